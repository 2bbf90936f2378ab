"""How likely it is, exactly: `solve`."""

from __future__ import annotations

from math import inf
from typing import Any

from attrs import asdict, field, frozen

from cpi.analysis.shared.budget import EXPLORING, Budget
from cpi.analysis.solving import solution
from cpi.api.answer import NOT_JSON, Answer, first
from cpi.api.arguments import DataFiles, Limits, Params, verb
from cpi.api.models import prepared
from cpi.collecting.resolve import GcLike, PolicyLike
from cpi.language.errors import CpiError
from cpi.language.loader import ModelLike
from cpi.language.terms import Mark
from cpi.progress import Listener
from cpi.report.blocks import Block, Line
from cpi.report.solution import solution_report


@frozen(kw_only=True)
class SolveResult(solution.Solution, Answer):
    model: str
    collector: str
    _stopwatches: list[str] = field(repr=False, metadata=NOT_JSON)

    def to_json(self) -> dict[str, Any]:
        return first(super().to_json(), "model", "collector")

    def _blocks(self) -> list[Block]:
        return [Line(f"{self.model} under {self.collector}", "strong"), *solution_report(self, self._stopwatches)]


@verb()
def solve(
    model: ModelLike,
    *,
    until: float | None = None,
    gc: GcLike = None,
    policy: PolicyLike = None,
    params: Params = None,
    limits: Limits = None,
    data: DataFiles = None,
    max_states: int | None = None,
    progress: Listener | None = None,
) -> SolveResult:
    """Work out exact chances, mean times and averages, up to the time `until` or in the long run.

    Every delay must be `exp` or `delay(0)`, and every policy `eager` or `pressure`.
    """
    if until is not None and not 0 <= until < inf:
        raise CpiError(f"until must be a time of 0 or more, not {until}", hint="leave it out for the long run")
    program, scheme = prepared(model, gc, policy, params, limits, data)
    listener = progress or None
    horizon = None if until is None else float(until)
    found = solution.solve(program, scheme, horizon, Budget(EXPLORING, max_states, listener), listener)
    stopwatches = [term.pos.brief for term in program.terms if isinstance(term, Mark) and term.since]
    return SolveResult(
        **asdict(found, recurse=False), model=program.model.name, collector=scheme.text, stopwatches=stopwatches
    )
