import io
import shlex
from pathlib import Path

import pytest
import typer

from burrjax.cli.flags import FileFlags, with_grouped_flags
from burrjax.io import read_data


@pytest.fixture(scope="session")
def read_with():
    """Read a path or a text with flags as a shell would pass them, so that advice is tried as it is printed."""
    parsed = []

    def keep(source: FileFlags):
        parsed.append(source.options())

    app = typer.Typer(add_completion=False)
    app.command()(with_grouped_flags(keep))
    command = typer.main.get_command(app)

    def read(source, flags=""):
        command.main(["-", *shlex.split(flags)], standalone_mode=False)
        return read_data(source if isinstance(source, Path) else io.StringIO(source), parsed.pop())

    return read
