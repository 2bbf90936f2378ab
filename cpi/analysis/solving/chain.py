"""The continuous-time Markov chain over the tangible states, as sparse matrices.

State 0 is the moment before the start. Nothing leads to it, no time passes in it, and its row has the chances of the
states in which the first instant comes to rest. The others are in breadth-first order.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache

import numpy as np

from cpi.analysis.exploring.net.places import Place
from cpi.analysis.solving.edges import allocations
from cpi.analysis.solving.instants import LIVELOCK, REACHED, Instants
from cpi.analysis.solving.matrices import Flags, Floats, Indices, Rows, Sparse, reachable, scaled
from cpi.analysis.solving.moves import Moves
from cpi.calculus.outcome import Outcome

OUTCOMES = list(Outcome)


class Chain:
    def __init__(self, moves: Moves, instants: Instants) -> None:
        graph, program = instants.graph, moves.firing.program
        nodes = [node for node, tangible in enumerate(instants.tangible) if tangible]
        self._states = states = {node: at for at, node in enumerate([*nodes, LIVELOCK, REACHED], 1)}
        timers = Rows()
        timers.add(0, [0], [1.0])
        for node in nodes:
            timers.add(states[node], graph[node], [edge.weight for edge in graph.labels_from(node)])
        self._timers = timers.matrix(len(states) + 1, len(graph))  # from each state to the nodes that start an instant

        rests, counts = Rows(), Rows()
        columns = {mark: at for at, mark in enumerate(program.marks)}
        self._stopped = {mark: Rows() for mark in program.marks}
        for node in np.unique(self._timers.indices).tolist():
            instant = instants[node]
            self._add(rests, node, instant.rests)
            counts.add(node, map(columns.__getitem__, instant.counts), instant.counts.values())
            for mark, chances in instant.stopped.items():
                self._add(self._stopped[mark], node, chances)
        self._rests = rests.matrix(len(graph), len(states) + 1)

        rates, kept = reachable(self._timers @ self._rests)
        self.rates: Sparse = rates
        """From each state to each other one."""
        self.marks: Floats = (self._timers @ counts.matrix(len(graph), len(columns)))[kept].toarray()
        """The rate of each mark in each state, which is infinite if a livelock repeats it. Row 0 has counts."""
        held, outcomes = _contents(moves, instants, nodes)
        self.held: Floats = held[kept]
        """The usage of each resource in each state, and last the number of allocations that wait."""
        self.outcomes: Flags = outcomes[kept, None] == np.arange(len(OUTCOMES))
        """Which of `OUTCOMES` each state has. One that is no end has `horizon`."""

    def stopped_at(self, mark: str) -> tuple[Sparse, Flags]:
        """Return the rates of a chain in which reaching a mark is an absorbing state, and which state that is."""
        stopped = self._stopped[mark].matrix(*self._rests.shape)
        unmarked = (np.diff(stopped.indptr) == 0).astype(np.float64)
        rates, kept = reachable(self._timers @ (stopped + scaled(self._rests, unmarked)))
        return rates, kept == self._states[REACHED]

    def _add(self, rows: Rows, node: int, chances: Mapping[int, float]) -> None:
        rows.add(node, map(self._states.__getitem__, chances), chances.values())


def _contents(moves: Moves, instants: Instants, nodes: list[int]) -> tuple[Floats, Indices]:
    """What each state holds, and its outcome. A livelock holds nothing."""

    @cache
    def waiting(place: Place) -> int:
        return allocations(place.state.threads)

    graph, firing = instants.graph, moves.firing
    held = np.zeros((len(nodes) + 3, len(firing.program.resources) + 1))
    outcomes = np.full(len(nodes) + 3, -1)
    outcomes[len(nodes) + 1] = OUTCOMES.index(Outcome.LIVELOCK)
    for state, node in enumerate(nodes, 1):
        firing.net.budget.admit("states in which time passes", 0)
        marking = moves.marking(graph.states[node])
        held[state] = (
            *firing.program.levels(marking.usage),
            sum([waiting(place) * count for place, count in marking.tokens()]),
        )
        outcomes[state] = OUTCOMES.index(Outcome.HORIZON if graph[node] else firing.outcome(marking))
    return held, outcomes
