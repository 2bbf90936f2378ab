"""The markings of a net as a source of successors: where the net, a reduction and the search meet."""

from __future__ import annotations

from collections.abc import Iterator

from cpi.analysis.exploring.net.markings import Marking, packed
from cpi.analysis.exploring.net.places import Transition
from cpi.analysis.exploring.reductions.reduction import Reduction
from cpi.analysis.exploring.search.graph import FULL, Graph
from cpi.analysis.exploring.search.search import Expansion, Search, Source
from cpi.analysis.exploring.unboundedness import grows_ahead, grows_along
from cpi.analysis.shared.budget import HUGE, OutOfBudget, Work


class StateSpace(Source[Transition]):
    """The graph of a model's markings, under some limits and a reduction. It notes marks and peaks on the way.

    A `deep` search goes for high usage first: allocations, then other steps, and collections last.
    """

    def __init__(self, reduction: Reduction, deep: bool = False, start: bytes | None = None) -> None:
        self.reduction = reduction
        self.firing = reduction.firing
        self.net = self.firing.net
        self.marks: dict[str, tuple[int, Transition]] = {}  # where each was first met
        self.peak: list[int] = list(self.net.program.levels(self.net.usage))
        self._deep = deep
        self._derived = bool(self.net.program.derived)
        self._largest = packed(self.net.start) if start is None else start
        self._largest_size = 0
        self._cyclic: list[list[int]] | None = None
        self.search: Search[Transition] = Search(self, self._largest, self.net.budget, deep)
        self.graph: Graph[Transition] = self.search.graph

    def run(self) -> Iterator[int]:
        return self.search.run()

    def completed(self) -> StateSpace:
        self.search.complete()
        return self

    def marking(self, node: int) -> Marking:
        return Marking(self.net, self.graph.states[node])

    def cyclic(self) -> list[list[int]]:
        """Return the strongly connected sets that have a cycle. The search must be over, since the answer is kept."""
        if self._cyclic is None:
            self._cyclic = list(self.graph.cyclic_components()) if self.net.loops else []
        return self._cyclic

    def largest(self) -> Marking:
        """Return the largest marking that has been expanded."""
        return Marking(self.net, self._largest)

    def path_to(self, mark: str) -> list[Transition]:
        """Return the transitions by which the search first reached a mark."""
        node, last = self.marks[mark]
        return [*self.graph.path(node), last.until(mark)]

    def expand(self, state: bytes, in_full: bool) -> Expansion[Transition]:
        marking = self._opened(state)
        if marking.size > self._largest_size:
            if self.firing.is_outgrown(marking):
                raise OutOfBudget("the states keep growing", "size")
            self._largest, self._largest_size = state, marking.size
        moves = self._before_collections(marking) if self._deep and not in_full else []
        transitions, coverage = (moves, FULL) if moves else self.reduction.choose(marking, in_full)
        if self._deep:  # the last one is followed first
            transitions = sorted(transitions, key=_eagerness)
        states: list[bytes] = []
        for transition in transitions:
            if not transition.known:
                self.net.budget.check()
            states.append(marking.after(transition))
            if transition.marks or transition.rise or self._derived:
                self._note(marking, transition)
        self.net.budget.work += len(states) * (Work.EDGE + len(marking.places) // 8)
        expansion = Expansion(transitions, states, coverage)
        expansion.unfinished = bool(moves)
        return expansion

    def is_end(self, state: bytes) -> bool:
        transitions = self.firing.enabled(marking := self._opened(state))
        for transition in transitions:
            self._note(marking, transition)
        return not transitions

    def seems_unbounded(self, graph: Graph[Transition], node: int) -> bool:
        if not self.net.loops:
            return False
        if grows_along(self.firing, graph, graph.nodes[self._largest]) or grows_along(self.firing, graph, node):
            return True
        return grows_ahead(self.firing, self.marking(node), self.reduction.ample)

    def _opened(self, state: bytes) -> Marking:
        marking = Marking(self.net, state)
        self._note_usage(marking.usage)
        if len(marking.places) > HUGE:
            self.net.budget.size += (len(marking.places) - HUGE) // 2
        self.net.budget.work += Work.MARKING + Work.PLACE * len(marking.places)
        return marking

    def _before_collections(self, marking: Marking) -> list[Transition]:
        """The steps to follow while collections wait. One that spans tokens takes as long as they are many, and a deep
        search may never come back for it."""
        if self.net.separate or not any(place.collections for place in marking.places) or self.firing.urgent(marking):
            return []
        return [] if self.reduction.reduces(marking) else self.firing.moves(marking)

    def _note(self, marking: Marking, transition: Transition) -> None:
        for mark in transition.marks:
            if mark not in self.marks:
                self.marks[mark] = self.graph.nodes[marking.key], transition
        if self._derived and transition.is_sequence and transition.known:  # its resources may peak at different steps
            usage = marking.usage
            for part, times in transition.members():
                self._note_usage(usage := [used + part.usage[at] * times for at, used in enumerate(usage)])
        elif transition.rise:
            self._note_usage([marking.usage[at] + rise for at, rise in enumerate(transition.rise)])

    def _note_usage(self, usage: list[int]) -> None:
        levels = list(self.net.program.levels(usage)) if self._derived else usage
        for index, used in enumerate(levels):
            if used > self.peak[index]:
                self.peak[index] = used


def _eagerness(transition: Transition) -> int:
    first = transition.members()[0][0] if transition.is_sequence else transition
    return 2 if first.cost else 0 if first.frees else 1
