"""Terms and models to text that parses back."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import assert_never, cast

from cpi.language import terms as t
from cpi.language.distributions import FIXED
from cpi.language.model import MAIN, MEMORY, Column, Data, Definition, FreeRule, Limit, Model, UsageTest
from cpi.language.numbers import (
    COMPARISONS,
    Ceiling,
    Expr,
    Extreme,
    Length,
    Literal,
    Negation,
    Not,
    Operation,
    Parameter,
)


class _Name(str):
    """A use of a name, which the caller may want shown as its value."""

    __slots__ = ()


# Text, something still to print, or the names that come into (+1) or go out of (-1) scope.
_Piece = str | t.Term | Expr | tuple[int, tuple[str, ...]]


def show(item: t.Term | Expr, values: Mapping[str, str] | None = None, width: int | None = None) -> str:
    """Return `item` on one line, with `values` in place of its free variables, cut off at `width`."""
    return _render([item], values or {}, width)


def show_head(term: t.Term, values: Mapping[str, str] | None = None) -> str:
    """What a guard does, without what follows it: `a<x>`, `new b: 2`, `ifnull c`."""
    return _render(_head(cast("t.WrittenForm", term)) or [term], values or {}, 120)


def heading(name: str, indices: Sequence[str], names: Sequence[str]) -> str:
    """How a definition starts, or a call of it: `Try[n](c)`."""
    return name + (f"[{', '.join(indices)}]" if indices else "") + (f"({', '.join(names)})" if names else "")


def show_model(model: Model, columns: bool = True) -> str:
    """A model as one file, with its imports written out, and the numbers of its `columns`."""
    lines = [f"param {name} = {show(param.value)}" for name, param in model.params.items()]
    lines += [_data(data, model.columns.get(name) if columns else None) for name, data in model.data.items()]
    lines += [f"kind {name} = {_render(_braces(kind.amounts), {}, None)}" for name, kind in model.kinds.items()]
    lines += [f"resource {name} = {show(derived.value)}" for name, derived in model.derived.items()]
    lines += map(_limit, model.limits.values())
    lines += [f'gc "{model.gc.name}"'] if model.gc else []
    lines += [f"collector {name} {{ {'  '.join(map(_rule, c.rules))} }}" for name, c in model.collectors.items()]
    lines += [f"measure {name} = {show(measure.value)}" for name, measure in model.measures.items()]
    lines += map(_definition, sorted(model.definitions.values(), key=lambda d: d.name == MAIN))
    return "\n".join(lines) + "\n"


def _data(data: Data, numbers: Sequence[float] | None) -> str:
    if not isinstance(data.source, Column):
        source = f"[{', '.join(map(show, data.source))}]"
    elif numbers is not None:
        source = f"[{', '.join(map(_number, numbers))}]"
    else:
        source = f"column({_quoted(data.source.file)}, {_quoted(data.source.heading)})"
    scalings = [[f" {sign} ", *_within(by, _strength(by) < _NEGATION)] for sign, by in data.scalings]
    return f"data {data.name} = {source}{_render(chain.from_iterable(scalings), {}, None)}"


def _limit(limit: Limit) -> str:
    order = "" if limit.fifo is None else f" fifo if {show(limit.fifo)}"
    return f"limit {limit.name} = {show(limit.value)}{' fifo' if order == ' fifo if 1' else order}"


def _quoted(text: str) -> str:
    return f"“{text}”" if '"' in text else f'"{text}"'


def _number(value: float) -> str:
    return repr(value).removesuffix(".0")


def _rule(rule: FreeRule) -> str:
    x = rule.variable
    ways = {"receive": f"{x}(..)", "send": f"{x}<..>", "finalize": f"finalize {x}"}
    conditions = [
        f"usage({each.resource}) {each.sign} {show(each.amount)}"
        if isinstance(each, UsageTest)
        else f"only {', '.join(ways[action] for action in each)}"
        if each
        else "unmentioned"
        for each in rule.conditions
    ]
    kind = f": {rule.kind.name}" if rule.kind else ""
    return f"free {x}{kind} " + (f"when {' and '.join(conditions)}" if conditions else "on delete")


def _definition(definition: Definition) -> str:
    start = heading(definition.name, definition.indices, definition.params)
    start = MAIN if definition.name == MAIN else f"def {start} ="
    return f"{start} {show(definition.body)}"


def _render(pieces: Iterable[_Piece], values: Mapping[str, str], width: int | None) -> str:
    text: list[str] = []
    length = 0
    shadowed: Counter[str] = Counter()
    stack = list(pieces)[::-1]
    while stack:
        piece = stack.pop()
        if isinstance(piece, tuple):
            shadowed.update(dict.fromkeys(piece[1], piece[0]))
        elif isinstance(piece, str):
            text.append(values.get(piece, piece) if isinstance(piece, _Name) and not shadowed[piece] else piece)
            length += len(text[-1])
            if width is not None and length > width:
                return "".join(text)[: width - 1] + "…"
        else:
            stack += reversed(_term(cast("t.WrittenForm", piece)) if isinstance(piece, t.Term) else _expression(piece))
    return "".join(text)


def _joined(separator: str, groups: Iterable[Iterable[_Piece]]) -> Iterator[_Piece]:
    for index, group in enumerate(groups):
        if index:
            yield separator
        yield from group


def _names(names: Iterable[str]) -> Iterator[_Piece]:
    return _joined(", ", ([_Name(name)] for name in names))


def _indices(indices: tuple[Expr, ...]) -> list[_Piece]:
    return ["[", *_joined(", ", ([index] for index in indices)), "]"] if indices else []


def _within(item: t.Term | Expr, needed: bool) -> list[_Piece]:
    return ["(", item, ")"] if needed else [item]


def _single(term: t.Term) -> list[_Piece]:
    return _within(term, isinstance(term, t.Group))


def _braces(amounts: tuple[t.Amount, ...]) -> list[_Piece]:
    return ["{", *_joined(", ", ([f"{amount.resource}: ", amount.size] for amount in amounts)), "}"]


def _annotation(annotation: t.Annotation) -> list[_Piece]:
    if annotation is None:
        return []
    if isinstance(annotation, t.KindName):
        return [f": {annotation.name}"]
    if [amount.resource for amount in annotation] == [MEMORY]:
        return [": ", annotation[0].size]
    return [": ", *_braces(annotation)]


def _head(term: t.WrittenForm) -> list[_Piece]:
    match term:
        case t.Send():
            return [_Name(term.channel), "<", *_names(term.values), ">"]
        case t.Receive():
            return [_Name(term.channel), f"({', '.join(term.variables)})"]
        case t.Tau():
            return ["tau"]
        case t.Mark():
            return [f"mark({term.label}", *([" since ", _Name(term.since)] if term.since else []), ")"]
        case t.Else():
            return ["else"]
        case t.Delay() if term.distribution == FIXED:
            return ["delay(", term.args[0], ")"]
        case t.Delay():
            return [f"delay({term.distribution}(", *_joined(", ", ([arg] for arg in term.args)), "))"]
        case t.Delete():
            return ["delete<", _Name(term.name), ">"]
        case t.Finalize():
            return ["finalize ", _Name(term.name)]
        case t.Binder():
            region: list[_Piece] = [" within ", *_names(term.uses)] if term.uses else []
            return [f"{'new' if isinstance(term, t.New) else 'nu'} {term.name}", *_annotation(term.annotation), *region]
        case t.Spawn():
            return ["spawn ", *_single(term.child)]
        case t.IfNull():
            return ["ifnull ", _Name(term.name)]
        case t.IfChance():
            return ["ifchance ", term.chance]
        case t.ChooseOne():
            weight: list[_Piece] = [" weight ", term.weight] if term.weight else []
            return [f"choose({term.index} in ", term.first, "..", term.last, *weight, ")"]
        case t.Choose():
            by = term.weighted_by and f" weight {term.weighted_by}"
            return [f"choose({term.index} in {term.first}..{term.first + len(term.arms) - 1}{by})"]
        case t.Nil() | t.Call() | t.Group() | t.Bang() | t.Idle() | t.Repeat() | t.Match() | t.If() | t.ForEach():
            return []
        case _:
            assert_never(term)


def _term(term: t.WrittenForm) -> list[_Piece]:
    match term:
        case t.Par():
            return list(_joined(" | ", (_within(part, isinstance(part, t.Par)) for part in term.parts)))
        case t.Sum():
            return list(_joined(" + ", map(_single, term.parts)))
        case t.Call():
            return [term.name, *_indices(term.indices), *(["(", *_names(term.args), ")"] if term.args else [])]
        case t.If():
            return ["if ", term.condition, " then ", *_single(term.then), " else ", *_single(term.otherwise)]
        case t.ForEach():
            return [f"repeat({term.index} in ", term.first, "..", term.last, ") ", *_single(term.body)]
        case t.Else():
            return ["else ", *_single(term.body)]
        case t.Bang():
            return ["!", *_single(term.body)]
        case t.Idle():
            return ["idle ", *_single(term.body)]
        case t.Repeat():
            return ["repeat(", term.count, ") ", *_single(term.body)]
        case t.Match():
            sign = " = " if term.equal else " != "
            return ["[", _Name(term.left), sign, _Name(term.right), "] ", *_single(term.body)]
        case t.IfNull() | t.IfChance():
            return [*_head(term), " then ", *_single(term.children[0]), " else ", *_single(term.children[1])]
        case t.ChooseOne():
            return [*_head(term), " ", *_single(term.body)]
        case t.Choose():
            *others, last = enumerate(term.arms, term.first)
            tests = [[f"if {term.index} = {value} then ", *_single(arm), " else "] for value, arm in others]
            return [*_head(term), " ", *chain.from_iterable(tests), *_single(last[1])]
        case t.Prefix() if isinstance(term.body, t.Nil):
            return _head(term)
        case t.Unary():
            joint = "." if isinstance(term, t.Prefix) else " in "
            return [*_head(term), joint, (1, term.binds), *_single(term.body), (-1, term.binds)]
        case t.Nil():
            return ["0"]
        case _:
            assert_never(term)


_NOT, _COMPARISON, _NEGATION, _POWER = 3, 4, 7, 8
_STRENGTHS = {"or": 1, "and": 2, **dict.fromkeys(COMPARISONS, _COMPARISON), "+": 5, "-": 5, "^": _POWER}


def _strength(expr: Expr) -> int:
    if isinstance(expr, Operation):
        return _STRENGTHS.get(expr.operator, 6)
    return _NOT if isinstance(expr, Not) else _NEGATION if isinstance(expr, Negation) else _POWER + 1


def _expression(expr: Expr) -> list[_Piece]:
    own = _strength(expr)
    match expr:
        case Literal():
            return [_number(expr.value)]
        case Length():
            return [f"len({expr.name})"]
        case Parameter():
            return [expr.name, *_indices(expr.indices)]
        case Negation() | Not():
            return ["not " if own == _NOT else "-", *_within(expr.operand, _strength(expr.operand) < own)]
        case Ceiling():
            return ["ceil(", expr.operand, ")"]
        case Extreme():
            return [f"{expr.name}(", *_joined(", ", ([operand] for operand in expr.operands)), ")"]
    assert isinstance(expr, Operation)
    left = _within(expr.left, _strength(expr.left) < own + (own in (_COMPARISON, _POWER)))
    right = _within(expr.right, _strength(expr.right) < (_NEGATION if own == _POWER else own + 1))
    return [*left, f" {expr.operator} ", *right]
