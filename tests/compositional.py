"""Turon and Wand's denotational semantics, as they wrote it: the reference for the operational traces.

It covers their grammar, in which `tau.P + tau.Q` is internal choice, with no limit or collector and
every free name owned. Chan is cut down to the names of σ and a few spare ones, which are numbers;
nothing is lost if there is one for each name that a run allocates or receives.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import cache, partial
from itertools import product

from cpi.analysis.behaviour.system.actions import RECEIVE, SEND, Action, Direction, Value
from cpi.analysis.behaviour.turon_wand.traces import Observation
from cpi.language import terms as t
from cpi.language.errors import CpiError
from cpi.language.program import Program

Resources = frozenset[tuple[Value, bool]]
"""σ: each channel that is owned, and whether publicly."""
Step = Action | frozenset[Direction]
"""A communication, νc, or δΔ."""
Traces = frozenset[tuple[Step, ...]]
Behaviour = Callable[[Resources], Traces]

_NU = "new"
_EMPTY: Traces = frozenset([()])


def safety(program: Program, owned: Mapping[str, bool], spare: int, depth: int, unwindings: int) -> set[Observation]:
    """⟦P⟧σ to a depth. Recursion is the least fixed point's approximant after so many calls (lemma 2.6)."""
    traces = _Semantics(program, owned, spare, live=False).of(unwindings)
    return {seen for seen in map(_observation, traces) if len(seen.actions) <= depth}


def liveness(program: Program, owned: Mapping[str, bool], spare: int) -> set[Observation]:
    """L⟦P⟧σ, for a process without recursion."""
    return set(map(_observation, _Semantics(program, owned, spare, live=True).of(len(program.definitions))))


class _Semantics:
    def __init__(self, program: Program, owned: Mapping[str, bool], spare: int, live: bool) -> None:
        self._program, self._live = program, live
        self._owned: Resources = frozenset(owned.items())
        self._channels: list[Value] = [*owned, *range(spare)]
        self._least: Traces = frozenset() if live else _EMPTY
        self._interleave = cache(self._interleavings)

    def of(self, unwindings: int) -> Traces:
        return self._denote(self._program.main, {}, unwindings, self._owned)

    def _denote(self, term: t.Term, env: Mapping[str, Value], calls: int, sigma: Resources) -> Traces:
        def part(child: t.Term, names: Iterable[Value] = (), of: t.Term = term) -> Behaviour:
            return partial(self._denote, child, {**env, **dict(zip(of.binds, names, strict=True))}, calls)

        summands = [each for each in (term.parts if isinstance(term, t.Sum) else [term]) if not isinstance(each, t.Nil)]
        if summands and all(isinstance(each, t.Tau) for each in summands):
            return self._join(part(each.children[0])(sigma) for each in summands)
        if all(isinstance(each, t.Send | t.Receive) for each in summands):
            found, ready = [], set()
            for each in summands:
                channel, *values = [env.get(x, x) for x in each.uses]
                kind = SEND if isinstance(each, t.Send) else RECEIVE
                ready.add((kind, channel))
                for received in product(self._channels, repeat=len(each.binds)):
                    action = Action(kind, channel, (*values, *received))
                    found.append(self._prefix(action, part(each.children[0], received, each), sigma))
            return self._join([*found, _blocked(ready, sigma)] if self._live else found)
        if isinstance(term, t.Binder):
            return self._join(self._prefix(Action(_NU, c), part(term.body, [c]), sigma) for c in self._channels)
        if isinstance(term, t.Par):
            behaviour = part(term.parts[0])
            for other in term.parts[1:]:
                behaviour = partial(self._parallel, behaviour, part(other))
            return behaviour(sigma)
        if isinstance(term, t.Call) and (calls or not self._live):
            definition = self._program.definitions[term.name]
            inner = {x: env.get(arg, arg) for x, arg in zip(definition.params, term.args, strict=True)}
            return self._denote(definition.body, inner, calls - 1, sigma) if calls else _EMPTY
        what = "recursion, for liveness," if isinstance(term, t.Call) else "this"
        raise CpiError(f"{what} is outside Turon and Wand's compositional semantics", term.pos)

    def _join(self, sets: Iterable[Traces]) -> Traces:
        return self._least.union(*sets)

    def _prefix(self, action: Action, behaviour: Behaviour, sigma: Resources) -> Traces:
        """(α ▷ B)(σ): the observable |α|σ, then B with what α leaves."""
        owned = dict(sigma)
        if action.kind == _NU:
            return self._least if action.channel in owned else behaviour(sigma | {(action.channel, False)})
        for name in (action.channel, *(action.values if action.kind == SEND else ())):
            if name not in owned:
                raise CpiError(f"the compositional semantics needs every free name owned, and `{name}` is not")
        private = [name for name in dict.fromkeys(action.values) if owned.get(name) is False]
        if not owned[action.channel] or (private and action.kind == RECEIVE):
            return self._least
        seen = (*[Action(_NU, name) for name in private], action)
        later = behaviour(frozenset((owned | dict.fromkeys(action.values, True)).items()))
        return self._least | {(*seen, *trace) for trace in later}

    def _parallel(self, left: Behaviour, right: Behaviour, sigma: Resources) -> Traces:
        """Each side takes all to be public; their interleavings are then checked against σ itself."""
        lifted = frozenset([(name, True) for name, _ in sigma])
        return self._join(self._interleave(one, other, sigma) for one, other in product(left(lifted), right(lifted)))

    def _interleavings(self, one: tuple[Step, ...], other: tuple[Step, ...], sigma: Resources) -> Traces:
        first, second = (trace[0] if trace else None for trace in (one, other))
        found = []
        if isinstance(first, Action):
            found.append(self._prefix(first, partial(self._interleave, one[1:], other), sigma))
        if isinstance(second, Action):
            found.append(self._prefix(second, partial(self._interleave, one, other[1:]), sigma))
        if isinstance(first, Action) and isinstance(second, Action):
            if {first.kind, second.kind} == {SEND, RECEIVE} and first[1:] == second[1:]:
                found.append(self._interleave(one[1:], other[1:], sigma))
        elif isinstance(first, frozenset) and isinstance(second, frozenset):
            opposite = {(RECEIVE if kind == SEND else SEND, channel) for kind, channel in first}
            found += [_blocked(first | second, sigma)] if opposite.isdisjoint(second) else []
        return self._join(found)


def _blocked(directions: Iterable[Direction], sigma: Resources) -> Traces:
    """δΔ ▷ λσ.∅: to wait on a private channel is not seen."""
    return frozenset([(frozenset([each for each in directions if (each[1], True) in sigma]),)])


def _observation(trace: tuple[Step, ...]) -> Observation:
    """A trace up to renaming, as the operational semantics gives it."""
    numbers: dict[Value, int] = {}
    actions: list[Action] = []
    for step in trace:
        if not isinstance(step, Action):
            return Observation(tuple(actions), "blocks", frozenset([(kind, numbers.get(c, c)) for kind, c in step]))
        if step.kind == _NU and isinstance(step.channel, str):
            numbers[step.channel] = -1  # a private global name is as new to the observer as any other
        elif step.kind != _NU:
            new = [x for x in dict.fromkeys(step.values) if numbers.get(x, -1 if isinstance(x, int) else 0) < 0]
            fresh = max(numbers.values(), default=-1) + 1
            numbers.update({x: fresh + index for index, x in enumerate(new)})
            channel, *values = [numbers.get(x, x) for x in (step.channel, *step.values)]
            actions.append(Action(step.kind, channel, tuple(values), tuple([numbers[x] for x in new])))
    return Observation(tuple(actions))
