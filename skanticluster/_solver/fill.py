"""Place the units that no edge holds back, as near to the quotas as is cheap."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

from .._distances import chunks
from .._typing import Array
from .quotas import Quotas, apportion


def fill(labels: Array, quotas: Quotas, rng: np.random.Generator) -> Array:
    """Give every unit labelled -1 a label, at random and in place.

    Larger units go first, one by one. Single rows come last and even things out: with exact
    sizes they meet the quotas whenever the units placed before them allow it.
    """
    units = rng.permutation(np.flatnonzero(labels < 0))
    n_entries = np.diff(quotas.table.indptr)[quotas.types[units]]
    single = (quotas.mass[units] == 1) & (n_entries <= 2)
    if not single.all():
        _place_greedily(units[~single], labels, quotas, rng)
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


def _place_greedily(units: Array, labels: Array, quotas: Quotas, rng: np.random.Generator) -> None:
    """Put each unit, roughly the largest first, where most room is left for what it holds."""
    middle = (quotas.lower + quotas.upper) / 2
    room, share = middle - quotas.counts(labels), np.maximum(middle[:, 0], 1)
    units = units[np.argsort(-quotas.mass[units] * rng.uniform(1, 1.2, len(units)))]
    for batch in chunks(units, 2**16 // max(middle.shape) + 1):
        weights = quotas.weights(batch).astype(np.float64)
        # Half a unit's square is what it costs itself; the rest breaks ties at random.
        costs = (
            np.square(weights).sum(axis=1)[:, None] / 2 + rng.random((len(batch), len(room))) / 8
        )
        for unit, weight, cost in zip(batch.tolist(), weights, costs, strict=True):
            label = labels[unit] = ((room @ weight - cost) / share).argmax()
            room[label] -= weight


def _transport(supply: Array, quotas: Quotas, counts: Array, rng: np.random.Generator) -> Array:
    """Decide how many single rows of each column go to each anticluster."""
    middle = (quotas.lower[:, 0] + quotas.upper[:, 0]) / 2
    demand = apportion(supply.sum(), np.maximum(middle - counts[:, 0], 0))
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
