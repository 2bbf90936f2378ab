"""A run of a model as one SimPy process.

SimPy is given timers only: steps are no events. While nothing else in the environment is due, nobody
can tell one time-out from several in a row, so they are handed over as one.
"""

from __future__ import annotations

from collections.abc import Callable, Generator
from gc import set_threshold

import simpy

from cpi.calculus.collection import GC, blaming_collectors
from cpi.calculus.describe import Event, describe_step
from cpi.calculus.rules import Step
from cpi.engine.clock import NEVER
from cpi.engine.machine import Machine
from cpi.engine.mirror import Tracer
from cpi.engine.result import Result, read_result
from cpi.engine.settings import Settings
from cpi.language.program import Program
from cpi.language.runnable import require_runnable

Progress = Callable[[int, float], None]
"""Is told the steps and the time now and then, and may call `Run.stop`."""


class Run:
    """A model under way in a SimPy environment. The model's time starts at 0 when the run is made."""

    def __init__(
        self,
        program: Program,
        gc: GC,
        settings: Settings,
        env: simpy.Environment | None = None,
        *,
        tracer: Tracer | None = None,
    ) -> None:
        require_runnable(program)
        self._program, self._gc, self._settings = program, gc, settings
        self.progress: Progress | None = None
        with blaming_collectors():
            self._machine = Machine(program, gc, settings, tracer)
        self._stopping = False
        self._wakes_at = 0.0
        self.env = env or simpy.Environment()
        self._origin = self.env.now
        # A tracer may read the environment's clock, and a subclass may tie that clock to something else.
        self._may_run_ahead = tracer is None and type(self.env) is simpy.Environment
        self.process = self.env.process(self._live())
        """The SimPy process, which ends when the run does."""

    def run(self) -> Result:
        """Run the environment until the model's run is over."""
        if self.process.is_alive:
            self.env.run(self.process)
        return self.result()

    def stop(self) -> None:
        """End the run at the next chance, with the results so far."""
        self._stopping = True

    def result(self) -> Result:
        """What has been measured up to the environment's time."""
        machine = self._machine
        now = min(self.env.now - self._origin, self._wakes_at)
        if self.process.is_alive and now > machine.clock.now:
            machine.move(now)
        return read_result(machine, self._program, self._gc, self._settings)

    def _live(self) -> Generator[simpy.Event, None, None]:
        machine, env = self._machine, self.env
        told = 0.0  # the model's time, as far as SimPy knows
        with blaming_collectors():
            while not self._stopping:
                time = machine.work(env.peek() - self._origin if self._may_run_ahead else 0.0)
                self._wakes_at = machine.clock.now if time == NEVER else time
                yield env.timeout(self._wakes_at - told)
                if time == NEVER:
                    return
                machine.advance(told := time)
                if self.progress:
                    self.progress(machine.soup.steps, time)


def relax_python_gc() -> None:
    """For a process that does nothing else: cpi makes many objects and few cycles, so Python need seldom look."""
    set_threshold(50_000)


def describing(trace: Callable[[Event], None]) -> Tracer:
    def tracer(step: Step, made: int, time: float) -> None:
        trace(describe_step(step, made, time))

    return tracer
