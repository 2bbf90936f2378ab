"""The Python API: the engine and the experiments, with results that can show themselves."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar, Unpack, cast

from attrs import asdict

from cpi.calculus.describe import Event
from cpi.calculus.registry import GcLike, resolve
from cpi.engine import result
from cpi.engine.run import Run, describing
from cpi.engine.settings import Options, Settings
from cpi.experiments import summary
from cpi.language.errors import CpiError
from cpi.language.loader import ModelLike, load
from cpi.language.program import Program

if TYPE_CHECKING:
    import simpy

T = TypeVar("T")
File = str | os.PathLike[str]


class _Shown:
    __slots__ = ()

    def report(self, path: File) -> None:
        """Write one self-contained HTML page."""
        from cpi.report.files import write_report

        write_report(self._subject(), Path(path))

    def plot(self, path: File) -> None:
        """Write the main chart as PNG, SVG or PDF."""
        from cpi.report.files import write_plot

        write_plot(self._subject(), Path(path))

    def _repr_html_(self) -> str:
        from cpi.report.page import fragment

        return fragment(self._subject())

    def _subject(self) -> result.Result | summary.Comparison:
        assert isinstance(self, result.Result | summary.Comparison)
        return self


class Result(result.Result, _Shown):
    """What one run measured."""

    __slots__ = ()


class Comparison(summary.Comparison, _Shown):
    """What many runs measured: a row for each model, collector, limit and parameter."""

    __slots__ = ()


class Simulation:
    """A model in a SimPy environment, beside whatever else runs there. Its own time starts at 0."""

    def __init__(
        self,
        model: ModelLike,
        env: simpy.Environment | None = None,
        *,
        gc: GcLike = None,
        policy: str | None = None,
        params: Mapping[str, float] | None = None,
        limits: Mapping[str, int | None] | None = None,
        trace: Callable[[Event], None] | None = None,
        **options: Unpack[Options],
    ) -> None:
        program = Program(load(model), params, limits)
        tracer = describing(trace) if trace else None
        self._run = Run(program, resolve(gc, program, policy), Settings(**_plain(options)), env, tracer=tracer)

    @property
    def process(self) -> simpy.Process:
        """The SimPy process, which ends when the run does."""
        return self._run.process

    def run(self) -> Result:
        """Run the environment until the model's run is over."""
        return Result(**asdict(self._run.run(), recurse=False))

    def result(self) -> Result:
        """What has been measured up to the environment's time."""
        return Result(**asdict(self._run.result(), recurse=False))


def simulate(
    model: ModelLike,
    env: simpy.Environment | None = None,
    *,
    gc: GcLike = None,
    policy: str | None = None,
    params: Mapping[str, float] | None = None,
    limits: Mapping[str, int | None] | None = None,
    trace: Callable[[Event], None] | None = None,
    **options: Unpack[Options],
) -> Result:
    """Run a model once, as `cpi run` does."""
    return Simulation(model, env, gc=gc, policy=policy, params=params, limits=limits, trace=trace, **options).run()


def compare(
    models: ModelLike | Iterable[ModelLike],
    *,
    gc: GcLike | Iterable[GcLike] = (),
    policy: str | None = None,
    params: Mapping[str, float | Iterable[float]] | None = None,
    limits: Mapping[str, int | Iterable[int | None] | None] | None = None,
    runs: int | None = None,
    metrics: str | Iterable[str] = (),
    jobs: int | None = 1,
    cluster: str | None = None,
    out: File | None = None,
    **options: Unpack[Options],
) -> Comparison:
    """Run every combination, as `cpi compare` and `cpi sweep` do. `jobs=None` uses all cores.

    `metrics` are those that tables and charts show; all are measured.
    """
    from cpi.experiments.experiment import Experiment
    from cpi.experiments.grid import lay_out
    from cpi.experiments.study import gather
    from cpi.report.comparison import with_metrics

    grid = lay_out(
        gather(_several(models)),
        _several(gc),
        {name: _several(values) for name, values in (params or {}).items()},
        {name: _several(values) for name, values in (limits or {}).items()},
        runs,
        _plain(options),
        policy,
    )
    experiment = Experiment(grid)
    experiment.conduct(jobs, cluster, Path(out) if out else None)
    return Comparison(**asdict(with_metrics(experiment.comparison(), _several(metrics)), recurse=False))


def read_results(path: File) -> Comparison:
    """The runs that `out` or `--out` stored."""
    from cpi.experiments.store import read_records

    return Comparison(**asdict(summary.summarise(read_records(Path(path))), recurse=False))


def _plain(options: Options) -> Options:
    """NumPy's numbers as Python's own, which JSON and the compiled engine need."""
    return cast(Options, {key: value.item() if hasattr(value, "item") else value for key, value in options.items()})


def _several(values: T | Iterable[T]) -> Sequence[T]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        return [values]
    from itertools import islice

    from cpi.experiments.ranges import MAX_POINTS

    taken = list(islice(values, MAX_POINTS + 1))
    if len(taken) > MAX_POINTS:
        raise CpiError(f"a grid may have {MAX_POINTS:,} points at most, and one setting alone has more")
    return taken
