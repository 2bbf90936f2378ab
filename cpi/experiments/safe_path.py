"""Starting Python processes that do not import from the current folder."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

SAFE_PATH = {"PYTHONSAFEPATH": "1"}
"""Without this in its environment, a new process takes a user's `queue.py` for the standard library's."""


@contextmanager
def safe_path() -> Iterator[None]:
    """Set the safe path for processes that `multiprocessing` starts, which can be given no environment of their own."""
    added = {key: value for key, value in SAFE_PATH.items() if not os.environ.get(key)}
    os.environ.update(added)
    try:
        yield
    finally:
        for key in added:
            os.environ.pop(key, None)
