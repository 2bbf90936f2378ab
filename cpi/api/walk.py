"""Steps that the caller chooses: `walk`, and `replay`, which takes those of a witness."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from attrs import evolve, frozen

from cpi.analysis.exploring.stepping import Route
from cpi.analysis.exploring.witness import Move, Witness, dumps, format_of, installed_gc, read_witness
from cpi.api.answer import Answer, plain, report_field
from cpi.api.arguments import DataFiles, File, Limits, Params, instance, optional, verb
from cpi.api.models import announced
from cpi.calculus.describe import describe_thread
from cpi.calculus.state_graph import StateGraph
from cpi.calculus.timed import time_of
from cpi.collecting.resolve import GcLike, PolicyLike, resolve
from cpi.collecting.scheme import blaming_collectors
from cpi.language.errors import CpiError
from cpi.language.loader import ModelLike
from cpi.language.program import Program
from cpi.language.schema import blaming
from cpi.report import files
from cpi.report.blocks import Block
from cpi.report.exploration import walk_report, witness_report

_WITNESS = instance("a witness, or the name of a file of them", Witness, str, os.PathLike)


@frozen
class ReplayResult(Answer):
    """Steps that the rules allow."""

    outcome: str | None
    """How the steps end, or None if more can happen."""
    witnesses: list[Witness]
    _report: Iterable[Block] = report_field()

    @property
    def format(self) -> int:
        return format_of(self.witnesses)

    def _blocks(self) -> Iterable[Block]:
        return self._report


class Walk(Answer):
    """A state of a model, and the way there. Unlike a result it changes: it can step, and undo."""

    def __init__(self, route: Route) -> None:
        self._route = route

    @property
    @verb()
    def options(self) -> list[Move]:
        """The possible steps, collections included. The steps of identical threads are listed once."""
        with blaming_collectors():
            return list(self._route.here.options)

    @property
    @verb()
    def suggestion(self) -> Move | None:
        """The witness's next step, while the walk has kept to it."""
        return self._route.suggestion()

    @property
    @verb()
    def taken(self) -> list[Move]:
        return list(self._route.taken)

    @property
    @verb()
    def outcome(self) -> str | None:
        """The outcome of the walk, or None while a step is possible."""
        return None if self.options else self._route.outcome()

    @property
    @verb()
    def time(self) -> float | None:
        """The time on the clock, or None if the walk has none."""
        return time_of(self._route.state)

    @property
    @verb()
    def usage(self) -> dict[str, int]:
        state = self._route.state
        return state.program.named_levels(state.usage)

    @property
    @verb()
    def names(self) -> list[str]:
        """The names that are held, oldest first."""
        return list(map(repr, self._route.state.names))

    @property
    @verb()
    def threads(self) -> list[str]:
        return [describe_thread(thread, None) for thread in self._route.state.threads]

    @property
    @verb()
    def witness(self) -> Witness:
        """The steps so far, with the collector, parameters and limits that are in force."""
        return self._route.witness()

    @property
    @verb()
    def graph(self) -> StateGraph:
        return self._route.here.grapher.graph

    @verb(option=instance("one of `options`", Move))
    def involved(self, option: Move) -> list[str]:
        """The keys in `graph` of the threads that could take one of `options`, and of the names that it frees."""
        here = self._route.here
        if option not in here.options:
            raise CpiError(f"there is no step {option.text} here", hint="give one of `options`")
        return here.grapher.involved(here.options[option])

    @verb(choice=optional(instance("one of `options`, or its index", Move, int)))
    def step(self, choice: Move | int | None = None) -> Move:
        """Take one of `options`, or the one at this index: by default the witness's next, or else the first."""
        options = self.options
        if not options:
            raise CpiError("no step is left", hint="`undo()` goes back")
        if choice is None:
            choice = self.suggestion or options[0]
        elif isinstance(choice, int) and -len(options) <= choice < len(options):
            choice = options[choice]
        if isinstance(choice, int) or choice not in options:
            hint = f"give one of `options`, or an index from 0 to {len(options) - 1}"
            raise CpiError(f"there is no step {choice if isinstance(choice, int) else choice.text} here", hint=hint)
        self._route.take(choice)
        return choice

    @verb()
    def undo(self, count: int = 1) -> None:
        """Take back so many steps, or all there are."""
        self._route.undo(count)

    @verb()
    def finish(self) -> None:
        """Take the rest of the witness."""
        self._route.finish()

    @verb()
    def history(self) -> ReplayResult:
        """The steps so far."""
        witness = self._route.witness()
        return ReplayResult(self.outcome, [witness], witness_report(witness, whole=True))

    @verb()
    def save(self, path: File) -> None:
        """Write the steps so far as a witness."""
        files.check_targets([Path(path)])
        files.write(Path(path), dumps([self._route.witness()]))

    def to_json(self) -> dict[str, Any]:
        return {
            key: plain(getattr(self, key))
            for key in ("outcome", "time", "usage", "names", "threads", "options", "taken")
        }

    @verb()
    def _blocks(self) -> list[Block]:
        return walk_report(self._route)


@verb(witness=optional(_WITNESS))
def walk(
    model: ModelLike,
    *,
    gc: GcLike = None,
    policy: PolicyLike = None,
    params: Params = None,
    limits: Limits = None,
    data: DataFiles = None,
    witness: Witness | File | None = None,
    claim: str | None = None,
    timed: bool = False,
) -> Walk:
    """Stand at the start of a model, to choose each step as in `cpi step`.

    A witness brings its own collector, parameters and limits; those given here come first. With `timed`, or a timed
    witness, there is a clock, and letting time pass is one of the options.
    """
    loaded = announced(model, data)

    def route(guide: Witness | None) -> Route:
        stored_params, stored_limits = (guide.params, guide.limits) if guide else ({}, {})
        program = Program(loaded, {**stored_params, **(params or {})}, {**stored_limits, **(limits or {})})
        if timed and guide and not guide.timed:
            raise CpiError("this witness was found without a clock, so it has no times", hint="leave out --timed")
        scheme = resolve(gc or (installed_gc(guide) if guide else None), program, policy)
        return Route(program, scheme, guide, guide.timed if guide else timed)

    if witness is None or isinstance(witness, Witness):
        return Walk(route(witness))
    return Walk(blaming(witness, route, read_witness(Path(witness), claim), None))


@verb(witness=_WITNESS)
def replay(
    model: ModelLike,
    witness: Witness | File,
    *,
    gc: GcLike = None,
    policy: PolicyLike = None,
    params: Params = None,
    limits: Limits = None,
    data: DataFiles = None,
    claim: str | None = None,
) -> ReplayResult:
    """Check a witness against the rules, and show its steps and where they end."""
    route = walk(
        model, gc=gc, policy=policy, params=params, limits=limits, data=data, witness=witness, claim=claim
    )._route
    route.finish()
    assert route.guide
    walked = evolve(route.witness(), claim=route.guide.claim, loop=route.guide.loop)
    if route.outcome() is None:  # the end of a run is explained anew, but only the search knew who waits for good
        walked = evolve(walked, diagnosis=route.guide.diagnosis)
    return ReplayResult(route.outcome(), [walked], [*witness_report(walked, whole=True), *walk_report(route)])
