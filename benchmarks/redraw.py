"""From a click on a step of the spooler to the painted page, in wall-clock time.

It needs Chromium and the extra `dev`.
"""

import shutil
import subprocess
import sys
from statistics import median

from measure import report
from playwright.sync_api import sync_playwright

STEPS, TARGET_MS = 40, 100
CLICK = """() => new Promise((done) => {
  const board = document.querySelector(".stepping"), start = performance.now();
  const painted = () => requestAnimationFrame(() => setTimeout(() => done(performance.now() - start)));
  new MutationObserver(painted).observe(board, { attributeFilter: ["data-turn"] });
  (board.querySelector(".step:not(.collect)") ?? board.querySelector(".step")).click();
})"""


def main() -> int:
    command = [sys.executable, "-P", "-m", "cpi", "play", "spooler/driver3", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server, sync_playwright() as driver:
        try:
            page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
            page.goto(server.stdout.readline().strip())
            page.wait_for_selector(".step")
            page.wait_for_function("window.did_handshake")
            times = [page.evaluate(CLICK) for _ in range(STEPS)]
        finally:
            server.terminate()
    report(f"redraw after a step on the spooler, median of {STEPS}", f"{median(times):.0f} ms", f"at most {TARGET_MS}")
    report("the slowest", f"{max(times):.0f} ms")
    return 0 if median(times) <= TARGET_MS else 1


if __name__ == "__main__":
    sys.exit(main())
