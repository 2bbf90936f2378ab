"""What driver 4 promises holds under every schedule, and each observer catches a driver that breaks it."""

import shutil

import pytest

from cpi.language.scenarios import BUNDLED

TWO_FLAGS = "one: Flag, two: Flag in (one<> | two<> | Next(c) + prioritize<c>)"


def test_with_no_signal_every_job_is_served_and_nothing_leaks(cli):
    model = """import "spooler/driver4.cpi"
        def Job = new request in alloc<request>.request(handle, destructor).ifnull handle then 0 else done<>
        run Pool | Driver | repeat(3) Job | done().done().done().mark(all_served)"""
    shutil.copytree(BUNDLED / "spooler", "spooler")
    found = cli("explore", "m.cpi", "--json", m=model).json
    assert (found["complete"], found["outcomes"], found["marks"]) == (True, ["finished"], ["all_served"])


@pytest.mark.parametrize(
    ("observer", "never", "reached"),
    [
        ("one-victim", "two_victims", "one_victim"),
        ("urgent-first", "overtaken", "rushed"),
        ("exclusive", "shared", "preempted"),
    ],
)
def test_the_promise_holds(cli, observer, never, reached):
    found = cli("explore", f"spooler/promises/{observer}", "--never", never, "--json")
    assert found.status == 0
    assert reached in found.json["marks"]
    assert found.json["peak"]["handlers"] == 2


def test_every_printer_comes_back(cli):
    found = cli("explore", "spooler/promises/none-lost", "--json").json
    assert (found["complete"], found["outcomes"], found["marks"]) == (True, ["finished"], ["all_back", "preempted"])


@pytest.mark.parametrize(("gc", "signal"), [("signals:rate=1", "failed"), ("signals:threshold=5", "evicted")])
def test_errors_and_low_memory_neither_lose_nor_share_a_printer(cli, gc, signal):
    found = cli("explore", "spooler/promises/none-lost", "--gc", gc, "--json").json
    assert (found["complete"], found["outcomes"]) == (True, ["finished"])
    assert {"all_back", "preempted", signal} <= set(found["marks"])
    assert cli("explore", "spooler/promises/exclusive", "--gc", gc, "--never", "shared").status == 0


@pytest.mark.parametrize(
    ("observer", "never", "right", "wrong"),
    [
        ("one-victim", ["--never", "two_victims"], "flag: Flag in (Next(c) + flag<> + prioritize<c>)", TWO_FLAGS),
        ("urgent-first", ["--never", "overtaken"], "back(x).(Lend(c, x) | Desk)", "back(x).(Push(x) | Next(c))"),
        ("exclusive", ["--never", "shared"], "finalize handler.finalize prio.back<x>", "back<x>"),
        ("none-lost", [], "idle back(x).(Push(x) | Desk)", "idle back(x).Desk"),
    ],
)
def test_the_observer_catches_a_broken_driver(cli, tmp_path, observer, never, right, wrong):
    driver = shutil.copytree(BUNDLED / "spooler", tmp_path / "broken") / "driver4.cpi"
    assert right in driver.read_text()
    driver.write_text(driver.read_text().replace(right, wrong))
    assert cli("explore", f"broken/promises/{observer}.cpi", *never, "--max-states", 60_000).status == 1
