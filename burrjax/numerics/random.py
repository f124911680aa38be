"""Uniform and exponential draws from a JAX key, in a form that XLA fuses with what follows."""

import numbers
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from burrjax.numerics.arrays import Array
from burrjax.numerics.elementary import log

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))


def as_key(key: Any) -> Array:
    """A typed key from a typed key, a raw one or an integer seed."""
    if isinstance(key, numbers.Integral) and not isinstance(key, bool):
        return jax.random.key(int(key))
    dtype, shape = getattr(key, "dtype", None), getattr(key, "shape", None)
    if dtype is not None and jnp.issubdtype(dtype, jax.dtypes.prng_key) and shape == ():
        return key
    if dtype == jnp.uint32 and shape == (2,):
        return jax.random.wrap_key_data(key)
    raise TypeError(f"key must be one JAX random key, such as jax.random.key(0), not {key!r}")


def threefry(key: tuple[Array, Array], first: Array, second: Array) -> tuple[Array, Array]:
    """Threefry-2x32 (Salmon et al. 2011), as in JAX, whose CPU version is a loop that does not fuse."""
    schedule = (key[0], key[1], key[0] ^ key[1] ^ jnp.uint32(0x1BD11BDA))
    first, second = first + schedule[0], second + schedule[1]
    for block in range(1, 6):
        for rotation in _ROTATIONS[(block - 1) % 2]:
            first = first + second
            second = first ^ ((second << rotation) | (second >> (32 - rotation)))
        first = first + schedule[block % 3]
        second = second + (schedule[(block + 1) % 3] + block)
    return first, second


def uniforms(key: Array, size: int) -> Array:
    """Draws strictly inside (0, 1). In float32 they are the float64 draws, cut short."""
    words = jax.random.key_data(key)
    if words.shape != (2,):
        words = jax.random.bits(key, (2,), jnp.uint32)
    counter = lax.iota(jnp.uint32, size)
    high, low = threefry((words[0], words[1]), jnp.zeros_like(counter), counter)
    if jnp.result_type(float) == jnp.float32:
        return ((high >> 8) | 1).astype(jnp.float32) * 2.0**-24
    bits = (high.astype(jnp.uint64) << 21) | (low >> 11).astype(jnp.uint64) | 1
    return bits.astype(jnp.int64).astype(jnp.float64) * 2.0**-53


def exponentials(key: Array, size: int) -> Array:
    return -log(uniforms(key, size))
