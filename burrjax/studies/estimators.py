"""The estimators that a study compares, each as a kernel that returns the fitted family's parameters."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp

from burrjax.compiling.snapshots import Snapshot
from burrjax.estimators.spacing import require_spacings, spacings_of
from burrjax.estimators.verdict import Estimate, solve
from burrjax.families import Distribution, Family
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array, floats
from burrjax.samples import Sample
from burrjax.schemes import Scheme
from burrjax.schemes.stand_ins import original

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


def prepared(label: str, spec: Any, family: Family, sample: Sample, stand_in: Scheme) -> Any:
    """What the kernel takes for the estimator. It raises if that cannot serve samples like the abstract one."""
    if is_users(spec):
        return _snapshot(label, spec, family, sample._under(stand_in))
    if spec == "bias-corrected" and family.edge_names:
        raise ValueError(f"the estimator {spec!r} does not apply: {family.edge_names[0]} moves the support's edge")
    if spec == "spacing":
        require_spacings(sample)
    elif spec not in (LIKELIHOOD, "bias-corrected"):
        from burrjax.estimators.named import estimator

        estimator(spec, family, sample)
    return spec


def _snapshot(label: str, function: Any, family: Family, sample: Sample) -> Snapshot:
    def estimates(family: Family, sample: Sample) -> Array:
        return _users_parameters(function, family, sample._under(original(sample.scheme)))

    try:
        return Snapshot(estimates, [(family, sample)], "estimator", label, differentiated=False)
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
        raise TypeError(
            f"the estimator {label!r} must be traceable: write it with jax.numpy, without NumPy, math or an "
            f"`if` on the data ({type(error).__name__})"
        ) from error


def parameters(spec: Any, family: Family, sample: Sample, estimate: Estimate, key: Array) -> Array:
    """The estimates by any estimator but maximum likelihood; NaN where there are none."""
    if is_users(spec):
        return spec(family, sample)
    if spec == "spacing":
        return solve(family, spacings_of(sample)._terms).estimate.theta
    if spec == "bias-corrected":
        from burrjax.intervals.bias import corrected

        return corrected(family, sample, estimate, key)
    from burrjax.estimators.named import estimator

    sample = sample._under(original(sample.scheme))
    return estimator(spec, family, sample)(family, sample, estimate)


def _users_parameters(function: Any, family: Family, sample: Sample) -> Array:
    """What a user's estimator returns, as a vector."""
    found = function(sample)
    if isinstance(found, Distribution):
        if found.family._law != family._law:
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
