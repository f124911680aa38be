"""A column of failures beside one of suspensions. They list values, or count units where another has the values."""

import numpy as np

from burrjax.io import names
from burrjax.io.numbers import rough_numbers
from burrjax.io.patterns import holds_codes, holds_counts, may_be_at_risk
from burrjax.io.table import Table
from burrjax.io.text import words


def paired_roles(table: Table, roles: dict[str, int], free: list[int]) -> dict[str, int]:
    columns = {*free, *(roles[role] for role in ("value", "count", "removed") if role in roles)}
    listing = [i for i in columns if names.lists_units(table.names[i]) and table.is_numeric(i)]
    by_kind = {names.lists_units(table.names[i]): i for i in listing}
    if not len(listing) == len(by_kind) == 2:
        return {}
    pair = failures, suspensions = by_kind["failures"], by_kind["suspensions"]
    others = [table.names[i] for i in free if i not in pair and table.is_numeric(i)]
    rival = any(names.may_be_value(x) or not (names.is_covariate(x) or names.is_label(x)) for x in others)
    if "lower" in roles or (roles["value"] not in pair if "value" in roles else rival):
        counts = {"count": failures, "removed": suspensions}
        agreed = all(roles.get(role, column) == column for role, column in counts.items())
        return counts if agreed and _are_counts(table, *pair) else {}
    if roles.get("value") == suspensions or "removed" in roles or any(holds_codes(table, i) for i in pair):
        return {}
    return {"value": failures, "suspensions": suspensions} if _are_lists(table, *pair) else {}


def _is_plural(name: str) -> bool:
    return any(word.endswith("s") and word not in names.known("TIME_UNIT") for word in words(name))


def _are_counts(table: Table, failures: int, suspensions: int) -> bool:
    """Not two statuses, nor the failures and the number still at risk."""
    if not all(holds_counts(table, i) and not names.is_time(table.names[i]) for i in (failures, suspensions)):
        return False
    if not names.is_withdrawn(table.names[suspensions]) and may_be_at_risk(table, suspensions, failures):
        return False
    name = table.names[failures]
    coded = holds_codes(table, failures) and holds_codes(table, suspensions)
    return not coded or (_is_plural(name) or names.counts_units(name))


def _are_lists(table: Table, failures: int, suspensions: int) -> bool:
    """Whether every cell is a unit of its own, where a row could give two times for one unit."""
    first, second = (np.isfinite(rough_numbers(table, column)) for column in (failures, suspensions))
    if not (first & second).any():
        return True
    unbroken = not any((filled[1:] & ~filled[:-1]).any() for filled in (first, second))
    alone = sum(bool(table.kinds(i)) for i in range(len(table.names))) == 2
    return unbroken and alone and _is_plural(table.names[failures])
