"""Whatever value of a witness, a results file or a compare.toml is damaged, a command either works or refuses the file
with an error that names it. The file stays as it is."""

import copy
import json
import math
import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

DATA = Path(__file__).parents[1] / "data"
MISSING = object()
DAMAGE = [None, MISSING, True, "", "x", "$\\x{ [/b]", "\ud800\0", [], {}, [[None]], {"a": {"b": []}}, 0, 0.5, -1, 7]
DAMAGE += [math.nan, math.inf, 1e-320, 1e299, -1e299, 1.7e308, 10**30, 10**400]

STORED = "run repeat(2) new a in delay(exp(1)).mark(served since a).(a<> | a())"  # the model of format-2.jsonl
RESUME = "compare m.cpi --gc lazy=tracing@pressure --limit 1 --runs 2 --jobs 1 --out r.jsonl"
MODEL = "param n = 2  limit mem = 1  run repeat(n) new a in delay(1).mark(served).a().delete<a>"
STUDY = {
    "models": ["m"],
    "gc": ["counting=refcount"],
    "runs": 1,
    "until": 5,
    "warmup": 1,
    "pause": [0.5],
    "pause_per_name": "0.1",
    "set": {"n": [1, 2]},
    "limit": {"mem": "2..2"},
    "note": "A note.",
    "columns": {"jobs": "marks/served"},
    "settings": [{"name": "tight", "set": {"n": 1}, "limit": {"mem": 1}}],
}


def paths(value, path=()):
    """Every place in `value`. The ends of a list stand for the whole, and two metrics for each section of them."""
    if isinstance(value, dict):
        sections = {}
        for key in value:
            sections.setdefault(key if key.startswith("setting/") else key.partition("/")[0], []).append(key)
        keys = [key for own in sections.values() for key in own[:2]]
    else:
        keys = sorted({0, len(value) - 1}) if isinstance(value, list) and value else []
    return [found for key in keys for found in [(*path, key), *paths(value[key], (*path, key))]]


def damaged(value, path, damage):
    inner = value = copy.deepcopy(value)
    for key in path[:-1]:
        inner = inner[key]
    if damage is MISSING:
        del inner[path[-1]]
    else:
        inner[path[-1]] = damage
    return value


def damages(value):
    return st.builds(damaged, st.just(value), st.sampled_from(paths(value)), st.sampled_from(DAMAGE))


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(toml, value))}]"
    return repr(value) if isinstance(value, float) else json.dumps(value)


def study_text(study):
    return "".join(f"{key} = {toml(value)}\n" for key, value in study.items())


def records(number):
    return [json.loads(line) for line in (DATA / f"format-{number}.jsonl").read_text().splitlines()]


def lines(runs):
    return "".join(json.dumps(run) + "\n" for run in runs)


def survives(cli, file, text, command):
    """Run the command on a file with this text. A sweep that succeeds may add runs to its file."""
    Path(file).write_text(text)
    answer = cli(*command.split())
    assert answer.status in (0, 2), answer.err
    assert answer.status == 0 or re.search(f"error: .*{re.escape(Path(file).name)}", answer.err), answer.err
    after = Path(file).read_text()
    assert after.startswith(text) if answer.status == 0 and "--out" in command else after == text
    return answer


@pytest.fixture
def witness(cli, monkeypatch):
    monkeypatch.setattr("builtins.input", lambda *_: "q")
    cli("explore", "m.cpi", "--save", "w.json", m=MODEL)
    return json.loads(Path("w.json").read_text())


@pytest.fixture
def folder(cli):
    Path("own").mkdir()
    Path("own/m.cpi").write_text(MODEL)


@given(data=st.data())
def test_a_damaged_witness(cli, witness, data):
    text = json.dumps(data.draw(damages(witness)))
    for command in ("replay m.cpi w.json", "replay m.cpi w.json --json", "step m.cpi --witness w.json"):
        survives(cli, "w.json", text, command)


@pytest.mark.parametrize("number", [1, 2])
@given(data=st.data())
def test_a_damaged_run_in_tables_and_when_resuming(cli, number, data):
    Path("m.cpi").write_text(STORED)
    text = lines(data.draw(damages(records(number))))
    for command in ("report r.jsonl --csv r.csv", "report r.jsonl --json", RESUME):
        survives(cli, "r.jsonl", text, command)


@pytest.mark.parametrize("number", [1, 2])
@settings(max_examples=settings().max_examples // 10)
@given(data=st.data())
def test_a_damaged_run_in_charts(cli, number, data):
    survives(cli, "r.jsonl", lines(data.draw(damages(records(number)))), "report r.jsonl --plot r.svg --report r.html")


@given(damages(STUDY))
def test_a_damaged_compare_toml(cli, folder, study):
    survives(cli, "own/compare.toml", study_text(study), "compare own --jobs 1")


@pytest.mark.parametrize(
    ("path", "damage", "said"),
    [
        (("steps", 0, "text"), None, "w.json: `witnesses[0].steps[0].text` must be text, not null"),
        (("steps", 1, "parts"), MISSING, "w.json: `witnesses[0].steps[1].parts` is missing"),
        (("params", "n"), math.nan, "`witnesses[0].params.n` must be a finite number, not NaN"),
        (("params", "n"), -1, "not -1 (with the values in w.json)"),
        (("params", "k"), 1, "w.json: unknown parameter `k`"),
        (("limits", "mem"), 0.5, "`witnesses[0].limits.mem` must be a whole number"),
    ],
)
def test_the_error_names_the_place_in_a_witness(cli, witness, path, damage, said):
    text = json.dumps(damaged(witness, ("witnesses", 0, *path), damage))
    assert said in survives(cli, "w.json", text, "replay m.cpi w.json").err


@pytest.mark.parametrize(
    ("path", "damage", "said"),
    [
        ((1, "label"), None, "r.jsonl:2: this line is not a run stored by cpi: `label` must be text, not null"),
        ((0, "format"), 0, "`format` must be a whole number from 1 up"),
        ((0, "marks/served"), "2", '`marks/served` must be a number or null, not "2"'),
        ((0, "timeline", "peak", "mem", 3), None, "`timeline.peak.mem[3]` must be a number"),
        ((0, "timeline", "blocked", 0), MISSING, "`timeline.blocked` must be a list as long as `timeline.ends`"),
        ((0, "timeline", "mean", "mem"), MISSING, "`timeline.mean.mem` is missing"),
    ],
)
def test_the_error_names_the_place_in_a_results_file(cli, path, damage, said):
    assert said in survives(cli, "r.jsonl", lines(damaged(records(2), path, damage)), "report r.jsonl --json").err


@pytest.mark.parametrize(
    ("path", "damage", "said"),
    [
        (("until",), math.nan, "compare.toml: `until` must be a finite number of 0 or more"),
        (("settings", 0, "limit", "mem"), -1, "compare.toml: `settings[0].limit.mem` must be a whole number"),
        (("set", "n"), "1..x", "compare.toml: `set.n`: cannot read the range"),
        (("set", "k"), 1, "compare.toml: unknown parameter `k`"),
        (("models", 0), "x", "compare.toml: `models`: "),
    ],
)
def test_the_error_names_the_place_in_compare_toml(cli, folder, path, damage, said):
    text = study_text(damaged(STUDY, path, damage))
    assert said in survives(cli, "own/compare.toml", text, "compare own --jobs 1").err


def test_a_file_is_not_blamed_for_the_command_line(cli, folder, witness):
    Path("own/compare.toml").write_text(study_text(STUDY))
    for command in (["compare", "own"], ["replay", "m.cpi", "w.json"]):
        assert cli(*command, "--set", "k=1").err.startswith("error: unknown parameter `k`")


def test_legal_numbers_that_are_too_large_for_matplotlib_are_charted(cli):
    runs = [run | {"param/n": n} for run, n in zip(records(2) * 2, (1, 2, 10**30, 1.7e308), strict=True)]
    runs = damaged(damaged(runs, (0, "timeline", "ends", -1), 1.7e308), (0, "timeline", "peak", "mem", 0), 10**20)
    assert survives(cli, "r.jsonl", lines(runs), "report r.jsonl --report r.html").status == 0


def test_a_metric_of_a_later_release_is_read(cli):
    text = lines(run | {"gc/later": 4, "remark": ["any"]} for run in records(2))
    assert survives(cli, "r.jsonl", text, "report r.jsonl --json").json["rows"][0]["metrics"]["gc/later"]["mean"] == 4
