"""The places and transitions of a model, each worked out once, by the plain rules, when a search first needs it.

Nothing here depends on the limits, so one net serves every search of a command.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable

from cpi.analysis.exploring.net.components import Splitter, joined, tracking, transplanted
from cpi.analysis.exploring.net.places import Choice, Offer, Place, Tracking, Transition
from cpi.analysis.shared.budget import HUGE, LARGE, Budget, Work
from cpi.analysis.shared.congruence import Congruence
from cpi.analysis.shared.recursion import loops
from cpi.calculus import untimed
from cpi.calculus.resources import minus, plus
from cpi.calculus.rules import Rule, Step, Wait, pre_steps, reduce
from cpi.calculus.state import Branch, Name, State, Time, renaming, start
from cpi.calculus.state_view import StateView
from cpi.calculus.timed import Timed
from cpi.collecting.scheme import Scheme
from cpi.language import terms as t
from cpi.language.program import Cost, Program
from cpi.language.runnable import require_runnable, require_searchable


class Net:
    """With `sample`, a marking keeps one of each costless name that the collector misses, and not none.

    With `numbers`, components that differ in the times of delays, or in the odds of draws, are on different places.
    That is always so in a `timed` net.
    """

    def __init__(
        self,
        program: Program,
        gc: Scheme,
        budget: Budget,
        sample: bool = False,
        numbers: bool = False,
        timed: bool = False,
    ) -> None:
        require_runnable(program)
        require_searchable(program)
        self.program = program
        self.gc = gc
        self.budget = budget
        self.timed = Timed(program, gc) if timed else None
        self.loops = loops(program)
        self.whole = "state" in gc.dependencies
        congruence = Congruence(program, not gc.local, numbers=numbers or timed)
        self.splitter = Splitter(program, self.whole, gc.sees_regions, congruence)
        self.places: list[Place] = []
        self._sample = sample
        self._numbers: dict[int, Place] = {}
        self._trackings: dict[tuple[Place, frozenset[Branch | Name]], Transition] = {}
        self._agings: dict[tuple[Place, Time], Transition] = {}
        self._joinings: dict[tuple[Transition, Place], Transition] = {}
        self._ports: dict[Name, int] = {}
        self._signalling = gc.having("signals")
        self._watched: dict[Hashable, bool] = {}
        names = [Name(origin.label, 0, origin) for origin in program.origins.values()]
        self.signals = bool(self._signalling) and (self.whole or any(self.watches(name) for name in names))
        # Whether the collections of a state are just those of its components.
        self.separate = gc.one_policy and (self.whole or not gc.having("garbage"))
        first = start(program)
        self.start = self.tokens(first)
        self.usage: Cost = first.usage

    def charge_rules(self, size: int) -> None:
        """Charge for one use of the plain rules, on a state of this size."""
        self.budget.work += Work.RULES + Work.RULES_PART * size

    def place(self, part: State) -> Place:
        canon = self.splitter.congruence.canon
        before = canon.work
        key = self.splitter.form(part)[0]
        self.budget.work += canon.work - before
        if part.size > HUGE:  # only the share of the work that is due to the excess
            self.budget.size += (part.size + (canon.work - before) // 2) * (part.size - HUGE) // part.size
        place = self._numbers.get(key)
        if place is None:
            needless = part.size == len(part.names) == 1 and untimed.is_needless(part.names[0], self.gc)
            place = self._numbers[key] = Place(len(self.places), part, needless)
            self.places.append(place)
            self.budget.size += max(0, place.size - LARGE)
            if needless and self._sample and not (self.know(place).own or place.collections):
                place.forgotten, place.sampled = False, True
        return place

    def tokens(self, state: State) -> list[Place]:
        self.charge_rules(state.size)
        places = [self.place(part) for part in self.splitter.split(state)]
        return [place for place in places if not place.forgotten]

    def port(self, channel: Name, sending: bool) -> int:
        return 2 * self._ports.setdefault(channel, len(self._ports)) + (0 if sending else 1)

    def watches(self, name: Name) -> bool:
        """Whether a signal may free this name, or depends on the threads that mention it."""
        sort = name.origin or name
        if sort not in self._watched:
            self._watched[sort] = any(relation.watches(name) for relation in self._signalling)
        return self._watched[sort]

    def know(self, place: Place) -> Place:
        """Work out what a token can do."""
        if place.known:
            return place
        state, gc = place.state, self.gc
        steps = list(pre_steps(state, gc))
        self.charge_rules(place.size + len(steps))
        self._note_threads(place, steps)
        if self.signals:
            used = [name for branch in state.branches() for name in (branch.subject, *branch.env.values()) if name]
            place.watched = self.whole or any(self.watches(name) for name in (*state.names, *used))
        place.passive = not (place.own or place.offers or place.watched)
        expiries = untimed.expiries(state, gc) if self.timed is None else self.timed.expiries(state)
        place.own += [Transition(step, [place]) for step in expiries]
        if state.names:
            collections = untimed.collections(state, gc, StateView(state))
            place.collections = [Transition(step, [place]) for step in collections]
        place.known = True
        return place

    def _note_threads(self, place: Place, steps: list[Step]) -> None:
        """Note the steps and offers of a token's threads. Those of exact copies are listed once, and counted."""
        threads = place.state.threads
        firsts: dict[Hashable, int] = {}
        twins = [firsts.setdefault(self.splitter.congruence.likeness(thread), at) for at, thread in enumerate(threads)]
        spots = {branch: (at, side) for at, thread in enumerate(threads) for side, branch in enumerate(thread)}
        unsure = (Rule.ALLOC, Rule.ELSE)
        free = {spots[branch][0] for step in steps if step.rule not in unsure for branch in step.branches}
        choices: dict[int, Choice] = {}
        for at, copies in Counter(twins).items():
            offers = [] if self.whole else [self._offer(place, at, b, copies) for b in threads[at] if _is_offer(b)]
            place.offers += offers
            allocations = [branch.term for branch in threads[at] if isinstance(branch.term, t.New)]
            fallback = any(isinstance(branch.term, t.Else) for branch in threads[at])
            if at not in free and (allocations or fallback):
                shape = min([self.splitter.congruence.shapes[term] for term in allocations], default=-1)
                costs = [self.program.origins[term].cost for term in allocations]
                choices[at] = Choice(place, shape, costs, [offer.port ^ 1 for offer in offers])
                choices[at].fair = [branch for branch in threads[at] if branch.term in self.program.fair]
                place.waiters += [] if fallback else [choices[at]]
        seen: dict[Hashable, Transition] = {}
        for step in steps:
            (first, side), (last, other) = spots[step.branches[0]], spots[step.branches[-1]]
            likeness = twins[first], side, twins[last], other, first == last, step.arm, step.rule
            if step.rule is Rule.ELSE and first in free:
                continue
            if likeness in seen:
                seen[likeness].copies += 1
                continue
            transition = seen[likeness] = self.transition(step, [place])
            transition.threads = 1 << first | 1 << last
            if step.rule is Rule.ELSE and (choices[first].costs or choices[first].ports):
                transition.unless = choices[first]
            place.own.append(transition)

    def transition(self, step: Step, takes: list[Place]) -> Transition:
        found = Transition(step, takes)
        if step.rule is Rule.ALLOC and isinstance(term := step.branches[0].term, t.New):
            found.cost = self.program.origins[term].cost
        return found

    def _offer(self, place: Place, thread: int, branch: Branch, copies: int) -> Offer:
        assert branch.subject
        return Offer(place, thread, branch, self.port(branch.subject, isinstance(branch.term, t.Send)), copies)

    def meeting(self, sender: Offer, receiver: Offer) -> Transition:
        """R-Comm between two tokens."""
        found = sender.meetings.get(receiver)
        if found is None:
            step = Step(Rule.COMM, (sender.branch, receiver.branch))
            found = sender.meetings[receiver] = Transition(step, [sender.place, receiver.place])
            found.copies = sender.copies * receiver.copies
        return found

    def joining(self, queueing: Transition, queue: Place) -> Transition:
        """Return the step by which an allocation joins the queue, which is in another token."""
        found = self._joinings.get((queueing, queue))
        if found is None:
            found = self._joinings[queueing, queue] = Transition(queueing.step, [queueing.takes[0], queue])
            found.copies = queueing.copies
        return found

    def freeing(self, place: Place, names: tuple[int, ...]) -> Transition:
        """GC-Deallocate of the names at these positions, whether or not the collector allows it."""
        if names not in place.freeings:
            step = Step(Rule.COLLECT, freed=tuple([place.state.names[at] for at in names]))
            place.freeings[names] = Transition(step, [place])
        return place.freeings[names]

    def tracking(self, place: Place, items: frozenset[Branch | Name]) -> Transition:
        found = self._trackings.get((place, items))
        if found is None:
            after = tracking(place.state, place.state, items)
            found = self._trackings[place, items] = self.settle(Tracking(place, items), place.state, after)
        return found

    def aging(self, place: Place, length: Time) -> Transition:
        """Return what a wait does to one token."""
        found = self._agings.get((place, length))
        if found is None:
            assert self.timed
            after = self.timed.aged(place.state, length)
            found = self.settle(Transition(Wait(length=length), [place]), place.state, after)
            self._agings[place, length] = found
        return found

    def fired(self, transition: Transition) -> Transition:
        """Work out what a transition gives."""
        if transition.known:
            return transition
        if not transition.parts:
            before, step = self._source(transition)
            return self.settle(transition, before, reduce(before, step))
        changes: dict[int, int] = {}
        usage: Cost = (0,) * len(self.usage)
        for at, part in enumerate(transition.parts):
            times = transition.times[at]
            transition.gives += self.fired(part).gives
            for number, change in part.changes:
                changes[number] = changes.get(number, 0) + change * times
            usage = plus(usage, part.usage if times == 1 else tuple([size * times for size in part.usage]))
        return self._known(transition, changes, usage)

    def settle(self, transition: Transition, before: State, after: State) -> Transition:
        """Note what a transition gives, if it leads from one of these states to the other."""
        return self.exchange(transition, self.tokens(after), minus(after.usage, before.usage))

    def exchange(self, transition: Transition, gives: list[Place], usage: Cost) -> Transition:
        """Note what a transition gives, and how it changes the usage."""
        changes: dict[int, int] = {}
        transition.gives = gives
        for place in transition.takes:
            changes[place.number] = changes.get(place.number, 0) - 1
        for place in transition.gives:
            changes[place.number] = changes.get(place.number, 0) + 1
        return self._known(transition, changes, usage)

    def _known(self, transition: Transition, changes: dict[int, int], usage: Cost) -> Transition:
        transition.changes = [(number, changes[number]) for number in sorted(changes) if changes[number]]
        transition.growth = sum([self.places[number].size * change for number, change in transition.changes])
        transition.usage, transition.known = usage, True
        if transition.is_sequence:
            transition.rise = _rise(transition)
        return transition

    def _source(self, transition: Transition) -> tuple[State, Step]:
        models = [place.state for place in transition.takes]
        if len(models) == 1:
            return models[0], transition.step
        parts, smaller = list(models), int(transition.takes[0].size > transition.takes[1].size)
        parts[smaller] = renaming(models[smaller])
        return joined(self.program, parts), transplanted(transition.step, models, parts)

    def is_plain_garbage(self, place: Place) -> bool:
        """Whether all that can happen to a token is to be freed, which leaves nothing behind."""
        if not place.passive or self.whole:
            return False
        ends = place.own + place.collections
        return bool(ends) and not any(self.fired(end).gives for end in ends)


def _rise(sequence: Transition) -> Cost:
    """How far usage rises within a sequence, or nothing if it is highest at one of the ends."""
    level = highest = [0] * len(sequence.usage)
    for part, times in sequence.members():
        level = [level[index] + change * times for index, change in enumerate(part.usage)]
        highest = list(map(max, highest, level))
    return tuple(highest) if any(top > max(0, level[index]) for index, top in enumerate(highest)) else ()


def _is_offer(branch: Branch) -> bool:
    return isinstance(branch.term, t.Send | t.Receive) and branch.subject is not None and branch.subject.is_global
