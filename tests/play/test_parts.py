"""What the page is made of, without a browser."""

import asyncio
import re
import tomllib
from importlib.metadata import EntryPoint
from itertools import pairwise
from math import atan2, dist
from pathlib import Path

import pytest
from attrs import evolve
from pygments.token import Error, Keyword, Name, Operator

import cpi
from cpi.language import scenarios
from cpi.play import queries
from cpi.play.advice import error_text, for_the_page
from cpi.play.animation import animate
from cpi.play.background import Background
from cpi.play.cells import picture_height, point
from cpi.play.document import Document
from cpi.play.launch import ModelConfig
from cpi.play.layout import lay_out
from cpi.play.lexer import CpiLexer
from cpi.play.stepper import Stepper

EVERYTHING = """
import "spooler/spooler"  gc "mine"
param n = 2  kind K = {mem: 1}  limit mem = max(n, 9) mod 7  measure rate = done / time
collector mine { free x: K when only x(..), finalize x and usage(mem) >= 1  free x when unmentioned  free x on delete }
def Cell[i] = if i > 0 and not (i = 3 or i = 4) then cell[i]<> else idle tau.0
run repeat(i in 0..n) Cell[i] | new a in (delay(exp(1)).mark(done since a) + else spawn nu b in 0 in 0)
  | ifnull a then 0 else ifchance .5 then 0 else choose(i in 0..len(w) - 1 weight w[i]) 0
resource pages = ceil(mem / 4)  limit pages = 1 fifo if n  def In(r) = new a: 2 within r in 0
data w = column("w.csv", "w")
"""


def kinds(text):
    return {word: token for token, word in CpiLexer().get_tokens(text)}


def test_the_lexer_knows_every_keyword_of_the_grammar_and_every_scenario(tmp_path):
    (tmp_path / "w.csv").write_text("w\n1\n")
    cpi.loads(EVERYTHING, str(tmp_path / "m.cpi"))
    grammar = (Path(cpi.__file__).parent / "language" / "grammar.lark").read_text("utf-8")
    keywords = {*re.findall(r"\.2: +/(\w+)\\b", grammar), "if", "tau", "finalize", "choose"}
    assert len(keywords) > 30
    tokens = [(word, token) for token, word in CpiLexer().get_tokens(EVERYTHING) if word in keywords]
    assert {word for word, _ in tokens} == keywords
    assert [word for word, token in tokens if token not in Keyword and token is not Operator.Word] == []
    for path in scenarios.bundled().values():
        assert Error not in kinds(path.read_text("utf-8")).values(), path


def test_the_package_offers_the_lexer_to_pygments():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))["project"]
    assert EntryPoint("cpi", project["entry-points"]["pygments.lexers"]["cpi"], "pygments.lexers").load() is CpiLexer


def test_a_keyword_that_stands_for_a_channel_is_a_name():
    cpi.loads(text := "run if<limit> | else(free).on<since, kind>")
    assert {kinds(text)[word] for word in ("if", "limit", "else", "free", "on", "since", "kind")} == {Name}


def config_of(model, **settings):
    document = Document.open(model)
    return ModelConfig(document.title, document.path, document.text, **settings)


@pytest.mark.parametrize("model", ["spooler/driver4", "abandoned-reply", "philosophers"])
def test_no_node_hides_another_or_moves(model):
    (animation,) = animate(config_of(model), [None], 1, 150, lambda _: True)
    assert len(animation.layouts) > 10
    for before, after in pairwise(animation.layouts):
        assert len(set(after.cells.values())) == len(after.cells)
        assert {node.key for node in after.graph.nodes} <= after.cells.keys()
        if before.graph.folded == after.graph.folded:
            assert all(before.cells.get(key, cell) == cell for key, cell in after.cells.items())


def test_tidying_shortens_the_links():
    config = config_of("spooler/driver3")
    stepper = Stepper(config, config.model())
    for _ in range(20):
        stepper.step()

    def length():
        cells = stepper.layout.cells
        assert len(set(cells.values())) == len(cells)
        return sum(dist(point(cells[link.thread]), point(cells[link.name])) for link in stepper.layout.graph.links)

    tangled = length()
    stepper.tidy()
    assert length() < 0.8 * tangled


@pytest.mark.parametrize("size", [3, 5, 8])
def test_a_cycle_is_drawn_as_a_ring(size):
    layout = lay_out(graph := cpi.walk("philosophers", params={"size": size}).graph)
    ring = {node.key: point(layout.cells[node.key]) for node in graph.nodes if node.status in ("held", "ready")}
    x, y = (sum(axis) / len(ring) for axis in zip(*ring.values(), strict=True))
    order = sorted(ring, key=lambda key: atan2(ring[key][1] - y, ring[key][0] - x))
    links = {frozenset((link.thread, link.name)) for link in graph.links if link.thread in ring}
    assert set(map(frozenset, pairwise([*order, order[0]]))) == links


def test_a_long_chain_is_not_drawn_as_one_line():
    chain = "def Link[n](a) = if n > 0 then nu b in (a().b<> | Link[n - 1](b)) else 0 run Link[25](start)"
    layout = lay_out(cpi.walk(cpi.loads(chain)).graph)
    assert len(set(layout.cells.values())) == 51
    assert picture_height(layout.box, 1.3) < 1_000


@pytest.mark.parametrize(
    ("text", "headline", "tone"),
    [
        ("run new a in 0", "Finished with no leak.", "good"),
        (
            "run nu a in (!a() | idle a().b<>)",
            "Finished with no leak. 2 threads still wait. That is no deadlock",
            "good",
        ),
        ("run new a, b in a<b>", "Finished with a leak of 2 mem. 1 thread still waits. That is no deadlock", "warn"),
        ("run a().b<>", "Deadlock:", "bad"),
    ],
)
def test_the_headline_of_an_ended_run_names_its_leak_and_the_threads_that_wait(text, headline, tone):
    config = ModelConfig("m", Path("m.cpi"), text)
    stepper = Stepper(config, config.model())
    while stepper.options():
        stepper.step()
    (animation,) = animate(config, [None], 0, 100, None)
    assert animation.ending == (stepper.scene()["caption"], stepper.scene()["tone"])
    assert (animation.ending[0][: len(headline)], animation.ending[1]) == (headline, tone)


@pytest.mark.parametrize(
    ("text", "timed", "claims", "note"),
    [
        ("def Beat = delay(1).Beat\nrun Beat", False, [], "There is no problem"),
        ("def Beat = delay(1).Beat\nrun Beat | lock().mark(done)", False, ["stuck"], ""),
        ("run new a in a<> | tau + tau.lock().mark(done)", False, ["deadlock", "leak"], ""),
        ("run delay(1).a<> | a() + delay(30).lock().mark(done)", False, ["deadlock"], ""),
        ("run delay(1).a<> | a() + delay(30).lock().mark(done)", True, [], "There is no problem"),
        ("def Grow = tau.(g<> | Grow)\nrun Grow", False, [], "No problem was found, but the search was cut off"),
    ],
)
def test_a_problem_is_a_bad_outcome_or_else_a_stuck_thread_or_else_a_leak(text, timed, claims, note):
    report = queries.find_problem(ModelConfig("m", Path("m.cpi"), text, timed=timed), 100, lambda _: True)
    assert ([witness.claim for witness in report.witnesses], report.note.startswith(note)) == (claims, True)


def test_a_timed_witness_is_stepped_through_with_its_waits():
    config = ModelConfig("m", Path("m.cpi"), "def Beat = delay(1).Beat\nrun Beat | delay(2.5).lock().mark(done)")
    witness = cpi.explore(config.model(), timed=True).witnesses[0]
    stepper = Stepper(config.with_witness(witness, config.model()), config.model(), witness)
    stepper.finish()
    assert stepper.scene()["caption"].startswith("Stuck for good: run at lock(). Time 2.5.")


def test_compared_collectors_get_the_same_time(monkeypatch):
    monkeypatch.setattr(queries, "TRIAL_STEPS", 100)
    config = ModelConfig("m", Path("m.cpi"), "def A = new a in delay(1).mark(done).A run A")
    rows = queries.comparison(config, ["none", "refcount"], None, None, None).rows
    assert rows[0].metrics["marks/done"].mean == rows[1].metrics["marks/done"].mean > 20
    assert [row.runs for row in rows] == [10, 10]


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("It stopped; give --until or --max-steps to go on.", "It stopped; give “until” or “max steps” to go on."),
        ("Left out: 3. Choose them with --metric.", "Left out: 3."),
        ("… and 5 more; --json has them all.", "… and 5 more."),
        ("(9 steps left out: --save and `cpi replay` show them all)", "(9 steps left out)"),
        ('Size it: `cpi size MODEL mem --goal "loss <= 0.01"`.', "Size it: press “Size”."),
        ("Runs might. `cpi explore --never` says whether it can.", "Runs might."),
        ("use a `param` and --set", ""),
        ("did you mean `a --b`? Try `cpi play m --gc f.py:C`.", "did you mean `a --b`? Try `cpi play m --gc f.py:C`."),
    ],
)
def test_advice_names_the_pages_fields_and_no_flags(text, shown):
    assert for_the_page(text) == shown


def test_a_report_advises_a_field_and_its_text_stays_text():
    config = ModelConfig("<b>m", Path("m.cpi"), "def A = new a in delay(1).(a<> | A) run A")
    cut_off = queries.find_problem(config, 5, None), queries.smallest_limit(config, "mem", 5, None)
    compared = queries.compare_collectors(config, ["none"], None, 10, None)
    assert all("“max states”" in report.html for report in cut_off)
    assert "“until”" in compared.html
    assert "&lt;b&gt;m" in compared.html
    assert not any(re.search(r"--(max|until)|<b>m", report.html) for report in (*cut_off, compared))


POOL = """
limit lines = 1
def Call = new line: {lines: 1} in delay(2.5).mark(served).delete<line> + else mark(lost)
def Calls = delay(1).(Call | Calls)
run Calls"""


def test_an_endless_model_is_sized_over_the_time_of_a_trial_whatever_its_limit_is_set_to(monkeypatch):
    monkeypatch.setattr(queries, "TRIAL_STEPS", 100)
    monkeypatch.setattr(cpi.SizeResult, "_repr_html_", lambda found: str(found.rows[0].size))  # charts are slow
    config = ModelConfig("m", Path("m.cpi"), POOL, limits={"lines": 9})
    report = queries.size(config, "limit/lines", ["lost <= 0"], None, None, None, None)
    assert report.html == "3"
    assert "stops at time" in report.note
    assert queries.size(config, "limit/lines", ["lost <= 0"], 20, None, None, None).note == ""


@pytest.mark.parametrize(
    ("goal", "max_runs", "advice"),
    [
        ("lost", None, "as in `loss <= 0.01`"),
        ("zzzzzz < 1", None, "with no goal"),
        ("chance/lost < 0.001", None, "give “max runs”"),
        ("lost < 1", 10**12, "“max runs” must be"),
    ],
)
def test_errors_of_sizing_name_no_flag(goal, max_runs, advice):
    config = ModelConfig("m", Path("m.cpi"), POOL.replace("2.5", "exp(1)"))
    with pytest.raises(cpi.CpiError) as caught:
        queries.size(config, "limit/lines", [goal], 5, None, max_runs, None)
    assert advice in (text := error_text(caught.value))
    assert "--" not in text


def test_under_young_a_run_plays_and_the_stepper_says_why_it_cannot():
    config = config_of("abandoned-reply", gc="young", params={"clients": 2})
    (animation,) = animate(config, ["young"], 0, 100, lambda _: True)
    assert animation.ending[0].startswith("Finished")
    stepper = Stepper(config, config.model())
    stepper.step()
    assert "no clock" in stepper.scene()["more"]


def test_background_work_tells_of_its_progress_and_when_cancelled_gives_its_results_so_far(monkeypatch):
    monkeypatch.setattr("cpi.play.background._GRACE_SECONDS", 120)
    background, told = Background(), []

    def tell(progress):
        told.append(progress)
        background.cancel()

    endless = ModelConfig("m", Path("m.cpi"), "def A = delay(1).A run A")
    try:
        (animation,) = asyncio.run(background.run(animate, (endless, [None], 0, 10**9), tell))
    finally:
        background.close()
    assert "steps" in told[0]
    assert animation.ending[0].startswith("The run was cancelled after")


@pytest.mark.parametrize("gc", ["mine.py:Mine", "refcount@mine.py:Mine", "a=none+./mine.py:Mine@every=1"])
def test_text_from_the_page_loads_no_python(tmp_path, monkeypatch, gc):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text("open('ran', 'w').close()")
    plain = ModelConfig("m", tmp_path / "m.cpi", "run new a in 0")
    for attempt in (
        lambda: queries.find_problem(evolve(plain, gc=gc), None, None),
        lambda: queries.find_problem(evolve(plain, text=f'gc "{gc}" run 0'), None, None),
        lambda: queries.compare_collectors(plain, ["none", gc], None, None, None),
        lambda: animate(plain, [None, gc], 0, 10, None),
    ):
        with pytest.raises(cpi.CpiError, match=r"never loads|installed collectors only"):
            attempt()
    assert not Path("ran").exists()


def test_imports_reach_only_the_models_folder_and_the_scenarios(tmp_path):
    (folder := tmp_path / "models").mkdir()
    (tmp_path / "outside.cpi").write_text("def A = 0")
    (folder / "inside.cpi").write_text("def A = 0")
    (folder / "onward.cpi").write_text('import "../outside"')
    (folder / "link.cpi").symlink_to(tmp_path / "outside.cpi")

    def load(name):
        return ModelConfig("m", folder / "m.cpi", f'import "{name}" run 0').model()

    assert "A" in load("inside").definitions
    assert "Pool" in load("spooler/spooler").definitions
    for name in ("../outside.cpi", "..\\outside.cpi", tmp_path / "outside.cpi", "onward", "link.cpi"):
        with pytest.raises(cpi.CpiError, match="cannot import"):
            load(name)


def test_saving_keeps_line_ends_and_never_overwrites_what_it_has_not_seen(tmp_path):
    (path := tmp_path / "m.cpi").write_bytes(b"run\r\n 0")
    document = Document.open(str(path))
    document.save(document.text + " | 0")
    assert path.read_bytes() == b"run\r\n 0 | 0"
    path.write_text("run a<>")
    with pytest.raises(cpi.CpiError, match="changed on disk"):
        document.save("run 0")
    for name in ("m", "../m2", "/m2", ".m2", ""):
        with pytest.raises(cpi.CpiError, match=r"exists already|cannot name"):
            document.save_as("run 0", tmp_path, name)
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"m.cpi": "run a<>"}


@pytest.mark.parametrize("scenario", ["spooler/driver3", "spooler/promises/exclusive"])
def test_a_scenario_is_saved_as_a_copy_that_still_finds_its_imports(tmp_path, scenario):
    document = Document.open(scenario)
    assert document.on_disk is None
    copy = document.save_as(document.text, tmp_path, "copy")
    assert (
        ModelConfig(copy.title, copy.path, copy.text).model().definitions.keys()
        == cpi.load(scenario).definitions.keys()
    )
