"""The information inside compiled code, on nodes that are laid out beforehand for one design.

The nodes do not adapt to the law, and nothing checks that the information exists; so families with a
parameter that moves an edge are refused.
"""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np

from burrjax import schemes
from burrjax.compiling.kernel import kernel
from burrjax.families import Distribution, Parametric
from burrjax.families.law import Side
from burrjax.families.parametric import Arm
from burrjax.information.assembly import Integrand, Stretch, assembled, over_arms
from burrjax.information.designs import Design, in_arm, label, require_no_covariates, schemes_by_arm
from burrjax.information.exposure import Exposure, First, exposure_of, limiting_exposure
from burrjax.information.scores import Scores, scores_at
from burrjax.numerics.arrays import Array, floats, is_traced
from burrjax.numerics.panels import NODES, ORDER, TO_SERIES, WEIGHTS, log_breaks
from burrjax.schemes import Scheme
from burrjax.schemes.at_risk import Intensity

_SIZES = ("n", "removals", "gammas", "group", "k")  # the fields of a scheme that decide where the nodes lie
_NEGLIGIBLE = 1e-14  # a panel's share of the failures that is lost in rounding
_MOST_LOST = 1e-7  # the share of them that may lie where a user's function fails; no interval shows so little
_LEAST_HAZARD = 1e-30  # a cut nearer to 0 or to ∞ than this is outside every table, and must have a finite slope
# Where a censoring law's mass lies depends on the parameters, so all t that matter get fine panels in log t.
_CENSORING_BREAKS = np.arange(-12, 3.5, 1 / 8)


class Tabulated(NamedTuple):
    """An intensity per unit of log t, at the nodes of panels in log t."""

    left: Array
    width: Array
    values: Array


FixedRule: TypeAlias = dict[Arm, Exposure[Tabulated]]  # a pytree, to be passed to `information_at`


def expected_rule(model: Parametric, design: Design) -> FixedRule:
    """The rule for the expected information under a concrete design."""
    return _rule(model, design, _integrable)


def limiting_rule(model: Parametric, design: Design) -> FixedRule:
    """The rule for n times the limiting information of each arm, at the fractions that its scheme censors."""
    return _rule(model, design, _in_the_limit)


@kernel()
def information_at(model: Parametric, theta: Array, rule: FixedRule) -> Array:
    """The information matrix; NaN where a user's function loses its digits in a tail that matters.

    `model` must not be on its working axis if a scheme has times or a censoring law, which are in x.
    """

    def information_of(arm: Arm, d: Distribution) -> Array:
        exposure = rule[arm]
        scores = functools.partial(_sound_scores, d, exposure.side)
        return assembled(d, exposure, scores, functools.partial(_sum_at_nodes, exposure))

    return over_arms(model, theta, rule, information_of)


def _rule(model: Parametric, design: Design, exposure: Callable[[Scheme, Side], Exposure[Intensity]]) -> FixedRule:
    require_no_covariates(model)
    rule = {}
    for arm, scheme in schemes_by_arm(model, design).items():
        family = model.arms[arm]
        if family.edge_names:
            raise ValueError(
                f"in {family!r}{in_arm(arm)}, {' and '.join(family.edge_names)} can move an edge of the support, "
                "so whether the information exists depends on the parameters"
            )
        rule[arm] = _tabulated(exposure(scheme, family.law.side))
    return rule


def _integrable(scheme: Scheme, side: Side) -> Exposure[Intensity]:
    if is_traced([getattr(scheme, name, None) for name in _SIZES if name in scheme._arguments]):
        raise TypeError(
            f"the numbers of units in {type(scheme).__name__} must be concrete: build the scheme inside the traced "
            "function, and pass only its times"
        )
    if (exposure := exposure_of(scheme, side)) is None:
        raise ValueError(
            f"the expected information under {label(scheme)} needs simulation, which cannot be nested in a study, "
            "nor in jit, grad or vmap"
        )
    return exposure


def _in_the_limit(scheme: Scheme, side: Side) -> Exposure[Intensity]:
    match scheme:
        case schemes.Complete() | schemes.RightTypeII():
            left, right = 0, scheme.n - scheme.observed
        case schemes.LeftTypeII():
            left, right = scheme.n - scheme.observed, 0
        case schemes.DoublyTypeII():
            left, right = scheme.left, scheme.right
        case _:
            raise ValueError(
                f"the limiting information needs fixed fractions censored at the two ends, unlike {label(scheme)}"
            )
    return limiting_exposure(left / scheme.n, right / scheme.n, scheme.n, side)


def _tabulated(exposure: Exposure[Intensity]) -> Exposure[Tabulated]:
    """The same exposure, with arrays in place of its functions."""
    first = exposure.first

    def on_panels(*rates: Intensity) -> list[Tabulated]:
        breaks = rates[0].breaks
        ends = log_breaks(breaks, exposure.start or 0, min(exposure.end, float(breaks[-1])))
        ends = ends if exposure.censoring is None else np.union1d(ends, _CENSORING_BREAKS)
        left, width = ends[:-1], np.diff(ends)
        t = np.exp(left[:, None] + width[:, None] * NODES)
        tables = [rate.at(t.ravel()).reshape(t.shape) * t for rate in rates]
        mass = width * (sum(tables) @ WEIGHTS)
        heavy = np.flatnonzero(mass > _NEGLIGIBLE * min(mass.sum(), 1))
        keep = slice(heavy[0], heavy[-1] + 1)
        return [Tabulated(left[keep], width[keep], table[keep]) for table in tables]

    found: dict[str, Any] = {}
    if exposure.early is not None:
        found["early"], *density = on_panels(exposure.early, *([first.density] if first else []))
        found["first"] = None if first is None else First(density[0], first.before, first.after)
    for name, rate in (("late", exposure.late), ("latest", exposure.latest)):
        if rate is not None:
            (found[name],) = on_panels(rate)
    return dataclasses.replace(exposure, **found)  # type: ignore[return-value]


def _sound_scores(d: Distribution, side: Side, t: Array) -> Scores:
    found = scores_at(d.family, d.theta, t, side=side)
    hazard, cumulative = (
        jnp.where(found.sound[:, None], score, jnp.nan) for score in (found.hazard, found.cumulative)
    )
    return found._replace(hazard=hazard, cumulative=cumulative)


def _sum_at_nodes(exposure: Exposure[Tabulated], integrand: Integrand, stretches: Sequence[Stretch]) -> Array:
    """All stretches go through the integrand at once, so that it is compiled once."""
    first = exposure.first and nodes_of([each._replace(rate=exposure.first.density) for each in stretches])[1]
    found = integrand(*nodes_of(stretches), first)  # type: ignore[call-arg]
    sound = found.scores.sound
    lost = jnp.sum(jnp.where(sound, 0, jnp.abs(found.rate))) > _MOST_LOST * jnp.sum(found.rate)
    return jnp.where(lost, jnp.nan, jnp.sum(jnp.where(sound[:, None, None], found.matrices, 0), axis=0))


def nodes_of(stretches: Sequence[Stretch]) -> list[Array]:
    """The values of t in all of them, and their weights."""
    cut = [_cut(_cut(rate, low, keep_early=False), high, keep_early=True) for rate, low, high in stretches]
    return [jnp.concatenate(column) for column in zip(*map(_nodes, cut), strict=True)]


def _nodes(table: Tabulated) -> tuple[Array, Array]:
    """The values of t, and their weights."""
    left, width, values = map(floats, table)
    t = jnp.exp(left[:, None] + width[:, None] * floats(NODES)[None, :])
    return t.ravel(), (width[:, None] * floats(WEIGHTS)[None, :] * values).ravel()


def _cut(table: Tabulated, t: Array | None, keep_early: bool) -> Tabulated:
    """The table on one side of `t`. The panel that holds it gets new nodes, by interpolation."""
    if t is None:
        return table
    left, width, values = map(floats, table)
    stop = jnp.log(jnp.clip(t, _LEAST_HAZARD, 1 / _LEAST_HAZARD))
    # A cut on a panel's end belongs to the panel that is kept. In the other, all nodes would lie on the cut itself,
    # and the slope in t would take the integrand from either side of a jump there.
    slack = jnp.finfo(stop.dtype).eps ** 0.7
    index = jnp.clip(jnp.sum(left <= (stop - slack if keep_early else stop + slack)) - 1, 0, len(left) - 1)
    offset, size = stop - left[index], jnp.where(width[index] > 0, width[index], 1)
    share = jnp.where(offset < -2 * slack, 0, jnp.where(offset > size + 2 * slack, 1, offset / size))
    begin, length = (0.0, share) if keep_early else (share, 1 - share)
    # The panel's Legendre series at the new nodes: (j + 1) P_(j+1) = (2j + 1) z P_j − j P_(j−1).
    z = 2 * (begin + length * floats(NODES)) - 1
    basis = [jnp.ones_like(z), z]
    for j in range(1, ORDER - 1):
        basis.append(((2 * j + 1) * z * basis[j] - j * basis[j - 1]) / (j + 1))
    inside = (floats(TO_SERIES) @ values[index]) @ jnp.stack(basis)
    order = jnp.arange(len(left), dtype=index.dtype)
    kept = jnp.where((order < index if keep_early else order > index)[:, None], values, 0)
    return Tabulated(
        left.at[index].add(begin * width[index]), width.at[index].multiply(length), kept.at[index].set(inside)
    )
