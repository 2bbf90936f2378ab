"""Fair limits, under which allocations that wait are served in the order of their arrival.

An allocation that cannot go ahead may join the queue by a step of its own, and until then it is behind all that have.
So a search tries every order of arrival. One queue serves all fair resources, but an allocation is held up only by
those of other threads that take a fair resource which it takes too.
"""

from __future__ import annotations

from math import inf

from attrs import evolve

from cpi.calculus.state import Branch, State, Thread
from cpi.language import terms as t
from cpi.language.program import Program


class Queue:
    """The allocations of a state that have joined the queue."""

    def __init__(self, state: State) -> None:
        self._fair = state.program.fair
        waiting = [(branch, own) for own in state.threads for branch in own if branch.position] if self._fair else []
        waiting.sort(key=lambda pair: pair[0].position)
        self.branches = [branch for branch, _ in waiting]
        self._lines: dict[int, list[tuple[int, Thread]]] = {}
        for branch, thread in waiting:
            for index in self._fair[branch.term]:
                self._lines.setdefault(index, []).append((branch.position, thread))

    def holding_up(self, allocation: Branch, elsewhere: bool = False) -> list[int]:
        """Return the positions of the fair resources for which another thread is ahead of an allocation.

        The allocation is one of the queue's own state, unless it is `elsewhere`.
        """
        found = []
        for index in self._fair.get(allocation.term, ()):
            others = (place for place, thread in self._lines.get(index, ()) if elsewhere or allocation not in thread)
            if next(others, inf) < (allocation.position or inf):
                found.append(index)
        return found


def may_join(program: Program, allocation: Branch, thread: Thread) -> bool:
    """Return whether an allocation would join the queue if it could not go ahead. One beside an `else` never waits."""
    if allocation.position or allocation.term not in program.fair:
        return False
    return not any(isinstance(branch.term, t.Else) for branch in thread)


def joining(state: State, allocation: Branch) -> State:
    """Return the state with an allocation at the back of the queue."""
    return _moved(state, {allocation: len(Queue(state).branches) + 1})


def leaving(state: State, branch: Branch) -> State:
    """Close up the queue for a step of `branch`. Its whole thread leaves, or only itself if it is replicated."""
    thread = next((thread for thread in state.threads if branch in thread), ())
    gone = [each for each in ([branch] if branch.replicated else thread) if each.position]
    if not gone:
        return state
    staying = [each for each in Queue(state).branches if each not in gone]
    return _moved(state, {each: position for position, each in enumerate(staying, 1) if position != each.position})


def _moved(state: State, positions: dict[Branch, int]) -> State:
    threads = [
        thread
        if positions.keys().isdisjoint(thread)
        else tuple([evolve(each, position=positions[each]) if each in positions else each for each in thread])
        for thread in state.threads
    ]
    return State(state.program, tuple(threads), state.names, state.usage, state.made)
