"""Conditions, indices and ranges, and the words that they must not take from older models."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import cpi
from cpi.language.printer import show_model
from cpi.language.program import Program

numbers = st.recursive(
    st.sampled_from(["0", "1", "2", "3.5", "7"]),
    lambda inner: st.one_of(
        st.builds("{} {} {}".format, inner, st.sampled_from(["+", "-", "*", "/", "mod", "^"]), inner),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), inner, inner),
        st.builds("({})".format, inner),
        st.builds("-{}".format, inner),
    ),
    max_leaves=5,
)


@given(numbers)
def test_numbers_are_worked_out_as_python_does_and_print_back(text):
    model = cpi.loads(f"param x = {text}  run 0")
    python = "".join(f"{c}.0" if c in "0127" else c for c in text).replace("mod", "%").replace("^", "**")
    try:
        wanted = float(eval(python))
    except (ZeroDivisionError, OverflowError, TypeError):
        with pytest.raises(cpi.CpiError):
            Program(model)
    else:
        assert Program(model).params["x"] == Program(cpi.loads(show_model(model))).params["x"] == wanted


@pytest.mark.parametrize(
    ("condition", "holds"),
    [
        ("(n)", 1),
        ("(n) - 2", 0),
        ("(n) + 1 > min(n, 5) # why\n", 1),
        ("not n = 2 or n ≥ 3", 0),
        ("n = 2 or 1 / 0", 1),
        ("n < 2 and 1 / 0", 0),
        ("1 or 0 and 0", 1),
    ],
)
def test_a_condition(condition, holds):
    assert bool(cpi.simulate(cpi.loads(f"param n = 2  run if {condition} then tau else 0")).steps) == holds


@pytest.mark.parametrize(
    ("text", "printed"),
    [
        ("run if (x) + then<> + else (y, z).else # c\n <y>", "run if(x) + then<> + else(y, z).else<y>"),
        ("run if(x) + ifchance (1) then if() else else(tau)", "run if(x) + ifchance 1 then if() else else(tau)"),
        ("param min = 1 param not = 2 run repeat(min) (min<>)", "run repeat(min) min<>"),
        ("param not = 2 param or = 1 run delay((not) - or).mod<and>", "run delay(not - or).mod<and>"),
        ("run mark(since since since).measure<free, on>", "run mark(since since since).measure<free, on>"),
        ("run a() + else (b<> | c<>)", "run a() + else (b<> | c<>)"),
        ("run repeat(i in 0..2) repeat(j in 1. ..i) g[i, j]<>", "run repeat(i in 0..2) repeat(j in 1..i) g[i, j]<>"),
    ],
)
def test_the_new_words_are_still_names(text, printed):
    assert show_model(cpi.loads(text)).splitlines()[-1] == printed


def test_instances_share_a_stream_so_a_switch_meets_the_same_arrivals():
    text = """param mend = 0
    def A[n] = if mend then delay(exp(5)) else 0 | delay(exp(1)).mark(arrived).A[(n + 1) mod (1 + 2 * mend)]
    run A[0]"""
    first, second = (cpi.simulate(cpi.loads(text), params={"mend": mend}, until=200).marks for mend in (0, 1))
    assert first == second


def test_a_report_names_the_instance_and_the_line():
    result = cpi.simulate(cpi.loads("def Try[n] = if n < 2 then Try[n + 1] else\n fork[n]().tau  run Try[0]"))
    (waiting,) = result.diagnosis.waiting
    assert (waiting.definition, waiting.place, waiting.action) == ("Try[2]", "<model>:2", "fork[2]()")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("def A[n] = A[n]  run A[1]", r"`A\[1\]` calls itself without taking a step"),
        ("def A[n] = delay(1 - n)  run A[3]", "here n = 3"),
        ("def A[n](c) = 0  run A(c)", r"takes 1 index, not 0[^$]*write `A\[n\]\(c\)`"),
        ("def A[n](c) = 0  run A(c, n + 1)", r"`A\[n \+ 1\]\(c\)`"),
        ("run a(x).if x = 1 then 0 else 0", "`x` is a received name[^$]*compares two names"),
        ("run new a in a[1]<>", "`a` is not a global channel here"),
        ("run repeat(i in 0..1e9) 0", "at most 100,000"),
        ("run repeat(i in 0..0.5) 0", "whole numbers"),
        ("run repeat(i in 0..1) 0 | delay(i)", "the index `i` is not in scope"),
        ("run if 1 < 2 < 3 then 0 else 0", "two numbers at a time"),
        ("def E = else 0  run E + a() + E", "one `else` at most"),
        ("def C = a() + else 0  run !C", "cannot replicate a choice with `else`"),
        ("measure r = servd  run mark(served)", "did you mean `served`"),
        ("param m = 1  measure r = m  run mark(m)", "both a mark and a parameter"),
        ("def A = nu a in 0  run A | tau.A", "must be 0"),
    ],
)
def test_a_mistake_is_explained(text, message):
    with pytest.raises(cpi.CpiError, match=message):
        cpi.check(cpi.loads(text))


def test_the_index_that_grows_is_the_one_that_is_blamed(monkeypatch):
    monkeypatch.setattr("cpi.language.expansion.MAX_INSTANCES", 300)
    text = (
        "def Use[a, b] = 0  def Pass[n] = Grow[n + 1]  def Grow[n] = Use[n, 0] | Use[n, 1] | tau.Pass[n]  run Grow[0]"
    )
    with pytest.raises(cpi.CpiError, match="the indices of `Grow`"):
        cpi.check(cpi.loads(text))


@pytest.mark.parametrize("verb", [cpi.audit, cpi.traces, lambda model: cpi.equiv(model, model)])
def test_the_verbs_that_cannot_take_else_say_why(verb):
    with pytest.raises(cpi.CpiError, match=r"cannot take `else`: .* partner"):
        verb(cpi.loads("run a() + else 0"))


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("run new c in finalize c.c<>", "thread is dropped"),
        ("run new c in finalize c.q(c).c<>", None),
        ("def A(x) = tau.B(x)  def B(y) = out<y>  run new c in finalize c.A(c)", "`A` gets null"),
        ("def A(x) = ifnull x then 0 else x<>  run new c in finalize c.A(c)", None),
        ("run ā<b> | a(x)", "a different name"),
        ("run mark(m since start)", "records no latency"),
        ("def A[n] = out<n>  run A[1]", "not the index"),
    ],
)
def test_a_typo_is_warned_of(text, warning):
    assert [warning in lint.message for lint in cpi.loads(text).warnings] == [True] * bool(warning)


def test_the_papers_notation():
    assert cpi.simulate(cpi.loads("run ⊙⟨a⟩ | ⊙(x).x⟨b⟩")).gc.dropped_threads == 2
    assert cpi.simulate(cpi.loads("run (ν a)tau.(ν z)out<z, a>")).resources["mem"].peak == 1


def test_confined_imports_stay_in_the_models_folder(tmp_path):
    (tmp_path / "in").mkdir()
    for path in ("outer.cpi", "in/inner.cpi"):
        (tmp_path / path).write_text("def A = 0")
    name = str(tmp_path / "in" / "m.cpi")
    assert "Driver" in cpi.loads('import "inner.cpi" import "spooler/driver3" run A', name, confined=True).definitions
    assert "A" in cpi.loads('import "../outer.cpi" run A', name).definitions
    with pytest.raises(cpi.CpiError, match="outside the model's folder"):
        cpi.loads('import "../outer.cpi" run A', name, confined=True)
