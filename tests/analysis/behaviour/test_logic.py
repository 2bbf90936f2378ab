"""Turon and Wand's logic: worlds by their definition, and each rule against the search on finite instances."""

from itertools import product
from random import Random

import compositional
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from open_processes import draw, interface, mutated, randoms, text

from cpi.analysis.behaviour import notions
from cpi.analysis.behaviour.given import completed
from cpi.analysis.behaviour.system.renaming import renamed
from cpi.analysis.behaviour.turon_wand.assertions import joined, lifted, read_assertion
from cpi.analysis.behaviour.turon_wand.derivations import Derivation, Judgement, ProofRule, Theory
from cpi.analysis.behaviour.turon_wand.in_worlds import counterexample
from cpi.analysis.behaviour.turon_wand.proof_checker import NoProofError, check_derivation, follows
from cpi.analysis.behaviour.turon_wand.proof_search import find_derivation
from cpi.analysis.behaviour.turon_wand.worlds import worlds
from cpi.analysis.shared.budget import BEHAVIOUR, Budget, OutOfBudget
from cpi.language.errors import CpiError
from cpi.language.walk import preorder

EXAMPLES = settings().max_examples


def judged(first, second, assertion, both_ways=False, shares=8, **options):
    with Budget(BEHAVIOUR).part(shares) as budget:
        return notions.given(interface(first, second, **options), read_assertion(assertion), both_ways, budget)


def any_assertion(random, names="ab", size=2):
    x, y = random.choice(names), random.choice(names)
    if not size:
        return random.choice([f"{x} pub", f"{x} pri", f"{x} known", f"{x} = {y}", f"{x} != {y}", "true", f"{x} pub"])
    left, right = (any_assertion(random, names, random.randrange(size)) for _ in "lr")
    return f"({left} {random.choice(['and', 'or', '*'])} {right})"


def satisfied(assertion, rho, sigma):
    """ρ, σ ⊨ p, as the paper defines it."""
    form, channels, parts = assertion.form, [rho[x] for x in assertion.about], assertion.parts
    if form in ("=", "!="):
        return (channels[0] == channels[1]) == (form == "=")
    if channels:
        return channels[0] in sigma and form in ("known", sigma[channels[0]])
    if form != "*":
        return (all if form == "and" else any)(satisfied(part, rho, sigma) for part in parts)
    return any(
        all(
            satisfied(part, rho, {c: sigma[c] for c, to in zip(sigma, split, strict=True) if to is part})
            for part in parts
        )
        for split in product(parts, repeat=len(sigma))
    )


@given(randoms)
def test_the_worlds_are_those_of_the_definition(random):
    assertion, expected = read_assertion(any_assertion(random, "abc", 3)), set()
    for channels, owned in product(product(range(3), repeat=3), product(["pub", "pri", "unowned"], repeat=3)):
        sigma = {channel: owned[channel] for channel in channels if owned[channel] != "unowned"}
        if satisfied(assertion, dict(zip("abc", channels, strict=True)), sigma):
            expected.add((channels[0] == channels[1], owned[channels[0]], owned[channels[1]]))
    found = [(w.channel["b"] == "a", w.owned["a"], w.owned[w.channel["b"]]) for w in worlds(assertion, "ab")]
    assert sorted(found) == sorted(expected), str(assertion)
    assert read_assertion(str(assertion)) == assertion


def test_star_binds_tightest_and_or_loosest():
    assert str(read_assertion("a pub or b pri and c known*d≠e")) == "a pub or (b pri and (c known * d != e))"


@given(st.lists(st.sampled_from([*"ab()*=!", "pub", "and", "or", "true", "!=", " ", "[", "\n", "é", "7"])))
def test_damaged_text_is_an_assertion_or_an_error(pieces):
    try:
        assertion = read_assertion(" ".join(pieces))
    except CpiError:
        return
    assert read_assertion(str(assertion)) == assertion


def test_the_other_names_are_public_and_distinct_even_from_one_that_is_not_owned():
    whole = completed(read_assertion("x pri and y = y"), ["a", "b", "x", "y"])
    assert str(whole) == "((x pri and y = y) * a pub * b pub) and y != a and y != b"


@pytest.mark.parametrize(
    ("first", "second", "assertion", "holds"),
    [
        ("x<y>.a<a>", "0", "x pri and y known", True),
        ("x<y>", "0", "x pri and (y known or true)", False),
        ("x<y>.a<> | x(z).z<>", "a<> | y<>", "x pri and y known", True),  # expansion without interference
        ("x<y>.a<> | x(z).z<>", "a<> | y<>", "x known and y known", False),
        ("a<>", "b<>", "a = b and a pub", True),
        ("a<>", "b<>", "a pub and b pub", False),
        ("c<x>", "new z in c<z>", "x pri", False),
        ("c<x>", "c<y>", "x pri * y pri", False),
        ("c<x>.x<>", "c<x>", "x pri", False),
        ("c(z).[z = x] d<>", "c(z)", "x pri", True),
        ("e<x>.c(z).[z = x] d<>", "e<x>.c(z)", "x pri", False),
        ("def D(a) = a<b> run c(b).D(b)", "c(z).z<a>", "a = b and b pub", True),
        ("a<> | b(z)", "a<>.b(z) + b(z).a<>", "a pub and b pub", True),
        ("0", "0 | 0", "unused pri", True),
        ("def D[i] = if i > 0 then f[i]<>.D[i - 1] else 0 run D[2]", "f[1]<>.f[1]<>", "f[1] = f[2] and f[1] pub", True),
    ],
)
def test_a_search_in_every_world(first, second, assertion, holds):
    assert judged(first, second, assertion).holds is holds


def plain(random, size, scope=("a", "b")):
    """A term of Turon and Wand's own grammar."""
    if size <= 0:
        return "0"
    x, y, z = random.choice(scope), random.choice(scope), f"x{len(scope)}"
    return random.choice(
        [
            lambda: f"{x}<{y}>.{plain(random, size - 1, scope)}",
            lambda: f"{x}({z}).{plain(random, size - 1, (*scope, z))}",
            lambda: f"({plain(random, 1, scope)} | {plain(random, size - 1, scope)})",
        ]
    )()


@given(randoms)
def test_a_world_has_the_traces_of_the_denotational_semantics(random):
    """With one private name, which is the only new one that is ever sent, so that it needs no spelling."""
    one, other = plain(random, 2), plain(random, 2)
    programs = [process.program for process in interface(one, other).processes]
    own, allowed = (compositional.safety(each, {"a": True, "b": False}, 2, 4, 0) for each in programs)
    assert judged(one, other, "a pub * b pri").holds == (own <= allowed), (one, other)


def theory_of(first, second):
    theory = Theory(interface(first, second).processes, Budget(BEHAVIOUR))
    return theory, *[program.main for program in theory.programs]


def instance(random, rule):
    """A step that has the form of the rule, though its assertions may be any."""
    owning = random.choice(
        ["a pub * b pub", "a pub * b pri", "a pri * b known", "a pub and b known", "a known and b pri"]
    )
    p, q = (read_assertion(random.choice([owning, owning, any_assertion(random)])) for _ in "pq")
    scope = ("a", "b", "z") if rule in (ProofRule.RECEIVE, ProofRule.PRIVATE_RECEIVE, ProofRule.NEW) else ("a", "b")
    drawn = [draw(random, 2, scope) for _ in "12"]
    bodies = [(text(each), text(random.choice([mutated(random, each), ("0",)]))) for each in drawn]
    (one, other), x = bodies[0], random.choice("aab")
    left, right = {
        ProofRule.SEND: (f"{x}<b>.{one}", f"{x}<b>.{other}"),
        ProofRule.PRIVATE_SEND: (f"{x}<a>.{one}", "0"),
        ProofRule.RECEIVE: (f"{x}(z).{one}", f"{x}(z).{other}"),
        ProofRule.PRIVATE_RECEIVE: (f"{x}(z).{one}", "0"),
        ProofRule.NEW: (f"new z in {one}", f"nu z in {other}"),
        ProofRule.PARALLEL: (f"tau.{one} | tau.{bodies[1][0]}", f"tau.{other} | tau.{bodies[1][1]}"),
        ProofRule.UNFOLD: (f"def D(a, b) = {one} run D({x}, a)", f"def D(a, b) = {other} run D({x}, a)"),
    }.get(rule, (one, other))
    theory, *sides = theory_of(left, right)
    premises, opened = [], ()
    if rule in (ProofRule.RECEIVE, ProofRule.NEW):
        opened = (random.choice("zzzb"),)
        owns = read_assertion(f"{opened[0]} {'pri' if rule is ProofRule.NEW else 'pub'}")
        inner = [renamed(side.body, {"z": opened[0]}) for side in sides]
        premises = [Judgement(joined("*" if rule is ProofRule.NEW else "and", p, owns), *inner)]
    elif rule is ProofRule.SEND:
        premises = [Judgement(random.choice([p, q, lifted(p)]), *[side.body for side in sides])]
    elif rule is ProofRule.PARALLEL:
        q = random.choice([p, lifted(p)])
        premises = [Judgement(q, *parts) for parts in zip(*[side.parts for side in sides], strict=True)]
    elif rule is ProofRule.CONSEQUENCE:
        premises = [Judgement(q, *sides)]
    elif rule is ProofRule.UNFOLD:
        premises = [Judgement(p, *[theory.unfolded(i, s) if random.random() < 0.5 else s for i, s in enumerate(sides)])]
    return theory, Derivation(
        rule, Judgement(p, *sides), tuple(Derivation(ProofRule.SEARCH, x) for x in premises), opened
    )


@pytest.mark.parametrize(
    "rule", [rule for rule in ProofRule if rule not in (ProofRule.REC, ProofRule.HYPOTHESIS, ProofRule.SEARCH)]
)
def test_each_rule_leads_from_truths_to_a_truth(rule):
    used = 0
    for seed in range(2 * EXAMPLES):
        theory, step = instance(Random(seed), rule)
        if follows(theory, step, []) and all(theory.search(premise.conclusion) for premise in step.premises):
            used += 1
            assert theory.search(step.conclusion) is True, seed
    assert used >= 5


def looping(random, name, size, scope=("a", "b")):
    """A body that ends in a call, and may leave a thread behind on the way."""
    if size <= 0:
        return name
    x, y, z = random.choice(scope), random.choice(scope), f"x{len(scope)}"
    head, bound = random.choice([(f"{x}<{y}>.", ()), (f"{x}({z}).", (z,)), (f"a({z}).new n{z} in ", (z, f"n{z}"))])
    rest = looping(random, name, size - 1, (*scope, *bound))
    return head + (f"({y}<{x}> | {rest})" if random.random() < 0.3 else rest)


@given(randoms)
def test_rec_and_its_hypothesis_prove_nothing_that_the_search_refutes(random):
    body = looping(random, "X", random.randint(1, 3))
    changed = [
        body.replace("X", f"({body})"),
        body.replace("b", "a", 1),
        body.replace("X", "0"),
        looping(random, "X", 2),
    ]
    first, second = f"def X = {body} run X", f"def Y = {random.choice([body, *changed])} run Y".replace("X", "Y")
    p = read_assertion(random.choice(["a pub * b pub", "a pub * b pri", "a pub and b known", "a pri * b pub"]))
    theory, *sides = theory_of(first, second)
    with Budget(BEHAVIOUR).part(40) as theory.budget:
        theory.budget.doubt(lambda: True)
        try:
            derivation = find_derivation(theory, Judgement(p, *sides))
        except OutOfBudget:
            derivation = None
    theory.budget = Budget(BEHAVIOUR)
    for world in worlds(p, "ab") if derivation else ():
        check_derivation(theory, derivation, Judgement(p, *sides))
        try:
            assert not counterexample(theory.processes, world, 0, Budget(BEHAVIOUR, 60)), (first, second, str(p))
        except OutOfBudget:
            continue


@pytest.mark.parametrize(
    ("first", "second", "assertion", "rules"),
    [
        (
            "def S = a(r).(new t in (t<r> | t(u).u<u>) | S) run S",
            "def T = a(r).(r<r> | T) run T",
            "a pub",
            {"rec", "unfold", "receive", "parallel", "search", "consequence", "hypothesis"},
        ),
        ("!a(r).tau.r<>", "!a(r).r<> | b<>", "a known", {"rec", "parallel"}),
        ("def S(c) = c(r).(r<> | S(c)) run S(a)", "def T = b(r).(r<> | T) run b(r).0", "a pri", {"private receive"}),
        ("def S = new n in a<n>.(n() | S) run S", "def T = new m in a<m>.(T | m().b<>) run T", "true", {"new", "send"}),
        ("def S = a(r).new t in (S | t<r> | t(u).u<>) run S", "def T = a(r).(r<> | T) run T", "true", {"congruence"}),
        ("def S = a<x>.(x() | S) run S", "def T = a<x>.(x().b<> | T) run T", "x pri", {"send", "rec"}),
        ("def S = a(r).(r<> | x<r>.b<> | S) run S", "def T = a(r).(r<> | x<r>.tau.b<> | T) run T", "x pri", {"rec"}),
        ("def D = nu x in b<x> run !a().(D | c().D)", "!a().(new x in b<x> | c().new x in b<x>)", "true", {"rec"}),
        ("def S = a().(b<> | S) run S", "def T = a().(b<> | a().(b<> | T)) run T", "true", {"unfold"}),
    ],
)
def test_a_proof_is_found_where_the_states_never_end(first, second, assertion, rules):
    verdict = judged(first, second, assertion, shares=1)
    assert verdict.holds
    assert rules <= {step.rule for step in preorder([verdict.proofs[0]], lambda step: step.premises)}


@pytest.mark.parametrize(
    ("first", "second", "assertion", "options", "why"),
    [
        ("!a(x).x<>", "def T = a(x).(x<> | T) run T", "true", {"limits": {"mem": 3}}, "no limits"),
        ("!a(x).x<>", "!a(x).x<>.delete<x>", "true", {}, "no null and no deletion"),
        ("!a(x).x<>", "!a(x).x<>.tau", "a = a", {}, "`a` to be owned in every world"),
        ("!a().b<>", "def T = a().(b<> | T) + c() run T", "true", {}, "no proof was found"),
    ],
)
def test_without_a_proof_it_is_undecided(first, second, assertion, options, why):
    verdict = judged(first, second, assertion, shares=30, **options)
    assert verdict.holds is None
    assert why in verdict.reason


def test_a_private_name_that_is_sent_does_not_stay_private_round_a_loop():
    assert judged("def X = x(z).a<z> + c<x>.X run X", "def Y = c<x>.Y run Y", "x pri * c pub").holds is False
    theory, *sides = theory_of("def X = c<x>.(x(z).a<z> | X) run X", "def Y = c<x>.Y run Y")
    assert not find_derivation(theory, Judgement(read_assertion("x pri * c pub * a pub"), *sides))


@pytest.mark.parametrize("loop", ["def X = a<>.X run X", "!a<>"])
@pytest.mark.parametrize("fold", [ProofRule.CONGRUENCE, ProofRule.UNFOLD, ProofRule.REC, ProofRule.CONSEQUENCE])
def test_the_checker_lets_no_step_fold_a_body_back_into_its_hypothesis(loop, fold):
    theory, left, right = theory_of(loop, "0")
    goal = Judgement(read_assertion("a pub"), left, right)
    folded = Derivation(
        fold, Judgement(goal.given, theory.unfolded(0, left), right), (Derivation(ProofRule.HYPOTHESIS, goal),)
    )
    with pytest.raises(NoProofError):
        check_derivation(theory, Derivation(ProofRule.REC, goal, (folded,)), goal)


def test_a_hypothesis_covers_only_the_same_arguments_and_the_same_assertion():
    theory, left, right = theory_of("def X(p) = p<>.X(b) run X(a)", "0")
    assumed = [Judgement(read_assertion("a pri"), left, right)]
    assert follows(theory, Derivation(ProofRule.HYPOTHESIS, assumed[0]), assumed)
    for p, call in [("a pri", theory.unfolded(0, left).body), ("a pub", left)]:
        assert not follows(theory, Derivation(ProofRule.HYPOTHESIS, Judgement(read_assertion(p), call, right)), assumed)


def test_a_received_name_is_renamed_apart_from_the_hypotheses():
    theory, left, right = theory_of("a(z).0", "a(z).0")
    premise = Derivation(ProofRule.SEARCH, Judgement(read_assertion("a pub and z pub"), left.body, right.body))
    step = Derivation(ProofRule.RECEIVE, Judgement(read_assertion("a pub"), left, right), (premise,), ("z",))
    assert follows(theory, step, [])
    assert not follows(theory, step, [Judgement(read_assertion("z pub"), left, right)])
