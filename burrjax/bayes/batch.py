"""Bayes estimates and credible intervals in compiled code, for the replicates of a study.

A first kernel finds a replicate's peak and tails, and so which figures exist. A second computes them by some rule,
and gives NaN where that rule's checks fail. Such replicates go on to the next of `rules.attempts`.
"""

import dataclasses
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.bayes import nuts
from burrjax.bayes.density import Density, Support
from burrjax.bayes.evaluation import Peak
from burrjax.bayes.limits import is_surely_improper
from burrjax.bayes.location import highest_peak, is_proper, with_tails
from burrjax.bayes.marginal import Marginal, Quantiles, between
from burrjax.bayes.mixture import Mixture, averaged
from burrjax.bayes.nodes import Located
from burrjax.bayes.priors import Prior
from burrjax.bayes.reach import box_about
from burrjax.bayes.risks import least_risk
from burrjax.bayes.rules import Attempt
from burrjax.bayes.spans import Span
from burrjax.bayes.summaries import Loss, Trimmed, central_mean, free_scale
from burrjax.bayes.tails import Tails
from burrjax.bayes.values import Values, values_at
from burrjax.families import Parametric
from burrjax.models.likelihood import Likelihood
from burrjax.models.targets import Target
from burrjax.numerics.arrays import Array, floats, row_at
from burrjax.samples import Data, Sample, map_samples


class BoundedPrior(NamedTuple):
    prior: Prior
    support: Support
    is_default: Array


def judged(
    model: Parametric, data: Data, prior: BoundedPrior, targets: Sequence[Target], losses: Sequence[Loss]
) -> tuple[Array, Array, Array]:
    """The location that `Summaries` takes; whether the posterior is proper; and by loss, which estimates exist."""
    density, starts = _started(model, data, prior)
    located, rays = with_tails(*highest_peak(density, starts[:1] if density.likelihood.has_one_peak else starts))
    proper = is_proper(located, rays) & ~(is_surely_improper(density.likelihood) & prior.is_default)
    tails_at = cache(lambda place: Tails(rays, located.density, targets[place]))

    def exists(loss: Loss, place: int) -> Array:
        if loss.kind == "median" or loss.central is not None:
            return proper
        if loss.function is not None:
            return proper & tails_at(place).has_least_risk(loss.function)
        target, integrand = averaged(targets[place], loss.integrand)
        tails = Tails(rays, located.density, target) if target.future else tails_at(place)
        return proper & ~jnp.any(jnp.array(tails.diverges(integrand)))

    coordinates = jnp.concatenate([located.peak.z[None], located.peak.frame, located.probes])
    numbers = jnp.concatenate([located.peak.value[None], 0 * located.peak.z, located.log_masses])
    table = [[exists(loss, place) for place in range(len(targets))] for loss in losses]
    return jnp.column_stack([coordinates, numbers]), proper, jnp.array(table)


class Summaries:
    """One replicate's figures by one rule. Those that have not settled are NaN. Only a sampler uses `key`."""

    def __init__(
        self,
        model: Parametric,
        data: Data,
        prior: BoundedPrior,
        targets: Sequence[Target],
        location: Array,
        attempt: Attempt,
        key: Array,
    ) -> None:
        located, rule = _located(model, data, prior, location), attempt.rule
        self._targets, self._tolerance = targets, attempt.tolerance
        self.density, powers = located.density, tuple(range(len(located.density.powers)))
        self.nodes = (rule.drawn(located, key) if isinstance(rule, nuts.Sampler) else rule).nodes(located, powers)
        self.is_rough = ~jnp.all(self.nodes.errors < self._tolerance.mass)
        self._typical = self.density.at(located.peak.z).params
        self._values = {place: self._values_of(each) for place, each in enumerate(targets) if not each.future}

    def estimates(self, loss: Loss) -> Array:
        """One for each target."""
        if loss.kind == "median":
            return self.intervals("credible", floats([0.5, 0.5]))[:, 0]
        if (function := loss.function) is not None:
            best = jax.vmap(lambda law: least_risk(law, function))(self._marginals)
            return jnp.where(self._has_settled(self._marginals, best) & ~self.is_rough, best.x, jnp.nan)
        integrand = loss.integrand
        if (mass := loss.central) is not None:

            def trimmed(law: Marginal | Mixture, _: Array) -> tuple[Array, ...]:
                found = central_mean(law, integrand, mass)
                return found.log_size, found.sign, self._has_settled(law, found)

            log_mean, sign, is_settled = self._of_laws(trimmed)
        else:
            terms = []
            for place, (target, own) in enumerate(averaged(target, integrand) for target in self._targets):
                x, log_size, _ = self._values.get(place) or self._values_of(target)
                terms.append((own.logs(x, log_size), own.signs(x)))
            log_mean, sign, errors, spread = jax.vmap(self.nodes.mean)(*map(jnp.stack, zip(*terms, strict=True)))
            error = jnp.max(errors, axis=1)
            least = jnp.finfo(error.dtype).eps ** 0.5  # a function that hardly varies is lost in rounding
            is_settled = error < jnp.minimum(self._tolerance.mean * spread + least, self._tolerance.relative_mean)
        for place, values in self._values.items() if loss.kind == "entropy" else ():
            is_settled &= (np.arange(len(is_settled)) != place) | ~jnp.any(values.x[: self.nodes.size] < 0)
        found = loss.estimate(log_mean, sign)
        return jnp.where(is_settled & ~self.is_rough & jnp.isfinite(found), found, jnp.nan)

    def intervals(self, method: str, tails: Array) -> Array:
        """A row of ends for each target."""

        def ends(law: Marginal | Mixture, edges: Array) -> Array:
            found = law.shortest(jnp.sum(tails)) if method == "hpd" else between(law, tails, edges)
            return jnp.where(jnp.all(self._has_settled(law, found)) & ~self.is_rough, found.x, jnp.nan)

        return self._of_laws(ends)

    def _has_settled(self, law: Marginal | Mixture, found: Quantiles | Trimmed) -> Array:
        """For each of these figures of the law."""
        _, mean, end, _, relative = self._tolerance
        return (found.shifts < end) & (found.relative < relative) & (law.drift < mean)

    def _values_of(self, target: Target) -> Values:
        return values_at(target, self.density, self.nodes.points, self._typical)

    def _of_laws(self, figure: Callable[[Marginal | Mixture, Array], Any]) -> Any:
        """A figure of each target's law and edges, with a row for each. The marginals are traced as one."""
        found = {place: figure(law, floats(law.span[:2])) for place, law in self._mixtures.items()}
        if self._values:
            edges = floats(np.array([self._targets[place].range for place in self._values]))
            rows = jax.vmap(figure)(self._marginals, edges)
            found |= {place: row_at(rows, row) for row, place in enumerate(self._values)}
        return jax.tree.map(lambda *rows: jnp.stack(rows), *(found[place] for place in sorted(found)))

    @cached_property
    def _marginals(self) -> Marginal:
        scales = [free_scale(self._targets[place], self.density, each) for place, each in self._values.items()]
        w, spans = jnp.stack([w for w, _ in scales]), jnp.stack([floats(span) for _, span in scales])
        return jax.vmap(lambda w, span: Marginal.of(self.nodes, w, Span(*span)))(w, spans)

    @cached_property
    def _mixtures(self) -> dict[int, Mixture]:
        return {
            place: Mixture.of(self.nodes, self.density.model, target.predictand, self._typical)
            for place, target in enumerate(self._targets)
            if target.predictand is not None
        }


def _started(model: Parametric, data: Data, prior: BoundedPrior) -> tuple[Density, Array]:
    return Density.of(Likelihood(model, map_samples(Sample.bare, data)), prior.prior, prior.support).started()


def _located(model: Parametric, data: Data, prior: BoundedPrior, location: Array) -> Located:
    density = _started(model, data, prior)[0]
    size, coordinates, numbers = len(density.names), location[:, :-1], location[:, -1]
    peak = Peak(coordinates[0], numbers[0], coordinates[1 : size + 1], jnp.int32(0))
    density = dataclasses.replace(density, box=box_about(density, peak.z), is_near=True)
    return Located(density, peak, coordinates[size + 1 :], numbers[size + 1 :])
