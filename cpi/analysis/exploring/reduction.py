"""Partial-order reduction: in some markings, a few of the transitions can stand for all.

The steps of a stubborn set can be moved to the front of any run. If they free nothing and take nothing that is
limited, the run still has the same marks and outcome, and peaks that are no lower. So can a *harmless* collection,
which nothing could prevent and which prevents nothing; but it lowers the peaks of what it frees. Steps that have
no alternative are taken together, as one edge. A step that is put off for ever would be missed; the graph sees to that.

That holds thread by thread if names are freed one at a time, for their own mentions, at any moment. Under any other
scheme, and with `else`, the members of a set are whole components, and their steps may make only harmless garbage.
"""

from __future__ import annotations

from typing import Final

from cpi.analysis.exploring.firing import Firing
from cpi.analysis.exploring.markings import Marking
from cpi.analysis.exploring.net import Net
from cpi.analysis.exploring.places import Place, Transition
from cpi.analysis.exploring.stubborn import Hazards, Pull, Ties
from cpi.language import terms as t
from cpi.language.program import Program
from cpi.language.walk import preorder

_EFFORT_PER_PORT: Final = 10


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


class _Plan:
    """What is known of a place, whatever else is in the marking."""

    def __init__(self) -> None:
        self.sure: Transition | None = None  # a step that can always go first
        self.seeds: list[Pull] = []
        self.pulls: dict[int, Pull | None] = {}  # by port
        self.later = 0  # a bit for each port that it may use later
        self.allocating: list[int] | None = None


class Reducer:
    """Allocations of the `limited` resources keep every order, and garbage that takes a `kept` one lingers.

    Without `stubborn` it only takes litter away. With `peaking` it keeps nothing but the peaks of the kept resources.
    """

    def __init__(
        self, net: Net, limited: list[int], kept: list[int], stubborn: bool = True, peaking: bool = False
    ) -> None:
        gc, fallback = net.gc, net.program.fallback is not None
        self._net = net
        self._stubborn = stubborn and applies(net)
        self._peaking = peaking and self._stubborn
        self._hazards = Hazards(net, limited) if self._stubborn else None
        self._kept = list(range(len(net.usage))) if net.signals else kept  # a signal may depend on usage
        self._pressed = sum([tier.policy.only_pressure for tier in gc.tiers])
        self._urgent = gc.urgent
        self._listens = any(isinstance(side, t.Send | t.Receive) for side in beside(net.program, t.Else))
        self._late = net.separate and gc.any_moment and not fallback
        self._by_thread = gc.local and net.separate and not fallback and (gc.any_moment or not self._kept)
        self._plans: dict[Place, _Plan] = {}
        self._harmless: dict[Place, bool] = {}
        self._ties: Ties | None = None

    def keeps(self, index: int) -> bool:
        """Whether it keeps the peak of a resource."""
        return index in self._kept or self._pressed > 0

    def ample(self, firing: Firing, marking: Marking) -> list[Transition] | None:
        """Transitions that can stand for all, or None if there are none such."""
        urgent = firing.urgent(marking)
        if urgent:
            if not (self._stubborn and self._net.gc.local):
                return None
            if not self._net.separate:  # the order within a collection does not matter
                return urgent[:1]
            return [self._batch([(p.collections[0], marking.count(p)) for p in marking.places if p.collections])]
        if firing.is_over(marking):
            return None
        if not self._net.separate and any(place.collections and self._is_harmless(place) for place in marking.places):
            for joint in firing.collections(marking, False):
                if all(self._is_harmless(place) for place in joint.takes):
                    return [joint]
        plans = [self._plan(place) for place in marking.places]
        later = 0
        for plan in plans:
            later |= plan.later
        if self._peaking and not any(_allocates(plan, marking, later) for plan in plans):
            return []
        return self._choose(marking, plans, later)

    def every(self, firing: Firing, marking: Marking) -> list[Transition]:
        """All the transitions. For a peak, litter may as well stay until its room is needed."""
        enabled = firing.enabled(marking)
        if not (self._peaking and self._late) or firing.is_over(marking) or firing.short(marking):
            return enabled
        return [each for each in enabled if not (each.frees and self._net.is_litter(each.takes[0]))]

    def _choose(self, marking: Marking, plans: list[_Plan], later: int) -> list[Transition] | None:
        sure: list[tuple[Transition, int]] = []
        taken: set[Place] = set()
        for at, plan in enumerate(plans):
            if plan.sure is not None:
                # Were all copies to grow at once, an endless thread would end the search within a few steps.
                sure.append((plan.sure, 1 if self._net.fired(plan.sure).growth > 0 else marking.counts[at]))
                taken.add(marking.places[at])
        best: list[Transition] | None = None
        hopeless: set[int] = set()
        for at, plan in enumerate(plans):
            for seed in plan.seeds:
                if marking.places[at] in taken:
                    break
                steps = self._steps(marking, marking.places[at], seed, later, hopeless)
                if len(steps) == 1:
                    if not any(place in taken for place in steps[0].takes) and self._are_quiet(steps):
                        sure.append((steps[0], 1))
                        taken.update(self._moved(steps[0]))
                elif steps and not sure and (best is None or len(steps) < len(best)) and self._are_quiet(steps):
                    best = steps
        if sure and self._urgent:  # garbage would have to be collected between them
            clean = [each for each in sure if not self._garbage(each[0])]
            sure = clean or [(sure[0][0], 1)]
        return [self._batch(sure)] if sure else best

    def _steps(self, marking: Marking, home: Place, seed: Pull, later: int, hopeless: set[int]) -> list[Transition]:
        """Those of the least stubborn set that has `seed`, in every token of a place alike; none if there is none."""
        if any(port in hopeless for port in seed.ports):
            return []
        members, ports = {home: seed.threads}, seed.ports.copy()
        for port in ports:
            self._net.charge(_EFFORT_PER_PORT)
            users = [offer.place for offer in marking.offers.get(port, [])]
            if later >> port & 1:
                users += [place for place in marking.places if self._plan(place).later >> port & 1]
            for place in users:
                pull = None if port in hopeless else self._pull(place, port)
                if pull is None:
                    hopeless.add(port)
                    return []
                members[place] = members.get(place, 0) | pull.threads
                ports += [other for other in pull.ports if other not in ports]
        steps: dict[Transition, None] = {}
        for place, threads in members.items():
            for transition in place.own:
                if transition.threads & threads:
                    steps[transition] = None
            for offer in place.offers:
                if threads >> offer.thread & 1:
                    for other in marking.partners(place, offer.port ^ 1):
                        pair = (other, offer) if offer.port & 1 else (offer, other)
                        steps[self._net.meeting(pair[0], pair[1])] = None
        return list(steps)

    def _plan(self, place: Place) -> _Plan:
        plan = self._plans.get(place)
        if plan is None:
            plan = self._plans[place] = _Plan()
            plan.sure = self._collection(place)
            if self._stubborn:
                ties = self._tied(place)
                plan.later, plan.allocating = ties.ports, ties.allocating() if self._peaking else None
                if plan.sure is None:
                    self._sow(place, plan)
        return plan

    def _sow(self, place: Place, plan: _Plan) -> None:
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
                    if not seed.ports and len(steps) == 1 and self._are_quiet(steps):
                        plan.sure, plan.seeds = steps[0], []
                        return
                    plan.seeds.append(seed)
                if not self._by_thread:
                    return

    def _pull(self, place: Place, port: int) -> Pull | None:
        plan = self._plan(place)
        if port not in plan.pulls:
            if self._by_thread:
                plan.pulls[port] = self._tied(place).using(port)
            elif (
                place.state.names or place.watched or plan.later >> port & 1 or not place.state.threads[0][0].replicated
            ):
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

    def _are_quiet(self, steps: list[Transition]) -> bool:
        """Whether taking these early leaves every collection, signal and `else` as possible as it was."""
        if self._by_thread:
            return True
        for step in steps:
            for number, change in self._net.fired(step).changes:
                place = self._net.know(self._net.places[number])
                if change > 0 and (
                    place.watched
                    or (bool(place.collections) and not self._is_harmless(place))
                    or (self._listens and bool(place.offers))
                    or (self._pressed > 1 and self._contends(place))
                ):
                    return False
        return True

    def _collection(self, place: Place) -> Transition | None:
        if self._by_thread and self._stubborn:
            for each in place.collections:
                if self._spares(each) and not (place.watched and any(self._net.watches(n) for n in each.step.freed)):
                    return each
        ends = place.own + (place.collections if self._net.separate else [])
        return ends[0] if ends and self._is_harmless(place) else None

    def _is_harmless(self, place: Place) -> bool:
        """Whether all that can happen to a token is one collection, which sets off no other."""
        if not place.still or self._pressed or self._net.whole:
            return False
        if place not in self._harmless:
            ends = place.own + place.collections
            self._harmless[place] = (
                len({each.step.freed for each in ends}) == 1
                and self._spares(ends[0])
                and (not self._garbage(ends[0]) if self._stubborn else self._net.is_litter(place))
            )
        return self._harmless[place]

    def _spares(self, freeing: Transition) -> bool:
        return not any(name.origin.cost[at] for name in freeing.step.freed if name.origin for at in self._kept)

    def _garbage(self, transition: Transition) -> bool:
        return any(self._net.know(place).collections for place in self._net.fired(transition).gives)

    def _contends(self, place: Place) -> bool:
        assert self._hazards
        return any(each.step.branches[0].term in self._hazards.contending for each in place.own if each.cost)

    def _moved(self, transition: Transition) -> list[Place]:
        """The places that it takes, but for a server that it gives back."""
        branches, gives = transition.step.branches, self._net.fired(transition).gives
        pair = len(transition.takes) == 2
        return [p for at, p in enumerate(transition.takes) if not (pair and branches[at].replicated and p in gives)]

    def _tied(self, place: Place) -> Ties:
        assert self._hazards
        if self._ties is None or self._ties.place is not place:
            self._net.toil(place.size)
            self._ties = Ties(place, self._hazards)
        return self._ties

    def _batch(self, members: list[tuple[Transition, int]]) -> Transition:
        if len(members) == 1 and members[0][1] == 1:
            return members[0][0]
        batch = Transition(members[0][0].step, [])
        batch.batch, batch.frees, batch.mark = True, False, ""
        batch.parts, batch.times = [part for part, _ in members], [times for _, times in members]
        return batch


def _allocates(plan: _Plan, marking: Marking, later: int) -> bool:
    return plan.allocating is None or any(port in marking.offers or later >> port & 1 for port in plan.allocating)
