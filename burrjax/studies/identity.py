"""What makes two designs the same, so that a store never mixes the replicates of different ones.

A user's function is known by its traced program, which shows any change. Programs differ between builds
of JAX and burrjax, so across those it is known by its values at some fixed arguments.

All that is written here is part of the store's format: the keys, the functions' names, the probes' arguments.
So it uses public names and mathematical quantities only, and a new setting is written only when it is used.
"""

import functools
import hashlib
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import jaxlib
import numpy as np

from burrjax._version import __version__
from burrjax.families import Distribution, Family
from burrjax.families.tail_law import TailLaw
from burrjax.likelihood import loglik
from burrjax.numerics.arrays import Array, floats
from burrjax.numerics.compiling import Kernel
from burrjax.numerics.precision import in_float64
from burrjax.studies.design import Design
from burrjax.studies.estimators import is_prior, is_users, users_parameters
from burrjax.studies.kernel import Inputs
from burrjax.studies.seeds import chosen, described, replicate_key

_PROBES = 8
_SAME = 1e-6
_ROUNDING = 1e-12  # what is left of a value that cancels to zero

Probe = Callable[[Inputs, Array], Array]  # of a cell's numbers, and the probe's own number


def releases() -> dict[str, str]:
    """What a traced program depends on. The source is named too, since it changes between releases."""
    return {"burrjax": __version__, "source": _source(), "jax": jax.__version__, "jaxlib": jaxlib.__version__}


@functools.cache
def _source() -> str:
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:16]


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
            [label, chosen(spec, vars(spec)) if is_prior(spec) else "function" if is_users(spec) else spec]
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
        same = old.shape == new.shape and np.allclose(old, new, rtol=_SAME, atol=_ROUNDING, equal_nan=True)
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
        if isinstance(family._law, TailLaw) and not _is_ours(family._law.function):
            yield family._law, f"the family {family.name!r}", _law_probe(family._law)
    if not _is_ours(type(inputs.scheme)):
        yield inputs.scheme, f"the scheme {type(inputs.scheme).__name__}", _scheme_probe
    for label, target in zip(design.outline.cells[index].targets, inputs.targets, strict=True):
        if target.function is not None:
            yield ("target", label), f"the target {label!r}", _target_probe(target)
    for label, spec in zip(design.outline.estimators, recipe.estimators, strict=True):
        if is_users(spec):
            yield ("estimator", label), f"the estimator {label!r}", _estimator_probe(spec)


def _is_ours(definition: Any) -> bool:
    return str(getattr(definition, "__module__", "")).startswith("burrjax.")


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


def _parameters(number: Array, family: Family) -> Array:
    z = _spread(number, len(family.names))
    return jnp.stack([_inside(z[i], *family._ranges[name]) for i, name in enumerate(family.names)])


def _law_probe(law: TailLaw) -> Probe:
    def probe(_: Inputs, number: Array) -> Array:
        z = _spread(number, len(law.shapes) + 4)
        params = {name: _inside(z[i], *bounds) for i, (name, bounds) in enumerate(law.shapes.items())}
        support = (None if end is None else law.axis.inverse(floats(end)) for end in law.edges(params))
        return law.function(_inside(3 * z[-4:], *support), **params)

    return probe


def _drawn(inputs: Inputs, number: Array) -> Any:
    key = replicate_key(inputs.words, jnp.uint32(0), number)
    return inputs.scheme.simulate(key, inputs.true_family._at(inputs.true_theta))


def _scheme_probe(inputs: Inputs, number: Array) -> Array:
    """A sample is known by its log-likelihood, which does not depend on how its arrays are laid out."""
    sample, family = _drawn(inputs, number), inputs.family
    laws = inputs.true_family._at(inputs.true_theta), family._at(_parameters(number, family))
    return jnp.stack([loglik(d, sample) for d in laws])


def _target_probe(target: Any) -> Probe:
    return lambda inputs, number: target.at(inputs.family, _parameters(number, inputs.family))


def _estimator_probe(function: Any) -> Probe:
    return lambda inputs, number: users_parameters(function, inputs.family, _drawn(inputs, number))
