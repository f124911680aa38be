"""The estimators that a study compares: one table, and a user's function as one more entry."""

import dataclasses
import functools
import importlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import jax.numpy as jnp

from burrjax.families import Parametric
from burrjax.intervals import bias, bootstrap
from burrjax.intervals.problem import point_estimate
from burrjax.likelihood.criteria import CRITERIA, require_defined, to_maximise
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array, floats
from burrjax.samples import Data, by_arm, map_samples
from burrjax.solve.local import SEARCHES, solve_locally
from burrjax.solve.verdict import Estimate, solve
from burrjax.studies import own
from burrjax.studies.replicate import Replicate
from burrjax.studies.seeds import resampling_key

if TYPE_CHECKING:  # most studies never load that package
    from burrjax.bayes.summaries import Loss

LIKELIHOOD = "mle"
COX_SNELL = "cox-snell"
_BAYES = "bayes"


@dataclass(frozen=True)
class Estimator:
    kernel: Callable[[Replicate], Sequence[Array]]  # each target's estimate, NaN where there is none
    objection: Callable[[Parametric, Data], str | None] = lambda *_: None  # why it does not apply to abstract data
    takes_padding: bool = False  # it reads only the likelihood, to which rows of weight zero add nothing
    cost: int = 16  # roughly, in plain fits; for each resample, where it draws them
    resamples: bool = False  # it refits `resamples` samples for each replicate
    search: str | None = None  # for its maximum: "global", "local", or "either", as the study says

    def search_in(self, study: str) -> str | None:
        """Its search, in a study that has this one. None if it maximises nothing."""
        return study if self.search == "either" else self.search


@dataclass(frozen=True)
class BayesEstimator:
    """A `Bayes`, as compiled code takes it."""

    loss: "Loss"
    prior: int  # its place among the cell's priors
    approximation: str | None = None  # which needs no posterior, and so is one more estimator of the first kernel


def _lazy(module: str, name: str, **settings: Any) -> Callable[..., Any]:
    """A function that is imported when first called, so that a study loads only the packages that it uses."""
    return lambda *args: _loaded(module, name)(*args, **settings)


def _loaded(module: str, name: str) -> Any:
    return getattr(importlib.import_module(f"burrjax.{module}"), name)


def _maximum(replicate: Replicate) -> list[Array]:
    """Unlike the others, it has values at a limiting law too."""
    model, _, estimate, *_ = replicate.maximum
    return [point_estimate(model, estimate, target, replicate.boundaries) for target in replicate.inputs.targets]


def _cox_snell(replicate: Replicate) -> Any:
    inputs, key = replicate.inputs, resampling_key(replicate.key)
    return bias.cox_snell(replicate.problem, inputs.targets, inputs.rules.get("expected"), key, replicate.resamples)


def _by_bootstrap(replicate: Replicate) -> Any:
    targets, key, local = replicate.inputs.targets, resampling_key(replicate.key), replicate.start is not None
    refits = bootstrap.estimates(replicate.maximum, targets, key, replicate.resamples, local)
    return bias.by_bootstrap(jnp.stack(list(map(floats, _maximum(replicate)))), refits)


@dataclass(frozen=True)
class _PlugIn:
    """The targets at the parameters that a function finds from the data and their maximum-likelihood estimate."""

    parameters: Callable[[Parametric, Data, Estimate], Array]

    def __call__(self, replicate: Replicate) -> list[Array]:
        return replicate.plugged_in(self.parameters(*replicate.problem[:3]))


def _criterion(method: str) -> Estimator:
    def kernel(replicate: Replicate) -> list[Array]:
        model, start = replicate.inputs.family, replicate.start
        terms = map_samples(lambda sample: to_maximise(sample, method), replicate.sample)
        estimate = solve(model, terms).estimate if start is None else solve_locally(model, terms, start)
        return replicate.plugged_in(estimate.theta)

    return Estimator(kernel, functools.partial(_undefined, method), search="either")


def _undefined(method: str, model: Parametric, data: Data) -> str | None:
    if model.has_covariates:
        return "it is not defined for a regression"
    try:
        for sample in by_arm(data).values():
            require_defined(sample, method)
    except ValueError as error:
        return str(error)
    return None


_bayes = functools.partial(_lazy, "bayes.means")
_classical = functools.partial(_lazy, "classical.linearised")

# Stored studies know an estimator by its name here.
ESTIMATORS = {
    LIKELIHOOD: Estimator(_maximum, takes_padding=True, cost=0, search="either"),
    **{
        f"{LIKELIHOOD}-{search}": Estimator(_maximum, takes_padding=True, cost=1, search=search)
        for search in SEARCHES
    },
    COX_SNELL: Estimator(_cox_snell, bias.objection, search="either"),
    "bootstrap": Estimator(_by_bootstrap, resamples=True, search="either"),
    **{method: _criterion(method) for method in CRITERIA if method != "likelihood"},
    "bias-corrected": Estimator(
        _PlugIn(lambda model, data, estimate: model.from_reported(bias.corrected(model, data, estimate))),
        bias.objection,
        search="global",
    ),
    _BAYES: Estimator(_PlugIn(_bayes("posterior_means")), _bayes("objection"), takes_padding=True),
    **{
        f"mmle-{line}": Estimator(
            _PlugIn(_classical("modified_scale", method=line)), _classical("modified_objection")
        )
        for line in ("tangent", "chord")
    },
    "pseudo-completed": Estimator(
        _PlugIn(_classical("refit_completed")), _classical("completion_objection"), search="global"
    ),
}


# Its lines are left as NaN by the likelihood's kernel, and filled in by `bayesian` or `host`.
_FILLED_IN_LATER = Estimator(
    lambda replicate: [floats(jnp.nan)] * len(replicate.inputs.targets), takes_padding=True, cost=256
)


def is_bayes(spec: Any) -> bool:
    return _is_instance(spec, "bayes.losses", "Bayes")


def is_users(spec: Any) -> bool:
    return callable(spec)


def is_prior(spec: Any) -> bool:
    return _is_instance(spec, "bayes.priors", "ConjugatePrior")


def _is_instance(spec: Any, module: str, name: str) -> bool:
    """The module is not loaded for a name or a function."""
    return not (isinstance(spec, str) or is_users(spec)) and isinstance(spec, _loaded(module, name))


def estimator_of(spec: Any) -> Estimator:
    """The entry for one of a recipe's estimators."""
    if is_users(spec):
        return Estimator(functools.partial(own.estimates, spec))
    if isinstance(spec, BayesEstimator) and spec.approximation:
        return Estimator(_lazy("studies.bayesian", "approximated", spec=spec), takes_padding=True)
    if isinstance(spec, BayesEstimator | own.OnHost):
        return _FILLED_IN_LATER
    if not is_prior(spec):
        return ESTIMATORS[spec]
    return dataclasses.replace(
        ESTIMATORS[_BAYES],
        kernel=_PlugIn(_bayes("posterior_means", prior=spec)),
        objection=_bayes("objection", prior=spec),
    )


def label_of(spec: Any) -> str:
    """The default label of an estimator, which is checked on the way."""
    if isinstance(spec, str):
        checks.require_one_of("an estimator", spec, ESTIMATORS)
        return spec
    if is_prior(spec):
        return _BAYES
    if is_bayes(spec):
        return spec._label
    if not callable(spec):
        raise TypeError(
            f"an estimator must be a name, a Bayes or a function of the sample, not {spec!r}. {own.USE_BAYES}"
        )
    return own.name_of(spec)


def with_central_mass(specs: Mapping[str, Any]) -> dict[str, Any]:
    """The estimators, where the label of one that averages over the central mass says so, whoever chose it."""
    marks = {label: spec._mark if is_bayes(spec) else "" for label, spec in specs.items()}
    found = {label if marks[label] in label else label + marks[label]: spec for label, spec in specs.items()}
    if len(found) < len(specs):
        raise ValueError(f"two of the estimators {', '.join(specs)} have one label, once the central mass is added")
    return found


def require_applicable(label: str, spec: Any, family: Parametric, sample: Data) -> None:
    """It raises if the estimator cannot serve data like these abstract ones."""
    if objection := estimator_of(spec).objection(family, sample):
        raise ValueError(f"the estimator {label!r} does not apply to {family!r}: {objection}")
