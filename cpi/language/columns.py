"""The columns that a model reads from one CSV file, as numbers."""

from __future__ import annotations

from array import array
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path

from cpi.language.cells import CellError, as_numbers, as_times, is_time
from cpi.language.model import Column
from cpi.language.table import Table


def read_columns(path: Path, columns: Sequence[Column]) -> dict[Column, Sequence[float]]:
    """Read columns together, since their times all count from the earliest in any of them."""
    table = Table(path, columns)
    numbers: dict[Column, Sequence[float]] = {}
    times: dict[Column, list[datetime]] = {}
    for column, cells in table.cells.items():
        try:
            if is_time(cells[0]):
                times[column] = as_times(cells)
            else:  # semicolons are the custom where a point separates thousands
                numbers[column] = array("d", as_numbers(cells, doubt_points=table.delimiter == ";"))
        except CellError as error:
            raise table.fault(column, error.row, error.fault, error.hint) from None
    if times:
        _check_zones(table, times)
        earliest = min(map(min, times.values()))
        for column, own in times.items():
            numbers[column] = array("d", [(time - earliest).total_seconds() for time in own])
    return numbers


def _check_zones(table: Table, times: Mapping[Column, Sequence[datetime]]) -> None:
    """Refuse to mix times that have a zone with times that have none, since the gap between them is unknown."""
    first = next(iter(times))
    is_local = times[first][0].tzinfo is None
    for column, own in times.items():
        for row, time in enumerate(own):
            if (time.tzinfo is None) != is_local:
                has, other = ("a", "none") if is_local else ("no", "one")
                fault = f"has {has} time zone, but `{table.cells[first][0]}` in column `{first.heading}` has {other}"
                raise table.fault(
                    column, row, fault, "give every time in the file a zone, such as Z or +01:00, or none"
                )
