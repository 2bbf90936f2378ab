"""Whatever is done to a text, reading it gives a value or a `CpiError`."""

from random import Random

import pytest
from generate import Generator, schemes
from hypothesis import given, settings
from hypothesis import strategies as st

import cpi
from cpi.experiments.ranges import expand, expand_gc, number

SCRAPS = [
    *"()[]{}<>|+!.,:=^-*/@#$'\"\\\n\0 0⊙νā…",
    "..",
    "1e999",
    "9" * 30,
    "\ud800",
    "if",
    "else",
    "then",
    "in",
    "min(",
]
SCRAPS += [
    "since",
    "new",
    "def",
    "run",
    "null",
    "delete",
    "measure m =",
    "collector c {",
    "free x when only x(..)",
    ".py:",
]
PI = "P(a, b) = a(x).[x=b]b'<x>.P(a, b) + $c.a'<c>.0\nQ = $y.(P(y, y) | Q)\nP(a, b) | Q"
MORE = "measure r = m0 / time  collector c { free x: Handler on delete  free y when only y<..> and usage(mem) > 2 }"


def damaged(text, seed):
    random = Random(seed)
    for _ in range(random.randint(1, 3)):
        start = random.randint(0, len(text))
        end = start + random.choice([0, 0, 1, 1, 5])
        text = text[:start] + random.choice([*SCRAPS, "", text[start:end] * 2]) + text[end:]
    return text


def survives(read):
    try:
        return read() is not None
    except cpi.CpiError as error:
        return "error: " in str(error)


seeds = st.integers(0, 2**32)
many = settings(max_examples=max(150, settings().max_examples))


@many
@given(seeds)
def test_a_damaged_model(seed):
    text = Generator(seed, loops=True, fallbacks=True).model(2)
    text = damaged(f"{text} {MORE}" if "mark(m0)" in text else text, seed)
    assert survives(lambda: cpi.check(cpi.loads(text)))


@pytest.fixture(scope="module")
def pi_file(tmp_path_factory):
    return tmp_path_factory.mktemp("pi") / "m.pi"


@many
@given(seed=seeds)
def test_a_damaged_pi_file(pi_file, seed):
    pi_file.write_text(damaged(PI, seed), "utf-8", errors="replace")
    assert survives(lambda: cpi.check(pi_file))


MODEL = cpi.loads("kind Handler = {handlers: 1}  run 0")


@many
@given(schemes(), seeds)
def test_a_damaged_scheme(text, seed):
    assert survives(lambda: [cpi.check(MODEL, gc=each) for each in expand_gc(damaged(text, seed))[:3]])
    assert survives(lambda: cpi.check(MODEL, gc=damaged(text, seed)))


@many
@given(st.sampled_from(["4..40:2", "1,2,5", "0..1:0.25,7", "1e3..2e3:1e2"]), seeds)
def test_a_damaged_range(text, seed):
    assert survives(lambda: list(map(number, expand(damaged(text, seed)))))
