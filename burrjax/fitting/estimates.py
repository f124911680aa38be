"""What a fit holds, apart from the inferences that can be drawn from it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from burrjax.families import Parametric
from burrjax.families.law import POSITIVE
from burrjax.fitting.least_distance import measure
from burrjax.likelihood.criteria import CRITERIA
from burrjax.likelihood.distance import DISTANCES
from burrjax.models.data import summary_of, units_of
from burrjax.models.derivatives import loglik
from burrjax.numerics.precision import in_float64
from burrjax.samples import Data
from burrjax.samples.data import is_surveyed
from burrjax.solve.mle import covariance
from burrjax.solve.verdict import Estimate, Status
from burrjax.tables import Printable, Table

_RUNNING = 0.02  # of the largest change along a run: a parameter that changes by less has settled
_RUNNING_SLOWLY = 0.2  # unless it changes by this much as the largest logarithm doubles


@dataclass(frozen=True, eq=False, repr=False)
class Estimates(Printable):
    family: Parametric
    sample: Data
    _estimate: Estimate
    method: str = "likelihood"
    message: str = ""
    limit: Self | None = None
    local_maxima: tuple[Self, ...] = ()
    alternative: Self | None = None
    _evidence: str = ""  # for the highest likelihood, where that rests on a search

    @property
    def status(self) -> str:
        """One of "converged", "boundary", "unbounded", "unidentified" and "failed"."""
        return Status(int(self._estimate.status)).name.lower()

    @property
    def params(self) -> dict[str, Any]:
        """The estimates, by name."""
        return self.family.at(self._estimate.theta.tolist()).params

    @property
    def cov(self) -> np.ndarray:
        """The inverse of the observed information; NaN for a parameter in `family.edge_names`.

        Under survey weights it is the sandwich, and all NaN if any parameter moves an edge. By least distance it is
        the delta method's.
        """
        return self.family.reported_cov(self._estimate.theta, self._cov.copy())

    @property
    def se(self) -> dict[str, float]:
        """The standard errors, by name."""
        return dict(zip(self.family.names, np.sqrt(np.diag(self.cov)).tolist(), strict=True))

    @property
    def loglik(self) -> float:
        """The highest log-likelihood: at a boundary the supremum, inf if unbounded, NaN if unknown.

        By least distance it is that of `distribution`.
        """
        if self._by_distance:
            return float(loglik(self.distribution, self.sample)) if self._has_answer else math.nan
        return float(self._estimate.loglik)

    @cached_property
    @in_float64
    def distance(self) -> float:
        """The least distance, for the methods that minimise one; otherwise NaN."""
        if not (self._by_distance and self._has_answer):
            return math.nan
        return measure(self.distribution.family, self.sample, self.distribution.theta, self.method)[0]

    @property
    def aic(self) -> float:
        """2p − 2l, with p the number of free parameters; NaN where there is no answer."""
        return 2 * len(self.family.names) + self._deviance

    @property
    def bic(self) -> float:
        """p log n − 2l, with n the number of units; NaN where there is no answer."""
        return len(self.family.names) * math.log(units_of(self.sample)) + self._deviance

    @property
    def runs_off(self) -> dict[str, float]:
        """At a boundary with no `limit`, the parameters that run off, and where each goes."""
        return running_parameters(self.family, self._estimate)

    @property
    def distribution(self) -> Any:
        """The fitted law, or a model's by arm. With no answer it raises a ValueError.

        At a boundary it is the limiting law; or with no `limit`, a member that all but reaches the supremum.
        """
        if self.limit is not None:
            return self.limit.distribution
        if not self._has_answer:
            raise ValueError(f"there is no fitted distribution. {self.message}")
        return self.family.at((self._estimate.theta if self.status == "converged" else self._estimate.far).tolist())

    @property
    def _by_distance(self) -> bool:
        """Whether the criterion is no likelihood, so that it gives no profile and no information."""
        return self.method in DISTANCES

    @property
    def _has_answer(self) -> bool:
        return bool(self._estimate.status <= Status.BOUNDARY)

    @cached_property
    @in_float64
    def _cov(self) -> np.ndarray:
        if self._by_distance:
            return measure(self.family, self.sample, self._estimate.theta, self.method)[1]
        return np.asarray(covariance(self.family, self.sample, self._estimate))

    @property
    def _deviance(self) -> float:
        is_likelihood = self.method == "likelihood" and not is_surveyed(self.sample)
        return -2 * self.loglik if math.isfinite(self.loglik) and is_likelihood else math.nan

    def _table(self) -> Table:
        return self._table_with(self.limit, self.alternative, "parameter", [])

    def _table_with(self, limit: Self | None, other: Self | None, heading: str, notes: list[str]) -> Table:
        """With the estimates of `limit` in place of its own, and those of the alternative below."""
        shown, family = limit or self, self.family.arms.get(None, self.family)
        fixed = "".join(f", {name} = {value:g} fixed" for name, value in family.fixed.items())
        title = (
            f"{self.family.title}{fixed}{f', by {CRITERIA[self.method]}' * (family is self.family)}: {self.status}"
        )
        rows = [(*pair, error) for pair, error in zip(shown.params.items(), shown.se.values(), strict=True)]
        header = (f"{limit.family.arms[None].title} limit" if limit else heading, "estimate", "std. error")
        if other is not None and other.status == "converged":
            pairs = zip(other.params.items(), other.se.values(), strict=True)
            rows += [(f"or {other.family.arms[None].title} {name}", x, error) for (name, x), error in pairs]
        notes = [*notes, summary_of(self.sample)]
        if math.isfinite(self.distance):
            notes.append(f"Distance {self.distance:.8g}; log-likelihood there {self.loglik:.8g}.")
        elif math.isfinite(self.loglik):
            what = "Log-likelihood" if self.method == "likelihood" else "Log product of spacings"
            aic = f", AIC {self.aic:.8g}" * math.isfinite(self.aic)
            notes.append(f"{what} {self.loglik:.8g}{' (supremum)' * (self.status == 'boundary')}{aic}.")
        notes += filter(
            None,
            [self._evidence * (self._evidence not in self.message), self.message, limit.message if limit else ""],
        )
        return Table(title, header, rows if shown.status == "converged" else (), notes)


def running_parameters(model: Parametric, estimate: Estimate) -> dict[str, float]:
    """The end of its range that each parameter runs to."""
    drifts = model.reported_drift(np.asarray(estimate.drift))
    logs = [
        abs(math.log(x))
        for name, x in zip(model.names, estimate.far, strict=True)
        if model.ranges[name] == POSITIVE and x > 0
    ]
    least = np.max(abs(drifts), initial=0) * min(_RUNNING, _RUNNING_SLOWLY / max([1.0, *logs]))
    pairs = zip(model.names, drifts.tolist(), strict=True)
    return {name: model.range_of(name)[drift > 0] for name, drift in pairs if abs(drift) > least}
