"""What varies between the rows of a comparison, and so what its tables and charts are laid out along."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from pathlib import PurePath

from cpi.experiments.records import FORMAT
from cpi.experiments.summary import Row
from cpi.report.schemes import OPTION, options, scheme_names, swept_options

Value = str | float | None

STORED_BY = "stored by"
SETTING = "named setting"
"""The axis of a comparison whose settings have names."""


def coordinates(row: Row) -> dict[str, Value]:
    """Return the values that set a row apart, by heading."""
    return {
        **{f"{resource} limit": limit for resource, limit in row.limits.items()},
        **row.params,
        **{f"--{name.replace('_', '-')}": value for name, value in row.settings.items()},
        STORED_BY: "this cpi" if row.format == FORMAT else "an older cpi",
    }


def position(row: Row, axis: str) -> Value:
    return row.label if axis == SETTING else (options(row) if axis.startswith(OPTION) else coordinates(row)).get(axis)


def varying(rows: Sequence[Row]) -> list[str]:
    """The headings whose value differs between rows of one model, limits first."""
    points = [(row.model, coordinates(row)) for row in rows]
    headings = sorted(dict.fromkeys(h for _, point in points for h in point), key=lambda h: not h.endswith(" limit"))
    models = len({row.model for row in rows})
    return [h for h in headings if len({(model, point.get(h)) for model, point in points}) > models]


def value_text(value: Value) -> str:
    if isinstance(value, str):
        return value
    return "none" if value is None else f"{value:.15g}"  # with no commas, so that it can be typed back in


def model_names(rows: Sequence[Row]) -> dict[str, str]:
    """The shortest form of each model's name that tells them apart."""
    short = {row.model: PurePath(row.model).name.removesuffix(".cpi") for row in rows}
    return short if len(set(short.values())) == len(short) else {name: name for name in short}


def _follows(rows: Sequence[Row], heading: str, along: Collection[str]) -> bool:
    """Return whether one value goes with each place along an axis, as when a parameter sets the limit that is swept."""
    places = [(row.model, *(position(row, axis) for axis in along)) for row in rows]
    return len(set(places)) == len(set(zip(places, (position(row, heading) for row in rows), strict=True)))


def series(rows: Sequence[Row], along: Collection[str] = ()) -> dict[str, list[Row]]:
    """The rows grouped by all that varies except `along`, under a label for each group."""
    names, others = model_names(rows), [heading for heading in varying(rows) if not _follows(rows, heading, along)]
    labelled, schemes = named(rows), scheme_names(rows, along)
    groups: dict[str, list[Row]] = {}
    for row in rows:
        point = coordinates(row)
        rest = [f"{heading} {value_text(point.get(heading))}" for heading in others]
        if labelled:
            rest = [] if SETTING in along else [row.label]
        parts = [*([names[row.model]] if len(names) > 1 else []), schemes[row.gc, row.gc_label], *rest]
        groups.setdefault(", ".join(parts), []).append(row)
    return groups


def main_axis(rows: Sequence[Row]) -> str | None:
    """What a sweep is drawn against: a limit if one varies, or else the parameter or option with the most values."""
    numeric = {
        heading: {value for row in rows if isinstance(value := position(row, heading), int | float)}
        for heading in [*([] if named(rows) else varying(rows)), *swept_options(rows)]
    }
    if not (candidates := [heading for heading, values in numeric.items() if len(values) > 1]):
        return None
    curved = [heading for heading in candidates if len(series(rows, [heading])) < len(rows)]
    return max(curved or candidates, key=lambda heading: (heading.endswith(" limit"), len(numeric[heading])))


def named(rows: Sequence[Row]) -> bool:
    """Whether the names of their settings are enough to tell the rows apart."""
    return all(row.label for row in rows) and len(
        {(row.model, row.gc, row.gc_label, row.label) for row in rows}
    ) == len(rows)
