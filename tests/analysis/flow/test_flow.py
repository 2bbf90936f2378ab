"""`cpi flow`: what continues, unrolling, secrets, and every binding of a run against the prediction."""

import pytest
from generate import RELATIONS, models, schedules
from hypothesis import given
from hypothesis import strategies as st

import cpi
from cpi.analysis.flow.flows import Flows
from cpi.calculus.rules import Rule
from cpi.calculus.state import NULL, look_up
from cpi.collecting.resolve import resolve
from cpi.engine.run import Run
from cpi.engine.settings import Settings
from cpi.language.program import Program


def flows(text, k=0):
    return Flows(Program(cpi.loads(text)), k).by_variable()


@pytest.mark.parametrize(
    ("before", "continues"),
    [
        ("c<>.", False),
        ("c() | c<>.", True),
        ("c<> | c().", True),
        ("c(u) | c<>.", False),
        ("d().c() | c<>.", False),
        ("new c in c() | c<>.", False),
        ("d<c> | c() | d(y).y<>.", True),
        ("d<null> | d(y).y() | d(z).z<>.", False),
        ("[b = b]", True),
        ("[b = c]", False),
        ("[null = null]", False),
        ("d<b> | d(y).[y = b]", True),
        ("[b != b]", True),
        ("ifnull b then 0 else ", True),
        ("ifchance 1 then 0 else ", True),
        ("finalize b.delete<b>.tau.mark(m).delay(1).idle ", True),
        ("repeat(0) ", False),
    ],
)
def test_what_continues(before, continues):
    assert flows(f"run a(x) | {before} a<s>")["run.x"] == (["s"] if continues else [])


def test_endless_names_feed_a_replicated_input():
    assert flows("run !new z in x<z> | !x(y)") == {"run.y": ["run.z"]}


def test_null_is_no_origin_and_positions_stay_apart():
    assert flows("def F(p, q) = a<q, p> run F(null, g) | a(x, y)") == {
        "F.p": [],
        "F.q": ["g"],
        "run.x": ["g"],
        "run.y": [],
    }


@pytest.mark.parametrize(
    ("text", "k", "copies"),
    [
        ("run !N", 0, [""]),
        ("run N", 2, [""]),
        ("run !N", 2, ["#1", "#2", "#*"]),
        ("run repeat(2) N", 1, ["#1", "#*"]),
        ("run repeat(2) N", 10**9, ["#1", "#2"]),
        ("run repeat(1e9) N", 1, ["#1", "#*"]),
        ("run repeat(2) repeat(2) N", 2, ["#1", "#2", "#3", "#4"]),
        ("def A = N | tau.A run A", 2, ["#1", "#2", "#*"]),
        ("def A = tau.B def B = N | tau.A run A", 2, ["#1", "#2", "#*"]),
    ],
)
def test_unrolling_names_the_copies(text, k, copies):
    assert flows(f"def N = new n in a<n> {text} | a(x)", k)["run.x"] == [f"N.n{copy}" for copy in copies]


def test_unrolling_tells_copies_apart():
    text = "def Echo(k, v) = k<v> | k(y).k(z).y<z> run new k, m in (Echo(k, m) | m(x)) | !new j in Echo(j, s)"
    assert flows(text)["run.x"] == ["run.m", "s"]
    assert flows(text, 1)["run.x"] == ["run.m"]


def test_too_much_unrolling_is_refused(cli):
    answer = cli("flow", "m.cpi", "-k", 10**9, m="run !new a in 0")
    assert (answer.status, "smaller -k" in answer.err) == (2, True)


@pytest.mark.parametrize("driver", ["driver1", "driver2", "driver3", "driver4", "driver4-as-printed"])
def test_only_driver_1_hands_out_the_printer(cli, driver):
    answer = cli("flow", f"spooler/{driver}", "--secret", "Pool.p", "--from", "Client", "--set", "stream=1", "--json")
    assert (answer.status, answer.json["holds"]) == ((1, False) if driver == "driver1" else (0, True))


def test_a_send_on_a_public_channel_counts_without_a_receiver(cli):
    model = "def Tell(c, v) = c<v> run new s in k<s> | k(x).Tell(b, x) | a<other>"
    answer = cli("flow", "m.cpi", "--secret", "run.s", "--public", "a,b", "--json", m=model)
    (leak,) = answer.json["leaks"]
    assert (answer.status, leak["public"]) == (1, "b")
    steps = ["run.s is made", "sent on k", "received as run.x", "passed as Tell.v", "sent on b"]
    assert [hop["what"] for hop in leak["path"]] == steps
    assert cli("flow", "m.cpi", "--secret", "run.s", "--public", "a").status == 0
    assert cli("flow", "m.cpi", "--secret", "other", "--public", "a").status == 1


def test_one_copy_can_be_the_secret(cli):
    model = "def Spy(x) = 0 def Gen(old) = new n in (Gen(n) | Spy(old)) run Gen(g)"
    assert cli("flow", "m.cpi", "-k", 2, "--secret", "Gen.n#2", "--from", "Spy", m=model).status == 1
    assert cli("flow", "m.cpi", "-k", 2, "--secret", "Gen.n", "--from", "run").status == 0


@pytest.mark.parametrize(
    ("args", "said"),
    [
        ("--secret Pool.q --from Client", "`Pool.p`"),
        ("--secret p --from Client", "`Pool.p`"),
        ("--secret Pool.p#1 --from Client", "-k"),
        ("--secret Pool.p --from Cleint", "`Client`"),
        ("--secret Pool.p --public aloc", "`alloc`"),
        ("--secret Pool.p", "needs --from or --public"),
        ("--from Client", "need a --secret"),
    ],
)
def test_a_typo_is_never_taken_for_a_kept_secret(cli, args, said):
    answer = cli("flow", "spooler/driver1", *args.split())
    assert answer.status == 2
    assert said in answer.err


def relay(count):
    lines = [f"def P{i}(c) = new a in (c<a> | c(x).finalize a.P{i + 1}(c))" for i in range(count)]
    return "\n".join([*lines, f"def P{count}(c) = 0", "run new c in P0(c)"])


def test_variables_that_receive_the_same_names_share_the_work_and_the_answer(monkeypatch):
    monkeypatch.setattr("cpi.analysis.flow.propagation.MAX_WORK", 20 * 300)
    found = flows(relay(300))
    assert len(found["P0.x"]) == 300
    assert found["P0.x"] is found["P299.x"]


def test_an_answer_too_large_to_write_out_is_refused(cli, monkeypatch):
    monkeypatch.setattr("cpi.api.flow.MAX_LISTED", 100)
    assert cli("flow", "m.cpi", m=relay(20)).status == 0
    assert "would list 421 origins, and the most is 100" in cli("flow", "m.cpi", "--json").err
    monkeypatch.setattr("cpi.analysis.flow.flows.MAX_LISTED", 10)
    assert "too many to list" in cli("flow", "m.cpi").err


@given(models(fallbacks=True), st.sampled_from(RELATIONS), schedules, st.integers(0, 2))
def test_every_binding_of_a_run_was_predicted(text, relation, schedule, k):
    program = Program(cpi.loads(text))
    predicted = {x: {o.partition("#")[0] for o in origins} for x, origins in Flows(program, k).by_variable().items()}

    def watch(step, made, time):
        # The generator spells no two variables alike, so those that are not predicted for are made by `new` or `nu`.
        bindings = [(branch, x, name) for branch in step.branches for x, name in branch.env.items()]
        if step.rule is Rule.COMM:
            sender, receiver = step.branches
            message = [look_up(sender.env, value) for value in sender.term.values]
            bindings += [(receiver, x, name) for x, name in zip(receiver.term.variables, message, strict=True)]
        for branch, x, name in bindings:
            variable = f"{program.owner[branch.term]}.{x}"
            origin = f"{name.origin.definition}.{name.label}" if name.origin else name.label
            assert name is NULL or origin in predicted.get(variable, {variable})

    Run(program, resolve(relation, program), Settings(schedule=schedule, max_steps=200), tracer=watch).run()
