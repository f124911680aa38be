"""The largest inputs that are read."""

from burrjax.io.errors import ReadError

LIMITS = {
    "bytes": 256 * 2**20,
    "bytes when unpacked": 2**30,
    "lines": 5_000_000,
    "columns": 16_384,
    "cells": 50_000_000,
    "units": 1_000_000_000,
    "groups": 10_000,
}


def check_limit(what: str, size: float) -> None:
    if size > LIMITS[what]:
        raise ReadError(f"the input is too large: the limit is {LIMITS[what]:,} {what}")
