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
# Each case that SPIN can do too, with its model and the options for `spin` and for `pan`.
# With -c0 it goes on past a deadlock, as `explore` does.
AGAINST_SPIN = {
    "explore spooler/driver3 --set clients=6 --limit 13": ("spooler.pml", "-DCLIENTS=6 -DLIMIT=13", ""),
    "explore spooler/driver3 --set clients=7 --limit 15": ("spooler.pml", "-DCLIENTS=7 -DLIMIT=15", ""),
    "explore unlike.cpi --set n=9": ("unlike.pml", "-DWORKERS=9", "-c0"),
    "explore unlike.cpi --set n=10": ("unlike.pml", "-DWORKERS=10", "-c0"),
    "explore looping.cpi": ("looping.pml", "-DWORKERS=10", "-c0 -m10000000"),
}
CASES = [
    *AGAINST_SPIN,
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
    "explore fischer --timed --never overlap",
    "explore fischer --timed --never overlap --set wait=1",
    "limit time-wait --timed --never no_address",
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


def spin(model: str, defines: str, options: str) -> float | None:
    """The seconds that it takes to generate, compile and run a verifier, if that searches every state."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(MODELS / model, folder)
        script = f"spin {defines} -a {model} && cc -O2 -DSAFETY -o pan pan.c && ./pan {options}"
        printed, seconds, megabytes = measured(["sh", "-c", script], Path(folder))
    stored = [line.split()[0] for line in (printed or "").splitlines() if "states, stored" in line]
    if not stored or "too small" in printed or "not completed" in printed:
        report("  SPIN", "no answer")
        return None
    report(f"  SPIN: {int(float(stored[0])):,} states", cost(seconds, megabytes))
    return seconds


def main() -> None:
    for case in CASES:
        print(case)
        own = search(CPI, case, "this build")
        others = {"the other build": search(shlex.split(sys.argv[1]), case, "the other build")} if sys.argv[1:] else {}
        if case in AGAINST_SPIN and shutil.which("spin") and shutil.which("cc"):
            others["SPIN"] = spin(*AGAINST_SPIN[case])
        for name, seconds in others.items():
            if own and seconds:
                report(f"  speed against {name}", f"{seconds / own:.1f} times")


if __name__ == "__main__":
    main()
