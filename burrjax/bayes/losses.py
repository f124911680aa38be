"""`Bayes`: an estimator for a study, as a prior and a loss."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from burrjax.bayes.central import central_mark, central_setting
from burrjax.bayes.priors import require_prior
from burrjax.numerics import checks


@dataclass(frozen=True)
class Bayes:
    """An estimator for `study`: the Bayes estimate of each target ψ, by default its posterior mean.

    Choose at most one other loss. A replicate has no estimate where its posterior is improper, or the expectation
    diverges. Under a proper posterior the median always exists, and so does any estimate with `central`.

    Args:
        prior: Anything that `posterior` takes, but a function must be traceable by JAX.
        linex: The a of LINEX loss, finite and not zero. The estimate is −log(E e^(−aψ))/a.
        entropy: The q of general entropy loss, finite and not zero. The estimate is (E ψ^−q)^(−1/q).
        median: Whether the estimate is the posterior median.
        central: A probability such as 0.99. The expectation is then over that central mass of ψ's posterior,
            between two quantiles, and the estimator's label ends in "(central 99%)".

    Raises:
        TypeError: If `prior` is not a prior, or `median` is not a bool.
        ValueError: If several losses are chosen, a setting is out of range, or `central` is given with `median`.

    Examples:
        >>> bj.Bayes(bj.GammaPrior(k=(3, 2)), linex=1)
        Bayes(prior=GammaPrior(k=(3.0, 2.0)), linex=1.0, entropy=None, median=False, central=None)
    """

    prior: Any = None
    _: KW_ONLY
    linex: float | None = None
    entropy: float | None = None
    median: bool = False
    central: float | None = None

    def __post_init__(self) -> None:
        require_prior(self.prior)
        checks.require_type("median", self.median, bool, "True")
        given = [name for name in ("linex", "entropy") if getattr(self, name) is not None]
        for name in given:
            object.__setattr__(self, name, loss_setting(name, getattr(self, name)))
        if len(given := given + ["median"] * self.median) > 1:
            raise ValueError(f"give one loss, not {' and '.join(given)}: make a Bayes for each")
        if self.central is not None:
            object.__setattr__(self, "central", central_setting(self.central))
            if self.median:
                raise ValueError("central does not change a median: give only one of them")

    @property
    def _loss(self) -> tuple[str, float]:
        if self.linex is not None:
            return "linex", self.linex
        return ("median" if self.median else "mean", 0.0) if self.entropy is None else ("entropy", self.entropy)

    @property
    def _mark(self) -> str:
        """What ends its label, whoever chose that."""
        return "" if self.central is None else f" {central_mark(self.central)}"


def loss_setting(name: str, value: Any) -> float:
    return checks.as_number(name, value, lambda x: np.isfinite(x) & (x != 0), "finite and not zero")
