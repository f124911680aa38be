"""Steps that act element by element. Their operands broadcast against each other."""

import functools
import importlib
import operator
from functools import partial
from typing import Any

import numpy as np

from burrjax.compiling.numpy_rules.common import Function, Rule
from burrjax.compiling.numpy_rules.keys import folded_in, seeded
from burrjax.compiling.values import Step


def _special(name: str, *args: Any) -> Any:
    return getattr(importlib.import_module("scipy.special"), name)(*args).astype(args[0].dtype)


def _quotient(a: Any, b: Any) -> Any:
    """Toward zero. XLA sets every bit where the divisor is 0."""
    return np.where(b == 0, ~np.zeros_like(a), (a - np.fmod(a, b)) // b)


def _remainder(a: Any, b: Any) -> Any:
    return np.where(b == 0, a, np.fmod(a, b))


def _power(a: Any, b: Any) -> Any:
    return np.power(a, b).astype(a.dtype)


def _whole_power(order: int, x: Any) -> Any:
    if order < 0:
        return 1 / _whole_power(-order, x)
    if order < 2:
        return x if order else np.ones_like(x)
    half = _whole_power(order // 2, x)
    return half * half * x if order % 2 else half * half


def _polynomial(x: Any, *coefficients: Any) -> Any:
    return functools.reduce(lambda total, each: total * x + each, coefficients[::-1]) + np.zeros_like(x)


def _multiply_add(a: Any, b: Any, c: Any) -> Any:
    return a * b + c


def _logistic(x: Any) -> Any:
    return 1 / (1 + np.exp(-x))


def _rsqrt(x: Any) -> Any:
    return 1 / np.sqrt(x)


def _half_away(x: Any) -> Any:
    whole = np.trunc(x)
    return np.where(abs(x - whole) >= 0.5, whole + np.sign(x), whole)


def _clamp(low: Any, x: Any, high: Any) -> Any:
    return np.minimum(np.maximum(x, low), high)


def where(which: Any, if_false: Any, if_true: Any) -> Any:
    return np.where(which, if_true, if_false)


def _choose(which: Any, *cases: Any) -> Any:
    return np.select([which == index for index in range(1, len(cases))], cases[1:], cases[0])


def _saturated(dtype: np.dtype, x: Any) -> Any:
    """A float as an integer, as XLA has it: NaN is 0, and what is out of range is the nearest end."""
    ends = np.iinfo(dtype)
    inside = np.where((x > ends.min) & (x < ends.max), x, 0).astype(dtype)
    return np.where(x >= ends.max, dtype.type(ends.max), np.where(x <= ends.min, dtype.type(ends.min), inside))


def _shifted_as(dtype: str, x: Any, places: Any) -> Any:
    return (x.astype(dtype) >> places.astype(dtype)).astype(x.dtype)


def _bits_set(x: Any) -> Any:
    return np.bitwise_count(x.astype(f"u{x.dtype.itemsize}")).astype(x.dtype)


def _high_half(a: Any, b: Any) -> Any:
    return ((a.astype(np.uint64) * b) >> 32).astype(np.uint32)


def _is_before(a: Any, b: Any) -> Any:
    return (a < b) | ((b != b) & (a == a))  # in the order of a sort, where NaN is last


def _is_not_after(a: Any, b: Any) -> Any:
    return (a <= b) | (b != b)


def _conversion(step: Step) -> Function | None:
    source, wanted = step.inputs[0].dtype, step.outputs[0].dtype
    if source.kind == "f" and wanted.kind in "iu":
        return partial(_saturated, wanted)
    return operator.methodcaller("astype", wanted)


def _bits_as(step: Step) -> Function | None:
    same_size = step.inputs[0].shape == step.outputs[0].shape
    return operator.methodcaller("view", step.outputs[0].dtype) if same_size else None


def _right_shift(kind: str, step: Step) -> Function:
    dtype = step.outputs[0].dtype
    return operator.rshift if dtype.kind == kind else partial(_shifted_as, f"{kind}{dtype.itemsize}")


# Operators are several times as quick as NumPy's functions on scalars.
_OPERATORS = "add sub mul neg abs eq ne lt le gt ge xor"
_UFUNCS = "exp exp2 expm1 log log1p sqrt cbrt square sign floor ceil sin cos tan sinh cosh tanh nextafter"
_INVERSES = "sin cos tan sinh cosh tanh tan2"
_SAME: dict[str, Function] = {
    **{name: getattr(operator, name) for name in _OPERATORS.split()},
    **{name: getattr(np, name) for name in _UFUNCS.split()},
    **{f"a{name}": getattr(np, f"arc{name}") for name in _INVERSES.split()},
    **{name: partial(_special, name) for name in ("erf", "erfc", "digamma", "zeta", "polygamma")},
    "add_any": operator.add, "and": operator.and_, "or": operator.or_, "not": operator.invert,
    "shift_left": operator.lshift, "max": np.maximum, "min": np.minimum, "is_finite": np.isfinite,
    "pow": _power, "logistic": _logistic, "rsqrt": _rsqrt, "clamp": _clamp, "lt_to": _is_before,
    "le_to": _is_not_after, "lgamma": partial(_special, "gammaln"), "erf_inv": partial(_special, "erfinv"),
    "polynomial": _polynomial, "fmuladd": _multiply_add, "population_count": _bits_set,
    "random_fold_in": folded_in, "random_seed": seeded,
}  # fmt: skip
ELEMENTWISE: dict[str, Rule] = {
    **{name: lambda step: _SAME[step.name] for name in _SAME},
    "div": lambda step: operator.truediv if step.outputs[0].dtype.kind == "f" else _quotient,
    "rem": lambda step: np.fmod if step.outputs[0].dtype.kind == "f" else _remainder,
    "integer_pow": lambda step: np.square if step.params["y"] == 2 else partial(_whole_power, step.params["y"]),
    "round": lambda step: np.rint if step.params["rounding_method"].name == "TO_NEAREST_EVEN" else _half_away,
    "select_n": lambda step: where if len(step.inputs) == 3 else _choose,
    "convert_element_type": _conversion,
    "bitcast_convert_type": _bits_as,
    "shift_right_logical": partial(_right_shift, "u"),
    "shift_right_arithmetic": partial(_right_shift, "i"),
    "mulhi": lambda step: _high_half if step.outputs[0].dtype == np.uint32 else None,
}


def _larger(a: Any, b: Any) -> Any:
    return a if a >= b or a != a else b


def _smaller(a: Any, b: Any) -> Any:
    return a if a <= b or a != a else b


ON_SCALARS: dict[str, Function] = {"max": _larger, "min": _smaller}  # where NumPy's own take ten times as long
