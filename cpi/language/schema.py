"""Schemas for the JSON and TOML files that cpi reads. A reader validates a file once, so that the code which uses the
data needs no checks of its own, and an error can name the file and the key."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from attrs import evolve, frozen

from cpi.language.errors import CpiError, plural, unknown
from cpi.language.numbers import MAX_WHOLE

_Key = str | int
_SHOWN = 40
T = TypeVar("T")
U = TypeVar("U")


@frozen
class Schema:
    """What a value must be: in words for the error, as a test, and with the schemas of its parts."""

    what: str
    accepts: Callable[[Any], bool]
    parts: Callable[[Any], Iterable[tuple[_Key, Schema]]] | None = None
    required: Collection[str] = ()
    known: Collection[str] | None = None
    """The keys that a table may have, or None if it may have any."""


def validate(value: Any, schema: Schema, path: tuple[_Key, ...] = ()) -> None:
    """Raise an error for the first part of `value` that does not fit. This recurses only as deep as the schema."""
    if not schema.accepts(value):
        raise CpiError(f"{_spelt(path)} must be {schema.what}, not {_shown(value)}")
    if isinstance(value, dict):
        if schema.known is not None and (others := [name for name in value if name not in schema.known]):
            hint = unknown("key", others[0], schema.known).hint
            raise CpiError(f"unknown key {_spelt((*path, others[0]))}", hint=hint)
        for name in schema.required:
            if name not in value:
                raise CpiError(f"{_spelt((*path, name))} is missing")
    for key, part in schema.parts(value) if schema.parts and isinstance(value, dict | list) else ():
        if part.parts or not part.accepts(value[key]):
            validate(value[key], part, (*path, key))


@contextmanager
def reading(place: object, hint: str = "") -> Iterator[None]:
    """Names `place`, a file or a part of one, in any error that its values cause. `hint` is for errors with none."""
    try:
        yield
    except CpiError as error:
        message = f"{error.message} (with the values in {place})" if error.pos else f"{place}: {error.message}"
        raise CpiError(message, error.pos, error.hint or hint, error.notes) from None


def blaming(file: object, use: Callable[[T], U], stored: T, default: T) -> U:
    """`use(stored)`, for values from `file` that the command line may have added to. An error names the file, unless
    `use(default)`, which has nothing from the file, gives the same error."""
    try:
        return use(stored)
    except CpiError as error:
        if file is None or _complaint(use, default) == error.message:
            raise
        with reading(file):
            raise


def _complaint(use: Callable[[T], object], value: T) -> str | None:
    try:
        use(value)
    except CpiError as error:
        return error.message
    return None


def _spelt(path: tuple[_Key, ...]) -> str:
    text = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in path)
    return f"`{text.removeprefix('.')}`" if path else "the content"


def _shown(value: object) -> str:
    if isinstance(value, list | dict):
        return f"a list of {plural(len(value), 'value')}" if isinstance(value, list) else "a table"
    text = json.dumps(value, default=str) if not isinstance(value, int) or abs(value) < 10**_SHOWN else "a huge number"
    return text if len(text) <= _SHOWN else f"{text[:_SHOWN]}…"


def number(what: str, low: float = -sys.float_info.max, high: float = sys.float_info.max) -> Schema:
    return Schema(what, lambda value: type(value) in (int, float) and low <= value <= high)


def integer(low: int, high: int = MAX_WHOLE) -> Schema:
    return Schema(f"a whole number from {low} to {high:,}", lambda value: type(value) is int and low <= value <= high)


def one_of(choices: Iterable[str]) -> Schema:
    texts = list(map(str, choices))
    return Schema(f"one of {', '.join(texts)}", lambda value: value in texts)


def nullable(schema: Schema) -> Schema:
    return evolve(schema, what=f"{schema.what} or null", accepts=lambda value: value is None or schema.accepts(value))


def list_of(item: Schema) -> Schema:
    return Schema("a list", lambda value: type(value) is list, lambda value: ((i, item) for i in range(len(value))))


def table_of(item: Schema | Callable[[str], Schema]) -> Schema:
    """A table with any keys. If `item` is a function, it gives the schema for each key."""
    schema_for = (lambda _: item) if isinstance(item, Schema) else item
    return Schema("a table", lambda value: type(value) is dict, lambda value: ((key, schema_for(key)) for key in value))


def table(
    required: Mapping[str, Schema], optional: Mapping[str, Schema] | None = None, *, closed: bool = False
) -> Schema:
    """A table with these keys. Other keys are ignored, unless it is `closed`."""
    schemas = {**required, **(optional or {})}
    return evolve(
        table_of(lambda key: schemas.get(key, ANYTHING)), required=required, known=schemas if closed else None
    )


ANYTHING = Schema("anything", lambda _: True)
TEXT = Schema("text", lambda value: type(value) is str)
FLAG = Schema("true or false", lambda value: type(value) is bool)
NUMBER = number("a finite number")
AMOUNT = number("a finite number of 0 or more", 0)
COUNT = integer(0)
FORMAT_NUMBER = Schema("a whole number from 1 up, with no quotes", lambda value: type(value) is int and value >= 1)
