"""What is said when a worker dies."""

import sys
from pathlib import Path

import pytest
from loky.process_executor import BrokenProcessPool, TerminatedWorkerError

from cpi.experiments.workers import _failure


@pytest.mark.skipif(sys.platform == "win32", reason="Windows does not tell how a worker ended")
@pytest.mark.parametrize(
    ("death", "message"),
    [
        ("os._exit(7)", "a worker ended unexpectedly, with exit status 7"),
        ("os.kill(os.getpid(), signal.SIGKILL)", "SIGKILL, which the system sends when memory runs out"),
    ],
)
def test_memory_is_blamed_only_with_a_reason(death, message, cli):
    Path("fatal.py").write_text(
        f"import os, signal, cpi\nclass Fatal(cpi.Collector):\n    def frees(self, name, view): {death}\n"
    )
    answer = cli("sweep", "m.cpi", "--gc", "fatal.py:Fatal", "--runs", 2, "--jobs", 2, m="run new a in delay(exp(1))")
    assert (answer.status, message in answer.err) == (2, True), answer.err
    assert ("memory" in answer.err) == ("memory" in message)


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (MemoryError(), "a worker ran out of memory"),
        (TerminatedWorkerError("The exit codes of the workers are {SIGSEGV(-11)}"), "with the signal SIGSEGV"),
        (TerminatedWorkerError("It may be excessive memory usage."), "a worker ended unexpectedly"),
        (BrokenProcessPool("A task has failed to un-serialize."), "failed to un-serialize"),
        (type("KilledWorker", (Exception,), {})(), "its log may say why"),
    ],
)
def test_each_other_failure_is_told_as_it_is(error, message):
    said = str(_failure(error))
    assert (message in said, "memory" in said) == (True, "memory" in message)
