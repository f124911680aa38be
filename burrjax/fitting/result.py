"""The result of `fit`."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from burrjax.estimators.verdict import Estimate, Status
from burrjax.families import Distribution, Family
from burrjax.fitting import inference, prediction
from burrjax.fitting.interval import Interval
from burrjax.samples import Sample
from burrjax.tables import Printable, Table


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Printable):
    """Estimates with a verdict. Parameters and standard errors are NaN unless `status` is "converged".

    `message` says in words what there is to know. At a boundary, `limit` is the limiting law's own
    fit. If that law has an edge, `alternative` is the fit of a smooth limit that the data do not reject, if any.
    `local_maxima` holds a fit for each lower local maximum that was met.
    """

    family: Family
    sample: Sample
    _estimate: Estimate
    method: str = "likelihood"
    message: str = ""
    limit: "Fit | None" = None
    local_maxima: tuple["Fit", ...] = ()
    alternative: "Fit | None" = None

    @property
    def status(self) -> str:
        """One of "converged", "boundary", "unbounded", "unidentified" and "failed"."""
        return Status(self._estimate.status).name.lower()

    @property
    def params(self) -> dict[str, float]:
        """The estimates, by name."""
        return dict(zip(self.family.names, self._estimate.theta.tolist(), strict=True))

    @property
    def cov(self) -> np.ndarray:
        """The inverse of the observed information; NaN for a parameter in `family.edge_names`."""
        return self._estimate.cov.copy()

    @property
    def se(self) -> dict[str, float]:
        """The standard errors, by name."""
        return dict(zip(self.family.names, np.sqrt(np.diag(self.cov)).tolist(), strict=True))

    @property
    def loglik(self) -> float:
        """The highest log-likelihood: at a boundary the supremum, inf if unbounded, NaN if unknown."""
        return self._estimate.loglik

    @property
    def aic(self) -> float:
        """2p − 2l, with p the number of the family's free parameters; NaN where there is no answer."""
        return 2 * len(self.family.names) + self._deviance

    @property
    def bic(self) -> float:
        """p log n − 2l, with n the number of units; NaN where there is no answer."""
        return len(self.family.names) * math.log(sum(self.sample.counts.values())) + self._deviance

    @property
    def distribution(self) -> Distribution:
        """The fitted law; at a boundary, the limiting one. With no answer it raises a ValueError."""
        if self.limit is not None:
            return self.limit.distribution
        if self.status != "converged":
            raise ValueError(f"there is no fitted distribution. {self.message}")
        return Distribution(self.family, tuple(self.params.values()))

    def estimate(self, target: Any) -> float:
        """The estimate of a parameter or of a function of the distribution, named as for `interval`.

        >>> round(bj.fit(bj.burr12, bj.datasets.load("components")).estimate("ppf(0.5)"), 3)
        1.687
        """
        return inference.estimate(self, target)

    def interval(
        self,
        target: Any,
        level: float = 0.95,
        method: str = "auto",
        *,
        information: str = "observed",
        resamples: int = 1999,
        seed: int = 0,
    ) -> Interval:
        """An equal-tailed confidence interval: (lower, upper), with `.method` and `.note`.

        `target` is a parameter's name; "mean", "ppf(P)", "isf(P)", "sf(T)", "cdf(T)" or "hazard(T)";
        or any smooth function of the distribution. An end that does not exist is the edge of the range.

        With r = ±√(2(l̂ − l_ψ)), "profile" is |r| ≤ z and "rstar" is |r + log(q/r)/r| ≤ z. "auto" is r*
        wherever that holds. "bootstrap" calibrates r on `resamples` seeded resamples, and "percentile"
        takes their estimates. "wald" and "log-wald" use the "observed", "expected" or "limiting"
        `information`. "conditional" is for the standard types XII and III.

        >>> bj.fit(bj.burr12, bj.datasets.load("components")).interval("c")
        Interval(0.790707, 1.82716, level=0.95, method='rstar')
        """
        return inference.interval(self, target, level, method, information, resamples, seed)

    def test(self, target: Any, value: float, method: str = "auto") -> inference.HypothesisTest:
        """Test that the target equals `value`, by r ("profile") or r* ("rstar").

        >>> round(bj.fit(bj.burr12, bj.datasets.load("components")).test("c", 0.790707).pvalue, 4)
        0.05
        """
        return inference.test(self, target, value, method)

    def band(self, times: Any, level: float = 0.95, method: str = "auto") -> inference.Band:
        """Pointwise limits for S(t) at each of `times`.

        >>> band = bj.fit(bj.burr12, bj.datasets.load("components")).band([1, 2], method="log-wald")
        >>> bool(np.all((band.lower < band.estimate) & (band.estimate < band.upper)))
        True
        """
        return inference.band(self, times, level, method)

    def bias_corrected(self, target: Any = None) -> Any:
        """The median-unbiased estimate, at which r* = 0: of `target`, or else of each parameter, by name.

        >>> round(bj.fit(bj.burr12, bj.datasets.load("components")).bias_corrected("c"), 3)
        1.232
        """
        if target is None:
            return {name: inference.bias_corrected(self, name) for name in self.family.names}
        return inference.bias_corrected(self, target)

    def predict(
        self, rank: int = 1, level: float = 0.95, *, stage: int | None = None, resamples: int = 1999, seed: int = 0
    ) -> Interval:
        """A prediction interval for a censored value of a Type-II, progressive or record sample.

        `rank=1` is the next failure. In a progressive test, `stage=i` picks the units withdrawn at
        failure i. The depth log Ŝ(x_i) − log Ŝ(Y) is calibrated by a parametric bootstrap.

        >>> fit = bj.fit(bj.burr12, bj.datasets.load("components"))
        >>> bool(fit.predict(rank=1).lower > fit.sample.values[-1])
        True
        """
        return prediction.predict(self, rank, level, stage, resamples, seed)

    @property
    def _deviance(self) -> float:
        return -2 * self.loglik if math.isfinite(self.loglik) and self.method == "likelihood" else math.nan

    def _table(self) -> Table:
        shown = self.limit or self
        fixed = "".join(f", {name} = {value:g} fixed" for name, value in self.family.fixed.items())
        title = f"{self.family.title}{fixed}, by maximum {self.method}: {self.status}"
        rows = [(name, shown.params[name], shown.se[name]) for name in shown.family.names]
        header = (f"{shown.family.title} limit" if self.limit else "parameter", "estimate", "std. error")
        if (other := self.alternative) is not None:
            rows += [(f"or {other.family.title} {name}", x, other.se[name]) for name, x in other.params.items()]
        notes = [f"Sample: {self.sample._summary()}."]
        if math.isfinite(self.loglik):
            what = "Log-likelihood" if self.method == "likelihood" else "Log product of spacings"
            aic = f", AIC {self.aic:.8g}" * math.isfinite(self.aic)
            notes.append(f"{what} {self.loglik:.8g}{' (supremum)' * bool(self.limit)}{aic}.")
        notes += filter(None, [self.message, self.limit and self.limit.message])  # type: ignore[list-item]
        return Table(title, header, rows if shown.status == "converged" else (), notes)
