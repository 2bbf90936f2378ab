"""The figures of a chain, up to a horizon or without one. Infinite ones are `inf` here, and unsolved ones NaN."""

from __future__ import annotations

from collections import defaultdict
from math import inf, isnan, nan

import numpy as np
from attrs import frozen

from cpi.analysis.solving.chain import OUTCOMES, Chain
from cpi.analysis.solving.long_run import LongRun
from cpi.analysis.solving.matrices import Flags, Floats
from cpi.analysis.solving.precision import SMALLEST
from cpi.analysis.solving.transient import up_to
from cpi.calculus.outcome import Outcome
from cpi.language.errors import CpiError
from cpi.language.model import TIME
from cpi.language.numbers import Values, evaluate, parameters
from cpi.language.program import Program
from cpi.progress import Listener

_HORIZON = OUTCOMES.index(Outcome.HORIZON)


@frozen
class Totals:
    """The figures of the whole chain, with an entry for each of its columns."""

    possible: Flags
    """The outcomes that have a chance above 0, given enough time."""
    outcomes: Floats
    time: float
    marks: Floats
    throughput: Floats
    held: Floats
    settling: float = nan
    """The expected time until a bottom component is entered, if some mark then stops although the run goes on."""


def within(chain: Chain, horizon: float, listener: Listener | None) -> Totals:
    final, average = up_to(chain.rates, horizon, listener)
    is_endless = np.isinf(chain.marks if horizon else chain.marks[:1]).any(axis=0)
    rates = np.where(np.isinf(chain.marks), 0.0, chain.marks)
    marks = np.where(is_endless, inf, _in_range(rates[0] + horizon * (average @ rates)))
    outcomes, going = final @ chain.outcomes, average @ chain.outcomes
    return Totals(
        possible=np.asarray(chain.outcomes.any(axis=0)),
        outcomes=_in_range(outcomes / outcomes.sum()),
        time=horizon * float(going[_HORIZON] / going.sum()),
        marks=marks,
        throughput=marks / horizon if horizon else np.full(len(marks), inf),
        held=_in_range(average @ chain.held),
    )


def in_the_long_run(chain: Chain, listener: Listener | None) -> Totals:
    run = LongRun(chain.rates, listener)
    is_endless = np.isinf(chain.marks).any(axis=0) | chain.marks[run.recurrent].any(axis=0)
    possible = np.asarray(chain.outcomes[run.recurrent].any(axis=0))
    rates = np.where(np.isinf(chain.marks), 0.0, chain.marks)
    stops = possible[_HORIZON] and (rates.any(axis=0) & ~is_endless).any()
    parts = [
        run.on_entry(chain.outcomes.astype(np.float64)),
        run.on_entry(run.averages(np.hstack([rates, chain.held]))),
        np.where(is_endless, 0.0, rates),
        np.where(possible[_HORIZON], 0.0, chain.outcomes[:, [_HORIZON]]),
        np.where(stops, chain.outcomes[:, [_HORIZON]], 0.0),
    ]
    totals = _in_range(run.totals(np.hstack(parts)))
    outcomes, averages, marks, time, settling = np.split(totals, np.cumsum([part.shape[1] for part in parts[:-1]]))
    return Totals(
        possible=possible,
        outcomes=possible.astype(np.float64) if possible.sum() == 1 else np.minimum(outcomes, 1),
        time=inf if possible[_HORIZON] else float(time[0]),
        marks=np.where(is_endless, inf, marks),
        throughput=averages[: len(marks)],
        held=averages[len(marks) :],
        settling=float(settling[0]) if stops else nan,
    )


def first_passage(chain: Chain, mark: str, horizon: float | None, listener: Listener | None) -> tuple[float, float]:
    """Return the chance of reaching a mark by the horizon, and the expected time until it is first reached."""
    rates, reached = chain.stopped_at(mark)
    if not reached.any():
        return 0.0, inf
    run = LongRun(rates, listener)
    is_certain = reached[run.recurrent].all()
    if horizon is not None:
        chance = up_to(rates, horizon, listener)[0][reached]
    else:
        chance = np.ones(1) if is_certain else run.totals(run.on_entry(reached[:, None].astype(np.float64)))
    time = _in_range(run.totals((np.arange(len(reached)) > 0)[:, None].astype(np.float64)))[0] if is_certain else inf
    return float(np.minimum(_in_range(chance), 1)[0]), float(time)


def measures(program: Program, totals: Totals, horizon: float | None) -> dict[str, float]:
    """The model's measures: over rates if some run goes on for ever, and otherwise over counts."""
    marks, time = totals.marks, totals.time if horizon is None else horizon
    if time == inf:
        marks, time = totals.throughput, 1.0
    solved = {**dict(zip(program.marks, marks.tolist(), strict=True)), TIME: time}
    unsolved = {name.partition("[")[0] for name, value in solved.items() if isnan(value)}
    values: Values = defaultdict(float, {**program.values, **solved})
    found: dict[str, float] = {}
    for name, measure in program.model.measures.items():
        try:
            found[name] = evaluate(measure.value, values)
        except CpiError:  # it divides by 0, or has a part that is no finite number
            found[name] = nan if any(part.name in unsolved for part in parameters(measure.value)) else inf
    return found


def _in_range(figures: Floats) -> Floats:
    return np.where(figures < SMALLEST, 0.0, np.where(figures < 1 / SMALLEST, figures, nan))
