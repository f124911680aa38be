"""Where --plot writes."""

import re
from pathlib import Path
from typing import Any

from burrjax.cli.output import remark

_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps")


def plot_path(text: str, made_later: Path | None = None) -> Path:
    """Check the destination before any work is done."""
    path = Path(text)
    if path.suffix.lower() not in _FORMATS:
        raise ValueError(f"--plot must end in one of {', '.join(_FORMATS)}, but is {text!r}")
    if path.is_dir() or not (path.parent.is_dir() or path.parent == made_later):
        raise ValueError(f"--plot must be a file in a folder that exists, but is {text!r}")
    import matplotlib

    matplotlib.use("agg")
    return path


def for_group(path: Path, number: int, label: str) -> Path:
    """A file beside `path`. The label is a file's text, so only its letters and digits enter the name."""
    words = "-".join(re.findall(r"[A-Za-z0-9]+", label))[:40]
    return path.with_stem(f"{path.stem}-{number}-{words}".rstrip("-"))


def save(figure: Any, path: Path) -> None:
    from matplotlib import pyplot

    figure.savefig(path, dpi=150)
    pyplot.close(figure)
    remark(f"Wrote {path}")
