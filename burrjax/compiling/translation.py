"""From a graph to a tape of NumPy calls."""

import functools
import math
import operator
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from burrjax.compiling import tape
from burrjax.compiling.context import in_64_bits
from burrjax.compiling.elementwise import DEFINITIONS
from burrjax.compiling.graph import Rewriting, graph_of
from burrjax.compiling.jaxprs import input_kinds, is_key, scan_counts
from burrjax.compiling.moments import REORDERABLE, WHOLE
from burrjax.compiling.numpy_rules import GIVE_LISTS, WHOLE_ARRAYS
from burrjax.compiling.numpy_rules.common import Shape, Untranslatable, filled
from burrjax.compiling.numpy_rules.compiled import CompiledStep
from burrjax.compiling.numpy_rules.elementwise import ELEMENTWISE, ON_SCALARS, where
from burrjax.compiling.numpy_rules.keys import as_keys, as_numpy, dtype_of
from burrjax.compiling.numpy_rules.layout import VIEWS
from burrjax.compiling.tape import LANES, METER, Meter, Tape, Work
from burrjax.compiling.values import Graph, Step, Value

# The work of a call, in nanoseconds: on scalars, on arrays, and for each element of those.
_SCALAR, _ARRAY, _ELEMENT = 250.0, 1000.0, 0.6
_COSTLY_FACTOR = 4.0  # by which these steps cost more than an addition
_COSTLY = {"exp", "expm1", "log", "log1p", "pow", "select_n", "lgamma", "digamma", "erfc", "gather", "sort"}
# The turns of a loop are guessed low, since a tape that runs over its budget is stopped.
_TURNS = 5
_OUTER_TURNS = 1.5  # of a loop around other loops, which mostly ends at once
_SLOWEST = 2  # the factor by which the slowest of many replicates takes more
_LARGEST_FOLDED = 4096  # elements; a larger constant is made when the tape runs, and is not kept with it

# These can write their result over an operand, which keeps long arrays in the processor's cache.
_IN_PLACE = {
    operator.add: np.add, operator.sub: np.subtract, operator.mul: np.multiply, operator.truediv: np.divide,
    operator.neg: np.negative,
}  # fmt: skip
_IDENTITIES = {"copy", "stop_gradient", "optimization_barrier", "device_put", REORDERABLE, WHOLE}


class _Slot(NamedTuple):
    """Where a value is held. It is broadcast only when a step needs that, so its shape may be (), or have ones."""

    register: int
    shape: Shape
    varies: bool

    @property
    def layout(self) -> tuple[Shape, bool]:
        return self.shape, self.varies


class _Call(NamedTuple):
    function: Any
    operands: Sequence[_Slot]
    result: _Slot
    work: Work


class Translation(NamedTuple):
    """A traced function on NumPy."""

    tape: Tape
    varying: Sequence[bool]
    dtypes: list[Any]  # of its inputs; None for a random key
    results: Any  # their tree structure
    kinds: list[tuple[Shape, Any]]  # and their shapes and types, likewise

    def __call__(self, arrays: Sequence[Any], meter: Meter | None = None) -> Any:
        pairs, meter = zip(arrays, self.dtypes, strict=True), meter or Meter(math.inf)
        with np.errstate(all="ignore"):
            given = [as_numpy(array) if dtype is None else np.asarray(array, dtype)[()] for array, dtype in pairs]
            if any(self.varying):
                found = tape.in_parts(self.tape, meter, given, self.varying)
            else:
                found = list(map(np.array, self.tape(0, meter, *given)))
        leaves = []
        for leaf, (shape, dtype) in zip(found, self.kinds, strict=True):
            # A later JAX may give a primitive a meaning that its rule does not know.
            own_shape = leaf.shape[:-1] if any(self.varying) else leaf.shape
            if own_shape != shape or leaf.dtype != (np.uint64 if dtype is None else dtype):
                raise Untranslatable(f"{leaf.dtype}{leaf.shape} in place of {dtype}{shape}")
            leaves.append(as_keys(leaf) if dtype is None else leaf)
        return jax.tree.unflatten(self.results, leaves)


def translation_of(trace: Any, varying: Sequence[bool], reorders: bool = False) -> Translation:
    """From what a jitted function's `trace` gives. It has the function's own arithmetic, unless it `reorders`."""
    results, structure = jax.tree.flatten(trace.out_info)
    return Translation(
        _Translator(graph_of(trace.jaxpr, varying, Rewriting(reorders))).finished(any(varying)),
        varying,
        [None if is_key(kind.dtype) else kind.dtype for kind in input_kinds(trace.jaxpr)],
        structure,
        [(leaf.shape, None if is_key(leaf.dtype) else leaf.dtype) for leaf in results],
    )


class _Translator:
    """Makes the tape of one graph. The bodies of its loops and branches get tapes of their own."""

    def __init__(self, graph: Graph) -> None:
        self._graph, self._count = graph, METER + 1 + len(graph.inputs)
        self._calls: list[_Call] = []
        self._constants: dict[int, Any] = {}
        self._seen: dict[Hashable, _Slot] = {}
        self._inner, self._largest, self._steps = Work(), 1, len(graph.steps)
        self._can_reorder = any(step.name == REORDERABLE for step in graph.steps)
        self._has_loop = False
        self._has_lanes = any(value.varies for value in graph.inputs)
        given = [_Slot(METER + 1 + place, value.shape, value.varies) for place, value in enumerate(graph.inputs)]
        self._slots: dict[Value, _Slot] = {}
        self._read(graph, given)

    def _read(self, graph: Graph, given: Sequence[_Slot]) -> None:
        self._slots.update(zip(graph.inputs, given, strict=True))
        for step in graph.steps:
            if step.effects or not all(map(_is_supported, (*step.inputs, *step.outputs))):
                raise Untranslatable(step.name)
            self._slots.update(zip(step.outputs, self._step(step), strict=True))

    def finished(self, varying: bool) -> Tape:
        """The calls that the results need. If `varying`, each result has the replicates' axis, needed or not.

        A register is used again once its array is dead, which frees that.
        """
        outputs = [self._whole(value, varying).register for value in self._graph.outputs]
        first = METER + 1 + len(self._graph.inputs)
        places = {place: place for place in range(first)}
        registers: list[Any] = []
        spare: list[int] = []

        def place_of(register: int) -> int:
            if register not in places:
                if spare and register not in self._constants:
                    places[register] = spare.pop()
                else:
                    places[register] = first + len(registers)
                    registers.append(self._constants.get(register))
            return places[register]

        results, calls, fixed, for_each = _getter(list(map(place_of, outputs))), [], 0.0, 0.0
        own = self._own_arrays()
        for function, operands, result, work in reversed(self._calls):
            if result.register not in places:
                continue
            dying = [each for each in operands if each.register not in places and each.layout == result.layout]
            if function in _IN_PLACE and (reused := [each for each in dying if each.register in own]):
                function, operands = _IN_PLACE[function], [*operands, reused[0]]
            spare.append(places[result.register])
            calls.append(
                (function, _getter([place_of(each.register) for each in operands]), places[result.register])
            )
            fixed, for_each = fixed + work.fixed, for_each + work.for_each
        expected = Work(fixed + self._inner.fixed, for_each + self._inner.for_each)
        sizes = self._largest, self._steps, self._has_loop, self._can_reorder
        return Tape(calls[::-1], registers, results, Work(fixed, for_each), expected, *sizes)

    def _own_arrays(self) -> set[int]:
        """The registers that hold a new array, which nothing can have kept a view of."""
        own: set[int] = set()
        copying = {*_IN_PLACE, where}
        for function, operands, result, _ in self._calls:
            if function not in copying:
                own.difference_update(each.register for each in operands)
            elif result.varies or math.prod(result.shape) > 1:
                own.add(result.register)
        return own

    def _step(self, step: Step) -> Sequence[_Slot]:
        name = step.name
        if name in ELEMENTWISE and (function := ELEMENTWISE[name](step)):
            return [self._elementwise(step, function)]
        if name in _IDENTITIES:
            return list(map(self._slot, step.inputs))
        if name in DEFINITIONS:
            return [self._defined(step)]
        if name in VIEWS:
            return [self._view(step)]
        if step.bodies and not _rejects_in_float32(step):
            return self._control(step)
        varies = any(self._slot(value).varies for value in step.inputs)
        operands = [self._whole(value, self._slot(value).varies) for value in step.inputs]
        if function := WHOLE_ARRAYS[name](step) if name in WHOLE_ARRAYS else None:
            operands = [self._with_lanes(each) if varies else each for each in operands]
            gives_list = name in GIVE_LISTS
        else:
            function, gives_list = CompiledStep(step, [each.varies for each in operands]), True
        size = max(value.size for value in (*step.inputs, *step.outputs))
        found = self._call(function, operands, step.outputs[0].shape, varies, _weight(step, size))
        return self._unpacked(found, step) if gives_list else [found]

    def _slot(self, value: Value) -> _Slot:
        if value.uniform is not None:
            key = (value.dtype, value.uniform.tobytes())
            return self._seen.get(key) or self._seen.setdefault(key, self._constant(value.uniform, ()))
        if value not in self._slots:
            self._slots[value] = self._constant(as_numpy(value.constant).copy(), value.shape)
        return self._slots[value]

    def _constant(self, array: Any, shape: Shape) -> _Slot:
        self._count += 1
        self._constants[self._count] = array
        return _Slot(self._count, shape, False)

    def _call(self, function: Any, operands: Sequence[_Slot], shape: Shape, varies: bool, weight: float) -> _Slot:
        """Add a call, unless it has been made already or can be made now. `weight` is its work in elements."""
        registers = tuple([each.register for each in operands])
        if (found := self._seen.get(key := (function, registers))) is None:
            size = math.prod(shape)
            if weight <= _LARGEST_FOLDED and all(each in self._constants for each in registers):
                with np.errstate(all="ignore"):
                    found = self._constant(function(*map(self._constants.get, registers)), shape)
            else:
                self._count += 1
                fixed, elements = _ARRAY if varies or weight > _COSTLY_FACTOR else _SCALAR, weight * _ELEMENT
                work = Work(fixed, elements) if varies else Work(fixed + elements)
                self._largest = max(self._largest, size if varies or not self._has_lanes else 1)
                found = _Slot(self._count, shape, varies)
                self._calls.append(_Call(function, operands, found, work))
            self._seen[key] = found
        return found

    def _indexed(self, slot: _Slot, index: tuple[Any, ...], shape: Shape) -> _Slot:
        if (key := (repr(index), slot.register)) not in self._seen:
            self._seen[key] = self._call(operator.itemgetter(index), [slot], shape, slot.varies, 0)
        return self._seen[key]

    def _with_lanes(self, slot: _Slot) -> _Slot:
        return slot if slot.varies else self._indexed(slot, (..., None), slot.shape)

    def _whole(self, value: Value, varies: bool) -> _Slot:
        """The value at its full shape; with the replicates' axis, if it `varies`."""
        slot, shape = self._slot(value), value.shape
        if slot.layout == (shape, varies):
            return slot
        if (key := (slot.register, shape, varies)) not in self._seen:
            function = partial(tape.spread if varies else filled, shape)
            operands = [_Slot(LANES, (), False), self._with_lanes(slot)] if varies else [slot]
            self._seen[key] = self._call(function, operands, shape, varies, value.size)
        return self._seen[key]

    def _elementwise(self, step: Step, function: Callable[..., Any]) -> _Slot:
        slots = list(map(self._slot, step.inputs))
        shapes, varies = {slot.shape for slot in slots if slot.shape}, any(slot.varies for slot in slots)
        shape = np.broadcast_shapes(*shapes) if len(shapes) > 1 else shapes.pop() if shapes else ()
        is_one_choice = step.name == "select_n" and slots[0].layout == ((), False)
        if is_one_choice and len({slot.layout for slot in slots[1:]}) == 1:  # so a whole case is the result
            return self._call(_chosen, slots, shape, varies, 0)
        if not (shape or varies):
            function = ON_SCALARS.get(step.name, function)
        if varies:
            slots = [self._with_lanes(slot) if slot.shape else slot for slot in slots]
        return self._call(function, slots, shape, varies, _weight(step, math.prod(shape)))

    def _defined(self, step: Step) -> _Slot:
        """One of our special functions. Traced for one element, it serves for any shape."""
        (x,), x64 = step.inputs, in_64_bits()
        graph, slot = _definition(step.name, (), x.dtype, False, x64), self._slot(x)
        if not all(each.name in ELEMENTWISE or each.name in DEFINITIONS for each in graph.steps):
            graph, slot = _definition(step.name, x.shape, x.dtype, x.varies, x64), self._whole(x, x.varies)
        self._steps += len(graph.steps)
        self._read(graph, [slot])
        return self._slot(graph.outputs[0])

    def _view(self, step: Step) -> _Slot:
        slot = self._slot(step.inputs[0])
        if not slot.shape:
            return slot
        index, shape = VIEWS[step.name](step, slot.shape)
        return slot if shape == slot.shape else self._indexed(slot, index, shape)

    def _control(self, step: Step) -> Sequence[_Slot]:
        params, varies = step.params, any(value.varies for value in step.inputs)
        bodies = [_Translator(body).finished(varies) for body in step.bodies]
        varying = [value.varies for value in step.inputs]
        function: Any
        if step.name == "while":
            tested, fixed = params["cond_nconsts"], params["cond_nconsts"] + params["body_nconsts"]
            varying[fixed:] = [varies] * (len(varying) - fixed)
            typical = _OUTER_TURNS if bodies[1].has_loop else _TURNS
            turns = (typical * (_SLOWEST if varies else 1), typical)
            run, shared = (tape.loop_in_lanes, varying[:fixed]) if varies else (tape.loop, fixed)
            function = partial(run, bodies[0], bodies[1], tested, shared)  # type: ignore[arg-type]
        elif step.name == "scan":
            (fixed, carried), length = scan_counts(params), params["length"]
            varying[fixed : fixed + carried], turns = [varies] * carried, (length, length)
            order = range(length)[:: -1 if params["reverse"] else 1]
            empty = [(value.shape, varies, dtype_of(value)) for value in step.outputs[carried:]]
            function = partial(tape.scan, bodies[0], fixed, carried, order, empty)
        else:
            turns = (1, 1)
            function = (
                partial(tape.branch_in_lanes, bodies, varying[1:]) if varying[0] else partial(tape.branch, bodies)
            )
        costliest = [max(part) for part in zip(*(body.expected for body in bodies), strict=True)]
        self._inner = Work(
            *(own + times * part for own, times, part in zip(self._inner, turns, costliest, strict=True))
        )
        self._largest = max(self._largest, *(body.largest for body in bodies))
        self._has_loop |= step.name == "while" or any(body.has_loop for body in bodies)
        self._can_reorder |= any(body.can_reorder for body in bodies)
        self._steps += sum(body.steps for body in bodies)
        operands = [_Slot(LANES, (), False), _Slot(METER, (), False), *map(self._whole, step.inputs, varying)]
        return self._unpacked(self._call(function, operands, (), varies, len(operands)), step)

    def _unpacked(self, results: _Slot, step: Step) -> list[_Slot]:
        return [
            self._call(operator.itemgetter(place), [results], value.shape, results.varies, 0)
            for place, value in enumerate(step.outputs)
        ]


def _weight(step: Step, elements: int) -> float:
    return elements * (_COSTLY_FACTOR if step.name in _COSTLY else 1)


def _is_supported(value: Value) -> bool:
    return value.dtype.kind in "biuf" if isinstance(value.dtype, np.dtype) else str(value.dtype) == "key<fry>"


def _rejects_in_float32(step: Step) -> bool:
    """Whether it is a rejection sampler in float32, such as JAX's `poisson`: rounding would change its draws."""
    turn = step.bodies[1].steps if step.name == "while" else []
    takes_logs = any(each.name == "log" and each.inputs[0].dtype == np.float32 for each in turn)
    return takes_logs and any(each.name == "random_bits" for each in turn)


def _getter(places: Sequence[int]) -> Callable[[list[Any]], Any]:
    """What takes these from a list, as a sequence even if there is one."""
    if len(places) > 1:
        return operator.itemgetter(*places)
    return operator.itemgetter(slice(places[0], places[0] + 1) if places else slice(0))


def _chosen(which: Any, *cases: Any) -> Any:
    return cases[int(which)]


@functools.cache
def _definition(name: str, shape: Shape, dtype: np.dtype, varies: bool, _x64: bool) -> Graph:
    return graph_of(jax.make_jaxpr(DEFINITIONS[name])(jax.ShapeDtypeStruct(shape, dtype)), [varies])
