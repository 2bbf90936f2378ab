"""Turon and Wand: the operational traces against the compositional ones, refinement, and the laws of section 4."""

import compositional
import pytest
from hypothesis import given, settings
from open_processes import equiv, interface, pair, randoms, refines, text

from cpi.analysis.behaviour.listing import observe
from cpi.analysis.shared.budget import BEHAVIOUR, Budget
from cpi.language.errors import CpiError

SPARE = 2


def process(random, size, scope=("a", "p"), binders=None, leaf="0"):
    """A process of their grammar. `binders` are the variables that it may still use up."""
    binders = [f"x{index}" for index in range(SPARE)] if binders is None else binders

    def prefix(size):
        if binders and random.random() < 0.5:
            x = binders.pop()
            return f"{random.choice(scope)}({x}).{process(random, size - 1, (*scope, x), binders, leaf)}"
        return f"{random.choice(scope)}<{random.choice(scope)}>.{process(random, size - 1, scope, binders, leaf)}"

    def half(size):
        return process(random, size, scope, binders, leaf)

    form = random.choice(["prefix", "prefix", "sum", "internal", "parallel", "parallel", "new"])
    if size <= 0:
        return leaf
    if form == "new" and binders:
        x = binders.pop()
        return f"new {x} in {process(random, size, (*scope, x, x), binders, leaf)}"
    if size == 1 or form in ("prefix", "new"):
        return prefix(size)
    if form == "sum":
        return f"({prefix(size // 2)} + {prefix(size - size // 2)})"
    left, right = half(size // 2), half(size - size // 2)
    return f"({left} | {right})" if form == "parallel" else f"(tau.{left} + tau.{right})"


def operational(model, kind, depth, **ownership):
    found = observe(interface(model, **ownership), Budget(BEHAVIOUR), kind, depth)
    assert not found.reason
    return set(found.traces)


def program(model):
    return interface(model).processes[0].program


@given(randoms)
def test_theorems_2_8_and_3_2(random):
    model, public = process(random, 4), random.random() < 0.5
    owned = {"a": True, "p": public}
    ownership = {"public": ["a", "p"]} if public else {"public": ["a"], "private": ["p"]}
    assert compositional.safety(program(model), owned, SPARE, 3, 0) == operational(model, "safety", 3, **ownership)
    assert compositional.liveness(program(model), owned, SPARE) == operational(model, "liveness", 9, **ownership)


@pytest.mark.parametrize(
    "model",
    [
        "def X = new x in a<x>.X run X",
        "def X(c) = c(y).X(y) + a<c> run X(a)",
        "def X = tau.X + tau.a<a>.X run X",
        "def X = a<a>.(X | a<a>) run X",
        "def X(c) = c<c>.X(c) def Y(c) = c(y).a<a>.Y(c) run new c in (X(c) | Y(c))",
    ],
)
def test_theorem_2_8_with_recursion(model):
    depth = 2
    assert compositional.safety(program(model), {"a": True}, 3, depth, 3) == operational(model, "safety", depth)


def test_the_compositional_semantics_says_what_it_does_not_cover():
    with pytest.raises(CpiError, match="recursion"):
        compositional.liveness(program("def X = a<a>.X run X"), {"a": True}, 0)
    with pytest.raises(CpiError, match="outside"):
        compositional.safety(program("!a<a>"), {"a": True}, 0, 1, 1)
    with pytest.raises(CpiError, match="`b` is not"):
        compositional.safety(program("a<b>"), {"a": True}, 0, 1, 1)


@given(randoms)
def test_refinement_is_as_defined_on_the_sets_of_traces(random):
    p, q = map(text, pair(random, 3))
    own, spec = (operational(model, "safety", 9, public=["a", "b"]) for model in (p, q))
    verdict = refines(p, q, "safety")
    assert verdict.holds == (own <= spec)
    assert verdict.holds or verdict.evidence.length == min(len(seen.actions) for seen in own - spec)
    own, spec = (operational(model, "liveness", 9, public=["a", "b"]) for model in (p, q))
    allowed = all(any(t.actions == u.actions and u.blocked_on <= t.blocked_on for u in spec) for t in own)
    assert refines(p, q, "liveness").holds == allowed


@settings(max_examples=settings.default.max_examples // 2)
@given(randoms)
def test_the_laws_of_section_4(random):
    def holds(first, second, *private):
        return refines(first, second, "safety", private=private).holds

    p, r = (process(random, 2, ("a", "x", "y")) for _ in range(2))
    q = random.choice([f"(tau.{p} + tau.{r})", r])
    assert holds(f"x<y>.{p}", q, "x")
    assert holds(f"x(y).{p}", q, "x")
    if holds(p, q):
        assert holds(f"x<y>.{p}", f"x<y>.{q}")
        assert holds(f"x<y>.{p}", f"x<y>.{q}", "y")
        assert holds(f"{p} | {r}", f"{q} | {r}", "x")
    if all(holds(f"def P(y) = {p} run P({y})", f"def P(y) = {q} run P({y})") for y in "axy"):
        assert holds(f"x(y).{p}", f"x(y).{q}")
    if holds(p, q, "x"):
        assert holds(f"new x in {p}", f"new x in {q}")
    # The interference-free expansion law.
    assert equiv(f"x<a>.{p} | x(y).{q}", f"def Q(y) = {q} run {p} | Q(a)", "safety", private=["x"]).holds


@given(randoms)
def test_fixed_point_induction(random):
    prefixes = [random.choice(["a<a>.", "a<b>.", "b(x)."]) for _ in range(3)]
    bound = "def Q = a<a>.Q + b(x).Q"
    body = f"{prefixes[0]}(tau.{prefixes[1]}X + tau.{prefixes[2]}X)"
    premise = refines(f"{bound} run {body.replace('X', 'Q')}", f"{bound} run Q", "safety").holds
    assert premise == ("a<b>." not in prefixes)
    assert refines(f"def X = {body} run X", f"{bound} run Q", "safety").holds == premise


def listed(model, kind="safety", **ownership):
    return {
        (*map(str, seen.actions), *filter(None, [seen.ending])) for seen in operational(model, kind, 2, **ownership)
    }


def test_to_use_a_name_that_is_not_owned_is_a_fault():
    assert listed("a<>.b<>", public=["a"]) == {(), ("a<>",), ("a<>", "fault")}
    assert listed("a<b>", public=["a"]) == {(), ("fault",)}
    assert listed("nu x in x<b>", public=[]) == {(), ("fault",)}
    assert listed("a<>.b<>", "liveness", public=["a"]) == {("blocks",), ("a<>", "faults")}


def test_to_receive_a_name_is_to_own_it():
    traces = listed("a(x).b<>", public=["a"])
    assert {("a(b)", "b<>"), ("a(a)", "fault")} <= traces
    assert ("a(b)", "fault") not in traces


def test_a_fault_allows_anything_for_liveness_but_not_for_safety():
    assert refines("a<>", "b<>", "liveness", public=["a"]).holds is True
    assert refines("a<>", "b<>", "safety", public=["a"]).holds is False
    assert equiv("b<>", "!tau", "liveness", public=[]).holds is True


def test_a_trace_remembers_names_that_the_process_has_forgotten():
    assert ("a(new #1)", "a(#1)") in listed("a(x).a(y)")


def test_a_specification_may_guess_which_name_to_remember():
    guess = "def S = a(x).S + a(x).T(x) def T(x) = a(y).T(x) + b<x> run S"
    assert equiv(guess, guess, "safety").holds is True


def test_equivalence_gives_the_shorter_of_the_two_differences():
    assert equiv("a<>.a<>.a<>", "a<>.b<> + a<>.a<>", "safety").evidence.actions == ["a<>", "b<>"]
