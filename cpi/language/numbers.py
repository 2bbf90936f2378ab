"""Numbers in a model: expressions over literals and parameters, and their values."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator, Mapping

from attrs import field, frozen

from cpi.language.errors import CpiError
from cpi.language.source import Pos
from cpi.language.walk import postorder

MAX_WHOLE = 10**15
_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
COMPARISONS: dict[str, Callable[[float, float], bool]] = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


@frozen(eq=False)
class Expr:
    pos: Pos = field(repr=False)


@frozen(eq=False)
class Literal(Expr):
    value: float


@frozen(eq=False)
class Parameter(Expr):
    name: str


@frozen(eq=False)
class Negation(Expr):
    operand: Expr


@frozen(eq=False)
class Operation(Expr):
    operator: str
    left: Expr
    right: Expr


def _operands(expr: Expr) -> tuple[Expr, ...]:
    if isinstance(expr, Operation):
        return expr.left, expr.right
    return (expr.operand,) if isinstance(expr, Negation) else ()


def parameters(expr: Expr) -> Iterator[Parameter]:
    return (part for part in postorder([expr], _operands) if isinstance(part, Parameter))


def evaluate(expr: Expr, params: Mapping[str, float]) -> float:
    values: list[float] = []
    for part in postorder([expr], _operands):
        match part:
            case Literal():
                values.append(part.value)
            case Parameter():
                values.append(params[part.name])
            case Negation():
                values.append(-values.pop())
            case Operation():
                right, left = values.pop(), values.pop()
                if part.operator == "/" and right == 0:
                    raise CpiError("division by zero", part.right.pos, with_params(part.right, params))
                values.append(_OPERATORS[part.operator](left, right))
        if not math.isfinite(values[-1]):
            raise CpiError("this number is too large", part.pos, "numbers go up to about 1e308")
    return values[0]


def with_params(expr: Expr, params: Mapping[str, float]) -> str:
    """A hint that gives the values of the parameters in `expr`, if it has any."""
    used = ", ".join(f"{name} = {params[name]:g}" for name in dict.fromkeys(p.name for p in parameters(expr)))
    return f"here {used}" if used else ""


def whole(value: float, what: str, pos: Pos | None = None, hint: str = "") -> int:
    """`value` as a count. Rounding error is forgiven, so that `0.1 * 30` is 3."""
    if not hasattr(value, "__float__"):
        raise CpiError(f"{what} must be a number, not {value!r}", pos, hint)
    if not 0 <= value <= MAX_WHOLE or abs(value - round(value)) > 1e-9:
        raise CpiError(f"{what} must be a whole number from 0 to {MAX_WHOLE:.0e}, not {value:g}", pos, hint)
    return round(value)
