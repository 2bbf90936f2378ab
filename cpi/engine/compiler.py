"""Terms to nodes, once for each run: variables get slots, and each step its change of mentions."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from itertools import chain
from random import Random
from typing import Any, TypeVar, assert_never

from cpi.engine import code
from cpi.engine.clock import Clock
from cpi.engine.code import Arm, Demand, Mention, Name, Need, Node, Site
from cpi.engine.exact_time import as_decimal
from cpi.engine.lottery import Lottery
from cpi.engine.meters import MarkMeter, Meters
from cpi.language import terms as t
from cpi.language.distributions import DISTRIBUTIONS, FIXED, stream
from cpi.language.program import Cost, Origin, Program
from cpi.language.walk import preorder

T = TypeVar("T")
_OWN_FRAMES = (t.Bang, t.Repeat)


def _op(term: t.Form) -> int:
    match term:
        case t.Send():
            return code.SEND
        case t.Receive():
            return code.RECEIVE
        case t.Finalize():
            return code.FINALIZE
        case t.Else():
            return code.ELSE
        case t.Delay():
            return code.DELAY
        case t.Mark():
            return code.MARK
        case t.New():
            return code.NEW
        case t.Draw():
            return code.DRAW
        case t.IfNull():
            return code.IFNULL
        case t.Delete():
            return code.DELETE
        case t.Tau():
            return code.TAU
        case t.Spawn():
            return code.SPAWN
        case t.Sum():
            return code.SUM
        case t.Idle():
            return code.IDLE
        case t.Match():
            return code.MATCH
        case t.Nu():
            return code.NU
        case t.Call() | t.Bang() | t.Repeat():
            return code.CALL
        case t.Nil() | t.Par():
            return code.PAR
        case _:
            assert_never(term)


class Compiled:
    """A program ready to run, with random streams and meters of its own."""

    def __init__(self, program: Program, meters: Meters, clock: Clock, seed: int) -> None:
        self.program, self._meters, self._seed = program, meters, seed
        self._clock = clock
        self.demands: dict[Cost, Demand] = {}
        self.sites = 0
        self._mention = cache(Mention)  # a long process has the same mentions at nearly every step
        self._lists: dict[int, list[list[Any]]] = {}  # by hash, since a tuple as the key would double their size
        # What is worked out from those lists is kept by their identity, since they may be long.
        self._held: dict[tuple[int, int, int], list[Mention]] = {}
        self._changed: dict[tuple[int, int, int], list[Mention]] = {}
        self._uses: list[Mention] = []  # one use of each slot
        self.channels: dict[str, Name] = {}
        self.channel(t.NULL).null = True
        ops = {form: _op(t.form(term)) for form, term in {type(term): term for term in program.terms}.items()}
        nil = Node(code.PAR, t.Nil(program.main.pos))  # it never becomes a branch, so one serves for every `0`
        self._nodes = {x: nil if isinstance(x, t.Nil) else Node(ops[type(x)], x) for x in program.terms}
        self._frames: dict[t.Term, list[Name]] = {}  # frames, by the body that starts them
        self._entries: dict[t.Term, Node] = {}  # the call by which each arm of a `choose` gets its frame
        self._lottery = cache(Lottery)
        self._places = _places(program)
        self._streams: dict[str, Random] = {}
        self._timed = _timed(program)
        bangs: list[t.Term] = [term for term in program.terms if isinstance(term, t.Bang)]
        self._replicated = set(preorder(bangs, program.unfolds_to))
        for definition in program.definitions.values():
            if definition.body in self._nodes:
                self._assign_slots(definition.body, definition.params)
        for term in program.unfolding_order:
            self._nodes[term].holds = self._holds(term)
        for term, node in self._nodes.items():
            if node is not nil:
                self._link(term, node)
        self.main = self._nodes[program.main]
        self.frame = self._frames[program.main]
        for table in (self._nodes, self._frames, self._entries, self._lists):  # large, and of no use to the run
            table.clear()

    def channel(self, label: str) -> Name:
        if label not in self.channels:
            self.channels[label] = Name(self._site(label, None), 0, 0.0, [])
            self.channels[label].held = False
        return self.channels[label]

    def _shared(self, items: Iterable[T]) -> list[T]:
        """Return the one list of these items, which must never be changed. The copies of a term all have the same."""
        wanted = list(items)
        alike = self._lists.setdefault(hash(tuple(wanted)), [])
        for found in alike:
            if found == wanted:
                return found
        alike.append(wanted.copy())  # a copy has no room to spare
        return alike[-1]

    def _place(self, term: t.Term) -> str:
        return self._places[self.program.written.get(term, term)]

    def _stream(self, term: t.Term) -> Random:
        """Return a term's random stream, which all instances of one place in the source share."""
        if (place := self._place(term)) not in self._streams:
            self._streams[place] = stream(self._seed, place)
        return self._streams[place]

    def _demand(self, cost: Cost) -> Demand:
        if cost not in self.demands:
            program, taken = self.program, [at for at, size in enumerate(cost) if size]
            needs = [Need(self._meters.resources[at], cost[at]) for at in taken if at not in program.derived]
            limited, fair = (
                any(program.limits[at] is not None for at in taken),
                [at for at in program.fifo if at in taken],
            )
            demand = self.demands[cost] = Demand(cost, needs, limited, fair)
            if fair:
                demand.impatient = Demand(cost, needs, limited, fair)
                demand.impatient.is_impatient = True
        return self.demands[cost]

    def _site(self, label: str, origin: Origin | None) -> Site:
        meters = self._meters
        site = Site(self.sites, label, origin, self._demand(origin.cost if origin else ()))
        self.sites += 1
        site.sends = meters.waits.setdefault(f"{label}!", site.sends)
        site.receives = meters.waits.setdefault(f"{label}?", site.receives)
        if origin:
            site.lives = meters.lives.setdefault(origin.kind or label, site.lives)
        return site

    def _assign_slots(self, body: t.Term, params: tuple[str, ...]) -> None:
        """Give each variable a slot.

        Parameters come first in a frame. The bodies of `!` and `repeat` get frames of their own. So do the arms of a
        `choose`, or else each call would copy the slots of them all.
        """
        bodies = [(body, params)]
        for body, params in bodies:
            frame = [self.channel(t.NULL)] * len(params)
            scope = {name: slot for slot, name in enumerate(params)}
            stack: list[t.Term | tuple[str, int | None]] = [body]
            above: Node | None = None  # the last node, unless the scope has changed since
            while stack:
                term = stack.pop()
                if isinstance(term, tuple):  # a scope ends, and the name stands for what it did before
                    name, before = term
                    del scope[name]
                    scope.update({} if before is None else {name: before})
                    above = None
                    continue
                node = self._nodes[term]
                node.variables = self.program.free[term]
                if above and above.variables is node.variables:  # steps that use no name share one list
                    node.free = above.free
                else:
                    node.free = self._shared(map(scope.__getitem__, node.variables))
                above = node
                if isinstance(term, _OWN_FRAMES):
                    needed = self._pass_on(node, scope)
                    bodies += [(child, needed) for child in self.program.children(term)]
                    continue
                if isinstance(term, t.Choose):
                    self._entries |= {arm: Node(code.CALL, arm) for arm in term.arms}
                    bodies += [(arm, self._pass_on(self._entries[arm], scope)) for arm in term.arms]
                    continue
                slots = []
                if isinstance(term, t.Mark) and term.since:
                    node.since = scope.get(term.since, -1)
                for name in term.uses:
                    if name not in scope:  # a global channel, which gets one slot for the whole frame
                        scope[name] = len(frame)
                        frame.append(self.channel(name))
                    slots.append(scope[name])
                for name in term.binds:
                    stack.append((name, scope.get(name)))
                    scope[name] = len(frame)
                    slots.append(len(frame))
                    frame.append(self.channel(t.NULL))
                    above = None
                if (slots and node.op < code.CALL) or node.op == code.NU:
                    node.subject = slots.pop(-1 if node.op == code.NEW else 0)
                    node.length = len(slots)
                if slots:
                    node.slots = self._shared(slots)
                stack += term.children
            self._frames[body] = self._shared(frame)
            self._uses += [self._mention(slot, 1, 0) for slot in range(len(self._uses), len(frame))]

    def _pass_on(self, call: Node, scope: Mapping[str, int]) -> tuple[str, ...]:
        """Give the call of a nameless definition the variables that its term needs, and return them."""
        timed = [name for name in self._timed.get(call.term, ()) if name in scope]
        needed = tuple(dict.fromkeys([*self.program.free[call.term], *timed]))
        call.slots = [scope[name] for name in needed]
        return needed

    def _entry(self, arm: t.Term) -> Node:
        """Complete the call of an arm of a `choose`."""
        call, body = self._entries[arm], self._nodes[arm]
        call.parts, call.frame, call.guard = [body], self._frames[arm], body if isinstance(arm, t.Guard) else None
        call.holds = self._shared([self._mention(call.slots[m.slot], m.uses, m.deletes) for m in body.holds])
        return call

    def _holds(self, term: t.Term) -> list[Mention]:
        """What a term mentions once unfolded, if its matches hold. The queue counts for a name waited on."""
        node = self._nodes[term]
        if isinstance(term, t.Guard):
            holds = self._mentions(node)
            if node.op in (code.RECEIVE, code.FINALIZE) and node.subject in node.free:
                at = node.free.index(node.subject)
                return self._shared(holds[:at] + holds[at + 1 :])
            return holds
        if not node.free:
            return self._shared(())
        inner = [self._nodes[part].holds for part in self.program.unfolds_to(term)]
        if node.op == code.CALL:
            copies = self.program.copies[term] if isinstance(term, t.Repeat) else 1
            inner = [
                [self._mention(node.slots[m.slot], m.uses * copies, m.deletes * copies)]
                for holds in inner
                for m in holds
            ]
        free = set(node.free)
        return self._shared([mention for mention in self._sum(inner) if mention.slot in free])

    def _mentions(self, node: Node) -> list[Mention]:
        """Return one mention of each free variable."""
        deleted = self.program.only_deleted.get(node.term)
        if (key := (id(node.free), id(deleted), id(deleted and node.variables))) not in self._held:
            holds = list(map(self._uses.__getitem__, node.free))
            if deleted:
                holds = [
                    self._mention(m.slot, 0, 1) if x in deleted else m
                    for x, m in zip(node.variables, holds, strict=True)
                ]
            self._held[key] = self._shared(holds)
        return self._held[key]

    def _sum(self, parts: Sequence[list[Mention]]) -> list[Mention]:
        if len(parts) == 1:
            return parts[0]
        total: dict[int, Mention] = {}
        for mention in chain.from_iterable(parts):
            if other := total.get(mention.slot):
                mention = self._mention(mention.slot, other.uses + mention.uses, other.deletes + mention.deletes)
            total[mention.slot] = mention
        return self._shared(total.values())

    def _link(self, term: t.Term, node: Node) -> None:
        program = self.program
        if inside := program.unfolds_to(term):
            node.parts = [self._nodes[part] for part in reversed(inside)]  # as a stack takes them
            if node.op == code.CALL:
                node.frame = self._frames[inside[0]]
                is_one_guard = isinstance(inside[0], t.Guard) and not isinstance(term, t.Repeat)
                node.guard = node.parts[0] if is_one_guard else None
        if node.op in (code.DRAW, code.IFNULL):
            is_choose = isinstance(term, t.Choose)
            node.arms = [self._arm(node, [self._entry(x)] if is_choose else self._threads([x])) for x in term.children]
            node.then = node.arms[0]
        elif node.op < code.CALL or node.op == code.NU:
            node.then = self._arm(node, self._threads(term.children))
            if term in self._replicated:
                node.again = self._arm(node, node.then.parts, stays=True)
        match term:
            case t.Delay():
                self._time(term, node)
            case t.Binder():
                node.site = self._site(term.name, program.origins[term])
                node.site.place = self._place(term)
            case t.Mark():
                if term.label not in self._meters.marks:
                    self._meters.marks[term.label] = MarkMeter()
                node.mark = self._meters.marks[term.label]
                node.mark.timed = node.mark.timed or term.since is not None  # older mypyc makes an int of `|=`
            case t.Draw():
                node.draw, node.lottery = self._stream(term).random, self._lottery(program.odds(term))
            case t.Match():
                node.equal = term.equal
            case t.Bang():
                node.replicated = True
            case t.Repeat():
                node.copies = program.copies[term]

    def _time(self, term: t.Delay, node: Node) -> None:
        args: tuple[Any, ...] = self.program.delays[term]
        if term.distribution == FIXED:
            node.draw = as_decimal(args[0]).__float__
        elif term.distribution == "exp":
            node.draw, node.rate = self._stream(term).random, args[0]
        else:
            node.draw = DISTRIBUTIONS[term.distribution].sampler(self._stream(term), lambda: self._clock.now, *args)

    def _threads(self, terms: Sequence[t.Term]) -> list[Node]:
        """Return the nodes of the threads that some terms run side by side."""
        if len(terms) == 1 and not isinstance(terms[0], t.Par):
            return self._shared(()) if isinstance(terms[0], t.Nil) else [self._nodes[terms[0]]]
        parts = preorder(terms, lambda term: term.children if isinstance(term, t.Par) else ())
        return [self._nodes[term] for term in parts if not isinstance(term, t.Par | t.Nil)]

    def _arm(self, guard: Node, threads: list[Node], stays: bool = False) -> Arm:
        gained, lost = self._sum([thread.holds for thread in threads]), self._shared(()) if stays else guard.holds
        fresh = guard.subject if guard.op in (code.NEW, code.NU) else -1  # the new name may be garbage from the start
        if (key := (id(gained), id(lost), fresh)) not in self._changed:
            self._changed[key] = self._changes(gained, lost, fresh)
        return Arm(threads, self._changed[key])

    def _changes(self, gained: list[Mention], lost: list[Mention], fresh: int) -> list[Mention]:
        if gained is lost:
            gained = lost = []
        differing = set(gained).symmetric_difference(lost)
        changes = {} if fresh < 0 else {fresh: (0, 0)}
        for sign, mentions in ((1, gained), (-1, lost)):
            for mention in filter(differing.__contains__, mentions):
                uses, deletes = changes.get(mention.slot, (0, 0))
                changes[mention.slot] = uses + sign * mention.uses, deletes + sign * mention.deletes
        return [self._mention(slot, *both) for slot, both in changes.items() if any(both) or slot == fresh]


def _timed(program: Program) -> dict[t.Term, dict[str, None]]:
    """The names that a term has yet to measure time from. They need a slot, though they may not be mentioned."""
    timed: dict[t.Term, dict[str, None]] = {}
    if any(isinstance(term, t.Mark) and term.since for term in program.terms):
        for term in reversed(program.terms):
            names = [x for child in program.children(term) for x in timed.get(child, ()) if x not in term.binds]
            if names := names + ([term.since] if isinstance(term, t.Mark) and term.since else []):
                timed[term] = dict.fromkeys(names)
    return timed


def _places(program: Program) -> dict[t.Term, str]:
    """A name for each term that may draw random numbers, which edits to other definitions do not change."""
    places: dict[t.Term, str] = {}
    for definition in program.model.definitions.values():
        seen: Counter[type] = Counter()
        for term in t.subterms(definition.body):
            if isinstance(term, t.Delay | t.Draw | t.ChooseOne | t.Binder):
                seen[type(term)] += 1
                places[term] = f"{definition.name}/{type(term).__name__}/{seen[type(term)]}"
    return places
