"""Errors and warnings that hold their facts, so that the command can word them for its own users.

Rows are positions and labels count from 0, as in the messages.
"""

from typing import Any

from sklearn.exceptions import ConvergenceWarning


class WithFacts(Exception):
    """A message, the name of its `kind`, and the values that it tells of."""

    # The defaults let a pickle make it from the message, and then restore the attributes.
    def __init__(self, message: str, kind: str = "", /, **facts: Any) -> None:
        super().__init__(message)
        self.kind = kind
        self.facts = facts


class InputError(WithFacts, ValueError):
    """What was asked for cannot be done."""


class ResultWarning(WithFacts, UserWarning):
    """The result is valid, but may mislead."""


class BudgetWarning(ResultWarning, ConvergenceWarning):
    """The search has ended before its proof."""
