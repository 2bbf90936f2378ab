"""Where runs are made: here, on this machine's cores, or on a Dask cluster. A job is the same everywhere."""

from __future__ import annotations

import os
import pickle
import re
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import ExitStack, contextmanager, suppress
from copy import deepcopy
from functools import cache, lru_cache
from gc import set_threshold
from itertools import islice
from multiprocessing import resource_tracker
from pathlib import Path
from types import ModuleType

from attrs import asdict, evolve, frozen

from cpi.collecting.plugins import is_users_own, provide_module, sources
from cpi.collecting.scheme import Scheme
from cpi.engine.run import Run
from cpi.engine.settings import Settings
from cpi.experiments.grid import Point
from cpi.experiments.records import Record, measured
from cpi.experiments.safe_path import SAFE_PATH, safe_path
from cpi.language.errors import CpiError
from cpi.language.loader import restore
from cpi.language.model import Model
from cpi.language.printer import show_model
from cpi.language.program import Program

MAX_JOBS = 512
_CONNECT_SECONDS = 10
_POLL_SECONDS = 1
_RESUME = "with --out, the same command goes on from where it was"
_process_wide = threading.RLock()
"""Held while a setting of the whole process is changed for a moment, so that threads do not undo each other's."""


@frozen
class Job:
    """One run: a replication of the point that is this row of the results."""

    row: int
    point: Point
    replication: int

    @property
    def settings(self) -> Settings:
        """Return a replication's settings. Its seed is the same at every point, for common random numbers."""
        return evolve(self.point.settings, seed=self.point.settings.seed + self.replication)

    @property
    def timeline(self) -> bool:
        return self.replication == 0


@frozen
class _Pool:
    executor: Executor
    slots: int
    check: Callable[[], None] = lambda: None
    """Raises a `CpiError` if no job can end any more."""


@frozen
class _Packed:
    """A scheme, with the code that a worker may lack."""

    pickled: bytes
    modules: Mapping[str, tuple[str, bytes]]

    def unpack(self) -> Scheme:
        for name, (path, code) in self.modules.items():
            provide_module(name, path, code)
        gc: Scheme = pickle.loads(self.pickled)
        return gc


@frozen
class _Printed:
    """A model as text. The numbers from its files go beside it, since a million would be slow to parse."""

    text: str
    columns: tuple[tuple[str, bytes], ...]


def _print(model: Model) -> _Printed:
    columns = [(name, pickle.dumps(numbers)) for name, numbers in model.columns.items()]
    return _Printed(show_model(model, columns=False), tuple(columns))


@lru_cache(maxsize=64)
def _model(printed: _Printed) -> Model:
    return restore(printed.text, {name: pickle.loads(numbers) for name, numbers in printed.columns})


@frozen
class _Parcel:
    """A job as it is sent, with all that it needs: a worker reads no file."""

    model: _Printed
    gc: _Packed
    params: Mapping[str, float]
    limits: Mapping[str, int | None]
    settings: Settings
    timeline: bool


def _pack(gc: Scheme) -> _Packed:
    """A file that `--gc` named is sent as its source. Other classes are pickled by value, and their source goes along
    for what cannot be, such as a cached function."""
    modules, by_value = {}, []
    for name in {type(plugin).__module__ for plugin in gc.plugins if is_users_own(plugin)} - {"__main__"}:
        if name in sources:
            modules[name] = sources[name]
        elif module := sys.modules.get(name):
            by_value.append(module)
            if "." not in name and (path := getattr(module, "__file__", None) or "").endswith(".py"):
                with suppress(OSError):
                    modules[name] = path, Path(path).read_bytes()
    try:
        return _Packed(_pickled(gc, by_value), modules)
    except (TypeError, pickle.PicklingError) as error:
        raise _uncopyable(gc, error) from None


def _pickled(gc: Scheme, by_value: Iterable[ModuleType]) -> bytes:
    """Pickle a collector. cloudpickle has one list of modules to pickle by value, which the host program uses too."""
    import cloudpickle

    with _process_wide, ExitStack() as undo:
        for module in by_value:
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
        pickled: bytes = cloudpickle.dumps(gc)
    return pickled


def _uncopyable(gc: Scheme, error: Exception) -> CpiError:
    return CpiError(f"the collector {gc.text} cannot be copied for each run: {error}")


def _measure(program: Program, gc: Scheme, settings: Settings, timeline: bool) -> Record:
    result = Run(program, gc, settings).run()
    return measured(result, settings) | ({"timeline": asdict(result.timeline)} if timeline else {})


def _perform(job: Job) -> Record:
    """Perform one run. Each run has a collector of its own, here as on a worker."""
    point = job.point
    try:
        gc = deepcopy(point.gc)
    except TypeError as error:
        raise _uncopyable(point.gc, error) from None
    return _measure(Program(point.model, point.params, point.limits), gc, job.settings, job.timeline)


def _attempt(parcel: _Parcel) -> Record | None:
    """Perform a run on a worker, or return None for bad input. The sender then repeats the run, to place the error."""
    try:
        program = Program(_model(parcel.model), parcel.params, parcel.limits)
        return _measure(program, parcel.gc.unpack(), parcel.settings, parcel.timeline)
    except CpiError:
        return None


def _parcels(jobs: Iterable[Job]) -> Iterator[tuple[Job, _Parcel]]:
    text = cache(_print)
    packed: dict[int, _Packed] = {}  # not by text: a model's own collector may depend on its parameters
    for job in jobs:
        point = job.point
        if id(point.gc) not in packed:
            packed[id(point.gc)] = _pack(point.gc)
        yield (
            job,
            _Parcel(text(point.model), packed[id(point.gc)], point.params, point.limits, job.settings, job.timeline),
        )


class Workers(ExitStack):
    """Makes runs in `count` processes (None is all cores), or on a `cluster`.

    The processes start when they are first needed, and serve every call of `run` until the end of the `with`.
    """

    def __init__(self, count: int | None, cluster: str | None) -> None:
        super().__init__()
        if count is not None and not 1 <= count <= MAX_JOBS:
            raise CpiError(f"jobs must be from 1 to {MAX_JOBS}, not {count}")
        self._count, self._cluster = count, cluster
        self._pool: _Pool | None = None

    def run(self, jobs: Sequence[Job]) -> Iterator[tuple[Job, Record]]:
        """Yield each job with its record, in the order in which they end."""
        if self._pool is None and self._cluster is not None:
            self._pool = self.enter_context(_dask(self._cluster))
        elif self._pool is None and len(jobs) > 1 and (count := min(self._count or cores(), len(jobs))) > 1:
            self._pool = self.enter_context(_processes(count))
        return ((job, _perform(job)) for job in jobs) if self._pool is None else _distribute(jobs, self._pool)


def _distribute(jobs: Iterable[Job], pool: _Pool) -> Iterator[tuple[Job, Record]]:
    waiting = _parcels(jobs)
    running: dict[Future[Record | None], Job] = {}
    while True:
        for job, parcel in islice(waiting, 4 * pool.slots - len(running)):
            with _sheltered(), _blaming(pool):
                running[pool.executor.submit(_attempt, parcel)] = job
        if not running:
            return
        done = wait(running, _POLL_SECONDS, FIRST_COMPLETED).done
        if not done:
            pool.check()
        for future in sorted(done, key=lambda future: future.cancelled() or future.exception() is not None):
            with _blaming(pool):
                record = future.result()
            job = running.pop(future)
            yield job, record or _perform(job)


@contextmanager
def _blaming(pool: _Pool) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        pool.check()
        raise _failure(error) from error


def _failure(error: Exception) -> CpiError:
    """Explain a worker's end.

    Only a `MemoryError` or SIGKILL points to memory. loky tells how a worker ended in its message alone.
    """
    smaller = "try fewer --jobs, or smaller runs"
    alone = "with --jobs 1 and no --cluster, the runs need no worker, and a fault in a collector shows directly"
    if isinstance(error, MemoryError):
        return CpiError("a worker ran out of memory", hint=smaller)
    if type(error).__name__ == "KilledWorker":
        return CpiError("a worker of the cluster died during a run, and its log may say why", hint=alone)
    if type(error).__name__ != "TerminatedWorkerError":
        return CpiError(f"a worker failed: {error!r}", hint="every worker needs the same versions of Python and cpi")
    ending = re.search(r"\{(\w+)\((-?\d+)\)", str(error))
    if ending is None:
        return CpiError("a worker ended unexpectedly", hint=alone)
    if ending[1] == "SIGKILL":
        return CpiError("a worker was killed by SIGKILL, which the system sends when memory runs out", hint=smaller)
    how = f"the signal {ending[1]}" if ending[1].startswith("SIG") else f"exit status {ending[2]}"
    return CpiError(f"a worker ended unexpectedly, with {how}", hint=alone)


def cores() -> int:
    import loky

    return int(loky.cpu_count())


@contextmanager
def _processes(workers: int) -> Iterator[_Pool]:
    import loky
    from loky.backend import resource_tracker as loky_tracker

    with _process_wide, safe_path():
        loky_tracker.ensure_running()
        if sys.platform != "win32":  # were it started with the first worker, it would undo `_sheltered`
            resource_tracker.ensure_running()
    executor = loky.ProcessPoolExecutor(workers, initializer=_serve, initargs=(os.getpid(),), env=SAFE_PATH)
    try:
        yield _Pool(executor, workers)
    finally:
        executor.shutdown(kill_workers=True)


@contextmanager
def _sheltered() -> Iterator[None]:
    """Processes that start within this are deaf to Ctrl-C from birth, before `_serve` can make them so."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(parent: int) -> None:
    """Set up a worker, which leaves Ctrl-C to its parent and does not outlive it."""

    def watch() -> None:
        while os.getppid() == parent or sys.platform == "win32":
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    set_threshold(50_000)  # runs make many objects and few cycles
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _dask(address: str) -> Iterator[_Pool]:
    try:
        from distributed import Client
    except ImportError:
        raise CpiError("--cluster needs Dask", hint='install cpi with its extra: pip install ".[cluster]"') from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        hint = "give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786"
        raise CpiError(f"cannot reach a Dask scheduler at {address}: {error}", hint=hint) from None

    def check() -> None:
        """Check that there are workers. A worker that is being restarted has a while to come back."""
        try:
            if client.status == "running":
                client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
                return
        except TimeoutError:
            if client.status == "running":
                hint = f"start some with `dask worker`; {_RESUME}"
                raise CpiError(f"the cluster at {address} has no workers", hint=hint) from None
        except Exception:  # however Dask says that the connection is gone
            pass
        raise CpiError(f"the Dask scheduler at {address} has closed", hint=f"start it again; {_RESUME}")

    with client:
        check()
        threads = sum(client.nthreads().values())  # type: ignore[no-untyped-call]
        yield _Pool(client.get_executor(pure=False), threads, check)  # type: ignore[no-untyped-call]
