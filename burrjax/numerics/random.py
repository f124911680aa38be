"""Uniform and exponential draws from a JAX key, in a form that XLA fuses with what follows."""

import numbers
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from burrjax.compiling.threefry import threefry
from burrjax.numerics.arrays import Array, ArrayLike
from burrjax.numerics.elementary import log, log_near_one

_GOLDEN = 0x9E3779B97F4A7C15
_ONE_BITS = np.float64(1).view(np.uint64)
_MIXES = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB))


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


def arm_key(key: Array, index: int) -> Array:
    """The key of one of several samples, from a counter that no other draw uses."""
    words = threefry(_words(key), jnp.uint32(2), jnp.uint32(index))
    return jax.random.wrap_key_data(jnp.stack(words), impl="threefry2x32")


def indexed_key(words: Array, index: Array) -> Array:
    """One of a run of keys, from the two words of the run's own."""
    found = threefry((jnp.asarray(words[0]), jnp.asarray(words[1])), jnp.uint32(3), index)
    return jax.random.wrap_key_data(jnp.stack(found), impl="threefry2x32")


def _words(key: Array) -> tuple[Array, Array]:
    words = jax.random.key_data(key)
    if words.shape != (2,):
        words = jax.random.bits(key, (2,), jnp.uint32)
    return words[0], words[1]


def uniforms(key: Array, size: int, skip: ArrayLike = 0) -> Array:
    """Draws strictly inside (0, 1), after the first `skip`. In float32 they are the float64 ones, cut short."""
    bits = _bits(key, size, skip)
    if bits.dtype == jnp.uint32:
        return ((bits >> 8) | 1).astype(jnp.float32) * 2.0**-24
    # The top 52 bits and then a 1, by way of [1, 2), since few processors convert vectors of 64-bit integers.
    return lax.bitcast_convert_type((bits >> 12) | _ONE_BITS, jnp.float64) - (1 - 2.0**-53)


def exponentials(key: Array, size: int) -> Array:
    """−log of `uniforms`. In float32 more bits are used, or the smallest draws would have few digits."""
    if jnp.result_type(float) == jnp.float64:
        return -log(uniforms(key, size))
    bits = _bits(key, size) | 1
    return -log_near_one(bits.astype(jnp.float32) * 2.0**-32, (~bits + 1).astype(jnp.float32) * -(2.0**-32))


def _bits(key: Array, size: int, skip: ArrayLike = 0) -> Array:
    """Words of SplitMix64 (Steele, Lea and Flood 2014), which passes BigCrush at a sixth of Threefry's cost.

    The stream starts from a Threefry hash of the key, so that neighbouring keys give unrelated streams.
    """
    high, low = threefry(_words(key), jnp.uint32(0), jnp.uint32(0))
    if jnp.result_type(float) == jnp.float32:
        return _splitmix_by_halves(high, low, size, skip)
    return _splitmix((high.astype(jnp.uint64) << 32) | low.astype(jnp.uint64), size, skip)


def _splitmix(seed: Array, size: int, skip: ArrayLike = 0) -> Array:
    bits = seed + (lax.iota(jnp.uint64, size) + jnp.uint64(skip + 1)) * np.uint64(_GOLDEN)
    for shift, factor in _MIXES:
        bits = (bits ^ (bits >> shift)) * np.uint64(factor)
    return bits ^ (bits >> 31)


def _splitmix_by_halves(seed_high: Array, seed_low: Array, size: int, skip: ArrayLike = 0) -> Array:
    """The top 31 bits of `_splitmix` in a 32-bit word, for when JAX has no 64-bit integers."""

    def times(high: Array, low: Array, factor: int) -> tuple[Array, Array]:
        upper, lower = map(np.uint32, divmod(factor, 1 << 32))
        return high * lower + low * upper + lax.mulhi(low, lower), low * lower

    high, low = times(jnp.uint32(0), lax.iota(jnp.uint32, size) + jnp.uint32(skip + 1), _GOLDEN)
    high, low = high + seed_high + (low + seed_low < low).astype(jnp.uint32), low + seed_low
    for shift, factor in _MIXES:
        high, low = times(high ^ (high >> shift), low ^ ((low >> shift) | (high << (32 - shift))), factor)
    return high
