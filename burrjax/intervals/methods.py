"""The one registry of interval methods. Each is a kernel that serves one fit and a batch of replicates alike."""

from collections.abc import Callable
from dataclasses import dataclass

import jax.numpy as jnp

from burrjax.families import Family, Parametric
from burrjax.intervals import bootstrap, conditional, roots
from burrjax.intervals.canonical import censors_at_values
from burrjax.intervals.choosing import is_irregular
from burrjax.intervals.problem import Problem
from burrjax.intervals.resampling import Refits
from burrjax.intervals.tails import normal_range, side_of
from burrjax.intervals.wald import wald_ends
from burrjax.models.targets import Target
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array, floats
from burrjax.samples import Data, Sample
from burrjax.schemes.stand_ins import original


@dataclass(frozen=True)
class Settings:
    """A method by name, with its settings: a constant in compiled code."""

    name: str
    resamples: int = 1999  # for the bootstrap
    boundaries: bool = True  # false leaves out the code for samples that did not converge
    nodes: int = 128  # of the conditional method's quadrature

    @property
    def at_limits(self) -> bool:
        return self.boundaries and METHODS[self.name].at_boundary


Ends = Callable[[Settings, Problem, Target, Array, Array], tuple[Array, Refits | None]]
Side = Callable[[Settings, Problem, Target, Array, Array, Array], Array]
Objection = Callable[[Parametric, Data, Target], str | None]


@dataclass(frozen=True)
class Method:
    ends: Ends  # of the settings, the problem, the target, the tails and a key
    objection: Objection = lambda *_: None  # why it does not apply; the data may be abstract
    side: Side | None = None  # given the truth too, where that is quicker than finding the ends
    inverts_root: bool = False  # its statistic is standard normal, so it gives a test
    resamples: bool = False
    of_roots: bool = False  # its resamples give their signed roots, and not their estimates
    at_boundary: bool = False  # it needs only the supremum
    at_any_maximum: bool = False  # a local one will do, since it is not measured from the supremum
    for_spacing: bool = False
    for_surveys: bool = False  # it allows for survey weights
    cost: int = 16  # roughly, in plain fits; for each resample, where it draws them


def resolved(name: str, model: Parametric, data: Data) -> str:
    """What "auto" stands for in every sample of this kind; otherwise it stays a method of its own."""
    return "calibrated" if name == "auto" and is_irregular(model, data) else name


def require_applicable(name: str, model: Parametric, data: Data, target: Target) -> None:
    """Raise a ValueError, listing the methods that apply, if this one does not. `data` may be abstract."""
    require_usable(name, {each: method.objection(model, data, target) for each, method in METHODS.items()})


def require_usable(name: str, objections: dict[str, str | None]) -> None:
    usable = [each for each, objection in objections.items() if objection is None]
    if isinstance(name, str) and objections.get(name):
        raise ValueError(f"method {name!r} does not apply here: {objections[name]}. These do: {', '.join(usable)}")
    checks.require_one_of("method", name, usable)


def ends(
    settings: Settings, problem: Problem, target: Target, tails: Array, key: Array
) -> tuple[Array, Refits | None]:
    """(lower, upper), NaN where the method gives no interval; and any refits. `key` seeds a bootstrap."""
    found, refits = METHODS[settings.name].ends(settings, problem, target, tails, key)
    return opened(found, tails, target), refits


def opened(found: Array, tails: Array, target: Target) -> Array:
    """An end that may not miss is the edge of the range."""
    return jnp.where(tails == 0, jnp.where(jnp.isnan(found[::-1]), jnp.nan, floats(target.range)), found)


def side(settings: Settings, problem: Problem, target: Target, tails: Array, key: Array, truth: Array) -> Array:
    """−1 if the interval lies wholly below `truth`, 1 if above, 0 if it holds it; NaN if there is none."""
    if quicker := METHODS[settings.name].side:
        return quicker(settings, problem, target, tails, key, truth)
    return side_of(ends(settings, problem, target, tails, key)[0], truth)


def _wald(settings: Settings, problem: Problem, target: Target, tails: Array, _: Array) -> tuple[Array, None]:
    return wald_ends(problem, target, tails, logged=settings.name == "log-wald"), None


def _accepted(
    settings: Settings, problem: Problem, target: Target, tails: Array, key: Array
) -> tuple[Array, Refits | None]:
    """The range of the signed root that is not rejected."""
    if not METHODS[settings.name].resamples:
        return normal_range(tails), None
    refits = bootstrap.refits(problem, target, key, settings.resamples, roots=True)
    return refits.quantiles(tails[::-1]), refits


def _root(
    settings: Settings, problem: Problem, target: Target, tails: Array, key: Array
) -> tuple[Array, Refits | None]:
    accepted, refits = _accepted(settings, problem, target, tails, key)
    return roots.root_ends(settings.name, problem, target, accepted, settings.at_limits)[0], refits


def _root_side(
    settings: Settings, problem: Problem, target: Target, tails: Array, key: Array, truth: Array
) -> Array:
    statistic = roots.statistics(settings.name, problem, target, truth, settings.at_limits)[1]
    return -side_of(_accepted(settings, problem, target, tails, key)[0], statistic)


def _percentile(
    settings: Settings, problem: Problem, target: Target, tails: Array, key: Array
) -> tuple[Array, Refits]:
    refits = bootstrap.refits(problem, target, key, settings.resamples, roots=False)
    return target.bounded(refits.quantiles(tails)), refits


def _conditional(
    settings: Settings, problem: Problem, target: Target, tails: Array, _: Array
) -> tuple[Array, None]:
    return conditional.Margin(problem, str(target.parameter), settings.nodes).ends(tails), None


def _conditional_side(
    settings: Settings, problem: Problem, target: Target, tails: Array, _: Array, truth: Array
) -> Array:
    below_truth = conditional.Margin(problem, str(target.parameter), settings.nodes).cdf(jnp.log(truth))
    return side_of(jnp.where(tails == 0, jnp.array([-jnp.inf, jnp.inf]), conditional.shares(tails)), below_truth)


def _no_wald(model: Parametric, _: Data, target: Target) -> str | None:
    if model.edge_names and target.own_parameter in (None, *model.edge_names):
        return f"{model.edge_names[0]} moves the edge of the support, where the Wald theory can fail"
    return None


def _no_log_wald(model: Parametric, data: Data, target: Target) -> str | None:
    negative = target.range[1] <= 0 if target.kind == "function" else target.range[0] < 0
    return _no_wald(model, data, target) or (f"{target.name} can be negative" if negative else None)


def _may_censor_at_values(data: Data) -> bool:
    """A user's subclass of such a scheme may still do so, and a method that is asked for by name takes its word."""
    scheme = original(data.scheme) if isinstance(data, Sample) else None
    return censors_at_values(data) or (scheme is not None and scheme._did_censor_at_values)


def _no_rstar(model: Parametric, data: Data, _: Target) -> str | None:
    if model.edge_names:
        return f"{model.edge_names[0]} moves the edge of the support"
    # A model's arms may need different forms of r*, so for a model the name covers both.
    if isinstance(model, Family) and not _may_censor_at_values(data):
        return "it needs a scheme that censors only at values seen (complete, Type-II, progressive, records)"
    if isinstance(model, Family) and model.law.jumps:
        return "the density jumps, and values cross the jump as they move; 'auto' uses the empirical form"
    return None


def _no_conditional(family: Parametric, sample: Data, target: Target) -> str | None:
    if not (isinstance(family, Family) and isinstance(sample, Sample) and conditional.has_pivots(family)):
        return "it is for the standard types XII and III, with c and k both free"
    side, other = ("left", sample.terms.right) if family.law.side == "cdf" else ("right", sample.terms.left)
    adapts = getattr(original(sample.scheme), "_reads_clock", False)
    if adapts or not _may_censor_at_values(sample) or other is not None:
        return f"for {family.title} it needs generalized order statistics that are censored on the {side}"
    return "it is for the parameters only" if target.parameter is None else None


METHODS = {
    "auto": Method(_root, side=_root_side, inverts_root=True, at_boundary=True, for_spacing=True, for_surveys=True),
    "wald": Method(_wald, _no_wald, at_any_maximum=True, for_spacing=True, for_surveys=True, cost=0),
    "log-wald": Method(_wald, _no_log_wald, at_any_maximum=True, for_spacing=True, for_surveys=True, cost=0),
    "profile": Method(
        _root, side=_root_side, inverts_root=True, at_boundary=True, for_spacing=True, for_surveys=True, cost=8
    ),
    "rstar": Method(_root, _no_rstar, _root_side, inverts_root=True),
    "calibrated": Method(_root, side=_root_side, inverts_root=True, at_boundary=True),
    "bootstrap": Method(_root, side=_root_side, resamples=True, of_roots=True, cost=1),
    "percentile": Method(_percentile, resamples=True, at_any_maximum=True, cost=1),
    "conditional": Method(_conditional, _no_conditional, _conditional_side),
}
