"""Which row each row's differences are taken from."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from cpi.experiments.records import Record, conditions, section
from cpi.language.errors import CpiError, unknown

Baseline = Mapping[str, float | None]
"""Values of parameters and limits, by name."""
Pairing = tuple[int, str] | None
"""The index of a row's baseline, and what that is called."""


def pairings(rows: Sequence[Record], baseline: Baseline) -> list[Pairing]:
    """`rows` has one run of each. Unless a `baseline` is given, it is the first collector under the same conditions,
    or the first row if one parameter or limit is all that varies."""
    if baseline := baseline or _only_axis(rows):
        return _from_values(rows, baseline)
    first: dict[tuple[str, str], int] = {}
    own = [first.setdefault((row["model"], conditions(row)), index) for index, row in enumerate(rows)]
    return [(other, rows[other]["gc"]) if other != index else None for index, other in enumerate(own)]


def check_baseline(baseline: Baseline, points: Iterable[Mapping[str, float | None]]) -> None:
    """`points` are the parameters and limits of the rows."""
    points = list(points)
    for name, value in baseline.items():
        values = list(dict.fromkeys(point[name] for point in points if name in point))
        if not values:
            raise unknown("parameter or resource", name, {name for point in points for name in point})
        if value not in values:
            hint = f"choose from {', '.join(map(_text, values[:12]))}"
            raise CpiError(f"no row has the baseline {name}={_text(value)}", hint=hint)


def point_of(row: Record) -> dict[str, Any]:
    return section(row, "limit") | section(row, "param")


def _family(row: Record) -> tuple[object, ...]:
    """All but the parameters and limits."""
    return (
        row["model"],
        row["model_hash"],
        row["format"],
        row["gc"],
        row.get("gc_label"),
        *sorted(section(row, "setting").items()),
    )


def _only_axis(rows: Sequence[Record]) -> Baseline:
    """Other parameters and limits may follow from the one that varies, so it is the first that does."""
    if len(rows) < 2 or len(set(map(_family, rows))) > 1:
        return {}
    points = [point_of(row) for row in rows]
    names = [*section(rows[0], "param"), *section(rows[0], "limit")]
    name = next((name for name in names if len({point.get(name) for point in points}) > 1), "")
    return {name: points[0][name]} if len({point.get(name) for point in points}) == len(rows) else {}


def _from_values(rows: Sequence[Record], baseline: Baseline) -> list[Pairing]:
    """A row is paired with the baseline row that is most like it. They differ only in what follows from `baseline`."""
    points = [point_of(row) for row in rows]
    chosen = [baseline.items() <= point.items() for point in points]
    rests = [frozenset((name, value) for name, value in point.items() if name not in baseline) for point in points]
    candidates: dict[object, dict[frozenset[object], int]] = {}
    for index, row in enumerate(rows):
        if chosen[index]:
            candidates.setdefault(_family(row), {}).setdefault(rests[index], index)
    called = ", ".join(f"{name}={_text(value)}" for name, value in baseline.items())
    found: list[Pairing] = []
    for row, rest, is_baseline in zip(rows, rests, chosen, strict=True):
        others = {} if is_baseline else candidates.get(_family(row), {})
        nearest = rest if rest in others else max(others, key=lambda other: len(other & rest), default=None)
        found.append(None if nearest is None else (others[nearest], called))
    return found


def _text(value: float | None) -> str:
    return "none" if value is None else f"{value:.15g}"
