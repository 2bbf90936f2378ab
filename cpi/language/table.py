"""A CSV file, however it was saved, to the text of the cells under some of its headings."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from array import array
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

from attrs import frozen

from cpi.language.cells import is_value
from cpi.language.errors import CpiError, unknown
from cpi.language.model import Column
from cpi.language.source import Pos, Source, decode

MAX_ROWS = 1_000_000
MAX_BYTES = 500_000_000
_LAST_HEADER_ROW = 100
_DELIMITERS = "\t;,"  # a header of one cell takes the first, so that `1,5` under it stays one cell
_PACKED = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")  # how .xlsx and .zip, .xls and .gz files start
_SAVE_AS_CSV = "save it as CSV, with commas, semicolons or tabs between the cells, and a header that names the columns"


@frozen
class _Header:
    delimiter: str
    cells: list[str]
    line: int
    """The line on which it ends."""

    @property
    def words(self) -> list[str]:
        """The cells that can be headings."""
        return [cell for cell in map(_tidy, self.cells) if cell and not is_value(cell)]


class Table:
    """The wanted columns of one file. Each has a cell in every row that is not blank."""

    def __init__(self, path: Path, columns: Sequence[Column]) -> None:
        self.path, self._pos = path, columns[0].pos
        self._text = _content(path, self._pos)
        header = self._find_header(columns)
        self.delimiter = header.delimiter
        self.cells: dict[Column, list[str]] = {column: [] for column in columns}
        self._starts = array("l")  # the line on which each row starts
        self._read_rows(header, [(self._place(column, header), self.cells[column]) for column in columns])
        if not self._starts:
            raise CpiError(f"{path} has no rows under its header", self._pos, "data needs one number or more")
        for column, cells in self.cells.items():
            if "" in cells:
                raise self.fault(column, cells.index(""), "is empty", "fill it in, or remove the row")

    def fault(self, column: Column, row: int, fault: str, hint: str) -> CpiError:
        """Return the error for one cell."""
        line, cell = self._starts[row], self.cells[column][row]
        shown = f"`{_tidy(cell[:60])}{'…' * (len(cell) > 60)}`" if cell else "the cell"
        message = f"{self.path}, line {line}, column `{column.heading}`: {shown} {fault}"
        return self._error(message, column.pos, hint, line)

    def _error(self, message: str, pos: Pos, hint: str, line: int) -> CpiError:
        text = next(islice(self._lines(self._text), line - 1, None), "")
        row = Pos(Source(str(self.path), "\n" * (line - 1) + text), line - 1)
        return CpiError(message, pos, hint, (("this is the row", row),))

    @staticmethod
    def _lines(text: bytes) -> Iterator[str]:
        return io.TextIOWrapper(io.BytesIO(text), encoding="utf-8", newline="")

    def _first_rows(self, delimiter: str) -> Iterator[_Header]:
        reader = csv.reader(self._lines(self._text), delimiter=delimiter, skipinitialspace=True)
        try:
            for cells in islice((cells for cells in reader if "".join(cells).strip()), _LAST_HEADER_ROW):
                yield _Header(delimiter, cells, reader.line_num)
        except csv.Error:  # with the wrong delimiter, a quote may never close
            return

    def _find_header(self, columns: Sequence[Column]) -> _Header:
        """Find the row that has a wanted heading, and the delimiter that splits it into the most headings."""
        wanted = {_folded(column.heading) for column in columns}
        rows = [list(self._first_rows(delimiter)) for delimiter in _DELIMITERS]
        if found := [header for each in rows if (header := _header_among(each, wanted))]:
            return max(found, key=lambda header: len(header.cells))
        if not any(rows):
            raise CpiError(f"{self.path} has no header and no rows", self._pos, _SAVE_AS_CSV)
        likeliest = max((row for each in rows for row in each), key=lambda row: (len(row.words), -row.line))
        raise self._missing(columns[0], likeliest)

    def _missing(self, column: Column, header: _Header) -> CpiError:
        hint = unknown("column", column.heading, header.words).hint if header.words else _SAVE_AS_CSV
        return CpiError(f"{self.path} has no column `{column.heading}`", column.pos, hint)

    def _place(self, column: Column, header: _Header) -> int:
        alike = [at for at, cell in enumerate(header.cells) if _folded(cell) == _folded(column.heading)]
        found = [at for at in alike if _tidy(header.cells[at]) == _tidy(column.heading)] or alike
        if not found:
            raise self._missing(column, header)
        if len(found) > 1:
            message = f"{self.path} has {len(found)} columns called `{column.heading}`"
            raise self._error(message, column.pos, "give each its own heading", header.line)
        return found[0]

    def _read_rows(self, header: _Header, wanted: Sequence[tuple[int, list[str]]]) -> None:
        """Read the rows strictly, since a quote that is left open would swallow the rows after it."""
        width = len(header.cells)
        text = re.sub(rf'" +(?=[{header.delimiter}\r\n]|\Z)'.encode(), b'"', self._text)
        lines = islice(self._lines(text), header.line, None)
        reader = csv.reader(lines, delimiter=header.delimiter, skipinitialspace=width > 1, strict=True)
        line = header.line + 1
        try:
            for row in reader:
                if any(map(str.strip, row)) or (width == 1 and row == [""]):  # `""` is how a lone empty cell is saved
                    if len(row) != width:
                        row = self._fitted(row, width, line)
                    for at, cells in wanted:
                        cells.append(row[at].strip())
                    self._starts.append(line)
                    if len(self._starts) > MAX_ROWS:
                        hint = "keep a part of it, or feed all its rows to a `cpi.Simulation` from Python"
                        raise CpiError(f"{self.path} has more than {MAX_ROWS:,} rows", self._pos, hint)
                line = header.line + reader.line_num + 1
        except csv.Error as error:
            hint = 'a cell that starts with a quote must end with one, and a quote inside it is written as ""'
            raise self._error(
                f"{self.path}, line {line}: cannot read this row: {error}", self._pos, hint, line
            ) from None

    def _fitted(self, row: list[str], width: int, line: int) -> list[str]:
        """Pad a short row. A long one is refused, since its cells may be under the wrong headings."""
        if any(map(str.strip, row[width:])):
            message = f"{self.path}, line {line}: this row has {len(row)} cells, but the header has {width}"
            hint = f"put quotes around a cell that has {'a tab' if self.delimiter.isspace() else f'`{self.delimiter}`'}"
            raise self._error(message, self._pos, f"{hint} in it", line)
        return row + [""] * (width - len(row))


def _header_among(rows: Iterable[_Header], wanted: set[str]) -> _Header | None:
    """Find the last row with a wanted heading before the numbers start. One above it is a title."""
    found = None
    for row in rows:
        if found and any(is_value(cell.strip()) for cell in row.cells):
            break
        if not wanted.isdisjoint(map(_folded, row.cells)):
            found = row
    return found


def _content(path: Path, pos: Pos) -> bytes:
    """Return a file's text in UTF-8, in which a large one takes least room."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise CpiError(f"cannot read {path}: {getattr(error, 'strerror', error)}", pos) from None
    if len(data) > MAX_BYTES:
        hint = "remove the columns that the model does not read"
        raise CpiError(f"{path} is larger than {MAX_BYTES // 10**6} MB", pos, hint)
    if data.startswith(_PACKED):
        raise CpiError(f"{path} is a workbook or a compressed file, and not text", pos, _SAVE_AS_CSV)
    return decode(data).replace("\r\r\n", "\n").removesuffix("\x1a").encode()


def _tidy(heading: str) -> str:
    return " ".join(unicodedata.normalize("NFC", heading).replace("\ufeff", "").replace("\u200b", "").split())


def _folded(heading: str) -> str:
    return unicodedata.normalize("NFKC", _tidy(heading)).casefold()
