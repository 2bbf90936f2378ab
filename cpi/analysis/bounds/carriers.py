"""Proposition 6: the names around its binder for which a channel that stays where it was made may carry credit."""

from __future__ import annotations

from collections import Counter

from cpi.analysis.bounds.variables import Variable, Variables
from cpi.language import terms as t
from cpi.language.program import Program

MOST_CARRIED, _MORE_PER_TERM = 20_000, 2
"""A name counts once for each send and receive on a channel that carries it. Those past the limit are not carried."""

Carried = dict[Variable, dict[Variable, None]]


def carried_names(program: Program, variables: Variables) -> Carried:
    """Return, for each local channel, the names on which a receiver might want credit to reuse or hand on."""
    actions = Counter(used[0] for term, used in variables.used.items() if isinstance(term, t.Send | t.Receive))
    allowance = MOST_CARRIED + _MORE_PER_TERM * len(program.terms)
    wanted: list[tuple[t.Term, Variable]] = []  # a term, and a name on which it may want credit
    sends: dict[Variable | None, list[t.Term]] = {}
    for term, used in variables.used.items():
        wanted += [(term, name) for name in _spent(term, used) if name]
        if isinstance(term, t.Send):
            sends.setdefault(used[0], []).append(term)

    around, carried, seen = _receives_around(program, variables), Carried(), set[tuple[t.Term, Variable]]()
    for term, name in wanted:
        receive = around.get(term)
        if not receive or (receive, name) in seen or variables.place[receive] <= variables.place[name.binder]:
            continue
        seen.add((receive, name))
        wanted.append((receive, name))
        channel = variables.used[receive][0]
        if channel and variables.may_carry(channel, name) and name not in carried.get(channel, ()):
            if (allowance := allowance - actions[channel]) < 0:
                break
            carried.setdefault(channel, {})[name] = None
            wanted += [(send, name) for send in sends.get(channel, ())]
    return carried


def _spent(term: t.Term, used: tuple[Variable | None, ...]) -> tuple[Variable | None, ...]:
    return used[1:] if isinstance(term, t.Send) else used if isinstance(term, t.Call | t.Finalize | t.IfNull) else ()


def _receives_around(program: Program, variables: Variables) -> dict[t.Term, t.Term]:
    """Return, for each term, the nearest receive on a local channel that it follows."""
    around: dict[t.Term, t.Term] = {}
    for term in program.terms:
        channel = variables.used[term][0] if isinstance(term, t.Receive) else None
        if receive := term if channel and variables.is_local(channel) else around.get(term):
            around.update(dict.fromkeys(program.children(term), receive))
    return around
