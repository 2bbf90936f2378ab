"""Small models with known answers, from cases/, through the command with `--json`.

A case gives `args`, in which {model} stands for its `model` saved in its `encoding` and {cases} for that folder, and
may have other `files`. `error` lists what the message must contain. Or else `expect` maps paths in the JSON to values,
or to a `min` and a `max`, and `says` lists what the output must contain. A mark that does not exist counts as 0.
"""

import shlex
import tomllib
from functools import reduce
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[1] / "cases"
CASES = {
    name: case
    for file in sorted(FOLDER.glob("*.toml"))
    for name, case in tomllib.loads(file.read_text("utf-8")).items()
}


def look_up(data, path):
    if path.startswith("marks/"):
        return data["marks"].get(path.removeprefix("marks/"), 0)
    return reduce(lambda part, key: part[int(key) if isinstance(part, list) else key], path.split("/"), data)


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_case(case, cli):
    Path("model.cpi").write_text(case.get("model", ""), case.get("encoding", "utf-8"), newline="")
    for name, text in case.get("files", {}).items():
        Path(name).write_text(text, "utf-8")
    answer = cli(*(word.format(model="model.cpi", cases=FOLDER) for word in shlex.split(case["args"])), "--json")
    if "error" in case:
        assert (answer.status, answer.out) == (2, "")
        assert all(text in answer.err for text in case["error"]), answer.err
        return
    assert answer.status == (answer.json.get("holds") is False or answer.json.get("unsound") is True), answer.err
    assert all(text in answer.out for text in case.get("says", ()))
    for path, wanted in case["expect"].items():
        found = look_up(answer.json, path)
        assert (
            wanted["min"] <= found <= wanted["max"] if isinstance(wanted, dict) else found == pytest.approx(wanted)
        ), path
