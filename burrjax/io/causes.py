"""The column that says why each unit failed. In a file with no status, it also says which did not."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from burrjax.io.cells import CENSORED, MISSING, RIGHT, kind_of
from burrjax.io.codes import code_of, codes_in, guess_of, may_be_going, meaning_of
from burrjax.io.draft import Draft
from burrjax.io.errors import Choice, ReadError
from burrjax.io.matching import require_codes
from burrjax.io.table import Table
from burrjax.io.text import folded, names_listed, quoted, tidy

if TYPE_CHECKING:
    from burrjax.samples import Sample
    from burrjax.schemes import Scheme


def apply_causes(draft: Draft, column: int) -> None:
    """Open the rows that the column of causes marks as censored."""
    table, options, failed, name = draft.table, draft.options, draft.exact, draft.name(column)
    # Only then is the likelihood a product over the causes.
    objection = "is not an exact or a right-censored value, as competing causes need"
    table.refuse(~failed & np.isfinite(draft.upper), draft.main, objection)
    listed = "event" not in draft.roles and (options.failure or options.right_codes)
    if "event" in draft.roles or not failed.all():
        named = table.where(column, set(table.take(np.flatnonzero(failed)).distinct(column)).__contains__) & ~failed
        if named.any() and "suspensions" not in draft.roles:
            draft.warn(f"Column {name} gives a cause on {draft.lines(named)}, read as censored")
    else:
        failed = ~table.where(column, _survivors(draft, column).__contains__)
        kinds = {"causes of failure": failed, "right-censored": ~failed}
        texts = {kind: table.take(np.flatnonzero(rows)).distinct(column) for kind, rows in kinds.items()}
        read = "; ".join(f"{names_listed(found)} as {kind}" for kind, found in texts.items() if found)
        draft.notes.append(f"Column {name} was read with {read} (--right-codes, --failure).")
    unnamed = table.where(column, lambda text: text in options.missing or (not listed and _is_no_cause(text)))
    fix = "Fill in its cause; if that is not known, give all such failures one name"
    table.refuse(failed & (unnamed | ~table.filled(column)), column, "gives no cause for a failure", fix)
    draft.upper = np.where(failed, draft.upper, np.inf)


def _survivors(draft: Draft, column: int) -> list[str]:
    """The labels that are no causes. Where none is known for one, any could be."""
    options, texts, name = draft.options, draft.table.whole.distinct(column), draft.name(column)
    if options.failure or options.right_codes:
        require_codes(draft, column)
        causes, ends = (set(map(code_of, codes)) for codes in (options.failure, options.right_codes))
        return [text for text in texts if code_of(text) in ends or (causes and code_of(text) not in causes)]
    survivors = [text for text in texts if code_of(text) in ("0", "none", "running") or _is_no_cause(text)]
    if empty := [t for t in texts if t not in survivors and (kind_of(t) == MISSING or t in options.missing)]:
        fix = "If some failed from an unknown cause, give that cause a name"
        draft.warn(f"Rows with no cause in {name} were read as right-censored", fix)
    survivors += empty
    labels = [text for text in codes_in(draft.table.whole, column).values() if text not in survivors]
    doubted = [text for text in labels if may_be_going(text) or meaning_of(text) in (RIGHT, CENSORED)]
    if doubted := doubted or ([] if survivors or "removed" in draft.roles or len(labels) < 2 else labels):
        choices = [Choice(f"{quoted(t)} marks survivors", {"right_codes": (*survivors, t)}) for t in doubted]
        doubt = f"Column {name} was read with {names_listed(doubted)} among the causes of failure"
        draft.warn(doubt, "To confirm the causes, list them with --failure", *choices)
    return survivors


def _is_no_cause(text: str) -> bool:
    """As 'censored' and 'event-free' are not."""
    return guess_of(text) in (RIGHT, CENSORED)


def cause_labels(table: Table, column: int, failed: np.ndarray) -> np.ndarray:
    """Each failure's cause in its first spelling, and empty text for a survivor."""
    spellings: dict[str, str] = {}
    label = {text: spellings.setdefault(folded(text), tidy(text)) for text in table.whole.distinct(column)}
    return np.where(failed, np.array([label[text] for text in table.column(column)], object), "")


def bounds_for_cause(lower: np.ndarray, upper: np.ndarray, own: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows as one cause sees them. A rounded failure from another is censored at the middle of its interval."""
    middle = np.where(np.isfinite(upper), (lower + upper) / 2, lower)
    return np.where(own, lower, middle), np.where(own, upper, np.inf)


def samples_by_cause(
    lower: np.ndarray, upper: np.ndarray, cause: np.ndarray, entry: Any, count: Any, scheme: "Scheme | None"
) -> "dict[str, Sample]":
    """A sample for each cause. With the `scheme` of the whole test, that adds the units which did not fail."""
    from burrjax.samples import Sample
    from burrjax.schemes.joint import CompetingRisks

    if not any(cause):
        raise ReadError("nothing has failed, so there is no cause to fit", fix="Leave out --cause")
    rounded = (lower != upper)[cause != ""].any()
    if scheme is None:
        samples = Sample.by_cause(lower, cause, "", entry, count)
        for label in samples if rounded else ():
            bounded = Sample.intervals(*bounds_for_cause(lower, upper, cause == label), entry, count)
            samples[label] = replace(bounded, _cause=samples[label]._cause)
        return samples
    if rounded:
        raise ValueError("a scheme needs exact failure times, and these were rounded")
    rows = np.repeat(np.arange(len(lower)), (cause != "") * (1 if count is None else count))
    rows = rows[np.argsort(lower[rows], kind="stable")]
    return CompetingRisks(scheme).observe(lower[rows], cause[rows], sorted(set(cause[rows])))
