"""Sweeps on several processes and on Dask, stored as they go, and cut short in every way."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

import cpi

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and resource limits")

MODEL = """def Arrivals = delay(exp(2)).(new job in delay(exp(1)).ifchance 0.9 then mark(served) else job<> | Arrivals)
run Arrivals"""
MINE = """import os, time, cpi

class Mine(cpi.Collector):
    def frees(self, name, view):
        if os.environ.get("DAWDLE"):
            time.sleep(0.002)
        return not view.mentioned(name)
"""
SWEEP = ["sweep", "m.cpi", "--gc", "mine.py:Mine", "--gc", "lease:ttl=2", "--limit", "2,4", "--until", 9, "--runs", 5]
SWEEP += ["--schedule", "random", "--json"]


@pytest.fixture
def expected(cli):
    """The answer of the sweep, made in this process without a break."""
    Path("mine.py").write_text(MINE)
    return cli(*SWEEP, "--jobs", 1, m=MODEL).json


@contextmanager
def started(*args):
    """The command in a process group of its own, as a shell starts it, and slowed down."""
    with subprocess.Popen(
        [sys.executable, "-P", "-m", "cpi", *map(str, args)],
        env={**os.environ, "DAWDLE": "1"},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def wait_for(condition, process):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.01)


def stored():
    return Path("r.jsonl").read_bytes().count(b"\n") if Path("r.jsonl").exists() else 0


def test_two_jobs_give_the_same_as_one(expected, cli):
    assert cli(*SWEEP, "--jobs", 2).json == expected


def test_a_dask_cluster_gives_the_same_without_seeing_the_users_files(expected, cli, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    Path("elsewhere").mkdir()
    Path("bad.py").write_text(MINE.replace("return not", "return 1 / 0 or"))
    monkeypatch.chdir("elsewhere")
    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard": False}}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, host="127.0.0.1", **quiet) as cluster:
        monkeypatch.chdir(tmp_path)
        assert cli(*SWEEP, "--cluster", cluster.scheduler_address).json == expected
        answer = cli(*SWEEP, "--gc", "bad.py:Mine", "--cluster", cluster.scheduler_address)
    assert (answer.status, "bad.py:7: Mine raised ZeroDivisionError" in answer.err) == (2, True)


@posix
def test_after_kill_9_the_same_command_resumes_and_no_worker_is_left(expected, cli):
    with started(*SWEEP, "--jobs", 2, "--out", "r.jsonl") as process:
        wait_for(lambda: stored() >= 2, process)
        assert "another command is writing" in cli(*SWEEP, "--out", "r.jsonl").err
        process.kill()
        process.communicate(timeout=60)  # the pipes close when the last worker has gone
    before, count = Path("r.jsonl").read_bytes(), stored()
    answer = cli(*SWEEP, "--jobs", 1, "--out", "r.jsonl")
    assert count < stored() == 20
    assert (answer.json, f"{count} runs taken from r.jsonl" in answer.err) == (expected, True)
    assert Path("r.jsonl").read_bytes().startswith(before[: before.rindex(b"\n")])


@posix
def test_after_a_full_disk_the_same_command_resumes(expected, cli):
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (35_000, before[1]))
    try:
        full = cli(*SWEEP, "--jobs", 1, "--out", "r.jsonl")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert (full.status, "the runs stored so far are safe" in full.err) == (2, True)
    assert not Path("r.jsonl").read_bytes().endswith(b"\n")
    assert 0 < len(cpi.read_results("r.jsonl").runs) == stored() < 20
    assert cli(*SWEEP, "--jobs", 1, "--out", "r.jsonl").json == expected
    assert cli("report", "r.jsonl", "--json").json == expected


@posix
def test_ctrl_c_gives_the_runs_that_had_ended(cli):
    Path("mine.py").write_text(MINE)
    cli("check", "m.cpi", m=MODEL)
    with started(*SWEEP, "--runs", 500, "--jobs", 2, "--out", "r.jsonl") as process:
        wait_for(stored, process)
        os.killpg(process.pid, signal.SIGINT)
        out, err = process.communicate(timeout=60)
    answer = json.loads(out)
    assert (process.returncode, answer["complete"], "Traceback" in err) == (130, False, False)
    assert 0 < sum(row["runs"] for row in answer["rows"]) <= stored()


@posix
def test_ctrl_c_gives_a_runs_results_so_far(cli):
    Path("mine.py").write_text(MINE.replace("time.sleep(0.002)", "os.makedirs('started', exist_ok=True)"))
    cli("check", "m.cpi", m="def Loop = new a in delay(1).Loop run Loop")
    with started("run", "m.cpi", "--gc", "mine.py:Mine", "--json") as process:
        wait_for(Path("started").exists, process)
        os.killpg(process.pid, signal.SIGINT)
        answer = json.loads(process.communicate(timeout=60)[0])
    assert (process.returncode, answer["outcome"], answer["stopped_by"]) == (130, "horizon", "interrupt")
    assert answer["steps"] > 0


def test_a_larger_sweep_makes_only_the_new_runs_and_comments_do_not_matter(expected, cli):
    cli(*SWEEP, "--runs", 2, "--jobs", 1, "--out", "r.jsonl")
    answer = cli(*SWEEP, "--jobs", 1, "--out", "r.jsonl", m=f"# a remark\n{MODEL}")
    assert (answer.json, "8 runs taken" in answer.err, stored()) == (expected, True, 20)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("m.cpi", "exp(2)", "exp(3)", "a different model"),
        ("mine.py", "return not", "return False and", "a different version of mine.py:Mine"),
        ("r.jsonl", '"format": 2', '"format": 3', "upgrade cpi"),
        ("r.jsonl", '{"format"', 'my notes\n{"format"', "r.jsonl:1: this line is not a run"),
        ("r.jsonl", '"seed": 0', '"seed": "none"', "r.jsonl:1: this line is not a run"),
    ],
)
def test_a_foreign_file_is_refused_untouched(file, old, new, message, cli):
    Path("mine.py").write_text(MINE)
    args = [*SWEEP, "--runs", 1, "--jobs", 1, "--out", "r.jsonl"]
    cli(*args, m=MODEL)
    Path(file).write_text(Path(file).read_text().replace(old, new))
    before = Path("r.jsonl").read_bytes()
    answer = cli(*args)
    assert (answer.status, Path("r.jsonl").read_bytes()) == (2, before)
    assert message in answer.err


def test_a_file_in_format_1_still_opens_but_is_never_averaged_with_new_runs(cli):
    """Never make data/format-1.jsonl anew: users have files like it."""
    shutil.copy(Path(__file__).parents[1] / "data" / "format-1.jsonl", "r.jsonl")
    rows = cli("report", "r.jsonl", "--json").json["rows"]
    assert [(row["gc"], row["limits"], row["outcomes"]) for row in rows] == [
        ("refcount", {"mem": 1}, {"finished": 2}),
        ("none", {"mem": 1}, {"exhausted": 2}),
    ]
    assert rows[1]["differences"]["marks/served"]["mean"] == -1
    assert cpi.read_results("r.jsonl").rows[0].timeline.peak["mem"][0] == 1
    args = "compare m.cpi --gc refcount --gc none --limit 1 --runs 2 --jobs 1 --out r.jsonl --json"
    answer = cli(*args.split(), m="run repeat(2) new a in delay(exp(1)).mark(served).(a<> | a())")
    assert "4 runs in r.jsonl, stored by an older cpi" in answer.err
    assert [row["outcomes"] for row in answer.json["rows"]] == [row["outcomes"] for row in rows]
    assert cli("report", "r.jsonl", "--json").json["rows"] == rows + answer.json["rows"]
    assert "an older cpi" in cli("report", "r.jsonl", "--csv", "r.csv").out
    assert "4 runs taken" in cli(*args.split()).err


def test_a_file_in_format_2_still_opens_and_resumes(cli):
    """Never make data/format-2.jsonl anew either."""
    shutil.copy(Path(__file__).parents[1] / "data" / "format-2.jsonl", "r.jsonl")
    rows = cli("report", "r.jsonl", "--json").json["rows"]
    assert [(row["gc_label"], row["metrics"]["tiers/tracing/examined"]["mean"]) for row in rows] == [("lazy", 3)]
    args = "compare m.cpi --gc lazy=tracing@pressure --limit 1 --runs 2 --jobs 1 --out r.jsonl --json"
    answer = cli(*args.split(), m="run repeat(2) new a in delay(exp(1)).mark(served since a).(a<> | a())")
    assert (answer.json["rows"], "2 runs taken" in answer.err) == (rows, True)


@pytest.mark.parametrize(("leaving", "message"), [("workers", "has no workers"), ("scheduler", "has closed")])
def test_a_cluster_that_goes_away_ends_the_sweep_with_the_runs_so_far(leaving, message, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr("cpi.experiments.workers._CONNECT_SECONDS", 2)
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None, "silence_logs": 100}
    with distributed.LocalCluster(processes=False, protocol="tcp://", host="127.0.0.1", **options) as cluster:

        def leave(progress):
            if progress.done == 1:
                cluster.scale(0) if leaving == "workers" else cluster.close()

        with pytest.raises(cpi.CpiError, match=message) as failure:
            cpi.compare("connection-pool", runs=5000, cluster=cluster.scheduler_address, progress=leave)
    assert 1 <= failure.value.finished.rows[0].runs < 5000
