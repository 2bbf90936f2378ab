"""The metrics that the runs of a program can have, so that a misspelt one is refused before any work."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from itertools import product

from attrs import fields_dict

from cpi.collecting.scheme import Scheme
from cpi.engine.measurements import Blocking, Collecting, Latency, Lives, TierWork, Usage, Waits
from cpi.language import terms as t
from cpi.language.errors import CpiError, unknown
from cpi.language.program import Program


def possible(program: Program, schemes: Iterable[Scheme]) -> Iterator[str]:
    """Return the possible metrics, including those of parts of the model that these parameters leave out."""
    terms = [*program.model.terms(), *(program.terms if program.model.shaped else ())]
    binders = [term for term in terms if isinstance(term, t.Binder)]
    names = {*(name for term in terms for name in term.uses), *(binder.name for binder in binders)}
    sections: dict[str, tuple[Iterable[str], type]] = {
        "latency": ({term.label for term in terms if isinstance(term, t.Mark) and term.since}, Latency),
        "resources": (program.resources, Usage),
        "waits": ([name + side for name in names for side in "?!"], Waits),
        "kinds": ({*program.model.kinds, *(binder.name for binder in binders)}, Lives),
        "tiers": ({tier.name for scheme in schemes for tier in scheme.tiers}, TierWork),
    }
    yield from ("time", "steps")
    yield from map("/".join, product(["marks", "throughput", "chance"], program.marks))
    yield from map("/".join, product(["measures"], program.model.measures))
    yield from map("/".join, (*product(["blocking"], fields_dict(Blocking)), *product(["gc"], fields_dict(Collecting))))
    for section, (keys, form) in sections.items():
        yield from map("/".join, product([section], keys, fields_dict(form).keys() - {"limit"}))


def full_path(name: str, known: Collection[str]) -> str:
    """Return a metric's full path. A mark or a measure may go by its bare name."""
    return next((path for path in (name, f"marks/{name}", f"measures/{name}") if path in known), name)


def known_path(name: str, known: Collection[str]) -> str:
    """The full path of a metric, which must be among those that are `known`."""
    if (path := full_path(name, known)) not in known:
        raise _no_such_metric(path, known)
    return path


def _no_such_metric(name: str, known: Collection[str]) -> CpiError:
    if below := sorted(path for path in known if path.startswith(f"{name}/") or f"/{name}/" in path):
        return CpiError(f"`{name}` is only a part of a metric's path", hint=f"choose from {', '.join(below[:12])}")
    bare = [path.partition("/")[2] for path in known if path.startswith(("marks/", "measures/"))]
    return unknown("metric", name, [*known, *bare], otherwise="`cpi run --json` shows the paths")
