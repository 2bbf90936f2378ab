"""Figures that follow the rules and would mislead: certain zeros, negative counts, and limits on nothing."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binomtest

import cpi
from cpi.experiments.statistics import Estimate, paired_proportions, proportion
from cpi.report.comparison import interval

RARE = "param p = 0.002  measure loss = lost / 1  run ifchance p then mark(lost) else 0"
POOL = "run new a: {db: 1}, b: {db: 1} in delay(1).delete<a>.delete<b>"


@pytest.mark.parametrize(("hits", "n"), [(0, 1), (1, 1), (0, 200), (3, 10), (1, 1000), (40, 40)])
def test_a_chance_has_clopper_and_pearsons_interval(hits, n):
    found, exact = proportion(hits, n), binomtest(hits, n).proportion_ci(method="exact")
    assert (found.mean, found.low, found.high) == pytest.approx((hits / n, exact.low, exact.high))


def test_chances_that_never_differed_may_still_differ():
    same, apart = paired_proportions(0, 0, 100), paired_proportions(30, 2, 100)
    assert same.low == -same.high < same.mean == 0
    assert 0 < apart.low < apart.mean == 0.28 < apart.high


@pytest.mark.parametrize("metric", ["lost", "loss", "chance/lost"])
def test_an_event_that_no_run_met_is_no_certain_zero(cli, metric):
    out = cli("compare", "m.cpi", "--set", "p=1e-12", "--runs", 200, "--jobs", 1, "--metric", metric, m=RARE).out
    assert re.search(r"\b0.*‡\n", out)
    assert "No run of this row reached `lost`" in out
    assert "below 1.83%" in out


def test_the_chance_of_a_mark_is_the_share_of_runs_and_not_their_count(tmp_path):
    model = cpi.loads("run ifchance 0.3 then repeat(5) mark(lost) else 0")
    found = cpi.compare(model, runs=50, out=tmp_path / "runs.jsonl")
    share = sum(run["marks/lost"] > 0 for run in found.records()) / 50
    assert 0 < share == found.rows[0].metrics["chance/lost"].mean
    assert cpi.read_results(tmp_path / "runs.jsonl", metrics="chance/lost").rows[0].metrics == found.rows[0].metrics


def test_only_a_measure_has_an_interval_below_zero():
    model = "measure balance = 0.1 - lost  run ifchance 0.1 then new a in delay(1).mark(lost).delete<a> else 0"
    found = cpi.compare(cpi.loads(model), runs=12, metrics="lost")
    metrics = found.rows[0].metrics
    assert 0 == metrics["marks/lost"].low < metrics["marks/lost"].mean
    assert [path for path, each in metrics.items() if (each.low or 0) < 0] == ["measures/balance"]
    assert "(0 to " in str(found)


@given(st.floats(1e-6, 1e6), st.floats(0.001, 0.99999), st.floats(0.001, 3), st.sampled_from([1, -1]))
@settings(max_examples=300)
def test_a_clear_difference_never_reads_as_reaching_zero(size, near, far, sign):
    ends = sorted([sign * size * (1 - near), sign * size * (1 + far)])
    text = interval(Estimate(sign * size, *ends, 10), "+")
    mean, *others = map(float, re.findall(r"[-+]?[\d.]+(?:e[-+]\d+)?", text.replace(",", "")))
    assert abs(mean) > others[0] if "±" in text else all(end * sign > 0 for end in others)


@pytest.mark.parametrize("command", ["run --limit 4", "explore --limit 4", "sweep --limit 1..4 --jobs 1", "limit mem"])
def test_a_limit_on_a_resource_that_nothing_takes_names_the_one_in_use(cli, command):
    verb, *options = command.split()
    assert re.search("takes `mem`.*\nhint: .*db", cli(verb, "m.cpi", *options, m=POOL).err)
    assert not cli(verb, "m.cpi", *options, m="run new a in delete<a>").err


def test_limit_takes_the_only_resource_in_use():
    assert (cpi.limit(cpi.loads(POOL)).resource, cpi.limit(cpi.loads(POOL)).safe) == ("db", 2)
    assert cpi.limit(cpi.loads("run new a: {mem: 3, db: 1} in 0")).resource == "mem"


@pytest.mark.parametrize("baseline", ["gc=tracing@every=2", "gc=slow"])
def test_a_collector_can_be_the_baseline(cli, baseline):
    options = "--gc", "refcount", "--gc", "slow=tracing@every=2", "--limit", "1,2", "--runs", 2, "--jobs", 1
    rows = cli("compare", "m.cpi", *options, "--baseline", baseline, "--json", m="run new a in a<>").json["rows"]
    assert [row["baseline"] for row in rows] == ["tracing@every=2", None] * 2
    assert rows[0]["differences"]["resources/mem/leaked"]["mean"] == 1


@pytest.mark.parametrize(
    ("options", "hint"),
    [
        ("compare --baseline gc=tracing", "choose from refcount"),
        ("compare --baseline p=0,1", "one value"),
        ("compare --baseline tracing", "gc=tracing"),
        ("run --set p=often", "write digits"),
    ],
)
def test_no_hint_suggests_what_is_refused_too(cli, options, hint):
    verb, *options = options.split()
    answer = cli(verb, "m.cpi", *options, m=RARE)
    assert (answer.status, hint in answer.err, "list" in answer.err) == (2, True, False)


def test_a_leak_is_in_the_headline_and_the_last_collection_is_told_apart(cli):
    assert cli("run", "m.cpi", m="run new a: 3 in a<>").out.splitlines()[1].endswith("but leaked 3 mem")
    cache = "run repeat(4) new entry in finalize entry.mark(evicted)"
    assert (
        "4 names stayed allocated until the final collection"
        in cli("run", "m.cpi", "--gc", "finaliser@pressure", m=cache).out
    )
    assert "Up to 4 names in a run" in cli("compare", "m.cpi", "--gc", "finaliser@pressure", "--jobs", 1).out
    assert "final collection" not in cli("run", "m.cpi", "--gc", "finaliser").out


def test_a_sweeps_chart_has_every_mark_and_hides_no_line():
    model = cpi.loads("run repeat(3) (new c in delay(1).mark(ok).delete<c> + else mark(failed))")
    figure = cpi.compare(model, gc=["refcount", "manual"], limits={"mem": [1, 2]}, until=5, runs=1).plot()
    assert [axes.get_title("left") for axes in figure.axes[:2]] == ["failed per time unit", "ok per time unit"]
    under, over = (line for line in figure.axes[1].lines if line.get_linestyle() == "-")
    assert list(under.get_ydata()) == list(over.get_ydata())
    assert under.get_linewidth() > over.get_linewidth() + 2
