"""Derived resources, whose usage is a formula over the usage of others (Teller, definition 1).

A formula may only add, take minima and maxima, scale, and round up a quotient. So it never falls as its resources rise,
and the analyses can go on assuming that freeing a name makes room and that allocating one does not.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from math import inf

from attrs import frozen

from cpi.language.errors import CpiError, unknown
from cpi.language.model import MEMORY, Derived, Model
from cpi.language.numbers import (
    Ceiling,
    DataName,
    Expr,
    Extreme,
    Operation,
    Parameter,
    Values,
    evaluate_count,
    operands_of,
    parameters,
    with_params,
)
from cpi.language.walk import postorder

_ALLOWED = (
    "a formula may use `+`, `min`, `max`, `* NUMBER` and `ceil(… / NUMBER)`, so that it never falls as usage rises"
)


@frozen
class Formula:
    """A formula in postfix form. Each instruction is an operation with one whole number."""

    code: tuple[tuple[str, int], ...]

    @property
    def inputs(self) -> list[int]:
        """The positions of the resources that the formula uses."""
        return sorted({number for operation, number in self.code if operation == "resource"})

    def of(self, usage: Sequence[float]) -> float:
        """Return the formula's value. It is a whole number unless some usage is infinite."""
        stack: list[float] = []
        for operation, number in self.code:
            if operation == "resource":
                stack.append(usage[number])
            elif operation == "number":
                stack.append(number)
            elif operation == "*":
                stack[-1] = number and number * stack[-1]
            elif operation == "/":
                stack[-1] = inf if stack[-1] == inf else -(-stack[-1] // number)
            else:
                stack[-number:] = [(min if operation == "min" else max if operation == "max" else sum)(stack[-number:])]
        return stack[0]


def check_formula(model: Model, derived: Derived) -> list[Expr]:
    """Refuse a formula that could fall. Return its parts that are plain numbers, for the usual checks on those."""
    if derived.name == MEMORY:
        raise CpiError(
            f"names take `{MEMORY}` by default, so it cannot have a formula", derived.pos, "choose another name"
        )
    for amount in model.amounts():
        if amount.resource == derived.name:
            message = f"`{derived.name}` is worked out from other resources, so a name cannot take it directly"
            raise CpiError(
                message, amount.pos, "take a resource of its formula", (("it is declared here", derived.pos),)
            )
    taken = model.taken()
    for use in parameters(derived.value):
        if use.name in model.derived and use.name not in model.params:
            message = f"`{use.name}` has a formula itself, but a formula may use only resources that names take"
            raise CpiError(message, use.pos, "write its formula out here" if use.name != derived.name else "")
        if use.name not in (*taken, *model.params, *model.data):
            raise unknown("resource", use.name, taken, use.pos, "a formula may use only resources that names take")
    parts = _Parts(derived.value, taken)
    if derived.value not in parts.varying:
        hint = f"to say how much of a resource there is, write `limit {derived.name} = …`"
        raise CpiError("this formula uses no resource", derived.value.pos, hint)
    return parts.numbers()


def formula(derived: Derived, resources: Sequence[str], taken: Collection[str], values: Values) -> Formula:
    """Work out the numbers of a formula that has been checked."""
    parts, code = _Parts(derived.value, taken), []
    for part in parts.in_order():
        if part not in parts.varying:
            code.append(("number", evaluate_count(part, values, "a number in a formula")))
        elif isinstance(part, Parameter):
            code.append(("resource", resources.index(part.name)))
        else:
            operation, inner, numbers = parts.split(part)
            number = evaluate_count(numbers[0], values, "a number in a formula") if numbers else len(inner)
            if operation == "/" and not number:
                raise CpiError("division by zero", numbers[0].pos, with_params(numbers[0], values))
            code.append((operation, number))
    return Formula(tuple(code))


class _Parts:
    """The parts of a formula. Those that use a resource are `varying`. A resource hides a parameter of its name."""

    def __init__(self, whole: Expr, taken: Collection[str]) -> None:
        self._whole = whole
        self.varying: set[Expr] = set()
        for part in postorder([whole], operands_of):
            is_resource = isinstance(part, Parameter) and not isinstance(part, DataName) and part.name in taken
            if is_resource or any(each in self.varying for each in operands_of(part)):
                self.varying.add(part)

    def in_order(self) -> Iterator[Expr]:
        """Yield the varying parts and their operands, each after its own operands."""
        return postorder([self._whole], lambda part: self.split(part)[1] if part in self.varying else ())

    def numbers(self) -> list[Expr]:
        return [each for part in self.in_order() for each in (self.split(part)[2] if part in self.varying else [part])]

    def split(self, part: Expr) -> tuple[str, Sequence[Expr], Sequence[Expr]]:
        """Return the operation of a varying part, its operands, and the number that it multiplies or divides by."""
        match part:
            case Parameter() if not part.indices:
                return "resource", (), ()
            case Extreme():
                return part.name, part.operands, ()
            case Operation(operator="+"):
                return "+", (part.left, part.right), ()
            case Operation(operator="*") if part.right not in self.varying:
                return "*", (part.left,), (part.right,)
            case Operation(operator="*") if part.left not in self.varying:
                return "*", (part.right,), (part.left,)
            case Ceiling(operand=Operation(operator="/") as quotient) if quotient.right not in self.varying:
                return "/", (quotient.left,), (quotient.right,)
        if isinstance(part, Operation) and part.operator == "/" and part.right not in self.varying:
            raise CpiError("usage is a whole number, so this must be rounded up", part.pos, "write `ceil(… / NUMBER)`")
        raise CpiError("a resource cannot be used in this way in a formula", part.pos, _ALLOWED)
