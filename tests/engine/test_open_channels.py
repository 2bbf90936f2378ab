"""A model as one part of a SimPy simulation."""

from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from math import inf
from random import Random

import numpy
import pytest
import simpy

import cpi

TICKER = cpi.loads("def Tick = delay(1).mark(tick).Tick  run Tick")
LENDER = cpi.loads("run !ask().new c in (done<c> | finalize c.mark(back))")


def beside(model, script, channels=("ask", "done"), **options):
    """The result of a model beside one process, and what that process returns."""
    env = simpy.Environment()
    sim = cpi.Simulation(cpi.loads(model) if isinstance(model, str) else model, env, open=channels, **options)
    process = env.process(script(env, sim))
    env.run()
    assert not sim.process.is_alive
    return sim.result(), None if process.is_alive else process.value


def test_a_replayed_log_waits_as_lindleys_recursion_says():
    random = Random(1)
    gaps = [random.expovariate(0.9) for _ in range(300)]

    def feed(env, sim):
        for gap in gaps:
            yield env.timeout(gap)
            sim.send("ask")

    result, _ = beside("def S = idle ask().delay(1).mark(served).S  run S", feed, "ask")
    waits = [0.0]
    for gap in gaps[1:]:
        waits.append(max(0, waits[-1] + 1 - gap))
    assert (result.outcome, result.marks["served"]) == ("finished", 300)
    assert result.waits["ask!"].mean == pytest.approx(sum(waits) / 300)
    assert result.time == pytest.approx(sum(gaps) + waits[-1] + 1)


@pytest.mark.parametrize("schedule", ["fifo", "random"])
@pytest.mark.parametrize("gc", ["finaliser", "tracing", "signals", "tracing@pressure", "finaliser@every=1"])
def test_a_handle_keeps_its_name_until_it_is_released(gc, schedule):
    def borrow(env, sim):
        yield sim.send("ask")
        (first,) = yield sim.receive("done")
        yield sim.send("ask")
        with first:
            yield env.timeout(4.5)
            assert (repr(first), first.is_null) == ("c#1", False)
        (second,) = yield sim.receive("done")
        return env.now, repr(first), second.label

    result, seen = beside(LENDER, borrow, gc=gc, limits={"mem": 1}, schedule=schedule)
    assert seen == (5 if "every" in gc else 4.5, "null", "c")
    assert (result.marks["back"], result.resources["mem"].leaked) == (1, 1)
    assert result.diagnosis.held[0].kept_by[0].thread == "Handle(c#2)"


def test_a_handle_is_a_channel_and_a_message():
    def device(env, sim):
        reply, job = yield sim.receive("ask")
        yield env.timeout(2)
        with reply, job:
            yield sim.send(reply, job, "fine")
        return (yield sim.receive("fine"))

    model = "run new r, j in ask<r, j>.r(k, how).[k = j] how<>.mark(served)"
    events = []
    result, message = beside(model, device, "ask", trace=events.append)
    assert (result.outcome, result.marks, result.time, result.gc.freed, message) == (
        "finished",
        {"served": 1},
        2,
        2,
        (),
    )
    assert "r#1<j#2, fine> → r#1(k, how)" in [event.text for event in events]


def test_an_exchange_can_time_out_and_be_cancelled():
    def impatient(env, sim):
        with sim.send("ask") as asking:
            assert asking not in (yield asking | env.timeout(1))
        yield env.timeout(9)
        asking = sim.send("ask")
        return asking in (yield asking | env.timeout(0))

    result, at_once = beside("run delay(2).!ask().mark(asked)", impatient, "ask")
    assert (at_once, result.marks["asked"], result.waits["ask!"].abandoned) == (True, 1, 1)


def test_a_lease_ends_under_a_handle():
    def late(env, sim):
        yield sim.send("ask")
        (name,) = yield sim.receive("done")
        yield env.timeout(3)
        talking = sim.send(name)
        return name.is_null, talking in (yield talking | env.timeout(1))

    assert beside(LENDER, late, gc="lease:ttl=2")[1] == (True, False)


def test_a_timer_that_has_lost_its_choice_does_not_move_the_clock():
    def answer(env, sim):
        yield env.timeout(1)
        yield sim.send("ask")

    result, _ = beside("run ask().mark(asked) + delay(100)", answer, "ask", until=50)
    assert (result.outcome, result.time, result.marks["asked"]) == ("finished", 1, 1)


def test_an_open_run_ends_at_until_or_when_stopped():
    def stop(env, sim):
        yield env.timeout(7)
        sim.stop()
        yield sim.send("ask")

    assert [(r.time, r.stopped_by) for r, _ in (beside(LENDER, stop, until=until) for until in (5, 9))] == [
        (5, "until"),
        (7, "interrupt"),
    ]


def test_a_host_process_waits_for_the_end_of_a_pause():
    def ask(env, sim):
        yield env.timeout(1.5)
        yield sim.send("ask")
        return env.now

    assert beside("run new a in !ask()", ask, "ask", gc="refcount@every=1", pause=2)[1] >= 3


def test_two_open_runs_end_with_their_environment():
    env = simpy.Environment()
    first, second = (cpi.Simulation(cpi.loads("run !ask().delay(1).done<>"), env, open=["ask", "done"]) for _ in "ab")

    def relay():
        for sim in (first, second):
            yield sim.send("ask")
            yield sim.receive("done")

    env.process(relay())
    assert (first.run().time, second.run().time, env.now) == (2, 2, 2)


def test_misuse_is_explained():
    sim = cpi.Simulation(LENDER, open="ask")
    for wrong, message in [
        (lambda: sim.receive("done"), "is not open"),
        (lambda: sim.send("ask", 3), "3 is no name"),
        (lambda: cpi.Simulation(LENDER, open=["aks"]), "did you mean `ask`"),
        (lambda: (sim.send("ask", "extra"), sim.run()), "sends 1 name on `ask`, but meets a receive of 0"),
    ]:
        with pytest.raises(cpi.CpiError, match=message):
            wrong()


def test_stepping_the_environment_shows_nothing_from_the_future():
    env = simpy.Environment()
    sim = cpi.Simulation(TICKER, env, until=100)
    while env.peek() < 10:
        env.step()
        result = sim.result()
        assert (result.time, result.stopped_by) == (env.now, "interrupt")
        assert result.marks["tick"] in (env.now - 1, env.now)
    assert (env.now, sim.run().marks["tick"]) == (9, 100)


def test_interrupting_the_process_stops_the_run():
    def interrupt(env, sim):
        yield env.timeout(3.5)
        sim.process.interrupt()

    result, _ = beside(TICKER, interrupt, ())
    assert (result.time, result.marks["tick"], result.stopped_by) == (3.5, 3, "interrupt")


def test_a_host_process_can_come_between_two_steps_of_the_environment():
    env = simpy.Environment()
    sim = cpi.Simulation(cpi.loads("run !ask().delay(1).done<> | delay(100)"), env, open=["ask", "done"])
    while env.peek() < 10:
        env.step()
    sim.send("ask")
    env.run(sim.receive("done"))
    assert env.now == 1


def test_else_waits_for_the_host_processes_of_its_instant():
    def borrow(env, sim):
        for _ in range(10):
            yield sim.send("ask")
            (name,) = yield sim.receive("done")
            yield env.timeout(1)
            sim.send("ask")
            yield env.timeout(0)
            name.release()
            (name,) = yield sim.receive("done")
            name.release()

    model = "limit mem = 1  run !ask().(new c in (done<c>.mark(ok) + else mark(lost)) + else mark(shed))"
    assert beside(model, borrow)[0].marks == {"lost": 0, "ok": 20, "shed": 0}


def test_no_open_run_ends_before_anothers_last_collection():
    env = simpy.Environment()
    second = cpi.Simulation(cpi.loads("run go().mark(x)"), env, open="go")
    first = cpi.Simulation(cpi.loads("run new c in finalize c.out<>"), env, open="out", gc="finaliser@pressure")
    first.receive("out").callbacks.append(lambda _: second.send("go"))
    assert second.run().marks == {"x": 1}


def test_the_environments_clock_does_not_drift():
    env = simpy.Environment(1.7e9)
    cpi.Simulation(cpi.loads("def T = delay(0.1).T  run T"), env, until=100)
    env.run()
    assert env.now == 1.7e9 + 100


@pytest.mark.parametrize("number", [numpy.float64, numpy.float32, lambda time: numpy.int64(4 * time), Fraction])
def test_time_may_be_any_kind_of_number(number):
    def feed(env, sim):
        for gap in [0.5, 0.25, 1.25, 7]:
            yield env.timeout(number(gap))
            sim.send("ask")

    result, _ = beside("run !ask().delay(0.3).mark(asked)", feed, "ask")
    assert (result.outcome, result.marks["asked"], type(result.time)) == ("finished", 4, float)
    assert result.time == pytest.approx(float(number(9)) + 0.3)


@pytest.mark.parametrize("origin", [0, 7, 1000.1, 86_400.7, 1.7e9])
@pytest.mark.parametrize("gaps", [[0.3], [0.1, 0.2], [0.1, 0.1, 0.1]])
def test_a_tie_does_not_depend_on_the_initial_time(origin, gaps):
    def ask(env, sim):
        for gap in gaps:
            yield env.timeout(gap)
        sim.send("ask")

    for model, winner in [
        ("run ask().mark(host) + delay(0.3).mark(timer)", "timer"),
        ("run delay(0.3).(ask().mark(host) + else mark(fallback))", "host"),
    ]:
        env = simpy.Environment(origin)
        sim = cpi.Simulation(cpi.loads(model), env, open="ask")
        env.process(ask(env, sim))
        result = sim.run()
        assert ([mark for mark, count in result.marks.items() if count], result.time) == ([winner], 0.3)


def step_while_before(env, time):
    while env.peek() < time:
        env.step()


@pytest.mark.parametrize("end", [lambda env: env.run(), lambda env: step_while_before(env, inf)])
@pytest.mark.parametrize("form", [simpy.Environment, partial(simpy.RealtimeEnvironment, factor=1e-4, strict=False)])
def test_peeking_leaves_a_resting_run_open(form, end):
    env = form()
    sim = cpi.Simulation(cpi.loads("run new a in !ask().delay(1).mark(asked)"), env, open="ask", gc="refcount@pressure")
    for _ in range(2):
        step_while_before(env, 5)
        assert (sim.process.is_alive, sim.result().gc.collections) == (True, 0)
        sim.send("ask")
    step_while_before(env, 5)
    env.timeout(2)
    end(env)
    assert (sim.result().outcome, sim.result().marks["asked"], env.now, env.peek()) == ("finished", 2, 4, inf)


def test_a_send_after_the_end_is_not_silent(caplog):
    sim = cpi.Simulation(LENDER, open="ask")
    sim.env.run()
    sim.send("ask"), sim.send("ask")
    assert caplog.text.count("later sends and receives never happen") == 1


def test_an_environment_may_be_a_dataclass():
    @dataclass
    class Plant(simpy.Environment):
        name: str

        def __post_init__(self):
            super().__init__()

    first, second = (cpi.Simulation(cpi.loads("run ask().mark(asked)"), Plant("same"), open="ask") for _ in "ab")
    first.send("ask")
    assert (first.run().outcome, second.run().outcome) == ("finished", "deadlock")


@pytest.mark.parametrize("opened", [(), "ask"])
@pytest.mark.parametrize("from_a_process", [False, True])
def test_nothing_of_a_stopped_run_moves_the_clock(opened, from_a_process):
    env = simpy.Environment()
    sim = cpi.Simulation(cpi.loads("run ask() + delay(100)"), env, open=opened)
    step_while_before(env, 5)
    if from_a_process:
        env.timeout(5).callbacks.append(lambda _: sim.stop())
    else:
        env.run(until=5)
        sim.stop()
    env.run()
    assert (env.now, sim.result().time) == (5, 5)
