"""Small models in the corners of explore, limit and audit, with answers worked out by hand."""

import pytest

from cpi.analysis.shared import growth

LOOP = "def Loop = new a in delay(1).Loop\nrun Loop"


@pytest.fixture
def impatient(monkeypatch):
    """Gives up early on states that keep growing."""
    monkeypatch.setattr(growth, "_MAX_GROWTH", 5)


@pytest.mark.parametrize("gc", ["refcount", "finaliser", "tracing"])
def test_a_short_lived_name_needs_room_beside_one_that_stays(cli, gc):
    found = cli("limit", "m.cpi", "--gc", gc, "--json", m="run new a in 0 | new b in out<b>").json
    assert (found["safe"], found["peak"]) == (2, 2)


@pytest.mark.parametrize("gc", ["signals", "tracing", "lease:ttl=1"])
def test_a_loop_that_makes_garbage_has_a_safe_limit(cli, gc):
    found = cli("limit", "m.cpi", "--gc", gc, "--json", m=LOOP).json
    assert (found["safe"], found["peak"], found["complete"]) == (1, None, True)


@pytest.mark.parametrize(("gc", "peak"), [("finaliser", None), ("tracing", 2)])
def test_garbage_cannot_pile_up_if_it_goes_with_what_the_loop_waits_for(cli, gc, peak):
    model = "def Loop = new junk, a in finalize a.Loop\nrun Loop"
    found = cli("limit", "m.cpi", "--gc", gc, "--json", m=model).json
    assert (found["safe"], found["peak"], found["complete"]) == (1, peak, True)


def test_costless_names_make_no_fresh_states_under_tracing(cli):
    assert cli("explore", "m.cpi", "--gc", "tracing", m=LOOP.replace("new a", "new a: 0")).status == 0


def test_an_endless_thread_does_not_hide_a_mark_near_the_start(cli):
    model = "run !new a in out<a> | tau.tau.mark(bad)"
    answer = cli("explore", "m.cpi", "--never", "bad", "--max-states", 20, "--save", "w.json", "--json", m=model)
    assert (answer.status, answer.json["complete"], answer.json["marks"]) == (1, False, ["bad"])
    assert cli("replay", "m.cpi", "w.json").status == 0


def test_growth_that_a_limit_ends_is_explored_to_the_end(cli, impatient):
    found = cli("explore", "m.cpi", "--limit", 30, "--json", m="run !new a in out<a>").json
    assert (found["complete"], found["outcomes"], found["peak"]) == (True, ["exhausted"], {"mem": 30})
    assert cli("explore", "m.cpi", "--json").json["cut_by"] == "size"


def test_nested_repeats_are_no_endless_growth(cli):
    assert cli("explore", "m.cpi", m="run tau.repeat(30) repeat(40) a<>").status == 0


def test_audit_misses_no_costless_name(cli):
    assert cli("audit", "m.cpi", "--gc", "manual", "--json", m="run new a: 0 in 0").json["incomplete"] is True
    assert cli("audit", "m.cpi", "--gc", "refcount", "--json").json["incomplete"] is False


def test_audit_of_a_loop_that_makes_garbage(cli, impatient):
    assert cli("audit", "m.cpi", "--gc", "refcount", m=LOOP).status == 0
    leaking = cli("audit", "m.cpi", "--gc", "none", "--json")
    assert (leaking.status, leaking.json["incomplete"], leaking.json["complete"]) == (1, True, False)
