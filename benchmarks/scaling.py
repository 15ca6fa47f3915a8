"""How time and memory grow with the rows, and what the shape of the data does."""

from functools import partial

import numpy as np

from . import data
from .measure import fit, in_fresh_process, race
from .report import seconds, table, verdict


def growth():
    rows = []
    for name, make, n, params in [
        ("tree, d=2", partial(data.normal, d=2), 100_000, {}),
        ("tree, d=2, random", partial(data.normal, d=2), 100_000, {"tie_break": "random"}),
        ("tree, d=2, k=5", partial(data.normal, d=2), 100_000, {"k": 5}),
        ("products, d=64", partial(data.normal, d=64), 5000, {}),
        ("`cdist`, d=16", partial(data.normal, d=16), 3000, {"metric": "cityblock"}),
        ("Jaccard, 2,048 bits", data.fingerprints, 2500, {"metric": "jaccard"}),
        ("sparse TF-IDF, cosine", data.tf_idf, 2500, {"metric": "cosine"}),
        ("precomputed", data.distances, 2100, {"metric": "precomputed"}),
        ("neighbour graph", data.neighbor_graph, 20_000, {"metric": "precomputed"}),
    ]:
        linear, call = name.startswith("tree"), partial(fit, **params)
        runs = [
            [in_fresh_process(call, make, size) for size in (n, 10 * n)]
            for _ in range(3 if linear else 1)
        ]
        small, large = np.min(runs, axis=0)
        time, memory = large / small
        time_cell = f"{time:.1f}" + (f" ({verdict(time, 15)})" if linear else "")
        memory_cell = f"{memory:.1f} ({verdict(memory, 12)})"
        rows.append(
            [name, f"{10 * n:,}", seconds(large[0]), f"{large[1]:.0f} MB", time_cell, memory_cell]
        )
    return table(
        ["Path", "Rows", "Time", "Memory", "Time over a tenth's", "Memory over a tenth's"], rows
    )


def shapes():
    """Time over that on normal data. The clusters are 1,000 standard deviations apart."""
    rows = []
    for n, d in [(300_000, 2), (30_000, 32)]:
        X = data.normal(n, d)
        clustered = X + 1000 * data.normal(20, d, seed=1)[data.classes(n, 20)]
        inputs = [X, clustered, X / data.normal(n, d, seed=1), X[X[:, 0].argsort()]]
        normal, *others = race(*(partial(fit, variant) for variant in inputs))
        ratios = [f"{time / normal:.2f} ({verdict(time / normal, 3)})" for time in others]
        rows.append([f"{n:,}×{d}", seconds(normal), *ratios])
    return table(["Shape", "Normal", "20 tight clusters", "Cauchy", "Sorted"], rows)
