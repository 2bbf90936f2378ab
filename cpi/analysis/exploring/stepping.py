"""A walk through a model's steps that a person steers, and can take back."""

from __future__ import annotations

from collections.abc import Hashable
from functools import cached_property

from cpi.analysis.exploring.witness import Move, Witness, move, replay, saved
from cpi.calculus import untimed
from cpi.calculus.outcome import classify
from cpi.calculus.rules import Step, reduce
from cpi.calculus.state import Branch, State, copy_key, start
from cpi.calculus.state_graph import Grapher
from cpi.collecting.scheme import Scheme
from cpi.language.program import Program
from cpi.language.runnable import require_runnable


class Stop:
    """A state on the way. What can be done there is worked out when it is first asked for."""

    def __init__(self, state: State, gc: Scheme) -> None:
        self.state, self._gc = state, gc

    @cached_property
    def options(self) -> dict[Move, list[Step]]:
        """The possible steps. Those of identical threads are one move."""
        forms: dict[Hashable, int] = {}
        form_of: dict[Branch, int] = {}
        for thread in self.state.threads:
            form_of |= dict.fromkeys(thread, forms.setdefault(copy_key(thread), len(forms)))
        alike: dict[Hashable, list[Step]] = {}
        for step in untimed.steps(self.state, self._gc):
            branches = [(branch.term, form_of[branch]) for branch in step.branches]
            alike.setdefault((step.rule, step.arm, step.freed, *branches), []).append(step)
        return {move(self.state, steps[0]): steps for steps in alike.values()}

    @cached_property
    def grapher(self) -> Grapher:
        return Grapher(self.state, self._gc)


class Route:
    def __init__(self, program: Program, gc: Scheme, guide: Witness | None = None) -> None:
        require_runnable(program)
        self.gc, self.guide = gc, guide
        self._route = [move(state, step) for state, step in replay(guide, program, gc)] if guide else []
        self._states = [start(program)]
        self.here = Stop(self.state, gc)
        self.taken: list[Move] = []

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
        self._states.append(reduce(self.state, self.here.options[chosen][-1]))
        self.taken.append(chosen)
        self.here = Stop(self.state, self.gc)

    def finish(self) -> None:
        """Take the rest of the witness."""
        while suggested := self.suggestion():
            self.take(suggested)

    def undo(self, count: int = 1) -> None:
        kept = max(0, len(self.taken) - count)
        del self.taken[kept:], self._states[kept + 1 :]
        self.here = Stop(self.state, self.gc)

    def witness(self) -> Witness:
        return saved("walk", self.state.program, self.gc, self.taken)
