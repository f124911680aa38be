"""Random keys, and the description of a cell from which they come. Stored studies rely on both, so neither changes.

A key is two 32-bit *words*. Each is made from another by Threefry, with a counter of two words that is its own.
"""

import dataclasses
import hashlib
import json
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.compiling.threefry import threefry
from burrjax.families import Distribution, Family, Member, Parametric
from burrjax.numerics.arrays import Array
from burrjax.schemes import Scheme


def described(value: Any) -> Any:
    """A family, distribution, scheme or setting as JSON values, exact to the last bit."""
    if isinstance(value, Family):
        return {"name": value.name, "free": list(value.names), "fixed": described(value.fixed)}
    if isinstance(value, Distribution):
        return {"name": value.family.name, "params": described({**value.family.fixed, **value.params})}
    if isinstance(value, Parametric):
        arms = {arm: described(family) for arm, family in value.arms.items()}
        return {
            "name": value.name,
            "free": list(value.names),
            "fixed": described(value.fixed),
            "arms": described(arms),
        }
    if isinstance(value, Member):
        return {"model": described(value.family), "params": described(value.params)}
    if isinstance(value, Scheme):
        return {"name": type(value).__name__, "settings": chosen(value, value._settings())}
    if isinstance(value, dict):
        return {str(name): described(item) for name, item in value.items()}
    if isinstance(value, np.ndarray | np.generic | jax.Array):
        return described(value.tolist())
    if isinstance(value, list | tuple):
        return [described(item) for item in value]
    if isinstance(value, float) and not np.isfinite(value):
        return str(value)
    if value is None or isinstance(value, bool | int | float | str):
        return value
    return getattr(value, "__name__", type(value).__name__)


def chosen(holder: Any, settings: dict[str, Any]) -> dict[str, Any]:
    """The settings of a dataclass that are not its defaults, so that a later release may add a field."""
    defaults = {field.name: described(field.default) for field in dataclasses.fields(holder)}
    return {name: value for name, value in described(settings).items() if value != defaults[name]}


def cell_words(seed: int, distribution: Member, scheme: Any) -> np.ndarray:
    """The cell's key: the first 64 bits of a hash of the seed, the true law and the scheme."""
    text = json.dumps([seed, described(distribution), described(scheme)], sort_keys=True, separators=(",", ":"))
    return np.frombuffer(hashlib.sha256(text.encode()).digest()[:8], ">u4").astype(np.uint32)


def index_words(indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The high and low halves of replicates' indices."""
    return (indices >> 32).astype(np.uint32), indices.astype(np.uint32)


def replicate_key(words: Array, high: Array | np.uint32, low: Array | np.uint32) -> Array:
    """The cell's key with the index folded in. Distinct indices give distinct keys."""
    key = threefry((jnp.asarray(words[0]), jnp.asarray(words[1])), jnp.asarray(high), jnp.asarray(low))
    return jax.random.wrap_key_data(jnp.stack(key), impl="threefry2x32")


def truth_key(key: Array) -> Array:
    """A key for a replicate's true parameters, where those are drawn. No other draw uses its counter."""
    return replicate_key(jax.random.key_data(key), jnp.uint32(1), jnp.uint32(1))


def future_key(key: Array) -> Array:
    """A key for a replicate's values to come. No other draw uses its counter."""
    return replicate_key(jax.random.key_data(key), jnp.uint32(1), jnp.uint32(2))


def resampling_key(key: Array) -> Array:
    """A key for a replicate's bootstrap, from a counter that no draw of the sample uses."""
    return replicate_key(jax.random.key_data(key), jnp.uint32(1), jnp.uint32(0))
