"""Keep pickles working when code moves.

A pickle finds a class or function by its module and name. In new pickles that is `skanticluster`,
except for the public classes, whose source `inspect` would then not find. Each path that a release
has stored, and that no longer exists, is an alias. Remove an entry only if its path is real again.
"""

import sys
from collections.abc import Iterable
from functools import partial
from inspect import isfunction
from pathlib import Path
from pkgutil import resolve_name
from types import ModuleType
from typing import Any, TypeVar

_Class = TypeVar("_Class", bound=type)

_PACKAGE = "skanticluster"
# The private classes that stored objects hold: the name in new pickles, and where the class is.
_PRIVATE = {
    "_Certificate": "._solver.proof:Certificate",
    "_Levels": "._tables.codings:Levels",
    "_LevelsV2": "._tables.codings:LevelsV2",
    "_Lookup": "._tables.codings:Lookup",
    "_Ordered": "._tables.codings:Ordered",
    "_Quantity": "._tables.codings:Quantity",
    "_QuantityV2": "._tables.codings:QuantityV2",
    "_Ruler": "._tables.columns:Ruler",
    "_Vector": "._tables.codings:Vector",
}
# By module and name, the paths in pickles that lead nowhere by themselves, and where each leads.
# The other old paths still exist, which `tests/test_release.py` checks.
_ALIASES: dict[str, dict[str, str]] = {
    "": {**_PRIVATE, "_ReportFrame": "._scores.report_frame:ReportFrame"},
    "._connected": {"connected_groups": ":connected_groups"},
    "._hold_out": {
        "train_test_split": ":train_test_split",
        "train_val_test_split": ":train_val_test_split",
    },
    "._report_frame": {"ReportFrame": "._scores.report_frame:ReportFrame"},
    "._summaries": {"balance_table": ":balance_table"},
    "._tables.encoder": {"_Levels": _PRIVATE["_LevelsV2"], "_Quantity": _PRIVATE["_QuantityV2"]},
    "._tables.released": {"_Levels": _PRIVATE["_LevelsV2"], "_Quantity": _PRIVATE["_QuantityV2"]},
}


def storable(private: _Class) -> _Class:
    """Give a private class that stored objects hold its path in new pickles."""
    assert f"_{private.__name__}" in _PRIVATE
    private.__module__ = _PACKAGE
    private.__qualname__ = f"_{private.__name__}"
    return private


def name_functions(public: Iterable[Any]) -> None:
    """Give the public functions their paths in new pickles."""
    for function in filter(isfunction, public):
        function.__module__ = _PACKAGE


def add_aliases() -> None:
    """Add the modules that are gone. Those that still exist look up their own aliases."""
    for path in _ALIASES:
        file = Path(__file__).parent.joinpath(*path.split("."))
        if file.is_dir() or file.with_suffix(".py").is_file():
            continue
        module = sys.modules.setdefault(_PACKAGE + path, ModuleType(_PACKAGE + path))
        vars(module)["__getattr__"] = partial(resolve_alias, path)


def resolve_alias(path: str, name: str) -> Any:
    """Import on demand, because the balance table's class needs pandas."""
    if name not in _ALIASES[path]:
        raise AttributeError(f"module {_PACKAGE + path!r} has no attribute {name!r}")
    return resolve_name(_PACKAGE + _ALIASES[path][name])
