"""What compiled code is given in place of a scheme, to draw many samples from it."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from burrjax.compiling.fingerprints import is_ours
from burrjax.compiling.snapshots import Snapshot, pinned
from burrjax.families import Distribution, Member, Parametric
from burrjax.numerics.arrays import Array, floats
from burrjax.samples import Data, Sample, map_samples
from burrjax.schemes.base import Scheme, snapshot_of
from burrjax.schemes.independent import Independent

Design: TypeAlias = Scheme | Independent  # whatever draws a model's data, once a dict of schemes is `Independent`


class AtValues(Scheme):
    """Stands in for any scheme that censors only at values seen, so that all of them share compiled code."""

    _censors_at_values = True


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
    """The scheme for drawing from `d` with keys like `key`, and again from fits of `refitted`. Those are pinned.

    `brief` is "always", "same" where the samples must be those of `simulate`, or "never".
    """
    if isinstance(scheme, Mapping):
        return Independent(
            {
                arm: stand_in(each, key, d[arm], [d[arm].family] * bool(refitted), brief)
                for arm, each in scheme.items()
            }
        )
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
