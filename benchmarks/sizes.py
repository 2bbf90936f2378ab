"""What a model ten times as large costs each command, start-up included: python benchmarks/sizes.py"""

import tempfile
from collections.abc import Callable
from pathlib import Path

from measure import CPI, cost, measured, report


def line(count: int) -> str:
    return f"run {'new a in tau.' * count}0"


def pairs(count: int) -> str:
    return "run " + " | ".join(f"a{i}<> | a{i}()" for i in range(count))


def relay(count: int) -> str:
    """Every variable receives every name, so the answer of `flow` is quadratic unless it is shared."""
    lines = [f"def P{i}(c) = new a in (c<a> | c(x).finalize a.P{i + 1}(c))" for i in range(count)]
    return "\n".join([*lines, f"def P{count}(c) = 0", "run new c in P0(c)"])


def names(count: int) -> str:
    """One process keeps them all in use, so each of its steps lists them."""
    each = [f"a{i}" for i in range(count)]
    return f"run new {', '.join(each)} in {'.'.join(f'out<{name}>' for name in each)} | !out(x)"


def ring(count: int) -> str:
    """One component, round which a token goes once."""
    links = " | ".join(f"a{i}().a{(i + 1) % count}<>" for i in range(count))
    return f"run nu {', '.join(f'a{i}' for i in range(count))} in (a0<> | {links})"


def linked(count: int) -> str:
    """One component that is built link by link, and then used up."""
    link = f"def L[i](p, go) = if i < {count} then new q in (p().q<> | L[i + 1](q, go)) else (go<> | p())"
    return f"{link}\nrun new p, go in (L[0](p, go) | go().p<>)"


def hub(count: int) -> str:
    """One component, in which many threads can step."""
    return f"def Client(h) = new r in h<r>.r()\nrun nu h in (repeat({count}) Client(h) | !h(r).r<>)"


def pipeline(count: int) -> str:
    """Many components, of which one moves at a time."""
    return f"run new r in (g[0]<r> | r()) | repeat(i in 1..{count}) !g[i - 1](r).g[i]<r> | !g[{count}](r).r<>"


CASES: list[tuple[str, Callable[[int], str], int]] = [
    ("check", line, 61_500),  # ten times as many take 8 MB
    ("run", line, 2_000),
    ("run", names, 200),
    ("explore", line, 2_000),
    ("explore --gc tracing", line, 2_000),
    ("explore", pairs, 2_000),
    ("explore", ring, 200),
    ("explore", linked, 2_000),
    ("explore", pipeline, 2_000),
    ("explore", hub, 2_000),
    ("explore", names, 200),
    ("explore --gc tracing", hub, 2_000),
    ("bound", relay, 2_000),
    ("flow", relay, 2_000),
]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.cpi")
        for command, model, count in CASES:
            costs = []
            for size in (count, 10 * count):
                path.write_text(model(size), encoding="utf-8")
                printed, seconds, megabytes = measured([*CPI, *command.split(), str(path)])
                cut = ", cut off" if printed and "Cut off" in printed else ""
                costs.append((seconds, cost(seconds, megabytes) + cut if printed else "no answer"))
            (small, first), (large, second) = costs
            what = f"cpi {command}, {model.__name__} of {count:,} and of ten times as many"
            report(what, f"{first}; {second}", f"{large / small:.1f} times")


if __name__ == "__main__":
    main()
