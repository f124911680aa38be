"""The interval methods by name, as kernels that serve one fit and a batch of replicates alike."""

from dataclasses import dataclass

import jax.numpy as jnp

from burrjax.families import Family
from burrjax.intervals import bootstrap, conditional, profile, rstar
from burrjax.intervals.canonical import censors_at_values
from burrjax.intervals.choice import Choice, holds
from burrjax.intervals.ends import invert
from burrjax.intervals.path import Path, Point
from burrjax.intervals.problem import Problem
from burrjax.intervals.wald import critical_value, wald_ends
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array, floats
from burrjax.samples import Sample
from burrjax.targets import Target

METHODS = ("auto", "wald", "log-wald", "profile", "rstar", "bootstrap", "percentile", "conditional")
RESAMPLING = ("bootstrap", "percentile")

# Where r* is only a heuristic, a larger shift than this means that the expansion has broken down.
_LARGEST_SHIFT = 1.0
# A limit with an edge inflates r by about these shares, which were set by simulating III and XII. A free edge
# fits the extreme value exactly. For a function of the distribution the share falls like r* − r past 20 values.
_FREE_EDGE, _FIXED_EDGE, _FEW_UNITS = 0.45, 0.1, 20


@dataclass(frozen=True)
class Method:
    """A method and its settings: a constant in compiled code."""

    name: str
    resamples: int = 1999  # for the bootstrap
    boundaries: bool = True  # false leaves out the code for samples that did not converge
    nodes: int = 128  # of the conditional method's quadrature


def objection(method: str, family: Family, sample: Sample, target: Target) -> str | None:
    """Why the method does not apply, or None if it does. `sample` may be abstract."""
    at_values = censors_at_values(sample)
    if method in ("wald", "log-wald") and family.edge_names and target.parameter in (None, *family.edge_names):
        return f"{family.edge_names[0]} moves the edge of the support, where the Wald theory can fail"
    if method == "log-wald" and target.range[0] < 0:
        return f"{target.name} can be negative"
    if method == "rstar" and family.edge_names:
        return f"{family.edge_names[0]} moves the edge of the support"
    if method == "rstar" and not at_values:
        return "it needs a scheme that censors only at values seen (complete, Type-II, progressive, records)"
    if method == "conditional":
        other = sample._terms.right if family._law.side == "cdf" else sample._terms.left
        if not conditional.has_pivots(family):
            return "it is for the standard types XII and III, with c and k both free"
        if not at_values or other is not None:
            side = "left" if family._law.side == "cdf" else "right"
            return f"for {family.title} it needs generalized order statistics that are censored on the {side}"
        if target.parameter is None:
            return "it is for the parameters only"
    return None


def require_applicable(method: str, family: Family, sample: Sample, target: Target) -> None:
    """Raise a ValueError, listing the methods that apply, if this one does not. `sample` may be abstract."""
    usable = [name for name in METHODS if objection(name, family, sample, target) is None]
    if method not in METHODS:
        checks.require_one_of("method", method, usable)
    if method not in usable:
        why = objection(method, family, sample, target)
        raise ValueError(f"method {method!r} does not apply here: {why}. These do: {', '.join(usable)}")


def resolved(name: str, family: Family, target: Target | Choice) -> str:
    """What "auto" stands for where a parameter moves an edge; elsewhere it is a method of its own."""
    if name != "auto" or not family.edge_names:
        return name
    # For a closed edge r is far from normal, but close to a pivot.
    is_edge = isinstance(target, Target) and target.parameter in family.edge_names
    return "bootstrap" if family._law.closed and is_edge else "profile"


def ends(method: Method, problem: Problem, target: Target, level: Array, key: Array) -> Array:
    """(lower, upper); NaN where the method gives no interval. `key` seeds a bootstrap."""
    return ends_and_refits(method, problem, target, level, key)[0]


def ends_and_refits(
    method: Method, problem: Problem, target: Target, level: Array, key: Array
) -> tuple[Array, bootstrap.Refits | None]:
    name, estimate = resolved(method.name, problem.family, target), problem.estimate
    if name in ("wald", "log-wald"):
        return wald_ends(problem.family, estimate.theta, estimate.cov, target, level, name == "log-wald"), None
    if name == "conditional":
        return conditional.Margin(problem, str(target.parameter), method.nodes).ends(level), None
    refits = (
        bootstrap.refits(problem, target, key, method.resamples, name == "bootstrap")
        if name in RESAMPLING
        else None
    )
    if refits is not None and name == "percentile":
        return target.bounded(refits.quantiles(level)), refits
    return root_ends(method, problem, target, _accepted(level, refits)), refits


def root_ends(method: Method, problem: Problem, target: Target | Choice, accepted: Array) -> Array:
    """The values of the target at which the method's signed root lies in the range `accepted`."""
    path = path_for(method, problem, target)
    adjust = adjustment_for(resolved(method.name, problem.family, target), path)
    return invert(path, accepted[::-1] * _inflation(method, path), adjust)


def _accepted(level: Array, refits: bootstrap.Refits | None) -> Array:
    return normal_range(level) if refits is None else refits.quantiles(level)


def normal_range(level: Array) -> Array:
    return critical_value(level) * jnp.array([-1.0, 1.0])


def side(method: Method, problem: Problem, target: Target, level: Array, key: Array, truth: Array) -> Array:
    """−1 if the interval lies wholly below `truth`, 1 if above, 0 if it holds it; NaN if there is none.

    Methods that invert a test are asked only whether that test rejects `truth`.
    """
    name = resolved(method.name, problem.family, target)
    if name == "conditional":
        tail = (1 - floats(level)) / 2
        below_truth = conditional.Margin(problem, str(target.parameter), method.nodes).cdf(jnp.log(truth))
        return side_of(jnp.stack([tail, 1 - tail]), below_truth)
    if name not in ("auto", "profile", "rstar", "bootstrap"):
        return side_of(ends(method, problem, target, level, key), truth)
    refits = bootstrap.refits(problem, target, key, method.resamples, roots=True) if name == "bootstrap" else None
    return -side_of(_accepted(level, refits), statistic(method, problem, target, truth))


def statistic(method: Method, problem: Problem, target: Target | Choice, value: Array) -> Array:
    """The signed root, adjusted as the method does, for the hypothesis that the target equals `value`."""
    return statistics(method, problem, target, value)[1]


def statistics(method: Method, problem: Problem, target: Target | Choice, value: Array) -> Array:
    """The plain signed root, and `statistic`."""
    path = path_for(method, problem, target)
    adjust = adjustment_for(resolved(method.name, problem.family, target), path)
    r, adjusted = profile.statistics_at(path, target.freed(floats(value)), adjust)
    return jnp.stack([r, adjusted / _inflation(method, path)])


def side_of(ends: Array, value: Array) -> Array:
    found = jnp.where(ends[1] < value, -1.0, jnp.where(ends[0] > value, 1.0, 0.0))
    return jnp.where(jnp.isnan(ends[0]) | jnp.isnan(ends[1]) | jnp.isnan(value), jnp.nan, found)


def path_for(method: Method, problem: Problem, target: Target | Choice) -> Path:
    return Path(problem, target, _at_limits(method)).prepared()


def _at_limits(method: Method) -> bool:
    return method.boundaries and method.name in ("auto", "profile")


def adjustment_for(name: str, path: Path) -> rstar.Adjustment | None:
    """r* − r. Where it cannot be computed, as on the way to a limit, it is taken as zero."""
    if name not in ("rstar", "auto"):
        return None
    adjust = rstar.adjustment(path)
    exact = name == "rstar" or (path.one_peak and censors_at_values(path.problem.sample))

    def guarded(point: Point, r: Array) -> Array:
        shift = adjust(point, r)
        shift = jnp.where(point.regular & jnp.isfinite(shift), shift, 0)
        if not exact:
            # As a parameter runs off, q vanishes and the shift reaches its bound; rounding would then undo that.
            bound = -jnp.clip(r, -_LARGEST_SHIFT, _LARGEST_SHIFT)
            forced = path.problem.converged & path.is_forced_to_limit(point)
            shift = jnp.where(forced, bound, jnp.clip(shift, -_LARGEST_SHIFT, _LARGEST_SHIFT))
        return jnp.where(_is_adjusted(path), shift, 0)

    return guarded


def _is_adjusted(path: Path) -> Array:
    return path.target.adjusted if isinstance(path.target, Choice) else True


def _inflation(method: Method, path: Path) -> Array:
    """What "auto" divides r by at a limit with an edge, in the manner of Bartlett's correction."""
    shares = [edge_inflation(limit) for limit in path.family.limits]
    if not (any(shares) and path.boundaries and resolved(method.name, path.family, path.target) == "auto"):
        return floats(1.0)
    share = floats([*shares, 0.0])[path.problem.estimate.limit_index]
    fading = jnp.minimum(jnp.sqrt(_FEW_UNITS / path.located_units), 1)
    share *= jnp.where(holds(path.target, lambda target: target.parameter is not None), 1, fading)
    return 1 + jnp.where(_is_adjusted(path), share, 0)


def edge_inflation(limit: Family) -> float:
    return 0.0 if not limit._law.closed else _FREE_EDGE if limit.edge_names else _FIXED_EDGE
