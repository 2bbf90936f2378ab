"""One self-contained HTML page, or a part of one for Jupyter. It has no script and fetches nothing."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Mapping, Sequence
from pathlib import Path

from attrs import field, frozen
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from cpi.engine.measurements import Measurements
from cpi.experiments.sizing import Sizes
from cpi.experiments.summary import Summary
from cpi.report.axes import STORED_BY, coordinates, value_text, varying
from cpi.report.blocks import Block, Line, Table, as_line
from cpi.report.comparison import comparison_report, comparison_title
from cpi.report.keepers import Keepers, who_keeps_what
from cpi.report.single_run import run_report, run_title
from cpi.report.sizes import sizes_report


@frozen
class Picture:
    title: str
    caption: str
    svg: bytes


@frozen
class Page:
    blocks: Sequence[Block]
    title: str = ""
    lead: Block | None = None
    setup: Mapping[str, str] = field(factory=dict)
    pictures: Sequence[Picture] = ()
    keepers: Keepers | None = None

    def html(self, whole: bool) -> str:
        loader = FileSystemLoader(Path(__file__).parent)
        jinja = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
        jinja.tests |= {"table": lambda block: isinstance(block, Table), "line": lambda row: isinstance(row, Line)}
        jinja.filters |= {"as_line": as_line, "base64": lambda data: b64encode(data).decode()}
        return jinja.get_template("page.html").render(whole=whole, page=self)


def charted(subject: Measurements | Summary | Sizes) -> Page:
    """The page of a run, a comparison or a search for a size."""
    from cpi.report.drawing import render, styled
    from cpi.report.figures import figures

    with styled():
        pictures = [Picture(chart.title, chart.caption, render(chart.draw(), "svg")) for chart in figures(subject)]
    if isinstance(subject, Sizes):
        first, *rest = sizes_report(subject)
        title, setup = comparison_title(subject.summary), _shared(subject.summary)
        return Page(rest, title, first, setup, pictures)
    if isinstance(subject, Summary):
        return Page(comparison_report(subject), comparison_title(subject), None, _shared(subject), pictures)
    lead, *blocks = run_report(subject)
    setup = {name: value_text(value) for name, value in subject.params.items()}
    keepers = who_keeps_what(subject.graph) if subject.graph else None
    return Page(blocks, run_title(subject), lead, setup, pictures, keepers)


def _shared(comparison: Summary) -> dict[str, str]:
    """The settings that every row has in common."""
    points, swept = [coordinates(row) for row in comparison.rows], varying(comparison.rows)
    return {
        heading: value_text(value)
        for heading, value in (points[0] if points else {}).items()
        if heading not in swept and all(point.get(heading) == value for point in points)
        if not heading.startswith(("--", STORED_BY)) or value not in (None, 0, "fifo", "this cpi")
    }
