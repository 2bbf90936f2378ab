"""What someone who knows Python would write gets a hint, and the code in the hint does what they meant."""

import re

import pytest

import cpi


def error_in(text):
    with pytest.raises(cpi.CpiError) as caught:
        cpi.check(cpi.loads(text))
    return caught.value


def code_in(text):
    """The pieces of code that the hint for this model shows."""
    return re.findall("`([^`]*)`", error_in(text).hint)


def run(text, **options):
    model = cpi.loads(text)
    assert not model.warnings
    return cpi.simulate(model, **options)


@pytest.mark.parametrize("clock", ["time", "now", "env.now"])
def test_a_timer_stands_in_for_the_clock(clock):
    timer, _, test, *rest = code_in(f"run if {clock} < 10 then 0 else 0")
    assert not any(piece.startswith("param ") for piece in rest)
    model = f"def Before = mark(early)  def After = mark(tardy)  run repeat(i in 1..5) delay(3 * i).({test}) {timer}"
    result = run(model)
    assert (result.marks, result.outcome) == ({"early": 3, "tardy": 2}, "finished")


def test_an_argument_that_is_a_number_becomes_an_index():
    body = " = delay(n).c<>"
    [definition] = code_in(f"def R(n, c){body}  run R(go, done)")
    call = code_in(f"{definition}{body}  run R(3, done)")[-1]
    assert (definition, call, run(f"{definition}{body}  run {call} | done()").time) == ("def R[n](c)", "R[3](done)", 3)
    assert code_in(f"param k = 2  {definition}{body}  run R(done, k)")[-1] == "R[k](done)"
    assert "in the call and in the `def` alike" in error_in(f"run {call}  def R(n, c){body}").hint


@pytest.mark.parametrize("text", ["run job<3>", "run job<n + 1>", "run job(3)", "run job(n).delay(n)"])
def test_a_number_in_a_message_becomes_a_channel_for_each_value(text):
    send, receive = code_in(text)
    assert run(f"run {send} | {receive.replace('P', 'delay(n)')}").time == 3


@pytest.mark.parametrize("text", ["run mark(ok).if ok > 3 then 0 else 0", "run n += 1", "run tau.n = n + 1"])
def test_a_count_becomes_an_index(text):
    counter, start, *_ = code_in(text)
    assert run(f"def P = mark(third)  {counter}  run {start} | repeat(3) tick<>").marks == {"third": 1}


@pytest.mark.parametrize("test", ["db < 1", "usage(db) < 1"])
def test_a_test_of_usage_becomes_an_allocation_with_else(test):
    head = "kind Kind = {db: 1}  limit db = 1  def Q = mark(full)"
    attempt = code_in(f"{head}  run if {test} then 0 else 0")[0].replace("P", "delay(1).delete<c>")
    assert run(f"{head}  run repeat(3) ({attempt})").marks == {"full": 2}


@pytest.mark.parametrize(
    ("time", "mean"),
    [
        ("1 + exp(2)", 1.5),
        ("exp(2) + 1", 1.5),
        ("2 * exp(1)", 2),
        ("exp(1 + 1) * 4", 2),
        ("exp(1) / 4 + 3 * uniform(1, 2)", 4.75),
        ("gamma(2, 3) / (1 + 1)", 3),
        ("min(exp(1), exp(3))", 0.25),
        ("max(exp(1), exp(1))", 1.5),
        ("random.expovariate(rate)", 0.25),
        ("np.random.exponential(mean)", 5),
        ("random.gauss(mean, sd)", 5),
        ("2 * normal(mean, sd)", 10),
    ],
)
def test_the_delay_in_the_hint_has_the_mean_that_was_meant(time, mean):
    head = "param rate = 4  param mean = 5  param sd = 1"
    mended = code_in(f"{head}  run delay({time})")[0]
    process = (mended if "P" in mended else f"{mended}.P").replace("P", "mark(done since t)")
    result = run(f"{head}  run repeat(1000) nu t: 0 in {process}")
    assert result.latency["done"].mean == pytest.approx(mean, rel=0.1)


@pytest.mark.parametrize(
    ("function", "x", "value"), [("sqrt", 9, 3), ("int", 2.7, 2), ("round", 2.6, 3), ("abs", -2, 2)]
)
def test_the_formula_for_a_function_has_its_value(function, x, value):
    [formula] = code_in(f"param x = {x}  run delay(1 * {function}(x))")
    assert run(f"param x = {x}  run delay({formula})").time == value


@pytest.mark.parametrize("time", ["if n > 1 then 2 else 3", "2 if n > 1 else 3", "n > 1 ? 2 : 3", "1 + if (n) then 1"])
def test_a_condition_moves_out_of_a_number(time):
    model = f"param n = 1  def P = 0  run {code_in(f'param n = 1  run delay({time})')[-1]}"
    assert [run(model, params={"n": n}).time for n in (1, 2)] == [3, 2]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("run ifchance 10% then 0 else 0", "write `0.1` for 10%"),
        ("param p = 2.5 %\nrun 0", "write `0.025` for 2.5%"),
        ("param p = 10  run ifchance p% then 0 else 0", "`p / 100`"),
        ("param n = 3  param m = n % 2  run 0", "`mod`"),
        ("run delay(7 % (1 + 1))", "`mod`"),
        ("run repeat(5 // 2) 0", "`(a - a mod b) / b`"),
        ("run delay(5 ms)", "numbers have no unit"),
        ("param n = 1,000  run 0", "`1000`"),
        ("run delay(1..3)", "uniform(low, high)"),
        ("run delay(exp(mean=2))", "`exp(1 / mean)`"),
        ("run delay(exp(rate=2))", "leave out `rate=`"),
        ("run delay(exp(exp(2)))", "for a mixture"),
        ("run delay(2 * lognormal(0, 1))", "into the distribution's arguments"),
        ("run new c: {mem: uniform(1, 3)} in 0", "fixed before the run"),
        ("run repeat(uniform(1, 3)) 0", "fixed before the run"),
        ("param service = exp(2)  run delay(service)", "where the time passes"),
        ("run Serve(exp(2))", "where the time passes"),
        ("run if random() < 0.1 then 0 else 0", "`ifchance 0.1 then P else Q`"),
        ("run new c in delay(c)", "`c` is a name, not a number"),
        ("run ask(c).(new c in 0 | delay(c))", "`c` is a received name"),
        ("def A = delay(i)  run repeat(i in 1..3) A", "`def P[i]`"),
        ("kind Conn = {db: 1}  run new c: db in 0", "`c: {db: 1}`"),
        ("kind Conn = {db: 1}  run new c: conn in 0", "the kind `Conn`"),
        ("run new c: {db = 1} in 0", "`{db: 1}`"),
        ("limit mem = none  run 0", "leave the `limit` line out"),
        ("run [n = 0] a<>", "`if n = 0 then P else 0`"),
        ("run if 1 then a<>", "`else 0`"),
        ("run while True: a<>", "calls itself"),
        ("run for i in range(3): a<>", "`repeat(i in 0..2) P`"),
        ("run yield env.timeout(3)", "`delay(3).P`"),
    ],
)
def test_the_error_is_about_what_was_meant(text, said):
    error = error_in(text)
    assert said in f"{error.message} {error.hint}"
    assert "missing" not in error.hint
