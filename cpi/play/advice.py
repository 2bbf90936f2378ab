"""Rewording of cpi's advice, which is written for the command line, so that it applies to the page."""

from __future__ import annotations

import html
import re

FIELDS = {"--until": "until", "--max-steps": "max steps", "--max-states": "max states"}
"""The labels of the fields in the Report tab, by the flags that they stand for."""

_FLAG = re.compile(r"`[^`]*`|(?<!\S)(--[a-z][a-z-]*)")  # in backquotes is a whole command, or the user's own text
_CLAUSE = re.compile(r"(?:[;:] |, and |(?<=\.) )?(?:`[^`]*`|(?![;:] |, and )(?!(?<=\.) )[^()])+")
_TEXT = re.compile(r"<style.*?</style>|<[^>]*>|([^<]+)", re.DOTALL)


def for_the_page(text: str) -> str:
    """Replace each flag with the label of its field, and drop any clause about a flag that has no field."""

    def reworded(clause: re.Match[str]) -> str:
        if all(flag in FIELDS for flag in _FLAG.findall(clause[0]) if flag):
            return _FLAG.sub(lambda found: f"“{FIELDS[found[1]]}”" if found[1] else found[0], clause[0])
        return "." if clause[0].endswith(".") and clause[0][0] in ";:," else ""

    return _CLAUSE.sub(reworded, text) if "--" in text else text


def html_for_the_page(report: str) -> str:
    """Apply `for_the_page` to each piece of text between the tags of an HTML report."""
    return _TEXT.sub(lambda part: html.escape(for_the_page(html.unescape(part[1]))) if part[1] else part[0], report)
