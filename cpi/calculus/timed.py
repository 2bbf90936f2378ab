"""Every step that a state allows when there is a clock. They cover the runs that the simulator makes without pauses.

Steps take no time, and time passes by a step of its own, a `Wait`. That is possible only *at rest*: when nothing is
left but for timers to go off. A random timer also goes off only at rest, since it has no chance to tie with a step. A
timer that is due does not hold a random one back, because it also stands for one that is due less than a unit later.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from enum import Enum, auto
from fractions import Fraction
from typing import TypeVar

from attrs import evolve, frozen

from cpi.calculus import untimed
from cpi.calculus.resources import excess
from cpi.calculus.rules import Rule, Step, Tick, Wait, reduce
from cpi.calculus.semantics import Semantics
from cpi.calculus.state import Branch, State, Time, regions, renaming, start
from cpi.calculus.state_view import StateView
from cpi.calculus.timers import Timers
from cpi.collecting.scheme import Scheme, Tier
from cpi.language.program import Program

T = TypeVar("T")

Phases = tuple[Time, ...]
"""For each periodic tier, the time since its last tick. At a whole period, the next tick is due."""


@frozen(eq=False)
class TimedState(State):
    now: Time
    phases: Phases


class When(Enum):
    """When a step that is possible without a clock can be taken with one."""

    NOW = auto()  # and until then the model is not at rest
    COLLECTED = auto()  # likewise, but only once the eager collection is complete
    DUE = auto()  # now, whether or not the model is at rest
    AT_REST = auto()
    LATER = auto()


def admitted(steps: Sequence[tuple[T, When]], eager: bool, pressure: bool) -> tuple[list[T], bool]:
    """Return the steps that can be taken while these collections are owed, and whether the model is at rest."""
    at_rest = not (eager or pressure or any(when in (When.NOW, When.COLLECTED) for _, when in steps))
    allowed = When.NOW, When.DUE, None if eager else When.COLLECTED, When.AT_REST if at_rest else None
    return [step for step, when in steps if when in allowed], at_rest


class Timed(Semantics):
    def __init__(self, program: Program, gc: Scheme) -> None:
        super().__init__(gc)
        self.timers = Timers(program, gc)
        self.periods = [period for _, period in self.timers.periodic]
        self.eager = [tier for tier in gc.tiers if tier.policy.eager_in_a_run]
        free = [tier for tier in untimed.free_tiers(gc) if not tier.policy.eager_in_a_run]
        self.any_time = [tier for tier in free if not tier.policy.only_periodic]

    def start(self, program: Program) -> State:
        return self.at(start(program), 0, (0,) * len(self.periods))

    def steps(self, state: State) -> list[Step]:
        """Return the steps of a state. The waits are the longest, and one unit if anything can happen sooner."""
        found, longest = self._instant(state)
        # A person may want to collect at any moment, whether or not that makes a difference.
        any_time = any(step.rule is Rule.COLLECT or self.when(step) is When.AT_REST for step in found)
        lengths = [self.next_wait(longest, any_time), longest]
        return found + [Wait(length=length) for length in dict.fromkeys(lengths) if length]

    def reduce(self, state: State, step: Step) -> State:
        assert isinstance(state, TimedState)
        phases = self.phases_after(state.phases, step)
        if isinstance(step, Wait):
            return self.at(self.aged(state, step.length), state.now + step.length, phases)
        return self.at(reduce(state, step), state.now, phases)

    def wait_until(self, state: State, time: float) -> Step | None:
        assert isinstance(state, TimedState)
        unit, longest = self.timers.unit, self._instant(state)[1]
        length = max(1, round((Fraction(time) - state.now) / unit)) * unit
        length = length if longest is None else min(length, longest)
        return Wait(length=length) if length and float(state.now + length) <= time else None

    def _instant(self, state: State) -> tuple[list[Step], Time | None]:
        """Return the steps that take no time, and the longest wait."""
        assert isinstance(state, TimedState)
        gc, short = self.gc, untimed.short_of(state, state.branches())
        eager, pressure = self.collections(state, self.eager), untimed.under_pressure(state, gc, short, False)
        moves = [*untimed.moves(state, gc), *untimed.signals(state, gc, StateView(state)), *self.expiries(state)]
        found, at_rest = admitted([(step, self.when(step)) for step in moves], bool(eager), bool(pressure))
        bounds = self.bounds(state, over=bool(excess(state.program, state.usage)))
        found += untimed.under_pressure(state, gc, short, True) if at_rest and not bounds else eager + pressure
        found += self.collections(state, self.any_time)
        found += [
            tick for at, phase in enumerate(state.phases) if phase == self.periods[at] for tick in self.ticks(state, at)
        ]

        def has_garbage(at: int) -> bool:
            return any(tick.freed for tick in self.ticks(state, at))

        return list(dict.fromkeys(found)), self.longest_wait(bounds, state.phases, has_garbage) if at_rest else 0

    # The net asks the following about one component at a time.

    def when(self, step: Step) -> When:
        if step.rule in (Rule.ALLOC, Rule.QUEUE, Rule.ELSE):
            return When.COLLECTED
        if step.rule not in (Rule.DELAY, Rule.EXPIRE):
            return When.NOW
        owner = step.branches[0] if step.branches else step.freed[0]
        timer = self.timers.of(owner)
        if timer and timer.is_due(owner.age):
            return When.DUE if timer.last else When.NOW
        return When.AT_REST if timer and timer.is_open(owner.age) else When.LATER

    def expiries(self, state: State) -> list[Step]:
        return [Step(Rule.EXPIRE, freed=(name,)) for name in state.names if self.timers.of(name)]

    def collections(self, state: State, tiers: Sequence[Tier]) -> list[Step]:
        view = StateView(state)
        return [step for tier in tiers for step in untimed.collections(state, self.gc, view, tier)]

    def ticks(self, state: State, index: int) -> list[Step]:
        """Return the whole collections that a periodic tier can make. With no garbage, there is one that is empty."""
        tier = self.timers.periodic[index][0]
        collections = untimed.whole_collections(state, self.gc, tier)
        return [Tick(freed=names, index=index, tier=tier.name) for names in collections]

    def bounds(self, state: State, over: bool) -> list[Time | None]:
        """Return how long each timer lets time pass. `over` the limit no thread can step, so delays do not count."""
        running = self.timers.running(state)
        return [timer.longest_wait(own.age) for timer, own in running if not (over and isinstance(own, Branch))]

    def longest_wait(
        self, bounds: Sequence[Time | None], phases: Phases, has_garbage: Callable[[int], bool]
    ) -> Time | None:
        """Return how long a state at rest can wait for its next bound, or None if it can wait for ever.

        A wait passes over the ticks that have nothing to free. With no timer and no garbage, time does not pass.
        """
        left = [period - phases[at] for at, period in enumerate(self.periods)]
        bounds = [*bounds, *(time for at, time in enumerate(left) if not time or has_garbage(at))]
        return min([bound for bound in bounds if bound is not None], default=None if bounds else 0)

    def next_wait(self, longest: Time | None, any_time: bool) -> Time:
        """Return the wait that misses nothing: one unit if a step can come at any moment. It is 0 if none is needed."""
        if longest is None:
            return self.timers.unit if self.periods else 0
        return min(self.timers.unit, longest) if any_time else longest

    def aged(self, state: State, wait: Time) -> State:
        """Return the state after a wait, in which every timer is older."""
        ages = {owner: timer.aged(owner.age, wait) for timer, owner in self.timers.running(state)}
        threads = [tuple([evolve(b, age=ages[b]) if b in ages else b for b in thread]) for thread in state.threads]
        return renaming(evolve(state, threads=tuple(threads)), ages={n: ages[n] for n in state.names if n in ages})

    def phases_after(self, before: Phases, step: Step) -> Phases:
        if isinstance(step, Tick):
            return tuple([0 if at == step.index else phase for at, phase in enumerate(before)])
        if isinstance(step, Wait):
            return tuple([(before[at] + step.length) % period or period for at, period in enumerate(self.periods)])
        return before

    def at(self, state: State, now: Time, phases: Phases) -> TimedState:
        """Put a state at a time. Names that nothing can observe are left out, so that time need not stop for them."""
        kept = {name for branch in state.branches() for name in branch.env.values()}
        if self.gc.sees_regions:
            kept.update(name for pair in regions(state).items() if pair[1].origin for name in pair)
        names = tuple([name for name in state.names if name in kept or not untimed.is_needless(name, self.gc)])
        return TimedState(state.program, state.threads, names, state.usage, state.made, now, phases)


def time_of(state: State) -> float | None:
    return float(state.now) if isinstance(state, TimedState) else None
