"""Numbers in a model: expressions over literals and parameters, and their values."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence

from attrs import field, frozen

from cpi.language.errors import CpiError
from cpi.language.source import Pos
from cpi.language.walk import postorder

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
    values: Mapping[str, float]


@frozen(eq=False)
class Parameter(Expr):
    """A parameter or an index; in a `measure`, also `time` or a mark, which alone may have indices."""

    name: str
    indices: tuple[Expr, ...] = ()


@frozen(eq=False)
class Negation(Expr):
    operand: Expr


@frozen(eq=False)
class Not(Expr):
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


def _operands(expr: Expr) -> tuple[Expr, ...]:
    match expr:
        case Operation():
            return expr.left, expr.right
        case Negation() | Not():
            return (expr.operand,)
        case Extreme():
            return expr.operands
    return expr.indices if isinstance(expr, Parameter) else ()


def parameters(expr: Expr) -> Iterator[Parameter]:
    return (part for part in postorder([expr], _operands) if isinstance(part, Parameter))


def evaluate(expr: Expr, params: Mapping[str, float]) -> float:
    """Evaluate an expression. A condition is 1 or 0. `and` and `or` look at their right side only if it matters."""
    values: list[float] = []
    stack: list[tuple[Expr, int | None]] = [(expr, None)]  # with the number of its operands, once they are under way
    while stack:
        part, count = stack.pop()
        lazy = isinstance(part, Operation) and part.operator in ("and", "or")
        if count is None and (operands := _operands(part)[: 1 if lazy else None]):
            stack.append((part, len(operands)))
            stack += [(operand, None) for operand in reversed(operands)]
        elif isinstance(part, Operation) and lazy and count == 1 and bool(values[-1]) == (part.operator == "and"):
            stack += [(part, 2), (part.right, None)]
        else:
            start = len(values) - (count or 0)
            values[start:] = [float(bool(values[-1])) if lazy else _value(part, values[start:], params)]
    return values[0]


def _value(expr: Expr, operands: Sequence[float], params: Mapping[str, float]) -> float:
    match expr:
        case Literal():
            value = expr.value
        case Parameter():
            value = params[with_indices(expr.name, operands)]
        case Negation():
            value = -operands[0]
        case Not():
            value = not operands[0]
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


def as_index(value: float) -> float:
    """Return a value as an index. Rounding error is forgiven, so that `fork[0.1 * 30]` is `fork[3]`."""
    return float(f"{value:.15g}") + 0.0 if value % 1 else value + 0.0


def with_indices(name: str, values: Sequence[float]) -> str:
    """`Try[2]`, or `cell[0,1]`"""
    return f"{name}[{','.join(repr(as_index(value)).removesuffix('.0') for value in values)}]" if values else name


def with_params(expr: Expr, params: Mapping[str, float]) -> str:
    """A hint that gives the values of the parameters in `expr`, if it has any."""
    if isinstance(expr, Worked):
        return with_params(expr.written, expr.values)
    used = ", ".join(f"{name} = {params[name]:g}" for name in dict.fromkeys(p.name for p in parameters(expr)))
    return f"here {used}" if used else ""


def whole(value: float, what: str, pos: Pos | None = None, hint: str = "") -> int:
    """`value` as a count. Rounding error is forgiven, so that `0.1 * 30` is 3."""
    if not hasattr(value, "__float__"):
        raise CpiError(f"{what} must be a number, not {value!r}", pos, hint)
    if not 0 <= value <= MAX_WHOLE or abs(value - round(value)) > 1e-9:
        raise CpiError(f"{what} must be a whole number from 0 to {MAX_WHOLE:,}, not {_exactly(value)}", pos, hint)
    return round(value)


def _exactly(value: float) -> str:
    return f"{round(value):,}" if abs(value) < 1e21 and value % 1 == 0 else str(value)
