"""Every step that a state allows when there is no clock: the threads' and the collector's."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from random import Random
from typing import cast

from cpi.calculus.rules import Rule, Step, gc_deallocate, lacking, thread_steps
from cpi.calculus.state import Branch, Name, State
from cpi.calculus.state_view import StateView
from cpi.collecting import collector
from cpi.collecting.scheme import Scheme, Tier
from cpi.language.terms import New

_ANY_STREAM = Random(0)  # only whether there is a lifetime matters here, not how long it is


def steps(state: State, gc: Scheme) -> list[Step]:
    """Each tier keeps its policy: `eager` has priority, `pressure` acts as in a run, and the rest at any moment."""
    view = StateView(state)
    if gc.urgent and (urgent := urgent_collections(state, gc, view)):
        return urgent
    moves = thread_steps(state, gc)
    if state.program.fallback:
        moves = [step for step in moves if not (step.rule is Rule.ELSE and _awaits_collection(state, gc, step))]
    if gc.any_moment:
        return [*moves, *collections(state, gc, view), *unprompted(state, gc, view)]
    others = [*moves, *unprompted(state, gc, view)]
    return [*others, *by_policy(state, gc, view, _short(state, state.branches()), at_rest=not others)]


def by_policy(state: State, gc: Scheme, view: StateView, short: set[str], at_rest: bool) -> list[Step]:
    """The collections that are not urgent, when allocations lack the resources `short`."""
    collecting = [step for tier in free_tiers(gc) for step in collections(state, gc, view, tier)]
    return list(dict.fromkeys([*collecting, *_under_pressure(state, gc, short, at_rest)]))


def free_tiers(gc: Scheme) -> list[Tier]:
    """Those that may collect at any moment."""
    return [tier for tier in gc.tiers if not (tier.policy.urgent or tier.policy.only_pressure)]


def urgent_collections(state: State, gc: Scheme, view: StateView | None = None) -> list[Step]:
    """The collections that no other step may come before: those of the first eager tier that has any."""
    view = view or StateView(state)
    return next(filter(None, (collections(state, gc, view, tier) for tier in gc.tiers if tier.policy.urgent)), [])


def collections(state: State, gc: Scheme, view: StateView, tier: Tier | None = None) -> list[Step]:
    """A step for each group of names that one tier may free, or any."""
    return _freeing(Rule.COLLECT, gc.garbage(view, tier), state, gc)


def unprompted(state: State, gc: Scheme, view: StateView) -> list[Step]:
    """Signals and the ends of lifetimes, which do not wait for the policy."""
    return [*signals(state, gc, view), *expiries(state, gc)]


def signals(state: State, gc: Scheme, view: StateView) -> list[Step]:
    return _freeing(Rule.SIGNAL, gc.signals(view), state, gc)


def expiries(state: State, gc: Scheme) -> list[Step]:
    return [Step(Rule.EXPIRE, freed=(name,)) for name in state.names if expires(name, gc)] if gc.timed else []


def expires(name: Name, gc: Scheme) -> bool:
    return gc.timed and name.origin is not None and gc.lifetime(name, _ANY_STREAM) is not None


def collection(state: State, gc: Scheme, tier: Tier | None = None) -> tuple[Name, ...]:
    """All that one collection frees: it goes on until nothing more can be freed."""
    freed: list[Name] = []
    while (group := next(gc.garbage(StateView(state), tier), None)) is not None:
        freed += (names := _held(group, state, gc))
        state = gc_deallocate(state, names)
    return tuple(freed)


def _under_pressure(state: State, gc: Scheme, short: set[str], at_rest: bool) -> Iterator[Step]:
    """As in a run: a whole collection when an allocation does not fit, and at the end a last one of every tier."""
    if not (tiers := [tier for tier in gc.tiers if tier.policy.only_pressure]):
        return
    pressed = (collection(state, gc, tier) for tier in tiers if tier.policy.pressed_by(short))
    if freed := next(filter(None, pressed), ()):
        yield Step(Rule.COLLECT, freed=freed)
    elif at_rest:
        for tier in gc.tiers:
            if not tier.policy.concurrent and not (short and tier in tiers and not tier.policy.pressed_by(short)):
                freed += (more := collection(state, gc, tier))
                state = gc_deallocate(state, more)
        yield from [Step(Rule.COLLECT, freed=freed)] if freed else []


def awaited_collections(state: State, gc: Scheme, short: set[str]) -> list[Step]:
    """What an allocation that lacks these resources could have freed, by a collection that stops the world."""
    tiers = [tier for tier in gc.tiers if tier.policy.pressed_by(short) and not tier.policy.concurrent]
    return [step for tier in tiers for step in collections(state, gc, StateView(state), tier)]


def _awaits_collection(state: State, gc: Scheme, fallback: Step) -> bool:
    """An `else` waits for the collections that an allocation beside it starts."""
    choice = next(thread for thread in state.threads if fallback.branches[0] in thread)
    return bool(awaited_collections(state, gc, _short(state, choice)))


def _short(state: State, branches: Iterable[Branch]) -> set[str]:
    """The resources that the allocations among these branches lack."""
    allocations = (branch for branch in branches if isinstance(branch.term, New))
    return {state.program.resources[index] for branch in allocations for index in lacking(state, branch)}


def _freeing(rule: Rule, groups: Iterable[collector.Group], state: State, gc: Scheme) -> list[Step]:
    return [Step(rule, freed=names) for names in dict.fromkeys([_held(group, state, gc) for group in groups])]


def _held(group: collector.Group, state: State, gc: Scheme) -> tuple[Name, ...]:
    if isinstance(group, tuple) and len(group) == 1 and group[0] in state.names:
        return cast("tuple[Name]", group)
    wanted = set(group) if isinstance(group, Iterable) else {None}
    names = tuple([name for name in state.names if name in wanted])
    if len(names) != len(wanted):
        raise gc.not_held(group)
    return names
