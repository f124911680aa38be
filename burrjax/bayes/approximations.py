"""The two approximations to a posterior expectation that papers tabulate, in the parameters as they are reported.

With l the log-likelihood, ρ the log prior, Σ the inverse of minus the Hessian, and sums over repeated indices:

Lindley (1980), at the maximum of l:   E u ≈ u + ½ (u_ij + 2 u_i ρ_j) Σ_ij + ½ l_ijk Σ_ij Σ_kl u_l.

Tierney and Kadane (1986):   E u ≈ √(det Σ*/det Σ) exp(L* − L), where L is the highest l + ρ, and L* the highest
l + ρ + log u. That needs u > 0. For any other u they take the slope at s = 0 of this formula for E e^(su), which is
Lindley's with l + ρ in place of l (Tierney, Kass and Kadane 1989).
"""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp

from burrjax.bayes.density import Density, Support
from burrjax.bayes.location import highest_peak
from burrjax.bayes.mixture import averaged
from burrjax.bayes.priors import Prior, log_prior
from burrjax.bayes.values import Integrand
from burrjax.compiling.kernel import kernel
from burrjax.families import Parametric
from burrjax.models.likelihood import Likelihood
from burrjax.models.targets import Target
from burrjax.numerics.arrays import Array, floats
from burrjax.numerics.derivatives import expand_number
from burrjax.numerics.linalg import factorise, product
from burrjax.numerics.newton import Outcome, maximise, select
from burrjax.samples import Data, Sample, map_samples

LINDLEY, TIERNEY_KADANE = METHODS = ("lindley", "tierney-kadane")
NEEDS = {
    LINDLEY: "a maximum-likelihood estimate at which the prior is positive, and a positive value where one is due",
    TIERNEY_KADANE: "a posterior that has a peak, both as it is and times the function that is averaged",
}


def objection(model: Parametric) -> str | None:
    if model.edge_names:
        return (
            f"{model.edge_names[0]} moves the support's edge, so the likelihood has no smooth peak to expand about"
        )
    return None


@kernel("method", "integrand")
def approximated(
    model: Parametric,
    data: Data,
    prior: Prior,
    support: Support,
    estimate: Array,
    targets: Sequence[Target],
    method: str,
    integrand: Integrand,
) -> tuple[Array, Array]:
    """For each target, the logarithm of the size of the integrand's expectation, and its sign; NaN if it has none.

    `estimate` is the theta of the highest likelihood, which only Lindley's method needs.
    """
    density = Density.of(Likelihood(model, map_samples(Sample.bare, data)), prior, support)
    density = dataclasses.replace(density, powers=(), shapes=jnp.zeros(0))

    def loglik(params: Array) -> Array:
        return density.likelihood(model.from_reported(params))

    def rho(params: Array) -> Array:
        return log_prior(prior, model, model.all_params(params))

    if method == LINDLEY:
        mean = _expanded(loglik, rho, model.reported(floats(estimate)))
    else:
        mean = _by_laplace(density, lambda params: loglik(params) + rho(params))
    found = [mean(_Function(model, *averaged(target, integrand))) for target in targets]
    return jnp.stack([log_size for log_size, _ in found]), jnp.stack([sign for _, sign in found])


@dataclasses.dataclass(frozen=True)
class _Function:
    """The u whose expectation is wanted, as a function of the parameters."""

    model: Parametric
    target: Target
    integrand: Integrand

    def value(self, params: Array) -> Array:
        return floats(self.target.at(self.model, self.model.from_reported(params)))

    def log(self, params: Array) -> Array:
        x = self.value(params)
        return self.integrand.logs(x, jnp.log(x))

    @property
    def is_whole_power(self) -> bool:
        """So that it has a value where the target is negative."""
        return self.integrand.kind == "power" and self.integrand.setting > 0 and self.integrand.setting % 1 == 0


Mean = Callable[[_Function], tuple[Array, Array]]


def _expanded(log_density: Callable[[Array], Array], rho: Callable[[Array], Array], peak: Array) -> Mean:
    """Lindley's formula, about the peak of `log_density`."""
    factors = factorise(-expand_number(log_density, peak).hessian)
    cov = factors.inverse()
    skewness = jax.jacfwd(lambda params: jnp.sum(expand_number(log_density, params).hessian * cov))(peak)
    height, slope = jax.value_and_grad(rho)(peak)
    shift = jnp.where((factors.least > 0) & jnp.isfinite(height), product(cov, slope + skewness / 2), jnp.nan)

    def mean(u: _Function) -> tuple[Array, Array]:
        log_unit = floats(0.0) if u.is_whole_power else u.log(peak)  # so that an exponential does not overflow

        def in_units(params: Array) -> Array:
            return (
                u.value(params) ** int(u.integrand.setting)
                if u.is_whole_power
                else jnp.exp(u.log(params) - log_unit)
            )

        value, gradient, hessian = expand_number(in_units, peak)
        total = value + jnp.sum(gradient * shift) + jnp.sum(hessian * cov) / 2
        return log_unit + jnp.log(abs(total) if u.is_whole_power else total), jnp.sign(total)

    return mean


def _by_laplace(density: Density, log_density: Callable[[Array], Array]) -> Mean:
    """Tierney and Kadane's formula."""
    density, peak = highest_peak(*density.started())

    def log_integral(log_factor: Callable[[Array], Any], start: Array) -> tuple[Array, Array]:
        def objective(z: Array) -> tuple[Array, tuple[()]]:
            point = density.at(z, 0.0)
            return point.log_density + log_factor(point.params), ()

        # At a peak, the Hessians in the parameters and in the coordinates differ by the map's Jacobian.
        top = maximise(objective, start)
        log_jacobian = density.at(top.x).log_density - density.at(top.x, 0.0).log_density
        log_volume = log_jacobian - jnp.sum(jnp.log(factorise(-top.at_x.hessian[0]).diagonal)) / 2
        return jnp.where(top.outcome == int(Outcome.PEAK), top.at_x.value[0] + log_volume, jnp.nan), top.x

    whole, z = log_integral(lambda _: 0.0, peak.z)
    mode = jnp.where(jnp.isnan(whole), jnp.nan, density.at(z).params)

    def mean(u: _Function) -> tuple[Array, Array]:
        if not u.is_whole_power or u.target.range[0] >= 0:
            return log_integral(u.log, z)[0] - whole, floats(1.0)
        either_sign = _expanded(log_density, lambda _: floats(0.0), mode)(u)
        if u.target.kind != "function":
            return either_sign
        is_positive = u.value(mode) > 0  # a function's range is seldom known
        return select(is_positive, (log_integral(u.log, z)[0] - whole, floats(1.0)), either_sign)

    return mean
