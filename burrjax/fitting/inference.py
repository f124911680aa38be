"""Intervals, tests and bands for one fit: the checks, the call to the kernel, and the notes."""

import dataclasses
import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import numpy as np

from burrjax.compiling.kernel import Kernel
from burrjax.estimators.spacing import spacings_of
from burrjax.estimators.verdict import Status
from burrjax.fitting.extrapolation import extrapolation_note
from burrjax.fitting.interval import Interval, refit_counts, refit_note, require_resamples
from burrjax.intervals import bias, methods, resampling
from burrjax.intervals.canonical import AtValues, censors_at_values
from burrjax.intervals.choice import Choice
from burrjax.intervals.methods import Method
from burrjax.intervals.problem import Problem, point_estimate
from burrjax.numerics import checks
from burrjax.numerics.precision import in_float64, to_host
from burrjax.samples import Sample
from burrjax.schemes import Scheme
from burrjax.tables import Printable, Table
from burrjax.targets import Target, as_target

if TYPE_CHECKING:
    from burrjax.fitting.result import Fit

_FINE_NODES = 1024  # one sample can afford a grid that resolves k however it is tied to c
_ROOTS = ("auto", "profile", "rstar")
_LOCATIONS = ("ppf", "isf", "mean")  # targets that are values of x; the others take one as their argument
_AT_BOUNDARY = ("auto", "profile")
_FOR_SPACING = ("auto", "wald", "log-wald", "profile")

_ends = Kernel(methods.ends_and_refits, ["method"])
_root_ends = Kernel(methods.root_ends, ["method"])
_statistic = Kernel(methods.statistic, ["method"])
_median_unbiased = Kernel(bias.median_unbiased)
_point_estimate = Kernel(point_estimate, ["boundaries"])


class Band(NamedTuple):
    """S(t) with its pointwise confidence limits, and the method that gave them."""

    times: np.ndarray
    estimate: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    method: str


@dataclass(frozen=True, repr=False)
class HypothesisTest(Printable):
    """A signed-root test. `statistic` is standard normal under the hypothesis; positive if the estimate is higher.

    `pvalue` is two-sided; `pvalue_less` and `pvalue_greater` are against the target being less or greater.
    """

    target: str
    value: float
    method: str
    statistic: float

    @property
    def pvalue_less(self) -> float:
        return math.erfc(-self.statistic / math.sqrt(2)) / 2

    @property
    def pvalue_greater(self) -> float:
        return math.erfc(self.statistic / math.sqrt(2)) / 2

    @property
    def pvalue(self) -> float:
        return 2 * min(self.pvalue_less, self.pvalue_greater)

    def _table(self) -> Table:
        rows = [("two-sided", self.pvalue), ("less", self.pvalue_less), ("greater", self.pvalue_greater)]
        title = f"Test of {self.target} = {self.value:g} by {self.method}: statistic {self.statistic:.4f}"
        return Table(title, ("alternative", "p-value"), rows)


@in_float64
def interval(
    fit: "Fit", target: Any, level: Any, method: str, information: str, resamples: int, seed: int
) -> Interval:
    target = as_target(fit.family, target)
    name = _chosen(fit, target, method)
    try:
        level = checks.as_level(level)
    except ValueError as error:
        raise ValueError(f"{error}. The methods that apply are {', '.join(_usable(fit, target))}") from None
    problem = _problem(fit, resample=name in methods.RESAMPLING)
    problem = _with_information(fit, problem, name, information)
    settings = Method(name, boundaries=fit.status == "boundary", nodes=_FINE_NODES)
    run = _ends.sized(problem.sample._terms.rows)
    if name in methods.RESAMPLING:
        settings, run = dataclasses.replace(settings, resamples=require_resamples(resamples, level)), _ends
    key = jax.random.key(checks.as_count("seed", seed, 0)) if name in methods.RESAMPLING else None
    if name in _ROOTS and (choice := _among_parameters(fit, target)):
        run, accepted = _root_ends.sized(problem.sample._terms.rows), NormalDist().inv_cdf((1 - level) / 2)
        ends = run(method=settings, problem=problem, target=choice, accepted=np.array([accepted, -accepted]))
        ends, refits = to_host(ends), None
    else:
        ends, refits = to_host(run(method=settings, problem=problem, target=target, level=level, key=key))

    notes, counts = _cautions(fit, name), None
    if refits is not None:
        counts = refit_counts(refits.status)
        notes += [resampling.describe(problem.sample.scheme), refit_note(refits)]  # type: ignore[arg-type]
    if np.isnan(ends).any():
        # The profile methods give such a target a half-open interval.
        at_an_end = name not in _ROOTS and (value := estimate(fit, target)) in (*target.range, math.inf)
        why = f"its estimate is {value:g}, the end of its range" if at_an_end else "it could not be computed"
        raise ValueError(f"there is no {name} interval for {target.name}: {why}. {' '.join(notes)}".strip())
    notes += filter(None, [extrapolation(fit, target), _alternative_answer(fit, target)])
    if name != "wald" and (ends[0] <= target.range[0] or ends[1] >= target.range[1]):
        notes.append("An end at the edge of the range means that the data set no limit on that side.")
    return Interval(ends, _reported(fit, target, name), level, " ".join(notes), counts)


@in_float64
def test(fit: "Fit", target: Any, value: Any, method: str) -> HypothesisTest:
    target = as_target(fit.family, target)
    checks.require_one_of("method", method, _ROOTS)
    name = _chosen(fit, target, method)
    if name == "bootstrap":
        raise ValueError(f"{target.name} is a closed edge of the support, where r is not normal: use its interval")
    low, high = target.range
    value = checks.as_number("value", value, lambda x: (x > low) & (x < high), f"between {low:g} and {high:g}")
    problem = _problem(fit)
    run = _statistic.sized(problem.sample._terms.rows)
    found = to_host(
        run(method=Method(name, boundaries=fit.status == "boundary"), problem=problem, target=target, value=value)
    )
    if math.isnan(found):
        raise ValueError(f"the likelihood could not be maximised with {target.name} held at {value:g}")
    return HypothesisTest(target.name, value, _reported(fit, target, name), found)


@in_float64
def band(fit: "Fit", times: Any, level: Any, method: str) -> Band:
    times = checks.as_vector("times", np.atleast_1d(times))
    found = [fit.interval(f"sf({time!r})", level, method) for time in times.tolist()]
    lower, upper = np.array(found).T
    return Band(times, fit.distribution.sf(times), lower, upper, found[0].method)


@in_float64
def estimate(fit: "Fit", target: Any) -> float:
    target = as_target(fit.family, target)
    return to_host(_point_estimate.sized(1)(fit.family, fit._estimate, target, boundaries=fit.limit is not None))


@in_float64
def extrapolation(fit: "Fit", target: Any) -> str:
    """A caution if the target lies far beyond the data; else empty."""
    target = as_target(fit.family, target)
    place = estimate(fit, target) if target.kind in _LOCATIONS else target.argument
    return "" if place is None else extrapolation_note(fit.sample, place)


def _alternative_answer(fit: "Fit", target: Target) -> str:
    if fit.alternative is None or target.reads_parameters:
        return ""
    title, value = fit.alternative.family.title, estimate(fit.alternative, target)
    return f"The {title} law, which the data do not reject, gives {value:.6g}."


@in_float64
def bias_corrected(fit: "Fit", target: Any) -> float:
    target = as_target(fit.family, target)
    if fit.status != "converged" or fit.method != "likelihood":
        raise ValueError(f"a bias correction needs a maximum-likelihood estimate. {fit.message}".strip())
    problem = _problem(fit)
    value = to_host(_median_unbiased.sized(problem.sample._terms.rows)(problem, target))
    if math.isnan(value):
        raise ValueError(f"{target.name} has no bias-corrected estimate: r* never reaches zero")
    return value


def _among_parameters(fit: "Fit", target: Target) -> Choice | None:
    """A parameter as a choice among all of them, where one program for all is the quicker to compile."""
    names = fit.family.names
    if target.parameter is None or len(names) < 3:
        return None
    every = tuple(as_target(fit.family, name) for name in names)
    return Choice(every, np.int32(names.index(target.parameter)), np.True_)


def _usable(fit: "Fit", target: Target) -> list[str]:
    names = (
        _AT_BOUNDARY if fit.status == "boundary" else _FOR_SPACING if fit.method == "spacing" else methods.METHODS
    )
    return [name for name in names if methods.objection(name, fit.family, fit.sample, target) is None]


def _chosen(fit: "Fit", target: Target, method: str) -> str:
    """The kernel's name for `method`, once it is known to apply."""
    if fit._estimate.status > Status.BOUNDARY:
        raise ValueError(f"there is no interval without an answer. {fit.message}")
    if not fit.family.names:
        raise ValueError(f"every parameter of {fit.family!r} is fixed, so {target.name} has no interval")
    usable = _usable(fit, target)
    if method in methods.METHODS and method not in usable:
        why = methods.objection(method, fit.family, fit.sample, target) or (
            "the fit is at a boundary, with no estimate" if fit.limit else "the fit is by maximum spacing"
        )
        raise ValueError(f"method {method!r} does not apply here: {why}. These do: {', '.join(usable)}")
    checks.require_one_of("method", method, usable)
    if method == "auto" and (fit.method == "spacing" or (fit.limit and fit.family.edge_names)):
        return "profile"
    return methods.resolved(method, fit.family, target)


def _reported(fit: "Fit", target: Target, name: str) -> str:
    if name != "auto":
        return name
    if fit.limit is not None:
        return "scaled profile" if methods.edge_inflation(fit.limit.family) else "profile"
    return "rstar" if "rstar" in _usable(fit, target) else "empirical rstar"


def _problem(fit: "Fit", resample: bool = False) -> Problem:
    """The kernels see padded terms, and a scheme only to resample: its sizes would force a compilation."""
    sample = spacings_of(fit.sample) if fit.method == "spacing" else fit.sample
    terms = sample._terms.padded()
    scheme: Scheme | None = AtValues() if censors_at_values(sample) else None
    if resample:
        scheme = resampling.scheme_like(sample, fit.distribution)
    rows = None if terms.entry is None or sample._rows is None else sample._rows.padded()
    return Problem(fit.family, Sample(terms, rows, scheme), fit._estimate)


def _with_information(fit: "Fit", problem: Problem, method: str, information: str) -> Problem:
    checks.require_one_of("information", information, ["observed", "expected", "limiting"])
    if information == "observed":
        return problem
    if method not in ("wald", "log-wald"):
        raise ValueError(f"information={information!r} is for the methods wald and log-wald only")
    from burrjax.information import expected_information, limiting_information
    from burrjax.schemes import Complete, DoublyTypeII, LeftTypeI, LeftTypeII, RightTypeI, RightTypeII

    scheme, counts = fit.sample.scheme, fit.sample.counts
    if scheme is None:
        raise ValueError(f"the {information} information needs a sample with a scheme: build it by scheme.observe")
    if information == "expected":
        matrix = np.asarray(expected_information(fit.distribution, scheme))
    elif isinstance(scheme, Complete | RightTypeII | LeftTypeII | DoublyTypeII | RightTypeI | LeftTypeI):
        n = scheme.n
        matrix = n * np.asarray(limiting_information(fit.distribution, counts["left"] / n, counts["right"] / n))
    else:
        raise ValueError(f"the limiting information is for censoring at the two ends, not for {scheme!r}")
    return problem._replace(estimate=problem.estimate._replace(cov=np.linalg.inv(matrix)))


def _cautions(fit: "Fit", method: str) -> list[str]:
    if fit.limit is not None:
        return [f"The likelihood is measured from its supremum, at the {fit.limit.family.title} limit."]
    if fit.family.edge_names and method == "profile":
        return [f"{fit.family.edge_names[0]} moves the edge of the support, so the level is only approximate."]
    return []
