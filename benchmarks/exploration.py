"""How long `explore`, `limit` and `audit` take, and how much memory, as a user would run them.

    python benchmarks/exploration.py [COMMAND]

COMMAND is the `cpi` of another build, to measure beside this one. SPIN is measured too, if it is installed.
"""

import json
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

from measure import CPI, cost, measured, report

MODELS = Path(__file__).resolve().parent / "models"
SPOOLERS = [(6, 13), (7, 15)]  # clients, and their safe limit
CASES = [
    *(f"explore spooler/driver3 --set clients={clients} --limit {limit}" for clients, limit in SPOOLERS),
    "limit spooler/driver3 mem --set clients=6",
    "limit spooler/driver3 mem --set clients=12",
    "explore spooler/driver3 --gc tracing",
    "explore spooler/driver3 --gc finaliser@eager",
    "explore spooler/driver3 --gc finaliser@pressure --limit 7",
    "explore philosophers --set size=16 --set ordered=1",
    "explore philosophers --set size=6 --no-reduction",
    "explore pool.cpi",
    "limit pool.cpi connections",
    "explore spooler/promises/none-lost",
    "explore spooler/promises/none-lost --gc signals:rate=1",
    "explore spooler/promises/exclusive --gc signals:threshold=5",
    "audit abandoned-reply --set clients=6",
]


def search(cpi: list[str], case: str, label: str) -> float | None:
    """Its seconds, if it comes to an answer."""
    printed, seconds, megabytes = measured([*cpi, *case.split(), "--json"], MODELS)
    if not printed:
        report(f"  {label}", f"stopped at {seconds:.0f} s" if printed is None else "refused")
        return None
    found = json.loads(printed)
    report(f"  {label}: {found['states']:,} states{'' if found['complete'] else ', cut off'}", cost(seconds, megabytes))
    return seconds if found["complete"] else None


def spin(clients: int, limit: int) -> float | None:
    """The seconds that it takes to generate, compile and run a verifier, if that finds no fault."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(MODELS / "spooler.pml", folder)
        script = f"spin -DCLIENTS={clients} -DLIMIT={limit} -a spooler.pml && cc -O2 -DSAFETY -o pan pan.c && ./pan"
        printed, seconds, megabytes = measured(["sh", "-c", script], Path(folder))
    stored = [line.split()[0] for line in (printed or "").splitlines() if "states, stored" in line]
    if not stored or "errors: 0" not in printed or "not completed" in printed:
        report("  SPIN", "no answer")
        return None
    report(f"  SPIN: {int(float(stored[0])):,} states", cost(seconds, megabytes))
    return seconds


def main() -> None:
    for number, case in enumerate(CASES):
        print(case)
        own = search(CPI, case, "this build")
        others = {"the other build": search(shlex.split(sys.argv[1]), case, "the other build")} if sys.argv[1:] else {}
        if number < len(SPOOLERS) and shutil.which("spin") and shutil.which("cc"):
            others["SPIN"] = spin(*SPOOLERS[number])
        for name, seconds in others.items():
            if own and seconds:
                report(f"  speed against {name}", f"{seconds / own:.1f} times")


if __name__ == "__main__":
    main()
