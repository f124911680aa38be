"""`mmle` and `pseudo_complete`, after Kantam and Ravikumar (2015)."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import numpy as np

from burrjax.classical import linearised
from burrjax.compiling.kernel import Kernel, kernel, replicated
from burrjax.compiling.sizing import blocks_for
from burrjax.families import Family
from burrjax.families.catalogue import burr10
from burrjax.families.law import POSITIVE
from burrjax.intervals.tails import between_quantiles, tails_of
from burrjax.likelihood.support import require_in_support
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array, floats
from burrjax.numerics.precision import in_float64, to_host
from burrjax.numerics.sizes import MOST_RESAMPLES, as_size, require_room
from burrjax.samples.data import refuse_survey_weights
from burrjax.samples.sample import require_one_sample
from burrjax.schemes import Sample
from burrjax.schemes.drawing import countdown, order_statistics
from burrjax.solve.mle import require_family, verdict_on
from burrjax.solve.verdict import Status
from burrjax.tables import Printable, Table
from burrjax.warning import warn

_MOST_ITERATIONS = 100_000  # about a second
_FEW_MISSING = 100  # with more, the iterations are fewer in proportion, since each is kept
_AT_LIMIT = 1e-12  # of the largest value: a smaller move is little more than rounding


@kernel("method")
def _rate(x: Array, k: Array, method: str) -> Array:
    return linearised.modified_rate(x, k, linearised.linearisation(len(x), k, method))


@kernel("replicates")
def _keys(seed: Array, replicates: int) -> Array:
    return jax.random.key_data(jax.random.split(jax.random.key(seed), replicates))


@replicated("n", "method", over=["words"], rewrites=False)
def _pivot(words: jax.Array, k: Array, n: int, method: str) -> Array:
    """A draw of λ̂/λ, whose law does not depend on λ."""
    x = order_statistics(jax.random.wrap_key_data(words), burr10.at(floats(k)[None]), countdown(n, n), "cdf")
    return linearised.modified_rate(x, k, linearised.linearisation(n, k, method))


@dataclass(frozen=True, eq=False, repr=False)
class ModifiedFit(Printable):
    """The modified maximum-likelihood estimate for type X. The pivot λ̂/λ is simulated when it is first needed.

    Attributes:
        rate: The estimate of λ = 1/scale.
        k: The known power.
        n: The number of values.
        method: "tangent" or "chord".
        replicates: The draws of the pivot behind `se` and `interval`.
        seed: The seed of those draws.

    Examples:
        >>> found = bj.mmle([17.88, 28.92, 33.0, 41.52, 42.12], k=1.5)
        >>> round(found.scale, 2), np.round(found.interval(0.9), 2)
        (30.17, array([0.02, 0.04]))
    """

    rate: float
    k: float
    n: int
    method: str
    replicates: int
    seed: int

    @property
    def scale(self) -> float:
        """1/rate."""
        return 1 / self.rate

    @property
    def se(self) -> float:
        """The standard error of `rate`: λ̂ times the pivot's standard deviation, which is inf if nk ≤ 1."""
        return self.rate * float(np.std(self._pivot, ddof=1)) if self.n * self.k > 1 else math.inf

    def interval(self, level: float = 0.95, side: str = "both") -> tuple[float, float]:
        """The interval for `rate` from the pivot's quantiles: exact, but for the simulation's error.

        Args:
            level: The confidence level, between 0 and 1.
            side: "both"; "lower" for (bound, inf); or "upper" for (0, bound).

        Returns:
            The lower and the upper end.

        Raises:
            ValueError: If `level` or `side` is none of these.
        """
        return between_quantiles(
            lambda p: self.rate / np.quantile(self._pivot, 1 - p), tails_of(level, side), POSITIVE
        )

    @cached_property
    @in_float64
    def _pivot(self) -> np.ndarray:
        keys, blocks = _keys(self.seed, self.replicates), blocks_for(self.n, self.replicates)
        return np.asarray(_pivot(keys, self.k, self.n, self.method, blocks=blocks))

    def _table(self) -> Table:
        title = f"Burr X, k = {self.k:g} fixed, by modified maximum likelihood ({self.method})"
        note = f"Sample: {self.n:,} exact. Scale {self.scale:.6g}. From {self.replicates:,} draws of the pivot."
        header = ("parameter", "estimate", "std. error", "2.5%", "97.5%")
        return Table(title, header, [("rate", self.rate, self.se, *self.interval())], [note])


@in_float64
def mmle(x: Any, k: float, method: str = "tangent", *, replicates: int = 20_000, seed: int = 0) -> ModifiedFit:
    """The modified maximum-likelihood estimate of λ in F(x) = (1 − e^(−λ²x²))^k (Kantam and Ravikumar 2015).

    With g(z) = z²/(e^(z²) − 1) ≈ a_i + b_i z at the i-th smallest value, λ̂ is the positive root of
    λ²Σx² − λ(k − 1)Σb_i x_i − n − (k − 1)Σa_i.

    Args:
        x: The positive values of a complete sample, or that `Sample`.
        k: The known power, which is positive.
        method: The line that stands in for g: its "tangent" (the paper's Method II) or a "chord" (Method I).
        replicates: The draws of the pivot λ̂/λ for the standard error and the interval, 2 or more.
        seed: The seed of those draws.

    Returns:
        A `ModifiedFit`, whose `rate` is λ̂.

    Raises:
        ValueError: If the sample is censored, an argument is out of range, or there is no single positive root.

    Examples:
        >>> round(bj.mmle([17.88, 28.92, 33.0, 41.52, 42.12], k=1.5).rate, 6)
        0.033146
    """
    checks.require_one_of("method", method, linearised.METHODS)
    k = checks.as_number("k", k, lambda k: (k > 0) & (k < np.inf), "positive and finite")
    replicates, seed = as_size("replicates", replicates, MOST_RESAMPLES, 2), checks.as_count("seed", seed, 0)
    if isinstance(x, Sample):
        sample, (x, missing) = x, _values_and_missing(x)
        if missing:
            raise ValueError(f"x must be a complete sample, not {sample!r}; see pseudo_complete")
    x = checks.as_vector("x", x)
    checks.require("x", x, lambda x: (x > 0) & (x < np.inf), "positive and finite")
    rate = float(_rate(np.sort(x), k, method=method))
    if not 0 < rate < math.inf:
        raise ValueError(f"the modified equation has no single positive root at k = {k:g} with {len(x)} values")
    return ModifiedFit(rate, k, len(x), method, replicates, seed)


@dataclass(frozen=True, eq=False, repr=False)
class Completion(Printable):
    """A right Type-II sample with its missing values made up.

    Attributes:
        family: The family that they were imputed under.
        sample: The completed sample, as if all had been seen.
        imputed: The values made up, ascending.
        scale: The scale that gave them.
        iterations: A row of imputed values for the start, and one for each step.
        ordered: False if an imputed value lies below the largest value seen.

    Examples:
        >>> sample = bj.RightTypeII(5, 4).observe([17.88, 28.92, 33.0, 41.52])
        >>> done = bj.pseudo_complete(bj.burr10.scaled().fix(k=2), sample)
        >>> done.sample.values.round(2), done.ordered
        (array([17.88, 28.92, 33.  , 41.52, 46.65]), True)
    """

    family: Family
    sample: Sample
    imputed: np.ndarray
    scale: float
    iterations: np.ndarray
    ordered: bool

    def _table(self) -> Table:
        first = len(self.sample.values) - len(self.imputed) + 1
        rows = [(str(rank), value) for rank, value in enumerate(self.imputed, first)]
        notes = [f"Scale {self.scale:.6g}, after {len(self.iterations) - 1} iterations."]
        if not self.ordered:
            notes.append("An imputed value lies below the largest value seen.")
        return Table(f"Pseudo-completion under {self.family!r}", ("rank", "imputed"), rows, notes)


_quantiles = Kernel(linearised.standard_quantiles)


def pseudo_complete(family: Family, sample: Sample, *, tolerance: float | None = None) -> Completion:
    """Make up the largest values of a right Type-II sample, as Kantam and Ravikumar (2015) do.

    With ξ_i the quantile at i/(n + 1) and scale 1, it repeats scale = Σ|x_i| / Σ|ξ_i| and x_i = scale × ξ_i
    for the missing i. Other free parameters are held at their maximum-likelihood estimates, and a location
    is taken off first. It warns if an imputed value lies below the largest value seen.

    Args:
        family: One with a free scale.
        sample: A sample that is censored only at its largest value.
        tolerance: Stop when no value moves by this much, in the data's units. By default, go to the limit itself.

    Returns:
        A `Completion`, with the imputed values and the completed sample.

    Raises:
        ValueError: If the family has no free scale, the sample is not of this kind, the other parameters have no
            estimate, or the iteration has no limit.

    Examples:
        >>> sample = bj.RightTypeII(5, 4).observe([17.88, 28.92, 33.0, 41.52])
        >>> bj.pseudo_complete(bj.burr10.scaled().fix(k=2), sample).imputed.round(2)
        array([46.65])
    """
    result = _complete(family, sample, tolerance)
    if not result.ordered:
        largest = _values_and_missing(sample)[0][-1]
        warn(
            f"the imputed value {result.imputed[0]:.6g} lies below the largest value seen, {largest:.6g}, "
            "though the missing values are known to exceed it"
        )
    return result


@in_float64
def _complete(family: Family, sample: Sample, tolerance: float | None) -> Completion:
    require_family(family)
    if objection := linearised.scale_objection(family):
        raise ValueError(objection)
    x, missing = _values_and_missing(sample)
    if not missing:
        raise ValueError(f"sample must lack its largest values, as under bj.RightTypeII, but is {sample!r}")
    require_room("the completed sample", len(x) + missing)
    if tolerance is not None:
        tolerance = checks.as_number("tolerance", tolerance, lambda t: t > 0, "positive")
    require_in_support(family, sample)
    theta, seen, n = np.ones(1), len(x), len(x) + missing
    if len(family.names) > 1:
        estimate = verdict_on(family, sample).estimate
        status, theta = estimate.status, np.asarray(estimate.theta)
        if status != Status.CONVERGED:
            verdict = Status(int(status)).name.lower()
            raise ValueError(
                f"the fit of {family!r} is {verdict!r}, so it gives no shapes to impute with: fix them"
            )
    loc, xi = to_host(_quantiles(family, theta, np.arange(1, n + 1) / (n + 1)))
    with np.errstate(all="ignore"):
        limit = float(linearised.completed_scale(x, loc, xi))
    if not (0 < limit < math.inf and np.all(np.isfinite(xi))):
        raise ValueError(f"the values seen say nothing of the scale of {family!r}: the iteration has no limit")

    gap = (x[-1] - x[0]) / max(seen - 1, 1)
    path = [x[-1] + gap * np.arange(1, missing + 1)]
    small = tolerance or _AT_LIMIT * limit * abs(xi).max()
    for _ in range(_MOST_ITERATIONS // max(1, missing // _FEW_MISSING)):
        scale = float((abs(x - loc).sum() + abs(path[-1] - loc).sum()) / abs(xi).sum())
        path.append(loc + scale * xi[seen:])
        if abs(path[-1] - path[-2]).max() < small:
            break
    else:
        tolerance = None  # too slow to follow, but the limit is known
    scale = limit if tolerance is None else scale
    imputed = loc + scale * xi[seen:]
    completed = Sample.complete(np.concatenate([x, imputed]))
    return Completion(family, completed, imputed, scale, np.array(path), bool(imputed[0] >= x[-1]))


def _values_and_missing(sample: Sample) -> tuple[np.ndarray, int]:
    """The values seen, ascending, and the number of units censored at the largest."""
    require_one_sample(sample)
    refuse_survey_weights(sample, "an estimate from the ranks of the values")
    exact, left, right, interval, entry, window = sample.terms.compact()
    if exact is not None and not (left or interval or entry or window):
        weights = np.concatenate([group.weight for group in (exact, right) if group])
        if np.all((weights > 0) & (weights % 1 == 0)) and (right is None or np.all(right.at == exact.at.max())):
            return np.sort(np.repeat(exact.at, exact.weight.astype(int))), int(right.weight.sum()) if right else 0
    raise ValueError(f"the sample must be complete, or censored only at its largest value, but is {sample!r}")
