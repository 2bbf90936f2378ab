"""Prints the oldest version of each requirement that pyproject.toml allows, as constraints for pip."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
extras = [
    each for name, group in project["project"]["optional-dependencies"].items() if name != "dev" for each in group
]
for requirement in {*project["build-system"]["requires"], *project["project"]["dependencies"], *extras}:
    if floor := re.match(r"([\w-]+)(?:\[.*\])?>=([\d.]+)", requirement):
        print(f"{floor[1]}=={floor[2]}")
