"""`cpi size`, against formulas and against trying every value."""

import csv
import json
from math import ceil

import pytest
from hypothesis import given
from hypothesis import strategies as st

import cpi

LOSS = """
param load = 2
measure loss = lost / (lost + served)
def Call = new line: {lines: 1} in delay(exp(1)).mark(served).delete<line> + else mark(lost)
def Calls = delay(exp(load)).(Call | Calls)
run Calls"""
BATCH = """
param workers = 1
param jobs = 12
def Worker = idle job().delay(1).mark(served).Worker
run repeat(jobs) job<> | repeat(workers) Worker"""
COIN = "param n = 1  run ifchance max(0, min(1, 1 - n / 8)) then mark(lost) else 0"


def size(text, what, goals, **options):
    return cpi.size(cpi.loads(text), what, goals=goals, **options)


def erlang_b(load, lines):
    return 1.0 if lines == 0 else (share := load * erlang_b(load, lines - 1)) / (lines + share)


def test_a_loss_system_needs_as_many_lines_as_erlang_b_says():
    found = size(LOSS, "lines", "loss <= 0.06", params={"load": [1, 2.5]}, until=300, warmup=5, runs=4)
    wanted = [next(lines for lines in range(20) if erlang_b(load, lines) <= 0.06) for load in (1, 2.5)]
    assert [(row.misses + 1, row.size) for row in found.rows] == [(lines, lines) for lines in wanted]
    assert [row.params for row in found.rows] == [{"load": 1}, {"load": 2.5}]


@given(st.integers(1, 40), st.integers(1, 12), st.integers(0, 3))
def test_a_model_that_draws_nothing_is_run_once_and_bisected(jobs, deadline, low):
    (row,) = size(BATCH, "workers", f"time <= {deadline}", params={"jobs": jobs}, between=(low, 50)).rows
    assert row.size == (0 if low == 0 else max(low, ceil(jobs / deadline)))  # with no worker, no time passes
    assert row.misses == (row.size - 1 if row.size > low else None)
    assert {trial.runs for trial in row.tried} == {1}
    assert len(row.tried) <= 13


def test_the_report_leads_with_the_answer_and_shows_the_value_below(cli):
    answer = cli("size", "m.cpi", "workers", "--goal", "time <= 3", "--goal", "served>=12", m=BATCH)
    lines = [" ".join(line.split()) for line in answer.out.splitlines()]
    assert (answer.status, lines[0]) == (0, "The smallest value of workers that meets time <= 3 and served >= 12 is 4.")
    assert {"3 4 12 1 misses", "4 3 12 1 meets"} <= set(lines)
    assert "never worse" in answer.out


def test_unclear_values_get_more_runs_and_leave_a_gap(cli):
    options = "n", "--goal", "chance/lost <= 0.5", "--runs", 8, "--max-runs", 20, "--jobs", 1
    (row,) = cli("size", "m.cpi", *options, "--json", m=COIN).json["rows"]
    verdicts = {trial["value"]: (trial["verdict"], trial["runs"]) for trial in row["tried"]}
    assert verdicts[4] == ("unclear", 20)
    assert row["misses"] < 4 < row["size"]
    assert verdicts[row["misses"] + 1][0] == verdicts[row["size"] - 1][0] == "unclear"
    assert f"between {row['misses'] + 1} and {row['size']}" in cli("size", "m.cpi", *options).out
    assert cli("size", "m.cpi", *options, "--between", "1..4").status == 3
    assert cli("size", "m.cpi", *options, "--between", "0..0").status == 1


def test_each_value_has_the_same_seeds():
    found = size(COIN, "n", "lost <= 0.9", seed=7, runs=4, max_runs=4, between=(1, 7))
    assert {run["seed"] for run in found.records()} == {7, 8, 9, 10}


@pytest.mark.parametrize(
    ("model", "goal", "answer", "fault"),
    [
        ("def W = new a in delay(1).new b in delete<a>.delete<b> run repeat(3) W", "time <= 9", 4, "exhausted"),
        ("def B = delay(1).B  run B | new a: 3 in delete<a>", "steps >= 0", 3, "stalls"),
        ("def A = delay(1).(A | new c in delay(5).delete<c>)  run A", "steps >= 0", 5, "queue keeps growing"),
        ("run nu t: 0 in (new c: 2 in mark(ok since t) + else 0)", "latency/ok/max <= 1", 2, "nothing to measure"),
    ],
)
def test_a_jam_meets_no_goal(model, goal, answer, fault):
    (row,) = size(model, "mem", goal, until=200).rows
    assert row.size == answer
    assert fault in row.trial(answer - 1).fault


def test_a_limit_rises_until_every_allocation_fits_at_the_first_try():
    """Under pressure no allocation is seen to wait, and in the warm-up none is measured. Yet more room still helps."""
    churn = "def C[n] = if n > 0 then new _a in delay(1).C[n - 1] else 0  run C[20]"
    assert size(churn, "mem", "gc/collections <= 1", policy="pressure").rows[0].size == 20
    burst = "run repeat(9) (new c in delay(5).mark(ok).delete<c> + else 0)"
    assert size(burst, "mem", "ok >= 9", warmup=1).rows[0].size == 9
    hopeless = size(burst, "mem", "ok >= 10")
    assert (hopeless.rows[0].size, hopeless.rows[0].misses, hopeless.holds) == (None, 16, False)


def test_a_name_that_is_both_means_the_parameter():
    model = "param db = 6  limit db = 2 * db  run repeat(6) (new c: {db: 1} in delay(1).delete<c> + else mark(lost))"
    assert [size(model, what, "lost <= 0").rows[0].size for what in ("db", "limit/db")] == [3, 6]


def test_a_models_own_collector_follows_the_parameter():
    model = """param room = 1  collector lru { free x when usage(mem) > room }  gc "lru"
        run repeat(5) new entry in finalize entry.mark(evicted)"""
    assert size(model, "room", "evicted <= 0").rows[0].size == 5


def test_each_collector_gets_its_size(cli):
    model = "def Job[n] = if n > 0 then new a in (a<a> | delay(1).Job[n - 1]) else mark(done)  run Job[3]"
    options = "--goal", "done >= 1", "--gc", "refcount", "--gc", "tracing", "--baseline", "gc=refcount", "--json"
    rows = cli("size", "m.cpi", "mem", *options, m=model).json["rows"]
    assert [(row["gc"], row["size"], row["difference"]) for row in rows] == [("refcount", 3, None), ("tracing", 1, -2)]


def test_a_goal_that_is_met_by_seeing_nothing_says_so():
    found = size("param n = 1  run ifchance 1e-9 then mark(lost) else 0", "n", "lost <= 1e-12")
    assert found.rows[0].unseen == ["lost"]
    assert "met only because no run reached `lost`" in str(found)
    assert "below 30.8%" in str(found)


@pytest.mark.parametrize("command", ["run --limit 1", "compare --limit 1", "size mem --goal ok>=1"])
def test_names_that_are_never_held_are_remarked_on(cli, command):
    verb, *options = command.split()
    for end, remarks in (("", 1), (".delete<c>", 0)):
        out = cli(
            verb, "m.cpi", *options, *([] if verb == "run" else ["--jobs", 1]), m=f"run new c in delay(1).mark(ok){end}"
        ).out
        assert (out.count("was freed as soon as"), "ignored" in out) == (remarks, False)


def test_runs_are_stored_resumed_and_drawn(cli):
    command = [
        "size",
        "m.cpi",
        "lines",
        "--goal",
        "loss<=0.05",
        "--until",
        "60",
        "--runs",
        "3",
        "--max-runs",
        "6",
        "--jobs",
        "1",
        "--out",
        "r.jsonl",
        "--json",
    ]
    first = cli(*command, "--csv", "r.csv", "--report", "r.html", m=LOSS)
    again = cli(*command)
    with open("r.csv", encoding="utf-8") as table, open("r.jsonl", encoding="utf-8") as stored:
        runs = len(list(csv.DictReader(table)))
        assert runs == len(list(map(json.loads, stored))) == sum(t["runs"] for t in first.json["rows"][0]["tried"])
    assert (again.json, again.err) == (first.json, f"{runs} runs taken from r.jsonl\n")
    (axes,) = size(BATCH, "workers", "time <= 3").plot().axes
    assert (axes.get_title("left"), axes.get_xlabel()) == ("time <= 3", "workers")
    assert [3, 3] in [list(line.get_ydata()) for line in axes.lines]


def test_cancelling_claims_no_size():
    found = size(BATCH, "workers", "time <= 2", progress=lambda progress: progress.done < 5)
    assert (found.complete, found.holds, found.rows[0].size, len(found.rows[0].tried)) == (False, None, None, 4)
    assert "interrupted" in str(found)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("n", "no goal"),
        ("m --goal lost<=1", "unknown parameter or resource"),
        ("limit/n --goal lost<=1", "unknown resource"),
        ("n --goal lots<=1", "did you mean `lost`"),
        ("n --goal lost=1", "cannot read the goal"),
        ("n --goal lost<=1%", "1% is 0.01"),
        ("n --goal lost<=1 --set n=2", "is being sized"),
        ("n --goal lost<=1 --between 9..2", "the lower one first"),
        ("n --goal lost<=1 --runs 20 --max-runs 10", "--max-runs must be"),
        ("n --goal chance/lost<=0.01", "at least 368 runs"),
        ("n --goal chance/lost>0.999", "at least 3,688 runs"),
        ("n --goal chance/lost<=0", "no number of runs"),
    ],
)
def test_bad_input_is_refused_before_any_run(cli, options, message):
    answer = cli("size", "m.cpi", *options.split(), m=COIN)
    assert (answer.status, message in answer.err) == (2, True), answer.err


def test_limit_names_the_marks_that_its_safe_limit_puts_out_of_reach():
    found = cpi.limit(cpi.loads("run new c in mark(ok).delete<c> + delay(1).mark(failed)"))
    assert (found.safe, found.unreached) == (0, ["ok"])
    assert "no run reaches mark(ok)" in str(found)
    assert cpi.limit("connection-pool").unreached == []


def test_limit_and_bound_point_to_size_for_endless_arrivals():
    for found in (cpi.limit(cpi.loads(LOSS), max_states=50), cpi.bound(cpi.loads(LOSS))):
        assert "cpi size MODEL lines" in " ".join(str(found).split())
