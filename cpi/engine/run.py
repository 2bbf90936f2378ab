"""A run of a model as one SimPy process. SimPy is given timers only: steps are no events."""

from __future__ import annotations

import logging
from collections.abc import Callable, Generator

import simpy

from cpi.calculus.describe import Event, describe_step
from cpi.calculus.rules import Step
from cpi.collecting.scheme import Scheme, blaming_collectors
from cpi.engine.alarms import Alarms
from cpi.engine.environment import elapsed, withdraw
from cpi.engine.machine import Machine
from cpi.engine.measurements import Measurements, read_measurements
from cpi.engine.settings import Settings
from cpi.engine.translator import Tracer
from cpi.language.errors import CpiError
from cpi.language.program import Program
from cpi.language.runnable import require_runnable
from cpi.progress import Listener, Progress, goes_on

_VISIT = object()  # the cause of an interrupt that wakes the run, and does not stop it


class Run:
    """A model under way in a SimPy environment. The model's time starts at 0 when the run is made.

    One that `is_open` has host processes, so it goes on at rest for as long as the environment does.
    """

    def __init__(
        self,
        program: Program,
        gc: Scheme,
        settings: Settings,
        env: simpy.Environment | None = None,
        *,
        tracer: Tracer | None = None,
        listener: Listener | None = None,
        is_open: bool = False,
    ) -> None:
        require_runnable(program)
        self._program, self._gc, self._settings, self._listener = program, gc, settings, listener
        with blaming_collectors():
            self.machine = Machine(program, gc, settings, tracer, is_open)
        self.env = simpy.Environment() if env is None else env
        self._origin = self.env.now
        self._alarms = Alarms.of(self.env) if is_open else None
        # A tracer may read the environment's clock, and a subclass may tie that clock to something else.
        self._may_run_ahead = tracer is None and type(self.env) is simpy.Environment and not is_open
        self._driving = False  # whether `run` has the environment in hand, so that only its events can look
        self._asleep = self._stopping = self._warned = False
        self.process = self.env.process(self._live())
        """The SimPy process, which ends when the run does."""

    def run(self) -> Measurements:
        """Run the environment until the model's run is over."""
        self._driving = True
        try:
            if self.process.is_alive:
                self.env.run(self.process)
        finally:
            self._driving = False
        return self.result()

    def stop(self) -> None:
        """End the run at the environment's time, with the results so far."""
        self._stopping = True
        self._wake()

    def visit(self) -> bool:
        """Get ready for a host process to change something now. Return False if the run is over."""
        if self._stopping or not self.process.is_alive:
            return False
        if self.env.active_process is self.process:
            raise CpiError("the model is in the middle of a step", hint="send, receive and release in a SimPy process")
        self._catch_up()
        self._wake()
        return True

    def warn_if_ended(self) -> None:
        """Say once that a send or a receive comes too late. Whoever set `until` or called `stop` expects that."""
        if self.machine.stopped_by not in ("", "until") and not self._warned:
            self._warned = True
            why = "its environment had nothing left" if self.machine.stopped_by == "rest" else "a budget was used up"
            message = "warning: the run of %s ended at time %g, when %s, so later sends and receives never happen"
            logging.getLogger("cpi").warning(message, self._program.model.name, self.machine.clock.now, why)

    def result(self) -> Measurements:
        """What has been measured up to the environment's time."""
        if self._asleep:
            self._catch_up()
        return read_measurements(self.machine, self._program, self._gc, self._settings)

    def _catch_up(self) -> None:
        self.machine.catch_up(elapsed(self.env, self._origin))

    def _wake(self) -> None:
        if self._asleep:
            self._asleep = False
            self._catch_up()
            self.process.interrupt(_VISIT)

    def _live(self) -> Generator[simpy.Event, bool, None]:
        machine, env = self.machine, self.env
        with blaming_collectors():
            while not (machine.stopped_by or self._stopping):
                # Where nobody can tell one time-out from several in a row, they are handed over as one.
                unseen = float(env.peek() - self._origin) if self._driving and self._may_run_ahead else 0.0
                time = float(self._origin) + machine.work(unseen)
                if self._stopping:  # the tracer did it
                    return
                if self._alarms and not machine.stopped_by:
                    alarm = self._alarms.set(time, machine.resting, machine.owes_collection())
                else:
                    alarm = env.timeout(max(0.0, time - float(env.now)), True)
                self._asleep = True
                try:
                    on_time = yield alarm
                except simpy.Interrupt as interrupt:
                    self._stopping |= interrupt.cause is not _VISIT
                    on_time = None
                self._asleep = False
                if self._alarms:
                    self._alarms.clear(alarm)
                if isinstance(alarm, simpy.Timeout) and not alarm.processed:
                    withdraw(env, alarm)
                if on_time:
                    machine.advance()
                else:
                    self._catch_up()
                if on_time is False:
                    machine.conclude()
                if self._listener and not goes_on(
                    self._listener, Progress(machine.threads.steps, "steps", time=machine.clock.now)
                ):
                    return


def describing(trace: Callable[[Event], None]) -> Tracer:
    def tracer(step: Step, made: int, time: float) -> None:
        trace(describe_step(step, made, time))

    return tracer
