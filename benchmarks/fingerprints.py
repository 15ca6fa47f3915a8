"""Real fingerprints and texts, beside FPSim2."""

import tempfile
from functools import partial

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from sklearn.feature_extraction.text import TfidfTransformer, TfidfVectorizer
from threadpoolctl import threadpool_limits

from skanticluster._distances import Scanner, linked_groups, linking_forest, read_rows
from skanticluster._utils.units import Units

from . import data
from .measure import cpu_timed, fit, in_fresh_process
from .report import seconds, table, verdict
from .wide import timed_row

SEPARATION = 0.3


def distinct_molecules():
    smiles, bits, _ = data.molecules()
    first = np.sort(np.unique(np.packbits(bits, axis=1), axis=0, return_index=True)[1])
    return smiles[first], bits[first]


def distinct_titles(**params):
    titles = data.r_table("ggplot2movies/movies")["title"].astype(str).unique()
    X = TfidfVectorizer(**params).fit_transform(titles)
    X.sort_indices()
    rows = zip(*(np.split(part, X.indptr[1:-1]) for part in (X.indices, X.data)), strict=True)
    keys = pd.Series([columns.tobytes() + values.round(12).tobytes() for columns, values in rows])
    return X[~keys.duplicated().to_numpy()]


def long_documents(n_rows=8000, n_words=400):
    """Words of Zipf's frequencies, so that no two documents are close."""
    frequencies = 1 / np.arange(1, 50_001)
    words = np.random.default_rng(0).choice(
        50_000, n_rows * n_words, p=frequencies / frequencies.sum()
    )
    counts = csr_array((np.ones(len(words)), (np.arange(n_rows).repeat(n_words), words)))
    return TfidfTransformer().fit_transform(counts)


def timed_rows(bits):
    words = distinct_titles()
    triples = distinct_titles(analyzer="char_wb", ngram_range=(3, 3))
    noise = np.random.default_rng(0).random((12_000, 1024)) < 0.5
    inputs = {
        "Molecules": (bits, "jaccard"),
        "Titles by words": (words, "cosine"),
        "The same, Euclidean": (words, "euclidean"),
        "Titles by character triples": (triples, "cosine"),
        "Random bits, half of them set": (noise, "jaccard"),
        "Random documents of 400 words": (long_documents(), "cosine"),
    }
    for name, (X, metric) in inputs.items():
        yield timed_row(name, X, metric=metric, tie_break="random")
    yield timed_row("Molecules, default fit", bits, metric="jaccard")


def groups_of(bits):
    units = Units.of(None, len(bits))
    scanner = Scanner(read_rows(bits, "jaccard", None).distances, units)
    return linked_groups(units, linking_forest(scanner, SEPARATION + 1e-10))


def beside_fpsim2(smiles, bits, folder):
    from FPSim2 import FPSim2Engine
    from FPSim2.io import create_db_file

    path = f"{folder}/molecules.h5"
    numbered = [[text, number] for number, text in enumerate(smiles)]
    create_db_file(numbered, path, "smiles", "Morgan", {"radius": 2, "fpSize": bits.shape[1]})
    engine = FPSim2Engine(path)
    theirs = cpu_timed(partial(engine.symmetric_distance_matrix, 1 - SEPARATION, n_workers=1))[0]
    ours = cpu_timed(partial(groups_of, bits))[0]
    return (
        f"The molecules' groups at `separation={SEPARATION}` take {seconds(ours)}, which is "
        f"{ours / theirs:.2f} ({verdict(ours / theirs, 0.25)}) of the time in which FPSim2 lists "
        "those pairs."
    )


def fingerprints():
    smiles, bits = distinct_molecules()
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        rows = table(["Data", "Size", "2 parts", "5 parts"], list(timed_rows(bits)))
        return f"{rows}\n\n{beside_fpsim2(smiles, bits, folder)}"


def analogues(n_rows):
    """Sparse fingerprints: the real ones again and again, each with a tenth of its bits moved."""
    rng, X = np.random.default_rng(0), csr_array(distinct_molecules()[1])
    columns = X.indices
    X = X[np.arange(n_rows) % X.shape[0]]
    is_moved = rng.random(X.nnz, np.float32) < 0.1
    X.indices[is_moved] = rng.choice(columns, is_moved.sum())
    X.indices[X.indptr[:-1]] = rng.integers(X.shape[1], size=n_rows)  # or some would be copies
    X.has_canonical_format = X.has_sorted_indices = False
    X.sum_duplicates()
    return X


def _on_one_thread(X):
    with threadpool_limits(1):
        assert fit(X, metric="jaccard", tie_break="random", n_jobs=1).dispersion_ > 0


def library():
    time, megabytes = in_fresh_process(_on_one_thread, analogues, 500_000)
    return f"The halves of 500,000 take {seconds(time)} and {megabytes:,.0f} MB beyond X."
