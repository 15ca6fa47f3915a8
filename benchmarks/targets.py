"""Speed as ratios to a yardstick that is timed in the same run."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import twinning
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist, pdist

from . import data
from .measure import fit, race
from .report import seconds, table, verdict

quick = partial(fit, tie_break="random")


def triangle_products(X):
    """The bare matrix products of one triangle of all pairs."""
    X = X.astype(np.float32)
    for first in range(0, len(X), 1024):
        for second in range(first, len(X), 1024):
            X[first : first + 1024] @ X[second : second + 1024].T


def _cases():
    """Yield a name, our fit, the yardstick's name and call, the limit, and the repeats."""
    for n, d, limit in [(10**4, 2, 4), (10**6, 2, 1), (50_000, 10, 0.5), (10**4, 64, 0.33)]:
        X = data.normal(n, d)
        ours, theirs = partial(fit, X, n_jobs=-1), partial(twinning.twin, X, 2)
        yield (
            f"{n:,}×{d}, `n_jobs=-1`",
            ours,
            "`twin(X, 2)`",
            theirs,
            limit,
            30 if X.size < 1e5 else 2,
        )
    X = data.normal(10**6, 2)
    ours, theirs = partial(fit, X, 5), partial(twinning.multiplet, X, 5)
    yield "1,000,000×2, k=5", ours, "`multiplet(X, 5)`", theirs, 2, 2
    for n, limit, repeats in [(10**4, 4, 200), (10**6, 1.5, 5)]:
        X = data.normal(n, 2)
        yield (
            f"{n:,}×2, random",
            partial(quick, X),
            "`cKDTree(X)`",
            partial(cKDTree, X),
            limit,
            repeats,
        )
    D = data.distances(10_000)
    yield (
        "precomputed 10,000, random",
        partial(quick, D, metric="precomputed"),
        "`D.min()`",
        D.min,
        8,
        5,
    )
    X = data.normal(10_000, 16)
    ours, theirs = partial(quick, X, metric="cityblock", n_jobs=1), partial(pdist, X, "cityblock")
    yield "10,000×16 cityblock, random, one job", ours, "`pdist`", theirs, 1.2, 7
    for name, X, metric, limit, repeats in [
        ("50,000×64", data.normal(50_000, 64), "euclidean", 1.5, 5),
        ("50,000×384 float32 cosine", data.embeddings(50_000), "cosine", None, 1),
        ("20,000×2,048 Jaccard", data.fingerprints(20_000), "jaccard", None, 1),
    ]:
        ours, theirs = partial(quick, X, metric=metric), partial(triangle_products, X)
        yield f"{name}, random", ours, "float32 products", theirs, limit, repeats


def speed():
    rows = []
    for name, ours, yardstick, theirs, limit, repeats in _cases():
        mine, other = race(ours, theirs, repeats=repeats)
        target = "" if limit is None else verdict(mine / other, limit)
        rows.append([name, seconds(mine), yardstick, seconds(other), f"{mine / other:.2f}", target])
    return table(["Input", "Ours", "Yardstick", "Its time", "Ratio", "Target"], rows) + _two_cores()


def _two_cores():
    X = data.normal(20_000, 16)

    def bare(n_threads):
        def tile(_):
            return cdist(X[:512], X[512:1024], "cityblock").min()

        with ThreadPoolExecutor(n_threads) as pool:
            list(pool.map(tile, range(760)))

    fits = [partial(quick, X, metric="cityblock", n_jobs=n_jobs) for n_jobs in (1, 2)]
    one, two, bare_one, bare_two = race(*fits, partial(bare, 1), partial(bare, 2), repeats=9)
    return (
        f"\n\nTwo jobs are {one / two:.2f} times as fast as one on 20,000×16 under `cityblock` "
        f"(target {verdict(one / two, 1.6, at_most=False)}). In the same run, bare `cdist` calls "
        f"were {bare_one / bare_two:.2f} times as fast in two threads as in one."
    )
