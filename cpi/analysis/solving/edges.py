"""The label of an edge: a transition of the net, with its rate or its share of the chances."""

from __future__ import annotations

from collections.abc import Iterable
from enum import IntEnum, auto
from typing import cast

from attrs import frozen

from cpi.analysis.exploring.net.markings import Marking
from cpi.analysis.exploring.net.net import Net
from cpi.analysis.exploring.net.places import Transition
from cpi.analysis.solving.refusals import rate
from cpi.calculus.rules import Rule
from cpi.calculus.state import Thread
from cpi.language import terms as t


class Kind(IntEnum):
    """What decides when a transition has its turn."""

    STEP = auto()
    ALLOCATION = auto()
    QUEUE = auto()
    SIGNAL = auto()
    ZERO_DELAY = auto()
    ELSE = auto()
    TIMER = auto()


_KINDS = {Rule.ALLOC: Kind.ALLOCATION, Rule.QUEUE: Kind.QUEUE, Rule.SIGNAL: Kind.SIGNAL, Rule.ELSE: Kind.ELSE}


@frozen(eq=False)
class Edge:
    transition: Transition | None
    """None where nothing happens to the marking."""
    kind: Kind
    weight: float
    """The rate of a timer. Others have chances in proportion to it. With 0, only another schedule takes one."""
    mark: str | None = None
    stirs: bool = False
    """Whether a run then looks again at the allocations that wait: usage changes, or another allocation is reached."""


class Edges:
    """Makes edges. A chain has millions, but few that differ, so they are shared."""

    def __init__(self, net: Net) -> None:
        self._net, self._program = net, net.program
        self._made: dict[tuple[Transition, int], Edge] = {}

    def of(self, marking: Marking, transition: Transition) -> Edge:
        key = transition, _ways(marking, transition)
        edge = self._made.get(key)
        if edge is None:
            kind, weight = self._one(transition)
            mark = transition.marks[0] if transition.marks else None
            edge = self._made[key] = Edge(transition, kind, weight * key[1], mark, self._stirs(transition))
        return edge

    def _stirs(self, transition: Transition) -> bool:
        if transition.frees or transition.cost:
            return True
        threads = [thread for place in transition.takes for thread in place.state.threads]
        unmoved = [thread for thread in threads if not any(branch in thread for branch in transition.step.branches)]
        return sum(allocations(place.state.threads) for place in self._net.fired(transition).gives) > allocations(
            unmoved
        )

    def _one(self, transition: Transition) -> tuple[Kind, float]:
        """The kind and the weight of a single step. The arms of a draw share the weight of one."""
        step = transition.step
        term = step.branches[0].term if step.branches else None
        if isinstance(term, t.Delay):
            speed = rate(self._program, term)
            return (Kind.ZERO_DELAY, 1.0) if speed is None else (Kind.TIMER, speed)
        if step.rule is Rule.CHANCE:
            return Kind.STEP, self._program.odds(cast("t.Draw", term))[step.arm]
        return _KINDS.get(step.rule, Kind.STEP), 1.0


def allocations(threads: Iterable[Thread]) -> int:
    return sum(isinstance(branch.term, t.New) for thread in threads for branch in thread)


def _ways(marking: Marking, transition: Transition) -> int:
    """How many steps of the plain rules a transition stands for in a marking."""
    if transition.parts:
        return transition.copies
    takes = transition.takes
    ways = transition.copies * marking.count(takes[0])
    return ways if len(takes) == 1 else ways * (marking.count(takes[1]) - (takes[0] is takes[1]))
