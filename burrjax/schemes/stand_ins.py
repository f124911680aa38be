"""What compiled code is given in place of a scheme, to draw many samples from it."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias

import jax.numpy as jnp
import numpy as np

from burrjax.compiling.fingerprints import is_ours
from burrjax.compiling.padding import size_class, with_zeros
from burrjax.compiling.snapshots import Snapshot, pinned
from burrjax.families import Distribution, Member, Parametric
from burrjax.families.law import Side
from burrjax.numerics.arrays import Array, floats
from burrjax.samples import Data, Points, Sample, Terms, map_samples
from burrjax.schemes.base import Scheme, snapshot_of
from burrjax.schemes.drawing import countdown, order_statistics, point
from burrjax.schemes.independent import Independent
from burrjax.schemes.ordered import Complete, LeftTypeII, RightTypeII
from burrjax.schemes.progressive import (
    BinomialProgressive,
    FirstFailure,
    GeneralizedOrder,
    Progressive,
    binomial_removals,
)

Design: TypeAlias = Scheme | Independent  # whatever draws a model's data, once a dict of schemes is `Independent`
Censored = Literal["nowhere", "at the last", "at each", "at random"]
# The end from which each scheme draws, or None for the law's own; and at which values it censors.
LAYOUTS: dict[type, tuple[Side | None, Censored]] = {
    Complete: (None, "nowhere"),
    RightTypeII: ("sf", "at the last"),
    LeftTypeII: ("cdf", "at the last"),
    Progressive: ("sf", "at each"),
    FirstFailure: ("sf", "at each"),
    GeneralizedOrder: ("sf", "at each"),
    BinomialProgressive: ("sf", "at random"),
}


class AtValues(Scheme):
    """Stands in for any scheme that censors only at values seen, so that all of them share compiled code."""

    _censors_at_values = True


class AtOwnLimits(Scheme):
    """Likewise for any scheme in which no unit's censoring depends on the others."""

    _censors_independently = True


class Brief:
    """In a study's result that 0.2.0 pickled, this wraps a scheme. It loads as that scheme's brief copy."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(state["scheme"]), _brief_rows=state["rows"])
        self.__class__ = type(state["scheme"])


class _Carried:
    """A value that travels with a program, and is no part of what identifies it."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Carried)

    def __hash__(self) -> int:
        return 0


class Pinned(Scheme):
    """A user's scheme, as it read at one moment."""

    run: Snapshot
    at_values: bool
    carried: _Carried

    _takes = Member

    def simulate(self, key: Any, d: Distribution) -> Sample:
        return self.run(key, d.family, floats(d.theta))

    @property
    def _censors_at_values(self) -> bool:  # type: ignore[override]
        return self.at_values


def stand_in(
    scheme: Scheme | Mapping[Any, Any],
    key: Array,
    d: Any,
    refitted: Sequence[Parametric] = (),
    brief: str = "always",
) -> Any:
    """The scheme for drawing from `d` with keys like `key`, and again from fits of the families `refitted`.

    Those laws must be pinned. `brief` is "always", "never", or "same" if the samples must be those of `simulate`.
    """
    if isinstance(scheme, Mapping):
        families = {arm: [d[arm].family] if refitted else [] for arm in scheme}
        return Independent({arm: stand_in(scheme[arm], key, d[arm], families[arm], brief) for arm in scheme})
    if not is_ours(type(scheme)):
        run = snapshot_of(scheme, type(scheme).simulate, key, [d.family, *refitted])
        return Pinned(run, scheme._censors_at_values, _Carried(scheme))
    allowed = brief == "always" or (brief == "same" and scheme._same_when_brief)
    found = pinned(scheme._in_rows(scheme._rows_if_brief(d, bool(refitted)) if allowed else None))
    found._require_drawable()
    return found


def original(scheme: Scheme | None) -> Scheme | None:
    """The scheme that a stand-in was made from."""
    if isinstance(scheme, Pinned):
        return scheme.carried.value
    return None if scheme is None else scheme._in_rows(None)


def stand_ins_of(design: Design) -> list[Scheme]:
    """The one scheme, or each arm's."""
    return list(design.schemes.values()) if isinstance(design, Independent) else [design]


def under_originals(data: Data) -> Data:
    """Drawn samples, with the schemes that their stand-ins were made from."""
    return map_samples(lambda sample: sample.under(original(sample.scheme)), data)


class Padded(Scheme):
    """Generalized order statistics whose number is an argument, so that samples of several sizes share a program.

    Nobody is at risk in the padding. The first draws do not depend on how many follow, so the sample is the same.
    """

    gammas: Array  # the numbers at risk, other than the spare units
    side: Side | None
    censored: Censored
    spare: Array | None = None  # under binomial removals, 1 for each unit that is removed, and then 0
    p: float | None = None
    _arguments = ("gammas", "spare", "p")
    _censors_at_values = True

    def simulate(self, key: Any, d: Distribution) -> Sample:
        gammas, side = floats(self.gammas), self.side or d.family.law.given_side
        rows, observed, seen = len(gammas), jnp.sum(gammas > 0), floats(gammas > 0)
        if self.spare is not None and self.p is not None:
            gammas += jnp.cumsum(binomial_removals(key, self.p, self.spare, observed, rows)[::-1])[::-1]
        values = order_statistics(key, d, jnp.where(seen > 0, gammas, jnp.inf), side)
        exact = Points(values, seen if side == "sf" else seen[::-1])
        if self.censored == "nowhere":
            return Sample(Terms(exact))
        if self.censored == "at the last":
            rest = point(values[observed - 1 if side == "sf" else rows - observed], gammas[observed - 1] - 1)
        else:
            rest = Points(values, gammas - jnp.append(gammas[1:], 0.0) - seen)
        return Sample(Terms(exact, right=rest) if side == "sf" else Terms(exact, left=rest))


def padded_alike(schemes: list[Any], rows: int) -> list[Padded]:
    """Schemes that have one of the `LAYOUTS`, with arrays of the same shapes."""
    side, censored = LAYOUTS[type(schemes[0])]
    if censored != "at random":
        return [Padded(with_zeros(each.gammas, rows), side, censored) for each in schemes]
    most = max(each.n - each.observed for each in schemes)

    def binomial(each: BinomialProgressive) -> Padded:
        failing, spare = countdown(each.observed, each.observed), np.ones(each.n - each.observed)
        return Padded(with_zeros(failing, rows), side, censored, with_zeros(spare, most), each.p)

    return list(map(binomial, schemes))


def in_size_class(design: Any) -> Any:
    """A design with the same law, whose arrays have one of a few sizes, so that other samples share its code."""
    if isinstance(design, Independent):
        return Independent({arm: in_size_class(scheme) for arm, scheme in design.schemes.items()})
    # Binomial removals take an array as long as the units, which no size class would bound.
    if type(design) not in LAYOUTS or isinstance(design, BinomialProgressive):
        return design
    return padded_alike([design], size_class(design.observed))[0]
