"""A kernel at arguments of one kind: run on NumPy at first, and compiled once that pays.

Compiling takes seconds and one fit a millisecond. So a program is compiled only if the work in sight would cost a good
part of that on NumPy, or if it has been called so often that it must be in a loop.
"""

import contextlib
import functools
import gc
import logging
import math
import threading
import warnings
from collections.abc import Callable, Hashable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from burrjax.compiling import cache, executables, notices, options
from burrjax.compiling.blocks import Blocks, in_blocks, padded
from burrjax.compiling.context import IN_LANES
from burrjax.compiling.fingerprints import name_of
from burrjax.compiling.graph import graph_of
from burrjax.compiling.jaxprs import input_kinds, is_key
from burrjax.compiling.lanes import rewritten
from burrjax.compiling.tape import FEWEST_LANES, Meter, OverBudget, Tape
from burrjax.compiling.translation import Untranslatable, as_keys, as_numpy, translated

# In nanoseconds, as a tape counts its work: compiling any program, and each of its steps; and calling the result.
_COMPILING, _COMPILING_A_STEP, _CALLING = 6e7, 1.3e6, 4e4
_PLANNED_SHARE = 0.6  # of the cost of compiling, from which work in sight is compiled: estimates of it are rough
_LOOP_USES, _LOOP_SHARE = 16, 0.15  # so a loop of any length takes at most that share longer than if compiled at once
_WORTH_LOADING = 1e9  # work for which the cache is searched for an executable; below it, reruns repeat every digit
_ELEMENTS_AT_ONCE = 1 << 18  # in one array on NumPy: enough to hide the cost of a call, and few enough for the cache
# Once a block of this size has been freed, glibc keeps twice as much at hand, and does not fault in every new array.
_KEPT_BY_MALLOC = 31 << 20
_SHORT = 512  # elements in the longest argument of a small problem

_CHECKED = 16  # replicates on which a rewritten program is held against the one as written,
_CHECKING_SHARE = 0.1  # or fewer, if they would take more than this share of the time to compile
_TOLERATED = 1 / 8  # of those may differ: rounding can tip a replicate on a ridge toward another end
_AGREEMENT = {True: 1e-4, False: 3e-2}  # by whether 64-bit mode is on: well above what the solvers' own tolerances leave

_MOST_PROGRAMS = 1024  # so that a long session with changing functions does not fill the memory
# Linux allows a process 65,530 memory mappings, and XLA aborts there. One executable takes hundreds.
_MOST_SHARE_OF_MAPPINGS = 0.75  # the rest is for those being compiled side by side

log = logging.getLogger(__name__)


class Plan(NamedTuple):
    """What a caller knows of the work to come."""

    times: float = 1.0  # how many calls like this one there will be in all
    device: Any = None  # that must run them compiled; otherwise they are the CPU's, either way


class Mismatch(Exception):
    """A rewritten program does not give what the one as written does."""


class _Translation(NamedTuple):
    tape: Tape
    dtypes: list[Any]  # of its inputs; None for a random key
    results: Any  # their tree structure
    keys: list[bool]  # which of those are random keys

    @property
    def compiling(self) -> float:
        return _COMPILING + _COMPILING_A_STEP * self.tape.steps

    @property
    def width(self) -> int:
        """How many replicates to run at once."""
        return max(_ELEMENTS_AT_ONCE // self.tape.largest, FEWEST_LANES)

    def expected(self, lanes: int) -> float:
        fixed, for_each = self.tape.expected
        return fixed * max(math.ceil(lanes / self.width), 1) + for_each * lanes


class Program:
    """`function`, of arrays like `kinds`. It is written for one replicate if any of them is `varying`.

    Such arrays, and then all results, have the replicates on one more axis, the last. If it `rewrites`, it is tuned
    when compiled for a CPU, and checked: on a few replicates, or for one problem by `agrees(results, *arrays)`.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        key: Hashable,
        kinds: Sequence[Any],
        varying: Sequence[bool],
        rewrites: bool = False,
        agrees: Callable[..., Any] | None = None,
    ) -> None:
        self._function, self._key, self._kinds, self._varying = function, key, kinds, varying
        self._is_mapped = any(varying)
        self._is_small = not self._is_mapped and all(math.prod(kind.shape) <= _SHORT for kind in kinds)
        self._rewrites, self._agrees = rewrites and not self._is_small, agrees
        self._lock, self._uses, self._spent = threading.RLock(), 0.0, 0.0
        self._translations: list[_Translation | None] = []
        self.executables: dict[Hashable, Any] = {}

    def __call__(self, arrays: Sequence[Any], blocks: Blocks | None, plan: Plan) -> Any:
        """The results. From compiled code those of replicates are padded to `blocks.call`."""
        if not self.is_compiled(arrays, blocks, plan) and (found := self.on_numpy(arrays, plan)) is not None:
            return found[0]
        return self.run(self.executable(arrays, blocks, plan), arrays, blocks, plan)

    def is_compiled(self, arrays: Sequence[Any], blocks: Blocks | None, plan: Plan) -> bool:
        """Whether this call is for compiled code."""
        choice, variant = options.when_to_compile(), self._variant(blocks, plan)
        if choice == "always" or plan.device is not None or (choice == "auto" and variant in self.executables):
            return True
        if (translation := self._translation()) is None or choice == "never":
            return translation is None
        planned, in_loop = plan.times * translation.expected(self._lanes(arrays)), self._uses >= _LOOP_USES
        if planned > _PLANNED_SHARE * translation.compiling:
            return True
        if self._spent > (_LOOP_SHARE if in_loop else 1) * translation.compiling:
            return True
        looks = planned > _WORTH_LOADING or _LOOP_USES <= self._uses < _LOOP_USES + 1
        return looks and executables.is_kept((self._key, variant[:2]), options.cpu())

    def on_numpy(self, arrays: Sequence[Any], plan: Plan) -> tuple[Any] | None:
        """The results, in a tuple; None if they must come from compiled code after all."""
        translation = self._translation()
        assert translation is not None
        meter = Meter(math.inf if options.when_to_compile() == "never" else translation.compiling)
        try:
            return (self._played(translation, arrays, meter),)
        except OverBudget:
            return None
        except Exception:  # if the fault is the function's own, compiled code will raise it
            log.debug("%s failed on NumPy", self._function.__name__, exc_info=True)
            self._translations[0] = None
            return None
        finally:
            self._uses += 1 / max(plan.times, 1)
            self._spent += max(meter.work - _CALLING, 0)

    def executable(self, arrays: Sequence[Any], blocks: Blocks | None, plan: Plan) -> Any:
        if (found := self.executables.get(variant := self._variant(blocks, plan))) is None:
            _make_room()
            with self._lock, notices.compiling():  # threads that need the same program wait for one compilation
                found = self.executables.get(variant) or self._built(arrays, blocks, plan, variant[1])
                self.executables[variant] = found
        return found

    def _variant(self, blocks: Blocks | None, plan: Plan) -> tuple[Blocks | None, bool, Any]:
        on_cpu = plan.device is None or plan.device.platform == "cpu"
        return blocks, self._rewrites and on_cpu and options.may_rewrite(), plan.device

    def _lanes(self, arrays: Sequence[Any]) -> int:
        return arrays[self._varying.index(True)].shape[-1] if self._is_mapped else 0

    def _translation(self) -> _Translation | None:
        if not self._translations:
            with self._lock, _collecting_no_garbage():
                self._translations = self._translations or [self._translated()]
        return self._translations[0]

    def _translated(self) -> _Translation | None:
        kept = cache.usable()
        name = kept and name_of(self._key)
        if kept and name and (found := kept.read(f"{name}.tape")):
            return found
        traced = _traced(self, True)[1]  # an error here is the function's own
        try:
            results, structure = jax.tree.flatten(traced.out_info)
            found = _Translation(
                translated(graph_of(traced.jaxpr, self._varying), self._is_mapped),
                [None if is_key(kind.dtype) else kind.dtype for kind in input_kinds(traced.jaxpr)],
                structure,
                [is_key(leaf.dtype) for leaf in results],
            )
        except Exception as error:
            if not isinstance(error, Untranslatable):
                log.debug("%s was not translated", self._function.__name__, exc_info=True)
            return None
        if kept and name:
            kept.write(f"{name}.tape", found)
        return found

    def _played(self, translation: _Translation, arrays: Sequence[Any], meter: Meter) -> Any:
        pairs = zip(arrays, translation.dtypes, strict=True)
        with np.errstate(all="ignore"):
            given = [as_numpy(array) if dtype is None else np.asarray(array, dtype)[()] for array, dtype in pairs]
            if not self._is_mapped:
                found = list(map(np.array, translation.tape(0, meter, *given)))
            else:
                lanes, parts = self._lanes(arrays), []
                np.empty(_KEPT_BY_MALLOC, np.uint8)
                for chosen in np.array_split(np.arange(lanes), math.ceil(lanes / translation.width)):
                    run = padded(chosen, FEWEST_LANES)
                    results = translation.tape(len(run), meter, *self._among(given, lambda x, run=run: x.take(run, -1)))
                    parts.append([each[..., : len(chosen)] for each in results])
                found = [np.concatenate(each, -1) for each in zip(*parts, strict=True)]
        leaves = [as_keys(leaf) if key else leaf for leaf, key in zip(found, translation.keys, strict=True)]
        return jax.tree.unflatten(translation.results, leaves)

    def _among(self, arrays: Sequence[Any], change: Callable[..., Any]) -> list[Any]:
        """The arrays, with `change` made to those that vary."""
        return [change(array) if flag else array for array, flag in zip(arrays, self._varying, strict=True)]

    def _arguments(self, arrays: Sequence[Any], blocks: Blocks | None, plan: Plan) -> Sequence[Any]:
        if plan.device is None and jax.default_backend() != "cpu":
            arrays = [jax.device_put(each, options.cpu()) if isinstance(each, jax.Array) else each for each in arrays]
        if blocks is None:
            return arrays
        count = np.int32(math.ceil(self._lanes(arrays) / blocks.block))
        return [count, *self._among(arrays, lambda array: padded(array, blocks.call))]

    def run(self, executable: Any, arrays: Sequence[Any], blocks: Blocks | None, plan: Plan) -> Any:
        return executable(*self._arguments(arrays, blocks, plan))

    def _built(self, arrays: Sequence[Any], blocks: Blocks | None, plan: Plan, rewrites: bool) -> Any:
        device = plan.device or options.cpu()

        def lower() -> tuple[jax.stages.Lowered, dict[str, Any]]:
            with jax.default_device(device), _collecting_no_garbage():
                lowered = self._lowered(self._arguments(arrays, blocks, plan), blocks, device, rewrites)
            style: options.Style = "rewritten" if rewrites else "small" if self._is_brief() else "large"
            return lowered, options.options_for(style, lowered) if device.platform == "cpu" else {}

        def check(built: Any) -> None:
            if rewrites:
                self._require_agreement(built, arrays, blocks, plan)

        try:
            return executables.executable((self._key, (blocks, rewrites)), device, lower, check)
        except Exception as error:
            if not rewrites or "RESOURCE_EXHAUSTED" in str(error):
                raise
            plain = self._built(arrays, blocks, plan, False)
            reason = str(error) if isinstance(error, Mismatch) else f"that failed with {error!r:.200}"
            warnings.warn(
                f"burrjax rewrote a program for speed, but {reason}. It runs as written instead, which gives the "
                "right values, more slowly. BURRJAX_NO_REWRITE=1 turns rewriting off.",
                RuntimeWarning,
                stacklevel=2,
            )
            return plain

    def _is_brief(self) -> bool:
        """Whether it is a small problem that does not make long arrays itself, as by resampling."""
        translation = self._translation() if self._is_small else None
        return translation is not None and translation.tape.largest <= _SHORT * _SHORT // 8

    def _lowered(self, arguments: Sequence[Any], blocks: Blocks | None, device: Any, rewrites: bool) -> Any:
        function, traced = _traced(self, device.platform == "cpu")
        if blocks is not None:
            function = in_blocks(function, traced.jaxpr if rewrites else None, traced.out_info, self._varying, blocks)
        elif rewrites:
            structure = jax.tree.structure(traced.out_info)

            def function(*arrays: Any) -> Any:
                return jax.tree.unflatten(structure, rewritten(traced.jaxpr, arrays, self._varying))

        def outermost(*arrays: Any) -> Any:  # made anew, so that JAX's caches let go of it with the executable
            return function(*arrays)

        outermost.__name__ = self._function.__name__
        with IN_LANES(self._rewrites and self._is_mapped and device.platform == "cpu"):
            return jax.jit(outermost, keep_unused=True).lower(*arguments)  # so the program's text says all

    def _require_agreement(self, built: Any, arrays: Sequence[Any], blocks: Blocks | None, plan: Plan) -> None:
        if blocks is None:
            assert self._agrees is not None
            if not self._agrees(self.run(built, arrays, None, plan), *arrays):
                raise Mismatch("its result does not agree with the function as written")
            return
        if (translation := self._translation()) is None:
            raise Mismatch("it could not be checked against the function as written")
        affordable = _CHECKING_SHARE * translation.compiling / max(translation.tape.expected.for_each, 1)
        count = int(min(max(affordable, FEWEST_LANES), _CHECKED, self._lanes(arrays), blocks.call))
        few = self._among(arrays, lambda array: array[..., :count])
        wanted = jax.tree.leaves(self._played(translation, few, Meter(math.inf)))
        found = jax.tree.leaves(self.run(built, few, blocks, plan))
        pairs = zip(found, wanted, strict=True)
        wrong = np.any([_differs(np.asarray(one)[..., :count], other) for one, other in pairs], axis=0).sum()
        if wrong > _TOLERATED * count:
            raise Mismatch(f"it then gave other values in {wrong} of {count} replicates")


def _differs(found: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """For each replicate, whether any value is out by more than a small share of itself and of its like."""
    if wanted.dtype.kind == "f":
        sizes = np.sort(np.where(np.isfinite(wanted), abs(wanted), 0))
        allowed = _AGREEMENT[jax.config.jax_enable_x64] * (abs(wanted) + sizes[..., [sizes.shape[-1] // 2]])  # type: ignore[attr-defined, unused-ignore]
        with np.errstate(all="ignore"):
            close = np.isfinite(wanted) & (abs(found - wanted) <= allowed)
        same = close | (found == wanted) | (np.isnan(found) & np.isnan(wanted))
    else:
        same = found == wanted
    return ~same.reshape(-1, same.shape[-1]).all(axis=0)


@functools.lru_cache(maxsize=4)  # a program is often compiled right after it is translated
def _traced(program: Program, on_cpu: bool) -> tuple[Callable[..., Any], Any]:
    function = jax.jit(functools.wraps(program._function)(lambda *arrays: program._function(*arrays)), inline=True)
    with IN_LANES(program._rewrites and program._is_mapped and on_cpu):
        return function, function.trace(*program._kinds)


@contextlib.contextmanager
def _collecting_no_garbage() -> Iterator[None]:
    """Tracing makes many objects and little garbage, and the collector would walk them again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


_programs: dict[Hashable, Program] = {}


def held(key: Hashable, make: Callable[[], Program]) -> Program:
    """The program that this process holds under `key`."""
    if (program := _programs.get(key)) is None:
        if len(_programs) >= _MOST_PROGRAMS:
            _programs.clear()
        program = _programs.setdefault(key, make())
    return program


def _make_room() -> None:
    if _share_of_mappings() > _MOST_SHARE_OF_MAPPINGS:
        for program in list(_programs.values()):
            program.executables = {}
        gc.collect()


def _share_of_mappings() -> float:
    try:
        mappings = Path("/proc/self/maps").read_bytes().count(b"\n")
        return mappings / int(Path("/proc/sys/vm/max_map_count").read_text())
    except OSError:  # only Linux has the limit
        return 0.0
