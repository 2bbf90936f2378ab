"""What real data costs: a replay of a log, a file of a million rows, and a draw among many arms."""

import random
import tempfile
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

from measure import CPI, best_of, cost, cpu_seconds, measured, report

import cpi
from cpi.api.simulation import build

COLUMNS = """data arrival = column("access.csv", "Start time")
data work = column("access.csv", "Duration (ms)") / 1000
"""
REPLAY = """def Job[row] = new c in delay(work[row]).mark(served).delete<c>
run repeat(row in 0..len(arrival) - 1) delay(arrival[row]).Job[row]"""
SAMPLE = "run repeat(1000) delay(sample(work))"
DRAWS = 500_000


def write_log(path: Path, rows: int) -> None:
    stream, time = random.Random(1), datetime(2026, 3, 1)
    with path.open("w", encoding="utf-8") as file:
        file.write("Start time,Path,Duration (ms)\n")
        for row in range(rows):
            time += timedelta(milliseconds=round(stream.expovariate(1 / 100)))
            file.write(f"{time.isoformat()}Z,/page/{row % 97},{round(stream.expovariate(1 / 300))}\n")


def on_a_log(model: str, rows: int) -> str:
    with tempfile.TemporaryDirectory() as folder:
        write_log(Path(folder, "access.csv"), rows)
        Path(folder, "m.cpi").write_text(COLUMNS + model, encoding="utf-8")
        printed, seconds, megabytes = measured([*CPI, "run", "m.cpi", "--limit", "4"], Path(folder))
    return cost(seconds, megabytes) if printed else "failed"


def seconds_drawing(arms: int, arm: str) -> float:
    """Time the run alone, since writing the arms out is paid for once."""
    text = f"def Loop = choose(i in 1..{arms} weight 1 / i) {arm}.Loop  run Loop"
    return cpu_seconds(cpi.Simulation(cpi.loads(text), until=DRAWS).run)


def main() -> None:
    print(f"cpi is {build()}")
    report("replaying 100,000 rows", on_a_log(REPLAY, 100_000), "at most 20 s, 600 MB")
    report("reading two columns of a million rows", on_a_log(SAMPLE, 1_000_000))
    for arm in ("delay(1)", "new a: i in delay(1).delete<a>"):
        few, many = best_of(3, {str(arms): partial(seconds_drawing, arms, arm) for arms in (10, 10_000)}).values()
        report(f"10,000 arms against 10, each `{arm}`", f"{many / few:.2f} x", "a draw costs at most 2 x")


if __name__ == "__main__":
    main()
