"""How long `cpi explore` takes on driver 3, and how much memory, as a user would run it."""

import json
import os
import subprocess
import sys

from measure import report

CASES = [
    ("2 clients, 1 printer, no reduction", "--set clients=2 --set printers=1 --no-reduction", ""),
    ("2 clients, 1 printer", "--set clients=2 --set printers=1", ""),
    ("4 clients", "--set clients=4", "under 10 s"),
    ("4 clients, at the safe limit of 9", "--set clients=4 --limit 9", "under 10 s"),
    ("6 clients", "--set clients=6", "under 2 minutes and 2 GB"),
    ("6 clients, at the safe limit of 13", "--set clients=6 --limit 13", "under 2 minutes and 2 GB"),
]


def main() -> None:
    for name, options, target in CASES:
        command = [sys.executable, "-P", "-m", "cpi", "explore", "spooler/driver3", "--json", *options.split()]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            assert process.stdout
            found = json.load(process.stdout)
            _, _, usage = os.wait4(process.pid, 0)
        megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        states = f"{found['states']:,} states{'' if found['complete'] else ', incomplete'}"
        report(f"{name}: {states}", f"{usage.ru_utime + usage.ru_stime:.1f} s, {megabytes:,.0f} MB", target)


if __name__ == "__main__":
    main()
