"""Why a state is stuck or leaks: who waits where and for what, and what keeps each name held."""

from __future__ import annotations

from collections import defaultdict

from attrs import frozen

from cpi.calculus.describe import describe_action, describe_thread
from cpi.calculus.outcome import stranded
from cpi.calculus.resources import excess
from cpi.calculus.rules import lacking
from cpi.calculus.state import Branch, Name, State, Thread
from cpi.calculus.state_view import StateView
from cpi.language import terms as t
from cpi.language.program import Origin


@frozen
class Waiting:
    """Threads that wait at one place in the source. The texts show the first of them."""

    count: int
    definition: str
    place: str
    action: str
    reason: str


@frozen
class Keeper:
    place: str
    thread: str


@frozen
class Held:
    """Names from one place in the source that are still held. The texts show the oldest."""

    count: int
    name: str
    place: str
    amounts: dict[str, int]
    """What they hold in all."""
    kept_by: tuple[Keeper, ...]
    """Threads that mention the name; if there are none, the collector does not free it."""


@frozen
class Diagnosis:
    waiting: tuple[Waiting, ...] = ()
    held: tuple[Held, ...] = ()


_MOST_KEEPERS = 3
_KEEPER_WIDTH = 52


def diagnose(state: State, jam: bool = False) -> Diagnosis:
    """Explain a state in which nothing can happen. Names from `nu` count only if they take up needed room.

    In a `jam` other things can, so only the allocations that wait and what holds their room are explained.
    """
    program, view = state.program, StateView(state)
    short = set(excess(state.usage, program.limits))
    waiting: dict[t.Term, list[Branch]] = defaultdict(list)
    for branch in () if short else state.branches():
        if lacking(state, branch) if isinstance(branch.term, t.New) else not jam and stranded(state, branch):
            waiting[branch.term].append(branch)
    short.update(
        index for term, group in waiting.items() if isinstance(term, t.New) for index in lacking(state, group[0])
    )
    held: dict[Origin, list[Name]] = defaultdict(list)
    for name in state.names:
        if name.origin and any(
            size and ((name.by_new and not jam) or i in short) for i, size in enumerate(name.origin.cost)
        ):
            held[name.origin].append(name)
    return Diagnosis(
        tuple(_waiting(state, group) for group in sorted(waiting.values(), key=len, reverse=True)),
        tuple(_held(state, view, names) for names in sorted(held.values(), key=len, reverse=True)),
    )


def _waiting(state: State, group: list[Branch]) -> Waiting:
    program, branch = state.program, group[0]
    if isinstance(branch.term, t.New):
        cost = program.origins[branch.term].cost
        reason = "; ".join(
            f"needs {cost[i]} {program.resources[i]}, with {state.usage[i]} of {program.limits[i]} held"
            for i in lacking(state, branch)
        )
    else:
        reason = f"nobody {'receives' if branch.action == 'send' else 'sends'} on {branch.subject}"
    return Waiting(len(group), program.owner[branch.term], branch.term.pos.brief, describe_action(branch), reason)


def _held(state: State, view: StateView, names: list[Name]) -> Held:
    name = names[0]
    assert name.origin
    amounts = {resource: size * len(names) for resource, size in state.program.amounts(name.origin.cost).items()}

    def merely_waits(thread: Thread) -> bool:
        return all(branch.subject is name and branch.action in ("receive", "finalize") for branch in thread)

    keepers = {thread[0].term: thread for thread in sorted(view.mentioning(name), key=merely_waits)}
    kept_by = [Keeper(term.pos.brief, describe_thread(thread, _KEEPER_WIDTH)) for term, thread in keepers.items()]
    return Held(len(names), repr(name), name.origin.pos.brief, amounts, tuple(kept_by[:_MOST_KEEPERS]))
