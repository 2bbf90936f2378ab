"""Every step that a state allows when there is no clock: the threads' and the collector's."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable
from random import Random
from typing import cast

from cpi.calculus.rules import Rule, Step, gc_deallocate, lacking, thread_steps
from cpi.calculus.state import Branch, Name, State, copy_key
from cpi.calculus.state_view import StateView
from cpi.collecting import collector
from cpi.collecting.collector import is_incremental
from cpi.collecting.scheme import Scheme, Tier
from cpi.language.errors import CpiError
from cpi.language.terms import New

MAX_PARTIAL_COLLECTIONS = 100_000
"""The threads and names, summed over the partial collections that are tried for one whole collection."""
_ANY_STREAM = Random(0)  # only whether there is a lifetime matters here, not how long it is


class TooManyOrders(CpiError):
    """One collection can free its names in too many orders. A search that meets it is cut off."""


def steps(state: State, gc: Scheme) -> list[Step]:
    """Return the steps that a state allows.

    Each tier keeps its policy: `eager` has priority, `pressure` acts as in a run, and the rest at any moment.
    """
    view = StateView(state)
    if gc.urgent and (urgent := urgent_collections(state, gc, view)):
        return urgent
    if gc.any_time:
        return [*moves(state, gc), *collections(state, gc, view), *unprompted(state, gc, view)]
    others = [*moves(state, gc), *unprompted(state, gc, view)]
    return [*others, *by_policy(state, gc, view, short_of(state, state.branches()), at_rest=not others)]


def moves(state: State, gc: Scheme) -> list[Step]:
    """Return the steps of threads, without each `else` that must wait for a collection under pressure."""
    found = thread_steps(state, gc)
    return [step for step in found if not (step.rule is Rule.ELSE and _awaits_collection(state, gc, step))]


def by_policy(state: State, gc: Scheme, view: StateView, short: set[str], at_rest: bool) -> list[Step]:
    """The collections that are not urgent, when allocations lack the resources `short`."""
    collecting = [step for tier in free_tiers(gc) for step in collections(state, gc, view, tier)]
    return list(dict.fromkeys([*collecting, *under_pressure(state, gc, short, at_rest)]))


def free_tiers(gc: Scheme) -> list[Tier]:
    """Return the tiers that may collect at any time."""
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
    return [Step(Rule.EXPIRE, freed=(name,)) for name in state.names if expires(name, gc)] if gc.has_lifetimes else []


def expires(name: Name, gc: Scheme) -> bool:
    return gc.has_lifetimes and name.origin is not None and gc.lifetime(name, _ANY_STREAM) is not None


def is_needless(name: Name, gc: Scheme) -> bool:
    """Return whether nothing can observe a name once no thread mentions it, so that a search may forget it."""
    if not name.origin or any(name.origin.cost) or "state" in gc.dependencies:
        return False
    return not any(relation.watches(name) for relation in gc.having("signals"))


def collection(state: State, gc: Scheme, tier: Tier | None = None) -> tuple[Name, ...]:
    """Return the names that one collection frees if it takes the oldest garbage first, as a run does."""
    freed: list[Name] = []
    while (group := next(gc.garbage(StateView(state), tier), None)) is not None:
        freed += (names := _held(group, state, gc))
        state = gc_deallocate(state, names)
    return tuple(freed)


def whole_collections(state: State, gc: Scheme, tier: Tier) -> list[tuple[Name, ...]]:
    """Return each set of names that one collection may free, up to interchangeable names. A set may be empty.

    Freeing one name may spare another, as when a cache evicts only while it is full. So every order is tried, unless
    the relations promise that it makes no difference.
    """
    if all(map(is_incremental, tier.collecting)):
        return [collection(state, gc, tier)]
    found: list[tuple[Name, ...]] = []
    seen: set[frozenset[Name]] = set()
    stack: list[tuple[State, tuple[Name, ...], tuple[Name, ...]]] = [(state, (), ())]
    while stack:
        before, freed, names = stack.pop()
        if (gone := frozenset(freed := freed + names)) in seen:
            continue
        if len(seen) * state.size > MAX_PARTIAL_COLLECTIONS:
            message = f"one collection by `{tier.name}` can free its names in too many orders to try them all"
            raise TooManyOrders(message, hint="use a smaller limit, or give the collector a `depends_on`")
        seen.add(gone)
        view = StateView(after := gc_deallocate(before, names))
        choices: dict[Hashable, tuple[Name, ...]] = {}
        for step in collections(after, gc, view, tier):
            choices.setdefault(_role(step.freed, view), step.freed)
        stack += [(after, freed, each) for each in reversed(choices.values())]
        found += [] if choices else [freed]
    return found


def _role(names: tuple[Name, ...], view: StateView) -> Hashable:
    """A key that two single names share only if swapping them leaves the state as it is."""
    name, *others = names
    threads = Counter(
        copy_key(own, rename=lambda each: None if each is name else each) for own in view.mentioning(name)
    )
    is_alone = not (others or view.region(name) or view.members(name))
    return (name.origin, name.tracked, name.age, frozenset(threads.items())) if is_alone else names


def under_pressure(state: State, gc: Scheme, short: set[str], at_rest: bool) -> list[Step]:
    """Return the collections of a run: a whole one when an allocation does not fit, and a last one of every tier."""
    if not (tiers := [tier for tier in gc.tiers if tier.policy.only_pressure]):
        return []
    pressed = (whole_collections(state, gc, tier) for tier in tiers if tier.policy.pressed_by(short))
    found = next(filter(any, pressed), [()])
    for tier in gc.tiers if at_rest and not any(found) else ():
        if not tier.policy.concurrent and not (short and tier in tiers and not tier.policy.pressed_by(short)):
            found = [own + more for own in found for more in whole_collections(gc_deallocate(state, own), gc, tier)]
    return [Step(Rule.COLLECT, freed=freed) for freed in found if freed]


def awaited_collections(state: State, gc: Scheme, short: set[str]) -> list[Step]:
    """What an allocation that lacks these resources could have freed, by a collection that stops the world."""
    tiers = [tier for tier in gc.tiers if tier.policy.pressed_by(short) and not tier.policy.concurrent]
    return [step for tier in tiers for step in collections(state, gc, StateView(state), tier)]


def _awaits_collection(state: State, gc: Scheme, fallback: Step) -> bool:
    """Return whether an `else` must wait for a collection that an allocation beside it starts."""
    choice = next(thread for thread in state.threads if fallback.branches[0] in thread)
    return bool(awaited_collections(state, gc, short_of(state, choice)))


def short_of(state: State, branches: Iterable[Branch]) -> set[str]:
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
