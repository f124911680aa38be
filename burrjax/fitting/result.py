"""The result of `fit`."""

from dataclasses import dataclass
from typing import Any

from burrjax.fitting import correcting, inference, prediction
from burrjax.fitting.estimates import Estimates
from burrjax.fitting.interval import Band, HypothesisTest, Interval, Prediction
from burrjax.models.future import Future
from burrjax.schemes import Scheme


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Estimates):
    """Estimates with a verdict. Parameters and standard errors are NaN unless `status` is "converged".

    Attributes:
        family: The family or model that was fitted.
        sample: Its data.
        method: The criterion, as given to `fit`.
        message: In words, whatever you should know before using the fit; empty if nothing.
        limit: At a boundary, the limiting law's own fit, if the family lists that law; else None.
        alternative: If `limit` has an edge, the fit of a smooth limit that the data do not reject; if a
            neighbouring law goes on rising past `limit`, its fit; else None.
        local_maxima: A fit for each lower local maximum that was met, highest first.

    Examples:
        >>> fit = bj.fit(bj.burr12, bj.datasets.load("components"))
        >>> fit.status, round(fit.loglik, 4), fit.limit
        ('converged', -39.9682, None)
    """

    def estimate(self, target: Any) -> float:
        """The estimate of a parameter or of a function of the distribution.

        Args:
            target: As for `interval`.

        Returns:
            Its value at the estimate, or at a boundary its limiting value. NaN if it has neither.

        Raises:
            ValueError: If the target is unknown.

        Examples:
            >>> round(bj.fit(bj.burr12, bj.datasets.load("components")).estimate("ppf(0.5)"), 3)
            1.687
        """
        return inference.estimate(self, target)

    def interval(
        self,
        target: Any,
        level: float = 0.95,
        method: str = "auto",
        *,
        information: str = "observed",
        resamples: int = 1999,
        seed: int = 0,
        side: str = "both",
    ) -> Interval:
        """A confidence interval with equal tails.

        With r = ±√(2(l̂ − l_ψ)), "profile" is |r| ≤ z, and "rstar" is |r + log(q/r)/r| ≤ z, with the q of Fraser,
        Reid and Wu (1999). "calibrated" simulates the law of r at the constrained estimates. "bootstrap" simulates
        r at the estimate alone, and "percentile" takes those resamples' estimates.

        Args:
            target: A parameter's name; "mean", "ppf(P)", "isf(P)", "sf(T)", "cdf(T)", "hazard(T)",
                "mean_remaining_life(T)", "limited_mean(T)", "entropy" or "entropy(ORDER)"; or any smooth function
                of the distribution. For a model it is a parameter; text such as "stress.ppf(0.1)" or
                "exceeds(strength, stress)"; or any smooth function of the arms `m[arm]` and of `m.params`.
            level: The confidence level, between 0 and 1.
            method: "auto", which is r* wherever that holds and else calibrated; "wald", "log-wald", "profile",
                "rstar", "calibrated", "bootstrap" or "percentile"; or for the standard types XII and III,
                "conditional". Under survey weights only "auto", "profile" and the Wald forms apply. All allow for
                the design effect, and "auto" for a small sample too.
            information: For the Wald forms: "observed", "expected" or "limiting".
            resamples: For a bootstrap; in a calibration, about so many for each end.
            seed: Of those resamples. The same seed gives the same interval.
            side: "both"; or "lower" or "upper" for that one bound.

        Returns:
            (lower, upper), with `.method` and `.note`. An end that does not exist is the edge of the target's
            range.

        Raises:
            ValueError: If the fit has no answer, the method does not apply, or an end cannot be computed.

        Examples:
            >>> bj.fit(bj.burr12, bj.datasets.load("components")).interval("c")
            Interval(0.790707, 1.82716, level=0.95, method='rstar')
        """
        return inference.interval(self, target, level, method, side, information, resamples, seed)

    def test(
        self, target: Any, value: float, method: str = "auto", *, resamples: int = 1999, seed: int = 0
    ) -> HypothesisTest:
        """Test that the target equals `value`, by the statistic of `interval`, so that the two agree.

        Args:
            target: As for `interval`.
            value: Its value under the hypothesis.
            method: "auto", "profile", "rstar" or "calibrated".
            resamples: For a calibration.
            seed: Of those resamples.

        Returns:
            The statistic, with its two-sided and one-sided p-values.

        Raises:
            ValueError: If the fit has no answer, the method does not apply, or `value` is outside the target's
                range.

        Examples:
            >>> round(bj.fit(bj.burr12, bj.datasets.load("components")).test("c", 0.790707).pvalue, 4)
            0.05
        """
        return inference.test(self, target, value, method, resamples, seed)

    def band(
        self,
        times: Any,
        level: float = 0.95,
        method: str = "auto",
        *,
        side: str = "both",
        arm: Any = None,
        resamples: int = 1999,
        seed: int = 0,
    ) -> Band:
        """Pointwise confidence limits for the survival function S(t).

        Args:
            times: The values of t. At or beyond an end of the support, S and its limits are 1 or 0.
            level: The confidence level at each.
            method: As for `interval`.
            side: "both", "lower" or "upper".
            arm: In a model, the arm whose S(t) is wanted.
            resamples: For a bootstrap or a calibration, at each time.
            seed: Of those resamples.

        Returns:
            The estimate and its limits at each time.

        Raises:
            ValueError: As `interval` does, or if `arm` is not one of the model's.

        Examples:
            >>> band = bj.fit(bj.burr12, bj.datasets.load("components")).band([1, 2], method="log-wald")
            >>> bool(np.all((band.lower < band.estimate) & (band.estimate < band.upper)))
            True
        """
        return inference.band(self, times, level, method, side, arm, resamples, seed)

    def bias_corrected(
        self, target: Any = None, method: str = "median", *, resamples: int = 1999, seed: int = 0
    ) -> Any:
        """The estimate, corrected for its bias.

        Args:
            target: As for `interval`; by default every parameter.
            method: "median" gives the value at which r* = 0, which is too high half the time. "cox-snell" takes off
                the bias of the mean to order 1/n, and "bootstrap" the mean error of resamples from the fitted law.
            resamples: For the bootstrap. Where Cox and Snell's expectations are simulated, ten times as many.
            seed: Of those resamples.

        Returns:
            A number; or with no `target`, a dict by name.

        Raises:
            ValueError: If there is no maximum-likelihood estimate, there are survey weights, or the correction does
                not exist.

        Warns:
            UserWarning: If some of the bootstrap's resamples have no estimate.

        Examples:
            >>> fit = bj.fit(bj.burr12, bj.datasets.load("components"))
            >>> round(fit.bias_corrected("c"), 3), round(fit.bias_corrected("c", "cox-snell"), 3)
            (1.232, 1.188)
        """
        names = self.family.names
        found = correcting.bias_corrected(self, names if target is None else [target], method, resamples, seed)
        return dict(zip(names, found, strict=True)) if target is None else found[0]

    def predict(
        self,
        rank: int = 1,
        level: float = 0.95,
        *,
        stage: int | None = None,
        resamples: int = 1999,
        seed: int = 0,
        side: str = "both",
        future: Scheme | None = None,
        arm: Any = None,
        method: str = "auto",
    ) -> Prediction:
        """Predict a value Y that is yet to be seen: a censored unit's, a later record, or one of another test.

        With Ĥ = −log Ŝ and the unit censored at x, the interval comes from the near-pivot Ĥ(Y) − Ĥ(x).

        Args:
            rank: Which of the unseen values: 1 is the next failure, or the next record.
            level: The probability that the interval holds Y.
            stage: i picks the units withdrawn at failure i. The default is those left when the test ended.
            resamples: Of the bootstrap.
            seed: Of those resamples.
            side: "both", "lower" or "upper".
            future: Another test, such as `Complete(10)` or `Records(3)`, whose value number `rank` is Y.
            arm: In a model, the arm of the unit. Under competing risks, None is a failure from any cause.
            method: "calibrated" takes the pivot's law from a parametric bootstrap, and "wald" from the delta
                method. "auto" is the first, unless there are survey weights.

        Returns:
            (lower, upper), with Y's median under the fitted law in `.point`.

        Raises:
            ValueError: If the fit has no answer, there is no such value, or the method does not apply.

        Examples:
            >>> fit = bj.fit(bj.burr12, bj.datasets.load("components"))
            >>> bool(fit.predict(rank=1).lower > fit.sample.values[-1])
            True
            >>> round(fit.predict(rank=2, future=bj.Complete(3)).point / fit.estimate("ppf(0.5)"), 6)
            1.0
        """
        wanted = Future(rank, stage=stage, future=future, arm=arm)
        return prediction.predict(self, wanted, None, level, side, method, resamples, seed)
