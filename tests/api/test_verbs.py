"""Each verb in Python gives what its command prints."""

import pickle
import shlex
from decimal import Decimal

import attrs
import pytest

import cpi
from collectors import NoCollector

POOL, SPEC, MANUAL = "connection-pool", "replacement/spec", "replacement/manual"
VERBS = {
    f"run {POOL} --seed 2": lambda: cpi.simulate(POOL, seed=2),
    f"compare {POOL} --limit connections=3,4 --runs 2 --jobs 1": lambda: cpi.compare(
        POOL, limits={"connections": [3, 4]}, runs=2
    ),
    f"explore {POOL} --never served": lambda: cpi.explore(POOL, never="served"),
    f"limit {POOL} connections": lambda: cpi.limit(POOL, "connections"),
    "audit early-finaliser": lambda: cpi.audit("early-finaliser"),
    f"bound {POOL}": lambda: cpi.bound(POOL),
    "flow spooler/driver3 --secret Pool.p --from Client": lambda: cpi.flow(
        "spooler/driver3", secret="Pool.p", from_="Client"
    ),
    f"equiv {SPEC} {MANUAL} --by strong": lambda: cpi.equiv(SPEC, MANUAL, by="strong"),
    f"refines {SPEC} {SPEC}": lambda: cpi.refines(SPEC, SPEC),
    f"traces {SPEC} --depth 2": lambda: cpi.traces(SPEC, depth=2),
    f"traces {SPEC} --depth 0 --tree": lambda: cpi.traces(SPEC, depth=0, tree=True),
    f"check {POOL}": lambda: cpi.check(POOL),
    f"convert {POOL}": lambda: cpi.convert(POOL),
    "list": cpi.catalogue,
}


@pytest.mark.parametrize("command", VERBS)
def test_a_result_is_the_commands_answer(command, cli):
    result, printed = VERBS[command](), cli(*shlex.split(command), "--json").json
    assert {"format": result.format, **result.to_json()} == printed
    assert all(hasattr(result, key) for key in printed)
    assert f"{result}\n" == cli(*shlex.split(command)).out
    assert '<div class="cpi">' in result._repr_html_()
    assert pickle.loads(pickle.dumps(result)) == result
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        setattr(result, attrs.fields(type(result))[0].name, None)


def test_a_models_text_stays_text_in_a_notebook():
    assert "<b>" not in cpi.explore(cpi.loads("run a<b>.mark(m)", "<b>"))._repr_html_()


def test_a_plot_without_a_path_is_a_figure():
    figure = cpi.simulate(POOL).plot()
    assert figure.axes[0].get_ylabel() == "connections"
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_walk_steps_and_undoes():
    walk = cpi.walk(cpi.loads("run new a in a().mark(never) | tau"))
    start = walk.to_json()
    assert [move.rule for move in walk.options] == ["alloc", "tau"]
    walk.step(1)
    walk.step(walk.options[0])
    assert (walk.outcome, walk.usage, walk.names) == ("deadlock", {"mem": 1}, ["a#1"])
    with pytest.raises(cpi.CpiError, match="no step is left"):
        walk.step()
    walk.undo(2)
    assert walk.to_json() == start
    with pytest.raises(cpi.CpiError, match="no step 2"):
        walk.step(2)


def test_a_witness_replays_from_a_result_and_from_a_file(tmp_path):
    found = cpi.limit(POOL, "connections", save=tmp_path / "w.json")
    assert found.safe == 4
    assert cpi.replay(POOL, found.witnesses[0]) == cpi.replay(POOL, tmp_path / "w.json")
    assert cpi.replay(POOL, found.witnesses[0]).outcome == "exhausted"


TICKER = cpi.loads("def Tick = delay(1).Tick  run Tick")
CANCELLED = {
    "simulate": lambda stop: cpi.simulate(TICKER, progress=stop).stopped_by == "interrupt",
    "compare": lambda stop: not cpi.compare(POOL, progress=stop).complete,
    "explore": lambda stop: cpi.explore(POOL, progress=stop).cut_by == "interrupt",
    "limit": lambda stop: cpi.limit(POOL, "connections", progress=stop).holds is None,
    "audit": lambda stop: cpi.audit(POOL, progress=stop).unsound is None,
    "equiv": lambda stop: cpi.equiv(SPEC, MANUAL, progress=stop).holds is None,
    "refines": lambda stop: cpi.refines(MANUAL, SPEC, progress=stop).interrupted,
    "traces": lambda stop: not cpi.traces(SPEC, progress=stop).complete,
}


@pytest.mark.parametrize("verb", CANCELLED)
def test_progress_cancels_by_returning_false(verb):
    told = []
    assert CANCELLED[verb](lambda progress: bool(told.append(progress)))
    assert len(told) == 1
    assert str(told[0]).startswith(f"{told[0].done:,} ")


def test_progress_that_returns_nothing_cancels_nothing_and_ctrl_c_reaches_the_caller():
    def interrupt(_):
        raise KeyboardInterrupt

    assert cpi.explore(POOL, progress=[].append).complete
    with pytest.raises(KeyboardInterrupt):
        cpi.explore(POOL, progress=interrupt)


class Misspelt(cpi.Collector):
    def free(self, name, view):
        return True


@pytest.mark.parametrize(
    ("verb", "arguments", "message"),
    [
        (cpi.simulate, {"limits": 4}, "`limits` must be a dictionary"),
        (cpi.simulate, {"params": {"workers": [1, 2]}}, "must be a number"),
        (cpi.simulate, {"policy": ["eager"]}, "`policy` must be text"),
        (cpi.simulate, {"pause": [0, 0.1]}, "`pause` must be a number"),
        (cpi.simulate, {"untl": 3}, "did you mean `until`"),
        (cpi.simulate, {"until": 10**400}, "up to about 1e308"),
        (cpi.explore, {"save": "a\0"}, "a file's name"),
        (cpi.simulate, {"env": 3}, "simpy.Environment"),
        (cpi.simulate, {"trace": True}, "a function"),
        (cpi.simulate, {"gc": Misspelt()}, "did you mean `frees`"),
        (cpi.simulate, {"gc": NoCollector}, "an instance"),
        (cpi.compare, {"limits": 4}, "`limits` must be a dictionary"),
        (cpi.compare, {"policy": ["eager"]}, "`policy` must be text"),
        (cpi.compare, {"seed": "a"}, "`seed` must be a number"),
        (cpi.explore, {"max_states": 0}, "1 or more"),
        (cpi.explore, {"never": 3}, "`never` must be text"),
        (cpi.limit, {"resource": 3}, "`resource` must be text"),
        (cpi.flow, {"k": -1}, "0 or more"),
        (cpi.equiv, {}, "second"),
        (cpi.replay, {"witness": 3}, "a witness"),
    ],
)
def test_a_wrong_argument_is_a_cpi_error(verb, arguments, message):
    with pytest.raises(cpi.CpiError, match=message):
        verb(POOL, **arguments)


@pytest.mark.parametrize("verb", [cpi.load, cpi.loads, cpi.simulate, cpi.compare, cpi.bound, cpi.read_results])
def test_a_wrong_model_is_a_cpi_error(verb):
    with pytest.raises(cpi.CpiError, match="not None"):
        verb(None)


def test_a_collector_that_frees_nothing_on_purpose_is_taken():
    assert cpi.simulate(POOL, gc=NoCollector()).gc.freed == 0


def test_a_decimal_is_a_number():
    assert cpi.compare(POOL, until=Decimal(2), runs=1) == cpi.compare(POOL, until=2, runs=1)


def test_a_walk_blames_its_collector():
    walk = cpi.walk(cpi.loads("run new a in 0"), gc="young")
    walk.step()
    for look in (str, lambda walk: walk.options, lambda walk: walk.outcome):
        with pytest.raises(cpi.CpiError, match=r"`young` reads .* no clock"):
            look(walk)
