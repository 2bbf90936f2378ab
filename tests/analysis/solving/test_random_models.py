"""`solve` on random models, against the plain rules followed one step at a time, and against the simulator."""

import re
from collections import Counter
from statistics import fmean, stdev

import pytest
from families import resourceful
from generate import limits, models
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

import cpi
from cpi.analysis.shared.congruence import Congruence
from cpi.api.models import prepared
from cpi.calculus import untimed
from cpi.calculus.outcome import classify
from cpi.calculus.resources import excess
from cpi.calculus.rules import Rule, Step, gc_deallocate, lacking, pre_steps, reduce, thread_steps
from cpi.calculus.state import start

RELATIONS = ["none", "refcount", "manual", "finaliser", "tracing"]
SCHEMES = [*RELATIONS, "signals:threshold=3", "finaliser@pressure", "refcount@eager+tracing@pressure=mem"]
CROWDS = [
    "run repeat(3) (a<>.mark(x) + a().mark(y) + delay(exp(1))) | repeat(2) (a().mark(z) + tau)",
    "run nu c in (repeat(3) (c<> + a<>.mark(x)) | repeat(2) (c().mark(y) + a()) | a().mark(z) | c<>)",
    "run repeat(2) nu c in (repeat(2) (a<>.mark(x) + c<>) | repeat(2) (a() + delay(exp(3)).c().mark(y)))",
    "run nu c in (repeat(2) ifchance 0.3 then c<> else 0 | c().mark(x) + tau.mark(y) | repeat(2) !c())",
    "run repeat(2) new c in delay(exp(1)).mark(x).delete<c> | repeat(2) (new d in mark(y) + tau.mark(z))",
]
OTHER_DELAYS = re.compile(r"delay\((1|(sample|varying)\(.*?\))\)")


def markovian():
    return models(size=3, loops=False, fallbacks=True).map(lambda text: OTHER_DELAYS.sub("delay(exp(3))", text))


def next_steps(state, gc, stirred):
    """Each step that is next, with its weight and the state after it, and the stage of the instant."""
    collected = gc_deallocate(state, freed := untimed.collection(state, gc))
    by_stage = {stage: [] for stage in ("step", "collection", "zero", "else", "timer")}
    by_stage["collection"] += [(1, Step(Rule.COLLECT), collected)] if freed else []
    for step in thread_steps(state, gc):
        term, stage, weight = step.branches[0].term, "else" if step.rule is Rule.ELSE else "step", 1
        if step.rule is Rule.DELAY:
            stage, weight = ("timer", state.program.delays[term][0]) if term.distribution == "exp" else ("zero", 1)
        elif step.rule is Rule.CHANCE:
            weight = state.program.odds(term)[step.arm]
        by_stage[stage] += [] if step.rule is Rule.ALLOC else [(weight, step, reduce(state, step))]
    for step in () if excess(state.program, state.usage) else pre_steps(state, gc):
        if step.rule is Rule.ALLOC:
            branches = [[b for b in each.branches() if b.term is step.branches[0].term] for each in (state, collected)]
            branch = branches[1][branches[0].index(step.branches[0])]
            if not lacking(collected, branch):
                by_stage["step"].append((1, step, reduce(collected, Step(Rule.ALLOC, (branch,)))))
            elif freed and stirred:
                by_stage["step"].append((1, step, collected))
    return next(((steps, stage) for stage, steps in by_stage.items() if steps), ([], None))


def stirs(state, step, after):
    """Whether the allocations that wait have cause to try again."""
    old = set(state.branches())
    is_reached = any(branch.action == "new" and branch not in old for branch in after.branches())
    return is_reached or bool(step.freed) or step.rule in (Rule.ALLOC, Rule.COLLECT)


def naive_figures(program, gc):
    congruence, known = Congruence(program, labels=True, numbers=True), {}

    def figures(state, stirred):
        if (key := (congruence.key(state), stirred)) not in known:
            steps, stage = next_steps(state, gc, stirred)
            total = sum(weight for weight, _, _ in steps)
            own = Counter(
                {"time": (stage == "timer") / total} if steps else {classify(state): 1, "mem": state.usage[0]}
            )
            for weight, step, after in steps:
                later = Counter(figures(after, (stirred and stage == "step") or stirs(state, step, after)))
                if step.rule is Rule.MARK:
                    later["marks", step.branches[0].term.label] += 1
                    later["chance", step.branches[0].term.label] = 1
                own.update({name: value * weight / total for name, value in later.items()})
            known[key] = own
        return known[key]

    return figures(start(program), True)


def agrees_with_the_plain_rules(text, gc, limits):
    found = cpi.solve(model := cpi.loads(text), gc=gc, limits=limits, max_states=400)
    if found.complete:
        figures = {**found.outcomes, "time": found.time, "mem": found.resources["mem"].mean}
        figures |= {(part, mark): getattr(found, part)[mark] for part in ("marks", "chance") for mark in found.marks}
        naive = naive_figures(*prepared(model, gc, None, None, limits, None))
        assert figures == pytest.approx({name: naive[name] for name in figures}, rel=1e-9, abs=0)
    return found.complete


@pytest.mark.parametrize("text", CROWDS)
def test_copies_of_a_thread_count_as_often_as_there_are_copies(text):
    assert agrees_with_the_plain_rules(text, "refcount", {"mem": 2})


@given(markovian(), st.sampled_from(RELATIONS), limits)
def test_the_chain_is_that_of_the_plain_rules(text, gc, limits):
    assume(agrees_with_the_plain_rules(text, gc, limits))


@settings(max_examples=settings().max_examples // 3)
@given(
    markovian() | resourceful(markovian()),
    st.sampled_from([*SCHEMES, "regions"]),
    limits,
    st.sampled_from(["fifo", "random"]),
)
@example('import "rare-hang"\nrun Server | Server', "refcount", {"connections": 2}, "fifo")
def test_where_order_does_not_matter_the_simulator_agrees(text, gc, limits, schedule):
    setup, runs = {"gc": gc, "limits": limits, "until": 1.5}, 30
    found = cpi.solve(model := cpi.loads(text), max_states=400, **setup)
    assume(found.order_matters is False)
    results = [cpi.simulate(model, seed=seed, schedule=schedule, **setup) for seed in range(runs)]

    def agree(exact, sample, spread):
        """Within five standard errors. `spread` is a least deviation, for samples that happen to have none."""
        assert abs(fmean(sample) - exact) <= 5 * max(stdev(sample), spread) / runs**0.5 + 1e-9

    is_random = found.time > 0 or "ifchance" in text
    for outcome, chance in found.outcomes.items():
        agree(chance, [each.outcome == outcome for each in results], abs(chance * (1 - chance)) ** 0.5)
    for mark, count in found.marks.items():
        agree(count, [each.marks.get(mark, 0) for each in results], 0.3 * is_random)
        agree(found.chance[mark], [each.marks.get(mark, 0) > 0 for each in results], 0.3 * is_random)
    agree(found.time, [each.time for each in results], 0.3 * is_random)
    usages = [(each.resources["mem"], each.time / 1.5) for each in results]  # a run averages only until its end
    means = [usage.mean * share + usage.final * (1 - share) for usage, share in usages]
    agree(found.resources["mem"].mean, means, 0.3 * is_random)
