"""Which rule places the nodes, and what is asked of it: for one posterior, and for a study's replicates."""

import math
import sys
from typing import NamedTuple, TypeVar

import numpy as np

from burrjax.bayes import nuts
from burrjax.bayes.grid import MOST_PARAMETERS, Grid
from burrjax.bayes.lattice import Lattice
from burrjax.bayes.location import edge_objection
from burrjax.bayes.nodes import Located, Rule
from burrjax.bayes.sampled import Sampled
from burrjax.families import Parametric
from burrjax.numerics import checks
from burrjax.numerics.sizes import MOST_RESAMPLES, as_size, require_room
from burrjax.warning import warn

T = TypeVar("T")

_FEWEST_DRAWS = 20  # so that each half of a chain has an autocorrelation


class Accuracy(NamedTuple):
    """What is asked of a rule's estimate of its error. That estimate is cautious: the real error is far smaller."""

    goal: float  # the rule is refined until it is met
    warn_above: float
    refuse_above: float  # the nodes have not resolved the integrand, so the estimate of the error is itself unsound
    advice: str = ""

    def checked(self, value: T, error: float, what: str) -> T:
        """The value, with a warning if it is rough; an error if it is no answer."""
        if not error <= self.refuse_above:
            raise ValueError(
                f"{what} could not be integrated (estimated error {error:.1g}). The integral may diverge, as under "
                "an improper posterior, or the prior may not be smooth. Give a smooth prior with lighter tails."
            )
        if error > self.warn_above:
            warn(f"{what} may be in error by {error:.1g}{self.advice}", RuntimeWarning)
        return value


ACCURACY = {
    "quadrature": Accuracy(1e-6, 1e-4, 3e-2),  # a larger error would show in the four digits that papers print
    "importance": Accuracy(3e-4, 3e-3, 3e-2, ". Try method='nuts'"),
    # The diagnostics speak for the usual error of draws. A larger one comes from a few extreme draws.
    "nuts": Accuracy(np.inf, 0.2, sys.float_info.max, ": it rests on a few extreme draws, so use quantiles"),
}


class Sampling(NamedTuple):
    """How one posterior is found."""

    method: str = "auto"
    chains: int = 4
    draws: int = 2000
    seed: int = 0

    def checked(self, model: Parametric) -> "Sampling":
        """With a method in place of "auto"."""
        checks.require_one_of("method", self.method, ["auto", *ACCURACY])
        if objection := edge_objection(model):
            raise ValueError(f"{model!r} cannot be integrated: {objection}.")
        is_small = len(model.names) <= MOST_PARAMETERS
        method = self.method if self.method != "auto" else "quadrature" if is_small else "nuts"
        if method == "quadrature" and not is_small:
            raise ValueError(
                f"family must have at most {MOST_PARAMETERS} free parameters for quadrature, but {model!r} has "
                f"{len(model.names)}. Fix some, or use method='importance' or 'nuts'."
            )
        if method != "nuts":
            return Sampling(method)
        chains = checks.as_count("chains", self.chains)
        draws = as_size("draws", self.draws, MOST_RESAMPLES, _FEWEST_DRAWS)
        require_room("the draws", chains * draws * len(model.names))
        nuts.blackjax()
        return Sampling(method, chains, draws, checks.as_count("seed", self.seed, 0))

    def first_rule(self, located: Located) -> Rule:
        """Each figure then refines it as far as that figure needs."""
        if self.method == "nuts":
            return Sampled(located, nuts.Sampler(self.chains, self.draws), self.seed)
        return Grid.even(len(located.density.model.names)) if self.method == "quadrature" else Lattice()


class Tolerance(NamedTuple):
    """A study's, on a rule's estimates of its errors. `experiments/posteriors.py` measures the real ones."""

    mass: float  # of the normalising integral, relative to it
    mean: float  # in posterior standard deviations
    end: float
    relative_mean: float = np.inf  # to the figure itself
    relative_end: float = np.inf


class Attempt(NamedTuple):
    rule: Grid | Lattice | nuts.Sampler
    tolerance: Tolerance
    # It is only for a posterior that no other rule could follow. It would seldom mend one figure, and is slow.
    is_last_resort: bool = False

    @property
    def is_sampled(self) -> bool:
        return isinstance(self.rule, nuts.Sampler)

    @property
    def size(self) -> int:
        """The number of nodes."""
        return math.prod(self.rule.counts if isinstance(self.rule, Grid) else self.rule)


_ON_GRID = Tolerance(3e-3, 0.1, 0.025, 3e-3, 7e-4)
_FINE, _COARSE = Tolerance(3e-3, 1e-2, 2.5e-2, 1.5e-3, 1e-3), Tolerance(1e-2, 7e-3, 1.2e-2)
_DRAWN = Tolerance(0.05, 0.2, 0.3)  # among thousands of replicates, some chains differ by chance
_FINEST_LATTICE = 18  # doublings: one replicate then takes about as long as a chain
_MOST_FOR_LATTICE = 12  # parameters; with more, its weights are seldom even enough


def attempts(size: int) -> list[Attempt]:
    """The rules that a study tries in turn, for so many parameters. Each is compiled, so they are few and fixed."""
    if size > _MOST_FOR_LATTICE:
        return [Attempt(nuts.Sampler(2, 1000), _DRAWN)]
    first = max((size + 1) // 2, 2) + 10  # 4,096 nodes up to four parameters, and twice as many for each two more
    lattices = [Lattice(2 ** min(first + more, _FINEST_LATTICE)) for more in (0, 2, 5)]
    if size > MOST_PARAMETERS:
        return [
            *(Attempt(lattice, _COARSE) for lattice in dict.fromkeys(lattices)),
            Attempt(nuts.Sampler(4, 5000), _DRAWN, True),
        ]
    if size == MOST_PARAMETERS:
        grids = Attempt(Grid.even(3, 65, 24), _ON_GRID), Attempt(Grid.even(3, 129, 40), _ON_GRID, True)
        return [*(Attempt(lattice, _FINE) for lattice in lattices), *grids]
    settings = [(129, 30), (1025, 300)] if size == 1 else [(33, 16), (65, 24), (129, 150)]
    return [Attempt(Grid.even(size, *each), _ON_GRID) for each in settings]
