"""Teller's definitions 7 and 8, read on one closed model.

Freeing names is *safe* in a state P if P{names ← ⊙} simulates P. A collector is unsound if it can
free what is not safe to free, and incomplete if it leaves a name that is. The audit is of the
relation, so the collector may act at any moment whatever its policy, and the graph is never reduced.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from attrs import frozen

from cpi.analysis.exploring.barbs import BarbedSimulation, Barbs, barbs
from cpi.analysis.exploring.garbage import forgetting
from cpi.analysis.exploring.graph import Graph
from cpi.analysis.exploring.witness import Witness, witness
from cpi.analysis.shared.budget import Budget
from cpi.analysis.shared.congruence import Congruence
from cpi.analysis.shared.cycles import shortest_path
from cpi.calculus import untimed
from cpi.calculus.describe import describe_thread
from cpi.calculus.rules import gc_deallocate, reduce
from cpi.calculus.state import Name, State, look_up
from cpi.calculus.state_view import StateView
from cpi.collecting.scheme import Scheme
from cpi.language.program import Program
from cpi.language.runnable import refuse_else
from cpi.language.terms import Send
from cpi.language.walk import preorder
from cpi.progress import Cancelled


@frozen
class Loss:
    """A collection that removes behaviour."""

    names: list[str]
    barb: str | None
    """What the model could have shown and no longer can. None if only a combination or an order of barbs is lost."""


@frozen
class Miss:
    """A name that could safely be freed, and is not."""

    name: str
    place: str
    kept_by: list[str]
    for_ever: bool
    """Whether nothing at all can happen afterwards, so that the name leaks."""


@frozen
class Audit:
    """False means that this model does not show it, which proves nothing of others. None is undecided."""

    unsound: bool | None
    incomplete: bool | None
    cut_by: str | None
    states: int
    loss: Loss | None
    miss: Miss | None
    witnesses: list[Witness]

    @property
    def holds(self) -> bool | None:
        answers = self.unsound, self.incomplete
        return False if True in answers else None if None in answers else True


def audit(program: Program, gc: Scheme, budget: Budget) -> Audit:
    refuse_else(program, "it can see that room or a partner is absent, so that even freeing garbage removes behaviour")
    gc = gc.without_policies()
    graph = Graph(program, gc, budget, False, forgetting(program, gc, collectable=True, sample=True))
    auditor = _Auditor(graph, budget.most)
    loss = miss = None
    sound_so_far = False
    try:
        auditor.grow()
        own = range(len(graph))  # the model's own states, which those with a name freed are added to
        loss = auditor.find_loss(own)
        sound_so_far = graph.cut_by is None
        miss = auditor.find_miss(own)
    except Cancelled:
        graph.cut_by = "interrupt"
    unsound = True if loss else False if sound_so_far else None
    incomplete = True if miss else False if graph.cut_by is None else None
    return Audit(unsound, incomplete, graph.cut_by, len(graph), loss, miss, auditor.witnesses)


class _Auditor:
    def __init__(self, graph: Graph, max_states: int) -> None:
        self.graph, self._max_states = graph, max_states
        self.witnesses: list[Witness] = []
        self._states: list[State] = []
        self._shown: list[Barbs] = []
        self._frees: list[list[tuple[tuple[Name, ...], int | None]]] = []  # with the node after, if nothing else moves
        self._simulation = BarbedSimulation(self._shown, graph.successors, graph.expanded)
        self._congruence = Congruence(graph.program, origins=True)

    def grow(self) -> None:
        for visit in self.graph.search():
            after = {step.freed: node for step, node in visit.edges if not step.branches}
            self._states.append(visit.state)
            self._shown.append(barbs(visit.state))
            self._frees.append([(step.freed, after.get(step.freed)) for step in visit.steps if step.freed])

    def _without(self, node: int, names: Sequence[Name]) -> int | None:
        """The node of P{names ← ⊙}."""
        found = self.graph.add(self.graph.tidy(gc_deallocate(self._states[node], names)))
        self.grow()
        return found

    def find_loss(self, nodes: range) -> Loss | None:
        for node in nodes:
            for names, known in self._frees[node]:
                after = self._without(node, names) if known is None else known
                if after is not None and self._simulation.simulates(after, node) is False:
                    return self._loss(node, names, after)
        return None

    def _loss(self, node: int, names: tuple[Name, ...], after: int) -> Loss:
        graph, path = self.graph, self.graph.path(node)
        choice = [step.freed for step in untimed.steps(self._states[node], graph.gc)].index(names)
        self.witnesses.append(witness(graph, "unsound", [*path, choice]))
        left = frozenset[str]().union(
            *(self._shown[other] for other in preorder([after], graph.successors.__getitem__))
        )
        way = (
            []
            if self._shown[node] - left
            else shortest_path(node, graph.successors, lambda n: bool(self._shown[n] - left))
        )
        lost = sorted(self._shown[[node, *way][-1]] - left)
        if lost:
            self.witnesses.append(witness(graph, "lost behaviour", path + graph.choices(node, way)))
        return Loss(list(map(repr, names)), lost[0] if lost else None)

    def find_miss(self, nodes: range) -> Miss | None:
        for node, name in self._missed(nodes):
            assert name.origin
            self.witnesses.append(witness(self.graph, "incomplete", self.graph.path(node)))
            keepers = [describe_thread(thread) for thread in StateView(self._states[node]).mentioning(name)]
            for_ever = node in self.graph.expanded and not self.graph.successors[node]
            return Miss(repr(name), name.origin.pos.brief, keepers[:3], for_ever)
        return None

    def _missed(self, nodes: range) -> Iterator[tuple[int, Name]]:
        """Leaks are looked for first. Then come the deepest states, whose futures are the quickest to compare."""
        gc, successors = self.graph.gc, self.graph.successors
        known = [node for node in nodes if self._simulation.knows(node)]
        for node in sorted(known, key=lambda node: (1, -node) if successors[node] else (0, node)):
            for name in self._left(node):
                after = self._without(node, [name])
                safe = after is not None and self._simulation.simulates(after, node)
                if safe and not self._escapes(self._states[node], name):
                    yield node, name
        if "state" in gc.dependencies or gc.having("signals"):
            return
        for node in nodes:  # whatever the future holds, it cannot miss a name that nothing mentions or looks at
            if not self._simulation.knows(node) and (unmentioned := self._states[node].unmentioned()):
                yield from ((node, name) for name in self._left(node) if name in unmentioned)

    def _left(self, node: int) -> Iterator[Name]:
        """The names that the collector cannot free here, at once or in a cascade."""
        state = self._states[node]
        spoken_for = {*_published(state), *(name for names, _ in self._frees[node] for name in names)}
        if not spoken_for.issuperset(state.names):
            spoken_for.update(untimed.collection(state, self.graph.gc))
        return (name for name in state.names if name not in spoken_for)

    def _escapes(self, state: State, name: Name) -> bool:
        """Whether `name` may yet be sent on a global channel, where somebody outside could use it."""
        congruence, seen = self._congruence, set()
        pin = congruence.canon.label("this one"), (name,)
        queue = [state]
        for state in queue:
            if name in _published(state):
                return True
            if len(queue) > self._max_states:
                self.graph.cut_by = "states"
                return True
            for step in untimed.steps(state, self.graph.gc) if StateView(state).mentioned(name) else ():
                after = self.graph.tidy(reduce(state, step))
                atoms = [atom for thread in after.threads for atom in congruence.thread_atoms(thread)]
                key, _ = congruence.canon.form([pin, *atoms, *map(congruence.name_atom, after.names)])
                if key not in seen:
                    seen.add(key)
                    queue.append(after)
        return False


def _published(state: State) -> set[Name]:
    """The names in pending sends on global channels."""
    return {
        look_up(branch.env, value)
        for branch in state.branches()
        if isinstance(branch.term, Send) and branch.subject and branch.subject.is_global
        for value in branch.term.values
    }
