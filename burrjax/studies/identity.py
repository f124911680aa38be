"""What makes two designs the same, so that a store never mixes the replicates of different ones.

The keys and values that are written here are part of the store's format. So they are public names and mathematical
quantities only, and a new setting is written only when it is used. For a user's functions, see `probes`.
"""

from typing import Any

import jax
import jaxlib

from burrjax._version import __version__
from burrjax.compiling.fingerprints import source_digest
from burrjax.models.targets import Target
from burrjax.studies.cell import Cell, Design
from burrjax.studies.estimators import BayesEstimator, is_prior
from burrjax.studies.kernel import Stage
from burrjax.studies.replicate import Inputs
from burrjax.studies.seeds import chosen, described

DRAWS_COUNTS = "draws_counts"
AUTO_CALIBRATES = "auto_calibrates"
# The settings that are left out of a store when they have these values.
_UNWRITTEN = {
    DRAWS_COUNTS: False,
    AUTO_CALIBRATES: False,
    "side": "both",
    "credible": [],
    "truth_from": None,
    "interval_labels": None,
    "search": "global",
}


def releases() -> dict[str, str]:
    """What a traced program depends on. The source is named too, since it changes between releases."""
    source = source_digest()[:16]
    return {"burrjax": __version__, "source": source, "jax": jax.__version__, "jaxlib": jaxlib.__version__}


def settings(design: Design) -> dict[str, Any]:
    """Everything about a design that can be written down."""
    outline, recipe, first = design.outline, design.cells[0].recipe, design.cells[0].inputs
    methods = list(recipe.methods)
    for place, _ in recipe.own_intervals:
        methods.insert(place, "function")
    labels = [*outline.methods, *outline.credible]
    found = {
        "seed": outline.seed,
        "level": outline.level,
        "widths": outline.widths,
        "dtype": design.dtype,
        "intervals": methods,
        "interval_labels": None if labels == [*methods, *recipe.credible] else labels,
        "resamples": recipe.resamples if recipe.draws_resamples else None,
        AUTO_CALIBRATES: any(map(_auto_calibrates, design.cells)),
        "search": outline.search,
        "side": outline.side,
        DRAWS_COUNTS: any(cell.draws_counts for cell in design.cells),
        "credible": list(recipe.credible),
        "truth_from": None if first.truth_from is None else _of_prior(first.truth_from.prior),
        "estimators": [
            [label, _of_estimator(spec, first)]
            for label, spec in zip(outline.estimators, recipe.estimators, strict=True)
        ],
        "cells": [
            {
                "distribution": described(cell.distribution),
                "scheme": described(cell.scheme),
                "family": described(cell.inputs.family),
                "targets": [
                    [label, *_of_target(target)]
                    for label, target in zip(plain.targets, cell.inputs.targets, strict=True)
                ],
            }
            for cell, plain in zip(design.cells, outline.cells, strict=True)
        ],
    }
    return {name: value for name, value in found.items() if name not in _UNWRITTEN or value != _UNWRITTEN[name]}


def plug_ins(settings: dict[str, Any]) -> list[set[tuple[str, str]]]:
    """For each cell, the estimators and targets whose "Bayes" figure is only the target at the posterior means."""
    labels = [
        label
        for label, spec in settings["estimators"]
        if spec == "bayes" or (isinstance(spec, dict) and "loss" not in spec)
    ]
    return [
        {
            (label, target)
            for label in labels
            for target, kind, _, *place in cell["targets"]
            if kind not in cell["family"]["free"] or place
        }
        for cell in settings["cells"]
    ]


def _of_estimator(spec: Any, inputs: Inputs) -> Any:
    if isinstance(spec, BayesEstimator):
        loss, prior = spec.loss, inputs.priors[spec.prior].prior
        central = {} if loss.central is None else {"central": loss.central}
        method = {} if spec.approximation is None else {"method": spec.approximation}
        return {"loss": loss.kind, "setting": loss.setting, "prior": _of_prior(prior), **central, **method}
    return _of_prior(spec) if is_prior(spec) else spec if isinstance(spec, str) else "function"


def _of_prior(prior: Any) -> Any:
    if is_prior(prior):
        return chosen(prior, vars(prior))
    return {"gammas": described(prior.settings)} if hasattr(prior, "settings") else "function"


def _auto_calibrates(cell: Cell) -> bool:
    return "auto" in cell.recipe.methods and cell.recipe.is_calibrated("auto", Stage.VERDICT)


def _of_target(target: Target) -> list[Any]:
    """Its parameter or its kind; its argument; and its arm or its row of covariates, if it has one."""
    place = [] if not target.is_of_one_law else [described(target.arm if target.row is None else target.row)]
    if target.future is not None:
        return [target.kind, chosen(target.future, vars(target.future)), *place * (target.row is not None)]
    return [target.parameter or target.kind, None if target.parameter else target.argument, *place]


def difference(stored: Any, given: Any, name: str = "") -> str | None:
    """The first place where two designs' settings differ, in words."""
    if stored == given:
        return None
    if isinstance(stored, dict) and isinstance(given, dict) and not name:
        stored, given = _UNWRITTEN | stored, _UNWRITTEN | given
    if isinstance(stored, dict) and isinstance(given, dict) and stored.keys() == given.keys():
        return next(filter(None, (difference(stored[key], given[key], f"{name}.{key}") for key in stored)))
    if name == ".cells":
        if len(stored) != len(given):
            return f"the number of cells is {len(stored)} there and {len(given)} here"
        pairs = enumerate(zip(stored, given, strict=True))
        return next(filter(None, (difference(*pair, f"cells[{index}]") for index, pair in pairs)))
    return f"{name.lstrip('.')} is {stored!r} there and {given!r} here"
