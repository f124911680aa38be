"""A pandas DataFrame, as the rows of text that a file of it would hold."""

import sys
from dataclasses import replace
from typing import Any

from burrjax.io.errors import Caution, ReadError
from burrjax.io.limits import check_limit
from burrjax.io.options import ROLES, ReadOptions
from burrjax.io.splitting import Grid, stored_grid
from burrjax.io.text import quoted

_SECONDS_IN_A_DAY = 86_400


def is_frame(source: object) -> bool:
    """Whoever has a DataFrame or a Series has imported pandas, so the reader need not."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(source, pandas.DataFrame | pandas.Series)


def with_labels(frame: Any, options: ReadOptions) -> ReadOptions:
    """The names are line 1. pandas' users call a column by its label, even if that is a number."""
    labels = list(getattr(frame, "columns", ()))
    named: dict[str, Any] = {r: str(x) for r in ROLES if type(x := getattr(options, r)) is int and x in labels}
    return replace(options, header=options.header or 1, **named)


def frame_grid(frame: Any, options: ReadOptions, notes: list[str]) -> Grid:
    """An index counts as a column if it has a name."""
    frame = frame.to_frame("value" if frame.name is None else frame.name) if frame.ndim == 1 else frame
    if levels := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(levels)
    if options.sheet is not None:
        raise ReadError("a DataFrame has no sheets", fix="Leave out --sheet")
    if frame.empty:
        raise ReadError("the DataFrame is empty")
    check_limit("lines", len(frame))
    check_limit("cells", frame.size)
    columns = []
    for label, column in frame.items():
        name = " ".join(map(str, label)).strip() if isinstance(label, tuple) else str(label)
        if column.dtype.kind == "m":
            column = column.dt.total_seconds() / _SECONDS_IN_A_DAY
            notes.append(Caution(f"Column {quoted(name)} holds durations, which were taken in days"))
        columns.append([name, *column.astype(object).where(column.notna(), "")])
    return stored_grid(list(zip(*columns, strict=True)), options)
