"""A walk into the depths, to learn whether states pile up. A search by breadth may take minutes to get that far."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from random import Random

from attrs import evolve

from cpi.analysis.behaviour.system.interface import Interface, Process
from cpi.analysis.behaviour.system.moves import Open, exposures, fits, silent_steps
from cpi.analysis.behaviour.system.states import States
from cpi.analysis.shared.budget import BEHAVIOUR, Budget
from cpi.calculus.rules import Step, fire, reduce
from cpi.calculus.state import Branch, Name, State, look_up
from cpi.language import terms as t
from cpi.language.errors import CpiError

_WALKS, _STEPS, _TRIED, _MOST_SEEN = 6, 300, 6, 200_000


def outgrows(process: Process, interface: Interface, visibly: bool = True) -> bool:
    """Whether a walk that prefers more threads outgrows the model. Only `visibly` does the environment take part."""
    states, random, seen = States(process, Budget(BEHAVIOUR), weak=True, hurry=True), Random(0), 0
    first = interface.start(process)
    for _ in range(_WALKS):
        now, pump = first, None
        for _ in range(_STEPS):
            before = len(now.state.threads)
            moves = dict(_moves(now, process, interface, visibly))
            if (seen := seen + before + len(moves)) > _MOST_SEEN:
                return False
            tried = [pump] if pump and pump in moves else random.sample(list(moves), min(len(moves), _TRIED))
            try:
                targets = {move: moves[move]() for move in tried}
            except CpiError:  # messages of different lengths, which are for the search to report
                break
            if not targets:
                break
            best = max(targets, key=lambda move: len(targets[move].state.threads))
            state, threads = states.tidied(targets[best])
            if process.growth.of(threads, state.usage) > 1:
                return True
            now = evolve(targets[best], state=evolve(state, threads=tuple(threads)))
            pump = best if len(threads) > before else None  # what has added threads is tried again
    return False


def _moves(
    now: Open, process: Process, interface: Interface, visibly: bool
) -> Iterator[tuple[Step | Branch, Callable[[], Open]]]:
    for state, step in silent_steps(now, now.state.threads, process.gc):
        yield step, partial(_silent, now, state, step)
    for state, branch in exposures(now.state, now.state.threads if visibly else ()):
        name = branch.subject
        public = name and (name in now.shared or (name.is_global and name.label not in interface.private | now.secret))
        if public and isinstance(branch.term, t.Send | t.Receive) and fits(state):
            yield branch, partial(_visible, now, state, branch)


def _silent(now: Open, state: State, step: Step) -> Open:
    return evolve(now, state=reduce(state, step))


def _visible(now: Open, state: State, branch: Branch) -> Open:
    """The environment takes a message, or sends one of new names."""
    received = {variable: Name(variable) for variable in branch.term.binds}
    sent = [name for x in branch.term.uses[1:] if (name := look_up(branch.env, x)).origin]
    shared = {**now.shared, **dict.fromkeys([*sent, *received.values()], False)}
    secret = now.secret.difference(repr(look_up(branch.env, x)) for x in branch.term.uses)
    return evolve(now, state=fire(state, branch, branch.term.children[0], received), shared=shared, secret=secret)
