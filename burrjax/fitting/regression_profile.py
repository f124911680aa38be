"""The ends of a coefficient's profile-likelihood interval."""

import math

import numpy as np

from burrjax.estimators.surface import Point, Surface, inverse_root

_REACH = 30.0  # in large steps; a profile still high this far out is taken never to fall
_LEVEL = 1e-3  # so is one that loses less than this share of its spare height in a stride
_MAX_STEPS = 100


def profile_end(surface: Surface, top: Point, along: np.ndarray, z: float) -> float:
    """The value of `along @ x` at which the signed root of the deviance is z; ±inf if there is none."""
    norm, sign = float(np.linalg.norm(along)), math.copysign(1, z)
    outward = sign * along / norm
    centre, error = outward @ top.x, float(np.linalg.norm(outward @ inverse_root(-top.local.hessian)[0]))

    def root_of(point: Point) -> float:
        return math.sqrt(2 * max(top.value - point.value, 0))

    inner, beyond, stride = top, math.inf, min(abs(z) * error, 1.0)
    trial, point = centre + stride, top
    for _ in range(_MAX_STEPS):
        last, point = point, surface.slide(inner, outward, trial)
        if surface.nears_an_edge(inner):  # a ridge that sharp cannot be followed, so it is found afresh
            afresh = surface.search([surface.slide(top, outward, trial)], [outward])[0]
            point = max(point, afresh, key=lambda point: point.value)
        if abs(root_of(point) - abs(z)) < 1e-7 or beyond - outward @ inner.x < 1e-6 * error:
            # Another peak, or a limiting law, may be higher here than the ridge that was followed.
            point, beyond = surface.search([point], [outward])[0], math.inf
            if abs(root_of(point) - abs(z)) < 1e-4:
                return sign * norm * trial
            if root_of(point) > abs(z):
                break
        # The profile's slope is the likelihood's own, since the other coefficients are at their best.
        slope, spare = -outward @ point.local.gradient, z**2 / 2 - (top.value - point.value)
        if surface.nears_an_edge(point) and outward @ (point.x - last.x):
            slope = (last.value - point.value) / (outward @ (point.x - last.x))
        if spare > 0:
            change = max(abs(point.value - inner.value), abs(slope) * error)
            levelled = change < _LEVEL * spare and trial - outward @ inner.x > min(error, 1) / 100
            if levelled or trial - centre > _REACH:
                return sign * math.inf
            inner = point
        else:
            beyond = trial
        within, stride = outward @ inner.x, min(2 * stride, 3.0)
        newton = trial + (abs(z) - root_of(point)) * root_of(point) / slope if slope > 0 else math.inf
        cautious = min((within + beyond) / 2, within + stride)
        trial = newton if within < newton < min(beyond, within + stride) else cautious
    raise ValueError("the profile likelihood could not be followed to the end of the interval; use method='wald'")
