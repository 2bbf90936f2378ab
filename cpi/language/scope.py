"""Lexical scope: which of the names that a term uses are global."""

from collections import Counter
from collections.abc import Iterator

from cpi.language.model import Definition
from cpi.language.terms import NULL, Term


def with_globals(definition: Definition) -> Iterator[tuple[Term, list[str]]]:
    """Each term of a definition in the order of the text, with the global names that it uses itself."""
    bound = Counter((NULL, *definition.params))
    stack: list[Term | tuple[str, ...]] = [definition.body]
    while stack:
        item = stack.pop()
        if isinstance(item, tuple):  # the scope of these names ends
            bound.subtract(item)
            continue
        yield item, [name for name in item.uses if not bound[name]]
        if item.binds:
            bound.update(item.binds)
            stack.append(item.binds)
        stack.extend(reversed(item.children))
