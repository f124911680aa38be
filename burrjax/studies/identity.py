"""What makes two designs the same, so that a store never mixes the replicates of different ones.

A user's function is known by its traced program, which shows any change. Programs differ between builds
of JAX and burrjax, so across those it is known by its values at some fixed arguments.

All that is written here is part of the store's format: the keys, the functions' names, the probes' arguments.
So it uses public names and mathematical quantities only, and a new setting is written only when it is used.
"""

import math
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import jaxlib
import numpy as np

from burrjax._version import __version__
from burrjax.compiling.fingerprints import source_digest
from burrjax.compiling.kernel import kernel
from burrjax.compiling.reads import code_digest
from burrjax.compiling.snapshots import Snapshot, pinned
from burrjax.families import Distribution, Parametric
from burrjax.families.written import WrittenLaw
from burrjax.models.derivatives import loglik
from burrjax.models.model import Model
from burrjax.models.targets import Target
from burrjax.numerics.arrays import Array, floats
from burrjax.numerics.precision import in_float64
from burrjax.schemes.stand_ins import Pinned, original, stand_ins_of
from burrjax.studies import host, own
from burrjax.studies.design import Cell, Design
from burrjax.studies.estimators import BayesEstimator, is_prior, is_users
from burrjax.studies.kernel import Stage
from burrjax.studies.replicate import Inputs, Replicate
from burrjax.studies.seeds import chosen, described, replicate_key

DRAWS_COUNTS = "draws_counts"
AUTO_CALIBRATES = "auto_calibrates"
_PROBES = 8
_SAME = 1e-6
_ROUNDING = 1e-12  # what is left of a value that cancels to zero

Probe = Callable[[Inputs, Array], Array]  # of a cell's numbers, and the probe's own number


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
    return {
        "seed": outline.seed,
        "level": outline.level,
        "widths": outline.widths,
        "dtype": design.dtype,
        "intervals": methods,
        **({} if labels == [*methods, *recipe.credible] else {"interval_labels": labels}),
        "resamples": recipe.resamples if recipe.draws_resamples else None,
        **({AUTO_CALIBRATES: True} if any(map(_auto_calibrates, design.cells)) else {}),
        **({} if outline.search == "global" else {"search": outline.search}),
        **({} if outline.side == "both" else {"side": outline.side}),
        **({DRAWS_COUNTS: True} if any(cell.draws_counts for cell in design.cells) else {}),
        **({"credible": list(recipe.credible)} if outline.credible else {}),
        **({} if first.truth_from is None else {"truth_from": _of_prior(first.truth_from.prior)}),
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
                    [label, *_marks(target)]
                    for label, target in zip(plain.targets, cell.inputs.targets, strict=True)
                ],
            }
            for cell, plain in zip(design.cells, outline.cells, strict=True)
        ],
    }


def plug_ins(settings: dict[str, Any]) -> list[set[tuple[str, str]]]:
    """For each cell, the estimators and targets whose "Bayes" figure is only the target at the posterior means."""
    labels = [
        label
        for label, spec in settings["estimators"]
        if spec == "bayes" or (isinstance(spec, dict) and "loss" not in spec)
    ]
    return [
        {
            (label, marks[0])
            for label in labels
            for marks in cell["targets"]
            if marks[1] not in cell["family"]["free"] or marks[3:]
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


def _marks(target: Target) -> list[Any]:
    place = [] if not target.is_of_one_law else [described(target.arm if target.row is None else target.row)]
    if target.future is not None:
        return [target.kind, chosen(target.future, vars(target.future)), *place * (target.row is not None)]
    return [target.parameter or target.kind, None if target.parameter else target.argument, *place]


class Use(NamedTuple):
    """A function of the user's, as it was traced for one cell."""

    name: str
    cell: int
    snapshot: Snapshot
    probe: Probe


def uses(design: Design) -> dict[str, Use]:
    """Each of the user's functions, in the first cell that has it and in each where it traces another way."""
    seen, found = set(), {}
    for index in range(len(design.cells)):
        for owner, use in _uses(design, index):
            if (owner, use.snapshot) not in seen:
                seen.add((owner, use.snapshot))
                found[use.name if use.name not in found else f"{use.name} in cell {index}"] = use
    return found


@in_float64
def functions(design: Design) -> dict[str, dict[str, Any]]:
    """The marks by which each of `uses` is known again."""
    marks = {
        name: {"program": use.snapshot.digest, "values": _values(use, design.cells[use.cell].inputs)}
        for name, use in uses(design).items()
    }
    for index, cell in enumerate(design.cells):
        for function in cell.on_host:
            name = function.subject
            if not any(each.startswith(name) and "python" in marks[each] for each in marks):
                marks[f"{name} in cell {index}" if name in marks else name] = _of_untraced(function, cell.inputs)
    return marks


def _of_untraced(function: host.Function, inputs: Inputs) -> dict[str, Any]:
    """Its code, and its answers in the first replicates, unless it draws numbers that are not from its key."""
    samples, words, _ = host.draws(inputs, np.arange(_PROBES))

    def answers() -> Any:
        found = [function(inputs.family, *pair) for pair in zip(samples, words, strict=True)]
        leaves = jax.tree.leaves([math.nan if isinstance(each, Exception) else each for each in found])
        return described(np.concatenate(list(map(np.ravel, leaves))))

    values = answers()
    python = "{}.{}".format(*sys.version_info)
    return {"program": code_digest(function.written), "python": python, "values": values * (values == answers())}


def difference(stored: Any, given: Any, name: str = "") -> str | None:
    """The first place where two designs' settings differ, in words."""
    if stored == given:
        return None
    if isinstance(stored, dict) and isinstance(given, dict) and not name:
        unsaid = {DRAWS_COUNTS: False, AUTO_CALIBRATES: False, "side": "both", "credible": [], "truth_from": None}
        unsaid |= {"interval_labels": None, "search": "global"}
        stored, given = unsaid | stored, unsaid | given
    if isinstance(stored, dict) and isinstance(given, dict) and stored.keys() == given.keys():
        return next(filter(None, (difference(stored[key], given[key], f"{name}.{key}") for key in stored)))
    if name == ".cells":
        if len(stored) != len(given):
            return f"the number of cells is {len(stored)} there and {len(given)} here"
        pairs = enumerate(zip(stored, given, strict=True))
        return next(filter(None, (difference(*pair, f"cells[{index}]") for index, pair in pairs)))
    return f"{name.lstrip('.')} is {stored!r} there and {given!r} here"


def changed_function(stored: dict[str, Any], given: dict[str, Any], same_releases: bool) -> str | None:
    """What is amiss with the functions that both name. Another build may have marked other cells."""
    for name in {**stored, **given}:
        if name not in stored or name not in given:
            if " in cell " not in name:
                return f"{name} is the user's own in only one of them"
            if same_releases:
                return f"the function of {name} has changed"
            continue
        old, new = (np.array(marks[name]["values"], float) for marks in (stored, given))
        same = old.shape == new.shape and np.allclose(old, new, rtol=_SAME, atol=_ROUNDING, equal_nan=True)
        if "python" in given[name]:  # it is not traced, so only Python's version bears on its code
            comparable = stored[name].get("python", given[name]["python"]) == given[name]["python"]
            same |= not (old.size and new.size)
        else:
            comparable = same_releases
        if not same or (comparable and stored[name]["program"] != given[name]["program"]):
            return f"the function of {name} has changed"
    return None


@kernel("probe")
def _probed(inputs: Inputs, probe: Probe) -> Array:
    return jax.vmap(lambda number: floats(probe(inputs, number)))(jnp.arange(_PROBES, dtype=jnp.uint32))


def _values(use: Use, inputs: Inputs) -> Any:
    return described(np.asarray(_probed(inputs, probe=use.probe)).ravel())


def _uses(design: Design, index: int) -> Iterator[tuple[Any, Use]]:
    """The cell's functions, each with what it belongs to."""
    cell = design.cells[index]
    inputs, scheme = cell.inputs, cell.scheme
    given = list(scheme.values()) if isinstance(scheme, Mapping) else [scheme]
    settings = [value for each in given for value in each._pooled._settings().values()]
    censoring = [pinned(value.family) for value in settings if isinstance(value, Distribution)]
    for model in (inputs.true_family, inputs.family, *censoring):
        if isinstance(model, Model):
            yield model, Use(f"the model {model.name!r}", index, model.snapshot, _ModelProbe(model))
        for family in (each for arm in model.arms.values() for each in (arm, *arm.limits)):
            if isinstance(law := family.law.root, WrittenLaw) and law.snapshot is not None:
                yield law, Use(f"the family {law.name!r}", index, law.snapshot, _LawProbe(law))
    for drawn in stand_ins_of(inputs.scheme):
        if isinstance(drawn, Pinned):
            own = original(drawn)
            yield own, Use(f"the scheme {type(own).__name__}", index, drawn.run, _scheme_probe)
    for label, target in zip(design.outline.cells[index].targets, inputs.targets, strict=True):
        if target.function is not None:
            yield ("target", label), Use(f"the target {label!r}", index, target.function, _TargetProbe(target))
    for label, spec in zip(design.outline.estimators, cell.recipe.estimators, strict=True):
        if is_users(spec):
            yield ("estimator", label), Use(f"the estimator {label!r}", index, spec, _AnswerProbe(spec))
        if isinstance(spec, BayesEstimator):
            if written := getattr(inputs.priors[spec.prior].prior, "function", None):
                yield ("prior", label), Use(f"the prior of {label!r}", index, written, _PriorProbe(written))
            if (loss := spec.loss.function) is not None:
                yield ("loss", label), Use(f"the loss of {label!r}", index, loss, _LossProbe(loss))
    for place, spec in cell.recipe.own_intervals:
        if is_users(spec):
            label = design.outline.methods[place]
            yield ("interval", label), Use(f"the interval {label!r}", index, spec, _AnswerProbe(spec))
    if inputs.truth_from is not None and (function := inputs.truth_from.function) is not None:
        yield "truth_from", Use("truth_from", index, function, _truth_probe)


def _spread(number: Array, size: int) -> Array:
    """Unconstrained values between −1 and 1, different for each probe."""
    return jnp.sin((floats(number) + 1) * (np.arange(size) + math.e))


def _inside(z: Array, low: Any, high: Any) -> Array:
    """A point of the range. The solver has such a map too, but is free to change it."""
    if _is_open(low):
        return z if _is_open(high) else high - jnp.exp(-z)
    return low + (jnp.exp(z) if _is_open(high) else (high - low) / (1 + jnp.exp(-z)))


def _is_open(end: Any) -> bool:
    return end is None or (isinstance(end, float) and math.isinf(end))


def _parameters(number: Array, family: Parametric) -> Array:
    z = _spread(number, len(family.names))
    return jnp.stack([_inside(z[i], *family.ranges[name]) for i, name in enumerate(family.names)])


@dataclass(frozen=True)
class _LawProbe:
    law: WrittenLaw

    def __call__(self, _: Inputs, number: Array) -> Array:
        law, z = self.law, _spread(number, len(self.law.shapes) + 4)
        params = {name: _inside(z[i], *bounds) for i, (name, bounds) in enumerate(law.shapes.items())}
        support = (None if end is None else law.axis.inverse(floats(end)) for end in law.edges(params))
        return law.as_written(_inside(3 * z[-4:], *support), params)


@dataclass(frozen=True)
class _ModelProbe:
    model: Model

    def __call__(self, _: Inputs, number: Array) -> Array:
        return jnp.concatenate(list(self.model.arm_parameters(_parameters(number, self.model)).values()))


def _drawn(inputs: Inputs, number: Array) -> Any:
    return inputs.sample(replicate_key(inputs.words, jnp.uint32(0), number))


def _truth_probe(inputs: Inputs, number: Array) -> Array:
    return inputs.theta_of(replicate_key(inputs.words, jnp.uint32(0), number))


@dataclass(frozen=True)
class _PriorProbe:
    prior: Snapshot

    def __call__(self, inputs: Inputs, number: Array) -> Array:
        params = inputs.family.all_params(_parameters(number, inputs.family))
        return self.prior({name: floats(params[name]) for name in inputs.family.ranges})


@dataclass(frozen=True)
class _LossProbe:
    loss: Snapshot

    def __call__(self, inputs: Inputs, number: Array) -> Array:
        first, second = (
            inputs.targets[0].at(inputs.family, _parameters(number + step, inputs.family)) for step in (0, 1)
        )
        return self.loss(floats(first), floats(second))


def _scheme_probe(inputs: Inputs, number: Array) -> Array:
    """A sample is known by its log-likelihood, which does not depend on how its arrays are laid out."""
    sample, family = _drawn(inputs, number), inputs.family
    laws = inputs.true_family.at(inputs.true_theta), family.at(_parameters(number, family))
    return jnp.stack([loglik(d, sample) for d in laws])


@dataclass(frozen=True)
class _TargetProbe:
    target: Target

    def __call__(self, inputs: Inputs, number: Array) -> Array:
        return self.target.at(inputs.family, _parameters(number, inputs.family))


@dataclass(frozen=True)
class _AnswerProbe:
    function: Snapshot

    def __call__(self, inputs: Inputs, number: Array) -> Array:
        replicate = Replicate(inputs, replicate_key(inputs.words, jnp.uint32(0), number))
        found = self.function(inputs.family, replicate.sample, own.words_of(replicate))
        if isinstance(found, own.Estimates):
            found = found._replace(parameters=inputs.family.from_reported(floats(found.parameters)))
        return jnp.concatenate([floats(leaf).ravel() for leaf in jax.tree.leaves(found)])
