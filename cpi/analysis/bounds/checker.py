"""Checks a typing against figures 9 and 10 in exact arithmetic. A bound rests on this file and variables.py.

Why theorem 2 holds: add up what the live names hold, what every thread needs, and the credit that threads have
on freed names. The credit on a live name never passes its cost, so freeing it does not raise the total, whoever
frees it and when. Nor does any step, since what one side of an exchange gains the other hands over.
That goes for credit on a name outside the message too, where sender and receiver must mean the same name.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import assert_never

from cpi.analysis.bounds.annotations import Annotations, Role, Unknown, carried_credit
from cpi.analysis.bounds.shapes import Shape, Shapes
from cpi.analysis.bounds.variables import Variable, Variables
from cpi.language import terms as t
from cpi.language.model import MAIN
from cpi.language.program import Program

_NEEDS = ""
_ZERO = Fraction(0)
_Type = dict[Variable | str, Fraction]
"""Bound(t, λ): t under the key `_NEEDS`, and λ by variable. What is left out is 0."""


class IllTypedError(Exception):
    """The annotations are no derivation."""


def _require(holds: bool, what: str, term: t.Term) -> None:
    if not holds:
        raise IllTypedError(f"{term.pos}: {what}")


def check_shapes(program: Program, shapes: Shapes) -> None:
    """Check that all who may meet on a channel agree on its shape, and so on what it transfers."""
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
    variables, carried = Variables(program), carried_credit(annotations)
    for channel, names in carried.items():
        stays = all(channel and variables.may_carry(channel, name) for name in names)
        _require(stays, "credit for a name that may differ between sender and receiver", program.main)

    def given(role: Role, of: Shape | t.Term | str, position: int = 0) -> Fraction:
        return annotations.get(Unknown(role, of, position), _ZERO)

    def exchange(body: _Type, gained: Fraction, handed: Fraction) -> None:
        body[_NEEDS] = max(body.get(_NEEDS, _ZERO) - gained, _ZERO) + handed

    def charge(term: t.Term, body: _Type, name: Variable | None, credit: Fraction) -> None:
        _require(bool(name or not credit), "credit on null or a global name", term)
        if name and credit:
            body[name] = body.get(name, _ZERO) + credit

    def derive(term: t.Form, parts: list[_Type]) -> _Type:
        body, used = parts[0] if parts else {}, variables.used[term]
        match term:
            case t.New() | t.Nu():
                _require(
                    body.pop(Variable(term, term.name), _ZERO) <= costs[term],
                    "more is reused than the name costs",
                    term,
                )
                exchange(body, _ZERO, Fraction(costs[term]))
            case t.Send():
                shape = shapes.channels[term]
                exchange(body, given(Role.PAYS, shape), given(Role.GIVES, shape))
                for i, name in enumerate(used[1:]):
                    charge(term, body, name, given(Role.CREDIT, shape, i))
                for name, credit in carried.get(used[0], {}).items():
                    charge(term, body, name, credit)
            case t.Receive():
                shape = shapes.channels[term]
                exchange(body, given(Role.GIVES, shape), given(Role.PAYS, shape))
                for i, x in enumerate(term.variables):
                    reused = body.pop(Variable(term, x), _ZERO)
                    _require(reused <= given(Role.CREDIT, shape, i), "more is reused than was sent", term)
                for name, credit in carried.get(used[0], {}).items():
                    body[name] = max(body.get(name, _ZERO) - credit, _ZERO)
            case t.Call():
                exchange(body, _ZERO, given(Role.NEEDS, term.name))
                for i, name in enumerate(used):
                    charge(term, body, name, given(Role.CREDIT, term.name, i))
            case t.Finalize() | t.IfNull():
                exchange(body, given(Role.REUSES, term), _ZERO)
                charge(term, body, used[0], given(Role.REUSES, term))
            case t.Bang():
                _require(not any(body.values()), "each copy needs something", term)
            case t.Repeat():
                body = {key: amount * program.copies[term] for key, amount in body.items()}
            case (
                t.Nil()
                | t.Par()
                | t.Sum()
                | t.Spawn()
                | t.Draw()
                | t.Idle()
                | t.Match()
                | t.Tau()
                | t.Else()
                | t.Mark()
                | t.Delay()
                | t.Delete()
            ):
                pass  # these need only what their parts do
            case _:
                assert_never(term)
        for other in parts[1:]:
            for key, amount in other.items():
                own = body.get(key, _ZERO)
                body[key] = max(own, amount) if isinstance(term, t.Sum | t.IfNull | t.Draw) else own + amount
        return body

    types: dict[t.Term, _Type] = {}
    for term in reversed(program.terms):
        types[term] = derive(t.form(term), [types.pop(child) for child in program.children(term)])
    for body, found in types.items():
        name = program.owner[body]
        stated: _Type = {_NEEDS: found.get(_NEEDS, _ZERO) if name == MAIN else given(Role.NEEDS, name)}
        for i, x in enumerate(program.definitions[name].params):
            stated[Variable(name, x)] = given(Role.CREDIT, name, i)
        _require(all(found[x] <= stated.get(x, _ZERO) for x in found), "the body needs more than its type says", body)
    return types[program.main].get(_NEEDS, _ZERO)
