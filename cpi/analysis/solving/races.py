"""Whether the order within an instant matters, and which steps race.

It does not if, in every state, all options lead to the same `Instant`, and no fair schedule can keep a loop going that
the others leave. By induction on the steps of an instant, every schedule then gives the same chain.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from math import isclose
from typing import Any

from attrs import frozen

from cpi.analysis.shared.budget import Budget
from cpi.analysis.shared.cycles import is_cyclic
from cpi.analysis.solving.edges import Edge, Kind
from cpi.analysis.solving.instants import LIVELOCK, Instant, Instants, Outgoing
from cpi.calculus.describe import describe_thread
from cpi.calculus.rules import Rule
from cpi.language.source import Pos

_ROUNDING = 1e-11
_WIDTH = 60
_UNCONDITIONAL = (Rule.TAU, Rule.MARK, Rule.CHANCE, Rule.SPAWN)


@frozen
class Racer:
    """A step whose turn makes a difference."""

    place: str
    what: str


@frozen
class Races:
    racers: list[Racer]
    """None if the order does not matter."""
    contested: list[int]
    """The positions of the resources that racing allocations take."""


def find_races(instants: Instants, budget: Budget) -> Races:
    """Only the last races of an instant are named. A step before one changes its odds, but has no part in it."""
    racers: dict[Pos, str] = {}
    contested: set[int] = set()
    before_a_race: set[int] = set()
    for component in instants.components:
        budget.admit("states checked for races", 0)
        if not before_a_race.isdisjoint(target for node in component for target in instants.successors[node]):
            before_a_race.update(component)
            continue
        for options in _races_in(component, instants):
            before_a_race.update(component)
            edges = [option[0][1] for option in options]
            racers |= {pos: what for edge in edges for pos, what in _described(edge) if pos not in racers}
            costs = [edge.transition.cost for edge in edges if edge.transition and edge.kind is Kind.ALLOCATION]
            contested.update(at for at, sizes in enumerate(zip(*costs, strict=True)) if sum(map(bool, sizes)) > 1)
    places = sorted(racers, key=lambda pos: (pos.source.path, pos.offset))
    return Races([Racer(pos.brief, racers[pos]) for pos in places], sorted(contested))


def _races_in(component: list[int], instants: Instants) -> Iterator[list[Outgoing]]:
    """Yield the options of each state of a strongly connected set in which the choice makes a difference."""
    if all(len(instants.graph[node]) == 1 for node in component):
        return
    options = {node: _options(instants.graph.edges(node)) for node in component}
    choices = {node: own for node, own in options.items() if len(own) > 1}
    for own in choices.values():
        first, *others = map(instants.following, own)
        if not all(_are_alike(first, other) for other in others):
            yield own
    if choices and is_cyclic(component, instants.successors):
        instant = instants[component[0]]
        for goal in [*([None] if instant.rests.keys() != {LIVELOCK} else []), *instant.counts]:
            trap = _trap(options, goal)
            yield from (choices[n] for n in trap & choices.keys() if not all(_stays(o, trap, goal) for o in choices[n]))


def _options(edges: Outgoing) -> list[Outgoing]:
    """Group edges by what a schedule can choose. It has no say in the arm of a draw."""
    options: dict[Hashable, list[tuple[int, Edge]]] = {}
    for at, (target, edge) in enumerate(edges):
        own = edge.transition
        key = (own.takes[0], own.step.branches) if own and own.step.rule is Rule.CHANCE else at
        options.setdefault(key, []).append((target, edge))
    return list(options.values())


def _are_alike(one: Instant, other: Instant) -> bool:
    """A mark is compared together with where the instant rests, since its chance in later instants depends on both."""
    return one is other or (
        _are_close(one.rests, other.rests)
        and _are_close(one.counts, other.counts)
        and all(_are_close(chances, other.stopped[mark]) for mark, chances in one.stopped.items())
    )


def _are_close(one: Mapping[Any, float], other: Mapping[Any, float]) -> bool:
    return one.keys() == other.keys() and all(isclose(one[key], other[key], rel_tol=_ROUNDING) for key in one)


def _trap(options: Mapping[int, list[Outgoing]], mark: str | None) -> set[int]:
    """The nodes among which a fair schedule can stay for ever, and never pass the mark if one is given."""
    trap = set(options)
    sources: dict[int, list[int]] = {}
    for node, own in options.items():
        for target, _ in (edge for option in own for edge in option):
            sources.setdefault(target, []).append(node)
    doubtful = list(options)
    while doubtful:
        if (node := doubtful.pop()) in trap:
            leaving = [option for option in options[node] if not _stays(option, trap, mark)]
            if len(leaving) == len(options[node]) or any(_is_inevitable(option[0][1]) for option in leaving):
                trap.remove(node)
                doubtful += sources[node]
    return trap


def _stays(option: Outgoing, trap: set[int], mark: str | None) -> bool:
    return all(target in trap and (mark is None or edge.mark != mark) for target, edge in option)


def _is_inevitable(edge: Edge) -> bool:
    """Whether every fair schedule takes this step: it is no side of a choice, and nothing can disable it."""
    own = edge.transition
    return own is not None and own.step.rule in _UNCONDITIONAL and own.step.branches in own.takes[0].state.threads


def _described(edge: Edge) -> Iterator[tuple[Pos, str]]:
    if edge.transition:
        step = edge.transition.step
        yield from ((branch.term.pos, describe_thread((branch,), _WIDTH)) for branch in step.branches)
        if not step.branches:
            cause = "a signal" if step.rule is Rule.SIGNAL else "the collector"
            yield from ((name.origin.pos, f"{cause} frees {name.label}") for name in step.freed if name.origin)
