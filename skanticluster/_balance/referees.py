"""Keep swaps within the quotas.

*Room* is how much of a class may still go from a block's first anticluster to its second
(`ahead`), or the other way (`back`).
"""

import numpy as np

from .._constraints import Quotas
from .._typing import Array
from .layout import Batch

# The cost of a swap that may not be made. It is finite, so that it can be multiplied by 0.
BARRED = 1e250


class Referee:
    """Allows every swap, as it may where all units are of one type."""

    # Passes over the matrix of costs, beside the three that the swaps need.
    n_passes = 0

    def start(self, source: Array) -> None:
        """Begin with one copy of block `source[i]` for each i."""

    def penalize(self, costs: Array, movers: Array) -> None:
        """Raise, in place, the cost of each swap of a mover and a unit that breaks a quota."""

    def record(self, mover: Array, partner: Array) -> None:
        """Note one swap in each copy."""

    def accepts(self) -> Array | bool:
        """Say which copies meet the quotas now."""
        return True


class ClassReferee(Referee):
    """For single rows: two trade places if they are of one class, or if both classes have room."""

    n_passes = 3

    def __init__(self, classes: Array, ahead: Array, back: Array) -> None:
        self._given = classes.astype(np.int32), ahead, back

    def start(self, source: Array) -> None:
        self._classes, self._ahead, self._back = (array[source] for array in self._given)
        self._copy = np.arange(len(source))[:, None]

    def penalize(self, costs: Array, movers: Array) -> None:
        barred = self._classes[self._copy, movers][:, :, None] != self._classes[:, None]
        barred &= (self._ahead[self._copy, movers] <= 0)[:, :, None] | (self._back <= 0)[:, None]
        # A product is several times faster than assigning through an irregular mask.
        costs += barred * BARRED

    def record(self, mover: Array, partner: Array) -> None:
        sent, received = (
            self._classes == self._classes[self._copy, unit[:, None]] for unit in (mover, partner)
        )
        flow = sent.astype(np.int8) - received
        self._ahead -= flow
        self._back += flow


class GroupReferee(Referee):
    """For groups, of which few pairs can trade places within the quotas.

    Given a `price` for each row beyond a quota, a search may pass through invalid states.
    The price rises while it is in one, and falls while it is not.
    """

    def __init__(self, contents: Array, ahead: Array, back: Array, price: Array | None) -> None:
        self._is_strict = price is None
        price = np.full(len(contents), BARRED) if price is None else price
        self._given = contents.astype(np.float32), ahead, back, price
        self.n_passes = 2 + 2 * contents.shape[2]

    def start(self, source: Array) -> None:
        self._contents, ahead, back, self._price = (array[source] for array in self._given)
        self._copy = np.arange(len(source))
        # The room as an interval: half its width, and how far the flow is from its middle.
        self._half = ((ahead + back) / 2).astype(np.float32)
        self._offset = ((back - ahead) / 2).astype(np.float32)

    def penalize(self, costs: Array, movers: Array) -> None:
        sent = self._contents[self._copy[:, None], movers] + self._offset[:, None]
        beyond = np.zeros(costs.shape, np.float32)
        for column in range(sent.shape[2]):
            flow = sent[:, :, None, column] - np.ascontiguousarray(
                self._contents[:, None, :, column]
            )
            np.abs(flow, out=flow)
            beyond += np.maximum(flow, self._half[:, column, None, None], out=flow)
        beyond -= self._half.sum(axis=1)[:, None, None]
        costs += beyond * self._price[:, None, None]

    def record(self, mover: Array, partner: Array) -> None:
        self._offset += self._contents[self._copy, mover] - self._contents[self._copy, partner]
        if not self._is_strict:
            self._price *= np.where(self.accepts(), 0.7, 2.0)

    def accepts(self) -> Array:
        return np.asarray((np.abs(self._offset) <= self._half).all(axis=1))


def referee_for(
    batch: Batch, quotas: Quotas, counts: Array, has_room: bool, price: Array | None
) -> Referee:
    """Return the simplest referee that will do. Without room, no count may change at all."""
    if quotas.n_types == 1 and not quotas.has_groups:
        return Referee()
    above = (quotas.upper[batch.pairs] - counts[batch.pairs]) * has_room
    below = (counts[batch.pairs] - quotas.lower[batch.pairs]) * has_room
    ahead, back = np.minimum(below[:, 0], above[:, 1]), np.minimum(above[:, 0], below[:, 1])
    if quotas.has_groups:
        contents = quotas.contents(batch.units) * batch.is_real[:, :, None]
        used = contents.any(axis=(0, 1))
        price = None if price is None else price / quotas.mass.max()
        return GroupReferee(contents[:, :, used], ahead[:, used], back[:, used], price)
    classes = quotas.class_column(batch.real_units)
    if (classes == classes[:, :1]).all():
        return Referee()
    return ClassReferee(classes, *(np.take_along_axis(room, classes, 1) for room in (ahead, back)))
