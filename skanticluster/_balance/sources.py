"""What the objectives are built from, each part computed once and only if asked for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import issparse

from .._distances import Rows
from .._typing import Array
from .lengths import Lengths

# The widest table whose means and spreads "representative" balances column by column.
_MODERATE_WIDTH = 256
# Up to 60/40, both parts get their share of the isolated rows unasked.
_MAX_EVEN_RATIO = 1.5


@dataclass
class Sources:
    rows: Rows
    # The number of rows in each anticluster.
    sizes: Array
    rng: np.random.Generator

    @cached_property
    def lengths(self) -> Lengths:
        # With a seed of its own, so that measuring a split does not change the next one.
        return Lengths(self.rows.distances, np.random.default_rng(0))

    @cached_property
    def points(self) -> Array:
        """A place for each row, such that close rows are close."""
        return self.lengths.distances.coordinates(self.rng)

    @property
    def table(self) -> Array | None:
        """The features, if they are dense and few enough to be judged one by one."""
        X = self.rows.features
        return X if X is not None and not issparse(X) and X.shape[1] <= _MODERATE_WIDTH else None

    @property
    def are_uneven(self) -> bool:
        """Whether some anticluster is small beside another, as a test set is."""
        return bool(self.sizes.max() > _MAX_EVEN_RATIO * self.sizes.min())
