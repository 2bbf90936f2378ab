"""The warning for a `new` whose name is never used."""

import pytest

import cpi
from cpi.language import scenarios


def warned(text):
    return [lint.message.split("`")[1] for lint in cpi.loads(text).warnings if "never used" in lint.message]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("run new c in delay(1)", ["c"]),
        ("run new a, b, c in out<b>", ["a", "c"]),
        ("run new c in tau.(0 | ask())", ["c"]),
        ("run new c in delay(1).mark(ok since c)", ["c"]),
        ("run new c in ask(c).c<>", ["c"]),
        ("run new c in new c in delay(1).delete<c>", ["c"]),
        ("run new c in c(c).delay(1)", []),
        ("run new c in delay(1).delete<c>", []),
        ("def Close(x) = 0  run new c in delay(1).Close(c)", []),
        ("run new c in finalize c.out<>", []),
        ("run new _junk in delay(1)", []),
        ("run nu c in delay(1)", []),
        ("run delay(1).new c in mark(ok) | delay(1)", []),
        ("run new c in mark(ok) + delay(1)", []),
        ("def Next = delay(1)  run new c in Next", []),
        ("kind Free = {mem: 0}  run new a: 0, b: {}, c: Free, d: {mem: 0, db: 1} in delay(1)", ["d"]),
        ("param n = 1  run new a: n - 1, b: n in delay(1)", ["b"]),
        ("def A[n] = new c: n in delay(1)  run A[1]", ["c"]),
        ("param n = 1 / 0  run new c: n in delay(1)", ["c"]),
    ],
)
def test_which_names_are_warned_about(text, names):
    assert warned(text) == names


def test_the_hint_makes_the_pool_hold_its_connection():
    text = "limit db = 1  run repeat(3) new c: {db: 1} in delay(1).mark(ok)"
    [lint] = cpi.loads(text).warnings
    mended = cpi.loads(text + lint.hint.split("`")[1])
    assert (cpi.simulate(cpi.loads(text)).time, cpi.simulate(mended).time, mended.warnings) == (1, 3, ())


def test_a_bundled_scenario_is_exempt_however_it_is_reached(monkeypatch):
    copies = {name: path.read_text("utf-8") for name, path in scenarios.bundled().items()}
    name = next(name for name, text in copies.items() if "import" not in text and "\nrun" in text and warned(text))
    assert warned(f'import "{name}"  run new own in delay(1)') == ["own"]
    monkeypatch.chdir(scenarios.BUNDLED)
    assert not cpi.load(f"{name}.cpi").warnings


def test_a_long_chain_gives_the_first_warnings_only():
    text = "run " + "".join(f"new c{i} in " for i in range(5000)) + "delay(1)"
    assert warned(text) == [f"c{i}" for i in range(20)]
