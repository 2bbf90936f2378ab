"""What a stored run must look like, in every format, for summaries, tables and charts to rely on it."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

from attrs import evolve

from cpi.calculus.outcome import Outcome
from cpi.experiments.records import ERROR, is_metric
from cpi.language import schema
from cpi.language.errors import CpiError
from cpi.language.schema import AMOUNT, COUNT, NUMBER, TEXT, Schema, list_of, nullable, table_of

# Summaries leave out a metric that is not finite, so any number will do.
_METRIC = nullable(Schema("a number", lambda value: type(value) in (int, float)))
_SETTING = nullable(Schema("text or a finite number", lambda value: TEXT.accepts(value) or NUMBER.accepts(value)))
_USAGE = schema.number("a number from 0 to 1e30", 0, 1e30)
_SERIES = {
    "ends": list_of(AMOUNT),
    **dict.fromkeys(("mean", "peak"), table_of(list_of(_USAGE))),
    **dict.fromkeys(("blocked", "collections", "threads"), list_of(COUNT)),
}
_REQUIRED = {
    "format": schema.FORMAT_NUMBER,
    **dict.fromkeys(("model", "model_hash", "gc"), TEXT),
    "seed": Schema("a whole number", lambda value: type(value) is int),
    "outcome": schema.one_of(Outcome),
    "time": _METRIC,
}
_BY_KEY = {
    **_REQUIRED,
    **dict.fromkeys(("gc_label", "gc_hash", "stopped_by", "growing"), nullable(TEXT)),
    **dict.fromkeys(("label", "short_of", "stalled_waits"), TEXT),
    "point": COUNT,
    "stalled": schema.FLAG,
    "timeline": nullable(schema.table(_SERIES, closed=True)),
}
_BY_PREFIX = {"param/": NUMBER, "limit/": nullable(COUNT), "setting/": _SETTING, ERROR: nullable(AMOUNT)}


@lru_cache(maxsize=10_000)
def _schema_for(key: str) -> Schema:
    """Return a key's schema. An unknown key is legal, so that later releases can add metrics."""
    known = _BY_KEY.get(key) or _BY_PREFIX.get(key[: key.find("/") + 1])
    return known or (_METRIC if is_metric(key) else schema.ANYTHING)


_RECORD = evolve(table_of(_schema_for), required=_REQUIRED)


def validate_record(record: Any) -> None:
    schema.validate(record, _RECORD)
    if timeline := record.get("timeline"):
        _validate_slices(timeline)


def _validate_slices(timeline: dict[str, Any]) -> None:
    """Check a timeline.

    Every series of a timeline has one value for each slice of time, and `mean` and `peak` the same resources.
    """
    size = len(timeline["ends"])
    if not size or timeline["ends"] != sorted(timeline["ends"]):
        raise CpiError("`timeline.ends` must be a list of one time or more, in rising order")
    series = Schema(f"a list as long as `timeline.ends` ({size})", lambda value: len(value) == size)
    by_resource = schema.table(dict.fromkeys([*timeline["mean"], *timeline["peak"]], series))
    lengths = {key: by_resource if isinstance(value, dict) else series for key, value in timeline.items()}
    schema.validate(timeline, schema.table(lengths), ("timeline",))
