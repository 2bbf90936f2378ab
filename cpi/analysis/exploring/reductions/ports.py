"""Sets of ports. They are bit masks, cut into pages so that a few ports take little room however many a model has."""

from __future__ import annotations

from typing import Final

_PAGE: Final = 1024


class Ports:
    """A set of ports. It never changes, so a union is often one of its operands."""

    def __init__(self, pages: dict[int, int]) -> None:
        self.pages = pages

    def has(self, port: int) -> bool:
        return bool(self.pages.get(port // _PAGE, 0) >> port % _PAGE & 1)

    def union(self, other: Ports) -> Ports:
        large, small = (self, other) if len(self.pages) >= len(other.pages) else (other, self)
        pages = large.pages
        for page, mask in small.pages.items():
            if mask & ~pages.get(page, 0):
                pages = pages.copy() if pages is large.pages else pages
                pages[page] = pages.get(page, 0) | mask
        return large if pages is large.pages else Ports(pages)

    def listed(self) -> list[int]:
        found: list[int] = []
        for page, mask in self.pages.items():
            while mask:
                bit = mask.bit_length() - 1
                found.append(page * _PAGE + bit)
                mask ^= 1 << bit
        return found


NO_PORTS: Final = Ports({})


def just(port: int) -> Ports:
    return Ports({port // _PAGE: 1 << port % _PAGE})


class PortCounts:
    """How many sets have each port. Counts are kept digit by digit, so that a whole page is added at once."""

    def __init__(self) -> None:
        self._digits: dict[int, list[int]] = {}

    def add(self, ports: Ports, change: int) -> None:
        """`change` is 1, or -1 for a set that was added."""
        for page, mask in ports.pages.items():
            digits, at = self._digits.setdefault(page, []), 0
            while mask:
                if at == len(digits):
                    digits.append(0)
                digit = digits[at]
                digits[at] = digit ^ mask
                mask &= digit if change > 0 else digits[at]  # what is carried, or borrowed
                at += 1

    def count(self, port: int) -> int:
        digits = self._digits.get(port // _PAGE, [])
        return sum([(digit >> port % _PAGE & 1) << at for at, digit in enumerate(digits)])
