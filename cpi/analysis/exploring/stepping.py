"""A walk through a model's steps that a person steers, and can take back."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cached_property

from attrs import evolve

from cpi.analysis.exploring.witness import Move, Witness, move, replay, saved
from cpi.calculus.outcome import classify
from cpi.calculus.rules import Step, Wait
from cpi.calculus.semantics import Semantics
from cpi.calculus.state import Branch, State, copy_key
from cpi.calculus.state_graph import Grapher
from cpi.calculus.timed import Timed
from cpi.collecting.scheme import Scheme
from cpi.language.program import Program
from cpi.language.runnable import require_runnable


class Stop:
    """A state on the way. What can be done there is worked out when it is first asked for.

    A wait may have any length, so the one that a witness takes here is `also` offered.
    """

    def __init__(self, state: State, semantics: Semantics, also: Sequence[Step] = ()) -> None:
        self.state, self._semantics, self._also = state, semantics, also

    @cached_property
    def options(self) -> dict[Move, list[Step]]:
        """The possible steps. Those of identical threads are one move."""
        forms: dict[Hashable, int] = {}
        form_of: dict[Branch, int] = {}
        for thread in self.state.threads:
            form_of |= dict.fromkeys(thread, forms.setdefault(copy_key(thread), len(forms)))
        alike: dict[Hashable, list[Step]] = {}
        for step in [*self._semantics.steps(self.state), *self._also]:
            branches = [(branch.term, form_of[branch]) for branch in step.branches]
            alike.setdefault((evolve(step, branches=()), *branches), []).append(step)
        return {move(self.state, steps[0]): steps for steps in alike.values()}

    @cached_property
    def grapher(self) -> Grapher:
        return Grapher(self.state, self._semantics.gc)


class Route:
    def __init__(self, program: Program, gc: Scheme, guide: Witness | None = None, timed: bool = False) -> None:
        require_runnable(program)
        self.gc, self.guide = gc, guide
        self._semantics = Timed(program, gc) if timed else Semantics(gc)
        self._route: list[Move] = []
        self._waits: dict[Move, Step] = {}
        for state, step in replay(guide, program, self._semantics) if guide else ():
            self._route.append(move(state, step))
            if isinstance(step, Wait):
                self._waits[self._route[-1]] = step
        self._states = [self._semantics.start(program)]
        self.taken: list[Move] = []
        self.here = self._stop()

    def _stop(self) -> Stop:
        suggested = self.suggestion() if self._waits else None
        return Stop(self.state, self._semantics, [self._waits[suggested]] if suggested in self._waits else [])

    @property
    def state(self) -> State:
        return self._states[-1]

    def options(self) -> dict[Move, Step]:
        """The possible steps. Those of identical threads are listed once."""
        return {option: steps[-1] for option, steps in self.here.options.items()}

    def suggestion(self) -> Move | None:
        """The witness's next step, while the walk has kept to it."""
        done = len(self.taken)
        return self._route[done] if done < len(self._route) and self.taken == self._route[:done] else None

    def at_end_of_guide(self) -> bool:
        return self.guide is not None and self.taken == self._route

    def outcome(self) -> str | None:
        return None if self.here.options else classify(self.state).value

    def take(self, chosen: Move) -> None:
        self._states.append(self._semantics.reduce(self.state, self.here.options[chosen][-1]))
        self.taken.append(chosen)
        self.here = self._stop()

    def finish(self) -> None:
        """Take the rest of the witness."""
        while suggested := self.suggestion():
            self.take(suggested)

    def undo(self, count: int = 1) -> None:
        kept = max(0, len(self.taken) - count)
        del self.taken[kept:], self._states[kept + 1 :]
        self.here = self._stop()

    def witness(self) -> Witness:
        return saved("walk", self.state.program, self._semantics, self.taken)
