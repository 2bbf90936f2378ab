"""Reports and hints are written for the command line. Here their advice is made true of the page."""

from __future__ import annotations

import html
import re

FIELDS = {"--until": "until", "--max-steps": "max steps", "--max-states": "max states"}
"""The labels of the fields in the Report tab, by the flags that they stand for."""

_FLAG = re.compile(r"`[^`]*`|(?<!\S)(--[a-z][a-z-]*)")  # in backquotes is a whole command, or the user's own text
_CLAUSE = re.compile(r"(?:[;:] |, and |(?<=\.) )?(?:`[^`]*`|(?![;:] |, and )(?!(?<=\.) )[^()])+")
_TEXT = re.compile(r"<style.*?</style>|<[^>]*>|([^<]+)", re.DOTALL)


def for_the_page(text: str) -> str:
    """A flag is called by the label of its field. A clause about a flag that has no field is left out."""

    def reworded(clause: re.Match[str]) -> str:
        if all(flag in FIELDS for flag in _FLAG.findall(clause[0]) if flag):
            return _FLAG.sub(lambda found: f"“{FIELDS[found[1]]}”" if found[1] else found[0], clause[0])
        return "." if clause[0].endswith(".") and clause[0][0] in ";:," else ""

    return _CLAUSE.sub(reworded, text) if "--" in text else text


def html_for_the_page(report: str) -> str:
    """The same for each text between the tags of a report."""
    return _TEXT.sub(lambda part: html.escape(for_the_page(html.unescape(part[1]))) if part[1] else part[0], report)
