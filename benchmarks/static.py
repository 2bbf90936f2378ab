"""How long `cpi bound` and `cpi flow` take, start-up included: python benchmarks/static.py"""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from random import Random

from measure import report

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


def relay(count: int) -> str:
    """Every variable receives every name, so the answer is quadratic unless it is shared."""
    lines = [f"def P{i}(c) = new a in (c<a> | c(x).finalize a.P{i + 1}(c))" for i in range(count)]
    return "\n".join([*lines, f"def P{count}(c) = 0", "run new c in P0(c)"])


def command_seconds(*args: str) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run([sys.executable, "-m", "cpi", *args], capture_output=True, text=True)
    if not done.stdout and "no channel typing" not in done.stderr:
        sys.exit(done.stderr)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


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
        for command in ("bound", "flow"):
            times = []
            for count in (2 * DEFINITIONS, 20 * DEFINITIONS):
                Path(folder, "relay.cpi").write_text(relay(count), encoding="utf-8")
                times.append(command_seconds(command, str(Path(folder, "relay.cpi"))))
            what = f"cpi {command}, a relay of {2 * DEFINITIONS:,} definitions and of ten times as many"
            report(what, f"{times[0]:.1f} s and {times[1]:.1f} s", f"{times[1] / times[0]:.1f} times")


if __name__ == "__main__":
    main()
