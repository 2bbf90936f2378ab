"""Which row each row's differences are taken from."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from cpi.experiments.records import Record, conditions, section
from cpi.language.errors import CpiError, unknown

Baseline = Mapping[str, float | str | None]
"""Values of parameters and limits, by name. Text under the name `gc` is a scheme, or its label."""
Pairing = tuple[int, str] | None
"""The index of a row's baseline, and what that is called."""


def pairings(rows: Sequence[Record], baseline: Baseline) -> list[Pairing]:
    """Pair each row with its baseline.

    `rows` has one run of each. The default `baseline` is the first collector under the same conditions,
    or the first row if one parameter or limit is all that varies."""
    if baseline := baseline or _only_axis(rows):
        return _from_values(rows, baseline)
    first: dict[tuple[str, str], int] = {}
    own = [first.setdefault((row["model"], conditions(row)), index) for index, row in enumerate(rows)]
    return [(other, rows[other]["gc"]) if other != index else None for index, other in enumerate(own)]


def check_baseline(baseline: Baseline, rows: Iterable[Record]) -> None:
    """Refuse a baseline that no row has. Of each row, only its collector, parameters and limits are read."""
    rows = list(rows) if baseline else []
    for name, value in baseline.items():
        values = list(dict.fromkeys(each for row in rows for each in _values(row, name, value)))
        if not values:
            raise unknown("parameter or resource", name, {name for row in rows for name in _point(row)})
        if value not in values:
            hint = f"choose from {', '.join(map(_text, values[:12]))}"
            raise CpiError(f"no row has the baseline {name}={_text(value)}", hint=hint)


def _values(row: Record, name: str, wanted: float | str | None) -> list[float | str | None]:
    """What a baseline may say of `name` to choose this row."""
    if isinstance(wanted, str):
        return list(filter(None, [row.get("gc_label"), row["gc"]]))
    return [value for key, value in _point(row).items() if key == name]


def _point(row: Record) -> dict[str, Any]:
    return section(row, "limit") | section(row, "param")


def _family(row: Record, any_collector: bool = False) -> tuple[object, ...]:
    """What rows must share to be paired: all but the parameters and limits, and perhaps the collector."""
    collector = () if any_collector else (row["gc"], row.get("gc_label"))
    return row["model"], row["model_hash"], row["format"], collector, *sorted(section(row, "setting").items())


def _only_axis(rows: Sequence[Record]) -> Baseline:
    """Return the first parameter or limit that varies. The others may follow from it."""
    if len(rows) < 2 or len(set(map(_family, rows))) > 1:
        return {}
    points = [_point(row) for row in rows]
    names = [*section(rows[0], "param"), *section(rows[0], "limit")]
    name = next((name for name in names if len({point.get(name) for point in points}) > 1), "")
    return {name: points[0][name]} if len({point.get(name) for point in points}) == len(rows) else {}


def _from_values(rows: Sequence[Record], baseline: Baseline) -> list[Pairing]:
    """Pair each row with the baseline row most like it. The two differ only in what follows from `baseline`."""
    points = [_point(row) for row in rows]
    chosen = [all(value in _values(row, name, value) for name, value in baseline.items()) for row in rows]
    across = isinstance(baseline.get("gc"), str)
    rests = [frozenset((name, value) for name, value in point.items() if name not in baseline) for point in points]
    candidates: dict[object, dict[frozenset[object], int]] = {}
    for index, row in enumerate(rows):
        if chosen[index]:
            candidates.setdefault(_family(row, across), {}).setdefault(rests[index], index)
    called = ", ".join(f"{name}={_text(value)}" for name, value in baseline.items())
    found: list[Pairing] = []
    for row, rest, is_baseline in zip(rows, rests, chosen, strict=True):
        others = {} if is_baseline else candidates.get(_family(row, across), {})
        nearest = rest if rest in others else max(others, key=lambda other: len(other & rest), default=None)
        if nearest is None:
            found.append(None)
        else:
            found.append((others[nearest], rows[others[nearest]]["gc"] if across and len(baseline) == 1 else called))
    return found


def _text(value: float | str | None) -> str:
    return "none" if value is None else value if isinstance(value, str) else f"{value:.15g}"
