"""What the rules share."""

from collections.abc import Callable
from typing import Any

import numpy as np

from burrjax.compiling.values import Step

Function = Callable[..., Any]
Rule = Callable[[Step], Function | None]
Shape = tuple[int, ...]


class Untranslatable(Exception):
    """The program must be compiled."""


def filled(shape: Shape, x: Any) -> np.ndarray:
    """`x` broadcast to `shape`, in a fifth of the time that `np.broadcast_to` takes."""
    result = np.empty(shape, x.dtype)
    result[...] = x
    return result


def lanes_of(*pairs: tuple[Any, int]) -> Shape:
    """The length of the replicates' axis, if there is one, from operands and their own ranks."""
    return max(x.shape[rank:] for x, rank in pairs)


def along(axis: int, index: Any) -> tuple[Any, ...]:
    return (*[slice(None)] * axis, index)


def rank_of(step: Step) -> int:
    return len(step.inputs[0].shape)
