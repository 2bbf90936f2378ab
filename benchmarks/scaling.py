"""How the cost of a step, and memory, grow with the number of threads and the length of a run."""

import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from time import perf_counter

import simpy
from measure import best_of, cpu_seconds, report

import cpi
from cpi.api.simulation import build

FEW, MANY = 100, 100_000

# A loop of allocation, communication, deletion and delay runs beside each kind of crowd.
LOOP = """
param crowd = 0
limit fds = 0
kind Handler = {mem: 1}
def Loop = delay(1).new a: Handler in (a<> | a().turn<>.delete<a>.Loop)
def Turn = turn().Turn
"""
CROWDS = {
    "unrelated threads": "run Loop | Turn | repeat(crowd) new own in (own().out<> | hold<own>)",
    "threads in its queue": "run Loop | repeat(crowd) Turn",
    "blocked allocations": "run Loop | Turn | repeat(crowd) new file: {fds: 1} in 0",
}
ROUNDS = 20_000


def step_cost(crowd: str, size: int, gc: str) -> Callable[[], float]:
    """Each call times some more rounds of one run, once its crowd has settled."""
    env = simpy.Environment()
    cpi.Simulation(cpi.loads(LOOP + CROWDS[crowd]), env, gc=gc, params={"crowd": size}, until=1e9)
    env.run(until=2)
    return lambda: cpu_seconds(lambda: env.run(until=env.now + ROUNDS))


def peak_memory(work: Callable[[], object]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def stream(until: float) -> Callable[[], object]:
    model = cpi.load("spooler/driver3")
    return lambda: cpi.simulate(model, params={"stream": 1, "printers": 4, "arrival": 3.2}, until=until)


def thread_memory() -> float:
    model, env = cpi.loads("run repeat(100000) new own in own().out<>"), simpy.Environment()
    tracemalloc.start()
    simulation = cpi.Simulation(model, env, gc="refcount")
    env.run(simulation.process)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return held / 100_000


def start_up() -> float:
    with tempfile.TemporaryDirectory() as folder:
        (model := Path(folder, "tiny.cpi")).write_text("run a<> | a().mark(ok)")
        began = perf_counter()
        subprocess.run([sys.executable, "-P", "-m", "cpi", "run", model], check=True, stdout=subprocess.DEVNULL)
        return perf_counter() - began


def main() -> None:
    print(f"cpi is {build()}")
    for crowd in CROWDS:
        for gc in ("refcount", "manual", "finaliser", "tracing"):
            cost = best_of(3, {"few": step_cost(crowd, FEW, gc), "many": step_cost(crowd, MANY, gc)})
            report(f"a step beside {MANY:,} {crowd} over {FEW}, {gc}", f"{cost['many'] / cost['few']:.2f}")
    cost = best_of(3, {"short": lambda: cpu_seconds(stream(2_000)), "long": lambda: cpu_seconds(stream(20_000))})
    report("a run ten times as long: time", f"{cost['long'] / cost['short']:.1f}")
    memory = [f"{peak_memory(stream(until)) / 1000:,.0f}" for until in (2_000, 20_000, 200_000)]
    report("a run, and 10 and 100 times as long: memory", f"{', '.join(memory)} KB")
    report("a waiting thread with a name of its own", f"{thread_memory():,.0f} bytes")
    report("cpi run on a tiny model", f"{min(start_up() for _ in range(7)):.2f} s")


if __name__ == "__main__":
    main()
