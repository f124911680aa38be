"""Modified maximum likelihood for scaled type X, and pseudo-completion (Kantam and Ravikumar 2015).

A study takes from here a kernel for each, and its objection to the designs that it does not suit.
"""

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.families import Family, Parametric
from burrjax.families.burr import BURR10
from burrjax.families.catalogue import burr10
from burrjax.numerics.arrays import Array, floats, namespace
from burrjax.samples import Data, Points, Sample, Terms
from burrjax.schemes import Complete, RightTypeII
from burrjax.schemes.stand_ins import original
from burrjax.solve.local import can_solve_near, solve_near
from burrjax.solve.verdict import Estimate, solve

METHODS = ("tangent", "chord")
_SMALL_SQUARE = 1e-8  # below it, two terms of the series for g are exact to rounding
# n is an argument to compiled code, so a completed sample has rows for this many times the values seen.
_MOST_COMPLETED = 4
_ONE_SAMPLE = "it is for a family's one sample, not for a model"


def _g(z: Array) -> Array:
    """z²/(e^(z²) − 1), the term that keeps the likelihood equation from being a quadratic."""
    square = z * z
    small = square < _SMALL_SQUARE
    safe = jnp.where(small, 1, square)
    return jnp.where(small, 1 - square / 2, safe / jnp.expm1(safe))


def linearisation(n: int, k: Array, method: str) -> tuple[Array, Array]:
    """The intercepts and slopes of the lines that stand in for g at each rank."""
    ranks = np.arange(1, n + 1)
    p = ranks / (n + 1)
    quantile = burr10.at(floats(k)[None]).ppf
    if method == "tangent":
        z = quantile(floats(p))
        height, slope = jax.jvp(_g, (z,), (jnp.ones_like(z),))
        return height - slope * z, slope
    # The first chord starts at p = 0. The last ends at p = 1, where z is infinite, so it is level.
    reach = np.sqrt(p * (1 - p) / n)
    low = quantile(floats(np.where(ranks == 1, 0, p - reach)))
    high = quantile(floats(np.where(ranks == n, 0.5, p + reach)))
    level = (ranks == n) | (high == low)
    slope = jnp.where(level, 0, (_g(high) - _g(low)) / jnp.where(level, 1, high - low))
    return _g(low) - slope * low, slope


def modified_rate(x: Array, k: Array, lines: tuple[Array, Array]) -> Array:
    """The positive root of λ²Σx² − λ(k − 1)Σbx − n − (k − 1)Σa, for ascending x; NaN if there is not just one."""
    intercept, slope = lines
    unit = x / x[-1]
    square, linear = jnp.sum(unit * unit), (k - 1) * jnp.sum(slope * unit)
    constant = len(x) + (k - 1) * jnp.sum(intercept)
    root = jnp.sqrt(linear * linear + 4 * square * constant)
    rate = jnp.where(linear > 0, (linear + root) / (2 * square), 2 * constant / (root - linear))
    return jnp.where(constant > 0, rate / x[-1], jnp.nan)


def standard_quantiles(family: Family, theta: Array, p: Array) -> tuple[Array, Array]:
    """The location, and ξ(p): the quantiles about it, at scale 1."""
    loc = family.all_params(theta).get("loc", floats(0.0))
    centred = family.holding({})
    params = {**family.all_params(theta), "loc": floats(0.0), "scale": floats(1.0)}
    unit = centred.at(jnp.stack([params[name] for name in centred.names]))
    return loc, unit.ppf(p)


def completed_scale(x: Array, loc: Array, positions: Array) -> Array:
    """Where the iteration ends: Σ|x − loc| / Σ|ξ|, over the values seen."""
    xp = namespace(x, loc, positions)
    return xp.abs(x - loc).sum() / xp.abs(positions[: len(x)]).sum()


def scale_objection(family: Family) -> str | None:
    if "scale" in family.names:
        return None
    return f"pseudo-completion needs a family with a free scale, which {family!r} lacks"


def modified_objection(model: Parametric, data: Data) -> str | None:
    if not (isinstance(model, Family) and isinstance(data, Sample)):
        return _ONE_SAMPLE
    if model.law is not BURR10 or model.names != ("scale",) or not isinstance(data.scheme, Complete):
        return (
            "it is for complete samples from burr10.scaled().fix(k=...), "
            f"not for {model!r} under {type(data.scheme).__name__}"
        )
    return None


def modified_scale(family: Family, sample: Sample, _: Estimate, method: str) -> Array:
    x, k = jnp.sort(floats(sample.values)) - family.fixed.get("loc", 0.0), floats(family.fixed["k"])
    return 1 / modified_rate(x, k, linearisation(len(x), k, method))[None]


def completion_objection(model: Parametric, data: Data) -> str | None:
    if not (isinstance(model, Family) and isinstance(data, Sample)):
        return _ONE_SAMPLE
    if objection := scale_objection(model):
        return objection
    if not isinstance(data.scheme, RightTypeII):
        return f"pseudo-completion is for RightTypeII samples, not {type(data.scheme).__name__}"
    n, seen = data.scheme.n, data.scheme.observed
    if isinstance(n, int) and n > _MOST_COMPLETED * seen:
        return f"a study completes samples of which 1/{_MOST_COMPLETED} or more is seen, not {seen} of {n}"
    return None


def refit_completed(family: Family, sample: Sample, estimate: Estimate) -> Array:
    """Maximum likelihood on the completed sample. Any shapes are imputed at their censored-sample estimates."""
    x, n = floats(sample.values), floats(original(sample.scheme).n)  # type: ignore[union-attr]
    ranks = floats(np.arange(1, _MOST_COMPLETED * len(x) + 1))
    loc, positions = standard_quantiles(family, estimate.theta, jnp.minimum(ranks, n) / (n + 1))
    values = jnp.concatenate([x, loc + completed_scale(x, loc, positions) * positions[len(x) :]])
    completed = Sample(Terms(Points(values, floats(ranks <= n))))
    # One climb will not do where the scale sets an edge, since the imputed values may lie beyond it.
    if family.edge_names or not can_solve_near(family, completed):
        theta = solve(family, completed).estimate.theta
    else:
        theta = solve_near(family, completed, estimate.theta).theta
    return jnp.where(jnp.all(jnp.isfinite(values)) & (n <= len(ranks)), theta, jnp.nan)
