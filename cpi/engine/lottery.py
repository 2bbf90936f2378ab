"""Draws one of any number of arms in constant expected time, with a guide table (Chen and Asau)."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate


class Lottery:
    """Each arm owns a stretch of the numbers from 0 to 1, in order, that is as long as its chance."""

    def __init__(self, odds: Sequence[float]) -> None:
        last = max([arm for arm, chance in enumerate(odds) if chance])
        self._ends = [*accumulate(odds[:last]), math.inf]  # the last possible arm gets what rounding leaves over
        self._parts = float(len(odds))
        self._guide = [bisect_right(self._ends, part / len(odds)) for part in range(len(odds))]

    def arm(self, uniform: float) -> int:
        arm = self._guide[int(uniform * self._parts)]
        while uniform >= self._ends[arm]:
            arm += 1
        return arm
