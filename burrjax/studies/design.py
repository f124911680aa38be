"""A study's arguments, checked and laid out as a grid of cells."""

import dataclasses
import functools
import itertools
import math
import reprlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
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
from burrjax.samples import Data, Sample, by_arm, map_samples
from burrjax.schemes import Scheme
from burrjax.schemes.stand_ins import Pinned, stand_in, stand_ins_of
from burrjax.solve.local import SEARCHES
from burrjax.solve.verdict import can_solve_near
from burrjax.studies import estimators as estimating, futures, host, own
from burrjax.studies.informed import INFORMED, rules_for, split
from burrjax.studies.kernel import Recipe, Stage
from burrjax.studies.outline import NO_METHOD, CellOutline, Outline
from burrjax.studies.replicate import Inputs
from burrjax.studies.seeds import cell_words, index_words, replicate_key
from burrjax.studies.truths import columns_of, true_parameters, truth_of, with_drawn_truth

CREDIBLE = ("credible", "hpd")
INTERVALS = (*methods.METHODS, *INFORMED, *CREDIBLE)


@dataclass(frozen=True, eq=False)
class Cell:
    scheme: Scheme | dict[Any, Scheme]  # as it was given; `inputs` may hold a stand-in
    inputs: Inputs
    recipe: Recipe
    first_stage: Stage
    rows: int  # the length of the samples' arrays
    planned: int = 0  # replicates that will be run with its program, in this cell and in others
    is_large: bool = False  # so that it is compiled, whatever that is expected to save
    on_host: tuple[host.Function, ...] = ()  # the user's functions that are not traced

    @property
    def distribution(self) -> Member:
        return self.inputs.true_family.at(self.inputs.true_theta.tolist())

    @in_float64
    def replay(self, index: int) -> Data:
        high, low = index_words(np.array([index], np.int64))
        key = replicate_key(self.inputs.words, high[0], low[0])
        return host.under(self.inputs.sample(key), self.scheme)

    @property
    def draws_counts(self) -> bool:
        """Whether it draws the number of unseen units at once, which is another stream than drawing each."""
        drawn = stand_ins_of(self.inputs.scheme)
        return any(each._brief_rows and not each._same_when_brief for each in drawn)


@dataclass(frozen=True, eq=False)
class Design:
    outline: Outline
    cells: tuple[Cell, ...]
    dtype: str
    share: int = 1 << 20  # the most replicates in a chunk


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
    specs = estimating.marked(specs)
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
    written: dict[tuple[own.Role, str], Any] = {("estimator", label): each for label, each in specs.items()}
    written |= {("interval", label): each for label, each in confidence.items()}
    written = {place: each for place, each in written.items() if estimating.is_users(each)}

    targets_of = functools.cache(functools.partial(_targets, targets))
    brief = "never" if truth_from is not None else "always" if draw_counts else "same"
    padded_in_full = bool(written)  # the user's functions are promised samples of the scheme's largest size
    cells, outlines = [], []
    for d, given in itertools.product(distributions, schemes):
        scheme, fitted = as_design(d.family, given, "each of schemes"), d.family if family is None else family
        if fitted.arms.keys() != d.family.arms.keys():
            raise ValueError(f"family must have the same arms as {d!r}, but {fitted!r} has not")
        wanted, start = targets_of(fitted), true_parameters(d, fitted)
        if (local or search == "local") and not np.isfinite(start).all():
            raise ValueError(f"a local search climbs from the truth, but {d!r} gives {fitted!r} no true parameters")
        truths = tuple(truth_of(target, d, fitted, start) for target in wanted.values())
        each_scheme = list(scheme.values()) if isinstance(scheme, dict) else [scheme]
        for each in each_scheme:
            _require_countable(each, dtype)
        words = cell_words(seed, d, scheme)
        drawn = stand_in(
            scheme,
            jax.random.key(0, impl="threefry2x32"),
            d,
            [fitted] if recipe.draws_resamples else [],
            "never" if padded_in_full and all(each._same_when_brief for each in each_scheme) else brief,
        )
        inputs = Inputs(
            words, d.family, d.theta, drawn, fitted, start, tuple(wanted.values()), np.array(truths),
            tails_of(level, side), pinned(_rules(recipe, fitted, scheme, drawn)),
        )  # fmt: skip
        columns = columns_of(d, scheme, fitted)
        if truth_from is not None:
            inputs, columns = with_drawn_truth(truth_from, inputs, columns)
            truths = (math.nan,) * len(truths)
        inputs = futures.with_predictands(inputs, scheme)
        # The default method is never refused: where it does not apply, it goes unanswered.
        cell = _cell(scheme, inputs, recipe, specs, () if intervals is None else recipe.methods)
        functions = [
            host.function_of(each, role, label, fitted, wanted, scheme, level, side)
            for (role, label), each in written.items()
        ]
        cells.append(_with_own(cell, functions, list(specs), list(confidence)))
        outlines.append(CellOutline(columns, tuple(wanted), truths))
    for label, target in wanted.items():
        futures.require_some(label, target, [(cell.inputs, cell.scheme) for cell in cells])
    outline = Outline(
        seed, level, widths, tuple(specs), likelihood, tuple(confidence), tuple(outlines), side, bayes,
        tuple(credible), truth_from is not None,
        tuple(label for label, target in wanted.items() if target.future is not None), search, local,
    )  # fmt: skip
    return Design(outline, tuple(cells), dtype)


def _rules(recipe: Recipe, fitted: Parametric, scheme: Any, drawn: Any) -> dict[str, Any]:
    """Those for the information that the methods integrate."""
    rules = rules_for(recipe.methods, fitted, scheme)
    if estimating.COX_SNELL in recipe.estimators and not (fitted.edge_names or "expected" in rules):
        from burrjax.information.cox_snell import rule_for

        rules |= {} if (rule := rule_for(fitted, drawn)) is None else {"expected": rule}
    return rules


def _cell(scheme: Any, inputs: Inputs, recipe: Recipe, specs: Mapping[str, Any], asked: tuple[str, ...]) -> Cell:
    family = inputs.family

    def draw(theta: Any = inputs.true_theta) -> Data:
        return inputs._replace(true_theta=theta).sample(replicate_key(inputs.words, np.uint32(0), np.uint32(0)))

    data = jax.eval_shape(draw, inputs.true_theta)
    for name in asked:
        for target in inputs.targets:
            if target.future is None:
                methods.require_applicable(split(name)[0], family, data, target)
        if all(target.future for target in inputs.targets):
            checks.require_one_of("a method for a Future", split(name)[0], [*BY_RESAMPLING, *BY_WALD])
    if bayes := {label: spec for label, spec in specs.items() if estimating.is_bayes(spec)}:
        from burrjax.studies.bayesian import prepared

        compiled, priors = prepared(bayes, family, inputs.targets, draw)
        specs, inputs = {**specs, **compiled}, inputs._replace(priors=priors)
    for label, spec in specs.items():
        estimating.require_applicable(label, spec, family, host.under(data, scheme))
    near = bool(np.isfinite(inputs.start).all()) and can_solve_near(family, map_samples(Sample.bare, data))
    auto, limits = methods.resolved("auto", family, host.under(data, scheme)), has_limits(family, data)
    recipe = dataclasses.replace(
        recipe, estimators=tuple(specs.values()), on_axis=_stays_on_axis(inputs), auto=auto, has_limits=limits
    )
    rows = sum(sample.terms.rows for sample in by_arm(data).values())
    return Cell(scheme, inputs, recipe, Stage.NEAR if near else Stage.VERDICT, rows)


def _with_own(cell: Cell, functions: list[host.Function], estimators: list[str], intervals: list[str]) -> Cell:
    """The cell with the user's functions in its recipe, or where they cannot be traced, beside it."""
    specs, own_intervals, on_host = list(cell.recipe.estimators), [], []
    for function in functions:
        spec = host.traced(function, cell.inputs) or own.OnHost()
        on_host += [function] * isinstance(spec, own.OnHost)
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


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str | Mapping) else [value]


def _grid_axis(name: str, value: Any, kind: Any, example: str) -> list[Any]:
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
