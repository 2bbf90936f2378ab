"""Do the 95% intervals mean what they say? With an open stream, the spooler is an M/M/c queue, whose mean wait
Erlang's C formula gives. This counts the seeded experiments whose interval covers that value.
"""

import math
import sys

from measure import report

import cpi

EXPERIMENTS, RUNS = 200, 10
WARMUP, UNTIL = 50, 1050
PRINTERS, ARRIVAL, SERVICE = 2, 1.0, 1.0


def erlang_c_wait(servers: int, arrival: float, service: float) -> float:
    load = arrival / service
    busy = load**servers / math.factorial(servers) / (1 - load / servers)
    chance = busy / (busy + sum(load**k / math.factorial(k) for k in range(servers)))
    return chance / (servers * service - arrival)


def main() -> int:
    model, exact = cpi.load("spooler/driver1"), erlang_c_wait(PRINTERS, ARRIVAL, SERVICE)
    params = {"stream": 1, "printers": PRINTERS, "arrival": ARRIVAL, "service": SERVICE}
    covered, means = 0, []
    for index in range(EXPERIMENTS):  # no two experiments share a seed
        [row] = cpi.compare(model, params=params, runs=RUNS, seed=index * RUNS, warmup=WARMUP, until=UNTIL).rows
        wait = row.metrics["waits/printer?/mean"]
        assert wait.mean is not None
        assert wait.low is not None
        assert wait.high is not None
        covered += wait.low <= exact <= wait.high
        means.append(wait.mean)
    share = covered / EXPERIMENTS
    report(f"mean wait in M/M/{PRINTERS}, over all runs", f"{sum(means) / EXPERIMENTS:.4f}", f"Erlang C: {exact:.4f}")
    report(f"95% intervals that cover it, of {EXPERIMENTS} with {RUNS} runs each", f"{share:.1%}", "90 to 99%")
    return 0 if 0.90 <= share <= 0.99 else 1


if __name__ == "__main__":
    sys.exit(main())
