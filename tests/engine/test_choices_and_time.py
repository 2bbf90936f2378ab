"""Allocations that give up, `else`, latencies and exact time, against queueing theory and whole numbers."""

import math
import re

import pytest
from generate import limits, models, schemes
from hypothesis import given

import cpi


def run(text, **options):
    return cpi.simulate(cpi.loads(text), **options)


def test_a_loss_system_follows_erlang_b():
    servers, load = 3, 2.0
    result = run(
        f"""limit mem = {servers}  measure loss = lost / (lost + served)  def K(x) = 0
        def Call = new line in delay(uniform(0, 2)).mark(served).K(line) + else mark(lost)
        def Calls = delay(exp({load})).(Call | Calls)  run Calls""",
        until=10_000,
    )
    terms = [load**n / math.factorial(n) for n in range(servers + 1)]
    assert result.measures["loss"] == pytest.approx(terms[-1] / sum(terms), abs=0.01)
    assert (result.blocking.abandoned, result.blocking.count) == (result.marks["lost"], 0)


def test_a_bounded_queue_follows_m_m_1_k():
    result = cpi.simulate("load-shedding", params={"mend": 1}, until=20_000)
    weights = [1.2**n for n in range(6)]
    loss, length = weights[-1] / sum(weights), sum(n * w for n, w in enumerate(weights)) / sum(weights)
    assert result.measures["loss"] == pytest.approx(loss, abs=0.015)
    assert result.latency["served"].mean == pytest.approx(length / (1.2 * (1 - loss)), rel=0.04)


def test_else_comes_last_in_its_instant_and_the_oldest_first():
    assert run("run (a().mark(got) + else mark(lost)) | delay(0).delay(0).a<>").marks == {"got": 1, "lost": 0}
    assert run("run (a().mark(first) + else b<>) | (b().mark(second) + else a<>)").marks == {"first": 0, "second": 1}


@pytest.mark.parametrize(("policy", "got"), [("pressure", 1), ("pressure,concurrent=1", 0), ("every=5", 0)])
def test_else_waits_only_for_a_collection_that_stops_the_world(policy, got):
    text = "limit mem = 1  run new a in (new b in mark(got) + else 0)"
    assert run(text, policy=policy, pause_per_name=1).marks["got"] == got


def test_a_measure_that_divides_by_zero_is_null_and_time_starts_at_the_warm_up():
    text = "measure r = m[1] / m[2]  measure t = time  run mark(m[1]) | if 0 then mark(m[2]) else delay(9)"
    assert run(text, warmup=2).measures == {"r": None, "t": 7}


def test_a_stopwatch_can_be_passed_replicated_and_freed():
    result = run(
        "def W(t) = !go().mark(m since t)  run delay(1).nu t: 0 in W(t) | delay(3).go<>.go<>.mark(m since null)"
    )
    assert (result.marks["m"], result.latency["m"].count, result.latency["m"].max, result.gc.freed) == (3, 2, 2, 1)


@given(models(fallbacks=True), schemes(), limits)
def test_since_never_changes_a_run(text, gc, bounds):
    timed, plain = (run(each, gc=gc, limits=bounds, max_steps=200) for each in (text, re.sub(r" since \w+", "", text)))
    assert (timed.marks, timed.resources, timed.gc, timed.time) == (plain.marks, plain.resources, plain.gc, plain.time)


@pytest.mark.parametrize("unit", ["1e-9", "1e-4", "0.1", "1e3", "1e9", "1e12"])
def test_a_change_of_unit_changes_no_count(unit):
    def counts(unit):
        def times(number):
            return float(f"{number * float(unit):.12g}")

        text = f"""param u = {unit}  def K(x) = 0
        def Job = new s in delay(u).delay(2 * u).mark(served).K(s) + delay(4 * u).mark(late)
        def Jobs = delay(3 * u).(Job | Job | Jobs)  run Jobs"""
        gc = f"refcount+lease:ttl={times(7)}@every={times(11)}"
        result = run(text, gc=gc, limits={"mem": 3}, until=times(903), warmup=times(33), pause=times(1))
        assert result.time == times(903)
        return result.marks, result.steps, result.gc.collections, result.blocking.count

    assert counts(unit) == counts("1")


def test_a_tie_is_a_tie_after_a_random_delay():
    text = "def L = delay(exp(3)).(delay(0.1).delay(0.7).r<> | r().mark(won).L + delay(0.8).mark(tied).r().L)  run L"
    assert run(text, until=300).marks["won"] == 0


def test_the_finest_and_the_longest_delays_keep_their_precision():
    assert run("run delay(1e-10).delay(3e-300)").time == pytest.approx(1e-10, rel=1e-14, abs=0)
    assert run("run delay(3e-300)").time == pytest.approx(3e-300, rel=1e-14, abs=0)
    assert run("run delay(1e10).(delay(2e-9).mark(late) + delay(1e-9))").marks["late"] == 0
    assert run("run delay(1e308)").stopped_by == "until"
    fine = run("def L = delay(exp(1e12)).mark(m).L  run L", until=2e-9)
    assert fine.marks["m"] == pytest.approx(2000, rel=0.1)
