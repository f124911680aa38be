"""Every new shape needs a new program, so arrays are padded to a few sizes.

Padding repeats the last row, where every formula is sure to be finite, and gives it a weight of zero.
"""

from typing import Any

import jax
import numpy as np

SMALLEST_PADDED = 128


def padded(array: Any, size: int, axis: int = 0) -> Any:
    """The array, with its last entry along `axis` repeated up to `size`."""
    return array if array.shape[axis] >= size else array.take(np.arange(size), axis, mode="clip")


def with_zeros(weights: Any, size: int) -> np.ndarray:
    return np.pad(weights, (0, size - len(weights)))


def padded_table(table: Any, size: int) -> Any:
    """A named tuple of concrete columns in `size` rows. The added ones have no `weight`."""
    longer = jax.tree.map(lambda column: padded(np.asarray(column), size), table)
    return longer._replace(weight=with_zeros(table.weight, size))


def size_class(size: int) -> int:
    """16, 24, 32, 48 and so on. Resamples take time by the row, so these lie closer than `padded_size`."""
    power = 1 << max((int(size) - 1).bit_length(), 4)
    return 3 * power // 4 if size <= 3 * power // 4 and power > 16 else power


def padded_size(size: int, growth: int = 4) -> int:
    """The next of a few sizes, so that new data seldom mean a new program."""
    padded = SMALLEST_PADDED
    while padded < size:
        padded *= growth if padded < 2**15 else 2
    return padded
