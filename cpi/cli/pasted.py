"""Arguments as people type and paste them: typographic dashes and quotes, and an option that is given twice."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from typing import Any

from typer.core import TyperCommand

from cpi import CpiError

_DASHES = "‐‑‒–—―−"
_OPTION = re.compile(
    rf"(?=-?[{_DASHES}]|--[a-z]+[{_DASHES}])[-{_DASHES}]{{1,2}}([a-z][-{_DASHES}a-z]*)(=.*)?", re.DOTALL
)
_QUOTED = re.compile(r"""([-\w]+=)?(?:[“”„«]([^“”„«»]*)[“”»]|[‘’‚]([^‘’‚]*)[‘’]|'([^']*)'|"([^"]*)")""")


def tidied(arguments: Sequence[str]) -> Iterator[str]:
    """Tidy pasted arguments. The name of a file that exists is left as it is."""
    for argument in arguments:
        if os.path.exists(argument):
            yield argument
            continue
        for word in argument.split("\xa0") if argument.startswith(("-", *_DASHES)) else [argument]:
            if option := _OPTION.fullmatch(word):
                name = re.sub(f"[{_DASHES}]", "-", option[1])
                word = f"{'-' if len(name) == 1 else '--'}{name}{option[2] or ''}"
            if quoted := _QUOTED.fullmatch(word):
                word = "".join(filter(None, quoted.groups()))
            elif word.startswith(("“", "‘", "„")):
                hint = 'type plain quotes, "like these"'
                raise CpiError(f"{word} starts with a typographic quote, which the shell does not know", hint=hint)
            yield word


class Command(TyperCommand):
    """A command that refuses a second collector, which would silently take the place of the first."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        for option in ("--gc", "--other-gc"):
            single = any(option in param.opts and not param.multiple for param in self.params)
            if single and sum(arg.partition("=")[0] == option for arg in args) > 1:
                hint = "`cpi compare` takes several, side by side, and `+` makes one of two: --gc refcount+tracing"
                raise CpiError(f"`cpi {self.name}` takes one {option}", hint=hint)
        return super().parse_args(ctx, args)
