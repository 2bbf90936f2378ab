"""Stored results: JSON Lines, one run a line, written as each run ends."""

from __future__ import annotations

import json
import os
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from io import FileIO
from pathlib import Path
from typing import Any

from cpi.experiments.record_schema import validate_record
from cpi.experiments.records import FORMAT, Record
from cpi.language.errors import CpiError
from cpi.language.schema import reading
from cpi.language.source import decode

_OPENING = b'{"format": '
_FOREIGN = "this line is not a run stored by cpi"
_REMOVE = "the file has not been changed; if it holds results, remove this line and the run is made again"


class ResultsFile:
    """An open results file, with the runs that it already has."""

    def __init__(self, path: Path, file: FileIO) -> None:
        self._path, self._file = path, file
        file.seek(0)
        data = file.read() if path.is_file() else b""
        if _is_wide(data) and _parse(_as_utf8(data), path)[0]:
            hint = "save it as UTF-8; `cpi report` reads it as it is"
            raise CpiError(f"{path} is in UTF-16 or UTF-32, and runs are added in UTF-8", hint=hint)
        self.records, self._whole = _parse(data, path)
        self._torn = self._whole < len(data)
        self._separator = b"" if data[: self._whole][-1:] in (b"", b"\n") else b"\n"

    def require_same(
        self, models: Collection[str], names: Collection[str], collectors: Mapping[str, str | None]
    ) -> None:
        """Refuse a file whose runs are of other models, or of other code under the same collector's name.

        Runs in an older format are never resumed from, so they may be of an older collector or bundled model.
        """
        hint = "give another file to --out; this one has not been changed"
        for record in self.records:
            if record["model_hash"] not in models and not (record["format"] < FORMAT and record["model"] in names):
                what = f"a different model, or another version of it ({record['model']})"
                raise CpiError(f"{self._path} holds results of {what}", hint=hint)
            stored = record.get("gc_hash")
            if record["format"] == FORMAT and collectors.get(record["gc"], stored) != stored:
                raise CpiError(f"{self._path} holds results of a different version of {record['gc']}", hint=hint)

    def append(self, record: Record) -> None:
        line = memoryview(self._separator + json.dumps(record).encode() + b"\n")
        try:
            if self._torn:
                self._file.truncate(self._whole)
            self._torn, self._separator = False, b""
            while line:
                line = line[self._file.write(line) :]
        except OSError as error:
            hint = "the runs stored so far are safe: make room, and the same command goes on from there"
            raise CpiError(f"cannot write to {self._path}: {error.strerror}", hint=hint) from None


@contextmanager
def open_results(path: Path) -> Iterator[ResultsFile]:
    try:
        file = FileIO(path, "a+")
    except OSError as error:
        raise CpiError(f"cannot open {path}: {error.strerror}") from None
    with file, _locked(path):
        try:
            yield ResultsFile(path, file)
        finally:
            with suppress(OSError):
                os.fsync(file)


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Lock a file against a second command. Where the file system has no locks, the work goes on without one."""
    from filelock import FileLock, Timeout

    real = path.resolve()
    lock = FileLock(real.with_name(f".{real.name}.lock"), timeout=0)
    try:
        if real.is_file():
            lock.acquire()
    except Timeout:
        raise CpiError(f"another command is writing to {path}", hint="wait for it to end") from None
    except (OSError, NotImplementedError):
        pass
    try:
        yield
    finally:
        if real.is_file():
            with suppress(OSError):
                os.unlink(lock.lock_file)
        lock.release()


def read_records(path: Path) -> list[Record]:
    try:
        records, _ = _parse(_as_utf8(path.read_bytes()), path)
    except OSError as error:
        raise CpiError(f"cannot read {path}: {error.strerror}") from None
    if not records:
        raise CpiError(f"{path} holds no runs", hint="`cpi sweep … --out FILE` stores them")
    return records


def _as_utf8(data: bytes) -> bytes:
    """Convert text to UTF-8. Windows PowerShell, for one, saves text as UTF-16."""
    return decode(data).encode(errors="replace") if _is_wide(data) else data


def _is_wide(data: bytes) -> bool:
    return b"\0" in data[:4] and data.strip(b"\0") != b""


def _parse(data: bytes, path: Path) -> tuple[list[Record], int]:
    """The records, and how many bytes they take. A last line that a crash cut short is left out."""
    records, whole = [], 0
    for number, line in enumerate(data.splitlines(keepends=True), 1):
        try:
            if line.strip():
                records.append(_checked(json.loads(line), f"{path}:{number}"))
        except (ValueError, RecursionError):
            if line.endswith(b"\n") or not _OPENING.startswith(line[: len(_OPENING)]):
                raise CpiError(f"{path}:{number}: {_FOREIGN}", hint=_REMOVE) from None
            break
        whole += len(line)
    return records, whole


def _checked(record: Any, place: str) -> Record:
    if isinstance(record, dict) and type(stored := record.get("format")) is int and stored > FORMAT:
        message = f"{place}: this run is stored in format {stored}, and this cpi reads formats up to {FORMAT}"
        raise CpiError(message, hint="upgrade cpi")
    with reading(f"{place}: {_FOREIGN}", _REMOVE):
        validate_record(record)
    return dict(record)
