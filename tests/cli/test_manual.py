"""The manual's shell sessions run, and print what it shows."""

import doctest
import re
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"
SESSION = re.compile(r"^```console\n(.*?)^```$", re.DOTALL | re.MULTILINE)


@pytest.mark.example
@pytest.mark.parametrize(
    "page",
    [
        "command-line.md",
        "regression.md",
        "formulas.md",
        pytest.param("guides/fit-a-file.md", marks=pytest.mark.cited),
    ],
)
def test_sessions(run, page):
    """`cat` shows a file, which is written here. In a command's output, ... stands for anything."""
    sessions = "".join(SESSION.findall((DOCS / page).read_text("utf-8")))
    steps = [step.partition("\n") for step in re.split(r"^\$ ", sessions, flags=re.MULTILINE)[1:]]
    assert steps
    for command, _, shown in steps:
        program, _, arguments = command.partition(" ")
        if program == "cat":
            Path(arguments).write_text(shown, "utf-8")
            continue
        outcome = run(arguments)
        assert (program, outcome.status) == ("burrjax", 0), outcome.err
        loosely = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        assert doctest.OutputChecker().check_output(shown or "...", outcome.out, loosely), outcome.out
