"""Lets cells of different sample sizes share one compiled program, where compiling would outlast the work.

A scheme's first draws do not depend on how many follow, so a padded sample is the same sample.
"""

import collections
import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from burrjax import schemes
from burrjax.families import Distribution
from burrjax.intervals.methods import RESAMPLING
from burrjax.numerics.arrays import Array, floats
from burrjax.samples import Points, Sample, Terms
from burrjax.schemes.drawing import order_statistics, point
from burrjax.schemes.progressive import binomial_removals
from burrjax.studies.design import Cell, Design
from burrjax.studies.estimators import LIKELIHOOD, is_prior

_WORTH_A_COMPILATION = 10**7  # padded values, over all replicates, that take about as long as compiling
_SEQUENTIAL = (schemes.Progressive, schemes.FirstFailure, schemes.GeneralizedOrder)


class PaddedTypeII(schemes.Scheme):
    """The first `observed` of `n` values from the end `side`, in `size` rows."""

    n: Array
    observed: Array
    side: Any
    size: int
    _arguments = ("n", "observed")
    _censors_at_values = True

    def simulate(self, key: Any, d: Distribution) -> Sample:
        rank, n, observed = jnp.arange(self.size, dtype=float), floats(self.n), floats(self.observed)
        values = order_statistics(key, d, jnp.where(rank < observed, n - rank, jnp.inf), self.side)
        if self.side == "sf":
            last = point(values[self.observed - 1], n - observed)
            return Sample(Terms(Points(values, floats(rank < observed)), right=last))
        first = point(values[self.size - self.observed], n - observed)
        return Sample(Terms(Points(values, floats(rank < observed)[::-1]), left=first))


class PaddedSequence(schemes.Scheme):
    """Generalized order statistics. Nobody is at risk in the padding."""

    gammas: Array
    _arguments = ("gammas",)
    _censors_at_values = True

    def simulate(self, key: Any, d: Distribution) -> Sample:
        return _sequence(key, d, floats(self.gammas))


class PaddedBinomial(schemes.Scheme):
    """`BinomialProgressive` in `size` rows. `spare` is 1 for each unit that is removed, and then 0."""

    observed: Array
    spare: Array
    p: Array
    size: int
    _arguments = ("observed", "spare", "p")
    _censors_at_values = True

    def simulate(self, key: Any, d: Distribution) -> Sample:
        removals = binomial_removals(key, self.p, self.spare, self.observed, self.size)
        leaving = removals + floats(jnp.arange(self.size) < self.observed)
        return _sequence(key, d, jnp.cumsum(leaving[::-1])[::-1])


def _sequence(key: Array, d: Distribution, gammas: Array) -> Sample:
    values, seen = order_statistics(key, d, jnp.where(gammas > 0, gammas, jnp.inf)), floats(gammas > 0)
    return Sample(Terms(Points(values, seen), right=Points(values, gammas - jnp.append(gammas[1:], 0.0) - seen)))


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
    return dataclasses.replace(design, cells=tuple(cells))


def _kind(cell: Cell) -> str | None:
    """Cells of one kind can share a program. Other estimators read the values, and resamples multiply waste."""
    recipe, family, scheme = cell.recipe, cell.inputs.family, type(cell.inputs.scheme)
    weighted = all(spec in (LIKELIHOOD, "bayes") or is_prior(spec) for spec in recipe.estimators)
    if not weighted or family.edge_names or set(recipe.methods) & set(RESAMPLING):
        return None
    if scheme is schemes.Complete:
        return family._law.side if family._law.side == cell.inputs.true_family._law.side else None
    kinds: dict[type, str] = {schemes.RightTypeII: "sf", schemes.LeftTypeII: "cdf"}
    return (kinds | dict.fromkeys(_SEQUENTIAL, "sequence") | {schemes.BinomialProgressive: "binomial"}).get(scheme)


def _stand_ins(kind: str, own: list[Any], size: int) -> list[schemes.Scheme]:
    if kind == "sequence":
        return [PaddedSequence(np.pad(scheme.gammas, (0, size - scheme.observed))) for scheme in own]
    if kind == "binomial":
        units = np.arange(max(scheme.n - scheme.observed for scheme in own))
        return [PaddedBinomial(each.observed, 1.0 * (units < each.n - each.observed), each.p, size) for each in own]
    return [PaddedTypeII(scheme.n, scheme.observed, kind, size) for scheme in own]
