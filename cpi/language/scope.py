"""Lexical scope: which names are bound at a term, and which indices."""

from collections import Counter
from collections.abc import Iterator

from cpi.language.model import Definition
from cpi.language.terms import NULL, Ranged, Term


def with_names_in_scope(definition: Definition) -> Iterator[tuple[Term, Counter[str]]]:
    """Yield each term of a definition in text order, with counts of the names bound there, valid until the next."""
    bound = Counter((NULL, *definition.params))
    stack: list[Term | tuple[str, ...]] = [definition.body]
    while stack:
        item = stack.pop()
        if isinstance(item, tuple):  # the scope of these names ends
            for name in item:
                bound[name] -= 1
            continue
        yield item, bound
        if binds := item.binds:
            for name in binds:
                bound[name] += 1
            stack.append(binds)
        stack += item.children[::-1]


def with_globals(definition: Definition) -> Iterator[tuple[Term, list[str]]]:
    """Yield each term with the global names that it uses itself."""
    return ((term, [x for x in term.uses if not bound.get(x)]) for term, bound in with_names_in_scope(definition))


def with_indices_in_scope(definition: Definition) -> Iterator[tuple[Term, frozenset[str]]]:
    indices = frozenset(definition.indices)
    stack: list[Term | frozenset[str]] = [definition.body]
    while stack:
        item = stack.pop()
        if isinstance(item, frozenset):  # the scope of an index ends
            indices = item
            continue
        yield item, indices
        if isinstance(item, Ranged):
            stack.append(indices)
            indices |= {item.index}
        stack += item.children[::-1]
