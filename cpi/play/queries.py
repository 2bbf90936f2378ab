"""The queries behind the page's buttons. They run in the worker process, which does not load the UI library."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from decimal import ROUND_DOWN, Context
from functools import partial

from attrs import evolve, field, frozen

import cpi
from cpi.play.advice import html_for_the_page
from cpi.play.launch import ModelConfig, Witness

Listener = Callable[[cpi.Progress], bool]

COMPARED_RUNS, TRIAL_STEPS = 10, 20_000
_NO_PROBLEM = "There is no problem: no run ends badly, no thread gets stuck for good, and no run finishes with a leak."
_NONE_SO_FAR = "No problem was found, but the search was cut off, so there may still be one."


@frozen
class Report:
    """The answer to a question, as the Report tab shows it."""

    html: str = field(converter=html_for_the_page)
    witnesses: Sequence[Witness] = ()
    note: str = ""
    """A remark that stands above the report, as plain text."""


def find_problem(config: ModelConfig, max_states: int | None, progress: Listener) -> Report:
    """Explore the model. The witnesses are bad outcomes, then a stuck thread, then a leak. A cycle is no problem."""
    options = {**config.options(), "timed": config.timed, "max_states": max_states}
    found = cpi.explore(config.model(), **options, progress=progress)
    problems = [witness for witness in found.witnesses if witness.claim != "cycle"]
    return Report(
        found._repr_html_(), problems, "" if problems else _NO_PROBLEM if found.stuck is False else _NONE_SO_FAR
    )


def smallest_limit(config: ModelConfig, resource: str, max_states: int | None, progress: Listener) -> Report:
    options = {**config.options(), "timed": config.timed, "max_states": max_states}
    found = cpi.limit(config.model(), resource, **options, progress=progress)
    return Report(found._repr_html_(), found.witnesses)


def compare_collectors(
    config: ModelConfig, gcs: Sequence[str], until: float | None, max_steps: int | None, progress: Listener
) -> Report:
    return Report(comparison(config, gcs, until, max_steps, progress)._repr_html_())


def comparison(
    config: ModelConfig, gcs: Sequence[str], until: float | None, max_steps: int | None, progress: Listener
) -> cpi.Comparison:
    """Compare collectors over the same simulated time. Equal steps would be unfair, as collections are steps too.

    Unless the user has set a budget, runs go to their end, or else to the time that the slowest trial run reached.
    """
    options = {**config.options(), "gc": list(map(config.checked_gc, gcs))}
    compare = partial(cpi.compare, config.model(), **options, progress=progress)
    if until is not None or max_steps is not None:
        return compare(runs=COMPARED_RUNS, until=until, max_steps=max_steps)
    for runs in (1, COMPARED_RUNS):
        trial = compare(runs=runs, max_steps=TRIAL_STEPS)
        if not trial.complete:
            break
        if reached := [run["time"] for run in trial.records() if run["stopped_by"] == "steps" and run["time"]]:
            return compare(runs=COMPARED_RUNS, until=_rounded_down(min(reached)))
    return trial


def size(
    config: ModelConfig,
    what: str,
    goals: Sequence[str],
    until: float | None,
    max_steps: int | None,
    max_runs: int | None,
    progress: Listener,
) -> Report | None:
    """Find the smallest value of `what` that meets the goals. `what` is `limit/RESOURCE` or `param/NAME`.

    If the user has set no budget and the model does not end, a trial run decides how long the runs are.
    Return None if that trial is cancelled.
    """
    model, note = config.model(), ""
    if until is None and max_steps is None:
        trial = _trial_run(config, model, progress)
        if trial.stopped_by == "interrupt":
            return None
        if trial.stopped_by == "steps":
            until, max_steps = (_rounded_down(trial.time), None) if trial.time else (None, TRIAL_STEPS)
            end = f"at time {until:,.15g}. Set “until”" if until else "there. Set “max steps”"
            note = f"A trial run had not ended after {TRIAL_STEPS:,} steps, so each run stops {end} to change that."
    section, _, name = what.partition("/")
    options, settings = config.options(), "limits" if section == "limit" else "params"
    options[settings] = {key: value for key, value in options[settings].items() if key != name}
    found = cpi.size(
        model, what, goals=goals, **options, until=until, max_steps=max_steps, max_runs=max_runs, progress=progress
    )
    return Report(found._repr_html_(), note=note)


def _trial_run(config: ModelConfig, model: cpi.Model, progress: Listener) -> cpi.Result:
    """Run the model to see whether it ends. If it gets stuck, try it without limits, under which it may go on."""
    simulate = partial(cpi.simulate, model, max_steps=TRIAL_STEPS, progress=progress)
    trial = simulate(**config.options())
    if trial.stopped_by or trial.outcome == "finished":
        return trial
    return simulate(**evolve(config, limits=dict.fromkeys(model.resources())).options())


def _rounded_down(time: float) -> float:
    """Round a time down to two significant digits."""
    return float(Context(prec=2, rounding=ROUND_DOWN).create_decimal(time))
