"""Reports as files. A file is replaced whole or not at all."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from cpi.language.errors import CpiError

if TYPE_CHECKING:
    from cpi.experiments.summary import Summary

PLOT_FORMATS = (".png", ".svg", ".pdf")
_INPUTS = (".cpi", ".pi", ".py", ".toml", ".jsonl")


def check_targets(paths: Iterable[Path | None], plot: Path | None = None, keep: Path | None = None) -> None:
    """Refuse, before any work is done, what could not be written afterwards or would overwrite an input."""
    if plot and plot.suffix.lower() not in PLOT_FORMATS:
        raise CpiError(f"cannot tell the format of {plot}", hint="end its name in .png, .svg or .pdf")
    taken = {keep.resolve()} if keep else set()
    for path in filter(None, [*paths, plot]):
        if os.path.isdir(path) or not os.path.isdir(path.parent):
            cause = "it is a folder" if os.path.isdir(path) else f"there is no folder {path.parent}"
            raise CpiError(f"cannot write {path}: {cause}")
        if path.resolve() in taken or (path.suffix in _INPUTS and os.path.exists(path)):
            raise CpiError(
                f"writing {path} would overwrite a model, results or another output", hint="choose another name"
            )
        taken.add(path.resolve())


def write(path: Path, content: str | bytes) -> None:
    data = content.encode(errors="replace") if isinstance(content, str) else content
    if os.path.isdir(path):
        raise CpiError(f"cannot write {path}: it is a folder")
    draft = path.with_name(f".cpi-{os.urandom(8).hex()}.part")  # each writing thread has its own draft
    try:
        if path.is_symlink() or (path.exists() and not path.is_file()):  # such as /dev/stdout
            path.write_bytes(data)
            return
        try:
            draft.write_bytes(data)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise CpiError(f"cannot write {path}: {error.strerror}") from None


def write_csv(comparison: Summary, path: Path) -> None:
    records = comparison.records()
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(key for record in records for key in record)))
    writer.writerow({key: _escaped(key) for key in writer.fieldnames})
    writer.writerows({key: _escaped(value) for key, value in record.items()} for record in records)
    write(path, text.getvalue())


def _escaped(value: object) -> object:
    """Escape text that a spreadsheet would take for a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value
