"""Warnings: global names that look like slips, and limits on resources that nothing takes."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

from cpi.language.errors import Slip, unknown
from cpi.language.model import MEMORY, Model
from cpi.language.scope import with_globals
from cpi.language.terms import Receive, Send, Term

MAX_SLIPS = 20
_SPELT = range(4, 41)  # shorter names are all nearly alike, and longer ones are not typed


def slips(model: Model) -> list[Slip]:
    found: list[Slip] = []
    for slip in (*_idle_limits(model), *_global_slips(model)):
        if len(found) < MAX_SLIPS and all(slip.pos != other.pos for other in found):
            found.append(slip)
    return found


def _idle_limits(model: Model) -> Iterator[Slip]:
    taken = {MEMORY, *(amount.resource for amount in model.amounts())} if model.limits else set()
    for name, limit in model.limits.items():
        if name not in taken:
            yield Slip(f"no name takes any `{name}`", limit.pos, unknown("resource", name, taken).hint)


def _global_slips(model: Model) -> Iterator[Slip]:
    first: dict[str, tuple[Term, str]] = {}
    uses: Counter[str] = Counter()
    actions: dict[str, set[type]] = defaultdict(set)
    bound_in: dict[str, set[str]] = defaultdict(set)
    escaped = 0
    for definition in model.definitions.values():
        ended: dict[str, Term] = {}  # a binder seen earlier cannot be in scope where its name is global
        for term, names in with_globals(definition):
            for name in names:
                first.setdefault(name, (term, definition.name))
                uses[name] += 1
                if isinstance(term, Send | Receive) and term.channel == name:
                    actions[name].add(type(term))
                if name in ended and (escaped := escaped + 1) <= MAX_SLIPS:
                    yield _out_of_scope(name, term, ended.pop(name))
            ended.update(dict.fromkeys(term.binds, term))
            bound_in[definition.name].update(term.binds)
        bound_in[definition.name].update(definition.params)

    spellings = _Spellings({*first, *(name for names in bound_in.values() for name in names)})
    rank = {name: (uses[name], -index) for index, name in enumerate(first)}
    misspelt = 0
    for name, (term, owner) in first.items():
        if len(actions[name]) == 2 or misspelt >= MAX_SLIPS:  # it is talked on both ways, so it is meant
            continue
        if name in model.params:
            message = f"`{name}` is a global channel here, not the parameter"
            yield Slip(message, term.pos.find(name), "only names are passed; a number is in scope everywhere")
            continue
        for other in spellings.near(name):
            if other in bound_in[owner] or rank.get(other, (0, 0)) > rank[name]:
                misspelt += 1
                message = f"nothing binds `{name}`, so it is a global channel"
                yield Slip(message, term.pos.find(name), f"did you mean `{other}`?")
                break


def _out_of_scope(name: str, use: Term, binder: Term) -> Slip:
    message = f"`{name}` is a global channel here: the scope of the `{name}` bound on line {binder.pos.line} has ended"
    return Slip(message, use.pos.find(name), "a binder takes the single process after it: add parentheses")


class _Spellings:
    """Finds names that are one slip of the finger apart: those that agree once a letter is left out."""

    def __init__(self, names: Iterable[str]) -> None:
        self._by_key: dict[str, dict[str, str]] = defaultdict(dict)
        for name in sorted(names):
            for key in self._keys(name):
                self._by_key[key].setdefault(_family(name), name)

    def near(self, name: str) -> list[str]:
        found = {other for key in self._keys(name) for other in self._by_key[key].values()}
        return sorted(other for other in found if _family(other) != _family(name))

    @staticmethod
    def _keys(name: str) -> set[str]:
        if len(name) not in _SPELT:
            return set()
        return {name.lower(), *(name[:i].lower() + name[i + 1 :].lower() for i in range(len(name)))}


def _family(name: str) -> str:
    """`fork1` and `fork2`, or `lockA` and `lockB`, differ on purpose."""
    return re.sub(r"\d+|_\w$|(?<=[a-z])[A-Z]$", "", name)
