import io
import json
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

from cpi.cli.app import main

settings.register_profile(
    "quick", derandomize=True, database=None, deadline=None, max_examples=35, suppress_health_check=list(HealthCheck)
)
settings.register_profile("thorough", settings.get_profile("quick"), derandomize=False, max_examples=1500)
settings.load_profile("quick")
# Hypothesis also draws the constants of whichever modules are imported, so examples would depend on the order of tests.
providers._get_local_constants = lambda: providers._local_constants


@dataclass
class Answer:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs the command in this process, in an empty folder. Keyword arguments become .cpi files there."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("cpi.cli.output._LOG_SECONDS", 1e9)  # a slow machine must not change what is printed

    def run(*args, **files):
        for name, text in files.items():
            (tmp_path / f"{name}.cpi").write_text(text, encoding="utf-8")
        monkeypatch.setattr(sys, "argv", ["cpi", *map(str, args)])
        out, err = io.StringIO(), io.StringIO()
        with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as stop:
            main()
        return Answer(stop.value.code, out.getvalue(), err.getvalue())

    return run
