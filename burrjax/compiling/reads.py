"""What a user's function can reach from its code, found without calling it."""

import contextlib
import dis
import functools
import hashlib
import itertools
import pickle
import random
import sys
import types
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

# Their functions read no setting of the user's.
_LIBRARIES = {"jax", "jaxlib", "numpy", "scipy", "math", "builtins", "functools", "operator", "itertools", "random"}
_OURS = __name__.partition(".")[0]
_GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)
_MAKERS = ("default_rng", "RandomState", "Random", "SystemRandom", "PCG64", "MT19937", "Philox", "SeedSequence")
_PLAIN = (int, float, str, bytes, type(None), np.ndarray, np.generic)
_MOST_OBJECTS, _MOST_FUNCTIONS = 500, 50  # beyond which the search gives up, and assumes the worst


class Reads(NamedTuple):
    has_helpers: bool  # whether it calls other functions of the user's, whose old traces JAX may hold
    generators: list[Any]  # of random numbers, other than JAX's
    makes_unseeded: bool  # whether it makes a generator with no seed, whose state cannot be watched
    functions: set[types.FunctionType]  # the user's own, helpers included

    @property
    def catches(self) -> bool:
        """Whether it has an `except` or a `with`, either of which can hide an error."""
        return any(step.opname == "PUSH_EXC_INFO" for each in self.functions for step in _steps(each.__code__))

    @property
    def libraries(self) -> set[str]:
        """The packages whose modules or functions it names."""
        held = (value for each in self.functions for value in _held_by(each) if not isinstance(value, _PLAIN))
        return {
            each.__name__.partition(".")[0] if isinstance(each, types.ModuleType) else _home(each) for each in held
        }

    def states(self) -> list[Any]:
        """Those of the generators, and of the two that libraries draw from unless told otherwise."""
        return [_state_of(each) for each in (*self.generators, np.random, random)]


def reads_of(wrapper: Callable[..., Any]) -> Reads:
    """For the user's functions that one of ours closes over and calls, and the methods of their objects."""
    given = _reached([wrapper], frozenset())
    objects = [value for value in given if _home(type(value)) not in {*_LIBRARIES, _OURS}]
    methods = [
        value
        for kind in map(type, objects)
        for base in kind.__mro__
        for name, value in vars(base).items()
        if name == "__call__" or not name.startswith("__")
    ]
    functions = set(filter(_is_users_function, _reached([wrapper, *methods], frozenset())))
    while True:
        names = frozenset().union(*(_names(each.__code__) for each in functions))
        found = _reached([*objects, *(value for each in functions for value in _held_by(each))], names)
        if not (more := set(filter(_is_users_function, found)) - functions) or len(functions) > _MOST_FUNCTIONS:
            break
        functions |= more
    # What `jit` returns is no plain function, and has been traced before.
    is_wrapped = any(_is_users(each) and not _is_users_function(each) for each in given)
    return Reads(
        is_wrapped or len(found) >= _MOST_OBJECTS or any(map(_is_users, found)),
        [each for each in found if isinstance(each, _GENERATORS)],
        any(_makes_unseeded(each.__code__) for each in functions),
        functions,
    )


def code_digest(function: Any) -> str:
    """Of a function that is not traced: its code, that of its helpers in its module, and the numbers they read.

    It holds for one version of Python. Whatever can change in place, or the code itself assigns, is left out.
    """
    parts: list[Any] = []
    waiting, seen = [function], set()
    while waiting:
        value = waiting.pop()
        if isinstance(value, int | float | str | np.generic):
            parts.append(repr(value))
        elif isinstance(value, tuple):
            waiting += value
        elif isinstance(value, functools.partial):
            waiting += [value.func, value.args, tuple(value.keywords.values())]
        elif isinstance(value, types.FunctionType) and value not in seen:
            seen.add(value)
            steps = list(_steps(value.__code__))
            parts += [(step.opname, step.argval) if _is_literal(step.argval) else step.opname for step in steps]
            held = {
                step.argval: value.__globals__.get(step.argval) for step in steps if step.opname == "LOAD_GLOBAL"
            }
            held |= _closed_over(value)
            for step in steps:
                held.pop(step.argval if step.opname in ("STORE_GLOBAL", "STORE_DEREF") else None, None)
            own = (each for each in held.values() if not callable(each) or _is_beside(each, value))
            waiting += [*own, value.__defaults__]
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _is_literal(value: Any) -> bool:
    """Whether it prints alike in every process."""
    return all(map(_is_literal, value)) if isinstance(value, tuple) else isinstance(value, int | float | str)


def _is_beside(helper: Any, function: types.FunctionType) -> bool:
    return isinstance(helper, functools.partial) or getattr(helper, "__module__", None) == function.__module__


def _steps(code: types.CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        yield from _steps(inner) if isinstance(inner, types.CodeType) else ()


def _reached(waiting: list[Any], names: frozenset[str]) -> list[Any]:
    """These, what they hold, and their attributes with those names. A user's function is not entered."""
    found: list[Any] = []
    seen = set()
    while waiting and len(found) < _MOST_OBJECTS:
        if isinstance(value := waiting.pop(), _PLAIN) or id(value) in seen:
            continue
        seen.add(id(value))
        found.append(value)
        if isinstance(value, types.FunctionType):
            waiting += _closed_over(value).values() if _home(value) == _OURS else []
        elif isinstance(value, dict | list | tuple | set):
            waiting += value.values() if isinstance(value, dict) else value
        elif isinstance(value, types.GeneratorType) and (frame := value.gi_frame) is not None:
            waiting += [*frame.f_locals.values(), *map(frame.f_globals.get, value.gi_code.co_names)]
        elif isinstance(value, functools.partial):
            waiting += [value.func, value.args, value.keywords]
        else:
            waiting += [getattr(value, "__self__", None), getattr(value, "__func__", None)]
            waiting += [getattr(value, "__dict__", {}).get("__wrapped__")]
            spaces = [
                getattr(value, "__dict__", {}),
                *map(vars, (value if isinstance(value, type) else type(value)).__mro__[:-1]),
            ]
            waiting += [space[name] for space in spaces for name in names if name in space]
    return found


def _held_by(function: types.FunctionType) -> list[Any]:
    spaces = (function.__globals__, sys.modules)  # a function may import what it needs
    named = [space[name] for name in _names(function.__code__) for space in spaces if name in space]
    return [*named, *_closed_over(function).values(), function.__defaults__, function.__kwdefaults__]


def _closed_over(function: types.FunctionType) -> dict[str, Any]:
    found = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # not yet assigned
            found[name] = cell.cell_contents
    return found


@functools.lru_cache(maxsize=1024)
def _names(code: types.CodeType) -> frozenset[str]:
    inner = [_names(each) for each in code.co_consts if isinstance(each, types.CodeType)]
    return frozenset(code.co_names).union(*inner, (each for each in code.co_consts if isinstance(each, str)))


@functools.lru_cache(maxsize=1024)
def _makes_unseeded(code: types.CodeType) -> bool:
    """Whether it has a call such as `default_rng()`, with no argument."""
    steps = [step for step in dis.get_instructions(code) if step.opname not in ("PUSH_NULL", "PRECALL")]
    pairs = itertools.pairwise(steps)
    calls = any(one.argval in _MAKERS and (other.opname, other.arg) == ("CALL", 0) for one, other in pairs)
    return calls or any(_makes_unseeded(each) for each in code.co_consts if isinstance(each, types.CodeType))


def _is_users_function(value: Any) -> bool:
    return isinstance(value, types.FunctionType) and _is_users(value)


def _home(definition: Any) -> str:
    module = definition.__globals__.get("__name__") if isinstance(definition, types.FunctionType) else None
    return str(module or getattr(definition, "__module__", None) or type(definition).__module__).partition(".")[0]


def _is_users(value: Any) -> bool:
    """Whether it is code of the user's. What `jit` or `custom_jvp` returns has the module of what it was given."""
    value = value.fget if isinstance(value, property) else value
    return callable(value) and _home(value) not in {*_LIBRARIES, _OURS}


def _state_of(generator: Any) -> Any:
    if hasattr(generator, "getstate") and not isinstance(generator, random.SystemRandom):
        return generator.getstate()
    if hasattr(generator, "get_state"):
        state = generator.get_state(legacy=False)
    else:
        state = getattr(getattr(generator, "bit_generator", generator), "state", {})
    return pickle.dumps(state)
