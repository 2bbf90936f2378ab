"""Numbers in a model: expressions over literals, parameters and data, and their values."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import cast

from attrs import field, frozen

from cpi.language.errors import CpiError, plural
from cpi.language.series import Series
from cpi.language.source import Pos
from cpi.language.walk import postorder

Values = Mapping[str, float | Series]
"""Those of the parameters and the data, and of the indices that are in scope."""

MAX_WHOLE = 10**15
COMPARISONS: dict[str, Callable[[float, float], bool]] = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_OPERATORS: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "mod": operator.mod,
    "^": operator.pow,
    **COMPARISONS,
}


@frozen(eq=False)
class Expr:
    pos: Pos = field(repr=False)


@frozen(eq=False)
class Literal(Expr):
    value: float


@frozen(eq=False)
class Worked(Literal):
    """The value of an expression over indices, in one instance."""

    written: Expr
    names: tuple[str, ...]
    values: tuple[float | Series, ...]
    """Those of the indices that it uses, which are its `names`."""


@frozen(eq=False)
class Parameter(Expr):
    """A parameter, an index, or data with an index; in a `measure`, also `time` or a mark."""

    name: str
    indices: tuple[Expr, ...] = ()


class DataName(Parameter):
    """Data as a whole, which is what some distributions take."""

    __slots__ = ()


class Length(DataName):
    """`len(name)`"""

    __slots__ = ()


@frozen(eq=False)
class Negation(Expr):
    operand: Expr


@frozen(eq=False)
class Not(Expr):
    operand: Expr


@frozen(eq=False)
class Ceiling(Expr):
    """`ceil(…)`"""

    operand: Expr


@frozen(eq=False)
class Extreme(Expr):
    """`min(…)` or `max(…)`"""

    name: str
    operands: tuple[Expr, ...]


@frozen(eq=False)
class Operation(Expr):
    operator: str
    left: Expr
    right: Expr


def operands_of(expr: Expr) -> tuple[Expr, ...]:
    match expr:
        case Parameter():
            return expr.indices
        case Operation():
            return expr.left, expr.right
        case Negation() | Not() | Ceiling():
            return (expr.operand,)
        case Extreme():
            return expr.operands
    return ()


def parameters(expr: Expr) -> Iterator[Parameter]:
    return (part for part in postorder([expr], operands_of) if isinstance(part, Parameter))


def evaluate(expr: Expr, params: Values) -> float:
    """Evaluate an expression. A condition is 1 or 0. `and` and `or` look at their right side only if it matters."""
    if isinstance(expr, Literal) or (isinstance(expr, Parameter) and not expr.indices):
        return _value(expr, (), params)
    if isinstance(expr, Parameter) and not operands_of(index := expr.indices[0]) and len(expr.indices) == 1:
        return _value(expr, [_value(index, (), params)], params)  # as for each row of a replay
    values: list[float] = []
    stack: list[tuple[Expr, int | None]] = [(expr, None)]  # with the number of its operands, once they are under way
    while stack:
        part, count = stack.pop()
        lazy = isinstance(part, Operation) and part.operator in ("and", "or")
        if count is None and (inner := operands_of(part)[: 1 if lazy else None]):
            stack.append((part, len(inner)))
            stack += [(operand, None) for operand in reversed(inner)]
        elif isinstance(part, Operation) and lazy and count == 1 and bool(values[-1]) == (part.operator == "and"):
            stack += [(part, 2), (part.right, None)]
        else:
            start = len(values) - (count or 0)
            values[start:] = [float(bool(values[-1])) if lazy else _value(part, values[start:], params)]
    return values[0]


def _value(expr: Expr, operands: Sequence[float], params: Values) -> float:
    match expr:
        case Literal():
            value = expr.value
        case Parameter():
            return float(_look_up(expr, operands, params))
        case Negation():
            value = -operands[0]
        case Not():
            value = not operands[0]
        case Ceiling():
            value = math.ceil(as_index(operands[0]))
        case Extreme():
            value = min(operands) if expr.name == "min" else max(operands)
        case Operation():
            try:
                value = _OPERATORS[expr.operator](operands[0], operands[1])
            except ZeroDivisionError:
                zero = expr.left if expr.operator == "^" else expr.right
                raise CpiError("division by zero", zero.pos, with_params(zero, params)) from None
            except OverflowError:
                value = math.inf
    if isinstance(value, complex):
        raise CpiError("a negative number cannot be raised to a fractional power", expr.pos, with_params(expr, params))
    if not math.isfinite(value):
        raise CpiError("this number is too large", expr.pos, "numbers go up to about 1e308")
    return float(value)


def _look_up(use: Parameter, indices: Sequence[float], params: Values) -> float:
    found = params.get(use.name)
    if not isinstance(found, Series):
        return cast("float", params[with_indices(use.name, indices) if indices else use.name])
    if isinstance(use, Length):
        return len(found)
    at = round(indices[0])
    if abs(indices[0] - at) > 1e-9:
        fault = f"an index of `{use.name}` must be a whole number, not {indices[0]:.15g}"
    elif not 0 <= at < len(found):
        fault = f"the index {indices[0]:.15g} is out of range: `{use.name}` has {plural(len(found), 'number')}"
    else:
        return found.numbers[at]
    hints = [with_params(use.indices[0], params), f"its indices go from 0 to {len(found) - 1}"]
    raise CpiError(fault, use.pos, "; ".join(filter(None, hints)))


def as_index(value: float) -> float:
    """Return a value as an index. Rounding error is forgiven, so that `fork[0.1 * 30]` is `fork[3]`."""
    return float(f"{value:.15g}") + 0.0 if value % 1 else value + 0.0


def with_indices(name: str, values: Sequence[float]) -> str:
    """`Try[2]`, or `cell[0,1]`"""
    return f"{name}[{','.join([repr(as_index(value)).removesuffix('.0') for value in values])}]" if values else name


def with_params(expr: Expr, params: Values) -> str:
    """A hint that gives the values of the parameters in `expr`, if it has any."""
    if isinstance(expr, Worked):
        return with_params(expr.written, {**params, **dict(zip(expr.names, expr.values, strict=True))})
    used: dict[str, float] = {}
    for use in parameters(expr):
        indices = [evaluate(index, params) for index in use.indices]
        spelt = f"len({use.name})" if isinstance(use, Length) else with_indices(use.name, indices)
        used[spelt] = _look_up(use, indices, params)
    return f"here {', '.join(f'{name} = {value:g}' for name, value in used.items())}" if used else ""


def evaluate_count(expr: Expr, params: Values, what: str) -> int:
    """Evaluate an expression that must be a count."""
    value = evaluate(expr, params)
    try:
        return whole(value, what)
    except CpiError as error:
        raise CpiError(error.message, expr.pos, with_params(expr, params)) from None


def whole(value: float, what: str, pos: Pos | None = None, hint: str = "") -> int:
    """`value` as a count. Rounding error is forgiven, so that `0.1 * 30` is 3."""
    if not hasattr(value, "__float__"):
        raise CpiError(f"{what} must be a number, not {value!r}", pos, hint)
    if not 0 <= value <= MAX_WHOLE or abs(value - round(value)) > 1e-9:
        raise CpiError(f"{what} must be a whole number from 0 to {MAX_WHOLE:,}, not {_exactly(value)}", pos, hint)
    return round(value)


def _exactly(value: float) -> str:
    return f"{round(value):,}" if abs(value) < 1e21 and value % 1 == 0 else str(value)
