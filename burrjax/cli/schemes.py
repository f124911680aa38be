"""A file's rows under the scheme that the flags name."""

import contextlib
import dataclasses
import functools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np

from burrjax.cli.flags import Texts, flag, items, number
from burrjax.io import Reading
from burrjax.io.limits import LIMITS, check_limit

if TYPE_CHECKING:
    from burrjax.samples import Sample
    from burrjax.schemes import Scheme

# Each scheme's class in `burrjax.schemes`, which would import JAX, and the flags that it reads.
SCHEMES = {
    "complete": ("Complete", "n"),
    "right-type2": ("RightTypeII", "n"),
    "left-type2": ("LeftTypeII", "n"),
    "doubly-type2": ("DoublyTypeII", "n below"),
    "progressive": ("Progressive", "n removals"),
    "first-failure": ("FirstFailure", "n removals group"),
    "generalized-order": ("GeneralizedOrder", "gammas"),
    "records": ("Records", "record_k"),
    "lower-records": ("Records", "record_k"),
    "right-type1": ("RightTypeI", "n time"),
    "left-type1": ("LeftTypeI", "n limit"),
    "hybrid-type1": ("HybridTypeI", "n observed time"),
    "hybrid-type2": ("HybridTypeII", "n observed time"),
    "progressive-hybrid": ("ProgressiveHybrid", "n removals time"),
    "adaptive-progressive": ("AdaptiveProgressive", "n removals time stop"),
    "generalized-progressive-hybrid": ("GeneralizedProgressiveHybrid", "n removals fewest time"),
    "generalized-hybrid-type1": ("GeneralizedHybridTypeI", "n fewest observed time"),
    "generalized-hybrid-type2": ("GeneralizedHybridTypeII", "n observed time stop"),
    "unified-hybrid": ("UnifiedHybrid", "n fewest observed time stop"),
    "ranked-set": ("RankedSet", "set_size"),
    "inspection": ("Inspection", "n"),
}
_flag = functools.partial(flag, "How the test was run")


@dataclass(frozen=True)
class SchemeFlags:
    scheme: Annotated[str | None, _flag("NAME", f"{', '.join(SCHEMES)}.")] = None
    n: Annotated[int | None, _flag("UNITS", "Units on test, if the file lists only those seen.", "--n")] = None
    below: Annotated[int | None, _flag("UNITS", "Units censored on the left, in doubly-type2.")] = None
    observed: Annotated[int | None, _flag("COUNT", "The failure at which a hybrid test may stop.")] = None
    time: Annotated[float | None, _flag("T", "When a Type-I or hybrid test may stop.")] = None
    limit: Annotated[float | None, _flag("X", "The detection limit, in left-type1.")] = None
    removals: Annotated[Texts, _flag("LIST", "Units withdrawn at each failure, such as 0,0,3.")] = None
    group: Annotated[int | None, _flag("UNITS", "The size of a group, in first-failure.")] = None
    gammas: Annotated[Texts, _flag("LIST", "The number at risk before each failure.")] = None
    record_k: Annotated[int | None, _flag("K", "For k-records.")] = None
    fewest: Annotated[int | None, _flag("COUNT", "The failures that a generalized hybrid test waits for.")] = None
    stop: Annotated[float | None, _flag("T", "The later of two thresholds, at which a test stops.")] = None
    set_size: Annotated[int | None, _flag("UNITS", "Of a ranked set. The rows go cycle by cycle, by rank.")] = None

    def __post_init__(self) -> None:
        if self.scheme is not None and self.scheme not in SCHEMES:
            raise ValueError(f"--scheme must be one of {', '.join(SCHEMES)}, not {self.scheme!r}")
        for name in self.settings():
            if not self.takes(name):
                users = ", ".join(scheme for scheme, (_, flags) in SCHEMES.items() if name in flags.split())
                raise ValueError(f"--{name.replace('_', '-')} needs --scheme with one of {users}")
        for units in (self.n, self.below, self.observed, self.group, self.record_k, self.fewest, self.set_size):
            check_limit("units", units or 0)

    def takes(self, name: str) -> bool:
        return self.scheme is not None and name in SCHEMES[self.scheme][1].split()

    def settings(self) -> dict[str, Any]:
        given = {name: value for name, value in dataclasses.asdict(self).items() if value is not None}
        given.pop("scheme", None)
        lists = given.keys() & {"removals", "gammas"}
        return given | {name: [number(f"--{name}", item) for item in items(given[name])] for name in lists}


class _MissingFlagError(ValueError):
    """Holds a flag that the scheme needs, and that neither the user nor the rows gave."""


class _Settings(dict[str, Any]):
    def __missing__(self, name: str) -> Any:
        raise _MissingFlagError(f"--{name.replace('_', '-')}")


def under_scheme(reading: Reading, flags: SchemeFlags) -> "Sample":
    """The sample that the scheme makes of the exact values. Censored rows fill in its settings, and must agree."""
    count, exact = reading._units, reading.lower == reading.upper
    listed = _censored(reading.lower, reading.upper, count)
    if reading.removed is not None:
        listed = _censored(reading.lower, np.full(len(count), np.inf), reading.removed)
    with naming_scheme(flags):
        if not reading._is_plain:
            raise ValueError("no scheme has late entry, right truncation or survey weights")
        if count[exact].sum() > LIMITS["lines"]:
            raise ValueError(f"a scheme takes at most {LIMITS['lines']:,} exact values")
        values = np.repeat(reading.lower[exact], count[exact])
        if flags.n is not None and flags.n < len(values):
            raise ValueError(f"the file holds {len(values)} exact values, but --n is {flags.n}")
        implied = _implied(reading, values, listed)
        if flags.takes("stop") or flags.takes("fewest"):  # the rows show where such a test ended, but not why
            implied.pop("time", None)
        settings = _Settings(implied | flags.settings())
        if flags.scheme == "inspection":
            sample, listed = _inspected(listed, len(values))
        else:
            sample = _scheme(str(flags.scheme), len(values), settings).observe(values)
        if listed:
            _require_same(listed, sample)
        units = getattr(sample.scheme, "n", None)
        if flags.n not in (None, units):
            raise ValueError(f"the file holds {units} units, but --n is {flags.n}")
    return sample


@contextlib.contextmanager
def naming_scheme(flags: SchemeFlags) -> Iterator[None]:
    """Name --scheme in an error, if that flag was given."""
    try:
        yield
    except _MissingFlagError as missing:
        raise ValueError(f"--scheme {flags.scheme} needs {missing}") from None
    except ValueError as error:
        if flags.scheme is None:
            raise
        # The scheme counts the exact values, which need not be the file's rows.
        cause = re.sub(r" at index \d+", "", str(error))
        raise ValueError(f"--scheme {flags.scheme} does not fit these rows: {cause}") from None


def withdrawn_at(values: np.ndarray, reading: Reading) -> list[int]:
    """How many of the reading's units were censored at each of these failures, which ascend."""
    listed = _censored(reading.lower, reading.upper, reading._units)
    last = np.append(np.diff(values) != 0, True)[: len(values)]  # of each run of ties
    return [listed[value, np.inf] * is_last for value, is_last in zip(values.tolist(), last, strict=True)]


Censored = Counter[tuple[float, float]]  # the number of units with each pair of bounds


def _censored(lower: Any, upper: Any, count: Any) -> Censored:
    units: Censored = Counter()
    for row in np.flatnonzero((lower != upper) & (count != 0)):
        units[float(lower[row]), float(upper[row])] += int(count[row])
    return units


def _implied(reading: Reading, values: np.ndarray, listed: Censored) -> dict[str, Any]:
    """The settings that the file's censored rows, or its removals, show."""
    if not listed:
        return {} if reading.removed is None else {"removals": reading.removed}
    implied = {
        "n": sum(reading.counts.values()),
        "below": reading.counts["left"],
        "removals": withdrawn_at(values, reading) if reading.removed is None else reading.removed,
        "time": max((lower for lower, upper in listed if upper == np.inf), default=None),
        "limit": min((upper for lower, upper in listed if lower == -np.inf), default=None),
    }
    return {name: value for name, value in implied.items() if value is not None}


def _scheme(name: str, seen: int, given: _Settings) -> "Scheme":
    """The scheme with `seen` exact values. Each field has the flag of its name, but for the cases below."""
    from burrjax import schemes

    kind = getattr(schemes, SCHEMES[name][0])
    fields = [field.name for field in dataclasses.fields(kind)]
    match name:
        case "complete":
            return kind(seen)
        case "right-type2" | "left-type2":
            return kind(given["n"], seen)
        case "doubly-type2":
            return kind(given["n"], given["below"], given["n"] - given["below"] - seen)
        case "records" | "lower-records":
            return kind(seen, given.get("record_k", 1), lower=name == "lower-records")
        case "ranked-set":
            return kind(given["set_size"], max(seen // max(given["set_size"], 1), 1))
        case "adaptive-progressive":
            return kind(given["removals"], given["time"], given.get("stop"))
    if "n" in fields and given["n"] > LIMITS["lines"]:  # its sample has a row for every unit
        raise ValueError(f"it takes at most {LIMITS['lines']:,} units; list more as a censored row with a count")
    return kind(*(given[field] for field in fields))


def _inspected(listed: Censored, exact: int) -> tuple["Sample", Censored]:
    """The inspections at the rows' bounds, and the rows with a start at 0 written as left-censored."""
    from burrjax.schemes import Inspection

    if exact:
        raise ValueError("some values are exact")
    if min(lower for lower, _ in listed if lower > -np.inf or len(listed) == 1) == 0:
        opened: Censored = Counter()
        for (lower, upper), units in listed.items():
            opened[lower or -np.inf, upper] += units
        listed = opened
    times = sorted({end for ends in listed for end in ends if np.isfinite(end)})
    found = [listed[ends] for ends in zip([-np.inf, *times], times, strict=False)]
    return Inspection(listed.total(), np.array(times)).observe(found), listed


def _require_same(listed: Censored, sample: "Sample") -> None:
    rows = sample.as_rows()
    made = _censored(rows.lower, rows.upper, rows.weight)
    group = getattr(sample.scheme, "group", None)
    if group is not None:  # the file counts groups, and the likelihood units
        made = Counter({ends: (units + 1) // group - 1 for ends, units in made.items()})
    for lower, upper in [*listed, *made]:
        if listed[lower, upper] != made[lower, upper]:
            raise ValueError(
                f"the file has {listed[lower, upper]} censored in ({lower:g}, {upper:g}), where the scheme has "
                f"{made[lower, upper]}. Without --scheme the rows are fitted as they stand"
            )
