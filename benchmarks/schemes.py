"""Schemes: how often one collects beside the running CPython, and what they cost to simulate in a large heap."""

import gc
import tomllib

from measure import best_of, cpu_seconds, report

import cpi
from cpi.api.simulation import build
from cpi.language.scenarios import BUNDLED

CYCLES = 100_000
CHURN = cpi.loads("""
    param live = 1000
    def Keep(x) = 0
    def Churn = delay(1).new a in (delay(3).Keep(a) | Churn)
    run Churn | repeat(live) nu r in later().Keep(r)""")


class Node:
    __slots__ = ("other",)


def collections_of_cpython() -> int:
    starts = []

    def note(phase: str, _: object) -> None:
        if phase == "start":
            starts.append(None)

    gc.collect()
    gc.callbacks.append(note)
    for _ in range(CYCLES):
        first, second = Node(), Node()
        first.other, second.other = second, first
    gc.callbacks.remove(note)
    return len(starts)


def collections_predicted() -> int:
    """CPython counts the containers that are made and not freed, which here is all of them."""
    model = cpi.loads("def Loop = delay(1).new a, b in (a().b<> | b().a<> | Loop)  run Loop")
    scheme = f"refcount@eager+tracing@allocs={gc.get_threshold()[0]}"
    return cpi.simulate(model, gc=scheme, until=CYCLES).tiers["tracing"].collections


def seconds_for_minors(live: int, minors: int = 2000) -> float:
    """Of a run that is under way, so that neither making the old names nor the first collection counts."""
    simulation = cpi.Simulation(CHURN, gc="young@allocs=50+tracing@pressure", params={"live": live})
    simulation.env.run(200)
    gc.freeze()  # Python's own collector would look at the old names too
    seconds = cpu_seconds(lambda: simulation.env.run(200 + 50 * minors))
    gc.unfreeze()
    return seconds


def main() -> None:
    print(f"cpi is {build()}")
    real, predicted = collections_of_cpython(), collections_predicted()
    report(
        f"collections on {CYCLES:,} cycles: predicted, and CPython's",
        f"{predicted} and {real}",
        f"{predicted / real - 1:+.1%}",
    )
    cost = best_of(3, {"few": lambda: seconds_for_minors(1000), "many": lambda: seconds_for_minors(100_000)})
    report("minor collections beside 100,000 old names, over 1,000", f"{cost['many'] / cost['few']:.2f}")
    for scheme in tomllib.loads((BUNDLED / "heap" / "compare.toml").read_text("utf-8"))["gc"]:
        options = {"params": {"live": 100_000}, "limits": {"mem": 200_000}, "until": 1_000_000}
        seconds = cpu_seconds(lambda scheme=scheme, options=options: cpi.simulate(CHURN, gc=scheme, **options))
        report(f"a million allocations beside 100,000 live names: {scheme.partition('=')[0]}", f"{seconds:.1f} s")


if __name__ == "__main__":
    main()
