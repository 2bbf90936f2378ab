"""The text of one file to its declarations, with Lark."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable, Iterable, Sequence
from contextvars import ContextVar
from functools import cache
from inspect import getmembers, ismethod
from pathlib import Path

from lark import Lark, Token, Transformer, UnexpectedInput
from platformdirs import user_cache_path

from cpi.language import terms as t
from cpi.language.distributions import DISTRIBUTIONS, FIXED
from cpi.language.errors import CpiError, plural
from cpi.language.functions import RANDOM_DISTRIBUTIONS, unknown_function
from cpi.language.lookahead import TERMINALS
from cpi.language.model import (
    MAIN,
    MEMORY,
    CollectorBlock,
    Column,
    Data,
    Declaration,
    Definition,
    Derived,
    FreeRule,
    GcLine,
    Import,
    Kind,
    Limit,
    Measure,
    Param,
    UsageTest,
)
from cpi.language.numbers import Ceiling, DataName, Expr, Extreme, Length, Literal, Negation, Not, Operation, Parameter
from cpi.language.printer import show
from cpi.language.source import Pos, Source
from cpi.language.syntax_errors import explain

MAX_NESTING = 1000
DELETE = "delete"
_INDEXED = "INDEXED"

_source: ContextVar[Source] = ContextVar("source")
_Binder = tuple[Token, t.Annotation, Token | None]
"""A name, its cost and its region."""
_Head = tuple[Callable[..., t.Term], Pos, *tuple[object, ...]]
"""A form, its place and its fields: all but what follows it."""
_Way = tuple[Token, str]
_SIGNS = {"−": "-", "≠": "!=", "≤": "<=", "≥": ">="}


def parse(source: Source) -> list[Declaration]:
    check_nesting(source)
    _source.set(source)
    try:
        declarations: list[Declaration] = _parser().parse(source.text)  # type: ignore[assignment]
    except UnexpectedInput as error:
        raise explain(error, source) from None
    return declarations


def check_nesting(source: Source) -> None:
    depth = 0
    for match in re.finditer(r'#[^\n]*|"[^"\n]*"|[()]', source.text):
        depth += {"(": 1, ")": -1}.get(match[0], 0)
        if depth > MAX_NESTING:
            message = f"parentheses are nested more than {MAX_NESTING:,} deep"
            raise CpiError(message, Pos(source, match.start()), "move the inner part to a definition")


@cache
def _parser() -> Lark:
    return lalr("grammar.lark", _Build())


def lalr(grammar: str, builder: object) -> Lark:
    """A parser for a grammar in this folder. The method of `builder` for a rule takes its children as arguments."""
    text = Path(__file__).with_name(grammar).read_text(encoding="utf-8")
    for placeholder, pattern in TERMINALS.items():
        text = text.replace(placeholder, pattern)
    transformer: Transformer[Token, object] = Transformer()
    for name, method in getmembers(builder, ismethod):  # Lark's own `v_args` takes three calls a rule for this
        setattr(transformer, name, lambda children, method=method: method(*children))
    return Lark(text, parser="lalr", transformer=transformer, cache=_tables(grammar) or False)


def _tables(grammar: str) -> str | None:
    """Where Lark may keep its tables, which are slow to build. In the package they would outlive an uninstall."""
    try:
        folder = user_cache_path("controlled-pi", appauthor=False)
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return str(folder / f"{grammar}.{sys.implementation.cache_tag}")


def _at(token: Token) -> Pos:
    return Pos(_source.get(), token.start_pos or 0)


def _spelling(token: Token) -> str:
    spelling: str = token.value
    return spelling if token.type == _INDEXED else sys.intern(spelling)


def _name(token: Token) -> str:
    if token.value == DELETE:
        hint = "write `delete<a>` to ask the collector to free `a`; `delete` cannot be passed, declared or received on"
        raise CpiError("`delete` is not a channel", _at(token), hint)
    return t.NULL if token.type == "NULL" else _spelling(token)


def _names(tokens: Iterable[Token] | None) -> tuple[str, ...]:
    return tuple(map(_name, tokens or ()))


def _binding(token: Token) -> str:
    if (name := _name(token)) == t.NULL:
        raise CpiError(
            "`null` stands for a freed name, so it cannot be declared or received into",
            _at(token),
            "choose another name",
        )
    if token.type == _INDEXED:
        raise CpiError(
            f"`{token}` has an index, so it cannot be a local name",
            _at(token),
            "only global channels and marks take indices",
        )
    return name


def _bound(tokens: Sequence[Token] | None) -> tuple[str, ...]:
    """Names that are bound together, and so must differ."""
    seen: dict[str, None] = {}
    for token in tokens or ():
        if (name := _binding(token)) in seen:
            raise CpiError(f"`{token}` is declared twice in this list", _at(token), "rename one of them")
        seen[name] = None
    return tuple(seen)


def _data_name(arg: Expr, distribution: str, parameter: str) -> DataName:
    if type(arg) is not Parameter or arg.indices:
        hint = f"declare the list, as in `data {parameter} = [1, 2, 5]`, and put any `*` or `/` there"
        raise CpiError(f"`{distribution}` takes its {parameter} as the name of some data", arg.pos, hint)
    return DataName(arg.pos, arg.name)


def _sign(token: Token) -> str:
    return _SIGNS.get(token, str(token))


class _Build:
    """A builder with one method per alias of the grammar. Lark calls them as it reduces, so nothing recurses."""

    def start(self, *declarations: Declaration) -> list[Declaration]:
        return list(declarations)

    def import_(self, _: Token, path: Token) -> Import:
        return Import(_at(path), path[1:-1])

    def gc(self, _: Token, text: Token) -> GcLine:
        return GcLine(_at(text), text[1:-1])

    def param(self, name: Token, value: Expr) -> Param:
        return Param(_at(name), str(name), value)

    def data(self, name: Token, source: tuple[Expr, ...] | Column, *rest: Token | Expr) -> Data:
        signs, numbers = map(str, rest[::2]), [each for each in rest if isinstance(each, Expr)]
        return Data(_at(name), str(name), source, tuple(zip(signs, numbers, strict=True)))

    def listing(self, bracket: Token, *numbers: Expr) -> tuple[Expr, ...]:
        if not numbers:
            raise CpiError("this list is empty", _at(bracket), "data needs one number or more")
        return numbers

    def column(self, file: Token, heading: Token) -> Column:
        if not heading[1:-1].strip():
            raise CpiError("this heading is empty", _at(heading), "give the column's name, as the file's header has it")
        return Column(_at(file), file[1:-1], heading[1:-1])

    def resource(self, name: Token, value: Expr) -> Derived:
        return Derived(_at(name), str(name), value)

    def limit(self, name: Token, value: Expr, fifo: Token | None, condition: Expr | None) -> Limit:
        return Limit(_at(name), str(name), value, condition or (Literal(_at(fifo), 1.0) if fifo else None))

    def kind(self, name: Token, amounts: tuple[t.Amount, ...]) -> Kind:
        return Kind(_at(name), str(name), amounts)

    def collector(self, name: Token, *rules: FreeRule) -> CollectorBlock:
        return CollectorBlock(_at(name), str(name), rules)

    def free(self, variable: Token, kind: Token | None, *parts: tuple[_Way, ...] | UsageTest | Token) -> FreeRule:
        conditions = [part for part in parts if not isinstance(part, Token)]
        for name, _ in (way for ways in conditions if isinstance(ways, tuple) for way in ways):
            if name != variable:
                message = f"this rule is about `{variable}`, so its conditions cannot mention `{name}`"
                raise CpiError(message, _at(name), f"write `{variable}` here")
        tests = [each if isinstance(each, UsageTest) else tuple([way[1] for way in each]) for each in conditions]
        return FreeRule(str(variable), t.KindName(_at(kind), str(kind)) if kind else None, tuple(tests))

    def usage(self, resource: Token, sign: Token, amount: Expr) -> UsageTest:
        return UsageTest(_at(resource), str(resource), _sign(sign), amount)

    def receives(self, name: Token) -> _Way:
        return name, "receive"

    def sends(self, name: Token) -> _Way:
        return name, "send"

    def finalizes(self, _: Token, name: Token) -> _Way:
        return name, "finalize"

    def measure(self, name: Token, value: Expr) -> Measure:
        return Measure(_at(name), str(name), value)

    def definition(
        self,
        name: Token,
        _: Token | None,
        indices: Sequence[Token] | None,
        params: Sequence[Token] | None,
        body: t.Term,
    ) -> Definition:
        return Definition(_at(name), str(name), _bound(params), body, _bound(indices))

    def run(self, keyword: Token, body: t.Term) -> Definition:
        return Definition(_at(keyword), MAIN, (), body)

    def par(self, *parts: t.Term) -> t.Term:
        return t.Par(parts[0].pos, parts)

    def sum(self, *parts: t.Term) -> t.Term:
        return t.Sum(parts[0].pos, parts)

    def nil(self, zero: Token) -> t.Term:
        return t.Nil(_at(zero))

    def call(self, name: Token, indices: tuple[Expr, ...] | None, args: Sequence[Token] | None) -> t.Term:
        return t.Call(_at(name), str(name), _names(args), indices or ())

    def send(self, channel: Token, values: Sequence[Token]) -> _Head:
        if channel.value != DELETE:
            return t.Send, _at(channel), _name(channel), _names(values)
        if len(values) != 1:
            raise CpiError("`delete` takes exactly one name", _at(channel), "write `delete<a>.delete<b>` for two")
        return t.Delete, _at(channel), _name(values[0])

    def receive(self, channel: Token, variables: Sequence[Token]) -> _Head:
        return t.Receive, _at(channel), _name(channel), _bound(variables)

    def tau(self, keyword: Token) -> _Head:
        return t.Tau, _at(keyword)

    def mark(self, keyword: Token, label: Token, since: Token | None) -> _Head:
        return t.Mark, _at(keyword), _spelling(label), since and _name(since)

    def fixed_delay(self, keyword: Token, time: Expr) -> _Head:
        return t.Delay, _at(keyword), FIXED, (time,)

    def random_delay(self, keyword: Token, distribution: Token, args: tuple[Expr, ...]) -> _Head:
        if distribution not in RANDOM_DISTRIBUTIONS:
            message, hint = unknown_function(str(distribution), in_delay=True)
            raise CpiError(message, _at(distribution), hint)
        name, form = str(distribution), DISTRIBUTIONS[distribution]
        wanted = form.parameters
        if not len(wanted) - form.optional <= len(args) <= len(wanted):
            count = f"{len(wanted) - 1} or " * form.optional + plural(
                len(wanted), "argument" if form.lists else "number"
            )
            message = f"`{name}` takes {count}, not {len(args)}"
            raise CpiError(message, _at(distribution), f"write `{name}({', '.join(wanted)})`")
        lists = [_data_name(arg, name, what) for arg, what in zip(args[: form.lists], wanted, strict=False)]
        return t.Delay, _at(keyword), name, (*lists, *args[form.lists :])

    def finalize(self, keyword: Token, name: Token) -> _Head:
        return t.Finalize, _at(keyword), _name(name)

    def bang(self, sign: Token) -> _Head:
        return t.Bang, _at(sign)

    def idle(self, keyword: Token) -> _Head:
        return t.Idle, _at(keyword)

    def else_(self, keyword: Token) -> _Head:
        return t.Else, _at(keyword)

    def repeat(self, keyword: Token, count: Expr) -> _Head:
        return t.Repeat, _at(keyword), count

    def for_each(self, keyword: Token, index: Token, first: Expr, last: Expr) -> _Head:
        return t.ForEach, _at(keyword), str(index), first, last

    def choose(self, keyword: Token, index: Token, first: Expr, last: Expr, weight: Expr | None) -> _Head:
        return t.ChooseOne, _at(keyword), str(index), first, last, weight

    def match(self, bracket: Token, left: Token, sign: Token, right: Token) -> _Head:
        return t.Match, _at(bracket), _name(left), _name(right), sign == "="

    def binding(self, keyword: Token, *binders: _Binder) -> list[_Head]:
        heads: list[_Head] = []
        for name, cost, region in binders:
            place = _at(name if heads else keyword)
            if keyword.type == "NEW":
                heads.append((t.New, place, _binding(name), cost, region and _name(region)))
            elif region:
                raise CpiError(
                    "only `new` can make a name within a region", _at(region), "write `new` in place of `nu`"
                )
            else:
                heads.append((t.Nu, place, _binding(name), cost))
        return heads

    def then(self, head: _Head, body: t.Term) -> t.Term:
        return head[0](head[1], body, *head[2:])

    def last(self, prefix: _Head) -> t.Term:
        return self.then(prefix, t.Nil(prefix[1]))

    def bound(self, heads: list[_Head], body: t.Term) -> t.Term:
        for head in reversed(heads):
            body = self.then(head, body)
        return body

    def if_(self, keyword: Token, condition: Expr, then: t.Term, otherwise: t.Term) -> t.Term:
        return t.If(_at(keyword), condition, then, otherwise)

    def indices(self, _: Token, values: tuple[Expr, ...]) -> tuple[Expr, ...]:
        return values

    def indexed(self, name: Token, indices: tuple[Expr, ...]) -> Token:
        spelling = t.Indexed(f"{name}[{', '.join(map(show, indices))}]")
        spelling.base, spelling.indices = str(name), indices
        return Token.new_borrow_pos(_INDEXED, spelling, name)

    def spawn(self, keyword: Token, child: t.Term, body: t.Term) -> t.Term:
        return t.Spawn(_at(keyword), body, child)

    def ifnull(self, keyword: Token, name: Token, then: t.Term, otherwise: t.Term) -> t.Term:
        return t.IfNull(_at(keyword), then, otherwise, _name(name))

    def ifchance(self, keyword: Token, chance: Expr, then: t.Term, otherwise: t.Term) -> t.Term:
        return t.IfChance(_at(keyword), (then, otherwise), chance)

    def names(self, *items: object) -> tuple[object, ...]:
        return items

    exprs = only = variables = names

    def binder(
        self, name: Token, cost: Token | tuple[t.Amount, ...] | None, _: Token | None, region: Token | None
    ) -> _Binder:
        return name, t.KindName(_at(cost), str(cost)) if isinstance(cost, Token) else cost, region

    def amounts(self, *amounts: t.Amount) -> tuple[t.Amount, ...]:
        seen = set()
        for amount in amounts:
            if amount.resource in seen:
                raise CpiError(f"this cost lists `{amount.resource}` twice", amount.pos, "add the two amounts up")
            seen.add(amount.resource)
        return amounts

    def memory(self, size: Expr) -> tuple[t.Amount, ...]:
        return (t.Amount(size.pos, MEMORY, size),)

    def amount(self, resource: Token, size: Expr) -> t.Amount:
        return t.Amount(_at(resource), str(resource), size)

    def operation(self, left: Expr, sign: Token, right: Expr) -> Expr:
        return Operation(left.pos, _sign(sign), left, right)

    def negation(self, sign: Token, operand: Expr) -> Expr:
        return Negation(_at(sign), operand)

    def literal(self, number: Token) -> Expr:
        return Literal(_at(number), float(number))

    def parameter(self, name: Token, indices: tuple[Expr, ...] | None) -> Expr:
        return Parameter(_at(name), str(name), indices or ())

    def ceiling(self, keyword: Token, operand: Expr) -> Expr:
        return Ceiling(_at(keyword), operand)

    def length(self, name: Token) -> Expr:
        return Length(_at(name), str(name))

    def not_(self, keyword: Token, operand: Expr) -> Expr:
        return Not(_at(keyword), operand)

    def extreme(self, name: Token, operands: tuple[Expr, ...]) -> Expr:
        if len(operands) < 2:
            raise CpiError(f"`{name}` takes two numbers or more", _at(name), f"write `{name}(a, b)`")
        return Extreme(_at(name), str(name), operands)
