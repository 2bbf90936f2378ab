"""The text of a `.pi` file, the format of pifra and pisim22, to ordinary declarations."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextvars import ContextVar
from functools import cache
from typing import NamedTuple

from attrs import evolve, frozen
from lark import Lark, Token, UnexpectedInput, UnexpectedToken

from cpi.language import terms as t
from cpi.language.checks import check_recursion
from cpi.language.errors import CpiError, Lint, unknown
from cpi.language.lints import MAX_LINTS
from cpi.language.model import MAIN, MEMORY, Definition
from cpi.language.numbers import Literal
from cpi.language.parser import check_nesting, lalr
from cpi.language.source import Pos, Source
from cpi.language.walk import preorder

SUFFIX = ".pi"

_RESERVED = re.compile(r"tau|mark|delay|finali[sz]er?|idle|repeat|new|nu|spawn|ifnull|ifchance|delete|null")
_DEFINED = re.compile(r"(?<![\w\[])(\[\s*)?(_?[A-Za-z0-9]+)\s*(?:\([\w\s,]*\)\s*)?=")
_UNDERSCORED = re.compile(r"\b_?[A-Za-z0-9]+_\w*")
_NAMES = "a name is letters and digits, and may have one `_` at its start"
_FORMS = "a process is 0, a(x).P, a'<b>.P, $x.P, [a=b]P, [a!=b]P, P + Q, P | Q or Name(a, b)"
_MENDS = {"!": "write `P = Q | P` for any number of copies of Q", **dict.fromkeys("#%/", "the format has no comments")}


def channel_name(name: str) -> str:
    """A name as `.cpi` can spell it. No `.pi` name has an underscore past its start, so no two get one spelling."""
    return f"n_{name}" if _RESERVED.fullmatch(name) or not re.match("[a-z_]", name) else name


def definition_name(name: str) -> str:
    return name if re.match("[A-Z]", name) else f"P_{name}"


@frozen
class _Reading:
    source: Source
    defined: frozenset[str]
    undefined: dict[str, Pos]


_reading: ContextVar[_Reading] = ContextVar("reading")


def parse_pi(source: Source) -> tuple[list[Definition], list[Lint]]:
    check_nesting(source)
    if odd := _UNDERSCORED.search(re.split("[#%/]", source.text, maxsplit=1)[0]):
        raise CpiError(f"`{odd[0][:40]}` is not a legal name in a .pi file", Pos(source, odd.start()), _NAMES)
    defined = frozenset(found[2] for found in _DEFINED.finditer(source.text) if not found[1])
    _reading.set(reading := _Reading(source, defined, {}))
    try:
        definitions: list[Definition] = _parser().parse(source.text)  # type: ignore[assignment]
    except UnexpectedInput as error:
        raise _explain(error, source) from None
    mains = [definition.pos for definition in definitions if definition.name == MAIN]
    if len(mains) > 1:
        hint = "is a `.`, `|` or `+` missing before this?"
        raise CpiError("this is a second main process", mains[1], hint, (("the first is here", mains[0]),))
    hint = "put a send or a receive before the call, or write exactly `P(a) = Q | P(a)` for any number of copies of Q"
    check_recursion(definitions, hint, lambda name: name.removeprefix("P_"))
    return definitions, [_undefined(name, pos, defined) for name, pos in list(reading.undefined.items())[:MAX_LINTS]]


def _undefined(name: str, pos: Pos, defined: frozenset[str]) -> Lint:
    hint = unknown("definition", name, defined, otherwise=f"define it with `{name} = …`, or write `0`").hint
    return Lint(f"`{name}` is not defined, so this call does nothing", pos, hint)


@cache
def _parser() -> Lark:
    return lalr("pi.lark", _Build())


def _explain(error: UnexpectedInput, source: Source) -> CpiError:
    if isinstance(error, UnexpectedToken) and error.token.type == "$END":
        return CpiError("the file ends in the middle of a process", Pos(source, len(source.text.rstrip())), _FORMS)
    offset = error.pos_in_stream or 0
    word = re.compile(r"\w{1,40}|.", re.DOTALL).match(source.text, offset)
    found = f"`{word[0]}`" if word and word[0].isprintable() else f"the character {source.text[offset]!a}"
    hint = _MENDS.get(source.text[offset], _FORMS)
    return CpiError(f"{found} is not allowed here in a .pi file", Pos(source, offset), hint)


def _at(token: Token) -> Pos:
    return Pos(_reading.get().source, token.start_pos or 0)


def _names(tokens: Sequence[Token] | None) -> tuple[str, ...]:
    return tuple([channel_name(str(token)) for token in tokens or ()])


def _bound(tokens: Sequence[Token] | None) -> tuple[str, ...]:
    seen = set()
    for token in tokens or ():
        if token in seen:
            raise CpiError(f"`{token}` is declared twice in this list", _at(token), "rename one of them")
        seen.add(token)
    return _names(tokens)


def _replicated(definition: Definition) -> Definition:
    """`P(xs) = Q | P(xs)` means `!Q`. Each part of Q gets a `!` of its own, which is the same and can be run."""
    reached = preorder([definition.body], lambda term: term.children if isinstance(term, t.Par) else ())
    parts = [part for part in reached if not isinstance(part, t.Par)]
    itself = definition.name, definition.params
    others = [part for part in parts if not (isinstance(part, t.Call) and (part.name, part.args) == itself)]
    if not others or len(others) != len(parts) - 1:
        return definition
    copies = tuple([t.Bang(part.pos, part) for part in others])
    return evolve(definition, body=t.Par(definition.body.pos, copies) if len(copies) > 1 else copies[0])


class _Head(NamedTuple):
    """`name` or `name(a, b)`: the start of a definition, a call or a receive."""

    name: Token
    args: Sequence[Token] | None = None


class _Build:
    """A builder with one method per alias of the grammar. Lark calls them as it reduces, so nothing recurses."""

    def start(self, *definitions: Definition) -> list[Definition]:
        return list(definitions)

    def definition(self, head: _Head, body: t.Term) -> Definition:
        return _replicated(Definition(_at(head.name), definition_name(str(head.name)), _bound(head.args), body))

    def main(self, body: t.Term) -> Definition:
        return Definition(body.pos, MAIN, (), body)

    def par(self, *parts: t.Term) -> t.Term:
        return t.Par(parts[0].pos, parts)

    def sum(self, *parts: t.Term) -> t.Term:
        return t.Sum(parts[0].pos, parts)

    def call(self, head: _Head) -> t.Term:
        name, reading = str(head.name), _reading.get()
        if name == "0" and head.args is None:
            return t.Nil(_at(head.name))
        if name not in reading.defined:
            reading.undefined.setdefault(name, _at(head.name))
            return t.Nil(_at(head.name))
        return t.Call(_at(head.name), definition_name(name), _names(head.args))

    def receive(self, head: _Head, body: t.Term) -> t.Term:
        if head.args is None:
            raise CpiError(
                f"a dot must follow a send or a receive, and `{head.name}` is neither",
                _at(head.name),
                "`a(x).P` receives and `a'<b>.P` sends",
            )
        return t.Receive(_at(head.name), body, channel_name(str(head.name)), _bound(head.args))

    def send(self, channel: Token, values: Sequence[Token], body: t.Term | None) -> t.Term:
        return t.Send(_at(channel), body or t.Nil(_at(channel)), channel_name(str(channel)), _names(values))

    def nu(self, name: Token, body: t.Term) -> t.Term:
        pos = _at(name)
        return t.Nu(pos, body, channel_name(str(name)), (t.Amount(pos, MEMORY, Literal(pos, 0.0)),))

    def equal(self, bracket: Token, left: Token, right: Token, body: t.Term, equal: bool = True) -> t.Term:
        return t.Match(_at(bracket), body, channel_name(str(left)), channel_name(str(right)), equal)

    def unequal(self, bracket: Token, left: Token, right: Token, body: t.Term) -> t.Term:
        return self.equal(bracket, left, right, body, False)

    def head(self, name: Token, args: Sequence[Token] | None = None) -> _Head:
        return _Head(name, args)

    def names(self, *tokens: Token) -> tuple[Token, ...]:
        return tokens
