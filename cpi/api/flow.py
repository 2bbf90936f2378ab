"""Where names can get to: `flow`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from attrs import frozen

from cpi.analysis.flow.flows import MAX_LISTED, Flows
from cpi.analysis.flow.secrecy import Secrecy, check_secrets
from cpi.api.answer import Answer, plain, report_field
from cpi.api.arguments import DataFiles, Limits, Names, Params, names, verb
from cpi.api.models import prepared
from cpi.collecting.resolve import GcLike, PolicyLike
from cpi.language.errors import CpiError
from cpi.language.loader import ModelLike
from cpi.language.printer import show_head
from cpi.report.blocks import Block
from cpi.report.flow import flow_report


@frozen
class Waypoint:
    place: str
    text: str
    what: str


@frozen
class Leak:
    """How a secret may be sent on the channel `public`, or else reach the definition `from_`."""

    secret: str
    public: str | None
    from_: str | None
    path: list[Waypoint]


@frozen
class FlowResult(Answer):
    model: str
    k: int
    flows: dict[str, list[str]]
    holds: bool | None
    """Whether every secret is kept; None if none was named."""
    leaks: list[Leak]
    _report: Iterable[Block] = report_field()

    def to_json(self) -> dict[str, Any]:
        if (listed := sum(map(len, self.flows.values()))) > MAX_LISTED:
            message = f"the JSON would list {listed:,} origins, and the most is {MAX_LISTED:,}"
            raise CpiError(message, hint="leave out --json, or read `flows` of the result in Python")
        flows = {variable: list(origins) for variable, origins in self.flows.items()}
        data: dict[str, Any] = {"model": self.model, "k": self.k, "flows": flows}
        leaks = [{key.rstrip("_"): value for key, value in plain(leak).items() if value} for leak in self.leaks]
        return data if self.holds is None else data | {"holds": self.holds, "leaks": leaks}

    def _blocks(self) -> Iterable[Block]:
        return self._report


@verb()
def flow(
    model: ModelLike,
    *,
    k: int = 0,
    secret: Names = (),
    from_: Names = (),
    public: Names = (),
    gc: GcLike = None,
    policy: PolicyLike = None,
    params: Params = None,
    limits: Limits = None,
    data: DataFiles = None,
) -> FlowResult:
    """Find which names each variable may receive, under any collector and limit, and whether a secret is kept."""
    program, _ = prepared(model, gc, policy, params, limits, data)
    flows = Flows(program, k)
    verdicts = check_secrets(flows, names(secret), names(from_), names(public))
    leaks = [_leak(verdict) for verdict in verdicts if verdict.path]
    holds = not leaks if verdicts else None
    return FlowResult(program.model.name, k, flows.by_variable(), holds, leaks, flow_report(flows, verdicts))


def _leak(verdict: Secrecy) -> Leak:
    path = [Waypoint(str(hop.term.pos), show_head(hop.term), hop.what) for hop in verdict.path]
    public, definition = (verdict.target, None) if verdict.public else (None, verdict.target)
    return Leak(verdict.secret, public, definition, path)
