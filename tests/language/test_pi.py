"""The `.pi` reader and `cpi convert`."""

from pathlib import Path

import pytest
from hypothesis import given
from open_processes import draw, equiv, randoms, text

from cpi.language.errors import CpiError
from cpi.language.loader import has_run, load, loads
from cpi.language.pi import channel_name, definition_name
from cpi.language.printer import show_model

KEYWORDS = """import param kind limit gc def run tau mark delay finalize finalise finalizer finaliser idle repeat new nu
spawn ifnull ifchance in then else delete null exp mem"""
NAMES = [*KEYWORDS.split(), "A", "a", "_A", "_a", "0", "007", "1e5", "n", "nA", "P", "Pa"]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("pi") / "model.pi"

    def converted(source):
        path.write_text(source, encoding="utf-8")
        return show_model(load(path)).strip()

    return converted


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("a'<b>.a<c>.a(x).0", "run a<b>.a<c>.a(x)"),
        ("$x.a'<x>.0 | b(y).0 + c(y).0", "run nu x: 0 in a<x> | b(y) + c(y)"),
        ("[a=b]a(x).0 + b(x).0 | c(x).0", "run [a = b] (a(x) + b(x) | c(x))"),
        ("c(x).0 + a(x).[x!=b]a(x).0 | b(x).0", "run c(x) + a(x).[x != b] (a(x) | b(x))"),
        ("([a=b]a(x).0) + b(x).0", "run [a = b] a(x) + b(x)"),
        ("P(a) = a(x).x<x>.0 | P(a) P(b)", "def P(a) = !a(x).x<x>\nrun P(b)"),
        ("P = P | a(x).0 | b(x).P\nP", "def P = !a(x) | !b(x).P\nrun P"),
        ("p(A)\np(X) = X'<new>.0", "def P_p(n_X) = n_X<n_new>\nrun P_p(n_A)"),
        ("P = a(x).P\n(P | P)", "def P = a(x).P\nrun P | P"),
        ("P = a(x).P\n(P)", "def P = a(x).P\nrun P"),
        ("P\n (a,\n b) = a\n(x)\n.0\nP (c, d)", "def P(a, b) = a(x)\nrun P(c, d)"),
        ("[P=a]P", "run [n_P = a] 0"),
    ],
)
def test_what_a_file_means(read, source, expected):
    assert read(source) == expected


def test_every_name_is_spelt_so_that_it_reads_back_and_no_two_alike(read):
    for name in NAMES:
        defined = name.replace("0", "1")
        uses = f"${name}.{name}({name}).[{name}={name}]({name}'<{name}>.0 | {name}<a>.{defined}({name}) + {name}(x).0)"
        converted = read(f"{defined}({name}) = {name}(y).{uses}\n{name}(x).{defined}(x)")
        assert show_model(loads(converted)).strip() == converted
    assert len(set(map(channel_name, NAMES))) == len(set(map(definition_name, NAMES))) == len(NAMES)
    assert channel_name("in") == "in"


def as_pi(term):
    if len(term) < 4:
        return f"({as_pi(term[1])} {term[0]} {as_pi(term[2])})" if term[1:] else "0"
    form, x, y, body = term
    heads = {"out": f"{x}'<{y}>.", "in": f"{x}({y}).", "nu": f"${y}.", "tau": "$T.(T<T>.0 | T(U)."}
    return f"({heads.get(form, f'[{x}{form}{y}]')}{as_pi(body)}{')' * (form == 'tau')})"


@given(randoms)
def test_a_file_is_bisimilar_to_the_same_process_in_our_syntax(read, random):
    term = draw(random, 5)
    assert equiv(read(as_pi(term).replace("x2", "new").replace("x3", "X")), text(term), "strong").holds


def test_a_converted_file_is_strongly_bisimilar_to_its_source(cli):
    Path("odd.pi").write_text("run(In, tau) = In(0).$new.tau'<new>.[0!=null]run(In, new) + delete(_x).0\nrun(A, 7)")
    assert cli("convert", "odd.pi", "-o", "odd.cpi").status == 0
    assert cli("convert", "odd.pi").out == Path("odd.cpi").read_text()
    assert cli("equiv", "odd.pi", "odd.cpi", "--by", "strong").status == 0
    assert cli("equiv", "odd.pi", "nil.cpi", "--private", "A", nil="run 0").status == 0
    assert cli("convert", "odd.pi", "-o", "odd.cpi").status == 2


def test_a_call_of_an_undefined_name_does_nothing_with_a_warning(cli):
    Path("typo.pi").write_text("Serve = a(x).Serv\nServe")
    answer = cli("equiv", "typo.pi", "once.cpi", once="run a(x)")
    assert answer.status == 0
    assert "typo.pi:1:14: warning: `Serv` is not defined" in answer.err
    assert "did you mean `Serve`?" in answer.err


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("P = P + a(x).0\nP", r"1:5: error: `P` calls itself"),
        ("P(a, b) = a(x).0 | P(b, a)\nP(a, b)", "calls itself"),
        ("P = P | P\nP", r"(?s)calls itself.*`P\(a\) = Q \| P\(a\)`"),
        ("p = q\nq = $x.p\np", "p → q → p"),
        ("a(x).my_name<x>.0", "1:6: error: `my_name` is not a legal name"),
        ("# my_model\n0", "no comments"),
        ("P = a(x).0", "no main process"),
        ("", "no main process"),
        ("a(x).0\nb(x).0", r"2:1: error: this is a second main process"),
        ("P = 0 P = 0 P", "declared twice"),
        ("P(a) = 0 P", "takes 1 name"),
        ("P(a, a) = 0 0", "declared twice"),
        ("a(x).", "ends in the middle"),
        ("a.0", "a dot must follow"),
        ("!a(x).0", r"1:1: error: `!` is not allowed here"),
        ("a(x).\x01", "the character"),
    ],
)
def test_errors(read, source, message):
    with pytest.raises(CpiError, match=message):
        read(source)


def test_a_long_process_is_read_without_recursion(read):
    assert read("a(x)." * 3000 + "0").count("a(x)") == 3000


def test_pi_files_are_models_everywhere(cli):
    Path("models").mkdir()
    Path("models/ping.pi").write_text("$c.(c'<c>.0 | c(x).0)")
    Path("models/library.pi").write_text("P = a'<a>.0")
    assert [has_run(Path("models", name)) for name in ("ping.pi", "library.pi")] == [True, False]
    assert cli("run", "models/ping.pi", "--json").json["steps"] == 1
    assert len(cli("compare", "models", "--json").json["rows"]) == 1
    assert cli("run", "user.cpi", "--json", user='import "models/library.pi" run P | a(x)').json["steps"] == 1
