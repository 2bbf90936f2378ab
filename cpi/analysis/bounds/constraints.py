"""Figures 9 and 10 as linear constraints, which are the same for every resource but for the costs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import count
from typing import assert_never

from attrs import define, field, frozen

from cpi.analysis.bounds.annotations import Role, Unknown
from cpi.analysis.bounds.carriers import carried_names
from cpi.analysis.bounds.shapes import Shape, Shapes
from cpi.analysis.bounds.variables import Variable, Variables
from cpi.language import terms as t
from cpi.language.errors import CpiError
from cpi.language.model import MAIN, Definition
from cpi.language.program import Program

MAX_DIGITS = 1000
TOO_LARGE = 10**MAX_DIGITS
_LONGEST_FORM = 24

Form = dict[Unknown | t.Binder, int]
"""A sum of multiples. Every unknown is 0 or more, and a binder stands for its cost."""


@frozen
class Constraint:
    """`form` ≥ 0, as the rule for `source` demands."""

    form: Form
    source: t.Term | Definition


@frozen
class System:
    constraints: list[Constraint]
    bound: Form
    """What the main process needs, which is to be made least."""


@define
class _Bound:
    """The paper's Bound(t, λ). No form in it has a negative multiple."""

    needs: Form = field(factory=dict)
    credit: dict[Variable, Form] = field(factory=dict)


def make_constraints(program: Program, shapes: Shapes) -> System:
    rules = _Rules(program, shapes)
    types: dict[t.Term, _Bound] = {}
    for term in reversed(program.terms):
        types[term] = rules.type_of(t.form(term), [types.pop(child) for child in program.children(term)])
        definition = program.definitions[program.owner[term]]
        if term is definition.body and definition.name != MAIN:
            rules.t_definition(definition, types.pop(term))
    return System(rules.constraints, types[program.main].needs)


class _Rules:
    """The typing rules. Each rule uses up the types of the term's parts, and may change them in place."""

    def __init__(self, program: Program, shapes: Shapes) -> None:
        self._program, self._shapes = program, shapes
        self._variables = Variables(program)
        self._carried = carried_names(program, self._variables)
        self._serials = count()
        self.constraints: list[Constraint] = []

    def type_of(self, term: t.Form, parts: list[_Bound]) -> _Bound:
        match term:
            case t.Send() | t.Receive():
                return self._t_exchange(term, *parts)
            case t.New() | t.Nu():
                return self._t_new(term, *parts)
            case t.Call():
                return self._charge(
                    term, term.name, self._variables.used[term], _Bound({Unknown(Role.NEEDS, term.name): 1})
                )
            case t.Finalize():
                return self._t_freed(term, parts[0])
            case t.IfNull():
                return self._t_choice(term, [self._t_freed(term, parts[0]), parts[1]])
            case t.Sum() | t.Draw():
                return self._t_choice(term, parts)
            case t.Bang():
                return self._t_replicate(term, *parts)
            case t.Repeat():
                return self._t_repeat(term, *parts) if parts else _Bound()
            case (
                t.Nil()
                | t.Par()
                | t.Spawn()
                | t.Idle()
                | t.Match()
                | t.Tau()
                | t.Else()
                | t.Mark()
                | t.Delay()
                | t.Delete()
            ):
                return self._t_par(term, parts)
            case _:
                assert_never(term)

    def t_definition(self, definition: Definition, body: _Bound) -> None:
        self._at_most(definition, body.needs, Unknown(Role.NEEDS, definition.name))
        self._bind(definition, definition.name, [Variable(definition.name, x) for x in definition.params], body)

    def _t_exchange(self, term: t.Send | t.Receive, body: _Bound) -> _Bound:
        """T-Snd-Exchange and T-Rcv-Exchange: each side hands over its part, and goes on with the other's."""
        shape = self._shapes.channels[term]
        own, gained = Unknown(Role.GIVES, shape), Unknown(Role.PAYS, shape)
        channel, *values = self._variables.used[term]
        if isinstance(term, t.Send):
            self._charge(term, shape, values, body)
        else:
            own, gained = gained, own
            self._bind(term, shape, [Variable(term, x) for x in term.variables], body)
        if channel in self._carried:
            self._carry(term, channel, body)
        body.needs = self._sum(term, [self._less(term, body.needs, gained), {own: 1}])
        return body

    def _carry(self, term: t.Term, channel: Variable, body: _Bound) -> None:
        """The λ of a channel's type, as in appendix D: the sender is charged, and the receiver has that much more."""
        for name in self._carried[channel]:
            carried = Unknown(Role.CARRIES, (channel, name))
            if isinstance(term, t.Send):
                self._add_credit(term, body, name, {carried: 1})
            elif name in body.credit:
                body.credit[name] = self._less(term, body.credit[name], carried)

    def _t_new(self, term: t.Binder, body: _Bound) -> _Bound:
        self._at_most(term, body.credit.pop(Variable(term, term.name), {}), term)
        body.needs = self._sum(term, [body.needs, {term: 1}])
        return body

    def _t_freed(self, term: t.Finalize | t.IfNull, body: _Bound) -> _Bound:
        """Proposition 6, and the first arm of T-IfNull."""
        if body.needs and (name := self._variables.used[term][0]):
            reused = Unknown(Role.REUSES, term)
            body.needs = self._less(term, body.needs, reused)
            self._add_credit(term, body, name, {reused: 1})
        return body

    def _t_par(self, term: t.Term, parts: list[_Bound]) -> _Bound:
        if len(parts) == 1:
            return parts[0]
        credit = {name: self._sum(term, forms) for name, forms in _by_name(parts).items()}
        return _Bound(self._sum(term, [part.needs for part in parts]), credit)

    def _t_choice(self, term: t.Term, parts: list[_Bound]) -> _Bound:
        credit = {name: self._max(term, forms) for name, forms in _by_name(parts).items()}
        return _Bound(self._max(term, [part.needs for part in parts]), credit)

    def _t_replicate(self, term: t.Bang, body: _Bound) -> _Bound:
        """Type a replication: ∞ · t is finite only if t is 0."""
        for form in (body.needs, *body.credit.values()):
            self._at_most(term, form)
        return _Bound()

    def _t_repeat(self, term: t.Repeat, body: _Bound) -> _Bound:
        for form in (body.needs, *body.credit.values()):
            for key in form:
                form[key] *= self._program.copies[term]
                if form[key] >= TOO_LARGE:
                    raise CpiError(f"the number of copies here has more than {MAX_DIGITS:,} digits", term.pos)
        return body

    def _charge(self, term: t.Term, of: Shape | str, names: Sequence[Variable | None], bound: _Bound) -> _Bound:
        """The sender or caller is charged on the names that it passes. Null and global names give no credit."""
        for position, name in enumerate(names):
            credit: Form = {Unknown(Role.CREDIT, of, position): 1}
            if name:
                self._add_credit(term, bound, name, credit)
            else:
                self._at_most(term, credit)
        return bound

    def _bind(self, source: t.Term | Definition, of: Shape | str, names: Sequence[Variable], body: _Bound) -> None:
        for position, name in enumerate(names):
            self._at_most(source, body.credit.pop(name, {}), Unknown(Role.CREDIT, of, position))

    def _add_credit(self, term: t.Term, bound: _Bound, name: Variable, form: Form) -> None:
        bound.credit[name] = self._sum(term, [bound.credit.get(name, {}), form])

    def _at_most(self, source: t.Term | Definition, form: Form, *most: Unknown | t.Binder) -> None:
        """Require that `form` is at most the sum of `most`, which may be empty."""
        if form:
            difference = {key: -multiple for key, multiple in form.items()}
            for key in most:
                difference[key] = difference.get(key, 0) + 1
            self.constraints.append(Constraint(difference, source))

    def _above(self, term: t.Term, forms: Iterable[Form], *less: Unknown) -> Form:
        """A new unknown that is at least each of the forms, less `less`."""
        part = Unknown(Role.PART, term, next(self._serials))
        for form in forms:
            self._at_most(term, form, part, *less)
        return {part: 1}

    def _less(self, term: t.Term, form: Form, gained: Unknown) -> Form:
        return self._above(term, [form], gained) if form else {}

    def _max(self, term: t.Term, forms: list[Form]) -> Form:
        forms = [form for form in forms if form] or [{}]
        return self._above(term, forms) if len(forms) > 1 else forms[0]

    def _sum(self, term: t.Term, forms: list[Form]) -> Form:
        """Add forms. A long sum gets an unknown of its own, so that the work stays in proportion to the model."""
        total: Form = {}
        for form in forms:
            for key, multiple in form.items():
                total[key] = total.get(key, 0) + multiple
        return self._above(term, [total]) if len(total) > _LONGEST_FORM else total


def _by_name(parts: list[_Bound]) -> dict[Variable, list[Form]]:
    forms: dict[Variable, list[Form]] = {}
    for part in parts:
        for name, form in part.credit.items():
            forms.setdefault(name, []).append(form)
    return forms
