"""The early labelled transition system of an open process.

A node is a state up to renaming. It has a register for each name that it shares with the environment
and still needs, and its transitions are worked out once, in terms of those registers. A `Config` is a
node with names in its registers.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from copy import copy
from functools import cache, partial

from attrs import evolve

from cpi.analysis.behaviour.system.actions import (
    DROP,
    FAULT,
    RECEIVE,
    SEND,
    Action,
    Direction,
    Value,
    receptions,
    show_value,
)
from cpi.analysis.behaviour.system.interface import Interface, Process
from cpi.analysis.behaviour.system.moves import (
    Open,
    exposures,
    fits,
    is_provoked_clash,
    preempted,
    silent_steps,
)
from cpi.analysis.behaviour.system.probe import outgrows
from cpi.analysis.behaviour.system.states import States
from cpi.analysis.shared.budget import BEHAVIOUR, Budget, OutOfBudget, Work
from cpi.calculus.rules import Step, fire, reduce
from cpi.calculus.state import Branch, Name, State, global_name, look_up
from cpi.language import terms as t
from cpi.language.printer import show

_RECEPTIONS_PER_STATE = 40

Config = tuple[int, tuple[int, ...]]
Arrow = tuple[int, tuple[int, ...]]
"""A target, and the register of the source that each of its registers comes from. Those past the last are new."""
Visible = dict[Action, list[Arrow]]
"""Actions in terms of registers. The arrows of the receives on one channel are in one order, whatever is received."""


class Lts:
    """A labelled transition system.

    `weak` and `confluence` allow the reductions of `States`. With `wildcards`, names that nobody reads are `ANY`.
    """

    def __init__(
        self,
        process: Process,
        interface: Interface,
        budget: Budget,
        *,
        weak: bool = False,
        confluence: bool = False,
        wildcards: bool = False,
    ) -> None:
        self.process, self.interface, self.budget = process, interface, budget
        self.states = States(process, budget, weak, confluence)
        self._wildcards, self._receptions = wildcards, 0
        self.silent, self.visible, self._heads = cache(self._silent), cache(self._visible), cache(self._find_heads)
        self.start: Config = self._arrow(interface.start(process), [])

    def rewired(self, first: int, silent: Callable[[int], list[Arrow]], visible: Callable[[int], Visible]) -> Lts:
        """Return a system with the same nodes, but another start and other transitions."""
        other = copy(self)
        other.start, other.silent, other.visible = (first, ()), cache(silent), cache(visible)
        other._heads = cache(other._find_heads)
        return other

    def doubt(self, visibly: bool = True) -> None:
        """Have the budget ask, before it allows a long search, whether the states keep growing."""
        self.budget.doubt(partial(outgrows, self.process, self.interface, visibly, self.states))

    def steps(self, config: Config) -> list[Config]:
        """Return the configurations that one silent step leads to."""
        arrows = self.silent(config[0])
        self.budget.charge(Work.ITEM + len(arrows) // Work.ATOMS_PER_UNIT)
        return _follow(arrows, config[1])

    def closure(self, configs: Iterable[Config], seen: set[Config] | None = None) -> Iterator[Config]:
        """Where any number of silent steps lead, nearest first, but for what has been `seen`."""
        seen = set() if seen is None else seen
        queue = list(configs)
        for config in queue:
            if config not in seen:
                seen.add(config)
                yield config
                queue += self.steps(config)

    def actions(self, config: Config, known: Sequence[int], sent: Collection[int], fresh: int) -> Iterator[Action]:
        """The visible actions. The environment knows `known`, was sent `sent`, and has no name from `fresh` on."""
        node, names = config
        for head in self._heads(node):
            channel = names[head.channel] if isinstance(head.channel, int) else head.channel
            if head.kind == RECEIVE:  # a name that has been freed is null, which the environment never sends
                usable = [x for x in known if x in names or x not in sent or not self.states.keeps_sent]
                read = self._read(head.channel, len(head.values))
                yield from receptions(channel, read, [*self._known(self.states.found[node]), *usable], fresh)
            else:
                every = (*names, *range(fresh, fresh + len(head.values)))
                values = tuple([every[value] if isinstance(value, int) else value for value in head.values])
                new = dict.fromkeys([value for value in values if isinstance(value, int) and value >= fresh])
                yield Action(head.kind, channel, values, tuple(new))
        yield from (Action(DROP, name) for name in sent)

    def after(self, config: Config, action: Action) -> list[Config]:
        """Where a visible action leads."""
        self.budget.charge(Work.LOOKUP)
        node, names = config
        channel = action.channel
        if isinstance(channel, int):
            if channel not in names:
                return [config] if action.kind == DROP else []
            channel = names.index(channel)
        values = []
        for value in action.values:
            if isinstance(value, int):
                if value not in names:
                    if action.kind == SEND and value not in action.new:
                        return []
                    names = (*names, value)
                value = names.index(value)
            values.append(value)
        return _follow(self.visible(node).get(Action(action.kind, channel, tuple(values)), ()), names)

    def sent(self, config: Config) -> list[int]:
        """The names in a state's registers that the environment may drop."""
        if not self.interface.drops:
            return []
        return [
            name for name, sent in zip(config[1], self.states.found[config[0]].shared.values(), strict=True) if sent
        ]

    def directions(self, config: Config) -> frozenset[Direction]:
        """The communications that a node is ready for."""
        node, names = config
        heads = [head for head in self._heads(node) if head != FAULT]
        return frozenset(
            [(kind, names[channel] if isinstance(channel, int) else channel) for kind, channel, *_ in heads]
        )

    def offers(self, node: int) -> Iterator[tuple[State, Branch, Value | None]]:
        """Return a node's public sends and receives, whatever the limit. The channel is None for a fault."""
        now = self.states.found[node]
        registers = list(now.shared)
        for state, branch in exposures(now.state, self.states.distinct(now.state.threads, 1)):
            if isinstance(branch.term, (t.Send, t.Receive)) and branch.subject:
                if now.unowned and any(
                    look_up(branch.env, x) in map(global_name, now.unowned) for x in branch.term.uses
                ):
                    yield state, branch, None
                elif (channel := self._value(branch.subject, registers, now.secret)) is not None:
                    yield state, branch, channel

    def describe(self, config: Config, width: int = 60) -> list[str]:
        """Return the text of a configuration's threads."""
        now = self.states.found[config[0]]
        numbers = dict(zip(now.shared, map(show_value, config[1]), strict=True))
        texts = []
        for thread in sorted(now.state.threads, key=lambda thread: thread[0].replicated):
            sides = [
                show(b.term, {x: numbers.get(name, repr(name)) for x, name in b.env.items()}, width) for b in thread
            ]
            text = " + ".join(
                f"({side})" if isinstance(b.term, t.Par) else side for b, side in zip(thread, sides, strict=True)
            )
            text = (f"!({text})" if len(thread) > 1 else f"!{text}") if thread[0].replicated else text
            texts.append(text if len(text) <= width else text[: width - 1] + "…")
        return texts or ["0"]

    def _silent(self, node: int) -> list[Arrow]:
        now, gc = self.states.found[node], self.process.gc
        threads = self.states.distinct(now.state.threads, 2) if gc.local else now.state.threads
        registers = list(now.shared)
        self.budget.charge((len(threads) + len(now.state.names)) * (Work.ITEM + Work.LOOKUP * self.process.sweeps))
        steps = list(silent_steps(now, threads, gc))
        if len(steps) > 2 and (ranks := self.states.ranks(now)):
            steps = [(state, step) for state, step in steps if not _is_mirrored(step, ranks)]
        targets = (reduce(state, step) for state, step in steps if not is_provoked_clash(now, step))
        return list(dict.fromkeys([self._arrow(evolve(now, state=state), registers) for state in targets]))

    def _visible(self, node: int) -> Visible:
        now = self.states.found[node]
        registers = list(now.shared)
        found: Visible = {}
        for state, branch, channel in () if preempted(now, self.process.gc) else self.offers(node):
            if not fits(state):
                continue
            if channel is None:
                found[FAULT] = [self._arrow(evolve(now, state=evolve(state, threads=(), names=()), shared={}), [])]
            else:
                rule = self._send if isinstance(branch.term, t.Send) else self._receive
                for action, arrow in rule(evolve(now, state=state), branch, channel):
                    found.setdefault(action, []).append(arrow)
        for register, name in enumerate(registers if self.interface.drops else ()):
            rest = {other: sent for other, sent in now.shared.items() if other is not name}
            found[Action(DROP, register)] = [self._arrow(evolve(now, shared=rest), registers)]
        return found

    def _send(self, now: Open, branch: Branch, channel: Value) -> Iterator[tuple[Action, Arrow]]:
        """⟦c!d⟧σ = σ[d ↦ pub]"""
        assert isinstance(branch.term, t.Send)
        shared, values = dict(now.shared), []
        for name in (look_up(branch.env, variable) for variable in branch.term.values):
            if (value := self._value(name, list(shared))) is None:
                value, shared[name] = len(shared), self.interface.drops
            values.append(value)
        target = evolve(
            now, state=fire(now.state, branch, branch.term.body), shared=shared, secret=now.secret.difference(values)
        )
        yield Action(SEND, channel, tuple(values)), self._arrow(target, list(shared))

    def _receive(self, now: Open, branch: Branch, channel: Value) -> Iterator[tuple[Action, Arrow]]:
        """⟦c?d⟧σ = σ[d ↦ pub], for each d that is not private"""
        term = branch.term
        assert isinstance(term, t.Receive)
        shared = {**now.shared, **{Name(variable): False for variable in term.variables}}
        names, used = list(shared), self.process.program.free[term.body]
        known = [*self._known(now), *range(len(now.shared))]
        arrows: dict[object, Arrow] = {}
        actions = receptions(channel, self._read(channel, len(term.variables)), known, len(now.shared))
        for count, action in enumerate(actions):
            if count > max(self.budget.most, BEHAVIOUR.states):
                raise OutOfBudget(f"the receive at {term.pos.brief} can take more than {count - 1:,} messages")
            self._receptions += 1
            if self._receptions > (most := _RECEPTIONS_PER_STATE * max(self.budget.most, BEHAVIOUR.states)):
                raise OutOfBudget(f"the number of messages to receive passed {most:,}")
            self.budget.charge(Work.LOOKUP + len(names) // Work.ATOMS_PER_UNIT)
            message = {x: value for x, value in zip(term.variables, action.values, strict=True) if x in used}
            unowned = now.unowned.difference(action.values)
            if (key := (*message.values(), unowned)) not in arrows:
                bound = {x: names[v] if isinstance(v, int) else global_name(v) for x, v in message.items()}
                aliased = now.aliased or len(set(message.values()) & set(action.new)) < len(message)
                arrows[key] = self._arrow(
                    Open(fire(now.state, branch, term.body, bound), shared, unowned, aliased, now.secret), names
                )
            yield action._replace(new=()), arrows[key]

    def _find_heads(self, node: int) -> list[Action]:
        """Return a node's sends, its fault, and a receive for each channel and length."""
        actions = [action for action in self.visible(node) if action.kind != DROP]
        return list({(a.channel, len(a.values)) if a.kind == RECEIVE else a: a for a in actions}.values())

    def _read(self, channel: Value, length: int) -> list[bool]:
        return self.interface.read(channel, length) if self._wildcards else [True] * length

    def _known(self, now: Open) -> Sequence[str]:
        return [name for name in self.interface.known if name not in now.secret]

    def _value(self, name: Name, registers: list[Name], secret: Collection[str] = ()) -> Value | None:
        """What the environment calls a name; None if it is private."""
        if name in registers:
            return registers.index(name)
        public = not name.origin and name is global_name(name.label) and name.label not in self.interface.private
        return name.label if public and name.label not in secret else None

    def _arrow(self, target: Open, registers: list[Name]) -> Arrow:
        node, order = self.states.number(target)
        return node, tuple([registers.index(name) for name in order])


def _is_mirrored(step: Step, ranks: Mapping[Hashable, int]) -> bool:
    """Return whether components of lower rank have a like step. A meeting may need two like components."""
    if not step.branches:
        return all(name in ranks for name in step.freed)
    return step.branches[0] in ranks or ranks.get(step.branches[-1], 0) > 1


def _follow(arrows: Iterable[Arrow], names: tuple[int, ...]) -> list[Config]:
    return [(node, tuple([names[source] for source in sources]) if sources else ()) for node, sources in arrows]
