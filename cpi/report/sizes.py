"""The report of `cpi size`: the answer, then the figures at that value and the one below."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from attrs import evolve

from cpi.experiments.goals import Verdict
from cpi.experiments.sizing import SizeRow, Sizes, Trial
from cpi.experiments.summary import Row
from cpi.language.errors import plural
from cpi.report.axes import series
from cpi.report.blocks import Block, Cell, Line, Table, Tone
from cpi.report.comparison import cautions, cell, unseen_note
from cpi.report.remarks import POINTER_TO_SOLVE

_TONES: dict[Verdict, Tone] = {Verdict.MEETS: "good", Verdict.MISSES: "bad", Verdict.UNCLEAR: "warn"}


def size_axis(sizes: Sizes) -> str:
    """What is sized, as tables and charts call it."""
    section, _, name = sizes.what.partition("/")
    return f"{name} limit" if section == "limit" else name


def trial_rows(trials: Sequence[Trial]) -> list[Row]:
    return [evolve(trial.row, metrics=trial.metrics) for trial in trials]


def sizes_report(sizes: Sizes) -> list[Block]:
    if not sizes.rows:
        return [Line("Interrupted before any value had been tried.", "warn")]
    labels = _labels(sizes)
    if len(sizes.rows) == 1:
        lead: list[Block] = [_answer(sizes, sizes.rows[0]), Line(f"{sizes.rows[0].model} under {labels[0]}", "quiet")]
    else:
        lead = [_answers(sizes, labels)]
    return [*lead, _figures(sizes, labels), *_notes(sizes)]


def _labels(sizes: Sizes) -> list[str]:
    """What tells each row from the others."""
    firsts = [evolve(row.tried[0].row, limits=row.limits, params=row.params) for row in sizes.rows]
    labels = {id(row): label for label, group in series(firsts).items() for row in group}
    return [labels[id(row)] for row in firsts]


def _goals(sizes: Sizes) -> str:
    return " and ".join(map(str, sizes.goals))


def _subject(sizes: Sizes) -> str:
    return size_axis(sizes) if sizes.what.startswith("limit/") else f"value of {size_axis(sizes)}"


def _answer(sizes: Sizes, row: SizeRow) -> Line:
    size = _size(sizes, row)
    if row.size is None:
        return Line(f"No {_subject(sizes)} was found that meets {_goals(sizes)}: {size.text}.", size.tone)
    return Line(f"The smallest {_subject(sizes)} that meets {_goals(sizes)} is {size.text}.", size.tone)


def _size(sizes: Sizes, row: SizeRow) -> Line:
    low, top = row.tried[0], row.tried[-1]
    if row.size is None:
        if row.misses == top.value:
            return Line(f"even {top.value:,} misses", "bad")
        return Line(
            f"{top.value:,} is unclear" if sizes.complete or row is not sizes.rows[-1] else "interrupted", "warn"
        )
    if row.size == low.value:
        return Line(f"{row.size:,}" + (", the lowest that was tried" if row.size else ""), "good")
    least = low.value if row.misses is None else row.misses + 1
    return Line(f"{row.size:,}", "good") if least == row.size else Line(f"between {least:,} and {row.size:,}", "warn")


def _answers(sizes: Sizes, labels: Sequence[str]) -> Table:
    baselines = " or ".join(dict.fromkeys(row.baseline for row in sizes.rows if row.baseline))
    body: list[list[Cell]] = []
    for label, row in zip(labels, sizes.rows, strict=True):
        size = _size(sizes, row)
        body.append([label, size if row.size is not None else evolve(size, text=f"none found: {size.text}")])
        body[-1] += ["" if row.difference is None else f"{row.difference:+,}"] if baselines else []
    headings = ["", size_axis(sizes), *([f"difference from {baselines}"] if baselines else [])]
    return Table(f"The smallest {_subject(sizes)} that meets {_goals(sizes)}", headings, body)


def _shown(row: SizeRow) -> list[Trial]:
    """The size, the value below it, and the largest that misses. With no size, the largest value stands for it."""
    top = row.tried[-1].value if row.size is None else row.size
    return [trial for trial in row.tried if trial.value in (row.misses, top - 1, top)]


def _columns(sizes: Sizes) -> Mapping[str, str]:
    goals = {goal.name: goal.metric for goal in sizes.goals}
    return goals | {heading: path for heading, path in sizes.summary.columns.items() if path not in goals.values()}


def _figures(sizes: Sizes, labels: Sequence[str]) -> Table:
    columns = _columns(sizes)
    body: list[Sequence[Cell] | Line] = []
    for label, row in zip(labels, sizes.rows, strict=True):
        body += [Line(label, "strong")] if len(labels) > 1 else []
        for trial, figures in zip(_shown(row), trial_rows(_shown(row)), strict=True):
            verdict = Line(f"{trial.verdict}: {trial.fault}" if trial.fault else trial.verdict, _TONES[trial.verdict])
            cells = [cell(figures, path) for path in columns.values()]
            body.append([f"{trial.value:,}", *cells, f"{trial.runs:,}", verdict])
    return Table("", [size_axis(sizes), *columns, "runs", "verdict"], body, range(len(columns) + 2), keys=1)


def _notes(sizes: Sizes) -> Iterator[Line]:
    shown = [trial for row in sizes.rows for trial in _shown(row)]
    if not sizes.complete:
        yield Line("Interrupted: these are the values that had been tried.", "warn")
    if all(trial.exact for trial in shown):
        yield Line("The model draws no random numbers, so each value was run once.", "quiet")
    else:
        yield Line("Each figure is a mean over the runs, with its 95% interval.", "quiet")
    yield Line(f"The search assumes that a larger {_subject(sizes)} is never worse.", "quiet")
    if unclear := [trial for trial in shown if trial.verdict is Verdict.UNCLEAR]:
        runs = plural(max(trial.runs for trial in unclear), "run")
        text = f"Unclear: after {runs}, the interval still lies on both sides of the goal."
        yield Line(f"{text} A later --until or a larger --max-runs narrows the interval.", "warn")
    yield from unseen_note(trial_rows(shown), _columns(sizes).values())
    if marks := " or ".join(dict.fromkeys(f"`{mark}`" for row in sizes.rows for mark in row.unseen)):
        text = f"A goal is met only because no run reached {marks}, and longer runs might."
        yield Line(f"{text} `cpi explore --never` says whether it can happen at all. {POINTER_TO_SOLVE}", "warn")
    yield from cautions([trial.row for trial in shown], sizes.summary.runs)
