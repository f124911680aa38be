"""A bound on the one free parameter when nothing has failed: the values under which that was not too unlikely.

For a Weibull law of known shape this is the bound of Nelson (1985), often called Weibayes.
"""

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.compiling.kernel import kernel
from burrjax.families import Family
from burrjax.fitting.estimates import Estimates
from burrjax.fitting.interval import Interval
from burrjax.models.likelihood import Likelihood
from burrjax.models.targets import Target
from burrjax.numerics.arrays import Array, floats
from burrjax.numerics.precision import to_host
from burrjax.numerics.roots import increasing_root
from burrjax.samples import Data, Sample

METHOD = "exact"


def has_bound(family: object, sample: Data) -> bool:
    """Whether all units are censored on one side, and the one free parameter moves the whole law one way."""
    if not (isinstance(family, Family) and isinstance(sample, Sample)) or family.edge_names:
        return False
    if sample.terms.window is not None or sample._is_surveyed:
        return False
    law, seen = family.law, [kind for kind, count in sample.counts.items() if count]
    ordering = {*family.moves, law.power, law.position, law.odds}
    if family.widest_support[0] < 0:
        ordering -= {"scale"}
    return seen in (["right"], ["left"]) and len(family.names) == 1 and family.names[0] in ordering


def bound(fit: Estimates, target: Target, level: float, tails: np.ndarray) -> Interval:
    assert isinstance(fit.sample, Sample)
    value, rises = to_host(_least_favourable(fit.family, fit.sample.padded(), target, tails.max()))
    if np.isnan(value):
        raise ValueError(f"there is no bound for {target.name}: it could not be computed")
    ends = list(target.range)
    if tails[0 if rises else 1]:
        ends[0 if rises else 1] = value
    what = "Nothing failed" if fit.sample.counts["right"] else "Nothing was detected"
    note = (
        f"{what}, so the data limit {target.name} only from {'below' if rises else 'above'}: at that bound, this "
        f"outcome has a chance of {tails.max():.3g}. The bound rests wholly on the law's form and its fixed values."
    )
    return Interval(ends, METHOD, level, note)


@kernel()
def _least_favourable(family: Family, sample: Sample, target: Target, chance: Array) -> tuple[Array, Array]:
    """The target where the outcome has this chance, and whether it rises as the outcome grows likelier."""
    likelihood = Likelihood(family, sample)
    coordinates = family.coordinates(likelihood.layout())

    def surprise(z: Array) -> Array:
        return jnp.log(-likelihood(coordinates.theta(z[None])))

    sign = jnp.sign(jax.jacfwd(surprise)(floats(0.0)))
    z = increasing_root(lambda z: sign * (surprise(z) - jnp.log(-jnp.log(chance))), floats(0.0))
    value, slope = jax.jvp(lambda z: target.at(family, coordinates.theta(z[None])), (z,), (-sign,))
    return value, slope > 0
