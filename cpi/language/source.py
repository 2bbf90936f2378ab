"""Source text, however an editor saved it, and places in it."""

from __future__ import annotations

import codecs
import re
import unicodedata
from bisect import bisect_right
from functools import cached_property
from pathlib import PurePath

from attrs import field, frozen

# UTF-32 comes first: its little-endian mark starts like UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LINE_END = re.compile("\r\r\n|\r\n|[\r\x85\u2028\u2029]")
_EXCERPT_WIDTH = 100


def decode(data: bytes) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or, failing those, Windows-1252."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) // 8:  # no mark, but many characters have a zero byte
        width = 32 if min(even, odd) > len(data) // 8 else 16
        return data.decode(f"utf-{width}-{'le' if odd > even else 'be'}", errors="replace")
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def _normalise(text: str) -> str:
    return unicodedata.normalize("NFC", _LINE_END.sub("\n", text))


@frozen(eq=False, slots=False)
class Source:
    """The text of one file, with one kind of line end and one spelling of each accent."""

    path: str
    text: str = field(converter=_normalise, repr=False)

    @cached_property
    def line_starts(self) -> list[int]:
        return [0, *(match.end() for match in re.finditer("\n", self.text))]


@frozen(repr=False)
class Pos:
    """A place in a source. It prints as `file:line:column`."""

    source: Source
    offset: int

    @property
    def line(self) -> int:
        return bisect_right(self.source.line_starts, self.offset)

    @property
    def column(self) -> int:
        return self.offset - self.source.line_starts[self.line - 1] + 1

    @property
    def brief(self) -> str:
        """The file's last name and the line, for tables."""
        return f"{PurePath(self.source.path).name}:{self.line}"

    def find(self, word: str) -> Pos:
        """The next place where `word` stands, or this one if there is none."""
        match = re.compile(rf"(?<!\w){re.escape(word)}(?!\w)").search(self.source.text, self.offset)
        return Pos(self.source, match.start()) if match else self

    def excerpt(self) -> str:
        """Return the source line, cut to fit a terminal, with a caret under the place."""
        start = self.offset - (self.column - 1 if self.column < _EXCERPT_WIDTH else _EXCERPT_WIDTH * 2 // 3)
        line = self.source.text[start : start + _EXCERPT_WIDTH].partition("\n")[0]
        line = "".join(c if c.isprintable() else " " for c in line)
        return f"    {line}\n    {' ' * (self.offset - start)}^"

    def __repr__(self) -> str:
        return f"{self.source.path}:{self.line}:{self.column}"
