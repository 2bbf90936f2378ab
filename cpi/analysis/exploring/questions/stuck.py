"""Threads that are stuck for good: they wait, and whatever happens next, they never step and are never dropped.

A thread that is stuck stays so in every later state. So it is enough to look at the ends of the graph, and at one state
of each bottom strongly connected set, since every run can reach those and never leaves them.
"""

from __future__ import annotations

from collections.abc import Callable

from cpi.analysis.exploring.net.places import Place, Transition
from cpi.analysis.exploring.state_space import StateSpace
from cpi.analysis.exploring.tracking import Path, involved
from cpi.calculus.state import Branch, State


def stuck_beside_a_loop(space: StateSpace, counts: Callable[[State, Branch], bool]) -> list[Transition] | None:
    """Find a run after which others go on for ever, while some branch that `counts` is stuck.

    The stuck branches are tracked at the run's end.
    """
    graph = space.graph
    for entry in sorted(min(component) for component in space.cyclic() if graph.is_bottom(component)):
        path = Path(space.net, graph.states[entry])
        moving = {item for each in space.firing.moves(path.marking()) for _, own in involved(each) for item in own}

        def waiting(place: Place) -> list[Branch]:
            return [b for b in place.state.branches() if b not in moving and counts(place.state, b)]  # noqa: B023

        if path.track(waiting) and not path.serve_all(space.reduction):
            return [*graph.path(entry), *path.transitions]
    return None
