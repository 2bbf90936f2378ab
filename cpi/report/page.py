"""One self-contained HTML page, or a part of one for Jupyter. It has no script and fetches nothing."""

from __future__ import annotations

from base64 import b64encode
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from cpi.engine.result import Result
from cpi.experiments.summary import Comparison
from cpi.report.axes import coordinates, value_text, varying
from cpi.report.blocks import Line, Table, as_line
from cpi.report.comparison import comparison_report, comparison_title
from cpi.report.drawing import render, styled
from cpi.report.figures import figures
from cpi.report.run import run_report, run_title


def page(subject: Result | Comparison) -> str:
    return _render(subject, whole=True)


def fragment(subject: Result | Comparison) -> str:
    return _render(subject, whole=False)


def _render(subject: Result | Comparison, whole: bool) -> str:
    if isinstance(subject, Result):
        title, (lead, *blocks) = run_title(subject), run_report(subject)
        setup = {name: value_text(value) for name, value in subject.params.items()}
    else:
        title, blocks, lead, setup = comparison_title(subject), comparison_report(subject), Line(""), _shared(subject)
    with styled():
        pictures = [(chart, b64encode(render(chart.draw(), "svg")).decode()) for chart in figures(subject)]
    loader = FileSystemLoader(Path(__file__).parent)
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.tests |= {"table": lambda block: isinstance(block, Table), "line": lambda row: isinstance(row, Line)}
    environment.filters["as_line"] = as_line
    template = environment.get_template("page.html")
    return template.render(whole=whole, title=title, lead=lead, setup=setup, pictures=pictures, blocks=blocks)


def _shared(comparison: Comparison) -> dict[str, str]:
    """The settings that every row has in common."""
    points, swept = [coordinates(row) for row in comparison.rows], varying(comparison.rows)
    return {
        heading: value_text(value)
        for heading, value in (points[0] if points else {}).items()
        if heading not in swept and all(point.get(heading) == value for point in points)
        if not heading.startswith("--") or value not in (None, 0, "fifo")
    }
