"""A regression set up for climbing, and the way back from its coordinates to the user's coefficients."""

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from burrjax.estimators.rowwise import padded_model, pooled_starts
from burrjax.estimators.surface import Surface
from burrjax.families import Family
from burrjax.fitting.regression_design import Design
from burrjax.numerics.precision import to_host
from burrjax.samples import Rows, Sample


class RegressionProblem:
    """The coefficients, on the scale of their links, are `to_coefficients @ x` at the surface's point x."""

    def __init__(self, family: Family, sample: Sample, rows: Rows, designs: list[Design]) -> None:
        self.family, self.rows, self.designs = family, rows, designs
        self.labels = [label for design in designs for label in design.labels]
        self.owners = block_diag(*(np.ones((len(design.labels), 1)) for design in designs))
        terms = sample._terms.padded()
        starts, self.step_sizes, self.spread = to_host(pooled_starts.sized(terms.rows)(family, terms))

        sizes = self.owners @ self.step_sizes
        self.to_coefficients = block_diag(*(design.to_coefficients for design in designs)) * sizes
        self.matrix = np.hstack([design.matrix for design in designs])
        self.columns = self.matrix @ self.to_coefficients
        means = rows.weight @ self.columns / rows.weight.sum()

        power = None
        if family._law.power in family.names:
            power = means * self.owners[:, family.names.index(family._law.power)]
            power = power if np.linalg.norm(power) > 1e-3 else None
        live = rows.weight > 0
        counted = Rows(*(None if column is None else column[live] for column in rows))
        kinds = tuple(kind for kind, units in sample.counts.items() if units)
        self.surface = Surface(family, padded_model(counted, self.columns[live], self.owners), kinds, power)
        # Each start is the nearest that the columns come to parameters shared by all rows.
        self.starts = [self.surface.at(means * (self.owners @ start) / sizes**2) for start in starts]

    def matrix_for(self, data: pd.DataFrame) -> np.ndarray:
        """The columns of `matrix` for new rows."""
        return np.hstack([design.matrix_for(data) for design in self.designs])
