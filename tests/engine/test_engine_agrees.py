"""The engine against the plain rules, on generated models."""

import json
import os
import subprocess
import sys

import pytest
from attrs import evolve
from families import resourceful
from generate import RELATIONS, Generator, limits, models, policies, schedules, schemes
from hypothesis import given, settings
from hypothesis import strategies as st

import cpi
from cpi.calculus import untimed
from cpi.calculus.outcome import classify
from cpi.calculus.resources import excess
from cpi.calculus.rules import Rule, gc_deallocate, reduce, thread_steps
from cpi.calculus.state import start
from cpi.calculus.state_view import StateView
from cpi.collecting.policy import Policy
from cpi.collecting.resolve import resolve
from cpi.engine.run import Run
from cpi.engine.settings import Settings
from cpi.language.program import Program


def spelt(branch):
    return branch.term, branch.replicated, branch.idle, {x: repr(name) for x, name in branch.env.items()}


def signature(step):
    return step.rule, [spelt(branch) for branch in step.branches], sorted(map(repr, step.freed)), step.arm


class Shadow:
    """Follows an engine run with the plain rules, and fails at a step that they do not allow."""

    def __init__(self, program, gc, prompt):
        self.prompt = prompt  # whether no pause holds the steps up
        self.state, self.gc, self.time = start(program), gc, 0.0
        self.eager = [t for t in gc.tiers if t.policy.urgent or t.policy == Policy()]
        self.peak = self.first = tuple(program.levels(self.state.usage))
        self.marks = []

    def __call__(self, step, made, time):
        state, view = self.state, StateView(self.state)
        assert made == state.made
        if self.prompt and (step.rule is Rule.ALLOC or time > self.time):
            assert not any(untimed.collection(state, self.gc, tier) for tier in self.eager), (
                "an eager collection left garbage"
            )
        if self.prompt and time > self.time:
            assert all(other.rule is Rule.DELAY for other in thread_steps(state, self.gc)), "time passed too soon"
        self.time = time
        if step.rule is Rule.COLLECT:
            freed = [name for name in state.names if repr(name) in map(repr, step.freed)]
            assert len(freed) == len(step.freed)
            assert any(set(freed) <= set(group) for group in self.gc.garbage(view))
            self.state = gc_deallocate(state, freed)
            return
        allowed = thread_steps(state, self.gc) + untimed.unprompted(state, self.gc, view)
        same = [other for other in allowed if signature(other) == signature(step)]
        assert same, "the plain rules have no such step"
        self.state = reduce(state, self.choose(same, step))
        self.peak = tuple(map(max, self.peak, state.program.levels(self.state.usage)))
        self.marks += [step.branches[0].term.label] if step.rule is Rule.MARK else []
        assert step.freed or not excess(state.program, self.state.usage)

    def choose(self, same, step):
        """Equal branches may stand in different choices; the run's own snapshot says which were meant."""
        wanted = [[spelt(b) for b in thread] for thread in self.threads_of(step)]
        for other in same:
            threads = [next(t for t in self.state.threads if branch in t) for branch in other.branches]
            if [[spelt(b) for b in thread] for thread in threads] == wanted:
                return other
        raise AssertionError("no thread has these branches")


def follow(text, gc_text, bounds, schedule, seed=0, **pauses):
    program = Program(cpi.loads(text), limits=bounds)
    gc = resolve(gc_text, program)
    shadow = Shadow(program, gc, prompt=not pauses)
    run = Run(program, gc, Settings(seed=seed, schedule=schedule, max_steps=120, **pauses), tracer=shadow)
    translator = run.machine._interpreter._translator
    firing = []
    report = translator.step

    def remember(rule, branches, *rest):
        firing[:] = [tuple(map(translator._branch, branch.thread())) for branch in branches]
        report(rule, branches, *rest)

    translator.step, shadow.threads_of = remember, lambda _: firing
    return run.run(), shadow


@pytest.mark.parametrize("relation", RELATIONS)
@given(models(fallbacks=True), policies, limits, schedules)
def test_each_run_is_a_run_of_the_plain_rules(relation, text, policy, bounds, schedule):
    result, shadow = follow(text, relation + policy, bounds, schedule)
    state = shadow.state
    assert tuple(usage.final for usage in result.resources.values()) == state.usage
    assert tuple(usage.peak for usage in result.resources.values()) == shadow.peak
    assert all(count == shadow.marks.count(mark) for mark, count in result.marks.items())
    for usage, first in zip(result.resources.values(), shadow.first, strict=True):
        assert usage.limit is None or usage.peak <= max(usage.limit, first)
    if result.stopped_by is None:
        assert not untimed.steps(state, shadow.gc)
        assert result.outcome == classify(state)


@given(
    resourceful(models(fallbacks=True)).map(lambda text: text.replace(" fifo", "")),
    schemes(["regions", "regions", "regions:checked=0", "manual", "refcount", "lease:ttl=2", "tracing"], most=2),
    limits,
    schedules,
)
def test_runs_with_regions_and_derived_resources_are_runs_of_the_plain_rules(text, scheme, bounds, schedule):
    result, shadow = follow(text, scheme, bounds, schedule)
    assert [usage.final for usage in result.resources.values()] == list(shadow.state.program.levels(shadow.state.usage))
    assert tuple(usage.peak for usage in result.resources.values()) == shadow.peak
    assert result.stopped_by or not untimed.steps(shadow.state, shadow.gc)


@given(
    models(fallbacks=True), schemes(), limits, schedules, st.sampled_from([{}, {"pause": 0.25, "pause_per_name": 0.5}])
)
@settings(max_examples=max(200, settings().max_examples))
def test_each_tiered_run_is_a_run_of_the_plain_rules(text, scheme, bounds, schedule, pauses):
    result, shadow = follow(text, scheme, bounds, schedule, **pauses)
    assert tuple(usage.final for usage in result.resources.values()) == shadow.state.usage
    if result.stopped_by is None:
        assert not untimed.steps(shadow.state, shadow.gc)
        assert result.outcome == classify(shadow.state)


@given(models(fallbacks=True), schemes(["refcount", "tracing", "young", "young:tenure=2"]), limits, schedules)
@settings(max_examples=max(100, settings().max_examples))
def test_no_sound_scheme_frees_a_name_that_a_live_thread_mentions(text, scheme, bounds, schedule):
    program = Program(cpi.loads(text), limits=bounds)
    machine = []

    def tracer(step, _made, _time):
        if step.freed:
            (dead,) = PlainTracing().garbage(StateView(machine[0]._interpreter._translator.state()))
            assert set(map(repr, step.freed)) <= set(map(repr, dead))

    run = Run(
        program, resolve(scheme, program), Settings(schedule=schedule, max_steps=120, pause_per_name=0.3), tracer=tracer
    )
    machine.append(run.machine)
    assert run.run().gc.freed == sum(tier.freed for tier in run.result().tiers.values())


class PlainTracing(cpi.Collector):
    """The definition of `tracing`, word for word: mark from the live threads until nothing changes."""

    def garbage(self, view):
        marked, before = set(), None
        while len(marked) != before:
            before = len(marked)
            for thread in view.threads():
                awaited = [branch.subject for branch in thread if branch.action in ("send", "receive")]
                watched = {branch.subject for branch in thread if branch.action == "finalize"}
                live = view.can_step(thread) or any(name.is_global or name in marked for name in awaited)
                for branch in thread:
                    if branch.action == "finalize":
                        marked |= set(branch.mentions) - {branch.subject}
                    elif live or watched:
                        marked |= set(branch.mentions) - (set() if live else watched)
        return [[name for name in view.names() if name not in marked]]


def without_hooks(relation):
    """The same relation as a user would first write it, with no promise and no incremental form."""
    if type(relation).__name__ == "Tracing":
        return PlainTracing()
    plain = type("Plain", (type(relation),), {"depends_on": "state"})
    copy = plain.__new__(plain)
    vars(copy).update(vars(relation))
    return copy


@pytest.mark.parametrize("relation", ["refcount", "finaliser", "tracing", "signals", "refcount+manual"])
@given(models(fallbacks=True), policies, limits)
def test_incremental_and_plain_relations_free_the_same(relation, text, policy, bounds):
    """After every collection, whichever form made it, what was freed is what the plain relation frees."""
    program = Program(cpi.loads(text), limits=bounds)
    gc = resolve(relation + policy, program)
    plain = evolve(gc, tiers=(evolve(gc.tiers[0], relations=tuple(map(without_hooks, gc.relations))),))
    for form in (gc, plain):
        pending, machine = set(), []

        def tracer(step, _made, _time, pending=pending, machine=machine):
            if step.rule is not Rule.COLLECT:
                assert not pending
                return
            if not pending:
                pending.update(map(repr, untimed.collection(machine[0]._interpreter._translator.state(), plain)))
            assert pending >= set(map(repr, step.freed))
            pending.difference_update(map(repr, step.freed))

        run = Run(program, form, Settings(max_steps=120), tracer=tracer)
        machine.append(run.machine)
        run.run()
        assert not pending


@given(models(fallbacks=True), st.sampled_from(RELATIONS), schedules)
def test_tracing_a_run_does_not_change_it(text, gc, schedule):
    options = {"gc": gc, "schedule": schedule, "max_steps": 200}
    assert cpi.simulate(cpi.loads(text), **options) == cpi.simulate(cpi.loads(text), trace=print, **options)


REPLAY = """
import json, sys, cpi
runs = json.load(sys.stdin)
print(json.dumps([cpi.simulate(cpi.loads(text), **options).to_json() for text, options in runs]))
"""


def test_a_seed_gives_the_same_result_in_another_process():
    runs = [
        (Generator(seed, loops=True).model(4), {"gc": gc, "seed": seed, "schedule": schedule, "max_steps": 300})
        for seed, gc in enumerate(RELATIONS * 4)
        for schedule in ("fifo", "random")
    ]
    here = [cpi.simulate(cpi.loads(text), **options).to_json() for text, options in runs]
    environment = {**os.environ, "PYTHONHASHSEED": "12345"}
    command = [sys.executable, "-P", "-c", REPLAY]
    there = subprocess.run(command, input=json.dumps(runs), env=environment, capture_output=True, text=True, check=True)
    assert json.loads(there.stdout) == json.loads(json.dumps(here))


@pytest.mark.parametrize(
    "text",
    [
        "run new x in (x(x).x<> | new y in x<y>.y())",
        "def A(x) = x<>  run new x in (x() | new x in A(x) | x().tau | new x in A(x))",
    ],
)
def test_a_variable_that_hides_another_stands_for_its_own_name(text):
    result, shadow = follow(text, "refcount", {}, "fifo")
    assert result.resources["mem"].final == shadow.state.usage[0]
    assert not untimed.steps(shadow.state, shadow.gc)
