"""Models that never end: threads that are stuck for good, fair runs, and leaks."""

import pytest

import cpi

BEAT = "def Beat = delay(1).Beat\n"
POOL = BEAT + "def Worker = new a in new b in delete<a>.delete<b>.Worker\nrun Beat | repeat(2) Worker"
TWINS = """
def Wait(c) = c().Wait(c)
def Feed(c) = c<>.Feed(c)
def Pair(a, b) = pass<a, b>.Pair(a, b)
run nu a: 0, b: 0 in (Wait(a) | Wait(b) | Feed(a) | Pair(a, b) | !pass(x, y))"""


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize(
    ("text", "options", "stuck"),
    [
        (BEAT + "run Beat | lock().mark(done)", {}, True),
        (BEAT + "run Beat | idle lock().mark(done) | !ask().mark(done) | last<>", {}, False),
        (BEAT + "run Beat | lock().mark(done) + delay(5)", {}, False),
        (POOL, {"limits": {"mem": 2}}, True),
        (POOL, {"limits": {"mem": 3}}, False),
        (TWINS, {}, True),
        (BEAT + "run Beat | new a in a().mark(done)", {"gc": "tracing"}, False),
        ("def Spin(c) = tau.Spin(c) + g().Spin(c)\nrun nu c: 0 in repeat(2) Spin(c)", {}, False),
    ],
)
def test_a_thread_is_stuck_if_nothing_can_ever_let_it_step_or_drop_it(text, options, stuck, timed):
    found = cpi.explore(cpi.loads(text), timed=timed, **options)
    assert (found.stuck, found.holds, found.outcomes) == (stuck, not stuck, [])
    assert ("stuck" in [witness.claim for witness in found.witnesses]) == stuck


def test_the_report_says_who_is_stuck_and_why(cli):
    answer = cli("explore", "m.cpi", m=BEAT + "run Beat | lock().mark(done)")
    assert answer.status == 1
    assert "nobody sends on lock" in answer.out
    assert cli("explore", "m.cpi", "--never", "done").status == 0


def test_a_cut_off_leaves_stuck_undecided():
    found = cpi.explore(cpi.loads("def Grow = tau.(g().mark(a) | Grow) + tau.!g<>\nrun Grow"), max_states=50)
    assert (found.stuck, found.holds) == (None, None)


@pytest.mark.parametrize(
    ("text", "eventually", "repeatedly"),
    [
        ("def Busy = l().u<>.Busy\ndef Lock = l<>.u().Lock\nrun Lock | Busy | l().mark(m).u<>", True, False),
        ("def Try = ifchance 0.5 then mark(m).Try else Try\nrun Try", True, True),
        ("def Try = tau.Try + tau.mark(m).Try\nrun Try", False, False),
        ("def Spin = tau.Spin\ndef Work = mark(m).Work\nrun repeat(2) Spin | Work", True, True),
        ("def Ask = job<>.delay(1).Ask\nrun Ask | !job().delay(2).mark(m)", True, True),
        ("run tau + tau.mark(m)", False, False),
        ("run mark(m)", True, False),
    ],
)
def test_what_every_fair_run_reaches(text, eventually, repeatedly):
    found = cpi.explore(cpi.loads(text), eventually="m", repeatedly="m")
    assert (found.eventually, found.repeatedly) == ({"m": eventually}, {"m": repeatedly})
    assert found.holds == repeatedly


def test_a_starving_run_is_a_loop_that_replays_and_says_who_waits(cli):
    answer = cli("explore", "overtaking", "--eventually", "large", "--save", "w.json")
    assert answer.status == 1
    assert "Waiting throughout" in answer.out
    replayed = cli("replay", "overtaking", "w.json").out
    assert ("and then, again and again" in replayed, "Waiting throughout" in replayed) == (True, True)


def test_when_only_the_search_for_a_peak_is_cut_off_the_report_says_so(cli):
    answer = cli("explore", "m.cpi", m="def Ask = new r in ask<r>.r().Ask\nrun Ask | !ask(r).r<>")
    assert "Every schedule explored, but the search for the peak of mem was cut off" in answer.out
    assert " or more" in answer.out


def test_a_leak_is_shown_but_is_a_fault_only_on_request(cli):
    args = "explore", "abandoned-reply", "--set", "clients=2"
    found = cli(*args, "--json").json
    assert (found["leaked"], found["holds"], found["witnesses"][0]["claim"]) == ({"mem": 2}, True, "leak")
    assert "kept by abandoned-reply.cpi:8" in cli(*args).out
    assert cli(*args, "--no-leaks").status == 1
    assert cli(*args, "--no-leaks", "--gc", "tracing").status == 0


def test_no_leaks_adds_to_the_default_check():
    assert cpi.explore(cpi.loads("run lock().mark(done)"), no_leaks=True).holds is False
    assert cpi.explore(cpi.loads(BEAT + "run Beat"), no_leaks=True).leaked == {"mem": None}


def test_a_run_names_the_waits_that_last_through_its_last_quarter(cli):
    text = BEAT + "run Beat | lock().mark(done) | idle spare().mark(done) | delay(90).late().mark(done)"
    assert cli("run", "m.cpi", "--until", 100, "--json", m=text).json["stalled_waits"] == ["lock?"]
    assert "lock?" in cli("compare", "m.cpi", "--until", 100, "--runs", 2, "--jobs", 1).out


def test_a_delete_in_a_witness_of_an_older_release_still_replays(tmp_path):
    model = cpi.loads("run new x in delete<x>.mark(a)")
    cpi.explore(model, never="a", save=(path := tmp_path / "w.json"))
    assert "(left to the collector)" in path.read_text()
    path.write_text(path.read_text().replace("(left to the collector)", "(ignored)"))
    assert cpi.replay(model, path).witnesses[0].steps[-1].text == "mark(a)"


def test_a_cut_off_says_where_threads_pile_up(cli):
    text = "def Calls = delay(exp(1)).(Calls | Call)\ndef Call = new c in delay(exp(1)).delete<c> + else 0\nrun Calls"
    answer = cli("explore", "m.cpi", "--limit", 2, m=text)
    assert ("Threads pile up at m.cpi:2." in answer.out, "Add --timed" in answer.out) == (True, True)
    assert cli("explore", "m.cpi", "--limit", 2, "--timed").status == 0
