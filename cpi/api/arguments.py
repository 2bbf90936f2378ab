"""Checks on what a caller passes. A keyword means the same to every verb, so it is checked by its name."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from itertools import islice
from typing import Any, ParamSpec, TypeVar

from cpi.analysis.shared.budget import BEHAVIOUR, EXPLORING
from cpi.collecting.collector import Collector
from cpi.collecting.scheme import blaming_collectors
from cpi.collecting.trigger import Trigger
from cpi.engine.settings import DEFAULT_LIVELOCK, DEFAULT_MAX_STEPS, Options
from cpi.engine.settings import Budgets as Budgets
from cpi.experiments.ranges import MAX_POINTS
from cpi.language.errors import CpiError, unknown
from cpi.language.loader import DataFiles as DataFiles
from cpi.language.model import MEMORY, Model

P = ParamSpec("P")
T = TypeVar("T")

File = str | os.PathLike[str]
Names = str | Iterable[str]
Params = Mapping[str, float] | None
Limits = Mapping[str, int | None] | None


class DEFAULTS:
    """What holds where an argument is left out."""

    resource = MEMORY
    max_steps, livelock = DEFAULT_MAX_STEPS, DEFAULT_LIVELOCK
    explored_states, compared_states = EXPLORING.states, BEHAVIOUR.states


Check = Callable[[str, Any], Any]
"""From a keyword and its argument to the argument as Python's own types, or else a `CpiError`."""


def _wrong(keyword: str, value: object, wanted: str) -> CpiError:
    shown = repr(value)
    return CpiError(f"`{keyword}` must be {wanted}, not {shown if len(shown) <= 60 else shown[:59] + '…'}")


def accepting(wanted: str, fits: Callable[[Any], bool]) -> Check:
    def check(keyword: str, value: Any) -> Any:
        if getattr(value, "ndim", None) == 0:  # JSON and the compiled engine cannot take NumPy's numbers
            value = value.item()
        if not fits(value):
            raise _wrong(keyword, value, wanted)
        return value

    return check


def instance(wanted: str, *forms: type) -> Check:
    return accepting(wanted, lambda value: isinstance(value, forms))


def optional(check: Check) -> Check:
    return lambda keyword, value: None if value is None else check(keyword, value)


def several(check: Check) -> Check:
    """Return a check that takes one value or many, and gives a list."""
    return lambda keyword, value: [check(keyword, each) for each in listed(value)]


def by_name(check: Check, example: str) -> Check:
    def each(keyword: str, value: Any) -> dict[str, Any]:
        if value is None or (isinstance(value, list | tuple) and not value):
            return {}
        if not isinstance(value, Mapping) or not all(isinstance(name, str) for name in value):
            raise _wrong(keyword, value, f"a dictionary such as {example}")
        return {name: check(f"{keyword}[{name!r}]", item) for name, item in value.items()}

    return each


def listed(values: T | Iterable[T]) -> list[T]:
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable) or not getattr(values, "ndim", 1):
        return [values]  # type: ignore[list-item]
    taken = list(islice(values, MAX_POINTS + 1))
    if len(taken) > MAX_POINTS:
        raise CpiError(f"a grid may have {MAX_POINTS:,} points at most, and one setting alone has more")
    return taken


def names(given: Names | None) -> list[str]:
    return [given] if isinstance(given, str) else list(given or ())


def _is_number(value: object) -> bool:
    return hasattr(value, "__float__") and not isinstance(value, Iterable | complex | type)


def at_least(least: int) -> Check:
    check = accepting(f"a whole number, {least} or more", lambda n: _is_number(n) and n % 1 == 0 and n >= least)
    return lambda keyword, value: int(check(keyword, value))


def _number(keyword: str, value: Any) -> float:
    """Return a number as it is, but a Decimal or a Fraction as a float."""
    number = accepting("a number", _is_number)(keyword, value)
    try:
        converted = float(number)
    except (OverflowError, ValueError, TypeError):
        raise CpiError(f"`{keyword}` must be a number up to about 1e308") from None
    return number if isinstance(number, int) else converted


def _is_file_name(value: object) -> bool:
    return isinstance(value, str | os.PathLike) and isinstance(name := os.fspath(value), str) and "\0" not in name


NUMBER: Check = _number
TEXT = instance("text", str)
FILE = accepting("a file's name", _is_file_name)
MODEL = instance("a Model, a path or a scenario's name", Model, str, os.PathLike)
COLLECTOR = optional(instance('text such as "refcount", or an instance of a Collector', str, Collector))
PARAMS_EXAMPLE, LIMITS_EXAMPLE = '{"clients": 4}', '{"mem": 4}'

_CHECKS: dict[str, Check] = {
    **dict.fromkeys(["model", "first", "second"], MODEL),
    **dict.fromkeys(["gc", "other_gc"], COLLECTOR),
    **dict.fromkeys(["limits", "other_limits"], by_name(optional(NUMBER), LIMITS_EXAMPLE)),
    "policy": optional(instance('text such as "every=5", or an instance of a Trigger', str, Trigger)),
    "params": by_name(NUMBER, PARAMS_EXAMPLE),
    "data": by_name(FILE, '{"access.csv": "today.csv"}'),
    **dict.fromkeys(["schedule", "text", "name"], TEXT),
    **dict.fromkeys(["resource", "by", "given", "claim", "cluster"], optional(TEXT)),
    **dict.fromkeys(
        ["never", "eventually", "repeatedly", "secret", "from_", "private", "public", "metrics", "open"],
        optional(several(TEXT)),
    ),
    **dict.fromkeys(["until", "max_steps", "livelock", "runs"], optional(NUMBER)),
    **dict.fromkeys(["warmup", "pause", "pause_per_name"], NUMBER),
    "seed": lambda keyword, seed: seed if isinstance(seed, int | str | None) else NUMBER(keyword, seed),
    "max_states": optional(at_least(1)),
    "hidden": optional(at_least(0)),
    "jobs": optional(accepting("a whole number", lambda jobs: isinstance(jobs, int))),
    **dict.fromkeys(["depth", "k", "count"], at_least(0)),
    **dict.fromkeys(
        ["reduction", "timed", "no_leaks", "liveness", "tree", "plays", "composed", "confined"],
        accepting("True or False", lambda x: x in (0, 1)),
    ),
    **dict.fromkeys(["trace", "progress"], accepting("a function", lambda f: callable(f) or f is None or f is False)),
    **dict.fromkeys(["out", "save", "dot", "aut"], optional(FILE)),
    "path": FILE,
}


def verb(**own: Check) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Makes a function public: wrong arguments, and faults in a user's collector, raise `CpiError`.

    `own` has the checks of the keywords that mean something else to this function.
    """

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        signature = inspect.signature(function)
        name = function.__qualname__.removesuffix(".__init__")
        known = set(signature.parameters) - {"self", "options"}
        known |= Options.__optional_keys__ if "options" in signature.parameters else set()
        checks = {keyword: own.get(keyword) or _CHECKS[keyword] for keyword in known}

        @wraps(function)
        def checked(*args: P.args, **keywords: P.kwargs) -> T:
            for keyword in keywords.keys() - known:
                raise unknown(f"keyword of {name}:", keyword, known)
            try:
                call = signature.bind(*args, **keywords)
            except TypeError as error:
                raise CpiError(f"{name}: {error}", hint="the model comes first, and options are keywords") from None
            for given in (call.arguments, call.arguments.get("options", {})):
                given.update({key: checks[key](key, value) for key, value in given.items() if key in checks})
            with blaming_collectors():
                return function(*call.args, **call.kwargs)

        return checked

    return decorate
