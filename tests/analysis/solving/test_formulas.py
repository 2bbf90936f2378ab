"""`solve` against closed formulas, worked out in exact fractions where they are rational."""

import re
from fractions import Fraction
from math import comb, exp, expm1, factorial, isnan
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse import csr_array

import cpi
from cpi.analysis.solving import elimination, iteration

CALLS = """param load = 1
measure loss = lost / (lost + served)
def Call = new line in delay(exp(1)).mark(served).delete<line> + else mark(lost)
def Calls = delay(exp(load)).(Call | Calls)
run Calls"""
COPIES = """param rot = 0.0001
param most = 3
def Copies[n] = if n = 0 then mark(lost) else
  (delay(exp(n * rot)).Copies[n - 1] + if n < most then delay(exp(1)).Copies[n + 1] else 0)
run Copies[most]"""


def solved(text, limit=None, until=None, **params):
    return cpi.solve(cpi.loads(text), limits={"mem": limit}, until=until, params=params)


def near(value):
    return pytest.approx(float(value), rel=1e-9, abs=0)


def time_to_failure(rot, most):
    """The sum of the mean times from each number of copies to one fewer."""
    down, total = Fraction(0), Fraction(0)
    for copies in range(most, 0, -1):
        total += (down := (1 + down) / (copies * Fraction(rot)))
    return total


@pytest.mark.parametrize(("load", "lines"), [(2, 3), (1, 15), (1, 100), (400, 420), (10**9, 60)])
def test_erlang_b(load, lines):
    loss = Fraction(1)
    for line in range(1, lines + 1):
        loss = load * loss / (line + load * loss)
    found = solved(CALLS, lines, load=load)
    assert found.measures["loss"] == near(loss)
    assert found.resources["mem"].mean == found.throughput["served"] == near(load * (1 - loss))
    assert (found.outcomes["horizon"], found.time, found.marks["served"], found.blocked) == (1, None, None, 0)
    assert found.order_matters is False


def test_engset():
    users, lines, rate = 9, 4, Fraction(1, 4)
    weights = [comb(users, busy) * rate**busy for busy in range(lines + 1)]
    calls = [weight * (users - busy) for busy, weight in enumerate(weights)]
    text = """measure loss = lost / (lost + served)
    def User = delay(exp(0.25)).(new line in delay(exp(1)).mark(served).delete<line>.User + else mark(lost).User)
    run repeat(9) User"""
    assert solved(text, lines).measures["loss"] == near(calls[-1] / sum(calls))


def test_users_who_wait_for_a_line():
    weights = [Fraction(1)]
    for busy in range(5):
        weights.append(weights[-1] * (5 - busy) / 4 / min(busy + 1, 2))
    found = solved("def User = delay(exp(0.25)).new c in delay(exp(1)).delete<c>.User\nrun repeat(5) User", 2)
    assert found.blocked == near(sum(weight * max(0, busy - 2) for busy, weight in enumerate(weights)) / sum(weights))


@pytest.mark.parametrize(("rot", "most"), [(0.5, 2), (1e-4, 3), (1e-6, 8), (0.001, 200)])
def test_the_time_to_failure_of_a_birth_death_chain(rot, most):
    found = solved(COPIES, rot=rot, most=most)
    assert found.first["lost"] == near(time_to_failure(rot, most))
    assert found.time == near(time_to_failure(rot, most))
    assert found.chance["lost"] == found.outcomes["finished"] == 1


@pytest.mark.parametrize("until", [1e12, 1e18, 1e19, 5e20])
def test_a_horizon_of_many_repairs(until):
    """The failure is exponential but for the first few units of time."""
    mean, found = float(time_to_failure(1e-5, 4)), solved(COPIES, until=until, rot=1e-5, most=4)
    assert found.chance["lost"] == near(-expm1(-until / mean))
    assert found.marks["lost"] == near(-expm1(-until / mean))
    assert found.outcomes["horizon"] == near(exp(-until / mean))
    assert found.time == near(-mean * expm1(-until / mean))


@pytest.mark.parametrize(("until", "count"), [(0.01, 30), (3, 1), (200, 2)])
def test_the_last_of_several_delays(until, count):
    found = solved(f"run repeat({count}) new c in delay(exp(1)).mark(done).delete<c>", until=until)
    done = -expm1(-until)
    assert found.outcomes["finished"] == near(done**count)
    assert found.outcomes["horizon"] == near(exp(-until) * sum(done**n for n in range(count)))
    assert found.chance["done"] == near(-expm1(-count * until))
    assert found.throughput["done"] == near(count * done / until)
    assert found.resources["mem"].mean == near(count * done / until)
    assert found.first["done"] == near(1 / count)


def test_a_fast_loop_beside_a_slow_chain():
    text = "def Tick = delay(exp(1e9)).delay(exp(1e9)).mark(tick).Tick\nrun Tick | " + "delay(exp(1))." * 12 + "mark(a)"
    found = solved(text, until=0.5)
    assert found.chance["a"] == near(exp(-0.5) * sum(0.5**n / factorial(n) for n in range(12, 40)))
    assert found.marks["tick"] == near(0.25e9 - 0.25)


def test_each_bottom_component_counts_by_its_chance():
    text = """measure rate = beat / time
    def Beat[r](c) = delay(exp(r)).delay(exp(r)).mark(beat).Beat[r](c)
    run delay(exp(1)).mark(once).new c in Beat[2](c) + delay(exp(2)).new c: 5 in Beat[8](c)
      + delay(exp(1e-12)).new c: 7 in never().delete<c>"""
    found = solved(text)
    assert found.outcomes["deadlock"] == near(1e-12 / 3)
    assert found.measures["rate"] == found.throughput["beat"] == near(1 / 3 + 2 / 3 * 4)
    assert found.resources["mem"].mean == near(1 / 3 + 2 / 3 * 5)
    assert found.marks == {"beat": None, "once": near(1 / 3)}
    assert found.first == {"beat": None, "once": None}


def test_a_walk_within_an_instant():
    text = """def Walk[n] = if n = 0 then mark(ruin) else if n = 30 then delay(exp(1)).mark(won) else
      mark(bet).ifchance 0.25 then Walk[n + 1] else Walk[n - 1]
    run Walk[2]"""
    found, won = solved(text), Fraction(3**2 - 1, 3**30 - 1)
    assert found.chance == {"bet": 1, "ruin": near(1 - won), "won": near(won)}
    assert found.marks["bet"] == near(2 * (2 - 30 * won))
    assert found.time == near(won)
    assert found.order_matters is False


def test_the_scenario_has_the_mean_times_that_the_manual_gives():
    page = (Path(__file__).parents[3] / "docs" / "solve.md").read_text("utf-8")
    rows = re.findall(r"^\| (\d+) \| ([\d.,e+]+) \|$", page, flags=re.MULTILINE)
    assert len(rows) > 5
    for limit, time in rows:
        found = cpi.solve("rare-hang", limits={"connections": int(limit)})
        assert found.time == pytest.approx(float(time.replace(",", "")), rel=5e-6)
        assert (found.outcomes["exhausted"], found.order_matters) == (1, False)


def machines(failures, repairs):
    """Independent machines, with gains of 1 everywhere, where all are down, and where the first is."""
    states = np.arange(2 ** len(failures))
    rates = np.zeros((len(states), len(states)))
    for bit, (failure, repair) in enumerate(zip(failures, repairs, strict=True)):
        rates[states, states ^ 1 << bit] = np.where(states >> bit & 1, repair, failure)
    down = failures / (failures + repairs)
    return csr_array(rates), np.column_stack([states >= 0, states == states[-1], states & 1]) * 1.0, down


@pytest.mark.parametrize("method", [elimination.eliminated, iteration.iterated])
def test_both_solvers_keep_the_digits_of_a_rare_state(method):
    rates, gains, down = machines(np.geomspace(1e-5, 0.1, 9), np.geomspace(0.1, 10, 9))
    assert list(method(rates, gains, None)) == [1, near(down.prod()), near(down[0])]


def test_iteration_gives_no_figure_that_it_cannot_vouch_for():
    """The first machine changes so seldom that no residual shows whether its share is right."""
    rates, gains, down = machines(np.array([1e-15, 1, 2, 3]), np.array([3e-15, 1, 1, 1]))
    with np.errstate(all="ignore"):
        assert isnan(iteration.iterated(rates, gains, None)[2])
    assert elimination.eliminated(rates, gains, None)[2] == near(down[0])
