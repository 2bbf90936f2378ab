"""Turon and Wand's assertions about what a process owns (section 4), to and from text."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import cached_property

from attrs import frozen

from cpi.language.errors import CpiError
from cpi.language.source import Pos, Source
from cpi.language.terms import NULL

PUB, PRI, KNOWN, SAME, APART = "pub", "pri", "known", "=", "!="
OR, AND, STAR = _CONNECTIVES = "or", "and", "*"
"""Loosest first."""

MAX_NAMES, MAX_LENGTH, MAX_NESTING = 6, 1000, 30

_TOKEN = re.compile(r"[^\W\d]\w*(?:\[[^\]]*\])*|!=|\S")
_SYMBOLS = {"∨": OR, "∧": AND, "∗": STAR, "≠": APART}
_HINT = "an assertion is made of true, false, x pub, x pri, x known, x = y and x != y, with `*`, `and` and `or`"


@frozen(slots=False, cache_hash=True)
class Assertion:
    """A claim about names, or a connective with its parts. `true` is an empty `and`, `false` an empty `or`."""

    form: str
    about: tuple[str, ...] = ()
    parts: tuple[Assertion, ...] = ()

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.about, *(name for part in self.parts for name in part.names)]))

    @cached_property
    def owns(self) -> frozenset[str]:
        """The names that an assertion claims to own, whichever side of each `or` holds."""
        owned = [part.owns for part in self.parts] or [frozenset(self.about if len(self.about) == 1 else ())]
        return owned[0].intersection(*owned) if self.form == OR else owned[0].union(*owned)

    def mapped(self, change: Callable[[Assertion], Assertion]) -> Assertion:
        """Return the assertion with each claim changed."""
        return change(self) if self.about else joined(self.form, *[part.mapped(change) for part in self.parts])

    def __str__(self) -> str:
        if self.about:
            return " ".join([self.about[0], self.form, *self.about[1:]])
        texts = [f"({part})" if part.parts else str(part) for part in self.parts]
        return f" {self.form} ".join(texts) or ("false" if self.form == OR else "true")


TRUE, FALSE = Assertion(AND), Assertion(OR)


def claim(form: str, *names: str) -> Assertion:
    return Assertion(form, names)


def joined(connective: str, *parts: Assertion) -> Assertion:
    flat = [each for part in parts for each in (part.parts if part.form == connective else [part])]
    flat = [each for each in flat if each != TRUE] if connective == STAR else list(dict.fromkeys(flat))
    return flat[0] if len(flat) == 1 else Assertion(connective if flat or connective == OR else AND, (), tuple(flat))


def lifted(assertion: Assertion, to: str = PUB) -> Assertion:
    """p̂, which has `pub` for `pri`."""
    return assertion.mapped(lambda each: claim(to, *each.about) if each.form == PRI else each)


def read_assertion(text: str, spelt: Callable[[str], str] = str) -> Assertion:
    """Parse an assertion. `spelt` gives each name as the models have it."""
    if len(text) > MAX_LENGTH:
        raise CpiError(f"an assertion may have {MAX_LENGTH:,} characters at most")
    assertion = _Reader(Source("--given", text), spelt).whole()
    if len(assertion.names) > MAX_NAMES:
        message = f"an assertion may have {MAX_NAMES} names at most, and this has {len(assertion.names)}"
        raise CpiError(message, hint="the names that it leaves out are public and distinct")
    return assertion


class _Reader:
    def __init__(self, source: Source, spelt: Callable[[str], str]) -> None:
        self._source, self._spelt = source, spelt
        found = [(_SYMBOLS.get(token[0], token[0]), token.start()) for token in _TOKEN.finditer(source.text)]
        self._tokens = [("", len(source.text)), ("", len(source.text)), *reversed(found)]

    def whole(self) -> Assertion:
        assertion = self._level(0, 0)
        if self._next:
            raise self._expected("`*`, `and`, `or` or the end")
        return assertion

    @property
    def _next(self) -> str:
        return self._tokens[-1][0]

    def _take(self, *wanted: str) -> str | None:
        return self._tokens.pop()[0] if self._next in wanted else None

    def _level(self, strength: int, depth: int) -> Assertion:
        if strength == len(_CONNECTIVES):
            return self._atom(depth)
        parts = [self._level(strength + 1, depth)]
        while self._take(_CONNECTIVES[strength]):
            parts.append(self._level(strength + 1, depth))
        return joined(_CONNECTIVES[strength], *parts)

    def _atom(self, depth: int) -> Assertion:
        if self._take("("):
            if depth == MAX_NESTING:
                raise CpiError(f"an assertion may be nested {MAX_NESTING} deep at most", self._pos())
            inner = self._level(0, depth + 1)
            if not self._take(")"):
                raise self._expected("`)`")
            return inner
        if self._tokens[-2][0] not in (PUB, PRI, KNOWN, SAME, APART) and (truth := self._take("true", "false")):
            return TRUE if truth == "true" else FALSE
        name = self._name()
        if not (form := self._take(PUB, PRI, KNOWN, SAME, APART)):
            raise self._expected("`pub`, `pri`, `known`, `=` or `!=`")
        return claim(form, name, self._name()) if form in (SAME, APART) else claim(form, name)

    def _name(self) -> str:
        if self._next == NULL:
            raise CpiError("null is no channel, so nobody owns it", self._pos())
        if not re.match(r"[^\W\d]", self._next):
            raise self._expected("a name")
        return self._spelt(self._tokens.pop()[0].replace(" ", ""))

    def _pos(self) -> Pos:
        return Pos(self._source, self._tokens[-1][1])

    def _expected(self, what: str) -> CpiError:
        found = f"`{self._next}`" if self._next else "the end"
        return CpiError(f"expected {what}, and found {found}", self._pos(), _HINT)
