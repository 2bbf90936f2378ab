"""The text in the editor, and the file that it is saved to."""

from __future__ import annotations

import os
import re
import shutil
from pathlib import Path

from attrs import define

import cpi

MAX_LETTERS = 200_000

_FILE_NAME = re.compile(r"\w[\w -]{0,80}(\.[\w-]+)*")


@define
class Document:
    title: str
    path: Path
    """Imports start from its folder."""
    text: str
    saved: str
    """The text when it was opened or last saved."""
    on_disk: bytes | None
    """What the file held then. None for a bundled scenario or a converted `.pi` file, which are never written."""

    @classmethod
    def open(cls, model: str) -> Document:
        path = Path(cpi.source(model).path)
        is_own = path in (Path(model), Path(f"{model}.cpi")) and path.is_file() and path.suffix.lower() != ".pi"
        on_disk = _content(path) if is_own else None  # before the text, so that a change in between is noticed
        text = cpi.convert(model).model if path.suffix.lower() == ".pi" else cpi.source(model).text
        if len(text) > MAX_LETTERS:
            raise cpi.CpiError(f"{model} is too long for the editor, which takes {MAX_LETTERS:,} characters")
        return cls(model, path.absolute(), text, text, on_disk)

    @property
    def changed(self) -> bool:
        return self.text != self.saved

    def save(self) -> None:
        """Replace the file as a whole, unless something else has changed it."""
        assert self.on_disk is not None
        data = self.text.replace("\n", "\r\n" if b"\r\n" in self.on_disk else "\n").encode(errors="replace")
        target = self.path.resolve()
        draft = target.with_name(f".{target.name}.{os.getpid()}.part")
        try:
            if _content(target) != self.on_disk:
                raise cpi.CpiError(f"{self.path.name} has changed on disk", hint="save your text under another name")
            if not os.access(target, os.W_OK):
                raise cpi.CpiError(f"{self.path.name} is read-only", hint="save your text under another name")
            try:
                draft.write_bytes(data)
                shutil.copymode(target, draft)
                draft.replace(target)
            finally:
                draft.unlink(missing_ok=True)
        except OSError as error:
            raise cpi.CpiError(f"cannot write {self.path.name}: {error.strerror}") from None
        self.saved, self.on_disk = self.text, data

    def save_as(self, folder: Path, name: str) -> Document:
        """Write a new file in `folder`, and give its document."""
        name = name.strip().removesuffix(".cpi")
        if not _FILE_NAME.fullmatch(name):
            raise cpi.CpiError(
                f"`{name}` cannot name a file here", hint="use letters, digits and dashes, and no folder"
            )
        path = folder / f"{name}.cpi"
        text = self.text if self.path.parent == folder else re.sub(r'(?<=import ")[^"\n]+', self._from_afar, self.text)
        try:
            with path.open("xb") as file:
                file.write(data := text.encode(errors="replace"))
        except FileExistsError:
            raise cpi.CpiError(f"{path.name} exists already", hint="choose another name") from None
        except OSError as error:
            raise cpi.CpiError(f"cannot write {path.name}: {error.strerror}") from None
        return Document(path.name, path, text, text, data)

    def _from_afar(self, imported: re.Match[str]) -> str:
        """How a copy of a bundled scenario imports what lies beside the original."""
        beside = any(os.path.isfile(self.path.parent / f"{imported[0]}{suffix}") for suffix in ("", ".cpi"))
        return (Path(self.title).parent / imported[0]).as_posix() if beside else imported[0]


def _content(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except OSError:
        return None
