"""What tracing a `Model`'s function shows: its arms, their families, and the form of their parameters."""

import functools
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.compiling.expressions import Expression, affine_inputs, expressions_of
from burrjax.compiling.jaxprs import dependencies
from burrjax.compiling.snapshots import Snapshot, pinned
from burrjax.families import Distribution, Family
from burrjax.families.law import POSITIVE
from burrjax.families.parametric import Arm
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array, floats, is_traced

_REMEMBERED = 256  # readings of models' functions


@dataclass(frozen=True)
class Reading:
    """A model's function as it read at one moment."""

    snapshot: Snapshot  # from the free parameters to, for each arm, those of its parameters that are not constants
    keys: tuple[Arm, ...]
    families: tuple[Family, ...]  # with the constants fixed
    shown: tuple[tuple[str, ...], ...]  # the parameters that are free in the user's own distributions
    dependencies: tuple[tuple[tuple[int, ...], ...], ...]  # by arm and parameter: the places read in `theta`


def read(function: Callable[..., Any], names: tuple[str, ...], label: str) -> Reading:
    """Trace a model's function of the parameters `names`. `label` is for messages."""
    layout: list[tuple[Arm, Family, tuple[str, ...]]] = []

    def varying(values: tuple[Array, ...]) -> list[list[Any]]:
        arms = _checked_arms(function(**dict(zip(names, values, strict=True))))
        found, seen = [], []
        for key, d in arms.items():
            params = d.family.fixed | d.params
            family = pinned(d.family.holding({k: float(v) for k, v in params.items() if not is_traced(v)}))
            seen.append((key, family, d.family.names))
            found.append([floats(params[name]) for name in family.names])
        layout[:] = layout or seen
        return found

    example = (np.float64(1),) * len(names)
    try:
        snapshot = Snapshot(varying, [(example,)], "model", label)
    except jax.errors.JAXTypeError as error:
        raise TypeError(
            "a model's function must be written with jax.numpy, without NumPy, math or an `if` on its arguments "
            f"({type(error).__name__})"
        ) from error
    keys, families, shown = zip(*layout, strict=True)
    with jax.enable_x64(True):
        program = snapshot.program(example)
        sources = iter(dependencies(program.jaxpr, len(names), program.results.num_leaves))
    places = tuple(tuple(next(sources) for _ in family.names) for family in families)
    return Reading(snapshot, keys, families, shown, places)


@functools.lru_cache(maxsize=_REMEMBERED)
def arm_expressions(reading: Reading, dtype: Any) -> dict[Arm, list[Expression]]:
    """Each arm's free parameters, as expressions in the model's, traced in the precision `dtype`."""
    size = len({index for arm in reading.dependencies for indices in arm for index in indices})
    program = reading.snapshot.program((jax.ShapeDtypeStruct((), dtype),) * size)
    return dict(zip(reading.keys, expressions_of(program, size), strict=True))


@functools.lru_cache(maxsize=_REMEMBERED)
def is_linear_in(reading: Reading, parameter: Callable[[Any], str | None]) -> bool:
    """As `Parametric.is_linear_in`, judged from the form of the function.

    Each of the model's parameters must have one use, in arms that have all their other parameters in common.
    """
    uses: dict[int, set[Any]] = {}
    for family, own in zip(
        reading.families, arm_expressions(reading, jnp.result_type(float)).values(), strict=True
    ):
        others = dict(zip(family.names, own, strict=True))
        name = parameter(family)
        linear = others.pop(name or "", None)
        terms = set() if linear is None else affine_inputs(linear, family.ranges[str(name)] == POSITIVE)
        # Beside a rate, a power must be free to be maximised out.
        is_tied = linear is not None and name == family.law.power and bool(others) and not linear.is_input
        if terms is None or is_tied or not all(each.is_input for each in others.values()):
            return False
        shared = (family, *(each.place for each in others.values())) if others else ()
        for place, use in (*terms, *((each.place, key) for key, each in others.items())):
            uses.setdefault(place, set()).add((shared, use))
    return all(len(each) == 1 for each in uses.values())


def _checked_arms(arms: Any) -> Mapping[Arm, Distribution]:
    if not isinstance(arms, Mapping) or not arms:
        raise TypeError(
            f"a model's function must return a dict of distributions by arm, such as {{'x': bj.burr12(c=c, k=k)}}, "
            f"not {'an empty one' if isinstance(arms, Mapping) else 'a ' + type(arms).__name__}"
        )
    if not any(all(isinstance(key, kind) for key in arms) for kind in (str, numbers.Real)):
        raise TypeError(f"a model's arms must all be named by text, or all by numbers, not {list(arms)!r}")
    for key, d in arms.items():
        checks.require_type(f"the arm {key!r}", d, Distribution, "bj.burr12(c=c, k=k)")
        if any(map(np.ndim, d.params.values())):
            raise ValueError(f"the arm {key!r} is a batch of distributions. For covariates by row, use bj.regress")
    return {key.item() if isinstance(key, np.generic) else key: d for key, d in arms.items()}
