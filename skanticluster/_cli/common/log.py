"""What a run has to tell its user, beside the result."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any


@dataclass
class Log:
    """Both lists are in the order of the run."""

    # How the file was read or written, and what was guessed.
    notes: list[str] = field(default_factory=list)
    # The command's own warnings, and the library's.
    problems: list[UserWarning] = field(default_factory=list)
    # The number of each sample's row, for the library's messages, which hold positions.
    row_numbers: Sequence[int] = ()

    def note(self, *texts: str) -> None:
        self.notes += [text for text in texts if text not in self.notes]

    def warn(self, text: str) -> None:
        self.problems.append(UserWarning(text))

    def forget(self, kind: str, cause: str | None = None) -> None:
        """Drop the library's warnings of one kind and cause."""
        self.problems = [
            each
            for each in self.problems
            if getattr(each, "kind", "") != kind or vars(each)["facts"].get("cause") != cause
        ]

    @contextmanager
    def catching_warnings(self) -> Iterator[None]:
        def keep(message: Warning | str, *_: Any) -> None:
            if isinstance(message, UserWarning):
                self.problems.append(message)

        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = keep  # type: ignore[assignment]
            yield
