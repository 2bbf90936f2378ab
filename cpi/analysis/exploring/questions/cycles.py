"""Runs that go on for ever: any cycle of steps, and with a clock, a livelock, in which time never passes again."""

from __future__ import annotations

from cpi.analysis.exploring.state_space import StateSpace
from cpi.analysis.exploring.witness import Witness, witness
from cpi.analysis.shared.cycles import shortest_path
from cpi.calculus.rules import Rule
from cpi.calculus.timed import When


def cycle(space: StateSpace, cyclic: list[list[int]], claim: str = "cycle") -> Witness | None:
    """Find a way into the nearest of these strongly connected sets, and once round it.

    Waits and empty ticks alone do not make a cycle.
    """
    graph = space.graph
    for component in sorted(cyclic, key=min):
        inside = set(component)
        edges = ((node, *edge) for node in sorted(component) for edge in graph.edges(node) if edge[0] in inside)
        for entry, target, transition in edges:
            if transition.step.branches or transition.step.freed:
                back = graph.along(target, shortest_path(target, graph, entry.__eq__) if target != entry else [])
                return witness(space.firing, claim, graph.path(entry), loop=[transition, *back])
    return None


def livelock(space: StateSpace) -> Witness | None:
    """Find a set of states that no run leaves, and in none of which the model is at rest.

    Whatever was to happen later then never does, so a property may hold for that reason alone.
    """
    graph, timed = space.graph, space.net.timed
    if timed is None:
        return None

    def rests(node: int) -> bool:
        steps = (transition.step for transition in graph.labels_from(node))
        return any(step.rule is Rule.WAIT or timed.when(step) is When.AT_REST for step in steps)

    return cycle(
        space, [own for own in space.cyclic() if not any(map(rests, own)) and graph.is_bottom(own)], "livelock"
    )
