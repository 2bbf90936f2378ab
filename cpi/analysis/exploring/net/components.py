"""Taking a state apart into components, and putting components together."""

from __future__ import annotations

from collections.abc import Container, Hashable, Sequence

from attrs import evolve

from cpi.analysis.shared.canonical import Atom, components
from cpi.analysis.shared.congruence import Congruence, links
from cpi.calculus.resources import plus
from cpi.calculus.rules import Step
from cpi.calculus.state import Branch, Name, State, Thread, regions, renaming
from cpi.language.program import Cost, Program

_MOST_REMEMBERED = 100_000


class Splitter:
    """With `whole`, a state is one component, for a collector that may look at all of it.

    With `by_regions`, a name is also linked to its region. Otherwise regions make no difference, and are ignored.
    """

    def __init__(self, program: Program, whole: bool, by_regions: bool, congruence: Congruence) -> None:
        self.congruence = congruence
        self.whole = whole
        self._by_regions = by_regions and program.within is not None
        self._program = program
        self._nothing: Cost = (0,) * len(program.resources)
        # A step leaves most threads as they were, so what is known of them is kept.
        self._known: dict[Thread, tuple[list[Hashable], list[Atom[Hashable]]]] = {}

    def split(self, state: State) -> list[State]:
        if self.whole:
            return [state] if state.threads or state.names else []
        if self._by_regions:
            return self._split_with_regions(state)
        groups = components(state.threads, self._links)
        group_of = {link: at for at, group in enumerate(groups) for thread in group for link in self._links(thread)}
        if len(groups) == 1 and all(name in group_of for name in state.names):
            return [state]
        names: list[list[Name]] = [[] for _ in groups]
        for name in state.names:
            if name in group_of:
                names[group_of[name]].append(name)
            else:
                groups.append([])
                names.append([name])
        return [self.part(threads, names[at], state.made) for at, threads in enumerate(groups)]

    def _split_with_regions(self, state: State) -> list[State]:
        outer = {name: region for name, region in regions(state).items() if region.origin}
        items: list[Thread | Name] = [*state.threads, *state.names]

        def linked(item: Thread | Name) -> Sequence[Hashable]:
            return [item, outer.get(item, item)] if isinstance(item, Name) else self._links(item)

        return [
            self.part([x for x in group if isinstance(x, tuple)], [x for x in group if isinstance(x, Name)], state.made)
            for group in components(items, linked)
        ]

    def form(self, part: State) -> tuple[int, list[Hashable]]:
        """A key, and an order that pairs off the names and choices of any two components with that key."""
        canon = self.congruence.canon
        atoms = [atom for thread in part.threads for atom in self._thread(thread)[1]]
        atoms += [self.congruence.name_atom(name) for name in part.names]
        if self._by_regions:
            atoms += self.congruence.region_atoms(part)
        if not self.whole:
            return canon.connected(atoms)
        key, order = canon.form(atoms)
        return canon.label(key), order

    def aligned(self, part: State, model: State) -> State:
        """`part`, with its threads, branches and names in the order of those of a component with the same key."""
        twin = dict(zip(self.form(model)[1], self.form(part)[1], strict=True))
        pool: dict[Atom[Hashable], list[Branch]] = {}
        for thread in reversed(part.threads):
            for branch, atom in zip(thread, self._thread(thread)[1], strict=True):
                pool.setdefault(atom, []).append(branch)
        threads: list[Thread] = []
        for thread in model.threads:
            atoms = [(label, tuple([twin[each] for each in vertices])) for label, vertices in self._thread(thread)[1]]
            threads.append(tuple([pool[atom].pop() for atom in atoms]))
        own: dict[Hashable, Name] = {name: name for name in part.names}
        names = tuple([own[twin[name]] for name in model.names])
        return State(part.program, tuple(threads), names, part.usage, part.made)

    def part(self, threads: Sequence[Thread], names: Sequence[Name], made: int) -> State:
        """A state that uses what these names cost."""
        usage = self._nothing
        for name in names:
            assert name.origin
            usage = plus(usage, name.origin.cost)
        return State(self._program, tuple(threads), tuple(names), usage, made)

    def _links(self, thread: Thread) -> list[Hashable]:
        return self._thread(thread)[0]

    def _thread(self, thread: Thread) -> tuple[list[Hashable], list[Atom[Hashable]]]:
        found = self._known.get(thread)
        if found is None:
            if len(self._known) > _MOST_REMEMBERED:
                self._known.clear()
            linked = list(dict.fromkeys([link for branch in thread for link in links(branch)]))
            found = self._known[thread] = linked, self.congruence.thread_atoms(thread)
        return found


def joined(program: Program, parts: Sequence[State], made: int = 0) -> State:
    """Components that share no name, side by side."""
    usage: Cost = (0,) * len(program.resources)
    for part in parts:
        usage = plus(usage, part.usage)
    threads = tuple([thread for part in parts for thread in part.threads])
    return State(program, threads, tuple([name for part in parts for name in part.names]), usage, made)


def tracking(part: State, model: State, items: Container[Branch | Name]) -> State:
    """Return a copy of `part` in which just these items of `model` are tracked. The two must be aligned."""
    threads = [
        tuple([evolve(branch, tracked=model.threads[at][side] in items) for side, branch in enumerate(own)])
        for at, own in enumerate(part.threads)
    ]
    names = {name for at, name in enumerate(part.names) if model.names[at] in items}
    return renaming(State(part.program, tuple(threads), part.names, part.usage, part.made), tracked=names)


def transplanted(step: Step, models: Sequence[State], parts: Sequence[State]) -> Step:
    """A step of one component or two, as a step of others that are aligned with them."""
    branches: list[Branch] = []
    for index, branch in enumerate(step.branches):
        side = min(index, len(models) - 1)
        at = next(at for at, thread in enumerate(models[side].threads) if branch in thread)
        branches.append(parts[side].threads[at][models[side].threads[at].index(branch)])
    freed = tuple([parts[0].names[models[0].names.index(name)] for name in step.freed])
    return Step(step.rule, tuple(branches), freed, step.arm)
