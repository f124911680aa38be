"""Which column holds what."""

import numpy as np

from burrjax.io import names
from burrjax.io.choices import choose
from burrjax.io.codes import TELLING, TRUTH, code_of, codes_in, meaning_of
from burrjax.io.dates import date_or_column, holds_dates
from burrjax.io.errors import ReadError, Unsure
from burrjax.io.numbers import rough_numbers
from burrjax.io.options import ROLES, ReadOptions, columns_for
from burrjax.io.patterns import holds_codes, holds_counts, is_tabulated, numbers_the_rows, owner_by_name
from burrjax.io.status import looks_like_status
from burrjax.io.table import Table
from burrjax.io.text import names_listed, words
from burrjax.io.values import paired_roles, values_or_bounds

Roles = dict[str, int]
_MOST_CODES = 4  # distinct numbers in a status; more are values
_CLASHES = {
    "suspensions": ("lower", "start", "event", "removed"),
    "last_inspected": ("lower", "suspensions"),
    "examined": ("lower", "event", "suspensions", "last_inspected", "removed", "cause"),
    "cause": ("survey_weight",),
    "survey_weight": ("removed",),
}


def find_roles(table: Table, options: ReadOptions, reserved: set[int], selecting: set[int]) -> Roles:
    """The column of each role that is present.

    Unless named for one, `reserved` columns get no role, and those `selecting` rows do not hold the values.
    """
    roles = _given_roles(table, options)

    def free() -> list[int]:
        return [i for i in range(len(table.names)) if i not in reserved and i not in roles.values()]

    given = bool(roles.keys() & {"value", "lower", "start", "end"})
    for role in ("count", "entry") if "examined" in roles else ("count", "entry", "removed"):
        found = [i for i in free() if _has_own_name(table, i, role, options.start is not None)]
        if role not in roles and found and len(table.names) > 1:
            roles[role] = _only(table, found, f"could hold the {role}", role)
    stated = bool(roles.keys() & {"event", "suspensions", "examined"})
    if not stated and options.start is None:
        roles |= paired_roles(table, roles, [i for i in free() if i not in selecting])
    statuses = [i for i in free() if len(table.names) > 1 and _is_status(table, i)]
    if not given and "value" not in roles:
        candidates = [i for i in free() if i not in statuses and i not in selecting]
        roles |= values_or_bounds(table, candidates, bool(statuses) or "event" in roles)
    if not stated and "suspensions" not in roles and statuses:
        roles |= _status_of(table, statuses, roles.get("value"))
    elif not stated and "value" in roles and not roles.keys() & {"suspensions", "removed", "cause"}:
        flags = [i for i in free() if i not in selecting and _flags_a_limit(table, i, roles["value"])]
        roles |= {"event": flags[0]} if len(flags) == 1 and options.censored_at is None else {}
    if "examined" in roles and "count" not in roles:
        choices = [choose(table, "{count} counts them", count=i) for i in range(len(table.names))]
        raise Unsure("nothing says how many of the units examined had failed", choices, "Name that with --count")
    coded = options.left_codes or ("cause" not in roles and (options.failure or options.right_codes))
    if "event" not in roles and coded:
        found = [i for i in free() if holds_codes(table, i) and not names.is_covariate(table.names[i])]
        if not found:
            raise ReadError("a code was given, but no status column was found", fix="Give --event")
        roles["event"] = _only(table, found, "could hold the codes given", "event")
    roles |= _roles_in_other_words(table, roles, [i for i in free() if i not in selecting])
    for role, other in [(one, two) for one in roles for two in _CLASHES.get(one, ()) if two in roles]:
        fix = f"Give --{role} or --{other}, and pass the other column to --ignore".replace("_", "-")
        raise ReadError("these two kinds of column cannot be combined", fix=fix)
    return {role: roles[role] for role in sorted(roles, key=_place)}


def _place(role: str) -> int:
    return ROLES.index(role.split()[0])


def _given_roles(table: Table, options: ReadOptions) -> Roles:
    roles: Roles = {}
    for role in ROLES:
        named = columns_for(options, role)
        if role in ("start", "end"):
            named = tuple(each for each in named if isinstance(date_or_column(table, each), int))
        for place, name in enumerate(named, 1):
            column = table.find(name, role.replace("_", "-"))
            first = next((other for other in roles if roles[other] == column), None)
            if first and not (first == "count" and role == "examined" and named[1:]):  # a part of the sum
                fix = f"Give --{first.split()[0]} and --{role} different columns".replace("_", "-")
                raise ReadError("one column cannot have two roles", column=table.names[column], fix=fix)
            roles[role if place == 1 else f"{role} {place}"] = column
    if options.start is not None and not roles.keys() & {"start", "end"}:
        raise ReadError("every life would be the same", fix="Give --start or --end a column")
    return roles


def _only(table: Table, found: list[int], what: str, role: str) -> int:
    if len(found) > 1:
        cause = f"several columns {what}: {names_listed([table.names[i] for i in found])}"
        choices = [choose(table, f"it is {{{role}}}", 0, **{role: i}) for i in found]
        raise Unsure(cause, choices, f"Name one with --{role}")
    return found[0]


def _has_own_name(table: Table, column: int, role: str, dated: bool) -> bool:
    """Whether a column has one of the role's own names, and contents that do not belie it."""
    if not names.is_called(table.names[column], f"ONLY_{role.upper()}") or holds_dates(table, column):
        return dated and role == "entry" and words(table.names[column]) == ("entry",)
    if words(table.names[column]) == ("n",):  # also a row number, or nitrogen
        whole = all(text.isdecimal() for text in table.glimpse(column))
        return whole and not numbers_the_rows(table, column)
    if role == "removed":  # also a status, over yes and no
        return table.is_numeric(column) or not table.kinds(column)
    return role != "entry" or not numbers_the_rows(table, column)


def _roles_in_other_words(table: Table, roles: Roles, free: list[int]) -> Roles:
    """Names such as 'Truncation Hours' and 'number of events' give a role only if the contents bear them out."""
    main = roles[min(roles, key=_place)]
    kinds = table.column(roles["event"]) if "event" in roles else None

    def precedes(column: int) -> bool:
        return not (rough_numbers(table, column) > rough_numbers(table, main)).any()

    def counts(column: int) -> bool:
        if not holds_counts(table, column) or numbers_the_rows(table, column):
            return False
        # No failures on a row of survivors must not make it a row of no units.
        lost = kinds is not None and not rough_numbers(table, column).all()
        return not lost and is_tabulated(np.nan_to_num(rough_numbers(table, main)), kinds)

    tests = {
        "entry": lambda i: names.is_entry(table.names[i], table.names[main]) and precedes(i),
        "last_inspected": lambda i: "value" in roles and names.is_last_inspection(table.names[i]) and precedes(i),
        "count": lambda i: names.counts_units(table.names[i]) and counts(i),
    }
    numeric = [i for i in free if table.is_numeric(i) and "examined" not in roles]
    found = {role: [i for i in numeric if test(i)] for role, test in tests.items() if role not in roles}
    if "entry" in found:
        found["entry"] = [i for i in found["entry"] if not holds_codes(table, i)]
    return {role: columns[0] for role, columns in found.items() if len(columns) == 1}


def _is_status(table: Table, column: int) -> bool:
    name = table.names[column]
    if holds_dates(table, column) or words(name) == ("cnsr",):
        return not holds_dates(table, column)
    if names.is_status(name):  # unless it is like 'Failure' or 'Observed' over the values themselves
        return not (table.is_numeric(column) and len(set(table.glimpse(column))) > _MOST_CODES)
    if names.is_value_name(name) and table.is_numeric(column) and not names.hints_at_status(name):
        return False
    return "truncation" not in words(name) and looks_like_status(table, column)


def _flags_a_limit(table: Table, column: int, value: int) -> bool:
    """Whether 0 and 1 under a name such as 'BLQ' or 'capped' can serve as the status, in a table with no other."""
    name, codes = table.names[column], codes_in(table, column)
    if not codes.keys() <= TRUTH.keys() or len({TRUTH[code] for code in codes}) < 2:
        return False
    if names.is_called(name, "ONLY_BELOW"):
        return not names.is_lifetime(table.names[value])
    if not names.is_called(name, "ONLY_CAPPED"):
        return False
    # 'Capped' may also describe a unit, as it does a bottle or a policy. So those rows must be tied at the top.
    numbers, capped = rough_numbers(table, value), table.where(column, lambda text: TRUTH.get(code_of(text)))
    return bool(capped.any() and (numbers[capped] == numbers.max()).all())


def _status_of(table: Table, statuses: list[int], value: int | None) -> Roles:
    """The status column that belongs to the values, if any does.

    Each test in turn narrows the candidates, unless none passes it.
    """
    label = table.names
    measured = [i for i in range(len(label)) if i not in statuses and table.is_numeric(i)]
    measured = [i for i in measured if i == value or not names.has(label[i], names.LIMIT)]
    owners = {status: owner_by_name(table, status, measured) for status in statuses}
    own = [status for status in statuses if value is not None and owners[status] == value]
    found = own or [status for status in statuses if owners[status] is None or value is None]
    if not found:
        return {}
    found = [i for i in found if words(label[i]) == ("cnsr",)] or found  # CDISC's other flags are not statuses
    subject = set() if value is None else names.subject(label[value])
    found = [i for i in found if subject and subject < names.subject(label[i])] or found
    found = [i for i in found if names.is_status(label[i])] or found
    found = [i for i in found if not holds_codes(table, i) or names.explains_truth(label[i], label)] or found
    if len(found) > 1 and value is not None:
        # Several measurements, each with its marks on the same side of it.
        sides = [step for step in (1, -1) if all(status + step in measured for status in found)]
        if len(sides) == 1 and value - sides[0] in found:
            found = [value - sides[0]]
    kinds = len(set(zip(*map(table.column, found), strict=True))) if found[1:] else 0
    if all(len(table.distinct(i)) == kinds for i in found):  # they split the rows alike
        found = [i for i in found if None not in map(meaning_of, table.distinct(i))][:1] or found
    found = [i for i in found if names.hints_at_status(label[i]) or codes_in(table, i).keys() & TELLING] or found
    column = _only(table, found, "could hold the status", "event")
    if codes_in(table, column).keys() == {""}:
        fix = "If every value is exact, pass the column to --ignore"
        raise ReadError("the status column is empty", column=label[column], fix=fix)
    return {"event": column}
