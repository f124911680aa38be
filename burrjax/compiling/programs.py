"""A kernel at arguments of one kind: run on NumPy at first, and compiled once that pays.

Compiling takes seconds and one fit a millisecond. So a program is compiled only if the work in sight would cost a
good part of that on NumPy, or if it has been called so often that it must be in a loop.
"""

import functools
import gc
import logging
import math
import threading
from collections.abc import Callable, Hashable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from burrjax.compiling import cache, executables, notices, options
from burrjax.compiling.blocks import in_blocks
from burrjax.compiling.checking import Mismatch, require_agreement, warn_of_fallback, warn_of_sensitivity
from burrjax.compiling.devices import Plan, cpu
from burrjax.compiling.fingerprints import fingerprint
from burrjax.compiling.lanes import rewritten
from burrjax.compiling.numpy_rules.common import Untranslatable
from burrjax.compiling.padding import padded
from burrjax.compiling.sizing import Blocks, memory_budget
from burrjax.compiling.source import Source, collecting_no_garbage, traced
from burrjax.compiling.tape import Meter, OverBudget
from burrjax.compiling.translation import Translation, translation_of

# In nanoseconds, as a tape counts its work: compiling any program, and each of its steps; and calling the result.
_COMPILING, _COMPILING_A_STEP, _CALLING = 6e7, 1.3e6, 4e4
# A rewritten program takes this many times as long to compile, since its loops are optimised in full.
_FACTOR_FOR_ROWS, _FACTOR_FOR_REPLICATES = 2, 3.5
# Planned work is compiled if it would take this share of the cost of compiling. Estimates of work run low.
_PLANNED_SHARE = 0.6
# After so many uses a program is taken to be in a loop, and is compiled once it has spent this share on NumPy.
_LOOP_USES, _LOOP_SHARE = 5, 0.15
_SLIGHT = 1e7  # work on replicates that takes no longer than setting up their study
_WORTH_REORDERING = 5e8  # work on NumPy that repays a second tape, whose sums are reordered
_WORTH_LOADING = 1e9  # work for which the cache is searched for an executable; below it, reruns repeat every digit
_SHORT_PROBLEM = 1 << 15  # elements in the longest array of a program that gains little from XLA's costly passes

_MOST_PROGRAMS = 1024  # so that a long session with changing functions does not fill the memory
# Linux allows a process 65,530 memory mappings, and XLA aborts there. One executable takes hundreds.
_MOST_SHARE_OF_MAPPINGS = 0.75  # the rest is for those being compiled side by side

log = logging.getLogger(__name__)


class _Variant(NamedTuple):
    """What tells the executables of one program apart."""

    blocks: Blocks | None
    is_rewritten: bool
    device: Any

    def key_on_disk(self, source: Source) -> Hashable:
        return source.key, (self.blocks, self.is_rewritten)


class _TooWide(Exception):
    """A block would take `args[0]` times the memory that there is for it."""


class Program:
    """The tapes and executables of one `Source`, and the choice between them."""

    def __init__(self, source: Source) -> None:
        self.source, self._lock = source, threading.RLock()
        self._uses, self._spent = 0.0, 0.0  # on NumPy
        self._has_failed = False  # on NumPy, by a fault of ours and not by a known limit
        self._translations: dict[bool, Translation | None] = {}  # by whether their sums are reordered
        self.executables: dict[_Variant, Any] = {}

    def __call__(self, arrays: Sequence[Any], blocks: Blocks | None, plan: Plan) -> Any:
        """The results. From compiled code, those of replicates are padded to `blocks.call`."""
        if (found := self.on_numpy(arrays, blocks, plan)) is not None:
            return found[0]
        return self.on_device(arrays, blocks, plan)

    def on_device(self, arrays: Sequence[Any], blocks: Blocks | None, plan: Plan) -> Any:
        """The results of compiled code. If memory runs out, its block is halved for good."""
        compiled = self.compiled(arrays, blocks, plan)
        while blocks is not None:
            try:
                return jax.block_until_ready(compiled(arrays))
            except jax.errors.JaxRuntimeError as error:
                compiled = self._affordable(arrays, _narrowed(compiled.variant, error))
                self.executables[self._variant(blocks, plan)] = compiled
        return compiled(arrays)

    def on_numpy(self, arrays: Sequence[Any], blocks: Blocks | None, plan: Plan) -> tuple[Any] | None:
        """The results, in a tuple; None if they are to come from compiled code."""
        if (translation := self._translation_for(arrays, blocks, plan)) is None:
            return None
        meter = Meter(math.inf if options.when_to_compile() == "never" else self._cost / max(plan.times, 1))
        try:
            return (translation(arrays, meter),)
        except OverBudget:
            return None
        except Exception:  # if the fault is the function's own, compiled code will raise it
            log.debug("%s failed on NumPy", self.source.function.__name__, exc_info=True)
            self._translations[False], self._has_failed = None, True
            return None
        finally:
            self._uses += 1 / max(plan.times, 1)
            self._spent += max(meter.work - _CALLING, 0)

    def _translation_for(self, arrays: Sequence[Any], blocks: Blocks | None, plan: Plan) -> Translation | None:
        """What runs this call on NumPy; None if it is for compiled code."""
        choice = options.when_to_compile()
        if choice == "always" or (choice == "auto" and plan.device is not None):
            return None
        is_held = choice == "auto" and bool(self.executables) and self._variant(blocks, plan) in self.executables
        if is_held and not plan.repeatable:
            return None
        if (found := self._translation(False, arrays)) is None:
            return None
        lanes = self.source.lanes(arrays)
        may_reorder = lanes and found.tape.can_reorder and self.source.rewrites and options.may_rewrite()
        if may_reorder and plan.times * found.tape.expected_for(lanes) > _WORTH_REORDERING:
            found = self._translation(True, arrays) or found
        planned = plan.times * found.tape.expected_for(lanes)
        if choice == "never":
            return found
        if planned > _PLANNED_SHARE * self._cost:
            return None
        is_slight = plan.repeatable and plan.times * lanes * found.tape.expected.for_each < _SLIGHT
        return found if is_slight or not (is_held or self._has_paid(planned, blocks, plan)) else None

    def compiled(self, arrays: Sequence[Any], blocks: Blocks | None, plan: Plan) -> "Compiled":
        """The executable for arrays like these. If it must be built, it is checked on them."""
        if (found := self.executables.get(variant := self._variant(blocks, plan))) is None:
            _make_room()
            with (
                self._lock,
                notices.while_compiling(),
            ):  # threads that need the same program wait for one compilation
                found = self.executables.get(variant) or self._affordable(arrays, variant)
                self.executables[variant] = found
        return found

    def _affordable(self, arrays: Sequence[Any], variant: _Variant) -> "Compiled":
        """With the block narrowed until, by the compiler's own count, the device has the memory for it."""
        try:
            return self._built(arrays, variant)
        except (_TooWide, jax.errors.JaxRuntimeError) as error:
            return self._affordable(arrays, _narrowed(variant, error))

    def _has_paid(self, planned: float, blocks: Blocks | None, plan: Plan) -> bool:
        """Whether earlier calls make compiled code worth having: by their cost, or by having left it on disk."""
        share = _LOOP_SHARE if self._uses >= _LOOP_USES else 1
        if self._spent > share * self._cost:
            return True
        if planned > _WORTH_LOADING or _LOOP_USES <= self._uses < _LOOP_USES + 1:
            variant = self._variant(blocks, plan)
            return executables.is_kept(variant.key_on_disk(self.source), variant.device)
        return False

    @functools.cached_property
    def _cost(self) -> float:
        """Of compiling, once there is a tape."""
        steps = translation.tape.steps if (translation := self._translations[False]) else 0
        factor = _FACTOR_FOR_REPLICATES if self.source.is_replicated else _FACTOR_FOR_ROWS
        return _COMPILING + _COMPILING_A_STEP * steps * (factor if self.source.rewrites else 1)

    def _variant(self, blocks: Blocks | None, plan: Plan) -> _Variant:
        device = plan.device or cpu()
        return _Variant(blocks, self.source.rewrites and device.platform == "cpu" and options.may_rewrite(), device)

    def _translation(self, reorders: bool, arrays: Sequence[Any]) -> Translation | None:
        if reorders not in self._translations:
            with self._lock, collecting_no_garbage():
                if reorders not in self._translations:
                    self._translations[reorders] = self._translated(reorders, arrays)
        return self._translations[reorders]

    def _translated(self, reorders: bool, arrays: Sequence[Any]) -> Translation | None:
        kept, source = cache.usable(), self.source
        name = kept and fingerprint(source.key, reorders)
        if kept and name and (entry := kept.read(f"{name}.tape")):
            return entry[0]
        trace = traced(source, True)[1]  # an error here is the function's own
        try:
            found = translation_of(trace, source.varying, reorders)
            if reorders:
                require_agreement(found, source, self._translations[False], arrays)
        except Untranslatable:
            found = None
        except Exception as error:
            if reorders:
                warn_of_fallback(error)
            else:
                self._has_failed = True
                log.debug("%s was not translated", source.function.__name__, exc_info=True)
            return None
        if kept and name:
            kept.write(f"{name}.tape", [found])
        return found

    def _built(self, arrays: Sequence[Any], variant: _Variant) -> "Compiled":
        source = self.source
        needs_tape = variant.is_rewritten and source.is_replicated  # to be checked against
        if needs_tape and not (self._translation(False, arrays) or self._has_failed):
            variant = variant._replace(is_rewritten=False)

        def lower() -> tuple[jax.stages.Lowered, dict[str, Any]]:
            with jax.default_device(variant.device), collecting_no_garbage():
                lowered = _lowered(source, Compiled(None, source, variant).arguments(arrays), variant)
            is_cpu = variant.device.platform == "cpu"
            return lowered, options.options_for(self._style(variant, arrays), lowered) if is_cpu else {}

        def check(built: Any) -> None:
            _require_memory(built, variant)
            run = Compiled(built, source, variant)
            if variant.is_rewritten and source.is_replicated:
                require_agreement(run, source, self._translation(False, arrays), arrays)
            elif variant.is_rewritten and not source.agrees(run(arrays), *arrays):
                raise Mismatch("its result does not agree with the function as written")

        try:
            built = executables.executable(variant.key_on_disk(source), variant.device, lower, check)
        except Exception as error:
            if not variant.is_rewritten or _lacks_memory(error):
                raise
            plain = self._built(arrays, variant._replace(is_rewritten=False))
            if isinstance(error, Mismatch) and not self._agrees_with_numpy(plain, arrays):
                warn_of_sensitivity()
            else:
                warn_of_fallback(error)
            return plain
        return Compiled(built, source, variant)

    def _agrees_with_numpy(self, plain: "Compiled", arrays: Sequence[Any]) -> bool:
        """Whether code that was not rewritten does. If not, a mismatch was no fault of the rewriting."""
        try:
            if self.source.is_replicated and (written := self._translation(False, arrays)):
                require_agreement(plain, self.source, written, arrays)
        except Mismatch:
            return False
        return True

    def _style(self, variant: _Variant, arrays: Sequence[Any]) -> options.Style:
        if variant.is_rewritten:
            return "rewritten"
        translation = None if self.source.is_replicated else self._translation(False, arrays)
        return "small" if translation and translation.tape.largest <= _SHORT_PROBLEM else "large"


class Compiled(NamedTuple):
    """An executable that takes a kernel's own arrays, and pads and places them."""

    executable: Any
    source: Source
    variant: _Variant

    def __call__(self, arrays: Sequence[Any]) -> Any:
        return self.executable(*self.arguments(arrays))

    def arguments(self, arrays: Sequence[Any]) -> Sequence[Any]:
        blocks, _, device = self.variant
        if device.platform != jax.default_backend() or jax.local_device_count() > 1:  # they may lie on another
            arrays = [jax.device_put(each, device) if isinstance(each, jax.Array) else each for each in arrays]
        if blocks is None:
            return arrays
        count = np.int32(math.ceil(self.source.lanes(arrays) / blocks.block))
        return [count, *self.source.changed(arrays, lambda array: padded(array, blocks.call, -1))]


def _require_memory(built: Any, variant: _Variant) -> None:
    if variant.blocks is not None and variant.blocks.block > 1 and (needs := built.memory_analysis()) is not None:
        excess = needs.temp_size_in_bytes / memory_budget(variant.device)
        if excess > 1:
            raise _TooWide(excess)


def _lacks_memory(error: Exception) -> bool:
    return isinstance(error, _TooWide) or "RESOURCE_EXHAUSTED" in str(error)


def _narrowed(variant: _Variant, error: Exception) -> _Variant:
    """What to try after this error. It is raised again unless a narrower block might mend it."""
    if variant.blocks is None or not _lacks_memory(error):
        raise error
    if variant.blocks.block == 1:
        raise MemoryError(f"the device has too little memory for one replicate: {error}") from error
    halvings = math.ceil(math.log2(error.args[0])) if isinstance(error, _TooWide) else 1
    return variant._replace(blocks=variant.blocks._replace(block=max(variant.blocks.block >> halvings, 1)))


def _lowered(source: Source, arguments: Sequence[Any], variant: _Variant) -> jax.stages.Lowered:
    on_cpu = variant.device.platform == "cpu"
    function, trace = traced(source, on_cpu)

    def outermost(*arrays: Any) -> Any:  # made anew, so that JAX's caches let go of it with the executable
        program = trace.jaxpr if variant.is_rewritten else None
        if variant.blocks is not None:
            return in_blocks(function, program, trace.out_info, source.varying, variant.blocks)(*arrays)
        if program is None:
            return function(*arrays)
        return jax.tree.unflatten(jax.tree.structure(trace.out_info), rewritten(program, arrays, source.varying))

    outermost.__name__ = source.function.__name__
    with source.tracing(on_cpu):
        return jax.jit(outermost, keep_unused=True).lower(*arguments)  # so that the program's text says all


_programs: dict[Hashable, Program] = {}


def held(key: Hashable, source: Callable[[], Source]) -> Program:
    """The program that this process holds under `key`."""
    if (program := _programs.get(key)) is None:
        if len(_programs) >= _MOST_PROGRAMS:
            _programs.clear()
        program = _programs.setdefault(key, Program(source()))
    return program


def _make_room() -> None:
    if _share_of_mappings() > _MOST_SHARE_OF_MAPPINGS:
        for program in list(_programs.values()):
            program.executables = {}
        gc.collect()
        # JAX 0.12 holds on to some through a cache whose value is its own key. Its caches are the user's too.
        if _share_of_mappings() > _MOST_SHARE_OF_MAPPINGS:
            jax.clear_caches()
            gc.collect()


def _share_of_mappings() -> float:
    try:
        mappings = Path("/proc/self/maps").read_bytes().count(b"\n")
        return mappings / int(Path("/proc/sys/vm/max_map_count").read_text())
    except OSError:  # only Linux has the limit
        return 0.0
