"""Partial-order reduction: in some markings, a few of the transitions can stand for all.

The steps of a stubborn set can be moved to the front of any run. If they free nothing and take nothing that is
limited, the run still has the same marks and outcome, and peaks that are no lower. So can a *harmless* collection,
which nothing could prevent and which prevents nothing; but it lowers the peaks of what it frees. Steps that have
no alternative are taken together, as one edge. A step that is put off for ever would be missed; the graph sees to that.
"""

from __future__ import annotations

from typing import Final

from cpi.analysis.exploring.firing import Firing
from cpi.analysis.exploring.markings import Marking
from cpi.analysis.exploring.net import Net
from cpi.analysis.exploring.places import Batch, Place, Transition
from cpi.analysis.exploring.plans import Plan, Planner, applies
from cpi.analysis.exploring.stubborn import Pull

_EFFORT_PER_PORT: Final = 10


class _Prospects:
    """What the tokens of one marking may do with ports, now or later. `plans` are those of its places."""

    def __init__(self, marking: Marking, plans: list[Plan]) -> None:
        self.plans = plans
        self.hopeless: set[int] = set()  # the ports that no stubborn set can have
        self._marking = marking
        self._later: dict[int, list[Place]] | None = None

    def users(self, port: int) -> list[Place]:
        if self._later is None:
            self._later = {}
            for at, plan in enumerate(self.plans):
                for each in plan.later:
                    self._later.setdefault(each, []).append(self._marking.places[at])
        return [offer.place for offer in self._marking.offers.get(port, [])] + self._later.get(port, [])

    def allocates(self) -> bool:
        """Whether any token may yet allocate."""
        return any(plan.allocating is None or any(self.users(port) for port in plan.allocating) for plan in self.plans)


class Reducer:
    """Allocations of the `limited` resources keep every order, and garbage that takes a `kept` one lingers.

    Without `stubborn` it only takes litter away. With `peaking` it keeps nothing but the peaks of the kept resources.
    """

    def __init__(
        self, net: Net, limited: list[int], kept: list[int], stubborn: bool = True, peaking: bool = False
    ) -> None:
        self._net = net
        self._stubborn = stubborn and applies(net)
        self._peaking = peaking and self._stubborn
        self.planner = Planner(net, limited, kept, self._stubborn, self._peaking)
        self._urgent = net.gc.urgent
        self._late = net.separate and net.gc.any_moment and net.program.fallback is None

    def keeps(self, index: int) -> bool:
        """Whether it keeps the peak of a resource."""
        return index in self.planner.kept or self.planner.pressed > 0

    def ample(self, firing: Firing, marking: Marking) -> list[Transition] | None:
        """Transitions that can stand for all, or None if there are none such."""
        urgent = firing.urgent(marking)
        if urgent:
            if not (self._stubborn and self._net.gc.local):
                return None
            if not self._net.separate:  # the order within a collection does not matter
                return urgent[:1]
            return [_batch([(p.collections[0], marking.count(p)) for p in marking.places if p.collections])]
        if firing.is_over(marking):
            return None
        if not self._net.separate and any(
            place.collections and self.planner.is_harmless(place) for place in marking.places
        ):
            for joint in firing.collections(marking, False):
                if all(self.planner.is_harmless(place) for place in joint.takes):
                    return [joint]
        prospects = _Prospects(marking, [self.planner.plan(place) for place in marking.places])
        if self._peaking and not prospects.allocates():
            return []
        return self._choose(marking, prospects)

    def every(self, firing: Firing, marking: Marking) -> list[Transition]:
        """All the transitions. For a peak, litter may as well stay until its room is needed."""
        enabled = firing.enabled(marking)
        if not (self._peaking and self._late) or firing.is_over(marking) or firing.short(marking):
            return enabled
        return [each for each in enabled if not (each.frees and self._net.is_litter(each.takes[0]))]

    def _choose(self, marking: Marking, prospects: _Prospects) -> list[Transition] | None:
        plans = prospects.plans
        sure: list[tuple[Transition, int]] = []
        taken: set[Place] = set()
        for at, plan in enumerate(plans):
            if plan.sure is not None:
                # Were all copies to grow at once, an endless thread would end the search within a few steps.
                sure.append((plan.sure, 1 if self._net.fired(plan.sure).growth > 0 else marking.counts[at]))
                taken.add(marking.places[at])
        best: list[Transition] | None = None
        for at, plan in enumerate(plans):
            for seed in plan.seeds:
                if marking.places[at] in taken:
                    break
                if not _can_step(marking, marking.places[at], seed):  # whoever it waits for starts a set of their own
                    continue
                steps = self._steps(marking, marking.places[at], seed, prospects)
                if len(steps) == 1:
                    if not any(place in taken for place in steps[0].takes) and self.planner.are_quiet(steps):
                        sure.append((steps[0], 1))
                        taken.update(self._moved(steps[0]))
                elif steps and not sure and (best is None or len(steps) < len(best)) and self.planner.are_quiet(steps):
                    best = steps
        if sure and self._urgent:  # garbage would have to be collected between them
            clean = [each for each in sure if not self.planner.makes_garbage(each[0])]
            sure = clean or [(sure[0][0], 1)]
        return [_batch(sure)] if sure else best

    def _steps(self, marking: Marking, home: Place, seed: Pull, prospects: _Prospects) -> list[Transition]:
        """Those of the least stubborn set that has `seed`, in every token of a place alike; none if there is none."""
        hopeless = prospects.hopeless
        if any(port in hopeless for port in seed.ports):
            return []
        members, ports, listed = {home: seed.threads}, seed.ports.copy(), set(seed.ports)
        for port in ports:
            self._net.charge(_EFFORT_PER_PORT)
            for place in prospects.users(port):
                pull = None if port in hopeless else self.planner.pull(place, port)
                if pull is None:
                    hopeless.add(port)
                    return []
                members[place] = members.get(place, 0) | pull.threads
                for wanted in pull.ports:
                    if wanted not in listed:
                        listed.add(wanted)
                        ports.append(wanted)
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

    def _moved(self, transition: Transition) -> list[Place]:
        """The places that it takes, but for a server that it gives back."""
        branches, gives = transition.step.branches, self._net.fired(transition).gives
        pair = len(transition.takes) == 2
        return [p for at, p in enumerate(transition.takes) if not (pair and branches[at].replicated and p in gives)]


def _batch(members: list[tuple[Transition, int]]) -> Transition:
    return members[0][0] if len(members) == 1 and members[0][1] == 1 else Batch(members, [])


def _can_step(marking: Marking, place: Place, seed: Pull) -> bool:
    if any(transition.threads & seed.threads for transition in place.own):
        return True
    return any(offer.port ^ 1 in marking.offers and seed.threads >> offer.thread & 1 for offer in place.offers)
