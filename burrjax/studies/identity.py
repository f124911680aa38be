"""What makes two designs the same, so that a store never mixes the replicates of different ones.

A user's function is known by its traced program, which shows any change. Programs differ between releases
of JAX and burrjax, so across those it is known by its values at some fixed arguments.
"""

import hashlib
import math
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from burrjax._version import __version__
from burrjax.families import Distribution, Family
from burrjax.families.tail_law import TailLaw
from burrjax.numerics.arrays import Array, floats
from burrjax.numerics.compiling import Kernel
from burrjax.numerics.precision import in_float64
from burrjax.numerics.special import constrain
from burrjax.studies.design import Design
from burrjax.studies.estimators import is_prior, is_users, users_parameters
from burrjax.studies.kernel import Inputs
from burrjax.studies.seeds import described, replicate_key

_PROBES = 8
_SAME = 1e-6

Probe = Callable[[Inputs, Array], Array]  # of a cell's numbers, and the probe's own number


def releases() -> dict[str, str]:
    return {"burrjax": __version__, "jax": jax.__version__}


def settings(design: Design) -> dict[str, Any]:
    """Everything about a design that can be written down."""
    outline, recipe = design.outline, design.cells[0].recipe
    resampled = {"auto", "bootstrap", "percentile"} & set(outline.methods)
    return {
        "seed": outline.seed,
        "level": outline.level,
        "widths": outline.widths,
        "dtype": design.dtype,
        "intervals": list(outline.methods),
        "resamples": recipe.resamples if resampled else None,
        "estimators": [
            [label, described(vars(spec)) if is_prior(spec) else "function" if is_users(spec) else spec]
            for label, spec in zip(outline.estimators, recipe.estimators, strict=True)
        ],
        "cells": [
            {
                "distribution": described(cell.distribution),
                "scheme": described(cell.inputs.scheme),
                "family": described(cell.inputs.family),
                "targets": [
                    [label, target.parameter or target.kind, target.argument]
                    for label, target in zip(plain.targets, cell.inputs.targets, strict=True)
                ],
            }
            for cell, plain in zip(design.cells, outline.cells, strict=True)
        ],
    }


@in_float64
def functions(design: Design) -> dict[str, dict[str, Any]]:
    """The marks of each function that the user wrote, taken in the first cell that has it."""
    seen: dict[Any, str] = {}
    marks = {}
    for index, cell in enumerate(design.cells):
        for owner, name, probe in _probes(design, index):
            if owner not in seen:
                seen[owner] = name = name if name not in marks else f"{name} in cell {index}"
                marks[name] = _marks(probe, cell.inputs)
    return marks


def difference(stored: Any, given: Any, name: str = "") -> str | None:
    """The first place where two designs' settings differ, in words."""
    if stored == given:
        return None
    if isinstance(stored, dict) and isinstance(given, dict) and stored.keys() == given.keys():
        return next(filter(None, (difference(stored[key], given[key], f"{name}.{key}") for key in stored)))
    if name == ".cells":
        if len(stored) != len(given):
            return f"the number of cells is {len(stored)} there and {len(given)} here"
        pairs = enumerate(zip(stored, given, strict=True))
        return next(filter(None, (difference(*pair, f"cells[{index}]") for index, pair in pairs)))
    return f"{name.lstrip('.')} is {stored!r} there and {given!r} here"


def changed_function(stored: dict[str, Any], given: dict[str, Any], same_releases: bool) -> str | None:
    for name in {**stored, **given}:
        if name not in stored or name not in given:
            return f"{name} is the user's own in only one of them"
        old, new = (np.array(marks[name]["values"], float) for marks in (stored, given))
        same = old.shape == new.shape and np.allclose(old, new, rtol=_SAME, atol=0, equal_nan=True)
        if not same or (same_releases and stored[name]["program"] != given[name]["program"]):
            return f"the function of {name} has changed"
    return None


def _marks(probe: Probe, inputs: Inputs) -> dict[str, Any]:
    def probed(inputs: Inputs) -> Array:
        return jax.vmap(lambda number: floats(probe(inputs, number)))(jnp.arange(_PROBES, dtype=jnp.uint32))

    program = jax.jit(probed).trace(inputs).lower(lowering_platforms=("cpu",)).as_text()
    values = np.asarray(Kernel(probed).sized(_PROBES)(inputs)).ravel()
    return {"program": hashlib.sha256(program.encode()).hexdigest(), "values": described(values)}


def _probes(design: Design, index: int) -> Iterator[tuple[Any, str, Probe]]:
    inputs, recipe = design.cells[index].inputs, design.cells[index].recipe
    censoring = [value.family for value in inputs.scheme._settings().values() if isinstance(value, Distribution)]
    for family in (inputs.true_family, inputs.family, *censoring):
        if isinstance(family._law, TailLaw):
            yield family._law, f"the family {family.name!r}", _law_probe(family._law)
    if not type(inputs.scheme).__module__.startswith("burrjax."):
        yield type(inputs.scheme), f"the scheme {type(inputs.scheme).__name__}", _scheme_probe
    for label, target in zip(design.outline.cells[index].targets, inputs.targets, strict=True):
        if target.function is not None:
            yield ("target", label), f"the target {label!r}", _target_probe(target)
    for label, spec in zip(design.outline.estimators, recipe.estimators, strict=True):
        if is_users(spec):
            yield ("estimator", label), f"the estimator {label!r}", _estimator_probe(spec)


def _spread(number: Array, size: int) -> Array:
    """Unconstrained values between −1 and 1, different for each probe."""
    return jnp.sin((floats(number) + 1) * (np.arange(size) + math.e))


def _law_probe(law: TailLaw) -> Probe:
    def probe(_: Inputs, number: Array) -> Array:
        z = _spread(number, len(law.shapes) + 4)
        params = {name: constrain(z[i], *bounds) for i, (name, bounds) in enumerate(law.shapes.items())}
        low, high = law.edges(params)
        y = constrain(3 * z[-4:], -math.inf if low is None else low, math.inf if high is None else high)
        return law.log_tail("cdf", y, params)

    return probe


def _drawn(inputs: Inputs, number: Array) -> Any:
    key = replicate_key(inputs.words, jnp.uint32(0), number)
    return inputs.scheme.simulate(key, inputs.true_family._at(inputs.true_theta))


def _scheme_probe(inputs: Inputs, number: Array) -> Array:
    columns = jax.tree.leaves(_drawn(inputs, number)._terms)
    return jnp.stack([jnp.sum(jnp.arctan(floats(column))) for column in columns])


def _target_probe(target: Any) -> Probe:
    def probe(inputs: Inputs, number: Array) -> Array:
        family: Family = inputs.family
        return target.at(family, family._constrain(_spread(number, len(family.names))))

    return probe


def _estimator_probe(function: Any) -> Probe:
    return lambda inputs, number: users_parameters(function, inputs.family, _drawn(inputs, number))
