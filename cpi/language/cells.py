"""The text of a column's cells to numbers or times. The whole column decides how a cell is read, so none is guessed."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from datetime import datetime

from attrs import frozen

_GAPS = " '’\xa0\u202f\u2009"
_TIME = re.compile(
    r"(?![0-9]+$)[0-9]{4}-?(?:[0-9]{2}-?[0-9]{2}|W[0-9]{2}-?[0-9])"
    r"(?:[T ][0-9]{2}(?::?[0-9]{2}(?::?[0-9]{2}(?:[.,][0-9]+)?)?)?(?P<zone> ?(?:Z|UTC|[-+][0-9]{2}(?::?[0-9]{2})?))?)?",
    re.IGNORECASE,
)
_OTHER_TIME = re.compile(r"[0-9][-/][0-9A-Za-z]+[-/][0-9]|[0-9]:[0-9]|[^0-9].*[ .](?:19|20)[0-9]{2}\b")
_ISO_HINT = "write dates and times as ISO 8601, such as 2026-03-01T14:30:00, or as plain numbers"


class CellError(Exception):
    """A cell that cannot be used, known by its row. The reader of the file adds where that is."""

    def __init__(self, row: int, fault: str, hint: str) -> None:
        super().__init__(row, fault, hint)
        self.row, self.fault, self.hint = row, fault, hint


@frozen
class _Notation:
    """One way to write numbers: with a decimal point, or with a decimal comma."""

    pattern: re.Pattern[str]
    to_python: dict[int, str | None]

    def first_misfit(self, cells: Sequence[str]) -> int | None:
        fits = self.pattern.fullmatch
        return next((row for row, cell in enumerate(cells) if not fits(cell)), None)


def _notation(decimal: str, thousands: str) -> _Notation:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{thousands}{_GAPS}][0-9]{{3}})+"
    pattern = re.compile(rf"[-+−]?(?:(?:{whole})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?")
    return _Notation(pattern, str.maketrans({"−": "-", decimal: ".", **dict.fromkeys(thousands + _GAPS)}))


_POINT, _COMMA = _notation(".", ","), _notation(",", ".")


def is_time(cell: str) -> bool:
    return bool(_TIME.fullmatch(cell))


def is_value(cell: str) -> bool:
    return bool(_POINT.pattern.fullmatch(cell) or _COMMA.pattern.fullmatch(cell)) or is_time(cell)


def as_numbers(cells: Sequence[str], doubt_points: bool) -> list[float]:
    """Read a column of numbers. With `doubt_points`, `1.234` is as ambiguous as `1,234` always is."""
    if (no_point := _POINT.first_misfit(cells)) is None:
        notation = _POINT
        if _COMMA.first_misfit(cells) is None:
            _refuse_marks(cells, ",." if doubt_points else ",")
    elif (no_comma := _COMMA.first_misfit(cells)) is None:
        notation = _COMMA
    else:
        raise _no_number(cells, max(no_point, no_comma), min(no_point, no_comma))
    numbers = [float(cell.translate(notation.to_python)) for cell in cells]
    if not all(map(math.isfinite, numbers)):
        row = next(row for row, number in enumerate(numbers) if not math.isfinite(number))
        raise CellError(row, "is too large", "numbers go up to about 1e308")
    return numbers


def _refuse_marks(cells: Sequence[str], marks: str) -> None:
    """Refuse a comma or a point in a column that can be read either way."""
    for row, cell in enumerate(cells):
        for mark in marks:
            if mark in cell:
                fault = f"is ambiguous: it may mean {cell.replace(mark, '')}, or have three decimal places"
                hint = "no other cell of the column settles it; save the file without thousands separators, and with "
                raise CellError(row, fault, hint + f"two or four decimal places if `{mark}` is the decimal mark")


def _no_number(cells: Sequence[str], last: int, first: int) -> CellError:
    """Explain a column that neither notation fits: the cell at `first` rules one out, and that at `last` the other."""
    for row in first, last:
        if not any(notation.pattern.fullmatch(cells[row]) for notation in (_POINT, _COMMA)):
            if is_time(cells[row]):
                return CellError(row, "is a date, but the column starts with a number", "use one or the other")
            if _OTHER_TIME.search(cells[row]):
                return CellError(row, "is neither a number nor an ISO 8601 date", _ISO_HINT)
            return CellError(row, "is not a number", "write a plain number with no unit, or remove the row")
    fault = f"has another decimal mark than `{cells[first]}`, higher up in the column"
    return CellError(last, fault, "use decimal points or decimal commas, and not both")


def as_times(cells: Sequence[str]) -> list[datetime]:
    times = []
    for row, cell in enumerate(cells):
        if not (found := _TIME.fullmatch(cell)):
            raise CellError(row, "is not an ISO 8601 date, as the first cell of the column is", _ISO_HINT)
        zone = found["zone"] or ""
        try:
            times.append(datetime.fromisoformat((cell.removesuffix(zone) + zone.strip()).upper().replace("UTC", "Z")))
        except ValueError as error:
            raise CellError(row, f"is not a valid date: {error}", _ISO_HINT) from None
    return times
