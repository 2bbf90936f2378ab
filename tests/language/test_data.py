"""`data` and `choose`, through every command."""

import inspect
import re
from pathlib import Path

import pytest
from typer.main import get_command

import cpi
from cpi.cli.app import _application
from cpi.language.program import Program
from cpi.play.launch import ModelConfig

LOGGED = 'data work = column("log.csv", "ms") / 2\nrun delay(work[0]).mark(done)'


@pytest.fixture
def logs(cli):
    Path("log.csv").write_text("ms\n12\n")
    Path("today.csv").write_text("ms\n7\n")
    Path("m.cpi").write_text(LOGGED)


def test_data_stands_wherever_a_parameter_can():
    text = """param k = 2  param n = len(size)  data size = [1, k, 4,] * k / 2  data last = [size[n - 1]]
    kind Big = {mem: last[0]}  limit mem = size[2] + 1  measure per = done[4] / size[1]
    collector mine { free x when unmentioned and usage(mem) >= size[0] }
    run if (n) + size[0] > len(last)
    then new a: Big in repeat(size[1]) delay(size[size[0]]).mark(done[size[2]]) else 0"""
    for model in (cpi.loads(text), cpi.loads(cpi.convert(cpi.loads(text)).model)):
        result = cpi.simulate(model, gc="mine")
        assert (result.time, result.marks, result.measures) == (2, {"done[4]": 2}, {"per": 1})
        assert (result.resources["mem"].peak, result.resources["mem"].limit, result.params) == (4, 5, {"k": 2, "n": 3})


def test_an_index_hides_data_of_its_name_only_in_its_scope():
    assert (
        cpi.simulate(cpi.loads("data i = [5]  run delay(sample(i)).delay(len(i)).repeat(i in 1..2) delay(i)")).time == 8
    )


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("run repeat(i in 0..2) delay(▸d[i])", "index 2 is out of range: `d` has 2 numbers.*here i = 2"),
        ("run delay(▸d[-1])", "out of range"),
        ("run delay(▸d[0.5])", "whole number"),
        ("measure m = ▸d[2]  run 0", "out of range"),
        ("measure m = ▸d  run 0", "is a list"),
        ("run delay(▸d)", r"`delay\(sample\(d\)\)`"),
        ("run delay(▸d[0, 1])", "one index"),
        ("run delay(▸e[0])", "unknown data `e`"),
        ("param p = 1  run delay(len(▸p))", "single number"),
        ("run q<> | delay(len(▸q))", "length of a queue"),
        ("run repeat(i in 0..1) delay(▸d[i] - 1)", r"here i = 0, d\[0\] = 0"),
        ("data ▸d = [1]  run 0", "declared twice"),
        ("param e = 1  data ▸e = [1]  run 0", "declared twice"),
        ("data ▸e = [e[0]]  run 0", "depends on itself"),
        ("data e = ▸[]  run 0", "empty"),
        ("data e = [1] / ▸d[0]  run 0", "division by zero"),
        ("data e = [1] ▸+ 1  run 0", r"only `\*` or `/`"),
        ('data e = column("log.csv"▸)  run 0', '"Duration"'),
        ('data e = column(▸"absent.csv", "x")  run 0', "no such file"),
        ("run choose(▸0..2) 0", r"choose\(i in 0..2\)"),
        ("run choose(i in ▸1..0) 0", "nothing to choose"),
        ("run choose(i in 0..▸i) 0", "not in scope"),
        ("run choose(i in 0..1 weight ▸d[i] - 1) 0", "cannot be negative.*i = 0"),
        ("run choose(i in 0..0 weight ▸d[i]) 0", "all 0"),
        ("run a() + ▸choose(i in 0..1) 0", "this is `choose`"),
        ("run repeat(row in 0..▸200000) 0", "at most 200,000.*sample.*Simulation"),
        ("run delay(sample(▸[1, 2]))", "declare the list"),
        ("run delay(sample(▸d[0]))", "name of some data"),
        ("run delay(▸sample(d, d, d))", "1 or 2 arguments"),
        ("run delay(sample(d) ▸/ 1000)", "scale the data"),
        ("data e = [1, -2]  run delay(sample(d, ▸e))", r"weights cannot be negative, but `e\[1\]` is -2"),
        ("data e = [1]  run delay(sample(▸d, e))", "as many weights as values"),
        ("data e = [0, 0]  run delay(sample(▸d, e))", "`e` has 2 numbers, all 0"),
        ("data e = [0]  run delay(varying(▸e, 1))", "all 0"),
        ("run delay(varying(▸d, 0))", "span is 0"),
        ("run delay(normal(▸-1, 1))", "mean >= 0"),
        ("run delay(triangular(▸1, 3, 2))", "mode <= high"),
        ("run delay(pareto(▸1, 0))", "least > 0"),
    ],
)
def test_a_mistake_is_explained_at_its_place(text, said):
    with pytest.raises(cpi.CpiError, match=re.compile(said, re.DOTALL)) as caught:
        cpi.check(cpi.loads(f"data d = [0, 1]\n{text.replace('▸', '')}"))
    assert (caught.value.pos.line, caught.value.pos.column) == (2, text.index("▸") + 1)


def test_data_that_is_passed_as_a_name_gets_a_warning():
    [warning] = cpi.loads("data size = [1]  def Job(x) = 0  run Job(size[0])").warnings
    assert "not the data" in warning.message
    assert not cpi.loads("data work = [1]  run work<a> | work(x)").warnings


def test_a_recursion_over_the_rows_may_have_as_many_as_a_range(monkeypatch):
    monkeypatch.setattr("cpi.language.expansion.MAX_REPLAYED", 3)
    text = """def Job[i] = mark(done)  run Next[0]
    def Next[i] = if i < len(d) then delay(d[i]).(Job[i] | Next[i + 1]) else 0"""
    assert cpi.simulate(cpi.loads(f"data d = [1, 2, 3]  {text}")).marks == {"done": 3}
    with pytest.raises(cpi.CpiError, match="Simulation"):
        cpi.check(cpi.loads(f"data d = [1, 2, 3, 4]  {text}"))


def test_a_file_is_found_beside_the_model_that_names_it_and_may_be_overridden(logs):
    Path("lib").mkdir()
    Path("lib/log.csv").write_text("ms\n2\n")
    Path("lib/part.cpi").write_text(LOGGED)
    assert cpi.simulate(cpi.loads('import "lib/part"  run delay(work[0])')).time == 1
    Path("lib/log.csv").unlink()
    assert cpi.simulate(cpi.loads('import "lib/part"  data work = [9]  run delay(work[0])')).time == 9
    with pytest.raises(cpi.CpiError, match="outside the model's folder"):
        cpi.loads(LOGGED.replace("log", "../log"), "lib/m.cpi", confined=True)


def test_another_file_is_read_in_place_of_the_models(cli, logs):
    loaded, data = cpi.load("m.cpi"), {"log.csv": "today.csv"}
    Path("log.csv").unlink()
    assert [cpi.simulate(loaded).time, cpi.simulate(loaded, data=data).time] == [6, 3.5]
    assert cli("run", "m.cpi", "--data", "./log.csv=today.csv", "--json").json["time"] == 3.5
    assert "data work = [7] / 2" in cli("convert", "m.cpi", "--data", "log.csv=today.csv").out
    assert cli("equiv", "m.cpi", "n.cpi", "--data", "log.csv=today.csv", n="run 0").status == 0
    assert "reads no data from `log.csv`" in cli("compare", "n.cpi", "--data", "log.csv=today.csv").err
    assert "--data access.csv=today.csv" in cli("run", "m.cpi", "--data", "today.csv").err
    assert ModelConfig("m", Path("m.cpi"), LOGGED, data=data | {"other.csv": "x"}).model().columns["work"][0] == 7


def test_whatever_takes_a_model_takes_data():
    commands = get_command(_application([])).commands
    lacking = [name for name, command in commands.items() if not any("--data" in x.opts for x in command.params)]
    assert sorted(lacking) == ["list", "report"]
    verbs = {
        name: inspect.signature(x).parameters for name in cpi.__all__ if inspect.isfunction(x := getattr(cpi, name))
    }
    assert [name for name, own in verbs.items() if own.keys() & {"model", "models", "first"} and "data" not in own] == [
        "source"
    ]


def test_workers_get_the_data_and_runs_of_other_data_are_not_reused(cli, logs):
    model = cpi.load("m.cpi")
    Path("log.csv").unlink()
    assert cpi.compare(model, runs=2, jobs=2, out="runs.jsonl").rows[0].metrics["time"].mean == 6
    command = "compare", "m.cpi", "--runs", 2, "--jobs", 1, "--out", "runs.jsonl"
    Path("log.csv").write_text("path;MS\n/a;12,0\n")
    assert "2 runs taken" in cli(*command).err
    assert "another version" in cli(*command, "--data", "log.csv=today.csv").err


CHOICE = "data w = [2, 0, 1]  run choose(i in 1..3 weight w[i - 1]) new a: i in mark(arm[i]).out[i]<>.delete<a>"


def test_a_search_takes_each_arm_that_has_weight_and_its_witness_replays():
    model = cpi.loads(CHOICE.replace("out[i]<>", "tau"))
    found = cpi.explore(model, never="arm[3]")
    assert (found.to_json()["marks"], cpi.limit(model).to_json()["safe"]) == (["arm[1]", "arm[3]"], 3)
    [witness] = [each for each in found.witnesses if each.claim == "mark arm[3]"]
    assert cpi.replay(model, witness).witnesses[0].steps[0].text == "choose(i in 1..3 weight w[i - 1]): i = 3"


@pytest.mark.parametrize("by", ["weak", "safety", "barbed"])
def test_a_choose_behaves_as_an_internal_choice(by):
    model = cpi.loads(CHOICE)
    assert cpi.equiv(model, cpi.loads("run tau.out[1]<> + tau.out[3]<>"), by=by).holds
    assert not cpi.equiv(model, cpi.loads("run tau.out[1]<> + tau.out[2]<> + tau.out[3]<>"), by=by).holds


def test_the_odds_of_a_draw_are_those_of_its_children():
    program = Program(cpi.loads("run choose(i in 0..2 weight 1e308 / 2 * i) ifchance 0.25 then 0 else 0"))
    assert program.odds(program.main) == pytest.approx([0, 1 / 3, 2 / 3])
    assert [program.odds(child) for child in program.main.children] == [(0.25, 0.75)] * 3


def test_solve_weighs_the_arms_and_its_measures_read_data():
    text = "data w = [1, 0, 3]  measure cost = w[2] * arm[2]  run choose(i in 0..2 weight w[i]) mark(arm[i])"
    assert cpi.solve(cpi.loads(text)).to_json()["measures"]["cost"] == pytest.approx(3 * 0.75)
