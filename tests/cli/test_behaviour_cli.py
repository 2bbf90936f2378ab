"""`cpi equiv`, `cpi refines` and `cpi traces` as a user meets them."""

from pathlib import Path

import pytest

from cpi.report.graphs import dot

HIDDEN = ("--private", "alloc,printer", "--set", "clients=2", "--set", "printers=1")


@pytest.mark.parametrize("by", ["strong", "weak", "late", "barbed", "safety", "liveness", "may"])
def test_every_no_has_evidence_in_text_and_json(cli, by):
    answer = cli("equiv", "one.cpi", "two.cpi", "--by", by, "--json", one="run a()", two="run a() | c<>")
    assert (answer.status, answer.json["holds"]) == (1, False)
    assert answer.json["evidence"]["summary"] in cli("equiv", "one.cpi", "two.cpi", "--by", by).out
    assert cli("equiv", "one.cpi", "one.cpi", "--by", by).status == 0


@pytest.mark.parametrize("by", ["strong", "weak", "late", "barbed", "safety", "liveness"])
def test_past_the_budget_is_undecided(cli, by):
    a, b = "run a<> | !a().(a<> | a<>)", "run a<> | !a().(a<> | a<>) | nu c in c<>"
    answer = cli("equiv", "a.cpi", "b.cpi", "--by", by, "--max-states", 20, "--json", a=a, b=b)
    assert (answer.status, answer.json["holds"]) == (3, None)


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["refines", "a.cpi", "a.cpi", "--by", "weak"], "not a refinement"),
        (["equiv", "a.cpi", "a.cpi", "--by", "week"], "did you mean `weak`"),
        (["equiv", "a.cpi", "a.cpi", "--set", "n=1"], "unknown parameter"),
        (["equiv", "a.cpi", "a.cpi", "--private", "a", "--public", "a"], "both private and public"),
        (["traces", "a.cpi", "--tree", "--plays"], "do not go together"),
        (["traces", "a.cpi", "--dot", "a.cpi"], "overwrite"),
        (["traces", "clash.cpi"], "meets a receive of 0"),
        (["traces", "clash.cpi", "--tree"], "meets a receive of 0"),
    ],
)
def test_bad_input(cli, args, message):
    answer = cli(*args, a="run a<>", clash="run a<a> | a()")
    assert answer.status == 2
    assert message in answer.err


def test_the_drivers_meet_the_specification_and_the_hasty_one_is_caught(cli):
    for driver in ("manual", "finaliser"):
        assert cli("equiv", f"replacement/{driver}", "replacement/spec", *HIDDEN).status == 0
    answer = cli("refines", "replacement/hasty", "replacement/spec", *HIDDEN, "--json")
    assert answer.json["evidence"]["actions"] == ["start<>", "start<>"]


def test_the_second_model_can_have_a_limit_of_its_own(cli):
    same = ("equiv", "a.cpi", "a.cpi", "--limit", 2)
    assert cli(*same, a="run new x, y in a<>").status == 0
    assert cli(*same, "--other-limit", 1).status == 1
    assert cli(*same, "--other-limit", 1, "--other-gc", "refcount").status == 0


def test_a_listing_that_is_cut_off_says_so(cli):
    answer = cli("traces", "a.cpi", "--depth", 9, "--max-states", 50, "--json", a="run !a(x).b<x>")
    assert (answer.status, answer.json["complete"]) == (3, False)
    assert cli("traces", "a.cpi", "--aut", "a.aut", "--max-states", 20).status == 3
    assert not Path("a.aut").exists()


def test_a_tree_has_a_subtree_for_each_known_name_and_a_fresh_one(cli):
    tree = cli("traces", "a.cpi", "--tree", "--depth", 1, "--json", a="run a(x).[x = a] tau").json["tree"]
    assert tree == [{"a(new #1)": [], "a(a)": None}]


def test_exports(cli):
    assert cli("traces", "a.cpi", "--aut", "a.aut", "--dot", "a.dot", a="def A = new x in a<x>.x().A run A").status == 0
    assert Path("a.aut").read_text() == 'des (0,3,3)\n(0,"tau",1)\n(1,"a<new #1>",2)\n(2,"#1()",0)\n'
    assert '2 [label="#1().A"];' in Path("a.dot").read_text()


def test_dot_keeps_labels_as_text():
    assert '0 [label="a\\"\\\\N\\n&amp;", peripheries=2, color=red' in dot(['a"\\N\n&'], [], bad=[0])


def test_the_environment_cannot_provoke_an_error_by_sending_a_channel_of_another_length(cli):
    assert "ask(ask) · ask<>" in cli("traces", "a.cpi", a="run !ask(r).r<>").out
    assert cli("traces", "a.cpi", "--tree").status == 0
    assert cli("traces", "b.cpi", b="run a(x).(x<> | x(y))").status == 2


@pytest.mark.parametrize("options", [("--gc", "refcount"), ("--tree",)])
def test_a_clash_that_the_environment_provokes_on_a_private_name_is_no_error(cli, options):
    model = "run nu p: 0 in (ask(r).r<p> | p() | reply(x).x<x>)"  # it takes ask(reply) to bring p<p> to p()
    assert cli("traces", "m.cpi", *options, m=model).status == 0
    assert cli("traces", "m.cpi", *options, m="run ask(r).nu p: 0 in (p<r> | p())").status == 2


SERVERS = {"s": "def S = a(r).(new t: 0 in (t<r> | t(u).u<u>) | S) run S", "t": "def T = a(r).(r<r> | T) run T"}


@pytest.mark.parametrize("by", ["strong", "weak", "late", "barbed", "safety", "liveness", "may"])
def test_an_endless_model_is_congruent_to_itself(cli, by):
    answer = cli("equiv", "a.cpi", "b.cpi", "--by", by, a="run !a(x).x<>", b="run a(y).y<> | !a(z).z<>")
    assert (answer.status, answer.out.splitlines()[1]) == (
        0,
        "They are structurally congruent: one is a rearrangement of the other.",
    )


def test_a_no_under_an_assertion_names_its_world(cli):
    files = {"a": "run a<a> | b(z).c<z>", "b": "run a<a>.b(z).c<z> + b(z).(a<a> | c<z>)"}
    answer = cli("refines", "a.cpi", "b.cpi", "--given", "a pub and b pub", "--json", **files)
    assert (answer.status, answer.json["by"]) == (1, "safety")
    assert answer.json["world"] == [{"names": ["a", "b"], "owned": "pub"}]
    assert "In the world where a = b is public:" in cli("equiv", "a.cpi", "b.cpi", "--given", "a pub and b pub").out
    assert cli("equiv", "a.cpi", "b.cpi", "--given", "a pub * b pub").status == 0


def test_a_proof_is_printed(cli):
    answer = cli("refines", "s.cpi", "t.cpi", "--given", "a pub", "--json", **SERVERS)
    (proof,) = answer.json["proofs"]
    assert proof["steps"][0] == {"given": "a pub", "left": "S", "right": "T", "rule": "rec", "premises": [2]}
    assert "A proof that t.cpi refines s.cpi" in cli("equiv", "s.cpi", "t.cpi", "--given", "true").out


@pytest.mark.parametrize(
    ("args", "said"),
    [
        (["a pub", "--by", "weak"], "does not go with --by weak"),
        (["a pub", "--private", "a"], "does not go with --private"),
        (["a pub", "--public", "a"], "does not go with --private or --public"),
        (["a pub * a pub"], "no world satisfies"),
        (["false"], "no world satisfies"),
        (["a = b and c = d and e = f and g pub"], "6 names at most"),
        (["a public"], "--given:1:3: error: expected `pub`"),
        ([""], "expected a name, and found the end"),
        (["null pub"], "null is no channel"),
    ],
)
def test_a_bad_assertion_is_refused_even_for_congruent_models(cli, args, said):
    answer = cli("equiv", "a.cpi", "a.cpi", "--given", *args, a="run a<>")
    assert answer.status == 2
    assert said in answer.err


def test_composed_plays_say_when_they_may_be_a_subset(cli):
    whole = cli("traces", "a.cpi", "--plays", "--composed", "--json", a="run new x in (x<> | x().(x<> | x().b<>))")
    assert (whole.status, whole.json["hidden"], len(whole.json["plays"])) == (0, 8, 2)
    part = cli("traces", "a.cpi", "--plays", "--composed", "--hidden", 1)
    assert (part.status, "1 play," in part.out, "may be a subset" in part.out) == (3, True, True)
    assert cli("traces", "a.cpi", "--plays", "--hidden", 1).status == 2
