"""How long `cpi equiv` takes to answer, or to give up: `python benchmarks/behaviour.py [FOLDER]`.

FOLDER holds pairs NAME.1.pi and NAME.2.pi, such as those of pisim22's tests. Each time is that of
the whole command, from starting Python to the verdict.
"""

import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from measure import report

TARGETS = {"milner-job-shop": 5, "milner-cycler-05": 5, "handover-no-error": 5, "milner-cycler-08": 60}
ENDLESS = {
    "an endless server": "run !a(x).x<>",
    "an endless clock": "def Tick = delay(1).(wake<> + delay(0) | Tick) run Tick | !wake()",
    "an endless stack": "def C(l) = push().new m in (C(m) | m().C(l)) + pop().l<> run C(e)",
}
VERDICTS = {True: "yes", False: "no", None: "undecided"}


def children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def equiv(name: str, *args: str | Path, by: str = "weak") -> None:
    before = children_seconds()
    command = [sys.executable, "-m", "cpi", "equiv", *args, "--by", by, "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    seconds = children_seconds() - before
    if not done.stdout:
        sys.exit(done.stderr)
    answer = json.loads(done.stdout)
    what = f"{name}: {VERDICTS[answer['holds']]}, {answer['searched']['states']:,} states"
    report(what, f"{seconds:.1f} CPU s", f"target: under {TARGETS[name]} s" if name in TARGETS else "")


def main() -> None:
    for clients in (3, 5):
        options = "--private", "alloc,printer", "--set", f"clients={clients}"
        equiv(f"the spooler with {clients} clients", "replacement/finaliser", "replacement/spec", *options)
    with tempfile.TemporaryDirectory() as scratch:
        for name, model in ENDLESS.items():
            paths = Path(scratch, "a.cpi"), Path(scratch, "b.cpi")
            for path, more in zip(paths, ("", " | tau"), strict=True):
                path.write_text(model + more, encoding="utf-8")
            for by in ("weak", "safety"):
                equiv(f"{name}, by {by}", *paths, by=by)
    for folder in sys.argv[1:]:
        for first in sorted(Path(folder).glob("*.1.pi")):
            name = first.name.removesuffix(".1.pi")
            equiv(name, first, first.with_name(f"{name}.2.pi"))


if __name__ == "__main__":
    main()
