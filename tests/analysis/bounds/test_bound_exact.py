"""What makes a bound exact: the checker refuses wrong typings, and the two solvers agree."""

import math
from fractions import Fraction

import pytest
from attrs import evolve
from hypothesis import given
from hypothesis import strategies as st

import cpi
from cpi.analysis.bounds import highs
from cpi.analysis.bounds.annotations import Role, Unknown
from cpi.analysis.bounds.checker import IllTypedError, check, check_shapes
from cpi.analysis.bounds.constraints import make_constraints
from cpi.analysis.bounds.linear import Contradiction, LinearProgram, dot
from cpi.analysis.bounds.shapes import Shape, infer_shapes
from cpi.analysis.bounds.simplex import dual_simplex
from cpi.analysis.bounds.solve import solve
from cpi.language.program import Program

SERVER = """
def Reuse(x) = finalize x.new b: 6 in 0
run new a: 4 in c<a> | !c(x).Reuse(x) | !tick<>.new d in 0 | tick() | e<null>
  | new x: 2, loop: 0 in (loop<> | !loop().finalize x.new y: 2 in 0)"""
HAIR = Fraction(1, 10**30)


@pytest.fixture
def typing():
    program = Program(cpi.loads(SERVER))
    shapes = infer_shapes(program)
    costs = {binder: origin.cost[0] for binder, origin in program.origins.items()}
    return program, shapes, costs, solve(make_constraints(program, shapes), costs)


def test_the_checker_misses_no_amount_that_is_a_hair_too_small(typing):
    *given, annotations = typing
    assert check(*typing) == 9
    assert {unknown.role for unknown in annotations} == set(Role) - {Role.PART}
    for unknown, amount in annotations.items():
        with pytest.raises(IllTypedError):
            check(*given, {**annotations, unknown: amount - HAIR})


@pytest.mark.parametrize(
    ("channel", "amount", "cause"), [("c", 4 + HAIR, "than the name costs"), ("e", HAIR, "null"), ("e", -1, "negative")]
)
def test_the_checker_refuses_credit_that_nobody_paid(typing, channel, amount, cause):
    program, shapes, costs, annotations = typing
    with pytest.raises(IllTypedError, match=cause):
        check(program, shapes, costs, {**annotations, Unknown(Role.CREDIT, shapes.global_names[channel]): amount})


def test_the_checker_refuses_two_shapes_for_one_channel(typing):
    program, shapes, *_ = typing
    check_shapes(program, shapes)
    for action, shape in shapes.channels.items():
        with pytest.raises(IllTypedError):
            check_shapes(program, evolve(shapes, channels={**shapes.channels, action: Shape(shape.message)}))


@st.composite
def linear_programs(draw):
    width, height = draw(st.integers(1, 5)), draw(st.integers(1, 6))
    rows = [{j: n for j in range(width) if (n := draw(st.integers(-3, 4)))} for _ in range(height)]
    floors = [draw(st.integers(1, 9)), *(draw(st.integers(-9, 9)) for _ in rows[1:])]
    return LinearProgram([draw(st.integers(0, 5)) for _ in range(width)], rows, floors)


@given(linear_programs())
def test_the_simplex_in_fractions_agrees_with_highs(lp):
    exact = dual_simplex(lp)
    if isinstance(exact, Contradiction):
        assert lp.lower_bound(exact.weights, [0] * len(lp.costs)) > 0
        assert highs.optimum(lp) is None
        assert highs.contradiction(lp)
    else:
        costs = dict(enumerate(lp.costs))
        assert lp.allows(exact.x)
        assert math.floor(dot(costs, exact.x)) == math.floor(dot(costs, highs.optimum(lp).x))
