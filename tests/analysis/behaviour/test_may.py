"""Laird: types, strategies, and tests that pass with one side only."""

from functools import cache
from itertools import permutations

import pytest
from hypothesis import given
from open_processes import asynchronous, equiv, interface, randoms, refines

from cpi.analysis.behaviour.laird.plays import justifiers
from cpi.analysis.behaviour.listing import observe
from cpi.analysis.shared.budget import BEHAVIOUR, Budget
from cpi.analysis.shared.congruence import Congruence
from cpi.calculus.rules import Rule, reduce
from cpi.calculus.state import start
from cpi.calculus.untimed import steps
from cpi.collecting.resolve import resolve
from cpi.language.errors import CpiError
from cpi.language.loader import loads
from cpi.language.program import Program


def passes(model):
    """Whether some run of the closed model reaches a mark, by the plain rules."""
    program = Program(loads(model))
    gc, congruence, states, seen = resolve("none", program), Congruence(program), [start(program)], set()
    for state in states:
        for step in steps(state, gc):
            if step.rule is Rule.MARK:
                return True
            if (key := congruence.key(later := reduce(state, step))) not in seen:
                seen.add(key)
                states.append(later)
    return False


@cache
def strategy(model, depth, beside="0"):
    """`beside` is never reached: it only brings its global names, so that two strategies share an arena."""
    found = observe(interface(f"{model} | nu never in never().({beside})"), Budget(BEHAVIOUR), "plays", depth)
    return {tuple(map(str, seen.actions)) for seen in found.traces}


@given(randoms)
def test_a_no_comes_with_a_test_that_passes_with_one_side_only(random):
    names = random.random() < 0.7
    p, q = (asynchronous(random, 4, names=names) for _ in range(2))
    verdict = refines(p, q, "may")
    if verdict.holds is False:
        assert [passes(model) for model in verdict.evidence.composed] == [True, False], (p, q)
    else:
        assert verdict.holds or names


@given(randoms)
def test_may_is_inclusion_of_strategies(random):
    names = random.random() < 0.5
    p, q = (asynchronous(random, 3, names=names) for _ in range(2))
    included = strategy(p, 3, q) <= strategy(q, 3, p)
    assert (refines(p, q, "may", depth=3).holds is not False) == included, (p, q)


@given(randoms)
def test_a_strategy_is_the_closure_of_the_traces(random):
    """Proposition 3, where no message carries a name: s ⪯ t if each P-move of s has seen all that it had in t."""
    model = asynchronous(random, 3)

    def below(s, t):
        def seen(play):
            return [(move, [x for x in play[:index] if "(" in x]) for index, move in enumerate(play) if "<" in move]

        def covered(mine, theirs):
            return mine[0] == theirs[0] and all(mine[1].count(x) >= theirs[1].count(x) for x in theirs[1])

        return any(all(map(covered, seen(s), some)) for some in permutations(seen(t), len(seen(s))))

    traces = [
        tuple(map(str, seen.actions)) for seen in observe(interface(model), Budget(BEHAVIOUR), "safety", 9).traces
    ]
    everything = strategy("!a() | !b() | repeat(3) (c<> | d<>)", 3)
    assert strategy(model, 3, "a().b().(c<> | d<>)") == {s for s in everything if any(below(s, t) for t in traces)}


def test_a_move_is_justified_by_the_one_that_brought_its_channel():
    found = observe(interface("a(k).new r in (k<r> | r().b<>)"), Budget(BEHAVIOUR), "plays", 4)
    plays = {tuple(map(str, seen.actions)): list(justifiers(seen.actions)) for seen in found.traces}
    assert plays["a(new #1)", "#1<new #2>", "#2()", "b<>"] == [None, 0, 1, None]
    assert found.types == {"a": "?(!(!()))", "b": "!()"}


@pytest.mark.parametrize(
    ("first", "second"),
    [("!a().c<>", "!a().c<> | !a().c<>"), ("o<c>", "new x in (o<x> | !x().c<>)")],
)
def test_a_search_that_the_depth_cuts_off_is_undecided(first, second):
    verdict = equiv(first, second, "may")
    assert verdict.holds is None
    assert "4 moves" in verdict.reason


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("new x in (a<x> | x<>)", "new x in a<x>"),
        ("new x in (a<x> | x<> | x().b<>)", "new x in a<x> | b<>"),
        ("new x in (a<x> | b<x>)", "new x, y in (a<x> | b<y>)"),
    ],
)
def test_either_end_of_a_restricted_name_may_be_the_one_that_is_sent(first, second):
    assert [passes(model) for model in refines(first, second, "may").evidence.composed] == [True, False]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("nu c: 0 in (c<a> | c(y).y<>)", "a<>"),  # proposition 2
        ("k<>", "nu x: 0 in (x<> | !x().k<>)"),  # lemma 5
        ("a(x)", "0"),
    ],
)
def test_a_search_that_ends_says_yes(first, second):
    assert equiv(first, second, "may").holds is True


@given(randoms)
def test_a_yes_holds_at_any_depth(random):
    p, q = (asynchronous(random, size, names=True) for size in (2, 4))
    for other in (q, f"{p} | {q}"):
        if refines(p, other, "may", depth=2).holds:
            assert strategy(p, 4, other) <= strategy(other, 4, p), (p, other)


def test_the_test_of_a_model_with_indices_can_be_read_back():
    verdict = refines("def D[i] = if i > 0 then f[i]().D[i - 1] else c<> run D[2]", "0", "may")
    assert [passes(model) for model in verdict.evidence.composed] == [True, False]


def test_a_no_names_its_typing_if_there_are_others():
    assert refines("new x in (a<x> | x<>)", "new x in a<x>", "may").evidence.types == {"a": "!(?())"}
    assert refines("o<c>", "o<d>", "may").evidence.types == {"c": "!()", "d": "!()", "o": "!(!())"}
    assert refines("a(x).x<>", "0", "may").evidence.types == {}


def test_a_yes_needs_every_typing_searched():
    def sending(count):
        names = ", ".join(f"x{index}" for index in range(count))
        return f"nu never in never().new {names} in a<{names}>"

    assert refines(sending(6), "0", "may").holds is True
    assert "more than 64 typings" in refines(sending(7), "0", "may").reason


def test_a_long_chain_of_receives_takes_few_states():
    chain = "a()." * 200
    verdict = equiv(f"{chain}c<>", f"nu x in (x<> | x().{chain}c<>)", "may")
    assert verdict.holds is True
    assert verdict.searched["states"] < 1000


def test_a_yes_without_replication_or_names_needs_no_depth():
    chain = "a()." * 8
    assert refines(f"{chain}c<>", "c<>", "may", depth=1).holds is True
    assert refines(f"{chain}c<>", "0", "may", depth=1).holds is False


def test_a_no_is_found_beside_an_endless_supply_of_messages():
    supply = "new x in (x<> | !x().(x<> | c<>))"
    assert refines(f"{supply} | a().d<>", supply, "may").evidence.actions == ["a()", "d<>"]


@pytest.mark.parametrize(
    ("first", "second", "why"),
    [
        ("a<>.b<>", "0", "no send with a continuation"),
        ("a() + b()", "0", "no choice"),
        ("tau", "0", "no `tau`"),
        ("[a = b] c<>", "0", "no match"),
        ("!a<>", "0", "no replication of anything but a receive"),
        ("def A = a().A run A", "0", "no recursion"),
        ("a<null>", "0", "no null"),
        ("a<>", "a()", "`a` is used both to send and to receive"),
        ("a(x).x<>", "a(x).x()", "`x` is used both"),
        ("a<b> | b()", "a<c> | c<>", "used both"),
        ("a<>", "a<b>", "has no type"),
        ("new x in x<x>", "0", "no recursive types"),
        ("limit mem = 1 run 0", "0", "no limits"),
    ],
)
def test_what_is_outside_the_fragment_is_refused_with_the_reason(first, second, why):
    with pytest.raises(CpiError, match=why):
        refines(first, second, "may")
