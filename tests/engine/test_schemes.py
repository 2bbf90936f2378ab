"""Tiers, triggers and costs, against closed formulas."""

import tracemalloc

import pytest
from generate import limits, models
from hypothesis import given

import cpi
from collectors import RefCount, Tracing
from cpi.calculus import untimed
from cpi.calculus.rules import Rule
from cpi.collecting.resolve import resolve
from cpi.engine.run import Run
from cpi.engine.settings import Settings
from cpi.language.program import Program


def churn(live):
    return cpi.loads(f"def K(x) = 0  def C = delay(1).new a in C  run C | repeat({live}) nu r in delay(1e9).K(r)")


@pytest.mark.parametrize(("live", "limit"), [(10, 20), (40, 50), (30, 130)])
def test_copying_examines_the_live_over_the_headroom_and_sweeping_the_whole_heap(live, limit):
    allocations = 10 * (limit - live)
    for gc, each in (("tracing:sweep=0", live), ("tracing", limit)):
        result = cpi.simulate(churn(live), gc=f"{gc}@pressure", limits={"mem": limit}, until=allocations + 1)
        assert result.gc.examined / allocations == each / (limit - live)


@pytest.mark.parametrize(("lifetime", "wins"), [(2, True), (150, False)])
def test_generational_wins_only_when_most_names_die_young(lifetime, wins):
    text = f"def K(x) = 0  def C = delay(1).new a in (C | delay({lifetime}).K(a))"
    model = cpi.loads(f"{text}  run C | repeat(50) nu r in delay(1e9).K(r)")
    options = {"limits": {"mem": lifetime + 150}, "until": 3000}
    full = cpi.simulate(model, gc="tracing:sweep=0@pressure", **options)
    generational = cpi.simulate(model, gc="young:sweep=0@allocs=40+tracing:sweep=0@pressure", **options)
    assert (generational.gc.examined < full.gc.examined) == wins


@pytest.mark.parametrize("base", [RefCount, Tracing])
@pytest.mark.parametrize("policy", ["eager", "allocs=7", "every=5,concurrent=1"])
def test_a_promise_does_not_change_the_cost(base, policy):
    plain = type("Plain", (base,), {"depends_on": "state"})
    first, second = (cpi.simulate(churn(5), gc=form(), policy=policy, until=40).gc for form in (base, plain))
    assert first == second
    assert first.examined > 0


def test_a_union_sums_and_names_that_cost_nothing_are_not_counted():
    model = cpi.loads("run new a, b, c: 0, d: 0 in (b().b<> | d().d<>) | delay(2)")
    result = cpi.simulate(model, gc="refcount+tracing@every=1", until=1.5)
    assert (result.gc.examined, result.tiers["refcount+tracing"].freed) == (1 + 2, 4)


def test_an_eager_collection_that_frees_nothing_is_free():
    result = cpi.simulate(cpi.loads("run new a, b in delay(1).a<b>"), gc="manual+refcount", pause=5)
    assert (result.gc.collections, result.time) == (0, 1)


def test_a_repeated_tier_is_numbered_and_a_trigger_fires_once_for_an_allocation():
    model = cpi.loads("run nu a: 4 in new b: 9 in delay(9).a<b>")
    result = cpi.simulate(model, gc="tracing@growth=2+tracing@growth=2", pause=1, until=5, schedule="random")
    assert {name: tier.collections for name, tier in result.tiers.items()} == {"tracing": 1, "tracing#2": 1}
    assert (result.gc.paused, result.gc.pause_max, result.gc.overhead) == (2, 1, 0.4)


def test_a_tick_that_falls_in_another_tiers_pause_is_not_lost():
    result = cpi.simulate(churn(1), gc="refcount@allocs=4+tracing@every=5.5", pause=1, until=7)
    assert result.tiers["tracing"].collections == 1


def test_a_concurrent_collection_leaves_what_died_meanwhile_and_has_no_cascade():
    model = cpi.loads("def K(x) = 0  run new a, b, c in (a().K(b) | delay(1.5).K(c)) | delay(9)")
    result = cpi.simulate(model, gc="finaliser@every=1,concurrent=1", pause_per_name=0.75, until=1.9)
    assert (result.gc.freed, result.gc.paused) == (1, 0)


class Old(cpi.Collector):
    def frees(self, name, view):
        return view.age(name) >= 0.3


def test_a_collector_that_reads_ages_is_asked_while_nothing_else_happens():
    result = cpi.simulate(cpi.loads("run delay(0.4).new a in 0 | delay(5)"), gc=Old(), policy="every=0.1")
    assert result.kinds["a"].lifetime_max == pytest.approx(0.3)
    with pytest.raises(cpi.CpiError, match="`Old` reads a name's `age`, and a search has no clock"):
        cpi.explore(cpi.loads("run new a in 0"), gc=Old())


def test_a_models_collector_evicts_the_oldest_first():
    model = "kind C = 1  collector lru { free x: C when usage(mem) >= 3 }"
    run = "run new a: C, b: C, c: C, d: C in (finalize a.mark(a) | finalize b.mark(b) | finalize c.mark(c))"
    assert cpi.simulate(cpi.loads(f"{model} {run}"), gc="lru@every=1").marks == {"a": 1, "b": 1, "c": 0}
    assert cpi.explore(cpi.loads(f"{model} {run}"), gc="lru").marks == ["a", "b", "c"]


def test_a_stall_says_who_waits_and_what_holds_the_room():
    model = cpi.loads("def T = delay(1).T  run T | other().T | new a in (a().a<> | delay(7).new b in 0)")
    assert not cpi.simulate(model, limits={"mem": 1}, until=9).stalled
    result = cpi.simulate(model, limits={"mem": 1}, until=10)
    assert (result.stalled, result.blocking.first) == (True, 7)
    assert ([w.action for w in result.diagnosis.waiting], result.diagnosis.held[0].name) == (["new b"], "a#1")
    assert "horizon (stalled)" in str(cpi.compare(model, limits={"mem": 1}, until=10, runs=1))


@pytest.mark.parametrize("gc", ["refcount", "tracing", "refcount@eager,concurrent=1"])
def test_a_stopwatch_is_free(gc):
    model = cpi.loads("def A = delay(1).nu t: 0 in delay(1).mark(served since t).A  run A")
    result = cpi.simulate(model, gc=gc, until=100, pause=3)
    assert (result.marks["served"], result.gc.collections, sum(t.freed for t in result.tiers.values())) == (50, 0, 50)


@given(models(fallbacks=True), limits)
def test_figure_7_written_as_patterns_is_the_finaliser(text, bounds):
    model = cpi.loads(f"{text}  collector mine {{ free x when only x(..), finalize x  free x: Handler on delete }}")

    def tracer(step, _made, _time):
        if step.rule is Rule.ALLOC:
            assert not untimed.collection(run.machine._interpreter._translator.state(), resolve("finaliser", program))
        elif step.rule is Rule.COLLECT:
            (name,) = step.freed
            state = run.machine._interpreter._translator.state()
            assert repr(name) in map(repr, untimed.collection(state, resolve("finaliser", program)))

    program = Program(model, limits=bounds)
    run = Run(program, resolve("mine", program), Settings(max_steps=100), tracer=tracer)
    assert run.run().collector == "mine"


@pytest.mark.parametrize(("since", "until"), [(0.9, 1.2), (75, 100), (0.3, 0.4)])
def test_a_stall_does_not_depend_on_the_unit(since, until):
    model = cpi.loads(f"limit mem = 0  run delay(1000) | delay({since}).new a in 0")
    assert cpi.simulate(model, until=until).stalled


def test_tracing_does_not_list_all_threads_for_each_of_its_allocations():
    listed = []

    class Listing(Tracing):
        def recheck(self, changed, view):
            listed.extend(len(view.mentioning(name)) for name in changed)
            return super().recheck(changed, view)

    model = cpi.loads("def Client(h) = new r in h<r>.r()  run nu h in (repeat(300) Client(h) | !h(r).r<>)")
    result = cpi.simulate(model, gc=Listing())
    assert (result.outcome, result.gc.freed) == ("finished", 301)
    assert sum(listed) < 10 * 300


def test_steps_that_use_no_name_take_no_room_for_the_names_in_use():
    def room(count):
        names = ", ".join(f"a{i}" for i in range(count))
        model = cpi.loads(f"run new {names} in {'tau.' * 2000}out<{names}>")
        tracemalloc.start()
        try:
            assert cpi.simulate(model).resources["mem"].peak == count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert room(100) < 1.5 * room(2)


@pytest.mark.parametrize("schedule", ["fifo", "random"])
@pytest.mark.parametrize(("patience", "mark"), [(0, "late"), (1.5, "late"), (2, "late"), (2.5, "got")])
def test_a_time_out_within_a_pause_goes_off_before_the_allocation(patience, mark, schedule):
    model = cpi.loads(f"run nu held in (new x in mark(got) + delay({patience}).mark(late))")
    for seed in range(8):
        result = cpi.simulate(model, limits={"mem": 1}, gc="refcount@pressure", pause=2, schedule=schedule, seed=seed)
        assert result.marks[mark] == sum(result.marks.values()) == 1


def test_a_lease_that_ends_within_a_pause_does_so_before_the_allocation():
    model = cpi.loads("""
        kind Lease = {leases: 1}
        run nu held in new s: Lease in new x in ifnull s then mark(expired) else mark(valid)""")
    events = []
    cpi.simulate(model, limits={"mem": 1}, gc="refcount+lease:ttl=1,kind=Lease@pressure", pause=2, trace=events.append)
    assert [(event.time, event.rule) for event in events[2:5]] == [(2, "expire"), (2, "alloc"), (2, "nul")]


@pytest.mark.parametrize(
    ("gc", "freed_at"),
    [
        ("refcount@every=1+tracing@every=10", 11.5),  # the tick at 11 falls in the pause of tracing, up to 11.5
        ("refcount@every=5+tracing@every=10", 15),
    ],
)
def test_a_tick_within_a_later_tiers_pause_comes_at_its_end(gc, freed_at):
    model = cpi.loads("def Keep(x) = 0  run new a, b in (delay(9.9).delay(0.6).Keep(a) | delay(99).Keep(b))")
    events = []
    cpi.simulate(model, gc=gc, pause_per_name=0.75, until=20, trace=events.append)
    assert [event.time for event in events if event.rule == "collect"] == [freed_at]


@pytest.mark.parametrize("policy", ["pressure", "pressure,concurrent=1"])
def test_what_only_the_last_collection_frees_is_counted_apart(policy):
    model = cpi.loads("run repeat(5) new entry in 0")
    freed = [cpi.simulate(model, policy=policy, limits={"mem": limit}).gc for limit in (None, 3)]
    assert [(gc.freed, gc.freed_at_end) for gc in freed] == [(5, 5), (5, 2)]
