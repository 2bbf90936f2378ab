"""Compiles the inner loops with mypyc where that is possible. The rest of the build is in pyproject.toml.

The same source runs as plain Python in an editable install, when CPI_PLAIN is set, or if compiling fails.
"""

import os
import sys
from pathlib import Path

from setuptools import find_packages, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import BaseError, CCompilerError

CORE = [
    "clock",
    "code",
    "gc_census",
    "gc_relation",
    "gc_runtime",
    "gc_tier",
    "guests",
    "heap",
    "interpreter",
    "machine",
    "machine_view",
    "meters",
    "moments",
    "recorder",
    "schedule",
    "threads",
    "unfolding",
]
SEARCH = [
    "abilities",
    "components",
    "crowd",
    "firing",
    "graph",
    "markings",
    "net",
    "places",
    "plans",
    "ports",
    "reduction",
    "sprint",
    "stretches",
    "stubborn",
]
SOURCES = [
    *(f"cpi/engine/{module}.py" for module in CORE),
    *(f"cpi/analysis/exploring/{module}.py" for module in SEARCH),
    *(f"cpi/analysis/shared/{module}.py" for module in ["canonical", "colouring", "cycles"]),
    "collectors/liveness.py",
]


def extensions():
    if os.environ.get("CPI_PLAIN") or sys.implementation.name != "cpython" or "bdist_wheel" not in sys.argv:
        return []
    from mypyc.build import mypycify

    try:
        # Strict typing is CI's job: here only the core's types matter, and its imports may be absent.
        options = ["--config-file=", "--ignore-missing-imports", "--follow-imports=silent"]
        modules = mypycify([*options, *SOURCES], group_name="cpi.engine.core", opt_level="2", debug_level="0")
    except SystemExit:
        return []
    flags = [] if os.name == "nt" else ["-ffp-contract=off"]  # a fused multiply-add would round differently from Python
    flags += ["-fno-semantic-interposition", "-fno-plt"] if sys.platform == "linux" else []  # so that calls are inlined
    for module in modules:
        module.extra_compile_args = [*module.extra_compile_args, *flags]
    return modules


class AllOrNothing(build_ext):
    """The compiled modules need each other, so if one fails to build, none is installed."""

    def run(self):
        try:
            super().run()
        except (BaseError, CCompilerError, OSError) as error:
            print(f"cpi: cannot compile the engine ({error}); it will run as plain Python", file=sys.stderr)
            for output in self.get_outputs():
                Path(output).unlink(missing_ok=True)


setup(
    packages=[*find_packages(include=["cpi", "cpi.*", "collectors"]), "cpi.scenarios"],
    ext_modules=extensions(),
    cmdclass={"build_ext": AllOrNothing},
)
