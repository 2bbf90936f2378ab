"""Lints: names that look like typos, finalisers that use what is gone, and limits that nothing counts against."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice

from cpi.language.errors import Lint, unknown
from cpi.language.model import Definition, Model
from cpi.language.scope import with_globals, with_indices_in_scope, with_names_in_scope
from cpi.language.terms import NULL, Call, Finalize, IfNull, Indexed, Mark, Ranged, Receive, Send, Term
from cpi.language.unheld import unheld_names
from cpi.language.walk import preorder

MAX_LINTS = 20
_MOST_FOLLOWED = 100
_SPELT = range(4, 41)  # shorter names are all nearly alike, and longer ones are not typed


def lints(model: Model) -> list[Lint]:
    found: list[Lint] = []
    late, unheld = islice(_late_uses(model), MAX_LINTS), islice(unheld_names(model), MAX_LINTS)
    for lint in (*_idle_limits(model), *late, *islice(_passed_data(model), MAX_LINTS), *_global_lints(model), *unheld):
        if len(found) < MAX_LINTS and all(lint.pos != other.pos for other in found):
            found.append(lint)
    return found


def _idle_limits(model: Model) -> Iterator[Lint]:
    taken = {*model.taken(), *model.derived} if model.limits else set()
    for name, limit in model.limits.items():
        if name not in taken:
            yield Lint(
                f"this limit has no effect, since nothing in the model allocates `{name}`",
                limit.pos,
                unknown("resource", name, taken).hint,
            )


def _passed_data(model: Model) -> Iterator[Lint]:
    """Warn of `Job(size[i])`, which passes a global channel of that spelling, and not the number."""
    if not model.data:
        return
    channels = {term.channel.partition("[")[0] for term in model.terms() if isinstance(term, Send | Receive)}
    for definition in model.definitions.values():
        for term, names in with_globals(definition):
            for name in names if isinstance(term, Send | Call) else ():
                if (base := name.partition("[")[0]) in model.data and base not in channels:
                    hint = f"only names can be passed in this way; a number goes in square brackets: `P[{base}[0]]`"
                    yield Lint(f"`{name}` is a global channel here, not the data", term.pos.find(base), hint)


def _late_uses(model: Model) -> Iterator[Lint]:
    """A finaliser that talks on, or sends, the name that it waited for: itself, or in a definition that it calls."""
    if not any("finali" in source.text for source in {each.pos.source for each in model.definitions.values()}):
        return
    talking = _talking_parameters(model)
    for definition in model.definitions.values():
        for term, name, place in _uses(definition.body, frozenset(), finalised=True):
            if not isinstance(term, Call) or (term.name, place) in talking:
                what = "this thread is dropped when it uses it" if place == 0 else "this message carries null"
                what = (
                    f"`{term.name}` gets null, which it then sends or uses as a channel"
                    if isinstance(term, Call)
                    else what
                )
                hint = (
                    f"give what you still need a second name: `new {name}, payload in (… | finalize {name}.…<payload>)`"
                )
                yield Lint(
                    f"`{name}` has been freed and is null after `finalize {name}`, so {what}", term.pos.find(name), hint
                )


def _talking_parameters(model: Model) -> set[tuple[str, int]]:
    """Return each definition with the places of the parameters that it talks on or sends."""
    own: list[tuple[str, int]] = []
    passers: dict[tuple[str, int], list[tuple[str, int]]] = defaultdict(list)
    for definition in model.definitions.values():
        for term, name, place in _uses(definition.body, frozenset(definition.params[:_MOST_FOLLOWED]), finalised=False):
            parameter = definition.name, definition.params.index(name)
            (passers[term.name, place] if isinstance(term, Call) else own).append(parameter)
    return set(preorder(own, passers.__getitem__))


def _uses(body: Term, names: frozenset[str], finalised: bool) -> Iterator[tuple[Term, str, int]]:
    """The sends, receives and calls that use these names, or `finalised` ones, unless an `ifnull` has guarded them."""
    stack = [(body, names)]
    while stack:
        term, names = stack.pop()
        if names and isinstance(term, Send | Receive | Call):
            used = {name: place for place, name in reversed(list(enumerate(term.uses))) if name in names}
            yield from ((term, name, place) for name, place in used.items())
            names = names.difference(used)
        if finalised and isinstance(term, Finalize) and term.name != NULL and len(names) < _MOST_FOLLOWED:
            names |= {term.name}
        if names and (ended := term.uses if isinstance(term, IfNull) else term.binds):
            names = names.difference(ended)
        stack += [(child, names) for child in reversed(term.children)] if names or finalised else []


def _global_lints(model: Model) -> Iterator[Lint]:
    first: dict[str, tuple[Term, str]] = {}
    uses: Counter[str] = Counter()
    actions: dict[str, set[type]] = defaultdict(set)
    bound_in: dict[str, set[str]] = defaultdict(set)
    numbers = set(model.params)
    timed: dict[str, Term] = {}
    barred: dict[str, Term] = {}
    escaped = 0
    for definition in model.definitions.values():
        ended: dict[str, Term] = {}  # a binder seen earlier cannot be in scope where its name is global
        numbers.update(definition.indices)
        for term, bound in with_names_in_scope(definition):
            if isinstance(term, Ranged):
                numbers.add(term.index)
            elif isinstance(term, Mark) and term.since and not bound[term.since]:
                timed.setdefault(term.since, term)
            elif isinstance(term, (Send, Receive)) and not term.channel.isascii():
                barred.setdefault(term.channel, term)
            for name in term.uses:
                if bound.get(name) or isinstance(name, Indexed):
                    continue
                first.setdefault(name, (term, definition.name))
                uses[name] += 1
                if isinstance(term, (Send, Receive)) and term.channel == name:
                    actions[name].add(type(term))
                if name in ended and (escaped := escaped + 1) <= MAX_LINTS:
                    yield _out_of_scope(name, term, ended.pop(name))
            for name in term.binds:
                ended[name] = term
                bound_in[definition.name].add(name)
        bound_in[definition.name].update(definition.params)

    known = {*first, *(name for names in bound_in.values() for name in names)}
    yield from islice(_overbars(barred, known), MAX_LINTS)
    for name in islice((name for name in timed if name not in first and not isinstance(name, Indexed)), MAX_LINTS):
        message = f"`{name}` is not created or received here, so this mark records no latency"
        yield Lint(message, timed[name].pos.find(name), f"start a stopwatch with `nu {name}: 0 in`, and pass it along")
    spellings = _Spellings(known)
    rank = {name: (uses[name], -index) for index, name in enumerate(first)}
    misspelt = 0
    for name, (term, owner) in first.items():
        if len(actions[name]) == 2 or misspelt >= MAX_LINTS:  # a name used both ways is meant
            continue
        if name in model.params or (name in numbers and _has_index(model.definitions[owner], name)):
            misspelt += 1
            message = f"`{name}` is a global channel here, not the {'parameter' if name in model.params else 'index'}"
            hint = (
                f"only names can be passed; every definition can use a `param` directly, and other numbers go in "
                f"square brackets: `P[{name}]`"
            )
            yield Lint(message, term.pos.find(name), hint)
            continue
        for other in spellings.near(name):
            if other in bound_in[owner] or rank.get(other, (0, 0)) > rank[name]:
                misspelt += 1
                message = f"`{name}` is not created or received here, so it is a global channel"
                yield Lint(message, term.pos.find(name), f"did you mean `{other}`?")
                break


def _has_index(definition: Definition, name: str) -> bool:
    return any(name in indices for _, indices in with_indices_in_scope(definition))


def _overbars(channels: dict[str, Term], known: set[str]) -> Iterator[Lint]:
    """Warn of overbars: the papers write a send on `a` as `ā`."""
    for name, term in channels.items():
        plain = unicodedata.normalize("NFC", unicodedata.normalize("NFD", name).replace("\u0304", ""))
        if plain != name and (plain in known or len(name) <= 2):
            message = f"`{name}` is a different name from `{plain}`, and does not mean a send on it"
            yield Lint(message, term.pos, f"a send needs no bar: write `{plain}<…>`")


def _out_of_scope(name: str, use: Term, binder: Term) -> Lint:
    message = f"`{name}` is a global channel here: the scope of the `{name}` from line {binder.pos.line} has ended"
    hint = "a `new` or a receive covers only the process right after it: add parentheses, as in `new a in (P | Q)`"
    return Lint(message, use.pos.find(name), hint)


class _Spellings:
    """Finds names that are one typo apart: those that agree once a letter is left out."""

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
    """Return a name's family: `fork1` and `fork2`, or `lockA` and `lockB`, differ on purpose."""
    return re.sub(r"\d+|_\w$|(?<=[a-z])[A-Z]$", "", name)
