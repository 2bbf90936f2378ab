"""Small models with known answers, from cases/, through `cpi run --json`.

A case gives `args`, in which {model} stands for its `model` saved in its `encoding`, and then either
`expect`, which maps paths in the JSON to values, or `error`, which lists what the message must contain.
"""

import shlex
import tomllib
from functools import reduce
from pathlib import Path

import pytest

CASES = {
    name: case
    for file in ("run", "measure", "input")
    for name, case in tomllib.loads((Path(__file__).parents[1] / "cases" / f"{file}.toml").read_text("utf-8")).items()
}


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_case(case, cli):
    Path("model.cpi").write_text(case.get("model", ""), case.get("encoding", "utf-8"), newline="")
    answer = cli(*shlex.split(case["args"].format(model="model.cpi")), "--json")
    if "error" in case:
        assert (answer.status, answer.out) == (2, "")
        assert all(text in answer.err for text in case["error"]), answer.err
    else:
        assert answer.status == 0, answer.err
        found = {path: reduce(dict.__getitem__, path.split("/"), answer.json) for path in case["expect"]}
        assert found == pytest.approx(case["expect"])
