"""The search with a clock: against the simulator, the plain timed rules, and the search without a clock."""

import json
from pathlib import Path

import pytest
from families import races, resourceful
from generate import POLICIES, RELATIONS, limits, models, schedules, schemes
from hypothesis import assume, given, reject
from hypothesis import strategies as st
from naive import Naive, TooLarge

import cpi
from cpi.collecting.resolve import resolve
from cpi.language.program import Program

RACE = "run delay(1).reply<> | reply().mark(ok) + delay(30).mark(timed_out)"


texts = st.one_of(
    races, resourceful(races), models(size=3, loops=False, fallbacks=True), models(size=2, fallbacks=True)
)
collectors = st.one_of(
    st.builds(str.__add__, st.sampled_from([*RELATIONS, "regions", "regions:checked=0"]), st.sampled_from(POLICIES)),
    schemes(),
)


def naive(model, gc, bounds, timed):
    program = Program(model, limits=bounds)
    try:
        return Naive(program, resolve(gc, program), timed=timed)
    except TooLarge:
        reject()


def reached(found):
    return {*found.outcomes, *(f"mark {mark}" for mark in found.marks)}


@given(texts, collectors, limits, schedules)
def test_it_reaches_all_that_a_run_does_and_no_more_than_a_search_with_no_clock(text, gc, bounds, schedule):
    model = cpi.loads(text)
    timed = cpi.explore(model, gc=gc, limits=bounds, timed=True, max_states=1500)
    assume(timed.complete)
    for seed in range(6):
        run = cpi.simulate(model, gc=gc, limits=bounds, schedule=schedule, seed=seed, max_steps=200)
        assert run.outcome in [*timed.outcomes, "horizon", "livelock"]
        assert {mark for mark, count in run.marks.items() if count} <= set(timed.marks)
        assert all(usage.peak <= timed.peak[resource] for resource, usage in run.resources.items())
    no_policy = resolve(gc, Program(model)).without_policies().text
    untimed = cpi.explore(model, gc=no_policy, limits=bounds, max_states=1500)
    if untimed.complete and "pressure=" not in gc:  # a collector that watches one resource lets another run out
        assert reached(timed) <= reached(untimed)
        assert all(peak <= untimed.peak[resource] for resource, peak in timed.peak.items())


@given(texts, collectors, limits)
def test_it_finds_what_the_plain_timed_rules_find_and_its_witnesses_replay(text, gc, bounds):
    model = cpi.loads(text)
    full = naive(model, gc, bounds, timed=True)
    found = cpi.explore(model, gc=gc, limits=bounds, timed=True, never=full.marks())
    assert (found.outcomes, found.marks, found.peak) == (full.outcomes(), full.marks(), full.peak())
    assert (found.cycles, found.leaked) == (full.cycles(), full.leaked())
    for witness in found.witnesses:
        replayed = cpi.replay(model, witness)
        assert [(s.time, s.text) for s in replayed.witnesses[0].steps] == [(s.time, s.text) for s in witness.steps]
        assert witness.claim not in found.outcomes or replayed.outcome == witness.claim


@given(
    races.filter(lambda text: "new" in text),
    st.sampled_from(["refcount", "manual", "refcount@every=1.5", "refcount@pressure"]),
    st.booleans(),
)
def test_the_limit_at_which_a_mark_is_out_of_reach_is_what_trying_every_limit_gives(text, gc, timed):
    model = cpi.loads(text)
    never = [mark for mark in ("full", "slow") if f"mark({mark})" in text]
    found = cpi.limit(model, gc=gc, never=never, timed=timed)
    trials = [naive(model, gc, {"mem": n}, timed) for n in range(found.peak + 1)]
    unsafe = [n for n, trial in enumerate(trials) if trial.starves() or set(never) & set(trial.marks())]
    assert found.safe == (None if found.peak in unsafe else max(unsafe, default=-1) + 1)


@pytest.mark.parametrize(
    ("text", "gc", "marks"),
    [
        (RACE, None, ["ok"]),
        (RACE.replace("(1)", "(exp(100))"), None, ["ok", "timed_out"]),
        (RACE.replace("(1)", "(uniform(1, 29.5))"), None, ["ok"]),
        (RACE.replace("(1)", "(uniform(1, 30))"), None, ["ok", "timed_out"]),
        (RACE.replace("(1)", "(uniform(31, 40))"), None, ["timed_out"]),
        (RACE.replace("(1)", "(lognormal(0, 0))"), None, ["ok"]),
        ("run delay(0.1).delay(0.2).mark(a) + delay(0.1 + 0.2).mark(b)", None, ["a"]),
        ("run delay(0.1).delay(0.2).g<> | g().mark(a) + delay(0.1 + 0.2).mark(b)", None, ["a", "b"]),
        ("run repeat(3) tau | delay(1 / 3).delay(2 / 3).g<> | g().mark(a) + delay(1).mark(b)", None, ["a", "b"]),
        ("run tau.g<> | g().mark(a) + delay(0).mark(b)", None, ["a", "b"]),
        ("run tau.g<> | g().mark(a) + delay(exp(1)).mark(b)", None, ["a"]),
        ("run new l in delay(uniform(1, 4)).ifnull l then mark(stale) else mark(ok)", "lease:ttl=5", ["ok"]),
        ("run new l in delay(uniform(1, 4)).ifnull l then mark(stale) else mark(ok)", "lease:ttl=4", ["ok", "stale"]),
        ("run new x in (finalize x.mark(a) + delay(2.5).mark(b))", "finaliser@every=2", ["a"]),
        ("run new x in (finalize x.mark(a) + delay(2.5).mark(b))", "finaliser@every=3", ["b"]),
        ("run new x in (finalize x.mark(a) + delay(2.5).mark(b))", "finaliser@allocs=9", ["a", "b"]),
    ],
)
def test_the_marks_that_the_times_allow(text, gc, marks):
    assert cpi.explore(cpi.loads(text), gc=gc, timed=True).marks == marks


def test_a_random_delay_can_come_between_two_fixed_ones_that_are_less_than_a_unit_apart():
    text = """
    def Watch = a().b().c().d().mark(in_order)
    run Watch | delay(exp(1)).(a<> | delay(1).(d<> + else 0)) | delay(1).(b<>.delay(exp(1)).c<> + else 0)"""
    model = cpi.loads(text)
    assert any(cpi.simulate(model, seed=seed).marks["in_order"] for seed in range(30))
    assert cpi.explore(model, timed=True).marks == ["in_order"]


@pytest.mark.parametrize("gc", ["refcount", "refcount@every=1", "refcount@allocs=5"])
def test_time_in_which_nothing_can_happen_costs_nothing(gc):
    short, long = (cpi.loads(f"run new _a in repeat(4) new x in delay(1).delay({n}).delete<x>") for n in (30, 30_000))
    assert cpi.explore(short, gc=gc, timed=True).states == cpi.explore(long, gc=gc, timed=True).states < 400


def test_waits_and_empty_ticks_are_no_cycle():
    assert not cpi.explore(cpi.loads("def A = delay(exp(1)).g().A\nrun A"), gc="refcount@every=2", timed=True).cycles


def test_a_failure_without_a_clock_says_that_times_were_ignored(cli):
    assert "Times were ignored" in cli("explore", "m.cpi", "--never", "timed_out", m=RACE).out
    assert "ignored" not in cli("explore", "m.cpi", "--never", "ok", "--timed").out
    assert "ignored" not in cli("explore", "m.cpi", "--never", "a", m="run delay(exp(1)).mark(a)").out


def test_a_cut_off_names_the_numbers_that_make_the_unit_fine(cli):
    text = "run delay(exp(1)).mark(a)\n | delay(30).mark(b) | delay(2)\n | delay(0.001)"
    answer = cli("explore", "m.cpi", "--timed", "--max-states", 100, m=text)
    assert answer.status == 3
    assert "units of 0.001, the largest that divides 30 (at m.cpi:2) and 0.001 (at m.cpi:3)" in " ".join(
        answer.out.split()
    )


@pytest.mark.parametrize("flag", ["--eventually", "--repeatedly"])
def test_fairness_is_refused(cli, flag):
    answer = cli("explore", "m.cpi", "--timed", flag, "ok", m=RACE)
    assert (answer.status, f"{flag} cannot be used with --timed" in answer.err) == (2, True)


def test_a_timed_witness_is_format_2_and_its_times_are_checked(cli):
    assert cli("explore", "m.cpi", "--timed", "--never", "ok", "--save", "w.json", "--json", m=RACE).json["format"] == 2
    saved = json.loads(Path("w.json").read_text())
    assert (saved["format"], [step["time"] for step in saved["witnesses"][0]["steps"]]) == (2, [1, 1, 1])
    assert cli("replay", "m.cpi", "w.json").status == 0
    for time in (0.5, 2, -1, 1e300):
        saved["witnesses"][0]["steps"][0]["time"] = time
        Path("w.json").write_text(json.dumps(saved))
        assert "step 1 of the witness cannot be taken at time" in cli("replay", "m.cpi", "w.json").err
    assert cli("explore", "m.cpi", "--never", "ok", "--save", "w.json", "--json").json["format"] == 1
    assert "without a clock" in cli("step", "m.cpi", "--timed", "--witness", "w.json").err


def test_a_stored_witness_of_format_2_opens():
    stored = Path(__file__).parents[2] / "data" / "witness-format-2.json"
    assert cpi.replay("fischer", stored).witnesses[0].steps[-1].text == "mark(overlap)"


def test_a_walk_can_wait_one_unit_or_until_the_next_bound():
    walk = cpi.walk(cpi.loads("run delay(exp(1)).mark(a) + delay(30).mark(b) | delay(2)"), timed=True)
    assert [option.text for option in walk.options] == ["delay(exp(1))", "let 2 pass"]
    walk.step(1)
    walk.step(1)
    assert [option.text for option in walk.options] == ["delay(exp(1))", "let 2 pass", "let 28 pass"]
    walk.step(2)
    assert (walk.time, [step.time for step in walk.witness.steps]) == (30, [2])


def test_a_run_in_which_time_stops_is_shown_since_it_hides_all_that_comes_later(cli):
    text = "def Poll = ready().mark(ok) + else Poll\nrun delay(2).Poll | delay(3).ready<> | delay(10).mark(late)"
    assert "Time can stop for good at 2," in cli("explore", "m.cpi", "--timed", "--never", "late", m=text).out
    assert "Time can stop for good at 2," in cli("limit", "m.cpi", "--timed", "--never", "late").out
    assert "Time can stop" not in cli("explore", "m.cpi", "--timed", m=text.replace("else", "else delay(1).")).out
    assert "Time can stop" not in cli("explore", "m.cpi", "--timed", m="def A = delay(exp(1)).A\nrun A").out


def test_a_time_that_is_too_long_is_refused():
    with pytest.raises(cpi.CpiError, match=r"times up to 1e\+100, but there is 1e\+308 at <model>:1"):
        cpi.explore(cpi.loads("run delay(1e308).delay(1e308)"), timed=True)
