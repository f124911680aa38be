"""The result of `regress`."""

import math
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy.special import chdtrc

from burrjax.estimators.rowwise import target_slope
from burrjax.estimators.surface import Point, inverse_root
from burrjax.families import Distribution, Family
from burrjax.families.law import POSITIVE, REAL
from burrjax.fitting.interval import Interval
from burrjax.fitting.regression_design import as_frame
from burrjax.fitting.regression_problem import RegressionProblem
from burrjax.fitting.regression_profile import profile_end
from burrjax.numerics import checks
from burrjax.numerics.precision import in_float64, to_host
from burrjax.numerics.special import constrain, unconstrain
from burrjax.samples import Sample
from burrjax.tables import Printable, Table
from burrjax.targets import Target, as_target


class LikelihoodRatio(NamedTuple):
    """Twice the gain in log-likelihood, its degrees of freedom, and the chi-square p-value."""

    statistic: float
    df: int
    pvalue: float


@dataclass(frozen=True, eq=False, repr=False)
class Regression(Printable):
    """Coefficients with a verdict. They and their standard errors are NaN unless `status` is "converged".

    `status`, `loglik` and `message` are as for a `Fit`. At a boundary, `limit` is the limiting law's
    own regression, where it has a regular one.
    """

    family: Family
    sample: Sample
    status: str
    loglik: float
    _problem: RegressionProblem
    _peak: Point | None = None
    message: str = ""
    limit: "Regression | None" = None

    @property
    def params(self) -> dict[str, float]:
        """Coefficients such as "scale:age", on their link's scale; shared parameters such as "c" as they are."""
        return dict(zip(self._problem.labels, self._reported[0].tolist(), strict=True))

    @property
    def cov(self) -> np.ndarray:
        """The inverse of the observed information, in the order of `params`."""
        slopes = self._reported[1]
        return self._link_cov * np.outer(slopes, slopes)

    @property
    def se(self) -> dict[str, float]:
        """The standard errors, by name."""
        return dict(zip(self._problem.labels, np.sqrt(np.diag(self.cov)).tolist(), strict=True))

    @property
    def aic(self) -> float:
        """2p − 2l, with p the number of coefficients; NaN where there is no answer."""
        return 2 * len(self._problem.labels) + self._deviance

    @property
    def bic(self) -> float:
        """p log n − 2l, with n the number of units; NaN where there is no answer."""
        return len(self._problem.labels) * math.log(self._problem.surface.units) + self._deviance

    def distribution(self, data: Any) -> Distribution:
        """The fitted law of each row of `data`, as one batch; at a boundary, the limiting law's."""
        if self.limit is not None:
            return self.limit.distribution(data)
        self._require_peak("distribution")
        free = self._problem.matrix_for(as_frame(data)) @ (self._coefficients[:, None] * self._problem.owners)
        return self.family(
            *(_unlinked(free[:, i], self.family._ranges[n])[0] for i, n in enumerate(self.family.names))
        )

    @in_float64
    def estimate(self, target: Any, *, at: Any) -> float:
        """A function of the distribution, named as for `Fit.interval`, for the one row of covariates `at`."""
        if self.limit is not None:
            return self.limit.estimate(target, at=at)
        return self._derived(as_target(self.family, target), at)[0]

    @in_float64
    def interval(self, target: Any, level: float = 0.95, method: str = "auto", *, at: Any = None) -> Interval:
        """An interval for one of `params`: "wald", or "profile", which "auto" means. An end may be infinite.

        The profile interval holds the values at which 2(l̂ − l) ≤ z², with the other coefficients refitted.
        With `at`, the target is as for `estimate`, and the method is "log-wald": Wald's interval for the
        logarithm of a positive target, or for the logit of a probability.
        """
        z = NormalDist().inv_cdf((1 + checks.as_level(level)) / 2)
        if at is not None:
            checks.require_one_of("method, with at,", method, ["auto", "log-wald"])
            return self._derived_interval(as_target(self.family, target), at, z, level)
        name = target
        checks.require_one_of("target, without at,", name, self._problem.labels)
        checks.require_one_of("method", method, ["auto", "wald", "profile"])
        peak, index = self._require_peak("interval"), self._problem.labels.index(name)
        if math.isnan(self.se[name]):
            raise ValueError(f"{name} moves the edge of the support, so the usual intervals do not hold for it")
        if method == "wald":
            return Interval(self.params[name] + z * self.se[name] * np.array([-1, 1]), "wald", level)
        along = self._problem.to_coefficients[index]
        ends = np.array([profile_end(self._problem.surface, peak, along, side * z) for side in (-1, 1)])
        note = "" if np.isfinite(ends).all() else "The likelihood never falls far enough to close the interval."
        return Interval(_unlinked(ends, self._range_of(name))[0], "profile", level, note)

    @in_float64
    def likelihood_ratio(self, smaller: "Regression") -> LikelihoodRatio:
        """The test of a model nested in this one, with fewer terms or more fixed parameters, on the same sample."""
        checks.require_type("smaller", smaller, Regression, "the result of bj.regress")
        for model in (self, smaller):
            model._require_peak("likelihood-ratio test")
        pairs: Any = zip(self._problem.rows, smaller._problem.rows, strict=True)
        if not all(np.array_equal(*pair) for pair in pairs):
            raise ValueError("smaller was fitted to another sample, so the likelihoods cannot be compared")
        if smaller.family._law != self.family._law:
            raise ValueError(f"smaller is not nested: it is {smaller.family.title}, not {self.family.title}")
        for name in {**self.family._ranges, **smaller.family._ranges}:
            if not _within(smaller._span(name), self._span(name)):
                raise ValueError(
                    f"smaller is not nested in this model: its {name} can take values that this cannot"
                )
        df = len(self.params) - len(smaller.params)
        if df == 0:
            raise ValueError("smaller is the same model as this one, so there is nothing to test")
        statistic = max(2 * (self.loglik - smaller.loglik), 0.0)
        return LikelihoodRatio(statistic, df, float(chdtrc(df, statistic)))

    def _derived(self, target: Target, at: Any) -> tuple[float, float, float]:
        """The target, its value on a scale with no ends, and the standard error of that by the delta method."""
        self._require_peak("estimate")
        frame = as_frame(at)
        if len(frame) != 1:
            raise ValueError(f"at must be one row of covariates, but has {len(frame)}")
        to_free = self._problem.matrix_for(frame) * self._problem.owners.T
        value, free, slope = to_host(target_slope.sized(1)(self.family, target, to_free @ self._coefficients))
        return value, free, math.sqrt(slope @ to_free @ self._link_cov @ to_free.T @ slope)

    def _derived_interval(self, target: Target, at: Any, z: float, level: float) -> Interval:
        self._require_peak("interval")
        value, free, error = self._derived(target, at)
        if not math.isfinite(free + error):
            edges = self.family.edge_names
            why = f"{edges[0]} moves the edge of the support" if edges else f"its estimate is {value}"
            raise ValueError(f"there is no interval for {target.name}: {why}")
        ends = _unlinked(free + z * error * np.array([-1, 1]), target.range)[0]
        return Interval(ends, "wald" if target.range == REAL else "log-wald", level)

    def _span(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """The offset and the columns that make a parameter's linear predictor."""
        problem = self._problem
        rows = len(problem.columns)
        if name in self.family.names:
            return np.zeros(rows), problem.columns[:, problem.owners[:, self.family.names.index(name)] == 1]
        fixed = self.family.fixed.get(name)
        offset = 0.0 if fixed is None else float(unconstrain(np.float64(fixed), *self.family._ranges[name]))
        return np.full(rows, offset), np.zeros((rows, 0))

    def _require_peak(self, wanted: str) -> Point:
        if self._peak is None:
            raise ValueError(f"there is no {wanted}, since the status is {self.status!r}. {self.message}")
        return self._peak

    def _range_of(self, label: str) -> tuple[float, float]:
        return self.family._ranges.get(label, REAL)

    @property
    def _coefficients(self) -> np.ndarray:
        problem = self._problem
        return (
            np.full(len(problem.labels), np.nan) if self._peak is None else problem.to_coefficients @ self._peak.x
        )

    @cached_property
    def _reported(self) -> np.ndarray:
        """The values in `params`, and their slopes against the coefficients."""
        pairs = zip(self._coefficients, self._problem.labels, strict=True)
        return np.transpose([_unlinked(value, self._range_of(label)) for value, label in pairs])

    @cached_property
    def _link_cov(self) -> np.ndarray:
        problem = self._problem
        if self._peak is None:
            return np.full(problem.to_coefficients.shape, np.nan)
        root = problem.to_coefficients @ inverse_root(-self._peak.local.hessian)[0]
        root[problem.owners @ [name in self.family.edge_names for name in self.family.names] > 0] = np.nan
        return root @ root.T

    @property
    def _deviance(self) -> float:
        return -2 * self.loglik if math.isfinite(self.loglik) else math.nan

    @property
    def _model_note(self) -> str:
        links, ranges = {POSITIVE: "log ", REAL: ""}, self.family._ranges
        designs = [design for design in self._problem.designs if design.formula is not None]
        formulas = [f"{links.get(ranges[d.parameter], 'linked ')}{d.parameter} ~ {d.formula}" for d in designs]
        baselines = {name: level for design in designs for name, level in design.baselines.items()}
        against = ", ".join(f"{name} = {level!r}" for name, level in baselines.items())
        return f"Model: {'; '.join(formulas) or 'no covariates'}." + f" Baseline: {against}." * bool(against)

    def _table(self) -> Table:
        shown = self.limit or self
        fixed = "".join(f", {name} = {value:g} fixed" for name, value in self.family.fixed.items())
        rows = [(label, value, shown.se[label]) for label, value in shown.params.items()]
        header = (f"{shown.family.title} limit" if self.limit else "coefficient", "estimate", "std. error")
        notes = [shown._model_note, f"Sample: {self.sample._summary()}."]
        if math.isfinite(self.loglik):
            supremum = " (supremum)" * (self.status == "boundary")
            notes.append(f"Log-likelihood {self.loglik:.8g}{supremum}, AIC {self.aic:.8g}.")
        title = f"{self.family.title} regression{fixed}: {self.status}"
        return Table(title, header, rows if shown._peak else (), [*notes, *filter(None, [self.message])])


@in_float64
def _unlinked(free: Any, bounds: tuple[float, float]) -> tuple[Any, Any]:
    """A parameter from its linear predictor, and the slope of that map."""
    if bounds == REAL:
        return free, np.ones_like(free)
    if bounds == POSITIVE:
        return np.exp(free), np.exp(free)
    value, slope = jax.jvp(lambda free: constrain(free, *bounds), (free,), (np.ones_like(free),))
    return np.asarray(value), np.asarray(slope)


def _within(inner: tuple[np.ndarray, np.ndarray], outer: tuple[np.ndarray, np.ndarray]) -> bool:
    wanted = np.column_stack([inner[0] - outer[0], inner[1]])
    basis = np.linalg.qr(outer[1])[0]
    left_over = np.linalg.norm(wanted - basis @ (basis.T @ wanted), axis=0)
    return bool(np.all(left_over <= 1e-7 * np.linalg.norm(wanted, axis=0)))
