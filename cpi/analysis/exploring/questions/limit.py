"""The smallest limit on a resource that is safe under every schedule.

More room can open a new way to run out, so safety is not monotone and no limit is skipped. Limits
from the peak up all behave as no limit does; below it, they are tried from the top until one fails.
"""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress

from attrs import frozen

from cpi.analysis.exploring.net.firing import Firing
from cpi.analysis.exploring.net.net import Net
from cpi.analysis.exploring.net.timed_firing import firing_of
from cpi.analysis.exploring.questions.cycles import livelock
from cpi.analysis.exploring.questions.peaks import observed, peak_search
from cpi.analysis.exploring.questions.starvation import allocates_for_ever, overtaking, piles_up, starving
from cpi.analysis.exploring.reductions.plans import Planner, beside
from cpi.analysis.exploring.reductions.reduction import PartialOrderReduction, Reduction
from cpi.analysis.exploring.state_space import StateSpace
from cpi.analysis.exploring.witness import Witness, witness
from cpi.analysis.shared.budget import Budget, OutOfBudget
from cpi.calculus.resources import excess
from cpi.collecting.scheme import Scheme
from cpi.language import terms as t
from cpi.language.errors import unknown
from cpi.language.program import Program
from cpi.progress import Cancelled


@frozen
class Sizing:
    resource: str
    safe: int | None
    """The least limit such that, with it or any larger one, the start fits, no allocation gets stuck for good, and no
    mark of `never` is reached."""
    never: list[str]
    peak: int | None
    """The least limit at which no allocation waits for this resource."""
    overtaken: bool | None
    """Whether, at the safe limit, others can allocate for ever while one allocation never fits.

    None if there is no safe limit, or if this search alone was cut off.
    """
    unreached: list[str] | None
    """The marks that can be reached with enough room, but not at the safe limit. None if that is not known."""
    safe_decided: bool
    """Whether a `safe` of None means that there is none, and not that the search was cut off."""
    peak_decided: bool
    cut_by: str | None
    states: int
    witnesses: list[Witness]
    """What can go wrong with one less than `safe`, or with no limit at all; then how an allocation is overtaken, and
    how time can stop."""

    @property
    def holds(self) -> bool | None:
        """Whether there is a safe limit; None until the peak is known too."""
        return False if self.safe_decided and self.safe is None else self.peak_decided or None


def smallest_limit(
    program: Program,
    gc: Scheme,
    resource: str,
    budget: Budget,
    reduced: bool = True,
    never: Collection[str] = (),
    timed: bool = False,
) -> Sizing:
    """Each limit that is tried has the whole budget of states. The program's other limits stay as they are."""
    if resource not in program.resources:
        raise unknown("resource", resource, program.resources)
    program.require_marks(never)
    search = _Search(Net(program, gc, budget, timed=timed), program.resources.index(resource), reduced, never)
    safe = peak = fault = overtaken = unreached = cycle = timeless = cut_by = None
    safe_decided = peak_decided = False
    try:
        try:
            safe, fault = search.safe()
            safe_decided = True
            peak = search.peak()
            peak_decided = True
        except OutOfBudget as error:
            cut_by = error.cause
        if safe is not None:
            with suppress(OutOfBudget):
                at_safe = search.at(safe)
                unreached = search.unreached(at_safe)
                timeless = livelock(at_safe)
                cycle = search.overtaking(at_safe)
                overtaken = cycle is not None
    except Cancelled:
        cut_by = "interrupt"
    witnesses = [each for each in (fault, cycle, timeless) if each]
    return Sizing(
        resource,
        safe,
        list(never),
        peak,
        overtaken,
        unreached,
        safe_decided,
        peak_decided,
        cut_by,
        search.states,
        witnesses,
    )


class _Search:
    """All its graphs are of one net, so what the plain rules have worked out for one limit serves the others."""

    def __init__(self, net: Net, index: int, reduced: bool, never: Collection[str]) -> None:
        self._net, self._index, self._reduced, self._never = net, index, reduced, never
        self._others = self._firing(None).limited
        # Allocations of the resource keep every order even with no limit, so that one graph stands for many limits.
        self._scarce = [*self._others, index]
        self._seen = index in observed(net, self._scarce)
        self._prompt = Planner(net, self._scarce, observed(net, self._others), reduced)
        self._limited = self._prompt
        if self._seen:
            self._limited = Planner(net, self._scarce, observed(net, self._scarce), reduced)
        self._unlimited: StateSpace
        self._peak: StateSpace | None = None
        self.states = 0

    def safe(self) -> tuple[int | None, Witness | None]:
        self._unlimited = space = self._explored(self._firing(None), self._prompt)
        if excess(space.firing.program, self._net.usage):
            return None, witness(space.firing, "over-limit", [], stuck=True)
        if found := self._fault(space):
            return None, found
        floor, limit = self._net.program.levels(self._net.usage)[self._index], space.peak[self._index]
        if self._seen and (peak := self.peak()) is not None:
            limit = peak
        elif self._seen:
            space = self._giving_up_at_will()
            limit = space.peak[self._index]
            if not space.marks.keys().isdisjoint(self._never):
                return None, self._fault_of_garbage(limit)
        while limit > floor:
            space = self._explored(self._firing(limit - 1), self._limited)
            if found := self._fault(space):
                return limit, found
            limit = space.peak[self._index]  # the limits down to this one give the very same graph
        return floor, witness(self._firing(floor - 1), "over-limit", [], stuck=True) if floor else None

    def peak(self) -> int | None:
        space = _whole(self._unlimited)
        if self._peak is None:
            if not self._net.timed and piles_up(space, self._index):
                return None
            self._peak = peak_search(space, self._index, self._reduced)
            self.states += 0 if self._peak is space else len(self._peak.graph)
        return max(space.peak[self._index], _whole(self._peak).peak[self._index])

    def at(self, limit: int) -> StateSpace:
        return _whole(self._explored(self._firing(limit), self._limited))

    def unreached(self, limited: StateSpace) -> list[str]:
        return sorted(_whole(self._unlimited).marks.keys() - limited.marks.keys())

    def overtaking(self, limited: StateSpace) -> Witness | None:
        if not allocates_for_ever(limited, self._index):
            return None
        # Here garbage must linger, since it keeps an allocation waiting, and so must a partner that would end the wait.
        sides = beside(self._net.program, t.New)
        reduced = self._reduced and not any(isinstance(side, t.Send | t.Receive | t.Finalize) for side in sides)
        space = self._explored(limited.firing, Planner(self._net, self._scarce, self._scarce, reduced))
        if not (found := overtaking(space, self._index)):
            _whole(space)
        return found

    def _giving_up_at_will(self) -> StateSpace:
        """Let an allocation queue, or give way to an `else`, at any time, as it may under any limit if garbage piles
        up. From the peak of this search on, all limits behave alike."""
        space = _whole(self._explored(self._firing(None, self._index), self._prompt))
        if self._others and any(self._unlimited.firing.waiting(space.marking(n)) for n in range(len(space.graph))):
            raise OutOfBudget("garbage piles up beside another limit", "size")
        return space

    def _fault_of_garbage(self, ample: int) -> Witness:
        """Find a run to a forbidden mark, under a limit that has room for everything but garbage."""
        if found := self._fault(self._explored(self._firing(ample), self._limited)):
            return found
        raise OutOfBudget("garbage piles up beside an `else`", "size")

    def _fault(self, space: StateSpace) -> Witness | None:
        """Find what makes a limit unsafe. None means that it is safe, for which the graph must be whole."""
        if mark := next((mark for mark in self._never if mark in space.marks), None):
            return witness(space.firing, f"mark {mark}", space.path_to(mark))
        if (path := starving(space)) is not None:
            return witness(space.firing, "starvation", path, stuck=True)
        _whole(space)
        return None

    def _explored(self, firing: Firing, planner: Planner) -> StateSpace:
        space = StateSpace(Reduction(firing) if self._net.timed else PartialOrderReduction(firing, planner))
        try:
            for node in space.run():
                # One fault settles a limit. With no limit, the rest of the graph is needed for the peak.
                is_stuck = space.graph.ends[-1:] == [node] and firing.waiting(space.marking(node))
                if self._index in firing.limited and (is_stuck or not space.marks.keys().isdisjoint(self._never)):
                    space.search.allow(0)
        finally:
            self.states += len(space.graph)
        return space

    def _firing(self, limit: int | None, uncertain: int = -1) -> Firing:
        limits = list(self._net.program.limits)
        limits[self._index] = limit
        return firing_of(self._net, tuple(limits), uncertain)


def _whole(space: StateSpace) -> StateSpace:
    if space.graph.cut_by:
        raise OutOfBudget("the search was cut off", space.graph.cut_by)
    return space
