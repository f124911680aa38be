"""`posterior`: Bayes estimates for one set of data."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from burrjax.bayes import approximations
from burrjax.bayes.location import locate
from burrjax.bayes.losses import EXACT, central_setting, loss_setting, require_method
from burrjax.bayes.marginal import Marginal, Quantiles, between
from burrjax.bayes.mixture import OWN_LOSS
from burrjax.bayes.predictive import Predicted, Predictive
from burrjax.bayes.priors import ConjugatePrior, as_prior
from burrjax.bayes.refinement import Estimated, Quantity, Refinement, numerical, with_errors
from burrjax.bayes.risks import as_loss, least_risk
from burrjax.bayes.rules import ACCURACY, Sampling
from burrjax.bayes.sampled import Diagnostics, Sampled
from burrjax.bayes.summaries import Loss
from burrjax.bayes.values import Integrand
from burrjax.compiling.snapshots import pinned
from burrjax.families import Parametric
from burrjax.fitting.interval import Prediction
from burrjax.intervals.tails import tails_of
from burrjax.likelihood.support import require_in_support
from burrjax.models.data import as_data, naming_arm, require_model, summary_of
from burrjax.models.future import Future, predictand_in
from burrjax.models.naming import as_target, future_target, placed
from burrjax.models.targets import Target
from burrjax.numerics import checks
from burrjax.numerics.precision import to_host
from burrjax.samples import Data, by_arm, map_samples
from burrjax.samples.data import refuse_survey_weights
from burrjax.schemes import Complete, Scheme
from burrjax.solve.mle import verdict_on
from burrjax.tables import Printable, Table
from burrjax.warning import warn

_TITLES = {"quadrature": "Quadrature", "importance": "Importance sampling"}
CREDIBLE = ("equal-tailed", "highest-density")
_NO_MEAN = (
    "A figure of inf does not exist, since the posterior's tail is too heavy. Use the median and the interval, or "
    "the mean over the central mass: moment(name, central=0.99)."
)
_LEAST_ERROR = 1e-12  # that is printed: rounding in the sums leaves as much, whatever two rules agree to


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
        method: "quadrature", for up to three free parameters; "importance", quasi-random importance sampling,
            for up to about eight; "nuts", the sampler of Hoffman and Gelman (2014), which needs the extra `nuts`;
            or "auto", which takes quadrature where it can, and otherwise the sampler.
        chains: The sampler's number of chains.
        draws: The draws in each chain after its warm-up, 20 or more.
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
    In a model it is a parameter, text such as "stress.ppf(0.1)", or a function of the arms. A `Future` is a
    target too, and has its predictive law.

    A mean that diverges is inf, by any method: use the median, or a mean over the `central` mass. A figure
    from quadrature that may be out by more than 1e-4 comes with a `RuntimeWarning`, and one that may be out by more
    than 0.03 raises a `ValueError`. From a sampler, bad `diagnostics` give that warning.

    Attributes:
        family: The family or the model.
        sample: Its data.
        prior: The prior; the default one is `ConjugatePrior()`.
        error: The estimated relative error of the normalising integral. From a sampler, the largest Monte Carlo
            error of a parameter's mean, in standard deviations.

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
        self._prior = as_prior(family, prior)  # it keeps any callback alive
        how = (how or Sampling()).checked(family)
        located, rays = locate(family, self._prior, map_samples(lambda each: each.padded().bare(), sample))
        rule = how.first_rule(located)
        self._method, self._refinement = how.method, Refinement(located, rays, rule, ACCURACY[how.method])
        self._sampled = rule if isinstance(rule, Sampled) else None
        self._checked, self._quantities = self._refinement.accuracy.checked, dict[Any, Quantity]()
        error = self._refinement.error
        self.error = self._sampled.error if self._sampled else self._checked(error, error, "the posterior")

    @property
    def method(self) -> str:
        """How it was found: "quadrature", "importance" or "nuts"."""
        return self._method

    @property
    def diagnostics(self) -> Diagnostics | None:
        """The sampler's `rhat`, `ess`, `ess_tail` and `divergences`; None by any other method."""
        return self._sampled.diagnostics if self._sampled else None

    @property
    def draws(self) -> dict[str, np.ndarray] | None:
        """Each parameter's draws, with a row for each chain; None unless the method is "nuts"."""
        return self._sampled.draws if self._sampled else None

    def to_arviz(self) -> Any:
        """The draws and the sampler's statistics, as ArviZ takes them.

        Returns:
            ArviZ's data: the draws in `posterior`, and `diverging`, `energy` and `lp` in `sample_stats`.
            ArviZ 1 allows no "/" in a name, so there it becomes "∕" (U+2215).

        Raises:
            ValueError: Unless the method is "nuts".
            ImportError: If ArviZ is not installed.

        Examples:
            >>> bj.posterior(bj.burr12, bj.datasets.load("components")).to_arviz()
            Traceback (most recent call last):
            ValueError: quadrature makes no draws: call posterior with method='nuts'
        """
        if self._sampled is None:
            raise ValueError(f"{_TITLES[self._method].lower()} makes no draws: call posterior with method='nuts'")
        return self._sampled.to_arviz()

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
        return dict(zip(self.family.names, self._refinement.mode().tolist(), strict=True))

    @cached_property
    @numerical
    def marginal_mode(self) -> dict[str, float]:
        """The peak of each parameter's own density."""
        return {name: self._of_marginal(name, Marginal.mode) for name in self.family.names}

    @cached_property
    def predictive(self) -> Any:
        """The law of one more unit, with `pdf`, `cdf`, `sf`, `ppf` and `interval`; for a model, a dict by arm."""
        laws = {arm: self._one_more(arm) for arm in self.family.arms}
        return laws.get(None, laws)

    def predict(
        self,
        rank: int = 1,
        level: float = 0.95,
        *,
        stage: int | None = None,
        future: Scheme | None = None,
        arm: Any = None,
        at: Any = None,
        method: str = "equal-tailed",
        side: str = "both",
    ) -> Prediction:
        """Predict a value Y that is yet to be seen, by its law ∫ P(Y ≤ y | sample, θ) p(θ | sample) dθ.

        For Y's other summaries, give a `Future` as the target of `moment`, `linex`, `quantile` and the rest.

        Args:
            rank: Which of the unseen values: 1 is the next failure, or the next record.
            level: The probability that the interval holds Y.
            stage: i picks the units withdrawn at failure i. The default is those left when the test ended.
            future: Another test, such as `Complete(10)` or `Records(3)`, whose value number `rank` is Y.
            arm: In a model, the arm of the unit. Under competing risks, None is a failure from any cause.
            at: In a regression, the unit's row of covariates.
            method: "equal-tailed", or "highest-density", which is the shortest interval.
            side: "both", "lower" or "upper".

        Returns:
            (lower, upper), with Y's median in `.point`.

        Raises:
            ValueError: If there is no such value, or an argument is none of these.

        Examples:
            >>> found = bj.posterior(bj.burr12, bj.datasets.load("components")).predict(rank=1)
            >>> np.round([found.lower, found.point, found.upper], 2)
            array([3.11, 3.45, 5.68])
        """
        target = self._to_come(Future(rank, stage=stage, future=future, arm=arm), at)
        ends, point = self.interval(target, level, method, side), self.quantile(target, 0.5)
        return Prediction(ends, f"{method} prediction", checks.as_level(level), point=point)

    @numerical
    def moment(self, target: Any, order: float = 1, *, central: float | None = None, method: str = EXACT) -> float:
        """The posterior moment E ψ^order.

        Args:
            target: A parameter's name, text such as "sf(2)", or a function.
            order: Any real number for a positive target; otherwise a whole number, 0 or more.
            central: A probability such as 0.99, to take the expectation over that central mass of ψ alone, between
                two quantiles. That is always finite.
            method: "lindley" or "tierney-kadane" gives that approximation, with a warning if this is infinite.

        Returns:
            The moment; inf if it diverges, and NaN if it does so on both sides.

        Raises:
            ValueError: If the target can be negative, and `order` is negative or fractional.
        """
        order = checks.as_number("order", order)
        refusal = f"order must be whole and not negative, since {{}} can be negative, not {order:g}"
        found = self._log_mean(
            target, Integrand("power", order), central, method, refusal if order % 1 or order < 0 else None
        )
        return float(Loss("mean").estimate(*found))

    @numerical
    def linex(self, target: Any, a: float, *, central: float | None = None, method: str = EXACT) -> float:
        """The Bayes estimate under the LINEX loss e^(aΔ) − aΔ − 1, with Δ = estimate − ψ.

        Args:
            target: A parameter's name, text such as "sf(2)", or a function.
            a: Finite and not zero. Above 0, too high an estimate costs more than too low a one.
            central: A probability such as 0.99, to take the expectation over that central mass of ψ alone, between
                two quantiles. That is always finite.
            method: "lindley" or "tierney-kadane" gives that approximation, with a warning if this is infinite.

        Returns:
            −log(E e^(−aψ))/a.

        Raises:
            ValueError: If `a` is zero or not finite.
        """
        loss = Loss("linex", loss_setting("a", a))
        return float(loss.estimate(*self._log_mean(target, loss.integrand, central, method)))

    @numerical
    def entropy(self, target: Any, q: float = 1, *, central: float | None = None, method: str = EXACT) -> float:
        """The Bayes estimate under the general entropy loss R^q − q log R − 1, with R = estimate/ψ.

        Args:
            target: A parameter's name, text such as "sf(2)", or a function. It must be positive.
            q: Finite and not zero. At −1 the estimate is the posterior mean.
            central: A probability such as 0.99, to take the expectation over that central mass of ψ alone, between
                two quantiles. That is always finite.
            method: "lindley" or "tierney-kadane" gives that approximation, with a warning if this is infinite.

        Returns:
            (E ψ^−q)^(−1/q).

        Raises:
            ValueError: If the target can be negative, or `q` is zero or not finite.
        """
        loss = Loss("entropy", loss_setting("q", q))
        refusal = "target must be positive for entropy loss, but {} can be negative"
        return float(loss.estimate(*self._log_mean(target, loss.integrand, central, method, refusal)))

    @numerical
    def estimate(self, target: Any, loss: Callable[[Any, Any], Any]) -> float:
        """The Bayes estimate under your own loss: the value whose posterior mean loss is least.

        Args:
            target: A parameter's name, text such as "sf(2)", or a function.
            loss: A function of the estimate and the true value, in that order, written with `jax.numpy`.

        Returns:
            The estimate, to about four digits.

        Raises:
            TypeError: If JAX cannot trace the loss.
            ValueError: If the target's tail is so heavy that no estimate has the least risk.

        Examples:
            >>> post = bj.posterior(bj.burr12, bj.datasets.load("components"))
            >>> round(post.estimate("k", lambda estimate, k: (estimate - k) ** 2 / estimate), 3)
            0.659
        """
        each, function = self._quantity(target), as_loss(loss)
        if isinstance(each, Predicted):
            raise ValueError(OWN_LOSS)
        if not each.tails.has_least_risk(function):
            raise ValueError(
                f"under this loss the risk is infinite, since the tail of {each.target.name} is too heavy"
            )
        return float(self._of_marginal(target, lambda law: with_errors(least_risk(law, function))).x)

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
        if method != "equal-tailed" and side != "both":
            raise ValueError(f"side is {side!r}, but a highest-density interval chooses its own tails")
        edges = self._quantity(target).edges

        def ends(law: Marginal) -> Quantiles:
            return between(law, np.array(tails), edges) if method == "equal-tailed" else law.shortest(np.sum(tails))

        lower, upper = self._of_marginal(target, lambda law: with_errors(ends(law))).x.tolist()
        return lower, upper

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
        found = self._of_marginal(target, lambda law: with_errors(law.quantiles(p.ravel())))
        return to_host(found.x.reshape(p.shape))

    @numerical
    def density(self, target: Any, value: Any) -> Any:
        """The target's marginal density. From a sampler it is smoothed.

        Args:
            target: A parameter's name, text such as "sf(2)", or a function.
            value: A value of the target, or an array of them.

        Returns:
            The densities, in the shape of `value`.

        Raises:
            ValueError: If a value is NaN.
        """
        return self._at_each(target, "density", value)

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
        return self._at_each(target, "cdf", value)

    def _target(self, target: Any) -> Target:
        return as_target(self.family, target)

    def _row(self, at: Any) -> np.ndarray | None:
        if at is not None:
            raise ValueError(
                f"at is a regression's row of covariates, but this is the posterior of {self.family!r}"
            )
        return None

    @numerical
    def _to_come(self, future: Future, at: Any = None) -> Target:
        row = self._row(at)
        return placed(future_target(future, row), self.family, predictand_in(future, self.family, self.sample, row))

    def _one_more(self, arm: Any, at: Any = None) -> Predictive:
        unit = self._to_come(Future(future=Complete(1), arm=arm), at)
        return Predictive(self._refinement, Predicted(self._refinement, unit))

    def _quantity(self, target: Any) -> Quantity:
        wanted = self._to_come(target) if isinstance(target, Future) else target
        if isinstance(wanted, Target) and wanted.future is not None:
            key: Any = (wanted.future, None if wanted.row is None else tuple(wanted.row))
            return self._quantities.setdefault(key, Predicted(self._refinement, wanted))
        wanted = self._target(target)
        key = wanted.own_parameter or (wanted.name, wanted.argument, wanted.function)
        return self._quantities.setdefault(key, Quantity(self._refinement, wanted))

    def _log_mean(
        self,
        target: Any,
        integrand: Integrand,
        central: float | None = None,
        method: str = EXACT,
        refusal: str | None = None,
    ) -> tuple[Any, Any]:
        """For `Loss.estimate`. Given a `refusal`, which takes the target's name, a negative target is refused."""
        each, central = self._quantity(target), None if central is None else central_setting(central)

        def require_sign() -> None:
            if refusal and each.can_be_negative:
                raise ValueError(refusal.format(each.target.name))

        require_method(method, central)
        require_sign()
        if integrand == ("power", 0):
            return 0.0, 1.0
        if method != EXACT:
            return self._approximated(each, integrand, method)
        found, sign = each.log_mean(integrand, central)
        require_sign()  # again, since the mean may have used nodes that had not been seen
        kinds = {"power": f"moment of order {integrand.setting:g}", "exp": "LINEX estimate", "square": "variance"}
        return self._checked(*found, f"the {kinds[integrand.kind]} of {each.target.name}"), sign

    def _approximated(self, each: Quantity, integrand: Integrand, method: str) -> tuple[Any, Any]:
        density = self._refinement.density
        if objection := approximations.objection(self.family):
            raise ValueError(f"method {method!r} does not apply: {objection}")
        theta = self._highest_likelihood if method == approximations.LINDLEY else np.zeros(0)
        given = self.family, density.likelihood.data, density.prior, density.support, theta, (each.target,)
        (log_size,), (sign,) = to_host(approximations.approximated(*given, method=method, integrand=integrand))
        if np.isnan(log_size):
            raise ValueError(
                f"method {method!r} gives no figure for {each.target.name}: it needs {approximations.NEEDS[method]}"
            )
        if each.diverges(integrand):
            warn(f"the expectation that {method!r} approximates for {each.target.name} is infinite", RuntimeWarning)
        return log_size, sign

    @cached_property
    def _highest_likelihood(self) -> np.ndarray:
        """NaN if there is no such point."""
        return np.asarray(verdict_on(self.family, self.sample).estimate.theta)

    @numerical
    def _variance(self, name: str) -> float:
        return float(np.exp(self._log_mean(name, Integrand("square", self.moment(name)))[0]))

    def _of_marginal(self, target: Any, figure: Callable[[Marginal], tuple[Any, Any]]) -> Any:
        each = self._quantity(target)
        return self._checked(*each.of_marginal(figure), f"the posterior of {each.target.name}")

    def _at_each(self, target: Any, method: str, values: Any) -> Any:
        values = checks.as_floats("value", values)
        checks.require("value", values, lambda x: ~np.isnan(x), "a number")
        found = self._of_marginal(target, lambda law: getattr(law, method)(values.ravel()))
        return to_host(found.reshape(values.shape))

    @numerical
    def _table(self) -> Table:
        def shown(figure: Estimated) -> float:
            return figure.value if figure.error <= self._refinement.accuracy.refuse_above else math.nan

        rows = []
        for name in self.family.names:
            each = self._quantity(name)
            size, sign = each.log_mean(Integrand("power", 1.0))
            found, error = each.of_marginal(lambda law: with_errors(law.quantiles(np.array([0.025, 0.5, 0.975]))))
            square = each.log_mean(Integrand("square", sign * np.exp(size.value)))[0]
            figures = sign * np.exp(shown(size)), np.exp(shown(square) / 2), self.mode[name]
            quantiles = [shown(Estimated(x, error)) for x in found.x.tolist()]
            rows.append((name, *map(float, figures), *quantiles))
        fixed = "".join(f", {name} = {value:g} fixed" for name, value in self.family.fixed.items())
        prior = "1/θ for a positive parameter, and otherwise flat" if self.prior == ConjugatePrior() else self.prior
        notes = [
            summary_of(self.sample),
            f"Prior: {getattr(prior, '__name__', prior)}.",
            self._sampled.account
            if self._sampled
            else f"{_TITLES[self._method]} error: about {max(self.error, _LEAST_ERROR):.0e} at most.",
            *[_NO_MEAN] * any(figure in (math.inf, -math.inf) for row in rows for figure in row[1:3]),
        ]
        header = ("parameter", "mean", "std. dev.", "joint mode", "2.5%", "median", "97.5%")
        return Table(f"{self.family.title}{fixed}: posterior", header, rows, notes)
