"""The result of `fit`."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from burrjax.estimators.verdict import Estimate, Status
from burrjax.families import Distribution, Family
from burrjax.fitting import inference
from burrjax.fitting.inference import Interval
from burrjax.samples import Sample
from burrjax.tables import Printable, Table


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Printable):
    """Estimates with a verdict. Parameters and standard errors are NaN unless `status` is "converged".

    `message` says in words what there is to know. At a boundary, `limit` is the limiting law's own
    fit. `local_maxima` holds a fit for each lower local maximum that was met.
    """

    family: Family
    sample: Sample
    _estimate: Estimate
    method: str = "likelihood"
    message: str = ""
    limit: "Fit | None" = None
    local_maxima: tuple["Fit", ...] = ()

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

    def interval(self, target: Any, level: float = 0.95, method: str = "auto") -> Interval:
        """A confidence interval."""
        return inference.interval(self, target, level, method)

    @property
    def _deviance(self) -> float:
        return -2 * self.loglik if math.isfinite(self.loglik) else math.nan

    def _table(self) -> Table:
        shown = self.limit or self
        fixed = "".join(f", {name} = {value:g} fixed" for name, value in self.family.fixed.items())
        title = f"{self.family.title}{fixed}, by maximum {self.method}: {self.status}"
        rows = [(name, shown.params[name], shown.se[name]) for name in shown.family.names]
        header = (f"{shown.family.title} limit" if self.limit else "parameter", "estimate", "std. error")
        notes = [f"Sample: {self.sample._summary()}."]
        if math.isfinite(self.loglik):
            what = "Log-likelihood" if self.method == "likelihood" else "Log product of spacings"
            notes.append(f"{what} {self.loglik:.8g}{' (supremum)' * bool(self.limit)}, AIC {self.aic:.8g}.")
        notes += filter(None, [self.message, self.limit and self.limit.message])  # type: ignore[list-item]
        return Table(title, header, rows if shown.status == "converged" else (), notes)
