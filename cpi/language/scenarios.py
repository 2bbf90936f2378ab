"""Finding the file that a MODEL argument means: a path, or a scenario that ships with cpi."""

import os
from pathlib import Path

from cpi.language.errors import CpiError, unknown
from cpi.language.model import MAIN, Model

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel carries the scenarios inside the package; a checkout has them beside it.
BUNDLED = _PACKAGE / "scenarios" if (_PACKAGE / "scenarios").is_dir() else _PACKAGE.parent / "scenarios"


def bundled() -> dict[str, Path]:
    """Every bundled file, by the name that commands take."""
    return {path.relative_to(BUNDLED).with_suffix("").as_posix(): path for path in sorted(BUNDLED.rglob("*.cpi"))}


def locate(name: str) -> Path:
    """The file or folder called `name`. The user's own files come before bundled ones."""
    for path in (Path(name), Path(f"{name}.cpi"), BUNDLED / name, BUNDLED / f"{name}.cpi"):
        if name and os.path.exists(path):
            return path
    if Path(name).suffix or os.path.isabs(name):
        neighbours = [str(path) for path in Path(name).parent.glob("*.cpi")] if len(name) < 250 else []
        hint = unknown("file", name, neighbours).hint if neighbours else "`cpi list` shows the bundled scenarios"
        raise CpiError(f"cannot read {name}: there is no such file", hint=hint)
    raise unknown("file or scenario", name, {*bundled(), *(path.name for path in BUNDLED.iterdir() if path.is_dir())})


def is_bundled(model: Model) -> bool:
    return is_bundled_file(model.definitions[MAIN].pos.source.path)


def is_bundled_file(path: str) -> bool:
    return Path(os.path.realpath(path)).is_relative_to(os.path.realpath(BUNDLED))
