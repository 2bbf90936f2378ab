"""What the report of a search says about time: that it was ignored, or that it is counted too finely."""

from __future__ import annotations

from collections.abc import Iterable
from math import inf

from attrs import frozen

from cpi.analysis.exploring.witness import Witness
from cpi.calculus.describe import describe_time
from cpi.calculus.rules import Rule
from cpi.calculus.timers import Timers
from cpi.collecting.scheme import Scheme
from cpi.language.program import Program
from cpi.report.blocks import Line

_FEW_UNITS = 10
"""A search is not cut off because of timers that last no longer than this."""


@frozen
class ClockNotes:
    unordered: bool = False
    """Whether the search had no clock, although the model has delays."""
    ignored: bool = False
    """Whether it had none, although some delay has a bound."""
    fine_unit: str = ""

    def on_piling_up(self, place: str | None) -> list[Line]:
        why = " Without a clock, a delay can end again and again before they step. Add --timed to prevent that."
        return [Line(f"Threads pile up at {place}.{why * self.unordered}", "warn")] if place else []

    def on_cut(self, cut_by: str | None) -> list[Line]:
        if not self.fine_unit or cut_by in (None, "interrupt"):
            return []
        unless = "Unless a queue grows without end, rounder" if cut_by == "size" else "Rounder"
        return [Line(f"{self.fine_unit} {unless} numbers would make the search smaller.", "warn")]

    def on_failures(self, witnesses: Iterable[Witness]) -> list[Line]:
        delaying = [each for each in witnesses if any(step.rule == Rule.DELAY for step in each.steps)]
        if not (self.ignored and delaying):
            return []
        advice = " Add --timed to respect them."
        if all(each.claim.startswith(("eventually", "repeatedly")) for each in delaying):
            advice = ""
        return [Line(f"Times were ignored: here any delay can end at any moment.{advice}", "warn")]


def clock_notes(program: Program, gc: Scheme, timed: bool) -> ClockNotes:
    if not timed:
        return ClockNotes(bool(program.delays), any(program.support(term).greatest < inf for term in program.delays))
    timers = Timers(program, gc)
    causes = timers.causes_of_unit()
    if not causes or (units := causes[0][0] // timers.unit) <= _FEW_UNITS:
        return ClockNotes()
    numbers = " and ".join(f"{describe_time(time)} ({place})" for time, place in causes)
    return ClockNotes(
        fine_unit=f"Time is counted in units of {describe_time(timers.unit)}, the largest that divides {numbers}. "
        f"So one timer can be in {units:,} states."
    )
