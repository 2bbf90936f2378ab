"""The queries behind the page's buttons. They run in the worker process, which does not load the UI library."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from decimal import ROUND_DOWN, Context
from functools import partial

from attrs import field, frozen

import cpi
from cpi.play.advice import html_for_the_page
from cpi.play.launch import ModelConfig, Witness

Listener = Callable[[cpi.Progress], bool]

COMPARED_RUNS, TRIAL_STEPS = 10, 20_000


@frozen
class Report:
    html: str = field(converter=html_for_the_page)
    witnesses: Sequence[Witness] = ()


def find_problem(config: ModelConfig, max_states: int | None, progress: Listener) -> Report:
    found = cpi.explore(config.model(), **config.options(), max_states=max_states, progress=progress)
    return Report(found._repr_html_(), found.witnesses)


def smallest_limit(config: ModelConfig, resource: str, max_states: int | None, progress: Listener) -> Report:
    found = cpi.limit(config.model(), resource, **config.options(), max_states=max_states, progress=progress)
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
            rounded = Context(prec=2, rounding=ROUND_DOWN).create_decimal(min(reached))
            return compare(runs=COMPARED_RUNS, until=float(rounded))
    return trial
