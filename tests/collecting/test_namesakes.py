"""A user's files that are named like the bundled collectors, the standard library or a dependency."""

import json
import pickle
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import collectors
import cpi
from cpi.collecting.plugins import installed_name, plugin_class

THEIRS = """import functools, cpi

@functools.cache
def wanted(label):
    return label == "a"

class RefCount(cpi.Collector):
    def frees(self, name, view):
        return wanted(name.label)
"""
SCRIPT = """{before}
import cpi
model = cpi.loads("run new a, b, c in delay(1)")
cpi.simulate(model, gc="tracing")
import collectors
bundled = [entry.name for entry in cpi.catalogue().collectors if entry.name != "lease"]
rows = cpi.compare(model, gc=[collectors.RefCount(), *bundled], runs=1, jobs={jobs}).rows
print({{row.gc: row.metrics["resources/mem/leaked"].mean for row in rows}})
"""


def python(*args, folder):
    done = subprocess.run([sys.executable, *args], cwd=folder, capture_output=True, text=True)
    assert (done.returncode, "was run" in done.stderr) == (0, False), done.stderr
    return done.stdout


@pytest.mark.parametrize(("before", "jobs"), [("import collectors", 1), ("", 2)])
def test_a_users_collectors_py_and_the_bundled_collectors_work_side_by_side(before, jobs, tmp_path):
    (tmp_path / "collectors.py").write_text(THEIRS)
    (tmp_path / "script.py").write_text(SCRIPT.format(before=before, jobs=jobs))
    leaked = json.loads(python("script.py", folder=tmp_path).replace("'", '"'))
    freeing = dict.fromkeys(["finaliser", "refcount", "regions", "signals", "tracing", "young"], 0)
    assert leaked == {"RefCount": 2, "manual": 3, "none": 3, **freeing}


@pytest.mark.parametrize("export", collectors.__all__)
def test_a_bundled_collector_is_one_class_under_every_name(export):
    exported = getattr(collectors, export)
    name = installed_name(exported)
    assert plugin_class(name, cpi.Collector) is exported
    assert getattr(import_module(f"collectors.{name}"), export) is exported
    assert getattr(getattr(collectors, name), export) is exported
    assert pickle.loads(f"ccollectors.{name}\n{export}\n.".encode()) is exported


def test_no_file_in_the_current_folder_is_taken_for_a_library(tmp_path):
    """Not by `python -m cpi`, its workers or their resource trackers. Python itself needs a few to start `-m`."""
    needed = python("-c", "import runpy, sys; print(*sys.modules)", folder=tmp_path).split()
    for name in {*sys.stdlib_module_names, "attrs", "cloudpickle", "collectors", "lark", "loky", "simpy"}:
        if name not in needed:
            Path(tmp_path, f"{name}.py").write_text("raise SystemExit(__file__ + ' was run')")
    (tmp_path / "m.cpi").write_text("run delay(exp(1))")
    out = python("-m", "cpi", "sweep", "m.cpi", "--runs", "4", "--jobs", "2", "--json", folder=tmp_path)
    assert json.loads(out)["complete"]
