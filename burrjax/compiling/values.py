"""The parts of a graph."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from burrjax.compiling.jaxprs import bound

_numbers = itertools.count()


@dataclass(eq=False, slots=True)
class Value:
    shape: tuple[int, ...]  # for one replicate
    dtype: Any
    varies: bool = False  # between replicates
    uniform: Any = None  # a NumPy scalar, if every element is known to be that
    constant: Any = None  # an array that the function closed over
    source: "Step | None" = None
    number: int = field(default_factory=_numbers.__next__)  # in order of making, so that sorting is repeatable

    @property
    def size(self) -> int:
        return math.prod(self.shape)


@dataclass(eq=False, slots=True)
class Step:
    name: str
    primitive: Any
    params: dict[str, Any]
    inputs: tuple[Value, ...]
    outputs: tuple[Value, ...]
    bodies: tuple["Graph", ...] = ()  # of a loop or of branches
    effects: bool = False

    def applied(self, arrays: Sequence[Any], **changed: Any) -> list[Any]:
        """The primitive's results on these arrays, with any of its settings `changed`."""
        return bound(self.primitive, {**self.params, **changed}, arrays)


@dataclass(eq=False)
class Graph:
    inputs: list[Value]
    steps: list[Step] = field(default_factory=list)
    outputs: list[Value] = field(default_factory=list)
    # The results of special functions, each with the name of its primitive, and its arguments.
    special: dict[Value, tuple[str, tuple[Value, ...]]] = field(default_factory=dict)
