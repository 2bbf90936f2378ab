"""A collector's view of an indexed state. Only a question about all of the state costs as much as all of it."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import cast

from cpi.analysis.exploring.reductions.indexed_state import IndexedState
from cpi.calculus.state import Name, State, Thread
from cpi.calculus.state_view import StateView, mentions
from cpi.collecting import collector


class IndexedView(StateView):
    def __init__(self, indexed: IndexedState) -> None:
        self.asked = 0  # how often for the threads of a name
        self._indexed = indexed
        self._program = indexed.program

    @cached_property
    def _state(self) -> State:  # type: ignore[override]
        return self._indexed.whole()

    def mentioning(self, name: collector.Name) -> list[Thread]:
        self.asked += 1
        return self._indexed.mentioning(cast(Name, name))

    def mentioned(self, name: collector.Name, waits: bool = True, deletes: bool = True) -> bool:
        branches = (branch for thread in self.mentioning(name) for branch in thread)
        return any(name in mentions(self._program, branch, waits, deletes) for branch in branches)

    def can_step(self, thread: collector.Thread) -> bool:
        return not self._indexed.is_unmet(cast(Thread, thread)) and super().can_step(thread)

    def _offering(self, action: str, name: collector.Name | None) -> Iterable[Thread]:
        uses = self._indexed.uses(cast(Name, name))
        return (
            thread for copies in (uses.senders if action == "send" else uses.receivers) for thread in copies.threads
        )
