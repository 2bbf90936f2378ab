"""Rewording of cpi's advice, which is written for the command line, so that it applies to the page."""

from __future__ import annotations

import html
import re

import cpi

FIELDS = {
    "--until": "until",
    "--max-steps": "max steps",
    "--max-states": "max states",
    "--max-runs": "max runs",
    "--goal": "goals",
    "--timed": "clock",
}
"""The labels of the fields on the page, by the flags that they stand for."""

_REWORDINGS = {
    r"`cpi size [^`]*`": "press “Size”",
    r"`cpi run --json` shows the paths": "press “Size” with no goal to list the metrics",
    r', all in quotes: --goal "([^"]*)"': r", as in `\1`",
    r"Add --timed": "Switch on --timed",
    r"--runs \(([\d,]+)\)": r"\1",
    r" ?`cpi explore --never`[^.]*\.": "",
}
"""The page's own words for advice that a change of labels cannot fix, by a pattern for that advice."""

_FLAG = re.compile(r"`[^`]*`|(?<!\S)(--[a-z][a-z-]*)")  # in backquotes is a whole command, or the user's own text
_CLAUSE = re.compile(r"(?:[;:] |, and |(?<=\.) )?(?:`[^`]*`|(?![;:] |, and )(?!(?<=\.) )[^()])+")
_TEXT = re.compile(r"<style.*?</style>|<[^>]*>|([^<]+)", re.DOTALL)


def with_labels(text: str) -> str:
    """Replace each flag that has a field with the label of that field, and drop nothing else that a message says."""
    for pattern, replacement in _REWORDINGS.items():
        text = re.sub(pattern, replacement, text)
    return _FLAG.sub(lambda found: f"“{FIELDS[found[1]]}”" if found[1] in FIELDS else found[0], text)


def for_the_page(text: str) -> str:
    """Replace each flag with the label of its field, and drop any clause about a flag that has no field."""

    def reworded(clause: re.Match[str]) -> str:
        if not any(_FLAG.findall(clause[0])):
            return clause[0]
        return "." if clause[0].endswith(".") and clause[0][0] in ";:," else ""

    return _CLAUSE.sub(reworded, with_labels(text)) if "--" in text else text


def html_for_the_page(report: str) -> str:
    """Apply `for_the_page` to each piece of text between the tags of an HTML report."""
    return _TEXT.sub(lambda part: html.escape(for_the_page(html.unescape(part[1]))) if part[1] else part[0], report)


def error_text(error: cpi.CpiError) -> str:
    """Return an error's message and hint as one line, in the page's terms."""
    return ": ".join(filter(None, [with_labels(error.message), for_the_page(error.hint)]))
