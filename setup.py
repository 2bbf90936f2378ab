"""Compiles the inner loops with mypyc where that is possible. The rest of the build is in pyproject.toml.

The same source runs as plain Python in an editable install, when CPI_PLAIN is set, or if compiling fails.
"""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

from setuptools import find_packages, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import BaseError, CCompilerError

CORE = [
    "clock",
    "code",
    "compiler",
    "exact_time",
    "gc_census",
    "gc_relation",
    "gc_runtime",
    "gc_tier",
    "heap",
    "host_processes",
    "interpreter",
    "lottery",
    "machine",
    "machine_view",
    "meters",
    "recorder",
    "schedule",
    "threads",
    "unfolding",
]
SEARCH = [
    *(f"net/{module}" for module in ["components", "firing", "markings", "net", "places", "timed_firing"]),
    *(f"reductions/{module}" for module in ["agglomeration", "chain", "compression", "conflicts", "indexed_state"]),
    *(f"reductions/{module}" for module in ["lookahead", "plans", "ports", "reduction", "stubborn_sets"]),
    "search/graph",
    "search/search",
    "state_space",
]
# Each group becomes one C file. Neither calls the other, so they lose no speed by being compiled apart and at once.
GROUPS = {
    "cpi.engine.core": [*(f"cpi/engine/{module}.py" for module in CORE), "cpi/collectors/liveness.py"],
    "cpi.analysis.search": [
        *(f"cpi/analysis/exploring/{module}.py" for module in SEARCH),
        *(f"cpi/analysis/shared/{module}.py" for module in ["canonical", "colouring", "cycles"]),
        "cpi/calculus/resources.py",
    ],
}
# These parts of -O2 take a third of GCC's time, and gain nothing on code that mostly calls CPython.
SKIPPED_GCC_PASSES = """code-hoisting crossjumping expensive-optimizations gcse ipa-icf rerun-cse-after-loop
schedule-insns2 thread-jumps tree-pre tree-tail-merge tree-vectorize tree-vrp"""


def copy_for_mypyc(package):
    shutil.copytree("cpi", package, ignore=shutil.ignore_patterns(".*", "__pycache__"))
    # mypyc names a module after its path, and the files in collectors/ are loaded as modules of cpi.collectors.
    shutil.copy("collectors/liveness.py", package / "collectors")
    # liveness.py needs only these exports. The others would have mypy check all of cpi, which doubles its time.
    (package / "__init__.py").write_text("from cpi.collecting.collector import Name, View\n")


def extensions(scratch):
    if os.environ.get("CPI_PLAIN") or sys.implementation.name != "cpython" or "bdist_wheel" not in sys.argv:
        return []
    from mypyc.build import mypycify

    copy_for_mypyc(scratch / "cpi")
    # Strict typing is CI's job: here only the core's types matter, and its imports may be absent.
    options = ["--config-file=", "--ignore-missing-imports", "--follow-imports=silent"]
    try:
        # One call for each group: with mypyc's own `separate`, even the calls within a group are slower.
        with ProcessPoolExecutor(len(GROUPS), initializer=os.chdir, initargs=[scratch]) as pool:
            groups = [
                pool.submit(
                    mypycify,
                    [*options, f"--cache-dir={scratch / name}.cache", *paths],
                    group_name=name,
                    target_dir=str(scratch / name),
                    opt_level="2",
                    debug_level="0",
                )
                for name, paths in GROUPS.items()
            ]
        modules = [module for group in groups for module in group.result()]
    except (SystemExit, OSError, RuntimeError) as error:
        say_plain(error)
        return []
    # The groups start first, as they take longest. The rest are a small stub for each module.
    return sorted(modules, key=lambda module: not module.name.endswith("__mypyc"))


def flags_for(compiler):
    if compiler.compiler_type != "unix":
        return []
    flags = ["-ffp-contract=off"]  # a fused multiply-add would round differently from Python
    flags += ["-Wno-all", "-w"]  # looking for warnings is slow in files this large, and nobody reads them
    if sys.platform == "linux":
        flags += ["-fno-semantic-interposition", "-fno-plt"]  # so that calls are inlined
    if b"Free Software Foundation" in subprocess.run([*compiler.compiler_so, "--version"], capture_output=True).stdout:
        flags += [f"-fno-{name}" for name in SKIPPED_GCC_PASSES.split()]
    return flags


def say_plain(error):
    print(f"cpi: cannot compile the engine ({error}); it will run as plain Python", file=sys.stderr)


class AllOrNothing(build_ext):
    """The compiled modules need each other, so if one fails to build, none is installed."""

    def build_extensions(self):
        flags = flags_for(self.compiler)
        for module in self.extensions:
            module.extra_compile_args = [*module.extra_compile_args, *flags]
        super().build_extensions()

    def run(self):
        try:
            super().run()
        except (BaseError, CCompilerError, OSError) as error:
            say_plain(error)
            for output in self.get_outputs():
                Path(output).unlink(missing_ok=True)


if __name__ == "__main__":
    # All that is in the build folder gets installed, so it starts empty: build/ may hold an older version's modules.
    with TemporaryDirectory(prefix="cpi-", ignore_cleanup_errors=True) as scratch:
        setup(
            packages=[*find_packages(include=["cpi", "cpi.*", "collectors"]), "cpi.scenarios"],
            ext_modules=extensions(Path(scratch)),
            cmdclass={"build_ext": AllOrNothing},
            options={"build": {"build_base": os.path.join(scratch, "build"), "parallel": os.cpu_count()}},
        )
