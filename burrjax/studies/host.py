"""The user's functions that JAX cannot trace: telling which those are, and running them one replicate at a time."""

from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.compiling.kernel import kernel, replicated
from burrjax.compiling.reads import reads_of
from burrjax.compiling.snapshots import Snapshot
from burrjax.intervals.tails import side_of
from burrjax.numerics.arrays import Array, floats
from burrjax.samples import Data, by_arm
from burrjax.studies import own
from burrjax.studies.cell import Cell, Design
from burrjax.studies.replicate import Inputs, Replicate
from burrjax.studies.seeds import index_words, replicate_key
from burrjax.studies.tally import Error

# A function is tried on four of a cell's first 64 samples: those of these ranks in the number of values seen.
_DRAWN, _TRIED = 64, (0, 4, 16, 48)
_SAME = 1e-6  # relative difference between a traced answer and a plain one
_LONGEST_MESSAGE = 300


def traced(function: own.Function, cell: Cell) -> Snapshot | None:
    """The function's program; None if it must run on the host. It raises if the function could serve no sample."""
    inputs = cell.inputs
    example = (inputs.family, inputs.abstract_sample(), np.zeros(2, np.uint32))
    try:
        snapshot = Snapshot(function.answering, [example], function.role, function.label, differentiated=False)
    except Exception as untraced:
        errors = []
        for _, drawn, words in _trials(cell):
            if not isinstance(found := function(inputs.family, drawn, words), Exception):
                return None
            errors.append(found)
        own.refuse_prior(function.written, function.role, function.label, inputs.family)
        # What fails alike with values and without them is a mistake, and not a hard sample.
        if all(isinstance(each, own.Misread) or repr(each) == repr(untraced) for each in errors):
            raise errors[-1] from None
        return None
    # An `except` can swallow JAX's refusal. And NumPy's sum or mean of a tracer works, but takes in the padding.
    reads = reads_of(function.answering)
    if reads.catches or ("jax" not in reads.libraries and reads.libraries & {"numpy", "scipy"}):
        for index, drawn, words in _trials(cell):
            if not _agree(function(inputs.family, drawn, words), _answer(inputs, np.uint32(index), snapshot)):
                return None
    return snapshot


def _trials(cell: Cell) -> list[tuple[int, Data, np.ndarray]]:
    samples, words, _ = cell.draws(np.arange(_DRAWN))
    seen = [sum(int(np.count_nonzero(each.mask)) for each in by_arm(data).values()) for data in samples]
    return [(index, samples[index], words[index]) for index in np.argsort(seen, kind="stable")[list(_TRIED)]]


def _agree(plain: Any, as_traced: Any) -> bool:
    if isinstance(plain, Exception) or len(jax.tree.leaves(plain)) != len(jax.tree.leaves(as_traced)):
        return False
    pairs = zip(jax.tree.leaves(plain), jax.tree.leaves(as_traced), strict=True)
    return all(np.allclose(*pair, rtol=_SAME, atol=0, equal_nan=True) for pair in pairs)


@kernel("snapshot")
def _answer(inputs: Inputs, index: Array, snapshot: Snapshot) -> Any:
    replicate = Replicate(inputs, inputs.early_key(index))
    return snapshot(inputs.family, replicate.sample, replicate.words)


@replicated(over=("high", "low", "parameters"))
def _plugged_in(inputs: Inputs, high: Array, low: Array, parameters: Array) -> Array:
    replicate = Replicate(inputs, replicate_key(inputs.words, high, low))
    return jnp.stack(list(map(floats, replicate.as_reported(parameters))))


def lines_of(
    design: Design, number: int, indices: np.ndarray, errors: list[Error], check: Callable[[], None]
) -> Iterator[tuple[list[int], np.ndarray]]:
    """For each untraced function of that cell, where its lines lie in the cell's values, and those lines.

    What it raises is added to `errors`. `check` is called before each replicate, and may raise to stop the work.
    """
    cell, outline = design.cells[number], design.outline
    samples, words, truths = cell.draws(indices)
    for function in cell.on_host:
        answers = {}
        for place, index in enumerate(indices.tolist()):
            check()
            if isinstance(found := function(cell.inputs.family, samples[place], words[place]), Exception):
                text = f"{type(found).__name__}: " * (not isinstance(found, own.Misread)) + str(found)
                errors.append(Error(index, function.role, function.label, text[:_LONGEST_MESSAGE]))
            else:
                answers[place] = found
        if function.role == "estimator":
            yield outline.estimate_lines(number, function.label), _estimates(answers, cell, indices)
        else:
            yield outline.method_lines(number, function.label), _ends(answers, truths, outline.widths)


def _estimates(answers: dict[int, own.Estimates], cell: Cell, indices: np.ndarray) -> np.ndarray:
    """A line for each target: the function's own estimate, or else the target at the parameters that it gave."""
    parameters = np.full((len(indices), len(cell.inputs.family.names)), np.nan)
    for place, found in answers.items():
        parameters[place] = found.parameters
    values = np.array(_plugged_in(cell.inputs, *index_words(indices), parameters, blocks=cell.host_blocks(indices)))
    for place, found in answers.items():
        for target, value in enumerate(found.targets):
            if value is not None:
                values[target, place] = value
    return values


def _ends(answers: dict[int, np.ndarray], truths: np.ndarray, widths: bool) -> np.ndarray:
    ends = np.full((*truths.shape, 2), np.nan)
    for place, found in answers.items():
        ends[place] = np.where(np.isnan(found).any(axis=1, keepdims=True), np.nan, found)
    return ends.reshape(len(ends), -1).T if widths else np.asarray(side_of(ends.T, truths.T))
