"""`jax.jit` with the compiler settings that suit these kernels."""

import contextlib
import functools
import inspect
import os
import weakref
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import jax

from burrjax.numerics.precision import tracing
from burrjax.numerics.snapshots import pinned
from burrjax.numerics.tuning import TUNING, Tuning

if TYPE_CHECKING:
    from burrjax.numerics.executables import ExecutableCache

# YNNPACK's reductions halve the speed of short sums, and XLA stops at 256-bit vectors unless told.
_CPU_OPTIONS = {"xla_cpu_prefer_vector_width": 512, "xla_cpu_experimental_ynn_fusion_type": ""}
# A small single problem runs for a millisecond, so the time to compile it is all that counts.
_LEVEL = "xla_backend_optimization_level"
_BRIEF_OPTIONS = {_LEVEL: 0, "xla_cpu_use_fusion_emitters": False}
BRIEF_ROWS = 512
# What `fusing` and `computed_once` rely on: only the older emitters vectorise a reduction with many results,
# and barriers must outlive fusion, which a hoisted small loop cannot hold. Short loops are not worth threads.
_TUNED_OPTIONS = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_disable_hlo_passes": "cse_barrier_expander,cpu-parallel-task-assigner,small-while-loop-hoisting",
    "xla_cpu_parallel_codegen_split_count": min(os.cpu_count() or 1, 32),
}

_cache: "ExecutableCache | None" = None


@contextlib.contextmanager
def cached_in(cache: "ExecutableCache") -> Iterator[None]:
    """Let every kernel, in every thread, keep its executables in `cache`. It serves a single CPU device only."""
    from jax.experimental.compilation_cache.compilation_cache import reset_cache

    def use_jax_cache(enabled: bool) -> None:
        jax.config.update("jax_enable_compilation_cache", enabled)
        reset_cache()

    global _cache
    before, enabled = _cache, jax.config.jax_enable_compilation_cache  # type: ignore[attr-defined]
    _cache = cache if [device.platform for device in jax.devices()] == ["cpu"] else None
    # An executable that came from JAX's own cache would be saved without its machine code.
    use_jax_cache(enabled and _cache is None)
    try:
        yield
    finally:
        _cache = before
        use_jax_cache(enabled)


def _barrier_in_a_loop(going: Any) -> Any:
    return jax.lax.while_loop(lambda going: going, lambda going: ~jax.lax.optimization_barrier(going), going)


def keeps_executables() -> bool:
    return _cache is not None


@functools.cache
def compiler_options(brief: bool = False, narrow: bool = False, tuned: bool = False) -> dict[str, Any]:
    """The settings that this XLA accepts; their names change between releases."""
    if jax.default_backend() != "cpu":
        return {}
    probe = jax.jit(_barrier_in_a_loop if tuned else lambda _: None).lower(True)

    def accepted(options: dict[str, Any]) -> bool:
        try:
            probe.compile(options)
        except jax.errors.JaxRuntimeError:
            return False
        return True

    wanted: dict[str, Any] = {
        **_CPU_OPTIONS,
        **(_BRIEF_OPTIONS if brief else {}),
        **(_TUNED_OPTIONS if tuned else {}),
    }
    if narrow:
        del wanted["xla_cpu_prefer_vector_width"]
    return wanted if accepted(wanted) else {k: v for k, v in wanted.items() if accepted({k: v})}


def _needs_narrow(lowered: jax.stages.Lowered) -> bool:
    """With 512-bit vectors, XLA (jaxlib 0.10.2) silently compiles an arctangent to zero."""
    return "hlo.atan" in lowered.as_text()


def _under_tuning(function: Callable[..., Any], brief: bool) -> Callable[..., Any]:
    @functools.wraps(function)
    def tuned(*args: Any, **kwargs: Any) -> Any:
        supported = _TUNED_OPTIONS.keys() <= compiler_options(brief, False, True).keys()
        with TUNING((Tuning.COMPILATION if brief else Tuning.SPEED) if supported else Tuning.NONE):
            return function(*args, **kwargs)

    return tuned


def _pinning(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compiled code is found by its arguments, so a user's law among them must say how it reads now."""

    def call(*args: Any, **kwargs: Any) -> Any:
        args, kwargs = pinned((args, kwargs))
        return function(*args, **kwargs)

    return call


class Kernel:
    """A compiled function. Inside a trace it is a plain `jit`, as only the outermost takes settings.

    `tuned` suits a function that spends its time in Newton's method: see `fusing`. It slows plain array code.
    `looped` suits one that users call in loops: even a small problem then gets light optimisation, which halves
    its time for half a second more of compiling.
    """

    def __init__(
        self, function: Callable[..., Any], static: Sequence[str] = (), tuned: bool = False, looped: bool = False
    ) -> None:
        functools.update_wrapper(self, function)
        self._function, self._static, self._tuned, self._looped = function, tuple(static), tuned, looped
        self._nested = jax.jit(function, static_argnames=self._static)
        self._traced = {brief: _under_tuning(function, brief) if tuned else function for brief in (False, True)}
        self._outermost: dict[tuple[bool, bool], Any] = {}
        self._narrow: weakref.WeakKeyDictionary[Any, bool] = weakref.WeakKeyDictionary()  # by jaxpr

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self._compiled(brief=False)(*args, **kwargs)

    def sized(self, rows: int) -> Callable[..., Any]:
        """The function for one problem of `rows` rows: compiled quickly if small, and well if large."""
        return self._compiled(brief=rows <= BRIEF_ROWS)

    def _compiled(self, brief: bool) -> Callable[..., Any]:
        if tracing():
            return _pinning(self._nested)
        run = self._uncached(brief) if _cache is None else functools.partial(self._from_cache, _cache, brief)
        return _pinning(run)

    def _uncached(self, brief: bool) -> Callable[..., Any]:
        return self._jitted(brief) if brief else self._vectorised

    def for_arguments(self, *args: Any, **kwargs: Any) -> Callable[..., Any]:
        """The function for many calls with pinned arguments of these shapes, which skip the choice of settings."""
        return self if tracing() or _cache is not None else self._widest(*args, **kwargs)

    def _vectorised(self, *args: Any, **kwargs: Any) -> Any:
        return self._widest(*args, **kwargs)(*args, **kwargs)

    def _widest(self, *args: Any, **kwargs: Any) -> Any:
        traced = self._jitted(False).trace(*args, **kwargs)
        if traced.jaxpr not in self._narrow:
            self._narrow[traced.jaxpr] = _needs_narrow(traced.lower())
        return self._jitted(False, self._narrow[traced.jaxpr])

    def _from_cache(self, cache: "ExecutableCache", brief: bool, /, *args: Any, **kwargs: Any) -> Any:
        named = inspect.signature(self._function).bind(*args, **kwargs).arguments
        constants = {name: named.pop(name) for name in self._static if name in named}
        leaves, structure = jax.tree.flatten(named)

        def flat(*leaves: Any) -> Any:
            return self._traced[brief](**jax.tree.unflatten(structure, leaves), **constants)

        def build() -> jax.stages.Compiled:
            lowered = jax.jit(flat).lower(*leaves)
            return lowered.compile(compiler_options(brief, _needs_narrow(lowered), self._tuned))

        x64 = jax.config.jax_enable_x64  # type: ignore[attr-defined]
        shapes = tuple(map(jax.typeof, leaves))
        executable = cache.get((self._function, brief, x64, tuple(constants.items()), structure, shapes), build)
        return self._uncached(brief)(*args, **kwargs) if executable is None else executable(*leaves)

    def _jitted(self, brief: bool, narrow: bool = False) -> Any:
        if (brief, narrow) not in self._outermost:
            options = compiler_options(brief, narrow, self._tuned)
            if brief and self._looped and _LEVEL in options:
                options = {**compiler_options(brief, True, self._tuned), _LEVEL: 1}
            self._outermost[brief, narrow] = jax.jit(
                self._traced[brief], static_argnames=self._static, compiler_options=options
            )
        return self._outermost[brief, narrow]


def kernel(*static: str, tuned: bool = False, looped: bool = False) -> Callable[[Callable[..., Any]], Kernel]:
    """Decorator: compile a pure function, with the arguments named in `static` as constants."""
    return lambda function: Kernel(function, static, tuned, looped)
