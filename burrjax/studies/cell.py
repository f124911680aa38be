"""A design that has been checked, its cells, and their samples as Python sees them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np

from burrjax.compiling.kernel import replicated
from burrjax.compiling.sizing import Blocks, blocks_for
from burrjax.families import Member
from burrjax.numerics.arrays import Array, floats
from burrjax.numerics.precision import in_float64, single_precision
from burrjax.samples import Data, map_samples
from burrjax.schemes import Scheme
from burrjax.schemes.stand_ins import Pinned, stand_ins_of
from burrjax.studies import own
from burrjax.studies.kernel import Recipe, Stage
from burrjax.studies.outline import Outline
from burrjax.studies.replicate import Inputs, Replicate, under
from burrjax.studies.seeds import index_words, replicate_key

_PYTHON_CALL = 1 << 18  # the values in a plain fit that takes about as long as a user's function in Python
# Two precisions draw the same samples if, in so many replicates, all but that share of the numbers are so close.
# Rounding may move a value far in a tail, or take it past a censoring time; other random bits change nearly all.
_COMPARED, _SHARE_APART, _CLOSE = 16, 0.01, 0.01


class Draws(NamedTuple):
    """With an entry for each replicate."""

    samples: list[Data]
    words: np.ndarray  # of the key for a user's function
    truths: np.ndarray  # of the targets


@dataclass(frozen=True, eq=False)
class Cell:
    """One distribution under one scheme."""

    scheme: Scheme | dict[Any, Scheme]  # as it was given; `inputs` may hold a stand-in
    inputs: Inputs
    recipe: Recipe
    first_stage: Stage
    rows: int  # the length of the samples' arrays
    planned: int = 0  # replicates that will be run with its program, in this cell and in others
    is_large: bool = False  # so that it is compiled, whatever that is expected to save
    on_host: tuple[own.Function, ...] = ()  # the user's functions that are not traced

    @property
    def distribution(self) -> Member:
        return self.inputs.true_family.at(self.inputs.true_theta.tolist())

    @property
    def draws_counts(self) -> bool:
        """Whether it draws the number of unseen units at once, which is another stream than drawing each."""
        drawn = stand_ins_of(self.inputs.scheme)
        return any(each._brief_rows and not each._same_when_brief for each in drawn)

    @cached_property
    def depends_on_precision(self) -> bool:
        """Whether float32 draws other samples than float64. It does if a user's function calls `jax.random`."""
        has_own_scheme = any(isinstance(each, Pinned) for each in stand_ins_of(self.inputs.scheme))
        if not (has_own_scheme or getattr(self.inputs.truth_from, "function", None)):
            return False

        def numbers(inputs: Inputs) -> np.ndarray:
            indices = np.arange(_COMPARED)
            samples, *_ = _drawn(inputs, *index_words(indices), blocks=self.host_blocks(indices))
            return np.concatenate([np.asarray(leaf, float).ravel() for leaf in jax.tree.leaves(samples)])

        with jax.enable_x64(True):
            double = numbers(self.inputs)
        with single_precision():
            single = numbers(jax.device_put(self.inputs))
        return bool(np.mean(~np.isclose(single, double, rtol=_CLOSE, atol=0, equal_nan=True)) > _SHARE_APART)

    @in_float64
    def replay(self, index: int, dtype: str = "float64") -> Data:
        """In float64, the sample that a study in `dtype` drew."""
        high, low = index_words(np.array([index], np.int64))
        key = replicate_key(self.inputs.words, high[0], low[0])
        if dtype == "float64" or not self.depends_on_precision:
            return under(self.inputs.sample(key), self.scheme)
        with single_precision():
            single = jax.device_put(self.inputs).sample(key)
        return under(jax.tree.map(_in_double, single), self.scheme)

    def draws(self, indices: np.ndarray) -> Draws:
        """These replicates, for work in Python. The samples have their padding, and no scheme."""
        found = _drawn(self.inputs, *index_words(indices), blocks=self.host_blocks(indices))
        data, words, truths = jax.tree.map(lambda leaf: np.moveaxis(np.asarray(leaf), -1, 0), found)
        leaves, structure = jax.tree.flatten(data)
        return Draws([jax.tree.unflatten(structure, each) for each in zip(*leaves, strict=True)], words, truths)

    def host_blocks(self, indices: np.ndarray) -> Blocks:
        """For a kernel whose time is slight beside that of the Python which it serves."""
        return blocks_for(self.rows, len(indices), "rare", _PYTHON_CALL)


@dataclass(frozen=True, eq=False)
class Design:
    outline: Outline
    cells: tuple[Cell, ...]
    dtype: str
    share: int = 1 << 20  # the most replicates in a chunk


def _in_double(leaf: Array) -> Array:
    return floats(leaf) if leaf.dtype == np.float32 else leaf


@replicated(over=("high", "low"))
def _drawn(inputs: Inputs, high: Array, low: Array) -> tuple[Data, Array, Array]:
    replicate = Replicate(inputs, replicate_key(inputs.words, high, low))
    data = map_samples(lambda sample: sample.under(None), replicate.sample)
    return data, replicate.words, floats(inputs.truths_of(replicate.key))
