"""A value to come under one concrete posterior, and as a case of it the law of one more unit."""

from typing import Any

import numpy as np

from burrjax.bayes.mixture import Mixture, averaged
from burrjax.bayes.nodes import Rule
from burrjax.bayes.refinement import Estimated, Quantity, Refinement, numerical, with_errors
from burrjax.bayes.values import Integrand
from burrjax.intervals.tails import between_quantiles, tails_of
from burrjax.numerics import checks
from burrjax.numerics.precision import to_host

_SMALL_VALUE = 1e-3  # of the largest asked for: below it a value's error is judged against that one, not itself
_ROWS = ("cdf", "sf", "pdf")  # of `Mixture.at`


class Predicted(Quantity):
    """A `Quantity` whose law is a mixture over the nodes. Its target has been given the sample."""

    _finest = np.inf  # a mixture is as accurate as a mean, with no series to lengthen

    @property
    def edges(self) -> np.ndarray:
        assert self.target.predictand is not None
        return np.array(self.target.predictand.edges(self._density.model), float)

    @property
    def can_be_negative(self) -> bool:
        return bool(self.edges[0] < 0)

    def log_mean(self, integrand: Integrand, central: float | None = None) -> tuple[Estimated, Any]:
        if central is not None:
            return super().log_mean(integrand, central)
        target, integrand = averaged(self.target, integrand)
        return Quantity(self._refinement, target).log_mean(integrand)

    def diverges(self, integrand: Integrand) -> bool:
        target, integrand = averaged(self.target, integrand)
        return Quantity(self._refinement, target).diverges(integrand)

    def at(self, method: str, x: np.ndarray) -> tuple[np.ndarray, float]:
        """The "cdf", "sf" or "pdf", with its relative error."""

        def figure(rule: Rule) -> tuple[np.ndarray, np.ndarray]:
            found, changes = (each[_ROWS.index(method)] for each in self._marginal(rule).at(x))
            size = found + _SMALL_VALUE * np.max(found, initial=np.finfo(float).tiny / _SMALL_VALUE)
            return np.asarray(found), np.append(np.nanmax(changes / size, axis=1, initial=0), [0, 0])

        return self._refinement.settled(figure, self._powers)

    def _marginal_at_nodes(self, rule: Rule) -> Any:
        assert self.target.predictand is not None
        nodes, typical = self._refinement.nodes(rule, self._powers), self._refinement.rays.top.params
        return Mixture.of(nodes, self._density.model, self.target.predictand, typical)


class Predictive:
    """The law of one more unit: the mixture ∫ f(x; θ) p(θ | sample) dθ.

    It warns of a rough quadrature, or refuses one, as `Posterior` does.

    Examples:
        >>> unit = bj.posterior(bj.burr12, bj.datasets.load("components")).predictive
        >>> np.round([unit.pdf(2), unit.cdf(2), unit.sf(2), unit.ppf(0.5)], 3)
        array([0.129, 0.538, 0.462, 1.728])
        >>> np.round(unit.interval(0.9, side="lower"), 2)
        array([0.25,  inf])
    """

    def __init__(self, refinement: Refinement, unit: Predicted) -> None:
        self._model, self._unit, self._accepted = refinement.density.model, unit, refinement.accuracy.checked

    def __repr__(self) -> str:
        arm = "" if self._unit.target.arm is None else f" of the arm {self._unit.target.arm!r}"
        return f"<Posterior predictive law{arm} under {self._model!r}>"

    def pdf(self, x: Any) -> Any:
        """The density.

        Args:
            x: A number or an array.

        Returns:
            The densities, in the shape of `x`.

        Raises:
            ValueError: If an `x` is NaN.
        """
        return self._checked("pdf", x)

    def cdf(self, x: Any) -> Any:
        """The probability that one more unit is at most x.

        Args:
            x: A number or an array.

        Returns:
            The probabilities, in the shape of `x`.

        Raises:
            ValueError: If an `x` is NaN.
        """
        return self._checked("cdf", x)

    def sf(self, x: Any) -> Any:
        """The probability that one more unit exceeds x: the posterior mean of S(x).

        Args:
            x: A number or an array.

        Returns:
            The probabilities, in the shape of `x`.

        Raises:
            ValueError: If an `x` is NaN.
        """
        return self._checked("sf", x)

    @numerical
    def ppf(self, p: Any) -> Any:
        """The quantile.

        Args:
            p: A probability, or an array of them.

        Returns:
            The quantiles, in the shape of `p`.

        Raises:
            ValueError: Unless every `p` lies strictly between 0 and 1.
        """
        p = checks.as_floats("p", p)
        checks.require("p", p, lambda p: (p > 0) & (p < 1), "between 0 and 1")
        found = self._unit.of_marginal(lambda law: with_errors(law.quantiles(p.ravel())))
        return to_host(self._accepted(*found, "the predictive quantile").x.reshape(p.shape))

    def interval(self, level: float = 0.95, side: str = "both") -> tuple[float, float]:
        """The equal-tailed prediction interval, or a bound.

        Args:
            level: The probability that it holds the unit, between 0 and 1.
            side: "both"; or "lower" or "upper" for a bound, whose other end is the edge of the support.

        Returns:
            The lower and the upper end.

        Raises:
            ValueError: If `level` or `side` is none of these.
        """
        return between_quantiles(self.ppf, tails_of(level, side), tuple(self._unit.edges))

    @numerical
    def _checked(self, method: str, x: Any) -> Any:
        x = checks.as_floats("x", x)
        checks.require("x", x, lambda x: ~np.isnan(x), "a number")
        return to_host(
            self._accepted(*self._unit.at(method, x.ravel()), f"the predictive {method}").reshape(x.shape)
        )
