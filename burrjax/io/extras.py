"""The counts, removals, entry times, cutoffs and survey weights that go with the rows' bounds."""

import numpy as np

from burrjax.io.bounds import fixed_limit
from burrjax.io.choices import by_codes, choose
from burrjax.io.draft import Draft
from burrjax.io.errors import ReadError, Unsure
from burrjax.io.limits import check_limit


def add_extras(draft: Draft) -> None:
    """Leave the draft with the rows that make the sample, in its order."""
    roles = draft.roles
    draft.extras = {role: _units(draft, [roles[role]]) for role in ("count", "removed") if role in roles}
    if "entry" in roles:
        _add_entries(draft, roles["entry"])
    if draft.options.cutoff is not None:
        _add_cutoffs(draft)
    if "survey_weight" in roles:
        weight = draft.extras["survey_weight"] = draft.read(roles["survey_weight"])
        draft.table.refuse(weight < 0, roles["survey_weight"], "is negative, so it is no survey weight")
        _drop_zeros(draft, "survey_weight")
    if "examined" in roles:
        _examined_once(draft)
    elif "removed" in roles and "count" in roles:
        _life_table(draft)
    elif "removed" in roles:
        _progressive(draft, roles["removed"])
    elif "count" in roles:
        _drop_zeros(draft, "count")


def _units(draft: Draft, columns: list[int]) -> np.ndarray:
    """Whole numbers of units, added over the columns."""
    parts = [draft.read(column) for column in columns]
    fix = "If the column holds survey weights, name it with --survey-weight; if it counts nothing, with --ignore"
    for column, units in zip(columns, parts, strict=True):
        draft.table.refuse((units < 0) | (units % 1 != 0), column, "is not a number of units", fix)
        check_limit("units", units.max())
    check_limit("units", np.sum(parts))
    return np.sum(parts, axis=0).astype(np.int64)


def _drop_zeros(draft: Draft, role: str, noted: bool = True) -> None:
    zero, what = draft.extras[role] == 0, role.replace("_", " ")
    if zero.all():
        raise ReadError(f"every {what} is zero", column=draft.table.names[draft.roles[role]])
    if zero.any():
        if noted:
            draft.notes.append(f"Left out {draft.lines(zero)}: the {what} is 0.")
        draft.keep(np.flatnonzero(~zero))


def _read_open(draft: Draft, column: int, empty: float, meaning: str) -> np.ndarray:
    numbers = draft.read(column, may_be_open=True)
    if (absent := np.isnan(numbers)).any():
        draft.warn(f"Column {draft.name(column)} is empty on {draft.lines(absent)}, whose units {meaning}")
    return np.where(absent, empty, numbers)


def _add_entries(draft: Draft, column: int) -> None:
    entry = draft.extras["entry"] = _read_open(draft, column, -np.inf, "were taken as seen from the start")
    lower, upper = draft.lower, draft.upper
    if draft.options.step is not None:  # a unit cannot have failed before it entered
        bounded = np.isfinite(lower) & (entry < upper) & np.isfinite(upper)
        lower = draft.lower = np.where(bounded, np.maximum(lower, entry), lower)
    late = np.where(np.isfinite(lower), entry > lower, entry >= upper)
    choices = [choose(draft.table, "no unit could be seen above it", cutoff=column)]
    draft.table.refuse(late, column, "is an entry after the row's own value", choices=choices)


def _add_cutoffs(draft: Draft) -> None:
    for role in draft.roles.keys() & {"removed", "cause"}:
        raise ReadError("right truncation cannot be fitted here", fix=f"Give --cutoff or --{role}, but not both")
    lower, upper = draft.lower, draft.upper
    if (column := draft.roles.get("cutoff")) is not None:
        cutoff, where = _read_open(draft, column, np.inf, "were given no cutoff"), draft.name(column)
    else:
        cutoff = np.full(len(lower), fixed_limit(draft.options, "cutoff"))
        where = f"{cutoff[0]:g}"
    if draft.options.step is not None:  # a unit that was seen cannot have lain beyond its cutoff
        upper = draft.upper = np.where(np.isfinite(upper) & (lower < cutoff), np.minimum(upper, cutoff), upper)
    beyond = np.where(np.isfinite(upper), upper > cutoff, lower >= cutoff)
    fix = "With --cutoff, units beyond it are not in the file at all; censored ones need no --cutoff"
    draft.table.refuse(beyond, draft.main, f"lies beyond the cutoff, {where}", fix)
    draft.notes.append(f"Units were taken as seen only because they lay at or below {where} (--cutoff).")
    draft.extras["cutoff"] = cutoff


def _progressive(draft: Draft, column: int) -> None:
    table, in_order = draft.table, not (draft.lower[1:] < draft.lower[:-1]).any()
    # A 'Removed' of 0 and 1 may mark the row's own unit. A progressive test is nearly always listed in order.
    if draft.options.removed is None and set(draft.extras["removed"]) == {0, 1}:
        doubt, fix = "could count units withdrawn at each failure, or be a status", table.ignoring(column)
        choices = [choose(table, "it counts them", removed=column)]
        choices += [by_codes(table, column, "right", code) for code in "10"]
        if not in_order:
            raise Unsure(f"it {doubt}", choices, fix, column=table.names[column])
        draft.warn(f"Column {draft.name(column)} {doubt}, and was read as a count", fix, *choices)
    fix = "Pass the column of removals, or the other one, to --ignore"
    if "entry" in draft.extras:
        raise ReadError("removals cannot be combined with entry times", fix=fix)
    table.refuse(~draft.exact, column, "counts removals on a row that is censored", fix)
    if not in_order:
        draft.notes.append("The rows were put in order of time, each with its removals.")
        draft.keep(np.argsort(draft.lower, kind="stable"))


def _life_table(draft: Draft) -> None:
    withdrawn = draft.extras.pop("removed")
    note = f"The units in {draft.name(draft.roles['removed'])} were read as right-censored at"
    if (np.isfinite(draft.upper) & ~draft.exact & (withdrawn > 0)).any():
        draft.warn(f"{note} the end of their row's interval", "If they left earlier, the fit overstates survival")
    else:
        draft.notes.append(f"{note} their row's value.")
    _add_survivors(draft, withdrawn)


def _examined_once(draft: Draft) -> None:
    sound = _units(draft, draft.columns("examined")) - draft.extras["count"]
    draft.table.refuse(~draft.exact, draft.main, "is not the exact age of an examination")
    fix = "If the columns count failed and sound units, give --examined both, with a comma"
    draft.table.refuse(sound < 0, draft.roles["count"], "is more than the units examined", fix)
    draft.notes.append("Units were examined once: those counted failed at some time before their row's value.")
    draft.lower = np.full(len(sound), -np.inf)
    _add_survivors(draft, sound)


def _add_survivors(draft: Draft, survivors: np.ndarray) -> None:
    """Each row is followed by one for the units that outlived it."""
    last_seen = np.where(np.isfinite(draft.upper), draft.upper, draft.lower)
    draft.keep(np.repeat(np.arange(len(survivors)), 2))
    draft.lower[1::2], draft.upper[1::2], draft.extras["count"][1::2] = last_seen, np.inf, survivors
    _drop_zeros(draft, "count", noted=False)
