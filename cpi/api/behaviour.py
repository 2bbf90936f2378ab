"""What an environment can tell of a model: `equiv`, `refines` and `traces`."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from attrs import field, frozen

from cpi.analysis.behaviour import listing, notions
from cpi.analysis.behaviour.laird.composition import DEFAULT_HIDDEN
from cpi.analysis.behaviour.system.interface import Interface, Process
from cpi.analysis.behaviour.turon_wand.assertions import read_assertion
from cpi.analysis.shared.budget import BEHAVIOUR, INTERRUPTED, Budget
from cpi.api.answer import Answer, plain, report_field
from cpi.api.arguments import DataFiles, File, Limits, Names, Params, names, verb
from cpi.api.models import announce, log, target
from cpi.collecting.resolve import GcLike, PolicyLike, resolve
from cpi.language.errors import CpiError, unknown
from cpi.language.loader import ModelLike, load
from cpi.language.pi import channel_name
from cpi.language.program import Program
from cpi.progress import Listener
from cpi.report import files, graphs
from cpi.report.behaviour import Question, listing_json, listing_report, verdict_json, verdict_report
from cpi.report.blocks import Block

T = TypeVar("T")
_Side = tuple[ModelLike, GcLike, Limits]
"""A model, with its collector and the limits that it alone has."""


@frozen
class Observed(Answer):
    reason: str | None
    """Why the search did not end."""
    _report: Iterable[Block] = report_field()

    @property
    def interrupted(self) -> bool:
        return self.reason == INTERRUPTED

    def _blocks(self) -> Iterable[Block]:
        return self._report


@frozen(kw_only=True)
class BehaviourResult(Observed):
    """The answer of `equiv` or `refines`."""

    holds: bool | None
    """Whether the relation holds, or None if that is undecided."""
    by: str
    evidence: dict[str, Any] | None
    """What tells the two apart. Its keys depend on its `kind`."""
    searched: dict[str, int]
    congruent: bool = False
    """Whether the two are structurally congruent, so that no search was needed."""
    given: str | None = None
    world: list[dict[str, Any]] | None = None
    """For a "no" under an assertion: the `names` of each channel, and how it is `owned`."""
    proofs: list[dict[str, Any]] | None = field(default=None, repr=False)
    """For each `side` that was proved to refine the other, the `steps` of the derivation."""

    def to_json(self) -> dict[str, Any]:
        data = super().to_json()
        always = {key: data[key] for key in ("holds", "by", "evidence", "reason", "searched")}
        return always | {key: value for key, value in data.items() if value not in (None, False)}


@frozen(kw_only=True)
class TracesResult(Observed):
    """The answer of `traces`. Which fields are not None depends on what was asked for; the JSON has only those."""

    complete: bool
    kind: str | None = None
    depth: int | None = None
    traces: list[dict[str, Any]] | None = field(default=None, repr=False)
    tree: list[dict[str, Any]] | None = field(default=None, repr=False)
    ignores_resources: bool | None = None
    types: dict[str, str] | None = None
    plays: list[list[dict[str, Any]]] | None = field(default=None, repr=False)
    hidden: int | None = None
    states: int | None = None
    transitions: int | None = None

    def to_json(self) -> dict[str, Any]:
        data = super().to_json()
        given = {key: value for key, value in data.items() if value is not None or key == self.kind}
        return {"complete": self.complete, "reason": self.reason, **given}


@verb()
def equiv(
    first: ModelLike,
    second: ModelLike,
    *,
    by: str | None = None,
    given: str | None = None,
    private: Names = (),
    public: Names | None = None,
    depth: int = 6,
    gc: GcLike = None,
    policy: PolicyLike = None,
    params: Params = None,
    limits: Limits = None,
    data: DataFiles = None,
    other_gc: GcLike = None,
    other_limits: Limits = None,
    max_states: int | None = None,
    progress: Listener | None = None,
) -> BehaviourResult:
    """Decide whether two models behave alike, to an environment that talks on their global channels.

    `by` is "weak" unless it is set, or else "safety" if an assertion is `given`.
    """
    sides = [(first, gc, None), (second, other_gc or gc, other_limits)]
    by = _notion(by, "weak", given, private, public)
    interface = _interface(sides, policy, params, limits, data, private, public)
    return _judged(interface, by, given, Budget(BEHAVIOUR, max_states, progress or None), depth, both_ways=True)


@verb()
def refines(
    first: ModelLike,
    second: ModelLike,
    *,
    by: str | None = None,
    given: str | None = None,
    private: Names = (),
    public: Names | None = None,
    depth: int = 6,
    gc: GcLike = None,
    policy: PolicyLike = None,
    params: Params = None,
    limits: Limits = None,
    data: DataFiles = None,
    other_gc: GcLike = None,
    other_limits: Limits = None,
    max_states: int | None = None,
    progress: Listener | None = None,
) -> BehaviourResult:
    """Decide whether all that the first model does, the second allows; `by` is "safety" unless it is set."""
    sides = [(first, gc, None), (second, other_gc or gc, other_limits)]
    by = _notion(by, "safety", given, private, public)
    interface = _interface(sides, policy, params, limits, data, private, public)
    return _judged(interface, by, given, Budget(BEHAVIOUR, max_states, progress or None), depth, both_ways=False)


@verb()
def traces(
    model: ModelLike,
    *,
    depth: int = 4,
    liveness: bool = False,
    tree: bool = False,
    plays: bool = False,
    composed: bool = False,
    hidden: int | None = None,
    private: Names = (),
    public: Names | None = None,
    gc: GcLike = None,
    policy: PolicyLike = None,
    params: Params = None,
    limits: Limits = None,
    data: DataFiles = None,
    max_states: int | None = None,
    dot: File | None = None,
    aut: File | None = None,
    progress: Listener | None = None,
) -> TracesResult:
    """List what an environment can see a model do, or export its transition system.

    `composed` builds the plays from those of the model's parts, with at most `hidden` hidden moves, by default 8.
    """
    if hidden is not None and not composed:
        raise CpiError(
            "--hidden bounds the hidden moves of --composed", hint="add --composed, or to hide names use --private"
        )
    plays, hidden = plays or composed, int(DEFAULT_HIDDEN if hidden is None else hidden) if composed else None
    if liveness + tree + plays + bool(dot or aut) > 1:
        raise CpiError("--liveness, --tree, --plays and the exports do not go together", hint="choose one of them")
    files.check_targets([target(dot), target(aut)])
    interface = _interface([(model, gc, None)], policy, params, limits, data, private, public)
    kind = "tree" if tree else "plays" if plays else "liveness" if liveness else "safety"
    budget = Budget(BEHAVIOUR, max_states, progress or None)
    found = listing.graph(interface, budget) if dot or aut else listing.observe(interface, budget, kind, depth, hidden)
    if isinstance(found, listing.Export) and not found.reason:
        if dot:
            files.write(Path(dot), graphs.dot(found.states, found.transitions))
        if aut:
            files.write(Path(aut), graphs.aldebaran(len(found.states), found.transitions))
    return TracesResult(**listing_json(found), report=listing_report(found, interface.processes[0].program.model.name))


def _notion(by: str | None, default: str, given: str | None, private: Names, public: Names | None) -> str:
    if given is None:
        return by or default
    if by and by != "safety":
        raise CpiError(f"--given judges safety, and does not go with --by {by}", hint="leave out --by")
    if names(private) or public is not None:
        raise CpiError(
            "--given does not go with --private or --public", hint="write `x pri` or `x pub` in the assertion"
        )
    return "safety"


def _judged(
    interface: Interface, by: str, given: str | None, budget: Budget, depth: int, both_ways: bool
) -> BehaviourResult:
    assertion = None if given is None else read_assertion(given, partial(_spelt, interface.known))
    if assertion:
        _warn_of_unused("--given", assertion.names, interface.known)
        verdict = notions.given(interface, assertion, both_ways, budget)
    else:
        verdict = (notions.equiv if both_ways else notions.refines)(interface, by, budget, depth)
    question = Question([process.program.model.name for process in interface.processes], by, both_ways, assertion)
    return BehaviourResult(**plain(verdict_json(verdict, question)), report=verdict_report(verdict, question))


def _interface(
    sides: Sequence[_Side],
    policy: PolicyLike,
    params: Params,
    limits: Limits,
    data: DataFiles,
    private: Names,
    public: Names | None,
) -> Interface:
    """Build the models' interface. A parameter or a limit goes to the sides that have it."""
    announce(models := [load(model, data) for model, _, _ in sides], data)
    values = _shared_out("parameter", params or {}, [model.params for model in models])
    bounds = _shared_out("resource", limits or {}, [model.resources() for model in models])
    processes = []
    for model, (_, gc, own), its_params, its_bounds in zip(models, sides, values, bounds, strict=True):
        program = Program(model, its_params, {**its_bounds, **(own or {})})
        processes.append(Process(program, resolve(gc, program, policy, default="none")))
    used = {name for process in processes for name in process.global_names()}
    hidden, shown = ([_spelt(used, x) for x in names(xs)] for xs in (private, public))
    _warn_of_unused("--private", hidden, used)
    return Interface(processes, hidden, None if public is None else shown)


def _spelt(used: Collection[str], name: str) -> str:
    """Return a name as the models spell it. A name of a .pi file may be given as the file has it."""
    return channel_name(name) if channel_name(name) in used else name


def _warn_of_unused(option: str, given: Iterable[str], used: Collection[str]) -> None:
    for name in given:
        if name not in used:
            log.warning("warning: %s: no global name is `%s`; %s", option, name, unknown("name", name, used).hint)


def _shared_out(what: str, settings: Mapping[str, T], takers: Sequence[Iterable[str]]) -> list[dict[str, T]]:
    known = {name for taken in takers for name in taken}
    for name in settings.keys() - known:
        raise unknown(what, name, known)
    return [{name: settings[name] for name in taken if name in settings} for taken in takers]
