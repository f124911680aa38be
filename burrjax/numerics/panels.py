"""Gauss–Legendre panels, and an adaptive integral over a cumulative hazard t = −log(tail) on them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from burrjax.numerics.arrays import Array
from burrjax.tables import printable
from burrjax.warning import warn

ORDER = 16  # nodes to a panel: enough to resolve one power of e in t to rounding
_ROOTS, _WEIGHTS = legendre.leggauss(ORDER)
NODES, WEIGHTS = (_ROOTS + 1) / 2, _WEIGHTS / 2  # on (0, 1)
TO_SERIES = np.linalg.inv(legendre.legvander(_ROOTS, ORDER - 1))  # values at the nodes to Legendre coefficients

# Breaks in log t. Scores have a logarithm or a power at t = 0, and both are smooth on this scale.
_FIRST_BREAKS = np.concatenate(
    [[-280.0, -200, -140, -100, -72, -54, -42, -34, -27, -21, -16, -12], np.arange(-9.0, 40)]
)
_LEAST_SPAN = 25  # in log t below the top, so that the trend toward 0 has set in even where the top is tiny
_TOLERANCE = 1e-11  # for one panel, so that a thousand of them keep the promise
_MOST_ROUNDS = 40  # halvings, which pin a jump down to the tolerance
_MOST_PANELS = 4000  # bounds the time that a hopeless integrand takes
# Jumps leave a few rough panels, whose error halves. Many whose error keeps this share of its size are noise.
_MANY_ROUGH, _STALLED = 40, 0.8
_ROUNDING = 1e-14  # a remainder this small against the whole is rounding, which has no trend
_PIECES = 8  # of a panel in which the integrand gives out, so that little of what can be computed is lost
_FLAT = 1e-4  # an integrand that decays more slowly than this toward an end is taken not to decay
_LATE = 100  # past this t, decay is measured against the t reached: late records fall off slowly in t
_TREND_MARGIN = 4  # a rate of decay that drifts across a panel may drift a few times as much beyond it
PROMISED = 1e-8  # the relative error that the manual states
USELESS = 1e-4  # one that would show in the digits of a printed table
TINY = 1e-300  # keeps a divisor from zero


class Integral(NamedTuple):
    """Each field has one entry for each column of the integrand."""

    value: np.ndarray
    error: np.ndarray  # inf where the integral diverges
    size: np.ndarray  # the integral of the absolute value


def log_breaks(breaks: Array, low: float, high: float) -> np.ndarray:
    """Panel ends in log t from `low` to `high`, with those of `breaks` that lie between."""
    top = np.log(high)
    bottom = np.log(low) if low > 0 else min(_FIRST_BREAKS[0], top - _LEAST_SPAN)
    inner = np.concatenate([_FIRST_BREAKS, np.log(breaks[breaks > 0])])
    return np.unique(np.concatenate([[bottom, top], inner[(inner > bottom) & (inner < top)]]))


def integrate(integrand: Callable[[np.ndarray], Array], ends: np.ndarray, open_ends: tuple[bool, bool]) -> Integral:
    """∫ integrand(t) dt over panels with these `ends` in log t, halving each until it is resolved.

    The integrand has a row for each t, NaN where it cannot be computed. Beyond an open end, or the last t
    that can be computed before it, it is continued as a power of t (toward 0) or of e^−t (toward ∞).
    """

    def evaluate(left: np.ndarray, width: np.ndarray) -> np.ndarray:
        t = np.exp(left[:, None] + width[:, None] * NODES)
        with np.errstate(all="ignore"):
            return integrand(t.ravel()).reshape(*t.shape, -1) * t[:, :, None]

    left, width = ends[:-1], np.diff(ends)
    values = evaluate(left, width)
    left, width, values = _computable(evaluate, left, width, values, open_ends)
    if not np.isfinite(values).all():
        return Integral(*np.full((3, values.shape[-1]), np.nan))
    beyond, error_beyond = np.zeros((2, values.shape[-1]))
    for index, is_open in zip((0, -1), open_ends, strict=True):
        if is_open:
            rest, rest_error = _remainder(left[index] + width[index] * NODES, values[index], far=index == -1)
            beyond, error_beyond = beyond + rest, error_beyond + rest_error
    size = np.einsum("p,q,pqc->c", width, WEIGHTS, np.abs(values))
    error_beyond = np.where(np.isinf(error_beyond) & (abs(beyond) <= _ROUNDING * size), 0, error_beyond)

    errors, before = _errors(width, values), np.inf
    for _ in range(0 if np.isinf(error_beyond).any() else _MOST_ROUNDS):
        rough = np.any(errors > _TOLERANCE * size, axis=1)
        worst = np.max(errors.sum(axis=0) / np.maximum(size, TINY))
        noisy = rough.sum() > _MANY_ROUGH and worst > _STALLED * before
        if noisy or not rough.any() or len(left) > _MOST_PANELS:
            break
        before = worst
        halves, half = np.append(left[rough], left[rough] + width[rough] / 2), np.tile(width[rough] / 2, 2)
        finer = evaluate(halves, half)
        if not np.isfinite(finer).all():
            break
        left = np.append(left[~rough], halves)
        order = np.argsort(left)
        left, width = left[order], np.append(width[~rough], half)[order]
        values = np.concatenate([values[~rough], finer])[order]
        size, errors = np.einsum("p,q,pqc->c", width, WEIGHTS, abs(values)), _errors(width, values)
    return Integral(
        np.einsum("p,q,pqc->c", width, WEIGHTS, values) + beyond, errors.sum(axis=0) + error_beyond, size
    )


def require_accuracy(error: float, subject: str, advice: str = "") -> None:
    """Refuse a result with this relative error if it is useless, and warn if it is short of the promise."""
    if not error <= USELESS:
        raise ValueError(
            f"{subject} cannot be computed in float64: where it matters, the integrand is not finite, is too "
            f"rough or dies away too slowly{advice}"
        )
    if error > PROMISED:
        warn(printable(f"{subject} is accurate only to about {error:.0e}{advice}"), RuntimeWarning)


def _errors(width: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each panel's last Legendre terms, plus what a jump between it and a neighbour could hide."""
    series = np.einsum("sq,pqc->spc", TO_SERIES, values)
    starts, ends = series[::2].sum(axis=0) - series[1::2].sum(axis=0), series.sum(axis=0)
    jumps = np.pad(abs(starts[1:] - ends[:-1]), ((1, 1), (0, 0)))
    return width[:, None] * (abs(series[-2:]).sum(axis=0) + NODES[0] * (jumps[:-1] + jumps[1:]))


def _computable(
    evaluate: Callable[[np.ndarray, np.ndarray], np.ndarray],
    left: np.ndarray,
    width: np.ndarray,
    values: np.ndarray,
    open_ends: tuple[bool, bool],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The panels, cut short at open ends to the run around the peak in which every value is finite."""
    good = np.isfinite(values).all(axis=(1, 2))
    if good.all() or not good.any():
        return left, width, values
    runs = np.cumsum(~good)
    inside = np.flatnonzero(good & (runs == np.bincount(runs[good]).argmax()))
    first, last = inside[0] if open_ends[0] else 0, inside[-1] if open_ends[1] else len(left) - 1
    keep = slice(first, last + 1)
    kept = left[keep], width[keep], values[keep]
    for index, inward in ((first - 1, slice(None, None, -1)), (last + 1, slice(None))):
        if 0 <= index < len(left):
            # The inner part of the first bad panel is still worth having.
            widths = np.full(_PIECES, width[index] / _PIECES)
            starts = left[index] + widths * np.arange(_PIECES)
            pieces = evaluate(starts, widths)
            usable = np.logical_and.accumulate(np.asarray(np.isfinite(pieces).all(axis=(1, 2)))[inward])[inward]
            more = starts[usable], widths[usable], pieces[usable]
            a, b, c = (np.concatenate([old, new][inward]) for old, new in zip(kept, more, strict=True))
            kept = a, b, c
    return kept


def _remainder(log_t: np.ndarray, values: np.ndarray, far: bool) -> tuple[np.ndarray, np.ndarray]:
    """The integral beyond an outermost panel, and its error, from the rate of decay across the panel."""
    if far:
        place, values = np.exp(log_t), values / np.exp(log_t)[:, None]
        end = np.exp(log_t[-1] + (log_t[0] - log_t[-1]) * NODES[0] / (NODES[0] - NODES[-1]))
    else:
        place, values = -log_t[::-1], values[::-1]
        end = place[-1] + (place[-1] - place[0]) * NODES[0] / (NODES[-1] - NODES[0])
    picked = [0, ORDER // 2, ORDER - 1]
    with np.errstate(all="ignore"):
        inner, outer = -np.diff(np.log(np.abs(values[picked])), axis=0) / np.diff(place[picked])[:, None]
        decays = outer > _FLAT * (min(1.0, _LATE / end) if far else 1.0)
        rest = np.where(decays, values[-1] * np.exp(-outer * (end - place[-1])) / outer, values[-1])
        error = np.where(decays, abs(rest) * np.fmin(_TREND_MARGIN * abs(inner / outer - 1), 1), np.inf)
    vanished = values[-1] == 0
    return np.where(vanished, 0, rest), np.where(vanished, 0, error)
