"""What can happen: `explore`, `limit` and `audit`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from attrs import asdict, field, frozen

from cpi.analysis.exploring.questions import audit as auditing
from cpi.analysis.exploring.questions import explore as exploring
from cpi.analysis.exploring.questions.drawing import Drawing
from cpi.analysis.exploring.questions.limit import Sizing, smallest_limit
from cpi.analysis.exploring.witness import Witness, dumps, format_of
from cpi.analysis.shared.budget import EXPLORING, Budget
from cpi.api.answer import NOT_JSON, Answer, first
from cpi.api.arguments import DataFiles, File, Limits, Names, Params, names, verb
from cpi.api.models import log, prepared, target
from cpi.collecting.resolve import GcLike, PolicyLike
from cpi.collecting.scheme import Scheme
from cpi.language.loader import ModelLike
from cpi.language.model import MEMORY
from cpi.language.program import Program
from cpi.progress import Listener
from cpi.report import files
from cpi.report.blocks import Block, Line
from cpi.report.clock import ClockNotes, clock_notes
from cpi.report.exploration import audit_report, drawn, exploration_report, sizing_report


class Searched(Answer):
    """The answer of a search, which may have been cut off, and has witnesses."""

    __slots__ = ()

    model: str
    collector: str
    saved: Path | None
    witnesses: list[Witness]

    @property
    def format(self) -> int:
        return format_of(self.witnesses)

    def to_json(self) -> dict[str, Any]:
        return first(super().to_json(), "model", "collector", "complete")

    def _framed(self, report: Sequence[Block], timed: bool = False) -> list[Block]:
        saved = Line(f"Wrote {self.saved}" if self.witnesses else "There is no witness to save.", "quiet")
        heading = Line(f"{self.model} under {self.collector}{', with a clock' * timed}", "strong")
        return [heading, *report, *([saved] if self.saved else [])]


@frozen
class ExploreResult(exploring.Exploration, Searched):
    model: str
    collector: str
    timed: bool
    saved: Path | None = field(repr=False, metadata=NOT_JSON)
    _asked: exploring.Properties = field(repr=False, metadata=NOT_JSON)
    _clock: ClockNotes = field(repr=False, metadata=NOT_JSON)

    def _blocks(self) -> list[Block]:
        return self._framed(exploration_report(self, self._asked, self._clock), self.timed)


@frozen
class LimitResult(Sizing, Searched):
    model: str
    collector: str
    complete: bool
    timed: bool
    saved: Path | None = field(repr=False, metadata=NOT_JSON)
    _clock: ClockNotes = field(repr=False, metadata=NOT_JSON)

    def _blocks(self) -> list[Block]:
        return self._framed(sizing_report(self, self._clock), self.timed)


@frozen
class AuditResult(auditing.Audit, Searched):
    model: str
    collector: str
    complete: bool
    saved: Path | None = field(repr=False, metadata=NOT_JSON)

    def _blocks(self) -> list[Block]:
        return self._framed(audit_report(self))


@verb()
def explore(
    model: ModelLike,
    *,
    gc: GcLike = None,
    policy: PolicyLike = None,
    params: Params = None,
    limits: Limits = None,
    data: DataFiles = None,
    never: Names = (),
    eventually: Names = (),
    repeatedly: Names = (),
    no_leaks: bool = False,
    timed: bool = False,
    max_states: int | None = None,
    reduction: bool = True,
    save: File | None = None,
    dot: File | None = None,
    progress: Listener | None = None,
) -> ExploreResult:
    """Try every schedule: the outcomes, marks, peaks and leaks that can be reached, and whether a thread gets stuck.

    `never`, `eventually` and `repeatedly` name marks that no run reaches, that every fair run reaches, and that every
    fair run reaches again and again. With `timed`, delays take as long as the model says, and otherwise any time.
    """
    files.check_targets([target(save), target(dot)])
    program, scheme = prepared(model, gc, policy, params, limits, data)
    budget, drawing = Budget(EXPLORING, max_states, progress or None), Drawing() if dot else None
    asked = exploring.Properties(names(never), names(eventually), names(repeatedly), no_leaks)
    found = exploring.explore(program, scheme, budget, asked, reduction, drawing, timed)
    if dot and drawing and drawing.nodes:
        files.write(Path(dot), drawn(drawing))
    clock = clock_notes(program, scheme, timed)
    return ExploreResult(**_concluded(found, program, scheme, save), timed=bool(timed), asked=asked, clock=clock)


@verb()
def limit(
    model: ModelLike,
    resource: str | None = None,
    *,
    gc: GcLike = None,
    policy: PolicyLike = None,
    params: Params = None,
    limits: Limits = None,
    never: Names = (),
    timed: bool = False,
    data: DataFiles = None,
    max_states: int | None = None,
    reduction: bool = True,
    save: File | None = None,
    progress: Listener | None = None,
) -> LimitResult:
    """Find the smallest limit that is safe under every schedule, and what goes wrong with one less.

    The `resource` is by default the only one that the model uses, or else `mem`. A limit at which a mark of `never`
    can be reached is not safe.
    """
    files.check_targets([target(save)])
    program, scheme = prepared(model, gc, policy, params, limits, data)
    if resource is None:
        resource = program.taken[0] if len(program.taken) == 1 else MEMORY
    if resource in program.resources and resource not in program.taken:
        hint = f"\nhint: name the resource to size: {' or '.join(program.taken)}" if program.taken else ""
        log.warning("warning: no name of the model takes `%s`, so any limit on it will do%s", resource, hint)
    budget = Budget(EXPLORING, max_states, progress or None)
    found = smallest_limit(program, scheme, resource, budget, reduction, names(never), timed)
    clock = clock_notes(program, scheme, timed)
    return LimitResult(**_concluded(found, program, scheme, save), timed=bool(timed), clock=clock)


@verb()
def audit(
    model: ModelLike,
    *,
    gc: GcLike = None,
    policy: PolicyLike = None,
    params: Params = None,
    limits: Limits = None,
    data: DataFiles = None,
    max_states: int | None = None,
    save: File | None = None,
    progress: Listener | None = None,
) -> AuditResult:
    """Look for a collection that removes behaviour, and for garbage that is missed."""
    files.check_targets([target(save)])
    program, scheme = prepared(model, gc, policy, params, limits, data)
    found = auditing.audit(program, scheme, Budget(EXPLORING, max_states, progress or None))
    return AuditResult(**_concluded(found, program, scheme, save))


def _concluded(
    found: exploring.Exploration | Sizing | auditing.Audit, program: Program, scheme: Scheme, save: File | None
) -> dict[str, Any]:
    """Save the witnesses if that is asked for, and give the fields of the result."""
    if save and found.witnesses:
        files.write(Path(save), dumps(found.witnesses))
    heading = {"model": program.model.name, "collector": scheme.text, "complete": found.cut_by is None}
    return {**heading, **asdict(found, recurse=False), "saved": target(save)}
