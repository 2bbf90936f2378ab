"""`cpi run`."""

from __future__ import annotations

from typing import Annotated

from typer import Option

import cpi
from cpi.api.answer import plain
from cpi.cli import options as o
from cpi.cli import output
from cpi.report import files


def run(
    model: o.ModelArg,
    gc: o.Gc = None,
    limits: o.Limits = None,
    sets: o.Sets = None,
    data: o.DataFiles = None,
    trace: Annotated[bool, Option("--trace", help="Show each step, with its rule and source line.")] = False,
    as_json: o.Json = False,
    seed: o.Seed = 0,
    until: o.Until = None,
    warmup: o.Warmup = None,
    max_steps: o.MaxSteps = None,
    livelock: o.Livelock = None,
    schedule: o.Schedule = "fifo",
    pause: o.Pause = None,
    pause_per_name: o.PausePerName = None,
    report: o.Report = None,
    plot: o.Plot = None,
) -> None:
    """Simulate a model once, and explain how it ended."""
    files.check_targets([report], plot)
    events: list[object] = []
    with output.working(at_once=False, quiet=trace) as progress:
        result = cpi.simulate(
            model,
            **o.setup(gc, sets, limits, data),
            trace=(events.append if as_json else print) if trace else None,
            progress=progress,
            seed=seed,
            until=until,
            warmup=warmup or 0.0,
            max_steps=max_steps,
            livelock=livelock,
            schedule=schedule,
            pause=o.one_number("--pause", pause),
            pause_per_name=o.one_number("--pause-per-name", pause_per_name),
        )
    if report:
        result.report(report)
    if plot:
        result.plot(plot)
    if trace and not as_json:
        print()
    code = output.INTERRUPTED if result.stopped_by == "interrupt" else output.DONE
    output.answer(result, as_json, code, [report, plot], **({"trace": plain(events)} if trace else {}))
