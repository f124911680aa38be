"""How a study's work is cut up: which cells share a program, and the replicates in a call and in a chunk."""

import collections
import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import jax

from burrjax.compiling.devices import study_devices
from burrjax.compiling.sizing import Blocks, Pace, blocks_for
from burrjax.families import Family
from burrjax.intervals.methods import METHODS
from burrjax.intervals.resampling import SEARCH_COST
from burrjax.schemes import Complete, LeftTypeII, RightTypeII
from burrjax.schemes.stand_ins import LAYOUTS, padded_alike
from burrjax.studies.cell import Cell, Design
from burrjax.studies.estimators import estimator_of
from burrjax.studies.informed import split
from burrjax.studies.kernel import Stage

_WORTH_A_COMPILATION = 10**7  # padded values, over all replicates, that take about as long as compiling
_LARGE = 20_000  # replicates of a cell; a study of that size is seldom run only once
_CHUNKS_FOR_EACH_DEVICE = 4  # at least, so that even a small study shows progress and leaves checkpoints
_MOST_CALLS = 32  # in a chunk, which is the work that an interruption loses
# With a function that is not traced, a cell has about so many chunks, of so many replicates: few, since it is slow.
_HOST_CHUNKS, _HOST_FEWEST, _HOST_MOST = 16, 25, 1000


def batched(design: Design, replicates: int, chunk_size: int | None) -> Design:
    """The design to run: the same replicates, from fewer programs, and with the longest chunk as its `share`."""
    cells = _padded(design.cells, replicates)
    programs = [(cell.recipe, cell.rows, jax.tree.structure(cell.inputs)) for cell in cells]
    sharing = collections.Counter(programs)
    cells = [
        dataclasses.replace(cell, planned=replicates * sharing[program], is_large=replicates >= _LARGE)
        for cell, program in zip(cells, programs, strict=True)
    ]
    share = share_of(replicates * len(cells), study_devices())
    if any(cell.on_host for cell in cells):
        share = min(share, max(replicates // _HOST_CHUNKS, _HOST_FEWEST), _HOST_MOST)
    return dataclasses.replace(design, cells=tuple(cells), share=chunk_size or share)


def share_of(planned: int, devices: Sequence[Any]) -> int:
    """The most replicates in a chunk of a study that plans so many in all."""
    if [device.platform for device in devices] == ["cpu"]:  # its calls are short already
        return planned
    return math.ceil(planned / (len(devices) * _CHUNKS_FOR_EACH_DEVICE))


def sizes(cell: Cell, stage: Stage, device: Any, share: int) -> Blocks:
    """The replicates in a block and in a call. `share` is the design's."""
    recipe = cell.recipe
    methods = [recipe.method_of(name, target) for name in recipe.methods for target in cell.inputs.targets]
    used: list[Any] = [*methods, *map(estimator_of, recipe.estimators)]
    values = cell.rows * (recipe.resamples if any(method.resamples for method in used) else 1)
    fits = sum(method.cost * (recipe.resamples if method.resamples else 1) for method in used)
    fits += SEARCH_COST * (stage != Stage.NEAR)
    pace: Pace = "rare" if stage != cell.first_stage else "even" if stage == Stage.NEAR else "uneven"
    return blocks_for(values, share, pace, cell.rows * (1 + fits), device)


def chunk_length(call: int, share: int, start: int, stop: int) -> int:
    """Whole calls, for about a quarter of the replicates before `start`, or of those left if they are fewer.

    So chunks are short at first, for early progress, and at the end, so that all workers finish together.
    """
    calls = min(max(min(start, stop - start) // (4 * call), 1), _MOST_CALLS)
    return min(call * calls, share)


def _padded(given: Sequence[Cell], replicates: int) -> list[Cell]:
    """Cells that differ only in their sample sizes get one size, where compiling for each would cost more."""
    # By all that fixes a program but the rows, and then by the rows, the cells' numbers.
    alike: dict[Any, dict[int, list[int]]] = collections.defaultdict(lambda: collections.defaultdict(list))
    for index, cell in enumerate(given):
        if _can_be_padded(cell):
            others = cell.inputs._asdict() | {"scheme": None}
            alike[LAYOUTS[type(_as_censored(cell))], jax.tree.structure(others)][cell.rows].append(index)

    cells = list(given)
    for by_rows in alike.values():
        classes: dict[int, list[int]] = {}  # by the size that they are padded to
        for rows, indices in sorted(by_rows.items(), reverse=True):
            near = (size for size in classes if (size - rows) * len(indices) * replicates < _WORTH_A_COMPILATION)
            classes.setdefault(min(near, default=rows), []).extend(indices)
        for size, indices in classes.items():
            own: list[Any] = [cells[index].inputs.scheme for index in indices]
            if len({(jax.tree.structure(scheme), scheme.observed) for scheme in own}) > 1:
                stand_ins = padded_alike([_as_censored(cells[index]) for index in indices], size)
                for index, scheme in zip(indices, stand_ins, strict=True):
                    inputs = cells[index].inputs._replace(scheme=scheme)
                    cells[index] = dataclasses.replace(cells[index], inputs=inputs, rows=size)
    return cells


def _can_be_padded(cell: Cell) -> bool:
    """Estimators other than the likelihood's read the values, and resamples would multiply the waste."""
    recipe, family, true = cell.recipe, cell.inputs.family, cell.inputs.true_family
    scheme: Any = cell.inputs.scheme
    weighted = all(estimator_of(spec).takes_padding for spec in recipe.estimators)
    weighted &= not (recipe.own_intervals or cell.on_host)
    resamples = any(METHODS[split(name)[0]].resamples for name in recipe.methods)
    if not (weighted and isinstance(family, Family) and isinstance(true, Family)) or family.edge_names or resamples:
        return False
    if type(scheme) is Complete:
        return family.law.given_side == true.law.given_side
    return type(scheme) in LAYOUTS and not scheme._brief_rows


def _as_censored(cell: Cell) -> Any:
    """The cell's scheme. A complete sample is a Type-II one with nothing left, and shares that program."""
    scheme = cell.inputs.scheme
    if not isinstance(scheme, Complete):
        return scheme
    kind = RightTypeII if cell.inputs.true_family.arms[None].law.given_side == "sf" else LeftTypeII
    return kind(scheme.n, scheme.n)
