"""The largest sizes that are accepted. Each is far above real use; more would only exhaust the machine."""

from typing import Any

from burrjax.numerics import checks

MOST_UNITS = 10**15  # float64 counts exactly up to 9e15
MOST_VALUES = 10**8  # in one array; fitting that many takes 12 GiB
MOST_RESAMPLES = 10**7  # whose results are all held at once
MOST_REPLICATES = 10**13  # of a study's cell: months on a large cluster
MOST_THREADS = 4096


def as_size(name: str, value: Any, most: int, least: int = 1) -> int:
    """A whole number from `least` to `most`."""
    size = checks.as_count(name, value, least)
    if size > most:
        raise ValueError(f"{name} must be at most {most:,}, but {name} is {size:,}")
    return size


def require_room(subject: str, values: int) -> None:
    if values > MOST_VALUES:
        raise ValueError(f"{subject} would hold {values:,} values at once, but the limit is {MOST_VALUES:,}")
