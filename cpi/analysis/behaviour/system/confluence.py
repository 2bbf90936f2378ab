"""τ-confluence: silent steps that commute with every other step, and so preserve weak bisimilarity.

The steps commute if there is no collector, or if it may act at any time, looks only at mentions, and no
match can tell when it has acted. `States` sees to that.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

from cpi.analysis.behaviour.system.interface import Process
from cpi.analysis.behaviour.system.moves import Open, fits, is_provoked_clash, watched
from cpi.analysis.shared.budget import Budget, Work
from cpi.calculus.rules import Rule, Step, gc_deallocate, reduce
from cpi.calculus.state import Branch, Name, State
from cpi.calculus.state_view import StateView
from cpi.calculus.untimed import collection
from cpi.language import terms as t

_MOST_THREADS = 200
_OWN = {t.Tau: Rule.TAU, t.Mark: Rule.MARK, t.Delay: Rule.DELAY, t.Spawn: Rule.SPAWN}


def after_confluent_steps(now: Open, process: Process, counted: Sequence[int], budget: Budget) -> State:
    """The state after its τ-confluent steps. A loop is gone round once, so what diverged still does."""
    state = now.state
    taken: set[t.Term] = set()
    while len(state.threads) <= _MOST_THREADS and fits(state):
        ready = [step for step in _confluent(state, now, process, counted) if step.branches[0].term not in taken]
        size = state.size
        budget.charge(len(ready) * Work.TERM + Work.ITEM * size * (bool(ready) + process.sweeps))
        if ready:
            for step in ready:
                taken.add(step.branches[0].term)
                state = reduce(state, step)
        elif process.sweeps and (garbage := collection(watched(state, state.threads, now), process.gc)):
            state = gc_deallocate(state, garbage)
        else:
            break
    return state


def _confluent(state: State, now: Open, process: Process, counted: Sequence[int]) -> Iterator[Step]:
    """Steps of threads that have no choice, and share nothing that the step needs with any other."""
    waiting: dict[Name, Branch] = {}
    candidates: list[tuple[Name, tuple[Branch, ...]]] = []
    for thread in state.threads:
        if len(thread) > 1:
            continue
        branch = thread[0]
        term, name = branch.term, branch.subject
        if name and name.origin and name not in now.shared and not now.unowned:
            if isinstance(term, (t.Send, t.Receive)):
                other = waiting.setdefault(name, branch)
                if type(other.term) is not type(term) and not (branch.replicated and other.replicated):
                    candidates.append((name, (branch, other) if isinstance(term, t.Send) else (other, branch)))
            elif isinstance(term, t.Delete) and not branch.replicated:
                candidates.append((name, thread))
        elif branch.replicated:
            continue
        elif rule := _OWN.get(type(term)):
            yield Step(rule, thread)
        elif isinstance(term, t.New) and not any(state.program.origins[term].cost[index] for index in counted):
            yield Step(Rule.ALLOC, thread)
    if candidates:
        mentions = Counter([name for branch in state.branches() for name in set(branch.env.values())])
        for name, branches in candidates:
            if mentions[name] == len(branches) == 2:
                if not is_provoked_clash(now, step := Step(Rule.COMM, branches)):
                    yield step
            elif mentions[name] == len(branches):
                yield Step(Rule.DELETE, branches, (name,) if process.gc.deletes(name, StateView(state)) else ())
