"""From the records of runs to one row for each point of the grid."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from attrs import field, frozen

from cpi.calculus.outcome import Outcome
from cpi.engine.measurements import never_held
from cpi.engine.timeline import Timeline
from cpi.experiments.baselines import Baseline, pairings
from cpi.experiments.records import CHANCE, COUNTS, Record, conditions, error, is_metric, metric, section
from cpi.experiments.statistics import Estimate, Sample, estimate, paired_proportions, proportion, sample

_TOO_LARGE = 1e300  # to add up


@frozen
class Row:
    model: str
    gc: str
    gc_label: str | None
    format: int
    """That of its stored runs. Runs of different formats are never in one row."""
    limits: dict[str, int]
    params: dict[str, float]
    settings: dict[str, Any]
    label: str
    """The name that `compare.toml` gives to these parameters and limits."""
    runs: int
    outcomes: dict[str, int]
    ended_early: int
    """Runs that stopped before `until`, or without one ended badly. They are in the means."""
    growing: dict[str, int]
    """Queues that were still growing at the horizon, and in how many runs."""
    stalled: int
    """Runs in which, at the horizon, an allocation had waited for the last quarter."""
    stalled_waits: list[str]
    """The keys of `waits` at which, in some run, a thread had waited as long."""
    metrics: dict[str, Estimate] = field(repr=False)
    baseline: str | None
    """What the row's differences are from: a collector, or values such as `mend=0`. None if the row is a baseline."""
    differences: dict[str, Estimate] = field(repr=False)
    """This row's metrics minus the baseline's, paired by seed."""
    timeline: Timeline | None = field(repr=False, metadata={"json": False})
    """The course of the first run."""

    def never_held(self) -> list[str]:
        """The limited resources whose names were all freed at once, in every run."""
        means = {path: found.mean for path, found in self.metrics.items() if path.startswith("resources/")}
        parts = ("peak", "mean", "final")
        return [name for name in self.limits if never_held(*(means.get(f"resources/{name}/{x}") for x in parts))]

    def unseen(self, path: str) -> list[str]:
        """The marks that no run reached, if that may be why the metric `path` is 0. Such a 0 is not certain."""
        section, _, name = path.partition("/")
        if path not in self.metrics or self.metrics[path].mean != 0:
            return []
        if section != "measures":
            return [name] if path.startswith((*COUNTS, CHANCE)) else []
        return [key.removeprefix(CHANCE) for key, x in self.metrics.items() if key.startswith(CHANCE) and not x.mean]


@frozen
class Summary:
    rows: list[Row]
    complete: bool
    """False if it was interrupted."""
    columns: Mapping[str, str] = field(repr=False)
    note: str = field(repr=False)
    runs: list[Record] = field(repr=False)

    def records(self) -> list[Record]:
        """Return one flat dictionary for each run, as `pandas.DataFrame` takes them."""
        return [{key: value for key, value in run.items() if key != "timeline"} for run in self.runs]


def summarise(
    records: Sequence[Record],
    columns: Mapping[str, str] | None = None,
    note: str = "",
    complete: bool = True,
    baseline: Baseline | None = None,
) -> Summary:
    groups: dict[tuple[str, str, str, str | None], dict[int, Record]] = defaultdict(dict)
    counted: dict[str, dict[str, None]] = defaultdict(
        dict
    )  # a mark that only some rows of a model reach is 0 in the rest
    for record in sorted(records, key=lambda record: (record["format"], record.get("point", 0), record["seed"])):
        key = record["model"], conditions(record), record["gc"], record.get("gc_label")
        if key not in groups:
            counted[record["model"]].update({path: None for path in record if path.startswith(COUNTS)})
        groups[key].setdefault(record["seed"], record)
    seeded = list(groups.values())
    firsts = [next(iter(runs.values())) for runs in seeded]
    rows = [
        _row(runs, seeded[pairing[0]] if pairing else {}, pairing[1] if pairing else None, counted[first["model"]])
        for runs, first, pairing in zip(seeded, firsts, pairings(firsts, baseline or {}), strict=True)
    ]
    return Summary(rows, complete, columns or {}, note, [run for runs in seeded for run in runs.values()])


def _row(by_seed: dict[int, Record], baseline: dict[int, Record], called: str | None, counted: Iterable[str]) -> Row:
    runs = list(by_seed.values())
    pairs = [(run, baseline[seed]) for seed, run in by_seed.items() if seed in baseline]
    paths = [key for key in dict.fromkeys([*(key for run in runs for key in run), *counted]) if is_metric(key)]
    paths += [CHANCE + path.removeprefix("marks/") for path in paths if path.startswith("marks/")]
    timeline = next((run["timeline"] for run in runs if run.get("timeline")), None)
    return Row(
        model=runs[0]["model"],
        gc=runs[0]["gc"],
        gc_label=runs[0].get("gc_label"),
        format=runs[0]["format"],
        limits={name: limit for name, limit in section(runs[0], "limit").items() if limit is not None},
        params=section(runs[0], "param"),
        settings=section(runs[0], "setting"),
        label=runs[0].get("label", ""),
        runs=len(runs),
        outcomes=dict(Counter(run["outcome"] for run in runs).most_common()),
        ended_early=sum(map(_ended_early, runs)),
        growing=dict(Counter(run["growing"] for run in runs if run.get("growing")).most_common()),
        stalled=sum(bool(run.get("stalled")) for run in runs),
        stalled_waits=sorted({key for run in runs for key in run.get("stalled_waits", "").split()}),
        metrics={path: mean(runs, path) for path in paths},
        baseline=called if pairs else None,
        differences={path: _difference(pairs, path) for path in paths if pairs},
        timeline=Timeline(**timeline) if timeline else None,
    )


def _ended_early(run: Record) -> bool:
    if run.get("setting/until") is not None:
        return run.get("stopped_by") != "until"
    return run["outcome"] not in (Outcome.FINISHED, Outcome.HORIZON) or run.get("stopped_by") == "threads"


def mean(runs: Sequence[Record], path: str) -> Estimate:
    """A metric over some runs. Only a model's own measure can have an interval that goes below 0."""
    samples = [each for run in runs if (each := _sample(run, path))]
    if path.startswith(CHANCE):
        return proportion(sum(bool(each.value) for each in samples), len(samples))
    return estimate(samples, least=-math.inf if path.startswith("measures/") else 0.0)


def exact(run: Record, path: str) -> Estimate:
    """A metric of the one run that a model can make. Only a percentile's histogram leaves any doubt about it."""
    found = _sample(run, path)
    return Estimate(found.value, found.value - found.below, found.value, 1) if found else Estimate(None, None, None, 0)


def _difference(pairs: Sequence[tuple[Record, Record]], path: str) -> Estimate:
    samples = [each for pair in pairs if (each := _minus(*pair, path))]
    if path.startswith(CHANCE):
        values = [each.value for each in samples]
        return paired_proportions(values.count(1), values.count(-1), len(values))
    return estimate(samples)


def _sample(run: Record, path: str) -> Sample | None:
    value = metric(run, path)
    return None if value is None or not abs(value) < _TOO_LARGE else sample(value, error(run, path))


def _minus(run: Record, baseline: Record, path: str) -> Sample | None:
    own, other = _sample(run, path), _sample(baseline, path)
    return own.minus(other) if own and other else None
