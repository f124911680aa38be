"""A user's function as it reads at one moment.

JAX knows a function by its identity, so it misses a changed global, and compiles a re-created function again.
A snapshot is known by its traced program, which shows any change and nothing else.
"""

import contextlib
import copy
import hashlib
import itertools
import re
import uuid
import weakref
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np

from burrjax.compiling import jaxprs
from burrjax.compiling.context import IN_LANES, in_64_bits
from burrjax.compiling.devices import in_full_precision, without_debugging
from burrjax.compiling.jaxprs import Equation, Jaxpr
from burrjax.compiling.reads import Reads, reads_of

T = TypeVar("T")

_ADDRESS = re.compile(r" at 0x[0-9a-f]+")
# By whether the rules for derivatives count. Inner programs mostly come from JAX's cache, so they recur.
_DIGESTS: dict[bool, "weakref.WeakKeyDictionary[Jaxpr, bytes]"] = {
    rules: weakref.WeakKeyDictionary() for rules in (False, True)
}
# JAX also remembers what a function traced to when it is given to `scan`, `piecewise` and the like. A value of this
# that has not been used before makes it forget, at the cost of tracing its own functions again.
_READING = jax.make_user_context(0)
_readings = itertools.count(1)
_repeatable: set[str] = set()  # digests of programs that came out the same twice
_MOST_REMEMBERED = 4096


class Changed(ValueError):
    """A function no longer reads as it did when its snapshot was taken."""

    def __init__(self, subject: str) -> None:
        super().__init__(subject)
        self.subject = subject

    def __str__(self) -> str:
        return f"the function of {self.subject} has changed since this result was begun: make the result again"


class Traced(NamedTuple):
    """A function, traced at arguments of one shape."""

    jaxpr: Jaxpr
    results: Any  # their tree structure
    # Copies of its constants, by their `id`. JAX keeps the array itself, which its owner may write to.
    copies: dict[int, Any]

    def walk(self, inputs: Sequence[T], rule: Any, constant: Callable[[Any], T], enters: Any) -> list[T]:
        return jaxprs.walk(self.jaxpr, inputs, rule, lambda x, _: constant(self.copies.get(id(x), x)), enters)

    def __call__(self, *args: Any) -> Any:
        found = self.walk(jax.tree.leaves(args), jaxprs.applied, lambda x: x, jaxprs.never)
        return jax.tree.unflatten(self.results, found)


class Snapshot:
    """`function`, traced in 64-bit mode at each tuple of arguments in `examples`. Equal programs make it equal.

    The first example must be traceable; the others may fail, and do so again when they are used. `role` and
    `name` are for messages. Unless `differentiated`, the function's own rules for derivatives are not compared.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        examples: Sequence[tuple[Any, ...]],
        role: str,
        name: str,
        differentiated: bool = True,
    ) -> None:
        self.name, self._function = name, function
        self._arguments = (function, examples, role, name, differentiated)
        self._reads = reads_of(function)
        self._programs, self.digest = read_afresh(self._reads, self._taken, f"the {role} {name!r}")

    def _taken(self) -> tuple[dict[Hashable, Traced], str]:
        _, examples, _, _, rules = self._arguments
        with jax.enable_x64(True), IN_LANES(False), without_debugging():
            programs = {_signature(examples[0]): traced_at(self._function, examples[0])}
            for args in examples[1:]:
                with contextlib.suppress(Exception):
                    programs[_signature(args)] = traced_at(self._function, args)
            if not jaxprs.can_walk():
                return programs, uuid.uuid4().hex
            parts = [(str(each.results), each.jaxpr) for each in programs.values()]
            encoded = b"".join(_encoded(parts, rules))
        return programs, hashlib.sha256(encoded).hexdigest()

    def afresh(self) -> AbstractContextManager[Any]:
        """Within this, the function may be traced again, and JAX remembers nothing of its helpers."""
        return _afresh(self._reads)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Snapshot) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __reduce__(self) -> tuple[Any, ...]:
        # A program cannot be pickled, so the receiver traces its own copy of the function.
        return _retaken, (self.digest, *self._arguments)

    def __call__(self, *args: Any) -> Any:
        return self.program(*args)(*args) if jaxprs.can_walk() else self._function(*args)

    def program(self, *args: Any) -> Traced:
        """The program for these arguments. If there is none yet, the function must still read as it did."""
        signature = _signature(args)
        if signature not in self._programs:
            _retaken(self.digest, *self._arguments)
            with self.afresh():
                self._programs[signature] = traced_at(self._function, args)
        return self._programs[signature]


def read_afresh(reads: Reads, read: Callable[[], tuple[T, str]], subject: str) -> tuple[T, str]:
    """What `read` finds out from a user's function, with a digest of that; or a ValueError if it would not repeat.

    A draw that is made while tracing becomes a constant, and would serve every replicate.
    """
    before = reads.states()
    with _afresh(reads):
        found, digest = read()
    if (between := reads.states()) == before and digest in _repeatable and not reads.makes_unseeded:
        return found, digest
    with _afresh(reads):
        again = read()[1]
    # A callback draws afresh at each call, and may be known only by its address.
    is_unlike = reads.makes_unseeded or (again != digest and jaxprs.can_walk())
    if reads.states() != between or (is_unlike and "callback" not in str(found)):
        raise ValueError(
            f"{subject} gives another result each time that it is called, as it would by drawing from np.random, "
            "scipy.stats or random. It is traced once, so one draw would serve every call: draw with jax.random "
            "from a key, or draw outside it if the numbers are meant to be fixed"
        )
    if len(_repeatable) >= _MOST_REMEMBERED:
        _repeatable.clear()
    _repeatable.add(digest)
    return found, digest


def _afresh(reads: Reads) -> AbstractContextManager[Any]:
    return _READING(next(_readings)) if reads.has_helpers else contextlib.nullcontext()


def pinned(tree: T) -> T:
    """`tree`, in which each object that holds a user's function is replaced by its `_pinned()` form."""
    parts, structure = jax.tree.flatten(tree, is_leaf=_can_be_pinned)
    found = list(map(_pin, parts))
    same = all(new is old for new, old in zip(found, parts, strict=True))
    return tree if same else jax.tree.unflatten(structure, found)


def call_pinned(function: Callable[..., T], /, *args: Any, **kwargs: Any) -> T:
    """Call with each family, model or distribution pinned, so that the call and its result see one reading of it.

    Containers are not searched: a user's may be long, or have keys that JAX cannot sort.
    """
    return function(*map(_pin, args), **{name: _pin(value) for name, value in kwargs.items()})


def _can_be_pinned(value: Any) -> bool:
    return hasattr(type(value), "_pinned")


def _pin(value: Any) -> Any:
    return value._pinned() if _can_be_pinned(value) else value


def _retaken(
    digest: str, function: Callable[..., Any], examples: Any, role: str, name: str, *rest: Any
) -> Snapshot:
    """A new snapshot of the function, which must still have this digest."""
    snapshot = Snapshot(function, examples, role, name, *rest)
    if snapshot.digest != digest and jaxprs.can_walk():
        raise Changed(f"the {role} {name!r}")
    return snapshot


def _signature(args: tuple[Any, ...]) -> Hashable:
    leaves, structure = jax.tree.flatten(args)
    kinds = (leaf if isinstance(leaf, jax.ShapeDtypeStruct) else jax.typeof(leaf) for leaf in leaves)
    return structure, tuple((kind.shape, kind.dtype) for kind in kinds), in_64_bits()


def traced_at(function: Callable[..., Any], args: tuple[Any, ...]) -> Traced:
    # A new lambda each time, or JAX would answer from its cache.
    traced, shapes = jax.make_jaxpr(in_full_precision(lambda *args: function(*args)), return_shape=True)(*args)

    copies: dict[int, Any] = {}

    def keep(value: Any, _: Any) -> None:
        if not isinstance(value, jax.Array | int | float | np.generic):
            copies[id(value)] = copy.deepcopy(value)

    if jaxprs.can_walk():
        jaxprs.walk(traced, [None] * len(jax.tree.leaves(args)), _nothing, keep, jaxprs.never)
    return Traced(traced, jax.tree.structure(shapes), copies)


def _nothing(equation: Equation, _: Any) -> list[None]:
    return [None] * len(jaxprs.result_kinds(equation))


def _encoded(value: Any, rules: bool) -> Iterator[bytes]:
    """Bytes that are the same in any process exactly when the value is."""
    if jaxprs.is_program(value):
        yield _digest(value, rules)
    elif isinstance(value, tuple | list):
        yield f"({len(value)}".encode()
        for item in value:
            yield from _encoded(item, rules)
    elif isinstance(value, jax.Array) and jaxprs.is_key(value.dtype):
        yield from _encoded(jax.random.key_data(value), rules)
    elif hasattr(value, "__array__") and hasattr(value, "shape"):
        array = np.asarray(value)
        yield f"{array.dtype}{array.shape}".encode() + array.tobytes()
    else:
        yield _ADDRESS.sub("", f"{value!r};").encode()


def _digest(program: Jaxpr, rules: bool) -> bytes:
    if program not in _DIGESTS[rules]:
        kinds = jaxprs.input_kinds(program)
        numbers, parts = itertools.count(len(kinds)), [[kind.str_short() for kind in kinds]]

        def noted(equation: Equation, operands: list[Any]) -> list[int]:
            parts.append([equation.primitive.name, operands, *_settings(equation, rules)])
            return [next(numbers) for _ in jaxprs.result_kinds(equation)]

        def constant(value: Any, kind: Any) -> Any:
            return value if isinstance(value, jax.Array) else np.asarray(value, kind.dtype)

        parts.append(jaxprs.walk(program, range(len(kinds)), noted, constant, jaxprs.never))
        _DIGESTS[rules][program] = hashlib.sha256(b"".join(_encoded(parts, rules))).digest()
    return _DIGESTS[rules][program]


def _settings(equation: Equation, rules: bool) -> Iterator[Any]:
    for name, value in sorted(equation.params.items()):
        if name == "callback":
            yield _pickled(value)
        elif name == "jvp_jaxpr_fun" and rules:
            # The rule calls its own function, whose rule is not followed again.
            with contextlib.suppress(Exception):
                yield b"".join(_encoded(jaxprs.derivative_rule(equation), False))
        elif name != "name":
            yield name, value


def _pickled(callback: Any) -> bytes:
    """Python that runs inside a program is known by its code and the values that it closes over."""
    import cloudpickle

    try:
        return hashlib.sha256(cloudpickle.dumps(callback)).digest()
    except Exception:
        return str(id(callback)).encode()
