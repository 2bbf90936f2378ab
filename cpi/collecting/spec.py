"""The text of `--gc`, taken apart: `[LABEL=]TIER[+TIER…]`, where a tier is `RELATION[+RELATION…][@POLICY]`."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping

from attrs import evolve, field, frozen

from cpi.collecting.entry_points import is_trigger
from cpi.language.errors import CpiError
from cpi.language.source import Pos, Source

FILE = re.compile(r"(.+?\.py):(\w+)")
BUILT_IN = ("eager", "pressure", "every", "allocs", "growth", "floor", "concurrent")
"""The words of a policy."""

_LABEL = re.compile(r"\s*([^\W_](?:[^\W_]|-)*)\s*=\s*")
_INSTALLED = re.compile(r"\s*([\w-]+)\s*(?=[:+@]|$)")
_WORD = re.compile(r"\s*([\w-]+)\s*(?=[:=,+@]|$)")
# A value ends at `+`, unless that is the sign of a number or of its exponent.
_VALUE = re.compile(r"(?:\s*\+(?=\.?\d))?(?:[^+@,]|(?:(?<=[\d.][eE])|(?<=:)|(?<=\.\.))\+(?=\.?\d))*")
_KEY = re.compile(r"\s*(\w+)\s*=")
_NEXT_TRIGGER = re.compile(r"\s*(?:(?:eager|pressure)\b|[\w-]+\s*(?:=|:\s*\w+\s*=)|[^,=+@]+\.py:)", re.IGNORECASE)
_SYNTAX = "write RELATION[:key=value,…][+RELATION…][@POLICY], such as refcount@eager+tracing@allocs=700"


@frozen
class Part:
    """A relation or an item of a policy. Values are still text, so that a sweep can expand them."""

    name: str
    """A word, or `PATH.py:Class`."""
    options: Mapping[str, str] = field(factory=dict)
    value: str | None = None
    pos: Pos | None = field(default=None, eq=False)

    def __str__(self) -> str:
        options = ",".join(f"{key}={value}" if value else key for key, value in self.options.items())
        return f"{self.name}:{options}" if options else f"{self.name}={self.value}" if self.value else self.name

    def error(self, error: CpiError) -> CpiError:
        """Return the same error, pointing at this part."""
        return error if error.pos else CpiError(error.message, self.pos, error.hint)


@frozen
class TierSpec:
    relations: tuple[Part, ...]
    policy: tuple[Part, ...] = ()

    def __str__(self) -> str:
        return "+".join(map(str, self.relations)) + ("@" if self.policy else "") + ",".join(map(str, self.policy))


@frozen
class Spec:
    tiers: tuple[TierSpec, ...]
    label: str | None = None

    def __str__(self) -> str:
        """Return the text without the label."""
        return "+".join(map(str, self.tiers))

    def parts(self) -> Iterator[Part]:
        return (part for tier in self.tiers for part in (*tier.relations, *tier.policy))

    def values(self) -> list[tuple[str, str]]:
        """Every value with its key, from left to right."""
        return [pair for p in self.parts() for pair in ([(p.name, p.value)] if p.value else p.options.items())]

    def with_values(self, values: Iterator[str]) -> Spec:
        """Return a copy with other values, in the order of `values()`. An empty value leaves its key standing alone."""

        def changed(part: Part) -> Part:
            options = {key: next(values) for key in part.options}
            return evolve(part, options=options, value=part.value and next(values))

        tiers = [TierSpec(tuple(map(changed, tier.relations)), tuple(map(changed, tier.policy))) for tier in self.tiers]
        return evolve(self, tiers=tuple(tiers))


def parse_spec(text: str, start: Pos | None = None) -> Spec:
    """Parse a scheme's text. `start` is where the text stands, if that is in a model."""
    return _Reader(text, start).scheme()


def parse_policy(text: str) -> tuple[Part, ...]:
    reader = _Reader(text, Pos(Source("policy", text), 0))
    policy = reader.policy()
    reader.end()
    return policy


class _Reader:
    def __init__(self, text: str, start: Pos | None) -> None:
        self._text, self._at = text, 0
        self._start = start or Pos(Source("--gc", text), 0)

    def scheme(self) -> Spec:
        label = None if self._is_file() else self._take(_LABEL)
        tiers: list[TierSpec] = []
        relations: list[Part] = []
        while True:
            relations.append(self._part(_INSTALLED, ()))
            if self._skip("@"):
                tiers.append(TierSpec(tuple(relations), self.policy()))
                relations = []
            if not self._skip("+"):
                self.end()
                return Spec((*tiers, *([TierSpec(tuple(relations))] if relations else [])), label and label[1])

    def policy(self) -> tuple[Part, ...]:
        items = []
        while True:
            item = self._part(_WORD, BUILT_IN)
            items.append(evolve(item, value=self._value(in_policy=True)) if self._skip("=") else item)
            if not self._skip(","):
                return tuple(items)

    def end(self) -> None:
        if self._at < len(self._text):
            raise self._unreadable()

    def _part(self, word: re.Pattern[str], not_options: tuple[str, ...]) -> Part:
        pos, named = self._pos(), word.match(self._text, self._at)
        found = self._take(FILE if self._is_file() or not named else word)
        if not found:
            raise self._unreadable()
        options: dict[str, str] = {}
        separator = ":"
        while self._text.startswith(separator, self._at):
            key = _KEY.match(self._text, self._at + 1)
            if options and not_options and (not key or key[1] in not_options):
                break
            self._at += 1
            if not key or key[1] in options:
                option = re.split("[,+@]", self._text[self._at :])[0]
                raise CpiError(f"cannot read the option `{option}`", self._pos(), "write key=value, once for each key")
            self._at, separator = key.end(), ","
            options[key[1]] = self._value(bool(not_options))
        return Part(found[0].strip(), options, None, pos)

    def _value(self, in_policy: bool) -> str:
        """A value, or in a sweep a list of them: it goes on past a comma unless something else starts there."""
        start = self._at
        while self._take(_VALUE) and self._text.startswith(",", self._at):
            word = _WORD.match(self._text, self._at + 1)
            ends = (_NEXT_TRIGGER if in_policy else _KEY).match(self._text, self._at + 1)
            if ends or (in_policy and word and (word[1] in BUILT_IN or is_trigger(word[1]))):
                break
            self._at += 1
        if not (value := self._text[start : self._at].strip()):
            raise CpiError("a value is missing here", self._pos(), "write key=value")
        return value

    def _is_file(self) -> bool:
        file = FILE.match(self._text, self._at)
        return bool(file and os.path.isfile(file[1]))

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        found = pattern.match(self._text, self._at)
        self._at = found.end() if found else self._at
        return found

    def _skip(self, sign: str) -> bool:
        self._at += (found := self._text.startswith(sign, self._at))
        return found

    def _pos(self) -> Pos:
        source = self._start.source
        return Pos(source, min(self._start.offset + self._at, len(source.text)))

    def _unreadable(self) -> CpiError:
        rest = re.split("[+@]", self._text[self._at :])[0]
        hint = f"name the class too: {rest}:Class" if rest.endswith(".py") else _SYNTAX
        if re.fullmatch(r"[\w\s-]+(,[\w\s-]+)+", rest):
            each = [name.strip() for name in rest.split(",")]
            hint = f"`{'+'.join(each)}` is their union, and `cpi compare --gc {' --gc '.join(each)}` compares them"
        return CpiError(f"cannot read the collector `{self._text}`", self._pos(), hint)


def option_value(text: str) -> int | float | str:
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            continue
    return text
