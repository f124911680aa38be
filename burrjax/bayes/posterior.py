"""`posterior`: Bayes estimates by quadrature, or for a larger model by sampling."""

import functools
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from burrjax.bayes.accuracy import REFUSE_ABOVE, checked, numerical
from burrjax.bayes.central import central_setting
from burrjax.bayes.integration import ByQuadrature
from burrjax.bayes.losses import loss_setting
from burrjax.bayes.marginals import Marginal
from burrjax.bayes.priors import ConjugatePrior, as_prior
from burrjax.bayes.quadrature import MOST_PARAMETERS, Estimated
from burrjax.bayes.quantities import Central, Judged, Quantity
from burrjax.bayes.sampled import BySampling, Diagnostics
from burrjax.bayes.setup import edge_objection
from burrjax.compiling.snapshots import pinned
from burrjax.families import Parametric
from burrjax.intervals.tails import between_quantiles, tails_of
from burrjax.likelihood.support import require_in_support
from burrjax.models.data import as_data, naming_arm, require_model, summary_of
from burrjax.models.naming import as_target
from burrjax.models.targets import Target
from burrjax.numerics import checks
from burrjax.numerics.precision import to_host
from burrjax.numerics.sizes import MOST_RESAMPLES, as_size, require_room
from burrjax.samples import Data, by_arm, map_samples
from burrjax.samples.data import refuse_survey_weights
from burrjax.tables import Printable, Table

CREDIBLE = ("equal-tailed", "highest-density")
_NO_MEAN = (
    "A figure of inf does not exist, since the posterior's tail is too heavy. Use the median and the interval, or "
    "the mean over the central mass: moment(name, central=0.99)."
)
_FEWEST_DRAWS = 20  # so that each half of a chain has an autocorrelation


class Sampling(NamedTuple):
    """How a posterior is found."""

    method: str = "auto"
    chains: int = 4
    draws: int = 2000
    seed: int = 0


@numerical
def posterior(
    family: Parametric,
    sample: Data,
    prior: Any = None,
    *,
    method: str = "auto",
    chains: int = 4,
    draws: int = 2000,
    seed: int = 0,
) -> "Posterior":
    """The posterior, ∝ likelihood × prior, of a family or a `Model`.

    Args:
        family: A family or a model, with at least one free parameter.
        sample: The sample; for a model, a dict of samples by arm.
        prior: A `GammaPrior`, a `ConjugatePrior`, or a log-density that takes the parameters by name or as one
            dict. By default it is 1/θ for each positive parameter and flat for the others: 1/(ck) for standard XII.
        method: "quadrature", for up to three free parameters; "nuts", the sampler of Hoffman and Gelman (2014),
            which needs the extra `burrjax[nuts]`; or "auto", which takes quadrature where it can.
        chains: The sampler's number of chains.
        draws: The draws in each chain after its warm-up, 20 or more.
            central: A probability such as 0.99, to take the expectation over that central mass of ψ alone, between
                two quantiles. That is always finite.
        seed: The sampler's seed.

    Returns:
        A `Posterior`, whose summaries are computed when they are asked for.

    Raises:
        ValueError: If the posterior is improper or cannot be integrated, and then it says why; or if the sample,
            the prior or the method does not suit the model.
        TypeError: If `prior` is not a prior, or does not take the model's parameters.
        ImportError: If the sampler is needed, and BlackJAX is not installed.

    Examples:
        >>> post = bj.posterior(bj.burr12, bj.datasets.load("components"))
        >>> round(post.mean["c"], 6), round(post.variance["c"], 6), np.round(post.interval("k"), 5)
        (1.295878, 0.072251, array([0.37298, 0.9869 ]))
    """
    require_model(family)
    model = pinned(family)
    data = as_data(model, sample)
    if not model.names:
        raise ValueError(f"family must have a free parameter, but {model!r} has none")
    for arm, each in by_arm(data).items():
        with naming_arm(arm):
            require_in_support(model.arms[arm], each)
    return Posterior(model, data, prior, Sampling(method, chains, draws, seed))


class Posterior(Printable):
    """Summaries of a posterior, each computed when it is first asked for.

    A *target* ψ is a parameter's name, text such as "ppf(0.1)" or "sf(2)", or a function of the distribution.
    In a model it is a parameter, text such as "stress.ppf(0.1)", or a function of the arms.

    A mean that diverges is inf, by either method: use the median, or a mean over the `central` mass. A figure
    from quadrature that may be out by more than 1e-4 comes with a `RuntimeWarning`, and one that may be out by more
    than 0.03 raises a `ValueError`. From a sampler, bad `diagnostics` give that warning.

    Attributes:
        family: The family or the model.
        sample: Its data.
        prior: The prior; the default one is `ConjugatePrior()`.
        error: The estimated relative error of the quadrature. From a sampler, the largest Monte Carlo error of a
            parameter's mean, in standard deviations.

    Examples:
        >>> post = bj.posterior(bj.burr12, bj.datasets.load("components"))
        >>> np.round([post.moment("k"), post.linex("k", a=1), post.entropy("k"), post.quantile("k", 0.5)], 3)
        array([0.64 , 0.628, 0.602, 0.626])
        >>> np.round(post.interval("k", method="highest-density"), 3)
        array([0.351, 0.955])
        >>> round(post.cdf("c", 1), 3), round(post.density("c", 1), 3)
        (0.128, 0.941)
    """

    @numerical
    def __init__(self, family: Parametric, sample: Data, prior: Any, how: Sampling | None = None) -> None:
        refuse_survey_weights(sample, "a posterior")
        self.family, self.sample = family, sample
        self.prior = ConjugatePrior() if prior is None else prior
        self._integrals = _integrals(family, prior, sample, how or Sampling())
        self._quantities: dict[Any, tuple[str, Quantity]] = {}
        self.error = self._integrals.error

    @property
    def method(self) -> str:
        """How it was found: "quadrature" or "nuts"."""
        return "nuts" if isinstance(self._integrals, BySampling) else "quadrature"

    @property
    def diagnostics(self) -> Diagnostics | None:
        """The sampler's `rhat`, `ess`, `ess_tail` and `divergences`; None after quadrature."""
        return self._integrals.diagnostics if isinstance(self._integrals, BySampling) else None

    @property
    def draws(self) -> dict[str, np.ndarray] | None:
        """Each parameter's draws, with a row for each chain; None after quadrature."""
        return self._integrals.draws if isinstance(self._integrals, BySampling) else None

    def to_arviz(self) -> Any:
        """The draws and the sampler's statistics, as ArviZ takes them.

        Returns:
            ArviZ's data: the draws in `posterior`, and `diverging`, `energy` and `lp` in `sample_stats`.
            ArviZ 1 allows no "/" in a name, so there it becomes "∕" (U+2215).

        Raises:
            ValueError: If the posterior was found by quadrature.
            ImportError: If ArviZ is not installed.

        Examples:
            >>> bj.posterior(bj.burr12, bj.datasets.load("components")).to_arviz()
            Traceback (most recent call last):
            ValueError: quadrature makes no draws: call posterior with method='nuts'
        """
        if not isinstance(self._integrals, BySampling):
            raise ValueError("quadrature makes no draws: call posterior with method='nuts'")
        return self._integrals.to_arviz()

    @cached_property
    def mean(self) -> dict[str, float]:
        """The posterior means: the Bayes estimates under squared-error loss."""
        return {name: self.moment(name) for name in self.family.names}

    @cached_property
    def variance(self) -> dict[str, float]:
        """The posterior variances: the risks of those estimates."""
        return {name: self._variance(name) for name in self.family.names}

    @cached_property
    @numerical
    def mode(self) -> dict[str, float]:
        """The peak of the joint density; NaN if it has none."""
        return dict(zip(self.family.names, self._integrals.mode().tolist(), strict=True))

    @cached_property
    @numerical
    def marginal_mode(self) -> dict[str, float]:
        """The peak of each parameter's own density."""
        return {name: self._law(name).mode() for name in self.family.names}

    @cached_property
    def predictive(self) -> Any:
        """The law of one more unit, with `pdf`, `cdf`, `sf`, `ppf` and `interval`; for a model, a dict by arm."""
        laws = {arm: self._integrals.predictive(arm) for arm in self.family.arms}
        return laws.get(None, laws)

    @numerical
    def moment(self, target: Any, order: float = 1, *, central: float | None = None) -> float:
        """The posterior moment E ψ^order.

        Args:
            target: A parameter's name, text such as "sf(2)", or a function.
            order: Any real number for a positive target; otherwise a whole number, 0 or more.
            central: A probability such as 0.99, to take the expectation over that central mass of ψ alone, between
                two quantiles. That is always finite.

        Returns:
            The moment; inf if it diverges, and NaN if it does so on both sides.

        Raises:
            ValueError: If the target can be negative, and `order` is negative or fractional.
        """
        order = checks.as_number("order", order)
        refusal = f"order must be whole and not negative, since {{}} can be negative, not {order:g}"
        return self._moment(target, order, refusal if order % 1 or order < 0 else None, central)

    @numerical
    def linex(self, target: Any, a: float, *, central: float | None = None) -> float:
        """The Bayes estimate under the LINEX loss e^(aΔ) − aΔ − 1, with Δ = estimate − ψ.

        Args:
            target: A parameter's name, text such as "sf(2)", or a function.
            a: Finite and not zero. Above 0, too high an estimate costs more than too low a one.
            central: A probability such as 0.99, to take the expectation over that central mass of ψ alone, between
                two quantiles. That is always finite.

        Returns:
            −log(E e^(−aψ))/a.

        Raises:
            ValueError: If `a` is zero or not finite.
        """
        a = loss_setting("a", a)
        name, each = self._averaged(target, central)
        return -checked(*each.log_mgf(-a), f"the LINEX estimate of {name}") / a

    @numerical
    def entropy(self, target: Any, q: float = 1, *, central: float | None = None) -> float:
        """The Bayes estimate under the general entropy loss R^q − q log R − 1, with R = estimate/ψ.

        Args:
            target: A parameter's name, text such as "sf(2)", or a function. It must be positive.
            q: Finite and not zero. At −1 the estimate is the posterior mean.
            central: A probability such as 0.99, to take the expectation over that central mass of ψ alone, between
                two quantiles. That is always finite.

        Returns:
            (E ψ^−q)^(−1/q).

        Raises:
            ValueError: If the target can be negative, or `q` is zero or not finite.
        """
        q = loss_setting("q", q)
        moment = self._moment(
            target, -q, "target must be positive for entropy loss, but {} can be negative", central
        )
        return float(np.float64(moment) ** (-1 / q))

    @numerical
    def interval(
        self, target: Any, level: float = 0.95, method: str = "equal-tailed", side: str = "both"
    ) -> tuple[float, float]:
        """A credible interval or bound.

        Args:
            target: A parameter's name, text such as "sf(2)", or a function.
            level: The probability that it holds, between 0 and 1.
            method: "equal-tailed", or "highest-density", which is the shortest interval.
            side: "both"; or "lower" or "upper" for a bound, whose other end is the edge of the target's range.

        Returns:
            The lower and the upper end.

        Raises:
            ValueError: If an argument is none of these, or a highest-density interval is asked for on one side.
        """
        tails = tails_of(level, side)
        checks.require_one_of("method", method, CREDIBLE)
        if method == "equal-tailed":
            name, each = self._quantity(target)
            return between_quantiles(_checked_law(name, each).quantile, tails, each.span[:2])
        if side != "both":
            raise ValueError(f"side is {side!r}, but a highest-density interval chooses its own tails")
        return self._law(target).shortest(checks.as_level(level))

    @numerical
    def quantile(self, target: Any, p: Any) -> Any:
        """The target's posterior quantile. At p = 0.5 it is the Bayes estimate under absolute-error loss.

        Args:
            target: A parameter's name, text such as "sf(2)", or a function.
            p: A probability, or an array of them.

        Returns:
            The quantiles, in the shape of `p`.

        Raises:
            ValueError: Unless every `p` lies strictly between 0 and 1.
        """
        p = checks.as_floats("p", p)
        checks.require("p", p, lambda p: (p > 0) & (p < 1), "between 0 and 1")
        return to_host(np.vectorize(self._law(target).quantile, otypes=[float])(p))

    @numerical
    def density(self, target: Any, value: Any) -> Any:
        """The target's marginal density. From a sampler it is a kernel estimate.

        Args:
            target: A parameter's name, text such as "sf(2)", or a function.
            value: A value of the target, or an array of them.

        Returns:
            The densities, in the shape of `value`.

        Raises:
            ValueError: If a value is NaN.
        """
        return _at_each(self._law(target).density, value)

    @numerical
    def cdf(self, target: Any, value: Any) -> Any:
        """The posterior probability that the target is at most `value`.

        Args:
            target: A parameter's name, text such as "sf(2)", or a function.
            value: A value of the target, or an array of them.

        Returns:
            The probabilities, in the shape of `value`.

        Raises:
            ValueError: If a value is NaN.
        """
        return _at_each(self._law(target).cdf, value)

    def _target(self, target: Any) -> Target:
        return as_target(self.family, target)

    def _quantity(self, target: Any) -> tuple[str, Quantity]:
        wanted = self._target(target)
        key = wanted.own_parameter or (wanted.name, wanted.argument, wanted.function)
        if key not in self._quantities:
            tails = functools.partial(self._integrals.existence.tails, wanted)
            self._quantities[key] = wanted.name, Judged(self._integrals.quantity(wanted), tails)
        return self._quantities[key]

    def _averaged(self, target: Any, central: float | None) -> tuple[str, Quantity | Central]:
        name, whole = self._quantity(target)
        return name, whole if central is None else Central(whole, central_setting(central))

    def _moment(self, target: Any, order: float, refusal: str | None, central: float | None) -> float:
        """With a `refusal`, which takes the target's name, the target must not be negative."""
        name, each = self._averaged(target, central)

        def require_sign() -> None:
            if refusal and each.can_be_negative:
                raise ValueError(refusal.format(name))

        require_sign()
        found = each.moment(order) if order else Estimated(1.0, 0.0)
        require_sign()  # again, since the moment may have used nodes that had not been seen
        return checked(*found, f"the moment of order {order:g} of {name}")

    @numerical
    def _variance(self, name: str) -> float:
        return checked(*self._quantity(name)[1].variance(), f"the variance of {name}")

    def _law(self, target: Any) -> Marginal:
        return _checked_law(*self._quantity(target))

    @numerical
    def _table(self) -> Table:
        def shown(figure: Estimated) -> float:
            return figure.value if figure.error <= REFUSE_ABOVE else math.nan

        rows = []
        for name in self.family.names:
            each = self._quantity(name)[1]
            law, error = each.marginal
            quantiles = [shown(Estimated(law.quantile(p), error)) for p in (0.025, 0.5, 0.975)]
            rows.append(
                (name, shown(each.moment(1)), math.sqrt(shown(each.variance())), self.mode[name], *quantiles)
            )
        fixed = "".join(f", {name} = {value:g} fixed" for name, value in self.family.fixed.items())
        prior = "1/θ for a positive parameter, and otherwise flat" if self.prior == ConjugatePrior() else self.prior
        notes = [
            summary_of(self.sample),
            f"Prior: {getattr(prior, '__name__', prior)}.",
            self._integrals.account,
            *[_NO_MEAN] * any(figure in (math.inf, -math.inf) for row in rows for figure in row[1:3]),
        ]
        header = ("parameter", "mean", "std. dev.", "joint mode", "2.5%", "median", "97.5%")
        return Table(f"{self.family.title}{fixed}: posterior", header, rows, notes)


def _integrals(model: Parametric, prior: Any, data: Data, how: Sampling) -> ByQuadrature | BySampling:
    checks.require_one_of("method", how.method, ["auto", "quadrature", "nuts"])
    if objection := edge_objection(model):
        raise ValueError(f"{model!r} cannot be integrated: {objection}.")
    given = model, as_prior(model, prior), map_samples(lambda sample: sample.padded().bare(), data)
    if how.method == "quadrature" or (how.method == "auto" and len(model.names) <= MOST_PARAMETERS):
        return ByQuadrature(*given)
    chains = checks.as_count("chains", how.chains)
    draws = as_size("draws", how.draws, MOST_RESAMPLES, _FEWEST_DRAWS)
    require_room("the draws", chains * draws * len(model.names))
    return BySampling(*given, chains, draws, checks.as_count("seed", how.seed, 0))


def _checked_law(name: str, quantity: Quantity) -> Marginal:
    return checked(*quantity.marginal, f"the posterior of {name}")


def _at_each(function: Callable[[np.ndarray], np.ndarray], values: Any) -> Any:
    values = checks.as_floats("value", values)
    checks.require("value", values, lambda x: ~np.isnan(x), "a number")
    return to_host(function(values.ravel()).reshape(values.shape))
