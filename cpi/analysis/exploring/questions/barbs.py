"""Barbs and weak barbed simulation (Teller, definitions 4 and 5) between the states of one closed graph.

All steps are internal, so what counts is which barbs can follow which. States that simulate each
other, given some steps to get ready, share a *class*. There are few classes, and their order is
worked out once, from the ends of the graph backwards.
"""

from __future__ import annotations

from collections.abc import Callable

from attrs import frozen

from cpi.analysis.shared.cycles import Successors, strong_components
from cpi.calculus.state import State
from cpi.language import terms as t

Barbs = frozenset[str]

_BARBS_PER_WORK = 200


def barbs(state: State) -> Barbs:
    """Pending marks, and pending actions on global channels."""
    found = set()
    for branch in state.branches():
        if isinstance(branch.term, t.Mark):
            found.add(f"mark({branch.term.label})")
        elif isinstance(branch.term, t.Send | t.Receive) and branch.subject and branch.subject.is_global:
            found.add(f"{branch.subject}{'!' if isinstance(branch.term, t.Send) else '?'}")
    return frozenset(found)


@frozen
class _Class:
    shows: frozenset[Barbs]
    """The barbs of states that all reach each other."""
    then: frozenset[int]


class BarbedSimulation:
    """`shown` gives the barbs of a node. `successors` may grow, as long as old nodes get no new edges.

    Each new class is compared with every other. Once that has taken the `work` allowed, later nodes get no class.
    """

    def __init__(
        self, shown: Callable[[int], Barbs], successors: Successors, expanded: Callable[[int], object], work: int
    ) -> None:
        self._shown, self._successors, self._expanded, self._work = shown, successors, expanded, work
        self.gave_up = False
        self._class_of: list[int | None] = []  # None where some of the future is unknown
        self._classes: list[_Class] = []
        self._numbers: dict[_Class, int] = {}
        self._below: list[set[int]] = []  # for each class, those that it can get ready to simulate

    def simulates(self, q: int, p: int) -> bool | None:
        """Whether node `q` simulates node `p`. None if the graph is cut off where it matters."""
        if not self._shown(p) <= self._shown(q):
            return False
        if not self.knows(p) or (own := self._class_of[q]) is None:
            return None
        return self._below[own].issuperset([self._class_of[after] for after in self._successors[p]])

    def knows(self, node: int) -> bool:
        """Whether all of a node's future is in the graph."""
        if len(self._class_of) < len(self._successors):
            self._classify()
        return self._class_of[node] is not None

    def _classify(self) -> None:
        first = len(self._class_of)
        added = (self._successors[node] for node in range(first, len(self._successors)))
        new = [[target - first for target in targets if target >= first] for targets in added]
        self._class_of += [None] * len(new)
        for component in strong_components(new):
            nodes = {first + index for index in component}
            then = [self._class_of[after] for node in nodes for after in self._successors[node] if after not in nodes]
            if None not in then and all(map(self._expanded, nodes)):
                shows = frozenset([self._shown(node) for node in nodes])
                number = self._number(_Class(shows, frozenset([each for each in then if each is not None])))
                for node in nodes:
                    self._class_of[node] = number

    def _number(self, new: _Class) -> int | None:
        if new not in self._numbers:
            self._work -= len(self._classes) * (1 + sum(map(len, new.shows)) // _BARBS_PER_WORK)
            if self._work < 0:
                self.gave_up = True
                return None
            above: set[int] = set()
            for number, old in enumerate(self._classes):
                if not above.isdisjoint(old.then) or _matches(old, new, self._below[number]):
                    above.add(number)
            below = set[int]().union(*(self._below[number] for number in new.then))
            for number, old in enumerate(self._classes):
                if _matches(new, old, below):
                    below.add(number)
            if not above & below:
                for number in above:
                    self._below[number].add(len(self._classes))
                self._below.append(below | {len(self._classes)})
                self._classes.append(new)
            self._numbers[new] = min(above & below, default=len(self._classes) - 1)
        return self._numbers[new]


def _matches(q: _Class, p: _Class, below_q: set[int]) -> bool:
    """Whether q, staying where it is, shows all that p does and can follow wherever p goes."""
    return below_q >= p.then and all(any(shown <= own for own in q.shows) for shown in p.shows)
