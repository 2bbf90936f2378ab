"""From a path of transitions back to a run of the plain rules, with the names that this run makes."""

from __future__ import annotations

from collections import Counter, defaultdict, deque
from collections.abc import Iterable
from copy import copy

from attrs import evolve

from cpi.analysis.exploring.net.components import joined, tracking, transplanted
from cpi.analysis.exploring.net.firing import Firing
from cpi.analysis.exploring.net.places import Compressed, Place, Tracking, Transition
from cpi.calculus import untimed
from cpi.calculus.rules import Rule, Step, Wait, reduce
from cpi.calculus.semantics import Semantics
from cpi.calculus.state import Name, State, Time, start
from cpi.calculus.timed import Phases


class Retracing:
    """Keeps a real component for each token, aligned with the state of its place, so that steps carry over."""

    def __init__(self, firing: Firing, path: Iterable[Transition] = ()) -> None:
        self._net, self._program = firing.net, firing.program
        self.tokens: dict[Place, deque[State]] = defaultdict(deque)
        self.steps: list[tuple[State, Step]] = []
        """Each step, with as much of the state before it as takes part."""
        self._forgotten: dict[Name, State] = {}
        self._freeable = False
        self._made = 0
        self._timed = self._net.timed
        self._now: Time = 0
        self._phases: Phases = (0,) * len(self._timed.periods) if self._timed else ()
        self.semantics = self._timed or Semantics(self._net.gc)
        self._put(start(self._program))
        self._catch_up()
        self.follow(path)

    def fork(self) -> Retracing:
        """A run that goes on from here, with no steps so far."""
        other = copy(self)
        other.tokens = defaultdict(deque, {place: parts.copy() for place, parts in self.tokens.items()})
        other.steps, other._forgotten = [], self._forgotten.copy()
        return other

    @property
    def state(self) -> State:
        parts = [*(part for parts in self.tokens.values() for part in parts), *self._forgotten.values()]
        state = joined(self._program, parts, self._made)
        return self._dated(evolve(state, names=tuple(sorted(state.names, key=lambda name: name.serial))))

    def _dated(self, state: State) -> State:
        return self._timed.at(state, self._now, self._phases) if self._timed else state

    def follow(self, path: Iterable[Transition]) -> None:
        for transition in path:
            if isinstance(transition, Compressed):
                self._cross(transition)
                continue
            for member, times in transition.members():
                for _ in range(times):
                    if isinstance(member, Tracking):
                        self._put(tracking(self.tokens[member.takes[0]].popleft(), member.takes[0].state, member.items))
                    else:
                        self.take(member)

    def take(self, transition: Transition) -> Step:
        """Take a transition that is a single step of the rules."""
        if isinstance(transition.step, Wait):
            return self._wait(transition.step)
        if transition.parts:
            step, parts = self._collection(transition)
        else:
            parts = [self.tokens[place].popleft() for place in transition.takes]
            step = transplanted(transition.step, [place.state for place in transition.takes], parts)
        before = joined(self._program, parts, self._made)
        self._note(before, step)
        self._put(reduce(before, step))
        self._catch_up()
        return step

    def _wait(self, step: Wait) -> Step:
        assert self._timed
        self._note(joined(self._program, [], self._made), step)
        parts = [part for own in self.tokens.values() for part in own]
        self.tokens.clear()
        self._now += step.length
        for part in parts:
            self._put(self._timed.aged(part, step.length))
        return step

    def _note(self, before: State, step: Step) -> None:
        self.steps.append((self._dated(before), step))
        if self._timed:
            self._phases = self._timed.phases_after(self._phases, step)

    def _cross(self, chain: Compressed) -> None:
        parts = [self.tokens[place].popleft() for place in chain.takes]
        steps, after = chain.rerun(joined(self._program, parts, self._made), len(chain.parts))
        self.steps += steps
        self._put(after)
        self._catch_up()

    def _collection(self, transition: Transition) -> tuple[Step, list[State]]:
        """Find a step of the rules that frees as `transition` does, and take out the components that it touches.

        The rules list one of several interchangeable collections, so the step is recognised by its effect. It may take
        along names that the markings leave out.
        """
        homes = {name: (place, part) for place, own in self.tokens.items() for part in own for name in part.names}
        wanted = Counter({n: change for n, change in self._net.fired(transition).changes if self._net.places[n].size})
        for step in self.semantics.steps(self.state):
            if evolve(step, freed=()) != evolve(transition.step, freed=()):
                continue
            touched = list(dict.fromkeys(homes[name] for name in step.freed if name in homes))
            parts = [part for _, part in touched] + [self._forgotten[name] for name in step.freed if name not in homes]
            changes = Counter(place.number for place in self._net.tokens(reduce(joined(self._program, parts), step)))
            changes.subtract(place.number for place, _ in touched)
            if changes == wanted:
                for place, part in touched:
                    self.tokens[place].remove(part)
                for name in step.freed:
                    self._forgotten.pop(name, None)
                return step, parts
        raise AssertionError("the rules have no step for a collection of the net")

    def _put(self, state: State) -> None:
        self._made = max(self._made, state.made)
        for part in self._net.splitter.split(state):
            place = self._net.place(part)
            if not place.forgotten:
                self.tokens[place].append(self._net.splitter.aligned(part, place.state))
            elif not self._timed:  # with a clock, the rules forget it too
                self._forgotten[part.names[0]] = part
                self._freeable |= bool(self._net.know(place).own or place.collections)

    def _catch_up(self) -> None:
        """Let the collector free the names that the markings leave out, where it can."""
        while self._forgotten and self._freeable:
            state = self.state
            frees = (step for step in untimed.steps(state, self._net.gc) if step.rule in (Rule.COLLECT, Rule.EXPIRE))
            if (step := next((step for step in frees if self._forgotten.keys() >= set(step.freed)), None)) is None:
                return
            self.steps.append((joined(self._program, [], self._made), step))
            for name in step.freed:
                del self._forgotten[name]
