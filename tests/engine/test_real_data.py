"""Replays, draws and distributions, against a hand-written SimPy model and closed formulas."""

import math
from bisect import bisect_right
from itertools import accumulate
from random import Random

import pytest
import simpy
from hypothesis import given
from hypothesis import strategies as st

import cpi
from cpi.engine.lottery import Lottery
from cpi.language.distributions import DISTRIBUTIONS, Support, one_of, stream
from cpi.language.program import Program
from cpi.language.series import Series


def test_a_replay_has_the_waits_of_one_written_in_simpy(tmp_path):
    random = Random(1)
    rows = [(start, random.randint(0, 500)) for start in accumulate(random.choices(range(200), k=299), initial=0)]
    lines = [f"2026-03-01T10:00:{start / 1000:06.3f}Z,{work}" for start, work in rows]
    (tmp_path / "log.csv").write_text("\n".join(["Start,ms", *lines]))
    env, waits = simpy.Environment(), {}
    pool = simpy.Resource(env, 3)

    def job(row, start, work):  # in whole milliseconds, so that SimPy's clock is exact too
        yield env.timeout(start)
        with pool.request() as request:
            yield request
            waits[f"began[{row}]"] = (env.now - start) / 1000
            yield env.timeout(work)

    for row, cells in enumerate(rows):
        env.process(job(row, *cells))
    env.run()
    text = """data arrival = column("log.csv", "Start")  data work = column("log.csv", "ms") / 1000
    def Job[row] = nu t: 0 in new c in mark(began[row] since t).delay(work[row]).delete<c>
    run repeat(row in 0..len(arrival) - 1) delay(arrival[row]).Job[row]"""
    result = cpi.simulate(cpi.loads(text, str(tmp_path / "m.cpi")), limits={"mem": 3})
    assert sum(map(bool, waits.values())) > 100
    assert ({mark: latency.max for mark, latency in result.latency.items()}, result.time) == (waits, env.now / 1000)


@given(st.lists(st.sampled_from([0, 0, 1, 3, 1000]), min_size=1, max_size=20).filter(any), st.floats(0, 1 - 2**-53))
def test_a_lottery_draws_as_a_search_of_the_running_sum_does(weights, uniform):
    odds = [weight / sum(weights) for weight in weights]
    last = max(arm for arm, chance in enumerate(odds) if chance)
    for each in (uniform, 0.0, 1 - 2**-53):
        assert Lottery(odds).arm(each) == min(bisect_right(list(accumulate(odds)), each), last)


def test_ifchance_takes_its_first_arm_when_its_stream_is_below_the_chance():
    random, events = stream(7, "run/IfChance/1"), []
    cpi.simulate(cpi.loads("run repeat(50) ifchance 0.3 then 0 else 0"), seed=7, trace=events.append)
    expected = [("chance", f"ifchance 0.3: {'then' if random.random() < 0.3 else 'else'}") for _ in range(50)]
    assert [(event.rule, event.text) for event in events] == expected


def test_an_arm_keeps_the_names_and_the_stopwatch_that_it_needs():
    text = "def A(t) = new a in delay(1).choose(i in 1..3 weight i) delay(i).mark(arm[i] since t).delete<a>"
    result = cpi.simulate(cpi.loads(f"{text}  run repeat(600) nu t: 0 in A(t)"))
    assert [result.marks[f"arm[{i}]"] for i in (1, 2, 3)] == pytest.approx([100, 200, 300], abs=35)
    assert [result.latency[f"arm[{i}]"].max for i in (1, 2, 3)] == [2, 3, 4]
    assert (result.kinds["a"].lifetime_max, result.resources["mem"].final) == (4, 0)


def test_a_call_does_not_copy_the_slots_of_every_arm():
    simulation = cpi.Simulation(cpi.loads("run choose(i in 1..50) new a in out[i]<a>"))
    assert len(simulation._run.machine.compiled.frame) == 0


def phi(x):
    return (1 + math.erf(x / math.sqrt(2))) / 2


def integral(rates, span, time):
    return sum(rates[at % len(rates)] * min(span, time - at * span) for at in range(math.ceil(time / span)))


RATES = [0, 0.3, 0, 0.1, 0]


@pytest.mark.parametrize(
    ("name", "args", "now", "cdf"),
    [
        ("normal", (1, 2), 0, lambda x: (phi((x - 1) / 2) - phi(-0.5)) / phi(0.5)),
        ("triangular", (1, 2, 5), 0, lambda x: (x - 1) ** 2 / 4 if x < 2 else 1 - (5 - x) ** 2 / 12),
        ("pareto", (1.5, 2), 0, lambda x: 1 - (2 / x) ** 1.5),
        *[
            (
                "varying",
                (Series("rates", RATES), 2),
                now,
                lambda x, now=now: 1 - math.exp(integral(RATES, 2, now) - integral(RATES, 2, now + x)),
            )
            for now in (0, 3, 19.5)
        ],
    ],
)
def test_a_distribution_passes_kolmogorovs_test(name, args, now, cdf):
    draw = DISTRIBUTIONS[name].sampler(Random(1), lambda: now, *args)
    times = sorted(draw() for _ in range(2000))
    assert max(abs(cdf(time) - rank / 2000) for rank, time in enumerate(times)) < 1.63 / math.sqrt(2000)


@pytest.mark.parametrize(
    ("delay", "support", "mean"),
    [
        ("sample(v)", one_of([1, 2, 9]), 4),
        ("sample(v, w)", one_of([2, 9]), 3.75),
        ("triangular(1, 1, 4)", Support(1, 4), 2),
        ("triangular(2, 2, 2)", one_of([2]), 2),
        ("normal(3, 0)", one_of([3]), 3),
        ("pareto(5, 2)", Support(2), 2.5),
        ("varying(w, 1e6)", Support(), 1),
    ],
)
def test_a_delay_has_its_support_and_its_mean(delay, support, mean):
    model = cpi.loads(
        f"data v = [9, 1, 2]  data w = [1, 0, 3]  run repeat(500) nu t: 0 in delay({delay}).mark(m since t)"
    )
    program = Program(model)
    assert list(map(program.support, program.delays)) == [support]
    assert cpi.simulate(model).latency["m"].mean == pytest.approx(mean, rel=0.12)


def test_a_heavy_tail_does_not_overflow():
    assert cpi.simulate(cpi.loads("run repeat(50) delay(pareto(0.001, 1))"), until=10).outcome == "horizon"
