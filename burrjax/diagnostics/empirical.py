"""`nonparametric`: the distribution as the data alone give it."""

from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from burrjax.diagnostics.turnbull import mirrored, turnbull, turnbull_below_cutoffs
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array
from burrjax.numerics.precision import in_float64, to_host
from burrjax.samples import Points, Rows, Sample
from burrjax.samples.sample import require_one_sample
from burrjax.tables import Printable, Table

_MOST_ROWS_SHOWN = 20
_ROUNDING = 1e-12  # the relative error allowed in a sum of weights


@dataclass(frozen=True, eq=False, repr=False)
class Nonparametric(Printable):
    """The result of `nonparametric`: a law with `mass[i]` somewhere in (`lower[i]`, `upper[i]`].

    Where the two ends are equal, the mass is at that point. Under truncation, all is conditional on lying in
    (`start`, `stop`].

    Attributes:
        method: The estimate's name, such as "Kaplan–Meier" or "Turnbull".
        lower: The lower end of each place that holds mass, in ascending order.
        upper: The upper end of each; inf for the tail beyond a last value that is censored.
        survival: S just after each place.
        start: The first entry time if every unit entered late, and otherwise −inf.
        note: A caution if truncation leaves a gap in the units at risk, and otherwise empty.
        stop: The last cutoff if every unit has one, and otherwise inf.

    Examples:
        >>> estimate = bj.nonparametric(bj.Sample.right_censored([1, 2, 3, 4], event=[1, 0, 1, 0]))
        >>> estimate.lower, estimate.upper, estimate.mass
        (array([1., 3., 4.]), array([ 1.,  3., inf]), array([0.25 , 0.375, 0.375]))
        >>> estimate.sf(2), estimate.cdf(2)
        (0.75, 0.25)
    """

    method: str
    lower: np.ndarray
    upper: np.ndarray
    survival: np.ndarray
    start: float = -np.inf
    note: str = ""
    stop: float = np.inf

    @property
    def mass(self) -> np.ndarray:
        """The probability in each place."""
        return -np.diff(self.survival, prepend=1.0)

    def sf(self, x: Any) -> Any:
        """The survival function, S(x) = P(X > x).

        Args:
            x: A value, or an array of them.

        Returns:
            The probability at each; NaN inside an interval that holds mass, where the data do not settle it.

        Raises:
            ValueError: If `x` holds NaN.
        """
        x = checks.as_floats("x", x)
        checks.require("x", x, lambda x: ~np.isnan(x), "a number")
        passed = np.searchsorted(self.upper, x, side="right")
        inside = np.append(self.lower, np.inf)[passed] < x
        return to_host(np.where(inside, np.nan, np.append(1.0, self.survival)[passed]))

    def cdf(self, x: Any) -> Any:
        """The distribution function, 1 − S(x).

        Args:
            x: A value, or an array of them.

        Returns:
            The probability at each; NaN inside an interval that holds mass, where the data do not settle it.

        Raises:
            ValueError: If `x` holds NaN.
        """
        return 1 - self.sf(x)

    def _table(self) -> Table:
        rows: list[Any] = list(zip(self.lower, self.upper, self.mass, self.survival, strict=True))
        if len(rows) > _MOST_ROWS_SHOWN:
            rows[_MOST_ROWS_SHOWN // 2 : -_MOST_ROWS_SHOWN // 2] = [("...",) * 4]
        given = f", given survival to {self.start:g}" if self.start > -np.inf else ""
        if self.stop < np.inf:
            given += f"{' and' if given else ', given'} a value of at most {self.stop:g}"
        header = ("lower", "upper", "mass", "survival")
        return Table(f"{self.method} estimate{given}", header, rows, [self.note] if self.note else [])


@in_float64
def nonparametric(sample: Sample) -> Nonparametric:
    """Estimate the distribution with no family assumed.

    Exact and right-censored values get the estimate of Kaplan and Meier (1958), S(t) = Π (1 − failed/at risk) over
    the failure times up to t. Left censoring gets its mirror image, and any other mixture that of Turnbull (1976).
    Records, for which the product falls to zero at once, get the Nelson–Aalen estimate, exp(−Σ failed/at risk).
    Right truncation is the mirror image of late entry, and gets the estimate of Lynden-Bell (1971) or Turnbull's.

    Args:
        sample: One sample, with any censoring.

    Returns:
        The estimate, whose `method` says which it is.

    Raises:
        ValueError: If the sample is empty; or has both late entry and cutoffs, unless all units entered before the
            first value.

    Examples:
        >>> estimate = bj.nonparametric(bj.Sample.right_censored([1, 2, 3, 4], event=[1, 0, 1, 0]))
        >>> estimate.method, estimate.sf([1, 3, 5])
        ('Kaplan–Meier', array([0.75 , 0.375,   nan]))
    """
    require_one_sample(sample)
    exact, left, right, interval, entry, window = sample.terms.compact()
    if not (exact or left or right or interval):
        raise ValueError("sample holds no unit")
    if window:
        return _below_cutoffs(sample.as_rows())
    tied = _failures_at_entry(sample)
    if not (left or interval):
        entered = entry and entry._replace(at=_just_before(entry.at, tied))
        method, lower, upper, survival = _product_limit(exact, right, entered)
    elif not (right or interval or entry):
        method, lower, upper, survival = _reverse_product_limit(exact, left, None)
    else:
        rows = sample.as_rows()
        if rows.entry is not None:
            rows = rows._replace(entry=_just_before(rows.entry, tied))
        if sample.scheme is not None and sample.scheme._censors_at_values:
            # Units censored by rank lie strictly below the first value seen.
            rows = rows._replace(
                upper=np.where(np.isinf(rows.lower), np.nextafter(rows.upper, -np.inf), rows.upper)
            )
        method, (lower, upper, survival) = "Turnbull", turnbull(rows)

    total = sum(np.maximum(group.weight, 0).sum() for group in (exact, left, right, interval) if group)
    all_late = entry is not None and entry.weight.sum() >= total * (1 - _ROUNDING)
    start = float(entry.at.min()) if entry and all_late else -np.inf
    held, note = np.diff(survival, prepend=1.0) < 0, ""
    if entry and _just_before(entry.at, tied).max() >= (end := upper[held][-1]):
        note = (
            f"No unit at risk is seen to survive {end:g}, so the estimate falls to zero there, although others "
            "enter later. Start the analysis at a later age."
        )
    return Nonparametric(method, lower[held], upper[held], survival[held], start, note)


def _failures_at_entry(sample: Sample) -> np.ndarray:
    """The times at which a unit failed on entering, as a loss may equal its deductible."""
    rows = sample.rows
    if rows is None or rows.entry is None:
        return np.zeros(0)
    return np.asarray(rows.entry[(rows.entry == rows.upper) & (rows.weight > 0)])


def _just_before(entry: Array, tied: np.ndarray) -> np.ndarray:
    """A unit is at risk after its entry. Where one failed on entering, all that entered then were at risk then."""
    return np.where(np.isin(entry, tied), np.nextafter(entry, -np.inf), entry)


def _below_cutoffs(rows: Rows) -> Nonparametric:
    rows = jax.tree.map(lambda column: column[rows.weight > 0], rows)
    start = -np.inf if rows.entry is None else float(rows.entry.min())
    if rows.entry is not None and rows.entry.max() > rows.ends()[0].min():
        raise ValueError(
            "there is no nonparametric estimate here for units with both late entry and a cutoff, unless all "
            "entered before the first value. Test a fitted family with goodness_of_fit instead"
        )
    exact, left, right, interval, *_ = rows.terms()
    if right or interval:
        method, (lower, upper, survival) = "Turnbull", turnbull_below_cutoffs(rows)
    else:
        cutoffs = Points(mirrored(rows.cutoff), rows.weight)
        method, (_, lower, upper, survival) = "Lynden-Bell", _reverse_product_limit(exact, left, cutoffs)
    held, note = np.diff(survival, prepend=1.0) < 0, ""
    if rows.cutoff.min() < (first := upper[held][0]):
        note = (
            f"No unit that could have been seen at {first:g} lies below it, so the estimate has no mass there, "
            "although units with earlier cutoffs do. End the analysis at an earlier age."
        )
    return Nonparametric(method, lower[held], upper[held], survival[held], start, note, float(rows.cutoff.max()))


def _reverse_product_limit(
    exact: Points | None, left: Points | None, mirrored_cutoffs: Points | None
) -> tuple[str, np.ndarray, np.ndarray, np.ndarray]:
    exact, left = (group and Points(-group.at, group.weight) for group in (exact, left))
    method, lower, upper, below = _product_limit(exact, left, mirrored_cutoffs)
    return f"reverse {method}", -upper[::-1], -lower[::-1], 1 - np.append(1.0, below[:-1])[::-1]


def _product_limit(
    exact: Points | None, right: Points | None, entry: Points | None
) -> tuple[str, np.ndarray, np.ndarray, np.ndarray]:
    """The method, the ends of each place that can hold mass, and S after it. The last is the open tail."""
    exact = exact or Points(np.zeros(0), np.zeros(0))
    times, index = np.unique(exact.at, return_inverse=True)
    failed = np.bincount(index, exact.weight)
    at_risk = _from_on(exact, times) + _from_on(right, times) - _from_on(entry, times)
    if right and np.any(right.weight < 0):  # as records have
        method, survival = "Nelson–Aalen", np.exp(-np.cumsum(failed / at_risk))
    else:
        hazard = failed / at_risk
        method, survival = "Kaplan–Meier", np.cumprod(np.where(hazard > 1 - _ROUNDING, 0, 1 - hazard))
    last = max(group.at.max(initial=-np.inf) for group in (exact, right) if group)
    return method, np.append(times, last), np.append(times, np.inf), np.append(survival, 0.0)


def _from_on(points: Points | None, times: np.ndarray) -> Any:
    """The weight at or after each of `times`."""
    if points is None:
        return 0.0
    order = np.argsort(points.at)
    return np.append(np.cumsum(points.weight[order][::-1])[::-1], 0.0)[np.searchsorted(points.at[order], times)]
