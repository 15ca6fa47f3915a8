"""Check scalar parameters, with errors that give the value seen and what is allowed."""

from contextlib import suppress
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.utils import check_random_state, check_scalar

from .errors import InputError
from .typing import Seed


def check_count(name: str, value: Any, minimum: int) -> int:
    return int(_check_scalar(name, value, f"an integer of at least {minimum}", Integral, minimum))


def check_number(
    name: str, value: Any, allowed: str, maximum: float = np.inf, closed: str = "both"
) -> float:
    """Accept a number from 0 to `maximum`. `closed` says which ends count, as in `check_scalar`."""
    return float(_check_scalar(name, value, allowed, Real, 0, maximum, closed))


def check_effort(effort: Any) -> float:
    return check_number("effort", effort, "a finite number of at least 0", closed="left")


def check_choice(name: str, value: Any, choices: tuple[str, ...]) -> str:
    if not (isinstance(value, str) and value in choices):
        raise ValueError(f"{name} must be one of {choices}; got {value!r}.")
    return value


def generator(random_state: Seed) -> np.random.Generator:
    return np.random.default_rng(check_random_state(random_state).randint(2**31, size=4))


def _check_scalar(
    name: str,
    value: Any,
    allowed: str,
    kind: type,
    low: float,
    high: float = np.inf,
    closed: str = "both",
) -> Any:
    # `check_scalar` lets NaN pass, and for a wrong type raises a TypeError, where all our
    # other checks raise a ValueError.
    with suppress(TypeError, ValueError):
        check_scalar(value, name, kind, min_val=low, max_val=high, include_boundaries=closed)
        if value == value:
            return value
    raise InputError(
        f"{name} must be {allowed}; got {value!r}.", "parameter", name=name, value=value
    )
