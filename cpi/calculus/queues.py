"""Fair limits, under which allocations that wait are served in the order of their arrival.

An allocation that cannot go ahead may join the queue by a step of its own, and until then it is behind all that have.
So a search tries every order of arrival. One queue serves all fair resources, but an allocation is held up only by
those that take a fair resource which it takes too.
"""

from __future__ import annotations

from collections.abc import Iterable

from attrs import evolve

from cpi.calculus.state import Branch, State, Thread
from cpi.language import terms as t
from cpi.language.program import Program


def queue(state: State) -> list[Branch]:
    """Return the allocations that have joined the queue, in no particular order."""
    return [branch for branch in state.branches() if branch.position] if state.program.fair else []


def holding_up(program: Program, allocation: Branch, waiting: Iterable[Branch]) -> list[int]:
    """Return the positions of the fair resources for which one of `waiting` is ahead of an allocation."""
    own = program.fair.get(allocation.term)
    if not own:
        return []
    ahead = (other for other in waiting if not allocation.position or other.position < allocation.position)
    return sorted({index for other in ahead for index in program.fair[other.term] if index in own})


def may_join(program: Program, allocation: Branch, thread: Thread) -> bool:
    """Return whether an allocation would join the queue if it could not go ahead. One beside an `else` never waits."""
    if allocation.position or allocation.term not in program.fair:
        return False
    return not any(isinstance(branch.term, t.Else) for branch in thread)


def joining(state: State, allocation: Branch) -> State:
    """Return the state with an allocation at the back of the queue."""
    return _moved(state, {allocation: len(queue(state)) + 1})


def leaving(state: State, branch: Branch) -> State:
    """Close up the queue for a step of `branch`. Its whole thread leaves, or only itself if it is replicated."""
    thread = next((thread for thread in state.threads if branch in thread), ())
    gone = [each for each in ([branch] if branch.replicated else thread) if each.position]
    if not gone:
        return state
    staying = sorted((each for each in queue(state) if each not in gone), key=lambda each: each.position)
    return _moved(state, {each: position for position, each in enumerate(staying, 1) if position != each.position})


def _moved(state: State, positions: dict[Branch, int]) -> State:
    threads = [
        thread
        if positions.keys().isdisjoint(thread)
        else tuple([evolve(each, position=positions[each]) if each in positions else each for each in thread])
        for thread in state.threads
    ]
    return State(state.program, tuple(threads), state.names, state.usage, state.made)
