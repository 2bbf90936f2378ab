"""Numbers for open states: one for all that differ only in their names, or in parts that can never matter."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from attrs import evolve

from cpi.analysis.behaviour.system.confluence import after_confluent_steps
from cpi.analysis.behaviour.system.interface import Process
from cpi.analysis.behaviour.system.moves import Open
from cpi.analysis.shared.budget import Budget, Work
from cpi.analysis.shared.canonical import Atom, components
from cpi.analysis.shared.congruence import Congruence
from cpi.calculus.state import Name, State, Thread, global_name, unfold
from cpi.language import terms as t

_MOST_REMEMBERED = 50_000
_SPREAD = (t.Par, t.Bang, t.Repeat)


class _Facts(NamedTuple):
    """What is known of a thread."""

    code: Hashable
    """Equal for threads that do the same with the same names, replicated or not."""
    names: tuple[Name, ...]
    atoms: list[Atom[Hashable]]
    awaits: list[tuple[Name, bool]] | None
    """The channels that it waits to send (True) or receive on, if that is all it does and none is global."""


class States:
    """The open states of one process, in normal form.

    With `weak`, only garbage that counts against a limit is kept. With `confluence`, τ-confluent steps are taken first.
    """

    def __init__(self, process: Process, budget: Budget, weak: bool, confluence: bool) -> None:
        program, gc = process.program, process.gc
        self.found: list[Open] = []
        """A state for each number. The order of its shared names is that of its registers."""
        self.weak, self.confluence = weak, confluence
        self._process, self._budget = process, budget
        self._congruence = Congruence(program)
        self._numbers: dict[Hashable, int] = {}
        self._facts: dict[Thread, _Facts] = {}

        blind = not gc.having("signals") and all(each.depends_on != "state" for each in gc.having("frees", "garbage"))
        counts_all = process.sweeps and not (weak and blind)
        self._counted = list(range(len(program.resources))) if counts_all else program.constrained
        deferrable = gc.local and not gc.having("signals", "lifetime") and gc.any_time
        self._uses_confluence = confluence and (not process.collects or (deferrable and not process.has(t.Match)))
        unseen = confluence and deferrable and not process.limited and not process.has(t.Finalize, t.Delete)
        self.keeps_sent = process.collects and not unseen
        """Whether a name that only the environment mentions is remembered, since it may yet be freed."""

    def number(self, now: Open) -> tuple[int, list[Name]]:
        """The number of a state, and the shared names that stand in its registers."""
        size, now = now.state.size, self.tidied(now)
        state, shared, canon = now.state, now.shared, self._congruence.canon
        self._budget.visit(size, self._process.growth.of(state) > 1)
        atoms = [atom for thread in state.threads for atom in self._about(thread).atoms]
        atoms += [(canon.label(("shared", sent, _is_constant(x) and x.label)), (x,)) for x, sent in shared.items()]
        if self._process.collects:
            atoms += map(self._congruence.name_atom, state.names)
        form, order = self._budget.form(canon, atoms)
        registers = [name for name in order if isinstance(name, Name) and name in shared] if shared else []
        key = form, now.unowned, now.secret, *[state.usage[index] for index in self._counted]
        if (number := self._numbers.get(key)) is None:
            self._budget.spend("states")
            number = self._numbers[key] = len(self.found)
            self.found.append(evolve(now, shared={name: shared[name] for name in registers}))
        return number, registers

    def tidied(self, now: Open) -> Open:
        """The state after the reductions that are allowed, with only the threads and names that can matter."""
        if len(self._facts) > _MOST_REMEMBERED:
            self._facts.clear()
        state = _spread(
            after_confluent_steps(now, self._process, self._counted, self._budget)
            if self._uses_confluence
            else now.state
        )
        threads = self._absorbed(state.threads)
        if not self._process.sweeps and self._process.gc.local and not now.unowned:
            threads = self._live(threads, now)
        mentioned = {name for thread in threads for name in self._about(thread).names}
        mentioned.update(name for name in now.shared if _is_constant(name) or (self.keeps_sent and name.origin))
        held = [name for name in state.names if name in mentioned or self._awaits_collection(name)]
        shared = {name: sent for name, sent in now.shared.items() if name in mentioned}
        shared = {name: sent for name, sent in shared.items() if not name.origin or name in held}
        state = State(state.program, tuple(threads), tuple(held), state.usage, state.made)
        return Open(state, shared, now.unowned, now.aliased, now.secret)

    def distinct(self, threads: Sequence[Thread], copies: int) -> list[Thread]:
        """The threads, with no more than so many copies of each."""
        seen: Counter[Hashable] = Counter()
        kept = []
        for thread in threads:
            seen[code := self._about(thread).code] += 1
            if seen[code] <= copies:
                kept.append(thread)
        return kept

    def ranks(self, now: Open) -> dict[Hashable, int]:
        """Rank the branches and names of each component that shares no name, by how many like it come before."""
        owned: list[tuple[Atom[Hashable], Thread]] = [
            (atom, thread) for thread in now.state.threads for atom in self._about(thread).atoms if atom[1]
        ]
        if self._process.collects:
            owned += [(self._congruence.name_atom(name), ()) for name in now.state.names]
        parts = components(owned, lambda each: each[0][1])
        seen: Counter[int] = Counter()
        ranks: dict[Hashable, int] = {}
        for part in parts if len(parts) > 1 else ():
            key, vertices = self._congruence.canon.connected([atom for atom, _ in part])
            if now.shared.keys().isdisjoint(vertices):
                if seen[key]:
                    ranks |= dict.fromkeys([*vertices, *[branch for _, thread in part for branch in thread]], seen[key])
                seen[key] += 1
        return ranks

    def _awaits_collection(self, name: Name) -> bool:
        """Whether anybody could notice the freeing of this name, which no thread mentions."""
        assert name.origin
        return self._process.sweeps and any(name.origin.cost[index] for index in self._counted)

    def _absorbed(self, threads: Sequence[Thread]) -> Sequence[Thread]:
        """P | !P ≡ !P, and !P | !P ∼ !P."""
        replicated = {self._about(thread).code: thread for thread in threads if thread[0].replicated}
        if not replicated:
            return threads
        return [thread for thread in threads if replicated.get(self._about(thread).code, thread) is thread]

    def _live(self, threads: Sequence[Thread], now: Open) -> Sequence[Thread]:
        """Drop the threads that wait on private channels which no other can ever reach."""
        facts = [self._about(thread) for thread in threads]
        offers = {offer for each in facts for offer in each.awaits or ()}
        live, asleep = [], []
        for index, each in enumerate(facts):
            if each.awaits is None or any(x in now.shared or (x, not sends) in offers for x, sends in each.awaits):
                live.append(index)
            else:
                asleep.append(index)
        waiting: dict[Name, list[int]] = {}
        for index in asleep:
            for name, _ in facts[index].awaits or ():
                waiting.setdefault(name, []).append(index)
        for index in live:
            if not waiting:
                return threads
            for name in facts[index].names:
                live += waiting.pop(name, ())
        return [threads[index] for index in sorted(set(live))]

    def _about(self, thread: Thread) -> _Facts:
        if (facts := self._facts.get(thread)) is None:
            self._budget.charge(Work.TERM * len(thread))
            facts = self._facts[thread] = self._study(thread)
        return facts

    def _study(self, thread: Thread) -> _Facts:
        label, shapes = self._congruence.canon.label, self._congruence.shapes
        branches = []
        for branch in thread:
            constants = [name.label if _is_constant(name) else None for name in branch.env.values()]
            own = [name for name, constant in zip(branch.env.values(), constants, strict=True) if not constant]
            branches.append((label((shapes[branch.term], *constants)), tuple(own)))
        branches = sorted(dict.fromkeys(branches), key=lambda each: each[0])
        labels = tuple([each for each, _ in branches])
        names = [name for _, own in branches for name in own]
        places = {name: index for index, name in enumerate(dict.fromkeys(names))}
        replicated = thread[0].replicated
        atoms: list[Atom[Hashable]]
        if len(set(labels)) == len(labels):  # the branches have an order of their own
            atoms = [(label(("thread", replicated, labels, *[places[name] for name in names])), tuple(places))]
        else:
            atoms = [(label(("summand", replicated, each)), (*own, thread[0])) for each, own in branches]
        awaits = [
            (branch.subject, isinstance(branch.term, t.Send))
            for branch in thread
            if isinstance(branch.term, (t.Send, t.Receive)) and branch.subject and branch.subject in places
        ]
        return _Facts(frozenset(branches), tuple(places), atoms, awaits if len(awaits) == len(thread) else None)


def _is_constant(name: Name) -> bool:
    return not name.origin and name is global_name(name.label)


def _spread(state: State) -> State:
    """!(P | Q) ∼ !P | !Q and !!P ∼ !P, so that a step of one copy leaves none of the rest behind."""
    while nested := [th for th in state.threads if th[0].replicated and any(isinstance(b.term, _SPREAD) for b in th)]:
        others = tuple([thread for thread in state.threads if thread not in nested])
        state = State(state.program, others, state.names, state.usage, state.made)
        for branch in (branch for thread in nested for branch in thread):
            term = branch.term
            for part in state.program.children(term) if isinstance(term, _SPREAD) else [term]:
                state = unfold(state, t.Bang(part.pos, part), branch.env)
    return state
