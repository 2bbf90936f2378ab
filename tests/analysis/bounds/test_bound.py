"""`cpi bound`: the rules one by one, proposition 7, and theorem 2 against exploration and simulation."""

from fractions import Fraction
from random import Random
from unittest.mock import patch

import pytest
from generate import PREAMBLE, RELATIONS, models, policies
from hypothesis import given, settings
from hypothesis import strategies as st

import cpi
from cpi.analysis.bounds.annotations import Role, Unknown
from cpi.analysis.bounds.checker import IllTypedError, check
from cpi.analysis.bounds.infer import infer_bounds
from cpi.analysis.bounds.shapes import infer_shapes
from cpi.analysis.bounds.variables import Variable
from cpi.analysis.exploring.questions.explore import explore
from cpi.analysis.shared.budget import EXPLORING, Budget
from cpi.collecting.resolve import resolve
from cpi.engine.run import Run
from cpi.engine.settings import Settings
from cpi.language.errors import CpiError
from cpi.language.program import Program

REUSE = "finalize x.new b: 4 in 0"


def bound(text):
    return infer_bounds(Program(cpi.loads(text))).bound["mem"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("run 0", 0),
        ("run new a: 2 in nu z: 0 in spawn new b: 3 in 0 in new c in 0", 6),
        ("run ifchance 0.5 then new a: 3 in 0 else new b: 5 in 0", 5),
        ("run tau.new a: 3 in 0 + delay(1).new b: 2 in 0", 3),
        ("run repeat(3) nu a: 2 in [a = a] new b in 0", 9),
        ("def Never = !new a in 0 run repeat(0) Never", 0),
        ("run !new a in 0", None),
        ("def Loop = new a in Loop run Loop", None),
        ("def Loop = new a in finalize a.Loop run Loop", 1),
        ("run !ask(x).new a in 0 | repeat(3) ask<u>", 3),
        ("run !tick<>.new a in 0 | tick() | tick()", 2),
        ("run !c().c().new a in 0 | repeat(3) c<>", 1),
        ("run !c<> | c().new a in 0", 1),
        ("run c<c> | !c(x).new a in x(y).new b in 0", 1),
        ("run new k: 0 in (c<k> | k<> | k<>) | c(x).!x().new a in 0", 2),
        (f"run new x: 4 in {REUSE}", 4),
        (f"run new x: 1 in {REUSE}", 4),
        (f"run new x: 4 in repeat(2) {REUSE}", 8),
        (f"run new x: 4 in ({REUSE} + {REUSE})", 4),
        (f"run new x: 4 in !{REUSE}", None),
        (f"run new x: 4 in new x: 0 in {REUSE}", 8),
        (f"run {REUSE}", 4),
        ("run ifnull null then new a: 4 in 0 else 0", 4),
        ("run new x: 4 in ifnull x then new b: 4 in 0 else 0", 4),
        ("run new x: 4 in ifnull x then 0 else new b: 4 in 0", 8),
        ("run new x: 4 in delete<x>.new b: 4 in 0", 8),
        (f"run new a: 4 in c<a> | !c(x).{REUSE}", 4),
        (f"run new a: 4 in (c<a> | c<a>) | !c(x).{REUSE}", 8),
        (f"run c<null> | c(x).{REUSE}", 4),
        (f"run c<g> | c(x).{REUSE}", 4),
        (f"def F(x) = {REUSE} run new a: 4 in F(a)", 4),
        (f"def F(x) = {REUSE} run F(null)", 4),
        (f"def F(x, y) = {REUSE} | finalize y.new d: 4 in 0 run new a: 4 in F(a, a)", 8),
        ("def Drop(x) = delete<x> run new a, b in (a<> | b<a> | Drop(a) | Drop(b))", 2),
    ],
)
def test_the_rules(text, expected):
    assert bound(text) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("run new a: 1e15 in new b in finalize a.new c: 1e15 - 1 in new d: 2 in 0", 10**15 + 2),
        ("run repeat(1e9) c<> | !c().c().c().new a: 1e15 in 0", 10**24 // 3),
        ("run repeat(1e15) repeat(1e15) c<> | !c().c().c().new a: 7 in 0", 7 * 10**30 // 3),
        ("run !c().repeat(1e9) d<> | !d().repeat(1e9) new a: 3 in 0 | c<> | new b in 0", 3 * 10**18 + 1),
        ("def Loop = new a: 1e15 in new b in finalize a.Loop run Loop", None),
        ("".join(f"def D{i} = D{i + 1} | D{i + 1} " for i in range(90)) + "def D90 = new a in 0 run D0", 2**90),
    ],
    ids=range(6),
)
def test_large_numbers_stay_exact(text, expected):
    assert bound(text) == expected


def finalize(name, then):
    """The paper's macro."""
    return f"new loop: 0 in (!loop().ifnull {name} then {then} else loop<> | loop<>)"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"run new x: 3 in {finalize('x', 'new y: 3 in 0')}", 3),
        (f"run slot<> | !slot().new x: 3 in {finalize('x', 'slot<>')}", 3),
        (f"def F(x) = {finalize('x', 'new y: 3 in 0')} run new a: 3 in F(a)", 3),
        (f"def F(x) = {finalize('x', 'new y: 3 in 0')} run F(null)", 3),
        (f"run new x: 3, z: 2 in {finalize('x', finalize('z', 'new y: 5 in 0'))}", 5),
        (f"run new x: 3 in repeat(2) {finalize('x', 'new y: 3 in 0')}", 6),
        (f"run new x: 4, c: 0 in (c<> | c<> | !c().{REUSE})", 8),
        (f"run new x: 4, c: 0, d: 0 in (c<> | !c().d<> | !d().{REUSE})", 4),
        (f"run new x: 4, c: 0 in (new x: 0 in c<> | !c().{REUSE})", 4),
        (f"run new x: 4, c: 0 in (c<> | !c().new x: 0 in {REUSE})", 8),
        (f"run new x: 0, c: 0 in (new x: 4 in c<> | !c().{REUSE})", 8),
        (f"run new x: 4, c: 0 in (c<> | !c().{REUSE} | g<c>)", 8),
        (f"def Keep(c) = 0 run new x: 4, c: 0 in (c<> | !c().{REUSE} | Keep(c))", 8),
        (f"run new c: 0, x: 4 in (c<> | !c().{REUSE})", 8),
    ],
)
def test_proposition_6(text, expected):
    assert bound(text) == expected


def test_the_credit_that_a_channel_carries_is_shown(cli):
    model = f"run new x: 3 in {finalize('x', 'new y: 3 in 0')}"
    assert cli("bound", "m.cpi", "--json", m=model).json["carried"] == {"mem": {"run.loop": {"x": "3"}}}
    assert "3 of x" in cli("bound", "m.cpi").out


@pytest.mark.parametrize("text", ["new c, x in (c<> | c().finalize x)", "new x, c in (c<> | g<c> | c().finalize x)"])
def test_the_checker_lets_no_other_channel_carry_credit(text):
    program = Program(cpi.loads(f"run {text}"))
    made = {binder.name: Variable(binder, binder.name) for binder in program.origins}
    credit = {Unknown(Role.CARRIES, (made["c"], made["x"])): Fraction(1)}
    with pytest.raises(IllTypedError, match="may differ"):
        check(program, infer_shapes(program), dict.fromkeys(program.origins, 1), credit)


def test_numbers_too_long_to_print_are_refused():
    with pytest.raises(CpiError, match="more than 1,000 digits"):
        bound("run " + "repeat(1e15) " * 70 + "new a in 0")


def test_a_long_term_needs_no_recursion():
    assert bound("run " + "new a in " * 1500 + "0") == 1500


def test_a_limit_sets_the_exit_status(cli):
    model = "limit mem = 5 run new a: 2, b: 3 in 0"
    assert cli("bound", "m.cpi", m=model).status == 0
    assert "Guaranteed" in cli("bound", "m.cpi", "--gc", "none").out
    short = cli("bound", "m.cpi", "--limit", "4", "--json")
    assert (short.status, short.json["never_waits"], short.json["bound"]) == (1, False, {"mem": 5})
    assert cli("bound", "m.cpi", m="run !new a in 0").status == 0
    assert cli("bound", "m.cpi", "--limit", "1000").status == 1
    assert cli("bound", "m.cpi", "--gc", "nonesuch").status == 2


def test_transfers_go_both_ways_and_carry_credit(cli):
    model = f"run !tick<>.new a in 0 | tick() | !h().h().new d in 0 | h<> | new e: 4 in c<g, e> | !c(y, x).{REUSE}"
    assert cli("bound", "m.cpi", "--json", m=model).json["transfers"]["mem"] == {
        "tick": {"to_receiver": "0", "to_sender": "1", "credits": []},
        "h": {"to_receiver": "1/2", "to_sender": "0", "credits": []},
        "c": {"to_receiver": "0", "to_sender": "0", "credits": ["0", "4"]},
    }


def test_the_blame_falls_on_what_is_not_given_back(cli):
    model = "def A = new big: 9 in new small in finalize big.B\ndef B = tau.A\nrun new once: 50 in A | !c().new z in 0"
    unpaid = cli("bound", "m.cpi", "--json", m=model).json["unpaid"]["mem"]
    assert unpaid["allocation"]["text"] == "new small"
    assert unpaid["loops"] == [{"place": "m.cpi:2:13", "text": "A"}]
    unpaid = cli("bound", "m.cpi", "--json", m="run !c<> | !c().new a in 0 | !d()").json["unpaid"]["mem"]
    assert [loop["place"] for loop in unpaid["loops"]] == ["m.cpi:1:5", "m.cpi:1:12"]


def test_no_channel_typing_names_both_places(cli):
    answer = cli("bound", "m.cpi", m="run a<u>\n | b<u, u>\n | c<a> | c<b>")
    assert answer.status == 2
    assert "m.cpi:1:5: error: no channel typing: `a` carries 1 name here" in answer.err
    assert "m.cpi:2:4: note: but `b` carries 2 names here" in answer.err
    assert "m.cpi:3:11: note" in answer.err


@pytest.mark.parametrize("printers", [1, 2, 1000])
def test_proposition_7_printers_and_live_handlers(cli, printers):
    found = cli("bound", "spooler/driver4", "--json", "--set=stream=1", "--set=urgent=2", f"--set=printers={printers}")
    assert found.json["bound"] == {"mem": None, "printers": printers, "handlers": printers}


@pytest.mark.parametrize(("clients", "urgent"), [(0, 0), (3, 1), (10**9, 5)])
def test_proposition_7_handlers_and_pages_only_on_demand(cli, clients, urgent):
    found = cli("bound", "spooler/accounting/driver4", "--json", f"--set=clients={clients}", f"--set=urgent={urgent}")
    calls = clients + urgent
    assert (found.json["bound"]["grants"], found.json["bound"]["pages"]) == (calls, 2 * calls)


def thrifty(seed):
    """A model in which most allocations come after a `finalize`, an `ifnull` or a message, so that credit matters."""
    random = Random(seed)

    def process(scope, size):
        if size <= 0:
            return random.choice(["0", f"new z: {random.randint(1, 3)} in 0"])
        x, y = (random.choice([*scope * 6, "null", "g"]) for _ in "xy")
        fresh = f"x{size}"

        def rest(*bound):
            return process([*scope[-1:], *bound] if bound else scope, size - random.randint(1, 2))

        forms = [
            *[lambda: f"finalize {x}.new {fresh}: {random.randint(1, 3)} in {rest(fresh)}"] * 3,
            lambda: f"ifnull {x} then {rest()} else {rest()}",
            lambda: f"({rest()} | {rest()})",
            lambda: f"(finalize {x}.{rest()} + c<{x}, {y}>.{rest()})",
            lambda: f"c<{x}, {y}>.{rest()}",
            lambda: f"{random.choice(['', '!'])}c({fresh}, w).{rest(fresh, 'w')}",
            lambda: f"{random.choice(['d<>', 'd()', '!d<>', '!d()'])}.{rest()}",
            lambda: f"delete<{x}>.{rest()}",
            lambda: finalize(x, f"new {fresh}: {random.randint(1, 3)} in {rest(fresh)}"),
            lambda: f"new d: 0 in (d<>.{rest()} | {random.choice(['', '!'])}d().finalize {x}.{rest()})",
            lambda: f"repeat(2) {rest()}",
            lambda: f"tau.F({x}, {y})",
        ]
        return random.choice(forms)()

    main = " | ".join(process(["u", "v"], 3) for _ in range(2))
    return f"{PREAMBLE} def F(p, q) = {process(['p', 'q'], 2)} run nu u: 3 in new v: Handler in ({main})"


@settings(max_examples=settings().max_examples // 2)
@given(st.integers(0, 2**32).map(thrifty))
def test_carried_credit_never_raises_a_bound(text):
    with patch("cpi.analysis.bounds.constraints.carried_names", lambda *_: {}):
        without = bound(text)
    assert without is None or bound(text) <= without


@pytest.mark.parametrize(
    "texts", [models(3), models(3, loops=False, fallbacks=True), st.integers(0, 2**32).map(thrifty)], ids=range(3)
)
@settings(max_examples=settings().max_examples // 4)
@given(data=st.data())
def test_theorem_2(texts, data):
    program = Program(cpi.loads(data.draw(texts)))
    bounds = {resource: most for resource, most in infer_bounds(program).bound.items() if most is not None}
    for relation in RELATIONS:
        policy = data.draw(policies)
        explored = explore(program, resolve(relation, program), Budget(EXPLORING, 40)).peak
        run = Run(program, resolve(relation + policy, program), Settings(max_steps=100, schedule="random")).run()
        for resource, most in bounds.items():
            assert explored[resource] <= most
            assert run.resources[resource].peak <= most
