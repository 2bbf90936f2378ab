"""A chain of steps that can go first, taken by the plain rules on just the threads that take them.

A step can go first if the state has no other, or if it is the only step of a stubborn set of single threads. So can a
collection that affects no other step. These are the reasons of `stubborn_sets.py`, in the cases that can be seen
without looking at the whole state.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Final

from cpi.analysis.exploring.net.net import Net
from cpi.analysis.exploring.reductions.conflicts import Conflicts
from cpi.analysis.exploring.reductions.indexed_state import Copies, IndexedState
from cpi.analysis.exploring.reductions.indexed_view import IndexedView
from cpi.analysis.shared.budget import HUGE, Work
from cpi.calculus import untimed
from cpi.calculus.rules import Step, lacking, reduce, thread_steps
from cpi.calculus.state import Name, State
from cpi.calculus.state_view import StateView
from cpi.collecting.collector import is_incremental
from cpi.language import terms as t

_FEW: Final = 8  # with more threads ready than this, no step is likely to be the only one

Move = tuple[list[Copies], State, Step]
"""A step, with the threads that take part and a state of just them."""


def can_compress(net: Net) -> bool:
    """Whether it can be told, from the threads that have just moved, that the collector has no step."""
    gc = net.gc
    if net.whole or net.signals or gc.has_lifetimes or gc.sees_regions or net.program.fair:
        return False
    return gc.only_pressure or (gc.one_policy and all(is_incremental(relation) for relation in gc.collecting))


class Chain:
    """Garbage that takes a `kept` resource lingers. `by_thread` and `lone` allow the two reasons for a step.

    States that are aligned with each other give the same steps.
    """

    def __init__(self, conflicts: Conflicts, kept: list[int], by_thread: bool, lone: bool, state: State) -> None:
        self.indexed = IndexedState(conflicts, state)
        self.work = Work.CHAIN_STEP * state.size
        self.size = 0  # charged for a collector that looks far from the threads that moved
        self.alone = False  # whether the last step was the only one that the state had
        self._conflicts = conflicts
        self._gc = conflicts.net.gc
        self._by_name = self._gc.local and conflicts.net.separate
        self._kept = kept
        self._by_thread = by_thread
        self._lone = lone

    def steps(self) -> Iterator[tuple[State, Step]]:
        """Take steps, perhaps for ever, and yield each with as much of the state before it as takes part."""
        for groups, before, step in self._moves():
            self.alone = self._lone and bool(step.branches) and len(self._active()) == len(groups)
            after = reduce(before, step)
            self.indexed.replace(groups, after, step.freed)
            self.work += Work.CHAIN_STEP + Work.CHAIN_VARIABLE * sum([len(b.env) for b in after.branches()])
            yield before, step

    def _moves(self) -> Iterator[Move]:
        """Collections come before every other step, as an eager policy needs."""
        yield from self._collections()
        for move in self._thread_moves():
            yield move
            yield from self._collections()

    def _collections(self) -> Iterator[Move]:
        """Yield the collections that affect no other step. Any other garbage turns the shortcut off."""
        indexed = self.indexed
        while indexed.suspects and not self._gc.only_pressure:
            names = [indexed.suspects.popitem()[0] for _ in range(1 if self._by_name else len(indexed.suspects))]
            names = [name for name in names if not indexed.uses(name).holds]
            if not self._by_name:
                if self._has_garbage([name for name in names if indexed.uses(name).mentioning]):
                    self._lone = False
                    return
                names = [name for name in reversed(names) if not indexed.uses(name).mentioning]
            if names and (move := self._collection(names)) is not None:
                indexed.suspects.update(dict.fromkeys(names))
                yield move

    def _has_garbage(self, changed: list[Name]) -> bool:
        gc, view = self._gc, IndexedView(self.indexed)
        found = bool(changed) and any(any(gc.groups(relation.recheck(changed, view))) for relation in gc.collecting)
        self.work += view.asked
        self.size += 2 * max(0, view.asked - HUGE)
        return found

    def _collection(self, names: list[Name]) -> Move | None:
        """Find a collection of one name, or of some names that no thread mentions."""
        groups = self.indexed.uses(names[0]).mentioning
        before = self.indexed.part(self.indexed.mentioning(names[0]), tuple(names))
        self.work += Work.CHAIN_TRY * before.size
        steps = untimed.collections(before, self._gc, StateView(before))
        if not steps:
            return None
        places = {name: at for at, name in enumerate(names)}
        step = min(steps, key=lambda each: [places[name] for name in each.freed])  # in whatever order they are listed
        if (groups and not self._by_thread) or step.gives_back(self._kept):
            self._lone = False
            return None
        return [copies for copies in groups for _ in copies.threads], before, step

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
        """Yield the steps of stubborn sets of one thread or two. They take turns, so that no loop runs ahead."""
        indexed = self.indexed
        self.work += Work.CHAIN_TRY * (len(indexed.ready) + len(indexed.met))
        for copies in list(indexed.ready):
            if copies.threads and (move := self._own(copies)) is not None:
                yield move
        for channel in list(indexed.met):
            if channel in indexed.met and (move := self._talk(channel)) is not None:
                yield move

    def _own(self, copies: Copies) -> Move | None:
        branch = copies.first[0]
        if (
            len(copies.first) > 1
            or branch.replicated
            or not self._conflicts.is_independent(branch, self.indexed.deletable)
        ):
            return None
        return self._single([copies])

    def _talk(self, channel: Name) -> Move | None:
        """Find a communication in which each side can never have another partner, or else is a server."""
        indexed = self.indexed
        uses = indexed.uses(channel)
        sender, receiver = next(reversed(uses.senders)), next(reversed(uses.receivers))
        if sender.first[0].replicated and receiver.first[0].replicated:
            return None
        moving = [
            copies.first[0]
            for copies in (sender, receiver)
            if len(copies.threads) == 1 and not copies.first[0].replicated
        ]
        for copies, partner, partners in ((sender, receiver, uses.receivers), (receiver, sender, uses.senders)):
            if not copies.first[0].replicated and (
                len(copies.first) > 1
                or len(partners) > 1
                or (len(partner.threads) > 1 and not partner.first[0].replicated)
                or indexed.later(channel, sending=copies is receiver, but=moving)
            ):
                return None
        move = self._single([sender, receiver])
        if move is None or not all(self._conflicts.is_independent(b, indexed.deletable) for b in move[2].branches):
            return None
        return move

    def _only(self) -> Move | None:
        """Find the state's step, if it has only one apart from copies of it."""
        groups = self._active()
        branches = [branch for copies in groups for branch in copies.first]
        # The collector may look at any thread to answer a `delete`.
        if len(set(groups)) < len(groups) or any(isinstance(branch.term, t.Delete) for branch in branches):
            return None
        allocations = [branch for branch in branches if isinstance(branch.term, t.New)]
        if self._gc.only_pressure and any(lacking(self.indexed.part([]), branch) for branch in allocations):
            return None
        return self._single(groups)

    def _active(self) -> list[Copies]:
        """Return the threads that may have a step, or none if they are more than a few."""
        indexed = self.indexed
        if len(indexed.ready) + len(indexed.met) > _FEW:
            return []
        groups = list(indexed.ready)
        for channel in indexed.met:
            uses = indexed.uses(channel)
            if len(uses.senders) + len(uses.receivers) > _FEW:
                return []
            groups += [*uses.senders, *uses.receivers]
        return groups

    def _single(self, groups: list[Copies]) -> Move | None:
        """Take one thread of each group, and return their step if they have just one."""
        before = self.indexed.part([copies.threads[-1] for copies in groups])
        steps = thread_steps(before, self._gc)
        return (groups, before, steps[0]) if len(steps) == 1 else None
