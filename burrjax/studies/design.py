"""A study's arguments, checked and laid out as a grid of cells."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from burrjax.compiling.snapshots import is_ours, pinned
from burrjax.estimators.verdict import can_solve_near
from burrjax.families import Distribution, Family
from burrjax.intervals import methods
from burrjax.numerics import checks
from burrjax.numerics.precision import in_float64
from burrjax.numerics.sizes import MOST_RESAMPLES, as_size
from burrjax.samples import Sample
from burrjax.schemes import Scheme
from burrjax.schemes.stand_ins import Brief, stand_in
from burrjax.studies import estimators as estimating
from burrjax.studies.informed import INFORMED, rules_for, split
from burrjax.studies.kernel import Inputs, Recipe, Stage
from burrjax.studies.outline import CellOutline, Outline
from burrjax.studies.seeds import cell_words, index_words, replicate_key
from burrjax.targets import Target, as_target


@dataclass(frozen=True, eq=False)
class Cell:
    scheme: Scheme  # as it was given; `inputs` may hold a stand-in
    inputs: Inputs
    recipe: Recipe
    first_stage: Stage
    rows: int  # the length of a sample's arrays

    @property
    def distribution(self) -> Distribution:
        return Distribution(self.inputs.true_family, tuple(self.inputs.true_theta.tolist()))

    @in_float64
    def replay(self, index: int) -> Sample:
        high, low = index_words(np.array([index], np.int64))
        key = replicate_key(self.inputs.words, high[0], low[0])
        return self.inputs.scheme.simulate(key, self.distribution)._under(self.scheme)

    @property
    def draws_counts(self) -> bool:
        """Whether it draws the number of unseen units at once, which is another stream than drawing each."""
        return isinstance(self.inputs.scheme, Brief) and not self.scheme._same_when_brief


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
    family: Family | None = None,
    estimators: Any = None,
    targets: Any = None,
    intervals: Any = None,
    level: float = 0.95,
    widths: bool = True,
    resamples: int = 1999,
    dtype: Any = "float64",
    draw_counts: bool = True,
) -> Design:
    """The design that these arguments of `study` describe, with every function of the user's as it reads now.

    Unless `draw_counts`, every sample is the one that its scheme's `simulate` gives, whatever that costs.
    """
    distributions = pinned(_grid_axis("distributions", distributions, Distribution, "bj.burr12(c=2, k=3)"))
    schemes = _grid_axis("schemes", schemes, Scheme, "bj.Complete(20)")
    if family is not None:
        checks.require_type("family", family, Family, "bj.burr12.scaled()")
        family = family._pinned()
    checks.require_type("widths", widths, bool, "True")
    dtype = np.dtype(dtype).name if isinstance(dtype, type | np.dtype) else dtype
    checks.require_one_of("dtype", dtype, ["float64", "float32"])
    seed, level = checks.as_count("seed", seed, 0), checks.as_level(level)
    specs = _labelled(
        "estimators", estimating.LIKELIHOOD if estimators is None else estimators, estimating.label_of
    )
    likelihood = next((label for label, spec in specs.items() if spec == estimating.LIKELIHOOD), None)
    recipe = Recipe(
        tuple(specs.values()),
        _methods(intervals, likelihood),
        as_size("resamples", resamples, MOST_RESAMPLES),
        widths,
    )

    targets_of = functools.cache(functools.partial(_targets, targets))
    brief = "always" if draw_counts else "same"
    # A user's estimator is promised samples of the scheme's largest size.
    padded_in_full = any(map(estimating.is_users, specs.values()))
    cells, outlines = [], []
    for d, scheme in itertools.product(distributions, schemes):
        fitted = d.family if family is None else family
        wanted, start = targets_of(fitted), _true_parameters(d, fitted)
        truths = tuple(_truth(target, d, fitted, start) for target in wanted.values())
        _require_countable(scheme, dtype)
        words = cell_words(seed, d, scheme)
        used = {methods.resolved(name, fitted, target) for name in recipe.methods for target in wanted.values()}
        drawn = stand_in(
            scheme,
            replicate_key(words, np.uint32(0), np.uint32(0)),
            d,
            [fitted] if used & set(methods.RESAMPLING) else [],
            "never" if padded_in_full and scheme._same_when_brief else brief,
        )
        inputs = Inputs(
            words, d.family, d._theta, drawn, fitted, start, tuple(wanted.values()), np.array(truths),
            np.float64(level), pinned(rules_for(recipe.methods, fitted, scheme)),
        )  # fmt: skip
        # The default method is never refused: where it does not apply, it goes unanswered.
        cells.append(_cell(scheme, inputs, recipe, specs, () if intervals is None else recipe.methods))
        outlines.append(CellOutline(_columns(d, scheme, fitted), tuple(wanted), truths))
    outline = Outline(seed, level, widths, tuple(specs), likelihood, recipe.methods, tuple(outlines))
    return Design(outline, tuple(cells), dtype)


def _cell(scheme: Scheme, inputs: Inputs, recipe: Recipe, specs: Mapping[str, Any], asked: tuple[str, ...]) -> Cell:
    true, family = inputs.true_family, inputs.family

    def draw(theta: Any) -> Sample:
        return inputs.scheme.simulate(replicate_key(inputs.words, np.uint32(0), np.uint32(0)), true._at(theta))

    sample = jax.eval_shape(draw, inputs.true_theta)._under(scheme)
    for name, target in itertools.product(asked, inputs.targets):
        methods.require_applicable(split(name)[0], family, sample, target)
    estimators = tuple(
        estimating.prepared(label, spec, family, sample, inputs.scheme) for label, spec in specs.items()
    )
    one_axis = all(other._axis is true._axis and other._frame is None for other in (true, family, *family.limits))
    near = bool(np.isfinite(inputs.start).all()) and can_solve_near(family, sample._terms)
    on_axis = is_ours(type(scheme)) and scheme._censors_at_values and one_axis
    recipe = dataclasses.replace(recipe, estimators=estimators, on_axis=on_axis)
    return Cell(scheme, inputs, recipe, Stage.NEAR if near else Stage.VERDICT, sample._terms.rows)


def _require_countable(scheme: Scheme, dtype: str) -> None:
    n = getattr(scheme, "n", 0)
    if dtype == "float32" and isinstance(n, int) and n > (most := np.iinfo(np.int32).max):
        raise ValueError(f"in float32, n must be at most {most:,}, but n is {n:,}: use float64")


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str | Mapping) else [value]


def _grid_axis(name: str, value: Any, kind: type, example: str) -> list[Any]:
    items = _listed(value)
    if not items:
        raise ValueError(f"{name} is empty: give at least one, such as {example}")
    for index, item in enumerate(items):
        checks.require_type(f"each of {name}", item, kind, example)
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


def _methods(intervals: Any, likelihood: str | None) -> tuple[str, ...]:
    if intervals is None:
        return () if likelihood is None else ("wald",)
    names = _listed(intervals)
    for name in names:
        checks.require_one_of("each of intervals", name, [*methods.METHODS, *INFORMED])
    if names and likelihood is None:
        raise ValueError(f"intervals is {names}, but intervals belong to the estimator 'mle'; add it to estimators")
    return tuple(dict.fromkeys(names))


def _targets(targets: Any, family: Family) -> dict[str, Target]:
    if not family.names:
        raise ValueError(f"{family!r} has no free parameter, so there is nothing to estimate")
    if isinstance(targets, Mapping):
        found: Any = {label: as_target(family, target) for label, target in targets.items()}
    else:
        found = [as_target(family, target) for target in (family.names if targets is None else _listed(targets))]
    return _labelled("targets", found, lambda target: target.name)


def _true_parameters(d: Distribution, fitted: Family) -> np.ndarray:
    """The true values of the fitted family's parameters. Another law's have none, whatever their names."""
    known = {"loc": 0.0, "scale": 1.0, **d.family.fixed, **d.params}
    return np.array([known[name] if fitted._law == d.family._law else math.nan for name in fitted.names], float)


def _truth(target: Target, d: Distribution, fitted: Family, start: np.ndarray) -> float:
    if fitted != d.family and target.reads_parameters:
        return float(target.at(fitted, start)) if np.isfinite(start).all() else math.nan
    return float(target.at(d.family, d._theta))


def _columns(d: Distribution, scheme: Scheme, fitted: Family) -> dict[str, Any]:
    params = {**d.family.fixed, **d.params}
    sizes = {name: getattr(scheme, name) for name in ("n", "observed") if hasattr(scheme, name)}
    return {
        "family": d.family.name,
        **{f"true_{name}": float(params[name]) for name in d.family._ranges},
        "fitted": repr(fitted),
        "scheme": type(scheme).__name__,
        **{f"scheme_{name}": _as_entry(value) for name, value in {**sizes, **scheme._settings()}.items()},
    }


def _as_entry(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray | jax.Array):
        value = value.tolist()
    if isinstance(value, tuple | list):
        return str(list(value))
    if isinstance(value, bool | int | str) or (isinstance(value, float) and math.isfinite(value)):
        return value
    return getattr(value, "__name__", None) or repr(value)
