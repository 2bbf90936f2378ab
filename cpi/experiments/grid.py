"""The grid of an experiment: every model under every collector, limit and parameter. It is checked whole."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import product, repeat
from random import Random
from typing import Any, TypeVar

from attrs import evolve, frozen

from cpi.calculus.state import Name
from cpi.collecting.resolve import GcLike, PolicyLike, resolve
from cpi.collecting.scheme import Scheme
from cpi.collecting.spec import parse_spec
from cpi.engine.settings import Settings
from cpi.experiments.metrics import possible
from cpi.experiments.ranges import check_size, expand_gc, limit_on
from cpi.experiments.records import options_text
from cpi.experiments.study import Setting, Study
from cpi.language.distributions import FIXED
from cpi.language.errors import CpiError, unknown
from cpi.language.model import Model
from cpi.language.program import Program
from cpi.language.runnable import require_runnable
from cpi.language.terms import Draw

DEFAULT_RUNS = 10
MAX_RUNS = 1_000_000
T = TypeVar("T")


@frozen
class Given:
    """What the user chose for a point. The rest of it follows from the model."""

    params: Mapping[str, float]
    limits: Mapping[str, int | None]
    gc: GcLike
    policy: PolicyLike


@frozen(eq=False)
class Point:
    """One row of the results."""

    model: Model
    setting: str
    params: Mapping[str, float]
    limits: Mapping[str, int | None]
    gc: Scheme
    settings: Settings
    """The settings of the first replication. The next has the next seed, at every point alike."""
    given: Given

    def varied(self, params: Mapping[str, float] | None = None, limits: Mapping[str, int] | None = None) -> Point:
        """Return this point with other values. The model's numbers and its own collector are worked out anew."""
        given = self.given
        given = evolve(given, params={**given.params, **(params or {})}, limits={**given.limits, **(limits or {})})
        program = Program(self.model, given.params, given.limits)
        require_runnable(program)
        gc = evolve(resolve(given.gc, program, given.policy), text=self.gc.text)
        return evolve(self, params=program.params, limits=program.named_limits(), gc=gc, given=given)

    def draws(self) -> bool:
        """Whether a run may draw a random number. If it cannot, every seed gives the same run."""
        program, stream = Program(self.model, self.params, self.limits), Random(0)
        for origin in program.origins.values() if self.gc.has_lifetimes else ():
            self.gc.lifetime(Name(origin.label, 1, origin), stream)
        return (
            self.settings.schedule == "random"
            or any(term.distribution != FIXED for term in program.delays)
            or any(sum(map(bool, program.odds(term))) > 1 for term in program.terms if isinstance(term, Draw))
            or stream.getstate() != Random(0).getstate()
        )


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
    """Lay out the grid. The arguments come before the study's defaults."""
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
            values = {name: value for name, value in {**setting.params, **chosen}.items() if name in model.params}
            resources = model.resources()
            fixed = {name: x for name, x in {**setting.limits, **dict.fromkeys(limits)}.items() if name in resources}
            program = Program(model, values, fixed)
            require_runnable(program)
            resolved = [resolve(gc, program, policy) for gc in collectors]
            taken.update(program.taken)
            metrics.update(possible(program, resolved) if with_metrics else ())
            schemes = _told_apart(zip(resolved, collectors, strict=True))
            for settings, bounds, (gc, source) in product(variants, _combinations(limits), schemes):
                swept = {name: _limit(value, name) for name, value in bounds.items() if name in resources}
                own, given = program.named_limits() | swept, Given(values, fixed | swept, source, policy)
                key = model, tuple(program.params.values()), tuple(own.values()), gc.text, gc.label, settings
                label = _label(setting, params, limits)
                points.setdefault(key, Point(model, label, program.params, own, gc, settings, given))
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
    """Check that some model has each parameter and resource. Each applies only to the models that have it."""
    known_params = {name for model in study.models for name in model.params}
    known_resources = {name for model in study.models for name in model.resources()}
    for name in (*params, *(name for setting in study.settings for name in setting.params)):
        if name not in known_params:
            raise unknown("parameter", name, known_params)
    for name in (*limits, *(name for setting in study.settings for name in setting.limits)):
        if name not in known_resources:
            raise unknown("resource", name, known_resources)


def _limit(value: int | None, resource: str) -> int | None:
    return None if value is None else limit_on(resource, value)


def _label(setting: Setting, params: Mapping[str, object], limits: Mapping[str, object]) -> str:
    """Return a setting's name, unless something that it sets has been overridden."""
    return "" if setting.params.keys() & params.keys() or setting.limits.keys() & limits.keys() else setting.name


def _makeup(gc: Scheme) -> list[tuple[type, str]]:
    return [(type(plugin), options_text(plugin)) for plugin in gc.plugins]


def _told_apart(gcs: Iterable[tuple[Scheme, GcLike]]) -> list[tuple[Scheme, GcLike]]:
    """Name the collectors. Two objects of one class get different names; the same text twice is one collector."""
    named: dict[tuple[str, str | None], tuple[Scheme, GcLike]] = {}
    for gc, source in gcs:
        clash = _makeup(gc) != _makeup(named.get((gc.text, gc.label), (gc,))[0])
        gc = evolve(gc, text=f"{gc.text} ({len(named) + 1})") if clash else gc
        named.setdefault((gc.text, gc.label), (gc, source))
    return list(named.values())
