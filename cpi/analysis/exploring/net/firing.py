"""Which transitions a marking allows under some limits. They are the steps of `untimed.steps`, found by token."""

from __future__ import annotations

from collections.abc import Hashable
from copy import copy
from typing import Final, cast

from cpi.analysis.exploring.net.components import joined
from cpi.analysis.exploring.net.markings import Marking
from cpi.analysis.exploring.net.net import Net
from cpi.analysis.exploring.net.places import Choice, Place, Transition
from cpi.analysis.shared.budget import OutOfBudget
from cpi.analysis.shared.growth import ClosedGrowth
from cpi.calculus import untimed
from cpi.calculus.outcome import Outcome, classify
from cpi.calculus.resources import Limits, excess
from cpi.calculus.rules import Rule, Step
from cpi.calculus.state import Branch, Name, State, renaming, start
from cpi.calculus.state_view import StateView
from cpi.language.program import Cost
from cpi.language.terms import New

# Questions for the plain rules.
_URGENT: Final = 0
_SIGNALS: Final = 1
_POLICY: Final = 2
AT_REST: Final = 3
_AWAITED: Final = 4


class Firing:
    """An allocation of the resource `uncertain` may join the queue, or give way to an `else`, even if it fits."""

    def __init__(self, net: Net, limits: Limits, uncertain: int = -1) -> None:
        self.net = net
        self.program = copy(net.program)
        self.program.limits = limits
        self.growth = ClosedGrowth(start(self.program))
        self.limited = [index for index, limit in enumerate(limits) if limit is not None]
        self.uncertain = uncertain
        self._fair = bool(net.program.fair)
        self._urgent = net.gc.urgent
        self.has_pressure = any(tier.policy.pressure for tier in net.gc.tiers)
        self._any_time = bool(untimed.free_tiers(net.gc))
        self._answers: dict[Hashable, list[Transition]] = {}
        self._copies: dict[Place, list[State]] = {}

    def enabled(self, marking: Marking) -> list[Transition]:
        """Return every transition that can fire, with the collections last."""
        found = self.urgent(marking)
        if found:
            return found
        found = self.moves(marking)
        return found + self.collections(marking, not found)

    def moves(self, marking: Marking) -> list[Transition]:
        """Return the enabled transitions other than collections, given that no collection is urgent."""
        found: list[Transition] = []
        over = self.is_over(marking)
        for place in marking.places:
            for transition in place.own:
                if transition.frees or (not over and self._allows(transition, marking)):
                    found.append(transition)
            for offer in place.offers:
                if not (over or offer.port & 1):
                    for partner in marking.partners(place, offer.port ^ 1):
                        found.append(self.net.meeting(offer, partner))
        if self._fair:
            found = self._in_order(found, marking)
        if self.net.signals:
            found += self.ask(_SIGNALS, marking, ())
        return found

    def _in_order(self, moves: list[Transition], marking: Marking) -> list[Transition]:
        """Keep the allocations that the queue does not hold up, and the steps by which the others join it."""
        found: list[Transition] = []
        queue = _queue(marking)
        for transition in moves:
            step, place = transition.step, transition.takes[0]
            if step.rule is Rule.QUEUE:
                fits = self._surely_fits(self._cost(step.branches[0]), marking)
                if not fits or _is_held_up(step.branches[0], place, queue):
                    found.append(transition if queue is None or queue is place else self.net.joining(transition, queue))
            elif step.rule is not Rule.ALLOC or not _is_held_up(step.branches[0], place, queue):
                found.append(transition)
        return found

    def _cost(self, allocation: Branch) -> Cost:
        return self.program.origins[cast(New, allocation.term)].cost

    def urgent(self, marking: Marking) -> list[Transition]:
        if not self._urgent:
            return []
        return _collections(marking) if self.net.separate else self.ask(_URGENT, marking, ())

    def collections(self, marking: Marking, at_rest: bool) -> list[Transition]:
        if self.net.separate:
            return _collections(marking)
        short = self.short(marking) if self.has_pressure else ()
        if not (at_rest or short or self._any_time):
            return []
        return self.ask(AT_REST if at_rest else _POLICY, marking, short)

    def is_over(self, marking: Marking) -> bool:
        return bool(excess(self.program, marking.usage))

    def short(self, marking: Marking) -> tuple[int, ...]:
        """Return the resources that some allocation lacks."""
        return self._lacking([each.cost for place in marking.places for each in place.own if each.cost], marking)

    def waiting(self, marking: Marking) -> list[Choice]:
        """Return the allocations that do not fit and cannot give up."""
        return [choice for place in marking.places for choice in place.waiters if self._blocked(choice, marking, [])]

    def limited_names(self, marking: Marking) -> int:
        """How many names take a limited resource."""
        return sum([self.growth.tokens(place.state) * count for place, count in marking.tokens()])

    def is_outgrown(self, marking: Marking) -> bool:
        """Whether a marking is far larger than the model's text and limits account for."""
        return self.growth.outgrown(marking.size, 0) and self.growth.outgrown(marking.size, self.limited_names(marking))

    def outcome(self, marking: Marking) -> Outcome:
        threads = tuple([thread for place in marking.places for thread in place.state.threads])
        return classify(State(self.program, threads, (), tuple(marking.usage), 0))

    def _allows(self, transition: Transition, marking: Marking) -> bool:
        if transition.cost:
            return self._fits(transition.cost, marking)
        others = transition.unless
        if others is None:
            return True
        held_up = [self._cost(each) for each in others.fair if _is_held_up(each, others.place, _queue(marking))]
        if not self._blocked(others, marking, held_up):
            return False
        return not (self.has_pressure and self.ask(_AWAITED, marking, self._lacking(others.costs, marking)))

    def _blocked(self, choice: Choice, marking: Marking, held_up: list[Cost]) -> bool:
        for cost in choice.costs:
            if self._surely_fits(cost, marking) and cost not in held_up:
                return False
        return not any(marking.partners(choice.place, port) for port in choice.ports)

    def _fits(self, cost: Cost, marking: Marking) -> bool:
        return not excess(self.program, marking.usage, cost)

    def _surely_fits(self, cost: Cost, marking: Marking) -> bool:
        return self._fits(cost, marking) and not (self.uncertain >= 0 and cost[self.uncertain])

    def _lacking(self, costs: list[Cost], marking: Marking) -> tuple[int, ...]:
        return tuple(sorted({index for cost in costs for index in excess(self.program, marking.usage, cost)}))

    def ask(self, question: int, marking: Marking, short: tuple[int, ...]) -> list[Transition]:
        """Put a question to the plain rules, about just those tokens that the answer can depend on."""
        tokens: list[int] = []
        for at, place in enumerate(marking.places):
            if place.watched if question == _SIGNALS else bool(place.collections):
                tokens += [place.number, marking.counts[at]]
        if not tokens:
            return []
        usage = tuple(marking.usage)
        key = question, tuple(tokens), usage if question == _SIGNALS else short
        found = self._answers.get(key)
        if found is None:
            found = self._answers[key] = self._answer(question, tokens, usage, short)
        return found

    def _answer(self, question: int, tokens: list[int], usage: Cost, short: tuple[int, ...]) -> list[Transition]:
        places = [self.net.places[tokens[at]] for at in range(0, len(tokens), 2) for _ in range(tokens[at + 1])]
        parts = [places[0].state] if len(places) == 1 else self._apart(places)
        together = joined(self.program, parts)
        state = State(self.program, together.threads, together.names, usage, 0)
        self.net.charge_rules(state.size)
        try:
            steps = self.steps_for(question, state, {self.program.resources[index] for index in short})
        except untimed.TooManyOrders as error:
            raise OutOfBudget(error.message, "size") from None
        homes = {name: (token, at) for token, part in enumerate(parts) for at, name in enumerate(part.names)}
        found: dict[tuple[Transition, ...], Transition] = {}
        for step in steps:
            joint = self._joint(step, places, homes)
            twin = found.get(tuple(joint.parts))
            joint.copies += twin.copies if twin else 0  # these count the choices of tokens too
            found[tuple(joint.parts)] = joint
        return list(found.values())

    def steps_for(self, question: int, state: State, lacking: set[str]) -> list[Step]:
        gc = self.net.gc
        if question == _URGENT:
            return untimed.urgent_collections(state, gc)
        if question == _SIGNALS:
            return untimed.signals(state, gc, StateView(state))
        if question == _AWAITED:
            return untimed.awaited_collections(state, gc, lacking)
        return untimed.by_policy(state, gc, StateView(state), lacking, question == AT_REST)

    def _apart(self, places: list[Place]) -> list[State]:
        """A component for each token, no two of which share a name."""
        parts: list[State] = []
        nth = 0
        for at, place in enumerate(places):
            nth = nth + 1 if at and places[at - 1] is place else 0
            copies = self._copies.setdefault(place, [])
            if nth == len(copies):
                copies.append(renaming(place.state))
            parts.append(copies[nth])
        return parts

    def _joint(self, step: Step, places: list[Place], homes: dict[Name, tuple[int, int]]) -> Transition:
        freed: dict[int, list[int]] = {}
        for token, at in sorted([homes[name] for name in step.freed]):
            freed.setdefault(token, []).append(at)
        joint = Transition(step, [places[token] for token in freed])
        joint.parts = [self.net.freeing(places[token], tuple(names)) for token, names in freed.items()]
        joint.times = [1] * len(freed)
        return joint


def _collections(marking: Marking) -> list[Transition]:
    return [transition for place in marking.places for transition in place.collections]


def _queue(marking: Marking) -> Place | None:
    return next((place for place in marking.places if place.queue is not None), None)


def _is_held_up(allocation: Branch, place: Place, queue: Place | None) -> bool:
    return (
        queue is not None and queue.queue is not None and bool(queue.queue.holding_up(allocation, queue is not place))
    )
