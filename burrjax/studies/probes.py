"""How a store knows a user's function again.

It records a digest of the traced program, which shows any change. Programs differ between builds of JAX and
burrjax, so it also records the function's values at some fixed arguments, which a *probe* finds.

The functions' names and the probes' arguments are part of the store's format, and never change.
"""

import math
import sys
from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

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
from burrjax.studies import own
from burrjax.studies.cell import Cell, Design
from burrjax.studies.estimators import BayesEstimator, is_users
from burrjax.studies.replicate import Inputs, Replicate
from burrjax.studies.seeds import described

_PROBES = 8  # arguments for each function
_SAME = 1e-6  # relative; above the rounding by which two builds differ
_ROUNDING = 1e-12  # what is left of a value that cancels to zero

Probe = Callable[[Any, Inputs, Array], Array]  # of what it probes, a cell's numbers, and the argument's own number


class Use(NamedTuple):
    """A function of the user's, as it was traced for one cell."""

    name: str
    cell: int
    snapshot: Snapshot
    probe: Probe
    subject: Hashable = None  # what the probe is given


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
def records(design: Design) -> dict[str, dict[str, Any]]:
    """What a store records of each of `uses`, and of each function that is not traced."""
    found = {}
    for name, use in uses(design).items():
        values = _probed(design.cells[use.cell].inputs, probe=use.probe, subject=use.subject)
        found[name] = {"program": use.snapshot.digest, "values": described(np.asarray(values).ravel())}
    untraced = set()
    for index, cell in enumerate(design.cells):
        for function in cell.on_host:
            if (name := function.subject) not in untraced:
                untraced.add(name)
                found[f"{name} in cell {index}" if name in found else name] = _of_untraced(function, cell)
    return found


def _of_untraced(function: own.Function, cell: Cell) -> dict[str, Any]:
    """Its code, and its answers in the first replicates, unless it draws numbers that are not from its key."""
    samples, words, _ = cell.draws(np.arange(_PROBES))

    def answers() -> Any:
        found = [function(cell.inputs.family, *pair) for pair in zip(samples, words, strict=True)]
        leaves = jax.tree.leaves([math.nan if isinstance(each, Exception) else each for each in found])
        return described(np.concatenate(list(map(np.ravel, leaves))))

    values = answers()
    return {
        "program": code_digest(function.written),
        "python": "{}.{}".format(*sys.version_info),
        "values": values if values == answers() else [],
    }


def difference(stored: dict[str, Any], given: dict[str, Any], same_releases: bool) -> str | None:
    """How two `records` differ, in words. Another build may have recorded a function in other cells."""
    for name in {**stored, **given}:
        if name not in stored or name not in given:
            if " in cell " not in name:
                return f"{name} is the user's own in only one of them"
            if same_releases:
                return f"the function of {name} has changed"
            continue
        old, new = (np.array(each[name]["values"], float) for each in (stored, given))
        same = old.shape == new.shape and np.allclose(old, new, rtol=_SAME, atol=_ROUNDING, equal_nan=True)
        if "python" in given[name]:  # it is not traced, so only Python's version bears on its code
            comparable = stored[name].get("python", given[name]["python"]) == given[name]["python"]
            same |= not (old.size and new.size)
        else:
            comparable = same_releases
        if not same or (comparable and stored[name]["program"] != given[name]["program"]):
            return f"the function of {name} has changed"
    return None


def _uses(design: Design, index: int) -> Iterator[tuple[Any, Use]]:
    """The cell's functions, each with what it belongs to."""
    cell = design.cells[index]
    inputs, scheme = cell.inputs, cell.scheme
    given = list(scheme.values()) if isinstance(scheme, Mapping) else [scheme]
    settings = [value for each in given for value in each._pooled._settings().values()]
    censoring = [pinned(value.family) for value in settings if isinstance(value, Distribution)]
    for model in (inputs.true_family, inputs.family, *censoring):
        if isinstance(model, Model):
            yield model, Use(f"the model {model.name!r}", index, model.snapshot, _of_model, model)
        for family in (each for arm in model.arms.values() for each in (arm, *arm.limits)):
            if isinstance(law := family.law.root, WrittenLaw) and law.snapshot is not None:
                yield law, Use(f"the family {law.name!r}", index, law.snapshot, _of_law, law)
    for drawn in stand_ins_of(inputs.scheme):
        if isinstance(drawn, Pinned):
            mine = original(drawn)
            yield mine, Use(f"the scheme {type(mine).__name__}", index, drawn.run, _of_scheme)
    for label, target in zip(design.outline.cells[index].targets, inputs.targets, strict=True):
        if target.function is not None:
            yield ("target", label), Use(f"the target {label!r}", index, target.function, _of_target, target)
    for label, spec in zip(design.outline.estimators, cell.recipe.estimators, strict=True):
        if is_users(spec):
            yield ("estimator", label), Use(f"the estimator {label!r}", index, spec, _of_method, spec)
        if isinstance(spec, BayesEstimator):
            if written := getattr(inputs.priors[spec.prior].prior, "function", None):
                yield ("prior", label), Use(f"the prior of {label!r}", index, written, _of_prior, written)
            if (loss := spec.loss.function) is not None:
                yield ("loss", label), Use(f"the loss of {label!r}", index, loss, _of_loss, loss)
    for place, spec in cell.recipe.own_intervals:
        if is_users(spec):
            label = design.outline.methods[place]
            yield ("interval", label), Use(f"the interval {label!r}", index, spec, _of_method, spec)
    if inputs.truth_from is not None and (function := inputs.truth_from.function) is not None:
        yield "truth_from", Use("truth_from", index, function, _of_truth)


@kernel("probe", "subject")
def _probed(inputs: Inputs, probe: Probe, subject: Hashable) -> Array:
    return jax.vmap(lambda number: floats(probe(subject, inputs, number)))(jnp.arange(_PROBES, dtype=jnp.uint32))


def _of_law(law: WrittenLaw, _: Inputs, number: Array) -> Array:
    z = _spread(number, len(law.shapes) + 4)  # its parameters, and four points of its support
    params = {name: _inside(z[i], *bounds) for i, (name, bounds) in enumerate(law.shapes.items())}
    support = (None if end is None else law.axis.inverse(floats(end)) for end in law.edges(params))
    return law.as_written(_inside(3 * z[-4:], *support), params)


def _of_model(model: Model, _: Inputs, number: Array) -> Array:
    return jnp.concatenate(list(model.arm_parameters(_parameters(number, model)).values()))


def _of_scheme(_: None, inputs: Inputs, number: Array) -> Array:
    """A sample is known by its log-likelihood, which does not depend on how its arrays are laid out."""
    sample, family = inputs.sample(inputs.early_key(number)), inputs.family
    laws = inputs.true_family.at(inputs.true_theta), family.at(_parameters(number, family))
    return jnp.stack([loglik(d, sample) for d in laws])


def _of_target(target: Target, inputs: Inputs, number: Array) -> Array:
    return target.at(inputs.family, _parameters(number, inputs.family))


def _of_method(function: Snapshot, inputs: Inputs, number: Array) -> Array:
    """An estimator's or an interval's answer, in one of the first replicates."""
    replicate = Replicate(inputs, inputs.early_key(number))
    found = function(inputs.family, replicate.sample, replicate.words)
    if isinstance(found, own.Estimates):
        found = found._replace(parameters=inputs.family.from_reported(floats(found.parameters)))
    return jnp.concatenate([floats(leaf).ravel() for leaf in jax.tree.leaves(found)])


def _of_prior(prior: Snapshot, inputs: Inputs, number: Array) -> Array:
    params = inputs.family.all_params(_parameters(number, inputs.family))
    return prior({name: floats(params[name]) for name in inputs.family.ranges})


def _of_loss(loss: Snapshot, inputs: Inputs, number: Array) -> Array:
    first, second = (_of_target(inputs.targets[0], inputs, number + step) for step in (0, 1))
    return loss(floats(first), floats(second))


def _of_truth(_: None, inputs: Inputs, number: Array) -> Array:
    return inputs.theta_of(inputs.early_key(number))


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
