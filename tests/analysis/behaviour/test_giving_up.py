"""A search gives up early on states that never end, and only on those."""

import pytest
from open_processes import interface

from cpi.analysis.behaviour import notions
from cpi.analysis.behaviour.listing import observe
from cpi.analysis.behaviour.system.lts import Lts
from cpi.analysis.behaviour.system.probe import outgrows
from cpi.analysis.shared.budget import BEHAVIOUR, Budget

ENDLESS = {
    "a server": "!a(x).x<>",
    "wide messages": "!a(x, y, z, w).x<y, z, w>",
    "a clock": "def Tick = delay(1).(wake<> + delay(0) | Tick) run Tick | !wake()",
    "a stack": "def C(l) = push().new m in (C(m) | m().C(l)) + pop().l<> run C(e)",
    "forwarders": "def R(a) = new b in (!a(x).b<x> | R(b)) run R(i)",
}
FINITE = ["repeat(9) a().b<>", "def A = a(x).new y in x<y>.A run A | A", "!a().!b<>", "nu a in !a().b<>"]
FINITE += ["def D[n] = if n then a().(D[n - 1] | D[n - 1]) else b<>.b<> run D[6]"]


def piles_up(model, visibly=True, found=0, **options):
    one = interface(model, **options)
    lts = Lts(one.processes[0], one, Budget(BEHAVIOUR))
    for node in range(found):
        lts.silent(node), lts.visible(node)
    return outgrows(lts.process, one, visibly, lts.states)


@pytest.mark.parametrize("model", [*ENDLESS.values(), *FINITE])
def test_a_walk_finds_whether_threads_pile_up(model):
    assert piles_up(model) == (model not in FINITE)


def test_it_sets_out_from_what_the_search_has_found():
    """From the start, nearly every walk spends the limit on the two allocators."""
    model = """limit mem = 6
        def S(t) = push(v).new n in (!n(r).r<v> | S(n)) + pop(r).t<r>.S(t)
        run new e in S(e) | !new v in push<v> | !new r in (pop<r> | r(x))"""
    assert piles_up(model, found=1000)


def test_garbage_piles_up_if_its_collection_can_be_seen():
    assert piles_up("!new a in 0", gc="refcount")
    assert not piles_up("!new a in 0", gc="none")
    assert not piles_up("new a in " * 100 + "0", gc="refcount")


def test_without_the_environment_a_server_stays_as_it_is():
    assert not piles_up(ENDLESS["a server"], visibly=False)


@pytest.mark.parametrize("by", ["weak", "safety"])
@pytest.mark.parametrize("name", ENDLESS)
def test_work_runs_out_long_before_the_states_do(name, by):
    model = ENDLESS[name]
    other = model.replace("run ", "run tau | ") if "run " in model else f"tau | {model}"
    with Budget(BEHAVIOUR).part(60) as budget:
        verdict = notions.equiv(interface(model, other), by, budget, 6)
    assert (verdict.holds, verdict.reason) == (None, "the states keep growing")
    assert verdict.searched["states"] < 1000


def test_so_it_does_for_a_listing():
    with Budget(BEHAVIOUR).part(60) as budget:
        assert observe(interface(ENDLESS["wide messages"]), budget, "safety", 4).reason == "the states keep growing"


def test_work_never_runs_out_on_states_that_end():
    with Budget(BEHAVIOUR).part(10_000) as budget:
        assert notions.equiv(interface("repeat(9) a().b<>", "repeat(9) a().tau.b<>"), "weak", budget, 6).holds


def test_a_trace_refutes_a_bisimilarity_whose_game_is_given_up():
    first, second = (f"repeat(3) tau.tau | !(a().{then} + tau)" for then in ("0", "tau.tau.tau.tau.tau.b<>"))
    with Budget(BEHAVIOUR).part(60) as budget:
        verdict = notions.equiv(interface(first, second), "strong", budget, 6)
    assert (verdict.holds, verdict.evidence.side, verdict.evidence.actions) == (False, 1, ["a()", "b<>"])
