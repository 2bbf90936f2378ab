"""Names that no thread mentions. Some can be left out of a state without changing what it does."""

from __future__ import annotations

from collections.abc import Callable

from cpi.calculus import untimed
from cpi.calculus.rules import gc_deallocate
from cpi.calculus.state import Name, State
from cpi.calculus.state_view import StateView
from cpi.collecting.scheme import Scheme
from cpi.language.program import Program


def forgetting(
    program: Program, gc: Scheme, collectable: bool = False, sample: bool = False
) -> Callable[[State], State]:
    """Leaves out unmentioned names that cost nothing, so that a loop which makes them has finitely many states.

    With `collectable` it also leaves out those that the collector may free at any moment, which lowers peaks
    but changes nothing else. With `sample` one name stays, if there is one that the collector would leave.
    None of this is done for a collector that may look at the whole state.
    """
    signalling, origins = gc.having("signals"), program.origins.values()
    watched = {each for each in origins if any(relation.watches(Name(each.label, 0, each)) for relation in signalling)}
    costless = {each for each in origins if not any(each.cost)} - watched
    # A signal may depend on usage, and so may an `else`.
    collectable = collectable and gc.any_moment and not watched and not program.fallback

    def forget(state: State) -> State:
        unmentioned = state.unmentioned()
        freeable = _freeable(unmentioned, state, gc) if unmentioned and (collectable or sample) else set()
        names = [name for name in unmentioned if name.origin in costless or (collectable and name in freeable)]
        if sample and (missed := [name for name in names if name not in freeable]):
            names.remove(missed[0])
        return gc_deallocate(state, names) if names else state

    return forget if "state" not in gc.dependencies and (costless or collectable) else lambda state: state


def _freeable(names: list[Name], state: State, gc: Scheme) -> set[Name]:
    """Those of `names` that can be freed now, without any other name."""
    among = set(names)
    groups = [step.freed for step in untimed.collections(state, gc, StateView(state)) if among.issuperset(step.freed)]
    return {name for name in names if untimed.expires(name, gc)}.union(*groups)
