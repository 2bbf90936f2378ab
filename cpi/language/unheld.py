"""The warning for a `new` whose name is never used. Its author most likely means to hold a resource while the process
waits, but a collector may free the name at once, and then any limit seems to be enough."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache

from cpi.language import terms as t
from cpi.language.errors import CpiError, Lint
from cpi.language.model import Model
from cpi.language.numbers import evaluate, parameters
from cpi.language.scenarios import is_bundled_file
from cpi.language.values import values_of

_WAITING = (t.Delay, t.Send, t.Receive)


def unheld_names(model: Model) -> Iterator[Lint]:
    """Warn of each `new` whose name is never used.

    The bundled scenarios are exempt: some make garbage on purpose, and stored runs depend on their text.
    """
    is_exempt, costs = cache(is_bundled_file), _Costs(model)
    for definition in model.definitions.values():
        if is_exempt(definition.pos.source.path):
            continue
        for term in _unused_while_waiting(definition.body):
            if not (name := term.name).startswith("_") and not costs.is_zero(term.annotation):
                collector = "any collector but `regions`" if term.within else "the collector"
                yield Lint(
                    f"`{name}` is never used, so {collector} may free it at once, before this process has finished",
                    term.pos.find(name),
                    f"to hold it, end the work with `.delete<{name}>`; if it is meant to be garbage, call it `_{name}`",
                )


def _unused_while_waiting(body: t.Term) -> list[t.New]:
    """Find, in one pass, each `new` that has a delay, a send or a receive in its scope, but no use of its name."""
    found: list[t.New] = []
    binders: dict[str, list[t.Term]] = defaultdict(list)  # the binders in scope, the innermost last
    used: set[t.Term] = set()
    waits = 0
    stack: list[t.Term | tuple[t.Term, int]] = [body]
    while stack:
        term = stack.pop()
        if isinstance(term, tuple):  # the scope of a binder ends
            binder, waits_before = term
            for name in binder.binds:
                binders[name].pop()
            if isinstance(binder, t.New) and binder not in used and waits > waits_before:
                found.append(binder)
            continue
        waits += isinstance(term, _WAITING)
        for name in term.uses:
            if in_scope := binders.get(name):
                used.add(in_scope[-1])
        if term.binds:
            for name in term.binds:
                binders[name].append(term)
            stack.append((term, waits))
        stack += term.children
    return sorted(found, key=lambda each: each.pos.offset)


class _Costs:
    """Tells which costs are 0 with the default parameters. One that depends on an index is taken not to be."""

    def __init__(self, model: Model) -> None:
        try:
            self._params = values_of(model, {})
        except CpiError:  # `--set` may yet replace the default that is wrong
            self._params = {}
        self._kinds = {name: self.is_zero(kind.amounts) for name, kind in model.kinds.items()}

    def is_zero(self, annotation: t.Annotation) -> bool:
        if isinstance(annotation, t.KindName):
            return self._kinds[annotation.name]
        return annotation is not None and all(map(self._is_nothing, annotation))

    def _is_nothing(self, amount: t.Amount) -> bool:
        try:
            known = all(use.name in self._params for use in parameters(amount.size))
            return known and evaluate(amount.size, self._params) == 0
        except CpiError:  # the error is reported when the program is built, if it is reached
            return False
