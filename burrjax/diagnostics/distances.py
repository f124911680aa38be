"""How far one sample lies from each of many fitted laws, in one compiled program."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np

from burrjax.compiling.kernel import kernel
from burrjax.diagnostics.discrepancy import TESTS, Cells, fitted_edge, share_below, statistics_of, values_of
from burrjax.families import Family
from burrjax.fitting.result import Fit
from burrjax.numerics.arrays import Array
from burrjax.numerics.precision import in_float64
from burrjax.samples import Sample

DISTANCES = ("ks", "cvm", "ad")


@in_float64
def distances(fits: Sequence[Fit], sample: Sample) -> np.ndarray:
    """A row of `DISTANCES` for each fit; NaN where it has no answer."""
    # Every limit has a place, reached or not, so that the program does not depend on the verdicts.
    families = sorted({law: None for fit in fits for law in (fit.family, *fit.family.limits)}, key=repr)
    waiting = {row: fit.distribution for row, fit in enumerate(fits) if np.isfinite(fit.aic)}
    found, padded = np.full((len(fits), len(DISTANCES)), np.nan), sample.padded().bare()
    while waiting:  # a second turn is needed only if two fits end at different members of one law
        turn = {d.family: d.params for d in waiting.values()}
        thetas = [np.array([turn.get(law, {}).get(name, np.nan) for name in law.names]) for law in families]
        table = np.asarray(_statistics(families, thetas, padded))
        for row in [row for row, d in waiting.items() if d.params == turn[d.family]]:
            found[row] = table[families.index(waiting.pop(row).family), [*map(list(TESTS).index, DISTANCES)]]
    return found


@kernel()
def _statistics(families: list[Family], thetas: list[Array], sample: Sample) -> Array:
    terms, cells = sample.terms, Cells(1.0)
    x = values_of(terms, cells)
    shares = [share_below(family.at(theta), x, terms) for family, theta in zip(families, thetas, strict=True)]
    edges = jnp.array([fitted_edge(family) for family in families])
    return jax.lax.map(lambda row: statistics_of(terms, cells, *row), (jnp.stack(shares), edges))
