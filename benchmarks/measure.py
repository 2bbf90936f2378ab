"""What the benchmarks share: timing in CPU seconds, and a line for each figure beside its target."""

import gc
import time
from collections.abc import Callable, Mapping


def cpu_seconds(work: Callable[[], object]) -> float:
    gc.collect()
    start = time.process_time()
    work()
    return time.process_time() - start


def best_of(rounds: int, contenders: Mapping[str, Callable[[], float]]) -> dict[str, float]:
    """The least cost of each contender. They take turns, so that a busy spell hits all alike."""
    costs = [{name: cost() for name, cost in contenders.items()} for _ in range(rounds)]
    return {name: min(each[name] for each in costs) for name in contenders}


def report(what: str, figure: str, target: str = "") -> None:
    print(f"{what:<66} {figure:>20}   {target}".rstrip(), flush=True)
