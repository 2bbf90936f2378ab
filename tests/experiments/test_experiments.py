"""Grids, ranges and statistics."""

import csv
import math
from pathlib import Path
from statistics import fmean, stdev

import numpy
import pytest

import cpi
from cpi.experiments.ranges import expand, expand_gc
from cpi.experiments.statistics import Estimate, estimate, sample

QUEUE = """param arrival = 0.5
def Arrivals = delay(exp(arrival)).(new job in work<job> | Arrivals)
def Server = idle work(job).delay(exp(1)).mark(served).Server
run Arrivals | Server"""


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("4..7", "4 5 6 7"),
        ("0..0.3:0.1", "0 0.1 0.2 0.3"),
        ("10..35:10, 5,20", "10 20 30 5"),
        ("-1..1", "-1 0 1"),
        ("1e2..2e2:50,none", "100 150 200 none"),
    ],
)
def test_ranges_and_lists(text, values):
    assert expand(text) == values.split()


def test_a_comma_starts_a_new_option_only_before_a_key():
    assert expand_gc("lease:ttl=1,2,kind=K+manual@every=5..6") == [
        f"lease:ttl={ttl},kind=K+manual@every={period}" for ttl in (1, 2) for period in (5, 6)
    ]


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ("--limit 40..4", "runs backwards"),
        ("--limit 4..", "a number is missing"),
        ("--limit 4...8", "two dots"),
        ("--limit 4-8", "a range such as 4..40"),
        ("--limit 4..8:0", "above 0"),
        ("--limit 1,,2", "a value is missing"),
        ("--limit 1..2:0.5", "whole number"),
        ("--set arrival=0.1..0.9", "needs a step"),
        ("--set arrival=1,nan", "not a finite number"),
        ("--set arrival=1,0", "rate > 0"),
        ("--set arival=1", "did you mean `arrival`?"),
        ("--limit 1..1e12", "1,000,000,000,000 points"),
        ("--limit 1..200 --set arrival=1..200", "40,000 points"),
        ("--limit 1..200 --runs 10000", "2,000,000 runs"),
        ("--gc lease:ttl=1..200@every=1..200", "40,000 points"),
        ("--gc refcount --gc refcount@every=0..2", "above 0"),
        ("--runs 0", "nothing to run"),
        ("--jobs 0", "jobs must be"),
        ("--warmup 9", "nothing to measure"),
        ("--plot chart.gif", ".png, .svg or .pdf"),
        ("--csv nowhere/runs.csv", "no folder"),
        ("--report m.cpi", "would overwrite"),
        ("--csv r.jsonl", "would overwrite"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_work(args, message, cli):
    answer = cli("sweep", "m.cpi", "--until", 5, "--out", "r.jsonl", *args.split(), m=QUEUE)
    assert (answer.status, answer.out) == (2, "")
    assert message in answer.err
    assert not Path("r.jsonl").exists()


def test_a_sweep_covers_the_grid_and_each_run_is_the_one_that_cpi_run_makes(cli):
    grid = "--limit 1..2 --limit none --set arrival=1,2 --gc none --gc refcount@every=1,3"
    rows = cli("sweep", "m.cpi", *f"{grid} --until 6 --runs 1 --seed 7 --jobs 1 --json".split(), m=QUEUE).json["rows"]
    assert len({(row["gc"], str(row["limits"]), str(row["params"])) for row in rows}) == len(rows) == 3 * 2 * 3
    for row in rows:
        alone = cpi.simulate("m.cpi", gc=row["gc"], limits=row["limits"], params=row["params"], until=6, seed=7)
        assert row["metrics"]["blocking/time"]["mean"] == alone.blocking.time
        assert row["metrics"]["throughput/served"]["mean"] == alone.marks["served"] / 6


def test_the_interval_is_students():
    half = 2.776 * math.sqrt(2.5 / 5)  # from a table, for 4 degrees of freedom
    found = estimate(list(map(sample, [1, 2, 3, 4, 5])))
    assert (found.low, found.mean, found.high, found.n) == pytest.approx((3 - half, 3, 3 + half, 5), abs=1e-3)
    assert estimate([sample(0.1)] * 3) == Estimate(0.1, 0.1, 0.1, 3)
    assert estimate([sample(7)]) == Estimate(7, None, None, 1)
    assert estimate([]) == Estimate(None, None, None, 0)


def test_runs_that_agree_but_for_rounding_have_no_interval_and_no_star():
    model = cpi.loads("run delay(exp(1)).(delay(10).a<> | a()) | new x in 0")
    text = str(cpi.compare(model, gc=["refcount", "refcount@every=0.37"], metrics="waits/a?/mean"))
    assert ("±0" in text, "*" in text, " 10\n" in text) == (False, False, True)


def test_the_interval_of_a_percentile_takes_in_the_histograms_error():
    model = cpi.loads("def L = nu t: 0 in delay(uniform(6.21, 6.31)).(mark(m since t) | a<>) | a().L  run L")
    (row,) = cpi.compare(model, until=3000, runs=5).rows
    for path, true in (("waits/a?/p95", 6.305), ("latency/m/p50", 6.26), ("latency/m/p99", 6.309)):
        assert true - 0.1 < row.metrics[path].low <= true <= row.metrics[path].high < true + 0.1


MENDED = "param mend = 0 param n = 1 param more = n + mend  run repeat(more) mark(a) | if mend then mark(b) else 0"


def test_differences_are_given_when_one_parameter_is_all_that_varies():
    first, second = cpi.compare(cpi.loads(MENDED), params={"mend": [0, 1]}, runs=2).rows
    assert (first.baseline, first.metrics["marks/b"].mean, second.baseline) == (None, 0, "mend=0")
    assert second.differences["marks/b"].mean == 1


def test_a_baseline_is_picked_in_a_larger_grid(cli):
    args = ["compare", "m.cpi", "--set", "mend=0,1", "--set", "n=1,5", "--runs", 1, "--jobs", 1, "--json"]
    assert not any(row["baseline"] for row in cli(*args, m=MENDED).json["rows"])
    rows = cli(*args, "--baseline", "mend=1").json["rows"]
    assert [(row["baseline"], row["differences"].get("marks/a", {}).get("mean")) for row in rows] == [
        ("mend=1", -1),
        ("mend=1", -1),
        (None, None),
        (None, None),
    ]
    assert "no row has the baseline mend=2" in cli(*args, "--baseline", "mend=2").err


def test_a_models_own_collector_follows_each_rows_parameters_on_workers_too():
    model = "param most = 1  collector c { free x when usage(mem) > most }  run repeat(5) new a in 0"
    rows = cpi.compare(cpi.loads(model), gc="c", params={"most": [1, 3]}, runs=1, jobs=2).rows
    assert [row.metrics["resources/mem/final"].mean for row in rows] == [1, 3]


def test_differences_are_paired_by_seed():
    gcs, model = ["refcount", "refcount@every=2"], cpi.loads(QUEUE)
    first, second = cpi.compare(model, gc=gcs, runs=5, until=30).rows
    means = [[cpi.simulate(model, gc=gc, seed=seed, until=30).resources["mem"].mean for gc in gcs] for seed in range(5)]
    gaps, found = [b - a for a, b in means], second.differences["resources/mem/mean"]
    assert (first.baseline, second.baseline) == (None, "refcount")
    assert found.mean == pytest.approx(fmean(gaps))
    assert found.high - found.mean == pytest.approx(2.776 * stdev(gaps) / math.sqrt(5), rel=1e-3)
    assert second.differences["marks/served"] == Estimate(0, 0, 0, 5)


def test_runs_that_end_early_are_counted_and_pointed_out(cli):
    text = "run ifchance 0.5 then a().mark(never) else ifchance 0.5 then 0 else delay(99)"
    args = ["compare", "m.cpi", "--until", 5, "--runs", 12, "--jobs", 1]
    [row] = cli(*args, "--json", m=text).json["rows"]
    assert row["outcomes"].keys() == {"deadlock", "finished", "horizon"}
    assert row["ended_early"] == 12 - row["outcomes"]["horizon"]
    assert f"The means include {row['ended_early']} runs that ended early (deadlock, marked †)" in cli(*args).out


def test_a_growing_queue_is_flagged_and_a_steady_one_is_not(cli):
    args = ["sweep", "m.cpi", "--set", "arrival=0.5,2", "--until", 100, "--runs", 3, "--jobs", 1]
    assert [row["growing"] for row in cli(*args, "--json", m=QUEUE).json["rows"]] == [{}, {"work!": 3}]
    assert cli(*args).out.count("horizon ↑") == 1
    assert "still growing" in cli("run", "m.cpi", "--set", "arrival=2", "--until", 100).out


def test_a_folder_gives_its_models_or_what_its_compare_toml_says(cli):
    Path("own").mkdir()
    files = {"own/lib": "param n = 1", "own/a": 'import "lib.cpi" run repeat(n) mark(x)', "own/b": "run mark(x)"}
    args = ["compare", "own", "--jobs", 1, "--json"]
    assert [(row["model"], row["runs"]) for row in cli(*args, **files).json["rows"]] == [("own/a", 10), ("own/b", 10)]
    Path("own/compare.toml").write_text('models = ["a"]\nruns = 2\n[[settings]]\nname = "many"\nset = { n = 4 }')
    [row] = cli(*args).json["rows"]
    assert (row["label"], row["runs"], row["metrics"]["marks/x"]["mean"]) == ("many", 2, 4)
    assert cli(*args, "--set", "n=9").json["rows"][0]["metrics"]["marks/x"]["mean"] == 9
    for text, message in [("run = 2", "did you mean `runs`?"), ('runs = "2"', "whole number"), ("runs =", "line 1")]:
        Path("own/compare.toml").write_text(f"{text}\n")
        answer = cli(*args)
        assert (answer.status, "compare.toml" in answer.err, message in answer.err) == (2, True, True)


def test_pandas_takes_the_records_the_stored_file_and_the_csv_alike(cli):
    pandas = pytest.importorskip("pandas")
    args = "sweep m.cpi --limit 1,2 --until 9 --runs 3 --jobs 1 --out r.jsonl --csv r.csv --json"
    means = [row["metrics"]["blocking/time"]["mean"] for row in cli(*args.split(), m=QUEUE).json["rows"]]
    records = cpi.read_results("r.jsonl").records()
    for frame in (pandas.DataFrame(records), pandas.read_json("r.jsonl", lines=True), pandas.read_csv("r.csv")):
        assert list(frame.groupby("limit/mem")["blocking/time"].mean()) == pytest.approx(means)
    assert not any(isinstance(value, dict | list) for record in records for value in record.values())


def test_the_api_takes_numpys_numbers_and_refuses_text(tmp_path):
    limits, path = {"connections": numpy.arange(3, 5)}, tmp_path / "r.jsonl"
    found = cpi.compare("connection-pool", limits=limits, runs=numpy.int64(1), seed=numpy.int64(1), out=path)
    assert (
        found
        == cpi.read_results(path)
        == cpi.compare("connection-pool", limits={"connections": [3, 4]}, runs=1, seed=1)
    )
    with pytest.raises(cpi.CpiError, match="must be a number"):
        cpi.compare("connection-pool", limits={"connections": "3..5"})


def test_a_name_is_no_formula_in_a_spreadsheet(cli):
    cli("compare", "=SUM(1,2).cpi", "--runs", 1, "--csv", "r.csv", **{"=SUM(1,2)": "run mark(é)"})
    with open("r.csv", encoding="utf-8", newline="") as file:
        [line] = csv.DictReader(file)
    assert (line["model"], line["marks/é"]) == ("'=SUM(1,2).cpi", "1")


def test_the_runs_are_shown_even_if_their_file_cannot_be_written(cli):
    Path("r.csv").symlink_to("gone/r.csv")
    answer = cli("compare", "m.cpi", "--runs", 1, "--csv", "r.csv", m="run mark(served)")
    assert (answer.status, "cannot write r.csv" in answer.err, "finished" in answer.out) == (2, True, True)
