"""The interface through which a search uses reductions, and the reductions put together."""

from __future__ import annotations

from collections.abc import Callable

from cpi.analysis.exploring.net.firing import Firing
from cpi.analysis.exploring.net.markings import Marking
from cpi.analysis.exploring.net.places import Transition
from cpi.analysis.exploring.reductions.compression import ChainCompression
from cpi.analysis.exploring.reductions.plans import Planner
from cpi.analysis.exploring.reductions.stubborn_sets import StubbornSets
from cpi.analysis.exploring.search.graph import FORCED, FULL, PARTIAL


class Reduction:
    """Chooses the transitions that a search follows from a marking. This class is no reduction: it chooses all."""

    def __init__(self, firing: Firing) -> None:
        self.firing = firing

    def choose(self, marking: Marking, in_full: bool) -> tuple[list[Transition], int]:
        """Return the transitions to follow, and their coverage. `in_full` asks that no step be put off."""
        return self.firing.enabled(marking), FULL

    def ample(self, marking: Marking) -> list[Transition]:
        """Return transitions that can stand for all, and that are no longer than they need be."""
        return self.firing.enabled(marking)

    def reduces(self, marking: Marking) -> bool:
        """Whether fewer transitions than all will do here."""
        return False

    def may_lower_peak(self, step: Transition, index: int) -> bool:
        """Whether this step gives back some of a resource, and may have been taken earlier than it had to be."""
        return False


class PartialOrderReduction(Reduction):
    """Stubborn sets, and on top of them two ways to skip the states between steps that need no choice.

    All three preserve marks, end states, cycles, and whether a given thread can ever step again. They preserve the
    peaks of the planner's `kept` resources only. They do not preserve fairness.
    """

    def __init__(self, firing: Firing, planner: Planner) -> None:
        super().__init__(firing)
        self._planner = planner
        self._stubborn_sets = StubbornSets(firing, planner)
        self._compression = ChainCompression(firing, planner) if planner.compresses else None

    def choose(self, marking: Marking, in_full: bool) -> tuple[list[Transition], int]:
        urgent = self.firing.urgent(marking)
        if urgent:
            return self._stubborn_sets.of_urgent(marking, urgent), FORCED
        if self.firing.is_over(marking):
            return self.firing.enabled(marking), FULL
        ample = None if in_full else self._stubborn_sets.find(marking)
        transitions = self._stubborn_sets.every(marking) if ample is None else ample
        if len(transitions) == 1 and not in_full and self._compression is not None:
            chain = self._compression.chain(marking, transitions[0])
            if chain is not None:
                return [chain], FULL if chain.alone else PARTIAL
        agglomeration = self._planner.agglomeration
        if agglomeration is not None:
            transitions = [agglomeration.extended(transition) for transition in transitions]
        return transitions, PARTIAL if ample else FULL

    def ample(self, marking: Marking) -> list[Transition]:
        urgent = self.firing.urgent(marking)
        if urgent:
            return self._stubborn_sets.of_urgent(marking, urgent)
        ample = None if self.firing.is_over(marking) else self._stubborn_sets.find(marking)
        return self._stubborn_sets.every(marking) if ample is None else ample

    def reduces(self, marking: Marking) -> bool:
        return not self.firing.is_over(marking) and self._stubborn_sets.find(marking) is not None

    def may_lower_peak(self, step: Transition, index: int) -> bool:
        planner = self._planner
        if step.usage[index] >= 0 or index in planner.kept or planner.pressed:
            return False
        return not step.step.branches or planner.plan(step.takes[0]).confluent is step


class Restriction(Reduction):
    """Follows only those transitions of another reduction that `keep` returns. That one must put off no thread."""

    def __init__(self, other: Reduction, keep: Callable[[Marking, list[Transition]], list[Transition]]) -> None:
        super().__init__(other.firing)
        self._other = other
        self._keep = keep

    def choose(self, marking: Marking, in_full: bool) -> tuple[list[Transition], int]:
        return self.ample(marking), FULL

    def ample(self, marking: Marking) -> list[Transition]:
        return self._keep(marking, self._other.ample(marking))
