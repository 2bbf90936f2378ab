"""Lists and ranges of values, as a sweep takes them: `1,2,5`, `4..40`, `0..1:0.25`."""

from __future__ import annotations

import math
import re
from decimal import Decimal, InvalidOperation
from itertools import product

from cpi.collecting.spec import parse_spec
from cpi.language.errors import CpiError
from cpi.language.numbers import whole

MAX_POINTS = 10_000
_PASTED = str.maketrans({"−": "-", "…": ".."})
SYNTAX = "write a number, a list such as 1,2,5, or a range such as 4..40 or 0..1:0.25"


def expand(text: str) -> list[str]:
    """The values of a list whose items may be ranges. Both ends of a range count."""
    values: dict[str, None] = {}
    items = [item.strip() for item in text.translate(_PASTED).split(",")]
    if len(items) > 1 and any(re.match("[-+]?0[0-9]", item) for item in items):
        raise CpiError(f"`{text}` reads as a list in which a number starts with 0", hint=_ungrouped(",".join(items)))
    for item in items:
        if not item:
            raise CpiError(f"a value is missing in `{text}`", hint=SYNTAX)
        values.update(dict.fromkeys(_range(item) if ".." in item else [item]))
        check_size(len(values), f"`{text}`")
    return list(values)


def _ungrouped(text: str) -> str:
    grouped = r"(?<![0-9])[1-9][0-9]{0,2}(?:,[0-9]{3}(?![0-9]))+"
    mended = re.sub(grouped, lambda found: found[0].replace(",", "") if ",0" in found[0] else found[0], text)
    if mended == text and re.fullmatch("-?[0-9]+,[0-9]+", text):
        return f"write {text.replace(',', '.')}, since a decimal point is a dot, or {text.replace(',', '').lstrip('0')}"
    return f"a number has no commas: write {mended}" if mended != text else "leave the zeros out"


def number(text: str) -> float:
    return float(_decimal(text))


def limit_on(resource: str, value: float) -> int:
    return whole(value, f"the limit on {resource}")


def check_size(points: int, what: str) -> None:
    if points > MAX_POINTS:
        shown = f"{points:,}" if points < 10**15 else f"about 1e{len(str(points)) - 1}"
        message = f"{what} has {shown} points, and a grid may have {MAX_POINTS:,} at most"
        raise CpiError(message, hint="give ranges a larger step, as in 0..1000:100")


def expand_gc(text: str) -> list[str]:
    """Return one collector for each combination of the values of its options and its policies."""
    spec = parse_spec(text)
    values = [expand(value) for _, value in spec.values()]
    check_size(math.prod(map(len, values)), f"`{text}`")
    if all(each == [value] for each, (_, value) in zip(values, spec.values(), strict=True)):
        return [text]  # as it was typed, for errors to point at
    label = f"{spec.label}=" if spec.label else ""
    return [f"{label}{spec.with_values(iter(chosen))}" for chosen in product(*values)]


def _range(text: str) -> list[str]:
    first, _, rest = text.partition("..")
    last, colon, stride = rest.partition(":")
    try:
        if last.startswith("."):
            raise CpiError("a range has two dots")
        start, stop, step = _decimal(first), _decimal(last), _decimal(stride) if colon else Decimal(1)
    except CpiError as error:
        raise CpiError(f"cannot read the range `{text}`: {error.message}", hint=SYNTAX) from None
    if stop < start:
        raise CpiError(f"the range `{text}` runs backwards", hint=f"write {last}..{first}")
    if not float(step) > 0:
        raise CpiError(f"the step of the range `{text}` must be above 0", hint=SYNTAX)
    if not colon and any(end != end.to_integral_value() for end in (start, stop)):
        raise CpiError(f"the range `{text}` needs a step", hint=f"write it as in {text}:{(stop - start) / 4}")
    count = int((stop - start) / step) + 1
    check_size(count, f"the range `{text}`")
    return [f"{(start + index * step).normalize():f}" for index in range(count)]


def _decimal(text: str) -> Decimal:
    try:
        value = Decimal(text)
    except InvalidOperation:
        message = f"`{text}` is not a number" if text else "a number is missing"
        raise CpiError(message, hint="write digits, as in 5, 0.25 or 1e6") from None
    if not value.is_finite() or not math.isfinite(value):
        raise CpiError(f"`{text}` is not a finite number")
    return value
