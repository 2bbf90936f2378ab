"""A small state graph in the model's own terms, for `--dot`."""

from __future__ import annotations

from attrs import field, frozen

from cpi.analysis.exploring.net.retracing import Retracing
from cpi.analysis.exploring.state_space import StateSpace
from cpi.calculus.describe import describe_step, describe_thread
from cpi.calculus.outcome import Outcome, classify
from cpi.language.errors import CpiError

MAX_DRAWN = 500


@frozen
class Drawing:
    nodes: dict[int, str] = field(factory=dict)
    edges: dict[int, list[tuple[str, int]]] = field(factory=dict)
    bad: set[int] = field(factory=set)


def draw(drawing: Drawing, space: StateSpace) -> None:
    """Complete a search and describe its graph, unless that grows too large."""
    for _ in space.run():
        if len(space.graph) > MAX_DRAWN:
            hint = f"use a smaller model, or --max-states {MAX_DRAWN} to draw the start of it"
            raise CpiError(f"the graph has more than {MAX_DRAWN} states, which is too many to draw", hint=hint)
    for node in range(len(space.graph)):
        _draw_node(drawing, space, node)


def _draw_node(drawing: Drawing, space: StateSpace, node: int) -> None:
    graph = space.graph
    run = Retracing(space.firing, graph.path(node))
    state = run.state
    usage = ", ".join(f"{resource} {size}" for resource, size in state.program.amounts(state.usage).items())
    outcome = classify(state) if node in graph.ends else None
    lines = [outcome.value if outcome else "", *(describe_thread(thread, 48) for thread in state.threads), usage]
    drawing.nodes[node] = "\n".join(filter(None, lines))
    drawing.edges[node] = []
    for target, transition in dict.fromkeys(graph.edges(node)):
        onward = run.fork()
        onward.follow([transition])
        texts = [describe_step(step, before.made).text for before, step in onward.steps]
        drawing.edges[node].append(("\n".join(texts if len(texts) < 5 else [*texts[:3], "…"]), target))
    if outcome not in (None, Outcome.FINISHED):
        drawing.bad.add(node)
