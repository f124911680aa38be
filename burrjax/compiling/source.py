"""A kernel's function at arguments of one kind, from which its tapes and executables are made."""

import contextlib
import functools
import gc
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import jax

from burrjax.compiling.context import IN_LANES


@dataclass(frozen=True, eq=False)
class Source:
    """A function of arrays, with what is needed to trace it and to check a rewriting of it.

    It is written for one replicate if any argument is `varying`. Such arguments, and then all results, are given
    with the replicates on one more axis, the last.
    """

    function: Callable[..., Any]  # of arrays
    key: Hashable  # all that determines its program
    kinds: Sequence[jax.ShapeDtypeStruct]
    varying: Sequence[bool]
    rewrites: bool  # whether it is worth rewriting for a CPU
    agrees: Callable[..., Any]  # for one problem: whether these results are right for these arrays
    compared: Callable[[Any], Any]  # for replicates: the results that rounding should not move

    @functools.cached_property
    def is_replicated(self) -> bool:
        return any(self.varying)

    def lanes(self, arrays: Sequence[Any]) -> int:
        return arrays[self.varying.index(True)].shape[-1] if self.is_replicated else 0

    def changed(self, arrays: Sequence[Any], change: Callable[..., Any]) -> list[Any]:
        """The arrays, with `change` made to those that vary."""
        return [change(array) if flag else array for array, flag in zip(arrays, self.varying, strict=True)]

    def tracing(self, on_cpu: bool) -> AbstractContextManager[Any]:
        return IN_LANES(self.rewrites and self.is_replicated and on_cpu)


@functools.lru_cache(maxsize=4)  # a program is often compiled right after it is translated
def traced(source: Source, on_cpu: bool) -> tuple[Callable[..., Any], Any]:
    """The function, which will not be traced again; and its trace."""
    function = jax.jit(lambda *arrays: source.function(*arrays), inline=True)
    with source.tracing(on_cpu):
        return function, function.trace(*source.kinds)


@contextlib.contextmanager
def collecting_no_garbage() -> Iterator[None]:
    """Tracing makes many objects and little garbage, and the collector would walk them again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
