"""Where definitions recurse."""

from __future__ import annotations

from collections.abc import Container

from cpi.language import terms as t
from cpi.language.program import Program
from cpi.language.walk import postorder


def recursive_calls(program: Program, among: Container[str]) -> list[t.Call]:
    """Calls that close a cycle through the definitions `among`. Every such cycle has one of them."""
    calls = [term for term in program.terms if isinstance(term, t.Call) and term.name in among]
    callees: dict[str, list[str]] = {call.name: [] for call in calls}
    calls = [call for call in calls if program.owner[call] in callees]
    for call in calls:
        callees[program.owner[call]].append(call.name)
    finished = {name: rank for rank, name in enumerate(postorder(callees, callees.__getitem__))}
    return [call for call in calls if finished[call.name] >= finished[program.owner[call]]]


def loops(program: Program) -> bool:
    """Return whether a program has recursion or replication. If not, every run ends."""
    return any(isinstance(term, t.Bang) for term in program.terms) or bool(
        recursive_calls(program, program.definitions)
    )
