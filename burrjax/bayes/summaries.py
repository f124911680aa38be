"""What is reported of one target under one set of nodes, in `posterior` and in a study alike."""

from typing import NamedTuple

from scipy import special

from burrjax.bayes.density import Density
from burrjax.bayes.marginal import Marginal
from burrjax.bayes.mixture import Mixture
from burrjax.bayes.spans import Span
from burrjax.bayes.values import Integrand, Values
from burrjax.compiling.snapshots import Snapshot
from burrjax.models.targets import Target
from burrjax.numerics.arrays import Array, namespace

_LOPSIDED, _BEYOND = 1e4, 1.1  # one end is so many times as far from 0 as the other; the scale's end is then here
_CENTRAL_NODES = 48  # of Gauss and Legendre's rule in logit p, in which even a heavy tail's quantile is smooth


class Loss(NamedTuple):
    kind: str  # "mean", "median", "entropy", "linex" or "function"
    setting: float = 0.0
    central: float | None = None
    function: Snapshot | None = None

    @property
    def integrand(self) -> Integrand:
        """What is averaged under the loss "mean", "entropy" or "linex"."""
        if self.kind == "mean":
            return Integrand("power", 1.0)
        return Integrand("exp" if self.kind == "linex" else "power", -self.setting)

    def estimate(self, log_size: Array, sign: Array) -> Array:
        """From the mean of the `integrand`."""
        xp = namespace(log_size)
        if self.kind == "mean":
            return sign * xp.exp(log_size)
        return xp.exp(-log_size / self.setting) if self.kind == "entropy" else -log_size / self.setting


def free_scale(target: Target, density: Density, values: Values) -> tuple[Array, Span]:
    """The values on the scale that suits their marginal, and that scale: one whose ends are those of the values."""
    if (name := target.own_parameter) in density.names:
        return density.outer_span(name).coordinate(values.x), density.outer_span(name)
    if target.kind != "function":
        return values.free, Span(*target.range)
    xp, (low, high) = namespace(values), target.range
    least, most = xp.nanmin(values.x), xp.nanmax(values.x)
    is_share = (least >= 0) & (most <= 1) & (low < 1)
    # A function of either sign may still have one short tail. Its logarithm is then taken from just beyond that.
    low = xp.where(least >= 0, max(low, 0.0), xp.where(most > -_LOPSIDED * least, _BEYOND * least, low))
    high = xp.where(
        most <= 0, min(high, 0.0), xp.where((least < 0) & (-least > _LOPSIDED * most), _BEYOND * most, high)
    )
    span = Span(low, xp.where(is_share, xp.minimum(high, 1), high))
    return span.coordinate(values.x), span


class Trimmed(NamedTuple):
    log_size: Array
    sign: Array
    errors: Array  # as those of `Quantiles`, each by its share of the mean
    shifts: Array
    relative: Array


def central_mean(law: Marginal | Mixture, integrand: Integrand, mass: float) -> Trimmed:
    """The trimmed mean (1/m) ∫ g(Q(p)) dp, from p = (1 − m)/2 to (1 + m)/2. Q is the quantile function."""
    xp, (nodes, weights) = namespace(law), special.roots_legendre(_CENTRAL_NODES)
    p = special.expit(nodes * special.logit((1 + mass) / 2))
    p, weights = (each.astype(law.spread.dtype) for each in (p, weights * p * (1 - p) / (weights @ (p * (1 - p)))))
    x, _, *errors = law.quantiles(p)
    logs = integrand.logs(x, xp.log(abs(x)))
    terms = weights * xp.exp(logs - xp.max(logs))
    total = xp.sum(terms * integrand.signs(x))
    return Trimmed(
        xp.max(logs) + xp.log(abs(total)),
        xp.sign(total),
        *(xp.sum(terms * each) / xp.sum(terms) for each in errors),
    )
