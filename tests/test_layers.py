"""Imports point one way, and a short run loads nothing heavy."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import collectors
import cpi
from cpi.language import terms

ROOT = Path(cpi.__file__).parent
LAYERS = ["language", "collecting", "calculus", "engine", "analysis", "experiments", "report", "api"]
# Beside the API, the command line needs to read lists and ranges, to print, to be interrupted and to serve a page.
FOR_THE_COMMAND_LINE = [
    "api",
    "cli",
    "experiments.ranges",
    "experiments.safe_path",
    "play.launch",
    "play.server",
    "progress",
    "report.blocks",
    "report.files",
    "report.terminal",
]


def imports(folder, pattern="**/*.py"):
    for path in folder.glob(pattern):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path.name, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level or folder.name == "collectors", f"{path} has a relative import"
                yield from ((path.name, [*node.module.split("."), alias.name]) for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_before_it_and_no_collector(layer):
    found = list(imports(ROOT / layer))
    allowed = ["progress", *LAYERS[: LAYERS.index(layer) + 1]]
    assert found
    for file, (package, *rest) in found:
        assert package != "collectors", file
        assert package != "cpi" or (rest and rest[0] in allowed), (file, rest)


def test_no_imports_form_a_circle_even_for_type_checking():
    paths = {path.relative_to(ROOT.parent).with_suffix("").parts: path for path in ROOT.rglob("*.py")}
    graph = {
        module: {tuple(name[:end]) for _, name in imports(path.parent, path.name) for end in (len(name) - 1, len(name))}
        for module, path in paths.items()
    }
    assert ("cpi", "calculus", "state") in graph["cpi", "calculus", "rules"]
    TopologicalSorter(graph).prepare()


def test_the_union_of_forms_lists_every_form_of_process():
    classes = [each for each in vars(terms).values() if isinstance(each, type) and issubclass(each, terms.Term)]
    leaves = {each for each in classes if not any(each in other.__bases__ for other in classes)}
    assert leaves == set(terms.WrittenForm.__args__)


def test_the_command_line_only_reads_arguments_calls_the_api_and_prints():
    used = [".".join(rest) for _, (package, *rest) in imports(ROOT / "cli") if package == "cpi" and rest]
    assert used
    assert [x for x in used if x not in cpi.__all__ and not x.startswith(tuple(FOR_THE_COMMAND_LINE))] == []


def test_the_playground_uses_only_the_public_api():
    used = [rest[0] for _, (package, *rest) in imports(ROOT / "play") if package == "cpi" and rest]
    for path in (ROOT / "play").glob("*.py"):
        nodes = [node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.Attribute)]
        used += [node.attr for node in nodes if isinstance(node.value, ast.Name) and node.value.id == "cpi"]
    assert "explore" in used
    assert set(used) - {"play", *cpi.__all__} == set()


def test_the_analyses_are_all_packages():
    assert [path.name for path in (ROOT / "analysis").glob("*.py")] == ["__init__.py"]


def test_every_export_can_be_had():
    assert sorted(name for names in cpi._EXPORTS.values() for name in names) == sorted(cpi.__all__)
    assert all(getattr(cpi, name) for name in cpi.__all__)


def test_the_built_in_collectors_use_only_the_public_api():
    used = [rest for _, (package, *rest) in imports(Path(collectors.__file__).parent) if package == "cpi"]
    assert used
    assert all(rest[0] in cpi.__all__ for rest in used)


def test_a_run_loads_no_heavy_library():
    command = [sys.executable, "-P", "-X", "importtime", "-m", "cpi", "run", "spooler/driver3"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "lark" in loaded
    assert not loaded & {
        "numpy",
        "scipy",
        "matplotlib",
        "jinja2",
        "loky",
        "distributed",
        "pandas",
        "nicegui",
        "cpi.play",
    }
