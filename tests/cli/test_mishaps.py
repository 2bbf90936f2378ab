"""Arguments as people type them, and output that cannot be written."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

posix = pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full and a POSIX shell")
SERVED = "run new a in mark(served)"


def shell(line, **environment):
    command = f"{sys.executable} -P -m cpi {line}"
    return subprocess.run(command, shell=True, capture_output=True, env=os.environ | environment, timeout=100)


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ("sweep --limit 1,024,2,048", "write 1024,2048"),
        ("run --limit 1,048,576", "write 1048576"),
        ("sweep --gc refcount@allocs=1,000", "write 1000"),
        ("sweep --pause 0,05", "write 0.05"),
        ("run --gc refcount --gc=tracing", "`cpi compare` takes several"),
        ("compare --metric servd", "did you mean `served`"),
        ("compare --metric resources/mem", "resources/mem/final"),
        ("compare --metric waits/nobody?/mean", "unknown metric"),
        ("run --max-steps 1.5", "not a whole number"),
        ("run --gc “refcount", "typographic quote"),
        ("run --limit 1000000000000001", "not 1,000,000,000,000,001"),
    ],
)
def test_what_would_be_misread_is_refused(args, message, cli):
    command, *options = args.split()
    answer = cli(command, "m.cpi", *options, m=SERVED)
    assert (answer.status, answer.out) == (2, "")
    assert message in " ".join(answer.err.split())


def test_what_is_clear_is_read(cli):
    pasted = cli("run", "m.cpi", "—gc", "“tracing”", "–max–steps=1e6", "--limit", "mem='1024'", "--json", m=SERVED)
    assert (pasted.json["collector"], pasted.json["resources"]["mem"]["limit"]) == ("tracing", 1024)
    assert cli("run", "-h").out == cli("run", "--help").out
    table = cli("sweep", "m.cpi", "--limit", "8,128,1024", "--metric", "served,resources/mem/mean", "--jobs", 1).out
    assert "mem limit outcome served mean mem" in " ".join(table.split())
    assert " 1024 " in table


def test_a_fault_of_ours_is_not_a_failed_property(cli, monkeypatch):
    monkeypatch.setattr("cpi.api.models.require_runnable", lambda _: 1 / 0)
    answer = cli("check", "m.cpi", m=SERVED)
    assert (answer.status, "ZeroDivisionError" in answer.err, "Traceback" in answer.err) == (70, True, False)


@posix
@pytest.mark.parametrize("line", ["list >/dev/full", "list --json >&-", "--help >/dev/full"])
def test_output_that_cannot_be_written_is_said(line):
    done = shell(line)
    assert (done.returncode, done.stderr.count(b"\n")) == (2, 1)
    assert b"cannot write to standard output" in done.stderr


@posix
def test_a_reader_that_leaves_is_no_error_worth_a_word():
    assert shell("run spooler/driver3 --set stream=1 --trace | head -1").stderr == b""


@posix
def test_data_is_utf_8_and_tables_fall_back_to_ascii(tmp_path):
    (model := tmp_path / "m.cpi").write_text("run mark(α).α<>", "utf-8")
    assert shell(f"convert {model}", PYTHONIOENCODING="cp1252").stdout.decode() == "run mark(α).α<>\n"
    lines = shell(f"run {model}", PYTHONIOENCODING="ascii").stdout.decode("ascii").splitlines()
    assert lines[3:6] == ["mark    count", "------  -----", "\\u03b1      1"]


@posix
def test_charts_ignore_the_users_matplotlib(tmp_path):
    (tmp_path / "m.cpi").write_text("run new a: {漢: 1} in delay(0.5)", "utf-8")
    (tmp_path / "rc").write_text("axes.formatter.use_mathtext: True\nfigure.facecolor: black\nfont.family: nosuch")
    plain = shell(f"run {tmp_path}/m.cpi --plot {tmp_path}/a.svg")
    odd = shell(f"run {tmp_path}/m.cpi --plot {tmp_path}/b.svg", MATPLOTLIBRC=str(tmp_path / "rc"), MPLBACKEND="nosuch")
    assert (plain.returncode, odd.returncode, b"Glyph" in odd.stderr) == (0, 0, False)
    assert (tmp_path / "a.svg").read_bytes() == (tmp_path / "b.svg").read_bytes()


def test_json_has_no_infinity(cli):
    answer = cli(
        "compare", "m.cpi", "--runs", 2, "--jobs", 1, "--json", "--out", "r.jsonl", m="run mark(m).delay(1e-320)"
    )
    assert answer.json["rows"][0]["metrics"]["throughput/m"]["mean"] is None
    assert "Infinity" not in answer.out + Path("r.jsonl").read_text()


def test_results_are_stored_where_there_are_no_locks_and_read_from_utf_16(cli, monkeypatch):
    def no_locks(*_, **__):
        raise OSError(37, "No locks available")

    monkeypatch.setattr("filelock.FileLock.acquire", no_locks)
    args = ["compare", "m.cpi", "--runs", 1, "--jobs", 1, "--json", "--out", "r.jsonl"]
    rows = cli(*args, m=SERVED).json["rows"]
    Path("r.jsonl").write_text(Path("r.jsonl").read_text(), "utf-16")
    assert cli("report", "r.jsonl", "--json").json["rows"] == rows
    assert "save it as UTF-8" in cli(*args).err
    assert sorted(os.listdir()) == ["m.cpi", "r.jsonl"]


def test_a_sweep_that_fails_shows_the_runs_that_had_ended(cli):
    model = "param n = 0  run a<> | if n then a(x) else a()"
    answer = cli("sweep", "m.cpi", "--set", "n=0,1", "--jobs", 1, "--json", m=model)
    assert (answer.status, answer.json["complete"], len(answer.json["rows"])) == (2, False, 1)
    assert "meets a receive of 1" in answer.err


@pytest.mark.parametrize("loop", ["def L =\n tau.L  run L", "run a<> |\n !a().a<>", "run\n !new a in 0"])
def test_a_livelock_names_its_line(loop, cli):
    assert "m.cpi:2" in cli("run", "m.cpi", "--livelock", 100, m=loop).out.splitlines()[1]


def test_a_hundred_imports_are_allowed_and_no_more(cli):
    chain = {f"f{n}": f'import "f{n + 1}.cpi"' for n in range(101)}
    assert cli("check", "m.cpi", m='import "f2.cpi" run 0', f101="", **chain).status == 0
    assert "more than 100" in cli("check", "m.cpi", m='import "f1.cpi" run 0').err
