"""When a graph crosses a stretch of steps in one sprint, and not by a marking for each step.

A marking costs as much as its places are wide, so a long stretch between wide ones would cost the product. A sprint
counts only if it comes to an end, or back to a state that has just one step. Some never do, so they may take the work
of the model's text and size, and beyond that a share of the search's.
"""

from __future__ import annotations

from itertools import islice
from typing import Final

from cpi.analysis.exploring.components import joined, renamed
from cpi.analysis.exploring.firing import Firing
from cpi.analysis.exploring.markings import Marking
from cpi.analysis.exploring.places import Stretch, Transition
from cpi.analysis.exploring.sprint import EFFORT_PER_STEP, EFFORT_PER_VARIABLE, Sprint
from cpi.analysis.exploring.stubborn import Hazards
from cpi.analysis.shared.budget import Budget
from cpi.calculus.resources import minus
from cpi.calculus.rules import Step
from cpi.calculus.state import State

WIDE = 100
"""The threads and names of a marking's places, each place counted once, from which a sprint is tried."""
_BROAD: Final = 16
_MOST_COPIES: Final = 4
_TIMES_THE_TEXT: Final = 4
_STEPS_PER_PART: Final = 32
_WORTH_ITS_WORK: Final = 32  # steps
_SHARE: Final = 5
_TELL_EVERY: Final = 256


class Sprinter:
    """Its arguments are those of a `Sprint`, and those of the graph that it serves."""

    def __init__(self, hazards: Hazards, kept: list[int], by_thread: bool, firing: Firing, budget: Budget) -> None:
        self._hazards = hazards
        self._kept = kept
        self._by_thread = by_thread
        self._firing = firing
        self._budget = budget
        self._most_strain = budget.strain(firing.net.strain)
        free = firing.program.free.values()
        self._credit = _TIMES_THE_TEXT * (EFFORT_PER_STEP * len(free) + EFFORT_PER_VARIABLE * sum(map(len, free)))
        # Without loops every sprint ends, so one that has begun may go on past its credit.
        self._overdraft = 0 if firing.net.loops else EFFORT_PER_STEP * budget.most // _SHARE
        self._pause = 1  # the wide markings that go by after a sprint that was not worth its work
        self._wait = 0

    def stretch(self, marking: Marking, onward: Transition, effort: int) -> Stretch | None:
        """`onward` is the one edge that the marking would have otherwise, and `effort` that of the search so far."""
        if not self._suits(marking, onward):
            return None
        self._wait -= 1
        allowed = self._credit + EFFORT_PER_STEP * _STEPS_PER_PART * marking.width + effort // _SHARE
        if self._wait > 0 or allowed < 4 * EFFORT_PER_STEP * marking.size:
            return None
        self._wait = self._pause = 2 * self._pause
        return self._cross(marking, allowed + self._overdraft)

    def _suits(self, marking: Marking, onward: Transition) -> bool:
        firing, width = self._firing, marking.width
        # A batch is quicker if it moves many places at once, or many tokens of each.
        if width < WIDE or len(onward.parts) > _BROAD + width // _BROAD or marking.size > _MOST_COPIES * width:
            return False
        if firing.is_over(marking) or firing.urgent(marking):
            return False
        return self._by_thread or firing.net.gc.only_pressure or not any(place.collections for place in marking.places)

    def _cross(self, marking: Marking, allowed: int) -> Stretch | None:
        firing, net = self._firing, self._firing.net
        # The plain rules do not know a doubtful `else`.
        # An allocation that waits here and goes ahead within a sprint would seem to wait for ever on a cycle.
        lone = firing.doubtful < 0 and not firing.waiting(marking)

        def rerun(state: State, count: int) -> tuple[list[tuple[State, Step]], State]:
            again = Sprint(self._hazards, self._kept, self._by_thread, lone, state)
            return list(islice(again.steps(), count)), again.crowd.whole()

        takes = [place for at, place in enumerate(marking.places) for _ in range(marking.counts[at])]
        before = joined(firing.program, [renamed(place.state) for place in takes])
        sprint = Sprint(self._hazards, self._kept, self._by_thread, lone, before)
        parts, alone, count = self._watch(sprint, allowed)
        self._credit -= sprint.effort
        net.charge(sprint.effort)
        net.strain += sprint.strain
        if not count:
            return None
        if len(parts) >= _WORTH_ITS_WORK or count < len(parts):
            self._wait = self._pause = 1
        stretch = Stretch(parts[:count], takes, rerun)
        stretch.alone = alone[0]
        after = sprint.crowd.whole() if count == len(parts) else rerun(before, count)[1]
        net.settle(stretch, before, joined(net.program, [after]))
        return stretch

    def _watch(self, sprint: Sprint, allowed: int) -> tuple[list[Transition], list[bool], int]:
        """Its steps, whether each was the only one, and how many of them count."""
        crowd, usage = sprint.crowd, sprint.crowd.usage
        most_strain = self._most_strain - self._firing.net.strain
        parts: list[Transition] = []
        alone: list[bool] = []
        seen = {(crowd.fingerprint, usage): 0}
        for before, step in sprint.steps():
            parts.append(self._member(before, step))
            parts[-1].usage, usage = minus(crowd.usage, usage), crowd.usage
            alone.append(sprint.alone)
            if len(parts) % _TELL_EVERY == 0:
                self._budget.tell("states")
            if sprint.effort > allowed or sprint.strain > most_strain or len(parts) > self._budget.most:
                return parts, alone, 0
            if step.branches and (first := seen.setdefault((crowd.fingerprint, usage), len(parts))) < len(parts):
                return parts, alone, _into_cycle(alone, first)
        return parts, alone, len(parts)

    def _member(self, before: State, step: Step) -> Transition:
        """It `takes` the places of the components whose names it frees, if it frees all of them."""
        net = self._firing.net
        if not step.freed or any(name not in step.freed for branch in before.branches() for name in branch.mentions):
            return net.transition(step, [])
        parts = net.splitter.split(net.splitter.part(before.threads, step.freed, 0))
        return net.transition(step, [net.know(net.place(part)) for part in parts])


def _into_cycle(alone: list[bool], first: int) -> int:
    """How many steps count, if those from `first` on make a cycle.

    Every sprint round it comes by the states that have one step. So stop at the first, or go from it once round.
    """
    if True not in alone[first:]:
        return 0
    return alone.index(True, first) or len(alone)
