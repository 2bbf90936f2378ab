"""The Report tab, and the four questions that fill it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from nicegui import ui

import cpi
from cpi.play import queries
from cpi.play.advice import FIELDS, error_text
from cpi.play.controls import FIELD, CollectorMenu
from cpi.play.launch import ModelConfig, Witness
from cpi.play.size_form import SizeForm, goal_help
from cpi.play.widgets import Busy, tool

_INTRODUCTION = f"""“Find a problem” tries every schedule. If one hangs or leaks, you can step through it.
“Smallest safe limit” finds the least amount of a resource with which no allocation gets stuck.
“Size” finds the smallest limit or parameter that meets your goals, such as losing at most 1% of requests.
“Compare collectors” makes {queries.COMPARED_RUNS} timed runs under each collector, and gives each the same time."""
_SPECIAL = ("none", "regions", "signals", "young")  # the collectors that are compared only on request


class Questions:
    def __init__(self, busy: Busy, on_witness: Callable[[Witness], object], on_report: Callable[[], object]) -> None:
        self._busy, self._on_witness, self._on_report = busy, on_witness, on_report
        self._config: ModelConfig | None = None
        self._asked: ModelConfig | None = None
        self._count = 0
        self._goal_help = ""
        self._offered: list[str] = []
        with ui.element().classes("toolbar"):
            self._size_form = SizeForm(self.size)
            self._max_runs, self._until, self._max_steps = map(_budget, ("--max-runs", "--until", "--max-steps"))
        with ui.element().classes("toolbar"):
            self._resource = ui.select([], label="safe limit of").props(f"{FIELD} options-dense").classes("resource")
            self._max_states = _budget("--max-states")
            self._compared = CollectorMenu("collectors to compare", lambda: None, multiple=True).props("use-chips")
            self._compared.classes("compared")
        self._stale = ui.label("The model or its settings have changed since this report.").classes("problem warning")
        self._stale.visible = False
        with ui.element().classes("report") as self._report:
            ui.label(_INTRODUCTION).classes("introduction")

    def describe(
        self, config: ModelConfig, model: cpi.Model, limits: Mapping[str, int | None], collectors: Sequence[str]
    ) -> None:
        """Update the fields for the model as it now stands. `collectors` starts with the one in use."""
        self._config, self._goal_help = config, goal_help(model)
        self._size_form.describe(model, limits)
        self._stale.visible = self._asked not in (None, config)
        if list(limits) != self._resource.options:
            limited = (resource for resource, limit in limits.items() if limit is not None)
            self._resource.set_options(list(limits), value=next(limited, next(iter(limits))))
        if (offered := list(dict.fromkeys(collectors))) != self._offered:
            self._offered = offered
            self._compared.offer(offered)
            self._compared.choose([gc for gc in offered if gc == offered[0] or gc not in _SPECIAL])

    async def find_problem(self) -> None:
        await self._ask("Exploring", queries.find_problem, _whole(self._max_states), replay=True)

    async def smallest_limit(self) -> None:
        resource = self._resource.value
        await self._ask(
            f"Finding the safe limit of {resource}", queries.smallest_limit, resource, _whole(self._max_states)
        )

    async def size(self) -> None:
        """Size what the form names, or explain how to write a goal if it has none."""
        if goals := self._size_form.goals():
            budgets = self._until.value, _whole(self._max_steps), _whole(self._max_runs)
            await self._ask("Sizing", queries.size, self._size_form.what.value, goals, *budgets)
            return
        self._asked, self._stale.visible = None, False
        with self._report.clear():
            ui.label(self._goal_help).classes("introduction")
        self._on_report()

    async def compare_collectors(self) -> None:
        gcs = list(self._compared.value or ())
        await self._ask("Comparing", queries.compare_collectors, gcs, self._until.value, _whole(self._max_steps))

    async def _ask(
        self, doing: str, job: Callable[..., queries.Report | None], *args: object, replay: bool = False
    ) -> None:
        """Show the report, or with `replay` its first witness. A new question replaces one that is under way."""
        self._count += 1
        count, config, report, failure = self._count, self._config, None, "Cancelled before there were any results."
        try:
            report = await self._busy.run(doing, job, config, *args)
        except cpi.CpiError as error:
            failure = error_text(error)
        if count != self._count or self._report.is_deleted:
            return
        self._asked, self._stale.visible = config, config != self._config
        with self._report.clear():
            if report:
                for witness in report.witnesses:
                    tool(f"Step through the witness of {witness.claim}", "route", partial(self._on_witness, witness))
                if report.note:
                    ui.label(report.note).classes("remark")
                ui.html(report.html, sanitize=False)  # cpi has escaped the model's text
            else:
                ui.label(failure).classes("problem error")
        if replay and report and report.witnesses and config == self._config:
            self._on_witness(report.witnesses[0])
        else:
            self._on_report()


def _budget(flag: str) -> ui.number:
    return ui.number(FIELDS[flag], placeholder="automatic").props(FIELD).classes("budget")


def _whole(field: ui.number) -> int | None:
    return None if field.value is None else int(field.value)
