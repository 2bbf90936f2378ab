"""The value of a `data` declaration."""

from __future__ import annotations

from array import array
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate

from attrs import field, frozen


@frozen(eq=False, slots=False)
class Series:
    """A list of numbers. It may hold a million and be used by every row of a replay, so it compares by identity, and
    what takes a pass over it is worked out once."""

    name: str
    numbers: Sequence[float] = field(repr=False)

    def __len__(self) -> int:
        return len(self.numbers)

    @cached_property
    def least(self) -> float:
        return min(self.numbers)

    @cached_property
    def sums(self) -> Sequence[float]:
        """For each index, the sum of the numbers before it; and last, the sum of all."""
        return array("d", accumulate(self.numbers, initial=0.0))

    @property
    def total(self) -> float:
        return self.sums[-1]
