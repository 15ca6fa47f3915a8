"""Molecules, with and without `separation`: `python -m benchmarks.separation`."""

import contextlib
import io
import warnings

import numpy as np
from joblib import Parallel, delayed
from sklearn import model_selection as peers
from sklearn.kernel_ridge import KernelRidge

from skanticluster import (
    Anticlustering,
    DispersionSplit,
    energy_ratio,
    train_test_split,
)
from skanticluster.plot import plot_separation

from . import data
from .report import DOCS, table, write

TARGETS = [
    *(f"CHEMBL{number}_Ki" for number in (204, 214, 228, 234, 244, 287, 2034, 4203)),
    *("CHEMBL237_EC50", "CHEMBL4616_EC50"),
]
SEPARATION = 0.3


def tanimoto(target):
    """Return the SMILES, the distances and the activities. GraphPart fixes the bits at 1,024."""
    smiles, bits, y = data.molecules(target, n_bits=1024)
    shared = (bits.astype(np.float32) @ bits.T).astype(np.float64)
    return smiles, 1 - shared / (shared.diagonal()[:, None] + shared.diagonal() - shared), y


def r_squared(D, y, splits):
    """Kernel ridge regression on the Tanimoto similarity, against the variance of all rows."""
    errors = []
    for train, test in splits:
        mean = y[train].mean()
        model = KernelRidge(0.3, kernel="precomputed").fit(
            1 - D[np.ix_(train, train)], y[train] - mean
        )
        errors.append(model.predict(1 - D[np.ix_(test, train)]) + mean - y[test])
    return 1 - np.mean(np.concatenate(errors) ** 2) / y.var()


def graph_part(smiles, is_active, is_hold_out):
    from graph_part.molecules import stratified_k_fold, train_test_validation_split
    from rdkit import RDLogger

    RDLogger.DisableLog("rdApp.*")
    # Of lists, it would return positions among the rows that it has kept.
    given = {"molecules": dict(enumerate(smiles)), "labels": dict(enumerate(map(str, is_active)))}
    given["threshold"] = 1 - SEPARATION
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        if is_hold_out:
            return [tuple(map(np.array, train_test_validation_split(**given, test_size=0.2)[:2]))]
        folds = stratified_k_fold(**given, partitions=5)
    return [(np.setdiff1d(np.concatenate(folds), fold), np.array(fold)) for fold in folds]


def molecule_splits(smiles, D, is_active):
    groups = Anticlustering(1, separation=SEPARATION, metric="precomputed").fit(D).groups_
    given = D, is_active

    def ours(*args, **params):
        return DispersionSplit(*args, stratify=True, metric="precomputed", **params).split(*given)

    one = {"n_splits": 1, "test_size": 0.2}
    kept = {"separation": SEPARATION}
    seeded = {"random_state": 0}
    return {
        "80/20": {
            "`StratifiedShuffleSplit`": peers.StratifiedShuffleSplit(**one, **seeded).split(*given),
            "Ours": ours(**one),
            "`GroupShuffleSplit`": peers.GroupShuffleSplit(**one, **seeded).split(*given, groups),
            "GraphPart": graph_part(smiles, is_active, is_hold_out=True),
            "Ours, `separation`": ours(**one, **kept),
        },
        "5 folds": {
            "`StratifiedKFold`": peers.StratifiedKFold(shuffle=True, **seeded).split(*given),
            "Ours": ours(),
            "`StratifiedGroupKFold`": peers.StratifiedGroupKFold().split(*given, groups),
            "GraphPart": graph_part(smiles, is_active, is_hold_out=False),
            "Ours, `separation`": ours(**kept),
        },
    }


def judge(D, y, is_active, splits):
    labels = np.full(len(y), -1)
    labels[splits[0][0]] = 0
    for number, (_, test) in enumerate(splits, start=1):
        labels[test] = number
    kept = labels >= 0
    sizes = np.array([len(test) for _, test in splits]) / kept.sum()
    actives = np.array([is_active[test].mean() for _, test in splits])
    nearest = np.concatenate([D[np.ix_(test, train)].min(axis=1) for train, test in splits])
    return [
        *(sizes.min(), sizes.max(), actives.min(), actives.max()),
        np.log(energy_ratio(D[np.ix_(kept, kept)], labels[kept], metric="precomputed")),
        1 - kept.mean(),
        np.mean(nearest <= SEPARATION + 1e-12),
        r_squared(D, y, splits),
    ]


def one_target(target):
    warnings.simplefilter("ignore")
    smiles, D, y = tanimoto(target)
    is_active = np.argsort(np.argsort(y, kind="stable")) >= 0.75 * len(y)
    return {
        (kind, name): judge(D, y, is_active, list(splits))
        for kind, by_name in molecule_splits(smiles, D, is_active).items()
        for name, splits in by_name.items()
    }


def molecules():
    results = Parallel(-1)(map(delayed(one_target), TARGETS))
    rows = []
    for key in results[0]:
        figures = np.array([each[key] for each in results])
        ranges = [
            f"{100 * figures[:, at].min():.1f} to {figures[:, at + 1].max():.1%}" for at in (0, 2)
        ]
        energy, dropped, close, score = figures[:, 4:].mean(axis=0)
        rows.append(
            [
                *key,
                *ranges,
                f"{np.exp(energy):.2f}",
                f"{dropped:.1%}",
                f"{close:.0%}",
                f"{score:.2f}",
            ]
        )
    header = ["Test rows", "Actives among them", "Energy ratio", "Rows dropped", "Within 0.3", "R²"]
    return table(["Split", "Splitter", *header], rows)


def picture():
    _, bits, _ = data.molecules("CHEMBL204_Ki")
    _, test = train_test_split(bits, np.arange(len(bits)), test_size=0.2, metric="jaccard")[2:]
    labels = np.where(np.isin(np.arange(len(bits)), test), "test", "train")
    figure = plot_separation(bits, labels, metric="jaccard").figure
    figure.savefig(DOCS / "images" / "separation_molecules.png")


if __name__ == "__main__":
    picture()
    write("score_study.md", "molecules", molecules())
