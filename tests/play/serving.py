"""`cpi play` as a user starts it."""

import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

TIMEOUT_SECONDS = 120


@contextmanager
def served(folder, *args):
    """Gives the address that it prints. Its standard error goes to stderr.log, and Ctrl-C must end it."""
    pytest.importorskip("nicegui")
    command = [sys.executable, "-P", "-m", "cpi", "play", "--no-browser", *map(str, args)]
    with (
        (folder / "stderr.log").open("w") as log,
        subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=log, text=True) as server,
    ):
        try:
            address = server.stdout.readline().strip()
            assert address.startswith("http://127.0.0.1:"), (folder / "stderr.log").read_text()
            yield address
            server.send_signal(signal.SIGINT)
            assert server.wait(TIMEOUT_SECONDS) == 0
        finally:
            server.kill()
