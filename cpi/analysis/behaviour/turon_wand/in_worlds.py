"""Safety refinement in one world."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf

from cpi.analysis.behaviour.evidence import Trace
from cpi.analysis.behaviour.system.interface import Interface, Process
from cpi.analysis.behaviour.system.lts import Lts
from cpi.analysis.behaviour.system.renaming import with_main
from cpi.analysis.behaviour.turon_wand.assertions import PRI
from cpi.analysis.behaviour.turon_wand.refinement import difference
from cpi.analysis.behaviour.turon_wand.worlds import UNOWNED, World
from cpi.analysis.shared.budget import Budget, Work


def counterexample(processes: Sequence[Process], world: World, side: int, budget: Budget) -> Trace | None:
    """A trace that only `side` has. The names that the world does not have are public and distinct."""
    budget.charge(Work.WORLD + Work.BUILD * sum(len(each.program.terms) for each in processes))
    used = {name for each in processes for name in each.global_names()}
    if merged := {name: first for name, first in world.channel.items() if name != first and name in used}:
        used = {merged.get(name, name) for name in used}
        processes = [Process(with_main(each.program, each.program.main, merged), each.gc) for each in processes]
    public, secret = used.difference(world.having(UNOWNED)), used.intersection(world.having(PRI))
    interface = Interface(processes, public=public, secret=secret, aliased=bool(merged))
    systems = [Lts(each, interface, budget, weak=True, confluence=True, wildcards=True) for each in processes]
    systems[side].doubt()
    return difference(systems, side, False, inf)
