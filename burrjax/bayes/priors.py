"""Priors: the conjugate prior, independent gammas, and a log-density that the user writes."""

import dataclasses
import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.bayes import callback
from burrjax.compiling.snapshots import Snapshot
from burrjax.families import Family, Parametric
from burrjax.families.law import POSITIVE, Params
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array, ArrayLike, added, floats
from burrjax.tables import printable

# By parameter, the shape and the rate of its factor θ^(shape − 1) e^(−rate θ).
Kernels = Mapping[str, tuple[ArrayLike, ArrayLike]]


@jax.tree_util.register_pytree_node_class
@dataclass(frozen=True, kw_only=True)
class ConjugatePrior:
    """The prior c ~ Gamma(c_shape, rate c_rate), and k given c ~ Gamma(k_shape, rate k_rate × c).

    It is that of Ashour and El-Wakeel, *Estimation of the Unknown Parameters of the Generalized Burr Distribution*.
    The density is ∝ c^(c_shape − 1) e^(−c_rate c) × c^k_shape k^(k_shape − 1) e^(−k_rate c k), so
    zeros are allowed, and four zeros give 1/(ck). A fixed parameter's factor is left out, and a law
    with no c has 1 in its place. Any other parameter has the prior 1/θ if positive, or else a flat one.
    In a model, the settings apply only to parameters called just c and k.

    Args:
        c_shape: The shape for c; the paper's β + 1.
        c_rate: The rate for c; the paper's α.
        k_shape: The shape for k; the paper's γ + 1.
        k_rate: The rate for k, over c; the paper's δ.

    Raises:
        ValueError: If a setting is negative or not finite.

    Examples:
        >>> bj.ConjugatePrior(k_shape=2, k_rate=0.5)
        ConjugatePrior(c_shape=0.0, c_rate=0.0, k_shape=2.0, k_rate=0.5)
    """

    c_shape: float = 0.0
    c_rate: float = 0.0
    k_shape: float = 0.0
    k_rate: float = 0.0

    def __post_init__(self) -> None:
        for name, value in list(vars(self).items()):
            number = checks.as_number(name, value, lambda x: (x >= 0) & (x < np.inf), "zero or more, and finite")
            object.__setattr__(self, name, number)

    def tree_flatten(self) -> tuple[tuple[Any, ...], None]:
        return (self.c_shape, self.c_rate, self.k_shape, self.k_rate), None

    @classmethod
    def tree_unflatten(cls, _: None, leaves: Sequence[Array]) -> "ConjugatePrior":
        prior = object.__new__(cls)  # leaves may be placeholders, so nothing is validated
        vars(prior).update(zip((each.name for each in dataclasses.fields(cls)), leaves, strict=True))
        return prior

    def _kernels(self, model: Parametric, params: Params) -> Kernels:
        c_shape = self.c_shape + (self.k_shape if _is_shape(model, "k") else 0.0)
        return {"c": (c_shape, self.c_rate), "k": (self.k_shape, self.k_rate * params.get("c", 1.0))}


@jax.tree_util.register_pytree_node_class
class GammaPrior:
    """Independent gamma priors, each with density ∝ θ^(shape − 1) e^(−rate θ).

    Zeros are allowed, and two give 1/θ. A parameter that is not named has that prior if it is positive, or else a
    flat one. The settings of a fixed parameter are left out.

    Args:
        **settings: A pair (shape, rate) for each of one or more positive parameters, by name.

    Raises:
        TypeError: If no parameter is named.
        ValueError: If a setting is not a pair of finite numbers, each zero or more.

    Examples:
        >>> bj.GammaPrior(c=(4, 2), k=(3, 2))  # the means are 2 and 1.5
        GammaPrior(c=(4.0, 2.0), k=(3.0, 2.0))
    """

    def __init__(self, /, **settings: tuple[float, float]) -> None:
        if not settings:
            raise TypeError("GammaPrior needs a pair (shape, rate) for at least one parameter, such as k=(3, 2)")
        self._settings: dict[str, Any] = {}
        for name, given in sorted(settings.items()):
            pair = checks.as_floats(name, given)
            if pair.shape != (2,):
                raise ValueError(f"{name} must be a pair (shape, rate), not {given!r}")
            checks.require(name, pair, lambda x: (x >= 0) & (x < np.inf), "zero or more, and finite")
            self._settings[name] = tuple(pair.tolist())

    @property
    def settings(self) -> dict[str, tuple[float, float]]:
        """The shape and the rate, by parameter."""
        return dict(self._settings)

    def __repr__(self) -> str:
        return printable(f"GammaPrior({', '.join(f'{name}={pair}' for name, pair in self._settings.items())})")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, GammaPrior) and self._settings == other._settings

    def __hash__(self) -> int:
        return hash(tuple(self._settings.items()))

    def tree_flatten(self) -> tuple[list[Any], tuple[str, ...]]:
        return list(self._settings.values()), tuple(self._settings)

    @classmethod
    def tree_unflatten(cls, names: tuple[str, ...], pairs: Sequence[Any]) -> "GammaPrior":
        prior = object.__new__(cls)  # leaves may be placeholders, so nothing is validated
        prior._settings = dict(zip(names, pairs, strict=True))
        return prior

    @property
    def k_shape(self) -> float:
        """The shape for k; 0 if k is not named."""
        return self._settings.get("k", (0.0, 0.0))[0]

    def _kernels(self, model: Parametric, params: Params) -> Kernels:
        return self._settings


@jax.tree_util.register_static
@dataclass(frozen=True)
class WrittenPrior:
    """A user's log-density, as it read when it was given."""

    function: Snapshot

    def _log_density(self, model: Parametric, params: Params) -> Array:
        return self.function({name: floats(params[name]) for name in model.ranges})


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class HostPrior:
    """A user's log-density that JAX cannot trace. The one that `as_prior` made keeps the function alive."""

    handle: Array
    units: Array  # of each parameter, for finite differences

    def _log_density(self, model: Parametric, params: Params) -> Array:
        positive = np.array([model.range_of(name)[0] >= 0 for name in model.names])
        return callback.log_density(
            self.handle, jnp.stack([params[name] for name in model.names]), positive, self.units
        )


def _caller(function: Callable[..., Array], model: Parametric) -> Callable[[Params], Array]:
    """The user's function, called by name or with one dict, as its signature asks."""
    slots, free = inspect.signature(function).parameters, model.names
    if slots.keys() >= set(free) or any(slot.kind is slot.VAR_KEYWORD for slot in slots.values()):
        return lambda params: function(**{name: params[name] for name in params if name in free or name in slots})
    if len(slots) == 1 and not slots.keys() & model.ranges.keys():
        return lambda params: function(_Named({name: floats(params[name]) for name in free}))
    raise TypeError(
        f"prior must take the parameters ({', '.join(free)}), or one dict of them, but takes ({', '.join(slots)})"
    )


class _Named(dict[str, Array]):
    def __missing__(self, name: Any) -> Array:
        raise TypeError(f"prior asks for {name!r}, but the free parameters are {', '.join(self)}")


Conjugate = ConjugatePrior | GammaPrior  # under which a power of a tail is a gamma, given the rest
Prior = Conjugate | WrittenPrior | HostPrior


def log_prior(prior: Prior, model: Parametric, params: Params, without: Collection[str] = ()) -> Array:
    """Up to a constant. The gamma kernels of the parameters `without` are left out."""
    if not isinstance(prior, Conjugate):
        return prior._log_density(model, params)
    names = [name for name in model.names if _is_shape(model, name) and name not in without]
    kernels = zip(names, gamma_kernels(prior, model, params, names), strict=True)
    return added((shape - 1) * jnp.log(params[name]) - rate * params[name] for name, (shape, rate) in kernels)


def gamma_kernels(
    prior: Conjugate, model: Parametric, params: Params, names: Sequence[str]
) -> list[tuple[ArrayLike, ArrayLike]]:
    """The shape and the rate of each of these positive parameters, given the others."""
    kernels = prior._kernels(model, params)
    return [kernels.get(name, (0.0, 0.0)) for name in names]


def require_prior(prior: Any) -> None:
    if not (prior is None or isinstance(prior, Conjugate) or callable(prior)):
        raise TypeError(
            f"prior must be None, a ConjugatePrior, a GammaPrior or a log-density function, not {prior!r}"
        )


def as_prior(model: Parametric, prior: Any) -> Prior:
    """Check what the user gave. The caller has entered 64-bit mode."""
    if prior is None:
        return ConjugatePrior()
    if isinstance(prior, ConjugatePrior):
        _require_applicable(model, prior)
        return prior
    if isinstance(prior, GammaPrior):
        for name in prior.settings:
            if not (_is_shape(model, name) or name in model.fixed):
                positive = ", ".join(name for name in model.names if _is_shape(model, name)) or "none"
                raise ValueError(f"prior has settings for {name}, but the positive parameters are {positive}")
        return prior
    require_prior(prior)
    call = _caller(prior, model)

    def log_density(params: Params) -> Array:
        value = call(params)
        if jnp.shape(value) != ():
            raise ValueError(f"prior must return one number, the log-density, not shape {jnp.shape(value)}")
        return floats(value)

    try:
        example = dict.fromkeys(model.ranges, np.float64(1))
        return WrittenPrior(Snapshot(log_density, [(example,)], "prior", getattr(prior, "__name__", "function")))
    except jax.errors.JAXTypeError:
        function = callback.HostFunction(
            lambda theta: call({**model.fixed, **dict(zip(model.names, theta, strict=True))}), len(model.names)
        )
        hosted = HostPrior(np.array(function.handle, np.int32), np.ones(len(model.names)))
        vars(hosted)["owner"] = function
        return hosted


def _require_applicable(model: Parametric, prior: ConjugatePrior) -> None:
    if not isinstance(model, Family):
        for name, settings in (("c", (prior.c_shape, prior.c_rate)), ("k", (prior.k_shape, prior.k_rate))):
            if any(settings) and not (_is_shape(model, name) or name in model.fixed):
                raise ValueError(
                    f"prior has settings for {name}, but {model!r} has no positive parameter of that name. "
                    f"Give the prior as a log-density of {', '.join(model.names)}."
                )
    if prior != ConjugatePrior() and not (_is_shape(model, "c") or _is_shape(model, "k")):
        raise ValueError(f"prior is {prior!r}, but {model!r} has no free, positive c or k")
    if _is_shape(model, "k") and prior.k_rate and "c" in model.ranges and model.range_of("c") != POSITIVE:
        raise ValueError(f"prior gives k the rate k_rate × c, but the c of {model!r} need not be positive")


def _is_shape(model: Parametric, name: str) -> bool:
    return name in model.names and model.range_of(name) == POSITIVE
