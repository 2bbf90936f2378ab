"""The grid of an experiment: every model under every collector, limit and parameter. It is checked whole."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import product, repeat
from typing import Any, TypeVar

from attrs import evolve, frozen

from cpi.collecting.resolve import GcLike, PolicyLike, resolve
from cpi.collecting.scheme import Scheme
from cpi.collecting.spec import parse_spec
from cpi.engine.settings import Settings
from cpi.experiments.metrics import possible
from cpi.experiments.ranges import check_size, expand_gc, limit_on
from cpi.experiments.records import options_text
from cpi.experiments.study import Setting, Study
from cpi.language.errors import CpiError, unknown
from cpi.language.model import Model
from cpi.language.program import Program
from cpi.language.runnable import require_runnable

DEFAULT_RUNS = 10
MAX_RUNS = 1_000_000
T = TypeVar("T")


@frozen(eq=False)
class Point:
    """One row of the results."""

    model: Model
    setting: str
    params: Mapping[str, float]
    limits: Mapping[str, int | None]
    gc: Scheme
    settings: Settings
    """Those of the first replication. The next has the next seed, at every point alike."""


@frozen
class Grid:
    study: Study
    points: Sequence[Point]
    metrics: Collection[str]
    """The paths that its runs can have, if they were asked for."""
    taken: Collection[str]
    """The resources that names take, at any of its points."""
    runs: int
    note: str
    """The study's, unless something that it speaks of has been overridden."""

    def replications(self) -> Iterator[tuple[Point, Settings]]:
        """Every run. Each point gets its first before any gets a second, so that a part is of use."""
        for index in range(self.runs):
            yield from ((point, evolve(point.settings, seed=point.settings.seed + index)) for point in self.points)


def lay_out(
    study: Study,
    gcs: Sequence[GcLike],
    params: Mapping[str, Sequence[float]],
    limits: Mapping[str, Sequence[int | None]],
    runs: int | None,
    options: Mapping[str, Sequence[Any]],
    policy: PolicyLike = None,
    with_metrics: bool = False,
) -> Grid:
    """What is given here comes before the study's defaults."""
    as_written = not _overridden(study, gcs, params, limits)
    _check_labels(gcs or study.gcs)
    collectors = [
        each for gc in gcs or study.gcs or [None] for each in (expand_gc(gc) if isinstance(gc, str) else [gc])
    ]
    params, limits, options = {**study.params, **params}, {**study.limits, **limits}, {**study.options, **options}
    axes = study.models, study.settings, collectors, *params.values(), *limits.values(), *options.values()
    size = math.prod(map(len, axes))
    check_size(size, "the grid")
    runs = next(n for n in (runs, study.runs, DEFAULT_RUNS) if n is not None)
    if runs % 1:
        raise CpiError(f"the number of runs must be a whole number, not {runs}")
    runs = int(runs)
    if size == 0 or runs < 1:
        raise CpiError("there is nothing to run", hint="give at least one run, and one value for each setting")
    if size * runs > MAX_RUNS:
        raise CpiError(f"the grid needs {size * runs:,} runs, and the most is {MAX_RUNS:,}", hint="use fewer runs")
    variants = [Settings(**each) for each in _combinations(options)]
    _check_names(study, params, limits)

    points: dict[object, Point] = {}
    metrics: set[str] = set()
    taken: set[str] = set()
    for setting, chosen in product(study.settings, _combinations(params)):
        for model in study.models:
            program = _program(model, setting, chosen, limits)
            resolved = [resolve(gc, program, policy) for gc in collectors]
            taken.update(program.taken)
            metrics.update(possible(program, resolved) if with_metrics else ())
            for settings, bounds, gc in product(variants, _combinations(limits), _told_apart(resolved)):
                own = program.named_limits()
                own.update({name: _limit(value, name) for name, value in bounds.items() if name in own})
                key = model, tuple(program.params.values()), tuple(own.values()), gc.text, gc.label, settings
                points.setdefault(key, Point(model, _label(setting, params, limits), program.params, own, gc, settings))
    return Grid(study, list(points.values()), metrics, taken, runs, study.note if as_written else "")


def _combinations(axes: Mapping[str, Sequence[T]]) -> Iterator[dict[str, T]]:
    return (dict(zip(axes, values, strict=True)) for values in product(*axes.values()))


def _overridden(study: Study, gcs: Sequence[GcLike], params: Iterable[str], limits: Iterable[str]) -> bool:
    own: list[Study | Setting] = [study, *study.settings]
    return bool(gcs and study.gcs) or any(each.params.keys() & params or each.limits.keys() & limits for each in own)


def _check_labels(gcs: Sequence[GcLike]) -> None:
    schemes: dict[str, str] = {}
    for spec in (parse_spec(gc) for gc in gcs if isinstance(gc, str)):
        shape = str(spec.with_values(repeat("")))
        if spec.label and schemes.setdefault(spec.label, shape) != shape:
            raise CpiError(f"the label `{spec.label}` is given to two schemes", hint="give each its own")


def _check_names(study: Study, params: Iterable[str], limits: Iterable[str]) -> None:
    """A parameter or a resource applies to the models that have it, and some model must."""
    known_params = {name for model in study.models for name in model.params}
    known_resources = {name for model in study.models for name in model.resources()}
    for name in (*params, *(name for setting in study.settings for name in setting.params)):
        if name not in known_params:
            raise unknown("parameter", name, known_params)
    for name in (*limits, *(name for setting in study.settings for name in setting.limits)):
        if name not in known_resources:
            raise unknown("resource", name, known_resources)


def _program(model: Model, setting: Setting, params: Mapping[str, float], swept: Iterable[str]) -> Program:
    resources = model.resources()
    program = Program(
        model,
        {name: value for name, value in {**setting.params, **params}.items() if name in model.params},
        {name: value for name, value in {**setting.limits, **dict.fromkeys(swept)}.items() if name in resources},
    )
    require_runnable(program)
    return program


def _limit(value: int | None, resource: str) -> int | None:
    return None if value is None else limit_on(resource, value)


def _label(setting: Setting, params: Mapping[str, object], limits: Mapping[str, object]) -> str:
    """A setting keeps its name unless something that it sets has been overridden."""
    return "" if setting.params.keys() & params.keys() or setting.limits.keys() & limits.keys() else setting.name


def _makeup(gc: Scheme) -> list[tuple[type, str]]:
    return [(type(plugin), options_text(plugin)) for plugin in gc.plugins]


def _told_apart(gcs: Sequence[Scheme]) -> list[Scheme]:
    """Two objects of one class get different names; the same text given twice is one collector."""
    named: dict[tuple[str, str | None], Scheme] = {}
    for gc in gcs:
        clash = _makeup(gc) != _makeup(named.get((gc.text, gc.label), gc))
        gc = evolve(gc, text=f"{gc.text} ({len(named) + 1})") if clash else gc
        named.setdefault((gc.text, gc.label), gc)
    return list(named.values())
