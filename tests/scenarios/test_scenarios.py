"""Each bundled scenario teaches the lesson that it says it does."""

import pytest

import cpi
from cpi.language import scenarios
from cpi.language.loader import has_run

SEEDS = range(4)


@pytest.mark.parametrize("name", [name for name, path in scenarios.bundled().items() if has_run(path)])
def test_it_has_no_warnings(name):
    assert not cpi.load(name).warnings


def test_the_spooler_tells_the_papers_story(cli):
    rows = cli("compare", "spooler", "--runs", 2, "--jobs", 1, "--json").json["rows"]
    assert len(rows) == 16
    for row in rows:
        mean = {path: found["mean"] for path, found in row["metrics"].items()}
        driver = row["model"][-1]
        stalls = driver in "12" and row["params"]["forget"] == 1
        assert (mean["marks/served"], mean["waits/request?/waiting"]) == ((2, 4) if stalls else (6, 0))
        assert (mean["resources/mem/leaked"] > 0) == ("finished" not in row["outcomes"]) == stalls
        assert (mean["blocking/time"] > 0) == (driver in "23" and bool(row["limits"]))


def driver4(seed, gc="signals", **params):
    """A run, which must end with every printer back in the pool and nothing left over."""
    events = []
    schedule = "random" if seed % 2 else "fifo"
    result = cpi.simulate("spooler/driver4", gc=gc, params=params, seed=seed, schedule=schedule, trace=events.append)
    assert result.outcome == "finished"
    assert result.waits["printer!"].waiting == 2
    assert result.resources["handlers"].peak <= 2
    assert not any(usage.leaked for usage in result.resources.values())
    return result.marks, events


@pytest.mark.parametrize("forget", [0, 1])
@pytest.mark.parametrize("seed", SEEDS)
def test_without_a_signal_driver4_serves_everyone(seed, forget):
    marks, _ = driver4(seed, clients=5, forget=forget)
    assert (marks["served"], marks["failed"], marks["evicted"], marks["preempted"]) == (5, 0, 0, 0)


@pytest.mark.parametrize(("gc", "mark"), [("signals:rate=2", "failed"), ("signals:threshold=9", "evicted")])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_signal_revokes_the_handler_and_returns_the_printer(seed, gc, mark):
    marks, _ = driver4(seed, gc, clients=8)
    assert marks[mark] > 0
    assert marks[mark] + marks["served"] == 8


@pytest.mark.parametrize("seed", SEEDS)
def test_a_prioritisation_cancels_one_job_and_takes_its_printer(seed):
    marks, events = driver4(seed, clients=12, urgent=1, service=0.2)
    assert (marks["preempted"], marks["rushed"], marks["served"]) == (1, 1, 12)
    start = next(i for i, event in enumerate(events) if event.text.startswith("prioritize<"))
    urgent = events[start].text.partition("<")[2].partition(">")[0]
    grant = next(event for event in events[start:] if event.text.startswith("request#"))
    assert grant.text.startswith(f"{urgent}<")
    assert grant.time == events[start].time


@pytest.mark.parametrize("seed", SEEDS)
def test_all_signals_at_once_lose_no_printer(seed):
    marks, _ = driver4(seed, "signals:rate=0.5,threshold=10", clients=6, urgent=3, forget=0.5)
    assert marks["preempted"] <= 3
    assert marks["served"] + marks["failed"] + marks["evicted"] + marks["preempted"] == 9


@pytest.mark.parametrize("gc", ["refcount", "finaliser", "tracing"])
def test_no_collector_saves_a_pool_from_nested_acquisition(gc):
    assert cpi.simulate("connection-pool", gc=gc).outcome == "exhausted"
    assert cpi.simulate("connection-pool", gc=gc, limits={"connections": 4}).marks["served"] == 3


def test_descriptors_run_out_while_the_collector_watches_memory():
    result = cpi.simulate("descriptors")
    assert (result.outcome, result.marks["served"], result.gc.collections) == ("exhausted", 16, 0)
    assert cpi.simulate("descriptors", gc="refcount@pressure").marks["served"] == 100


@pytest.mark.parametrize("gc", ["refcount", "finaliser", "signals", "tracing"])
def test_only_tracing_recovers_an_abandoned_reply(gc):
    result = cpi.simulate("abandoned-reply", gc=gc)
    assert result.marks["gave_up"] > 0
    assert result.resources["mem"].leaked == (0 if gc == "tracing" else result.marks["gave_up"])


def test_a_finaliser_fires_early_unless_there_is_a_fence():
    assert cpi.simulate("early-finaliser").marks == {"closed_under_us": 1, "served": 0}
    assert cpi.simulate("early-finaliser", params={"fence": 1}).marks == {"closed_under_us": 0, "served": 1}


def test_a_holder_outlives_its_lease_and_fencing_refuses_its_write():
    plain, fenced = (cpi.simulate("expired-lease", params={"fencing": on}).marks for on in (0, 1))
    assert plain["stale_write"] == fenced["refused"] > 0
    assert fenced["stale_write"] == 0


def test_philosophers_deadlock_unless_one_starts_on_the_right():
    stuck = cpi.simulate("philosophers", until=200)
    assert (stuck.outcome, sum(each.count for each in stuck.diagnosis.waiting)) == ("deadlock", 5)
    ordered = cpi.simulate("philosophers", params={"ordered": 1}, until=200)
    assert (ordered.outcome, ordered.marks["meals"] > 200) == ("horizon", True)


def before_and_after(name, **options):
    return [cpi.simulate(name, params={"mend": mend}, **options) for mend in (0, 1)]


def test_a_retry_storm_outlasts_its_cause_unless_retries_have_a_budget():
    assert cpi.simulate("retry-storm", until=49).measures["goodput"] > 5
    storm, calm = before_and_after("retry-storm", warmup=150, until=200)
    assert (storm.measures["goodput"], storm.marks["wasted"] > 400) == (0, True)
    assert calm.measures["goodput"] > 5


def test_shedding_load_bounds_the_latency():
    queueing, shedding = before_and_after("load-shedding", until=1000)
    assert queueing.latency["served"].p95 > 10 * shedding.latency["served"].p95
    assert queueing.measures["loss"] == 0 < shedding.measures["loss"]


def test_a_time_out_that_is_rearmed_comes_late():
    rearmed, once = (result.latency["timed_out"] for result in before_and_after("rearmed-timeout", until=2000))
    assert (rearmed.mean > 15, once.mean, once.max) == (True, 5, 5)


def test_a_slow_finaliser_queue_fills_the_heap():
    queued, prompt = before_and_after("finaliser-queue", until=200)
    assert (queued.resources["mem"].peak, queued.waits["queue!"].waiting > 15) == (100, True)
    assert prompt.blocking.count == 0


def test_an_interrupted_caller_leaks_its_lease():
    leaking, mended = before_and_after("interrupted-lease", until=600)
    assert (leaking.stalled, leaking.diagnosis.held[0].count) == (True, 4)
    assert (mended.stalled, mended.marks["interrupted"] > 0) == (False, True)


def test_small_requests_overtake_a_large_one_unless_all_take_turns():
    assert [(r.marks["large"], r.stalled) for r in before_and_after("overtaking", until=200)] == [(0, True), (1, False)]


def test_the_heap_shows_what_each_scheme_trades():
    rows = cpi.compare("heap", limits={"mem": [260, 700]}, runs=1).rows
    work, pause = (
        {(r.gc_label, r.limits["mem"]): r.metrics[f"gc/{x}"].mean for r in rows} for x in ("examined", "pause_max")
    )
    assert [(row.gc_label, row.limits["mem"]) for row in rows if row.stalled] == [("counting", 260)]
    assert work["mark-sweep", 260] > work["copying", 260] > work["generational", 260]
    assert work["mark-sweep", 260] > 2 * work["mark-sweep", 700]
    assert pause["mark-sweep", 700] > pause["mark-sweep", 260] > pause["concurrent", 260] == 0


@pytest.mark.parametrize("mend", [0, 1])
def test_a_semaphore_starves_its_waiter_unless_it_is_handed_over(mend):
    found = cpi.explore("barging", params={"mend": mend}, eventually="slow_in", repeatedly="slow_in")
    assert (found.stuck, found.eventually, found.repeatedly) == (False, {"slow_in": mend}, {"slow_in": mend})


@pytest.mark.parametrize(("wait", "safe"), [(2, True), (1.5, True), (1, False)])
def test_fischers_lock_is_safe_only_while_the_wait_is_longer_than_a_write(wait, safe):
    assert cpi.explore("fischer", params={"wait": wait, "processes": 3}, never="overlap", timed=True).holds == safe


def test_ports_are_needed_for_all_of_time_wait():
    # One port for each request that starts within the time of holding, both ends included.
    found = cpi.limit("time-wait", params={"time_wait": 5}, never="no_address", timed=True)
    assert (found.safe, found.peak) == (2 * 5.5 + 1, 2 * 5.5 + 1)


def test_the_same_mean_load_needs_a_larger_pool_in_a_daily_peak():
    def day(peak, connections):
        return cpi.simulate("daily-peak", params={"peak": peak}, limits={"connections": connections}, until=2 * 1440)

    steady, peaked, enlarged = day(0, 10), day(1, 10), day(1, 20)
    assert [sum(each.marks.values()) for each in (steady, peaked)] == pytest.approx([1440, 1440], rel=0.08)
    assert max(steady.measures["loss"], enlarged.measures["loss"]) < 0.015 < 0.07 < peaked.measures["loss"]


def test_a_nested_read_hangs_a_fair_lock_and_readers_starve_an_unfair_one():
    def explored(fair, nested):
        return cpi.explore("readers-writer", params={"fair": fair, "nested": nested}, repeatedly="wrote")

    assert explored(1, 1).outcomes == ["exhausted"]
    assert (explored(0, 1).outcomes, explored(0, 1).holds, explored(1, 0).holds) == ([], False, True)


def test_arenas_beat_tracing_in_work_and_lose_in_peak():
    arenas, tracing = (cpi.simulate("arenas", gc=gc, until=30) for gc in ("regions", "tracing@allocs=20"))
    assert arenas.gc.examined * 20 < tracing.gc.examined
    assert arenas.resources["mem"].peak > 1.5 * tracing.resources["mem"].peak
