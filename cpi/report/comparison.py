"""The report of a comparison or a sweep."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence

from attrs import evolve

from cpi.calculus.outcome import Outcome
from cpi.experiments.records import CHANCE, Record
from cpi.experiments.statistics import Estimate
from cpi.experiments.summary import Row, Summary
from cpi.language.errors import plural, unknown
from cpi.language.model import MEMORY
from cpi.report.axes import coordinates, model_names, named, value_text, varying
from cpi.report.blocks import Block, Cell, Line, Table, figure, outcome_tone
from cpi.report.remarks import LAST_COLLECTION, POINTER_TO_SOLVE, never_held_remark, stalled_waits_remark
from cpi.report.schemes import scheme_names

_MOST_MARKS, _MOST_MEASURES, _MOST_LATENCIES = 3, 8, 4
_HEADINGS = {
    "blocking/time": "time blocked",
    "gc/paused": "time paused",
    "gc/examined": "names examined",
    "gc/pause_max": "longest pause",
    "gc/pause_p99": "p99 pause",
    "gc/ignored_deletes": "deletes left to the collector",
}
_EARLY, _GROWING, _UNSEEN = "†", "↑", "‡"


def comparison_title(comparison: Summary) -> str:
    return ", ".join(dict.fromkeys(row.model for row in comparison.rows)) or "No run has ended"


def comparison_report(comparison: Summary) -> list[Block]:
    rows = comparison.rows
    cut = [] if comparison.complete else [Line("Interrupted: these are the runs that had ended.", "warn")]
    if not rows:
        return [Line("Interrupted before any run had ended.", "warn")]
    columns = chosen_columns(comparison)
    title = rows[0].model if len(model_names(rows)) == 1 else ""
    blocks: list[Block] = [*cut, _table(title, rows, columns, differences=False), *_notes(comparison, columns)]
    if paired := [row for row in rows if row.baseline]:
        names: dict[str | None, str] = {gc: name for (gc, _), name in reversed(scheme_names(rows).items())}
        baselines = " or ".join(dict.fromkeys(names.get(row.baseline, str(row.baseline)) for row in paired))
        blocks.append(_table(f"Difference from {baselines}, paired by seed", rows, columns, differences=True))
        if any(_is_clear(row.differences.get(path)) for row in paired for path in columns.values()):
            blocks.append(Line("* The difference is significant: its 95% interval does not include 0.", "quiet"))
    return blocks


def chosen_columns(comparison: Summary) -> Mapping[str, str]:
    """Return the columns asked for, or else marks, measures, latencies, the longest wait and the scarcest resource."""
    rows = comparison.rows
    if comparison.columns:
        return comparison.columns
    paths = list(dict.fromkeys(path for row in rows for path in row.metrics))
    marks = sorted((path for path in paths if path.startswith("marks/")), key=lambda path: path != "marks/served")
    columns = {path.removeprefix("marks/"): path for path in marks[:_MOST_MARKS]}
    timed = [path.removesuffix("/mean") for path in paths if path.startswith("latency/") and path.endswith("/mean")]
    measures = [path for path in paths if path.startswith("measures/")][:_MOST_MEASURES]
    columns = _headed(
        [*columns.values(), *measures, *(f"{x}/{w}" for x in timed[:_MOST_LATENCIES] for w in ("p95", "mean"))]
    )
    resource = scarcest(rows)
    waits = [path for path in paths if path.startswith("waits/") and path.endswith("?/mean")]
    if longest := max(waits, key=lambda path: _spread(rows, path), default=None):
        columns |= {f"wait {longest.split('/')[1]}": longest} if _spread(rows, longest) else {}
    columns[f"peak {resource}"] = f"resources/{resource}/peak"
    if any(_mean(row, f"resources/{resource}/leaked") is not None for row in rows):
        columns[f"leaked {resource}"] = f"resources/{resource}/leaked"
    if any(row.limits for row in rows):
        columns["time blocked"] = "blocking/time"
    if any(_mean(row, "gc/paused") for row in rows):
        columns["time paused"] = "gc/paused"
    return columns


def with_metrics(comparison: Summary, paths: Sequence[str]) -> Summary:
    """Return the same results, to be shown by these metrics if there are any."""
    return evolve(comparison, columns=_headed(paths)) if paths else comparison


def _headed(paths: Sequence[str]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for path in dict.fromkeys(paths):
        columns[path if _heading(path) in columns else _heading(path)] = path
    return columns


def _heading(path: str) -> str:
    """A metric in a few words: `resources/mem/mean` is "mean mem"."""
    match path.split("/"):
        case ["marks" | "measures", name]:
            return name
        case ["throughput", name]:
            return f"{name} per time unit"
        case ["chance", name]:
            return f"chance of {name}"
        case ["resources", name, what]:
            return f"{what} {name}"
        case ["latency", name, what]:
            return f"{what} latency {name}"
        case ["waits", name, "mean" | "p95" | "max" as what]:
            return f"{what} wait {name}"
        case ["waits" | "kinds" | "tiers", *name, what]:
            return f"{'/'.join(name)} {what.replace('_', ' ')}"
    return _HEADINGS.get(path) or path.replace("/", " ").replace("_", " ")


def check_columns(comparison: Summary) -> None:
    """Refuse a column that no run measured, as a typo."""
    paths = {path for row in comparison.rows for path in row.metrics}
    for path in comparison.columns.values():
        if path not in paths and comparison.complete:
            raise unknown("metric", path, paths)


def scarcest(rows: Sequence[Row]) -> str:
    """The resource that the rows are about: one whose limit varies, or else the one that comes nearest its limit."""
    swept = [heading.removesuffix(" limit") for heading in varying(rows) if heading.endswith(" limit")]
    filled = [
        ((_mean(row, f"resources/{resource}/peak") or 0) / limit if limit else 1, resource)
        for row in rows
        for resource, limit in row.limits.items()
    ]
    return swept[0] if swept else max(filled, default=(0, MEMORY))[1]


def _mean(row: Row, path: str) -> float | None:
    return row.metrics[path].mean if path in row.metrics else None


def _spread(rows: Sequence[Row], path: str) -> float:
    """How much a metric differs between rows; with one row, how large it is."""
    means = [mean for row in rows if (mean := _mean(row, path)) is not None]
    return max(means, default=0) - (min(means, default=0) if len(rows) > 1 else 0)


def _table(title: str, rows: Sequence[Row], columns: Mapping[str, str], differences: bool) -> Table:
    names, schemes, sections = model_names(rows), scheme_names(rows), named(rows)
    axes = [] if sections else varying(rows)
    keys = [*(["model"] if len(names) > 1 else []), "collector", *axes]
    body: list[Sequence[Cell] | Line] = []
    label = None
    for row in rows:
        if differences and not row.baseline:
            continue
        if sections and row.label != label:
            body.append(Line(label := row.label, "strong"))
        point = coordinates(row)
        cells = [names[row.model], schemes[row.gc, row.gc_label], *(value_text(point.get(axis)) for axis in axes)][
            -len(keys) :
        ]
        if differences:
            body.append([*cells, *(_difference(row.differences.get(path), path) for path in columns.values())])
        else:
            body.append([*cells, _outcomes(row), *(cell(row, path) for path in columns.values())])
    headings = [*keys, *([] if differences else ["outcome"]), *columns]
    numeric = [*range(len(keys) - len(axes), len(keys)), *range(len(headings) - len(columns), len(headings))]
    return Table(title, headings, body, numeric, len(keys))


def _outcomes(row: Row) -> Line:
    mixed = len(row.outcomes) > 1
    text = ", ".join(f"{count} {outcome}" if mixed else outcome for outcome, count in row.outcomes.items())
    flags = _EARLY if _quietly_early(row) else ""
    if growing := sum(row.growing.values()):
        flags += f"{_GROWING}{growing if growing < row.runs else ''}"
    if row.stalled:
        flags = f"{flags} ({row.stalled} stalled)" if row.stalled < row.runs else f"{flags} (stalled)"
    elif row.stalled_waits:
        flags = f"{flags} (stalled at {row.stalled_waits[0]}{', …' if row.stalled_waits[1:] else ''})"
    tones = {outcome_tone(outcome) for outcome in row.outcomes}
    return Line(
        f"{text} {flags.strip()}".strip(), "bad" if "bad" in tones else "warn" if flags or mixed else tones.pop()
    )


def _quietly_early(row: Row) -> bool:
    """Whether runs ended early with an outcome that does not say so itself."""
    return row.ended_early > sum(count for outcome, count in row.outcomes.items() if outcome_tone(outcome) == "bad")


def cell(row: Row, path: str) -> str:
    """A row's figure for one metric, with its interval and its flags."""
    if path not in row.metrics:
        return "0" if path.endswith(("/count", "/waiting")) else "–"
    found = row.metrics[path]
    flag = _UNSEEN if _unseen(row, path) else ""
    return interval(found, ends=path.startswith(CHANCE)) + flag + (f" (of {found.n})" if 0 < found.n < row.runs else "")


def interval(found: Estimate, sign: str = "", ends: bool = False) -> str:
    """Write `mean±half-width`, to as many decimals as the width makes worth showing.

    Write the `ends` instead if asked, or if ± would seem to reach across 0 although the interval does not.
    """
    if found.mean is None or found.low is None or found.high is None or found.high == found.low:
        return ("+" if sign and found.mean and found.mean > 0 else "") + figure(found.mean)
    half = max(found.high - found.mean, found.mean - found.low)
    ends = ends or (abs(found.mean) <= half and not found.low < 0 < found.high)
    decimals = max(0, -math.floor(math.log10(half / 2)))
    shown = [found.mean, found.low, found.high] if ends else [found.mean, half]
    while (sign and _is_clear(found) and _reaches_zero(shown, decimals)) or (
        ends and found.mean and not round(found.mean, decimals)
    ):
        decimals += 1
    form = ".6g" if decimals > 8 or abs(found.mean) >= 1e15 else f",.{decimals}f"
    if ends:
        return "{} ({} to {})".format(*(format(value, f"{sign}z{form}") if value else "0" for value in shown))
    return f"{found.mean:{sign}z{form}}±{half:{form}}"


def _reaches_zero(shown: Sequence[float], decimals: int) -> bool:
    """Whether a mean with its half-width, or with its two ends, seems to take in 0 once it is rounded."""
    mean, *others = (abs(round(value, decimals)) for value in shown)
    return mean <= others[0] if len(others) == 1 else not all(others)


def _is_clear(found: Estimate | None) -> bool:
    return bool(found and found.low is not None and found.high is not None and (found.low > 0 or found.high < 0))


def _difference(found: Estimate | None, path: str) -> Cell:
    if found is None:
        return "–"
    text = interval(found, "+", ends=path.startswith(CHANCE))
    return Line(f"{text}*", "strong") if _is_clear(found) else text


def _unseen(row: Row, path: str) -> list[str]:
    """Return the unseen marks behind a row's figure. One run claims no certainty, since it has no interval."""
    return row.unseen(path) if row.runs > 1 else []


def unseen_note(rows: Sequence[Row], paths: Collection[str]) -> list[Line]:
    """Explain the zeros that are flagged because no run reached a mark, if there are any."""
    unseen = [(row, mark) for row in rows for path in paths for mark in _unseen(row, path)]
    if not unseen:
        return []
    marks = list(dict.fromkeys(mark for _, mark in unseen))
    named = " or ".join([*(f"`{mark}`" for mark in marks[:_MOST_MARKS]), *(["others"] if marks[_MOST_MARKS:] else [])])
    bound = max(row.metrics[CHANCE + mark].high or 1 for row, mark in unseen)
    text = f"{_UNSEEN} No run of this row reached {named}. It may still happen: these runs show only that its chance"
    return [Line(f"{text} in one run is below {100 * bound:.3g}% (with 95% confidence). {POINTER_TO_SOLVE}", "quiet")]


def _notes(comparison: Summary, columns: Mapping[str, str]) -> Iterator[Line]:
    rows = comparison.rows
    least, most = min(row.runs for row in rows), max(row.runs for row in rows)
    runs = plural(most, "run") if least == most else f"{least} to {most} runs"
    yield Line(
        f"Means of {runs} ± their 95% interval." if most > 1 else "One run each, so there are no intervals.", "quiet"
    )
    if any(Outcome.HORIZON in row.outcomes for row in rows):
        yield Line("horizon: the run was still going when it reached its limit of time or steps.", "quiet")
    yield from unseen_note(rows, columns.values())
    own = {path for row in rows for path in row.metrics if re.fullmatch("(marks|measures)/.*|latency/.*/mean", path)}
    if not comparison.columns and (more := own - set(columns.values())):
        yield Line(f"Marks, measures and latencies not shown: {len(more):,}. Choose them with --metric.", "quiet")
    if any(0 < row.metrics[path].n < row.runs for row in rows for path in columns.values() if path in row.metrics):
        yield Line("(of N): only N of the runs had anything to measure here.", "quiet")
    if early := sum(row.ended_early for row in rows):
        how = sorted({outcome for row in rows for outcome in row.outcomes if outcome_tone(outcome) == "bad"})
        how += [f"marked {_EARLY}"] if any(map(_quietly_early, rows)) else []
        yield Line(f"The means include {plural(early, 'run')} that ended early ({', '.join(how)}).", "warn")
    if queues := ", ".join(dict.fromkeys(queue for row in rows for queue in row.growing)):
        some = f"; {_GROWING}N: in N of the runs" if any(0 < sum(r.growing.values()) < r.runs for r in rows) else ""
        yield Line(f"{_GROWING} A queue is still growing at the end of the run ({queues}){some}.", "warn")
    if any(row.stalled for row in rows):
        yield Line("Stalled: an allocation has waited for the last quarter of the run; `cpi run` says why.", "warn")
    yield from cautions(rows, comparison.runs)
    if comparison.note:
        yield from map(Line, comparison.note.strip().splitlines())


def cautions(rows: Sequence[Row], runs: Sequence[Record]) -> Iterator[Line]:
    """Warn of what makes figures mean less than they seem to, in any table of them."""
    if keys := list(dict.fromkeys(key for row in rows for key in row.stalled_waits)):
        yield Line(stalled_waits_remark(keys), "warn")
    yield from map(never_held_remark, dict.fromkeys(name for row in rows for name in row.never_held()))
    if most := max((run.get("gc/freed_at_end") or 0 for run in runs), default=0):
        text = f"Up to {plural(most, 'name')} in a run stayed allocated until the final collection."
        yield Line(f"{text} {LAST_COLLECTION}", "warn")
    if any(run.get("stopped_by") == "steps" for run in runs):
        text = "Some runs stopped at the step budget; give --until or --max-steps to choose how long to run."
        yield Line(text, "warn")
