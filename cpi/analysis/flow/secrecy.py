"""Whether a secret may reach a definition or be sent on a public channel, and by which path."""

from __future__ import annotations

from collections.abc import Sequence

from attrs import frozen

from cpi.analysis.flow.flows import Flows
from cpi.analysis.flow.inclusions import Slot
from cpi.analysis.flow.propagation import Passage
from cpi.language import terms as t
from cpi.language.errors import CpiError, unknown
from cpi.language.scope import with_globals


@frozen
class Hop:
    term: t.Term
    what: str


@frozen
class Secrecy:
    secret: str
    target: str
    public: bool
    """Whether the target is a public channel, and not a definition."""
    path: list[Hop]
    """How the secret may get there. Empty if it never does."""


def check_secrets(
    flows: Flows, secrets: Sequence[str], definitions: Sequence[str], channels: Sequence[str]
) -> list[Secrecy]:
    """A verdict for each secret with each definition and each public channel."""
    if bool(secrets) != bool(definitions or channels):
        message = "--secret needs --from or --public" if secrets else "--from and --public need a --secret"
        raise CpiError(message, hint="write --secret Pool.p --from Client, or --secret Pool.p --public a,b")
    for definition in definitions:
        if definition not in flows.program.definitions:
            raise unknown("definition", definition, flows.program.definitions)
    known = _written_origins(flows) | set(flows.origins.values()) if secrets else set()
    for origin in (*secrets, *channels):
        if origin not in known:
            raise _no_such_origin(origin, known)
    return [
        Secrecy(secret, target, public, (_sent_on if public else _received_by)(flows, _bits(flows, secret), target))
        for secret in secrets
        for public, targets in ((False, definitions), (True, channels))
        for target in targets
    ]


def _received_by(flows: Flows, secret: int, definition: str) -> list[Hop]:
    solution = flows.solution
    paths = [
        solution.path(name, slot)
        for slot in flows.graph.variables
        if slot.label.startswith(f"{definition}.") and (name := _first(flows, solution.bits(slot) & secret))
    ]
    return _hops(flows, min(paths, key=len)) if paths else []


def _sent_on(flows: Flows, secret: int, channel: str) -> list[Hop]:
    """Find the sends on a channel that are reached, whether or not the model has a receiver for them."""
    solution, public, port = flows.solution, _bits(flows, channel), Slot("")
    paths = [
        [*solution.path(name, slot), Passage(slot, port, point), Passage(port, Slot(""), on)]
        for point in solution.reached
        if isinstance(point.term, t.Send) and (on := _first(flows, solution.bits(point.uses[0]) & public))
        for slot in point.uses[1:]
        if (name := _first(flows, solution.bits(slot) & secret))
    ]
    return _hops(flows, min(paths, key=len)) if paths else []


def _hops(flows: Flows, moves: list[Passage]) -> list[Hop]:
    name = moves[0].source
    hops = [Hop(p.term, f"{flows.origins[name]} is made") for p in flows.solution.reached if name in p.binds]
    for move, following in zip(moves, [*moves[1:], moves[-1]], strict=True):
        if isinstance(move.by, Slot):
            continue
        if isinstance(following.by, Slot):
            what = f"sent on {flows.origins[following.by]}"
        else:
            what = f"{'passed' if isinstance(move.by.term, t.Call) else 'received'} as {move.target.label}"
        hops.append(Hop(move.by.term, what))
    return hops


def _first(flows: Flows, bits: int) -> Slot | None:
    return next(flows.solution.among(bits), None)


def _bits(flows: Flows, origin: str) -> int:
    """Return the names of an origin as bits. `Pool.p` stands for all its copies."""
    return sum(flows.solution.bits(name) for name, spelt in flows.origins.items() if origin in (spelt, name.label))


def _written_origins(flows: Flows) -> set[str]:
    """The origins in the text, reached or not."""
    origins: set[str] = set()
    for definition in flows.program.definitions.values():
        for term, global_names in with_globals(definition):
            origins.update(global_names, [f"{definition.name}.{term.name}"] if isinstance(term, t.Binder) else [])
    return origins


def _no_such_origin(origin: str, known: set[str]) -> CpiError:
    error = unknown("origin", origin, known)
    if made := sorted(other for other in known if other.endswith(f".{origin}")):
        return CpiError(error.message, hint=f"did you mean `{made[0]}`?")
    if "#" in origin:
        return CpiError(error.message, hint="run `cpi flow` with the same -k to see what the copies are called")
    return CpiError(
        error.message,
        hint=f"an origin is a global name, or DEFINITION.name for a name that is made there; {error.hint}",
    )
