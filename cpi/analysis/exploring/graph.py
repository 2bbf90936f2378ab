"""The graph of a closed model's markings."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from typing import Final

from cpi.analysis.exploring.endless import seems_endless, seems_endless_below
from cpi.analysis.exploring.firing import Firing
from cpi.analysis.exploring.markings import Marking, packed, unpacked
from cpi.analysis.exploring.places import Batch, Stretch, Transition
from cpi.analysis.exploring.reduction import Reducer
from cpi.analysis.shared.budget import HUGE, Budget
from cpi.analysis.shared.cycles import strong_components
from cpi.calculus.resources import plus
from cpi.language.program import Cost

_EFFORT_PER_NODE: Final = 30
_EFFORT_PER_EDGE: Final = 6
_LAST_EFFORT: Final = 200_000
_WORK_PER_LOOK: Final = 4
_NEVER: Final = 2**60


class Graph:
    """Nodes are numbers, and 0 is the start. Unless `deep`, it is built breadth first, to keep paths short."""

    def __init__(
        self,
        firing: Firing,
        budget: Budget,
        reducer: Reducer | None = None,
        deep: bool = False,
        start: tuple[bytes, Cost] | None = None,
    ) -> None:
        self.firing = firing
        self.net = firing.net
        self.keys: list[bytes] = []
        self.usages: list[Cost] = []
        self.successors: list[list[int]] = []
        self.labels: list[list[Transition]] = []  # the transition to each successor
        self.expanded: set[int] = set()
        self.partial: set[int] = set()  # where some steps were put off, if only for an urgent collection
        self.ends: list[int] = []  # those where nothing can happen
        self.marks: dict[str, tuple[int, Transition]] = {}  # where each was first met
        self.peak: list[int] = list(self.net.usage)
        self.cut_by: str | None = None  # why the graph is not whole: states, size or interrupt
        self._budget = budget
        self.reducer = reducer
        self._most_strain = budget.strain(self.net.strain)
        self._sprinter = None if reducer is None else reducer.planner.sprinter(firing, budget)
        self._deep = deep
        self._nodes: dict[bytes, int] = {}
        self._parents: list[int] = []
        self._sizes: list[int] = []
        self._entries: list[Transition | None] = []
        self._shared: dict[Cost, Cost] = {}
        self._frontier: deque[int] = deque()
        self._postponed: set[int] = set()  # queued again, for their collections
        self._checked = 0  # the nodes before this one put off no step for ever
        self._growth = firing.growth
        self._largest = 0  # the node of the largest state so far
        self._most_nodes = budget.most
        self._effort = -self.net.effort()
        self._patience = budget.patience if self.net.loops else _NEVER
        self._room = budget.room
        budget.renew()
        key, usage = start or (packed(self.net.start), self.net.usage)
        self._add(key, usage, 0, -1, None)

    def __len__(self) -> int:
        return len(self.keys)

    def marking(self, node: int) -> Marking:
        return Marking(self.net, self.keys[node], self.usages[node])

    def search(self) -> Iterator[int]:
        """Expand every queued node. Once the budget is used up, the next few are only looked at."""
        while self._frontier and self._goes_on():
            node = self._frontier.pop() if self._deep else self._frontier.popleft()
            self._expand(node, node not in self._postponed)
            yield node
            while self.partial and not self._frontier and self._checked < len(self.keys) and self._goes_on():
                for ignoring in self._ignoring():
                    self._expand(ignoring, False)
        enough = self._effort + self.net.effort() + _LAST_EFFORT
        while self._frontier and self._effort + self.net.effort() < enough:
            node = self._frontier.popleft()
            self._note(node, self.firing.enabled(self._opened(node)))
        self._frontier.clear()

    def complete(self) -> None:
        for _ in self.search():
            pass

    def allow(self, nodes: int) -> None:
        """Let it grow by so many nodes at most."""
        self._most_nodes = len(self.keys) + nodes

    def follow(self, node: int, marking: Marking, transition: Transition) -> int:
        """The node that a transition leads to, which is queued if it is new; -1 if the budget has no room for it."""
        key = marking.after(transition)
        self._effort += _EFFORT_PER_EDGE + len(marking.places) // 8
        if self._effort + self.net.effort() > self._patience and self._goes_on():
            self._look_for_growth(node, marking)
        target = self._nodes.get(key)
        if target is not None:
            return target
        if not self._goes_on():
            return -1
        return self._add(key, plus(marking.usage, transition.usage), marking.size + transition.growth, node, transition)

    def path(self, node: int) -> list[Transition]:
        """The transitions that lead from the start to `node`."""
        return [entry for each in self._ancestors(node) if (entry := self._entries[each]) is not None][::-1]

    def along(self, node: int, way: list[int]) -> list[Transition]:
        """The transitions that lead from `node` through the nodes of `way`."""
        sources = [node, *way]
        return [self.labels[sources[at]][self.successors[sources[at]].index(way[at])] for at in range(len(way))]

    def closed_components(self) -> Iterator[list[int]]:
        """The sets of nodes that reach each other and, for certain, nothing else."""
        for component in strong_components(self.successors):
            ignoring = not self._goes_on() and self.partial.issuperset(component)
            if not ignoring and self.expanded.issuperset(component) and _is_closed(component, self.successors):
                yield component

    def _goes_on(self) -> bool:
        """A call, since mypyc would take a test of `cut_by` to hold even after a search has set it."""
        return self.cut_by is None

    def _add(self, key: bytes, usage: Cost, size: int, parent: int, entry: Transition | None) -> int:
        node = len(self.keys)
        self._room -= len(key)
        largest = node > 0 and size > self._sizes[self._largest]
        too_large = self._room < self.net.bulk or self._most_strain < self.net.strain
        if node and (too_large or (largest and self._is_outgrown(key, size))):
            self.cut_by = "size"
            return -1
        if node >= min(self._most_nodes, self._budget.most):
            self.cut_by = "states"
            return -1
        self._budget.spend("states")
        if largest:
            self._largest = node
        self._reach(usage)
        self._nodes[key] = node
        self.keys.append(key)
        self.usages.append(self._shared.setdefault(usage, usage))
        self.successors.append([])
        self.labels.append([])
        self._parents.append(parent)
        self._sizes.append(size)
        self._entries.append(entry)
        self._frontier.append(node)
        return node

    def _opened(self, node: int) -> Marking:
        marking = self.marking(node)
        self._effort += _EFFORT_PER_NODE + 2 * len(marking.places)
        self.net.strain += max(0, len(marking.places) - HUGE) // 2
        return marking

    def _expand(self, node: int, reducing: bool) -> None:
        marking, reducer = self._opened(node), self.reducer
        transitions = reducer.ample(self.firing, marking) if reducer is not None and reducing else None
        if transitions or (reducer is not None and self.firing.urgent(marking)):
            self.partial.add(node)
        else:
            self.partial.discard(node)
        if transitions is None and reducing and self._can_postpone(marking):
            moves = self.firing.moves(marking)
            if moves:
                self._postponed.add(node)
                self._frontier.append(node)
                self._follow_all(node, marking, moves)
                return
        transitions = self._every(marking) if transitions is None else transitions
        if reducing and len(transitions) == 1:
            transitions = [self._onward(node, marking, transitions[0])]
        if self._follow_all(node, marking, transitions):
            self.expanded.add(node)
        else:
            self.expanded.discard(node)

    def _onward(self, node: int, marking: Marking, transition: Transition) -> Transition:
        """The one transition that is to be followed, or a whole stretch in its place."""
        effort = self._effort + self.net.effort()
        stretch = None if self._sprinter is None else self._sprinter.stretch(marking, transition, effort)
        if stretch is None:
            return transition
        self.partial.add(node)
        self._reach(stretch.peak(marking.usage))
        return stretch

    def _reach(self, usage: Cost) -> None:
        for index in range(len(usage)):
            self.peak[index] = max(self.peak[index], usage[index])

    def _can_postpone(self, marking: Marking) -> bool:
        """A collection that spans tokens takes as long as they are many, and a deep search may never come back."""
        spanning = self._deep and not self.net.separate and any(place.collections for place in marking.places)
        return spanning and not self.firing.urgent(marking)

    def _follow_all(self, node: int, marking: Marking, transitions: list[Transition]) -> bool:
        """Say whether the budget had room for them."""
        self._note(node, transitions)
        if self._deep:  # the last one is followed first: allocations, then other steps, and only then collections
            transitions = sorted(transitions, key=_eagerness)
        for transition in transitions:
            target = self.follow(node, marking, transition)
            if target < 0:
                return False
            self.successors[node].append(target)
            self.labels[node].append(transition)
        return True

    def _note(self, node: int, transitions: list[Transition]) -> None:
        if not transitions:
            self.ends.append(node)
            self.expanded.add(node)
        for transition in transitions:
            for part in transition.parts if isinstance(transition, Batch) else [transition]:
                if part.mark and part.mark not in self.marks:
                    self.marks[part.mark] = node, transition

    def _ignoring(self) -> list[int]:
        """A node of each set in which the reduced graph could stay for ever, and so ignore a step."""
        first, self._checked = self._checked, len(self.keys)
        # Every older node leads to one that is not partial, and an extra node at the end stands for them all.
        older = len(self.keys) - first
        new = [
            [target - first if target >= first else older for target in self.successors[node]]
            if node in self.partial and not _is_alone(self.labels[node])
            else [older]
            for node in range(first, len(self.keys))
        ]
        new.append([])
        closed = [sorted(each) for each in strong_components(new) if each[0] != older and _is_closed(each, new)]
        return [next(first + at for at in each if not self.firing.urgent(self.marking(first + at))) for each in closed]

    def _ancestors(self, node: int) -> Iterator[int]:
        while node >= 0:
            yield node
            node = self._parents[node]

    def _is_outgrown(self, key: bytes, size: int) -> bool:
        if not self._growth.outgrown(size, 0):
            return False
        return self._growth.outgrown(size, self.firing.limited_names(unpacked(self.net, key)))

    def _options(self, marking: Marking) -> list[Transition]:
        transitions = None if self.reducer is None else self.reducer.ample(self.firing, marking)
        return self._every(marking) if transitions is None else transitions

    def _every(self, marking: Marking) -> list[Transition]:
        return self.firing.enabled(marking) if self.reducer is None else self.reducer.every(self.firing, marking)

    def _look_for_growth(self, node: int, marking: Marking) -> None:
        """If there is none, the next look is put off so long that looking takes little of the time."""
        before = self.net.effort()
        signs = self._is_endless(self._largest) or self._is_endless(node)
        if signs or seems_endless_below(self.firing, marking, self._options):
            self.cut_by = "size"
        else:
            self._patience += self._patience // 8 + _WORK_PER_LOOK * (self.net.effort() - before)

    def _is_endless(self, node: int) -> bool:
        nodes = list(self._ancestors(node))[::-1]
        smaller = [at for at, each in enumerate(nodes) if self._sizes[each] < self._sizes[node]]
        self.net.charge(sum([len(self.keys[nodes[at]]) for at in smaller]) // 2)
        return seems_endless(self.firing, self.path(node), lambda at: self.marking(nodes[at]), smaller)


def _is_closed(component: list[int], successors: list[list[int]]) -> bool:
    inside = set(component)
    return all(inside.issuperset(successors[node]) for node in component)


def _is_alone(transitions: list[Transition]) -> bool:
    return any(isinstance(each, Stretch) and each.alone for each in transitions)


def _eagerness(transition: Transition) -> int:
    return 2 if transition.cost else 0 if transition.frees else 1
