"""The reference replicate as a Python user would write it today, one sample at a time."""

from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import numpy as np

from .reference import CENSORED, SEEN, Floats, Yardstick

FAILED = np.full(4, np.nan)


def _standard_errors(information: Floats) -> Floats:
    return np.sqrt(np.diag(np.linalg.inv(information)))


def _hessian(function: Callable[[Floats, Floats], Floats], c: float, k: float) -> Floats:
    """Central differences, from one call on a 3 × 3 grid."""
    offsets = np.array([-1e-4, 0, 1e-4])
    grid = function(c * (1 + offsets[:, None]), k * (1 + offsets[None, :]))
    cc, kk = np.diff(grid[:, 1], 2)[0], np.diff(grid[1], 2)[0]
    ck = (grid[2, 2] - grid[2, 0] - grid[0, 2] + grid[0, 0]) / 4
    steps = offsets[2] * np.array([c, k])
    return np.array([[cc, ck], [ck, kk]]) / np.outer(steps, steps)


class SciPy(Yardstick):
    """`burr.fit` on `CensoredData`, with its defaults. It has no standard errors, so they are differenced."""

    name = "scipy"
    tolerance = 1e-3
    replicates = 50

    def _fit(self, samples: Floats) -> Floats:
        return np.array([self._fit_one(x) for x in samples])

    @staticmethod
    def _fit_one(x: Floats) -> Floats:
        from scipy.stats import CensoredData, FitError, burr

        def log_likelihood(c: Floats, k: Floats) -> Floats:
            return burr.logpdf(x[:, None, None], c, k).sum(axis=0) + CENSORED * burr.logcdf(x[0], c, k)

        try:
            c, k, _, _ = burr.fit(CensoredData(x, left=np.full(CENSORED, x[0])), floc=0, fscale=1)
            return np.array([c, k, *_standard_errors(-_hessian(log_likelihood, c, k))])
        except (FitError, np.linalg.LinAlgError):
            return FAILED


class Lifelines(Yardstick):
    """A custom `ParametricUnivariateFitter`, with the censored units as one weighted row."""

    name = "lifelines"
    tolerance = 1e-3
    replicates = 10

    def missing(self) -> str | None:
        return None if find_spec("lifelines") else "lifelines is not installed"

    def _fit(self, samples: Floats) -> Floats:
        import autograd.numpy as anp  # type: ignore[import-untyped]
        from lifelines.exceptions import ConvergenceError  # type: ignore[import-untyped]
        from lifelines.fitters import ParametricUnivariateFitter  # type: ignore[import-untyped]

        class BurrIII(ParametricUnivariateFitter):
            _fitted_parameter_names = ["c_", "k_"]  # noqa: RUF012
            _KNOWN_MODEL = True  # skips the checks that lifelines' own models skip

            def _cumulative_hazard(self, params: Any, times: Any) -> Any:
                c, k = params
                return -anp.log(-anp.expm1(-k * anp.log1p(times**-c)))

        seen, weights = np.r_[False, np.full(SEEN, True)], np.r_[CENSORED, np.ones(SEEN)]

        def fit_one(x: Floats) -> Floats:
            try:
                model = BurrIII().fit_left_censoring(np.r_[x[0], x], seen, weights=weights)
            except ConvergenceError:
                return FAILED
            return np.array([model.c_, model.k_, *np.sqrt(np.diag(model.variance_matrix_))])

        return np.array([fit_one(x) for x in samples])


class NumPyProfile(Yardstick):
    """`brentq` on the profile score in c, with k and the observed information in closed form."""

    name = "numpy"
    tolerance = 1e-8
    replicates = 5_000

    def _fit(self, samples: Floats) -> Floats:
        from scipy.optimize import brentq
        from scipy.special import expit

        weights = np.r_[1.0 + CENSORED, np.ones(SEEN - 1)]

        def fit_one(u: Floats) -> Floats:
            total = u.sum()

            def best_k(c: float) -> float:
                return SEEN / (weights @ np.logaddexp(0, -c * u))

            def score(c: float) -> float:
                slopes = u * expit(-c * u)
                return SEEN / c - total + slopes.sum() + best_k(c) * (weights @ slopes)

            if u[-1] <= 0:  # with no value above 1, c runs off to infinity
                return FAILED
            try:
                c = brentq(score, 0.1, 20, xtol=1e-10)
            except ValueError:  # no root in the bracket
                return FAILED
            k, share = best_k(c), expit(-c * u)
            cc = SEEN / c**2 + (1 + k * weights) @ (u**2 * share * (1 - share))
            ck = -weights @ (u * share)
            return np.array([c, k, *_standard_errors(np.array([[cc, ck], [ck, SEEN / k**2]]))])

        return np.array([fit_one(u) for u in np.log(samples)])
