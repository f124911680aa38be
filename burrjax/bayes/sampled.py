"""A sampler's draws as a `Posterior` shows them: by parameter, with their diagnostics, and for ArviZ."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import numpy as np
from scipy import special

from burrjax.bayes import nuts
from burrjax.bayes.nodes import Located, Nodes
from burrjax.compiling.devices import cpu
from burrjax.compiling.kernel import kernel, planned
from burrjax.numerics.arrays import Array, concrete
from burrjax.tables import Printable, Table
from burrjax.warning import warn

_MOST_RHAT = 1.01  # the bound of Vehtari et al. (2021)
_LEAST_EFFECTIVE = 400  # draws; with fewer, R̂ itself is unreliable (Vehtari et al. 2021)
_TAIL = 0.05


@dataclass(frozen=True, repr=False)
class Diagnostics(Printable):
    """How well a sampler's chains mixed, by the figures of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021).

    Attributes:
        rhat: By parameter, the split R̂ of the ranks.
        ess: By parameter, the effective number of draws behind the middle of its marginal.
        ess_tail: The same, behind its 5% and 95% points.
        divergences: The number of steps that went astray.

    Examples:
        A sampled posterior has one as `diagnostics`. This one is made up, to show a fault:

        >>> from burrjax.bayes.sampled import Diagnostics
        >>> Diagnostics(rhat={"c": 1.2}, ess={"c": 900.0}, ess_tail={"c": 700.0}, divergences=0).faults
        ['R̂ exceeds 1.01 for c']
    """

    rhat: dict[str, float]
    ess: dict[str, float]
    ess_tail: dict[str, float]
    divergences: int

    @property
    def faults(self) -> list[str]:
        """What is amiss, in words; empty if nothing is."""
        unmixed = [name for name, value in self.rhat.items() if not value <= _MOST_RHAT]
        scarce = [name for name in self.ess if not min(self.ess[name], self.ess_tail[name]) >= _LEAST_EFFECTIVE]
        return [
            *[f"R̂ exceeds {_MOST_RHAT} for {', '.join(unmixed)}"] * bool(unmixed),
            *[f"there are under {_LEAST_EFFECTIVE} effective draws of {', '.join(scarce)}"] * bool(scarce),
            *[f"{self.divergences} of the steps diverged"] * bool(self.divergences),
        ]

    def _table(self) -> Table:
        rows = [
            (name, self.rhat[name], round(self.ess[name], 0), round(self.ess_tail[name], 0)) for name in self.rhat
        ]
        header = ("parameter", "R̂", "effective draws", "in the tails")
        return Table("Diagnostics of the sampler", header, rows, [f"Divergences: {self.divergences}."])


@kernel()
def _mixing(series: Array) -> tuple[Array, Array]:
    """R̂ and the effective size of each series, whose axes are the chain, the draw and any others."""
    diagnostics = nuts.blackjax().diagnostics
    with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        return diagnostics.potential_scale_reduction(series), diagnostics.effective_sample_size(series)


class Sampled:
    """A `Rule` whose nodes are drawn once. `error` is the largest Monte Carlo error of a mean, in deviations."""

    def __init__(self, located: Located, sampler: nuts.Sampler, seed: int) -> None:
        self._model = located.density.model
        with planned(1, cpu()):  # a chain magnifies rounding, so a seed's draws must always come the same way
            self.chains = concrete(sampler.drawn(located, jax.random.key(seed)))
        fewest = np.min(list(self.diagnostics.ess.values()))  # 0 or NaN if a chain never moved
        self.error = 1 / math.sqrt(fewest) if fewest > 0 else math.inf
        if faults := self.diagnostics.faults:
            advice = "Try more draws, or a firmer prior"
            warn(f"the sampler's figures may be wrong: {'; '.join(faults)}. {advice}", RuntimeWarning)

    @cached_property
    def diagnostics(self) -> Diagnostics:
        params = self.chains.points.params
        length = params.shape[1] // 2
        halves = np.concatenate([params[:, :length], params[:, -length:]])
        low, middle, high = np.quantile(halves, [_TAIL, 0.5, 1 - _TAIL], axis=(0, 1))
        series = [_normal_scores(halves), _normal_scores(abs(halves - middle)), halves <= low, halves <= high]
        rhat, ess = (np.reshape(each, (len(series), -1)) for each in _mixing(np.stack(series, axis=2)))
        figures = rhat[:2].max(axis=0), ess[0], ess[2:].min(axis=0)
        worst, bulk, tail = (dict(zip(self._model.names, each.tolist(), strict=True)) for each in figures)
        return Diagnostics(worst, bulk, tail, int(self.chains.diverging.sum()))

    @property
    def draws(self) -> dict[str, np.ndarray]:
        return dict(zip(self._model.names, np.moveaxis(np.array(self.chains.points.params), -1, 0), strict=True))

    @property
    def account(self) -> str:
        (chains, draws), found = self.chains.diverging.shape, self.diagnostics
        return (
            f"NUTS, {chains} chains of {draws:,} draws: R̂ at most {max(found.rhat.values()):.3f}, at least "
            f"{min(*found.ess.values(), *found.ess_tail.values()):,.0f} effective draws, "
            f"{found.divergences} divergences."
        )

    def nodes(self, located: Located, powers: tuple[int, ...]) -> Nodes:
        return self.chains.nodes(located, powers)

    def finer(self, located: Located, powers: tuple[int, ...], errors: np.ndarray, goal: float) -> None:
        return None

    def to_arviz(self) -> Any:
        try:
            import arviz
        except ImportError:
            raise ImportError("to_arviz needs ArviZ: pip install arviz") from None
        steps = {
            "diverging": self.chains.diverging,
            "energy": self.chains.energy,
            "lp": self.chains.points.log_density,
        }
        # ArviZ 1 keeps its variables in a tree, where a slash would part a path. The division sign looks the same.
        is_tree = not arviz.__version__.startswith("0.")
        draws = {name.replace("/", "\N{DIVISION SLASH}") if is_tree else name: x for name, x in self.draws.items()}
        groups = {"posterior": draws, "sample_stats": steps}
        return arviz.from_dict(groups) if is_tree else arviz.from_dict(**groups)


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    """Blom's, among all the chains' draws of each parameter."""
    from scipy.stats import rankdata  # slow to import, and quadrature has no use for it

    pooled = np.concatenate(draws)
    return special.ndtri((rankdata(pooled, axis=0) - 3 / 8) / (len(pooled) + 1 / 4)).reshape(draws.shape)
