"""What a user's function can reach from its code, found without calling it."""

import functools
import pickle
import random
import sys
import types
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

# Their functions read no setting of the user's.
_LIBRARIES = {"jax", "jaxlib", "numpy", "scipy", "math", "builtins", "functools", "operator", "itertools", "random"}
_OURS = __name__.partition(".")[0]
_GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)
_PLAIN = (int, float, str, bytes, type(None), np.ndarray, np.generic)
_MOST_OBJECTS, _MOST_FUNCTIONS = 500, 50  # beyond which the search gives up, and assumes the worst


class Reads(NamedTuple):
    has_helpers: bool  # lasting functions of the user's, whose old traces JAX may hold
    generators: list[Any]  # of random numbers, other than JAX's

    def states(self) -> list[Any]:
        """Those of the generators, and of the two that libraries draw from unless told otherwise."""
        return [_state_of(each) for each in (*self.generators, np.random, random)]


def reads_of(wrapper: Callable[..., Any]) -> Reads:
    """For the user's functions that one of ours closes over, and calls."""
    seen: dict[int, Any] = {}
    called = [each for each in _reached([wrapper], frozenset(), seen) if _is_users(each)]
    if not all(isinstance(each, types.FunctionType) for each in called):
        return Reads(True, [])
    # A scheme reads its own fields, through an argument.
    objects = [value for value in seen.values() if _home(type(value)) not in {*_LIBRARIES, _OURS}]
    functions = list(called)
    while True:
        names = frozenset().union(*(_names(each.__code__) for each in functions))
        starts = [*objects, *(value for each in functions for value in _held_by(each))]
        found = _reached(starts, names, {id(each): each for each in functions})
        helpers = [each for each in found if _is_users(each) and isinstance(each, types.FunctionType)]
        if not helpers or len(functions) > _MOST_FUNCTIONS:
            break
        functions += helpers
    has_helpers = len(functions) > len(called) or len(found) >= _MOST_OBJECTS or any(map(_is_users, found))
    return Reads(has_helpers, [each for each in found if isinstance(each, _GENERATORS)])


def _reached(waiting: list[Any], names: frozenset[str], seen: dict[int, Any]) -> list[Any]:
    """These, what they hold, and their attributes with those names. A user's function is not entered."""
    found: list[Any] = []
    while waiting and len(found) < _MOST_OBJECTS:
        if isinstance(value := waiting.pop(), _PLAIN) or id(value) in seen:
            continue
        seen[id(value)] = value
        found.append(value)
        if isinstance(value, types.FunctionType):
            waiting += _closed_over(value) if _home(value) == _OURS else []
        elif isinstance(value, dict | list | tuple | set):
            waiting += value.values() if isinstance(value, dict) else value
        elif isinstance(value, functools.partial):
            waiting += [value.func, value.args, value.keywords]
        else:
            waiting += [getattr(value, "__self__", None), getattr(value, "__func__", None)]
            spaces = [
                getattr(value, "__dict__", {}),
                *map(vars, (value if isinstance(value, type) else type(value)).__mro__[:-1]),
            ]
            waiting += [space[name] for space in spaces for name in names if name in space]
    return found


def _held_by(function: types.FunctionType) -> list[Any]:
    spaces = (function.__globals__, sys.modules)  # a function may import what it needs
    named = [space[name] for name in _names(function.__code__) for space in spaces if name in space]
    return [*named, *_closed_over(function), function.__defaults__, function.__kwdefaults__]


def _closed_over(function: types.FunctionType) -> list[Any]:
    found = []
    for cell in function.__closure__ or ():
        try:
            found.append(cell.cell_contents)
        except ValueError:  # not yet assigned
            continue
    return found


@functools.lru_cache(maxsize=1024)
def _names(code: types.CodeType) -> frozenset[str]:
    inner = [_names(each) for each in code.co_consts if isinstance(each, types.CodeType)]
    return frozenset(code.co_names).union(*inner, (each for each in code.co_consts if isinstance(each, str)))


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
