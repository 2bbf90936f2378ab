"""What the benchmarks share: timing in CPU seconds, and a line for each figure beside its target."""

import gc
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path

CPI = [sys.executable, "-P", "-m", "cpi"]
MOST_SECONDS = 120


def cpu_seconds(work: Callable[[], object]) -> float:
    gc.collect()
    start = time.process_time()
    work()
    return time.process_time() - start


def best_of(rounds: int, contenders: Mapping[str, Callable[[], float]]) -> dict[str, float]:
    """The least cost of each contender. They take turns, so that a busy spell hits all alike."""
    costs = [{name: cost() for name, cost in contenders.items()} for _ in range(rounds)]
    return {name: min(each[name] for each in costs) for name in contenders}


def measured(command: list[str], folder: Path | None = None) -> tuple[str | None, float, float]:
    """What a command prints, or None if it is killed; its CPU seconds, with its children's; and its megabytes."""

    def cap() -> None:
        resource.setrlimit(resource.RLIMIT_CPU, (MOST_SECONDS, MOST_SECONDS))

    with subprocess.Popen(
        command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True, preexec_fn=cap
    ) as process:
        assert process.stdout
        printed = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return None if os.WIFSIGNALED(status) else printed, usage.ru_utime + usage.ru_stime, megabytes


def cost(seconds: float, megabytes: float) -> str:
    return f"{seconds:.1f} s, {megabytes:,.0f} MB"


def report(what: str, figure: str, target: str = "") -> None:
    print(f"{what:<66} {figure:>20}   {target}".rstrip(), flush=True)
