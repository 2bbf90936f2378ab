"""`cpi bound` and `cpi flow`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated

from typer import Option

from cpi.calculus.registry import resolve
from cpi.cli import options as o
from cpi.cli import output

_SECRECY = "Secrecy"
Secrets = Annotated[
    list[str] | None,
    Option("--secret", metavar="ORIGIN", help="A name to follow, such as Pool.p.", rich_help_panel=_SECRECY),
]
From = Annotated[
    list[str] | None,
    Option("--from", metavar="DEFINITION", help="Fail if it may receive the secret.", rich_help_panel=_SECRECY),
]
Public = Annotated[
    list[str] | None,
    Option("--public", metavar="A,B", help="Fail if the secret may be sent on these.", rich_help_panel=_SECRECY),
]
Unroll = Annotated[int, Option("-k", min=0, metavar="N", help="Unroll each `!`, `repeat` and recursion N times.")]


def bound(
    model: o.ModelArg, gc: o.Gc = None, limits: o.Limits = None, sets: o.Sets = None, as_json: o.Json = False
) -> None:
    """Infer the most that any run can hold, under any collector. Fails if that is not within the limit."""
    from cpi.analysis.bounds.infer import infer_bounds
    from cpi.report.bound import bound_json, bound_report

    program = output.program(model, sets, limits)
    resolve(gc, program)
    bounds = infer_bounds(program)
    output.answer(as_json, bound_json(bounds), lambda: bound_report(bounds), output.status(bounds.never_waits))


def flow(
    model: o.ModelArg,
    k: Unroll = 0,
    gc: o.Gc = None,
    limits: o.Limits = None,
    sets: o.Sets = None,
    as_json: o.Json = False,
    secrets: Secrets = None,
    definitions: From = None,
    channels: Public = None,
) -> None:
    """Show which names each variable may receive, under any collector and limit, or whether a secret is kept."""
    from cpi.analysis.flow.flows import Flows
    from cpi.analysis.flow.secrecy import check_secrets
    from cpi.report.flow import flow_json, flow_report

    program = output.program(model, sets, limits)
    resolve(gc, program)
    flows = Flows(program, k)
    verdicts = check_secrets(flows, o.names(secrets), o.names(definitions), o.names(channels))
    status = output.status(not any(verdict.path for verdict in verdicts))
    output.answer(as_json, flow_json(flows, verdicts), lambda: flow_report(flows, verdicts), status)


COMMANDS: list[Callable[..., None]] = [bound, flow]
