"""The one formula for the information, on the host and in compiled code. Only the choice of nodes is left open.

For one law I = ∫ ∇log h ∇log hᵀ R(t) dt, where h is the hazard, and R the expected number at risk at the cumulative
hazard t = −log(tail). On that scale R is also the rate of failures.
"""

import itertools
from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.compiling.kernel import kernel
from burrjax.families import Distribution, Family, Parametric, functions
from burrjax.families.curve import Curve
from burrjax.families.functions import off_axis
from burrjax.families.law import Side
from burrjax.families.parametric import Arm
from burrjax.families.quadrature import kinks_of
from burrjax.information.exposure import Exposure, cumulative_hazard
from burrjax.information.scores import Scores, grouped_information
from burrjax.numerics.arrays import Array, floats, namespace
from burrjax.numerics.precision import to_host, tracing


class Stretch(NamedTuple):
    """The range of t over which one of an exposure's rates holds. An end of None is the exposure's own."""

    rate: Any
    low: Array | None
    high: Array | None


class Evaluated(NamedTuple):
    """The integrand at some values of t, with what a rule needs to judge it by."""

    matrices: Array  # one for each t
    rate: Array  # of the values seen
    scores: Scores


# Of t, the rate of failures there, and the density of the first value seen. It is linear in the last two.
Integrand = Callable[[Array, Array, Array | None], Evaluated]
Rule = Callable[[Integrand, Sequence[Stretch]], Array]


def assembled(d: Distribution, exposure: Exposure[Any], scores: Callable[[Array], Scores], rule: Rule) -> Array:
    """The information that `exposure` gives about the law `d`, with its integrals taken by `rule`."""
    if exposure.inspections is not None:
        return exposure.copies * grouped_information(d.family, d.theta, exposure.inspections)

    def integrand(t: Array, rate: Array, first_density: Array | None) -> Evaluated:
        found, xp = scores(t), namespace(t)
        if exposure.censoring is not None:
            rate = rate * xp.exp(-cumulative_hazard(exposure.censoring, exposure.side, xp.nan_to_num(found.x)))
        matrices = _outer_products(found.hazard, rate)
        if exposure.first is None or first_density is None:
            return Evaluated(matrices, rate, found)
        # The score of one order statistic: before × ∇log F + ∇log f + after × ∇log S.
        _, before, after = exposure.first
        score = found.hazard + found.cumulative * (before * t / xp.expm1(t) - (after + 1) * t)[:, None]
        return Evaluated(matrices + _outer_products(score, first_density), rate + first_density, found)

    total = rule(integrand, stretches_of(d, exposure))
    if exposure.start is not None:
        # ∇F ∇Fᵀ/(F S) is what a unit tells by falling on one side or the other of the first cut.
        xp = namespace(exposure.start)
        t = xp.reshape(exposure.start, (1,))
        total = total + _outer_products(scores(t).cumulative, t * (t / xp.expm1(t)))[0]
    return exposure.copies * total


def stretches_of(d: Distribution, exposure: Exposure[Any]) -> list[Stretch]:
    """The ranges of t within which the rate of failures and the scores are smooth."""
    stop, second = (
        None if x is None else cumulative_hazard(d, exposure.side, x) for x in (exposure.stop, exposure.second_stop)
    )
    stretches = [
        Stretch(exposure.early, None, stop),
        Stretch(exposure.late, stop, second),
        Stretch(exposure.latest, second, None),
    ]
    stretches = [stretch for stretch in stretches if stretch.rate is not None]
    law = d.family.law
    cuts = _kinks(d.family, d.theta, side=exposure.side) if law.jumps or law.written else []
    if tracing():  # adaptive nodes have breaks of their own for a censoring law
        cuts = [*cuts, *_kinks_of_censoring(d, exposure)]
        cuts = list(jnp.sort(jnp.stack(cuts))) if cuts else []
    else:
        cuts = sorted(map(float, cuts))
    return [_within(stretch, *ends) for stretch in stretches for ends in itertools.pairwise([None, *cuts, None])]


@kernel("side")
def _kinks(family: Family, theta: Array, side: Side) -> list[Array]:
    """The t at which the density, and with it the scores, may jump or bend."""
    law, params = family.law, family.all_params(theta)
    return [-Curve(law, params, "none").log_tail(side, y) for y in kinks_of(law, params)]


def _kinks_of_censoring(d: Distribution, exposure: Exposure[Any]) -> list[Array]:
    """Those at which a censoring law begins, ends or has a step."""
    if (censoring := exposure.censoring) is None:
        return []
    family, theta = censoring.family, floats(censoring.theta)
    edges = [off_axis(family, floats(y)) for y in family.curve(theta).edges() if y is not None]
    return [cumulative_hazard(d, exposure.side, x) for x in (*edges, *functions.jumps(family, theta))]


def _within(stretch: Stretch, start: Any, end: Any) -> Stretch:
    """The part of the stretch between these two t, either of which may be None."""
    xp, (rate, low, high) = namespace(start, end, *stretch[1:]), stretch
    return Stretch(
        rate,
        start if low is None else low if start is None else xp.maximum(low, start),
        end if high is None else high if end is None else xp.minimum(high, end),
    )


def over_arms(
    model: Parametric, theta: Array, arms: Collection[Arm], information_of: Callable[[Arm, Distribution], Array]
) -> Array:
    """Σ Jᵀ I J over `arms`: I is the information about an arm's own parameters, and J their slope in `theta`."""
    found = _linearised(model, theta)
    slopes, own = found if tracing() else to_host(found)
    total = np.zeros((len(model.names),) * 2)
    for arm, family in model.arms.items():
        if arm in arms and family.names:
            matrix = information_of(arm, family.at(own[arm]))
            total = total + slopes[arm].T @ matrix @ slopes[arm]
    return (total + total.T) / 2


@kernel()
def _linearised(model: Parametric, theta: Array) -> tuple[dict[Arm, Array], dict[Arm, Array]]:
    return jax.jacfwd(lambda theta: (model.arm_parameters(theta),) * 2, has_aux=True)(floats(theta))


def _outer_products(score: Array, weight: Array) -> Array:
    """weight × score scoreᵀ. The weight goes in first, since a square may overflow where the weight is tiny."""
    return (score * weight[:, None])[:, :, None] * score[:, None, :]
