"""The answer of `cpi flow`."""

from __future__ import annotations

from collections.abc import Iterator

from cpi.analysis.flow.flows import Flows
from cpi.analysis.flow.secrecy import Secrecy
from cpi.language.printer import show_head
from cpi.report.blocks import Block, Line, Table, shortened

_MOST_ORIGINS = 8


def flow_report(flows: Flows, verdicts: list[Secrecy]) -> Iterator[Block]:
    if not verdicts:
        yield from _variables(flows)
    for verdict in verdicts:
        if verdict.public:
            claim = f"{verdict.secret} {'may be' if verdict.path else 'is never'} sent on {verdict.target}."
        else:
            claim = f"{verdict.target} {'may receive' if verdict.path else 'never receives'} {verdict.secret}."
        yield Line(claim, "bad" if verdict.path else "good")
        rows = [[hop.term.pos.brief, show_head(hop.term), hop.what] for hop in verdict.path]
        yield from shortened(Table("", ["", "", ""], rows))


def _variables(flows: Flows) -> Iterator[Block]:
    yield Line(f"{flows.program.model.name}: the names that each variable may receive", "strong")
    rows = [[variable, _origins(origins)] for variable, origins in flows.by_variable().items() if origins]
    if rows:
        yield Table("", ["variable", "origins"], rows)
    else:
        yield Line("No variable ever receives a name.")


def _origins(origins: list[str]) -> str:
    more = len(origins) - _MOST_ORIGINS
    return ", ".join(origins[:_MOST_ORIGINS]) + (f" and {more:,} more; --json has them all" if more > 0 else "")
