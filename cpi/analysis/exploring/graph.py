"""The graph of a closed model's states, built breadth first so that paths in it are short."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence

from attrs import frozen

from cpi.analysis.exploring import reduction
from cpi.analysis.shared.budget import Budget, OutOfBudget
from cpi.analysis.shared.canonical import Key
from cpi.analysis.shared.congruence import Congruence
from cpi.analysis.shared.cycles import strong_components
from cpi.analysis.shared.growth import ClosedGrowth, size_of
from cpi.calculus import untimed
from cpi.calculus.rules import Step, reduce
from cpi.calculus.state import State, start
from cpi.collecting.scheme import Scheme
from cpi.language.program import Program
from cpi.language.runnable import require_runnable

_LONGEST_POSTPONEMENT = 500


@frozen
class Visit:
    """A state as it is expanded: all the steps that it allows, and the edges that were followed."""

    node: int
    state: State
    steps: Sequence[Step]
    edges: Sequence[tuple[Step, int]]


class Graph:
    """Nodes are numbers, and 0 is the start. States are not kept: a node's state is found by replaying its path.

    `tidy` replaces each state by one that does the same, with fewer names. Allocations of a `scarce` resource
    keep every order, as those of a limited one do.
    """

    def __init__(
        self,
        program: Program,
        gc: Scheme,
        budget: Budget,
        reduced: bool = True,
        tidy: Callable[[State], State] = lambda state: state,
        scarce: str | None = None,
    ) -> None:
        require_runnable(program)
        self.program, self.gc, self.tidy = program, gc, tidy
        self._budget = budget
        budget.renew()
        self._congruence = Congruence(program, origins=not gc.local)
        self._reducer = reduction.Reducer(program, gc, scarce) if reduced and reduction.applies(program, gc) else None
        self.reduced = self._reducer is not None
        self.successors: list[list[int]] = []
        self.parents: list[tuple[int, int]] = []  # the node before, and which of its steps leads here
        self.expanded: set[int] = set()
        self.cut_by: str | None = None
        """Why the graph is not whole: states, size or interrupt."""
        self._nodes: dict[Key, int] = {}
        self._partial: set[int] = set()
        self._frontier: dict[int, tuple[State, int]] = {}  # with the number of reduced expansions in a row
        self.start = tidy(start(program))
        self._growth = ClosedGrowth(self.start)
        self.add(self.start)

    def __len__(self) -> int:
        return len(self.successors)

    def add(self, state: State, parent: tuple[int, int] = (-1, -1), postponed: int = 0) -> int | None:
        """The node of a state, which is queued if it is new. None if the budget has no room for it."""
        try:
            self._budget.meet(size_of(state), self._growth.outgrown(state))
            if (key := self._congruence.key(state)) not in self._nodes:
                self._budget.spend("states")
        except OutOfBudget as error:
            self.cut_by = error.cause
            return None
        if key not in self._nodes:
            self._nodes[key] = len(self)
            self._frontier[len(self)] = state, postponed
            self.successors.append([])
            self.parents.append(parent)
        return self._nodes[key]

    def search(self) -> Iterator[Visit]:
        """Expand every queued state. Once the budget is used up, the rest are only looked at."""
        while True:
            while self._frontier:
                for node in list(self._frontier):
                    state, postponed = self._frontier.pop(node)
                    yield self._expand(node, state, postponed)
            # A reduced graph may go round a cycle for ever and ignore a step. Open such cycles up.
            for node in self._ignoring() if self._partial and not self.cut_by else ():
                self._frontier[node] = self.state(node), _LONGEST_POSTPONEMENT
            if not self._frontier:
                return

    def path(self, node: int) -> list[int]:
        """Which step to take, in each state from the start, to reach `node`."""
        choices = []
        while node:
            node, choice = self.parents[node]
            choices.append(choice)
        return choices[::-1]

    def state(self, node: int) -> State:
        state = self.start
        for choice in self.path(node):
            state = self.follow(state, untimed.steps(state, self.gc)[choice])
        return state

    def follow(self, state: State, step: Step) -> State:
        return self.tidy(reduce(state, step))

    def choices(self, node: int, way: Sequence[int]) -> list[int]:
        """Which steps lead from the state of `node` through the nodes of `way`."""
        state, choices = self.state(node), []
        for target in way:
            following = [self.follow(state, step) for step in untimed.steps(state, self.gc)]
            nodes = [self._nodes.get(self._congruence.key(after)) for after in following]
            if target not in nodes:  # the state has two canonical forms, which only very regular ones can
                break
            choices.append(nodes.index(target))
            state = following[choices[-1]]
        return choices

    def closed_components(self) -> Iterator[list[int]]:
        """The sets of states that reach each other and, for certain, nothing else."""
        for component in strong_components(self.successors):
            inside = set(component)
            if inside <= self.expanded and all(inside.issuperset(self.successors[node]) for node in component):
                yield component

    def _ignoring(self) -> list[int]:
        return [min(component) for component in self.closed_components() if self._partial.issuperset(component)]

    def _expand(self, node: int, state: State, postponed: int) -> Visit:
        steps = untimed.steps(state, self.gc)
        if self.cut_by and steps:
            return Visit(node, state, steps, ())
        ample = self._reducer.ample(state, steps) if self._reducer and postponed < _LONGEST_POSTPONEMENT else steps
        (self._partial.add if len(ample) < len(steps) else self._partial.discard)(node)
        postponed = postponed + 1 if len(ample) < len(steps) else 0
        choices = {id(step): choice for choice, step in enumerate(steps)}
        edges = []
        for step in _distinct(state, ample):
            target = self.add(self.follow(state, step), (node, choices[id(step)]), postponed)
            if target is not None:
                edges.append((step, target))
        self.successors[node] = list(dict.fromkeys([target for _, target in edges]))
        if not (self.cut_by and steps):
            self.expanded.add(node)
        return Visit(node, state, steps, edges)


def _distinct(state: State, steps: Sequence[Step]) -> Sequence[Step]:
    """Without the steps of threads that are exact copies of others, or that free such a copy of a name."""
    if len(steps) < 2:
        return steps
    lone = {thread[0] for thread in state.threads if len(thread) == 1}
    several = sum(bool(step.freed) for step in steps) > 1
    unmentioned = set(state.unmentioned() if several else ())

    def likeness(step: Step) -> Hashable:
        branches = [(b.term, b.replicated, b.idle, *b.env.values()) if b in lone else b for b in step.branches]
        freed = tuple([name.origin if name in unmentioned else name for name in step.freed])
        return step.rule, step.then, freed, *branches

    return list({likeness(step): step for step in reversed(steps)}.values())[::-1]
