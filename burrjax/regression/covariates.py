"""What each covariate holds: numbers, truth values or categories. The fit settles that, and new rows follow it."""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

_LARGEST_WHOLE = 2**53  # beyond it a float does not tell whole numbers apart


def as_frame(data: Any) -> pd.DataFrame:
    if not isinstance(data, pd.DataFrame | Mapping):
        raise TypeError(f"data must be a DataFrame or a dict of columns, not {type(data).__name__}")
    if isinstance(data, Mapping):
        # By position: pandas would align Series by their index, and the sample has none.
        columns: dict[str, Any] = {name: getattr(column, "array", column) for name, column in data.items()}
        try:
            data = pd.DataFrame(columns, index=None if any(map(np.ndim, columns.values())) else [0])
        except ValueError as error:
            raise ValueError(f"data must hold columns of one length: {error}") from None
    return data.reset_index(drop=True)


def settled(data: pd.DataFrame, formulas: Iterable[Any], live: np.ndarray) -> pd.DataFrame:
    """The data, with each column that a formula may name in a plain type. `live` marks the rows that hold units."""
    text, data = " ".join(map(str, formulas)), data.copy(deep=False)
    for name in data.columns.drop_duplicates(keep=False):
        # What is repeated or has gaps is left as it is, and refused if a formula does use it.
        if isinstance(name, str) and name in text and not data[name].isna().any():
            column = _plain(data[name])
            if is_categorical(column) and not live.all():  # a level with no units is as good as unused
                column = column.where(column.isin(column[live]), column[live].iloc[0])
            data[name] = column.cat.remove_unused_categories() if column.dtype == "category" else column
    return data


def in_types_of(fitted: pd.DataFrame, data: pd.DataFrame) -> pd.DataFrame:
    """New rows, which have no gaps, with each column in the type that it had in the fit."""
    return pd.DataFrame({name: _like(_plain(data[name]), fitted[name].dtype) for name in fitted}, index=data.index)


def is_categorical(column: pd.Series) -> bool:
    return column.dtype in ("object", "category")


def require_columns(parameter: str, names: Iterable[str], data: pd.DataFrame) -> None:
    for name in names:
        if name not in data:
            known = ", ".join(map(repr, data.columns[:20]))
            raise ValueError(f"the formula for {parameter} needs a column {name!r}, but data has only {known}")
        if data[name].ndim > 1:
            raise ValueError(f"data has {data[name].shape[1]} columns called {name!r}: keep one")
        missing = np.flatnonzero(data[name].isna())
        if missing.size:
            raise ValueError(
                f"column {name!r} is missing in {missing.size} of {len(data)} rows, first at index {missing[0]}. "
                "Fill them in, or drop them from both sample and data."
            )


def require_term(column: pd.Series) -> None:
    """A column that is a term by itself must plainly be either a slope's numbers or categories."""
    if column.dtype.kind in "mMc":
        raise ValueError(f"column {column.name!r} holds {column.dtype} values: give real numbers, such as days")
    is_mixed = column.dtype == object and pd.api.types.infer_dtype(column) != "string"
    if is_mixed and (numbers := column.map(_is_number)).any():
        raise ValueError(
            f"column {column.name!r} mixes numbers, such as {column[numbers].iloc[0]}, with "
            f"{column[~numbers].iloc[0]!r} at index {np.argmin(numbers)}. Mend that, or if they are all "
            "categories, make them all text."
        )


def require_known(column: pd.Series, levels: Iterable[Any]) -> None:
    known = set(levels)
    for level in column.drop_duplicates().tolist():
        if level not in known:
            raise ValueError(f"column {column.name!r} holds {level!r}, a category that was not in the fit")


def _is_number(value: Any) -> bool:
    return isinstance(value, Real | Decimal | np.bool_)


def _plain(column: pd.Series) -> pd.Series:
    """As bool, int64, float64 or objects, whichever library stored it. Categories and times stay as they are."""
    kind = column.dtype.kind
    if column.dtype == "category" or kind in "mMc":
        return column
    if kind not in "biuf":
        column = column.astype(object)
        held = pd.api.types.infer_dtype(column)
        if held == "string" or not all(map(_is_number, column)):
            return column
        kind = {"boolean": "b", "integer": "i"}.get(held, "f")
    whole = kind in "iu" and (column.astype(float).abs() < 2.0**63).all()
    return column.astype(bool if kind == "b" else np.int64 if whole else float)


def _like(column: pd.Series, dtype: Any) -> pd.Series:
    if isinstance(dtype, pd.CategoricalDtype):
        codes = {level: code for code, level in enumerate(dtype.categories)}
        require_known(column, codes)
        return pd.Series(pd.Categorical.from_codes([codes[level] for level in column], dtype=dtype), column.index)
    if dtype.kind not in "bif":
        try:
            return column.astype(dtype)
        except (TypeError, ValueError):
            raise ValueError(f"column {column.name!r} held {dtype} in the fit, but holds {column.dtype}") from None
    if column.dtype.kind not in "bif":
        for value in column:
            if not _is_number(value):
                raise ValueError(f"column {column.name!r} held numbers in the fit, but holds {value!r}")
        column = column.astype(object)
    # A slope fitted to whole numbers or truth values serves between them too.
    numbers = column.astype(float)
    if dtype.kind == "b":
        return numbers.astype(bool) if numbers.isin([0, 1]).all() else numbers
    whole = column.dtype.kind == "i" or ((numbers.abs() <= _LARGEST_WHOLE) & (numbers.round() == numbers)).all()
    return column.astype(dtype) if whole else numbers
