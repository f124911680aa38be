"""Intervals, tests and bands for one fit: the checks, the call to the kernel, and the notes."""

import math
import weakref
from typing import Any, NamedTuple

import jax
import numpy as np

from burrjax.compiling.kernel import Kernel, planned
from burrjax.families import Family
from burrjax.fitting import no_failures
from burrjax.fitting.calibrating import Calibration, calibrate, error_note, root_ends
from burrjax.fitting.estimates import Estimates
from burrjax.fitting.interval import (
    Band,
    HypothesisTest,
    Interval,
    extrapolation_note,
    refit_counts,
    refit_note,
    require_resamples,
)
from burrjax.fitting.variances import DesignEffect, covariance_from, design_effect
from burrjax.intervals import bias, bootstrap, methods, resampling, roots
from burrjax.intervals.canonical import censors_at_values, moves_values
from burrjax.intervals.choice import among_usual
from burrjax.intervals.choosing import has_limits, is_irregular, is_near_limit
from burrjax.intervals.methods import METHODS, Settings
from burrjax.intervals.problem import Problem, point_estimate
from burrjax.intervals.surface import peaks_of
from burrjax.intervals.tails import tails_of
from burrjax.likelihood.criteria import CRITERIA, to_maximise
from burrjax.models.naming import as_target
from burrjax.models.targets import Target
from burrjax.numerics import checks
from burrjax.numerics.arrays import concrete
from burrjax.numerics.precision import in_float64, to_host
from burrjax.numerics.sizes import MOST_RESAMPLES, as_size
from burrjax.samples import Sample, by_arm, map_samples
from burrjax.samples.data import is_surveyed
from burrjax.schemes.stand_ins import AtOwnLimits, AtValues

_FINE_NODES = 1024  # one sample can afford a grid that resolves k however it is tied to c
_LOCATIONS = ("ppf", "isf", "mean")  # targets that are values of x; the other methods take one as their argument

_ends = Kernel(methods.ends, ["settings"])
_is_near_limit = Kernel(is_near_limit)
_lacks_rstar = Kernel(roots.lacks_rstar)
_statistics = Kernel(roots.statistics, ["name", "boundaries"])
_peaks = Kernel(peaks_of, ["boundaries"])
_median_unbiased = Kernel(bias.median_unbiased)
_point_estimate = Kernel(point_estimate, ["boundaries"])
_problems_with_peaks: "weakref.WeakKeyDictionary[Estimates, Problem]" = weakref.WeakKeyDictionary()
_calibrations: "weakref.WeakKeyDictionary[Estimates, dict[Any, Calibration]]" = weakref.WeakKeyDictionary()


@in_float64
def interval(
    fit: Estimates, target: Any, level: Any, method: str, side: str, information: str, resamples: int, seed: int
) -> Interval:
    target = as_target(fit.family, target)
    if method == "auto" and fit.method == "likelihood" and no_failures.has_bound(fit.family, fit.sample):
        return no_failures.bound(fit, target, checks.as_level(level), tails_of(level, side))
    name = _chosen(fit, target, method)
    try:
        level = checks.as_level(level)
    except ValueError as error:
        usable = (name for name, objection in _objections(fit, target).items() if not objection)
        raise ValueError(f"{error}. The methods that apply are {', '.join(usable)}") from None
    tails, notes, counts = tails_of(level, side), _cautions(fit, name), None
    cov = covariance_from(fit, information, name)
    if METHODS[name].inverts_root:
        root = _root(fit, target, method, name, resamples, seed)
        name, ends, notes = root.name, root.ends(tails), notes + root.notes
        if calibration := root.calibration:
            notes.append(error_note(ends, root.ends(tails, inward=calibration.error_in_score(tails))))
            counts = calibration.refits
    elif METHODS[name].resamples:
        settings = Settings(name, require_resamples(resamples, tails), boundaries=False)
        problem = _problem(fit)._replace(scheme=resampling.scheme_like(fit.sample, fit.distribution))
        key = jax.random.key(checks.as_count("seed", seed, 0))
        unnamed = target.anonymous(fit.family)
        refits = bootstrap.refits(problem, unnamed, key, settings.resamples, roots=METHODS[name].of_roots)
        ends = to_host(_ends(settings, problem._replace(refits=refits, scheme=None), unnamed, tails, None)[0])
        notes += [resampling.describe(problem.scheme), refit_note(refits)]
        counts = refit_counts(np.asarray(refits.status))
    else:
        problem = _problem(fit)._replace(estimate=fit._estimate._replace(cov=cov))
        settings = Settings(name, boundaries=False, nodes=_FINE_NODES)
        ends = to_host(_ends(settings, problem, target, tails, None)[0])
    if np.isnan(ends).any():
        raise ValueError(
            " ".join([f"there is no {name} interval for {target.name}: {_why_not(fit, name, target)}.", *notes])
        )
    notes += filter(None, [extrapolation(fit, target), _alternative_answer(fit, target)])
    if name != "wald" and np.any((tails > 0) & [ends[0] <= target.range[0], ends[1] >= target.range[1]]):
        notes.append("An end at the edge of the range means that the data set no limit on that side.")
    return Interval(ends, _reported(fit, name), level, " ".join(notes), counts)


@in_float64
def test(fit: Estimates, target: Any, value: Any, method: str, resamples: int, seed: int) -> HypothesisTest:
    target = as_target(fit.family, target)
    checks.require_one_of("method", method, [name for name, each in METHODS.items() if each.inverts_root])
    if fit._by_distance:
        raise ValueError(f"a test or a profile needs the likelihood, but this fit is by {CRITERIA[fit.method]}")
    name = _chosen(fit, target, method)
    low, high = target.range
    value = checks.as_number("value", value, lambda x: (x > low) & (x < high), f"between {low:g} and {high:g}")
    root = _root(fit, target, method, name, resamples, seed)
    found = root.score(value)
    if math.isnan(found):
        raise ValueError(f"the likelihood could not be maximised with {target.name} held at {value:g}")
    return HypothesisTest(target.name, value, _reported(fit, root.name), found)


@in_float64
def band(
    fit: Estimates, times: Any, level: Any, method: str, side: str, arm: Any, resamples: int, seed: int
) -> Band:
    times = checks.as_vector("times", np.atleast_1d(times))
    checks.require("times", times, lambda t: ~np.isnan(t), "numbers")
    if (arm is None) != isinstance(fit.family, Family) or arm not in fit.family.arms:
        raise ValueError(f"arm must be {' or '.join(map(repr, fit.family.arms))}, not {arm!r}")
    # At or beyond an end of the support, every member of the family has the same S.
    low, high = fit.family.arms[arm].widest_support
    inside, known = (times > low) & (times < high), np.where(times <= low, 1.0, 0.0)
    checks.require_one_of("method", method, METHODS)
    ends = np.where(tails_of(checks.as_level(level), side)[None] == 0, [[0.0, 1.0]], known[:, None])
    used = ""
    for index in np.flatnonzero(inside):
        target = f"{'' if arm is None else f'{arm}.'}sf({float(times[index])!r})"
        with planned(inside.sum()):
            ends[index] = found = interval(fit, target, level, method, side, "observed", resamples, seed)
        used = used or found.method
    estimates: Any = np.nan  # if nothing failed, there are bounds but no estimate
    if fit._has_answer:
        estimates = (fit.distribution if arm is None else fit.distribution[arm]).sf(times)
    return Band(np.asarray(times), np.where(inside, estimates, known), ends[:, 0], ends[:, 1], used or method)


@in_float64
def estimate(fit: Estimates, target: Any) -> float:
    target = as_target(fit.family, target)
    return to_host(_point_estimate(fit.family, fit._estimate, target, boundaries=fit.status == "boundary"))


@in_float64
def extrapolation(fit: Estimates, target: Any) -> str:
    """A caution if the target lies far beyond the data; else empty."""
    target = as_target(fit.family, target)
    sample = by_arm(fit.sample).get(target.arm)
    if sample is None or target.kind in ("parameter", "coefficient", "function", "entropy"):
        return ""
    return extrapolation_note(sample, estimate(fit, target) if target.kind in _LOCATIONS else target.argument)


def median_unbiased(fit: Estimates, target: Target) -> float:
    return to_host(_median_unbiased(_with_peaks(fit), among_usual(fit.family, target)))


class _Root(NamedTuple):
    """A target's signed root as one method adjusts it. Intervals and tests both come from this, and so agree."""

    name: str
    problem: Problem
    target: Target
    effect: DesignEffect
    calibration: Calibration | None
    notes: list[str]

    def ends(self, tails: np.ndarray, inward: Any = 0.0) -> np.ndarray:
        """Where the statistic is at its critical value, less `inward`."""
        at_lower, at_upper = self.effect.critical(tails) - inward
        ends = self._call(root_ends, np.array([-at_upper, at_lower]))[0]
        return np.where(tails == 0, self.target.range, to_host(ends))

    def score(self, value: float) -> float:
        return self.effect.score(float(np.asarray(self._call(_statistics, value))[1]))

    def _call(self, kernel: Kernel, argument: Any) -> Any:
        usual = among_usual(self.problem.model, self.target)
        return kernel(self.name, self.problem, usual, argument, bool(self.problem.at_boundary))


def _root(fit: Estimates, target: Target, method: str, name: str, resamples: Any, seed: Any) -> _Root:
    """`method` is as it was asked for, and `name` as it was chosen."""
    effect, problem = design_effect(fit, target, corrected=method == "auto"), _with_peaks(fit)
    if is_surveyed(fit.sample):
        problem = problem._replace(design_effect=np.array(effect.ratio))
    notes = [effect.note] * is_surveyed(fit.sample)
    if name == "calibrated":
        calibration = _calibration(fit, target, resamples, seed)
        if calibration.table is not None:
            problem = problem._replace(calibration=calibration.table)
            return _Root(name, problem, target, effect, calibration, [calibration.note])
        failure = f"r could not be calibrated for this sample. {calibration.note}"
        if method != "auto":
            raise ValueError(failure)
        name, notes = _without_simulation(fit), [failure, "So the level is only rough."]
    if name in ("auto", "rstar") and _is_grouped(fit) and _lacks_rstar(problem, among_usual(fit.family, target)):
        name = "profile"
        notes.append("The units fall into too few different intervals for r*, so the level is only rough.")
    return _Root(name, problem, target, effect, None, notes)


def _is_grouped(fit: Estimates) -> bool:
    """Exact values seldom share a score, so a sample that has them and no intervals is spared the check."""
    return any(each.terms.interval is not None or each.terms.exact is None for each in by_arm(fit.sample).values())


def _calibration(fit: Estimates, target: Target, resamples: Any, seed: Any) -> Calibration:
    """It is kept with the fit, so that other levels and tests of the target cost no more resamples."""
    resamples, seed = as_size("resamples", resamples, MOST_RESAMPLES), checks.as_count("seed", seed, 0)
    leaves, structure = jax.tree.flatten(target)
    key = (structure, *(np.asarray(leaf).tobytes() for leaf in leaves), resamples, seed)
    known = _calibrations.setdefault(fit, {})
    if key not in known:
        known[key] = calibrate(fit, _with_peaks(fit), among_usual(fit.family, target), resamples, seed)
    return known[key]


def _why_not(fit: Estimates, name: str, target: Target) -> str:
    # The profile methods give a target at the end of its range a half-open interval.
    value = math.nan if METHODS[name].inverts_root else estimate(fit, target)
    if value in (*target.range, math.inf):
        return f"its estimate is {value:g}, the end of its range"
    if name == "log-wald" and value <= 0:
        return f"its estimate is {value:g}, so it can be negative"
    return "it could not be computed"


def _alternative_answer(fit: Estimates, target: Target) -> str:
    if fit.alternative is None or target.reads_parameters:
        return ""
    title, value = fit.alternative.family.title, estimate(fit.alternative, target)
    return f"The {title} law, which the data do not reject, gives {value:.6g}."


def _objections(fit: Estimates, target: Target) -> dict[str, str | None]:
    found = {}
    for name, method in METHODS.items():
        found[name] = method.objection(fit.family, fit.sample, target)
        if fit.status == "boundary" and not method.at_boundary:
            found[name] = found[name] or "the fit is at a boundary, with no estimate"
        elif fit.method != "likelihood" and not method.for_spacing:
            found[name] = found[name] or f"the fit is by {CRITERIA[fit.method]}"
        if fit._by_distance and method.inverts_root:
            found[name] = f"it needs the likelihood, and the fit is by {CRITERIA[fit.method]}"
        if is_surveyed(fit.sample) and not method.for_surveys:
            found[name] = "it is not valid under survey weights"
    return found


def _chosen(fit: Estimates, target: Target, method: str) -> str:
    """The kernel's name for `method`, once it is known to apply."""
    if not fit._has_answer:
        raise ValueError(f"there is no interval without an answer. {fit.message}")
    if not fit.family.names:
        raise ValueError(f"every parameter of {fit.family!r} is fixed, so {target.name} has no interval")
    objections = _objections(fit, target)
    if method == "auto" and fit._by_distance:
        method = "wald" if objections["log-wald"] else "log-wald"
    methods.require_usable(method, objections)
    if is_surveyed(fit.sample) and fit.status == "converged" and np.isnan(fit.cov).any():
        raise ValueError(f"there is no interval or test without a standard error. {fit.message}")
    if method != "auto":
        return method
    if fit.method != "likelihood":
        return "profile"
    if not is_surveyed(fit.sample) and _calibrates(fit) and _can_resample(fit):
        return "calibrated"
    return _without_simulation(fit)


def _without_simulation(fit: Estimates) -> str:
    return "profile" if fit.status == "boundary" or fit.family.edge_names else "auto"


def _calibrates(fit: Estimates) -> bool:
    if is_irregular(fit.family, fit.sample):
        return True
    problem = _problem(fit)
    return has_limits(fit.family, fit.sample) and bool(_is_near_limit(problem))


def _can_resample(fit: Estimates) -> bool:
    try:
        resampling.scheme_like(fit.sample, fit.distribution)
    except ValueError:  # such as for counts that are not whole
        return False
    return True


def _reported(fit: Estimates, name: str) -> str:
    if name == "auto" and is_surveyed(fit.sample):
        return "weighted rstar"
    if name in ("auto", "rstar"):
        return "rstar" if moves_values(fit.family, fit.sample) else "empirical rstar"
    return name


def _problem(fit: Estimates) -> Problem:
    """The kernels see padded terms, and no scheme: its sizes would force a compilation."""

    def prepared(sample: Sample) -> Sample:
        sample = to_maximise(sample, fit.method)
        independent = sample.scheme is not None and sample.scheme._censors_independently
        kind = AtValues() if censors_at_values(sample) else AtOwnLimits() if independent else None
        return sample.padded().under(kind)

    return Problem(fit.family, map_samples(prepared, fit.sample), fit._estimate)


def _with_peaks(fit: Estimates) -> Problem:
    """The problem with its peaks, which serve every target."""
    if fit not in _problems_with_peaks:
        problem = _problem(fit)
        _problems_with_peaks[fit] = problem._replace(peaks=concrete(_peaks(problem, fit.status == "boundary")))
    return _problems_with_peaks[fit]


def _cautions(fit: Estimates, method: str) -> list[str]:
    if fit.status == "boundary":
        where = f", at the {fit.limit.family.title} limit" if fit.limit else ""
        return [f"The likelihood is measured from its supremum{where}."]
    if fit._by_distance:
        return [
            "Its level is right only in large samples. A fit by likelihood has intervals that hold in small ones."
        ]
    if fit.family.edge_names and method == "profile":
        return [f"{fit.family.edge_names[0]} moves the edge of the support, so the level is only approximate."]
    return []
