"""The quantities that a posterior describes: a parameter, or a k that was integrated out."""

import abc
from collections.abc import Callable
from functools import cache, cached_property

import numpy as np
from scipy import special

from burrjax.bayes.central import central_rule
from burrjax.bayes.grid import Grid
from burrjax.bayes.marginals import GammaMixture, Marginal, Outermost
from burrjax.bayes.quadrature import Estimated, Quadrature, integral_errors
from burrjax.bayes.spans import Span
from burrjax.bayes.tails import Tails, Transform

_MOST_RISING = 20  # orders up to this take the rising factorial, which keeps more digits, but overflows sooner


class Quantity(abc.ABC):
    """Every figure comes with an estimate of its error: relative for a mean, absolute for a probability.

    Only `Judged` asks whether a mean is finite. The others take that for granted.
    """

    span: Span

    @property
    def can_be_negative(self) -> bool:
        return bool(self.span.low < 0)

    @abc.abstractmethod
    def moment(self, order: float) -> Estimated:
        """E x^order. For a quantity of either sign, the order is a whole number."""

    @abc.abstractmethod
    def variance(self) -> Estimated: ...

    @abc.abstractmethod
    def log_mgf(self, a: float) -> Estimated:
        """log E e^(ax)."""

    @abc.abstractmethod
    def _marginal(self) -> tuple[Marginal, float]: ...

    @cached_property
    def marginal(self) -> tuple[Marginal, float]:
        return self._marginal()


class Judged(Quantity):
    """A quantity whose means are infinite wherever its `tails` say so, however the others are found."""

    def __init__(self, inner: Quantity, tails: Callable[[], Tails]) -> None:
        self.span, self._inner, self._tails = inner.span, inner, cache(tails)

    @property
    def can_be_negative(self) -> bool:
        return self._inner.can_be_negative

    def moment(self, order: float) -> Estimated:
        above, below = (np.inf if diverges else 0.0 for diverges in self._tails().moment(order))
        if above or below:
            return Estimated(above - below if order % 2 == 1 else np.inf, 0.0)
        return self._inner.moment(order)

    def variance(self) -> Estimated:
        return Estimated(np.inf, 0.0) if any(self._tails().moment(2)) else self._inner.variance()

    def log_mgf(self, a: float) -> Estimated:
        return Estimated(np.inf, 0.0) if self._tails().mgf(a) else self._inner.log_mgf(a)

    def _marginal(self) -> tuple[Marginal, float]:
        return self._inner.marginal


class Central:
    """The means of a quantity over its central mass. Their error is that of the quantiles."""

    def __init__(self, whole: Quantity, mass: float) -> None:
        (law, self._error), (p, self._weights) = whole.marginal, central_rule(mass)
        self._x, self.can_be_negative = np.array([law.quantile(each) for each in p]), whole.can_be_negative

    def moment(self, order: float) -> Estimated:
        return Estimated(float(self._weights @ self._x**order), self._error)

    def log_mgf(self, a: float) -> Estimated:
        return Estimated(float(special.logsumexp(a * self._x, b=self._weights)), self._error)


class Integrated(Quantity):
    """A quantity whose means are all found by quadrature."""

    def __init__(self, quadrature: Quadrature) -> None:
        self.quadrature = quadrature

    @abc.abstractmethod
    def log_mean(self, transform: Transform) -> Estimated:
        """log E e^transform."""

    def moment(self, order: float) -> Estimated:
        size = self.log_mean(lambda _, log_size: order * log_size)
        if order % 2 == 0 or not self.can_be_negative:
            return Estimated(float(np.exp(size.value)), size.error)
        return self._signed(order, float(np.exp(size.value))) if np.isfinite(size.value) else size

    def variance(self) -> Estimated:
        mean = self.moment(1).value
        found = self.log_mean(lambda x, log_size: 2 * np.where(np.isinf(x), log_size, np.log(abs(x - mean))))
        return Estimated(float(np.exp(found.value)), found.error)

    def log_mgf(self, a: float) -> Estimated:
        return self.log_mean(lambda x, _: a * x)

    def _signed(self, order: float, spread: float) -> Estimated:
        """E x^order as a difference of two means of smooth, positive functions."""
        whole = self.log_mean(lambda x, _: np.log(np.hypot(spread, x**order)))
        rest = self.log_mean(lambda x, _: np.log(np.hypot(spread, x**order) - x**order / 2))
        return Estimated(2 * float(np.exp(whole.value) - np.exp(rest.value)), max(whole.error, rest.error))


def _law_errors(grid: Grid, build: Callable[[Grid], Marginal]) -> np.ndarray:
    """How far probabilities move when each axis is halved, then the share of the mass at the grid's ends."""
    law = build(grid)
    probes = law.probes()
    fine = law.below(probes)
    changes = [abs(build(grid[grid.halved(axis)]).below(probes) - fine).max() for axis in range(len(grid.t))]
    return np.maximum([*changes, 0], integral_errors(grid, 0.0))


class Parameter(Integrated):
    def __init__(self, quadrature: Quadrature, name: str) -> None:
        super().__init__(quadrature)
        self._axis, self._index = quadrature.names.index(name), quadrature.model.names.index(name)
        self.span = quadrature.spans[self._axis]

    def log_mean(self, transform: Transform) -> Estimated:
        def function(grid: Grid) -> np.ndarray:
            x = grid.params[..., self._index]
            return transform(x, np.log(abs(x)))

        return self.quadrature.log_mean(function, self._axis)

    def _marginal(self) -> tuple[Marginal, float]:
        def build(grid: Grid) -> Marginal:
            return Outermost(grid, self.quadrature.sweeps[self._axis], self.span)

        grid, error = self.quadrature.refine(self._axis, lambda grid: _law_errors(grid, build))
        return build(grid), error


class Power(Quantity):
    """A k that is Gamma(shape, rate) at each node, so its means given the rest are in closed form."""

    span = GammaMixture.span

    def __init__(self, quadrature: Quadrature) -> None:
        assert quadrature.gamma_shape is not None
        self.quadrature, self._shape = quadrature, quadrature.gamma_shape

    def moment(self, order: float) -> Estimated:
        found = self.quadrature.log_mean(lambda grid: -order * grid.log_rate)
        factor = np.log(special.poch(self._shape, order) if abs(order) < _MOST_RISING else np.nan)
        factor = special.gammaln(self._shape + order) - special.gammaln(self._shape) if np.isnan(factor) else factor
        return Estimated(float(np.exp(factor + found.value)), found.error)

    def variance(self) -> Estimated:
        shape, mean = self._shape, self.moment(1).value
        found = self.quadrature.log_mean(
            lambda grid: (
                np.logaddexp(np.log(shape), 2 * np.log(abs(shape - np.exp(np.log(mean) + grid.log_rate))))
                - 2 * grid.log_rate
            )
        )
        return Estimated(float(np.exp(found.value)), found.error)

    def log_mgf(self, a: float) -> Estimated:
        if a < 0:
            return self.quadrature.log_mean(lambda grid: -self._shape * np.logaddexp(0, np.log(-a) - grid.log_rate))
        return self.quadrature.log_mean(lambda grid: -self._shape * np.log1p(-a * np.exp(-grid.log_rate)))

    def _marginal(self) -> tuple[Marginal, float]:
        def build(grid: Grid) -> Marginal:
            return GammaMixture(grid, self._shape)

        grid, error = self.quadrature.refine(0, lambda grid: _law_errors(grid, build))
        return build(grid), error
