"""A study's arguments, checked and laid out as a grid of cells."""

import dataclasses
import functools
import itertools
import reprlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import jax
import numpy as np

from burrjax.compiling.snapshots import pinned
from burrjax.families import Distribution, Member, Parametric
from burrjax.intervals import methods
from burrjax.intervals.choosing import has_limits
from burrjax.intervals.prediction import BY_RESAMPLING, BY_WALD
from burrjax.intervals.tails import tails_of
from burrjax.models.data import as_design, require_model
from burrjax.models.future import Future
from burrjax.models.naming import as_target, future_target
from burrjax.models.targets import Target
from burrjax.numerics import checks
from burrjax.numerics.precision import in_float64
from burrjax.numerics.sizes import MOST_RESAMPLES, as_size
from burrjax.samples import Sample, by_arm, map_samples
from burrjax.schemes import Scheme
from burrjax.schemes.stand_ins import Pinned, stand_in, stand_ins_of
from burrjax.solve.local import SEARCHES, can_solve_near
from burrjax.studies import estimators as estimating, host, own, truths
from burrjax.studies.captions import as_entry, columns_of
from burrjax.studies.cell import Cell, Design
from burrjax.studies.informed import INFORMED, rules_for, split
from burrjax.studies.kernel import Recipe, Stage
from burrjax.studies.outline import NO_METHOD, CellOutline, Outline
from burrjax.studies.replicate import Inputs, under
from burrjax.studies.seeds import cell_words

CREDIBLE = ("credible", "hpd")
INTERVALS = (*methods.METHODS, *INFORMED, *CREDIBLE)


@in_float64
def make_design(
    distributions: Any,
    schemes: Any,
    *,
    seed: int = 0,
    family: Parametric | None = None,
    estimators: Any = None,
    targets: Any = None,
    intervals: Any = None,
    level: float = 0.95,
    side: str = "both",
    widths: bool = True,
    resamples: int = 1999,
    dtype: Any = "float64",
    truth_from: Any = None,
    search: str = "global",
    draw_counts: bool = True,
) -> Design:
    """The design that these arguments of `study` describe, with every function of the user's as it reads now.

    Unless `draw_counts`, every sample is the one that its scheme's `simulate` gives, whatever that costs.
    """
    if truth_from is not None:
        from burrjax.bayes.prior_draws import stand_in_truth

        listed = _listed(distributions)
        distributions = [stand_in_truth(truth_from, d) if isinstance(d, Parametric) else d for d in listed]
    distributions = pinned(_grid_axis("distributions", distributions, Member, "bj.burr12(c=2, k=3)"))
    schemes = _grid_axis("schemes", schemes, Scheme | Mapping, "bj.Complete(20)")
    if family is not None:
        require_model(family)
    checks.require_type("widths", widths, bool, "True")
    dtype = np.dtype(dtype).name if isinstance(dtype, type | np.dtype) else dtype
    checks.require_one_of("dtype", dtype, ["float64", "float32"])
    seed, level = checks.as_count("seed", seed, 0), checks.as_level(level)
    specs = _labelled(
        "estimators", estimating.LIKELIHOOD if estimators is None else estimators, estimating.label_of
    )
    specs = estimating.with_central_mass(specs)
    checks.require_one_of("search", search, SEARCHES)
    named = {label: estimating.ESTIMATORS[spec] for label, spec in specs.items() if isinstance(spec, str)}
    local = tuple(label for label, each in named.items() if each.search_in(search) == "local")
    of_study = (estimating.LIKELIHOOD, f"{estimating.LIKELIHOOD}-{search}")
    likelihood = next((label for label in named if specs[label] in of_study), None)
    bayes = tuple(label for label, spec in specs.items() if estimating.is_bayes(spec) and spec.method == "exact")
    confidence, credible = _methods(intervals, likelihood, bayes, side)
    resamples = as_size("resamples", resamples, MOST_RESAMPLES)
    built_in = tuple(spec for spec in confidence.values() if isinstance(spec, str))
    recipe = Recipe(
        tuple(specs.values()), built_in, resamples, widths, credible=tuple(credible.values()), search=search
    )
    candidates: dict[own.Role, dict[str, Any]] = {"estimator": specs, "interval": confidence}
    written = [
        (spec, role, label)
        for role, each in candidates.items()
        for label, spec in each.items()
        if estimating.is_users(spec)
    ]

    targets_of = functools.cache(functools.partial(_targets, targets))
    brief = "never" if truth_from is not None else "always" if draw_counts else "same"
    cells, outlines = [], []
    for d, given in itertools.product(distributions, schemes):
        scheme, fitted = as_design(d.family, given, "each of schemes"), d.family if family is None else family
        if fitted.arms.keys() != d.family.arms.keys():
            raise ValueError(f"family must have the same arms as {d!r}, but {fitted!r} has not")
        wanted = targets_of(fitted)
        if (local or search == "local") and not np.isfinite(truths.true_parameters(d, fitted)).all():
            raise ValueError(f"a local search climbs from the truth, but {d!r} gives {fitted!r} no true parameters")
        each_scheme = list(scheme.values()) if isinstance(scheme, dict) else [scheme]
        for each in each_scheme:
            _require_countable(each, dtype)
        # The user's functions are promised samples of the scheme's largest size.
        in_full = written and all(each._same_when_brief for each in each_scheme)
        inputs = _inputs(
            seed, d, scheme, fitted, wanted, tails_of(level, side), recipe, "never" if in_full else brief
        )
        columns, fixed_truths = columns_of(d, scheme, fitted), inputs.truths
        if truth_from is not None:
            inputs, drawn = truths.with_drawn_truth(truth_from, inputs)
            columns = {key: value for key, value in columns.items() if key not in [f"true_{n}" for n in drawn]}
            columns["true_prior"], fixed_truths = as_entry(truth_from), np.full(len(wanted), np.nan)
        inputs = truths.with_predictands(inputs, scheme)
        # The default method is never refused: where it does not apply, it goes unanswered.
        cell = _cell(scheme, inputs, recipe, specs, () if intervals is None else recipe.methods)
        functions = [own.function_of(*each, fitted, wanted, scheme, level, side) for each in written]
        cells.append(_with_own(cell, functions, list(specs), list(confidence)))
        _require_same_samples(cells[-1], dtype)
        outlines.append(CellOutline(columns, tuple(wanted), tuple(fixed_truths.tolist())))
    for label, target in wanted.items():
        truths.require_future(label, target, cells)
    outline = Outline(
        seed=seed, level=level, side=side, widths=widths, cells=tuple(outlines), search=search,
        estimators=tuple(specs), likelihood=likelihood, local=local, bayes=bayes,
        methods=tuple(confidence), credible=tuple(credible), truth_is_drawn=truth_from is not None,
        futures=tuple(label for label, target in wanted.items() if target.future is not None),
    )  # fmt: skip
    return Design(outline, tuple(cells), dtype)


def _inputs(
    seed: int,
    d: Member,
    scheme: Any,
    fitted: Parametric,
    targets: Mapping[str, Target],
    tails: np.ndarray,
    recipe: Recipe,
    brief: str,
) -> Inputs:
    """A cell's numbers. `brief` is as for `stand_in`."""
    start = truths.true_parameters(d, fitted)
    true_values = np.array([truths.truth_of(target, d, fitted, start) for target in targets.values()])
    refitted = [fitted] if recipe.draws_resamples else []
    drawn = stand_in(scheme, jax.random.key(0, impl="threefry2x32"), d, refitted, brief)
    rules = rules_for(recipe.methods, estimating.COX_SNELL in recipe.estimators, fitted, scheme, drawn)
    return Inputs(
        cell_words(seed, d, scheme), d.family, d.theta, drawn, fitted, start, tuple(targets.values()), true_values,
        tails, pinned(rules),
    )  # fmt: skip


def _cell(scheme: Any, inputs: Inputs, recipe: Recipe, specs: Mapping[str, Any], asked: tuple[str, ...]) -> Cell:
    """It raises unless the estimators `specs`, and the interval methods `asked`, apply to the cell's samples."""
    family, data = inputs.family, inputs.abstract_sample()
    for name in asked:
        for target in inputs.targets:
            if target.future is None:
                methods.require_applicable(split(name)[0], family, data, target)
        if all(target.future for target in inputs.targets):
            checks.require_one_of("a method for a Future", split(name)[0], [*BY_RESAMPLING, *BY_WALD])
    if bayes := {label: spec for label, spec in specs.items() if estimating.is_bayes(spec)}:
        from burrjax.studies.bayesian import prepared

        compiled, priors = prepared(bayes, family, inputs.targets, inputs.first_sample)
        specs, inputs = {**specs, **compiled}, inputs._replace(priors=priors)
    for label, spec in specs.items():
        estimating.require_applicable(label, spec, family, under(data, scheme))
    near = bool(np.isfinite(inputs.start).all()) and can_solve_near(family, map_samples(Sample.bare, data))
    auto, limits = methods.resolved("auto", family, under(data, scheme)), has_limits(family, data)
    recipe = dataclasses.replace(
        recipe, estimators=tuple(specs.values()), on_axis=_stays_on_axis(inputs), auto=auto, has_limits=limits
    )
    rows = sum(sample.terms.rows for sample in by_arm(data).values())
    return Cell(scheme, inputs, recipe, Stage.NEAR if near else Stage.VERDICT, rows)


def _with_own(cell: Cell, functions: list[own.Function], estimators: list[str], intervals: list[str]) -> Cell:
    """The cell with the user's functions in its recipe, or where they cannot be traced, beside it."""
    specs, own_intervals, on_host = list(cell.recipe.estimators), [], []
    for function in functions:
        spec = host.traced(function, cell) or own.OnHost()
        if isinstance(spec, own.OnHost):
            on_host.append(function)
        if function.role == "estimator":
            specs[estimators.index(function.label)] = spec
        else:
            own_intervals.append((intervals.index(function.label), spec))
    recipe = dataclasses.replace(cell.recipe, estimators=tuple(specs), own_intervals=tuple(own_intervals))
    return dataclasses.replace(cell, recipe=recipe, on_host=tuple(on_host))


def _stays_on_axis(inputs: Inputs) -> bool:
    """Whether the samples can be drawn on the working axis, and never leave it."""
    drawn, fitted = stand_ins_of(inputs.scheme), inputs.family.arms
    if any(isinstance(each, Pinned) or each._takes is not Distribution for each in drawn):
        return False
    if any(each._reads_clock or not each._censors_at_values for each in drawn):
        return False
    return all(
        other.axis is true.axis and other.frame is None
        for arm, true in inputs.true_family.arms.items()
        for other in (true, fitted[arm], *fitted[arm].limits)
    )


def _require_countable(scheme: Scheme, dtype: str) -> None:
    n = getattr(scheme, "n", 0)
    if dtype == "float32" and isinstance(n, int) and n > (most := np.iinfo(np.int32).max):
        raise ValueError(f"in float32, n must be at most {most:,}, but n is {n:,}: use float64")


def _require_same_samples(cell: Cell, dtype: str) -> None:
    """Posteriors and untraced functions draw each replicate again in float64, and must see the study's sample."""
    if dtype == "float32" and (cell.recipe.exact_bayes or cell.on_host) and cell.depends_on_precision:
        raise ValueError(
            "dtype is 'float32', in which your scheme or truth_from draws other numbers than in float64, as "
            "jax.random does. Bayes estimators, and functions that are not traced, work in float64 and would see "
            "other samples: use float64"
        )


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str | Mapping) else [value]


def _grid_axis(name: str, value: Any, kind: Any, example: str) -> list[Any]:
    """The distributions or the schemes, as a list of distinct ones."""
    items = _listed(value)
    if not items:
        raise ValueError(f"{name} is empty: give at least one, such as {example}")
    for index, item in enumerate(items):
        if not isinstance(item, kind):
            word = name.removesuffix("s").title()
            raise TypeError(f"each of {name} must be a {word}, such as {example}, not {reprlib.repr(item)}")
        if isinstance(item, Distribution) and any(np.ndim(value) for value in item.params.values()):
            raise ValueError(f"{name} holds a batch, {item!r}; give a list of single distributions")
        if item in items[:index]:
            raise ValueError(f"{name} holds {item!r} twice, which would only repeat the same replicates")
    return items


def _labelled(name: str, value: Any, label_of: Callable[[Any], str]) -> dict[str, Any]:
    """Items by label. Repeats of a default label are numbered."""
    found = dict(value) if isinstance(value, Mapping) else {}
    for label, item in found.items():
        checks.require_type(f"a label in {name}", label, str, "'mine'")
        label_of(item)
    for item in [] if isinstance(value, Mapping) else _listed(value):
        stem = label_of(item)
        labels = itertools.chain([stem], (f"{stem} {number}" for number in itertools.count(2)))
        found[next(label for label in labels if label not in found)] = item
    if not found:
        raise ValueError(f"{name} is empty: give at least one")
    return found


def _methods(
    intervals: Any, likelihood: str | None, bayes: tuple[str, ...], side: str
) -> tuple[dict[str, Any], dict[str, str]]:
    """By label, the methods of maximum likelihood with the user's own, and those of the `Bayes` estimators."""
    if intervals is None:
        return {} if likelihood is None else {"wald": "wald"}, {}
    if not isinstance(intervals, Mapping):
        listed = _listed(intervals)
        intervals = [each for place, each in enumerate(listed) if each not in listed[:place]]
    found = _labelled("intervals", intervals, _method_label) if intervals else {}
    if NO_METHOD in found:
        raise ValueError(f"a label in intervals is {NO_METHOD!r}, which the table keeps for rows with no interval")
    credible = {label: each for label, each in found.items() if each in CREDIBLE}
    confidence = {label: each for label, each in found.items() if label not in credible}
    if likelihood is None and (names := [each for each in confidence.values() if isinstance(each, str)]):
        raise ValueError(
            f"intervals holds {names[0]!r}, but those belong to the estimator 'mle'; add it to estimators"
        )
    if credible and not bayes:
        name = next(iter(credible.values()))
        raise ValueError(f"intervals holds {name!r}, which needs a bj.Bayes(prior) with no approximation")
    if "hpd" in credible.values() and side != "both":
        raise ValueError(f"side is {side!r}, but an 'hpd' interval chooses its own tails")
    return confidence, credible


def _method_label(spec: Any) -> str:
    if callable(spec):
        return own.name_of(spec)
    checks.require_one_of("each of intervals", spec, INTERVALS)
    return spec


def _targets(targets: Any, family: Parametric) -> dict[str, Target]:
    if not family.names:
        raise ValueError(f"{family!r} has no free parameter, so there is nothing to estimate")

    def read(target: Any) -> Target:
        return future_target(target) if isinstance(target, Future) else as_target(family, target)

    if isinstance(targets, Mapping):
        found: Any = {label: read(target) for label, target in targets.items()}
    else:
        found = list(map(read, family.names if targets is None else _listed(targets)))
    return _labelled("targets", found, lambda target: target.name)
