"""Goals such as `loss <= 0.01`, and whether some runs show that they are met."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from enum import StrEnum

from attrs import frozen

from cpi.calculus.outcome import Outcome
from cpi.experiments.metrics import known_path
from cpi.experiments.ranges import number
from cpi.experiments.records import CHANCE, Record, metric
from cpi.experiments.statistics import Estimate, runs_to_rule_out
from cpi.language.errors import CpiError
from cpi.language.numbers import COMPARISONS

_GOAL = re.compile(r"([^<>=]+)(<=|<|>=|>)([^<>=]+)")
_PASTED = str.maketrans({"≤": "<=", "≥": ">=", "−": "-"})
_SYNTAX = 'write a metric, one of <= < >= >, and a number, all in quotes: --goal "loss <= 0.01"'


class Verdict(StrEnum):
    MEETS = "meets"
    MISSES = "misses"
    UNCLEAR = "unclear"


@frozen
class Goal:
    name: str
    """The metric as the user wrote it."""
    metric: str
    """The metric's full path."""
    sign: str
    bound: float

    def __str__(self) -> str:
        return f"{self.name} {self.sign} {self.bound:.15g}"

    def verdict(self, found: Estimate) -> Verdict:
        """Judge an estimate. A goal is met if the whole interval is on its right side, and missed if none of it is."""
        if found.low is None or found.high is None:
            return Verdict.UNCLEAR
        sides = [COMPARISONS[self.sign](end, self.bound) for end in (found.low, found.high)]
        return Verdict.MEETS if all(sides) else Verdict.UNCLEAR if any(sides) else Verdict.MISSES

    def require_provable(self, max_runs: int) -> None:
        """Refuse a goal on a chance that so many runs could not show, even if every one of them went well."""
        if not self.metric.startswith(CHANCE):
            return
        risk = self.bound if self.sign.startswith("<") else 1 - self.bound
        if risk <= 0:
            hint = "allow a small chance, such as 0.01, or ask `cpi explore` what can happen at all"
            raise CpiError(f"no number of runs can show the goal `{self}`", hint=hint)
        if (needed := runs_to_rule_out(risk)) > max_runs:
            message = f"the goal `{self}` takes at least {needed:,} runs to show, and --max-runs is {max_runs:,}"
            raise CpiError(message, hint=f"give --max-runs {needed}, or more")


def read_goal(text: str, known: Collection[str]) -> Goal:
    """Read a goal on one of the `known` metrics."""
    if not (parts := _GOAL.fullmatch(text.translate(_PASTED))):
        raise CpiError(f"cannot read the goal `{text}`", hint=_SYNTAX)
    name, sign, bound = "".join(parts[1].split()), parts[2], parts[3].strip()
    try:
        value = number(bound)
    except CpiError as error:
        hint = "write a share as a fraction: 1% is 0.01" if bound.endswith("%") else _SYNTAX
        raise CpiError(f"cannot read the goal `{text}`: {error.message}", hint=hint) from None
    return Goal(name, known_path(name, known), sign, value)


def fault(runs: Sequence[Record], goals: Sequence[Goal]) -> str | None:
    """Say why these runs miss the goals whatever their figures are. A server that is jammed loses no requests."""
    for run in runs:
        if run["outcome"] not in (Outcome.FINISHED, Outcome.HORIZON):
            return f"a run ends with the outcome {run['outcome']}"
        if run["stopped_by"] == "threads":
            return "a run has more threads than cpi allows"
    if 2 * sum(bool(run.get("stalled") or run.get("growing")) for run in runs) > len(runs):
        stalled = any(run.get("stalled") for run in runs)
        return "an allocation stalls in most runs" if stalled else "a queue keeps growing in most runs"
    for goal in goals:
        if any(metric(run, goal.metric) is None for run in runs):
            return f"a run has nothing to measure for {goal.name}"
    return None
