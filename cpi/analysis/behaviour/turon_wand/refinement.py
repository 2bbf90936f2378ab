"""Turon and Wand's refinement: of safety traces (section 2), and of liveness traces (section 3).

Traces are tried shortest first, each with all the states that the specification may be in after it.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Collection, Iterable, Iterator, Sequence

from attrs import frozen

from cpi.analysis.behaviour.evidence import Trace
from cpi.analysis.behaviour.system.actions import FAULT, Action, Direction, show_direction
from cpi.analysis.behaviour.system.lts import Config, Lts
from cpi.analysis.shared.budget import Work


@frozen(eq=False)
class _History:
    """A trace, last action first."""

    last: Action | None = None
    before: _History | None = None
    fresh: int = 0
    length: int = 0

    def then(self, action: Action) -> _History:
        return _History(action, self, self.fresh + len(action.new), self.length + 1)

    def texts(self) -> list[str]:
        texts, history = [], self
        while history.before is not None:
            texts.append(str(history.last))
            history = history.before
        return texts[::-1]


class Divergence:
    """Which nodes can take silent steps for ever."""

    def __init__(self, lts: Lts) -> None:
        self._lts = lts
        self._known: dict[int, bool] = {}

    def __call__(self, config: Config) -> bool:
        known, path = self._known, []
        if config[0] not in known:
            known[config[0]] = True  # so it stays if the search meets its own path, or another node that diverges
            path.append((config[0], iter(self._lts.silent(config[0]))))
        while path:
            node, arrows = path[-1]
            if (arrow := next(arrows, None)) is None:
                known[node] = False
                path.pop()
            elif arrow[0] not in known:
                known[arrow[0]] = True
                path.append((arrow[0], iter(self._lts.silent(arrow[0]))))
            elif known[arrow[0]]:
                break
        return known[config[0]]


def blockings(lts: Lts, configs: Iterable[Config]) -> list[frozenset[Direction]]:
    """The Δ of each δΔ: what the states that can only communicate are ready for."""
    stable = [config for config in configs if not lts.silent(config[0]) and FAULT not in lts.visible(config[0])]
    return list(dict.fromkeys(map(lts.directions, stable)))


def show_blocking(directions: Iterable[Direction]) -> list[str]:
    return sorted(map(show_direction, directions))


def difference(systems: Sequence[Lts], side: int, live: bool, shorter_than: float) -> Trace | None:
    """A trace of `side` that refines none of the other's: t ⊑ t, and if `live`, tδΔ ⊑ tδΔ′ for Δ′ ⊆ Δ and tu ⊑ t↯."""
    return _Search(systems, side, live).run(shorter_than)


class _Search:
    def __init__(self, systems: Sequence[Lts], side: int, live: bool) -> None:
        self._side, self._live = side, live
        self._own, self._spec = systems[side], systems[1 - side]
        self._diverges, self._spec_diverges = Divergence(self._own), Divergence(self._spec)
        self._tried: dict[int, list[frozenset[Config]]] = {}

    def run(self, shorter_than: float) -> Trace | None:
        own, spec = self._own, self._spec
        queue = deque([(_History(), [own.start], [spec.start])])
        while queue and queue[0][0].length + 1 < shorter_than:
            history, starts, spec_starts = queue.popleft()
            if (allowed := self._allowed(spec_starts)) is None:
                continue
            waits = blockings(spec, allowed) if self._live else []
            spec_names = {name for _, names in allowed for name in names}
            spec_sent = {name for config in allowed for name in spec.sent(config)}
            following: dict[Action, tuple[list[Config], list[Config]]] = {}
            for config in self._untried(starts, allowed):
                known, sent = sorted(spec_names.union(config[1])), sorted(spec_sent.union(own.sent(config)))
                for action in own.actions(config, known, sent, history.fresh):
                    if action not in following:
                        own.budget.charge_size(len(allowed) // 8)
                        following[action] = [], [target for each in allowed for target in spec.after(each, action)]
                    if not following[action][1]:
                        return Trace(self._side, history.then(action).texts())
                    following[action][0].extend(own.after(config, action))
                if self._live and (found := self._stall(config, history, waits)):
                    return found
            queue += [(history.then(action), *targets) for action, targets in following.items()]
        return None

    def _allowed(self, starts: list[Config]) -> list[Config] | None:
        """The states of the specification, or None if it allows anything from here on."""
        found = []
        for config in self._spec.closure(starts):
            if self._live and (FAULT in self._spec.visible(config[0]) or self._spec_diverges(config)):
                return None
            found.append(config)
        return found

    def _stall(self, config: Config, history: _History, waits: list[frozenset[Direction]]) -> Trace | None:
        for ready in blockings(self._own, [config]):
            if not any(wait <= ready for wait in waits):
                others = sorted(map(show_blocking, waits))
                return Trace(self._side, history.texts(), "blocks", show_blocking(ready), others)
        return Trace(self._side, history.texts(), "diverges") if self._diverges(config) else None

    def _untried(self, starts: list[Config], allowed: Collection[Config]) -> Iterator[Config]:
        """Where silent steps lead, but for states that have met the specification with fewer options."""
        renamings: dict[tuple[int, ...], frozenset[Config]] = {}
        queue = list(starts)
        for config in queue:
            node, names = config
            if names not in renamings:
                self._own.budget.charge(Work.ITEM * len(allowed))
                renamings[names] = _renamed(allowed, names)
            options, tried = renamings[names], self._tried.setdefault(node, [])
            self._own.budget.charge_size(len(tried) // 16)
            self._own.budget.charge(Work.LOOKUP + len(tried) // Work.SCANNED_PER_UNIT)
            if not any(earlier is options or earlier <= options for earlier in tried):
                self._own.budget.spend("pairs of states")
                tried.append(options)
                yield config
                queue += self._own.steps(config)


def _renamed(configs: Iterable[Config], first: tuple[int, ...]) -> frozenset[Config]:
    """Return the configurations with their names numbered in order, after those of `first`."""
    numbers = {name: index for index, name in enumerate(first)}
    order = sorted(configs, key=lambda config: (config[0], [numbers.get(x, len(first) + x) for x in config[1]]))
    return frozenset([(node, tuple([numbers.setdefault(x, len(numbers)) for x in names])) for node, names in order])
