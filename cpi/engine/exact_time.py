"""An exact time is a whole number of ticks, each a billionth of a unit, and a rest of less than one tick.

Decimals of up to nine places are whole ticks, so they add up exactly, whatever rest a random delay has left.
Finer delays go into the rest, and keep their relative precision there.
"""

from __future__ import annotations

from fractions import Fraction
from typing import Final

TICKS: Final = 1_000_000_000
_TICKS: Final = 1e9
_ROUNDING: Final = 1e-13  # a time this near to whole ticks, relatively, is taken as meant: 0.1 * 3 is 0.3
_LONG: Final = 2e6  # from here on, multiplying by the ticks may miss the nearest one
_FOR_EVER: Final = 1e101
_EXACT_FLOAT: Final = 2**53


class ExactTime:
    def __init__(self, ticks: int, rest: float) -> None:
        self.ticks = ticks
        self.rest = rest

    def add(self, time: float) -> None:
        if time >= _LONG:
            time = min(time, _FOR_EVER)
            whole = int(time)
            self.ticks += whole * TICKS if float(whole) == time else round(Fraction(repr(time)) * TICKS)
            return
        scaled = time * _TICKS
        ticks = int(scaled + 0.5)
        if abs(scaled - float(ticks)) > scaled * _ROUNDING:
            ticks = int(scaled)
            self.rest += scaled - float(ticks)
            if self.rest >= 1.0:
                self.rest -= 1.0
                ticks += 1
        self.ticks += ticks

    def plus(self, time: float) -> ExactTime:
        later = ExactTime(self.ticks, self.rest)
        later.add(time)
        return later

    def before(self, other: ExactTime) -> bool:
        return self.ticks < other.ticks or (self.ticks == other.ticks and self.rest < other.rest)

    def time(self) -> float:
        if self.ticks < _EXACT_FLOAT:
            return (float(self.ticks) + self.rest) / _TICKS
        return float(self.ticks // TICKS) + (float(self.ticks % TICKS) + self.rest) / _TICKS


def as_decimal(time: float) -> float:
    """A time that was worked out from decimals, without the error of that: 1000.2 - 1000.1 is 0.1."""
    decimal = round(time, 9)
    return decimal if abs(decimal - time) <= time * 1e-10 else time


def exact_time(time: float) -> ExactTime:
    return ExactTime(0, 0.0).plus(time)


class Metronome:
    """The times T, 2T, …, of which any may be passed over."""

    def __init__(self, period: float) -> None:
        length = exact_time(period)
        self._ticks = length.ticks
        self._fine = length.ticks + Fraction(length.rest) if length.rest else None
        self._beat = 0
        self._offered = 0

    def first_from(self, now: ExactTime) -> ExactTime:
        """The first beat that is not before `now`, and has not been taken."""
        if self._fine is None:
            self._offered = max(self._beat + 1, -(-(now.ticks + int(now.rest > 0.0)) // self._ticks))
            return ExactTime(self._offered * self._ticks, 0.0)
        self._offered = max(self._beat + 1, -(-(now.ticks + Fraction(now.rest)) // self._fine))
        ticks, rest = divmod(self._offered * self._fine, 1)
        return ExactTime(ticks, float(rest))

    def take(self) -> None:
        """Use up the beat that `first_from` gave last."""
        self._beat = self._offered
