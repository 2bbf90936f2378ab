"""Chain compression: a long run of steps that can go first becomes one edge, and no state is kept within it.

A marking costs as much as its places are wide, so a long chain between wide markings would cost the product. Each step
of a chain is one that a stubborn set could have taken alone, so compression preserves what stubborn sets do. A chain
counts only if it comes to an end, or back to a state that has just one step. Some never do, so their work is rationed.
"""

from __future__ import annotations

from itertools import islice
from typing import Final

from cpi.analysis.exploring.net.components import joined
from cpi.analysis.exploring.net.firing import Firing
from cpi.analysis.exploring.net.markings import Marking
from cpi.analysis.exploring.net.places import Compressed, Transition
from cpi.analysis.exploring.reductions.chain import Chain
from cpi.analysis.exploring.reductions.plans import Planner
from cpi.analysis.shared.budget import Work
from cpi.calculus.resources import minus
from cpi.calculus.rules import Step
from cpi.calculus.state import State, renaming

WIDE = 100
"""Compression is tried on markings of so many threads and names, with each place counted once."""
_LONG: Final = 32
"""The steps that make a chain worth its work. A chain may also take so many for each part of its marking."""
_SHARE: Final = 5
"""Beyond that, chains may take one part in so many of the search's work."""


class ChainCompression:
    def __init__(self, firing: Firing, planner: Planner) -> None:
        self._firing = firing
        self._planner = planner
        self._budget = firing.net.budget
        free = firing.program.free.values()
        # The work that is left for chains starts as that of going through the model's text a few times.
        self._left = 4 * (Work.CHAIN_STEP * len(free) + Work.CHAIN_VARIABLE * sum(map(len, free)))
        self._backoff = 1  # how many wide markings are passed over after a chain that was not worth its work
        self._wait = 0

    def chain(self, marking: Marking, onward: Transition) -> Compressed | None:
        """Return a chain from this marking, if one is worth having in place of its one edge `onward`."""
        if not self._suits(marking, onward):
            return None
        self._wait -= 1
        allowed = self._left + Work.CHAIN_STEP * _LONG * marking.width + self._budget.work // _SHARE
        if self._wait > 0 or allowed < 4 * Work.CHAIN_STEP * marking.size:
            return None
        self._wait = self._backoff = 2 * self._backoff
        if not self._firing.net.loops:  # every chain ends, so one that has begun may go on for longer
            allowed += Work.CHAIN_STEP * self._budget.most // _SHARE
        return self._compress(marking, allowed)

    def _suits(self, marking: Marking, onward: Transition) -> bool:
        width, gc = marking.width, self._firing.net.gc
        # A batch is quicker if it moves many places at once, or many tokens of each.
        if width < WIDE or len(onward.parts) > 16 + width // 16 or marking.size > 4 * width:
            return False
        return self._planner.by_thread or gc.only_pressure or not any(place.collections for place in marking.places)

    def _compress(self, marking: Marking, allowed: int) -> Compressed | None:
        firing, net, planner = self._firing, self._firing.net, self._planner
        # The plain rules do not know an uncertain `else`.
        # An allocation that waits here and goes ahead within a chain would seem to wait for ever on a cycle.
        lone = firing.uncertain < 0 and not firing.waiting(marking)

        def rerun(state: State, count: int) -> tuple[list[tuple[State, Step]], State]:
            again = Chain(planner.conflicts(), planner.kept, planner.by_thread, lone, state)
            return list(islice(again.steps(), count)), again.indexed.whole()

        takes = [place for place, count in marking.tokens() for _ in range(count)]
        before = joined(firing.program, [renaming(place.state) for place in takes])
        chain = Chain(planner.conflicts(), planner.kept, planner.by_thread, lone, before)
        parts, alone, count = self._follow(chain, allowed)
        self._left -= chain.work
        self._budget.work += chain.work
        self._budget.size += chain.size
        if not count:
            return None
        if len(parts) >= _LONG or count < len(parts):
            self._wait = self._backoff = 1
        compressed = Compressed(parts[:count], takes, rerun)
        compressed.alone = alone[0]
        after = chain.indexed.whole() if count == len(parts) else rerun(before, count)[1]
        net.settle(compressed, before, joined(net.program, [after]))
        return compressed

    def _follow(self, chain: Chain, allowed: int) -> tuple[list[Transition], list[bool], int]:
        """Return a chain's steps, whether each was the only one that its state had, and how many of them count."""
        indexed, usage, budget = chain.indexed, chain.indexed.usage, self._budget
        parts: list[Transition] = []
        alone: list[bool] = []
        seen = {(indexed.fingerprint, usage): 0}
        for before, step in chain.steps():
            parts.append(self._member(before, step))
            parts[-1].usage, usage = minus(indexed.usage, usage), indexed.usage
            alone.append(chain.alone)
            if len(parts) % 256 == 0:
                budget.tell("states")
            if chain.work > allowed or budget.size + chain.size > budget.most_size or len(parts) > budget.most:
                return parts, alone, 0
            if step.branches and (first := seen.setdefault((indexed.fingerprint, usage), len(parts))) < len(parts):
                return parts, alone, _into_cycle(alone, first)
        return parts, alone, len(parts)

    def _member(self, before: State, step: Step) -> Transition:
        """Make a transition of a step. It `takes` the components whose names it frees, if it frees all of them."""
        net = self._firing.net
        if not step.freed or any(name not in step.freed for branch in before.branches() for name in branch.mentions):
            return net.transition(step, [])
        parts = net.splitter.split(net.splitter.part(before.threads, step.freed, 0))
        return net.transition(step, [net.know(net.place(part)) for part in parts])


def _into_cycle(alone: list[bool], first: int) -> int:
    """How many steps count, if those from `first` on make a cycle.

    Every chain round it comes by the states that have one step. So stop at the first, or go from it once round.
    """
    if True not in alone[first:]:
        return 0
    return alone.index(True, first) or len(alone)
