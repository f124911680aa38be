"""The verdict of `tails` for one concrete posterior, in words."""

import jax
import numpy as np

from burrjax.bayes.density import Density
from burrjax.bayes.evaluation import free_values
from burrjax.bayes.joint import Joint, Peak
from burrjax.bayes.prior_bounds import refuse_walls
from burrjax.bayes.rays import SIDES, Rays, follow
from burrjax.bayes.reach import Box
from burrjax.bayes.setup import Prepared, frame
from burrjax.bayes.tails import Tails, improper_ends
from burrjax.compiling.kernel import kernel
from burrjax.models.targets import Target


@kernel()
def _follow(density: Density, peak: Peak, box: Box) -> Rays:
    return follow(Joint(density), peak, box)


class Existence:
    """Which of a posterior's means exist. An improper posterior raises a ValueError."""

    def __init__(self, prepared: Prepared, peak: Peak) -> None:
        self._density = density = prepared.density
        refuse_walls(density, peak)
        _, box, spans = frame(density, prepared.starts)
        self._rays = jax.tree.map(np.asarray, _follow(density, peak, box))
        # Where the climb ran into its box, the other rays start from no peak, and say little.
        ends = self._rays.is_cornered if self._rays.is_cornered.any() else improper_ends(self._rays)
        for axis, side in np.argwhere(ends.reshape(-1, len(SIDES))):
            name, end = density.names[axis], spans[axis].high if SIDES[side] > 0 else spans[axis].low
            written = f"{float(end):.6g}".replace("inf", "∞").replace("-", "−")
            raise ValueError(
                f"the posterior is improper: as {name} → {written}, likelihood times prior falls too slowly to "
                f"have a finite integral, as far as floating point can follow it.{prepared.causes[name]} Give a "
                "prior with a lighter tail there."
            )

    def tails(self, target: Target) -> Tails:
        model = self._density.model
        return Tails(
            self._rays, model, target, self._density.has_gamma, lambda held, rows: free_values(held, model, rows)
        )
