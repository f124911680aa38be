"""A value to come under weighted nodes: its predictive law, and its means given the parameters."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from scipy import special

from burrjax.bayes.marginal import USUAL_TAIL, Quantiles, between
from burrjax.bayes.nodes import Nodes
from burrjax.bayes.spans import Span
from burrjax.bayes.values import Integrand
from burrjax.compiling.kernel import kernel
from burrjax.compiling.padding import padded_size
from burrjax.families import Parametric
from burrjax.families.law import POSITIVE, REAL
from burrjax.models.future import Predictand
from burrjax.models.targets import Target
from burrjax.numerics.arrays import Array, concrete, floats, is_traced, namespace
from burrjax.numerics.roots import MAX_PROBES, Bracket

OWN_LOSS = "a value to come has no estimate under a loss of your own; use one of the built-in losses"
_LEAST_SHARE = 1e-20  # of the mass: lighter nodes cannot move a tail that is wanted to a few digits
_NORMAL_QUARTILES = 1.349  # their distance, in standard deviations
_MOST_ODDS, _HALVINGS = 12.0, 14  # the logarithm of those between a shortest interval's tails, and its bisection
_LAST_STEP_IN_KERNEL, _LAST_STEP_ON_HOST = 1e-2, 1e-5  # a study wants four digits, and the host all that it can get
_NEARLY_OVERFLOWED = 1e300

# The trapezoidal rule in v, where logit p = 4 sinh(v/4). It ends where either tail is 1e-12.
_STEPS = np.linspace(-2.63, 2.63, 33)
_CHANCES = special.expit(4 * np.sinh(_STEPS))
_WEIGHTS = _CHANCES * _CHANCES[::-1] * np.cosh(_STEPS) / np.sum(_CHANCES * _CHANCES[::-1] * np.cosh(_STEPS))
_ROUGH = 0.03  # a change when every second node is dropped. The rule's own error is about its square


class Mixture(NamedTuple):
    """P(Y ≤ y) = Σ shares × P(Y ≤ y | θ). It has the methods of a `Marginal`, in a kernel or on the host."""

    model: Parametric
    predictand: Predictand
    params: Array  # a row for each node
    weights: Array  # the nodes' shares, and then those times each check
    typical: Array
    spread: Array  # on the free scale; roughly its standard deviation
    sensitivity: Array  # for each check, how much it changes the law, from 0 to 1
    last_step: float  # of a search, in spreads. It leaves an error of about its square
    drift: float = 0.0

    @classmethod
    def of(cls, nodes: Nodes, model: Parametric, predictand: Predictand, typical: Array) -> "Mixture":
        """`typical` parameters give the searches their start."""
        xp, params = namespace(nodes), nodes.points.params[: nodes.size]
        lows, highs = np.array([model.range_of(name) for name in model.names], float).T
        kept = (nodes.shares > _LEAST_SHARE) & xp.all((params > lows[None]) & (params < highs[None]), axis=1)
        params, shares = xp.where(kept[:, None], params, typical[None]), xp.where(kept, nodes.shares, 0)
        weights = xp.concatenate([shares[None], nodes.checks * shares[None]])
        if not is_traced(nodes):  # the heavy nodes alone, in one of a few numbers
            order = np.resize(np.flatnonzero(kept), size := padded_size(kept.sum(), growth=2))
            params, weights = params[order], np.where(np.arange(size) < kept.sum(), weights[:, order], 0)
        last_step = _LAST_STEP_IN_KERNEL if is_traced(nodes) else _LAST_STEP_ON_HOST
        law = cls(model, predictand, params, weights, typical, xp.ones(()), xp.ones(0), last_step)
        spread, changes = _spread_and_changes(law)
        sensitivity = changes / xp.max(changes, initial=np.finfo(float).tiny)
        return law._replace(spread=xp.asarray(spread), sensitivity=xp.asarray(sensitivity))

    @property
    def span(self) -> Span:
        return Span(*self.predictand.edges(self.model))

    def quantiles(self, p: Array) -> Quantiles:
        return concrete(_quantiles(self, p))

    def shortest(self, miss: Array) -> Quantiles:
        return concrete(_shortest(self, miss))

    def at(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Rows of P(Y ≤ x), P(Y > x) and the density; and for each, a row of changes by each check."""
        each = [concrete(_sums(self, point[None])) for point in x]
        sums = np.concatenate([np.zeros((3, len(self.weights), 0)), *each], axis=2)
        return sums[:, 0], np.asarray(_changes(self, sums))

    def cdf(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With its errors."""
        found, changes = self.at(x)
        return found[0], np.max(changes[0], axis=0, initial=0)

    def density(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With the errors of the probabilities there."""
        found, changes = self.at(x)
        return found[2], np.max(changes[0], axis=0, initial=0)


def _terms(law: Mixture, x: Array) -> Array:
    """Both tails and the density, by x and by node. A node at which the law breaks down adds nothing."""

    def given(params: Array) -> Array:
        theta = law.model.from_reported(params)
        tails, slopes = jax.jvp(lambda x: law.predictand.tails(law.model, theta, x), (x,), (jnp.ones_like(x),))
        # The slope of the lesser tail keeps its digits.
        found = jnp.stack([*tails, jnp.where(tails[0] < tails[1], slopes[0], -slopes[1])])
        return jnp.where(jnp.isnan(found), 0, found)

    return jax.vmap(given, out_axes=-1)(law.params)


@kernel()
def _sums(law: Mixture, x: Array) -> Array:
    """Of those terms, under each row of weights."""
    return jnp.sum(_terms(law, floats(x))[:, None] * floats(law.weights)[None, :, None], axis=-1)


def _changes(law: Mixture, sums: Array) -> Array:
    return namespace(sums).abs(sums[:, 1:] - law.weights[1:].sum(axis=1)[None, :, None] * sums[:, :1])


def _plugged_in(law: Mixture, p: Array) -> Array:
    """Quantiles at the typical parameters, on the free scale."""
    return law.span.coordinate(law.predictand.quantile(law.model, law.model.from_reported(law.typical), p))


@kernel()
def _spread_and_changes(law: Mixture) -> tuple[Array, Array]:
    quartiles = _plugged_in(law, floats([0.25, 0.75]))
    spread = (quartiles[1] - quartiles[0]) / _NORMAL_QUARTILES
    changes = jnp.max(_changes(law, _sums(law, law.span.value(quartiles)[0]))[0], axis=1)
    return jnp.where((spread > 0) & (spread < jnp.inf), spread, 1), changes


@kernel()
def _quantiles(law: Mixture, p: Array) -> Quantiles:
    """By Newton's method on the logit of the probability, which is nearly linear on the free scale."""
    shape, p, span = jnp.shape(p), floats(p).ravel(), law.span
    p = jnp.where((p > 0) & (p < 1), p, 0.5)  # `between` puts an edge in its place
    start = _plugged_in(law, p)
    start = jnp.where(jnp.isfinite(start), start, 0)

    def probe(state: tuple[Bracket, Any, Any, Any]) -> tuple[Bracket, Any, Any, Any]:
        bracket, done, _, probes = state
        x, log_rise = span.value(start + law.spread * bracket.trial)
        sums = _sums(law, x)
        (below, above, density), changes = sums[:, 0], _changes(law, sums)[0]
        height = density * jnp.exp(log_rise) * law.spread
        excess = jnp.log(below / above) - jnp.log(p / (1 - p))
        step, stride = -excess * below * above / height, 4 * (1 + jnp.abs(bracket.trial))
        bracket = bracket.narrowed(excess > 0)
        arrived = (bracket.trusts(step, stride) & (abs(step) < law.last_step)) | (bracket.width < law.last_step**2)
        following = bracket.advanced(step, stride)
        found = jnp.stack([jnp.log(density), height, jnp.max(changes, axis=0, initial=0) + abs(1 - below - above)])
        following = following._replace(trial=jnp.where(done, bracket.trial, following.trial))
        return following, done | arrived | jnp.isnan(excess), found, probes + 1

    first = Bracket.around(jnp.zeros_like(p)), jnp.zeros(len(p), bool), jnp.zeros((3, len(p))), jnp.int32(0)
    bracket, done, (log_density, height, errors), _ = lax.while_loop(
        lambda state: ~jnp.all(state[1]) & (state[3] < MAX_PROBES), probe, first
    )
    x = span.value(start + law.spread * bracket.trial)[0]
    x = jnp.where(jnp.abs(x) > _NEARLY_OVERFLOWED, x * jnp.inf, x)
    errors, weights = jnp.where(done, errors, jnp.inf), jnp.maximum(USUAL_TAIL / jnp.minimum(p, 1 - p), 1)
    shifts = errors / height, errors / height * jnp.where(span.is_real_line, 1, law.spread)
    found = Quantiles(jnp.where(law.predictand.exists, x, jnp.nan), log_density, errors * weights, *shifts)
    return jax.tree.map(lambda each: each.reshape(shape), found)


@kernel()
def _shortest(law: Mixture, miss: Array) -> Quantiles:
    """The ends of the shortest interval are equally dense, or one is an edge. The law must have one peak.

    Each quantile is a search over all the nodes, so this bisects, where a marginal reads many from its table.
    """

    def halve(step: Array, odds: Array) -> Array:
        lower = miss * jax.nn.sigmoid(odds)
        densities = law.quantiles(jnp.stack([lower, lower + 1 - miss])).log_density
        return odds + jnp.where(densities[0] > densities[1], -_MOST_ODDS, _MOST_ODDS) * 0.5 ** floats(step + 1)

    odds = lax.fori_loop(0, _HALVINGS, halve, floats(0.0))
    is_last = abs(odds) > _MOST_ODDS * (1 - 2 * 0.5**_HALVINGS)
    lower = miss * jnp.where(is_last, floats(odds > 0), jax.nn.sigmoid(odds))
    return between(law, jnp.stack([lower, miss - lower]), jnp.stack([floats(end) for end in law.span[:2]]))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class GivenMean(Target):
    """E(g(Y) | θ) as a target, whose posterior mean is the predictive mean of g(Y). So it has the one verdict.

    It is inf where the integral's terms do not fall toward an end, and NaN where the rule does not resolve it.
    """

    integrand: Integrand = field(default=Integrand("power", 1.0), metadata={"static": True})
    waits: Array | None = None  # at the rule's nodes, as Y rises

    def at(self, model: Parametric, theta: Array) -> Array:
        return self.bounded(self.free_at(model, theta))

    def free_at(self, model: Parametric, theta: Array) -> Array:
        assert self.predictand is not None
        y = self.predictand.after(model, theta, floats(self.waits))  # type: ignore[arg-type]
        edges = jnp.stack([floats(edge) for edge in self.predictand.edges(model)])
        logs, at_edges = (self.integrand.logs(each, jnp.log(jnp.abs(each))) for each in (y, edges))
        # Each node stands for about its own tail, so the integral diverges if g times that tail does not fall.
        # Two neighbours are read, since g may cross zero at one.
        heights = logs + np.log(np.minimum(_CHANCES, _CHANCES[::-1]))
        rises = jnp.stack([heights[0] >= jnp.max(heights[1:3]), heights[-1] >= jnp.max(heights[-3:-1])])
        rises &= at_edges == jnp.inf
        top = jnp.max(logs + np.log(_WEIGHTS))
        sizes = jnp.exp(logs + np.log(_WEIGHTS) - top)
        terms = sizes * self.integrand.signs(y)
        change = abs(jnp.sum(terms[::2]) - jnp.sum(terms[1::2])) + sizes[0] + sizes[-1]
        total = jnp.where(change > _ROUGH * jnp.sum(sizes), jnp.nan, jnp.sum(terms))
        if self.range == POSITIVE:
            return jnp.where(jnp.any(rises), jnp.inf, jnp.where(jnp.isinf(top), top, top + jnp.log(total)))
        found = jnp.exp(top) * total
        return jnp.where(rises[1], jnp.inf, jnp.where(rises[0], -jnp.inf, found))


def averaged(target: Target, integrand: Integrand) -> tuple[Target, Integrand]:
    """What to average over the posterior. A value to come is first averaged given the parameters."""
    if target.predictand is None:
        return target, integrand
    is_signed = target.range[0] < 0 and integrand.signs(np.array(-1.0)) < 0
    own: dict[str, Any] = vars(target) | {"kind": "mean", "range": REAL if is_signed else POSITIVE}
    return GivenMean(**own, integrand=integrand, waits=_waits(target.predictand)), Integrand("power", 1.0)


@kernel()
def _waits(predictand: Predictand) -> Array:
    return predictand.wait.quantile(floats(_CHANCES if predictand.side == "sf" else _CHANCES[::-1]))
