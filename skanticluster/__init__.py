"""Maximum-dispersion anticlustering and data splitting for scikit-learn."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import _pickles

if TYPE_CHECKING:
    from ._arms import draw_arms
    from ._estimators import Anticlustering, MaxDispersionBipartitioner, MaxDispersionPartitioner
    from ._input import connected_groups
    from ._matching import match_sets, matching_table
    from ._scores import (
        balance_table,
        dispersion_score,
        diversity_score,
        energy_ratio,
        moment_ratio,
        separation_score,
    )
    from ._split import (
        DispersionSplit,
        GroupDispersionSplit,
        train_test_split,
        train_val_test_split,
    )
    from ._tables import TableEncoder
    from ._two_color import two_color
    from ._wells import assign_wells

__version__ = "0.7.0"

__all__ = [
    "Anticlustering",
    "DispersionSplit",
    "GroupDispersionSplit",
    "MaxDispersionBipartitioner",
    "MaxDispersionPartitioner",
    "TableEncoder",
    "assign_wells",
    "balance_table",
    "connected_groups",
    "dispersion_score",
    "diversity_score",
    "draw_arms",
    "energy_ratio",
    "match_sets",
    "matching_table",
    "moment_ratio",
    "separation_score",
    "train_test_split",
    "train_val_test_split",
    "two_color",
]

# The modules that hold them.
_MODULES = "_arms _estimators _input _matching _scores _split _tables _two_color _wells"


def __getattr__(name: str) -> Any:
    """Import on demand, so that the command can take Ctrl-C while scikit-learn is loading."""
    if name not in __all__:
        return _pickles.resolve_alias("", name)
    for module in _MODULES.split():
        found = vars(import_module(f".{module}", __name__))
        public = {each: found[each] for each in __all__ if each in found}
        _pickles.name_functions(public.values())
        globals().update(public)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


_pickles.add_aliases()
