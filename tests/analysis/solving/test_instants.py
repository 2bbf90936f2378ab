"""What `solve` makes of one instant: its order, its collections, its races and its loops."""

import pytest

import cpi

SPIN = "def Spin = tau.Spin\n"


def solved(text, limit=None, **options):
    return cpi.solve(cpi.loads(text, "m.cpi"), limits={"mem": limit}, **options)


def test_rates_tell_states_apart():
    assert solved("run delay(exp(1)) | delay(exp(100))").states == 4


@pytest.mark.parametrize(
    ("text", "gc", "limit"),
    [
        ("run tau.a<> | a().mark(x) + delay(0)", "refcount", None),
        ("run new c in (finalize c.mark(x) + delay(0))", "finaliser", None),
        ("run delay(0).a<> | a().mark(x) + else 0", "refcount", None),
        ("run a().mark(x) + delay(exp(1e9)) | b() + else a<>", "refcount", None),
        ("run new _old in (new c in mark(x) + else 0)", "refcount", 1),
        ("run new _old in (new c in mark(x) + else 0)", "refcount@pressure", 1),
        ("run new c in (finalize c + delay(exp(1)).mark(x))", "finaliser@pressure", 1),
        ("run new c in finalize c.mark(x)", "finaliser@pressure", 1),
        ("run new c in (c() | new d in mark(x))", "refcount@eager+tracing@pressure", 1),
        ("run new c in (finalize c + delay(0).mark(x) | new _a, _b in 0)", "refcount@pressure+finaliser@pressure", 2),
        ("run nu a, b in (delete<a>.mark(x) | idle b())", "manual", 1),
        ("run nu _a, _b in mark(x)", "refcount", 1),
        (
            "kind MEM = 1\nrun nu m: MEM, _g in (idle finalize m + delay(0).mark(x) | idle a().m<>)",
            "signals:threshold=2",
            9,
        ),
        ("kind MEM = 1\nrun tau.nu _g: 0 in new m: MEM in (m<> | finalize m.mark(x))", "signals:threshold=1", 9),
    ],
)
def test_things_go_in_the_order_of_a_run(text, gc, limit):
    found, run = solved(text, limit, gc=gc), cpi.simulate(cpi.loads(text), gc=gc, limits={"mem": limit})
    assert found.chance["x"] == run.marks["x"] == found.outcomes[run.outcome] == 1
    assert found.resources["mem"].mean == pytest.approx(run.resources["mem"].final)
    assert found.order_matters is False


def test_a_start_over_the_limit_is_an_end_that_keeps_what_it_holds():
    found = solved("run nu a, b in delay(exp(1)).a<b>", 1, until=5)
    assert (found.outcomes["over-limit"], found.time, found.resources["mem"].mean) == (1, 0, 2)


def test_pressure_on_another_resource_makes_no_last_collection():
    assert cpi.solve("descriptors", params={"requests": 3}, limits={"fds": 2}).outcomes["exhausted"] == 1


def test_an_allocation_that_already_waits_lets_the_steps_finish_before_the_collection():
    text = "run nu a, b in (delay(exp(1)).delete<a>.delete<b> | new c in idle c<>)"
    found = solved(text, 2, gc="refcount@pressure")
    assert found.resources["mem"].mean == pytest.approx(1)
    assert found.order_matters is False


def test_an_allocation_and_its_collection_are_one_step():
    assert solved("run nu _old in (new c in mark(x) + tau)", 1).chance["x"] == pytest.approx(1 / 2)


@pytest.mark.parametrize(
    ("collector", "gc"),
    [("collector evict { free x: MEM when usage(mem) >= 3 }", "evict"), ("", "signals:threshold=3")],
)
def test_each_name_that_may_be_freed_has_the_same_chance(collector, gc):
    text = f"""kind MEM = 1 {collector}
    def Hold[n] = nu m: MEM in (idle m<> | finalize m.mark(freed[n]))
    run repeat(2) Hold[0] | Hold[1]"""
    found = solved(text, gc=gc)
    assert found.marks == pytest.approx({"freed[0]": 2 / 3, "freed[1]": 1 / 3})
    assert found.order_matters


@pytest.mark.parametrize(
    ("text", "matters"),
    [
        ("run mark(a) | mark(b) | ifchance 0.1 then mark(c) else 0", False),
        ("def Try = mark(a).ifchance 0.5 then Try else 0\nrun Try | Try | tau.mark(b)", False),
        ("run tau.mark(a) + tau.mark(b)", True),
        ("run tau.mark(a) + tau.mark(a).mark(a)", True),
        ("run tau.ifchance 1e-12 then mark(a) else 0 + tau.ifchance 2e-12 then mark(a) else 0", True),
        # Each side has the same chance of the mark now, and of each resting state, but not of the mark ever.
        (
            "def Later = delay(exp(1)).mark(a)\n"
            "run tau.(ifchance 0.5 then mark(a).Later else 0) + tau.(ifchance 0.5 then Later else mark(a))",
            True,
        ),
        # A run sets off both delays before either takes its `tau`.
        ("run delay(0).(a<>.mark(x) + tau) | delay(0).(a() + tau)", True),
        ("run delay(0).mark(a) | delay(0).mark(b)", False),
        # A run takes the first side every time.
        ("def Poll = tau.Poll + tau\nrun Poll", True),
        ("def Poll = tau.Poll + mark(a).Poll\nrun Poll", True),
        (SPIN + "run Spin | tau.mark(a)", False),
    ],
)
def test_whether_order_matters(text, matters):
    assert solved(text).order_matters is matters


def test_only_the_steps_that_race_are_named():
    found = solved("run tau.tau.a<>\n| idle a().mark(x)\n| idle a().mark(y)\n| tau.mark(z)")
    assert [each.place for each in found.races] == ["m.cpi:1", "m.cpi:2", "m.cpi:3"]
    assert "fifo" not in str(found)


@pytest.mark.parametrize("until", [None, 1e4])
def test_a_livelock_is_an_end_that_holds_nothing(until):
    text = """measure spins = spin
    def Spin(c) = mark(spin).delay(0).Spin(c)
    run new c in delay(exp(1)).ifchance 0.25 then mark(once).Spin(c) else idle c<>"""
    found = solved(text, until=until)
    assert found.outcomes["livelock"] == pytest.approx(0.25)
    assert found.chance == pytest.approx({"once": 0.25, "spin": 0.25})
    assert (found.marks["spin"], found.measures["spins"], found.complete) == (None, None, True)
    assert found.time == pytest.approx(1)
    assert found.resources["mem"].mean == pytest.approx(0.75 + (0.25 / until if until else 0))


def test_a_horizon_of_0_has_the_first_instant():
    found = solved("run new c in mark(a).delay(exp(1)).mark(b).delete<c>", until=0)
    assert found.chance == found.marks == {"a": 1, "b": 0}
    assert (found.resources["mem"].mean, found.throughput["a"], found.first) == (1, None, {"a": 0, "b": 1})
