"""Place the units that no edge holds back, as near to the quotas as is cheap."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

from .._typing import Array
from .quotas import Quotas, apportion, interleave


def fill(labels: Array, quotas: Quotas, rng: np.random.Generator) -> Array:
    """Give every unit labelled -1 a label, at random and in place.

    Larger units are dealt in turn. Single rows come last and even things out: with exact
    sizes they meet the quotas whenever the units placed before them allow it.
    """
    units = rng.permutation(np.flatnonzero(labels < 0))
    n_entries = np.diff(quotas.table.indptr)[quotas.types[units]]
    single = (quotas.mass[units] == 1) & (n_entries <= 2)
    if not single.all():
        large = units[~single]
        large = large[np.lexsort((quotas.types[large], quotas.mass[large]))]
        owner, place = interleave(_wanted(len(large), quotas, quotas.counts(labels)), rng)
        labels[large] = owner[np.argsort(place)]
    if single.any():
        rows = units[single]
        column = quotas.table.indices[quotas.table.indptr[quotas.types[rows] + 1] - 1]
        supply = np.bincount(column, minlength=quotas.n_columns)
        plan = _transport(supply, quotas, quotas.counts(labels), rng)
        each_label = np.tile(np.arange(quotas.n_clusters), quotas.n_columns)
        labels[rows[np.argsort(column, kind="stable")]] = np.repeat(each_label, plan.T.ravel())
    return labels


def match(supply: Array, capacity: Array, demand: Array) -> Array:
    """Ship as much as `capacity[i, j]` allows from `supply[i]` to `demand[j]`."""
    n_left, n_right = capacity.shape
    source, sink = n_left + n_right, n_left + n_right + 1
    i, j = np.nonzero(capacity)
    tails = np.concatenate([np.full(n_left, source), i, n_left + np.arange(n_right)])
    heads = np.concatenate([np.arange(n_left), n_left + j, np.full(n_right, sink)])
    amounts = np.concatenate([supply, capacity[i, j], demand]).astype(np.int32)
    network = csr_array(
        (amounts, (tails.astype(np.int32), heads.astype(np.int32))), (sink + 1, sink + 1)
    )
    return maximum_flow(network, source, sink).flow[:n_left, n_left:source].toarray()


def _wanted(n_units: int, quotas: Quotas, counts: Array) -> Array:
    room = (quotas.lower[:, 0] + quotas.upper[:, 0]) / 2 - counts[:, 0]
    return apportion(n_units, np.maximum(room, 0))


def _transport(supply: Array, quotas: Quotas, counts: Array, rng: np.random.Generator) -> Array:
    """Decide how many single rows of each column go to each anticluster."""
    demand = _wanted(supply.sum(), quotas, counts)
    if quotas.n_columns == 1:
        return demand[:, None]
    plan = np.maximum(quotas.lower - counts, 0)
    plan = plan * np.minimum(plan.sum(axis=0), supply) // np.maximum(plan.sum(axis=0), 1)
    # In random order, or the flow would send the first small classes to the first labels.
    order = rng.permutation(quotas.n_columns)
    # The second pass ignores the classes' bounds, and places what the first could not.
    for ceiling in (quotas.upper - counts, np.full_like(plan, supply.sum())):
        left = supply - plan.sum(axis=0)
        if left.any():
            need, room = np.maximum(demand - plan.sum(axis=1), 0), np.maximum(ceiling - plan, 0)
            plan[:, order] += match(need, room[:, order], left[order])
    return plan
