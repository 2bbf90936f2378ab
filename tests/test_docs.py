"""Runs the examples of the README and the manual, page by page, each page in a folder of its own.

- A fenced block whose first line is a comment with a file's name, such as `# pool.cpi`, is saved as that file.
- Any other `cpi` block must pass `cpi check`, and any other `python` block is run.
- In a `console` block, each `$ cpi …` line is run and must print the lines under it, in that order.
  A line of `…` stands for lines left out, and `…` within a line for any text. Spacing is not compared.
"""

import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def pattern(lines):
    parts = [
        r"(?:.*\n)*?" if line == "…" else ".*".join(map(re.escape, line.split("…"))) + "\n" for line in squeezed(lines)
    ]
    return "".join(parts)


def squeezed(lines):
    return [re.sub("─+", "─", " ".join(line.split())) for line in lines if line.strip()]


def run_console(block, cli):
    for session in re.split(r"^\$ ", block.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
        command, *expected = session.splitlines()
        program, *args = shlex.split(command, comments=True)
        assert program == "cpi", f"a console block runs cpi only; put `{command}` in an sh block"
        answer = cli(*args)
        printed = "".join(f"{line}\n" for line in squeezed((answer.err + answer.out).splitlines()))
        if expected:
            assert re.fullmatch(pattern(expected), printed), f"$ {command}\n{answer.err}{answer.out}"
        else:
            assert answer.status == 0, f"$ {command}\n{answer.err}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run_and_the_links_lead_somewhere(page, cli):
    text = page.read_text(encoding="utf-8")
    namespace = {"__name__": "example"}
    for language, block in re.findall(r"^```(\w*)\n(.*?)^```", text, flags=re.MULTILINE | re.DOTALL):
        if named := re.match(r"# ([\w/-]+\.\w+)\n", block):
            Path(named[1]).parent.mkdir(exist_ok=True)
            Path(named[1]).write_text(block.removeprefix(named[0]) if named[1].endswith(".pi") else block, "utf-8")
        elif language == "cpi":
            assert cli("check", "example.cpi", example=block).status == 0, block
        elif language == "python":
            exec(block, namespace)
        elif language == "console":
            run_console(block, cli)
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", text, flags=re.DOTALL)
    for target in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", prose):
        assert (page.parent / target).exists(), target
