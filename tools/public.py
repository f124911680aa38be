"""What is public: the exported names, the results that they return, and the members of both."""

import dataclasses
import importlib
import inspect
from collections.abc import Iterator
from types import ModuleType
from typing import Any

import burrjax as bj
from burrjax.families import Member, Parametric

# Classes that users are handed, though they never name them.
_RESULTS = """
    fitting.interval.Interval fitting.interval.Band fitting.interval.HypothesisTest solve.mle.Solution
    fitting.interval.Prediction models.model.Arms regression.result.Regression regression.result.LikelihoodRatio
    diagnostics.comparison.Comparison diagnostics.goodness.GoodnessOfFit diagnostics.empirical.Nonparametric
    information.planning.SchemeComparison information.planning.BestRemovals
    information.deriving.result.Formulas
    information.verifying.report.Report information.verifying.report.Entry
    bayes.posterior.Posterior bayes.predictive.Predictive bayes.sampled.Diagnostics
    classical.modified.ModifiedFit classical.modified.Completion classical.fixed_point.FixedPoint
    studies.result.StudyResult
""".split()  # noqa: SIM905
# Members that serve the package's own kernels. docs/architecture.md declares them; they are promised to no user.
_ENGINE = """
    all_params arm_parameters arm_values at axis bare beside checked constrain covariates curve
    distributions dependencies frame from_rows holding is_written law limit_paths motion moves on_axis padded
    require_valid rows snapshot summary terms theta unconstrain under widest_support working from_reported
    range_of reported reported_cov reported_drift coordinates frame_at family_of is_linear_in
    location_name quadratic compact factors is_doubted has_named_arms has_covariates
""".split()  # noqa: SIM905


def exports(prefix: str = "bj", module: ModuleType = bj) -> Iterator[tuple[str, Any]]:
    """Each exported object, by the name that a user writes."""
    for name in module.__all__:
        value = getattr(module, name)
        yield from exports(f"{prefix}.{name}", value) if inspect.ismodule(value) else [(f"{prefix}.{name}", value)]


def results() -> Iterator[tuple[str, type]]:
    for path in _RESULTS:
        module, _, name = path.rpartition(".")
        yield name, getattr(importlib.import_module(f"burrjax.{module}"), name)


def members(owner: type) -> list[str]:
    """The names of a class's public fields, properties and methods."""
    fields = [field.name for field in dataclasses.fields(owner)] if dataclasses.is_dataclass(owner) else []
    hidden = {*dir(tuple), *dir(Exception)} if issubclass(owner, tuple | Exception) else set()
    if issubclass(owner, Parametric | Member | bj.Sample):
        hidden = set(_ENGINE)
    names = {*dir(owner), *fields, *inspect.get_annotations(owner)} - hidden
    return sorted(name for name in names if not name.startswith(("_", "tree_")))


def is_built_by_users(owner: type) -> bool:
    return issubclass(
        owner, bj.Scheme | bj.ConjugatePrior | bj.GammaPrior | bj.Bayes | bj.Future | bj.io.ReadOptions
    )


def signature(function: Any) -> inspect.Signature:
    """Without annotations, `self`, or the arguments that serve the package itself."""
    parameters = inspect.signature(function).parameters.values()
    return inspect.Signature(
        [p.replace(annotation=p.empty) for p in parameters if p.name != "self" and not p.name.startswith("_")]
    )
