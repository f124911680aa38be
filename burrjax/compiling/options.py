"""The compiler's settings for each kind of program."""

import enum
import functools
import os
from typing import Any

import jax
import numpy as np
from jax import lax

from burrjax.compiling.lanes import in_lanes


class Effort(enum.IntEnum):
    BRIEF = 0  # one small problem runs for a millisecond, so the time to compile it is all that counts
    LIGHT = 1  # one that users call in loops: this halves its time, for a little more compiling
    FULL = 2
    REWRITTEN = 3  # the program comes from `lanes`


_LEVEL, _WIDTH, _PASSES = "xla_backend_optimization_level", "xla_cpu_prefer_vector_width", "xla_disable_hlo_passes"
# YNNPACK's reductions halve the speed of short sums, and XLA stops at 256-bit vectors unless told.
_ALWAYS = {"xla_cpu_experimental_ynn_fusion_type": "", _WIDTH: 512}
_UNOPTIMISED: dict[str, Any] = {_LEVEL: 0}
_OLDER_EMITTERS = {"xla_cpu_use_fusion_emitters": False}  # quicker to compile, where they still exist
_OPTIONS: dict[Effort, dict[str, Any]] = {
    Effort.BRIEF: _UNOPTIMISED | _OLDER_EMITTERS,
    Effort.LIGHT: {_LEVEL: 1, **_OLDER_EMITTERS},
    Effort.FULL: {},
    # Barriers must outlive fusion, which a hoisted small loop cannot hold. Short loops are not worth threads.
    Effort.REWRITTEN: {
        _PASSES: "cse_barrier_expander,cpu-parallel-task-assigner,small-while-loop-hoisting",
        "xla_cpu_parallel_codegen_split_count": min(os.cpu_count() or 1, 32),
    },
}


def options_for(effort: Effort, lowered: jax.stages.Lowered) -> dict[str, Any]:
    options = dict(_accepted(effort))
    # With 512-bit vectors, XLA (jaxlib 0.10.2) silently compiles an arctangent to zero.
    if effort == Effort.LIGHT or (effort != Effort.BRIEF and "hlo.atan" in lowered.as_text()):
        options.pop(_WIDTH, None)
    return options


@functools.cache
def rewriting_works() -> bool:
    """Whether `lanes` can read this JAX's programs, and this XLA keeps a value in memory when told to.

    If not, kernels run as they are written, several times more slowly.
    """

    def loops(x: Any) -> Any:
        grown = lax.while_loop(lambda x: x < 9, lambda x: lax.optimization_barrier(x * x) + x, x)
        return lax.scan(lambda x, index: (lax.switch(index, [lax.neg, lax.abs], x), x), grown, np.arange(2))[0]

    try:
        with jax.core.eval_context():
            lowered = jax.jit(functools.partial(in_lanes, loops)).lower(np.ones(2, np.float32))
        program = lowered.compile(_accepted(Effort.REWRITTEN) | _UNOPTIMISED).as_text() or ""
    except Exception:
        return False
    # The product and the sum must have ended up in different loops.
    fused = [part for part in program.split("\n\n") if " multiply(" in part and " add(" in part]
    return _PASSES in _accepted(Effort.REWRITTEN) and all(" fusion(" in part for part in fused)


@functools.cache
def _accepted(effort: Effort) -> dict[str, Any]:
    """The settings that this XLA accepts; their names change between releases."""
    if jax.default_backend() != "cpu":
        return {}
    with jax.core.eval_context():
        probe = jax.jit(lambda _: None).lower(True)

    def accepts(options: dict[str, Any]) -> bool:
        try:
            probe.compile(options)
        except jax.errors.JaxRuntimeError:
            return False
        return True

    wanted = {**_ALWAYS, **_OPTIONS[effort]}
    return wanted if accepts(wanted) else {name: value for name, value in wanted.items() if accepts({name: value})}
