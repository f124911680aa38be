"""From formulas and a table of covariates to checked columns of numbers."""

import contextlib
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
import pandas as pd
from formulaic import Formula, SimpleFormula
from formulaic.errors import DataMismatchWarning, FormulaicError
from scipy.linalg import block_diag
from scipy.sparse import csr_array

from burrjax.families import Family
from burrjax.models.linear import LinearModel
from burrjax.regression.covariates import in_types_of, is_categorical, require_columns, require_known, require_term
from burrjax.samples import Rows, Sample
from burrjax.samples.terms import KINDS
from burrjax.schemes import Complete
from burrjax.schemes.levels import ranked_levels

MAX_COEFFICIENTS = 500
_COLLINEAR = 1e-11  # the share of a column's length that must be its own
_SAME_ROW, _ROUNDING = 1e-8, 1e-13  # of a column's range and of its size: above what a spline's recurrence loses
_MOST_LEVELS, _MOST_ROWS = 5, 8  # that a message lists
_EVEN_ROWS, _COLUMNS_OF_A_TERM = 6, 4  # that `_telling_rows` looks at


@dataclass(frozen=True, eq=False)
class Columns:
    """One parameter's columns. `matrix @ to_coefficients` has orthogonal columns with mean square 1."""

    parameter: str
    labels: tuple[str, ...]
    matrix: np.ndarray
    to_coefficients: np.ndarray
    formula: str | None = None
    spec: Any = None  # formulaic's record of the levels and transforms, for new rows
    types: Any = None  # a frame of the variables, with no rows; a pickle from 0.2.0 has none

    @property
    def variables(self) -> list[str]:
        return [] if self.spec is None else _variables(self.spec)

    @property
    def baselines(self) -> dict[str, Any]:
        """For each factor under treatment coding, the category that the others are measured against."""
        found: dict[str, Any] = {}
        for factor, (kind, state) in self.spec.encoder_state.items():
            if kind.value == "categorical":
                levels = pd.Index(state["categories"]).tolist()
                unnamed = [x for x in levels if not any(f"{factor}[T.{x}]" in label for label in self.labels)]
                found |= {factor: unnamed[0]} if len(unnamed) == 1 else {}
        return found

    def matrix_for(self, data: pd.DataFrame) -> np.ndarray:
        """The same columns for new rows."""
        if self.spec is None:
            return np.ones((len(data), 1))
        require_columns(self.parameter, self.variables, data)
        data = data if self.types is None else in_types_of(self.types, data)
        for factor, (kind, state) in self.spec.encoder_state.items():
            if factor in data and kind.value == "categorical":
                require_known(data[factor], state["categories"])
        return _evaluated(self.parameter, self.spec, data)[0]


def aligned_rows(sample: Sample, data: pd.DataFrame) -> Rows:
    """The sample's rows in the order of `data`, or a ValueError if that order is not known."""
    remedy = "Build it in the order of data, with Sample.right_censored, Sample.left_censored or Sample.intervals"
    if sample.rows is None and not isinstance(sample.scheme, Complete):
        raise ValueError(f"sample comes from {sample.scheme!r}, whose units cannot be matched with rows. {remedy}.")
    rows = sample.as_rows()
    if len(data) != len(rows.weight):
        raise ValueError(f"data has {len(data)} rows, but sample has {len(rows.weight)}")
    if sample.rows is None and np.all(np.diff(rows.lower) >= 0):
        echoed = any(np.array_equal(column, rows.lower) for _, column in data.items())
        if not echoed:
            raise ValueError(
                "sample is in ascending order, as a scheme leaves it, so its values may no longer match the "
                "rows of data. If they do, give them as Sample.intervals(x, x)."
            )
    return rows


def design_for(parameter: str, formula: Any, data: pd.DataFrame, weight: np.ndarray) -> Columns:
    """The columns of `formula`, on `settled` data; with None, those of a parameter that all rows share."""
    if formula is None:
        return Columns(parameter, (parameter,), np.ones((len(data), 1)), np.ones((1, 1)))
    if not isinstance(formula, str):
        raise TypeError(f"{parameter} must be a formula such as 'age + sex', not {formula!r}; see family.fix")
    try:
        parsed = Formula(formula)
    except (FormulaicError, SyntaxError) as error:
        raise ValueError(f"the formula for {parameter}, {formula!r}, is not valid: {_gist(error)}") from None
    if not isinstance(parsed, SimpleFormula):
        raise ValueError(f"the formula for {parameter} must be a right-hand side alone, not {formula!r}")
    lookups = [f.expr for term in parsed for f in term.factors if f.eval_method.value == "lookup"]
    require_columns(parameter, lookups, data)
    for name in lookups:
        require_term(data[name])
    _require_few_categories(parameter, parsed, data)
    matrix, spec, used = _with_real_arithmetic(parameter, parsed, data)
    if not 0 < matrix.shape[1] <= MAX_COEFFICIENTS:
        raise ValueError(
            f"the formula for {parameter} must give 1 to {MAX_COEFFICIENTS} columns, but {formula!r} gives "
            f"{matrix.shape[1]}"
        )
    if "Intercept" in lookups:
        raise ValueError(f"the formula for {parameter} cannot use a column called 'Intercept': rename it")
    basis = _orthonormaliser(parameter, list(spec.column_names), matrix, weight)
    labels = tuple(f"{parameter}:{name}" for name in spec.column_names)
    design = Columns(parameter, labels, matrix, basis, formula, spec, used.iloc[:0].copy())
    for factor, (kind, state) in spec.encoder_state.items():
        if kind.value == "categorical" and len(state["categories"]) == 1:
            raise ValueError(f"column {factor!r} has the one category {state['categories'][0]!r}: leave it out")
    _require_row_by_row(design, used)
    return design


def _with_real_arithmetic(
    parameter: str, formula: SimpleFormula, data: pd.DataFrame
) -> tuple[np.ndarray, Any, pd.DataFrame]:
    """The matrix, its record, and the columns that it reads. Whole numbers become real, or a cube could overflow.

    They stay whole where they name categories, or where the formula needs that, as for an index.
    """
    matrix, spec = _evaluated(parameter, formula, data)
    require_columns(parameter, names := _variables(spec), data)
    named = {str(name) for factor in spec.factor_contrasts for name in spec.factor_variables[factor]}
    if whole := [name for name in names if data[name].dtype.kind == "i" and name not in named]:
        real = data[names].astype(dict.fromkeys(whole, float))
        with contextlib.suppress(ValueError):
            return *_evaluated(parameter, formula, real), real
    return matrix, spec, data[names]


def _variables(spec: Any) -> list[str]:
    """The columns that it reads. A call such as `x.mean()` is listed by its whole dotted name."""
    found = spec.variables_by_source.get("data", ())
    calls = {each for each in found if any(role.name == "CALLABLE" for role in each.roles)}
    return sorted({str(each).partition(".")[0] if each in calls else str(each) for each in found})


def _require_row_by_row(design: Columns, data: pd.DataFrame) -> None:
    """A formula that reads other rows, as x/median(x) does, would mean another thing for new ones."""
    matrix, rows = design.matrix, _telling_rows(design, data)
    allowed = _SAME_ROW * np.ptp(matrix, axis=0) + _ROUNDING * abs(matrix).max(axis=0)
    # Together and backwards too, for a term that depends on their order.
    for chosen in [*([row] for row in rows), rows[::-1]]:
        try:
            again = design.matrix_for(data.iloc[chosen].reset_index(drop=True))
        except ValueError as error:
            fault = f"row {chosen[0]} cannot be computed apart from the others ({error})"
        else:
            if not (wrong := np.argwhere(abs(again - matrix[chosen]) > allowed)).size:
                continue
            at, column = wrong[0]
            fault = (
                f"{design.spec.column_names[column]!r} is {matrix[chosen[at], column]:.6g} at index {chosen[at]}, "
                f"but {again[at, column]:.6g} for that row apart from the others"
            )
        raise ValueError(
            f"the formula for {design.parameter}, {design.formula!r}, depends on rows other than its own, so it "
            f"could not predict: {fault}. Write the number in place of a summary such as a median; or use "
            "center, scale, poly or bs, which remember the data; or add the term to data as a column."
        )


def _telling_rows(design: Columns, data: pd.DataFrame) -> list[int]:
    """Each row costs milliseconds, so a few are tried: the extremes of what is computed, and some at even steps."""
    terms = design.spec.term_indices.items()
    computed = [own for term, own in terms if any(f.eval_method.value == "python" for f in term.factors)]
    rows = np.linspace(0, len(data) - 1, _EVEN_ROWS if computed else 2).astype(int).tolist()
    columns = [design.matrix[:, index] for own in computed for index in own[:_COLUMNS_OF_A_TERM]]
    columns += [column.to_numpy() for _, column in data.items() if computed and column.dtype.kind in "if"]
    return sorted({*rows, *(int(end(column)) for column in columns for end in (np.argmin, np.argmax))})


def _require_few_categories(parameter: str, formula: SimpleFormula, data: pd.DataFrame) -> None:
    """Refuse a column of serial numbers or the like before its matrix fills the memory."""
    for term in formula:
        names = [f.expr for f in term.factors if f.expr in data and is_categorical(data[f.expr])]
        cells = math.prod(data[name].nunique() for name in names)
        if cells > 2 * MAX_COEFFICIENTS:
            raise ValueError(
                f"{' by '.join(map(repr, names))} in the formula for {parameter} has {cells:,} categories, but at "
                f"most {MAX_COEFFICIENTS} coefficients are allowed"
            )


def _evaluated(parameter: str, source: Any, data: pd.DataFrame) -> tuple[np.ndarray, Any]:
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", DataMismatchWarning)
            built = source.get_model_matrix(data, context={}, na_action="ignore")
        matrix = np.asarray(built, float)
    except (FormulaicError, DataMismatchWarning, ValueError, TypeError) as error:
        raise ValueError(f"the formula for {parameter} cannot be applied to data: {_gist(error)}") from None
    spec = built.model_spec
    if not np.isfinite(matrix).all():
        require_columns(parameter, _variables(spec), data)
        row, column = np.argwhere(~np.isfinite(matrix))[0]
        raise ValueError(f"column {spec.column_names[column]!r} is {matrix[row, column]} at index {row}")
    return matrix, spec


def _orthonormaliser(parameter: str, names: list[str], matrix: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The inverse of R in the weighted QR decomposition, which takes away the covariates' units and origins."""
    weighted = matrix * np.sqrt(weight / weight.sum())[:, None]
    lengths = np.linalg.norm(weighted, axis=0)
    upper = np.asarray(np.linalg.qr(weighted / np.where(lengths > 0, lengths, 1), mode="r"))
    for index, name in enumerate(names):
        if index < len(upper) and abs(upper[index, index]) > _COLLINEAR:
            continue
        shares = np.linalg.solve(upper[:index, :index], upper[:index, index])
        others = ", ".join(repr(names[i]) for i in np.flatnonzero(abs(shares) > 1e-7))
        cause = f"is collinear with {others}" if others else "is zero in every row"
        raise ValueError(f"column {name!r} in the formula for {parameter} {cause}: leave it out")
    basis = np.linalg.inv(upper) / lengths[:, None]
    # The first column is turned toward a constant, so that its coefficient moves the parameter's mean.
    means = weight @ matrix @ basis / weight.sum()
    return basis @ np.linalg.qr(means[:, None], mode="complete")[0]


def _gist(error: Exception) -> str:
    return str(error).strip().split("\n")[0]


def linear_model(family: Family, designs: Sequence[Columns]) -> LinearModel:
    to_coefficients = block_diag(*(design.to_coefficients for design in designs))
    return LinearModel(family, to_coefficients, tuple(design.labels for design in designs))


def orthonormal_columns(designs: Sequence[Columns], data: pd.DataFrame | None = None) -> np.ndarray:
    """The model's covariates for the rows that it was built from, or for those of `data`."""
    # Not a dense product, whose rounding can differ between rows that are the same. Categories are sparse, too.
    matrices = (csr_array(design.matrix if data is None else design.matrix_for(data)) for design in designs)
    return np.hstack([matrix @ design.to_coefficients for matrix, design in zip(matrices, designs, strict=True)])


def sample_with_covariates(rows: Rows, designs: Sequence[Columns]) -> Sample:
    """The rows that hold any unit, with their scheme if they show one."""
    live = rows.weight > 0
    rows, covariates = jax.tree.map(lambda column: column[live], (rows, orthonormal_columns(designs)))
    return Sample.from_rows(rows, KINDS).beside(covariates).under(ranked_levels(rows, covariates))


def rows_without_failure(sample: Sample, designs: Sequence[Columns], data: pd.DataFrame, loose: np.ndarray) -> str:
    """In words, the rows whose laws are `loose`, or else a category with no exact value; or nothing."""
    assert sample.rows is not None
    exact = np.asarray(sample.rows.lower == sample.rows.upper)
    loose, variables = loose[: len(exact)], [name for design in designs for name in design.variables]
    if not exact.any() and (loose.all() or not loose.any()):
        return ""
    for name in variables:
        column = data[name]
        levels = column[loose if loose.any() else ~column.isin(column[exact])].unique().tolist()
        is_whole = (
            not column[~loose].isin(levels).any()
            if loose.any()
            else is_categorical(column) or column.nunique() == 2
        )
        if 0 < len(levels) <= _MOST_LEVELS and is_whole:
            return f"where {name!r} is {' or '.join(map(repr, levels))}"
    indices = data.index[loose]
    listed = ", ".join(map(str, indices[:_MOST_ROWS])) + " and others" * (len(indices) > _MOST_ROWS)
    return listed and f"at index {listed}"
