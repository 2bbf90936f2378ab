"""The tab of reports, and the three questions that fill it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from nicegui import ui

import cpi
from cpi.play import errands
from cpi.play.controls import FIELD, CollectorMenu
from cpi.play.launch import Setup, Witness
from cpi.play.widgets import Busy, in_words, tool

_INVITATION = """Find a problem tries every schedule, and loads a run that hangs for you to step through.
Smallest safe limit finds how much of a resource every schedule can do with.
Compare collectors makes {runs} timed runs under each, of {steps:,} steps at most."""


class Questions:
    def __init__(self, busy: Busy, on_witness: Callable[[Witness], object], on_report: Callable[[], object]) -> None:
        self._busy, self._on_witness, self._on_report = busy, on_witness, on_report
        self._setup: Setup | None = None
        self._asked: Setup | None = None
        self._count = 0
        self._offered: list[str] = []
        with ui.element().classes("toolbar"):
            self._resource = ui.select([], label="resource to size").props(f"{FIELD} options-dense").classes("resource")
            self._rivals = CollectorMenu("collectors to compare", lambda: None, multiple=True).props("use-chips")
        self._stale = ui.label("The model or its settings have changed since this report.").classes("problem warning")
        self._stale.visible = False
        with ui.element().classes("report") as self._report:
            invitation = _INVITATION.format(runs=errands.COMPARED_RUNS, steps=errands.COMPARED_STEPS)
            ui.label(invitation).classes("invitation")

    def describe(self, setup: Setup, limits: Mapping[str, int | None], collectors: Sequence[str]) -> None:
        """Of the model as it now stands. `collectors` starts with the one in use."""
        self._setup = setup
        self._stale.visible = self._asked not in (None, setup)
        if list(limits) != self._resource.options:
            limited = (resource for resource, limit in limits.items() if limit is not None)
            self._resource.set_options(list(limits), value=next(limited, next(iter(limits))))
        if (offered := list(dict.fromkeys(collectors))) != self._offered:
            self._offered = offered
            self._rivals.offer(offered)
            self._rivals.choose([gc for gc in offered if gc == offered[0] or gc not in ("none", "signals", "young")])

    async def find_problem(self) -> None:
        await self._ask("Exploring", errands.find_problem, replay=True)

    async def smallest_limit(self) -> None:
        await self._ask(f"Sizing {self._resource.value}", errands.smallest_limit, self._resource.value)

    async def compare_collectors(self) -> None:
        await self._ask("Comparing", errands.compare_collectors, list(self._rivals.value or ()))

    async def _ask(
        self, doing: str, errand: Callable[..., errands.Report], *args: object, replay: bool = False
    ) -> None:
        """Show the report, or with `replay` its first witness. A new question replaces one that is under way."""
        self._count += 1
        count, setup, report, trouble = self._count, self._setup, None, "Cancelled, with no results so far."
        try:
            report = await self._busy.run(doing, errand, setup, *args)
        except cpi.CpiError as error:
            trouble = in_words(error)
        if count != self._count or self._report.is_deleted:
            return
        self._asked, self._stale.visible = setup, setup != self._setup
        with self._report.clear():
            if report:
                for witness in report.witnesses:
                    tool(f"Step through the witness of {witness.claim}", "route", partial(self._on_witness, witness))
                ui.html(report.html, sanitize=False)  # cpi has escaped the model's text
            else:
                ui.label(trouble).classes("problem error")
        if replay and report and report.witnesses and setup == self._setup:
            self._on_witness(report.witnesses[0])
        else:
            self._on_report()
