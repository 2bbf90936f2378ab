"""What no run holds more than: `bound`."""

from __future__ import annotations

from collections.abc import Iterable

from attrs import frozen

from cpi.analysis.bounds.explain import Unpaid
from cpi.analysis.bounds.infer import Typed, infer_bounds
from cpi.api.answer import Answer, report_field
from cpi.api.arguments import DataFiles, Limits, Params, verb
from cpi.api.models import prepared
from cpi.collecting.resolve import GcLike, PolicyLike
from cpi.language.loader import ModelLike
from cpi.language.terms import Term
from cpi.report.blocks import Block
from cpi.report.bound import bound_report, term_text


@frozen
class Payment:
    """What each message on a channel transfers."""

    to_receiver: str
    to_sender: str
    credits: list[str]


@frozen
class Quote:
    place: str
    text: str


@frozen
class Debt:
    """An allocation that can be repeated with nothing given back, and the loops that repeat it."""

    allocation: Quote
    loops: list[Quote]


@frozen
class BoundResult(Answer):
    """The answer of `bound`. Amounts that may be fractions are text, such as "3/2", so that they stay exact."""

    model: str
    bound: dict[str, int | None]
    """The bound on each resource, or None where the types give none."""
    limits: dict[str, int | None]
    never_waits: bool | None
    """Whether every bound is within its limit; None if there are no limits."""
    needs: dict[str, str]
    transfers: dict[str, dict[str, Payment]]
    carried: dict[str, dict[str, dict[str, str]]]
    """By resource and channel, the credit that each message brings for names outside it."""
    unpaid: dict[str, Debt]
    _report: Iterable[Block] = report_field()

    def _blocks(self) -> Iterable[Block]:
        return self._report


@verb()
def bound(
    model: ModelLike,
    *,
    gc: GcLike = None,
    policy: PolicyLike = None,
    params: Params = None,
    limits: Limits = None,
    data: DataFiles = None,
) -> BoundResult:
    """Infer the most that any run can hold, under any collector."""
    program, _ = prepared(model, gc, policy, params, limits, data)
    bounds = infer_bounds(program)
    typed = {resource: each for resource, each in bounds.typings.items() if isinstance(each, Typed)}
    return BoundResult(
        program.model.name,
        bounds.bound,
        program.named_limits(),
        bounds.never_waits if bounds.within else None,
        {resource: str(each.needs) for resource, each in typed.items()},
        {resource: _payments(each) for resource, each in typed.items()},
        {resource: _carried(each) for resource, each in typed.items()},
        {
            resource: Debt(_quote(each.allocation), list(map(_quote, each.loops)))
            for resource, each in bounds.typings.items()
            if isinstance(each, Unpaid)
        },
        bound_report(bounds),
    )


def _payments(typed: Typed) -> dict[str, Payment]:
    return {
        channel: Payment(str(transfer.to_receiver), str(transfer.to_sender), list(map(str, transfer.credits)))
        for transfer in typed.transfers
        for channel in transfer.channels
    }


def _carried(typed: Typed) -> dict[str, dict[str, str]]:
    return {
        channel: {name: str(credit) for name, credit in transfer.carries.items()}
        for transfer in typed.transfers
        for channel in transfer.channels
        if transfer.carries
    }


def _quote(term: Term) -> Quote:
    return Quote(str(term.pos), term_text(term))
