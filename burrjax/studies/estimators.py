"""The estimators that a study compares: one table, and a user's function as one more entry."""

import contextlib
import dataclasses
import functools
import importlib
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp

from burrjax.compiling.snapshots import Snapshot
from burrjax.families import Distribution, Family, Member, Parametric
from burrjax.intervals.bias import corrected
from burrjax.likelihood.criteria import CRITERIA, require_defined, to_maximise
from burrjax.models.linear import LinearModel
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array, floats
from burrjax.samples import Data, by_arm, map_samples
from burrjax.schemes.stand_ins import under_originals
from burrjax.solve.verdict import Estimate, solve

LIKELIHOOD = "mle"
_BAYES = "bayes"


@dataclass(frozen=True)
class Estimator:
    # From the data and their maximum-likelihood estimate to theta, NaN where there is none. Maximum likelihood
    # has no kernel, since every replicate solves for it, and its targets have values at a limiting law too.
    kernel: Callable[[Parametric, Data, Estimate], Array] | None
    objection: Callable[[Parametric, Data], str | None] = lambda *_: None  # why it does not apply to abstract data
    takes_padding: bool = False  # it reads only the likelihood, to which rows of weight zero add nothing
    cost: int = 16  # roughly, in plain fits


@dataclass(frozen=True)
class Loss:
    """A `Bayes` estimator, as compiled code takes it."""

    kind: str
    setting: float
    prior: int  # its place among the cell's priors
    central: float | None = None


def _later(module: str, name: str, **settings: Any) -> Callable[..., Any]:
    """A function that is imported when first called, so that a study loads only the packages that it uses."""
    return lambda *args: _loaded(module, name)(*args, **settings)


def _loaded(module: str, name: str) -> Any:
    return getattr(importlib.import_module(f"burrjax.{module}"), name)


def _criterion(method: str) -> Estimator:
    def kernel(model: Parametric, data: Data, _: Estimate) -> Array:
        return solve(model, map_samples(lambda sample: to_maximise(sample, method), data)).estimate.theta

    return Estimator(kernel, functools.partial(_undefined, method))


def _undefined(method: str, model: Parametric, data: Data) -> str | None:
    if isinstance(model, LinearModel):
        return "it is not defined for a regression"
    try:
        for sample in by_arm(data).values():
            require_defined(sample, method)
    except ValueError as error:
        return str(error)
    return None


def _edge_objection(model: Parametric, _: Data) -> str | None:
    return f"{model.edge_names[0]} moves the support's edge" if model.edge_names else None


_bayes = functools.partial(_later, "bayes.means")
_classical = functools.partial(_later, "classical.linearised")

# Stored studies know an estimator by its name here.
ESTIMATORS = {
    LIKELIHOOD: Estimator(None, takes_padding=True, cost=0),
    **{method: _criterion(method) for method in CRITERIA if method != "likelihood"},
    "bias-corrected": Estimator(
        lambda model, data, estimate: model.from_reported(corrected(model, data, estimate)), _edge_objection
    ),
    _BAYES: Estimator(_bayes("posterior_means"), _bayes("objection"), takes_padding=True),
    "mmle-tangent": Estimator(_classical("modified_scale", method="tangent"), _classical("modified_objection")),
    "mmle-chord": Estimator(_classical("modified_scale", method="chord"), _classical("modified_objection")),
    "pseudo-completed": Estimator(_classical("refit_completed"), _classical("completion_objection")),
}


# Its lines are left as NaN by the likelihood's kernel, and filled in by `bayesian`.
_BY_LOSS = Estimator(lambda model, *_: jnp.full(len(model.names), jnp.nan, float), takes_padding=True, cost=256)
_USE_BAYES = "To estimate under a prior, give bj.Bayes(prior)"


def is_bayes(spec: Any) -> bool:
    return _is_instance(spec, "bayes.losses", "Bayes")


def is_users(spec: Any) -> bool:
    return callable(spec)


def is_prior(spec: Any) -> bool:
    return _is_instance(spec, "bayes.priors", "ConjugatePrior")


def is_plug_in(spec: Any) -> bool:
    return spec == _BAYES or is_prior(spec)


def _is_instance(spec: Any, module: str, name: str) -> bool:
    """The module is not loaded for a name or a function."""
    return not (isinstance(spec, str) or is_users(spec)) and isinstance(spec, _loaded(module, name))


def estimator_of(spec: Any) -> Estimator:
    """The entry for what `prepared` gave."""
    if is_users(spec):
        return Estimator(lambda model, data, _: spec(model, data))
    if isinstance(spec, Loss):
        return _BY_LOSS
    if not is_prior(spec):
        return ESTIMATORS[spec]
    return dataclasses.replace(
        ESTIMATORS[_BAYES], kernel=_bayes("posterior_means", prior=spec), objection=_bayes("objection", prior=spec)
    )


def label_of(spec: Any) -> str:
    """The default label of an estimator, which is checked on the way."""
    if isinstance(spec, str):
        checks.require_one_of("an estimator", spec, ESTIMATORS)
        return spec
    if is_prior(spec):
        return _BAYES
    if is_bayes(spec):
        kind, setting = spec._loss
        return (f"{kind}({setting:g})" if setting else f"posterior {kind}") + spec._mark
    if not callable(spec):
        raise TypeError(
            f"an estimator must be a name, a Bayes or a function of the sample, not {spec!r}. {_USE_BAYES}"
        )
    return getattr(spec, "__name__", "function").strip("<>")


def marked(specs: Mapping[str, Any]) -> dict[str, Any]:
    """The estimators by label, where one that averages over the central mass says so, whoever chose its label."""
    marks = {label: spec._mark if is_bayes(spec) else "" for label, spec in specs.items()}
    found = {label if marks[label] in label else label + marks[label]: spec for label, spec in specs.items()}
    if len(found) < len(specs):
        raise ValueError(f"two of the estimators {', '.join(specs)} have one label, once the central mass is added")
    return found


def prepared(label: str, spec: Any, family: Parametric, drawn: Data, sample: Data) -> Any:
    """What the kernel takes for the estimator. It raises if that cannot serve data like these abstract ones.

    `drawn` is under the stand-ins that the kernel draws from, and `sample` under the user's own schemes.
    """
    if is_users(spec):
        return _snapshot(label, spec, family, drawn)
    if objection := estimator_of(spec).objection(family, sample):
        raise ValueError(f"the estimator {label!r} does not apply to {family!r}: {objection}")
    return spec


def _snapshot(label: str, function: Any, family: Parametric, sample: Data) -> Snapshot:
    def estimates(family: Parametric, sample: Data) -> Array:
        return _users_parameters(function, family, under_originals(sample))

    try:
        return Snapshot(estimates, [(family, sample)], "estimator", label, differentiated=False)
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
        raise TypeError(
            f"the estimator {label!r} must be traceable: write it with jax.numpy, without NumPy, math or an "
            f"`if` on the data ({type(error).__name__})"
        ) from error
    except Exception as error:
        if _reads_parameters(function, family):
            raise TypeError(f"the estimator {label!r} takes parameters, and not a sample. {_USE_BAYES}") from error
        raise


def _reads_parameters(function: Any, family: Parametric) -> bool:
    """Whether it is written as a prior is: of the parameters by name, or of one dict of them."""
    try:
        slots = inspect.signature(function).parameters.values()
    except ValueError:
        return False
    needed = {slot.name for slot in slots if slot.default is slot.empty and slot.kind != slot.VAR_POSITIONAL}
    if needed & set(family.names) or [slot.kind for slot in slots] == [inspect.Parameter.VAR_KEYWORD]:
        return True
    read = _Reads(dict.fromkeys(family.names, 1.0))
    with contextlib.suppress(Exception):  # an estimator proper fails on a dict
        jax.eval_shape(lambda: function(read))
    return read.was_read


class _Reads(dict[str, float]):
    was_read = False

    def __getitem__(self, name: str) -> float:
        self.was_read |= name in self
        return super().__getitem__(name)


def _users_parameters(function: Any, family: Parametric, sample: Data) -> Array:
    """What a user's estimator returns, as a vector."""
    found = function(sample)
    if isinstance(found, Distribution):
        if not isinstance(family, Family) or found.family.law != family.law:
            raise ValueError(f"an estimator returned a {found.family.name}, but the study fits {family.name}")
        given = {"loc": 0.0, "scale": 1.0, **found.family.fixed, **found.params}
        found = {name: given[name] for name in family.names}
    if isinstance(found, Member):
        found = found.params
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
    return family.from_reported(jnp.atleast_1d(theta))
