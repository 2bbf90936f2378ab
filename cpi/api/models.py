"""Reading a model, and the verbs that need nothing more: `check` and `convert`."""

from __future__ import annotations

import logging
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

from attrs import field, frozen

from cpi.api.answer import NOT_JSON, Answer
from cpi.api.arguments import DataFiles, File, Limits, Params, verb
from cpi.collecting.resolve import GcLike, PolicyLike, resolve
from cpi.collecting.scheme import Scheme
from cpi.language import loader
from cpi.language.errors import CpiError, plural
from cpi.language.loader import ModelLike
from cpi.language.model import Model
from cpi.language.printer import show_model
from cpi.language.program import Program
from cpi.language.runnable import require_runnable
from cpi.report import files
from cpi.report.blocks import Block, Line

log = logging.getLogger("cpi")
"""What the commands print on standard error. A model's warnings are at the level INFO, so Python hides them."""


@verb()
def load(model: ModelLike, *, data: DataFiles = None) -> Model:
    """Read a model from a `.cpi` or `.pi` file, or a bundled scenario such as `spooler/driver3`.

    `data` gives the paths to read in place of files that the model names in `column`.
    """
    loader.require_read(data, [loaded := loader.load(model, data)])
    return loaded


@verb()
def loads(text: str, name: str = "<model>", *, confined: bool = False, data: DataFiles = None) -> Model:
    """Read a model from text. Its imports and data files are relative to the folder that `name` is in, and may be
    `confined` to that folder and the bundled scenarios."""
    loader.require_read(data, [loaded := loader.loads(text, name, confined, data)])
    return loaded


def announced(model: ModelLike, data: DataFiles) -> Model:
    """The model, once its warnings are in the log."""
    announce([loaded := loader.load(model, data)], data)
    return loaded


def announce(models: Sequence[Model], data: DataFiles) -> None:
    """Log the warnings of models that were loaded with `data`, each file of which one of them must read."""
    loader.require_read(data, models)
    for model in models:
        for lint in model.warnings:
            log.info("%s", lint)


def prepared(
    model: ModelLike, gc: GcLike, policy: PolicyLike, params: Params, limits: Limits, data: DataFiles
) -> tuple[Program, Scheme]:
    program = Program(announced(model, data), params, limits)
    warn_if_untaken([name for name, limit in (limits or {}).items() if limit is not None], program.taken)
    return program, resolve(gc, program, policy)


def warn_if_untaken(resources: Iterable[str], taken: Collection[str]) -> None:
    """Warn of a limit that cannot matter. A bare `--limit 4` is on `mem`, which the model may not use."""
    for resource in resources:
        if resource not in taken:
            others = ", ".join(sorted(taken))
            hint = (
                f"\nhint: its names take {others}; say which you mean, as in `--limit {min(taken)}=4`" if taken else ""
            )
            log.warning("warning: no name of the model takes `%s`, so a limit on it has no effect%s", resource, hint)


def target(path: File | None) -> Path | None:
    return Path(path) if path else None


@frozen
class Caution:
    place: str
    message: str
    hint: str


@frozen
class CheckResult(Answer):
    """A model that has no errors, since `check` raises those."""

    model: str = field(metadata=NOT_JSON)
    ok: bool
    warnings: list[Caution]

    def _blocks(self) -> list[Block]:
        verdict = f"{self.model}: no errors, {plural(len(self.warnings), 'warning')}"
        return [Line(verdict, "warn" if self.warnings else "good")]


@verb()
def check(
    model: ModelLike,
    *,
    gc: GcLike = None,
    policy: PolicyLike = None,
    params: Params = None,
    limits: Limits = None,
    data: DataFiles = None,
) -> CheckResult:
    """Raise a model's first error, or give its warnings, without running it."""
    program, _ = prepared(model, gc, policy, params, limits, data)
    require_runnable(program)
    warnings = [Caution(str(lint.pos), lint.message, lint.hint) for lint in program.model.warnings]
    return CheckResult(program.model.name, True, warnings)


@frozen
class ConvertResult(Answer):
    model: str
    """The text of a `.cpi` file."""
    out: Path | None = field(metadata=NOT_JSON)

    def show(self, *after: Block) -> None:
        print(self)  # a model is data, so it is never wrapped

    def __str__(self) -> str:
        return f"Wrote {self.out}." if self.out else self.model.removesuffix("\n")

    def _blocks(self) -> list[Block]:
        return list(map(Line, str(self).splitlines()))


@verb()
def convert(model: ModelLike, *, data: DataFiles = None, out: File | None = None) -> ConvertResult:
    """A `.pi` file, or any other model, as one `.cpi` file. The numbers of its data files are written out."""
    files.check_targets([path := target(out)])
    if path and path.suffix.lower() == ".pi":
        raise CpiError(f"{path} would be read as a .pi file", hint="end its name in .cpi")
    text = show_model(announced(model, data))
    if len(text.encode()) > loader.MAX_BYTES:
        log.warning("warning: this is larger than %d MB, so cpi cannot read it back", loader.MAX_BYTES // 10**6)
    if path:
        files.write(path, text)
    return ConvertResult(text, path)
