"""What the reduction may do with the tokens of a place, worked out once for all markings.

Stubborn sets are made of single threads if names are freed one at a time, for their own mentions, at any moment. Under
any other scheme, and with `else`, they are made of whole components, whose steps may make only harmless garbage.
"""

from __future__ import annotations

from cpi.analysis.exploring.firing import Firing
from cpi.analysis.exploring.net import Net
from cpi.analysis.exploring.places import Place, Transition
from cpi.analysis.exploring.sprint import can_sprint
from cpi.analysis.exploring.stretches import Sprinter
from cpi.analysis.exploring.stubborn import Hazards, Pull, Ties
from cpi.analysis.shared.budget import Budget
from cpi.language import terms as t
from cpi.language.program import Program
from cpi.language.walk import preorder


def applies(net: Net) -> bool:
    """Whether the collector promises enough for stubborn sets."""
    return net.gc.local or not (net.whole or net.signals)


def beside(program: Program, form: type[t.Term]) -> list[t.Term]:
    """The sides of the choices that have a side of this form."""
    having: set[t.Term] = set()
    for term in program.unfolding_order:
        if isinstance(term, form) or not having.isdisjoint(program.unfolds_to(term)):
            having.add(term)
    choices: list[t.Term] = [term for term in program.terms if isinstance(term, t.Sum) and term in having]
    return list(preorder(choices, program.unfolds_to))


class Plan:
    """What is known of a place, whatever else is in the marking."""

    def __init__(self) -> None:
        self.sure: Transition | None = None  # a step that can always go first
        self.seeds: list[Pull] = []  # the stubborn sets that its threads start
        self.pulls: dict[int, Pull | None] = {}  # by port
        self.later: list[int] = []  # the ports that it may use later
        self.allocating: list[int] | None = None  # see `Ties.allocating`


class Planner:
    """Its arguments are those of a `Reducer`."""

    def __init__(self, net: Net, limited: list[int], kept: list[int], stubborn: bool, peaking: bool) -> None:
        gc = net.gc
        self.kept = list(range(len(net.usage))) if net.signals else kept  # a signal may depend on usage
        self.pressed = sum([tier.policy.only_pressure for tier in gc.tiers])
        self._net = net
        self._stubborn = stubborn
        self._peaking = peaking
        self._hazards = Hazards(net, limited) if stubborn else None
        self._listens = any(isinstance(side, t.Send | t.Receive) for side in beside(net.program, t.Else))
        # Eager collections are those of any moment, made at once, which is all the same if no garbage need linger.
        whenever = gc.any_moment or not self.kept
        self._by_thread = gc.local and net.separate and whenever and net.program.fallback is None
        self._plans: dict[Place, Plan] = {}
        self._harmless: dict[Place, bool] = {}
        self._ties: Ties | None = None

    def sprinter(self, firing: Firing, budget: Budget) -> Sprinter | None:
        """One for a graph, if the collector promises enough."""
        if self._hazards is None or not can_sprint(self._net):
            return None
        return Sprinter(self._hazards, self.kept, self._by_thread, firing, budget)

    def plan(self, place: Place) -> Plan:
        plan = self._plans.get(place)
        if plan is None:
            plan = self._plans[place] = Plan()
            plan.sure = self._collection(place)
            if self._stubborn:
                ties = self._tied(place)
                plan.later, plan.allocating = ties.ports.listed(), ties.allocating() if self._peaking else None
                if plan.sure is None:
                    self._sow(place, plan)
        return plan

    def _sow(self, place: Place, plan: Plan) -> None:
        """Find the sets that the threads of a place start. A server starts none: its callers do."""
        threads, active = place.state.threads, 0
        for transition in place.own:
            active |= transition.threads
        for offer in place.offers:
            active |= 1 << offer.thread
        seen: set[int] = set()
        for at in range(len(threads)):
            if active >> at & 1 and not all(
                b.replicated and isinstance(b.term, t.Send | t.Receive) for b in threads[at]
            ):
                seed = self._tied(place).around(at) if self._by_thread else self._all_of(place)
                if seed is not None and seed.threads not in seen:
                    seen.add(seed.threads)
                    steps = [each for each in place.own if each.threads & seed.threads]
                    if not seed.ports and len(steps) == 1 and self.are_quiet(steps):
                        plan.sure, plan.seeds = steps[0], []
                        return
                    plan.seeds.append(seed)
                if not self._by_thread:
                    return

    def pull(self, place: Place, port: int) -> Pull | None:
        plan = self.plan(place)
        if port not in plan.pulls:
            if self._by_thread:
                plan.pulls[port] = self._tied(place).using(port)
            elif place.state.names or place.watched or port in plan.later or not place.state.threads[0][0].replicated:
                plan.pulls[port] = self._all_of(place)
            else:  # a server that holds nothing stays as it is
                plan.pulls[port] = Pull(0, [])
        return plan.pulls[port]

    def _all_of(self, place: Place) -> Pull | None:
        """The whole component, unless what it can do depends on the collector, on room or on who is absent."""
        if place.collections or place.watched or self._contends(place):
            return None
        if any(each.frees or each.unless is not None for each in place.own):
            return None
        return Pull((1 << len(place.state.threads)) - 1, list({offer.port ^ 1: None for offer in place.offers}))

    def are_quiet(self, steps: list[Transition]) -> bool:
        """Whether taking these early leaves every collection, signal and `else` as possible as it was."""
        if self._by_thread:
            return True
        for step in steps:
            for number, change in self._net.fired(step).changes:
                place = self._net.know(self._net.places[number])
                if change > 0 and (
                    place.watched
                    or (bool(place.collections) and not self.is_harmless(place))
                    or (self._listens and bool(place.offers))
                    or (self.pressed > 1 and self._contends(place))
                ):
                    return False
        return True

    def _collection(self, place: Place) -> Transition | None:
        if self._by_thread and self._stubborn:
            for each in place.collections:
                if self._spares(each) and not (place.watched and any(self._net.watches(n) for n in each.step.freed)):
                    return each
        ends = place.own + (place.collections if self._net.separate else [])
        return ends[0] if ends and self.is_harmless(place) else None

    def is_harmless(self, place: Place) -> bool:
        """Whether all that can happen to a token is one collection, which sets off no other."""
        if not place.still or self.pressed or self._net.whole:
            return False
        if place not in self._harmless:
            ends = place.own + place.collections
            self._harmless[place] = (
                len({each.step.freed for each in ends}) == 1
                and self._spares(ends[0])
                and (not self.makes_garbage(ends[0]) if self._stubborn else self._net.is_litter(place))
            )
        return self._harmless[place]

    def _spares(self, freeing: Transition) -> bool:
        return not freeing.step.gives_back(self.kept)

    def makes_garbage(self, transition: Transition) -> bool:
        return any(self._net.know(place).collections for place in self._net.fired(transition).gives)

    def _contends(self, place: Place) -> bool:
        assert self._hazards
        return any(each.step.branches[0].term in self._hazards.contending for each in place.own if each.cost)

    def _tied(self, place: Place) -> Ties:
        assert self._hazards
        if self._ties is None or self._ties.place is not place:
            self._net.toil(place.size)
            self._ties = Ties(place, self._hazards)
        return self._ties
