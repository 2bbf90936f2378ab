"""cpi inside another program: called from several threads, it works, and leaves the process's settings as they were."""

import gc
import os
import signal
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from types import SimpleNamespace

import cloudpickle
import matplotlib
import pytest

import cpi
from cpi.calculus import state
from cpi.experiments.workers import _Packed
from cpi.report import drawing, files

MODEL = "run new a in delay(exp(1))"
SLOW = """import cpi, gate
gate.entered.append(1)
gate.running.set()
gate.opened.wait()

class Slow(cpi.Collector):
    def frees(self, name, view):
        return True
"""


class Own(cpi.Collector):
    def frees(self, name, view):
        return True


@pytest.fixture
def gate(monkeypatch):
    """What a collector file waits on while it is run."""
    gate = SimpleNamespace(entered=[], running=threading.Event(), opened=threading.Event())
    monkeypatch.setitem(sys.modules, "gate", gate)
    return gate


def overlapping(work, gate):
    """The results of two threads, of which the second starts while the first is at the gate."""
    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(work)
        assert gate.running.wait(60)
        second = pool.submit(work)
        wait([second], 0.2)  # a chance to go wrong, which a right answer does not depend on
        gate.opened.set()
    return [first.result(), second.result()]


def test_a_collector_file_is_run_once_and_to_its_end_before_any_thread_uses_it(gate, tmp_path):
    (path := tmp_path / "slow.py").write_text(f"{SLOW}# {tmp_path}")
    results = overlapping(lambda: cpi.simulate(cpi.loads(MODEL), gc=f"{path}:Slow").outcome, gate)
    assert (results, gate.entered) == (["finished"] * 2, [1])


def test_so_it_is_on_a_worker_with_several_threads(gate, request):
    request.addfinalizer(lambda: sys.modules.pop("sent_to_a_worker"))
    packed = _Packed(b"csent_to_a_worker\nSlow\n.", {"sent_to_a_worker": ("slow.py", SLOW.encode())})
    first, second = overlapping(packed.unpack, gate)
    assert (first is second, gate.entered) == (True, [1])


def test_a_collector_file_that_was_interrupted_is_run_again(gate, tmp_path):
    (path := tmp_path / "slow.py").write_text(f"{SLOW}# {tmp_path}")
    gate.opened = SimpleNamespace(wait=lambda: signal.default_int_handler(signal.SIGINT, None))
    with pytest.raises(KeyboardInterrupt):
        cpi.simulate(cpi.loads(MODEL), gc=f"{path}:Slow")
    gate.opened.wait = lambda: None
    assert cpi.simulate(cpi.loads(MODEL), gc=f"{path}:Slow").outcome == "finished"


def test_charts_drawn_at_once_are_alike_and_leave_the_hosts_settings(tmp_path):
    result = cpi.simulate(cpi.loads(MODEL))
    result.plot(tmp_path / "alone.svg")
    with matplotlib.rc_context({"font.size": 33}):
        before = matplotlib.rcParams.copy(), list(warnings.filters)
        with ThreadPoolExecutor(3) as pool:
            list(pool.map(result.plot, [tmp_path / f"{number}.svg" for number in range(3)]))
        assert (dict.items(matplotlib.rcParams), warnings.filters) == (dict.items(before[0]), before[1])
    assert len({path.read_bytes() for path in tmp_path.iterdir()}) == 1


def test_drawing_may_overlap_with_the_hosts_own_use_of_warnings():
    before, host = list(warnings.filters), warnings.catch_warnings()
    with drawing.styled():
        warnings.filterwarnings("error", "the host's own")
        host.__enter__()
    host.__exit__(None, None, None)
    assert (warnings.filters[0][1].pattern, warnings.filters[1:]) == ("the host's own", before)


@pytest.mark.parametrize(("letter", "said"), [("α", 0), ("\U00017000", 1)])
def test_letters_that_no_font_has_are_one_remark_and_no_python_warning(letter, said, caplog, recwarn):
    drawing._say_once_that_glyphs_are_missing.cache_clear()
    sheet = drawing.Sheet(figsize=(1, 1))
    sheet.text(0, 0, letter)
    sheet._repr_png_()
    assert caplog.text.count("no installed font") == said
    assert not [each for each in recwarn if "Glyph" in str(each.message)]


def test_two_threads_may_write_one_file(tmp_path, monkeypatch):
    both_written, replace = threading.Barrier(2, timeout=60), Path.replace
    monkeypatch.setattr(Path, "replace", lambda *paths: (both_written.wait(), replace(*paths)))
    path = tmp_path / ("long" * 62)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(files.write, [path, path], ["one", "another"]))
    assert (path.read_text() in ("one", "another"), list(tmp_path.iterdir())) == (True, [path])


def test_two_threads_get_the_same_global_name(monkeypatch):
    both_missed, make = threading.Barrier(2, timeout=60), state.Name
    monkeypatch.setattr(state, "Name", lambda label: (both_missed.wait(), make(label))[1])
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(state.global_name, ["met_by_two_threads"] * 2)
    assert first is second


def test_a_sweep_on_workers_and_a_search_leave_the_process_as_it_was():
    def settings():
        pickling = cloudpickle.list_registry_pickle_by_value()
        collecting = gc.isenabled(), gc.get_threshold(), sys.getrecursionlimit()
        return pickling, collecting, dict(os.environ), list(sys.path), signal.getsignal(signal.SIGINT)

    before = settings()
    assert cpi.compare(cpi.loads(MODEL), gc=Own(), runs=2, jobs=2).complete
    cpi.equiv(cpi.loads("run a<>"), cpi.loads("run tau.a<>"))
    assert settings() == before
