"""A regression in which each level of the covariates was its own Type-II or progressive test."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from burrjax.compiling.sums import cumulative_sum
from burrjax.families import Member
from burrjax.numerics.arrays import Array, floats
from burrjax.numerics.random import exponentials
from burrjax.samples import Rows, Sample
from burrjax.schemes.base import Scheme
from burrjax.schemes.drawing import at_risk_with
from burrjax.schemes.pattern import MOST_DRAWN, levels_of


class RankedLevels(Scheme):
    """A row for each failure, level by level."""

    covariates: Array
    at_risk: Array
    first: Array  # the row of the first failure at the same level
    removals: Array
    censored: Array  # the rows at which any units are removed

    _arguments = ("covariates", "at_risk", "first", "removals", "censored")
    _censors_at_values = True
    _takes = Member

    def simulate(self, key: Any, d: Any) -> Sample:
        spacings = exponentials(key, len(self.at_risk)) / floats(self.at_risk)
        total = cumulative_sum(spacings)
        x = d.rows(self.covariates).ilogsf((total - spacings)[self.first] - total)
        again = self.censored
        upper, weight = jnp.append(x, jnp.full(len(again), jnp.inf)), jnp.append(jnp.ones_like(x), self.removals)
        sample = Sample.from_rows(Rows(jnp.append(x, x[again]), upper, None, weight), ("exact", "right"))
        return sample.beside(jnp.concatenate([self.covariates, self.covariates[again]]))

    def __repr__(self) -> str:
        return "a test at each level of the covariates that withdraws units at the same failures as this one did"


def ranked_levels(rows: Rows, covariates: np.ndarray) -> RankedLevels | None:
    """The scheme, if some units are censored, all on the right, and each at a failure with its own covariates."""
    exact, right = rows.lower == rows.upper, np.isinf(rows.upper)
    whole = not np.any(rows.weight % 1) and rows.weight[exact].sum() <= MOST_DRAWN
    if not (right.any() and np.all(exact | right) and rows.entry is None and whole):
        return None
    if rows.cutoff is not None or rows.sampled is not None:
        return None
    if not np.isin(rows.lower[right], rows.lower[exact]).all():
        return None
    level = levels_of(covariates)
    point = levels_of(np.column_stack([level, rows.lower]))
    if not np.isin(point[right], point[exact]).all():
        return None
    failed = np.repeat(np.flatnonzero(exact), rows.weight[exact].astype(int))
    failed = failed[np.argsort(point[failed], kind="stable")]
    removals = np.bincount(
        np.searchsorted(point[failed], point[right], "right") - 1, rows.weight[right], len(failed)
    )
    later = np.append(at_risk_with(removals), 0)
    first, beyond = (np.searchsorted(level[failed], level[failed], side) for side in ("left", "right"))
    censored = np.flatnonzero(removals)
    return RankedLevels(covariates[failed], later[:-1] - later[beyond], first, removals[censored], censored)
