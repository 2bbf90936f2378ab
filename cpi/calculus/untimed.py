"""Every step that a state allows when there is no clock: the threads' and the collector's."""

from __future__ import annotations

from collections.abc import Iterable
from random import Random
from typing import cast

from cpi.calculus.rules import Rule, Step, gc_deallocate, lacking, thread_steps
from cpi.calculus.state import Name, State
from cpi.calculus.state_view import StateView
from cpi.collecting import collector
from cpi.collecting.scheme import Scheme
from cpi.language.terms import New

_ANY_STREAM = Random(0)  # only whether there is a lifetime matters here, not how long it is


def steps(state: State, gc: Scheme) -> list[Step]:
    """With no policy or `every` the collector may act at any moment; `eager` gives it priority."""
    view = StateView(state)
    if gc.policy.trigger == "pressure":
        return _under_pressure(state, gc, view)
    collecting = collections(state, gc, view)
    if collecting and gc.policy.trigger == "eager":
        return collecting
    return [*thread_steps(state, gc), *collecting, *unprompted(state, gc, view)]


def urgent_collections(state: State, gc: Scheme) -> list[Step]:
    """The collections that no other step may come before."""
    return collections(state, gc, StateView(state)) if gc.urgent else []


def collections(state: State, gc: Scheme, view: StateView) -> list[Step]:
    """A step for each group of names that the relation may free."""
    return _freeing(Rule.COLLECT, gc.garbage(view), state, gc)


def unprompted(state: State, gc: Scheme, view: StateView) -> list[Step]:
    """Signals and the ends of lifetimes, which do not wait for the policy."""
    mortal = [(name,) for name in state.names if expires(name, gc)] if gc.timed else []
    return [*_freeing(Rule.SIGNAL, gc.signals(view), state, gc), *_freeing(Rule.EXPIRE, mortal, state, gc)]


def expires(name: Name, gc: Scheme) -> bool:
    return gc.timed and name.origin is not None and gc.lifetime(name, _ANY_STREAM) is not None


def collection(state: State, gc: Scheme) -> tuple[Name, ...]:
    """All that one collection frees: it goes on until nothing more can be freed."""
    freed: list[Name] = []
    while (group := next(gc.garbage(StateView(state)), None)) is not None:
        freed += (names := _held(group, state, gc))
        state = gc_deallocate(state, names)
    return tuple(freed)


def _under_pressure(state: State, gc: Scheme, view: StateView) -> list[Step]:
    """As in a run: a whole collection when an allocation does not fit, and a last one at the end."""
    others = [*thread_steps(state, gc), *unprompted(state, gc, view)]
    allocations = (branch for branch in state.branches() if isinstance(branch.term, New))
    short = {state.program.resources[index] for branch in allocations for index in lacking(state, branch)}
    due = (gc.policy.resource is None or gc.policy.resource in short) if short else not others
    freed = collection(state, gc) if due else ()
    return [*others, Step(Rule.COLLECT, freed=freed)] if freed else others


def _freeing(rule: Rule, groups: Iterable[collector.Group], state: State, gc: Scheme) -> list[Step]:
    return [Step(rule, freed=names) for names in dict.fromkeys([_held(group, state, gc) for group in groups])]


def _held(group: collector.Group, state: State, gc: Scheme) -> tuple[Name, ...]:
    if isinstance(group, tuple) and len(group) == 1 and group[0] in state.names:
        return cast(tuple[Name], group)
    wanted = set(group) if isinstance(group, Iterable) else {None}
    names = tuple([name for name in state.names if name in wanted])
    if len(names) != len(wanted):
        raise gc.not_held(group)
    return names
