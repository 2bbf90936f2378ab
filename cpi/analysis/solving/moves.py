"""What can happen next, in the order of a run: steps, collections, `delay(0)`, `else`, and only then a timer.

A state whose edges are timers, or that has none, is *tangible*: time passes in it. Any other is *vanishing*.
"""

from __future__ import annotations

from typing import NamedTuple

from attrs import evolve

from cpi.analysis.exploring.net.firing import Firing
from cpi.analysis.exploring.net.markings import Marking, packed
from cpi.analysis.exploring.net.places import Transition
from cpi.analysis.exploring.search.graph import FULL, Graph
from cpi.analysis.exploring.search.search import Expansion, Source
from cpi.analysis.exploring.unboundedness import keeps_gaining
from cpi.analysis.shared.budget import OutOfBudget, Work
from cpi.analysis.solving.collecting import Collecting, Round
from cpi.analysis.solving.edges import Edge, Edges, Kind

_PHASE_BYTES = 4
_RECENT = 1_000  # the steps of a path that are looked at for growth
_NO_CHANGE = Edge(None, Kind.STEP, 1.0)


class _Phase(NamedTuple):
    """What a run remembers within an instant, beside its marking."""

    collection: Round | None = None
    """The collection under way. If an allocation has started it, that allocation is tracked in the marking."""
    signalled: bool = False
    """After a signal, the next waits until no step and no collection is left."""
    due: int = 0
    """A run sets off every `delay(0)` at once, so this many more may come before the steps that the first enables."""
    asleep: bool = False
    """The allocations that wait have had their collection, and start no other until a step stirs them."""


_PLAIN = _Phase()
_Move = tuple[Edge, bytes, _Phase]


class Moves(Source[Edge]):
    """The successors of a state, which is the key of a marking followed by the number of a phase."""

    def __init__(self, firing: Firing) -> None:
        self.firing = firing
        self._net = net = firing.net
        self._edges = Edges(net)
        self._collecting = Collecting(firing)
        self._suffixes: dict[_Phase, bytes] = {}
        self._phases: list[_Phase] = []
        first = Marking(net, packed(net.start))
        # A run looks for a signal after each step. With no step to start with, a collection comes first.
        signalled = net.signals and not self._enabled(first).keys() & {Kind.STEP, Kind.ALLOCATION, Kind.QUEUE}
        self.start = self._largest = self._stored(first.key, _Phase(signalled=signalled))
        self._largest_size = 0

    def marking(self, state: bytes) -> Marking:
        return Marking(self._net, state[:-_PHASE_BYTES])

    def expand(self, state: bytes, in_full: bool) -> Expansion[Edge]:
        marking, phase = self.marking(state), self._phases[int.from_bytes(state[-_PHASE_BYTES:])]
        if marking.size > self._largest_size:
            self._largest, self._largest_size = state, marking.size
            # More tokens on a place cost nothing, and a queue may well be long. Only its width makes a marking slow.
            if self.firing.growth.outgrown(marking.width, self.firing.limited_names(marking)):
                raise OutOfBudget("the states keep growing", "size")
        moves = self._collection(marking, phase) if phase.collection else self._moves(marking, phase)
        self._net.budget.work += Work.MARKING + Work.PLACE * len(marking.places) + Work.EDGE * len(moves)
        return Expansion([move[0] for move in moves], [self._stored(key, later) for _, key, later in moves], FULL)

    def seems_unbounded(self, graph: Graph[Edge], node: int) -> bool:
        path = [self.marking(graph.states[each]) for each in graph.ancestors(graph.nodes[self._largest])[-_RECENT:]]
        self._net.budget.work += Work.MARKING * len(path)
        if self._net.whole or self._net.signals:  # such a collector may bound a resource that has no limit
            path = [marking for marking in path if marking.usage == path[-1].usage]
        return self._net.loops and keeps_gaining(self.firing, path)

    def _moves(self, marking: Marking, phase: _Phase) -> list[_Move]:
        enabled = self._enabled(marking)

        def taking(kind: Kind, later: _Phase) -> list[_Move]:
            stirred = later._replace(asleep=False) if later.asleep else later
            edges = enabled.get(kind, {}).items()
            return [(edge, marking.after(each), stirred if edge.stirs else later) for each, edge in edges]

        has_garbage = any(place.collections for place in marking.places)
        moves = taking(Kind.STEP, phase)
        if has_garbage and not (phase.asleep or self.firing.is_over(marking)):
            moves += self._allocations(marking, phase, enabled)
        else:
            moves += taking(Kind.ALLOCATION, phase) + taking(Kind.QUEUE, phase)
        signals = taking(Kind.SIGNAL, phase._replace(signalled=True)) if Kind.SIGNAL in enabled else []
        if not phase.signalled:
            moves += signals
        if has_garbage and not moves:
            moves = self._collection(marking, phase._replace(collection=self._collecting.every_tier, asleep=False))
        if moves := moves or signals:
            early = taking(Kind.ZERO_DELAY, phase._replace(due=phase.due - 1)) if phase.due else []
            return moves + [(evolve(edge, weight=0.0), key, later) for edge, key, later in early]
        if phase != _PLAIN:
            return [(_NO_CHANGE, marking.key, _PLAIN)]
        rested = _Phase(asleep=bool(self._net.gc.collecting and self.firing.short(marking)))
        if zero_delays := enabled.get(Kind.ZERO_DELAY):
            count = round(sum(edge.weight for edge in zero_delays.values()))
            return taking(Kind.ZERO_DELAY, rested._replace(due=count - 1))
        return (
            taking(Kind.ELSE, rested)
            or taking(Kind.TIMER, rested)
            or self._collection(marking, _Phase(self._collecting.last_round(marking)))
        )

    def _enabled(self, marking: Marking) -> dict[Kind, dict[Transition, Edge]]:
        enabled: dict[Kind, dict[Transition, Edge]] = {}
        for transition in self.firing.moves(marking):
            edge = self._edges.of(marking, transition)
            enabled.setdefault(edge.kind, {})[transition] = edge
        return enabled

    def _allocations(self, marking: Marking, phase: _Phase, enabled: dict[Kind, dict[Transition, Edge]]) -> list[_Move]:
        """Allocations beside garbage. Each is one step together with the collection that it starts, fitting or not."""
        moves: list[_Move] = []
        every_tier = self._collecting.every_tier
        queueing = {(each.takes[0], each.step.branches): each for each in enabled.get(Kind.QUEUE, ())}
        for allocation in (each for place in marking.places for each in place.own if each.cost):
            edge = self._edges.of(marking, allocation)
            if self._collecting.next(marking, every_tier, allocation)[0]:
                tracking = self._net.tracking(allocation.takes[0], frozenset(allocation.step.branches))
                moves.append((edge, marking.after(tracking), phase._replace(collection=every_tier)))
            elif allocation in enabled.get(Kind.ALLOCATION, ()):
                moves.append((edge, marking.after(allocation), phase))
            elif joining := queueing.get((allocation.takes[0], allocation.step.branches)):
                moves.append((enabled[Kind.QUEUE][joining], marking.after(joining), phase))
        return moves

    def _collection(self, marking: Marking, phase: _Phase) -> list[_Move]:
        assert phase.collection
        freeings, left = self._collecting.next(marking, phase.collection, _tracked(marking))
        return [
            (self._edges.of(marking, each), marking.after(each), phase._replace(collection=left)) for each in freeings
        ]

    def _stored(self, key: bytes, phase: _Phase) -> bytes:
        """The state for a marking and a phase. A collection is first taken as far as it goes without a choice."""
        while phase.collection:
            moves = self._collection(marking := Marking(self._net, key), phase)
            if len(moves) > 1:
                break
            key, phase = moves[0][1:] if moves else (self._allocated(marking), phase._replace(collection=None))
        suffix = self._suffixes.get(phase)
        if suffix is None:
            suffix = self._suffixes[phase] = len(self._phases).to_bytes(_PHASE_BYTES)
            self._phases.append(phase)
        return key + suffix

    def _allocated(self, marking: Marking) -> bytes:
        """End a collection. The allocation that started it is made, or else goes on waiting."""
        allocation = _tracked(marking)
        if allocation is None:
            return marking.key
        fits = allocation in self.firing.moves(marking)
        return marking.after(allocation if fits else self._net.tracking(allocation.takes[0], frozenset()))


def _tracked(marking: Marking) -> Transition | None:
    steps = (each for place in marking.places if place.tracked for each in place.own)
    return next((each for each in steps if each.cost and each.step.branches[0].tracked), None)


def is_tangible(edges: list[Edge]) -> bool:
    return not edges or edges[0].kind is Kind.TIMER
