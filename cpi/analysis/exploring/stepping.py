"""A walk through a model's steps that a person steers, and can take back."""

from __future__ import annotations

from cpi.analysis.exploring.witness import Move, Witness, move, replay, saved
from cpi.calculus import untimed
from cpi.calculus.outcome import classify
from cpi.calculus.rules import Step, reduce
from cpi.calculus.state import State, start
from cpi.collecting.scheme import Scheme
from cpi.language.program import Program
from cpi.language.runnable import require_runnable


class Route:
    def __init__(self, program: Program, gc: Scheme, guide: Witness | None = None) -> None:
        require_runnable(program)
        self.gc, self.guide = gc, guide
        self._route = [move(state, step) for state, step in replay(guide, program, gc)] if guide else []
        self._states = [start(program)]
        self.taken: list[Move] = []

    @property
    def state(self) -> State:
        return self._states[-1]

    def options(self) -> dict[Move, Step]:
        """The possible steps. Those of identical threads are listed once."""
        return {move(self.state, step): step for step in untimed.steps(self.state, self.gc)}

    def suggestion(self) -> Move | None:
        """The witness's next step, while the walk has kept to it."""
        done = len(self.taken)
        return self._route[done] if done < len(self._route) and self.taken == self._route[:done] else None

    def at_end_of_guide(self) -> bool:
        return self.guide is not None and self.taken == self._route

    def outcome(self) -> str | None:
        return None if untimed.steps(self.state, self.gc) else classify(self.state).value

    def take(self, chosen: Move) -> None:
        self._states.append(reduce(self.state, self.options()[chosen]))
        self.taken.append(chosen)

    def finish(self) -> None:
        """Take the rest of the witness."""
        while suggested := self.suggestion():
            self.take(suggested)

    def undo(self, count: int = 1) -> None:
        kept = max(0, len(self.taken) - count)
        del self.taken[kept:], self._states[kept + 1 :]

    def witness(self) -> Witness:
        return saved("walk", self.state.program, self.gc, self.taken)
