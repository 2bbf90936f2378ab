"""What the schemes of a comparison are called, and which of their options a sweep varies."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from functools import lru_cache
from itertools import repeat

from cpi.collecting.spec import Spec, option_value, parse_spec
from cpi.experiments.summary import Row
from cpi.language.errors import CpiError

OPTION = "--gc "
"""How the heading of an option starts."""


@lru_cache(maxsize=20_000)
def _taken_apart(text: str) -> tuple[Spec | None, dict[str, str]]:
    try:
        spec = parse_spec(text)
    except CpiError:  # an object, which need not go by a name that can be read back
        return None, {}
    seen: Counter[str] = Counter()
    values = {}
    for key, value in spec.values():
        seen[key] += 1
        values[OPTION + key + (f" #{seen[key]}" if seen[key] > 1 else "")] = value
    return spec, values


def options(row: Row) -> dict[str, str | float]:
    """The values in a row's scheme, by heading."""
    return {heading: option_value(value) for heading, value in _taken_apart(row.gc)[1].items()}


def swept_options(rows: Sequence[Row]) -> list[str]:
    """The headings whose value differs between schemes that are otherwise written alike."""
    return list(dict.fromkeys(heading for own in _swept_by_scheme(rows).values() for heading in own))


def scheme_names(rows: Sequence[Row], along: Collection[str] = ()) -> dict[tuple[str, str | None], str]:
    """Name each scheme and label.

    A name is the label with the options that are swept, or else the text. Neither shows the value
    of an option that is drawn `along` an axis."""
    names: dict[tuple[str, str | None], str] = {}
    for (text, label), swept in _swept_by_scheme(rows).items():
        spec, values = _taken_apart(text)
        if label:
            shown = [f"{heading.removeprefix(OPTION)}={values[heading]}" for heading in swept if heading not in along]
            names[text, label] = " ".join([label, *shown])
        elif spec and any(heading in along for heading in values):
            names[text, label] = str(spec.with_values("" if h in along else value for h, value in values.items()))
        else:
            names[text, label] = text
    return names


def _swept_by_scheme(rows: Sequence[Row]) -> dict[tuple[str, str | None], list[str]]:
    families: dict[tuple[str, str | None], list[str]] = {}
    for text, label in dict.fromkeys((row.gc, row.gc_label) for row in rows):
        spec = _taken_apart(text)[0]
        families.setdefault((str(spec.with_values(repeat(""))) if spec else text, label), []).append(text)
    swept = {}
    for (_, label), texts in families.items():
        values = [_taken_apart(text)[1] for text in texts]
        varied = [heading for heading in values[0] if len({each[heading] for each in values}) > 1]
        swept.update({(text, label): varied for text in texts})
    return swept
