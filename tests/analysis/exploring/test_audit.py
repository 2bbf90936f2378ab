"""`audit`, against Teller's propositions and definition 5 computed naively."""

from itertools import product
from pathlib import Path

import pytest
from generate import limits, models
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import cpi
from cpi.analysis.exploring.questions.audit import audit
from cpi.analysis.exploring.questions.barbs import BarbedSimulation
from cpi.analysis.exploring.questions.explore import explore
from cpi.analysis.shared.budget import EXPLORING, Budget
from cpi.calculus import untimed
from cpi.calculus.state import start
from cpi.collecting.resolve import resolve
from cpi.language.program import Program
from cpi.language.walk import preorder

REVOKED = "kind Handler = {mem: 1} run nu handler: Handler in (delete<handler> | handler<a> | handler(x).x<b>)"


def audited(text, gc, bounds=None, **options):
    program = Program(cpi.loads(text), limits=bounds)
    return audit(program, resolve(gc, program), Budget(EXPLORING, options.pop("max_states", None)))


@settings(max_examples=100)
@given(
    st.lists(
        st.tuples(st.frozensets(st.sampled_from("ab")), st.sets(st.integers(0, 6), max_size=2)), min_size=7, max_size=9
    )
)
def test_simulation_is_the_greatest_relation_of_definition_5(nodes):
    shown, successors = [barbs for barbs, _ in nodes], [sorted(targets) for _, targets in nodes]
    everyone = range(len(nodes))
    reach = [list(preorder([node], successors.__getitem__)) for node in everyone]
    relation, before = {(p, q) for p, q in product(everyone, everyone) if shown[p] <= shown[q]}, None
    while relation != before:
        before = relation
        relation = {(p, q) for p, q in before if all(any((a, b) in before for b in reach[q]) for a in successors[p])}
    simulation = BarbedSimulation(shown.__getitem__, successors, everyone.__contains__, 10**6)
    assert {(p, q) for p, q in product(everyone, everyone) if simulation.simulates(q, p)} == relation


def test_proposition_2_more_resources_give_strictly_more_steps():
    model = cpi.loads("run nu a: 2 in (a(x) | a<null>)")
    programs = [Program(model, limits={"mem": limit}) for limit in (1, 2)]
    assert [len(untimed.steps(start(program), resolve("refcount", program))) for program in programs] == [0, 1]


@given(models(size=2), st.sampled_from(["refcount", "finaliser", "manual"]), st.integers(0, 4))
def test_proposition_2_more_resources_take_nothing_away(text, gc, limit):
    programs = [Program(cpi.loads(text), limits={"mem": n}) for n in (limit, limit + 1)]
    tight, roomy = (
        explore(program, resolve(gc, program), Budget(EXPLORING, 200), reduced=False) for program in programs
    )
    assume(roomy.complete)
    assert tight.states <= roomy.states
    assert set(tight.marks) <= set(roomy.marks)


@pytest.mark.parametrize("gc", ["manual", "finaliser", "signals"])
def test_proposition_4_collectors_with_delete_are_unsound(gc):
    found = audited(REVOKED, gc)
    assert (found.unsound, found.loss.names, found.loss.barb) == (True, ["handler#1"], "a!")


@pytest.mark.parametrize("gc", ["refcount", "tracing"])
@settings(max_examples=20)
@given(models(size=2), limits)
def test_proposition_4_counting_is_sound_and_so_is_tracing(gc, text, bounds):
    found = audited(text, gc, bounds, max_states=150)
    assume(found.unsound is not None)
    assert found.unsound is False


@pytest.mark.parametrize("gc", ["refcount", "manual", "finaliser", "signals"])
def test_proposition_4_none_is_complete(gc):
    found = audited("run nu a in a<b>", gc)
    assert (found.unsound, found.incomplete, found.miss.name, found.miss.for_ever) == (False, True, "a#1", True)


def test_finding_nothing_is_not_called_a_proof(cli):
    found = cli("audit", "m.cpi", "--gc", "tracing", m="run nu a in a<b>")
    assert found.status == 0
    assert "not found" in found.out
    assert "this one closed model" in found.out


@pytest.mark.parametrize("text", ["run new a in out<a>", "run nu a in tau.nu b: 0 in (b<a> | b(x).out<x>)"])
def test_a_name_that_may_yet_be_sent_out_is_not_missed(text):
    found = audited(text, "refcount")
    assert found.miss is None or not found.miss.name.startswith("a#")
    assert found.cut_by is None


def test_a_lease_is_unsound_and_a_finaliser_is_not():
    assert audited("run new a in (a<> | a().mark(ok))", "lease:ttl=1").unsound
    assert audited("run new a in finalize a.mark(ok)", "finaliser").holds


def test_a_users_collector_is_audited_like_any_other(cli):
    Path("rash.py").write_text("import cpi\nclass Rash(cpi.Collector):\n    def frees(self, name, view): return True\n")
    found = cli("audit", "m.cpi", "--gc", "rash.py:Rash", "--json", m="run nu a in (a<> | a().mark(ok))")
    assert (found.status, found.json["unsound"], found.json["incomplete"]) == (1, True, False)
    assert found.json["loss"]["barb"] == "mark(ok)"
