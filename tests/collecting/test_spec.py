"""The text of `--gc`, and triggers of one's own."""

from pathlib import Path

import pytest

import cpi
from cpi.collecting.spec import parse_spec
from cpi.experiments.ranges import expand_gc

CHURN = "def C = delay(1).new a in C  run C"
TRIGGER = """
import functools, cpi
@functools.cache
def cached(value):
    return value
class After(cpi.Trigger):
    def __init__(self, time):
        self.time = time
    def fires(self, occasion, view):
        return occasion.elapsed >= cached(self.time)
"""


@pytest.mark.parametrize(
    ("text", "tiers"),
    [
        ("refcount+manual@every=1e+3", ["refcount+manual@every=1e+3"]),
        ("refcount@every=+5", ["refcount@every=+5"]),
        ("lease:ttl=1e+1,kind=K+none", ["lease:ttl=1e+1,kind=K+none"]),
        ("gen-2=young@pressure=mem,every=50+tracing", ["young@pressure=mem,every=50", "tracing"]),
        ("a@eager+b+c@growth=2,floor=3,pressure", ["a@eager", "b+c@growth=2,floor=3,pressure"]),
    ],
)
def test_each_policy_closes_a_tier(text, tiers):
    assert list(map(str, parse_spec(text).tiers)) == tiers


def test_lists_and_ranges_work_in_every_part():
    assert expand_gc("g=young:tenure=1,2@pressure=mem,fds,eager+tracing@allocs=5..6")[::3] == [
        "g=young:tenure=1@pressure=mem,eager+tracing@allocs=5",
        "g=young:tenure=1@pressure=fds,eager+tracing@allocs=6",
        "g=young:tenure=2@pressure=fds,eager+tracing@allocs=5",
    ]


@pytest.mark.parametrize(
    ("marked", "message"),
    [
        ("refcount@eager+▸tracng@allocs=3", "did you mean `tracing`"),
        ("tracing@pressure,▸alocs=3", "did you mean `allocs`"),
        ("tracing@▸floor=3", "`floor` needs `growth`"),
        ("tracing@▸concurrent=1", "needs a trigger"),
        ("tracing@every=1,▸every=2", "given twice"),
        ("tracing@▸allocs=0.5", "whole number"),
        ("refcount+▸young:tenure=0", "1 or more"),
        ("tracing@eager▸@eager", "cannot read"),
        ("tracing@eager+▸", "cannot read"),
        ("▸refcount,tracing", "--gc refcount --gc tracing"),
    ],
)
@pytest.mark.parametrize("command", ["run", "compare"])
def test_an_error_points_at_its_part(command, marked, message, cli):
    answer = cli(command, "m.cpi", "--gc", marked.replace("▸", ""), m="run 0")
    assert (answer.status, answer.err.startswith(f"--gc:1:{marked.index('▸') + 1}: error")) == (2, True), answer.err
    assert message in answer.err


def test_a_policy_keyword_is_refused_with_several_tiers():
    with pytest.raises(cpi.CpiError, match="tiers"):
        cpi.simulate(cpi.loads(CHURN), gc="refcount@eager+tracing", policy="pressure")


def test_a_trigger_from_a_file_works_on_workers_but_never_from_a_model(cli):
    Path("own.py").write_text(TRIGGER)
    scheme = "refcount@pressure,own.py:After:time=2,5,allocs=99"
    rows = cli("sweep", "m.cpi", "--gc", scheme, "--until", 20, "--runs", 1, "--jobs", 2, "--json", m=CHURN).json[
        "rows"
    ]
    assert [row["metrics"]["gc/collections"]["mean"] for row in rows] == [10, 4]
    assert "installed collectors only" in cli("run", "m.cpi", m='gc "refcount@own.py:After:time=2" run 0').err


def test_a_trigger_can_be_an_object():
    class Large(cpi.Trigger):
        def fires(self, occasion, view):
            return occasion.wanted("mem") > 1

    result = cpi.simulate(cpi.loads("run new a, b, c: 5 in 0"), policy=Large())
    assert (result.collector, result.resources["mem"].peak) == ("refcount@Large", 5)
