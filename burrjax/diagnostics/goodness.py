"""`goodness_of_fit`: four tests, with p-values from a parametric bootstrap that refits every resample."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np

from burrjax.compiling.kernel import Kernel
from burrjax.compiling.padding import padded
from burrjax.diagnostics.discrepancy import MOST_CELLS, TESTS, Cells, statistics_by_arm
from burrjax.diagnostics.fitted import fit_of
from burrjax.families.parametric import Arm
from burrjax.fitting.interval import refit_counts, refit_note
from burrjax.fitting.result import Fit
from burrjax.intervals.problem import Problem
from burrjax.intervals.resampling import LEAST_USABLE, Refits, describe, refitted, scheme_like
from burrjax.models.linear import LinearModel
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array
from burrjax.numerics.precision import in_float64, to_host
from burrjax.numerics.sizes import MOST_RESAMPLES, as_size
from burrjax.samples import Sample, by_arm, map_samples
from burrjax.schemes import Inspection
from burrjax.tables import Printable, Table

_FEWEST_RESAMPLES = 19  # with fewer, no p-value reaches 0.05
_SAME = 1e-6  # counts can repeat exactly, and such a tie must not be split by the solver's last digits
_MANY_TIES = 0.1  # the share of exact values that repeat another, above which the note warns

_observed = Kernel(statistics_by_arm)


@dataclass(frozen=True, eq=False, repr=False)
class GoodnessOfFit(Printable):
    """The result of `goodness_of_fit`. It prints as a table.

    Attributes:
        fit: The fit or the regression that was tested.
        statistic: The statistics by test: "ks", "ad", "cvm" and "chi2".
        pvalue: The p-values, by the same keys.
        refits: How many resamples ended with each status.
        note: How the resamples were censored, and any cautions.

    Examples:
        >>> tests = bj.goodness_of_fit(bj.fit(bj.burr12, bj.datasets.load("components")))
        >>> list(tests.pvalue), sum(tests.refits.values())
        (['ks', 'ad', 'cvm', 'chi2'], 999)
    """

    fit: Any
    statistic: dict[str, float]
    pvalue: dict[str, float]
    refits: dict[str, int]
    note: str

    @property
    def pvalue_mcse(self) -> dict[str, float]:
        """The simulation error of each p-value."""
        used = self.refits["converged"] + self.refits.get("boundary", 0)
        return {test: math.sqrt(p * (1 - p) / used) for test, p in self.pvalue.items()}

    def _table(self) -> Table:
        rows = [
            (title, f"{self.statistic[test]:.4g}", f"{self.pvalue[test]:.3g}", f"{self.pvalue_mcse[test]:.2g}")
            for test, title in TESTS.items()
        ]
        header = ("test", "statistic", "p-value", "simulation error")
        return Table(f"Goodness of fit of {fit_of(self.fit).family.title}", header, rows, [self.note])


@in_float64
def goodness_of_fit(fit: Any, *, resamples: int = 999, seed: int = 0, cells: int | None = None) -> GoodnessOfFit:
    """Test the fitted family by Kolmogorov–Smirnov, Anderson–Darling, Cramér–von Mises and chi-square.

    Each compares F with (1/n) Σ P(X ≤ x | what was seen of the unit), which for a complete sample is the empirical
    distribution. Resamples are drawn from the fitted law, censored as the sample was, and refitted:
    p = (1 + those at least as far from their own fit)/(1 + resamples).

    In a model or a regression each unit is measured by the F of its own arm or row, and every resample refits the
    whole. The arms' distances are added, so that one cannot cancel another.

    Args:
        fit: The fit of a family or of a model, or a regression.
        resamples: How many to draw; at least 19.
        seed: The seed of the resamples.
        cells: The number of the chi-square's cells of equal probability, from 2 to 64. By default it is 2m^0.4 for
            m failures, and grouped data keep their groups.

    Returns:
        The four statistics and their p-values.

    Raises:
        ValueError: If the fit has no answer, or most refits have none; if there are no exact values and no more
            inspection times than parameters; or if the sample has survey weights.

    Examples:
        >>> fit = bj.fit(bj.burr12, bj.datasets.load("components"))
        >>> min(bj.goodness_of_fit(fit).pvalue.values()) > 0.05
        True
    """
    given, fit = fit, fit_of(fit)
    resamples = as_size("resamples", resamples, MOST_RESAMPLES, _FEWEST_RESAMPLES)
    key = jax.random.key(checks.as_count("seed", seed, 0))
    d, model, samples = fit.distribution, fit.family, by_arm(fit.sample)
    _require_testable(fit)
    grid = {arm: _cells(sample, len(model.arms[arm].names), cells) for arm, sample in samples.items()}
    scheme, data = scheme_like(fit.sample, d), map_samples(lambda sample: sample.padded().bare(), fit.sample)
    observed = to_host(_observed(model, fit._estimate, data, grid))
    found = refitted(_Discrepancies(grid), model, scheme, d, key, resamples, fit.method)
    values, status = np.moveaxis(np.asarray(found.values), -1, 0), np.asarray(found.status)

    usable = ~np.isnan(values).any(axis=(1, 2))
    account = refit_note(Refits(np.where(usable, 0.0, np.nan), status))
    if usable.mean() < LEAST_USABLE or np.isnan(observed).any():
        raise ValueError(f"the tests cannot be calibrated for this sample. {account}")
    pvalue = (1 + np.sum(values[usable] >= observed * (1 - _SAME), axis=0)) / (1 + usable.sum())
    notes = [describe(scheme), account, *_cautions(fit)]
    if len(samples) > 1:
        own = zip(samples, pvalue[1:, list(TESTS).index("ad")], strict=True)
        notes.append(f"Each arm's own {TESTS['ad']} p-value: {', '.join(f'{arm} {p:.3g}' for arm, p in own)}.")
    statistic, pvalues = (dict(zip(TESTS, each[0].tolist(), strict=True)) for each in (observed, pvalue))
    return GoodnessOfFit(given, statistic, pvalues, refit_counts(status), " ".join(notes))


class _Discrepancies(NamedTuple):
    cells: dict[Arm, Cells]

    def __call__(self, resample: Problem, _: Array) -> Array:
        return statistics_by_arm(resample.model, resample.estimate, resample.data, self.cells)


def _require_testable(fit: Fit) -> None:
    samples, size = by_arm(fit.sample).values(), len(fit.family.names)
    if isinstance(fit.family, LinearModel) and fit.family.family.law.closed and fit.family.edge_names:
        raise ValueError("a regression with an edge cannot be refitted: test the regression whose limit it is")
    if not any(sample.counts["exact"] for sample in samples):
        times = sum(len(_inspections(sample)) for sample in samples)
        if times <= size:
            raise ValueError(
                f"there is nothing to test: with {size} parameters the family can match {times} inspection "
                "times exactly"
            )


def _inspections(sample: Sample) -> np.ndarray:
    """The distinct times at which units were inspected; in a regression, each beside its covariates."""
    if isinstance(sample.scheme, Inspection):
        return np.asarray(sample.scheme.times)
    if sample.covariates is None:
        return np.unique(
            np.concatenate([ends for group in sample.terms.compact()[:4] if group for ends in group[:-1]])
        )
    table = np.vstack([np.column_stack([ends, sample.covariates]) for ends in sample.as_rows()[:2]])
    return np.unique(table[np.isfinite(table[:, 0])], axis=0)


def _cells(sample: Sample, parameters: int, cells: int | None) -> Cells:
    """As many as were asked for; or the groups of grouped data; or else 2m^0.4 for m failures."""
    if cells is not None:
        if checks.as_count("cells", cells, 2) > MOST_CELLS:
            raise ValueError(f"cells must be at most {MOST_CELLS}, but cells is {cells}")
        return Cells(float(cells))
    counts = sample.counts
    located = counts["exact"] + counts["interval"] or counts["left"]
    # In a regression one time is a different u in each row, so the groups cannot be the cells.
    grouped = located and not counts["exact"] and sample.covariates is None
    if grouped and len(cuts := _inspections(sample)) <= MOST_CELLS:
        return Cells(0.0, padded(cuts, MOST_CELLS))
    return Cells(float(np.clip(math.ceil(2 * located**0.4), parameters + 2, MOST_CELLS)))


def _cautions(fit: Fit) -> list[str]:
    notes = []
    if fit.status == "boundary":
        source = (
            f"the {fit.limit.family.title} limit" if fit.limit else "a member that all but reaches the supremum"
        )
        notes.append(f"The fit is at a boundary, so resamples come from {source}.")
    exact = [group for sample in by_arm(fit.sample).values() if (group := sample.terms.compact().exact)]
    distinct, units = sum(len(np.unique(group.at)) for group in exact), sum(group.weight.sum() for group in exact)
    if exact and (tied := 1 - distinct / units) > _MANY_TIES:
        notes.append(
            f"Of the exact values {tied:.0%} repeat another, and no resample has ties, so rounding alone can "
            "lower the p-values. Give rounded values as intervals."
        )
    return notes
