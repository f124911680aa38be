"""What the kernel being traced is tuned for. It changes how values are computed, and never which."""

import enum
from typing import Any

import jax
from jax import lax


class Tuning(enum.IntEnum):
    NONE = 0  # the code is compiled with settings that are not ours, or not for a CPU
    COMPILATION = 1  # one small problem
    SPEED = 2


TUNING = jax.make_user_context(Tuning.NONE)  # part of the key of JAX's caches


def for_speed() -> bool:
    return bool(TUNING.value == Tuning.SPEED)


def computed_once(tree: Any) -> Any:
    """`tree`, kept in memory. XLA takes all arithmetic for cheap, and repeats it in each loop that uses it."""
    return jax.tree.map(lax.optimization_barrier, tree) if TUNING.value else tree
