import json
import shlex
from typing import NamedTuple

import pytest

from burrjax.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))

    @property
    def words(self):
        """Standard output, however it was wrapped and aligned."""
        return " ".join(self.out.split())


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run a command line in this process, in an empty folder. With no disk cache, tests share their programs."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("BURRJAX_NO_CACHE", "1")
    monkeypatch.delenv("BURRJAX_DEBUG", raising=False)

    def running(line, **files):
        for stem, text in files.items():
            (tmp_path / f"{stem}.csv").write_text(text, "utf-8")
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(line))
        return Outcome(stop.value.code, *capsys.readouterr())

    return running
