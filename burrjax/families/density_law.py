"""A law that a user gave by its density. The tails are its integrals.

The tail that leads away from the peak is integrated, and the other is its complement. The nodes are found with
the derivatives stopped, so that derivatives of every order are sums over the same nodes.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from burrjax.compiling.kernel import kernel
from burrjax.families.closed_tail import with_closed_tail
from burrjax.families.edges import between
from burrjax.families.law import Params, Side, Tails, log_minus_log, pair
from burrjax.families.validity import at_parameters, probes
from burrjax.families.written import WrittenLaw, with_properties
from burrjax.numerics.arrays import Array, ArrayLike, floats
from burrjax.numerics.elementary import log
from burrjax.numerics.special import log1mexp, log_sigmoid

_TOLERANCE = {"float64": 1e-6, "float32": 1e-3}  # for the total probability
_FINER = 16  # times the nodes, to tell a density that is rough from one that is wrong

_LogDensity = Callable[[Array], Array]  # elementwise

_NODES = 128  # they resolve a second peak whose width is a tenth of its distance
_DISTANCES = 4.0 ** np.arange(-26, 41)  # at which the mass is sought: from rounding, to the end of a Cauchy tail
_NEGLIGIBLE = 38.0  # a term this far below the largest, in logs, is lost in rounding
_INNER = 1 / 64  # nodes are evenly spaced within this share of the distance to the mass, and geometrically beyond
_GRID, _ZOOMS, _FIRST_REACH = np.linspace(-1, 1, 17), 12, 32.0  # in arsinh z; each zoom narrows it eightfold


class _Integrals(NamedTuple):
    logcdf: Array
    logsf: Array
    log_total: Array  # 0 if the density is one, and the rule resolves it


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DensityLaw(WrittenLaw):
    """Its tails are NaN at parameters where the density does not integrate to 1, or the rule cannot show that."""

    def pinned(self) -> WrittenLaw:
        return self if self.snapshot is not None else with_properties(with_closed_tail(self._with_snapshot()))

    @property
    def label(self) -> str:
        return "logpdf"

    def logpdf(self, y: Array, params: Params) -> Array:
        value = self._tail(y, params) - self.axis.log_slope(y)
        # Far out, the function's terms may overflow against each other.
        overflowed = jnp.isnan(value) & (abs(self.axis.inverse(y)) > jnp.finfo(value.dtype).max ** 0.25)
        return jnp.where(overflowed, -jnp.inf, value)

    def log_tail(self, side: Side, y: Array, params: Params) -> Array:
        return self._tails(y, params)(side)

    def log_hazard(self, side: Side, y: Array, params: Params) -> Array:
        return self.logpdf(y, params) - self.log_tail(side, y, params)

    def log_cumulative_hazard(self, y: Array, params: Params) -> Array:
        return log_minus_log(self.side, self._tails(y, params))

    def require_valid(self) -> None:
        for params in probes(self.shapes, self.support_at):
            if abs(_total(params, law=self, nodes=_NODES) - 1) < _TOLERANCE["float64"]:
                continue
            total = float(_total(params, law=self, nodes=_FINER * _NODES))
            if abs(total - 1) < _TOLERANCE["float64"]:
                raise ValueError(
                    f"logpdf has a kink, a jump or a narrow second peak{at_parameters(params)}, so its tails "
                    "cannot be integrated accurately: give logsf or logcdf instead"
                )
            raise ValueError(
                f"logpdf is not the log of a density{at_parameters(params)}: it integrates to {total:.7g}, "
                "not 1. Check the normalising constant and the support"
            )

    def _tails(self, y: Array, params: Params) -> Tails:
        found = _integrals(
            self._with_snapshot(), _NODES, floats(y), {name: floats(params[name]) for name in self.shapes}
        )
        sound = abs(found.log_total) < _TOLERANCE[found.log_total.dtype.name]
        return pair(jnp.where(sound, found.logcdf, jnp.nan), jnp.where(sound, found.logsf, jnp.nan))


@kernel("law", "nodes")
def _total(params: Params, law: DensityLaw, nodes: int) -> Array:
    return jnp.exp(_integrals(law, nodes, jnp.zeros(0), params).log_total)


@functools.partial(jax.jit, static_argnums=(0, 1))
def _integrals(law: DensityLaw, nodes: int, y: Array, params: Params) -> _Integrals:
    """The support is spread over the real line, where a power of the gap to an edge is an exponential tail."""
    low, high = law.edges(params)
    kind = jnp.finfo(y.dtype)
    bounded = low is not None and high is not None
    log_width = log(floats(high - low)) if bounded else 0.0  # type: ignore[operator]

    def on_line(z: Array) -> Array:
        if bounded:
            y = jnp.where(z > 0, between(-z, high, low), between(z, low, high))  # from the nearer edge
            return law.logpdf(y, params) + log_width + log_sigmoid(z) + log_sigmoid(-z)
        return law.logpdf(between(z, low, high), params) + (z if low is not None else 0 if high is None else -z)

    def nearest(edge: ArrayLike | None) -> Array:
        """The logarithm of the least gap that keeps half its digits."""
        if edge is None:
            return floats(-np.inf)
        return lax.stop_gradient(jnp.log(jnp.maximum(kind.eps**0.5 * abs(edge), kind.tiny**0.25)) - log_width)

    def continued(z: Array) -> Array:
        # Nearer to an edge than that, the density goes on as a power of the gap.
        held = jnp.where(z < nearest(low), nearest(low), jnp.where(z > -nearest(high), -nearest(high), z))
        value, slope = jax.jvp(on_line, (held,), (jnp.ones_like(held),))
        return value + jnp.where(z == held, 0, slope * (z - held))

    if low is None and high is None:
        return _tail_integrals(on_line, y, nodes)
    above = 0 if low is None else log(jnp.maximum(y - low, kind.tiny))
    below = 0 if high is None else log(jnp.maximum(high - y, kind.tiny))
    return _tail_integrals(continued, floats(above - below), nodes)


def _tail_integrals(log_density: _LogDensity, z: Array, nodes: int) -> _Integrals:
    """Both log-tails from a log-density on the real line, whose place and width are unknown."""

    def known(z: Array) -> Array:
        value = lax.stop_gradient(log_density(z))
        return jnp.where(value < jnp.inf, value, -jnp.inf)

    peak = _peak(known)
    # The two halves go along with the points, so that the rule is compiled once.
    upper = z > peak
    starts = jnp.append(z, jnp.full(2, peak))
    outward = floats(jnp.append(jnp.where(upper, 1, -1), np.array([1, -1])))
    found = _outward(log_density, known, starts[:, None], outward[:, None], nodes)
    near = jnp.minimum(found[:-2].reshape(z.shape), 0)
    rest = log1mexp(-near)
    total = lax.stop_gradient(jnp.logaddexp(found[-2], found[-1]))
    return _Integrals(jnp.where(upper, rest, near), jnp.where(upper, near, rest), total)


def _peak(known: _LogDensity) -> Array:
    grid = floats(_GRID)

    def zoom(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
        points = state[0] + state[1] * grid
        return points[jnp.argmax(known(jnp.sinh(points)))], state[1] * (grid[1] - grid[0])

    return jnp.sinh(lax.fori_loop(0, _ZOOMS, zoom, (floats(0.0), floats(_FIRST_REACH)))[0])


def _outward(log_density: _LogDensity, known: _LogDensity, start: Array, sign: Array, nodes: int) -> Array:
    """The log-integral from each row's `start` to the end of the line that its `sign` points to."""
    held = lax.stop_gradient(start)
    distances = (1 + jnp.abs(held)) * floats(_DISTANCES)[None, :]
    masses = known(held + sign * distances) + jnp.log(distances)
    most = jnp.max(masses, axis=1, keepdims=True)
    inner = _INNER * jnp.min(jnp.where(masses >= most - 1, distances, jnp.inf), axis=1, keepdims=True)
    last = jnp.max(jnp.where(masses >= most - _NEGLIGIBLE, distances, 0), axis=1, keepdims=True)
    span = jnp.log1p(last * (_DISTANCES[1] / _DISTANCES[0]).item() / inner)

    places, weights = (floats(column)[None, :] for column in _rule(nodes))
    steps, log_weights = sign * inner * jnp.expm1(span * places), jnp.log(inner * span * weights) + span * places
    # Where the density has underflowed its derivatives are NaN, so such nodes are moved to the start.
    terms = known(held + steps) + log_weights
    counts = terms > jnp.max(terms, axis=1, keepdims=True) - 2 * _NEGLIGIBLE
    counts |= (terms == jnp.max(terms, axis=1, keepdims=True)) & (terms > -jnp.inf)
    terms = log_density(start + jnp.where(counts, steps, 0)) + log_weights
    return jax.nn.logsumexp(jnp.where(counts, terms, -jnp.inf), axis=1)


@functools.cache
def _rule(nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss and Legendre's rule on (0, 1), in panels of `_NODES`."""
    (roots, weights), panels = np.polynomial.legendre.leggauss(_NODES), nodes // _NODES
    return (np.arange(panels)[:, None] + (roots + 1) / 2).ravel() / panels, np.tile(weights / 2, panels) / panels
