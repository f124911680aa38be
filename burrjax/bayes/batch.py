"""Bayes estimates and credible intervals in compiled code, for the replicates of a study."""

import dataclasses
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.bayes import nuts
from burrjax.bayes.central import central_rule
from burrjax.bayes.density import Density
from burrjax.bayes.family_density import density_of
from burrjax.bayes.fixed_grid import Fineness, Weighted, fixed_grid
from burrjax.bayes.joint import Joint, Peak, free_at_rows
from burrjax.bayes.limits import is_surely_improper
from burrjax.bayes.priors import Prior
from burrjax.bayes.quadrature import MOST_PARAMETERS
from burrjax.bayes.rays import follow
from burrjax.bayes.reach import box_about
from burrjax.bayes.series import Series
from burrjax.bayes.spans import Span
from burrjax.bayes.tails import Tails, improper_ends
from burrjax.families import Parametric
from burrjax.families.law import POSITIVE
from burrjax.models.likelihood import Likelihood
from burrjax.models.targets import Target
from burrjax.numerics.arrays import Array, floats
from burrjax.samples import Data, Sample, map_samples

# By the number of parameters: the grids that are tried in turn, until a replicate's figures have settled.
_GRIDS = {
    1: [Fineness(65, 30), Fineness(513, 300)],
    2: [Fineness(33, 16), Fineness(65, 24), Fineness(129, 150)],
    3: [Fineness(33, 16), Fineness(65, 24), Fineness(129, 40)],
}
# On the estimates of the errors, which are cautious: figures that pass are within 1e-3 of `posterior`'s.
_MEAN_TOLERANCE, _END_TOLERANCE = 3e-3, 3e-3
_CHAINS, _DRAWS = 2, 1000
_TERMS_FOR_DRAWS = 16  # later ones are mostly noise
_WORST_RHAT, _MOST_DIVERGENT = 1.05, 0.05  # looser than for one posterior: among thousands, some look bad by chance


class BoundedPrior(NamedTuple):
    """A prior, with the range that it gives each parameter."""

    prior: Prior
    lows: Array
    highs: Array
    is_default: Array


class Figures(NamedTuple):
    values: Array  # NaN where there is none, or it has not settled
    exist: Array  # for each, whether there is one to find


class Verdict:
    """That of `tails`, for one replicate. `start` is where the search for its peak began."""

    def __init__(self, joint: Joint, peak: Peak, start: Array) -> None:
        self._joint, self._rays = joint, follow(joint, peak, box_about(joint.density, start))
        self.is_proper = ~jnp.any(improper_ends(self._rays))
        self._tails: dict[int, tuple[Target, Tails]] = {}

    def has_estimate(self, target: Target, loss: str, setting: float) -> Array:
        """Whether the expectation that this loss needs is finite."""
        if id(target) not in self._tails:
            model, has_gamma = self._joint.model, self._joint.density.has_gamma
            tails = Tails(self._rays, model, target, has_gamma, lambda held, rows: free_at_rows(held, model, rows))
            self._tails[id(target)] = target, tails
        tails = self._tails[id(target)][1]
        if loss == "linex":
            return ~tails.mgf(-setting)
        above, below = tails.moment(-setting if loss == "entropy" else 1.0)
        return ~(above | below)


def is_sampled(model: Parametric) -> bool:
    return len(model.names) > MOST_PARAMETERS


def attempts(model: Parametric) -> int:
    """How many grids there are to try."""
    return len(_GRIDS.get(len(model.names), [None]))


class Summaries:
    """One replicate's posterior, on the grid number `attempt`; or with too many parameters, by draws from `key`.

    Only the first attempt judges which figures exist.
    """

    def __init__(
        self,
        model: Parametric,
        data: Data,
        targets: Sequence[Target],
        prepared: BoundedPrior,
        attempt: int,
        key: Array,
    ) -> None:
        likelihood = Likelihood(model, map_samples(Sample.bare, data))
        density, starts = _bounded(density_of(likelihood, prepared.prior), prepared).started()
        joint = Joint(density)
        peak = joint.peak(starts[:1] if likelihood.has_one_peak else starts)
        self._exists = jnp.isfinite(likelihood.constant + peak.value)
        self._verdict = None if attempt else Verdict(joint, peak, starts[0])
        if self._verdict is not None:
            self._exists &= self._verdict.is_proper & ~(is_surely_improper(likelihood) & prepared.is_default)
        self._is_sampled = is_sampled(model)
        if self._is_sampled:
            (self._weighted, mixed), self._terms = _draws(joint, peak, key), _TERMS_FOR_DRAWS
            self._exists &= mixed
        else:
            fineness = _GRIDS[len(model.names)][attempt]
            self._weighted, self._terms = fixed_grid(joint, peak, fineness), fineness.nodes - 1
        self._is_rough = ~(self._weighted.whole.error < _MEAN_TOLERANCE)
        self._targets, self._free = targets, [joint.free(target, self._weighted.points) for target in targets]

    def estimates(self, losses: Sequence[tuple[str, float, float | None]]) -> Figures:
        """A row for each loss, which is a kind, a setting and any central mass; and a column for each target."""
        averaged = [loss for loss in losses if loss[0] != "median" and loss[2] is None]
        found = dict(
            zip(averaged, self._from_means([loss[:2] for loss in averaged]) if averaged else (), strict=True)
        )
        for loss in (loss for loss in losses if loss not in averaged):
            kind, setting, central = loss
            if central is None:
                found[loss] = jax.tree.map(lambda ends: ends[:, 0], self.intervals("credible", floats([0.5, 0.5])))
            else:
                found[loss] = self._from_quantiles(kind, setting, central)
        return jax.tree.map(lambda *rows: jnp.stack(rows), *(found[loss] for loss in losses))

    def intervals(self, method: str, tails: Array) -> Figures:
        """A row for each target."""
        ends, errors = jax.vmap(
            lambda law: law.shortest(jnp.sum(tails)) if method == "hpd" else law.between(tails)
        )(self._laws)
        return self._figures(ends, ((errors < _END_TOLERANCE) | self._is_sampled)[:, None])

    @cached_property
    def _laws(self) -> Series:
        lows, highs = floats(np.array([target.range for target in self._targets]).T)
        w, shares = (each[..., self._weighted.probes :] for each in (jnp.stack(self._free), self._weighted.shares))
        return jax.vmap(lambda w, span: Series.of(w, shares, span, self._terms))(
            w, Span(lows, highs, jnp.ones_like(lows))
        )

    def _from_means(self, losses: Sequence[tuple[str, float]]) -> list[Figures]:
        columns = [
            _integrand(target, w, *loss)
            for loss in losses
            for target, w in zip(self._targets, self._free, strict=True)
        ]
        means = jax.vmap(self._weighted.mean)(*map(jnp.stack, zip(*columns, strict=True)))
        found = []
        for row, (kind, setting) in enumerate(losses):
            log_size, sign, error = (each.reshape(len(losses), -1)[row] for each in means)
            finite = [self._verdict is None or self._verdict.has_estimate(t, kind, setting) for t in self._targets]
            value = _estimate(log_size, sign, kind, setting)
            found.append(self._figures(value, error < _MEAN_TOLERANCE, jnp.array(finite)))
        return found

    def _from_quantiles(self, kind: str, setting: float, central: float) -> Figures:
        p, weights = map(floats, central_rule(central))
        x, _, errors = jax.vmap(lambda law: law.quantiles(p))(self._laws)
        columns = [
            _integrand(each, each.freed(row), kind, setting) for each, row in zip(self._targets, x, strict=True)
        ]
        logs, signs = map(jnp.stack, zip(*columns, strict=True))
        log_size, sign = jax.nn.logsumexp(logs, axis=1, b=signs * weights[None], return_sign=True)
        # Each quantile's error counts by its share of the mean.
        error = jnp.sum(jax.nn.softmax(logs + jnp.log(weights)[None], axis=1) * errors, axis=1)
        return self._figures(_estimate(log_size, sign, kind, setting), (error < _END_TOLERANCE) | self._is_sampled)

    def _figures(self, values: Array, settled: Array, finite: Array | bool = True) -> Figures:
        exist = jnp.broadcast_to(self._exists & finite, values.shape)
        return Figures(jnp.where(exist & settled & ~self._is_rough, values, jnp.nan), exist)


def _integrand(target: Target, w: Array, loss: str, setting: float) -> tuple[Array, Array]:
    """What is averaged under this loss: the logarithm of its size, and its sign."""
    x = target.bounded(w)
    if loss == "linex":
        return -setting * x, jnp.ones_like(x)
    log_x = w if target.range == POSITIVE else jnp.log(x if loss == "entropy" else jnp.abs(x))
    if loss == "entropy":
        return -setting * log_x, jnp.ones_like(x)
    return log_x, jnp.sign(x) if target.range[0] < 0 else jnp.ones_like(x)


def _estimate(log_size: Array, sign: Array, loss: str, setting: float) -> Array:
    """From the mean of `_integrand`."""
    if loss == "mean":
        return sign * jnp.exp(log_size)
    return jnp.exp(-log_size / setting) if loss == "entropy" else -log_size / setting


def _bounded(density: Density, prepared: BoundedPrior) -> Density:
    ends = zip(density.model.names, floats(prepared.lows), floats(prepared.highs), strict=True)
    return dataclasses.replace(density, spans={name: Span(low, high, floats(1.0)) for name, low, high in ends})


def _draws(joint: Joint, peak: Peak, key: Array) -> tuple[Weighted, Array]:
    """The draws as points of equal weight, and whether the chains mixed."""
    chains = nuts.sample(joint, peak, key, _CHAINS, _DRAWS)
    z = jax.vmap(jax.vmap(joint.density.coordinates))(chains.points.params)
    halves = z.reshape(2 * _CHAINS, _DRAWS // 2, -1)
    with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        rhat = nuts.blackjax().diagnostics.potential_scale_reduction(halves)
    mixed = jnp.all(rhat < _WORST_RHAT) & (jnp.mean(floats(chains.diverging)) < _MOST_DIVERGENT)
    points, ones = jax.tree.map(jnp.concatenate, chains.points), jnp.ones(_CHAINS * _DRAWS)
    return Weighted(points, 0 * ones, jnp.zeros(0, bool), ones, 0 * ones), mixed
