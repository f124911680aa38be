"""The signed root as each method adjusts it, and the intervals that invert it."""

import jax.numpy as jnp

from burrjax.intervals import profile, rstar
from burrjax.intervals.calibration import features, score
from burrjax.intervals.canonical import moves_values
from burrjax.intervals.choice import Choice
from burrjax.intervals.choosing import is_near_limit, is_on_break
from burrjax.intervals.ends import invert
from burrjax.intervals.path import Path
from burrjax.intervals.problem import Problem, ProfilePoint
from burrjax.models.targets import Target
from burrjax.numerics.arrays import Array, floats

# Where r* is only a heuristic, a larger shift than this means that the expansion has broken down.
_LARGEST_SHIFT = 1.0


def root_ends(
    name: str, problem: Problem, target: Target | Choice, accepted: Array, boundaries: bool
) -> tuple[Array, Array]:
    """The values of the target at which the method's signed root lies in the range `accepted`, as from `invert`."""
    path = Path(problem, target, boundaries).prepared()
    return invert(path, accepted[::-1], adjustment_for(name, path))


def statistics(name: str, problem: Problem, target: Target | Choice, value: Array, boundaries: bool) -> Array:
    """The signed root for the hypothesis that the target equals `value`: plain, and as the method adjusts it."""
    path = Path(problem, target, boundaries).prepared()
    return profile.statistics_at(path, target.freed(floats(value)), adjustment_for(name, path))[1]


def lacks_rstar(problem: Problem, target: Target | Choice) -> Array:
    """Whether the sample has no r*, so that the methods that use it leave r as it is."""
    return problem.converged & rstar.TangentModel(Path(problem, target, boundaries=False)).is_singular()


def adjustment_for(name: str, path: Path) -> rstar.Adjustment | None:
    """What the method adds to r. Given a calibration, "auto" chooses sample by sample."""
    if name == "calibrated":
        return _calibration(path)
    if name not in ("rstar", "auto"):
        return None
    third_order = _third_order(name, path)
    adjusted = path.target.adjusted if isinstance(path.target, Choice) else True
    if (effect := path.problem.design_effect) is not None:
        # With the weights divided by D, so that they count effective units, √D r* is r + D log(q/r)/r.
        most = _LARGEST_SHIFT * jnp.sqrt(effect)
        return lambda point, r: jnp.clip(effect * third_order(point, r), -most, most)
    if name == "rstar" or path.problem.calibration is None:
        return lambda point, r: jnp.where(adjusted, third_order(point, r), 0)
    calibration = _calibration(path)
    near = is_near_limit(path.problem) & ~jnp.isnan(path.problem.calibration.quantiles).any()
    return lambda point, r: jnp.where(near, calibration(point, r), third_order(point, r))


def _calibration(path: Path) -> rstar.Adjustment:
    table, likelihood = path.problem.calibration, path.surface.likelihood

    def shift(point: ProfilePoint, r: Array) -> Array:
        # Past an edge of the support r is infinite, and no table can add to that.
        return jnp.where(jnp.isinf(r), 0, score(table, r, *features(likelihood, table.reference, point.theta)) - r)

    return shift


def _third_order(name: str, path: Path) -> rstar.Adjustment:
    """r* − r. Where it cannot be computed, as on the way to a limit, it is taken as zero."""
    tangent = rstar.TangentModel(path)
    singular = path.problem.converged & tangent.is_singular()
    exact = moves_values(path.problem.model, path.problem.data) and (name == "rstar" or path.one_peak)

    def guarded(point: ProfilePoint, r: Array) -> Array:
        shift = tangent.adjustment(point, r)
        shift = jnp.where(point.regular & jnp.isfinite(shift) & ~jnp.asarray(is_on_break(path.problem)), shift, 0)
        if exact:
            return shift
        # As a parameter runs off, q vanishes and the shift reaches its bound; rounding would then undo that.
        bound = -jnp.clip(r, -_LARGEST_SHIFT, _LARGEST_SHIFT)
        forced = path.problem.converged & path.is_forced_to_limit(point)
        shift = jnp.where(forced, bound, jnp.clip(shift, -_LARGEST_SHIFT, _LARGEST_SHIFT))
        return jnp.where(singular, 0, shift)

    return guarded
