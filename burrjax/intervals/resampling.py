"""Drawing new samples like a given one, for every bootstrap."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from burrjax.families import Distribution
from burrjax.numerics.arrays import Array, padded_size
from burrjax.numerics.random import exponentials, uniforms
from burrjax.samples import Rows, Sample
from burrjax.schemes import Complete, Scheme

MOST_UNITS = 1_000_000
_BLOCK_ELEMENTS = 8192


class _Limits(NamedTuple):
    """Where each unit would be right-censored: at `own` if it was, else at a draw from Kaplan–Meier."""

    own: Array  # NaN for a unit that was not censored
    depth: Array  # −log P(limit beyond the unit's own time)
    times: Array
    depths: Array  # −log P(limit beyond each of `times`)

    def draw(self, key: Array) -> Array:
        index = jnp.searchsorted(self.depths, self.depth + exponentials(key, len(self.own)))
        return jnp.where(jnp.isnan(self.own), jnp.append(self.times, jnp.inf)[index], self.own)


class Pattern(Scheme):
    """The censoring of a sample that has no scheme, unit by unit. Arrays are padded, with zero `weight`."""

    weight: Array
    entry: Array | None
    right: _Limits | None
    left: _Limits | None  # of −x
    grid: Array | None  # inspection times
    inspected: Array | None  # each unit's chance of being known only to the grid
    status_at: Array | None  # each unit's one inspection, if that is all there is
    kinds: tuple[str, ...]
    description: str
    _arguments = ("weight", "entry", "right", "left", "grid", "inspected", "status_at")

    def simulate(self, key: Any, d: Distribution) -> Sample:
        size, keys = len(self.weight), jax.random.split(key, 4)
        x = d.ilogsf((0 if self.entry is None else d.logsf(self.entry)) - exponentials(keys[0], size))
        lower = upper = x
        if self.grid is not None:
            coarse, cell = uniforms(keys[1], size) < self.inspected, jnp.searchsorted(self.grid, x)
            edges = jnp.concatenate([jnp.array([-jnp.inf]), self.grid, jnp.array([jnp.inf])])
            lower, upper = jnp.where(coarse, edges[cell], x), jnp.where(coarse, edges[cell + 1], x)
            lower = lower if self.entry is None else jnp.maximum(lower, self.entry)
        first = last = self.status_at
        if self.right is not None:
            last = self.right.draw(keys[2])
        if self.left is not None:
            first = -self.left.draw(keys[3])
        if last is not None:
            lower, upper = jnp.where(x > last, last, lower), jnp.where(x > last, jnp.inf, upper)
        if first is not None:
            lower, upper = jnp.where(x <= first, -jnp.inf, lower), jnp.where(x <= first, first, upper)
        return Sample._from_rows(Rows(lower, upper, self.entry, self.weight), self.kinds)


def scheme_like(sample: Sample) -> Scheme:
    """The sample's own scheme; or, for a concrete sample with none, one that reproduces its censoring."""
    if sample.scheme is not None:
        return sample.scheme
    rows = sample._as_rows()
    if np.any(rows.weight % 1) or rows.weight.sum() > MOST_UNITS:
        raise ValueError(f"resampling needs whole counts that total at most {MOST_UNITS:,} units")
    lower, upper, entry, weight = jax.tree.map(lambda column: np.repeat(column, rows.weight.astype(int)), rows)
    exact, left, right = lower == upper, np.isinf(lower), np.isinf(upper)
    interval = ~(exact | left | right)
    if exact.all() and entry is None:
        return Complete(len(lower))

    def pad(column: Array, size: int = len(lower)) -> Array:
        return np.pad(column, (0, padded_size(size) - len(column)), "edge")

    parts: dict[str, Any] = dict.fromkeys(["right", "left", "grid", "inspected", "status_at"])
    notes = ["each unit keeps its entry time"] if entry is not None else []
    if not (exact.any() or interval.any()):
        parts["status_at"] = pad(np.where(left, upper, lower))
        notes.append("each unit keeps its one inspection time")
    else:
        if right.any():
            parts["right"] = _Limits(*map(pad, _limits(np.where(right, lower, upper), right)))
        if left.any():
            parts["left"] = _Limits(*map(pad, _limits(-np.where(left, upper, lower), left)))
        if right.any() or left.any():
            notes.append(
                "a censored unit keeps its limit, and each other unit draws one from the Kaplan–Meier estimate "
                "of the limits that would have let it be seen"
            )
    if interval.any():
        ends = np.concatenate([lower[~exact], upper[~exact]])
        grid = np.unique(ends[np.isfinite(ends)])
        share = interval.sum() / (interval.sum() + exact.sum())
        parts["grid"] = pad(grid, len(grid))
        parts["inspected"] = pad(np.where(interval, 1.0, np.where(exact, 0.0, share)))
        notes.append("units known only to an interval are inspected at all the sample's inspection times")
    groups = sample._terms.compact()
    kinds = tuple(
        kind
        for kind in ("exact", "left", "right", "interval")
        if getattr(groups, kind) is not None or (interval.any() and kind != "exact")
    )
    live = np.pad(np.ones(len(weight)), (0, padded_size(len(weight)) - len(weight)))
    return Pattern(live, None if entry is None else pad(entry), **parts, kinds=kinds, description="; ".join(notes))


def _limits(time: Array, censored: Array) -> _Limits:
    """The reverse Kaplan–Meier estimate. A unit that fails at a limit's time was seen before it applied."""
    times, leaving = np.unique(time[censored], return_counts=True)
    at_risk = len(time) - np.searchsorted(np.sort(time), times, side="right") + leaving
    with np.errstate(divide="ignore"):
        depths = np.cumsum(-np.log1p(-leaving / at_risk))
    depth = np.append(0.0, depths)[np.searchsorted(times, time)]
    return _Limits(np.where(censored, time, np.nan), depth, times, depths)


def map_resamples(
    function: Callable[[Sample, Array], Any], scheme: Scheme, d: Distribution, key: Array, resamples: int
) -> Any:
    """`function(sample, key)` on each of `resamples` samples from `d`, stacked. The key is for further draws."""

    def one(key: Array) -> Any:
        return function(scheme.simulate(key, d), jax.random.fold_in(key, 2))

    rows = jax.eval_shape(lambda: scheme.simulate(key, d))._terms.rows
    blocks = -(-resamples // max(1, min(256, _BLOCK_ELEMENTS // rows)))
    size = -(-resamples // blocks)
    keys = jax.vmap(lambda index: jax.random.fold_in(key, index))(jnp.arange(blocks * size, dtype=jnp.uint32))
    results = lax.map(jax.vmap(one), keys.reshape(blocks, size, *keys.shape[1:]))
    return jax.tree.map(lambda leaf: leaf.reshape(blocks * size, *leaf.shape[2:])[:resamples], results)


def describe(scheme: Scheme) -> str:
    """How the resamples are censored, in words."""
    if isinstance(scheme, Pattern):
        return f"The sample has no scheme, so its censoring is reproduced: {scheme.description}."
    return f"Resamples follow {scheme!r}."
