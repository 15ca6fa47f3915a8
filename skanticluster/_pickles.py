"""Keep pickles working when code moves.

A pickle finds a class or function by its module and name. In new pickles that is `skanticluster`,
except for the public classes, whose source `inspect` would then not find. Each path that a release
has stored, and that no longer exists, is an alias. Never remove an entry here.
"""

import sys
from collections.abc import Iterable
from functools import partial
from inspect import isfunction
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

_PACKAGE = "skanticluster"
# The private classes that stored objects hold: the name in new pickles, and where the class is.
_PRIVATE = {
    "_Certificate": "_solver.proof:Certificate",
    "_Levels": "_tables.codings:Levels",
    "_LevelsV2": "_tables.codings:LevelsV2",
    "_Lookup": "_tables.codings:Lookup",
    "_Quantity": "_tables.codings:Quantity",
    "_QuantityV2": "_tables.codings:QuantityV2",
    "_Ruler": "_tables.columns:Ruler",
}
# By module and name, the paths in pickles that lead nowhere by themselves, and where each leads.
# The other old paths still exist, which `tests/test_release.py` checks.
_ALIASES: dict[str, dict[str, str]] = {
    "": {**_PRIVATE, "_ReportFrame": "_scores.report_frame:ReportFrame"},
    "._arms": {},
    "._arms.draw": {"draw_arms": "_balance:draw_arms"},
    "._connected": {"connected_groups": "_constraints:connected_groups"},
    "._hold_out": {
        "train_test_split": "_split:train_test_split",
        "train_val_test_split": "_split:train_val_test_split",
    },
    "._report_frame": {"ReportFrame": "_scores.report_frame:ReportFrame"},
    "._summaries": {"balance_table": "_scores:balance_table"},
    "._tables.encoder": {"_Levels": _PRIVATE["_LevelsV2"], "_Quantity": _PRIVATE["_QuantityV2"]},
    "._tables.released": {"_Levels": _PRIVATE["_LevelsV2"], "_Quantity": _PRIVATE["_QuantityV2"]},
    "._two_color": {"two_color": "_solver:two_color"},
}


def fix_paths(public: Iterable[Any]) -> None:
    """Give the `public` functions and the stored private classes their paths; add the aliases."""
    for function in filter(isfunction, public):
        function.__module__ = _PACKAGE
    for name in _PRIVATE:
        target = _resolve("", name)
        target.__module__, target.__qualname__ = _PACKAGE, name
    for path in _ALIASES:
        module = sys.modules.setdefault(_PACKAGE + path, ModuleType(_PACKAGE + path))
        # On demand, because the balance table's class imports pandas.
        vars(module)["__getattr__"] = partial(_resolve, path)


def _resolve(path: str, name: str) -> Any:
    if name not in _ALIASES[path]:
        raise AttributeError(f"module {_PACKAGE + path!r} has no attribute {name!r}")
    return resolve_name(f"{_PACKAGE}.{_ALIASES[path][name]}")
