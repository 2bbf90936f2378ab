"""Which transitions a marking allows when there is a clock. They are the steps of `Timed`, found by token.

The ages of timers are part of a component, so a wait moves each token to the place of its older self, and components
that are alike stay interchangeable. The phase of a periodic tier is one more token, which is absent at phase 0.
"""

from __future__ import annotations

from typing import Final

from cpi.analysis.exploring.net.components import joined
from cpi.analysis.exploring.net.firing import AT_REST, Firing
from cpi.analysis.exploring.net.markings import Marking
from cpi.analysis.exploring.net.net import Net
from cpi.analysis.exploring.net.places import Place, Transition
from cpi.calculus import untimed
from cpi.calculus.resources import Limits
from cpi.calculus.rules import Step, Tick, Wait
from cpi.calculus.state import State, Time
from cpi.calculus.timed import Phases, Timed, When, admitted

# Questions for the plain rules, besides those of `Firing`. The ticks of each periodic tier follow the last.
_EAGER: Final = 10
_ANY_TIME: Final = 11
_PRESSURE: Final = 12
_TICKS: Final = 13


def firing_of(net: Net, limits: Limits, uncertain: int = -1) -> Firing:
    return Firing(net, limits, uncertain) if net.timed is None else TimedFiring(net, limits, net.timed)


class TimedFiring(Firing):
    def __init__(self, net: Net, limits: Limits, timed: Timed) -> None:
        super().__init__(net, limits)
        self._timed = timed
        self._only_eager = net.separate and len(timed.eager) == len(net.gc.tiers)
        self._whens: dict[Transition, When] = {}
        self._bounds: dict[tuple[Place, bool], list[Time | None]] = {}
        self._phase_of: dict[Place, tuple[int, Time]] = {}
        self._phase_places: dict[tuple[int, Time], Place] = {}

    def enabled(self, marking: Marking) -> list[Transition]:
        timed, short = self._timed, self.short(marking) if self.has_pressure else ()
        if self._only_eager:
            eager = [transition for place in marking.places for transition in place.collections]
        else:
            eager = self.ask(_EAGER, marking, ())
        pressure = self.ask(_PRESSURE, marking, short) if short else []
        moves = [(each, self._when(each)) for each in super().moves(marking)]
        found, at_rest = admitted(moves, bool(eager), bool(pressure))
        any_time = self.ask(_ANY_TIME, marking, ()) if timed.any_time else []
        phases = self._phases(marking)
        ticks = [t for at, phase in enumerate(phases) if phase == timed.periods[at] for t in self._ticks(marking, at)]
        if not at_rest:
            return found + eager + pressure + any_time + ticks
        over = self.is_over(marking)
        bounds = [bound for place in marking.places for bound in self._bounds_of(place, over)]
        if self.has_pressure and not bounds:
            found += self.ask(AT_REST, marking, short)
        longest = timed.longest_wait(bounds, phases, lambda at: bool(self.ask(_TICKS + at, marking, ())))
        enables = bool(any_time) and self._may_enable(any_time, marking)
        length = timed.next_wait(longest, enables or any(when is When.AT_REST for _, when in moves))
        return found + any_time + ticks + ([self._wait(marking, length)] if length else [])

    def moves(self, marking: Marking) -> list[Transition]:
        return [transition for transition in self.enabled(marking) if transition.step.branches]

    def urgent(self, marking: Marking) -> list[Transition]:
        return []

    def steps_for(self, question: int, state: State, lacking: set[str]) -> list[Step]:
        timed = self._timed
        if question >= _TICKS:
            return [tick for tick in timed.ticks(state, question - _TICKS) if tick.freed]
        if question in (_EAGER, _ANY_TIME):
            return timed.collections(state, timed.eager if question == _EAGER else timed.any_time)
        if question in (_PRESSURE, AT_REST):
            return untimed.under_pressure(state, self.net.gc, lacking, question == AT_REST)
        return super().steps_for(question, state, lacking)

    def _may_enable(self, collections: list[Transition], marking: Marking) -> bool:
        """Return whether these collections may let a step go ahead. If not, their moment makes no difference."""
        if self.net.whole or self.net.signals or self.is_over(marking) or self.short(marking):
            return True
        return any(place.state.threads for each in collections for place in each.takes)

    def _when(self, transition: Transition) -> When:
        when = self._whens.get(transition)
        if when is None:
            when = self._whens[transition] = self._timed.when(transition.step)
        return when

    def _bounds_of(self, place: Place, over: bool) -> list[Time | None]:
        bounds = self._bounds.get((place, over))
        if bounds is None:
            bounds = self._bounds[place, over] = self._timed.bounds(place.state, over)
        return bounds

    def _ticks(self, marking: Marking, index: int) -> list[Transition]:
        empty = Transition(Tick(index=index, tier=self._timed.timers.periodic[index][0].name), [])
        collections = self.ask(_TICKS + index, marking, ()) or [empty]
        return [self._with_phases(marking, each.step, each.takes, each.parts, each.times) for each in collections]

    def _wait(self, marking: Marking, length: Time) -> Transition:
        timing = [at for at, place in enumerate(marking.places) if self._bounds_of(place, False)]
        parts = [self.net.aging(marking.places[at], length) for at in timing]
        return self._with_phases(marking, Wait(length=length), [], parts, [marking.counts[at] for at in timing])

    def _with_phases(
        self, marking: Marking, step: Step, takes: list[Place], parts: list[Transition], times: list[int]
    ) -> Transition:
        """Return the transition that consists of these parts, and moves the phases on as its step does."""
        before = self._phases(marking)
        shift = Transition(step, self._phase_tokens(before))
        self.net.exchange(shift, self._phase_tokens(self._timed.phases_after(before, step)), (0,) * len(marking.usage))
        whole = Transition(step, takes)
        whole.parts, whole.times = [*parts, shift], [*times, 1]
        return whole

    def _phases(self, marking: Marking) -> Phases:
        if not self._timed.periods:
            return ()
        found = dict([self._phase_of[place] for place in marking.places if place in self._phase_of])
        return tuple([found.get(index, 0) for index in range(len(self._timed.periods))])

    def _phase_tokens(self, phases: Phases) -> list[Place]:
        tokens = []
        for key in enumerate(phases):
            if key[1]:
                if key not in self._phase_places:
                    place = self._phase_places[key] = Place(len(self.net.places), joined(self.program, []), False)
                    self.net.places.append(place)
                    self._phase_of[place] = key
                tokens.append(self._phase_places[key])
        return tokens
