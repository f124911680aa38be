"""How a law's parameters follow a change of the data's unit or origin, found from its values.

On the working axis such a change is a shift, y + t, or a stretch, y e^t. If the family is closed under one, the
unconstrained parameters u follow a flow du/dt = v(u) that leaves the law's log cumulative hazard g as it is:

    Σ v_i ∂g/∂u_i + (dy/dt) ∂g/∂y = 0.

With v_i = d + e u_i + Σ_j (a_j θ_j + b_j/θ_j), that is linear in the coefficients, which least squares gives. The
form holds a scale (d = 1), a rate (d = −1), a location (d = 1, or e = 1), and the a of a x^c (−c). The search
then works on standardised data, and so finds the same law in every unit.
"""

import functools
import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.compiling.context import outside_trace
from burrjax.compiling.kernel import kernel
from burrjax.families.curve import Curve
from burrjax.families.law import POSITIVE, Law
from burrjax.numerics.arrays import Array, added, floats
from burrjax.numerics.special import constrain

_POINTS_FOR_A_PARAMETER = 96  # of (y, u), which leaves several in the law's bulk for each coefficient
_STEP = 1e-5  # of a central difference, whose error is then about 1e-9
_BULK = (-7.0, 4.0)  # of g: further out, a formula may have lost its digits
_EXACT = 1e-5  # the largest relative residual of a symmetry that holds
_DENOMINATOR = 840  # coefficients are rounded to fractions, whose denominators up to 8 this keeps
_REMEMBERED = 256  # laws


class Flow(NamedTuple):
    """du/dt = dilation × u + Σ coefficient × θ^exponent, for one parameter. No θ in that sum has a flow itself."""

    dilation: float
    terms: tuple[tuple[float, str, int], ...]  # (coefficient, name, exponent)

    def after(self, t: Array, u: Array, params: Mapping[str, Array]) -> Array:
        drift = added(
            factor * (params[name] ** power if power else floats(1.0)) for factor, name, power in self.terms
        )
        if not self.dilation:
            return u + t * drift
        return u * jnp.exp(self.dilation * t) + drift * jnp.expm1(self.dilation * t) / self.dilation


class Symmetries(NamedTuple):
    """The flows of the parameters that move, by name; none where the family is not closed under that change."""

    shift: Mapping[str, Flow]
    stretch: Mapping[str, Flow]

    def among(self, free: Collection[str]) -> "Symmetries":
        """Those that move no fixed parameter."""
        return Symmetries(*(flows if flows.keys() <= set(free) else {} for flows in self))


@functools.lru_cache(maxsize=_REMEMBERED)
def symmetries_of(law: Law) -> Symmetries:
    """Of a pinned law."""
    names, rng = tuple(law.shapes), np.random.default_rng(0)
    count = _POINTS_FOR_A_PARAMETER * len(names)
    y, u = rng.normal(size=count) * rng.choice([1, 1, 3, 8], count), rng.normal(size=(len(names), count)) / 2
    steps = _STEP * np.vstack([np.zeros(len(u) + 1), np.eye(len(u) + 1), -np.eye(len(u) + 1)])
    with outside_trace(), jax.enable_x64(True), np.errstate(all="ignore"):
        theta, values = map(np.asarray, _values(np.vstack([y, u])[:, None] + steps.T[..., None], law=law))
        ahead, behind = np.split(values[1:], 2)
        slopes = (ahead - behind) / (2 * _STEP)
        usable = (
            (values[0] > _BULK[0]) & (values[0] < _BULK[1]) & np.isfinite(slopes).all(axis=0) & slopes.any(axis=0)
        )
    y, u, theta, slopes = (each[..., usable] for each in (y, u, theta[:, 0], slopes))
    # A stretch also spreads a density out.
    changes = slopes[0], y * slopes[0] + law.by_density
    return Symmetries(*(_flows(law, u, theta, slopes[1:], change) for change in changes))


@kernel("law")
def _values(points: Array, law: Law) -> tuple[Array, Array]:
    """The parameters and g, at y = points[0] and u = points[1:]. A law given by its density gives that instead."""

    def at_one(point: Array) -> tuple[Array, Array]:
        params = {name: constrain(point[1 + i], *ends) for i, (name, ends) in enumerate(law.shapes.items())}
        curve = Curve(law, params, "none")
        g = curve.logpdf if law.by_density else curve.log_cumulative_hazard
        return jnp.stack([*params.values()]), g(point[0])

    theta, values = jax.vmap(at_one, 1, -1)(points.reshape(len(points), -1))
    return theta.reshape(-1, *points.shape[1:]), values.reshape(points.shape[1:])


def _flows(law: Law, u: np.ndarray, theta: np.ndarray, slopes: np.ndarray, change: np.ndarray) -> dict[str, Flow]:
    names = tuple(law.shapes)
    monomials = [
        (names[0], 0),
        *((name, 1) for name in names),
        *((n, -1) for n in names if law.shapes[n] == POSITIVE),
    ]
    terms = [[each for each in monomials if each[0] != name or not each[1]] for name in names]
    columns = [
        slope * feature
        for slope, own, used in zip(slopes, u, terms, strict=True)
        for feature in (own, *(theta[names.index(name)] ** power for name, power in used))
    ]
    if len(change) < 2 * len(columns):
        return {}
    size = np.hypot(np.linalg.norm(slopes, axis=0), change)
    matrix, wanted = np.transpose(columns / size), -change / size
    solution = np.linalg.lstsq(matrix, wanted, rcond=math.sqrt(_STEP**3))[0]
    if np.max(abs(matrix @ solution - wanted)) > _EXACT:
        return {}
    rounded, flows = iter((np.round(solution * _DENOMINATOR) / _DENOMINATOR).tolist()), {}
    for name, used in zip(names, terms, strict=True):
        dilation, factors = next(rounded), [next(rounded) for _ in used]
        if dilation or any(factors):
            flows[name] = Flow(dilation, tuple((x, *each) for x, each in zip(factors, used, strict=True) if x))
    moved = any(name in flows and power for flow in flows.values() for _, name, power in flow.terms)
    return {} if moved else flows
