"""The one reader of JAX's traced programs, and all that differs between JAX's versions of them.

Each use (rewriting, NumPy, logarithms, ranges, digests, formulas) is a rule for `walk`. Primitives are known by
their names and nothing is imported from JAX's inner modules, so a later JAX can defeat a reader, but not an import.
"""

import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import jax
import numpy as np

from burrjax.compiling.context import outside_trace

T = TypeVar("T")
Jaxpr: TypeAlias = Any  # with or without its constants; JAX 0.12 no longer tells the two apart
Equation: TypeAlias = Any

# Primitives that only call a program, and the setting that holds it.
_CALLS = {
    "jit": "jaxpr",
    "pjit": "jaxpr",
    "remat2": "jaxpr",
    "closed_call": "call_jaxpr",
    "eval_jaxpr": "call_jaxpr",
    "custom_jvp_call": "call_jaxpr",
    "custom_vjp_call": "call_jaxpr",
}
_HOMES = (Path(jax.__file__).parent, Path(__file__).parents[1])


def walk(
    program: Jaxpr,
    inputs: Sequence[T],
    rule: Callable[[Equation, list[T]], Sequence[T]],
    constant: Callable[[Any, Any], T],
    enters: Callable[[Equation], bool] = lambda _: True,
) -> list[T]:
    """The program's results, in whatever terms `rule` gives those of one equation from its operands.

    `constant(value, kind)` puts an array in the same terms. A call is read in line if `enters` says so; that drops
    the function's own rules for derivatives.
    """
    jaxpr = without_constants(program)
    known = dict(zip(jaxpr.invars, inputs, strict=True))
    for name, value in zip(jaxpr.constvars, constants_of(program), strict=True):
        known[name] = constant(value, name.aval)

    def read(atoms: Sequence[Any]) -> list[T]:
        return [constant(atom.val, atom.aval) if hasattr(atom, "val") else known[atom] for atom in atoms]

    for equation in jaxpr.eqns:
        operands, called = read(equation.invars), _CALLS.get(equation.primitive.name)
        if called and enters(equation):
            results: Sequence[T] = walk(equation.params[called], operands, rule, constant, enters)
        else:
            results = rule(equation, operands)
        known.update(zip(equation.outvars, results, strict=True))
    return read(jaxpr.outvars)


def never(_: Equation) -> bool:
    return False


def name_of(equation: Equation) -> str:
    """That of the function which a call holds; or else the primitive's."""
    if (called := _CALLS.get(equation.primitive.name)) is None:
        return equation.primitive.name
    return equation.params.get("name") or without_constants(equation.params[called]).debug_info.func_name


def is_library(equation: Equation) -> bool:
    """Whether a call is of a function of JAX's or burrjax's, and not of a user's that may have the same name."""
    source = without_constants(equation.params[_CALLS[equation.primitive.name]]).debug_info.func_filename
    return source is None or any(Path(source).is_relative_to(home) for home in _HOMES)


def is_program(value: Any) -> bool:
    return hasattr(value, "eqns")


def without_constants(program: Jaxpr) -> Jaxpr:
    return getattr(program, "jaxpr", program)


def constants_of(program: Jaxpr) -> Sequence[Any]:
    return getattr(program, "consts", ())


def operand_kinds(equation: Equation) -> list[Any]:
    return [atom.aval for atom in equation.invars]


def result_kinds(equation: Equation) -> list[Any]:
    return [atom.aval for atom in equation.outvars]


def input_kinds(program: Jaxpr) -> list[Any]:
    return [atom.aval for atom in without_constants(program).invars]


def holds_programs(params: dict[str, Any]) -> bool:
    return any(is_program(each) for value in params.values() for each in jax.tree.leaves(value))


def bound(primitive: Any, params: dict[str, Any], arrays: Sequence[Any]) -> list[Any]:
    """The primitive's results on these arrays, in whatever trace is current."""
    results = primitive.bind(*arrays, **primitive.get_bind_params(params))
    return list(results) if primitive.multiple_results else [results]


def applied(equation: Equation, arrays: Sequence[Any]) -> list[Any]:
    """The rule under which `walk` runs a program."""
    with equation.ctx.manager:
        return bound(equation.primitive, equation.params, arrays)


def expansion(equation: Equation) -> Jaxpr | None:
    """The steps that a composite primitive stands for, such as JAX 0.12's `searchsorted`; None for any other."""
    if equation.primitive.name != "call_hi_primitive":
        return None
    return jax.make_jaxpr(functools.partial(equation.primitive.to_lojax, **equation.params))(
        *operand_kinds(equation)
    )


def scan_counts(params: dict[str, Any]) -> tuple[int, int]:
    """How many of a scan's inputs are fixed, and how many carried."""
    if "num_consts" in params:  # JAX 0.10
        return params["num_consts"], params["num_carry"]
    fixed, carried, _ = params["ft_in"].unpack()
    return len(fixed), len(carried)


def derivative_rule(equation: Equation) -> Any:
    """What the rule of a `custom_jvp` call traces to. JAX remembers it, so it is fixed from now on."""
    inputs = len(equation.invars) - equation.params["num_consts"]
    return equation.params["jvp_jaxpr_fun"].call_wrapped(*[False] * inputs)


def is_key(dtype: Any) -> bool:
    return not isinstance(dtype, np.dtype) and jax.dtypes.issubdtype(dtype, jax.dtypes.prng_key)


@functools.cache
def can_walk() -> bool:
    """Whether `walk` can read and run this JAX's programs. If not, functions are compiled as they are written."""
    try:
        with outside_trace():
            one = np.float32(1)
            program = jax.make_jaxpr(jax.jit(lambda x: jax.lax.add(x, one)))(one)
            names = walk(program, ["x"], lambda equation, _: [equation.primitive.name], lambda *_: "")
            jax.eval_shape(lambda x: walk(program, [x], applied, lambda value, _: value, never), one)
    except Exception:
        return False
    return names == ["add"]


def dependencies(program: Jaxpr, inputs: int, results: int) -> list[tuple[int, ...]]:
    """For each result, the places of the inputs that it may be computed from."""
    if not can_walk():
        return [tuple(range(inputs))] * results

    def joined(equation: Equation, operands: list[set[int]]) -> list[set[int]]:
        return [set().union(*operands)] * len(equation.outvars)

    found = walk(program, [{index} for index in range(inputs)], joined, lambda *_: set(), never)
    return [tuple(sorted(each)) for each in found]
