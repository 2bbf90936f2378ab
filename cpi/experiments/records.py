"""A run as one flat record: the form in which runs are stored, exported and summarised.

Keys without a slash say which run it was and how it ended. `param/NAME`, `limit/RESOURCE` and
`setting/NAME` say how it was set up, `error/PATH` how much too high a percentile may be, and every other key is the
path of a metric.
"""

from __future__ import annotations

import hashlib
import inspect
import json
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

from attrs import asdict

from cpi.collecting.plugins import Plugin, is_users_own
from cpi.collecting.scheme import Scheme
from cpi.engine.measurements import Measurements
from cpi.engine.settings import Settings
from cpi.language.model import Model
from cpi.language.printer import show_model

FORMAT = 2
"""Format 1 has fewer keys. Its collections cost what cpi's shortcuts did, and its time was not exact."""
Record = dict[str, Any]

COUNTS = ("marks/", "throughput/")
CHANCE = "chance/"
"""`chance/MARK` is not stored: it is 1 for a run that reached the mark, and else 0."""
ERROR = "error/"
_SETUP = ("param/", "limit/", "setting/")
_MEASURED = ("marks", "latency", "measures", "resources", "blocking", "waits", "gc", "tiers", "kinds")
_AVERAGES = ("mean", "p50", "p95", "p99", "max", "lifetime_mean", "lifetime_max", "drag_mean", "drag_max", "first")


def model_hash(model: Model) -> str:
    """Return a hash of the model that covers the imports and the data, and ignores comments and layout."""
    return hashlib.sha256("\n".join(sorted(show_model(model).splitlines())).encode()).hexdigest()


def gc_hash(gc: Scheme) -> str | None:
    """The code and options of the user's own relations and triggers, if there are any."""
    parts = []
    for relation in gc.plugins:
        if is_users_own(relation):
            try:
                code = inspect.getsource(inspect.getmodule(relation) or type(relation))
            except (OSError, TypeError):  # the code was typed into a prompt
                code = type(relation).__qualname__
            parts.append(f"{code}{options_text(relation)}")
    return hashlib.sha256("".join(parts).encode()).hexdigest() if parts else None


def options_text(relation: Plugin) -> str:
    """Return the text of all that a relation or a trigger holds, spelt the same in every process."""

    def spell(value: object) -> object:
        if isinstance(value, set | frozenset):
            return sorted(map(repr, value))
        return re.sub(" at 0x[0-9a-fA-F]+", "", repr(value))

    try:
        return json.dumps(relation.__getstate__(), default=spell)
    except (TypeError, ValueError):  # keys that are not text, or a cycle
        return str(spell(relation.__getstate__()))


def setup(params: Mapping[str, float], limits: Mapping[str, int | None], settings: Settings) -> Record:
    return {
        **{f"param/{name}": value for name, value in params.items()},
        **{f"limit/{name}": value for name, value in limits.items()},
        **{f"setting/{name}": value for name, value in asdict(settings).items() if name != "seed"},
    }


def measured(result: Measurements, settings: Settings) -> Record:
    """How a run ended, and its metrics. An average over nothing is None."""
    record: Record = {"outcome": result.outcome, "stopped_by": result.stopped_by, "growing": result.growing}
    record |= {"stalled": result.stalled, "short_of": ",".join(result.short_of)}
    record["stalled_waits"] = " ".join(result.stalled_waits)
    record |= {"time": result.time, "steps": result.steps}
    data = asdict(result, filter=lambda _, value: value is not result.timeline)
    for section in _MEASURED:
        record.update(_flatten(section, data[section]))
    # A run that came to rest would have counted nothing more up to the horizon.
    span = (settings.until if settings.until is not None and not result.stopped_by else result.time) - result.warmup
    record.update({f"throughput/{mark}": count / span if span > 0 else None for mark, count in result.marks.items()})
    record = {key: None if value == math.inf else value for key, value in record.items()}
    return record | {f"{ERROR}{path}": error for path, error in result.errors.items()}


def _flatten(path: str, data: Any) -> Iterator[tuple[str, Any]]:
    if not isinstance(data, dict):
        yield path, data
        return
    empty = path.count("/") == 1 and data.get("count", data.get("freed")) == 0
    for key, value in data.items():
        if not (key == "limit" and path.startswith("resources/")):
            yield from _flatten(f"{path}/{key}", None if empty and key in _AVERAGES else value)


def is_metric(key: str) -> bool:
    return key in ("time", "steps") or ("/" in key and not key.startswith((*_SETUP, ERROR)))


def metric(record: Record, path: str) -> float | None:
    """Return a run's metric. A run that never waited on a channel, or made no name of a kind, counts 0 of them.

    Every run has all the `gc/` figures of its release, so one that is missing was not measured.
    """
    if path.startswith(CHANCE):
        return int(bool(record.get(f"marks/{path.removeprefix(CHANCE)}")))
    is_average = path.rpartition("/")[2] in _AVERAGES and not path.startswith(COUNTS)
    value: float | None = record.get(path, None if is_average or path.startswith("gc/") else 0)
    return value


def error(record: Record, path: str) -> float:
    """How much too high a metric may be. Format 1 does not say, so there it is the width of a histogram's bucket."""
    if record["format"] == 1 and path.startswith("waits/") and path.endswith("/p95"):
        return (metric(record, path) or 0) / 128
    found: float = record.get(ERROR + path) or 0
    return found


def section(record: Record, prefix: str) -> dict[str, Any]:
    return {key.removeprefix(f"{prefix}/"): value for key, value in record.items() if key.startswith(f"{prefix}/")}


def conditions(record: Record) -> str:
    """What a run shares with the runs that it is paired with: all but the collector and the seed."""
    values = {key: float(v) if isinstance(v, int) else v for key, v in record.items() if key.startswith(_SETUP)}
    return json.dumps([record["model_hash"], record["format"], values], sort_keys=True)


def identity(record: Record) -> tuple[str, str, int]:
    """Return a run's identity. Two runs with the same identity give the same result."""
    return conditions(record), record["gc"], record["seed"]
