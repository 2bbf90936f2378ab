"""The search over markings, with and without its reductions, against brute force with the plain rules."""

from random import Random

import pytest
from generate import PREAMBLE, RELATIONS, Generator, limits, models, policies, schemes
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


def crowd(seed):
    """Clients with names of their own, some of them alike and some in a loop, which meet on global channels."""
    random = Random(seed)
    generator = Generator(seed, loops=False, shaped=False, fallbacks=True)

    def client(depth, scope, end):
        if not depth:
            return end if random.random() < 0.8 else generator.process(scope or ["g"], 2)
        x, name = generator.fresh(), random.choice(scope or ["g"])
        new = f"new {x}{random.choice(['', '', ': 2', ': Handler', ': 0'])} in"
        forms = [f"{new} #"] * 5 + [f"({new} # + else mark(shed).{end})", f"({new} # + delay(1).{end})"]
        forms += [f"({new} # + g().{end})", f"{new} (# | finalize {x}.g<>)", f"{new} (# | {x}().mark(m0))"]
        forms += [f"{new} (# | {x}<>)", f"a({x}).#", f"a<{name}>.#", f"{name}<>.#", f"{name}().#", "g<>.#", "tau.#"]
        forms += [f"finalize {name}.#", f"delete<{name}>.#", f"(g().# + else mark(m1).{end})", f"(# | Keep({name}))"]
        form = random.choice(forms)
        return form.replace("#", client(depth - 1, [*scope, x] if x in form else scope, end))

    ends = ["0", random.choice(["0", "Q"])]
    lines = [f"def {n} = tau.{client(random.randint(1, 3), [], end)}" for n, end in zip("PQ", ends, strict=True)]
    others = random.choice(["0", "0", "!g()", "g<>", "!a(y).y<>", "!a(y).new z in 0"])
    main = f"run repeat({random.randint(1, 2)}) P | repeat({random.choice([1, 1, 2])}) Q | {others}"
    return "\n".join([PREAMBLE, "def Keep(x) = tau.ifnull x then mark(lost) else 0", *lines, main])


def relay(seed):
    """Nodes that hand a token on, some for ever, so that most states have few steps."""
    random, count = Random(seed), Random(seed).randint(1, 3)
    links = [random.choice([f"g{i}", f"c{i}"]) for i in range(count)]
    forms = ["tau.#", "mark(m0).#", "new x in #", "new x: 0 in #", "new x: Handler in #", "new x in (x<> | x().#)"]
    forms += ["new x in finalize x.#", "new x in (x().mark(m1) | #)", "new x in (finalize x.mark(m2) | #)"]
    forms += ["new x in s<x>.x().#", "(tau | #)", "(tau.# + tau)", "(delete<x> | #)", "ifnull x then mark(m1) else #"]
    forms += ["(new x in # + else mark(m2))"] * (seed % 4 == 0)
    lines, nodes = [PREAMBLE], [f"N{i}(c0, c1, c2)" for i in range(count)]
    for at, node in enumerate(nodes):
        body, onward = f"{links[at]}().#", f"{links[(at + 1) % count]}<>"
        for form in random.choices(forms, k=random.randint(0, 3)):
            body = body.replace("#", form)
        lines.append(f"def {node} = {body.replace('#', random.choice([onward, *[f'({onward} | {node})'] * 3]))}")
    nodes += [random.choice(["0", "0", "0", nodes[0], "new z: 2 in mark(m3)", "tau.mark(m3)", "tau + mark(m3)"])]
    return "\n".join([*lines, f"run nu c0: 0, c1: 0, c2: 0 in ({links[0]}<> | !s(y).y<> | {' | '.join(nodes)})"])


def service(seed):
    """A few threads that go round for ever: they take a lock or room, toss coins, and wait for each other."""
    random = Random(seed)
    forms = ["tau.#", "mark(m0).#", "mark(m1).#", "lock().#", "lock<>.#", "lock().tau.lock<>.#", "g().#", "g<>.#"]
    forms += ["new x in delete<x>.#", "new x: 2 in tau.delete<x>.#", "new x in new y in delete<x>.delete<y>.#"]
    forms += ["ifchance 0.5 then # else @", "(tau.# + g().@)", "(lock().# + else @)", "c<>.#", "c().#"]
    forms += ["(new x in delete<x>.# + tau.@)", "new x in finalize x.#", "new x in (x().mark(m1) + g().#)"]
    lines = [PREAMBLE]
    for name in "PQR":
        body = "#"
        for form in random.choices(forms, k=random.randint(1, 3)):
            body = body.replace("#", form).replace("@", f"{random.choice([name, name, 'P'])}(c)")
        lines.append(f"def {name}(c) = {body.replace('#', random.choice([f'{name}(c)'] * 4 + ['0']))}")
    threads = [random.choice(["P(c)", "Q(c)", "R(c)", "P(d)", "Q(d)"]) for _ in range(random.randint(2, 3))]
    threads += [random.choice(["0", "lock<>", "lock<>", "!g()", "!lock<>"])]
    return "\n".join([*lines, f"run nu c: 0, d: 0 in ({' | '.join(threads)})"])


services = st.integers(0, 2**32).map(service)
relays = st.integers(0, 2**32).map(relay)
crowds = st.integers(0, 2**32).map(crowd)
texts = st.one_of(models(size=3), models(size=3, loops=False, fallbacks=True), models(size=2, fallbacks=True))
relations = st.sampled_from([*RELATIONS, "tracing", "mine", "rash", "tight", "lru"])
collectors = st.one_of(relations, st.builds(str.__add__, relations, policies), schemes())


@pytest.fixture(params=["terms", "crowds", "chains"])
def source(request, monkeypatch):
    if request.param == "chains":
        monkeypatch.setattr("cpi.analysis.exploring.reductions.compression.WIDE", 0)
    return {"terms": texts, "crowds": crowds, "chains": st.one_of(relays, relays, texts, crowds)}[request.param]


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
    found = smallest_limit(program, scheme, "mem", Budget(EXPLORING, 500), reduced)
    assume(found.cut_by is None)
    for each in found.witnesses:
        replayed(text, gc, each)
    if found.peak is None:  # then it outgrows any limit
        assume(found.safe is not None)
        top = found.safe + 2
        assert naive(text, gc, {**others, "mem": top}).peak()["mem"] >= top - 1
    else:
        unlimited = naive(text, gc, others)
        top = unlimited.peak()["mem"]
        assert found.peak == top
        assert (found.safe is None) == unlimited.starves()
    if found.safe is None:
        assert found.overtaken is None
        return
    floor = start(program).usage[0]
    trials = {n: naive(text, gc, {**others, "mem": n}) for n in range(max(floor, found.safe - 1), top + 1)}
    assert found.safe == max([floor, *(n + 1 for n, trial in trials.items() if trial.starves())])
    assert found.overtaken == trials[found.safe].overtakes("mem")


@given(st.one_of(services, services, services, relays, crowds), collectors, limits, st.booleans())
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
