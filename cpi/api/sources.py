"""A model's text, for a program that shows or edits it."""

from __future__ import annotations

import os

from cpi.api.arguments import FILE, File, verb
from cpi.language import loader, scenarios
from cpi.language.source import Source


@verb(model=FILE)
def source(model: File) -> Source:
    """The `path` and `text` of a file or a bundled scenario, as `load` reads it, whether or not it has errors."""
    path = scenarios.locate(os.fspath(model))
    if path.is_dir():
        loader.load(model)  # which says what is in the folder
    return loader.read(path)
