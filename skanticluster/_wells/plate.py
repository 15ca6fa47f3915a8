"""The wells of a plate, and their names."""

import re
from string import ascii_uppercase
from typing import Any, NamedTuple

import numpy as np

from .._input import read_columns
from .._utils.errors import InputError
from .._utils.messages import name_rows
from .._utils.typing import Array

_MAX_WELLS = 1536
# Rows and columns, from 6 to 1,536 wells.
_STANDARD_SHAPES = ((2, 3), (3, 4), (4, 6), (6, 8), (8, 12), (16, 24), (32, 48))
_WELL = re.compile(r"\s*([A-Z]{1,2})\s*0*([1-9][0-9]{0,2})\s*")
_LETTERS = [first + second for first in ("", *ascii_uppercase) for second in ascii_uppercase]


class Plate(NamedTuple):
    """The smallest rectangle round some wells: its rows' letters, and its columns' numbers.

    A well's *position* counts down each column in turn, from the left.
    """

    rows: list[str]
    columns: range
    # By position: whether a sample may go there.
    is_usable: Array

    @property
    def n_wells(self) -> int:
        return int(self.is_usable.sum())

    @property
    def names(self) -> Array:
        """By position."""
        return np.array([f"{row}{column:02}" for column in self.columns for row in self.rows])

    def row_and_column(self, positions: Array) -> tuple[Array, Array]:
        return positions % len(self.rows), positions // len(self.rows)

    def whole(self) -> "Plate":
        """Return the smallest standard plate with these wells, if there is one."""
        top = _LETTERS.index(self.rows[0])
        bottom = top + len(self.rows)
        for n_rows, n_columns in _STANDARD_SHAPES:
            if bottom <= n_rows and self.columns[-1] <= n_columns:
                is_usable = np.zeros((n_columns, n_rows), bool)
                own = self.is_usable.reshape(-1, len(self.rows))
                is_usable[self.columns[0] - 1 : self.columns[-1], top:bottom] = own
                return Plate(_LETTERS[:n_rows], range(1, n_columns + 1), is_usable.ravel())
        return self

    def position(self, name: Any) -> int | None:
        """Find a usable well, however its name is spelled."""
        if (well := _read_well(name)) is None:
            return None
        letter = _LETTERS[well[0]]
        if letter not in self.rows or well[1] not in self.columns:
            return None
        position = self.columns.index(well[1]) * len(self.rows) + self.rows.index(letter)
        return position if self.is_usable[position] else None


def read_wells(wells: Any) -> Plate:
    """Read rectangles and single wells, from a list or from text with commas between them."""
    rectangles = _rectangles(wells)
    top, left = map(int, rectangles[:, 0].min(axis=0))
    bottom, right = map(int, rectangles[:, 1].max(axis=0))
    shape = (right - left + 1, bottom - top + 1)
    if (n_wells := shape[0] * shape[1]) > _MAX_WELLS:
        raise InputError(
            f"wells={wells!r} spans {n_wells:,} wells, and the most is {_MAX_WELLS:,}, as in "
            '"A01:AF48". Pass one plate at a time.',
            "too many wells",
            n_wells=n_wells,
            limit=_MAX_WELLS,
        )
    is_usable = np.zeros(shape, bool)
    for first, last in rectangles - (top, left):
        is_usable[first[1] : last[1] + 1, first[0] : last[0] + 1] = True
    return Plate(_LETTERS[top : bottom + 1], range(left, right + 1), is_usable.ravel())


def _rectangles(wells: Any) -> Array:
    """Return each one's top left and bottom right corner, as a row and a column."""
    is_list = np.iterable(wells) and not isinstance(wells, str)
    text = ",".join(map(str, wells)) if is_list else str(wells)
    rectangles = []
    for piece in text.split(","):
        corners = list(map(_read_well, piece.split(":")))
        if None in corners or len(corners) > 2:
            raise InputError(
                'wells must list rectangles by two corners, and single wells, such as "A01:H12" or '
                f'"B01:H01,A02:H11,H12"; got {wells!r}.',
                "parameter",
                name="wells",
                value=wells,
            )
        rectangles.append(np.sort(np.array(corners), axis=0)[[0, -1]])
    return np.array(rectangles)


def _read_well(name: Any) -> tuple[int, int] | None:
    match = _WELL.fullmatch(str(name).upper())
    if match is None:
        return None
    return _LETTERS.index(match[1]), int(match[2])


def read_placed(fixed: Any, plate: Plate, n_samples: int) -> Array:
    """Return the position of each sample that has a well already, and -1 for the others."""
    positions = np.full(n_samples, -1)
    if fixed is None:
        return positions
    column, *others = read_columns(fixed, n_samples, "fixed")
    if others:
        raise ValueError('fixed has several columns. Pass one, with names such as "B07".')
    for row in np.flatnonzero(~column.missing):
        name = str(column.values[row])
        if name.strip() in ("", "-1"):
            continue
        if (position := plate.position(name)) is None:
            raise InputError(
                f"fixed holds {name!r} at row {row}, which is not one of `wells`. Add it there, or "
                "pass a missing value for a sample that has no well yet.",
                "unknown well",
                rows=[row],
                well=name,
            )
        if len(sharing := np.flatnonzero(positions == position)):
            rows = np.append(sharing, row)
            well = str(plate.names[position])
            raise InputError(
                f"fixed puts {name_rows(rows)} into one well, {well}. Correct one of them, and "
                "pass one plate at a time.",
                "well taken twice",
                rows=rows,
                well=well,
            )
        positions[row] = position
    return positions
