"""Seeded mixes of sizes, ties and constraints: is each result valid, and which is slowest?"""

import time
from unittest import mock

import numpy as np
from joblib import Parallel, delayed

from skanticluster import dispersion_score
from skanticluster._distances import Scanner

from . import data
from .measure import fit
from .report import seconds, table, verdict

N_MIXES = 200


def draw(seed):
    """Return a description, X, k and the constraints."""
    rng = np.random.default_rng(seed)

    def between(low, high):
        return round(np.exp(rng.uniform(np.log(low), np.log(high))))

    n, d = between(20, 20_000), between(1, 64)
    X, given, words, n_units = rng.normal(size=(n, d)), {}, [], n
    if rng.random() < 0.3:
        X, words = np.rint(X * rng.choice([1, 4])), ["ties"]
    if rng.random() < 0.35:
        n_units = max(n // between(2, 20), 4)
        given["groups"] = data.uneven_groups(n, n_units)
        words.append(f"{n_units:,} groups")
    k = between(2, n_units // 2)
    if rng.random() < 0.4:
        n_classes = between(2, min(n // 4, 400))
        given["stratify"] = rng.integers(n_classes, size=n)
        words.append(f"{n_classes} classes")
    if rng.random() < 0.3:
        # Links between distinct pairs of units, so that they are always feasible on their own.
        first_rows = np.unique(given.get("groups", np.arange(n)), return_index=True)[1]
        n_links = between(1, n_units // 4)
        given["cannot_link"] = rng.permutation(first_rows)[: 2 * n_links].reshape(-1, 2)
        words.append(f"{n_links:,} links")
    return ", ".join([f"{n:,}×{d}", f"k={k:,}", *words]), X, k, given


def is_valid(model, X, k, stratify=None, groups=None, cannot_link=()):
    labels = model.labels_
    sizes = np.bincount(labels, minlength=k)
    checks = [sizes.all(), all(labels[a] != labels[b] for a, b in cannot_link)]
    checks.append(
        dispersion_score(X, labels, groups=groups) == model.dispersion_ <= model.upper_bound_
    )
    if groups is not None:
        checks.append(len(set(zip(groups, labels, strict=True))) == len(set(groups)))
    else:
        checks.append(np.ptp(sizes) <= 1)
    if stratify is not None and groups is None:
        counts = np.zeros((k, stratify.max() + 1))
        np.add.at(counts, (labels, stratify), 1)
        checks.append(np.abs(counts - np.outer(sizes / len(X), counts.sum(axis=0))).max() < 1)
    return all(checks)


def run(seed):
    """Return the description, the CPU seconds outside scans and inside, and the verdicts."""
    name, X, k, given = draw(seed)
    scan, scans = Scanner.scan, []

    def timed_scan(*args):
        start = time.process_time()
        pairs = scan(*args)
        scans.append(time.process_time() - start)
        return pairs

    with mock.patch.object(Scanner, "scan", timed_scan):
        start = time.process_time()
        model = fit(X, k, given)
        spent = time.process_time() - start
    return name, spent - sum(scans), sum(scans), model.is_optimal_, is_valid(model, X, k, **given)


def mixes():
    results = sorted(Parallel(-1)(map(delayed(run), range(N_MIXES))), key=lambda result: -result[1])
    _, rest, scans, proven, valid = zip(*results, strict=True)
    slowest = [[name, seconds(rest), seconds(scan)] for name, rest, scan, *_ in results[:5]]
    print(table(["Slowest mixes", "Apart from the scans", "Scans"], slowest))
    return (
        f"Of {N_MIXES} results, {sum(valid)} are valid and {sum(proven)} proven. Apart from the "
        f"scans, the median fit takes {seconds(np.median(rest))}, and the slowest "
        f"{seconds(max(rest))} ({verdict(max(rest), 15)}). The longest "
        f"scans take {seconds(max(scans))}."
    )
