"""How long `cpi bound` and `cpi flow` take, start-up included: python benchmarks/static.py"""

import subprocess
import sys
import tempfile
from pathlib import Path
from random import Random

from measure import CPI, measured, report

from cpi.language.loader import has_run
from cpi.language.scenarios import bundled

DEFINITIONS = 1000


def services(count: int) -> str:
    """Servers that each lend from a pool of their own, and pass the request on to two others drawn at random."""
    random = Random(0)
    lines = ["kind Handler = {mem: 2, handlers: 1}", "kind Connection = {connections: 1}"]
    for i in range(count):
        lines.append(
            f"def S{i} = repeat({random.randint(1, 3)}) nu c: Connection in pool{i}<c>"
            f" | !ask{i}(request).pool{i}(c).new handler: Handler in ("
            f"request<handler>.!handler(job).ifchance 0.5 then ask{random.randrange(count)}<request>"
            f" else ask{random.randrange(count)}<request> | finalize handler.pool{i}<c>)"
        )
    clients = [f"new request in ask{i}<request>.request(handle).handle<job>" for i in range(0, count, 10)]
    return "\n".join([*lines, f"run {' | '.join([*(f'S{i}' for i in range(count)), *clients])}"])


def command_seconds(*args: str) -> float:
    printed, seconds, _ = measured([*CPI, *args])
    if not printed:
        why = subprocess.run([*CPI, *args], capture_output=True, text=True).stderr
        if "no channel typing" not in why:
            sys.exit(why)
    return seconds


def main() -> None:
    scenarios = [name for name, path in bundled().items() if has_run(path)]
    with tempfile.TemporaryDirectory() as folder:
        large = Path(folder, "services.cpi")
        large.write_text(services(DEFINITIONS), encoding="utf-8")
        for command in ("bound", "flow"):
            seconds, slowest = max((command_seconds(command, name), name) for name in scenarios)
            report(f"cpi {command}, the slowest of {len(scenarios)} scenarios: {slowest}", f"{seconds:.2f} s", "< 2 s")
            seconds = command_seconds(command, str(large))
            report(f"cpi {command}, {DEFINITIONS:,} definitions", f"{seconds:.2f} s", "< 20 s")


if __name__ == "__main__":
    main()
