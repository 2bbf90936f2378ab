"""Models with large states: chain compression keeps the work linear, and what it cannot cross is refused."""

from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

import cpi
from collectors.liveness import dead
from cpi.analysis.exploring.net.firing import Firing
from cpi.analysis.exploring.net.net import Net
from cpi.analysis.exploring.questions.peaks import peak_search
from cpi.analysis.exploring.reductions import compression
from cpi.analysis.exploring.reductions.chain import Chain
from cpi.analysis.exploring.reductions.plans import Planner
from cpi.analysis.exploring.reductions.ports import NO_PORTS, PortCounts, just
from cpi.analysis.exploring.reductions.reduction import PartialOrderReduction
from cpi.analysis.exploring.state_space import StateSpace
from cpi.analysis.shared.budget import EXPLORING, Budget, Work
from cpi.collecting.resolve import resolve
from cpi.language.program import Program

LINE = "def L[i] = if i < n then new a in tau.L[i + 1] else 0  run L[0]"
LIST = """def L[i](p, go) = if i < n then new q in (p().q<> | L[i + 1](q, go)) else (go<> | p().mark(end))
run new p, go in (L[0](p, go) | go().p<>)"""
LOCK = "run nu lock in (lock<> | repeat(n) lock().tau.lock<>)"
HUB = "def Client(h) = new r in h<r>.r()  run nu h in (repeat(n) Client(h) | !h(r).r<>)"
PIPELINE = "run new r in (g[0]<r> | r()) | repeat(i in 1..n) !g[i - 1](r).g[i]<r> | !g[n](r).r<>"
RING = "def Node[i] = g[i]().g[(i + 1) mod n]<>.Node[i]  run g[0]<> | repeat(i in 0..n - 1) Node[i]"


def sized(model, n):
    return f"param n = {n}\n{model}"


def explored(model, gc):
    program = Program(cpi.loads(model))
    net = Net(program, resolve(gc, program), Budget(EXPLORING))
    space = StateSpace(PartialOrderReduction(Firing(net, program.limits), Planner(net, [], []))).completed()
    assert space.graph.cut_by is None
    return space


@pytest.fixture
def compressing(monkeypatch):
    """Compresses chains from markings of any width, and fails a test in which no chain was tried."""
    tried = []

    class Watched(Chain):
        def steps(self):
            tried.append(self)
            return super().steps()

    monkeypatch.setattr(compression, "WIDE", 0)
    monkeypatch.setattr(compression, "Chain", Watched)
    yield
    assert tried or not compression.__file__.endswith(".py")  # compiled code does not see the replacement


@pytest.mark.parametrize(
    ("model", "gc"),
    [
        *((model, gc) for model in (LINE, LOCK, PIPELINE, RING) for gc in ("refcount", "tracing", "tracing@pressure")),
        *((model, gc) for model in (LIST, HUB) for gc in ("refcount", "finaliser@eager")),
    ],
)
def test_the_work_grows_as_the_model_does(model, gc):
    def work(n):
        space = explored(sized(model, n), gc)
        spent = space.net.budget.work + sum(map(len, space.graph.states))
        if model is LINE:
            assert peak_search(space, 0).peak == [n]
        else:
            assert len(space.graph) < n / 2 or model is HUB, "the states between the steps of a chain were kept"
        return spent

    assert work(480) < 4.5 * work(120)


def test_a_witness_through_a_chain_ends_at_its_mark_and_replays(cli):
    found = cli("explore", "m.cpi", "--never", "end", "--save", "w.json", "--json", m=sized(LIST, 70)).json
    steps = [step for step in found["witnesses"][0]["steps"] if step["rule"] != "collect"]
    assert [step["rule"] for step in steps] == ["alloc"] * 72 + ["comm"] * 72 + ["mark"]
    assert found["peak"] == {"mem": 72}
    assert found["states"] < 60
    assert cli("replay", "m.cpi", "w.json").status == 0


@pytest.mark.parametrize("gc", ["refcount", "tracing"])
def test_a_token_goes_round_a_ring_just_once_in_its_witness(cli, gc):
    found = cli("explore", "m.cpi", "--gc", gc, "--json", m=sized(RING, 150)).json
    assert (found["complete"], found["states"]) == (True, 2)
    assert [(len(each["steps"]), each["loop"]) for each in found["witnesses"]] == [(151, 150)]


@pytest.mark.parametrize("beside", ["0", "Spin"])
def test_a_small_loop_among_many_servers_ends_a_chain_soon(beside):
    model = f"""def Loop(old) = new fresh in [old != fresh] tau.Loop(fresh)  def Spin = tau.Spin
    run Loop(null) | {beside} | repeat(i in 1..200) !serve[i]()"""
    work = explored(model, "refcount").net.budget.work
    assert 200 * Work.CHAIN_STEP < work < 10 * 200 * Work.CHAIN_STEP  # it may take 32 steps for each server


def test_limit_sees_the_peak_within_a_chain(cli):
    found = cli("limit", "m.cpi", "--json", m=sized(LIST, 70)).json
    assert (found["safe"], found["peak"]) == (72, 72)


@pytest.mark.parametrize(
    "rivals",
    [
        "g<> | g().mark(a) | h<> | h().g().mark(b)",
        "nu x in (x<> | x().mark(a) | h<> | h().x().mark(b))",
        "nu x in (x<> | x().mark(a) | h<x> | h(y).y().mark(b))",
        "g() | g<>.mark(a) | h<> | h().g<>.mark(b)",
        "g<> | !g().mark(a) | h<> | h().g().mark(b)",
        "g<>.(mark(a) | g<>) | g().mark(b) | g()",
        "nu x: Handler in (g<> | g().([x = x] mark(a) | [x != x] mark(b)) | h<> | h().delete<x>)",
        "nu x: Handler in (ifnull x then mark(a) else mark(b) | h<> | h().delete<x>)",
        "def Loop = tau.tau.(tau.Loop + delay(1).Loop)  def Late = mark(a) + mark(b) + tau  Loop | Late",
        "def Loop = tau.Loop  def Late = tau.mark(a) + tau.mark(b)  Loop | Late",
    ],
)
def test_a_chain_takes_no_step_that_has_a_rival(cli, compressing, rivals):
    definitions, _, main = rivals.rpartition("  ")
    model = f'gc "manual"  kind Handler = {{mem: 1}}  {definitions}  run {main}'
    assert cli("explore", "m.cpi", "--json", m=model).json["marks"] == ["a", "b"]


def test_an_allocation_that_waits_only_for_a_collection_does_not_starve(cli, compressing):
    model = f"""kind Slot = {{slots: 1}}  limit slots = 1
    def Hold(x) = ifchance 0.5 then [x = x] 0 else 0 | new y: Slot in {"tau." * 40}Hold(y)  run nu x: Slot in Hold(x)"""
    assert cli("limit", "m.cpi", "mem", "--json", m=model).json["safe"] == 0


def test_a_chain_hides_no_else_that_garbage_could_bring_about(cli, compressing):
    model = "def Loop = tau.tau.(new x in Loop + else new a: 5 in new b: 5 in a<b>)  run Loop"
    assert cli("limit", "m.cpi", "--json", m=model).json["safe"] == 10


def test_a_name_that_dies_far_from_the_thread_that_moved_is_found_without_a_recheck(monkeypatch):
    monkeypatch.setattr(compression, "WIDE", 0)

    class Buffers(cpi.Collector):
        depends_on = "neighbours"

        def frees(self, name, view):
            return name.kind == "Buffer" and name in dead([name], view)

    model = cpi.loads("""kind Buffer = 1  run nu c: 0, x: Buffer in
    (c().x<> | finalize x.stop<> | delay(1).ifnull c then 0 else delay(1).(stop().mark(seen) + delay(1)))""")
    assert cpi.explore(model, gc=Buffers()).marks == ["seen"]
    assert cpi.simulate(model, gc=Buffers()).marks["seen"] == 1


def test_a_witness_does_not_depend_on_the_order_in_which_garbage_is_listed(compressing):
    class Shuffled(cpi.Collector):
        depends_on = "mentions"
        random = Random(0)

        def garbage(self, view):
            groups = self.recheck(view.names(), view)
            return self.random.sample(groups, len(groups))

        def recheck(self, changed, view):
            return [[name] for name in changed if not view.mentioned(name)]

    model = cpi.loads("""limit mem = 1  run nu a, b: {fds: 1}, c: {fds: 2}, d: {fds: 3} in
    tau.tau.[a != b][c != d] (new e in 0 + else mark(shed))""")
    witnesses = {cpi.explore(model, gc=Shuffled(), never=["shed"]).witnesses[0].steps[-1].text for _ in range(10)}
    assert witnesses == {"mark(shed)"}


def test_a_delete_is_answered_from_the_whole_component(compressing):
    class Listed(cpi.Collector):
        depends_on = "neighbours"

        def deletes(self, name, view):
            return view.names().index(name) >= 0

    assert cpi.explore(cpi.loads("run nu a in tau.tau.delete<a>.finalize a.mark(m)"), gc=Listed()).marks == ["m"]


@pytest.mark.parametrize("gc", ["refcount", "tracing"])
def test_litter_that_a_chain_frees_can_pile_up(cli, compressing, gc):
    found = cli("limit", "m.cpi", "--gc", gc, "--json", m="def Loop = new a in tau.tau.Loop  run Loop").json
    assert (found["safe"], found["peak"], found["complete"]) == (1, None, True)


def test_a_chain_can_be_cancelled():
    heard = []
    found = cpi.explore(cpi.loads(sized(LOCK, 300)), progress=lambda progress: heard.append(progress) or False)
    assert (found.cut_by, found.states, len(heard)) == ("interrupt", 1, 1)


def test_large_components_count_against_the_budget(cli, allow):
    arguments = "explore", "m.cpi", "--no-reduction", "--gc", "none", "--json"
    assert cli(*arguments, m=sized(LOCK, 205).replace("tau.", "")).json["complete"]
    allow(size=0)
    assert cli(*arguments).json["cut_by"] == "size"


def test_the_work_on_a_component_counts_as_size_only_for_its_excess():
    def charged(parts):
        program = Program(cpi.loads(f"run nu h in repeat(i in 2..{parts}) p[i]().h<>"))
        return Net(program, resolve(None, program), Budget(EXPLORING)).budget.size - (parts - 40)

    assert charged(200) == 0
    assert 0 < 10 * charged(210) < charged(400)


def test_markings_of_many_places_count_against_the_budget(cli, allow):
    arguments = "explore", "m.cpi", "--no-reduction", "--gc", "none", "--json"
    assert cli(*arguments, m=sized(RING, 210)).json["complete"]
    allow(size=0.0001)
    assert cli(*arguments).json["cut_by"] == "size"


def test_a_fault_near_the_start_is_found_once_large_states_have_ended_the_search(cli, allow):
    allow(size=0.002)
    model = """run repeat(i in 1..12) (tau.l[i]<> + tau.r[i]<>) | (tau.mark(bad) + tau.u<> + tau.v<>)
    | repeat(i in 1..200) !serve[i]()"""
    found = cli("explore", "m.cpi", "--never", "bad", "--json", m=model).json
    assert (found["cut_by"], found["never"]) == ("size", {"bad": False})


def test_audit_is_undecided_where_too_many_states_differ_in_their_barbs(cli, allow):
    model = sized("def L[i](a) = if i < n then mark(m[i]).L[i + 1](a) else out<a>  run new a in L[0](a)", 50)
    assert cli("audit", "m.cpi", m=model).status == 0
    allow(size=0.0001)
    found = cli("audit", "m.cpi", "--json").json
    assert (found["cut_by"], found["incomplete"]) == ("size", None)


def test_a_collector_that_looks_far_counts_against_the_budget(cli, allow):
    assert cli("explore", "m.cpi", "--gc", "tracing", "--json", m=sized(LIST, 230)).json["complete"]
    near, far = (explored(sized(LIST, 230), gc).net.budget.size for gc in ("refcount", "tracing"))
    assert far > 1.5 * near
    allow(size=(near + far) / 2 / EXPLORING.states)
    assert cli("explore", "m.cpi", "--gc", "tracing", "--json").json["cut_by"] == "size"


@pytest.mark.parametrize("command", [["explore"], ["equiv", "m.cpi"]])
def test_too_many_variables_for_a_search_are_refused_before_it_starts(cli, monkeypatch, command):
    monkeypatch.setattr("cpi.language.runnable.MAX_SEARCHED_VARIABLES", 20)
    answer = cli(*command, "m.cpi", m=f"run 0 | Long\ndef Long = new a, b in {'tau.' * 10}a<b>")
    assert answer.status == 2
    assert answer.err.startswith("m.cpi:2:12: error: this process is too large to search")
    assert cli("run", "m.cpi").status == 0


@given(st.lists(st.sets(st.integers(0, 8) | st.integers(1020, 1030) | st.integers(0, 10**6)), min_size=1))
def test_sets_of_ports_are_sets(sets):
    tally, everything, made = PortCounts(), NO_PORTS, []
    for each in sets:
        ports = NO_PORTS
        for port in each:
            ports = ports.union(just(port))
        made.append(ports)
        tally.add(ports, 1)
        everything = everything.union(ports)
    tally.add(made[0], -1)
    assert [sorted(ports.listed()) for ports in made] == list(map(sorted, sets))
    for port in {0, 1024}.union(*sets):
        assert everything.has(port) == any(port in each for each in sets)
        assert tally.count(port) == sum(port in each for each in sets[1:])
