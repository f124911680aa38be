"""One concrete posterior's figures, each from a rule that is refined until the figure settles."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, ParamSpec, TypeVar

import numpy as np

from burrjax.bayes.evaluation import climb, evaluate
from burrjax.bayes.marginal import Marginal
from burrjax.bayes.nodes import Located, Nodes, Rule
from burrjax.bayes.rays import Rays
from burrjax.bayes.rules import Accuracy
from burrjax.bayes.summaries import central_mean, free_scale
from burrjax.bayes.tails import Tails
from burrjax.bayes.values import Integrand, Values, powers_in, values_at
from burrjax.models.targets import Target
from burrjax.numerics.newton import Outcome
from burrjax.numerics.precision import in_float64

P = ParamSpec("P")
T = TypeVar("T")

_REMEMBERED = 8  # sets of nodes, and of each target's values there
_LITTLE_WORK, _FINEST = 1e6, 1e-9  # while its nodes times its terms are so few, a marginal is refined this far
_NEAR_MASS = 40  # in each coordinate: a gap to a bound has vanished in rounding by then


def numerical(function: Callable[P, T]) -> Callable[P, T]:
    """Run in 64-bit mode, with overflow and underflow as ordinary events."""

    @functools.wraps(function)
    def quiet(*args: P.args, **kwargs: P.kwargs) -> T:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return in_float64(quiet)


class Estimated(NamedTuple):
    value: float
    error: float


class Refinement:
    """Its callers are `numerical`."""

    def __init__(self, located: Located, rays: Rays, rule: Rule, accuracy: Accuracy) -> None:
        self.located, self.rays, self.density, self.accuracy = located, rays, located.density, accuracy
        self._nodes: dict[Any, Nodes] = {}
        self.rule = rule
        self.rule, self.error = self.settled(lambda rule: (rule, self.nodes(rule, ()).errors), ())

    def nodes(self, rule: Rule, powers: tuple[int, ...]) -> Nodes:
        return _remembered(self._nodes, (rule, powers), lambda: rule.nodes(self.located, powers))

    def settled(
        self, figure: Callable[[Rule], tuple[T, Any]], powers: tuple[int, ...], finest: float = np.inf
    ) -> tuple[T, float]:
        """A figure of the nodes over these powers, and its error. `figure` gives its errors by each check."""
        rule = self.rule
        while True:
            nodes, (found, own) = self.nodes(rule, powers), figure(rule)
            errors = np.nan_to_num(np.maximum(own, nodes.errors), nan=np.inf, posinf=np.inf)
            finer = rule.finer(self.located, powers, errors, self.accuracy.goal)
            if finer is None and nodes.size * nodes.resolution < _LITTLE_WORK and finest < self.accuracy.goal:
                finer = rule.finer(self.located, powers, np.nan_to_num(own), finest)
            if finer is None:
                return found, float(errors.max())
            rule = finer

    def mode(self) -> np.ndarray:
        """The peak of the density of the parameters themselves; NaN if there is none near the mass."""
        density, z = self.density, self.located.peak.z[None]
        if density.names:
            top = climb(density, z, measure=0.0)
            # A climb that levels off against a bound of the prior has its peak there.
            ends = [float(end) for name in density.names for end in density.outer_span(name)[:2]]
            is_bounded = density.support.orders or any(0 < abs(end) < np.inf for end in ends)
            is_level = is_bounded and top.outcome[0] == Outcome.FLAT and np.all(np.abs(top.z - z) < _NEAR_MASS)
            if not (top.outcome[0] == Outcome.PEAK or is_level) or np.any(density.shapes < 1):
                return np.full(len(density.model.names), np.nan)
            z = top.z
        return np.asarray(evaluate(density, z, measure=0.0).params[0])


class Quantity:
    """A target under a concrete posterior. An error is relative for a mean, and absolute for a probability."""

    _finest = _FINEST

    def __init__(self, refinement: Refinement, target: Target) -> None:
        self.target, self._refinement, self._density = target, refinement, refinement.density
        self._powers, self._was_negative = powers_in(target, self._density), False
        self._known_values, self._marginals = dict[Rule, Values](), dict[Rule, Marginal]()

    @property
    def edges(self) -> np.ndarray:
        name = self.target.own_parameter
        return np.array(self._density.outer_span(name)[:2] if name else self.target.range, float)

    @property
    def can_be_negative(self) -> bool:
        """A function is judged on the rays, which reach farthest, and at any nodes that have been used."""
        if self.edges[0] >= 0 or self.target.own_parameter is not None:
            return bool(self.edges[0] < 0)
        self._values(self._refinement.rule)
        return self._was_negative or bool(np.any(self.tails.values.x < 0))

    def diverges(self, integrand: Integrand) -> bool:
        return any(self.tails.diverges(integrand))

    def log_mean(self, integrand: Integrand, central: float | None = None) -> tuple[Estimated, Any]:
        """The logarithm of the size of the integrand's mean, and its sign. That is NaN if it diverges both ways."""
        if central is not None:
            (log_size, sign, *_), error = self.of_marginal(
                lambda law: with_errors(central_mean(law, integrand, central))
            )
            return Estimated(float(log_size), error), float(sign)
        above, below = self.tails.diverges(Integrand("power", 2.0) if integrand.kind == "square" else integrand)
        if above or below:
            is_odd = integrand.signs(np.array(-1.0)) < 0
            return Estimated(np.inf, 0.0), (np.nan if above and below else 1.0 - 2 * below) if is_odd else 1.0
        is_power = self.target.own_parameter in self._density.power_names
        powers = () if is_power else self._powers

        def figure(rule: Rule) -> tuple[tuple[float, float], Any]:
            nodes = self._refinement.nodes(rule, powers)
            if is_power and not nodes.moved:  # its mean given the rest is in closed form
                (place,) = self._powers
                logs = integrand.given_gamma(float(self._density.shapes[place]), nodes.points.log_powers[:, place])
                found = nodes.mean(logs, np.ones_like(logs))
            else:
                x, log_size, _ = self._values(rule)
                found = nodes.mean(integrand.logs(x, log_size), integrand.signs(x))
            return (float(found.log_size), float(found.sign)), found.errors

        found, error = self._refinement.settled(figure, powers)
        return Estimated(found[0], error), found[1]

    def of_marginal(self, figure: Callable[[Marginal], tuple[T, Any]]) -> tuple[T, float]:
        """A figure of its law, and the error. `figure` gives the errors of the probabilities that it reads."""

        def by_rule(rule: Rule) -> tuple[T, np.ndarray]:
            found, errors = figure(law := self._marginal(rule))
            return found, np.max(errors, initial=0) * np.append(law.sensitivity, [0, 0])

        return self._refinement.settled(by_rule, self._powers, self._finest)

    def _marginal(self, rule: Rule) -> Any:
        return _remembered(self._marginals, rule, lambda: self._marginal_at_nodes(rule))

    def _marginal_at_nodes(self, rule: Rule) -> Marginal:
        scale = free_scale(self.target, self._density, self._values(rule))
        return Marginal.of(self._refinement.nodes(rule, self._powers), *scale)

    @functools.cached_property
    def tails(self) -> Tails:
        return Tails(self._refinement.rays, self._density, self.target)

    def _values(self, rule: Rule) -> Values:
        points, typical = self._refinement.nodes(rule, self._powers).points, self._refinement.rays.top.params
        found = _remembered(
            self._known_values, rule, lambda: values_at(self.target, self._density, points, typical)
        )
        self._was_negative |= bool(np.any(found.x < 0))
        return found


def _remembered(known: dict[Any, T], key: Any, compute: Callable[[], T]) -> T:
    """As `functools.lru_cache` would, but a posterior can then be pickled."""
    known[key] = found = known.pop(key) if key in known else compute()
    if len(known) > _REMEMBERED:
        del known[next(iter(known))]
    return found


def with_errors(found: T) -> tuple[T, Any]:
    """For `Quantity.of_marginal`, a figure that holds its own errors."""
    return found, found.errors  # type: ignore[attr-defined]
