"""Under `@pressure` a whole collection is one step, and what it frees may depend on the order."""

from itertools import permutations

import pytest
from generate import limits, models
from hypothesis import assume, given
from hypothesis import strategies as st

import cpi

LRU = "collector lru { free x when usage(mem) >= 2 }\n"


@pytest.mark.parametrize("gc", ["lru@pressure", "refcount@pressure+lru@pressure", "refcount+lru@pressure"])
@pytest.mark.parametrize("names", list(permutations("ab")))
def test_either_of_two_names_may_be_evicted(gc, names):
    model = cpi.loads(LRU + f"run nu {', '.join(names)} in (finalize a.mark(a_gone) | finalize b.mark(b_gone))")
    found = cpi.explore(model, gc=gc, never=["a_gone", "b_gone"])
    assert found.never == {"a_gone": False, "b_gone": False}
    walks = [cpi.walk(model, witness=witness) for witness in found.witnesses]
    for walk in walks:
        walk.finish()
    assert [walk.taken[-1].text for walk in walks] == ["mark(a_gone)", "mark(b_gone)"]


@given(models(size=3, loops=False), limits, st.integers(0, 9))
def test_a_search_finds_the_marks_and_the_outcome_of_every_run(text, bounds, seed):
    model, options = cpi.loads(LRU + text), {"gc": "lru@pressure", "limits": bounds}
    run = cpi.simulate(model, **options, seed=seed, schedule="random")
    reached = [mark for mark, count in run.marks.items() if count]
    found = cpi.explore(model, **options, never=reached, max_states=2000)
    assume(found.complete)
    assert run.outcome in found.outcomes
    assert set(reached) <= set(found.marks)
    for witness in found.witnesses:
        cpi.replay(model, witness)


def test_interchangeable_names_are_tried_in_one_order():
    entries = " | ".join(["Entry"] * 30)
    model = cpi.loads(LRU + f"def Entry = nu x in finalize x\nrun {entries}")
    assert len(cpi.walk(model, gc="lru@pressure").options) == 1


def test_a_collection_of_too_many_orders_cuts_a_search_off(monkeypatch):
    monkeypatch.setattr("cpi.calculus.untimed.MAX_PARTIAL_COLLECTIONS", 50)
    model = cpi.loads(LRU + "run repeat(i in 1..8) nu x in finalize x.mark(gone[i])")
    with pytest.raises(cpi.CpiError, match="too many orders"):
        cpi.walk(model, gc="lru@pressure").step()
    assert cpi.explore(model, gc="lru@pressure").cut_by == "size"
    assert cpi.explore(model, gc="finaliser+tracing@pressure").complete
