"""The result of `regress`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.special import chdtrc

from burrjax.families import Distribution, Family
from burrjax.families.law import POSITIVE, REAL
from burrjax.fitting import prediction
from burrjax.fitting.interval import HypothesisTest, Interval, Prediction
from burrjax.fitting.result import Fit
from burrjax.models.future import Future
from burrjax.models.linear import LinearModel
from burrjax.models.naming import future_target
from burrjax.models.targets import Target
from burrjax.numerics import checks
from burrjax.numerics.precision import in_float64, to_host
from burrjax.numerics.special import unconstrain
from burrjax.regression.covariates import as_frame
from burrjax.regression.design import Columns, orthonormal_columns
from burrjax.regression.targets import one_row, regression_target
from burrjax.samples import Sample, by_arm
from burrjax.samples.data import refuse_survey_weights
from burrjax.schemes import Scheme
from burrjax.tables import Printable, Table

if TYPE_CHECKING:
    from burrjax.bayes.posterior import Posterior
    from burrjax.studies.result import StudyResult

_IN_SPAN = 1e-7  # the share of a column that may lie outside a larger model's columns, by rounding


class LikelihoodRatio(NamedTuple):
    """The result of `Regression.likelihood_ratio`.

    Attributes:
        statistic: Twice the gain in log-likelihood.
        df: Its degrees of freedom: the number of coefficients added.
        pvalue: The chi-square p-value.

    Examples:
        >>> sample = bj.Sample.complete([4.0, 1.0, 2.0, 12.0, 3.0, 6.0])
        >>> data = {"volts": [30, 30, 30, 20, 20, 20]}
        >>> reg = bj.regress(bj.family("weibull"), sample, data, scale="log(volts)")
        >>> statistic, df, pvalue = reg.likelihood_ratio(bj.regress(reg.family, sample, data))
        >>> df, pvalue < 0.05
        (1, True)
    """

    statistic: float
    df: int
    pvalue: float


def _of_fit(name: str, doc: str) -> Any:
    return property(lambda self: getattr(self._fit, name), doc=doc)


@dataclass(frozen=True, eq=False, repr=False)
class Regression(Printable):
    """The result of `regress`: coefficients with a verdict. It prints as a table.

    The coefficients and their standard errors are NaN unless `status` is "converged".

    A *target* is one of `params`; or, with `at` for one row of covariates, any target of that row's distribution,
    as for `Fit.interval`; or a function of `m.params` and of any rows' distributions, `m.at({"volts": 15})`.

    Attributes:
        family: The law of each row.
        sample: The sample that was fitted.
        limit: At a boundary, the regression of the limiting law, if all rows tend to one. Otherwise None.
        alternative: If a neighbouring law goes on rising past `limit`, its regression. Otherwise None.

    Examples:
        >>> sample = bj.Sample.complete([4.0, 1.0, 2.0, 12.0, 3.0, 6.0])
        >>> data = {"volts": [30, 30, 30, 20, 20, 20]}
        >>> reg = bj.regress(bj.family("weibull"), sample, data, scale="log(volts)")
        >>> list(reg.params)
        ['c', 'scale:Intercept', 'scale:log(volts)']
        >>> reg.distribution({"volts": [20, 30]}).sf(4).shape
        (2,)
        >>> round(reg.estimate("ppf(0.1)", at={"volts": 20}) / reg.estimate("ppf(0.1)", at={"volts": 30}), 4)
        3.0
        >>> reg.likelihood_ratio(bj.regress(reg.family, sample, data)).df
        1
        >>> reg.interval("ppf(0.1)", at={"volts": 15}, side="lower").upper
        inf
        >>> reg.predict(at={"volts": 15}, future=bj.Complete(1), method="wald").point > 6
        True
        >>> reg.test("scale:log(volts)", 0).statistic < 0
        True

        Each of these takes some seconds:

        >>> corrected = reg.bias_corrected("c")
        >>> post = reg.posterior()
        >>> result = reg.study("ppf(0.1)", at={"volts": 15}, replicates=1000)
    """

    family: Family
    sample: Sample
    _fit: Fit  # of the linear model, to the rows with their columns
    _designs: Sequence[Columns]
    limit: "Regression | None" = None
    alternative: "Regression | None" = None

    status = _of_fit("status", 'One of "converged", "boundary", "unbounded", "unidentified" and "failed".')
    message = _of_fit("message", "The verdict in words, as for a `Fit`; empty if there is nothing to say.")
    loglik = _of_fit(
        "loglik", "The highest log-likelihood: at a boundary the supremum, inf if unbounded, NaN if unknown."
    )
    params = _of_fit(
        "params", 'Coefficients such as "scale:age", on their link\'s scale; shared parameters as they are.'
    )
    cov = _of_fit(
        "cov", "The inverse of the observed information, or a survey's sandwich, in the order of `params`."
    )
    se = _of_fit("se", "The standard errors, by name.")
    aic = _of_fit("aic", "2p − 2l, with p the number of coefficients; NaN where there is no answer.")
    bic = _of_fit("bic", "p log n − 2l, with n the number of units; NaN where there is no answer.")

    @property
    def local_maxima(self) -> tuple["Regression", ...]:
        """A regression for each lower local maximum that was met, highest first."""
        return tuple(Regression(self.family, self.sample, each, self._designs) for each in self._fit.local_maxima)

    @in_float64
    def distribution(self, data: Any) -> Distribution:
        """The fitted laws of new rows; at a boundary, those of the limiting law.

        Args:
            data: A DataFrame or a dict of columns, with the covariates that the formulas use.

        Returns:
            One batch of distributions, with an entry for each row.

        Raises:
            ValueError: If the regression has no answer, a covariate is missing, or a category was not in the fit.
        """
        if self.limit is not None:
            return self.limit.distribution(data)
        self._require_answer("distribution")
        return to_host(self._fit.distribution.rows(orthonormal_columns(self._designs, as_frame(data))))

    def estimate(self, target: Any, *, at: Any = None) -> float:
        """The estimate of a target.

        Args:
            target: One of `params`, a target of the row `at`, or a function of several rows.
            at: One row of covariates, as a dict or a DataFrame; None for a target that needs no row.

        Returns:
            The estimate; at a boundary, its limiting value.

        Raises:
            ValueError: If the regression has no answer, or the target or the row is not valid.
        """
        if self.limit is not None and at is not None:
            return self.limit.estimate(target, at=at)
        self._require_answer("estimate")
        return self._fit.estimate(self._target(target, at))

    def interval(
        self,
        target: Any,
        level: float = 0.95,
        method: str = "auto",
        *,
        at: Any = None,
        side: str = "both",
        resamples: int = 1999,
        seed: int = 0,
    ) -> Interval:
        """A confidence interval for a target.

        Args:
            target: One of `params`, a target of the row `at`, or a function of several rows.
            level: The confidence level, between 0 and 1.
            method: Any method of `Fit.interval` but "conditional".
            at: One row of covariates, as a dict or a DataFrame; None for a target that needs no row.
            side: "both", or "lower" or "upper" for that one bound.
            resamples: How many a calibration or a bootstrap draws.
            seed: The seed of the resamples.

        Returns:
            The lower and the upper end, with `.method` and `.note`. An end may be infinite.

        Raises:
            ValueError: If the regression has no answer or is a `limit` with an edge, or if the method gives no
                interval.
        """
        self._require_intervals()
        wanted = self._target(target, at)
        if method == "log-wald" and at is not None and wanted.range == REAL and wanted.kind != "function":
            method = "wald"  # it has no logarithm
        return self._fit.interval(wanted, level, method, side=side, resamples=resamples, seed=seed)

    def test(
        self,
        target: Any,
        value: float,
        method: str = "auto",
        *,
        at: Any = None,
        resamples: int = 1999,
        seed: int = 0,
    ) -> HypothesisTest:
        """Test that a target equals a value, as `Fit.test` does.

        Args:
            target: One of `params`, a target of the row `at`, or a function of several rows.
            value: Its value under the hypothesis.
            method: "auto", "profile", "rstar" or "calibrated".
            at: One row of covariates, as a dict or a DataFrame; None for a target that needs no row.
            resamples: How many a calibration draws.
            seed: The seed of the resamples.

        Returns:
            The signed root and its p-values.

        Raises:
            ValueError: If the regression has no answer, or the likelihood cannot be maximised at `value`.
        """
        self._require_answer("test")
        return self._fit.test(self._target(target, at), value, method, resamples=resamples, seed=seed)

    def bias_corrected(
        self, target: Any, method: str = "median", *, at: Any = None, resamples: int = 1999, seed: int = 0
    ) -> float:
        """The estimate of a target, corrected for its bias.

        Args:
            target: One of `params`, a target of the row `at`, or a function of several rows.
            method: "median", "cox-snell" or "bootstrap", as in `Fit.bias_corrected`.
            at: One row of covariates, as a dict or a DataFrame; None for a target that needs no row.
            resamples: For the bootstrap. Cox and Snell's expectations are simulated, from ten times as many.
            seed: Of those resamples.

        Returns:
            The corrected estimate.

        Raises:
            ValueError: If the regression has not converged, or the correction does not exist.
        """
        return self._fit.bias_corrected(self._target(target, at), method, resamples=resamples, seed=seed)

    @in_float64
    def predict(
        self,
        rank: int = 1,
        level: float = 0.95,
        *,
        at: Any,
        stage: int | None = None,
        future: Scheme | None = None,
        method: str = "auto",
        side: str = "both",
        resamples: int = 1999,
        seed: int = 0,
    ) -> Prediction:
        """Predict a value that is yet to be seen, of units with one row of covariates, as `Fit.predict` does.

        Args:
            rank: Which of the unseen values: 1 is the next failure.
            level: The probability that the interval holds it.
            at: One row of covariates, as a dict or a DataFrame.
            stage: Among the sample's units with those covariates, i picks those censored at their i-th time. The
                default is the last.
            future: A test of new units instead: `Complete(1)` for one more.
            method: "auto", "calibrated" or "wald".
            side: "both", or "lower" or "upper" for that one bound.
            resamples: How many the calibration draws.
            seed: The seed of the resamples.

        Returns:
            The lower and the upper end, with the median under the fitted law in `.point`.

        Raises:
            ValueError: If the regression has no answer, the row is not valid, or there is no such value.
        """
        self._require_intervals()
        wanted, row = Future(rank, stage=stage, future=future), one_row(self._designs, at)
        return prediction.predict(self._fit, wanted, row, level, side, method, resamples, seed)

    def posterior(
        self, prior: Any = None, *, method: str = "auto", chains: int = 4, draws: int = 2000, seed: int = 0
    ) -> "Posterior":
        """The posterior of the coefficients in `params`.

        Args:
            prior: As for `bj.posterior`.
            method: "quadrature", which "auto" takes for up to three coefficients; "importance"; or "nuts".
            chains: How many chains "nuts" runs.
            draws: How many draws each chain keeps.
            seed: The seed of the chains.

        Returns:
            The posterior. Its targets are coefficients, or functions such as `lambda m: m.at(row).ppf(0.1)`, and
            `predictive.at(row)` is the law of one more unit.

        Raises:
            ValueError: If the posterior is improper.
        """
        from burrjax.bayes.rules import Sampling
        from burrjax.regression.posterior import RegressionPosterior

        return RegressionPosterior(
            self._model, self._fit.sample, prior, self._designs, Sampling(method, chains, draws, seed)
        )

    @in_float64
    def study(self, targets: Any = None, *, at: Any = None, truth: Any = None, **settings: Any) -> "StudyResult":
        """Run a simulation study of this design: the same rows, censored as the bootstrap censors them.

        Args:
            targets: A target, a list of them, or a dict of them by label; by default `params`.
            at: The row of covariates for the targets that are not coefficients.
            truth: A dict of coefficients that replace the estimates, or a list of such dicts.
            **settings: Those of `bj.study`, such as `replicates` and `intervals`.

        Returns:
            The study's result.

        Raises:
            ValueError: If `truth` leaves out a coefficient, and the regression has not converged.
        """
        from burrjax.intervals.resampling import scheme_like
        from burrjax.studies import study

        changes = [truth or {}] if truth is None or isinstance(truth, Mapping) else list(truth)
        if any(set(self.params) - set(each) for each in changes):
            self._require_peak("estimate to take as the truth")
        truths = [self._model(**{**self.params, **each}) for each in changes]

        def resolved(target: Any) -> Target:
            if isinstance(target, Future):
                if at is None:
                    raise ValueError(f"{target!r} needs a row of covariates: give at=")
                return future_target(target, one_row(self._designs, at))
            return self._target(target, None if isinstance(target, str) and target in self.params else at)

        if isinstance(targets, Mapping):
            targets = {label: resolved(target) for label, target in targets.items()}
        elif targets is not None:
            targets = list(
                map(resolved, [targets] if isinstance(targets, str | Future) or callable(targets) else targets)
            )
        scheme: Any = scheme_like(self._fit.sample, truths[0])
        return study(truths, scheme, targets=targets, **settings)

    @in_float64
    def likelihood_ratio(self, smaller: "Regression") -> LikelihoodRatio:
        """Test a nested model against this one, by 2(l̂ − l̂₀) and its chi-square law.

        Args:
            smaller: A regression on the same sample, with fewer terms or more fixed parameters.

        Returns:
            The statistic, its degrees of freedom and the p-value.

        Raises:
            ValueError: If `smaller` is not nested in this one or has another sample, if either has not converged,
                or if the sample has survey weights.
        """
        checks.require_type("smaller", smaller, Regression, "the result of bj.regress")
        for model in (self, smaller):
            refuse_survey_weights(model.sample, "the likelihood-ratio test")
            model._require_peak("likelihood-ratio test")
        pairs = zip(*(by_arm(each._fit.sample)[None].rows or () for each in (self, smaller)), strict=True)
        if not all(np.array_equal(*pair) for pair in pairs):
            raise ValueError("smaller was fitted to another sample, so the likelihoods cannot be compared")
        if smaller.family.law != self.family.law:
            raise ValueError(f"smaller is not nested: it is {smaller.family.title}, not {self.family.title}")
        for name in {**self.family.ranges, **smaller.family.ranges}:
            if not _within(smaller._span(name), self._span(name)):
                raise ValueError(
                    f"smaller is not nested in this model: its {name} can take values that this cannot"
                )
        df = len(self.params) - len(smaller.params)
        if df == 0:
            raise ValueError("smaller is the same model as this one, so there is nothing to test")
        statistic = max(2 * (self.loglik - smaller.loglik), 0.0)
        return LikelihoodRatio(statistic, df, float(chdtrc(df, statistic)))

    @property
    def _columns(self) -> np.ndarray:
        return np.asarray(by_arm(self._fit.sample)[None].covariates)

    def _target(self, target: Any, at: Any) -> Target:
        return regression_target(self._model, self._designs, target, at)

    def _span(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """The offset and the columns that make a parameter's linear predictor."""
        columns = self._columns
        if name in self.family.names:
            return np.zeros(len(columns)), columns[:, list(self._model.dependencies[None][name])]
        fixed = self.family.fixed.get(name)
        offset = 0.0 if fixed is None else float(unconstrain(np.asarray(fixed, float), *self.family.ranges[name]))
        return np.full(len(columns), offset), np.zeros((len(columns), 0))

    def _require_answer(self, wanted: str) -> None:
        if self.status != "boundary":
            self._require_peak(wanted)

    def _require_intervals(self) -> None:
        self._require_answer("interval")
        if self.family.law.closed and self.family.edge_names:
            raise ValueError(
                f"the {self.family.title} law's edge rests on a few values: use the intervals of the "
                "regression whose limit it is"
            )

    def _require_peak(self, wanted: str) -> None:
        if self.status != "converged":
            raise ValueError(f"there is no {wanted}, since the status is {self.status!r}. {self.message}")

    @property
    def _model(self) -> LinearModel:
        assert isinstance(self._fit.family, LinearModel)
        return self._fit.family

    @property
    def _model_note(self) -> str:
        links, ranges = {POSITIVE: "log ", REAL: ""}, self.family.ranges
        designs = [design for design in self._designs if design.formula is not None]
        formulas = [f"{links.get(ranges[d.parameter], 'linked ')}{d.parameter} ~ {d.formula}" for d in designs]
        baselines = {name: level for design in designs for name, level in design.baselines.items()}
        against = ", ".join(f"{name} = {level!r}" for name, level in baselines.items())
        return f"Model: {'; '.join(formulas) or 'no covariates'}." + f" Baseline: {against}." * bool(against)

    def _table(self) -> Table:
        limit, other = (each._fit if each else None for each in (self.limit, self.alternative))
        return self._fit._table_with(limit, other, "coefficient", [(self.limit or self)._model_note])


def _within(inner: tuple[np.ndarray, np.ndarray], outer: tuple[np.ndarray, np.ndarray]) -> bool:
    wanted = np.column_stack([inner[0] - outer[0], inner[1]])
    basis = np.linalg.qr(outer[1])[0]
    left_over = np.linalg.norm(wanted - basis @ (basis.T @ wanted), axis=0)
    return bool(np.all(left_over <= _IN_SPAN * np.linalg.norm(wanted, axis=0)))
