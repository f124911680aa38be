"""Lets cells of different sample sizes share one compiled program, where compiling would outlast the work.

A scheme's first draws do not depend on how many follow, so a padded sample is the same sample.
"""

import collections
import dataclasses
from typing import Any

import jax
import numpy as np

from burrjax import schemes
from burrjax.families import Family
from burrjax.intervals.methods import METHODS
from burrjax.schemes.padded import PaddedBinomial, PaddedSequence, PaddedTypeII
from burrjax.studies.design import Cell, Design
from burrjax.studies.estimators import estimator_of
from burrjax.studies.informed import split

_WORTH_A_COMPILATION = 10**7  # padded values, over all replicates, that take about as long as compiling
_LARGE = 20_000  # replicates of a cell; a study of that size is seldom run only once
_SEQUENTIAL = (schemes.Progressive, schemes.FirstFailure, schemes.GeneralizedOrder)


def padded(design: Design, replicates: int) -> Design:
    """The design to run: the same replicates, from fewer programs."""
    alike: dict[Any, dict[int, list[int]]] = collections.defaultdict(lambda: collections.defaultdict(list))
    for index, cell in enumerate(design.cells):
        if kind := _kind(cell):
            others = cell.inputs._asdict() | {"scheme": None}
            alike[kind, jax.tree.structure(others)][cell.rows].append(index)

    cells = list(design.cells)
    for (kind, _), by_rows in alike.items():
        classes: dict[int, list[int]] = {}
        for rows, indices in sorted(by_rows.items(), reverse=True):
            near = (size for size in classes if (size - rows) * len(indices) * replicates < _WORTH_A_COMPILATION)
            classes.setdefault(min(near, default=rows), []).extend(indices)
        for size, indices in classes.items():
            own: list[Any] = [cells[index].inputs.scheme for index in indices]
            if len({(jax.tree.structure(scheme), scheme.observed) for scheme in own}) > 1:
                for index, scheme in zip(indices, _stand_ins(kind, own, size), strict=True):
                    inputs = cells[index].inputs._replace(scheme=scheme)
                    cells[index] = dataclasses.replace(cells[index], inputs=inputs, rows=size)
    programs = [(cell.recipe, cell.rows, jax.tree.structure(cell.inputs)) for cell in cells]
    sharing = collections.Counter(programs)
    cells = [
        dataclasses.replace(cell, planned=replicates * sharing[program], is_large=replicates >= _LARGE)
        for cell, program in zip(cells, programs, strict=True)
    ]
    return dataclasses.replace(design, cells=tuple(cells))


def _kind(cell: Cell) -> str | None:
    """Cells of one kind can share a program. Other estimators read the values, and resamples multiply waste."""
    recipe, family, scheme = cell.recipe, cell.inputs.family, type(cell.inputs.scheme)
    true = cell.inputs.true_family
    weighted = all(estimator_of(spec).takes_padding for spec in recipe.estimators)
    resamples = any(METHODS[split(name)[0]].resamples for name in recipe.methods)
    if not (weighted and isinstance(family, Family) and isinstance(true, Family)) or family.edge_names or resamples:
        return None
    if scheme is schemes.Complete:
        return family.law.side if family.law.side == true.law.side else None
    kinds: dict[type, str] = {schemes.RightTypeII: "sf", schemes.LeftTypeII: "cdf"}
    return (kinds | dict.fromkeys(_SEQUENTIAL, "sequence") | {schemes.BinomialProgressive: "binomial"}).get(scheme)


def _stand_ins(kind: str, own: list[Any], size: int) -> list[schemes.Scheme]:
    if kind == "sequence":
        return [PaddedSequence(np.pad(scheme.gammas, (0, size - scheme.observed))) for scheme in own]
    if kind == "binomial":
        units = np.arange(max(scheme.n - scheme.observed for scheme in own))
        return [PaddedBinomial(each.observed, 1.0 * (units < each.n - each.observed), each.p, size) for each in own]
    return [PaddedTypeII(scheme.n, scheme.observed, kind, size) for scheme in own]
