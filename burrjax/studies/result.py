"""What a study returns."""

import functools
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from burrjax import warning
from burrjax.numerics import checks
from burrjax.samples import Data
from burrjax.studies import export, wide
from burrjax.studies.cell import Design
from burrjax.studies.chunks import Chunk
from burrjax.studies.figures import OVER
from burrjax.studies.kept import KeptFile, frames
from burrjax.studies.outline import Outline
from burrjax.studies.summary import Summary
from burrjax.studies.tally import Error, Tally
from burrjax.tables import Printable, Table, spelled_out

if TYPE_CHECKING:
    import pandas as pd


class StudyResult(Printable):
    r"""The figures of a study. It prints as a table, with Monte Carlo errors in brackets.

    Examples:
        >>> result = bj.study(bj.burr12.fix(c=1)(k=2), bj.Complete(10), replicates=500, seed=1, keep=True)
        >>> result.summary(warn=False)[["target", "method", "coverage"]]
          target method  coverage
        0      k   wald      0.96
        >>> result.per_replicate()["estimate"][:2].round(3).tolist()
        [2.345, 2.13]
        >>> round(float(10 / np.log1p(result.replay(1).values).sum()), 3)  # the second estimate, by its formula
        2.13
        >>> print(result.to_markdown(figures=["bias", "coverage"]))
        | target | method | truth | bias | coverage |
        | :-- | :-- | --: | --: | --: |
        | k | wald | 2 | 0.198 (0.032) | 0.9600 (0.0088) |
        ...
        >>> result.to_csv()[:18], result.to_latex()[:15]
        ('cell,family,true_c', '\\begin{tabular}')
        >>> result.plot("bias").axes[0].get_ylabel()
        'bias ± 2 Monte Carlo errors'
    """

    def __init__(
        self,
        outline: Outline,
        tallies: Sequence[Tally],
        design: Design | None = None,
        kept: Callable[[], Iterable[Chunk]] | KeptFile | None = None,
        until_mcse: Mapping[str, float] | None = None,
        remarks: Sequence[str] = (),
        plug_ins: Sequence[Container[tuple[str, str]]] | None = None,
    ) -> None:
        self._outline, self._tallies, self._design, self._kept = outline, tallies, design, kept
        self._until_mcse, self._remarks = until_mcse, remarks
        self._plug_ins = plug_ins or [()] * len(tallies)

    def summary(self, *, warn: bool = True) -> "pd.DataFrame":
        """Every figure, with its Monte Carlo error in a column that ends in `_mcse`.

        Args:
            warn: Whether to warn if heavy tails make a mean meaningless, or the study fell short of what was asked.

        Returns:
            A DataFrame with a row for each cell, estimator, target and interval method. Its `attrs["over"]` says
            which replicates each figure is over.
        """
        frame = self._frame.copy()
        frame.attrs["over"] = dict(OVER)
        if warn and (cautions := self._summary.cautions()):
            warning.warn(" ".join(cautions))
        return frame

    def replay(self, replicate: int, *, cell: int = 0) -> Data:
        """The sample of one replicate, drawn again in float64.

        Args:
            replicate: Its index, from 0, as in `per_replicate`.
            cell: Its cell's number, from 0, as in `summary`.

        Returns:
            The `Sample`; for a model, a dict of them by arm.

        Raises:
            ValueError: If there is no such replicate or cell, or the result came from `open_study`.
        """
        if self._design is None:
            raise ValueError(
                "a store holds no code, so to replay call study with the same design and store=, "
                "which computes nothing again"
            )
        cell = _as_index("cell", cell, len(self._tallies))
        replicate = _as_index("replicate", replicate, self._tallies[cell].replicates)
        return self._design.cells[cell].replay(replicate, self._design.dtype)

    def per_replicate(self) -> "pd.DataFrame":
        """Every replicate's status, estimate and interval.

        Returns:
            A DataFrame with a row for each replicate and each row of the summary.

        Raises:
            ValueError: If the study ran without `keep`, or its Parquet file has been overwritten.
        """
        import pandas as pd

        if isinstance(self._kept, KeptFile):
            table = self._kept.read()
        else:
            chunks = [] if self._kept is None else list(self._kept())
            if not chunks or any(chunk.values is None for chunk in chunks):
                raise ValueError("the replicates were not kept: call study with keep=True")
            table = pd.concat([frame for chunk in chunks for frame in frames(self._outline, chunk)])
        return table.sort_values(["cell", "replicate"], kind="stable", ignore_index=True)

    def errors(self) -> "pd.DataFrame":
        """What your own estimators and intervals raised. Those replicates count as having no answer from them.

        Returns:
            A DataFrame with a row for each error: its `cell` and `replicate`, which `replay` takes; the function's
            `role` and `label`; and the `message`.

        Examples:
            >>> import math
            >>> def fussy(sample):
            ...     return {"k": 1 / math.sqrt(sample.values.max() - 0.5)}
            >>> result = bj.study(bj.burr12.fix(c=1)(k=2), bj.Complete(10), estimators=[fussy], replicates=500)
            >>> result.errors()[["replicate", "label"]][:1]
               replicate  label
            0        277  fussy
        """
        import pandas as pd

        rows = [(cell, *error) for cell, tally in enumerate(self._tallies) for error in tally.errors]
        return pd.DataFrame(rows, columns=["cell", *Error._fields])

    def to_csv(self, path: export.Destination = None) -> str:
        """The whole summary as CSV, with every digit.

        Args:
            path: A file to write the text to as well.

        Returns:
            The text.
        """
        return export.written(export.csv(self._frame), path)

    def to_markdown(
        self, path: export.Destination = None, *, figures: Sequence[str] | None = None, layout: str = "long"
    ) -> str:
        """A Markdown table of the figures.

        Args:
            path: A file to write the text to as well.
            figures: Names from the summary, such as "bias" and "coverage". By default, the chief ones.
            layout: "long" has the summary's rows. "wide" is as journals print it: a row for each cell and target,
                columns for each estimator and interval method, and a caption.

        Returns:
            The text.

        Raises:
            ValueError: If a figure or the layout is unknown.
        """
        if _is_wide(layout):
            return export.written(wide.markdown(self._summary.wide(figures)), path)
        return export.written(export.markdown(*self._summary.long(figures)), path)

    def to_latex(
        self, path: export.Destination = None, *, figures: Sequence[str] | None = None, layout: str = "long"
    ) -> str:
        """A LaTeX table of the figures.

        Args:
            path: A file to write the text to as well.
            figures: Names from the summary, such as "bias" and "coverage". By default, the chief ones.
            layout: "long" is a `tabular` with the summary's rows. "wide" is a `table` with a caption, as journals
                print it: a row for each cell and target, and columns for each estimator and interval method.

        Returns:
            The text.

        Raises:
            ValueError: If a figure or the layout is unknown.
        """
        if _is_wide(layout):
            return export.written(wide.latex(self._summary.wide(figures)), path)
        return export.written(export.latex(*self._summary.long(figures)), path)

    def plot(self, figure: str | None = None, *, x: str | None = None) -> Any:
        """Plot one of the summary's figures across the cells, with bars of two Monte Carlo errors.

        Args:
            figure: Its name. By default "coverage", or without intervals "mse".
            x: A column that names the cells, such as "true_k". By default the sample size if that varies, or else
                the first column that does.

        Returns:
            A matplotlib figure, with a panel for each target.

        Raises:
            ValueError: If the study has no such figure or column.
        """
        from burrjax.studies.plots import plot

        figure = figure or ("coverage" if self._outline.series else "mse")
        checks.require_one_of("figure", figure, OVER)
        varying = self._summary.varying
        if x is not None:
            with spelled_out():
                checks.require_one_of("x", x, ["cell", *self._summary.design_columns])
        x = x or ("scheme_n" if "scheme_n" in varying else next(iter(varying), None))
        return plot(self._frame, figure, varying, x, self._outline.level, self._outline.side)

    @functools.cached_property
    def _summary(self) -> Summary:
        return Summary(self._outline, self._tallies, self._plug_ins, self._until_mcse, self._remarks)

    @functools.cached_property
    def _frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self._summary.rows)

    def _table(self) -> Table:
        header, rows, _, (title, *notes) = self._summary.long(None)
        return Table(title, header, rows, notes)


def _as_index(name: str, value: Any, size: int) -> int:
    if checks.as_count(name, value, 0) >= size:
        raise ValueError(f"{name} must be below {size}, but {name} is {value}")
    return int(value)


def _is_wide(layout: str) -> bool:
    checks.require_one_of("layout", layout, ["long", "wide"])
    return layout == "wide"
