"""What the cycles of a graph say about allocations: that one can never go ahead, or need never, or has no peak."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from math import inf

from cpi.analysis.exploring.net.places import Transition
from cpi.analysis.exploring.questions.peaks import allocated
from cpi.analysis.exploring.questions.stuck import stuck_beside_a_loop
from cpi.analysis.exploring.state_space import StateSpace
from cpi.analysis.exploring.witness import Witness, witness
from cpi.analysis.shared.cycles import shortest_path, strong_components
from cpi.calculus.rules import Rule
from cpi.language.terms import New

_Edge = tuple[int, int, Transition]


def starving(space: StateSpace) -> list[Transition] | None:
    """Find a run after which an allocation is stuck for good."""
    graph = space.graph
    if (end := next((node for node in graph.ends if space.firing.waiting(space.marking(node))), None)) is not None:
        return graph.path(end)
    return stuck_beside_a_loop(space, lambda _, branch: isinstance(branch.term, New))


def overtaking(space: StateSpace, index: int) -> Witness | None:
    """Find a cycle that allocates a resource while one and the same allocation of it never fits."""
    graph = space.graph
    where: dict[int, set[int]] = defaultdict(set)
    for node in {source for source, _, _ in _on_cycles(space, lambda *_: True)}:
        for choice in space.firing.waiting(space.marking(node)):
            if any(cost[index] for cost in choice.costs):
                where[choice.shape].add(node)
    for nodes in where.values():
        edges = list(_on_cycles(space, lambda source, _: source in nodes))  # noqa: B023 (it is used at once)
        if allocating := [edge for edge in edges if allocated(edge[2], index)]:
            source, target, transition = allocating[0]
            within: list[list[int]] = [[] for _ in range(len(graph))]
            for before, after, _ in edges:
                within[before].append(after)
            back = graph.along(target, shortest_path(target, within, source.__eq__) if target != source else [])
            return witness(space.firing, "overtaken", graph.path(source), stuck=True, loop=[transition, *back])
    return None


def allocates_for_ever(space: StateSpace, index: int) -> bool:
    return any(allocated(transition, index) for _, _, transition in _on_cycles(space, lambda *_: True))


def piles_up(space: StateSpace, index: int) -> bool:
    """Whether garbage that takes a resource can be made for ever, and need never be freed."""
    net, limited = space.net, space.firing.limited
    if formula := net.program.derived.get(index):
        return (
            formula.of([inf if at in formula.inputs and piles_up(space, at) else 0 for at in range(len(net.usage))])
            == inf
        )
    if not net.gc.any_time or net.signals:
        return False

    def spared(step: Transition) -> bool:
        is_garbage = bool(step.takes) and all(map(net.is_plain_garbage, step.takes))
        return step.frees and is_garbage and not any(step.usage[i] for i in limited)

    def sparing(_: int, edge: Transition) -> bool:
        """A relation that frees names together takes the pile along with whatever a loop needs freed."""
        return net.separate or all(step.step.rule is not Rule.COLLECT or spared(step) for step, _ in edge.members())

    steps = (step for _, _, edge in _on_cycles(space, sparing) for step, _ in edge.members())
    return any(step.usage[index] and spared(step) for step in steps)


def _on_cycles(space: StateSpace, wanted: Callable[[int, Transition], bool]) -> Iterator[_Edge]:
    """Yield the edges that lie on cycles of wanted edges, in the order of their sources."""
    graph = space.graph
    nodes = range(len(graph) if space.net.loops else 0)
    edges = [[(target, edge) for target, edge in graph.edges(node) if wanted(node, edge)] for node in nodes]
    successors = [[target for target, _ in own] for own in edges]
    home = {node: number for number, nodes in enumerate(strong_components(successors)) for node in nodes}
    return ((node, to, edge) for node, own in enumerate(edges) for to, edge in own if home[node] == home[to])
