"""Files to a model: imports are followed, declarations gathered, the whole checked, and its data read."""

from __future__ import annotations

import os
import posixpath
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

from attrs import evolve

from cpi.language import scenarios
from cpi.language.checks import check
from cpi.language.columns import read_columns
from cpi.language.errors import CpiError, Lint, unknown
from cpi.language.lints import lints
from cpi.language.model import (
    MAIN,
    CollectorBlock,
    Column,
    Data,
    Declaration,
    Definition,
    Derived,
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
DataFiles = Mapping[str, str | os.PathLike[str]] | None
"""For files that a model names in `column`, the paths to read in their place."""
D = TypeVar("D", bound=Declaration)


def load(model: ModelLike, data: DataFiles = None) -> Model:
    """Read a model from a `.cpi` or `.pi` file, or a bundled scenario such as `spooler/driver3`."""
    if isinstance(model, Model):
        return _with_columns(model, data) if data else model
    path = model_file(model)
    return _with_lints(_with_columns(_assemble(os.fspath(model), read(path), _is_pi(path)), data), _is_pi(path))


def model_file(model: str | os.PathLike[str]) -> Path:
    """The file that a path or the name of a scenario means."""
    path = scenarios.locate(os.fspath(model))
    if path.is_dir():
        inside = ", ".join(f"{model}/{file.name}" for file in sorted([*path.glob("*.cpi"), *path.glob("*.pi")])[:8])
        raise CpiError(f"`{model}` is a folder, not a model", hint=f"name one file: {inside}" if inside else "")
    return path


def loads(text: str, name: str = "<model>", confined: bool = False, data: DataFiles = None) -> Model:
    """Read a model from text. Its imports are relative to the folder that `name` is in, and may be `confined` to that
    folder and the bundled scenarios."""
    if len(text) > MAX_BYTES:
        raise _too_large(name, None)
    within = Path(name).parent if confined else None
    return _with_lints(_with_columns(_assemble(name, Source(name, text), False, within), data, within), False)


def restore(text: str, columns: Mapping[str, Sequence[float]]) -> Model:
    """Rebuild a model from its printed text and its `columns`, without reading any file."""
    return evolve(_assemble("<model>", Source("<model>", text), False), columns=columns)


def require_read(data: DataFiles, models: Iterable[Model]) -> None:
    """Refuse to replace a file that none of the models reads, since they would silently run on their own data."""
    files = {column.file for model in models for column in model.sources().values()}
    for name in data or ():
        if _plain(name) not in map(_plain, files):
            hint = unknown("file", name, files).hint if files else "--data replaces a file that a `column(…)` names"
            raise CpiError(f"the model reads no data from `{name}`", hint=hint)


def _plain(file: str) -> str:
    return posixpath.normpath(unicodedata.normalize("NFC", file).replace("\\", "/"))


def _with_columns(model: Model, data: DataFiles, within: Path | None = None) -> Model:
    """Read the columns that the model still lacks, and those whose file is replaced. Each file is read once."""
    replaced = {_plain(name): Path(path) for name, path in (data or {}).items()}
    files: dict[str, tuple[Path, dict[Column, str]]] = {}
    for name, column in model.sources().items():
        if name not in model.columns or _plain(column.file) in replaced:
            path = replaced.get(_plain(column.file)) or _data_path(column, within)
            files.setdefault(os.path.realpath(path), (path, {}))[1][column] = name
    columns = dict(model.columns)
    for path, names in files.values():
        columns |= {names[column]: numbers for column, numbers in read_columns(path, list(names)).items()}
    return evolve(model, columns=columns)


def _with_lints(model: Model, is_pi: bool) -> Model:
    # In a .pi file, global names that look alike are the custom, and no sign of a typo.
    return model if is_pi else evolve(model, warnings=(*model.warnings, *lints(model)))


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
        data=files.table(Data, declared),
        derived=files.table(Derived, declared),
        warnings=tuple(files.warnings),
    )
    if MAIN not in model.definitions:
        end = Pos(source, len(source.text.rstrip()))
        if is_pi:
            raise CpiError("this file has no main process", end, "add one without a name, such as `Server | Client`")
        raise CpiError("this model has no `run`", end, "add a line such as `run Server | Client`")
    return check(model)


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
            overridden = self._imports[last.pos.source] if form in (Param, Data, Limit, GcLine) else set()
            for other in earlier:
                if other.pos.source not in overridden:
                    first = (("it is first declared here", other.pos),)
                    raise CpiError(f"`{name}` is declared twice", last.pos, "keep one of them", first)
        return {name: found[-1] for name, found in rivals.items()}


def _imported_path(line: Import, within: Path | None) -> Path:
    found = _find(line.name, line.pos, within, [f"{line.name}.cpi"])
    if isinstance(found, str):
        looked = f"cpi looked for it in {Path(line.pos.source.path).parent}/"
        hint = unknown("file", line.name, scenarios.bundled(), otherwise=looked).hint
        raise CpiError(f"cannot import `{line.name}`: {found}", line.pos, hint)
    return found


def _data_path(column: Column, within: Path | None) -> Path:
    found = _find(column.file, column.pos, within)
    if isinstance(found, str):
        folder = Path(column.pos.source.path).parent
        hint = f"cpi looked for it in {folder}/; `--data {column.file}=FILE` reads another in its place"
        raise CpiError(f"cannot read `{column.file}`: {found}", column.pos, hint)
    return found


def _find(name: str, pos: Pos, within: Path | None, others: Sequence[str] = ()) -> Path | str:
    """Find a file beside the one that names it, or else among the bundled scenarios. Failing that, say why."""
    places = [Path(pos.source.path).parent / spelling for spelling in (*_spellings(name), *others)]
    places += [scenarios.BUNDLED / spelling for spelling in (name, *others)]
    if within:
        roots = [os.path.realpath(root) for root in (within, scenarios.BUNDLED)]
        places = [p for p in places if "\0" not in name and any(map(Path(os.path.realpath(p)).is_relative_to, roots))]
    if not places:
        return "it is outside the model's folder"
    return next(filter(os.path.isfile, places), "there is no such file")


def _spellings(path: str) -> Iterator[str]:
    """A path as written, then as Windows and macOS may have meant it."""
    for spelling in (path, path.replace("\\", "/")):
        yield spelling
        yield unicodedata.normalize("NFD", spelling)
