"""Text to models and back: the grammar, the printer, errors, warnings, imports and encodings."""

import unicodedata
from pathlib import Path

import attrs
import pytest
from generate import models
from hypothesis import given, settings
from hypothesis import strategies as st

import cpi
from cpi.language import scenarios
from cpi.language.loader import has_run
from cpi.language.printer import show_model
from cpi.language.program import Program


def structure(item):
    """All of a term or a declaration but its places."""
    if attrs.has(type(item)):
        return type(item), [structure(getattr(item, f.name)) for f in attrs.fields(type(item)) if f.name != "pos"]
    if isinstance(item, dict):
        return {key: structure(value) for key, value in item.items()}
    return [structure(part) for part in item] if isinstance(item, tuple) else item


def shape(model):
    model = cpi.loads(model) if isinstance(model, str) else model
    return structure((model.definitions, model.params, model.kinds, model.limits, model.gc))


@settings(max_examples=20)
@given(models(fallbacks=True))
def test_a_printed_model_parses_back(text):
    model = cpi.loads(text)
    assert shape(show_model(model)) == shape(model)


@pytest.mark.parametrize("name", [name for name, path in scenarios.bundled().items() if has_run(path)])
def test_a_printed_scenario_parses_back(name):
    model = cpi.load(name)
    assert shape(show_model(model)) == shape(model)


expressions = st.recursive(
    st.sampled_from(["1", "2.5", "1e-3", "3e20", "n"]),
    lambda inner: (
        st.builds("{} {} {}".format, inner, st.sampled_from("+-*"), inner)
        | st.builds("({}) / 4".format, inner)
        | st.builds("-({})".format, inner)
    ),
    max_leaves=8,
)


@given(expressions)
def test_numbers_are_worked_out_as_python_does_and_parse_back(text):
    model = cpi.loads(f"param x = {text} param n = 7 run 0")
    assert Program(model).params["x"] == eval(text, {"n": 7.0})
    assert shape(show_model(model)) == shape(model)


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("a<> + b<> | c<>", "(a<> + b<>) | c<>"),
        ("new a in p<> | q<>", "(new a in p<>) | q<>"),
        ("a().b<> + c<>", "(a().b<>) + c<>"),
        ("!a().b<> | c<>", "(!(a().b<>)) | c<>"),
        ("[a = b] p<> + q<>", "([a = b] p<>) + q<>"),
        ("ifnull a then p<> else q<> | r<>", "(ifnull a then p<> else q<>) | r<>"),
        ("new a: 3, b in 0", "new a: {mem: 3} in new b in 0"),
        ("a<b>", "a<b>.0"),
        ("(ν a: 2)[a ≠ ⊙] τ.a⟨⊙⟩", "nu a: 2 in [a != null] tau.a<null>"),
        ("finalise a.finalizer a", "finalize a.finalize a"),
        ("a<> # b<>\n\t| c<>", "a<> | c<>"),
    ],
)
def test_two_spellings_are_one_process(text, same):
    assert shape(f"run {text}") == shape(f"run {same}")


# In each text, ▸ stands before the place of the error.
ERRORS = [
    ("run a(x▸.mark(ok)", "expected `)` or `,`", "is `)` missing"),
    ("def ▸client = 0 run 0", "found `client`", "start with a capital"),
    ("run a<▸B>", "found `B`", "only names can be passed"),
    ("def A = 0 run A▸.b<>", "found `.`", "nothing can follow a call"),
    ("run a<> ▸b<>", "found `b`", "`.`, `|` or `+` missing"),
    ("▸Server = 0", "a declaration", "starts with `def`"),
    ("run a<>▸;b<>", "found `;`", "no semicolons"),
    ("run ▸// note", "a process", "starts with `#`"),
    ("run a▸!<b>", "found `!`", "`a<x>` sends"),
    ("run if ▸a then 0 else 0", "unknown parameter `a`", "`param a = 1`"),
    ("run a<>▸)", "found `)`", "no `(` is open"),
    ("param x = 1▸,5 run 0", "found `,`", "decimal point"),
    ("run delay(5▸s)", "no unit", "plain numbers"),
    ("def A = a<>. # more\nrun ▸A", "found `A`", "unfinished"),
    ("run new a in▸", "the end of the file", "a process"),
    ("run ifnull a then p<> ▸| q<> else 0", "expected `else`", "parentheses"),
    ("def Client = 0\nrun ▸Cleint", "unknown definition", "`Client`"),
    ("def A(x) = 0 run ▸A", "takes 1 name, not 0", "`A(x)`"),
    ("run new a: ▸File in 0", "unknown kind", "kind File ="),
    ("param rate = 1 run delay(▸rat)", "unknown parameter", "`rate`"),
    ("run delay(▸exp)", "unknown parameter", "exp(rate)"),
    ("run delay(▸gama(1, 2))", "unknown distribution", "`gamma`"),
    ("run delay(▸uniform(1))", "takes 2 numbers", "uniform(low, high)"),
    ("param r = 0 run delay(exp(▸r))", "rate > 0", "r = 0"),
    ("param n = 0 run delay(1 / ▸n)", "division by zero", "n = 0"),
    ("run ifchance ▸5 then 0 else 0", "between 0 and 1", "0.05"),
    ("run repeat(▸1.5) 0", "whole number", ""),
    ("run new a: ▸-1 in 0", "whole number", ""),
    ("param ▸a = a run 0", "depends on itself", "a number"),
    ("def A = a<> | ▸A run A", "without taking a step", "`tau.`"),
    ("run a(x, ▸x)", "declared twice", "rename"),
    ("run a<▸delete>", "not a channel", "cannot be passed"),
    ("run 0 ▸run 0", "declared twice", "keep one"),
    ("def A = 0▸", "no `run`", "run Server"),
    ("run tau.▸nu a: 1 in 0", "must be 0", "`new a`"),
    ("run a<> + ▸spawn 0 in 0", "each side of `+`", "the step that chooses"),
    ("run !(▸a() | b())", "the process after `!`", "its own `!`"),
    ("def D = delay(1) run ▸!D", "`!delay", "recursive definition"),
    ('gc "▸refcont" run 0', "unknown collector", "`refcount`"),
    ('gc "▸mine.py:Mine" run 0', "installed collectors only", "--gc"),
    ('import ▸"none.cpi" run 0', "no such file", "looked for"),
    ('import ▸"m.cpi" run 0', "cycle", "third file"),
    ("run ▸repeat(1e12) a<>", "1,000,000,000,000 threads", "fewer copies"),
    ("run ▸repeat(2000) repeat(2000) a<>", "4,000,000 threads", "fewer copies"),
    pytest.param(f"run {'(' * 1000}▸{'(' * 9000}0{')' * 10000}", "nested more than 1,000", "definition", id="deep"),
]


def place(text):
    lines = text.partition("▸")[0].split("\n")
    return f"m.cpi:{len(lines)}:{len(lines[-1]) + 1}"


@pytest.mark.parametrize(("text", "cause", "mend"), ERRORS)
def test_an_error_has_its_place_cause_and_mend(text, cause, mend, cli):
    answer = cli("check", "m.cpi", m=text.replace("▸", ""))
    first, line, caret, *rest = answer.err.splitlines()
    assert (answer.status, answer.out) == (2, "")
    assert first.startswith(f"{place(text)}: error: ")
    assert cause in first
    assert text.partition("▸")[2].startswith(line[caret.index("^") :])
    assert mend in "".join(rest)


def test_lengths_that_differ_are_an_error_only_when_they_meet(cli):
    answer = cli("run", "m.cpi", m="run a<b>\n | a(x, y)")
    assert answer.status == 2
    assert "m.cpi:1:5" in answer.err
    assert "m.cpi:2:4" in answer.err
    assert cli("run", "m.cpi", m="run a<b> | a(x).(a<> | a())").status == 0


@pytest.mark.parametrize(
    ("text", "mend"),
    [
        ("run new a in a<> | ▸a()", "parentheses"),
        ("run request<> | ▸reqest()", "`request`"),
        ("def A(handle) = out<▸handel> run A(b)", "`handle`"),
        ("param n = 3 run a<▸n>", "only names"),
        ("limit ▸mme = 3 run new a in 0", "`mem`"),
    ],
)
def test_a_typo_is_a_warning(text, mend, cli):
    answer = cli("check", "m.cpi", "--json", m=text.replace("▸", ""))
    [warning] = answer.json["warnings"]
    assert (answer.status, warning["place"]) == (0, place(text))
    assert mend in warning["hint"]
    assert f"{place(text)}: warning: " in cli("run", "m.cpi").err


@pytest.mark.parametrize("text", ["fork1<> | fork2()", "send<> | send() | sent<> | sent()", "a<> | b()"])
def test_names_that_differ_on_purpose_are_no_typo(text):
    assert not cpi.loads(f"run {text}").warnings


def test_imports_are_relative_read_once_and_their_settings_can_be_overridden(cli):
    Path("lib é").mkdir()
    files = {
        "lib é/base": 'param n = 1 limit mem = 1 gc "none" def Base = mark(ok) run mark(wrong)',
        "lib é/left": 'import "base.cpi" def Left = Base',
        "m": 'import "lib é/left.cpi" import "lib é\\base.cpi" param n = 3 limit mem = n run repeat(n) Left',
    }
    run = cli("run", "m.cpi", "--json", **files).json
    assert (run["marks"]["ok"], run["marks"].get("wrong", 0)) == (3, 0)
    assert (run["collector"], run["resources"]["mem"]["limit"]) == ("none", 3)


def test_an_import_cycle_is_spelt_out(cli):
    answer = cli("check", "a.cpi", a='import "b.cpi" run 0', b='import "c.cpi"', c='import "b.cpi"')
    assert "c.cpi:1:8: error: the imports form a cycle: b.cpi → c.cpi → b.cpi" in answer.err


SAVED = "# modèle à café\nparam durée = 2\n\nrun\tdelay(durée).mark(prêt) # fin\n  | a<>\n"


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_however_it_was_saved_a_model_reads_the_same(encoding, end, tmp_path):
    path = tmp_path / "modèle.cpi"
    path.write_bytes(SAVED.replace("\n", end).encode(encoding))
    model = cpi.load(path)
    assert shape(model) == shape(SAVED)
    assert model.definitions["run"].pos.line == 4


def test_an_accent_has_one_spelling():
    assert shape(unicodedata.normalize("NFD", SAVED)) == shape(SAVED)


WORDS = 'run def A a x new in nu 0 1 ifnull then else delay < > ( ) . , | + ! = [ ] { } : " \0'


@given(st.lists(st.sampled_from(WORDS.split())))
def test_any_text_is_a_model_or_an_error_with_a_place(words):
    try:
        found = cpi.loads(" ".join(["run", *words])).definitions["run"]
    except cpi.CpiError as error:
        found = error
    assert found.pos.line == 1
