"""How long `solve` takes to build and solve large chains, as a user would run it, and Storm on the same chains.

    python benchmarks/solving.py

Storm is measured if `stormpy` 2 is installed. It is given each chain written by hand, with no states within an instant,
and runs with its default settings.
"""

import importlib.util
import json
import sys
from functools import reduce
from pathlib import Path

from measure import CPI, cost, measured, report

MODELS = Path(__file__).resolve().parent / "models"
CASES = [  # the arguments of `solve`, the path of a figure, and the same figure as a property
    ("tandem.cpi", "throughput/lost", 'R{"lost"}=? [ LRA ]'),
    ("tandem.cpi --until 1000", "marks/lost", 'R{"lost"}=? [ C<=1000 ]'),
    ("queues.cpi", "throughput/lost", 'R{"lost"}=? [ LRA ]'),
    ("queues.cpi --until 100", "marks/lost", 'R{"lost"}=? [ C<=100 ]'),
    ("machines.cpi", "resources/mem/mean", 'R{"down"}=? [ LRA ]'),
    ("machines.cpi --until 10", "resources/mem/mean", 'R{"down"}=? [ C<=10 ] / 10'),
]


def storm(path: str, formula: str) -> None:
    """Print the states and the figure. This runs in a process of its own."""
    import stormpy

    formula, _, divisor = formula.partition(" / ")
    program = stormpy.parse_prism_program(path, prism_compatibility=True)
    properties = stormpy.parse_properties(formula, program)
    chain = stormpy.build_model(program, properties)
    figure = stormpy.model_checking(chain, properties[0]).get_value(chain.initial_states[0])
    print(json.dumps([chain.nr_states, figure / float(divisor or 1)]))


def main() -> None:
    for case, path, formula in CASES:
        print(f"solve {case}: {path}")
        printed, own, megabytes = measured([*CPI, "solve", *case.split(), "--json"], MODELS)
        if not printed or not (found := json.loads(printed))["complete"]:
            report("  cpi", "no answer")
            continue
        figure = reduce(dict.get, path.split("/"), found)
        report(f"  cpi: {found['states']:,} states, {figure:.9g}", cost(own, megabytes), "target: 30 s")
        if importlib.util.find_spec("stormpy"):
            model = case.split()[0].replace(".cpi", ".prism")
            printed, seconds, megabytes = measured(
                [sys.executable, str(Path(__file__).resolve()), model, formula], MODELS
            )
            if not printed:
                report("  Storm", f"stopped at {seconds:.0f} s" if printed is None else "failed")
                continue
            states, other = json.loads(printed.splitlines()[-1])
            report(f"  Storm: {states:,} states, {other:.9g}", cost(seconds, megabytes))
            report("  relative difference of the figures", f"{abs(other / figure - 1):.1g}", "target: 1e-06")
            report("  speed against Storm", f"{seconds / own:.2f} times")


if __name__ == "__main__":
    storm(*sys.argv[1:]) if sys.argv[1:] else main()
