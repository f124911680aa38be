"""Values written as exact that are not: at a limit, found at an inspection, or rounded."""

import numpy as np

from burrjax.io import names
from burrjax.io.bounds import fixed_limit
from burrjax.io.draft import Draft
from burrjax.io.errors import ReadError
from burrjax.io.matching import unmatched
from burrjax.io.options import ROUNDINGS

_OFF_THE_GRID = 1e-6  # in steps; far more than a decimal fraction loses in binary


def censor_at_limit(draft: Draft) -> None:
    side, column = draft.options.side, draft.limits.get("censored_at")
    limits = fixed_limit(draft.options, "censored_at") if column is None else draft.read(column, may_be_open=True)
    reached = draft.exact & (draft.lower <= limits if side == "left" else draft.lower >= limits)
    where = f"{limits:.12g}" if column is None else draft.name(column)
    if column is None and not reached.any():
        unmatched(draft, f"exact value reaches {where}", "censored-at")
    draft.notes.append(f"Rows whose value reaches {where} were read as {side}-censored there: {reached.sum():,}.")
    lower, upper = (-np.inf, limits) if side == "left" else (limits, np.inf)
    draft.lower, draft.upper = np.where(reached, lower, draft.lower), np.where(reached, upper, draft.upper)


def widen_to_inspection(draft: Draft) -> None:
    if (column := draft.roles.get("last_inspected")) is not None:
        last = draft.read(column, may_be_open=True)
        draft.table.refuse(last > draft.upper, column, "is an inspection after the row's own value")
        draft.lower = np.where(draft.exact & (last < draft.upper), last, draft.lower)
        draft.notes.append(f"Failures were read as lying between {draft.name(column)}, if filled, and their value.")
    elif names.has(draft.value_name, "INSPECTED") and "examined" not in draft.roles and not draft.options.step:
        doubt = f"The values of {draft.name(draft.main)} were read as exact, but failures come between inspections"
        fix = "Give --last-inspected the column of the one before, or for even intervals --step with --rounded up"
        if draft.exact.any():
            draft.warn(doubt, fix)


def widen_to_step(draft: Draft, step: float) -> None:
    exact, values = draft.exact, draft.lower
    if not exact.any():
        raise ReadError("no value is exact, so none can have been rounded", fix="Leave out --step")
    steps = np.where(exact, values - values[exact][0], 0) / step
    cause = f"is not a whole number of steps of {step:g} from {values[exact][0]:g}"
    draft.table.refuse(np.abs(steps - np.round(steps)) > _OFF_THE_GRID, draft.main, cause, "Check --step")
    below, above = (share * step for share in ROUNDINGS[draft.options.rounded or "nearest"])
    span = " to ".join(f"x {sign} {part:g}" if part else "x" for sign, part in (("-", below), ("+", above)))
    draft.notes.append(f"Each exact value x was read as an interval from {span} (--step, --rounded).")
    draft.lower, draft.upper = values - below * exact, draft.upper + above * exact
