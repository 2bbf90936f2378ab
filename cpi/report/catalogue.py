"""What is installed: scenarios with their parameters, collectors and policies."""

from __future__ import annotations

import inspect
from itertools import takewhile
from pathlib import Path
from typing import Any

from cpi.calculus.collection import POLICIES
from cpi.calculus.registry import DEFAULT, installed, options_of, relation_class
from cpi.language import scenarios
from cpi.language.errors import CpiError
from cpi.language.loader import has_run, load, read
from cpi.language.program import Program
from cpi.report.axes import value_text
from cpi.report.blocks import Block, Cell, Line, Table


def catalogue() -> dict[str, Any]:
    return {
        "scenarios": [_scenario(name, path) for name, path in scenarios.bundled().items() if has_run(path)],
        "collectors": [_collector(name) for name in sorted(installed())],
        "policies": [{"name": name, "summary": summary} for name, summary in POLICIES.items()],
    }


def _scenario(name: str, path: Path) -> dict[str, Any]:
    model = load(path)
    comment = takewhile(lambda line: line.startswith("# "), read(path).text.splitlines())
    summary = " ".join(line[2:] for line in comment).partition(". ")[0].removesuffix(".") + "."
    gc = model.gc.name if model.gc else DEFAULT
    return {"name": name, "summary": summary, "gc": gc, "params": Program(model).params}


def _collector(name: str) -> dict[str, Any]:
    try:
        relation = relation_class(name)
    except CpiError as error:
        return {"name": name, "summary": error.message, "options": []}
    summary = (inspect.getdoc(relation) or "").partition("\n")[0]
    return {"name": name, "summary": summary, "options": list(options_of(relation))}


def catalogue_report(found: dict[str, Any]) -> list[Block]:
    rows: list[list[Cell]] = []
    previous = None
    for scenario in found["scenarios"]:
        rows.append([scenario["name"], scenario["summary"]])
        params = " ".join(f"{name}={value_text(value)}" for name, value in scenario["params"].items())
        if params:
            rows.append(["", Line("the same parameters" if params == previous else params, "quiet")])
        previous = params
    collectors = [[c["name"], ", ".join(c["options"]), c["summary"]] for c in found["collectors"]]
    return [
        Table("Scenarios", ["name", "what it shows, and its parameters"], rows),
        Table(
            "Collectors: --gc RELATION[:key=value,…][+RELATION…][@POLICY]",
            ["relation", "options", "what it does"],
            collectors,
        ),
        Table("Policies", ["policy", "collects"], [[p["name"], p["summary"]] for p in found["policies"]]),
    ]
