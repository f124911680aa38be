"""Which column holds what."""

from burrjax.io import names
from burrjax.io.cells import BAD, LEFT, NONDETECT, RIGHT, is_value
from burrjax.io.errors import ReadError
from burrjax.io.options import ROLES, ReadOptions
from burrjax.io.status import codes_in, is_two_valued, looks_like_status
from burrjax.io.table import Table
from burrjax.io.text import names_listed, quoted, words


def find_roles(
    table: Table, options: ReadOptions, reserved: set[int], selecting: set[int], notes: list[str]
) -> dict[str, int]:
    """The column of each role that is present.

    Unless named for one, `reserved` columns get no role, and those `selecting` rows do not hold the values.
    """
    given = {role: getattr(options, role) for role in ROLES}
    roles = {role: table.find(column, role) for role, column in given.items() if column is not None}
    for role, column in roles.items():
        if (first := next(other for other in roles if roles[other] == column)) != role:
            fix = f"Give --{first} and --{role} different columns"
            raise ReadError("one column cannot have two roles", column=table.names[column], fix=fix)

    def free() -> list[int]:
        return [i for i in range(len(table.names)) if i not in reserved and i not in roles.values()]

    for role in ("count", "entry", "removed"):
        found = [i for i in free() if names.names_role(table.names[i], role) and _fits(table, i, role)]
        if role not in roles and found and len(table.names) > 1:
            roles[role] = _only(table, found, f"could hold the {role}", role)
    statuses = [i for i in free() if len(table.names) > 1 and _is_status(table, i)]
    if "value" not in roles and "lower" not in roles:
        roles |= _values_or_bounds(table, [i for i in free() if i not in statuses and i not in selecting])
    if "event" not in roles and statuses:
        roles |= _status_of(table, statuses, roles.get("value"))
    if "event" not in roles and options.failure:
        raise ReadError("a failure code was given, but no status column was found", fix="Give --event")
    for column in free():
        _check_unused(table, column, roles, notes)
    return {role: roles[role] for role in ROLES if role in roles}


def _check_unused(table: Table, column: int, roles: dict[str, int], notes: list[str]) -> None:
    """Speak up where leaving a column out may turn censored rows into exact ones, or lose units."""
    name = table.names[column]
    whole_numbers = all(text.isdecimal() for text in table.glimpse(column))
    if "event" not in roles:
        if whole_numbers and names.is_status(name) and not _is_status(table, column):
            fix = "Give --event with --failure if it is one, --count or --removed if it counts, or --ignore"
            raise ReadError("the name suggests a status, but there are many codes", column=name, fix=fix)
        if is_two_valued(table, column):
            notes.append(f"Column {quoted(name)} was not used. If it tells what is censored, give --event.")
    if whole_numbers and names.may_count_units(name) and not {"count", "removed"} & roles.keys():
        notes.append(f"Column {quoted(name)} was not used. If it counts units, give --count or --removed.")


def _only(table: Table, found: list[int], what: str, flag: str, advice: str = "") -> int:
    if len(found) > 1:
        cause = f"several columns {what}: {names_listed([table.names[i] for i in found])}"
        raise ReadError(cause, fix=f"Name one with --{flag}{advice}")
    return found[0]


def _fits(table: Table, column: int, role: str) -> bool:
    if words(table.names[column]) == ("n",):  # also a row number, or nitrogen
        whole = all(text.isdecimal() for text in table.glimpse(column))
        return whole and not _numbers_the_rows(table, column)
    return role != "entry" or not _numbers_the_rows(table, column)


def _numbers_the_rows(table: Table, column: int) -> bool:
    start = [row[column].strip() for row in table.rows[:200]]
    return len(start) > 3 and any(start == [str(i + base) for i in range(len(start))] for base in (0, 1))


def _is_status(table: Table, column: int) -> bool:
    name = table.names[column]
    if names.is_status(name):  # unless it is like 'Failure' or 'Observed' over the values themselves
        return not (table.is_numeric(column) and len(set(table.glimpse(column))) > 4)
    if names.is_value_name(name) and table.is_numeric(column) and not names.hints_at_status(name):
        return False
    return looks_like_status(table, column)


def _values_or_bounds(table: Table, free: list[int]) -> dict[str, int]:
    label = table.names
    numeric = [i for i in free if table.is_numeric(i)]
    named = [i for i in free if names.is_value_name(label[i]) and set(table.kinds(i)) - {BAD}]
    open_ended = [i for i in free if i in numeric or not table.kinds(i)][:200]
    pairs = [(i, j) for i in open_ended for j in open_ended if names.are_bounds(label[i], label[j])]
    if pairs:
        rivals = [i for pair in pairs[1:] for i in pair] + [i for i in named if i not in pairs[0]]
        if rivals:
            _only(table, [*pairs[0], *rivals], "could hold the values", "value", ", or give --lower and --upper")
        return {"lower": pairs[0][0], "upper": pairs[0][1]}
    marked = [i for i in numeric if {LEFT, RIGHT, NONDETECT} & set(table.kinds(i))]
    found = sorted({*named, *marked}) if named else numeric
    if len(found) > 1 and table.header_line:
        plausible = [i for i in found if not names.is_label(label[i])]
        found = [i for i in plausible if i in named or not _numbers_the_rows(table, i)] or found
    if not found:
        row = next((cells for cells in table.rows[:100] if any(map(is_value, cells))), None)
        if len(label) == 1:
            return {"value": 0}  # its first bad cell says more than a general complaint would
        cause = f"no column of values was found among {names_listed(label)}"
        raise ReadError(cause, fix="Name it with --value" + ("" if row else ", or check --separator"))
    advice = "" if table.header_line else " (and a status with --event), or give --flatten for one list"
    column = _only(table, found, "could hold the values", "value", advice)
    if names.is_bound(label[column]) or (len(label) > 1 and names.is_label(label[column])):
        cause = "this is the only column of numbers left, but its name does not suggest values"
        raise ReadError(cause, column=label[column], fix="Give --value, or --lower and --upper")
    return {"value": column}


def _status_of(table: Table, statuses: list[int], value: int | None) -> dict[str, int]:
    """The status column that belongs to the values, if any does."""
    label = table.names
    measured = [i for i in range(len(label)) if i not in statuses and table.is_numeric(i)]
    owners = {status: _owner_by_name(table, status, measured) for status in statuses}
    own = [status for status in statuses if value is not None and owners[status] == value]
    found = own or [status for status in statuses if owners[status] is None or value is None]
    if not found:
        return {}
    found = [i for i in found if names.is_status(label[i])] or found
    if len(found) > 1 and value is not None:
        # Several measurements, each with its marks on the same side of it.
        sides = [step for step in (1, -1) if all(status + step in measured for status in found)]
        if len(sides) == 1 and value - sides[0] in found:
            found = [value - sides[0]]
    column = _only(table, found, "could hold the status", "event")
    if codes_in(table, column) == {""}:
        fix = "If every value is exact, pass the column to --ignore"
        raise ReadError("the status column is empty", column=label[column], fix=fix)
    return {"event": column}


def _owner_by_name(table: Table, status: int, measured: list[int]) -> int | None:
    """The column that a status is named after, as Zn is by ZnCen and Nitrate2 by remarkCode2."""
    parts = words(table.names[status])
    spelled = {i: words(table.names[i]) for i in measured if words(table.names[i])}
    owners = [i for i, other in spelled.items() if set(other) < set(parts)]
    if not owners and len(parts) > 1 and parts[-1].isdecimal():
        owners = [i for i, other in spelled.items() if len(other) > 1 and other[-1] == parts[-1]]
        owners = [i for i in owners if abs(i - status) == 1]
    return max(owners, key=lambda i: len(spelled[i]), default=None)
