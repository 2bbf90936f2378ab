"""The answer of `cpi bound`."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from cpi.analysis.bounds.explain import Transfer, Unpaid
from cpi.analysis.bounds.infer import Bounds, Typed
from cpi.language import terms as t
from cpi.language.printer import show, show_head
from cpi.report.blocks import Block, Cell, Line, Table, shortened

_MOST_NAMES = 3
_WIDTH = 48


def bound_json(bounds: Bounds) -> dict[str, Any]:
    """Amounts that may be fractions are strings, such as "3/2", so that they stay exact."""
    typed = {resource: each for resource, each in bounds.typings.items() if isinstance(each, Typed)}
    return {
        "model": bounds.program.model.name,
        "bound": bounds.bound,
        "limits": dict(zip(bounds.program.resources, bounds.program.limits, strict=True)),
        "never_waits": bounds.never_waits if bounds.within else None,
        "needs": {resource: str(each.needs) for resource, each in typed.items()},
        "transfers": {
            resource: {
                channel: {
                    "to_receiver": str(transfer.to_receiver),
                    "to_sender": str(transfer.to_sender),
                    "credits": list(map(str, transfer.credits)),
                }
                for transfer in each.transfers
                for channel in transfer.channels
            }
            for resource, each in typed.items()
        },
        "unpaid": {
            resource: {"allocation": _place(each.allocation), "loops": list(map(_place, each.loops))}
            for resource, each in bounds.typings.items()
            if isinstance(each, Unpaid)
        },
    }


def bound_report(bounds: Bounds) -> Iterator[Block]:
    yield Line(f"{bounds.program.model.name}: the most that any run holds, under any collector", "strong")
    yield _bounds(bounds)
    transfers = [
        [resource, *_transfer(transfer)]
        for resource, each in bounds.typings.items()
        if isinstance(each, Typed)
        for transfer in each.transfers
    ]
    headings = ["resource", "channel", "to the receiver", "to the sender", "once freed"]
    yield from shortened(Table("What each message transfers", headings, transfers, [2, 3]))
    for resource, each in bounds.typings.items():
        if isinstance(each, Unpaid):
            rows = [[each.allocation.pos.brief, _text(each.allocation), "is allocated"]]
            rows += [[loop.pos.brief, _text(loop), _repeats(loop)] for loop in each.loops]
            yield from shortened(Table(f"Nobody pays for {resource}", ["", "", ""], rows))
    if bounds.within:
        yield _verdict(bounds)


def _bounds(bounds: Bounds) -> Table:
    rows: list[list[Cell]] = []
    for (resource, bound), limit in zip(bounds.bound.items(), bounds.program.limits, strict=True):
        shown = Line("unbounded", "warn") if bound is None else f"{bound:,}"
        rows.append([resource, shown, "–" if limit is None else f"{limit:,}"])
    return Table("", ["resource", "bound", "limit"], rows, [1, 2])


def _verdict(bounds: Bounds) -> Line:
    if bounds.never_waits:
        return Line("Guaranteed: no allocation ever waits.", "good")
    short = ", ".join(resource for resource, within in bounds.within.items() if not within)
    return Line(f"Not guaranteed: the types do not keep {short} within the limit, so an allocation may wait.", "bad")


def _transfer(transfer: Transfer) -> list[str]:
    channels = ", ".join(transfer.channels[:_MOST_NAMES])
    if len(transfer.channels) > _MOST_NAMES:
        channels += f" and {len(transfer.channels) - _MOST_NAMES:,} more"
    credits = [f"{_amount(credit)} of name {place}" for place, credit in enumerate(transfer.credits, 1) if credit]
    return [channels, _amount(transfer.to_receiver), _amount(transfer.to_sender), ", ".join(credits) or "–"]


def _amount(amount: Fraction) -> str:
    return f"{amount.numerator:,}" if amount.denominator == 1 else str(amount)


def _repeats(loop: t.Term) -> str:
    return "replicates without end" if isinstance(loop, t.Bang) else "goes round again"


def _text(term: t.Term) -> str:
    return show_head(term) if isinstance(term, t.Binder) else show(term, width=_WIDTH)


def _place(term: t.Term) -> dict[str, str]:
    return {"place": str(term.pos), "text": _text(term)}
