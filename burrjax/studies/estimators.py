"""The estimators that a study compares, each as a kernel that returns the fitted family's parameters."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp

from burrjax.estimators.spacing import require_spacings, spacings_of
from burrjax.estimators.verdict import Estimate, solve
from burrjax.families import Distribution, Family
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array, floats
from burrjax.samples import Sample

LIKELIHOOD = "mle"
NAMES = (LIKELIHOOD, "spacing", "bias-corrected", "bayes", "mmle-tangent", "mmle-chord", "pseudo-completed")


def is_prior(spec: Any) -> bool:
    if isinstance(spec, str):
        return False
    from burrjax.estimators.priors import ConjugatePrior

    return isinstance(spec, ConjugatePrior)


def is_users(spec: Any) -> bool:
    return callable(spec) and not is_prior(spec)


def label_of(spec: Any) -> str:
    """The default label of an estimator, which is checked on the way."""
    if isinstance(spec, str):
        checks.require_one_of("an estimator", spec, NAMES)
        return spec
    if is_prior(spec):
        return "bayes"
    if not callable(spec):
        raise TypeError(f"an estimator must be a name, a ConjugatePrior or a function of the sample, not {spec!r}")
    return getattr(spec, "__name__", "function").strip("<>")


def require_applicable(label: str, spec: Any, family: Family, sample: Sample) -> None:
    """Raise if the estimator cannot serve such samples. `sample` is abstract."""
    if is_users(spec):
        try:
            jax.eval_shape(lambda sample: users_parameters(spec, family, sample), sample)
        except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
            raise TypeError(
                f"the estimator {label!r} must be traceable: write it with jax.numpy, without NumPy, math or an "
                f"`if` on the data ({type(error).__name__})"
            ) from error
    elif spec == "bias-corrected" and family.edge_names:
        raise ValueError(f"the estimator {spec!r} does not apply: {family.edge_names[0]} moves the support's edge")
    elif spec == "spacing":
        require_spacings(sample)
    elif spec not in (LIKELIHOOD, "bias-corrected"):
        from burrjax.estimators.named import estimator

        estimator(spec, family, sample)


def parameters(spec: Any, family: Family, sample: Sample, estimate: Estimate, key: Array) -> Array:
    """The estimates by any estimator but maximum likelihood; NaN where there are none."""
    if is_users(spec):
        return users_parameters(spec, family, sample)
    if spec == "spacing":
        return solve(family, spacings_of(sample)._terms).estimate.theta
    if spec == "bias-corrected":
        from burrjax.intervals.bias import corrected

        return corrected(family, sample, estimate, key)
    from burrjax.estimators.named import estimator

    return estimator(spec, family, sample)(family, sample, estimate)


def users_parameters(function: Any, family: Family, sample: Sample) -> Array:
    """What a user's estimator returns, as a vector."""
    found = function(sample)
    if isinstance(found, Distribution):
        if found.family._law is not family._law:
            raise ValueError(f"an estimator returned a {found.family.name}, but the study fits {family.name}")
        given = {"loc": 0.0, "scale": 1.0, **found.family.fixed, **found.params}
        found = {name: given[name] for name in family.names}
    if isinstance(found, Mapping):
        for name in found:
            checks.require_one_of("a parameter that an estimator returns", name, family.names)
        found = [found.get(name, jnp.nan) for name in family.names]
    if found is None:
        raise TypeError("an estimator must return a distribution, a dict or a vector, but returned None")
    theta = jnp.stack([floats(part) for part in found]) if isinstance(found, list | tuple) else floats(found)
    if jnp.atleast_1d(theta).shape != (len(family.names),):
        raise ValueError(
            f"an estimator must return one number for each of ({', '.join(family.names)}), "
            f"but returned shape {theta.shape}"
        )
    return jnp.atleast_1d(theta)
