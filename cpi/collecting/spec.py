"""The text of `--gc`, taken apart: `RELATION[:key=value,…][+RELATION…][@POLICY]`."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping

from attrs import frozen

from cpi.language.errors import CpiError

FILE = re.compile(r"(.+?\.py):(\w+)")
_INSTALLED = re.compile(r"\s*([\w-]+)\s*(?=[:+@]|$)")
_OPTIONS = re.compile(r":((?:[^+@]|(?<=\d[eE])\+(?=\d))*)")
_SYNTAX = "write RELATION[:key=value,…][+RELATION…][@POLICY], such as lease:ttl=5+refcount@every=2"


@frozen
class RelationSpec:
    name: str
    """An installed collector, or `PATH.py:Class`."""
    options: Mapping[str, str]

    def __str__(self) -> str:
        options = ",".join(f"{key}={value}" for key, value in self.options.items())
        return f"{self.name}:{options}" if options else self.name


@frozen
class Spec:
    """The text of a collector, taken apart. Values are still text, so that a sweep can expand them."""

    relations: tuple[RelationSpec, ...]
    policy: str | None

    def __str__(self) -> str:
        return "+".join(map(str, self.relations)) + (f"@{self.policy}" if self.policy is not None else "")


def parse_spec(text: str) -> Spec:
    relations, at = [], 0
    while True:
        file, named = FILE.match(text, at), _INSTALLED.match(text, at)
        found = file if file and (not named or os.path.isfile(file[1])) else named
        if not found:
            hint = f"name the class too: {text}:Class" if text.endswith(".py") else _SYNTAX
            raise CpiError(f"cannot read the collector `{text}`", hint=hint)
        options = _OPTIONS.match(text, found.end())
        relations.append(RelationSpec(found[0].strip(), _split_options(options[1]) if options else {}))
        at = (options or found).end() + 1
        match text[at - 1 : at]:
            case "":
                return Spec(tuple(relations), None)
            case "@":
                return Spec(tuple(relations), text[at:].strip())
            case separator if separator != "+":
                raise CpiError(f"cannot read the collector `{text}`", hint=_SYNTAX)


def _split_options(text: str) -> dict[str, str]:
    options = {}
    for option in re.split(r",(?=\s*\w+\s*=)", text):
        key, equals, value = (part.strip() for part in option.partition("="))
        if not (key and equals and value) or key in options:
            raise CpiError(f"cannot read the option `{option}`", hint="write key=value, once for each key")
        options[key] = value
    return options


def option_value(text: str) -> int | float | str:
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            continue
    return text
