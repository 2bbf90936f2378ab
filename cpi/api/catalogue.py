"""What is installed: scenarios with their parameters, collectors and policies."""

from __future__ import annotations

import inspect
from itertools import takewhile
from pathlib import Path

from attrs import frozen

from cpi.api.answer import Answer
from cpi.api.arguments import verb
from cpi.collecting.collector import Collector
from cpi.collecting.entry_points import installed
from cpi.collecting.plugins import options_of, plugin_class
from cpi.collecting.policy import POLICIES
from cpi.collecting.resolve import DEFAULT
from cpi.language import scenarios
from cpi.language.errors import CpiError
from cpi.language.loader import has_run, load, read
from cpi.language.program import Program
from cpi.report.axes import value_text
from cpi.report.blocks import Block, Cell, Line, Table


@frozen
class Entry:
    name: str
    summary: str


@frozen
class ScenarioEntry(Entry):
    gc: str
    params: dict[str, float]


@frozen
class CollectorEntry(Entry):
    options: list[str]


@frozen
class Catalogue(Answer):
    scenarios: list[ScenarioEntry]
    collectors: list[CollectorEntry]
    policies: list[Entry]

    def _blocks(self) -> list[Block]:
        rows: list[list[Cell]] = []
        previous = None
        for scenario in self.scenarios:
            rows.append([scenario.name, scenario.summary])
            params = " ".join(f"{name}={value_text(value)}" for name, value in scenario.params.items())
            if params:
                rows.append(["", Line("the same parameters" if params == previous else params, "quiet")])
            previous = params
        return [
            Table("Scenarios", ["name", "what it shows, and its parameters"], rows),
            Table(
                "Collectors: --gc [LABEL=]RELATION[:key=value,…][+RELATION…][@POLICY][+…]",
                ["relation", "options", "what it does"],
                [[each.name, ", ".join(each.options), each.summary] for each in self.collectors],
            ),
            Table("Policies", ["policy", "collects"], [[each.name, each.summary] for each in self.policies]),
        ]


@verb()
def catalogue() -> Catalogue:
    """The bundled scenarios, the installed collectors and the policies, as `cpi list` shows them."""
    return Catalogue(
        [_scenario(name, path) for name, path in scenarios.bundled().items() if has_run(path)],
        [_collector(name) for name in sorted(installed())],
        [Entry(name, summary) for name, summary in POLICIES.items()],
    )


def _scenario(name: str, path: Path) -> ScenarioEntry:
    model = load(path)
    comment = takewhile(lambda line: line.startswith("# "), read(path).text.splitlines())
    summary = " ".join(line[2:] for line in comment).partition(". ")[0].removesuffix(".") + "."
    return ScenarioEntry(name, summary, model.gc.name if model.gc else DEFAULT, Program(model).params)


def _collector(name: str) -> CollectorEntry:
    try:
        relation = plugin_class(name, Collector)
    except CpiError as error:
        return CollectorEntry(name, error.message, [])
    return CollectorEntry(name, (inspect.getdoc(relation) or "").partition("\n")[0], list(options_of(relation)))
