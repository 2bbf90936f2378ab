"""Standard output and standard error, which may be full, closed, or in an encoding that lacks our symbols."""

from __future__ import annotations

import codecs
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO


class LostOutput(BaseException):
    """Standard output cannot be written. It is no OSError, since Click and Rich would make that exit status 1."""

    def __init__(self, error: OSError) -> None:
        super().__init__(error.strerror)
        self.unread = isinstance(error, BrokenPipeError)


class _Guarded:
    def __init__(self, stream: TextIO, needed: bool) -> None:
        self._stream, self._needed = stream, needed

    def write(self, text: str) -> int:
        with self._watching():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._watching():
            self._stream.flush()

    @contextmanager
    def _watching(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            with suppress(OSError), open(os.devnull, "wb") as nowhere:  # or Python would fail on it again as it exits
                os.dup2(nowhere.fileno(), self._stream.fileno())
            if self._needed:
                raise LostOutput(error) from None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def guarded() -> Iterator[None]:
    """Within this, a failure to write an answer is a `LostOutput`, and a failure to write a message is nothing."""
    codecs.register_error("cpi", _in_ascii)
    out, err = sys.stdout, sys.stderr
    for stream in (out, err):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="cpi")
    sys.stdout, sys.stderr = _Guarded(out or _Closed(), True), _Guarded(err or _Closed(), False)
    try:
        yield
    finally:
        sys.stdout, sys.stderr = out, err


def as_data() -> None:
    """Switch standard output to UTF-8 for data, whatever the terminal's encoding."""
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(encoding="utf-8", errors="cpi")


class _Closed(io.StringIO):
    def write(self, text: str) -> int:
        raise OSError(0, "it is closed")


def _in_ascii(error: UnicodeError) -> tuple[str, int]:
    from cpi.report.terminal import in_ascii

    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(in_ascii, error.object[error.start : error.end])), error.end
