"""Teller's definitions 7 and 8, read on one closed model.

Freeing names is *safe* in a state P if P{names ← ⊙} simulates P. A collector is unsound if it can
free what is not safe to free, and incomplete if it leaves a name that is. The audit is of the
relation, so the collector may act at any moment whatever its policy, and every order of steps is kept.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

from attrs import frozen

from cpi.analysis.exploring.net.firing import Firing
from cpi.analysis.exploring.net.markings import Marking
from cpi.analysis.exploring.net.net import Net
from cpi.analysis.exploring.net.places import Place, Transition
from cpi.analysis.exploring.net.retracing import Retracing
from cpi.analysis.exploring.questions.barbs import BarbedSimulation, Barbs, barbs
from cpi.analysis.exploring.reductions.plans import Planner
from cpi.analysis.exploring.reductions.reduction import PartialOrderReduction
from cpi.analysis.exploring.search.graph import PARTIAL, Graph
from cpi.analysis.exploring.state_space import StateSpace
from cpi.analysis.exploring.witness import Witness, witness
from cpi.analysis.shared.budget import Budget
from cpi.analysis.shared.cycles import shortest_path
from cpi.calculus import untimed
from cpi.calculus.diagnosis import keepers
from cpi.calculus.state import Name, State, look_up
from cpi.calculus.state_view import StateView
from cpi.collecting.scheme import Scheme
from cpi.language.program import Program
from cpi.language.runnable import refuse_else, refuse_fifo
from cpi.language.terms import Send
from cpi.language.walk import preorder
from cpi.progress import Cancelled

_DEEP_STATES = 3_000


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
    refuse_fifo(program, "garbage can change the order of the queue, so that even freeing it removes behaviour")
    net = Net(program, gc.without_policies(), budget, sample=True)
    # Collecting plain garbage at once changes no barb.
    space = StateSpace(PartialOrderReduction(Firing(net, program.limits), Planner(net, [], [], moves_threads=False)))
    found, graph = _Auditor(space), space.graph
    sound_so_far = False
    try:
        space.search.complete()
        own = range(len(graph))  # the model's own states, which those with a name freed are added to
        found.find_loss(own)
        sound_so_far = found.is_whole()
        found.find_miss(own)
        if not found.is_whole() and not (found.loss and found.miss):
            found.search_deep()
    except Cancelled:
        graph.cut_by = "interrupt"
    unsound = True if found.loss else False if sound_so_far else None
    incomplete = True if found.miss else False if graph.cut_by is None else None
    return Audit(unsound, incomplete, graph.cut_by, len(graph), found.loss, found.miss, found.witnesses)


class _Auditor:
    def __init__(self, space: StateSpace) -> None:
        self._net, self._firing, self._reduction = space.net, space.firing, space.reduction
        self.loss: Loss | None = None
        self.miss: Miss | None = None
        self.witnesses: list[Witness] = []
        self._barbs = cache(lambda place: barbs(place.state))
        self._shared: dict[Barbs, Barbs] = {}
        self._left = cache(self._left_in)
        self._begin(space)

    def _begin(self, space: StateSpace) -> None:
        self._space, self._graph = space, (graph := space.graph)
        self._shown = cache(self._barbs_at)
        self._simulation = BarbedSimulation(self._shown, graph, graph.coverage.__getitem__, self._net.budget.most_size)

    def is_whole(self) -> bool:
        """Whether every state has been judged so far."""
        if self._simulation.gave_up:
            self._graph.cut_by = self._graph.cut_by or "size"
        return self._graph.cut_by is None

    def search_deep(self) -> None:
        """Only states whose whole future is known can be judged, and a wide graph has none. So go deep as well."""
        self._begin(space := StateSpace(self._reduction, deep=True))
        space.search.allow(_DEEP_STATES)
        space.search.complete()
        own, space.graph.cut_by = range(len(space.graph)), None
        space.search.allow(_DEEP_STATES)
        if not self.loss:
            self.find_loss(own)
        if not self.miss:
            self.find_miss(own)

    def _places(self, graph: Graph[Transition], node: int) -> list[Place]:
        return Marking(self._net, graph.states[node], plain=True).places

    def _barbs_at(self, node: int) -> Barbs:
        shown = frozenset[str]().union(*map(self._barbs, self._places(self._graph, node)))
        return self._shared.setdefault(shown, shown)

    def _without(self, node: int, place: Place, names: tuple[int, ...]) -> int:
        """Return the node of P{names ← ⊙}, or -1 if the budget has no room for it."""
        freeing = self._net.freeing(place, names)
        found = self._space.search.reach(self._space.marking(node).after(freeing), node, freeing)
        self._space.search.complete()
        return found

    def find_loss(self, nodes: range) -> None:
        graph = self._graph
        for node in nodes:
            for after, step in graph.edges(node):
                if step.frees and graph.coverage[node] != PARTIAL:
                    if step.step.branches:  # a `delete`, whose thread moves too
                        place = step.takes[0]
                        after = self._without(node, place, (place.state.names.index(step.step.freed[0]),))
                    if after >= 0 and self._simulation.simulates(after, node) is False:
                        self.loss = self._loss(node, step, after)
                        return

    def _loss(self, node: int, step: Transition, after: int) -> Loss:
        graph, path, shown = self._graph, self._graph.path(node), self._shown
        names = Retracing(self._firing, path).take(step).freed
        left = frozenset[str]().union(*(shown(other) for other in preorder([after], graph.__getitem__)))
        way = [] if shown(node) - left else shortest_path(node, graph, lambda n: bool(shown(n) - left))
        lost = sorted(shown([node, *way][-1]) - left)
        instead = [witness(self._firing, "lost behaviour", path + graph.along(node, way))] if lost else []
        self.witnesses[:0] = [witness(self._firing, "unsound", [*path, step]), *instead]
        return Loss(list(map(repr, names)), lost[0] if lost else None)

    def find_miss(self, nodes: range) -> None:
        graph = self._graph
        for node, place, at in self._missed(nodes):
            part = Retracing(self._firing, graph.path(node)).tokens[place][0]
            name = part.names[at]
            assert name.origin
            self.witnesses.append(witness(self._firing, "incomplete", graph.path(node)))
            kept_by = [keeper.thread for keeper in keepers(StateView(part), name)]
            for_ever = node in graph.ends
            self.miss = Miss(repr(name), name.origin.pos.brief, kept_by, for_ever)
            return

    def _missed(self, nodes: range) -> Iterator[tuple[int, Place, int]]:
        """Leaks are looked for first. Then come the deepest states, whose futures are the quickest to compare."""
        graph, net = self._graph, self._net
        known = [node for node in nodes if graph.coverage[node] != PARTIAL and self._simulation.knows(node)]
        for node in sorted(known, key=lambda node: (1, -node) if graph[node] else (0, node)):
            steps = [part for step in graph.labels_from(node) if step.frees for part in step.parts or [step]]
            freed = {(step.takes[0], name) for step in steps for name in step.step.freed}
            for place in self._places(graph, node):
                for at in self._left(place):
                    after = -1 if (place, place.state.names[at]) in freed else self._without(node, place, (at,))
                    if after >= 0 and self._simulation.simulates(after, node) and not self._escapes(node, place, at):
                        yield node, place, at
        if net.whole or net.gc.having("signals"):
            return
        # Whatever the future holds, it cannot miss a name that nothing mentions or looks at.
        bare = {p for p in net.places if not (p.state.threads or net.know(p).own or p.collections)}
        for node in nodes if bare else ():
            if not self._simulation.knows(node):
                yield from ((node, place, 0) for place in self._places(graph, node) if place in bare)

    def _left_in(self, place: Place) -> list[int]:
        """Return the positions of the names that a whole collection leaves, and that are not being sent out."""
        state = place.state
        spoken_for = {*_published(state), *untimed.collection(state, self._net.gc)}
        return [at for at, name in enumerate(state.names) if name not in spoken_for]

    def _escapes(self, node: int, place: Place, at: int) -> bool:
        """Whether a name may yet be sent on a global channel, where somebody outside could use it."""
        state, graph = place.state, self._graph
        if not StateView(state).mentioned(state.names[at]):
            return False
        following = self._net.tracking(place, frozenset([state.names[at]]))
        future = StateSpace(self._reduction, start=self._space.marking(node).after(following))
        for each in future.run():
            if any(name.tracked for p in self._places(future.graph, each) for name in _published(p.state)):
                return True
        graph.cut_by = graph.cut_by or future.graph.cut_by
        return future.graph.cut_by is not None


def _published(state: State) -> set[Name]:
    """The names in pending sends on global channels."""
    return {
        look_up(branch.env, value)
        for branch in state.branches()
        if isinstance(branch.term, Send) and branch.subject and branch.subject.is_global
        for value in branch.term.values
    }
