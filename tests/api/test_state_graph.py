"""The graph of a state: in a walk, in a recorded run, and in the report of a run."""

import pickle
from collections import Counter

import pytest
from generate import limits, models, schedules, schemes
from hypothesis import given

import cpi
from cpi.calculus.describe import describe_step
from cpi.calculus.rules import gc_deallocate, pre_steps, reduce
from cpi.calculus.state import start
from cpi.calculus.state_graph import Grapher
from cpi.collecting.resolve import resolve
from cpi.language.program import Program

LEAK = "run new kept, lost in (idle kept().0 | new more in 0 | tau.0) limit mem = 2"


def by_label(graph):
    return {node.label: node for node in graph.nodes}


def test_a_walk_tells_ready_from_waiting_and_blocked_and_garbage_from_kept():
    walk = cpi.walk(cpi.loads(LEAK))
    walk.step()
    walk.step()
    nodes = by_label(graph := walk.graph)
    statuses = {"kept#1()": "waiting", "new more": "blocked", "tau": "ready", "kept#1": "held", "lost#2": "garbage"}
    assert {label: node.status for label, node in nodes.items()} == statuses
    assert [(link.thread, link.name, link.subject) for link in graph.links] == [(nodes["kept#1()"].key, "kept#1", True)]
    assert nodes["new more"].why == "needs 1 mem, with 2 of 2 held"
    assert (nodes["kept#1"].line, nodes["kept#1"].source) == (1, LEAK)
    assert (graph.usage, graph.limits) == ({"mem": 2}, {"mem": 2})
    assert {o.text: walk.involved(o) for o in walk.options} == {"tau": [nodes["tau"].key], "free lost#2": ["lost#2"]}


@pytest.mark.parametrize(
    ("gc", "why"),
    [("manual", "nobody deleted it"), ("none", "does not free it"), ("young@every=99", "depends on the ages")],
)
def test_why_a_name_that_nobody_mentions_is_kept(gc, why):
    frames = cpi.record(cpi.loads("run new a in tau.0"), gc=gc).frames
    assert why in by_label(frames[1].graph)["a#1"].why


def looks(graph):
    return Counter((node.status, node.text, node.count) for node in graph.nodes), len(graph.links), graph.usage


@given(models(fallbacks=True), limits, schemes(), schedules)
def test_the_frames_of_a_run_are_the_states_of_the_plain_rules(text, limit, gc, schedule):
    model = cpi.loads(text)
    options = {"gc": gc, "limits": limit, "schedule": schedule, "max_steps": 15}
    recording, events = cpi.record(model, **options), []
    assert recording.result.to_json() == cpi.simulate(model, **options, trace=events.append).to_json()
    assert [frame.event for frame in recording.frames] == [None, *events]
    assert recording.frames[-1].marks == recording.result.marks
    for resource, usage in recording.result.resources.items():
        assert usage.leaked in (None, recording.frames[-1].graph.allocated[resource])
    program = Program(model, None, options["limits"])
    scheme, states = resolve(gc, program), [start(program)]
    for frame in recording.frames:
        if frame.event:
            states = [after for state in states for after in successors(state, scheme, frame.event)]
        states = [state for state in states if looks(Grapher(state, scheme).graph) == looks(frame.graph)][:20]
        assert states, frame


def successors(state, gc, event):
    if event.text.startswith("free "):
        return [gc_deallocate(state, [name for name in state.names if repr(name) in event.text[5:].split(", ")])]
    return [reduce(state, step) for step in pre_steps(state, gc) if describe_step(step, state.made).text == event.text]


def test_a_recording_ends_by_itself_and_can_be_cancelled():
    endless = cpi.loads("def A = tau.A run A")
    assert len(cpi.record(endless).frames) == 2_001
    cancelled = cpi.record(endless, progress=lambda progress: progress.done < 5)
    assert (cancelled.result.stopped_by, len(cancelled.frames)) == ("interrupt", 7)


def test_a_large_state_is_folded_and_its_result_stays_small():
    result = cpi.simulate("abandoned-reply", params={"clients": 3_000})
    leaked = result.resources["mem"].leaked
    assert result.graph.folded
    counts = sorted((node.status, node.count) for node in result.graph.nodes)
    assert counts == [("global", 1), ("held", leaked), ("waiting", 1), ("waiting", leaked)]
    assert len(pickle.dumps(result)) < 30_000
    assert "graph" not in result.to_json()


def test_a_frame_counts_the_marks_up_to_its_own_step():
    frames = cpi.record(cpi.loads("run mark(a).tau.mark(a)")).frames
    assert [frame.marks["a"] for frame in frames] == [0, 1, 1, 2]


def test_more_than_a_screenful_is_folded_and_a_recording_stays_so_until_half_is_left():
    assert [node.count for node in cpi.walk("heap/server").graph.nodes] == [200, 1]
    frames = cpi.record(cpi.loads("run repeat(9) tau.0"), fold_past=8).frames
    assert [frame.graph.folded for frame in frames] == [True] * 5 + [False] * 5


def test_what_is_too_varied_to_fold_is_counted():
    graph = cpi.walk(cpi.loads("run repeat(i in 1..400) a[i]()")).graph
    assert (len(graph.nodes), graph.left_out) == (300, 500)


@pytest.mark.parametrize(
    ("model", "gc", "shown"),
    [
        ("abandoned-reply", "refcount", "kept by Server"),
        ("connection-pool", "young", "needs 1 connections"),
        ("abandoned-reply", "manual", "nobody deleted it"),
        ("abandoned-reply", "tracing", None),
    ],
)
def test_the_report_of_a_run_that_leaks_or_hangs_shows_who_keeps_what(model, gc, shown, tmp_path):
    cpi.simulate(model, gc=gc).report(tmp_path / "r.html")
    picture = (tmp_path / "r.html").read_text("utf-8").partition("<svg")[2].partition("</svg>")[0]
    assert shown in picture if shown else not picture


def test_a_models_text_stays_text_in_that_picture():
    page = cpi.simulate(cpi.loads("run new a in a().a<> # </title><script>"))._repr_html_()
    assert "&lt;/title&gt;&lt;script&gt;" in page
    assert "<script" not in page
