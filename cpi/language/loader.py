"""Files to a model: imports are followed, declarations gathered, and the whole checked."""

from __future__ import annotations

import os
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TypeVar

from attrs import evolve

from cpi.language import scenarios
from cpi.language.checks import check
from cpi.language.errors import CpiError, Lint, unknown
from cpi.language.lints import lints
from cpi.language.model import (
    MAIN,
    CollectorBlock,
    Declaration,
    Definition,
    GcLine,
    Import,
    Kind,
    Limit,
    Measure,
    Model,
    Param,
)
from cpi.language.parser import parse
from cpi.language.pi import SUFFIX, parse_pi
from cpi.language.source import Pos, Source, decode

MAX_BYTES = 8_000_000
MAX_IMPORT_DEPTH = 100

ModelLike = Model | str | os.PathLike[str]
D = TypeVar("D", bound=Declaration)


def load(model: ModelLike) -> Model:
    """Read a model from a `.cpi` or `.pi` file, or a bundled scenario such as `spooler/driver3`."""
    if isinstance(model, Model):
        return model
    path = model_file(model)
    return _assemble(os.fspath(model), read(path), _is_pi(path))


def model_file(model: str | os.PathLike[str]) -> Path:
    """The file that a path or the name of a scenario means."""
    path = scenarios.locate(os.fspath(model))
    if path.is_dir():
        inside = ", ".join(f"{model}/{file.name}" for file in sorted([*path.glob("*.cpi"), *path.glob("*.pi")])[:8])
        raise CpiError(f"`{model}` is a folder, not a model", hint=f"name one file: {inside}" if inside else "")
    return path


def loads(text: str, name: str = "<model>", confined: bool = False) -> Model:
    """Read a model from text. Its imports are relative to the folder that `name` is in, and may be `confined` to that
    folder and the bundled scenarios."""
    if len(text) > MAX_BYTES:
        raise _too_large(name, None)
    return _assemble(name, Source(name, text), False, Path(name).parent if confined else None)


def has_run(path: Path) -> bool:
    """Whether this is a model file, and not a library or something else."""
    is_model = (path.suffix == ".cpi" or _is_pi(path)) and path.is_file()
    return is_model and any(map(_is_main, _parse(read(path), _is_pi(path))[0]))


def _is_pi(path: Path) -> bool:
    return path.suffix.lower() == SUFFIX


def _parse(source: Source, is_pi: bool) -> tuple[Sequence[Declaration], Sequence[Lint]]:
    return parse_pi(source) if is_pi else (parse(source), ())


def read(path: Path, pos: Pos | None = None) -> Source:
    """The text of a file; `pos` is the place that asks for it."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise CpiError(f"cannot read {path}: {getattr(error, 'strerror', error)}", pos) from None
    if len(data) > MAX_BYTES:
        raise _too_large(str(path), pos)
    return Source(str(path), decode(data))


def _too_large(name: str, pos: Pos | None) -> CpiError:
    return CpiError(f"{name} is larger than {MAX_BYTES // 10**6} MB", pos, "`repeat(n) P` makes many copies of P")


def _assemble(name: str, source: Source, is_pi: bool, within: Path | None = None) -> Model:
    files = _Files(within)
    files.add(source, is_pi)
    declared = [d for d in files.declarations if d.pos.source is source or not _is_main(d)]
    gc = files.table(GcLine, declared)
    model = Model(
        name,
        definitions=files.table(Definition, declared),
        params=files.table(Param, declared),
        kinds=files.table(Kind, declared),
        limits=files.table(Limit, declared),
        gc=gc.get("gc"),
        measures=files.table(Measure, declared),
        collectors=files.table(CollectorBlock, declared),
    )
    if MAIN not in model.definitions:
        end = Pos(source, len(source.text.rstrip()))
        if is_pi:
            raise CpiError("this file has no main process", end, "add one without a name, such as `Server | Client`")
        raise CpiError("this model has no `run`", end, "add a line such as `run Server | Client`")
    model = check(model)
    # In a .pi file, global names that look alike are the custom, and no sign of a typo.
    return evolve(model, warnings=(*files.warnings, *(() if is_pi else lints(model))))


def _is_main(declaration: Declaration) -> bool:
    return isinstance(declaration, Definition) and declaration.name == MAIN


class _Files:
    """The declarations of a file and its imports, imported ones first."""

    def __init__(self, within: Path | None) -> None:
        self._within = within
        self.declarations: list[Declaration] = []
        self.warnings: list[Lint] = []
        self._read: dict[str, Source] = {}
        self._imports: dict[Source, set[Source]] = {}  # direct or not
        self._open: list[Source] = []

    def add(self, source: Source, is_pi: bool) -> None:
        self._read[os.path.realpath(source.path)] = source
        self._open.append(source)
        declarations, warnings = _parse(source, is_pi)
        self.warnings += warnings
        imported = [self._follow(d) for d in declarations if isinstance(d, Import)]
        self._imports[source] = set(imported).union(*(self._imports[other] for other in imported))
        self.declarations += declarations
        self._open.pop()

    def _follow(self, line: Import) -> Source:
        path = _imported_path(line, self._within)
        source = self._read.get(os.path.realpath(path))
        if source in self._open:
            cycle = " → ".join(Path(s.path).name for s in [*self._open[self._open.index(source) :], source])
            raise CpiError(f"the imports form a cycle: {cycle}", line.pos, "move what they share to a third file")
        if source is None and len(self._open) > MAX_IMPORT_DEPTH:
            raise CpiError(f"imports are nested more than {MAX_IMPORT_DEPTH} deep", line.pos)
        if source is None:
            self.add(source := read(path, line.pos), _is_pi(path))
        return source

    def table(self, form: type[D], declarations: Sequence[Declaration]) -> dict[str, D]:
        """The declarations of one form by name. A file may override the settings of what it imports."""
        rivals: dict[str, list[D]] = {}
        for declaration in declarations:
            if isinstance(declaration, form):
                rivals.setdefault("gc" if form is GcLine else declaration.name, []).append(declaration)
        for name, (*earlier, last) in rivals.items():
            overridden = self._imports[last.pos.source] if form in (Param, Limit, GcLine) else set()
            for other in earlier:
                if other.pos.source not in overridden:
                    first = (("it is first declared here", other.pos),)
                    raise CpiError(f"`{name}` is declared twice", last.pos, "keep one of them", first)
        return {name: found[-1] for name, found in rivals.items()}


def _imported_path(line: Import, within: Path | None) -> Path:
    """A file beside the one that imports it, or else a bundled scenario."""
    folder = Path(line.pos.source.path).parent
    places = [folder / spelling for spelling in _spellings(line.name)]
    places += [folder / f"{line.name}.cpi", scenarios.BUNDLED / line.name, scenarios.BUNDLED / f"{line.name}.cpi"]
    if within:
        roots = [os.path.realpath(root) for root in (within, scenarios.BUNDLED)]
        places = [
            p for p in places if "\0" not in line.name and any(map(Path(os.path.realpath(p)).is_relative_to, roots))
        ]
    for place in places:
        if os.path.isfile(place):
            return place
    cause = "it is outside the model's folder" if not places else "there is no such file"
    hint = unknown("file", line.name, scenarios.bundled(), otherwise=f"cpi looked for it in {folder}/").hint
    raise CpiError(f"cannot import `{line.name}`: {cause}", line.pos, hint)


def _spellings(path: str) -> Iterator[str]:
    """A path as written, then as Windows and macOS may have meant it."""
    for spelling in (path, path.replace("\\", "/")):
        yield spelling
        yield unicodedata.normalize("NFD", spelling)
