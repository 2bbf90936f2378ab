"""A sprint: steps that can go first, taken in a row, by the plain rules on just the threads that take them.

A step can go first if the state has no other, or if a stubborn set of single threads has no other. So can a harmless
collection. These are the reasons of `reduction.py`, where they can be seen without looking at the whole state.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Final

from cpi.analysis.exploring.crowd import Crowd, Kin
from cpi.analysis.exploring.crowd_view import CrowdView
from cpi.analysis.exploring.net import Net
from cpi.analysis.exploring.stubborn import Hazards
from cpi.analysis.shared.budget import HUGE
from cpi.calculus import untimed
from cpi.calculus.rules import Step, lacking, reduce, thread_steps
from cpi.calculus.state import Name, State
from cpi.calculus.state_view import StateView
from cpi.collecting.collector import is_incremental
from cpi.language import terms as t

EFFORT_PER_STEP: Final = 100
EFFORT_PER_VARIABLE: Final = 2
_EFFORT_PER_TRY: Final = 10
_STRAIN_PER_NAME: Final = 2
_FEW: Final = 8

Move = tuple[list[Kin], State, Step]
"""A step, with the threads that take part and a state of just them."""


def can_sprint(net: Net) -> bool:
    """Whether it can be told, from the threads that have just moved, that the collector has no step."""
    gc = net.gc
    if net.whole or net.signals or gc.timed:
        return False
    return gc.only_pressure or (gc.one_policy and all(is_incremental(relation) for relation in gc.collecting))


class Sprint:
    """Garbage that takes a `kept` resource lingers. `by_thread` and `lone` allow the two reasons for a step.

    States that are aligned with each other give the same steps.
    """

    def __init__(self, hazards: Hazards, kept: list[int], by_thread: bool, lone: bool, state: State) -> None:
        self.crowd = Crowd(hazards, state)
        self.effort = EFFORT_PER_STEP * state.size
        self.strain = 0  # the work that a collector did far from the threads that moved
        self.alone = False  # whether the last step was the only one that the state had
        self._hazards = hazards
        self._gc = hazards.net.gc
        self._by_name = self._gc.local and hazards.net.separate
        self._kept = kept
        self._by_thread = by_thread
        self._lone = lone

    def steps(self) -> Iterator[tuple[State, Step]]:
        """Each step once it has been taken, with as much of the state before it as takes part. They may never end."""
        for kins, before, step in self._moves():
            self.alone = self._lone and bool(step.branches) and len(self._active()) == len(kins)
            after = reduce(before, step)
            self.crowd.replace(kins, after, step.freed)
            self.effort += EFFORT_PER_STEP + EFFORT_PER_VARIABLE * sum([len(b.env) for b in after.branches()])
            yield before, step

    def _moves(self) -> Iterator[Move]:
        """Collections come before every other step, as an eager policy needs."""
        yield from self._collections()
        for move in self._thread_moves():
            yield move
            yield from self._collections()

    def _collections(self) -> Iterator[Move]:
        """Those that are harmless. Once there is any other, no step is the only one."""
        crowd = self.crowd
        while crowd.loose and not self._gc.only_pressure:
            names = [crowd.loose.popitem()[0] for _ in range(1 if self._by_name else len(crowd.loose))]
            names = [name for name in names if not crowd.uses(name).holds]
            if not self._by_name:
                if self._has_garbage([name for name in names if crowd.uses(name).mentioning]):
                    self._lone = False
                    return
                names = [name for name in reversed(names) if not crowd.uses(name).mentioning]
            if names and (move := self._collection(names)) is not None:
                crowd.loose.update(dict.fromkeys(names))
                yield move

    def _has_garbage(self, changed: list[Name]) -> bool:
        gc, view = self._gc, CrowdView(self.crowd)
        found = bool(changed) and any(any(gc.groups(relation.recheck(changed, view))) for relation in gc.collecting)
        self.effort += view.asked
        self.strain += _STRAIN_PER_NAME * max(0, view.asked - HUGE)
        return found

    def _collection(self, names: list[Name]) -> Move | None:
        """Of one name, or of some that no thread mentions."""
        kins = self.crowd.uses(names[0]).mentioning
        before = self.crowd.part(self.crowd.mentioning(names[0]), tuple(names))
        self.effort += _EFFORT_PER_TRY * before.size
        steps = untimed.collections(before, self._gc, StateView(before))
        if not steps:
            return None
        places = {name: at for at, name in enumerate(names)}
        step = min(steps, key=lambda each: [places[name] for name in each.freed])  # in whatever order they are listed
        if (kins and not self._by_thread) or step.gives_back(self._kept):
            self._lone = False
            return None
        return [kin for kin in kins for _ in kin.threads], before, step

    def _thread_moves(self) -> Iterator[Move]:
        moved = True
        while moved:
            moved = False
            if self._by_thread:
                for move in self._round():
                    moved = True
                    yield move
            if not moved and self._lone and (only := self._only()) is not None:
                moved = True
                yield only

    def _round(self) -> Iterator[Move]:
        """The steps of stubborn sets that have a thread or two. They take turns, so that no loop runs ahead."""
        crowd = self.crowd
        self.effort += _EFFORT_PER_TRY * (len(crowd.ready) + len(crowd.met))
        for kin in list(crowd.ready):
            if kin.threads and (move := self._own(kin)) is not None:
                yield move
        for channel in list(crowd.met):
            if channel in crowd.met and (move := self._talk(channel)) is not None:
                yield move

    def _own(self, kin: Kin) -> Move | None:
        branch = kin.first[0]
        if len(kin.first) > 1 or branch.replicated or not self._hazards.steady(branch, self.crowd.deletable):
            return None
        return self._single([kin])

    def _talk(self, channel: Name) -> Move | None:
        """Each side can never have another partner, or else is a server, which stays as it is."""
        crowd = self.crowd
        uses = crowd.uses(channel)
        sender, receiver = next(reversed(uses.senders)), next(reversed(uses.receivers))
        if sender.first[0].replicated and receiver.first[0].replicated:
            return None
        moving = [kin.first[0] for kin in (sender, receiver) if len(kin.threads) == 1 and not kin.first[0].replicated]
        for kin, partner, partners in ((sender, receiver, uses.receivers), (receiver, sender, uses.senders)):
            if not kin.first[0].replicated and (
                len(kin.first) > 1
                or len(partners) > 1
                or (len(partner.threads) > 1 and not partner.first[0].replicated)
                or crowd.later(channel, sending=kin is receiver, but=moving)
            ):
                return None
        move = self._single([sender, receiver])
        steady = move is not None and all(self._hazards.steady(b, crowd.deletable) for b in move[2].branches)
        return move if steady else None

    def _only(self) -> Move | None:
        """The one step that the state has, but for copies of it."""
        kins = self._active()
        branches = [branch for kin in kins for branch in kin.first]
        # The collector may look at any thread to answer a `delete`.
        if len(set(kins)) < len(kins) or any(isinstance(branch.term, t.Delete) for branch in branches):
            return None
        allocations = [branch for branch in branches if isinstance(branch.term, t.New)]
        if self._gc.only_pressure and any(lacking(self.crowd.part([]), branch) for branch in allocations):
            return None
        return self._single(kins)

    def _active(self) -> list[Kin]:
        """Those that may have a step, or none if they are more than a few."""
        crowd = self.crowd
        if len(crowd.ready) + len(crowd.met) > _FEW:
            return []
        kins = list(crowd.ready)
        for channel in crowd.met:
            uses = crowd.uses(channel)
            if len(uses.senders) + len(uses.receivers) > _FEW:
                return []
            kins += [*uses.senders, *uses.receivers]
        return kins

    def _single(self, kins: list[Kin]) -> Move | None:
        """The step of one thread of each, if they have just one."""
        before = self.crowd.part([kin.threads[-1] for kin in kins])
        steps = thread_steps(before, self._gc)
        return (kins, before, steps[0]) if len(steps) == 1 else None
