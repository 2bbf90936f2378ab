"""What runs measure, against formulas and sums done by hand; how they end; and very large models."""

import math
import sys

import pytest
import simpy

import cpi


def run(text, **options):
    return cpi.simulate(cpi.loads(text), **options)


def erlang_c(servers, arrival, service):
    """The chance of having to wait in an M/M/c queue."""
    load = arrival / service
    busy = load**servers / math.factorial(servers) / (1 - load / servers)
    return busy / (busy + sum(load**k / math.factorial(k) for k in range(servers)))


def test_waits_agree_with_erlang_c():
    result = cpi.simulate("spooler/driver1", params={"stream": 1, "arrival": 1}, until=5000, warmup=20)
    chance, waits = erlang_c(2, 1, 1), result.waits["printer?"]
    # The rate at which a wait ends is 2 - 1. Each margin is about three standard deviations of such a run.
    assert waits.mean == pytest.approx(chance, abs=0.1)
    assert waits.p95 == pytest.approx(math.log(chance / 0.05), abs=0.5)
    assert waits.count == pytest.approx(4980, abs=220)
    assert result.growing is None


@pytest.mark.parametrize(
    ("distribution", "mean", "deviation"),
    [
        ("exp(4)", 1 / 4, 1 / 4),
        ("uniform(1, 3)", 2, 2 / math.sqrt(12)),
        ("lognormal(1, 0.5)", math.exp(1.125), 1.65),
        ("gamma(4, 0.5)", 2, 1),
        ("weibull(2, 3)", 3 * math.gamma(1.5), 1.4),
    ],
)
def test_a_delay_has_the_mean_of_its_distribution(distribution, mean, deviation):
    result = run(f"def Loop = delay({distribution}).Loop run Loop", max_steps=900)
    assert result.time / 900 == pytest.approx(mean, abs=4 * deviation / 30)


def test_waits_that_ended_were_given_up_or_go_on_are_told_apart():
    waits = run("run a() | delay(3).a<> | a() + delay(1) | delay(4).a().mark(x) | delay(6)").waits
    assert (waits["a?"].count, waits["a?"].mean, waits["a!"].count, waits["a!"].max) == (1, 3, 1, 0)
    assert (waits["a?"].abandoned, waits["a?"].abandoned_time) == (1, 1)
    assert (waits["a?"].waiting, waits["a?"].waiting_time) == (1, 2)


@pytest.mark.parametrize(("gc", "lifetime", "drag"), [("refcount", 5, 3), ("refcount@every=4", 8, 6)])
def test_drag_runs_from_the_last_use_to_being_freed(gc, lifetime, drag):
    text = "kind K = {} def Keep(x) = 0 run new a: K in (a() | delay(2).a<>.delay(3).Keep(a)) | delay(20)"
    kind = run(text, gc=gc).kinds["K"]
    assert (kind.freed, kind.lifetime_mean, kind.drag_mean) == (1, lifetime, drag)


def test_no_step_is_taken_during_a_pause():
    events = []
    text = "run new a, b, c in 0 | delay(5.5).mark(late)"
    result = run(text, gc="refcount@every=5", pause=1, pause_per_name=0.5, until=9, trace=events.append)
    assert (result.gc.examined, result.gc.freed) == (3, 3)
    assert [event.time for event in events if event.rule == "mark"] == [5 + 1 + 3 * 0.5]


def test_two_collectors_meet_the_same_arrivals():
    def arrivals(gc, seed):
        events = []
        options = {"params": {"stream": 1, "forget": 0.3}, "limits": {"mem": 12}, "until": 20}
        cpi.simulate("spooler/driver3", gc=gc, seed=seed, trace=events.append, **options)
        return [event.time for event in events if "arrival" in event.text]

    assert arrivals("finaliser", 1) == arrivals("none", 1) == arrivals("tracing@every=2", 1) != arrivals("none", 2)
    assert len(arrivals("none", 1)) > 15


def test_the_default_schedule_is_first_come_first_served_and_the_random_one_is_not():
    text = "run delay(1).a().mark(first) | delay(2).a().mark(second) | delay(3).a<>"
    assert {run(text, seed=seed).marks["first"] for seed in range(12)} == {1}
    assert {run(text, seed=seed, schedule="random").marks["first"] for seed in range(12)} == {0, 1}


def test_measuring_takes_no_more_room_in_a_longer_run():
    text = "def Loop = new a in (a() | delay(exp(1)).a<>.Loop) run Loop"
    assert 100 <= len(run(text, until=3000).timeline.ends) <= 200


def test_a_long_chain_of_prefixes():
    length = 3 * sys.getrecursionlimit()
    result = run(f"run new a in {'tau.' * length}a<>.mark(end)")
    assert (result.outcome, result.steps) == ("deadlock", length + 1)


def test_a_hundred_thousand_threads():
    result = run("run repeat(100000) a().mark(woken) | !a<>")
    assert (result.outcome, result.marks["woken"]) == ("finished", 100_000)


def test_a_chain_of_a_hundred_thousand_finalisers():
    text = """def Keep(x) = 0
    run nu first in (last<first> | delay(1).Keep(first))
      | repeat(100000) last(a).nu b: 0 in (finalize a.Keep(b) | last<b>)"""
    result = run(text, gc="finaliser")
    assert (result.outcome, result.time, result.gc.freed) == ("finished", 1, 100_000)
    assert result.kinds["b"].lifetime_mean == 1


@pytest.mark.parametrize(
    ("text", "option", "outcome", "advice"),
    [
        ("run !new a in out<a>", "--livelock", "livelock", "a `!new` with no limit"),
        ("def Grow = tau.(Grow | Grow) run Grow", "--livelock", "livelock", "a loop with no delay"),
        ("def Tick = delay(1).Tick run Tick", "--max-steps", "horizon", "it used up its step budget"),
    ],
)
def test_a_model_that_never_ends_is_stopped_and_says_so(text, option, outcome, advice, cli):
    answer = cli("run", "m.cpi", option, 2000, m=text)
    assert answer.status == 0
    assert f"\n{outcome} at time" in answer.out
    assert "after 2,000 steps" in answer.out
    assert advice in answer.out


def test_a_bad_end_says_who_waits_and_what_is_held(cli):
    text = "def Holder = new lock: 2 in\n  never().lock<>\nrun Holder | delay(1).\n  new more in 0"
    diagnosis = cli("run", "m.cpi", "--limit", 2, "--json", m=text).json["diagnosis"]
    assert {(each["place"], each["reason"]) for each in diagnosis["waiting"]} == {
        ("m.cpi:2", "nobody sends on never"),
        ("m.cpi:4", "needs 1 mem, with 2 of 2 held"),
    }
    words = " ".join(cli("run", "m.cpi", "--limit", 2).out.split())
    assert "lock#1, made at m.cpi:1: 2 mem kept by m.cpi:2 never().lock#1<>" in words


def test_a_trace_shows_each_step_with_its_rule_and_line(cli):
    text = "run new a in (a<b> |\n a(x).delay(2).\n finalize a)"
    trace = cli("run", "m.cpi", "--gc", "finaliser", "--trace", "--json", m=text).json["trace"]
    assert [(event["time"], event["rule"], event["text"], event["places"]) for event in trace] == [
        (0, "alloc", "new a#1", ["m.cpi:1"]),
        (0, "comm", "a#1<b> → a#1(x)", ["m.cpi:1", "m.cpi:2"]),
        (2, "delay", "delay(2)", ["m.cpi:2"]),
        (2, "collect", "free a#1", ["m.cpi:1"]),
        (2, "finalize", "finalize a", ["m.cpi:3"]),
    ]


def test_a_model_runs_beside_others_in_a_callers_environment():
    env, seen = simpy.Environment(initial_time=100), []
    options = {"params": {"stream": 1}, "until": 30}
    simulation = cpi.Simulation("spooler/driver3", env, **options)
    other = cpi.Simulation("philosophers", env)

    def observer():
        while simulation.process.is_alive:
            yield env.timeout(10)
            seen.append(simulation.result().marks["served"])

    env.process(observer())
    env.run()
    alone = cpi.simulate("spooler/driver3", **options)
    assert seen[:2] == [cpi.simulate("spooler/driver3", **options | {"until": t}).marks["served"] for t in (10, 20)]
    assert (simulation.result().marks, simulation.result().time) == (alone.marks, 30)
    assert simulation.result().waits["printer?"].mean == alone.waits["printer?"].mean
    assert other.result() == cpi.simulate("philosophers")


def test_simpy_is_given_timers_and_not_steps():
    class Counting(simpy.Environment):
        events = 0

        def step(self):
            self.events += 1
            super().step()

    env = Counting()
    assert cpi.simulate(cpi.loads("run repeat(500) tau.delay(1).tau"), env).steps == 1500
    assert env.events < 10


def test_a_leak_under_manual_says_that_nobody_deleted_it():
    assert ["nobody deleted it" in str(run("run new a in 0", gc=gc)) for gc in ("manual", "none")] == [True, False]


def test_a_process_may_use_a_thousand_names():
    names = [f"a{index}" for index in range(1000)]
    result = run(f"run new {', '.join(names)} in {'.'.join(f'delete<{name}>' for name in names)}", gc="manual")
    assert (result.resources["mem"].peak, result.gc.freed) == (1000, 1000)
