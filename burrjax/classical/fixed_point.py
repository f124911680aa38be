"""The fixed-point iteration of Feroze and Aslam (2013) and of Feroze, Aslam and Sindhu."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from burrjax.compiling.kernel import kernel
from burrjax.families import Family
from burrjax.families.law import POSITIVE
from burrjax.fitting.fit import FitWarning
from burrjax.likelihood.placed import place
from burrjax.likelihood.support import require_in_support
from burrjax.likelihood.weighted import exact_units, has_power_profile, power_profile
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array
from burrjax.numerics.derivatives import expand
from burrjax.numerics.precision import in_float64, to_host
from burrjax.numerics.sizes import MOST_RESAMPLES, as_size
from burrjax.samples import Sample, Terms
from burrjax.samples.sample import require_one_sample
from burrjax.solve.mle import require_family
from burrjax.tables import Printable, Table
from burrjax.warning import warn

_LOOSEST = 0.1  # tolerance: farther from a peak, slope over curvature is no measure of the distance
_LAST_STEPS = 3  # that must go one way to be a drift; a swing turns within as many


@dataclass(frozen=True, eq=False, repr=False)
class FixedPoint(Printable):
    """Where the fixed-point iteration ended, and its path.

    Attributes:
        family: The family that was fitted.
        settled: Whether c came within the tolerance of a peak.
        params: The estimates of c and k; NaN unless it settled.
        loglik: The log-likelihood there; NaN unless it settled.
        iterations: c at the start and after each step.
        message: How it ended, in words.

    Examples:
        >>> found = bj.fixed_point(bj.burr12, bj.datasets.load("components"))
        >>> found.iterations[[0, 1, -1]].round(3)
        array([1.   , 1.37 , 1.291])
    """

    family: Family
    settled: bool
    params: dict[str, float]
    loglik: float
    iterations: np.ndarray
    message: str

    def _table(self) -> Table:
        rows = list(self.params.items()) if self.settled else []
        return Table(
            f"{self.family.title}, by fixed-point iteration", ("parameter", "estimate"), rows, [self.message]
        )


class _State(NamedTuple):
    """All but the path and the count describe the last c that a step was taken from."""

    path: jax.Array
    steps: Array | int
    settled: Array
    escaped: Array  # whether that step left the positive numbers
    loglik: Array
    k: Array


@kernel("max_steps")
def _iterate(family: Family, terms: Terms, start: Array, tolerance: Array, max_steps: int) -> _State:
    data = place(family, terms)
    seen = exact_units(data)

    def profile(log_c: Array) -> tuple[Array, Array]:
        return power_profile(family.curve(jnp.append(jnp.exp(log_c), 1.0)), data)

    def advance(state: _State) -> _State:
        c = state.path[state.steps]
        (value, log_k), (slope, _), (curvature, _) = expand(profile, jnp.log(c)[None])
        # Short steps prove nothing, since a drift takes them too. The distance to the peak is slope/curvature.
        settled = abs(slope[0]) < -tolerance * curvature[0, 0]
        moved = c * seen / (seen - slope[0])
        steps, escaped = state.steps + 1, ~((moved > 0) & (moved < jnp.inf))
        return _State(
            state.path.at[steps].set(moved), steps, settled, escaped, value + data.constant, jnp.exp(log_k)
        )

    def going(state: _State) -> Array:
        return (state.steps < max_steps) & ~state.settled & ~state.escaped

    no = jnp.asarray(False)
    return lax.while_loop(going, advance, _State(jnp.full(max_steps + 1, start), 0, no, no, start, start))


def fixed_point(
    family: Family, sample: Sample, *, start: float = 1.0, tolerance: float = 1e-9, max_steps: int = 10_000
) -> FixedPoint:
    """Maximum likelihood by repeating c ← m/(m/c − l′(c)), as Feroze and Aslam (2013) do.

    Here m values are seen, and l is the log-likelihood with k maximised out. If the iteration does not settle,
    there is a `FitWarning`. `fit` is faster, and says why when there is no estimate.

    Args:
        family: One with just c and the power k free, as standard III, V and XII have.
        sample: Exact values, censored only on the left for III and V, and only on the right for XII.
        start: The first c, which is positive.
        tolerance: It has settled when c is this near a peak, relatively. Between 0 and 0.1.
        max_steps: The most steps to take.

    Returns:
        A `FixedPoint`, with the estimates and the path.

    Raises:
        ValueError: If the iteration does not apply to the family or the sample, or a setting is out of range.

    Examples:
        >>> found = bj.fixed_point(bj.burr12, bj.datasets.load("components"))
        >>> found.settled, round(found.params["c"], 6)
        (True, 1.291182)
    """
    result = _fixed_point(family, sample, start, tolerance, max_steps)
    if not result.settled:
        warn(result.message, FitWarning)
    return result


@in_float64
def _fixed_point(family: Family, sample: Sample, start: float, tolerance: float, max_steps: int) -> FixedPoint:
    require_family(family)
    require_one_sample(sample)
    start = checks.as_number("start", start, lambda c: (c > 0) & (c < np.inf), "positive and finite")
    tolerance = checks.as_number(
        "tolerance", tolerance, lambda t: (t > 0) & (t < _LOOSEST), f"between 0 and {_LOOSEST}"
    )
    max_steps = as_size("max_steps", max_steps, MOST_RESAMPLES)
    law = family.law
    if family.names != ("c", law.power) or family.ranges["c"] != POSITIVE or family.edge_names:
        raise ValueError(f"family must have just c and the power k free, as burr3 and burr5 do, not {family!r}")
    require_in_support(family, sample)
    terms = sample.terms.padded()
    if not has_power_profile(family, jax.eval_shape(place, family, terms)):
        side = "left" if law.side == "cdf" else "right"
        raise ValueError(f"sample must hold exact values, and be censored on the {side} only, but is {sample!r}")

    path, steps, settled, escaped, loglik, k = to_host(
        _iterate(family, terms, np.float64(start), tolerance, max_steps=max_steps)
    )
    if settled and 0 < k < np.inf:
        params = dict(zip(family.names, (float(path[steps - 1]), k), strict=True))
        return FixedPoint(family, True, params, loglik, path[:steps], f"Settled after {steps - 1} steps.")
    path = path[: steps + 1]
    moves = np.sign(np.diff(path[-_LAST_STEPS - 1 :]))
    if escaped or settled:
        how = "left the range of c or k"
    elif np.all(moves == moves[0]):
        how = "was still drifting"
    else:
        how = "was still swinging"
    message = (
        f"The iteration has not settled: after {steps} steps it {how}, at c = {path[-1]:.6g}. "
        "bj.fit finds the estimate, or says why there is none."
    )
    return FixedPoint(family, False, dict.fromkeys(family.names, np.nan), np.nan, path, message)
