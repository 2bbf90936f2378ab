"""`cpi run`, `cpi check` and `cpi list`."""

from __future__ import annotations

import signal
from typing import Annotated

from attrs import asdict
from typer import Option

from cpi.calculus.describe import Event
from cpi.calculus.registry import resolve
from cpi.cli import options as o
from cpi.cli import output
from cpi.engine.run import Run, describing
from cpi.engine.settings import Settings
from cpi.language.errors import plural
from cpi.language.runnable import require_runnable
from cpi.report import files
from cpi.report.blocks import Line, figure
from cpi.report.run import run_report, run_title, trace_line


def run(
    model: o.ModelArg,
    gc: o.Gc = None,
    limits: o.Limits = None,
    sets: o.Sets = None,
    trace: Annotated[bool, Option("--trace", help="Show each step, with its rule and source line.")] = False,
    as_json: o.Json = False,
    seed: o.Seed = 0,
    until: o.Until = None,
    warmup: o.Warmup = None,
    max_steps: o.MaxSteps = None,
    livelock: o.Livelock = None,
    schedule: o.Schedule = "fifo",
    pause: o.Pause = 0.0,
    pause_per_name: o.PausePerName = 0.0,
    report: o.Report = None,
    plot: o.Plot = None,
) -> None:
    """Simulate a model once, and explain how it ended."""
    files.check_targets([report], plot)
    program = output.program(model, sets, limits)
    settings = Settings(
        seed=seed,
        until=until,
        warmup=warmup or 0.0,
        max_steps=max_steps,
        livelock=livelock,
        schedule=schedule,
        pause=pause,
        pause_per_name=pause_per_name,
    )
    events: list[Event] = []
    tracer = describing(events.append if as_json else lambda event: print(trace_line(event))) if trace else None
    simulation = Run(program, resolve(gc, program), settings, tracer=tracer)

    def interrupt(*_: object) -> None:
        simulation.stop()
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a second Ctrl-C stops at once

    previous = signal.signal(signal.SIGINT, interrupt)
    try:
        with output.progress() as update:
            if not trace:
                simulation.progress = lambda steps, time: update(f"{steps:,} steps, time {figure(time)}")
            result = simulation.run()
    finally:
        signal.signal(signal.SIGINT, previous)
    if report:
        files.write_report(result, report)
    if plot:
        files.write_plot(result, plot)
    heading = [*([Line("")] if trace else []), Line(run_title(result), "strong")]
    output.answer(
        as_json,
        result.to_json() | ({"trace": [asdict(event) for event in events]} if trace else {}),
        lambda: [*heading, *run_report(result), *files.written([report, plot])],
        output.INTERRUPTED if result.stopped_by == "interrupt" else output.DONE,
    )


def check(
    model: o.ModelArg, gc: o.Gc = None, limits: o.Limits = None, sets: o.Sets = None, as_json: o.Json = False
) -> None:
    """Report a model's errors and warnings without running it."""
    program = output.program(model, sets, limits)
    require_runnable(program)
    resolve(gc, program)
    warnings = [{"place": str(slip.pos), "message": slip.message, "hint": slip.hint} for slip in program.model.warnings]
    verdict = Line(f"{model}: no errors, {plural(len(warnings), 'warning')}", "warn" if warnings else "good")
    output.answer(as_json, {"ok": True, "warnings": warnings}, lambda: [verdict])


def list_(as_json: o.Json = False) -> None:
    """Show the bundled scenarios with their parameters, the collectors and the policies."""
    from cpi.report.catalogue import catalogue, catalogue_report

    found = catalogue()
    output.answer(as_json, found, lambda: catalogue_report(found))
