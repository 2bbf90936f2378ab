"""Derived resources, fair limits and regions, in every command."""

import math
from random import Random

import pytest
import simpy

import cpi
from cpi.language.printer import show_model

LOCK = "resource lock = min(readers, 1) + writers\nkind Read = {readers: 1}\nkind Write = {writers: 1}\n"
NESTED = LOCK + "limit lock = 1 fifo\nrun new a: Read, b: Read in delete<b>.delete<a> | new w: Write in delete<w>"
ARENA = "run new r in new _a: 2 within r, _b: 4 within r in delay(1).delete<r>.delay(1)"
ESCAPE = "run new r in new a within r in delay(1).ifnull a then mark(dangling) else mark(ok)"


def test_readers_share_a_lock_and_a_writer_waits_for_the_last():
    text = (
        LOCK
        + "limit lock = 1 run repeat(3) new r: Read in delay(2).delete<r>"
        + " | delay(1).new w: Write in delay(2).delete<w>"
    )
    result = cpi.simulate(cpi.loads(text))
    assert (result.time, result.blocking.time) == (4, 1)
    assert (result.resources["readers"].peak, result.resources["lock"].peak, result.resources["lock"].mean) == (3, 1, 1)


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("ceil(mem / 4)", 3),
        ("2 * mem + 1", 19),
        ("max(mem, 20, page)", 20),
        ("ceil(mem * 3 / (page - 1)) * 2", 18),
        ("min(ceil((mem + 1) / 5), 7) + 0 * mem", 2),
    ],
)
def test_every_command_works_a_formula_out(formula, value):
    model = cpi.loads(f"param page = 4\nresource x = {formula}\nrun repeat(9) new a in delay(exp(1)).a<>")
    assert cpi.simulate(model).resources["x"].peak == cpi.explore(model).peak["x"] == value
    assert cpi.bound(model).bound["x"] == cpi.limit(model, "x").safe == value
    assert cpi.solve(model).resources["x"].mean == pytest.approx(value)
    assert cpi.size(model, "x", goals="blocking/count <= 0", runs=2).rows[0].size == value
    assert show_model(cpi.loads(show_model(model))) == show_model(model)


def test_endless_readers_hold_one_lock_at_most():
    model = cpi.loads(LOCK + "limit lock = 1\ndef Again = new r: Read in (r() | Again)\nrun Again")
    found = cpi.bound(model)
    assert (found.bound["readers"], found.bound["lock"], found.never_waits) == (None, 1, True)


def test_pressure_can_watch_a_derived_resource():
    model = cpi.loads("resource pages = ceil(mem / 2)\nlimit pages = 1\nrun new _a, _b, _c in mark(ok)")
    assert cpi.simulate(model, gc="refcount@pressure=pages").marks == {"ok": 1}
    assert cpi.explore(model, gc="refcount@pressure=mem").outcomes == ["exhausted"]


def test_a_resource_hides_a_parameter_of_its_name():
    model = cpi.loads(LOCK + "param readers = 0\nrun new r: Read in r<>")
    assert cpi.simulate(model).resources["lock"].leaked == 1


def test_the_formula_counts_when_models_are_compared():
    one, two = (cpi.loads(f"resource x = {n} * mem\nlimit x = 1\nrun new a in out<a>") for n in (1, 2))
    assert (cpi.equiv(one, two, by="weak").holds, cpi.equiv(one, one, by="weak").holds) == (False, True)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("resource x = 10 - mem", "cannot be used in this way"),
        ("resource x = mem * mem", "cannot be used in this way"),
        ("resource x = mem ^ 2", "cannot be used in this way"),
        ("resource x = ceil(4 / mem)", "cannot be used in this way"),
        ("resource x = ceil(mem)", "cannot be used in this way"),
        ("resource x = -mem", "cannot be used in this way"),
        ("resource x = mem / 4", "must be rounded up"),
        ("resource x = ceil(mem / 0)", "division by zero"),
        ("resource x = 0.5 * mem", "whole number"),
        ("resource x = -1 * mem", "whole number"),
        ("resource x = mem + -1", "whole number"),
        ("resource x = 3", "uses no resource"),
        ("resource x = meme", "did you mean `mem`"),
        ("resource x = x + mem", "has a formula itself"),
        ("resource x = mem  resource y = x", "has a formula itself"),
        ("resource x = mem  resource x = mem", "declared twice"),
        ("resource mem = mem", "cannot have a formula"),
        ("resource x = mem  kind K = {x: 1}", "cannot take it directly"),
        ("limit mem = 1 fifo if fare", "unknown parameter `fare`"),
        ("def P = nu a within g in 0", "only `new`"),
    ],
)
def test_what_is_refused(line, message):
    with pytest.raises(cpi.CpiError, match=f"(?s):1:.*{message}"):
        cpi.check(cpi.loads(f"{line}\nrun new a in 0"))


def test_the_new_words_are_still_names():
    text = "param fifo = 2  param ceil = 1  limit mem = fifo fifo if (ceil)\n"
    text += (
        "run new within, resource within within in (within<resource> | within(fifo).ceil<fifo> | ceil(x).mark(fifo))"
    )
    assert cpi.simulate(cpi.loads(text)).marks == {"fifo": 1}


@pytest.mark.parametrize("schedule", ["fifo", "random"])
@pytest.mark.parametrize("seed", range(3))
def test_a_fair_limit_serves_as_a_container_of_simpy_does(seed, schedule):
    random = Random(seed)
    jobs = [(random.uniform(0, 20), random.randint(1, 4), random.uniform(0, 3)) for _ in range(40)]
    env, starts = simpy.Environment(), {}
    container = simpy.Container(env, init=5)

    def job(number, arrival, size, work):
        yield env.timeout(arrival)
        yield container.get(size)
        starts[f"mark(start[{number}])"] = env.now
        yield env.timeout(work)
        yield container.put(size)

    for number, each in enumerate(jobs):
        env.process(job(number, *each))
    env.run()
    threads = [f"delay({a}).new x: {s} in mark(start[{n}]).delay({w}).delete<x>" for n, (a, s, w) in enumerate(jobs)]
    events = []
    cpi.simulate(
        cpi.loads(f"limit mem = 9 fifo\nrun {' | '.join(threads)}"),
        limits={"mem": 5},
        schedule=schedule,
        trace=events.append,
    )
    assert {each.text: each.time for each in events if each.rule == "mark"} == pytest.approx(starts)


@pytest.mark.parametrize(
    ("first", "second", "marks"),
    [
        ("new _a: 3 in 0", "new _b in mark(got)", []),
        ("new _a: 3 in 0 + delay(5)", "new _b in mark(got) + delay(2).mark(late)", ["late"]),
        ("new _a: 3 in 0 + delay(5)", "new _b in mark(got) + delay(9).mark(late)", ["got"]),
        ("new _a: 3 in 0", "new _b in mark(got) + else mark(shed)", ["shed"]),
        ("new _a: 3 in 0 + else 0", "new _b in mark(got) + else mark(shed)", ["got"]),
        ("new _a: 3 in 0", "new _b: {files: 1} in mark(got)", ["got"]),
    ],
)
def test_who_is_held_up_by_a_request_that_never_fits(first, second, marks):
    model = cpi.loads(f"limit mem = 2 fifo\nrun ({first}) | delay(1).({second})")
    assert [mark for mark, count in cpi.simulate(model).marks.items() if count] == marks
    assert cpi.explore(model, timed=True).marks == marks


@pytest.mark.parametrize("sides", ["new a: 3 in 0 + new b in mark(got)", "new b in mark(got) + new a: 3 in 0"])
def test_a_thread_does_not_wait_behind_itself(sides):
    model = cpi.loads(f"limit mem = 2 fifo\nrun {sides}")
    assert (cpi.simulate(model).marks, cpi.explore(model).outcomes) == ({"got": 1}, ["finished"])


def test_a_leak_in_a_region_names_the_thread_that_keeps_the_region():
    assert "r#1<>, through r#1 in its region" in str(
        cpi.simulate(cpi.loads("run new r, _a within r in r<>"), gc="regions")
    )
    assert "g is global" in str(cpi.simulate(cpi.loads("run new _a within g in 0"), gc="regions"))


def test_a_replicated_allocation_starts_again_at_the_back():
    model = cpi.loads("limit mem = 1 fifo\nrun !new a in delay(1).delete<a> | delay(0.5).new b in mark(got).delete<b>")
    assert cpi.simulate(model, until=2).marks == {"got": 1}
    assert cpi.explore(model, eventually="got").holds


def test_a_nested_read_deadlocks_only_in_a_queue(cli):
    assert cpi.explore(cpi.loads(NESTED.replace(" fifo", ""))).outcomes == ["finished"]
    answer = cli("explore", "m.cpi", "--save", "w.json", m=NESTED)
    assert (answer.status, "an earlier allocation waits for lock" in answer.out) == (1, True)
    assert "exhausted: nothing more" in cli("replay", "m.cpi", "w.json").out


def test_solve_gives_the_waits_of_a_queue_in_which_order_matters():
    # A job for the whole of a pool of 2 arrives while 1 is held. A small job that arrives later waits behind it.
    text = """param fair = 1  limit mem = 2 fifo if fair
    run new a in (delay(exp(1)).delete<a> | go<>) | go().(new b: 2 in delete<b> | delay(exp(3)).
      (new c in delete<c> + else mark(shed)))"""
    chances = [cpi.solve(cpi.loads(text), params={"fair": fair}).chance["shed"] for fair in (0, 1)]
    assert chances == pytest.approx([0, 3 / 4])


def test_solve_gives_the_same_loss_for_a_fair_queue_as_the_formula_of_mm1k():
    text = """limit servers = 1 fifo  limit mem = 6  measure loss = lost / (lost + served)
    def Job = new seat in new s: {servers: 1} in delay(exp(3)).mark(served).delete<s>.delete<seat> + else mark(lost)
    def Jobs = delay(exp(2)).(Job | Jobs)  run Jobs"""
    load = 2 / 3
    assert cpi.solve(cpi.loads(text)).measures["loss"] == pytest.approx(load**6 / math.fsum(load**n for n in range(7)))


@pytest.mark.parametrize(
    ("command", "text", "word"),
    [("audit", NESTED, "`fifo`"), ("traces", NESTED, "`fifo`"), ("traces", ARENA, "`within`")],
)
def test_commands_that_cannot_take_them_say_so(cli, command, text, word):
    answer = cli(command, "m.cpi", m=text)
    assert (answer.status, word in answer.err) == (2, True)


def test_a_region_goes_as_one_and_costs_one_name_of_work():
    result = cpi.simulate(cpi.loads(ARENA), gc="regions")
    assert (result.resources["mem"].mean, result.gc.freed, result.gc.examined) == (3.5, 3, 1)
    assert cpi.simulate(cpi.loads(ARENA), gc="refcount").resources["mem"].mean == 0.5


@pytest.mark.parametrize(
    ("text", "gc", "leaked"),
    [
        ("run new _a within g, _b within null in 0", "regions", 1),
        ("run new r in new a within r in new _b within a in a<>", "regions", 3),
        ("run new r in new a within r in new _b within a in a<>", "regions:checked=0", 0),
        ("run new r in new _a within r in (delete<r> | finalize r.keep<r>)", "manual+regions", 0),
        ("run new r, a within r in (delay(1).delete<a> | a())", "manual+regions", 0),
    ],
)
def test_what_regions_leave(text, gc, leaked):
    model = cpi.loads(text)
    assert cpi.simulate(model, gc=gc).resources["mem"].leaked == cpi.explore(model, gc=gc).leaked["mem"] == leaked


def test_audit_finds_the_name_that_escapes_an_unchecked_arena():
    model = cpi.loads(ESCAPE)
    assert (cpi.explore(model, gc="regions").marks, cpi.audit(model, gc="regions").unsound) == (["ok"], False)
    assert "a#2" in cpi.audit(model, gc="regions:checked=0").loss.names


def test_regions_may_be_nested_to_any_depth():
    model = cpi.loads(
        "def Nest[n](r) = if n then new a within r in Nest[n - 1](a) else r<>\nrun new r in Nest[3000](r)"
    )
    assert cpi.simulate(model, gc="regions@pressure").resources["mem"].leaked == 3001


def test_the_static_analyses_take_a_region_as_a_mention():
    model = cpi.loads("run new r in new a within r, b within arena[1] in (out<a> | c(x).new d within x in 0)")
    assert (cpi.bound(model).bound["mem"], cpi.flow(model, secret="run.r", public="out").holds) == (3, True)
