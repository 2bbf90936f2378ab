"""The timers of a model, as a search with a clock sees them: when each can go off, and not how likely that is.

Times are exact fractions. All bounds are closed, so it is enough to look at whole multiples of their greatest common
divisor, the *unit* (Henzinger, Manna and Pnueli, "What Good Are Digital Clocks?").
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from fractions import Fraction
from functools import cache
from math import gcd, inf, isclose, lcm
from random import Random

from attrs import frozen

from cpi.calculus.state import Branch, Name, State, Time
from cpi.collecting.scheme import Scheme
from cpi.language import terms as t
from cpi.language.distributions import Support
from cpi.language.errors import CpiError
from cpi.language.program import Origin, Program

MAX_TIME = 1e100


@frozen
class Timer:
    """A delay or a lifetime. It can go off at each of its `fixed` ages, and at random from the age `least` on.

    It never grows older than `last`.
    """

    fixed: tuple[Time, ...]
    least: Time | None
    last: Time | None

    def is_due(self, age: Time) -> bool:
        return bisect_left(self.fixed, age) < bisect_right(self.fixed, age)

    def is_open(self, age: Time) -> bool:
        """Return whether the timer can go off at random at this age."""
        return self.least is not None and age >= self.least

    def longest_wait(self, age: Time) -> Time | None:
        """Return the time until the timer's next bound, which is 0 at its last moment. None means that it has none."""
        if self.least is not None and age < self.least:
            return self.least - age
        if (at := bisect_right(self.fixed, age)) < len(self.fixed):
            return self.fixed[at] - age
        return None if self.last is None else self.last - age

    def aged(self, age: Time, wait: Time) -> Time:
        """Return the age after a wait. All ages past the last bound are alike, so they count as that bound."""
        return min(age + wait, (self.least or 0) if self.last is None else self.last)

    @property
    def bounds(self) -> list[Time]:
        return [bound for bound in (*self.fixed, self.least, self.last) if bound]


class Timers:
    """The timers of a program under a scheme, and the periods of the tiers that collect by the clock alone."""

    def __init__(self, program: Program, gc: Scheme) -> None:
        of_support = cache(_delay)
        self._delays: dict[t.Term, Timer] = {term: of_support(program.support(term)) for term in program.delays}
        self._lifetimes = {origin: timer for origin in program.origins.values() if (timer := lifetime_of(origin, gc))}
        periodic = [tier for tier in gc.tiers if tier.policy.only_periodic and tier.collecting]
        self.periodic = [(tier, exact(tier.policy.period)) for tier in periodic]
        sources = {timer: f"at {term.pos.brief}" for term, timer in reversed(self._delays.items())}
        sources |= dict.fromkeys(self._lifetimes.values(), f"in --gc {gc.text}")
        self._places = {bound: place for timer, place in sources.items() for bound in timer.bounds}
        self._places |= {period: f"in --gc {gc.text}" for _, period in self.periodic}
        if (longest := max(self._places, default=0)) > MAX_TIME:
            message = f"a search with a clock takes times up to {MAX_TIME:g}, but there is {float(longest):g}"
            raise CpiError(f"{message} {self._places[longest]}")
        self.unit = _divisor(self._places) or 1

    def of(self, owner: Branch | Name) -> Timer | None:
        if isinstance(owner, Branch):
            return self._delays.get(owner.term)
        return self._lifetimes.get(owner.origin) if owner.origin else None

    def running(self, state: State) -> list[tuple[Timer, Branch | Name]]:
        """Return each timer that is running in a state, with the branch or the name that it belongs to."""
        owners: list[Branch | Name] = [*state.branches(), *state.names]
        return [(timer, owner) for owner in owners if (timer := self.of(owner))]

    def causes_of_unit(self) -> list[tuple[Time, str]]:
        """Return the longest time in the model, and a few others that together have the same unit as all do.

        Each comes with where it is written.
        """
        chosen = [max(self._places)] if self._places else []
        while chosen and _divisor(chosen) > self.unit:
            chosen.append(min(self._places, key=lambda bound: _divisor([*chosen, bound])))
        return [(bound, self._places[bound]) for bound in chosen]


def exact(time: float) -> Time:
    """Return the number that a float stands for, such as 3/10 for `0.1 + 0.2`, or 1/3 for `1 / 3`."""
    simple = Fraction(f"{time:.9f}"), Fraction(time).limit_denominator(1_000_000)
    return _simplest(next((each for each in simple if isclose(each, time, rel_tol=1e-15)), Fraction(repr(time))))


def _divisor(times: Iterable[Time]) -> Time:
    numerators, denominators = zip((0, 1), *((time.numerator, time.denominator) for time in times), strict=True)
    return _simplest(Fraction(gcd(*numerators), lcm(*denominators)))


def _simplest(time: Fraction) -> Time:
    """Return a whole number as an `int`, with which arithmetic is much quicker."""
    return time.numerator if time.denominator == 1 else time


def _delay(support: Support) -> Timer:
    last = None if support.greatest == inf else exact(support.greatest)
    return Timer(tuple(map(exact, support.values)), None if support.values else exact(support.least), last)


def lifetime_of(origin: Origin, gc: Scheme) -> Timer | None:
    """Ask each relation for the lifetime of a name. If it uses the random stream, any lifetime is possible."""
    name, fixed, drawn = Name(origin.label, 0, origin), inf, False
    for relation in gc.having("lifetime"):
        stream = Random(0)
        lifetime = gc.lifetime(name, stream, [relation])
        if stream.getstate() != Random(0).getstate():
            drawn = True
        elif lifetime is not None:
            fixed = min(fixed, lifetime)
    if fixed == inf:
        return Timer((), 0, None) if drawn else None
    return Timer((exact(fixed),), 0 if drawn else None, exact(fixed))
