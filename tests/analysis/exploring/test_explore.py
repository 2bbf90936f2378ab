"""`explore` and `limit`, against the full graph, brute force and the engine."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from generate import RELATIONS, limits, models, policies, schedules, schemes
from hypothesis import assume, given
from hypothesis import strategies as st

import cpi
from cpi.analysis.exploring.questions.explore import explore
from cpi.analysis.exploring.questions.limit import smallest_limit
from cpi.analysis.exploring.witness import replay
from cpi.analysis.shared.budget import EXPLORING, Budget
from cpi.calculus import untimed
from cpi.calculus.outcome import classify
from cpi.calculus.rules import reduce
from cpi.calculus.semantics import Semantics
from cpi.calculus.state import start
from cpi.collecting.resolve import resolve
from cpi.language.program import Program

small = st.one_of(models(size=3), models(size=3, loops=False, fallbacks=True), models(size=2, fallbacks=True))


def explored(text, gc=None, bounds=None, **options):
    program = Program(cpi.loads(text), limits=bounds)
    return explore(program, resolve(gc, program), Budget(EXPLORING, options.pop("max_states", None)), **options)


@given(small, schemes(), limits, schedules)
def test_what_a_run_does_was_explored(text, scheme, bounds, schedule):
    # `@eager` in a run waits for the next allocation, which is one of the moments that no policy allows.
    found = explored(text, re.sub("@eager(?!,)", "@every=1", scheme), bounds, max_states=250)
    assume(found.complete)
    for seed in range(3):
        options = {
            "gc": scheme,
            "pause": seed / 4,
            "limits": bounds,
            "schedule": schedule,
            "seed": seed,
            "max_steps": 200,
        }
        result = cpi.simulate(cpi.loads(text), **options)
        assert result.outcome in [*found.outcomes, "horizon", "livelock"]
        assert {mark for mark, count in result.marks.items() if count} <= set(found.marks)
        assert all(usage.peak <= found.peak[resource] for resource, usage in result.resources.items())


@given(small, st.sampled_from(RELATIONS), policies, limits)
def test_each_witness_is_a_run_that_ends_as_it_claims(text, relation, policy, bounds):
    program = Program(cpi.loads(text), limits=bounds)
    gc = resolve(relation + policy, program)
    witnesses = explore(program, gc, Budget(EXPLORING, 120)).witnesses
    assume(witnesses)
    for found in witnesses:
        states = [start(program), *(reduce(state, step) for state, step in replay(found, program, Semantics(gc)))]
        if found.claim == "cycle":
            assert states[-1].usage == states[-1 - found.loop].usage
            assert len(states[-1].threads) == len(states[-1 - found.loop].threads)
        elif found.claim == "stuck":
            assert untimed.steps(states[-1], gc)
            assert found.diagnosis.waiting
        else:
            assert not untimed.steps(states[-1], gc)
            assert classify(states[-1]) == ("finished" if found.claim == "leak" else found.claim)


@given(models(size=2, loops=False), st.sampled_from(["none", "refcount", "finaliser", "tracing", "refcount@eager"]))
def test_the_safe_limit_is_what_trying_every_limit_gives(text, gc):
    unlimited = explored(text, gc, reduced=False, max_states=300)
    assume(unlimited.complete)
    program = Program(cpi.loads(text))
    floor, peak = start(program).usage[0], unlimited.peak["mem"]
    unsafe = [n for n in range(peak + 1) if n < floor or "exhausted" in explored(text, gc, {"mem": n}).outcomes]
    found = smallest_limit(program, resolve(gc, program), "mem", Budget(EXPLORING))
    assert (found.safe, found.peak) == (max(unsafe, default=-1) + 1, peak)
    assert [each.limits["mem"] for each in found.witnesses] == unsafe[-1:]


def test_more_room_can_open_a_way_to_run_out(cli):
    """With 3, only one worker at a time gets its first name. With 4 both do, and neither gets its second."""
    model = "def Use(a, b) = 0 run repeat(2) new first: 2 in new second: 1 in Use(first, second)"
    assert [cli("explore", "m.cpi", "--limit", n, m=model).status for n in (2, 3, 4, 5)] == [1, 0, 1, 0]
    found = cli("limit", "m.cpi", "mem", "--json").json
    assert (found["safe"], found["peak"], found["witnesses"][0]["limits"]) == (5, 6, {"mem": 4})


def test_limit_sees_starvation_beside_a_ticking_clock(cli):
    found = cli("limit", "m.cpi", "mem", "--json", m="def Tick = delay(1).Tick run Tick | new a: 5 in mark(ok)").json
    assert (found["safe"], found["witnesses"][0]["claim"]) == (5, "starvation")


def test_limit_knows_that_late_garbage_has_no_peak(cli):
    found = cli("limit", "m.cpi", "mem", "--json", m="def Loop = new a in delay(1).Loop run Loop")
    assert (found.status, found.json["safe"], found.json["peak"], found.json["complete"]) == (0, 1, None, True)


def test_limit_fails_when_another_resource_starves(cli):
    found = cli("limit", "m.cpi", "mem", "--json", m="limit fds = 0 run new a: {fds: 1} in 0")
    assert (found.status, found.json["safe"]) == (1, None)


@pytest.mark.parametrize(("driver", "clients", "safe", "peak"), [("driver1", 3, 4, 6), ("driver3", 2, 5, 6)])
def test_the_spooler_needs_one_name_more_than_its_clients_can_hold(cli, driver, clients, safe, peak):
    found = cli("limit", f"spooler/{driver}", "mem", "--set", f"clients={clients}", "--json").json
    assert (found["safe"], found["peak"]) == (safe, peak)


@pytest.mark.parametrize("command", ["explore", "limit", "audit"])
@pytest.mark.parametrize("budget", [["--max-states", 50], []])
def test_an_endless_graph_is_undecided(cli, command, budget):
    found = cli(command, "m.cpi", *budget, "--json", m="run !new a in out<a>")
    assert (found.status, found.json["complete"]) == (3, False)


def test_a_fault_found_before_the_budget_ends_is_a_failure(cli):
    found = cli("explore", "m.cpi", "--max-states", 30, m="def G = tau.(x<> | G) run tau.G + tau.a().mark(no)")
    assert found.status == 1
    assert "Cut off" in found.out


def test_never(cli):
    model = "def Spin = tau.Spin run Spin | a<> | a().mark(yes) | b().mark(no)"
    assert cli("explore", "m.cpi", "--never", "no", m=model).status == 0
    failed = cli("explore", "m.cpi", "--never", "yes", "--json")
    assert (failed.status, failed.json["witnesses"][0]["steps"][-1]["text"]) == (1, "mark(yes)")
    assert "did you mean `yes`" in cli("explore", "m.cpi", "--never", "yse").err


def test_interchangeable_clients_collapse():
    """Six clients in three stages, or done: 84 multisets, where there are 4,096 tuples."""
    found = explored("run repeat(6) nu a: 0 in tau.tau.(a<> | a())", "none", reduced=False)
    assert found.states == 84


def test_policies_change_what_is_explored():
    text = "run new a in new b in new c in 0"
    assert [explored(text, f"refcount{at}").peak["mem"] for at in ("", "@every=1", "@eager")] == [3, 3, 1]
    files = "limit fds = 1 run new a: {fds: 1} in new b: {fds: 1} in 0"
    assert explored(files, "refcount@pressure=mem").outcomes == ["exhausted"]
    assert explored(files, "refcount@pressure").outcomes == ["finished"]


def test_a_collector_that_promises_nothing_gets_the_full_graph(cli):
    Path("mine.py").write_text(
        "import cpi\nclass Mine(cpi.Collector):\n"
        "    def frees(self, name, view): return name.label == 'b' and not view.mentioned(name)\n"
    )
    model = "run tau.new a in 0 | tau.new b in 0"
    found = cli("explore", "m.cpi", "--gc", "mine.py:Mine", "--save", "w.json", "--json", m=model).json
    assert (found["reduced"], found["states"]) == (False, 12)


def test_lengths_that_differ_are_an_error_on_any_schedule(cli):
    found = cli("explore", "m.cpi", m="run a<b> | a(x) | tau.tau.a(x, y)")
    assert found.status == 2
    assert "m.cpi:1:5" in found.err


def test_a_witness_tells_apart_branches_that_read_the_same():
    text = "def B(q) = finalize q.mark(left) + finalize q.a().mark(never) run B(null)"
    assert [step.rule for step in explored(text).witnesses[0].steps] == ["finalize"]
    assert explored(text).witnesses[0].diagnosis.waiting[0].action == "a()"


def test_a_witness_is_saved_replayed_and_walked(cli, monkeypatch):
    assert cli(
        "explore", "connection-pool", "--set", "workers=2", "--limit", "connections=2", "--save", "w.json"
    ).status
    assert cli("replay", "connection-pool", "w.json", "--json").json["outcome"] == "exhausted"
    assert "cannot be taken" in cli("replay", "connection-pool", "w.json", "--set", "workers=1").err

    typed = iter(["", "", "u 2", "e", "u", "s walked.json", "99", "q"])
    monkeypatch.setattr("builtins.input", lambda _: next(typed))
    out = cli("step", "connection-pool", "--witness", "w.json").out
    assert [line.split()[1] for line in out.splitlines() if line.startswith("After")] == ["0", "1", "2", "0", "4", "3"]
    assert "exhausted: nothing more can happen" in out
    assert "Choose a step from 1 to 1." in out
    assert cli("replay", "connection-pool", "walked.json", "--json").json["outcome"] is None


def test_the_stepper_tells_apart_steps_that_start_alike(cli, monkeypatch):
    monkeypatch.setattr("builtins.input", lambda _: "q")
    out = cli("step", "m.cpi", m="run a<> | a().mark(left) | a().mark(right)").out
    assert "a<> → a().mark(left)" in out
    assert "a<> → a().mark(right)" in out


def test_a_witness_in_format_1_still_replays(cli):
    stored = Path(__file__).parents[2] / "data" / "witness-format-1.json"
    model = "run new a in (a().mark(late) | new b in 0)"
    assert cli("replay", "m.cpi", stored, "--json", m=model).json["outcome"] == "exhausted"


def test_a_witness_from_before_the_philosophers_had_a_size_still_replays(cli):
    stored = Path(__file__).parents[2] / "data" / "witness-philosophers-format-1.json"
    assert cli("replay", "philosophers", stored, "--json").json["outcome"] == "deadlock"


@pytest.mark.parametrize(
    ("number", "advice"), [("1", "no quotes"), (True, "whole number"), (0, "from 1"), (3, "upgrade")]
)
def test_only_a_newer_format_of_witness_calls_for_an_upgrade(cli, number, advice):
    Path("w.json").write_text(json.dumps({"format": number, "witnesses": []}))
    found = cli("replay", "m.cpi", "w.json", m="run 0")
    assert (found.status, "upgrade" in found.err) == (2, number == 3)
    assert advice in found.err


def test_a_witness_runs_no_code(cli):
    stored = json.loads((Path(__file__).parents[2] / "data" / "witness-format-1.json").read_text())
    stored["witnesses"][0]["gc"] = "mine.py:Mine"
    Path("w.json").write_text(json.dumps(stored))
    Path("mine.py").write_text("open('ran', 'w')")
    assert "--gc" in cli("replay", "m.cpi", "w.json", m="run 0").err
    assert not Path("ran").exists()
    assert "not a file of witnesses" in cli("replay", "m.cpi", "m.cpi").err


def test_dot_draws_a_small_graph_only(cli):
    cli("explore", "m.cpi", "--dot", "g.dot", m="run a<> | a().mark(left) | a().mark(right)")
    assert Path("g.dot").read_text().count("->") == 2
    if shutil.which("dot"):
        subprocess.run(["dot", "-Tsvg", "g.dot", "-o", "g.svg"], check=True)
    assert "too many to draw" in cli("explore", "spooler/driver3", "--no-reduction", "--dot", "big.dot").err


@pytest.mark.parametrize("mark", ["a[1]", "a[2]", "a[3]"])
def test_a_witness_tells_the_copies_of_one_place_apart(mark):
    model = cpi.loads("run repeat(i in 1..3) tau.tau.mark(a[i])")
    witness = cpi.explore(model, never=mark, reduction=False).witnesses[0]
    assert cpi.replay(model, witness).witnesses[0].steps == witness.steps
    assert len(cpi.walk(model).options) == 3
