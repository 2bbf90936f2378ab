"""Checks a typing against figures 9 and 10 in exact arithmetic. A bound rests on this file alone.

Why theorem 2 holds: add up what the live names hold, what every thread needs, and the credit that threads have
on freed names. The credit on a live name never passes its cost, so freeing it does not raise the total, whoever
frees it and when. Nor does any step, since what one side of an exchange gains the other hands over.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction

from cpi.analysis.bounds.annotations import Annotations, Role, Unknown
from cpi.analysis.bounds.shapes import Shape, Shapes
from cpi.language import terms as t
from cpi.language.model import MAIN
from cpi.language.program import Program

_NEEDS = ""
_ZERO = Fraction(0)
_Type = dict[str, Fraction]
"""Bound(t, λ): t under the key `_NEEDS`, and λ by name. What is left out is 0."""


class IllTypedError(Exception):
    """The annotations are no derivation."""


def _require(holds: bool, what: str, term: t.Term) -> None:
    if not holds:
        raise IllTypedError(f"{term.pos}: {what}")


def check_shapes(program: Program, shapes: Shapes) -> None:
    """Whoever may meet on a channel agrees on its shape, and so on what it transfers."""
    scopes: dict[t.Term, dict[str, Shape | None]] = {
        program.definitions[name].body: dict(zip(program.definitions[name].params, params, strict=True))
        for name, params in shapes.params.items()
    }
    for term in program.terms:
        scope = scopes.pop(term)
        if isinstance(term, t.Send | t.Receive):
            channel = shapes.channels[term]
            wanted: Sequence[Shape | None] = (channel, *channel.message)
            _require(len(wanted) == len(term.uses) + len(term.binds), "a message of the wrong length", term)
        else:
            wanted = shapes.params[term.name] if isinstance(term, t.Call) else ()
        for name, shape in zip(term.uses, wanted, strict=False):
            if shape and name != t.NULL:
                _require(scope.get(name, shapes.global_names.get(name)) is shape, "a name of the wrong shape", term)
        if term.binds:
            bound = [shapes.binders[term]] if isinstance(term, t.Binder) else wanted[1:]
            scope = {name: scope[name] for name in program.free[term]} | dict(zip(term.binds, bound, strict=True))
        scopes.update(dict.fromkeys(program.children(term), scope))


def check(program: Program, shapes: Shapes, costs: Mapping[t.Binder, int], annotations: Annotations) -> Fraction:
    """The least t for which the annotations derive run : Bound(t, 0), given shapes that pass `check_shapes`."""
    _require(all(amount >= 0 for amount in annotations.values()), "a negative amount", program.main)

    def given(role: Role, of: Shape | t.Term | str, position: int = 0) -> Fraction:
        return annotations.get(Unknown(role, of, position), _ZERO)

    def exchange(body: _Type, gained: Fraction, handed: Fraction) -> None:
        body[_NEEDS] = max(body.get(_NEEDS, _ZERO) - gained, _ZERO) + handed

    def charge(term: t.Term, body: _Type, name: str, credit: Fraction) -> None:
        if credit:
            _require(name in program.free[term], "credit on null or a global name", term)
            body[name] = body.get(name, _ZERO) + credit

    def derive(term: t.Term, parts: list[_Type]) -> _Type:
        body = parts[0] if parts else {}
        if isinstance(term, t.Binder):
            _require(body.pop(term.name, _ZERO) <= costs[term], "more is reused than the name costs", term)
            exchange(body, _ZERO, Fraction(costs[term]))
        elif isinstance(term, t.Send):
            shape = shapes.channels[term]
            exchange(body, given(Role.PAYS, shape), given(Role.GIVES, shape))
            for i, name in enumerate(term.values):
                charge(term, body, name, given(Role.CREDIT, shape, i))
        elif isinstance(term, t.Receive):
            shape = shapes.channels[term]
            exchange(body, given(Role.GIVES, shape), given(Role.PAYS, shape))
            for i, name in enumerate(term.variables):
                _require(body.pop(name, _ZERO) <= given(Role.CREDIT, shape, i), "more is reused than was sent", term)
        elif isinstance(term, t.Call):
            exchange(body, _ZERO, given(Role.NEEDS, term.name))
            for i, name in enumerate(term.args):
                charge(term, body, name, given(Role.CREDIT, term.name, i))
        elif isinstance(term, t.Finalize | t.IfNull):
            exchange(body, given(Role.REUSES, term), _ZERO)
            charge(term, body, term.name, given(Role.REUSES, term))
        elif isinstance(term, t.Bang):
            _require(not any(body.values()), "each copy needs something", term)
        elif isinstance(term, t.Repeat):
            body = {key: amount * program.copies[term] for key, amount in body.items()}
        for other in parts[1:]:
            for key, amount in other.items():
                own = body.get(key, _ZERO)
                body[key] = max(own, amount) if isinstance(term, t.Sum | t.Conditional) else own + amount
        return body

    types: dict[t.Term, _Type] = {}
    for term in reversed(program.terms):
        types[term] = derive(term, [types.pop(child) for child in program.children(term)])
    for body, found in types.items():
        if (name := program.owner[body]) != MAIN:
            stated = {x: given(Role.CREDIT, name, i) for i, x in enumerate(program.definitions[name].params)}
            stated[_NEEDS] = given(Role.NEEDS, name)
            _require(all(found[key] <= stated[key] for key in found), "the body needs more than its type says", body)
    return types[program.main].get(_NEEDS, _ZERO)
