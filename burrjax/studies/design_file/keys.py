"""A design file's keys and the kinds of their values. Each mistake names its place."""

import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from burrjax.numerics import checks

T = TypeVar("T")
NUMBER = (int, float)
PLAIN: dict[str, tuple[type, ...]] = {
    **dict.fromkeys(["replicates", "seed", "level", "resamples", "chunk_size"], NUMBER),
    **dict.fromkeys(["widths", "keep"], (bool,)),
    **dict.fromkeys(["dtype", "side", "search"], (str,)),
}
KEYS = ("distributions", "schemes", "fitted", "estimators", "targets", "intervals", "until_mcse", *PLAIN)
KEYS += ("arms", "shared", "relation", "truth_from")
_WORDS = {int: "a number", bool: "true or false", str: "text in quotes", list: "a list", dict: "a table"}


@contextlib.contextmanager
def within(place: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError) as error:
        raise ValueError(f"{place}: {error}") from None


def require_keys(table: dict[str, Any], valid: Iterable[str], needed: Iterable[str] = ()) -> None:
    valid = list(valid)
    for key in table:
        if key in KEYS and key not in valid:
            raise ValueError(f"the key {key!r} belongs at the top of the file, above the first [table]")
        checks.require_one_of("a key", key, valid)
    for key in needed:
        if key not in table:
            raise ValueError(f"the key {key!r} is missing")


def typed(key: str, value: Any, *kinds: type) -> Any:
    if type(value) not in kinds:
        raise ValueError(f"{key} must be {' or '.join(_WORDS[k] for k in kinds if k in _WORDS)}, not {value!r}")
    return value


def each(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def grid(choices: dict[str, list[Any]]) -> Iterator[dict[str, Any]]:
    for key, values in choices.items():
        if not values:
            raise ValueError(f"{key} is an empty list")
    return (dict(zip(choices, values, strict=True)) for values in itertools.product(*choices.values()))


def by_label(value: Any, read: Callable[[Any], Any]) -> Any:
    """A table of items by label, or else a list of them."""
    if isinstance(value, dict):
        return {label: read(item) for label, item in value.items()}
    return [read(item) for item in each(value)]


def numbers(key: str, value: Any) -> list[float]:
    """One number, or a list that makes a grid."""
    return [typed(key, item, *NUMBER) for item in each(value)]


def from_tables(key: str, value: Any, read: Callable[[dict[str, Any]], list[T]]) -> list[T]:
    """All that a table, or a list of tables, describes."""
    tables, found = each(typed(key, value, dict, list)), []
    if not tables:
        raise ValueError(f"{key} is an empty list")
    for number, table in enumerate(tables, start=1):
        with within(key if len(tables) == 1 else f"{key}, table {number}"):
            found += read(typed("each entry", table, dict))
    return found
