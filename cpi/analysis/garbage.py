"""Names that no thread mentions. Some can be left out of a state without changing what it does."""

from __future__ import annotations

from collections.abc import Callable

from cpi.calculus.collection import GC
from cpi.calculus.rules import gc_deallocate
from cpi.calculus.state import Name, State
from cpi.calculus.view import StateView
from cpi.language.program import Program


def forgetting(program: Program, gc: GC, collectable: bool = False) -> Callable[[State], State]:
    """Leaves out unmentioned names that cost nothing, so that a loop which makes them has finitely many states.

    With `collectable` it also leaves out those that the collector may free at any moment, which lowers peaks
    but changes nothing else. Either needs a collector that looks at mentions alone.
    """
    signalling = gc.having("signals")
    collectable = collectable and gc.policy.trigger in (None, "every") and not signalling
    freeing = gc.having("frees")

    def idle(name: Name, state: State) -> bool:
        assert name.origin
        if any(name.origin.cost):
            return collectable and any(relation.frees(name, StateView(state)) for relation in freeing)
        return not any(relation.watches(name) for relation in signalling)

    def forget(state: State) -> State:
        mentioned = {name for thread in state.threads for branch in thread for name in branch.env.values()}
        names = [name for name in state.names if name not in mentioned and idle(name, state)]
        return gc_deallocate(state, names) if names else state

    costless = any(not any(origin.cost) for origin in program.origins.values())
    return forget if gc.local and (costless or collectable) else lambda state: state
