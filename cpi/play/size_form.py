"""The fields of the question “Size”: what to size, and the goals that it must meet."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping

from nicegui import ui

import cpi
from cpi.play.advice import FIELDS
from cpi.play.controls import FIELD

_SEPARATOR = re.compile(r",(?!\s*\d)|;|\sand\s")  # a comma before a digit belongs to a number or an index
_MOST_NAMES = 12


class SizeForm:
    """A menu of the model's limits and parameters, and a field for goals. Enter in that field calls `on_submit`."""

    def __init__(self, on_submit: Callable[[], object]) -> None:
        self.what = ui.select({}, label="what to size").props(f"{FIELD} options-dense").classes("resource")
        """The menu, whose value is `limit/RESOURCE` or `param/NAME`."""
        self._goals = ui.input(FIELDS["--goal"], placeholder="such as loss <= 0.01").props(FIELD).classes("goals")
        self._goals.on("keydown.enter", on_submit)

    def describe(self, model: cpi.Model, limits: Mapping[str, int | None]) -> None:
        """Offer the model's limits and parameters. The default is a limited resource, or else one other than memory."""
        resources = sorted(limits, key=lambda name: (limits[name] is None, name == "mem"))
        options = {f"limit/{name}": f"limit {name}" for name in resources}
        options |= {f"param/{name}": name for name in model.params}
        if set(options) != set(self.what.options):
            kept = self.what.value in options and self.what.value != next(iter(self.what.options))
            self.what.set_options(options, value=self.what.value if kept else next(iter(options)))

    def goals(self) -> list[str]:
        """Return the goals that the user has typed, which commas, semicolons or `and` separate."""
        return [goal.strip() for goal in _SEPARATOR.split(self._goals.value or "") if goal.strip()]


def goal_help(model: cpi.Model) -> str:
    """Explain how to write a goal, with the metrics that `model` has."""
    lines = [
        "“Size” needs a goal. Choose “what to size”, type a goal in “goals”, and press Enter.",
        "A goal is a metric, one of <= < >= >, and a number, as in `loss <= 0.01`. Put commas between goals.",
    ]
    if model.measures:
        lines.append(f"This model's measures are metrics: {_listed(model.measures)}.")
    else:
        lines.append("To get a metric `loss`, add a line such as `measure loss = lost / (lost + served)` to the model.")
    if marks := model.marks():
        lines.append(f"Each mark is a metric, which counts how often a run reaches it: {_listed(marks)}.")
        lines.append("`throughput/MARK` is a mark's rate, and `latency/MARK/mean` the mean time of one with `since`.")
    lines.append("`time` is the length of a run, and `resources/RESOURCE/peak` the most that it uses.")
    return "\n".join(lines)


def _listed(names: Iterable[str]) -> str:
    quoted = [f"`{name}`" for name in names]
    return ", ".join(quoted[:_MOST_NAMES]) + (" and others" if quoted[_MOST_NAMES:] else "")
