"""Structural congruence: it finds what its laws give, and the search never contradicts it."""

import pytest
from generate import RELATIONS, models
from hypothesis import given
from hypothesis import strategies as st
from open_processes import draw, equiv, interface, pair, randoms, text

from cpi.analysis.behaviour.system.renaming import free_names, renamed
from cpi.language.errors import CpiError
from cpi.language.printer import show


def congruent(first, second, **options):
    return equiv(first, second, "strong", most=1, congruence=True, **options).congruent


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ("a(x, y).(x<> | y<> | 0)", "a(u, v).(v<> | u<>)", True),
        ("a(x, y).x<y>", "a(y, x).x<y>", False),
        ("a() + (b() + 0)", "b() + a()", True),
        ("a() + a()", "a()", False),
        ("nu x, y in (a().(x<> | y<>) | x())", "nu y, x in (y() | a().(x<> | y<>))", True),
        ("nu x in (x<> | a<>)", "a<> | nu x in x<>", True),
        ("nu x in (x<> | x())", "nu x in x<> | nu x in x()", False),
        ("a().nu x: 0 in b<x>", "nu x: 0 in a().b<x>", False),
        ("nu x: 0 in a<>", "a<>", True),
        ("nu x: 1 in a<>", "a<>", False),
        ("new x: 1 in a<x>", "new x: 2 in a<x>", False),
        ("new x in a<x>", "nu x in a<x>", False),
        ("kind K = {mem: 1} run new x: K in 0", "kind K = {mem: 2} run new x: K in 0", False),
        ("repeat(2) a<>", "a<> | a<>", True),
        ("repeat(100) a<>", "repeat(101) a<>", False),
        ("c().(!(a<> | b<>) | b<> | a<>)", "c().!(b<> | a<>)", True),
        ("!(a<> | b<>) | b<>", "!(a<> | b<>)", False),
        ("!nu x: 0 in a<x> | nu y: 0 in a<y>", "!nu x: 0 in a<x>", True),
        ("!nu x: 0 in a<x> | nu y: 0 in (a<y> | y())", "!nu x: 0 in a<x> | nu y: 0 in y()", False),
        ("nu k in (!k() | k() | a<k>)", "nu k in (a<k> | !k())", True),
        ("nu k, j in (!k() | j() | a<k, j>)", "nu k, j in (!k() | a<k, j>)", False),
        ("def S = a().(b<> | S) run S", "def S = a().(S | b<>) run a().(b<> | S)", True),
        ("def S = a().S run b().S", "def S = c().S run b().S", False),
        ("def S(x, y) = x<y> run b().S(c, d)", "def S(y, x) = x<y> run b().S(c, d)", False),
        ("def S = x<> run nu x in (S | a<x>)", "def S = x<> run nu x in (x<> | a<x>)", False),
        ("limit mem = 1 run new x, y in a<>", "limit mem = 2 run new x, y in a<>", False),
        ('gc "refcount" run new x in a<>', "new x in a<>", False),
        ('gc "lease:ttl=2" run new x in a<>', 'gc "lease:ttl=2" run new y in a<>', True),
    ],
)
def test_the_laws(first, second, expected):
    assert congruent(first, second) == expected


def shuffled(random, term):
    if term[0] == "0":
        return term
    if len(term) == 3:
        return (term[0], *random.sample([shuffled(random, part) for part in term[1:]], 2))
    same = (*term[:3], shuffled(random, term[3]))
    return random.choice([same, ("|", same, ("0",)), ("+", ("0",), same), ("nu", "", "unused", same)])


@given(randoms)
def test_a_term_is_congruent_to_its_rearrangements(random):
    term = draw(random, 9)
    one, other = text(term), text(shuffled(random, term)).replace("x", "y")
    assert congruent(one, other), (one, other)
    assert congruent(f"!{one} | {other}", f"!{other}"), (one, other)


@given(randoms)
def test_congruent_terms_are_bisimilar(random):
    for _ in range(5):
        one, other = map(text, pair(random, 3))
        assert not congruent(one, other) or equiv(one, other, "late").holds, (one, other)


@given(models(3), st.sampled_from(RELATIONS))
def test_every_model_is_congruent_to_itself(model, relation):
    try:
        interface(model)
    except CpiError:  # it has a form that cannot be compared
        return
    assert congruent(model, model, gc=relation)


def test_a_long_term_needs_no_recursion():
    assert congruent("a(x).x<>." * 2000 + "0", "a(y).y<>." * 2000 + "0")


def test_the_input_is_checked_first():
    with pytest.raises(CpiError, match="no choice"):
        equiv("a() + b()", "a() + b()", "may", congruence=True)
    with pytest.raises(CpiError, match="meets a receive of 0"):
        equiv("a<b> | a()", "a<b> | a()", "weak", congruence=True)


def test_renaming_captures_no_name():
    term = interface("a(b).(c<b, b2> | new c in c<a>)").processes[0].program.main
    assert free_names(term) == ("a", "c", "b2")
    assert show(renamed(term, {"c": "b", "a": "c"})) == "c(b3).(b<b3, b2> | new c2 in c2<c>)"
