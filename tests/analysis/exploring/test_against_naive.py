"""The search over markings, with and without its reductions, against brute force with the plain rules."""

import pytest
from families import crowds, relays, resourceful, services
from generate import RELATIONS, limits, models, policies, schemes
from hypothesis import assume, given, reject
from hypothesis import strategies as st
from naive import Naive, TooLarge
from naive_liveness import Identities

import cpi
from cpi.analysis.exploring.questions.explore import Properties, explore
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

DECLARED = """
collector mine { free x when only x(..), finalize x  free x: Handler on delete }
collector rash { free x when only x<..>, x(..) }
collector tight { free x when unmentioned and usage(mem) >= 2 }
collector lru { free x when usage(mem) >= 2 }
"""


texts = st.one_of(models(size=3), models(size=3, loops=False, fallbacks=True), models(size=2, fallbacks=True))
relations = st.sampled_from([*RELATIONS, "tracing", "regions", "regions:checked=0", "mine", "rash", "tight", "lru"])
collectors = st.one_of(relations, st.builds(str.__add__, relations, policies), schemes())


@pytest.fixture(params=["terms", "crowds", "chains", "resources"])
def source(request, monkeypatch):
    if request.param == "chains":
        monkeypatch.setattr("cpi.analysis.exploring.reductions.compression.WIDE", 0)
    chains, resources = st.one_of(relays, relays, texts, crowds), resourceful(st.one_of(crowds, services, texts))
    return {"terms": texts, "crowds": crowds, "chains": chains, "resources": resources}[request.param]


def prepared(text, gc, bounds):
    program = Program(cpi.loads(text + DECLARED), limits=bounds)
    return program, resolve(gc, program)


def naive(text, gc, bounds, search=Naive):
    try:
        return search(*prepared(text, gc, bounds))
    except TooLarge:
        reject()


def replayed(text, gc, found):
    program, scheme = prepared(text, gc, found.limits)
    states = [start(program), *(reduce(state, step) for state, step in replay(found, program, Semantics(scheme)))]
    if found.loop or found.claim in ("cycle", "overtaken"):
        assert found.loop
        assert states[-1].usage == states[-1 - found.loop].usage
        assert len(states[-1].threads) == len(states[-1 - found.loop].threads)
    elif found.claim.startswith("mark "):
        assert found.steps[-1].text.startswith(f"mark({found.claim[5:]}") or found.steps[-1].rule == "collect"
    return states[-1], scheme


@given(st.data(), collectors, limits)
def test_explore_finds_what_brute_force_finds(source, data, gc, bounds):
    text = data.draw(source)
    full = naive(text, gc, bounds)
    for reduced in (True, False):
        found = explore(*prepared(text, gc, bounds), Budget(EXPLORING), Properties(full.marks()), reduced)
        assert found.complete
        assert (found.outcomes, found.marks) == (full.outcomes(), full.marks())
        assert (found.peak, found.cycles) == (full.peak(), full.cycles())
        assert found.leaked == full.leaked()
        assert found.states <= len(full.states)
        for each in found.witnesses:
            end, scheme = replayed(text, gc, each)
            if each.claim in found.outcomes:
                assert not untimed.steps(end, scheme)
                assert classify(end) == each.claim


@given(st.data(), collectors, st.sampled_from([{}, {}, {"handlers": 1}]), st.booleans())
def test_limit_finds_what_trying_every_limit_finds(source, data, gc, others, reduced):
    text = data.draw(source)
    program, scheme = prepared(text, gc, others)
    resource = "load" if "load" in program.resources else "mem"
    found = smallest_limit(program, scheme, resource, Budget(EXPLORING, 500), reduced)
    assume(found.cut_by is None)
    for each in found.witnesses:
        replayed(text, gc, each)
    if found.peak is None:  # then it outgrows any limit
        assume(found.safe is not None)
        top = found.safe + 2
        assert naive(text, gc, {**others, resource: top}).peak()[resource] >= top - 1
    else:
        unlimited = naive(text, gc, {**others, resource: None})
        top = unlimited.peak()[resource]
        assert found.peak == top
        assert (found.safe is None) == unlimited.starves()
    if found.safe is None:
        assert found.overtaken is None
        return
    floor = program.amount(start(program).usage, resource)
    trials = {n: naive(text, gc, {**others, resource: n}) for n in range(max(floor, found.safe - 1), top + 1)}
    assert found.safe == max([floor, *(n + 1 for n, trial in trials.items() if trial.starves())])
    assert found.overtaken == trials[found.safe].overtakes(resource)


@given(st.one_of(services, services, resourceful(services), relays, crowds), collectors, limits, st.booleans())
def test_stuck_threads_and_fair_runs_are_those_of_a_search_that_keeps_identities(text, gc, bounds, reduced):
    full = naive(text, gc, bounds, Identities)
    program, scheme = prepared(text, gc, bounds)
    found = explore(program, scheme, Budget(EXPLORING), Properties((), program.marks, program.marks), reduced)
    assert found.stuck == full.stuck()
    assert found.eventually == {mark: full.always_reaches(mark, again=False) for mark in program.marks}
    assert found.repeatedly == {mark: full.always_reaches(mark, again=True) for mark in program.marks}
    for each in found.witnesses:
        end, _ = replayed(text, gc, each)
        claim, _, mark = each.claim.partition(" ")
        if claim in ("eventually", "repeatedly"):
            avoiding = each.steps if claim == "eventually" else each.steps[len(each.steps) - each.loop :]
            assert f"mark({mark})" not in [step.text for step in avoiding]
            assert each.loop or not untimed.steps(end, scheme)
