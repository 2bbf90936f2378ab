"""One run: by itself, or as a part of a SimPy simulation."""

from __future__ import annotations

from collections.abc import Callable
from typing import Unpack

import simpy
from attrs import asdict

from cpi.api.arguments import DataFiles, Limits, Names, Params, instance, names, optional, verb
from cpi.api.charted import Charted
from cpi.api.models import prepared
from cpi.calculus.describe import Event
from cpi.collecting.resolve import GcLike, PolicyLike
from cpi.engine import machine
from cpi.engine.channels import Channels, Exchange, Handle
from cpi.engine.measurements import Measurements
from cpi.engine.run import Run, describing
from cpi.engine.settings import Options, Settings
from cpi.language.loader import ModelLike
from cpi.progress import Listener
from cpi.report.blocks import Block, Line
from cpi.report.single_run import run_report, run_title

_ENVIRONMENT = optional(instance("a simpy.Environment", simpy.Environment))


def build() -> str:
    """Return which of the two builds is running."""
    return "plain Python" if machine.__file__.endswith(".py") else "compiled with mypyc"


class Result(Measurements, Charted):
    """What one run measured."""

    __slots__ = ()

    def _blocks(self) -> list[Block]:
        return [Line(run_title(self), "strong"), *run_report(self)]


def as_result(measured: Measurements) -> Result:
    if measured.sketch:
        measured.sketch.drawn()  # so that the result does not hold on to every thread
    return Result(**asdict(measured, recurse=False))


class Simulation:
    """A model in a SimPy environment, beside whatever else runs there. Its own time starts at 0.

    Other processes can talk to it on the global channels that are `open`.
    """

    @verb(env=_ENVIRONMENT)
    def __init__(
        self,
        model: ModelLike,
        env: simpy.Environment | None = None,
        *,
        open: Names | None = None,
        gc: GcLike = None,
        policy: PolicyLike = None,
        params: Params = None,
        limits: Limits = None,
        data: DataFiles = None,
        trace: Callable[[Event], None] | None = None,
        progress: Listener | None = None,
        **options: Unpack[Options],
    ) -> None:
        program, scheme = prepared(model, gc, policy, params, limits, data)
        opened, tracer = names(open), describing(trace) if trace else None
        Channels.check(program, opened)
        self._run = Run(
            program, scheme, Settings(**options), env, tracer=tracer, listener=progress or None, is_open=bool(opened)
        )
        self._channels = Channels(self._run, opened)

    @property
    def env(self) -> simpy.Environment:
        return self._run.env

    @property
    def process(self) -> simpy.Process:
        """The SimPy process, which ends when the run does. To interrupt it is to stop the run."""
        return self._run.process

    def send(self, channel: str | Handle, *message: str | Handle) -> Exchange:
        """An event that happens when a thread receives these handles and global names on `channel`."""
        return self._channels.send(channel, message)

    def receive(self, channel: str | Handle) -> Exchange:
        """An event that happens when a thread sends on `channel`. Its value is a tuple of handles."""
        return self._channels.receive(channel)

    def stop(self) -> None:
        """End the run at the environment's time."""
        self._run.stop()

    def run(self) -> Result:
        """Run the environment until the model's run is over."""
        return as_result(self._run.run())

    def result(self) -> Result:
        """What has been measured up to the environment's time."""
        return as_result(self._run.result())


@verb(env=_ENVIRONMENT)
def simulate(
    model: ModelLike,
    env: simpy.Environment | None = None,
    *,
    gc: GcLike = None,
    policy: PolicyLike = None,
    params: Params = None,
    limits: Limits = None,
    data: DataFiles = None,
    trace: Callable[[Event], None] | None = None,
    progress: Listener | None = None,
    **options: Unpack[Options],
) -> Result:
    """Run a model once, as `cpi run` does."""
    return Simulation(
        model,
        env,
        gc=gc,
        policy=policy,
        params=params,
        limits=limits,
        data=data,
        trace=trace,
        progress=progress,
        **options,
    ).run()
