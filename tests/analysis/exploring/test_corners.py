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


@pytest.mark.parametrize(
    ("model", "resource", "peak"),
    [
        ("limit fds = 0 run new a: {fds: 1} in 0 | (tau.0 + tau.tau.new b: 5 in 0)", "mem", 5),
        ("limit mem = 2 run nu a: 3 in new b: {fds: 1} in 0", "fds", 1),
    ],
)
def test_the_peak_lies_beyond_what_another_limit_spoils(cli, model, resource, peak):
    found = cli("limit", "m.cpi", resource, "--json", m=model).json
    assert (found["safe"], found["peak"], found["overtaken"], found["complete"]) == (None, peak, None, True)


LITTLE = "def Keep(x) = 0  def Little = new s: 1 in delay(1).(Keep(s) | Little)  run repeat(2) Little | "


def test_small_requests_overtake_a_large_one(cli):
    found = cli("limit", "m.cpi", "--save", "w.json", m=LITTLE + "new l: 2 in mark(large)")
    assert found.status == 0
    assert "others can keep an allocation waiting for ever" in found.out
    assert "needs 2 mem" in found.out
    assert cli("replay", "m.cpi", "w.json", "--claim", "overtaken").status == 0


@pytest.mark.parametrize("way_out", ["delay(1)", "else 0"])
def test_an_allocation_that_can_give_up_neither_starves_nor_is_overtaken(cli, way_out):
    found = cli("limit", "m.cpi", "--json", m=LITTLE + f"(new l: 2 in mark(large) + {way_out})").json
    assert (found["safe"], found["overtaken"], found["complete"]) == (1, False, True)


def test_a_ticker_overtakes_nobody(cli):
    model = "def Keep(x) = 0  def Tick = tau.Tick  run Tick | repeat(2) new a in delay(1).Keep(a)"
    assert cli("limit", "m.cpi", "--json", m=model).json["overtaken"] is False


@pytest.mark.parametrize("gc", ["refcount", "tracing"])
@pytest.mark.parametrize(("shedding", "safe"), [("0", 0), ("new note: 3 in 0", 3)])
def test_a_loop_that_sheds_load_has_a_safe_limit(cli, gc, shedding, safe):
    """Garbage can fill any limit, so what follows `else` must fit too, though with no limit it never runs."""
    model = f"def Loop = new a in delay(1).Loop + else {shedding}  run Loop"
    found = cli("limit", "m.cpi", "--gc", gc, "--json", m=model).json
    assert (found["safe"], found["peak"], found["complete"]) == (safe, None, True)


@pytest.mark.parametrize("command", ["explore", "limit", "audit"])
@pytest.mark.parametrize(
    "model",
    [
        "def Tick = delay(1).(wake<> + delay(0) | Tick)  run Tick | !wake()",
        "def Tick(wake) = delay(1).(wake<> + delay(0) | Tick(wake))  run nu wake in (Tick(wake) | !wake())",
        "def T = tau.(a<> | T) + tau.(b<> | T) + tau.(c<> | T) + tau.(d<> | T)  run T",
        "def T = tau.(a<> | T) + tau.(b<> | T) + tau.(c<> | T)  run T | idle never().repeat(500) a<>",
        "def Chain(p) = new q in (p().q<> | Chain(q))  run new p in Chain(p)",
        # The loop of garbage hides every other step from a reduced search by depth.
        """gc "finaliser"  def T(h) = tau.(a<h> | T(h)) + tau.(b<h> | T(h)) + tau.(c<h> | T(h)) + tau.(d<h> | T(h))
        run nu h in (!new x in !x().h<> | T(h) | idle never().repeat(60) a<h>)""",
    ],
)
def test_endless_states_are_given_up_for_the_work_that_they_take(cli, allow, command, model):
    allow(work=0.1)
    found = cli(command, "m.cpi", "--json", m=model)
    assert (found.status, found.json["cut_by"]) == (3, "size")
    assert found.json["states"] < 2000


def test_growth_is_found_where_a_search_by_breadth_is_still_shallow(cli, allow):
    allow(work=0.1)
    clients = " | ".join(f"(tau.mark(m{i}).a<h> + mark(n{i}))" for i in range(12))
    model = f"def Late = tau.tau.tau.tau.tau.tau.!tau.b<>  run nu h in ({clients} | Late)"
    found = cli("explore", "m.cpi", "--no-reduction", "--json", m=model).json
    assert found["cut_by"] == "size"
    assert found["states"] < 1000


def test_work_alone_cuts_off_no_finite_model(cli, allow):
    allow(work=0.001)
    assert cli("explore", "spooler/driver3", "--limit", 7).status == 0
    counted = "def Make = ticket().(a<> | b<> | c<> | Make)  run idle Make | repeat(50) ticket<>"
    assert cli("explore", "m.cpi", "--json", m=counted).json["complete"]
    allow(work=0.00002)
    once = "def Fill = full().0 + else (full<> | Fill)  run Fill | repeat(3) (tau.0 + tau.a<>)"
    assert cli("explore", "m.cpi", "--json", m=once).json["complete"]


def test_tokens_that_are_used_up_at_once_are_no_endless_growth(cli, allow):
    allow(work=0.00002)
    found = cli("limit", "m.cpi", "--json", m=LOOP.replace("run", "run repeat(5)")).json
    assert (found["safe"], found["complete"]) == (1, True)


def test_independent_steps_are_taken_together(cli):
    pairs = " | ".join(f"a{i}<>.b{i}<> | a{i}().b{i}()" for i in range(100))
    found = cli("explore", "m.cpi", "--json", m=f"run {pairs} | z().y<>").json
    assert (found["states"], len(found["witnesses"][0]["steps"])) == (3, 200)


@pytest.mark.parametrize("gc", ["tracing", "finaliser@eager", "finaliser@pressure"])
def test_every_built_in_scheme_has_a_reduction(cli, gc):
    options = "explore", "spooler/driver3", "--set", "clients=2", "--limit", 5, "--gc", gc, "--json"
    reduced, full = cli(*options).json, cli(*options, "--no-reduction").json
    assert (reduced["outcomes"], reduced["peak"]) == (full["outcomes"], full["peak"])
    assert reduced["states"] < full["states"] / 3


def test_garbage_that_is_made_early_does_not_lower_an_eager_peak(cli):
    model = "def Keep(x) = tau.ifnull x then 0 else 0  run new a: 2 in (new b in 0 | Keep(a))"
    assert cli("explore", "m.cpi", "--gc", "tracing@eager", "--json", m=model).json["peak"] == {"mem": 3}


@pytest.mark.parametrize("gc", ["refcount@eager", "tracing@eager"])
def test_a_loop_of_urgent_collections_hides_nothing(cli, gc):
    model = "run tau.!new a in 0 | tau.(tau.mark(left) + tau.mark(right))"
    assert cli("explore", "m.cpi", "--gc", gc, "--json", m=model).json["marks"] == ["left", "right"]


def test_audit_finds_a_leak_at_the_end_of_a_graph_that_is_too_wide(cli):
    found = cli("audit", "abandoned-reply", "--max-states", 3000, "--json").json
    assert (found["complete"], found["incomplete"], found["miss"]["for_ever"]) == (False, True, True)
