"""Laird's table 2 against his table 3: proposition 3."""

import pytest
from hypothesis import given
from open_processes import asynchronous, interface, randoms

from cpi.analysis.behaviour.listing import observe
from cpi.analysis.shared.budget import BEHAVIOUR, Budget


def listing(model, depth, hidden=None, **ownership):
    return observe(interface(model, **ownership), Budget(BEHAVIOUR), "plays", depth, hidden)


@pytest.mark.parametrize(
    ("model", "depth", "count"), [("a().b<>", 3, 7), ("!a().b<>", 4, 13), ("a().b<> | a().c<>", 3, 10)]
)
def test_the_number_of_plays(model, depth, count):
    assert len(listing(model, depth, 8).traces) == count


@pytest.mark.parametrize(
    "model",
    [
        "nu c in (c<a> | c(y).y<>)",
        "a(k).new r in (k<r> | r().b<>)",
        "new x in (o<x> | x(k).k<c>) | i(y).y<>",
        "new c, d in (c<d> | c(x).x<e> | d(z).z<>)",
        "new x in (p<x> | x<b> | x(y).y<>)",
        "def F(i, o) = i(x).o<x> run new m in (F(a, m) | F(m, b)) | repeat(2) new n in (n<> | F(c, d))",
    ],
)
def test_names_that_pass_through_hidden_channels(model):
    assert listing(model, 4, 8).traces == listing(model, 4).traces


def test_a_private_name_is_hidden():
    assert [len(seen.actions) for seen in listing("a<> | a().b<>", 3, 8, private=["a"]).traces] == [0, 1]


@given(randoms)
def test_proposition_3(random):
    served, beside = asynchronous(random, 2, outs=("c", "y"), names=True), asynchronous(random, 3, names=True)
    model = f"new x in (x<c> | x(y).{served} | {beside})"
    composed, traced = listing(model, 3, 30), listing(model, 3)
    assert composed.reason is None, model
    assert composed.traces == traced.traces, model


@pytest.mark.parametrize("hidden", range(4))
def test_a_bound_on_hidden_moves_gives_a_subset_and_says_so(hidden):
    supply = "new x in (x<> | !x().(x<> | c<>))"
    found = listing(supply, 5, hidden)
    assert found.traces == listing(supply, 5).traces[: hidden + 1]
    assert "--hidden" in found.reason
