"""Stubborn sets: in some markings, a few of the transitions can stand for all (Valmari, "Stubborn Sets for Reduced
State Space Generation").

Nothing outside a stubborn set can affect its steps, so one of them can be moved to the front of any run. If they take
nothing that is limited, the run still has the same marks and the same end. A step that gives a resource back can be
moved too, but that may lower the peak, so it is not moved if the resource is one of the planner's `kept`. Steps that
have no alternative are taken together, as one edge. The search's cycle proviso sees that no step is put off for ever.
"""

from __future__ import annotations

from cpi.analysis.exploring.net.firing import Firing
from cpi.analysis.exploring.net.markings import Marking
from cpi.analysis.exploring.net.places import Batch, Place, Transition
from cpi.analysis.exploring.reductions.conflicts import ThreadSet
from cpi.analysis.exploring.reductions.plans import Plan, Planner
from cpi.analysis.shared.budget import Work


class _PortUsers:
    """Which tokens of one marking may use each port, now or later. `plans` are those of its places."""

    def __init__(self, marking: Marking, plans: list[Plan]) -> None:
        self.plans = plans
        self.excluded: set[int] = set()  # the ports that no stubborn set can have
        self._marking = marking
        self._later: dict[int, list[Place]] | None = None

    def of(self, port: int) -> list[Place]:
        if self._later is None:
            self._later = {}
            for at, plan in enumerate(self.plans):
                for each in plan.later:
                    self._later.setdefault(each, []).append(self._marking.places[at])
        return [offer.place for offer in self._marking.offers.get(port, [])] + self._later.get(port, [])

    def allocates(self) -> bool:
        """Whether any token may yet allocate."""
        return any(plan.allocating is None or any(self.of(port) for port in plan.allocating) for plan in self.plans)


class StubbornSets:
    def __init__(self, firing: Firing, planner: Planner) -> None:
        self._firing = firing
        self._net = net = firing.net
        self._planner = planner
        self._late = net.separate and net.gc.any_time and net.program.fallback is None
        self._batches: dict[tuple[tuple[Transition, int], ...], Transition] = {}

    def of_urgent(self, marking: Marking, urgent: list[Transition]) -> list[Transition]:
        """Choose among urgent collections. Their order does not matter if the relation looks only at mentions."""
        if not (self._planner.moves_threads and self._net.gc.local):
            return urgent
        if not self._net.separate:
            return urgent[:1]
        return [self._batch([(place.collections[0], n) for place, n in marking.tokens() if place.collections])]

    def find(self, marking: Marking) -> list[Transition] | None:
        """Return transitions that can stand for all, or None. The marking must fit, and have no urgent collection."""
        planner = self._planner
        if not self._net.separate and any(p.collections and planner.is_collectable_early(p) for p in marking.places):
            for joint in self._firing.collections(marking, False):
                if all(planner.is_collectable_early(place) for place in joint.takes):
                    return [joint]
        users = _PortUsers(marking, [planner.plan(place) for place in marking.places])
        if planner.peaks_only and not users.allocates():
            return []
        return self._choose(marking, users)

    def every(self, marking: Marking) -> list[Transition]:
        """Return all the transitions. In a search for a peak, garbage may as well stay until its room is needed."""
        firing = self._firing
        enabled = firing.enabled(marking)
        if not (self._planner.peaks_only and self._late) or firing.is_over(marking) or firing.short(marking):
            return enabled
        return [each for each in enabled if not (each.frees and self._net.is_plain_garbage(each.takes[0]))]

    def _choose(self, marking: Marking, users: _PortUsers) -> list[Transition] | None:
        plans = users.plans
        confluent: list[tuple[Transition, int]] = []
        taken: set[Place] = set()
        for at, plan in enumerate(plans):
            if plan.confluent is not None:
                # Were all copies to grow at once, an endless thread would end the search within a few steps.
                confluent.append(
                    (plan.confluent, 1 if self._net.fired(plan.confluent).growth > 0 else marking.counts[at])
                )
                taken.add(marking.places[at])
        best: list[Transition] | None = None
        for at, plan in enumerate(plans):
            for seed in plan.seeds:
                if marking.places[at] in taken:
                    break
                if not _can_step(marking, marking.places[at], seed):  # whoever it waits for starts a set of their own
                    continue
                steps = self._steps(marking, marking.places[at], seed, users)
                if len(steps) == 1:
                    if not any(place in taken for place in steps[0].takes) and self._planner.are_quiet(steps):
                        confluent.append((steps[0], 1))
                        taken.update(self._moved(steps[0]))
                elif (
                    steps
                    and not confluent
                    and (best is None or len(steps) < len(best))
                    and self._planner.are_quiet(steps)
                ):
                    best = steps
        if confluent and self._net.gc.urgent:  # garbage would have to be collected between them
            clean = [each for each in confluent if not self._planner.makes_garbage(each[0])]
            confluent = clean or [(confluent[0][0], 1)]
        return [self._batch(confluent)] if confluent else best

    def _steps(self, marking: Marking, home: Place, seed: ThreadSet, users: _PortUsers) -> list[Transition]:
        """Return the steps of the least stubborn set that contains `seed`, if any."""
        excluded = users.excluded
        if any(port in excluded for port in seed.ports):
            return []
        members, ports, listed = {home: seed.threads}, seed.ports.copy(), set(seed.ports)
        for port in ports:
            self._net.budget.work += Work.PORT
            for place in users.of(port):
                joining = None if port in excluded else self._planner.joining(place, port)
                if joining is None:
                    excluded.add(port)
                    return []
                members[place] = members.get(place, 0) | joining.threads
                for wanted in joining.ports:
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
        """Return the places that a transition takes, except a server that it gives back."""
        branches, gives = transition.step.branches, self._net.fired(transition).gives
        pair = len(transition.takes) == 2
        return [p for at, p in enumerate(transition.takes) if not (pair and branches[at].replicated and p in gives)]

    def _batch(self, members: list[tuple[Transition, int]]) -> Transition:
        """Equal batches are one object, so that what it gives is worked out once."""
        if len(members) == 1 and members[0][1] == 1:
            return members[0][0]
        found = self._batches.get(key := tuple(members))
        if found is None:
            found = self._batches[key] = Batch(members)
        return found


def _can_step(marking: Marking, place: Place, seed: ThreadSet) -> bool:
    if any(transition.threads & seed.threads for transition in place.own):
        return True
    return any(offer.port ^ 1 in marking.offers and seed.threads >> offer.thread & 1 for offer in place.offers)
