"""Collections as a run makes them: tier after tier, each until it can free no more, with no step in between."""

from __future__ import annotations

from typing import NamedTuple

from cpi.analysis.exploring.net.firing import Firing
from cpi.analysis.exploring.net.markings import Marking
from cpi.analysis.exploring.net.places import Batch, Place, Transition
from cpi.calculus import untimed
from cpi.calculus.resources import excess
from cpi.calculus.state_view import StateView
from cpi.collecting.collector import is_incremental


class Round(NamedTuple):
    """The tiers that have yet to finish their turn. The first `committed` of them no longer ask their policy."""

    tiers: tuple[int, ...]
    committed: int = 0


class Collecting:
    def __init__(self, firing: Firing) -> None:
        self._firing, self._net = firing, firing.net
        self._tiers = firing.net.gc.tiers
        self._ordered = [not all(map(is_incremental, tier.collecting)) for tier in self._tiers]
        self._of_place: dict[tuple[Place, int], list[Transition]] = {}
        self._batches: dict[tuple[tuple[Transition, int], ...], Transition] = {}
        self.every_tier = Round(tuple(range(len(self._tiers))))

    def last_round(self, marking: Marking) -> Round:
        """The round when nothing else can happen. It leaves out a tier that watches none of what allocations lack."""
        lacking = self._lacking(marking, None)
        policies = enumerate(tier.policy for tier in self._tiers)
        tiers = [at for at, each in policies if not (lacking and each.only_pressure and not each.pressed_by(lacking))]
        return Round(tuple(tiers), len(tiers))

    def next(self, marking: Marking, left: Round, allocation: Transition | None) -> tuple[list[Transition], Round]:
        """Return the ways in which a round goes on, none if it is over, and what is then left of it.

        The pressure is that of the `allocation` for which the round is made, or else of all that wait.
        """
        for at, tier in enumerate(left.tiers):
            if freeings := self._freeings(marking, tier):
                policy = self._tiers[tier].policy
                is_due = at < left.committed or not policy.only_pressure
                if is_due or policy.pressed_by(self._lacking(marking, allocation)):
                    return freeings, Round(left.tiers[at:], max(1, left.committed - at))
        return [], left

    def _lacking(self, marking: Marking, allocation: Transition | None) -> set[str]:
        program = self._firing.program
        short = excess(program, marking.usage, allocation.cost) if allocation else self._firing.short(marking)
        return {program.resources[index] for index in short}

    def _freeings(self, marking: Marking, tier: int) -> list[Transition]:
        """All that a tier frees, as one transition, unless freeing one name may spare another.

        Then each group of names is a transition. Those of one token will do, since it has no effect on the others.
        """
        places = [place for place in marking.places if place.collections and self._within(place, tier)]
        if not places:
            return []
        if self._ordered[tier]:
            return self._within(places[0], tier)
        members = tuple([(self._within(place, tier)[0], marking.count(place)) for place in places])
        if members not in self._batches:
            self._batches[members] = Batch(list(members))
        return [self._batches[members]]

    def _within(self, place: Place, index: int) -> list[Transition]:
        found = self._of_place.get((place, index))
        if found is None:
            state, gc, tier = place.state, self._net.gc, self._tiers[index]
            self._net.charge_rules(place.size)
            if self._ordered[index]:
                groups = [step.freed for step in untimed.collections(state, gc, StateView(state), tier)]
            else:
                groups = [untimed.collection(state, gc, tier)]
            found = [self._net.freeing(place, tuple(map(state.names.index, group))) for group in groups if group]
            self._of_place[place, index] = found
        return found
