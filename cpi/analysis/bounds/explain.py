"""A typing, or the proof that there is none, in the terms of the source."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction

from attrs import frozen

from cpi.analysis.bounds.annotations import Annotations, Role, Unknown, carried_credit
from cpi.analysis.bounds.linear import Exact
from cpi.analysis.bounds.shapes import Shape, Shapes
from cpi.analysis.bounds.solve import Refutation
from cpi.analysis.shared.recursion import recursive_calls
from cpi.language import terms as t
from cpi.language.model import Definition
from cpi.language.program import Program


@frozen
class Transfer:
    """What changes hands with each message on the channels of one shape."""

    channels: tuple[str, ...]
    to_receiver: Fraction
    to_sender: Fraction
    credits: tuple[Fraction, ...]
    """For each name in the message, how much of it the receiver may reuse once it is freed."""
    carries: Mapping[str, Fraction]
    """The same for names around the binder of the channel."""


@frozen
class Unpaid:
    """An allocation that the types let happen again and again, with nothing given back for it."""

    allocation: t.Binder
    loops: tuple[t.Bang | t.Call, ...]
    """The replications and recursive calls that the proof goes through."""


def transfers(program: Program, shapes: Shapes, annotations: Annotations) -> list[Transfer]:
    """The shapes that transfer anything, each called after the names that have it."""
    names: dict[Shape, list[str]] = {shape: [] for shape in shapes.channels.values()}
    made = [(f"{program.owner[binder]}.{binder.name}", shape) for binder, shape in shapes.binders.items()]
    for name, shape in dict.fromkeys([*shapes.global_names.items(), *made]):
        if shape in names:
            names[shape].append(name)

    def given(role: Role, shape: Shape, position: int = 0) -> Fraction:
        return annotations.get(Unknown(role, shape, position), Fraction(0))

    carried = {
        shapes.binders[channel.binder]: {name.name: amount for name, amount in amounts.items()}
        for channel, amounts in carried_credit(annotations).items()
        if channel and isinstance(channel.binder, t.Binder)
    }
    found = []
    for shape, channels in names.items():
        credits = tuple(given(Role.CREDIT, shape, i) for i in range(len(shape.message)))
        net = given(Role.GIVES, shape) - given(Role.PAYS, shape)
        if channels and (net or any(credits) or shape in carried):
            amounts = max(net, Fraction(0)), max(-net, Fraction(0))
            found.append(Transfer(tuple(channels), *amounts, credits, carried.get(shape, {})))
    return found


def unpaid(program: Program, costs: Mapping[t.Binder, int], refutation: Refutation) -> Unpaid:
    """The allocation that weighs most in the proof, net of what is reused of it, and the loops in the proof."""
    debts: dict[t.Binder, Exact] = {}
    for constraint, weight in refutation.weights:
        for key, multiple in constraint.form.items():
            if isinstance(key, t.Binder):
                debts[key] = debts.get(key, 0) - weight * multiple * costs[key]
    sources = {constraint.source for constraint, _ in refutation.weights}
    bangs = [term for term in program.terms if isinstance(term, t.Bang) and term in sources]
    definitions = {source.name for source in sources if isinstance(source, Definition)}
    return Unpaid(max(debts, key=debts.__getitem__), (*recursive_calls(program, definitions), *bangs))
