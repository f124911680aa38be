"""Where --plot writes, and the figures that only the commands draw."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from burrjax.cli.output import remark
from burrjax.tables import plot_label

if TYPE_CHECKING:
    from burrjax.bayes.posterior import Posterior
    from burrjax.regression.result import Regression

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


class Pictures:
    """The file that --plot names, or with --by a file beside it for each group."""

    def __init__(self, text: str | None) -> None:
        self.path = None if text is None else plot_path(text)
        self._made = 0

    def write(self, figure: Any, label: str | None) -> None:
        assert self.path is not None
        self._made += 1
        # The label is a file's text, so only its letters and digits enter the name.
        words = "-".join(re.findall(r"[A-Za-z0-9]+", label or ""))[:40]
        stem = self.path.stem if label is None else f"{self.path.stem}-{self._made}-{words}".rstrip("-")
        save(figure, self.path.with_stem(stem))


def save(figure: Any, path: Path) -> None:
    from matplotlib import pyplot

    figure.savefig(path, dpi=150)
    pyplot.close(figure)
    remark(f"Wrote {path}")


def residual_panels(found: "Regression", title: str) -> Any:
    from burrjax.diagnostics.plot import residuals

    figure, panels = _row_of_panels(2)
    residuals(found, panels[0])
    residuals(found, panels[1], against="median")
    figure.suptitle(plot_label(title), fontsize="medium")
    return figure


def marginal_panels(posterior: "Posterior", level: float, side: str) -> Any:
    from burrjax.diagnostics.plot import marginal

    figure, panels = _row_of_panels(len(posterior.family.names))
    for name, panel in zip(posterior.family.names, panels, strict=True):
        marginal(posterior, name, panel, level=level, side=side)
    return figure


def _row_of_panels(count: int) -> tuple[Any, Any]:
    from matplotlib import pyplot

    figure, panels = pyplot.subplots(1, count, figsize=(5 * count, 4.2), squeeze=False, layout="constrained")
    return figure, panels[0]
