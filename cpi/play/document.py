"""A model's file, as it was last read or saved. The edits are in the browser, which sends the text to save."""

from __future__ import annotations

import os
import re
import shutil
from pathlib import Path

from attrs import define

import cpi

MAX_LENGTH = 200_000
"""The greatest length of a text in the editor, in UTF-16 units, which is how a browser counts."""

_FILE_NAME = re.compile(r"\w[\w -]{0,80}(\.[\w-]+)*")


@define
class Document:
    title: str
    path: Path
    """The path of the model's file. Imports are resolved from its folder."""
    text: str
    on_disk: bytes | None
    """The bytes of the file. None for a bundled scenario or a converted `.pi` file, which are never written."""

    @classmethod
    def open(cls, model: str) -> Document:
        path = Path(cpi.source(model).path)
        is_own = path in (Path(model), Path(f"{model}.cpi")) and path.is_file() and path.suffix.lower() != ".pi"
        on_disk = _content(path) if is_own else None  # before the text, so that a change in between is noticed
        text = cpi.convert(model).model if path.suffix.lower() == ".pi" else cpi.source(model).text
        if len(text.encode("utf-16-le")) // 2 > MAX_LENGTH:
            raise cpi.CpiError(f"{model} is too long for the editor, which takes {MAX_LENGTH:,} characters")
        return cls(model, path.absolute(), text, on_disk)

    def save(self, text: str, outdated: bool = False) -> None:
        """Replace the file atomically. Refuse if it has changed since it was read, or if the text is `outdated`."""
        assert self.on_disk is not None
        data = self._encoded(text)
        target = self.path.resolve()
        draft = target.with_name(f".{target.name}.{os.getpid()}.part")
        try:
            if outdated or _content(target) != self.on_disk:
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
        self.text, self.on_disk = text, data

    def save_as(self, text: str, folder: Path, name: str) -> Document:
        """Write `text` to a new file in `folder`, and return the document of that file."""
        name = name.strip().removesuffix(".cpi")
        if not _FILE_NAME.fullmatch(name):
            raise cpi.CpiError(
                f"`{name}` cannot name a file here", hint="use letters, digits and dashes, and no folder"
            )
        path = folder / f"{name}.cpi"
        if self.path.parent != folder:
            text = re.sub(r'(?<=import ")[^"\n]+', self._import_from_copy, text)
        try:
            with path.open("xb") as file:
                file.write(data := self._encoded(text))
        except FileExistsError:
            raise cpi.CpiError(f"{path.name} exists already", hint="choose another name") from None
        except OSError as error:
            raise cpi.CpiError(f"cannot write {path.name}: {error.strerror}") from None
        return Document(path.name, path, text, data)

    def _encoded(self, text: str) -> bytes:
        """Encode `text` with the file's own line ends, since the editor has only one kind."""
        return text.replace("\n", "\r\n" if b"\r\n" in (self.on_disk or b"") else "\n").encode()

    def _import_from_copy(self, imported: re.Match[str]) -> str:
        """Return the path by which a copy of a bundled scenario imports a file that lies beside the original."""
        beside = any(os.path.isfile(self.path.parent / f"{imported[0]}{suffix}") for suffix in ("", ".cpi"))
        return (Path(self.title).parent / imported[0]).as_posix() if beside else imported[0]


def _content(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except OSError:
        return None
