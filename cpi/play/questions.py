"""The tab of reports, and the three questions that fill it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from nicegui import ui

import cpi
from cpi.play import errands
from cpi.play.advice import FIELDS
from cpi.play.controls import FIELD, CollectorMenu
from cpi.play.launch import Setup, Witness
from cpi.play.widgets import Busy, in_words, tool

_INVITATION = f"""“Find a problem” tries every schedule. If one hangs, you can step through it.
“Smallest safe limit” finds the least amount of a resource with which no allocation gets stuck.
“Compare collectors” makes {errands.COMPARED_RUNS} timed runs under each collector, and gives each the same time."""


class Questions:
    def __init__(self, busy: Busy, on_witness: Callable[[Witness], object], on_report: Callable[[], object]) -> None:
        self._busy, self._on_witness, self._on_report = busy, on_witness, on_report
        self._setup: Setup | None = None
        self._asked: Setup | None = None
        self._count = 0
        self._offered: list[str] = []
        with ui.element().classes("toolbar"):
            self._resource = ui.select([], label="resource to size").props(f"{FIELD} options-dense").classes("resource")
            self._max_states, self._until, self._max_steps = map(_budget, ("--max-states", "--until", "--max-steps"))
            self._rivals = CollectorMenu("collectors to compare", lambda: None, multiple=True).props("use-chips")
            self._rivals.classes("rivals")
        self._stale = ui.label("The model or its settings have changed since this report.").classes("problem warning")
        self._stale.visible = False
        with ui.element().classes("report") as self._report:
            ui.label(_INVITATION).classes("invitation")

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
        await self._ask("Exploring", errands.find_problem, _whole(self._max_states), replay=True)

    async def smallest_limit(self) -> None:
        resource = self._resource.value
        await self._ask(f"Sizing {resource}", errands.smallest_limit, resource, _whole(self._max_states))

    async def compare_collectors(self) -> None:
        gcs = list(self._rivals.value or ())
        await self._ask("Comparing", errands.compare_collectors, gcs, self._until.value, _whole(self._max_steps))

    async def _ask(
        self, doing: str, errand: Callable[..., errands.Report], *args: object, replay: bool = False
    ) -> None:
        """Show the report, or with `replay` its first witness. A new question replaces one that is under way."""
        self._count += 1
        count, setup, report, trouble = self._count, self._setup, None, "Cancelled before there were any results."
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


def _budget(flag: str) -> ui.number:
    return ui.number(FIELDS[flag], placeholder="automatic").props(FIELD).classes("budget")


def _whole(field: ui.number) -> int | None:
    return None if field.value is None else int(field.value)
