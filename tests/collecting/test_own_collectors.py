"""A user's own collector: from a file, as an object and by entry point, and what is said when it is wrong."""

from pathlib import Path

import attrs
import pytest

import cpi
from cpi.collecting import entry_points

MODEL = "kind Big = {mem: 5} run new a, b: Big in delay(1).new c: 2 in 0"
MINE = """import cpi

class Small(cpi.Collector):
    "Frees small garbage."

    def __init__(self, most=1):
        self.most = most

    def frees(self, name, view):
        return view.cost(name, "mem") <= self.most and not view.mentioned(name)
"""


@attrs.frozen
class Small(cpi.Collector):
    most: int = 1

    def frees(self, name, view):
        return view.cost(name, "mem") <= self.most and not view.mentioned(name)


def leaked(comparison):
    return {row.gc: row.metrics["resources/mem/leaked"].mean for row in comparison.rows}


@pytest.mark.parametrize(("suffix", "left"), [("", 7), (":most=2", 5), (":most=2+lease:ttl=3,kind=Big@every=1", 0)])
def test_from_a_file(suffix, left, cli):
    Path("my gc.py").write_text(MINE)
    answer = cli("run", "m.cpi", "--gc", f"my gc.py:Small{suffix}", "--json", m=MODEL)
    assert answer.json["resources"]["mem"]["leaked"] == left


def test_objects_are_named_after_their_options():
    assert cpi.simulate(cpi.loads(MODEL), gc=Small(2), policy="pressure").collector == "Small:most=2@pressure"
    comparison = cpi.compare(cpi.loads(MODEL), gc=[Small(), Small(5), Small(5), "none"], runs=1)
    assert leaked(comparison) == {"Small": 7, "Small:most=5": 0, "none": 8}


@attrs.frozen
class Labelled(cpi.Collector):
    labels: frozenset

    def frees(self, name, view):
        return name.label in self.labels


def test_objects_that_differ_only_within_are_not_taken_for_one(tmp_path):
    model, first, second = cpi.loads(MODEL), Labelled(frozenset("a")), Labelled(frozenset("b"))
    assert leaked(cpi.compare(model, gc=[first, second], runs=1)) == {"Labelled": 7, "Labelled (2)": 3}
    cpi.compare(model, gc=first, runs=1, out=tmp_path / "r.jsonl")
    with pytest.raises(cpi.CpiError, match="different version of Labelled"):
        cpi.compare(model, gc=second, runs=1, out=tmp_path / "r.jsonl")


def test_by_entry_point(cli, tmp_path, monkeypatch, request):
    Path("plugged_in.py").write_text(MINE)
    Path("plugged_in-1.dist-info").mkdir()
    Path("plugged_in-1.dist-info/METADATA").write_text("Name: plugged_in\nVersion: 1\n")
    Path("plugged_in-1.dist-info/entry_points.txt").write_text("[cpi.collectors]\nsmall = plugged_in:Small\n")
    monkeypatch.syspath_prepend(tmp_path)
    entry_points.installed.cache_clear()
    request.addfinalizer(entry_points.installed.cache_clear)
    assert cli("run", "m.cpi", "--json", m=f'gc "small:most=2" {MODEL}').json["resources"]["mem"]["leaked"] == 5
    listed = cli("list", "--json").json
    assert {"name": "small", "summary": "Frees small garbage.", "options": ["most"]} in listed["collectors"]
    assert {"name": "philosophers", "params": {"ordered": 0, "size": 5}}.items() <= next(
        scenario for scenario in listed["scenarios"] if scenario["name"] == "philosophers"
    ).items()


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("def frees(self, name, view): return 1 / 0", "bad.py:3: Bad raised ZeroDivisionError"),
        ("def frees(self, name): return True", "write `def frees(self, name, view)`"),
        ("def free(self, name, view): return True", "never frees anything"),
        ("def garbage(self, view): return view.names()", "not a group of held names"),
        ("def lifetime(self, name, random): return -1", "the lifetime"),
        ("depends_on = 'mention'; frees = lambda *_: True", "did you mean `mentions`?"),
        ("def frees(self, name, view)", "bad.py:3: SyntaxError"),
        ("raise SystemExit", "bad.py:3: SystemExit"),
    ],
)
@pytest.mark.parametrize("command", [["run"], ["compare", "--jobs", 1]], ids=["run", "compare"])
def test_a_faulty_collector_is_bad_input(command, body, message, cli):
    Path("bad.py").write_text(f"import cpi\nclass Bad(cpi.Collector):\n    {body}\n")
    answer = cli(*command, "m.cpi", "--gc", "bad.py:Bad", m=MODEL)
    assert answer.status == 2
    assert message in answer.err


@pytest.mark.parametrize(
    ("gc", "message"),
    [
        ("lease", "needs `ttl`"),
        ("lease:tll=1", "did you mean `ttl`?"),
        ("lease:ttl=-1", "0 or more"),
        ("lease:ttl=1,kind=Bog", "did you mean `Big`?"),
        ("refcount@every=0", "above 0"),
        ("refcount@presure", "did you mean `pressure`?"),
        ("refcount@pressure=fds", "unknown resource"),
        ("refcount+", "cannot read the collector"),
        ("mine.py", "mine.py:Class"),
        ("mine.py:Smal", "did you mean `Small`?"),
        ("other.py:Small", "cannot read the collector file"),
    ],
)
def test_a_misspelt_collector_is_bad_input(gc, message, cli):
    Path("mine.py").write_text(MINE)
    answer = cli("run", "m.cpi", "--gc", gc, m=MODEL)
    assert answer.status == 2
    assert message in answer.err
