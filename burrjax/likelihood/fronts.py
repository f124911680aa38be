"""The log-likelihood, the score and the observed information, as users call them."""

from collections.abc import Callable

import jax

from burrjax.families import Distribution, Family
from burrjax.likelihood.placed import place
from burrjax.likelihood.support import require_in_support
from burrjax.likelihood.weighted import axis_loglik
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array, floats
from burrjax.numerics.compiling import kernel
from burrjax.numerics.derivatives import expand
from burrjax.numerics.precision import traceable, tracing
from burrjax.samples import Sample, Terms
from burrjax.samples.sample import require_one_sample


def loglik_function(family: Family, terms: Terms) -> Callable[[Array], Array]:
    """The log-likelihood as a function of the parameter vector, for use inside kernels."""
    data = place(family, terms)
    return lambda theta: axis_loglik(family._curve(theta), data) + data.constant


@kernel("order")
def _derivative(family: Family, theta: Array, terms: Terms, order: int) -> Array:
    function, theta = loglik_function(family, terms), floats(theta)
    if order == 0:
        return function(theta)
    return jax.jacfwd(function)(theta) if order == 1 else -expand(function, theta).hessian


def _evaluate(d: Distribution, sample: Sample, order: int) -> Array:
    checks.require_type("d", d, Distribution, "bj.burr12(c=2, k=3)")
    require_one_sample(sample)
    if order and not tracing():
        require_in_support(d.family, sample, d.support() if d.family.edge_names else None)
    terms = sample._terms if tracing() else sample._terms.padded()
    return _derivative.sized(terms.rows)(d.family, d._theta, terms, order=order)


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
