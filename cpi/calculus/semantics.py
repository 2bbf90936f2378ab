"""The interface through which steppers and witnesses use the rules, with a clock or without."""

from __future__ import annotations

from cpi.calculus import untimed
from cpi.calculus.rules import Step, reduce
from cpi.calculus.state import State, start
from cpi.collecting.scheme import Scheme
from cpi.language.program import Program


class Semantics:
    """The steps of a model under a scheme. This class has no clock, and `Timed` adds one."""

    def __init__(self, gc: Scheme) -> None:
        self.gc = gc

    def start(self, program: Program) -> State:
        return start(program)

    def steps(self, state: State) -> list[Step]:
        return untimed.steps(state, self.gc)

    def reduce(self, state: State, step: Step) -> State:
        return reduce(state, step)

    def wait_until(self, state: State, time: float) -> Step | None:
        """Return the longest wait that does not go past a time, or None if the state allows no such wait."""
        return None
