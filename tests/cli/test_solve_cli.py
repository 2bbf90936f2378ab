"""What `cpi solve` says: its report, its refusals, and when it gives up."""

import pytest

import cpi

HOLD = "kind ERR = {}\nrun\nnew c: ERR in delay(exp(1)).delete<c>"


def test_a_race_is_told_before_any_figure(cli):
    answer = cli("solve", "spooler/driver3", "--limit", 5)
    texts = [
        "order of steps matters",
        "`cpi run` serves in order",
        "driver3.cpi:6",
        "fifo",
        "exhausted in the end: 1 in 2.6",
    ]
    places = [answer.out.index(text) for text in texts]
    assert (answer.status, places) == (0, sorted(places))


@pytest.mark.parametrize(
    ("text", "options", "says"),
    [
        ("run tau.\ndelay(uniform(1, 2))", [], ["m.cpi:2", "`uniform`"]),
        ("run tau.\ndelay(5)", [], ["m.cpi:2", "a fixed 5"]),
        (HOLD, ["--gc", "lease:ttl=3"], ["m.cpi:3", "lifetimes"]),
        (HOLD, ["--gc", "signals:rate=3"], ["m.cpi:3", "lifetimes"]),
        ('gc "refcount@every=2"\n' + HOLD, [], ["m.cpi:1", "`every`"]),
        (HOLD, ["--gc", "refcount+tracing@allocs=5"], ["`allocs`"]),
        (HOLD, ["--gc", "tracing@pressure,concurrent=1"], ["`concurrent`"]),
        ('gc "young"\nrun new _c in 0', [], ["m.cpi:1", "`survived`"]),
    ],
)
def test_what_needs_a_clock_is_refused(cli, text, options, says):
    answer = cli("solve", "m.cpi", *options, m=text)
    assert answer.status == 2
    assert [each for each in [*says, "compare"] if each not in answer.err] == []


@pytest.mark.parametrize("until", ["-1", "inf", "nan"])
def test_a_horizon_must_be_a_time(cli, until):
    assert "until must be a time" in cli("solve", "rare-hang", "--until", until).err


def test_a_search_that_is_cut_off_gives_no_figures(cli):
    queue = "def Calls = delay(exp(1)).(new c in delay(exp(2)).delete<c> | Calls)\nrun Calls"
    arguments = "solve", "m.cpi", "--limit", 1, "--max-states", 300
    answer, data = cli(*arguments, m=queue), cli(*arguments, "--json").json
    assert answer.status == 3
    assert "else mark(refused)" in answer.out
    assert (data["complete"], data["outcomes"], data["time"], data["order_matters"]) == (False, {}, None, None)


def test_a_horizon_that_is_too_long_leaves_its_figures_unsolved(cli, monkeypatch):
    monkeypatch.setattr("cpi.analysis.solving.transient._MOST_WORK", 1e6)
    answer, data = (cli("solve", "rare-hang", "--until", 1e9, *more) for more in ([], ["--json"]))
    assert answer.status == 3
    assert "--until is too late" in answer.out
    assert (data.json["cut_by"], data.json["outcomes"]["exhausted"]) == ("horizon", None)
    assert "outcomes/exhausted" in data.json["unsolved"]
    assert data.json["first"]["refused"] == pytest.approx(cpi.solve("rare-hang").first["refused"])


def test_a_figure_out_of_range_is_not_called_infinite_or_impossible(cli):
    text = """def Up[n] = if n = 40 then mark(top) else (delay(exp(1e-9)).Up[n + 1] + delay(exp(1)).Up[0])
    run Up[0]"""
    data = cli("solve", "m.cpi", "--json", m=text).json
    assert (data["cut_by"], data["outcomes"]["finished"]) == ("precision", 1)
    assert {"time", "first/top"} <= set(data["unsolved"])
    assert "< 1e-250" in cli("solve", "m.cpi", "--until", 1).out


@pytest.mark.parametrize("unit", ["states", "states solved", "steps towards the horizon"])
def test_a_listener_can_cancel_the_search_and_the_solvers(unit):
    found = cpi.solve("rare-hang", until=5, progress=lambda progress: progress.unit != unit)
    assert (found.complete, found.cut_by, found.outcomes) == (False, "interrupt", {})


def test_a_latency_is_not_dropped_in_silence(cli):
    assert "latencies at m.cpi:1" in cli("solve", "m.cpi", m="run nu t: 0 in delay(exp(1)).mark(a since t)").out


def test_a_mark_that_no_run_reached_points_to_solve(cli):
    text = "run delay(exp(1)).ifchance 1e-9 then mark(lost) else 0"
    assert "`cpi solve`" in cli("compare", "m.cpi", "--runs", 3, "--jobs", 1, "--metric", "marks/lost", m=text).out


def test_a_hang_beside_a_heartbeat_takes_as_long_as_it_does_alone(cli):
    alone = cli("solve", "rare-hang", "--limit", "connections=4", "--json").json
    text = 'import "rare-hang"\nlimit connections = 4\ndef Beat = delay(exp(1)).Beat\nrun Server | Beat'
    beside = cli("solve", "m.cpi", "--json", m=text).json
    assert (alone["settling"], beside["settling"]) == (None, pytest.approx(alone["time"]))
    report = cli("solve", "m.cpi").out
    assert ("stops reaching mark(refused), mark(served)" in report, "No run ends badly" in report) == (True, False)
