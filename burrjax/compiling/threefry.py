"""JAX's hash for random keys, in operators that JAX and NumPy share."""

import numpy as np

from burrjax.compiling.context import Array

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))


def threefry(key: tuple[Array, Array], first: Array, second: Array) -> tuple[Array, Array]:
    """Threefry-2x32 (Salmon et al. 2011), as in JAX, whose CPU version is a loop that does not fuse."""
    schedule = (key[0], key[1], key[0] ^ key[1] ^ np.uint32(0x1BD11BDA))
    first, second = first + schedule[0], second + schedule[1]
    for block in range(1, 6):
        for rotation in _ROTATIONS[(block - 1) % 2]:
            first = first + second
            second = first ^ ((second << rotation) | (second >> (32 - rotation)))
        first = first + schedule[block % 3]
        second = second + (schedule[(block + 1) % 3] + block)
    return first, second
