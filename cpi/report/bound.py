"""The answer of `cpi bound`."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction

from cpi.analysis.bounds.explain import Transfer, Unpaid
from cpi.analysis.bounds.infer import Bounds, Typed
from cpi.language import terms as t
from cpi.language.printer import show, show_head
from cpi.report.blocks import Block, Cell, Line, Table, shortened
from cpi.report.remarks import pointer_to_size

_MOST_NAMES = 3
_WIDTH = 48


def bound_report(bounds: Bounds) -> Iterator[Block]:
    yield Line(f"{bounds.program.model.name}: the most that any run holds, under any collector", "strong")
    yield _bounds(bounds)
    transfers = [
        [resource, *_transfer(transfer)]
        for resource, each in bounds.typings.items()
        if isinstance(each, Typed)
        for transfer in each.transfers
    ]
    headings = ["resource", "channel", "to the receiver", "to the sender", "reusable once freed"]
    yield from shortened(Table("The allowance that each message transfers", headings, transfers, [2, 3]))
    for resource, each in bounds.typings.items():
        if isinstance(each, Unpaid):
            rows = [[each.allocation.pos.brief, term_text(each.allocation), "is the allocation"]]
            rows += [[loop.pos.brief, term_text(loop), _repeats(loop)] for loop in each.loops]
            yield from shortened(
                Table(
                    f"No bound on {resource}: a loop can allocate it without first getting any back", ["", "", ""], rows
                )
            )
    if bounds.within:
        yield _verdict(bounds)
    if unbounded := [resource for resource, bound in bounds.bound.items() if bound is None]:
        yield pointer_to_size(next((resource for resource in unbounded if resource in bounds.within), unbounded[-1]))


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
    return Line(f"Not guaranteed: no bound within the limit was found for {short}, so an allocation may wait.", "bad")


def _transfer(transfer: Transfer) -> list[str]:
    channels = ", ".join(transfer.channels[:_MOST_NAMES])
    if len(transfer.channels) > _MOST_NAMES:
        channels += f" and {len(transfer.channels) - _MOST_NAMES:,} more"
    credits = [f"{_amount(credit)} of name {place}" for place, credit in enumerate(transfer.credits, 1) if credit]
    credits += [f"{_amount(credit)} of {name}" for name, credit in transfer.carries.items()]
    return [channels, _amount(transfer.to_receiver), _amount(transfer.to_sender), ", ".join(credits) or "–"]


def _amount(amount: Fraction) -> str:
    return f"{amount.numerator:,}" if amount.denominator == 1 else str(amount)


def _repeats(loop: t.Term) -> str:
    return "can start any number of copies" if isinstance(loop, t.Bang) else "is a recursive call"


def term_text(term: t.Term) -> str:
    return show_head(term) if isinstance(term, t.Binder) else show(term, width=_WIDTH)
