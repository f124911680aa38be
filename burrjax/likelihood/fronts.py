"""The log-likelihood, the score and the observed information, as users call them."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from burrjax.compiling.kernel import kernel
from burrjax.families import Distribution, Family
from burrjax.likelihood.placed import place
from burrjax.likelihood.soundness import density_is_sound, is_sound_at, unsound_message
from burrjax.likelihood.support import require_in_support
from burrjax.likelihood.weighted import axis_loglik
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array, floats
from burrjax.numerics.derivatives import Expansion, expand
from burrjax.numerics.precision import traceable, tracing
from burrjax.samples import Sample, Terms
from burrjax.samples.sample import require_one_sample


def loglik_function(family: Family, terms: Terms) -> Callable[[Array], Array]:
    """The log-likelihood as a function of the parameter vector, for use inside kernels."""
    data = place(family, terms)
    return lambda theta: axis_loglik(family._curve(theta), data) + data.constant


def checked_expansion(family: Family, theta: Array, terms: Terms) -> Expansion:
    """The log-likelihood, its gradient and its Hessian; the last two are NaN where they cannot be trusted."""
    value, gradient, hessian = expand(loglik_function(family, terms), theta)
    if not family._law.written:
        return Expansion(value, gradient, hessian)
    sound = is_sound_at(family, *lax.stop_gradient((place(family, terms), theta, hessian)))
    return Expansion(value, jnp.where(sound, gradient, jnp.nan), jnp.where(sound, hessian, jnp.nan))


@kernel("order")
def _derivative(family: Family, theta: Array, terms: Terms, order: int) -> Array:
    function, theta = loglik_function(family, terms), floats(theta)
    if order == 0:
        return function(theta)
    if order == 1 and not family._law.written:
        return jax.jacfwd(function)(theta)
    _, gradient, hessian = checked_expansion(family, theta, terms)
    return gradient if order == 1 else -hessian


@kernel()
def _density_is_sound(family: Family, theta: Array, terms: Terms) -> Array:
    return density_is_sound(family._curve(theta), place(family, terms))


def _evaluate(d: Distribution, sample: Sample, order: int) -> Array:
    checks.require_type("d", d, Distribution, "bj.burr12(c=2, k=3)")
    require_one_sample(sample)
    d = d._pinned()
    if tracing():
        return _derivative(d.family, d._theta, sample._terms, order=order)
    if order:
        require_in_support(d.family, sample, d.support() if d.family.edge_names else None)
    terms = sample._terms.padded()
    found = _derivative.sized(terms.rows)(d.family, d._theta, terms, order=order)
    if d.family._law.written and (order or np.isfinite(found)):
        sound = (
            not np.isnan(found).any() if order else _density_is_sound.sized(terms.rows)(d.family, d._theta, terms)
        )
        if not sound:
            raise ValueError(unsound_message(d.family, f"for {d!r} on this sample"))
    return found


@traceable
def loglik(d: Distribution, sample: Sample) -> Array:
    """The log-likelihood, without combinatorial constants; −inf if `d` cannot give the sample. Traceable.

    l = Σ a log f(x) + Σ b log F(x) + Σ s log S(x) + Σ w log(F(upper) − F(lower))

    >>> sample = bj.Sample.right_censored([1.0, 1.0], event=[True, False])
    >>> round(bj.loglik(bj.burr12(c=1, k=1), sample), 6)  # log ¼ + log ½
    -2.079442
    """
    return _evaluate(d, sample, 0)


@traceable
def score(d: Distribution, sample: Sample) -> Array:
    """The gradient of the log-likelihood, in the order of `d.family.names`. Traceable.

    >>> bj.score(bj.burr12(c=1, k=1), bj.Sample.complete([1.0])).round(6)  # 1/c, 1/k − log 2
    array([1.      , 0.306853])
    """
    return _evaluate(d, sample, 1)


@traceable
def observed_information(d: Distribution, sample: Sample) -> Array:
    """Minus the Hessian of the log-likelihood, in the order of `d.family.names`. Traceable.

    >>> bj.observed_information(bj.burr12(c=2, k=4), bj.Sample.complete([1.0])).diagonal()  # 1/c², 1/k²
    array([0.25  , 0.0625])
    """
    return _evaluate(d, sample, 2)
