"""How long `cpi equiv` takes to answer, or to give up: `python benchmarks/behaviour.py [FOLDER]`.

FOLDER holds pairs NAME.1.pi and NAME.2.pi, such as those of pisim22's tests. Each time is that of
the whole command, from starting Python to the verdict.
"""

import json
import sys
import tempfile
from pathlib import Path

from measure import CPI, measured, report

TARGETS = {"milner-job-shop": 5, "milner-cycler-05": 5, "handover-no-error": 5, "milner-cycler-08": 60}
ENDLESS = {
    "an endless server": "run !a(x).x<>",
    "an endless clock": "def Tick = delay(1).(wake<> + delay(0) | Tick) run Tick | !wake()",
    "an endless stack": "def C(l) = push().new m in (C(m) | m().C(l)) + pop().l<> run C(e)",
}
VERDICTS = {True: "yes", False: "no", None: "undecided"}


def equiv(name: str, *args: str | Path, by: str = "weak") -> None:
    printed, seconds, _ = measured([*CPI, "equiv", *map(str, args), "--by", by, "--json"])
    if not printed:
        sys.exit(f"no answer for {name}")
    answer = json.loads(printed)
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
