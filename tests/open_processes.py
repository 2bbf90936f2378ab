"""Small open processes for the tests of behaviour, and ways to compare them."""

from random import Random

from attrs import evolve
from hypothesis import strategies as st

from cpi.analysis.behaviour import notions
from cpi.analysis.behaviour.system.interface import Interface, Process
from cpi.analysis.shared.budget import BEHAVIOUR, Budget
from cpi.collecting.resolve import resolve
from cpi.language.loader import loads
from cpi.language.program import Program

randoms = st.integers(0, 2**32).map(Random)


def interface(*texts, gc=None, limits=None, congruence=False, **ownership):
    """A text without `run` is a main process. Without `congruence` the collectors differ, so all is searched."""
    programs = [Program(loads(text if "run " in text else f"run {text}"), limits=limits) for text in texts]
    schemes = [resolve(gc, each, default="none") for each in programs]
    schemes[-1] = schemes[-1] if congruence else evolve(schemes[-1], text=f"{schemes[-1].text} ")
    return Interface(list(map(Process, programs, schemes)), **ownership)


def equiv(first, second, by, most=5000, depth=4, **options):
    return notions.equiv(interface(first, second, **options), by, Budget(BEHAVIOUR, most), depth)


def refines(first, second, by, most=5000, depth=4, **options):
    return notions.refines(interface(first, second, **options), by, Budget(BEHAVIOUR, most), depth)


def draw(random, size, scope=("a", "b")):
    """A finite process of the π-calculus as nested tuples, with one name in each message."""
    if size <= 0:
        return ("0",)
    x, y, bound = random.choice(scope), random.choice(scope), f"x{len(scope)}"
    form = random.choice(["out", "out", "in", "in", "tau", "+", "+", "|", "|", "nu", "=", "!="])
    if form in ("+", "|"):
        return form, draw(random, size // 2, scope), draw(random, (size + 1) // 2, scope)
    inner = (*scope, bound) if form in ("in", "nu") else scope
    return form, x, bound if form in ("in", "nu") else y, draw(random, size - 1, inner)


def mutated(random, term):
    """A process much like this one, and often equivalent to it in some sense."""
    if term[0] != "0" and random.random() < 0.6:
        at = random.choice([1, 2]) if len(term) == 3 else 3
        return (*term[:at], mutated(random, term[at]), *term[at + 1 :])
    silent = ("tau", "a", "a", term)
    return random.choice(
        [silent, ("+", term, term), ("+", term, silent), ("|", ("0",), term), ("+", term, draw(random, 1)), ("0",)]
    )


def pair(random, size=4):
    term = draw(random, size)
    return mutated(random, term), mutated(random, term)


def text(term):
    match term:
        case ("0",):
            return "0"
        case (sign, left, right):
            return f"({text(left)} {sign} {text(right)})"
    form, x, y, body = term
    heads = {"out": f"{x}<{y}>.", "in": f"{x}({y}).", "tau": "tau.", "nu": f"nu {y}: 0 in "}
    return heads.get(form, f"[{x} {form} {y}] ") + text(body)


def asynchronous(random, size, ins=("a", "b"), outs=("c", "d"), names=False):
    """Laird's fragment. With `names`, `i` brings a name to send on, `j` one to receive on, and `o` and `p`
    take such names away.
    """
    if size <= 0:
        return "0"
    x = f"x{len(ins) + len(outs)}"

    def rest(size=size - 1, more_ins=(), more_outs=()):
        return asynchronous(random, size, (*ins, *more_ins), (*outs, *more_outs), names)

    forms = [
        lambda: f"{random.choice(ins[-2:])}().{rest()}",
        lambda: f"({random.choice(outs[-2:])}<> | {rest()})",
        lambda: f"({rest(size // 2)} | {rest(size - size // 2)})",
        lambda: f"new {x} in {rest(size, [x], [x])}" if len(ins) < 4 else "0",
    ]
    if names:
        forms += [
            lambda: f"i({x}).{rest(more_outs=[x])}",
            lambda: f"j({x}).{rest(more_ins=[x])}",
            lambda: f"(o<{outs[-1]}> | {rest()})",
            lambda: f"(p<{ins[-1]}> | {rest()})",
            lambda: f"!{random.choice(ins[:2])}().{random.choice(outs[:2])}<>",
        ]
    return random.choice(forms)()
