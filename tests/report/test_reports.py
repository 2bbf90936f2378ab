"""Tables on a terminal, charts and pages."""

import os
import re
import shutil
import subprocess
from base64 import b64decode
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pytest

import cpi
from cpi.experiments.statistics import Estimate
from cpi.report import drawing
from cpi.report.blocks import Line, Table
from cpi.report.comparison import interval
from cpi.report.drawing import styled
from cpi.report.figures import figures
from cpi.report.terminal import show

pytestmark = pytest.mark.filterwarnings("error::UserWarning")  # as when Matplotlib cannot lay a chart out

MODEL = "def Loop = delay(exp(2)).(new a in delay(1).mark(served).(a<> | a()) | Loop) run Loop"
HOSTILE = "<script>alert(1)</script><img src=x onerror=alert(2)> $\\frac{$ {{7*7}} [red]\x1b[2J"


@pytest.fixture(scope="module")
def sweep():
    return cpi.compare(cpi.loads(MODEL), gc=["refcount", "none"], limits={"mem": [1, 3, 9]}, runs=3, until=20)


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def pictures(self):
        sources = [attributes["src"] for tag, attributes in self.tags if tag == "img"]
        return [ElementTree.fromstring(b64decode(s.removeprefix("data:image/svg+xml;base64,"))) for s in sources]


@pytest.fixture
def terminal(monkeypatch):
    """Makes what is printed take itself for a terminal of 80 columns, and gives its lines without colour."""
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "80")
    return lambda text: re.sub(r"\x1b\[[\d;]*m", "", text).splitlines()


def test_the_spooler_is_one_table_in_80_columns(cli, terminal):
    lines = terminal(cli("compare", "spooler", "--runs", 8, "--jobs", 1).out)
    assert max(map(len, lines)) <= 80
    assert sum(line.startswith("driver") for line in lines) == 16


@pytest.mark.parametrize("args", ["run spooler/driver2 --set forget=1 --limit 6", "list"])
def test_other_reports_fit_80_columns(args, cli, terminal):
    assert max(map(len, terminal(cli(*args.split()).out))) <= 80


def test_a_wide_table_is_shown_in_parts_with_no_figure_lost(terminal, capsys):
    figures = [f"{n},000±100" for n in range(10, 24)]
    show([Table("", ["key", *"abcdefghijklmn"], [["row", *figures]], range(1, 15), keys=1)])
    rows = [line for line in terminal(capsys.readouterr().out) if line.startswith("row")]
    assert max(map(len, rows)) <= 80
    assert [word for row in rows for word in row.split()[1:]] == figures


def test_users_text_is_no_markup_on_a_terminal(capsys):
    show([Line(HOSTILE)])
    assert capsys.readouterr().out == HOSTILE.replace("\x1b", " ") + "\n"


@pytest.mark.parametrize(
    ("mean", "half", "text"),
    [(0.7412, 0.19, "0.74±0.19"), (26503.2, 1971, "26,503±1,971"), (3.21, 0.44, "3.2±0.4"), (6, 0, "6")],
)
def test_a_mean_has_as_many_digits_as_its_interval_warrants(mean, half, text):
    assert interval(Estimate(mean, mean - half, mean + half, 5)) == text


def test_the_curves_show_the_means_with_a_band_for_each_collector(sweep):
    with styled():
        throughput, blocking = figures(sweep)[0].draw().axes
    for axes, path in ((throughput, "throughput/served"), (blocking, "blocking/time")):
        drawn = [line.get_xydata().tolist() for line in axes.lines if line.get_linestyle() == "-"]
        by_gc = [[row for row in sweep.rows if row.gc == gc] for gc in ("refcount", "none")]
        assert drawn == [[[row.limits["mem"], row.metrics[path].mean] for row in rows] for rows in by_gc]
        assert len(axes.collections) == 2


def test_a_batch_is_drawn_by_its_count_since_a_deadlock_would_look_fast():
    batch = cpi.compare("connection-pool", limits={"connections": [3, 4]}, runs=1)
    with styled():
        assert figures(batch)[0].draw().axes[0].lines[0].get_xydata().tolist() == [[3, 0], [4, 3]]


@pytest.mark.parametrize(("form", "opening"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_a_plot_is_written_in_the_format_that_its_name_says(form, opening, cli):
    assert cli("run", "m.cpi", "--until", 5, "--limit", 1, "--plot", f"p.{form}", m=MODEL).status == 0
    assert Path(f"p.{form}").read_bytes().startswith(opening)


def test_a_run_in_which_no_time_passes_shows_itself_in_jupyter():
    page = Page(cpi.simulate(cpi.loads("run new a in a().a<>", HOSTILE))._repr_html_())
    assert len(page.pictures()) == 1
    assert "nobody sends on a#1" in page.text
    assert not {"html", "script"} & {tag for tag, _ in page.tags}


def test_users_text_stays_text_in_a_page_and_its_charts(tmp_path):
    models = [cpi.loads("run mark(x)", name) for name in (HOSTILE, "plain")]
    cpi.compare(models, runs=1, metrics="marks/x").report(tmp_path / "r.html")
    page = Page((tmp_path / "r.html").read_text("utf-8"))
    assert HOSTILE in page.text
    assert len(page.pictures()) == 3
    assert not any(tag == "script" or "onerror" in attributes for tag, attributes in page.tags)
    assert not any(node.tag.endswith("script") for picture in page.pictures() for node in picture.iter())


HARNESS = """<iframe src="r.html" width="1000" height="800" onload="
const page = this.contentDocument, widths = [...page.images].map(image => image.naturalWidth > 0);
const overflows = page.documentElement.scrollWidth > 1000;
document.body.textContent = `${widths} ${page.querySelectorAll('tbody tr').length} rows ${overflows}`"></iframe>"""


def test_the_page_of_stored_results_needs_nothing_else_and_renders_in_chromium(cli, tmp_path):
    args = "sweep m.cpi --limit 1,3 --gc refcount --gc none --until 9 --runs 2 --jobs 1 --out r.jsonl"
    cli(*args.split(), m=MODEL)
    assert cli("report", "r.jsonl").status == 0
    links = [a[key] for _, a in Page(Path("r.html").read_text("utf-8")).tags for key in ("src", "href") if key in a]
    assert all(link.startswith("data:") for link in links)

    chromium = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if not chromium:
        pytest.skip("Chromium is not on the PATH")
    Path("harness.html").write_text(HARNESS)
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [chromium, *flags, "--allow-file-access-from-files", "--dump-dom", (tmp_path / "harness.html").as_uri()]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    assert "<body>true,true,true 6 rows false" in shown


@pytest.mark.parametrize(
    ("options", "axis", "legend"),
    [
        ({"gc": ["refcount", "refcount@every=1,2,4"]}, "every", ["refcount", "refcount@every"]),
        ({"gc": "gen=young:tenure=1..3@allocs=4,8"}, "tenure", ["gen allocs=4", "gen allocs=8"]),
        ({"params": {"k": [1, 2, 3]}}, "mem limit", ["refcount"]),
        ({"gc": "tracing@allocs=3", "pause": [0, 0.1]}, "--pause", ["tracing@allocs=3"]),
    ],
)
def test_an_option_that_a_sweep_varies_is_the_axis_of_a_curve(options, axis, legend):
    model = cpi.loads("param k = 99  limit mem = k  def C = delay(1).new a in mark(made).C  run C")
    figure = cpi.compare(model, until=20, runs=1, **options).plot()
    assert {axes.get_xlabel() for axes in figure.axes} == {axis}
    assert [text.get_text() for text in figure.legends[0].get_texts()] == legend


def test_no_colour_has_two_meanings():
    colours = [*drawing.SCHEME_COLOURS, *drawing.OUTCOME_COLOURS.values()]
    colours += [drawing.USED, drawing.LIMIT, drawing.BLOCKED, drawing.COLLECTED]
    assert len(set(colours)) == len(colours)
