"""The nested rule of `grid` with a fixed number of nodes, so that one program serves every replicate of a study.

Each line is first probed far out along the ridge. Its nodes then go where the mass is, and the probes beyond them
show whether an integral has been cut short.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from burrjax.bayes.joint import Joint, Peak, Point
from burrjax.bayes.reach import NEAR_REACH, OVERFLOW_DEPTH
from burrjax.bayes.rule import damped, ridge_of, stretch
from burrjax.numerics.arrays import Array, floats
from burrjax.numerics.newton import maximise

_RUNGS = np.array([1, 2, 3, 4, 5, 6.5, 8, 10, 13, 16])  # of the probes, in t: out to 750 widths
_PROBES = np.concatenate([-_RUNGS[::-1], [0], _RUNGS])
_NEAR_RIDGE, _MOST_STEPS = 1e-2, 20  # a climb to the ridge stops with so little to gain, or after so many steps
_TAIL_NODES = 10  # a tail beyond a line may hold as much as this many of its last nodes


class Fineness(NamedTuple):
    nodes: int  # on each line
    depth: float  # below its peak, in the logarithm, to which a line is followed


class Mean(NamedTuple):
    log_size: Array
    sign: Array
    error: Array  # relative; it far exceeds the real one, since it is the change when every other node is left out


class Weighted:
    """Points that stand for a posterior: first any probes, and then the nodes.

    `beyond` marks the probes that lie past their line's nodes. For each node, `coarse` is its factor in the rule
    that leaves out every other one, and `border` is 1 if it ends a line.
    """

    def __init__(self, points: Point, log_weight: Array, beyond: Array, coarse: Array, border: Array) -> None:
        self.points, self.log_weight, self.probes = points, log_weight, len(beyond)
        self._beyond, self._coarse, self._border = beyond, coarse, border
        self.shares = jnp.exp(log_weight) / jnp.sum(jnp.exp(log_weight[self.probes :]))
        self.whole = self._integral(jnp.zeros_like(log_weight), jnp.ones_like(log_weight))

    def mean(self, logs: Array, signs: Array) -> Mean:
        """Of signs × e^logs."""
        own, whole = self._integral(logs, signs), self.whole
        error = jnp.maximum(own.error, whole.error)
        return Mean(own.log_size - whole.log_size, own.sign, error)

    def _integral(self, logs: Array, signs: Array) -> Mean:
        """Where the function is NaN, as far out it may be, the mass counts as error."""
        lost = jnp.isnan(logs) | ((logs == jnp.inf) & (self.log_weight < -OVERFLOW_DEPTH))
        tilted = jnp.where(lost | (self.log_weight == -jnp.inf), -jnp.inf, self.log_weight + logs)
        (far, tilted), nodes = jnp.split(tilted, [self.probes]), slice(self.probes, None)
        top = jnp.max(tilted)
        terms = jnp.exp(tilted - top)
        signed, size = jnp.where(lost[nodes], 0, terms * signs[nodes]), jnp.sum(terms)
        total, rough = jnp.sum(signed), signed @ self._coarse
        outside = jnp.max(jnp.where(self._beyond, far, -jnp.inf), initial=-jnp.inf) - top - jnp.log(size)
        unknown = jnp.sum(jnp.where(lost[nodes], self.shares[nodes], 0))
        error = (abs(total - rough) + _TAIL_NODES * terms @ self._border) / size + jnp.exp(outside) + unknown
        return Mean(top + jnp.log(abs(total)), jnp.sign(total), error)


class _Rows(NamedTuple):
    points: Point
    log_weight: Array
    beyond: Array


def fixed_grid(joint: Joint, peak: Peak, fineness: Fineness) -> Weighted:
    """The nodes and probes about a peak."""
    parts = _Lines(joint, peak, fineness).along([], peak, floats(0.0))
    flat = [jax.tree.map(lambda leaf, part=part: _flattened(leaf, part.log_weight.ndim), part) for part in parts]
    points, log_weight, beyond = jax.tree.map(lambda *leaves: jnp.concatenate(leaves), *flat)
    index = np.indices([fineness.nodes] * joint.size).reshape(joint.size, -1)
    coarse, border = np.all(index % 2 == 0, 0) * 2.0**joint.size, np.any(index % (fineness.nodes - 1) == 0, 0)
    log_weight = jnp.where(jnp.isnan(log_weight), -jnp.inf, log_weight)
    log_weight -= jnp.max(log_weight[-len(coarse) :])
    return Weighted(points, log_weight, beyond[: -len(coarse)], floats(coarse), floats(border))


def _flattened(leaf: Array, axes: int) -> Array:
    return leaf.reshape(-1, *leaf.shape[axes:])


class _Lines:
    def __init__(self, joint: Joint, peak: Peak, fineness: Fineness) -> None:
        self._joint, self._centre, self._fineness = joint, peak.z, fineness

    def along(self, outer: list[Array], peak: Peak, log_weight: Array) -> list[_Rows]:
        """The probes of this line and of those inside it, and last the nodes. `peak` is that at `outer`."""
        width, lean = ridge_of(peak.curvature)
        offsets, log_slopes = map(floats, stretch(_PROBES))
        ridge = self._ridge(outer, peak, width, lean)
        found = jax.vmap(lambda x, inner: self._at([*outer, x, *inner]))(peak.z[0] + width * offsets, ridge.z)
        heights = found.log_density + log_slopes
        drops = jnp.max(heights) - heights
        low, high = -self._reach(drops[len(_RUNGS) :: -1]), self._reach(drops[len(_RUNGS) :])
        volumes = jax.vmap(_log_volume)(ridge.curvature)
        beyond = (floats(_PROBES) < low) | (floats(_PROBES) > high)
        probes = _Rows(found, log_weight + jnp.log(width) + heights + volumes, beyond)

        count = self._fineness.nodes
        at, log_slopes = stretch(low + (high - low) * floats(np.linspace(0, 1, count)))
        xs = peak.z[0] + width * at
        log_weights = log_weight + jnp.log(width * (high - low) / (count - 1)) + log_slopes
        if not len(lean):
            found = jax.vmap(lambda x: self._at([*outer, x]))(xs)
            return [probes, _Rows(found, log_weights + found.log_density, jnp.zeros(count, bool))]
        passed = jnp.clip((at[:, None] - offsets[None, :-1]) / jnp.diff(offsets)[None], 0, 1)
        peaks = jax.tree.map(lambda leaf: leaf[:1] + jnp.tensordot(passed, jnp.diff(leaf, axis=0), 1), ridge)
        return [probes, *jax.vmap(lambda x, *given: self.along([*outer, x], *given))(xs, peaks, log_weights)]

    def _at(self, z: list[Array]) -> Point:
        """The density is zero where rounding would swamp it."""
        point, density = self._joint.at(z), self._joint.density
        sound = ~jnp.isnan(point.log_density)
        for name, own, centre in zip(density.names, z, self._centre, strict=False):
            if density.magnifies_rounding(name) or name in density.edge_parameters:
                sound &= (jnp.abs(own - centre) < NEAR_REACH) | density.outer_span(name).is_real_line
        return point._replace(log_density=jnp.where(sound, point.log_density, -jnp.inf))

    def _reach(self, drops: Array) -> Array:
        """The t at which the line has fallen to its depth, from its drops at the centre and each rung."""
        depth, rungs = np.sqrt(self._fineness.depth).item(), floats(np.append(0, _RUNGS))
        roots = jnp.minimum(jnp.sqrt(jnp.nan_to_num(drops, nan=jnp.inf)), 2 * depth)
        share = jnp.where(roots[1:] > depth, (depth - roots[:-1]) / (roots[1:] - roots[:-1]), 1)
        return jnp.max(jnp.where(roots[:-1] < depth, rungs[:-1] + share * jnp.diff(rungs), 1))

    def _ridge(self, outer: list[Array], peak: Peak, width: Array, lean: Array) -> Peak:
        """At each probe, the peak over the inner coordinates."""
        centre = Peak(peak.z[1:], floats(0.0), peak.curvature[1:, 1:])
        if len(outer) + 1 >= len(self._joint.density.names):  # none is left but that of a gamma k
            return jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, (len(_PROBES), *leaf.shape)), centre)

        def advance(state: Any, offsets: Any) -> tuple[Any, Peak]:
            (last, slope, alive), move = state, offsets[1] - offsets[0]

            def height(inner: Array) -> tuple[Array, tuple[()]]:
                return self._at([*outer, peak.z[0] + offsets[1], *inner]).log_density, ()

            guesses = jnp.stack([last.z + slope * move, last.z])
            start = guesses[jnp.argmax(jax.vmap(height)(guesses)[0])]
            top = maximise(
                height, start, active=alive, abandon=lambda at: at.gain < _NEAR_RIDGE, polish=0, steps=_MOST_STEPS
            )
            alive &= jnp.isfinite(top.at_x.value[0])
            z, curvature = jnp.where(alive, top.x, last.z), jnp.where(alive, -top.at_x.hessian[0], last.curvature)
            found = Peak(z, last.value, curvature)
            return (found, (z - last.z) / move, alive), found

        def walk(sign: Array) -> Peak:
            offsets = sign * width * floats(stretch(np.append(0, _RUNGS))[0])
            steps = jnp.stack([offsets[:-1], offsets[1:]], 1)
            return lax.scan(advance, (centre, lean, jnp.asarray(True)), steps)[1]

        sides = jax.vmap(walk)(floats(np.array([-1.0, 1.0])))
        return jax.tree.map(lambda both, own: jnp.concatenate([both[0, ::-1], own[None], both[1]]), sides, centre)


def _log_volume(curvature: Array) -> Array:
    """Of a peak of height 1 with this curvature."""
    if not len(curvature):
        return floats(0.0)
    pivots = damped(curvature).diagonal
    return jnp.sum(jnp.log(2 * np.pi / pivots)) / 2
