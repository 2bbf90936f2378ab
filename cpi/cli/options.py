"""The arguments that commands share, and their text turned into values."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Annotated, TypedDict

from typer import Argument, BadParameter, Option

from cpi import CpiError
from cpi.api.arguments import DEFAULTS
from cpi.experiments.ranges import SYNTAX, expand, limit_on, number

_OUTSIDE_BRACKETS = re.compile(r",(?![^\[]*\])")
_RUN, _FILES = "The run", "Files"


def count(text: str | int) -> int:
    """A whole number, also as `1e6` or `1,000,000`."""
    if isinstance(text, int) or re.fullmatch(r"[-+]?[0-9]{1,4000}", text):
        return int(text)
    try:
        value = number(text.replace(",", "") if re.fullmatch(r"[1-9][0-9]{0,2}(,[0-9]{3})+", text) else text)
    except CpiError:
        value = 0.5
    if value % 1:
        raise BadParameter(f"{text} is not a whole number, such as 1000 or 1e6")
    return int(value)


ModelArg = Annotated[str, Argument(metavar="MODEL", help="A .cpi or .pi file, or a bundled scenario.")]
Gc = Annotated[
    str | None,
    Option("--gc", metavar="COLLECTOR", help="Such as finaliser, refcount+tracing@pressure or mine.py:Mine."),
]
Limits = Annotated[
    list[str] | None,
    Option("--limit", metavar="[RESOURCE=]N", help="A limit, by default on mem; `none` lifts one. Repeatable."),
]
Sets = Annotated[list[str] | None, Option("--set", metavar="NAME=VALUE", help="A parameter's value. Repeatable.")]
DataFiles = Annotated[
    list[str] | None,
    Option("--data", metavar="OLD=NEW", help="Read the CSV file NEW in place of the model's OLD. Repeatable."),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
MaxStates = Annotated[
    int, Option("--max-states", parser=count, metavar="N", help="Give up, undecided, past this many states.")
]

Seed = Annotated[int, Option(parser=count, help="Fixes every random draw.", metavar="N", rich_help_panel=_RUN)]
Until = Annotated[float | None, Option(help="Stop at this time.", metavar="TIME", rich_help_panel=_RUN)]
Warmup = Annotated[float | None, Option(help="Measure from this time on.", metavar="TIME", rich_help_panel=_RUN)]
MaxSteps = Annotated[
    int | None,
    Option(
        parser=count,
        help=f"The step budget: {DEFAULTS.max_steps:,}, or none with --until.",
        metavar="N",
        rich_help_panel=_RUN,
    ),
]
Livelock = Annotated[
    int | None,
    Option(
        parser=count,
        help=f"Steps without time passing that make a livelock: {DEFAULTS.livelock:,}.",
        metavar="N",
        rich_help_panel=_RUN,
    ),
]
Schedule = Annotated[str, Option(help="Who goes first.", metavar="fifo|random", rich_help_panel=_RUN)]
Pause = Annotated[str | None, Option(help="The time that each collection takes.", metavar="TIME", rich_help_panel=_RUN)]
PausePerName = Annotated[
    str | None, Option(help="And the time for each name that it examines.", metavar="TIME", rich_help_panel=_RUN)
]

Report = Annotated[
    Path | None, Option(help="Write a self-contained page.", metavar="FILE.html", rich_help_panel=_FILES)
]
Plot = Annotated[
    Path | None, Option(help="Write the main chart: .png, .svg or .pdf.", metavar="FILE", rich_help_panel=_FILES)
]
Csv = Annotated[Path | None, Option(help="Write a line for each run.", metavar="FILE.csv", rich_help_panel=_FILES)]
Out = Annotated[
    Path | None,
    Option(help="Store each run as it ends, and resume from here.", metavar="FILE.jsonl", rich_help_panel=_FILES),
]


def swept_params(texts: list[str] | None) -> dict[str, list[float]]:
    """Read the parameters of a sweep. A name that is given twice takes the values of both."""
    return {
        name: [_number(value, f"--set {name}", SYNTAX) for value in values]
        for name, values in _joined(_assignments("--set", texts, None)).items()
    }


def swept_limits(texts: list[str] | None) -> dict[str, list[int | None]]:
    return {
        name: [_limit(name, value, SYNTAX) for value in values]
        for name, values in _joined(_assignments("--limit", texts, DEFAULTS.resource)).items()
    }


def params(texts: list[str] | None) -> dict[str, float]:
    """Read the parameters. A name that is given twice takes the later value."""
    assignments = _assignments("--set", texts, None)
    return {name: _number(_just_one(name, values), f"--set {name}") for name, values in assignments}


def limits(texts: list[str] | None) -> dict[str, int | None]:
    return {
        name: _limit(name, _just_one(name, values))
        for name, values in _assignments("--limit", texts, DEFAULTS.resource)
    }


def data_files(texts: list[str] | None) -> dict[str, str]:
    """Read which files replace which. A name that is given twice is refused, since only one file could be read."""
    files: dict[str, str] = {}
    for text in texts or ():
        name, _, path = (part.strip() for part in text.partition("="))
        if not (name and path):
            hint = "give the file as the model names it, and then the one to read: --data access.csv=today.csv"
            raise CpiError(f"cannot read `--data {text}`", hint=hint)
        if files.setdefault(name, os.path.expanduser(path)) != os.path.expanduser(path):  # no shell expands this `~`
            raise CpiError(f"--data gives `{name}` twice", hint="one command reads one file in its place")
    return files


def baseline(texts: list[str] | None) -> dict[str, float | str | None]:
    chosen: dict[str, float | str | None] = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if name in chosen:
            raise CpiError(f"--baseline gives `{name}` twice", hint="differences are from one value; keep that one")
        try:
            chosen[name] = None if value.lower() == "none" and name != "gc" else number(value.replace("−", "-"))
        except CpiError:
            if name != "gc" or not value:
                hint = "give one value of a parameter or a limit, as in mend=0, or one collector, as in gc=tracing"
                raise CpiError(f"cannot read `--baseline {text}`", hint=hint) from None
            chosen[name] = value
    return chosen


def between(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    ends = re.split(r"\.\.|…", text)
    with suppress(BadParameter):
        if len(ends) == 2 and 0 <= (low := count(ends[0].strip())) <= (high := count(ends[1].strip())):
            return low, high
    raise CpiError(f"cannot read `--between {text}`", hint="write two whole numbers, the lower one first, as in 4..40")


def numbers(option: str, text: str | None) -> list[float] | None:
    return None if text is None else [_number(value, option, SYNTAX) for value in _expanded(option, text, text)]


def one_number(option: str, text: str | None) -> float:
    return _number(_just_one(option, _expanded(option, text, text)), option) if text is not None else 0.0


class ModelOptions(TypedDict):
    gc: str | None
    params: dict[str, float]
    limits: dict[str, int | None]
    data: dict[str, str]


def setup(gc: str | None, sets: list[str] | None, bounds: list[str] | None, data: list[str] | None) -> ModelOptions:
    """`--gc`, `--set`, `--limit` and `--data` as the API's keywords."""
    return {"gc": gc, "params": params(sets), "limits": limits(bounds), "data": data_files(data)}


def names(texts: list[str] | None) -> list[str]:
    """The items of a repeatable option that also takes `a,b`."""
    return [_spelt(name) for text in texts or () for name in _OUTSIDE_BRACKETS.split(text) if name.strip()]


def _spelt(name: str) -> str:
    """Normalise a name's spelling: `cell[0, 1]` goes by `cell[0,1]`."""
    return name.replace(" ", "") if "[" in name else name.strip()


def _assignments(option: str, texts: list[str] | None, default: str | None) -> Iterator[tuple[str, list[str]]]:
    for text in texts or ():
        name, _, value = text.rpartition("=")
        if not (name := name.strip() or default or ""):
            raise CpiError(f"cannot read `{option} {text}`", hint=f"write {option} NAME=VALUE")
        yield name, _expanded(option, text, value)


def _expanded(option: str, text: str, values: str) -> list[str]:
    try:
        return expand(values)
    except CpiError as error:
        raise CpiError(f"{option} {text}: {error.message}", hint=error.hint) from None


def _number(text: str, option: str, hint: str = "") -> float:
    try:
        return number(text)
    except CpiError as error:
        raise CpiError(f"{option}: {error.message}", hint=hint or error.hint) from None


def _limit(name: str, text: str, hint: str = "") -> int | None:
    return None if text.lower() in ("none", "inf") else limit_on(name, _number(text, f"--limit {name}", hint))


def _joined(assignments: Iterator[tuple[str, list[str]]]) -> dict[str, list[str]]:
    joined: dict[str, list[str]] = {}
    for name, values in assignments:
        joined.setdefault(name, []).extend(values)
    return joined


def _just_one(name: str, values: list[str]) -> str:
    if len(values) > 1:
        hint = "a number has no commas, and a decimal point is a dot; `cpi sweep` and `cpi compare` take lists"
        raise CpiError(f"`{name}` has {len(values)} values", hint=hint)
    return values[0]
