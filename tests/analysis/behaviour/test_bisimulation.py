"""The transition system and the bisimilarities, against the textbook's rules and against known laws."""

import re
from functools import cache
from itertools import count

import pytest
from attrs import evolve
from generate import RELATIONS, models, policies
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from open_processes import equiv, interface, pair, randoms, refines, text

from cpi.analysis.behaviour.aziz_hamilton.trees import tree
from cpi.analysis.behaviour.games import bisimulation
from cpi.analysis.behaviour.games.quotient import quotient
from cpi.analysis.behaviour.system.lts import Lts
from cpi.analysis.behaviour.system.moves import silent_steps
from cpi.analysis.behaviour.turon_wand import refinement
from cpi.analysis.shared.budget import BEHAVIOUR, Budget, OutOfBudget
from cpi.calculus.rules import reduce

_unused = (f"z{number}" for number in count())


def rename(term, old, new):
    if len(term) < 4:
        return (term[0], *[rename(part, old, new) for part in term[1:]])
    form, x, y, body = term
    if form in ("in", "nu"):
        return form, new if x == old else x, y, body if y == old else rename(body, old, new)
    return form, new if x == old else x, new if y == old else y, rename(body, old, new)


def commitments(term):
    """The late rules of Milner, Parrow and Walker: (kind, channel, name, rest), with bound names made unique."""
    form = term[0]
    if form == "+":
        return commitments(term[1]) + commitments(term[2])
    if form == "|":
        left, right = commitments(term[1]), commitments(term[2])
        found = [(*head, ("|", rest, term[2])) for *head, rest in left]
        found += [(*head, ("|", term[1], rest)) for *head, rest in right]
        for (kind, x, y, p), (other, u, v, q) in [
            *[(i, j) for i in left for j in right],
            *[(j, i) for i in left for j in right],
        ]:
            if kind in ("out", "bound") and other == "in" and x == u:
                both = ("|", p, rename(q, v, y))
                found.append(("tau", None, None, ("nu", None, y, both) if kind == "bound" else both))
        return found
    if form == "0":
        return []
    _, x, y, body = term
    if form in ("=", "!="):
        return commitments(body) if (x == y) == (form == "=") else []
    if form in ("out", "tau"):
        return [(form, x, y, body) if form == "out" else (form, None, None, body)]
    z = next(_unused)
    if form == "in":
        return [(form, x, z, rename(body, y, z))]
    return [
        ("bound", u, z, rest) if kind == "out" and v == z else (kind, u, v, ("nu", None, z, rest))
        for kind, u, v, rest in commitments(rename(body, y, z))
        if u != z
    ]


@cache
def early(term, level):
    names = ["a", "b", *[f"n{index}" for index in range(level + 1)]]
    found = []
    for kind, x, y, rest in commitments(term):
        for name in {"in": names, "bound": names[-1:]}.get(kind, [y]):
            found.append(((kind, x, name), rename(rest, y, name) if y else rest, level + (name == names[-1])))
    return found


def silently(term, level):
    return [
        term,
        *[far for (kind, *_), near, _ in early(term, level) if kind == "tau" for far in silently(near, level)],
    ]


@cache
def bisimilar(p, q, level, weak):
    def answers(term, label):
        if not weak:
            return [rest for other, rest, _ in early(term, level) if other == label]
        before = silently(term, level)
        moved = [(rest, at) for each in before for other, rest, at in early(each, level) if other == label]
        return before if label[0] == "tau" else [far for rest, at in moved for far in silently(rest, at)]

    return all(
        any(bisimilar(rest, answer, later, weak) for answer in answers(other, label))
        for mover, other in ((p, q), (q, p))
        for label, rest, later in early(mover, level)
    )


@given(randoms)
def test_early_bisimilarity_is_that_of_the_textbook_rules(random):
    p, q = pair(random)
    for by in ("strong", "weak"):
        verdict = equiv(text(p), text(q), by)
        assert verdict.holds == bisimilar(p, q, 0, by == "weak"), (by, text(p), text(q))
        assert verdict.holds or verdict.evidence.rounds[-1].answers == 0


@given(randoms)
def test_finite_processes_have_equal_trees_just_when_they_are_late_bisimilar(random):
    p, q = map(text, pair(random))
    both = interface(p, q)
    first, second = (tree(process.program, both, Budget(BEHAVIOUR), 20) for process in both.processes)
    assert (first == second) == equiv(p, q, "late").holds, (p, q)


def test_trees_tell_late_from_early():
    both = interface("a(x).tau + a(x)", "a(x).tau + a(x) + a(x).[x = b] tau")
    assert len({tree(process.program, both, Budget(BEHAVIOUR), 3) for process in both.processes}) == 2


@settings(max_examples=settings.default.max_examples // 2)
@given(
    models(size=2, loops=False),
    st.sampled_from(RELATIONS),
    st.just("") | policies,
    st.sampled_from([{}, {}, {"mem": 3}]),
)
def test_the_reductions_change_nothing_that_can_be_seen(model, relation, policy, limits):
    model = re.sub(r"mark\((\w+)\)", r"\1<>", model).replace("b<", "out<")  # so that there is more to see
    one = interface(model, gc=relation + policy, limits=limits, private=["a", "b"])
    budget = Budget(BEHAVIOUR, 600)
    try:
        plain, reduced = (Lts(one.processes[0], one, budget, weak=on, confluence=on) for on in (False, True))
        for systems in ([plain, reduced], [quotient(reduced), plain]):
            budget.renew()
            assert bisimulation.weak(systems) is None
        for side in (0, 1):
            budget.renew()
            assert refinement.difference([plain, reduced], side, True, 99) is None
    except OutOfBudget:
        assume(False)


@given(models(size=2), st.sampled_from(RELATIONS), policies, st.randoms(use_true_random=True))
def test_the_steps_of_one_component_stand_for_those_of_its_copies(model, relation, policy, random):
    one = interface(model.replace("\nrun ", "\nrun repeat(3) "), gc=relation + policy)
    lts, node = Lts(one.processes[0], one, Budget(BEHAVIOUR)), 0
    for _ in range(12):
        now = lts.states.found[node]
        steps = silent_steps(now, now.state.threads, lts.process.gc)
        every = {lts.states.number(evolve(now, state=reduce(state, step)))[0] for state, step in steps}
        assert {target for target, _ in lts.silent(node)} == every
        node = random.choice(sorted(every or [node]))


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("a<> | b()", "a<>.b() + b().a<>"),
        ("a<> | a()", "a<>.a() + a().a<> + tau"),
        ("(a<> | a()) + b<>", "a<>.a() + a().a<> + tau + b<>"),
        ("((a<> | c<>) + b<>) | ((a() | 0) + 0)", "(a<>.c<> + c<>.a<> + b<>) | a()"),
        ("(new x in a<>) + b<>", "tau.a<> + b<>"),
        ("spawn a<> in mark(m).delay(1).delete<b>", "tau.(a<> | tau.tau.tau)"),
        ("ifchance 0.5 then a<> else ifnull null then b<> else c<>", "tau.a<> + tau.tau.b<>"),
        ("!!a<>", "!a<>"),
        ("!(a<> | b<>)", "!a<> | !b<>"),
        ("!(a<> + a())", "def A = a<>.A + a().A + tau.A run A"),
        ("!nu x: 0 in (a<x> + a(y))", "def A = a(y).A + tau.A + nu x: 0 in a<x>.A run A"),
        ("!a<> + b<>", "a<>.!a<> + b<>"),
        ("def A = new x in a<x>.A run A", "def B = tau.nu y: 0 in a<y>.B run B"),
        ("def A = a().nu x: 0 in (x().b<> | A) run A", "!a()"),
        ("nu x in a<x, x>", "nu y in a<y, y>"),
    ],
)
def test_laws(first, second):
    assert equiv(first, second, "strong").holds is True
    assert equiv(first, second, "late").holds is True
    both = interface(first, second)
    assert len({tree(process.program, both, Budget(BEHAVIOUR), 3) for process in both.processes}) == 1


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("nu x, y in a<x, y>", "nu x in a<x, x>"),
        ("a(x).a(y).b<x>", "a(x).a(y).b<y>"),
        ("a(x).nu y: 0 in b<y>", "a(x).b<x>"),
        ("a(x)", "a(x, y)"),
        ("a<null>", "nu x in a<x>"),
        ("tau.a<> + b<>", "a<> + b<>"),
        ("!a().b<>", "!a().b<>.b<>"),
    ],
)
def test_differences(first, second):
    assert equiv(first, second, "weak").holds is False


def test_a_buffer_that_may_feed_itself_is_weakly_a_buffer_but_diverges():
    chain = "def C(i, o) = i(x).o<x>.C(i, o) run nu m in (C(a, m) | C(m, a))"
    buffer = "def E = a(x).H(x) def H(x) = a<x>.E + a(y).a<x>.H(y) run E"
    assert equiv(chain, buffer, "weak").holds is True
    assert refines(chain, buffer, "liveness").evidence.ending == "diverges"


@pytest.mark.parametrize("by", ["strong", "weak", "late", "barbed", "safety", "liveness", "may"])
def test_private_names_are_hidden_under_every_notion(by):
    assert equiv("p<> | p().a<> | q<>", "nu x in (x<> | x().a<>)", by, private=["p", "q"]).holds is True
    assert equiv("p<> | a<>", "a<>", by).holds is False


def test_a_private_name_that_is_sent_is_new_and_then_public():
    assert equiv("a<p>.p()", "nu x in a<x>.x()", "strong", private=["p"]).holds is True


def test_endless_states_are_undecided():
    verdict = equiv("!a().b<>", "def A = a().(b<> | A) run A", "strong", most=30)
    assert (verdict.holds, verdict.reason) == (None, "the number of states passed 30")


def test_states_that_outgrow_the_model_end_the_search_early(monkeypatch):
    monkeypatch.setitem(globals(), "BEHAVIOUR", evolve(BEHAVIOUR, work=1))
    assert equiv("!a(x).b<x>", "def A = a(x).(b<x> | A) run A", "weak").reason == "the states keep growing"
    bounded = "nu t in (repeat(9) t<> | !t().a().b<>.t<>)"
    assert equiv(bounded, bounded, "strong").holds is True
    doubled = "def A = a().b<>.A def B = A | A def C = B | B def D = C | C run go().(D | D)"
    assert equiv(doubled, doubled, "strong").holds is True


def test_weak_bisimilarity_of_two_systems_full_of_silent_steps_takes_few_pairs():
    slow = "nu x in (repeat(70) x<> | !x() | a<>)"
    assert equiv(slow, slow.replace("70", "80"), "weak", most=1500).holds is True
    assert equiv(slow, slow.replace("a<>", "a<>.a<>"), "weak", most=1500).holds is False


class TestCollectors:
    WATCHED = "new x in a<x>.finalize x.b<>"

    def test_nothing_is_collected_unless_a_collector_is_named(self):
        assert equiv("new x in finalize x.b<>", "0", "weak").holds is True
        assert equiv("new x in finalize x.b<>", "b<>", "weak", gc="finaliser").holds is True

    @pytest.mark.parametrize("gc", ["finaliser", "tracing", "signals", "finaliser@eager", "finaliser@pressure"])
    def test_the_environment_keeps_a_name_until_it_drops_it(self, gc):
        evidence = refines(f'gc "{gc}" run {self.WATCHED}', self.WATCHED, "safety").evidence
        assert evidence.actions == ["a<new #1>", "drop #1", "b<>"]

    def test_freeing_is_a_silent_step_unless_the_name_costs_nothing(self):
        assert equiv("nu x in 0", "tau", "strong", gc="refcount").holds is True
        assert equiv("nu x: 0 in 0", "0", "strong", gc="refcount").holds is True

    def test_a_sound_collector_is_unseen_until_there_is_a_limit(self):
        loop = "def A = new x in a<x>.x().A run A"
        assert equiv(f'gc "refcount" {loop}', loop, "weak").holds is True
        assert equiv(f'gc "refcount" {loop}', loop, "weak", limits={"mem": 1}).holds is False

    def test_a_lease_is_seen(self):
        model = "run new x in a<x>.x<>"
        assert refines(f'gc "lease:ttl=1" {model}', model, "liveness").evidence.actions == ["a<null>"]

    def test_the_environment_never_sends_a_freed_name(self):
        model = "new x in a<x>.delete<x>.b(y).ifnull y then bad<> else 0"
        assert refines(model, "new x in a<x>.b(y).[y != x] 0", "safety", gc="manual").holds is True

    def test_an_eager_collector_goes_first(self):
        assert equiv("nu x in a<>", "tau.a<>", "strong", gc="refcount@eager").holds is True
        assert equiv("nu x in a<>", "tau | a<>", "strong", gc="refcount").holds is True

    def test_over_the_limit_there_are_barbs_but_no_actions(self):
        assert equiv("limit mem = 0 run nu x in a<>", "0", "strong").holds is True
        assert equiv("limit mem = 0 run nu x in a<>", "a<>", "barbed").holds is True


def test_barbed_simulation_sees_directions_but_not_what_follows_a_barb():
    assert equiv("a<>.b<>", "a<c>", "barbed").holds is True
    assert [each.action for each in refines("tau.a()", "tau.a<>", "barbed").evidence.rounds] == ["tau", "barb a?"]
