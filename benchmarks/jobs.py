"""Two jobs against one on a long sweep, in wall-clock seconds, start-up included. It needs two idle cores.

The one argument is the horizon of each run, if it is to be other than 10,000.
"""

import subprocess
import sys
import time

from measure import best_of, report

SWEEP = "sweep spooler/driver3 --set stream=1 --set arrival=1 --limit mem=20..50:10 --gc finaliser --gc tracing"


def main(until: str = "10000") -> int:
    answers = set()

    def seconds(jobs: int) -> float:
        command = [sys.executable, "-P", "-m", "cpi", *SWEEP.split(), "--until", until, "--jobs", str(jobs), "--json"]
        start = time.perf_counter()
        answers.add(subprocess.run(command, capture_output=True, check=True).stdout)
        return time.perf_counter() - start

    best = best_of(2, {"one job": lambda: seconds(1), "two jobs": lambda: seconds(2)})
    for name, cost in best.items():
        report(f"a sweep of 80 runs until {until}, {name}", f"{cost:.1f} s")
    gain = best["one job"] / best["two jobs"]
    report("two jobs against one", f"{gain:.2f} times", "at least 1.6")
    report("their results", "identical" if len(answers) == 1 else "DIFFERENT", "identical")
    return 0 if gain >= 1.6 and len(answers) == 1 else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
