"""The wells of a plate, and their names."""

import re
from string import ascii_uppercase
from typing import Any, NamedTuple

from .._utils.errors import InputError

_MAX_WELLS = 1536
_WELL = re.compile(r"\s*([A-Z]{1,2})\s*0*([1-9][0-9]{0,2})\s*")


class Plate(NamedTuple):
    """A rectangle of wells: the letters of its rows, and the numbers of its columns."""

    rows: list[str]
    columns: range

    @property
    def n_wells(self) -> int:
        return len(self.rows) * len(self.columns)

    def name(self, row: int, column: int) -> str:
        return f"{self.rows[row]}{self.columns[column]:02}"


def read_wells(wells: Any) -> Plate:
    corners = [_WELL.fullmatch(corner) for corner in str(wells).upper().split(":")]
    found = [corner for corner in corners if corner is not None]
    if not isinstance(wells, str) or len(found) < len(corners) or len(found) > 2:
        raise InputError(
            f'wells must name two corners, such as "A01:H12"; got {wells!r}.',
            "parameter",
            name="wells",
            value=wells,
        )
    letters = [first + second for first in ("", *ascii_uppercase) for second in ascii_uppercase]
    rows, columns = [letters.index(each[1]) for each in found], [int(each[2]) for each in found]
    plate = Plate(letters[min(rows) : max(rows) + 1], range(min(columns), max(columns) + 1))
    if plate.n_wells > _MAX_WELLS:
        raise InputError(
            f"wells={wells!r} has {plate.n_wells:,} wells, and the most is {_MAX_WELLS:,}, as in "
            '"A01:AF48". Pass one plate at a time.',
            "too many wells",
            n_wells=plate.n_wells,
            limit=_MAX_WELLS,
        )
    return plate
