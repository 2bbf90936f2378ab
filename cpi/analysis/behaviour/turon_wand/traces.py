"""Turon and Wand's observations of one process to a depth, and its whole transition system."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator

from attrs import frozen

from cpi.analysis.behaviour.system.actions import DROP, FAULT, SEND, TAU, Action, Direction
from cpi.analysis.behaviour.system.lts import Config, Lts
from cpi.analysis.behaviour.turon_wand.refinement import Divergence, blockings


@frozen
class Observation:
    actions: tuple[Action, ...]
    ending: str | None = None
    """For liveness: `blocks`, `diverges`, `faults`, or `continues` where the depth cuts it off."""
    blocked_on: frozenset[Direction] = frozenset()


def safety_traces(lts: Lts, depth: int) -> Iterator[Observation]:
    """O⟦P⟧σ up to renaming, shortest first."""
    return (Observation(trace) for trace, _ in _traces(lts, depth))


def liveness_traces(lts: Lts, depth: int) -> Iterator[Observation]:
    """LO⟦P⟧σ up to renaming. After a divergence or a fault anything is allowed, so nothing more is listed."""
    diverges = Divergence(lts)
    for trace, configs in _traces(lts, depth):
        faults = any(FAULT in lts.visible(node) for node, _ in configs)
        if faults or any(map(diverges, configs)):
            yield Observation(trace, "faults" if faults else "diverges")
            configs.clear()
        yield from (Observation(trace, "blocks", ready) for ready in blockings(lts, configs))
        if len(trace) == depth and any(map(lts.directions, configs)):
            yield Observation(trace, "continues")


def _traces(lts: Lts, depth: int) -> Iterator[tuple[tuple[Action, ...], list[Config]]]:
    """Yield each trace with the states after it. The caller may empty that set of states, to go no further."""
    queue: deque[tuple[tuple[Action, ...], list[Config]]] = deque([((), [lts.start])])
    while queue:
        trace, starts = queue.popleft()
        configs = list(lts.closure(starts))
        lts.budget.charge_size(len(configs) // 8 + len(trace))
        yield trace, configs
        if len(trace) == depth or FAULT in trace:
            continue
        dropped = {action.channel for action in trace if action.kind == DROP}
        made = [(name, action.kind) for action in trace for name in action.new]
        known = [name for name, _ in made if name not in dropped]
        sent = [name for name, kind in made if kind == SEND and name not in dropped and lts.interface.drops]
        following: dict[Action, list[Config]] = {}
        for config in configs:
            for action in lts.actions(config, known, sent, len(made)):
                if action not in following:
                    lts.budget.spend("traces")
                following.setdefault(action, []).extend(lts.after(config, action))
        queue += [((*trace, action), following[action]) for action in sorted(following, key=str)]


def transitions(lts: Lts) -> tuple[list[Config], list[tuple[int, Action, int]]]:
    """Return all states and transitions, for tools that know no names. A new name takes the least number not in use."""
    numbers = {lts.start: 0}
    configs, edges = [lts.start], []
    for source, config in enumerate(configs):
        names = config[1]
        fresh = max(names, default=-1) + 1
        moves = [(TAU, target) for target in lts.steps(config)]
        for action in lts.actions(config, names, lts.sent(config), fresh):
            unused = (name for name in range(fresh + len(action.new)) if name not in names)
            least: dict[object, int] = dict(zip(action.new, unused, strict=False))
            action = action._replace(values=tuple([least.get(x, x) for x in action.values]), new=tuple(least.values()))
            moves += [(action, target) for target in lts.after(config, action)]
        for action, target in dict.fromkeys(moves):
            if target not in numbers:
                lts.budget.spend("exported states")
                numbers[target] = len(configs)
                configs.append(target)
            edges.append((source, action, numbers[target]))
    return configs, edges
