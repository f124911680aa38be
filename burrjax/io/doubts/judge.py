"""From the doubts about every unused column to one error, or to warnings."""

from burrjax.io import names, patterns
from burrjax.io.cells import is_fault
from burrjax.io.choices import leaving_out
from burrjax.io.doubts.counts import as_count, as_weight, check_counts
from burrjax.io.doubts.orders import as_end, as_limit, as_limit_of_non_detects, as_start
from burrjax.io.doubts.rows import Doubt, Rows, graded
from burrjax.io.doubts.statuses import as_status
from burrjax.io.doubts.values import as_values
from burrjax.io.draft import Draft
from burrjax.io.errors import Caution, Evidence, Unsure
from burrjax.io.text import folded, names_listed, sentences

_FEWEST_ROWS = 3  # two rows fit nearly any pattern, and are too few to fit a law
_MOST_SPELT_OUT = 4  # columns; a longer message would not be read


def judge_unused(draft: Draft) -> None:
    rows, table = Rows(**vars(draft)), draft.table
    found = {column: _merged(doubts) for column in rows.unused if (doubts := _doubts(rows, column))}
    stopping = [column for column in found if found[column].evidence == Evidence.STRONG]
    if stopping and len(rows.values) >= _FEWEST_ROWS:
        first, *others = shown = stopping[:_MOST_SPELT_OUT]
        causes = [f"it is not used, but could {found[first].could}"]
        causes += [f"{rows.name(column)} could {found[column].could}" for column in others]
        fixes = dict.fromkeys([*(found[column].fix for column in shown), table.ignoring(*stopping)])
        earlier = [choice for note in rows.notes if isinstance(note, Caution) for choice in note.choices]
        choices = [*earlier, *found[first].choices, leaving_out(table, first)]
        raise Unsure("; and ".join(causes), choices, sentences(*fixes), column=table.names[first])
    warned = [column for column in found if found[column].evidence >= Evidence.WEAK]
    for column, (could, _, offered, fix) in found.items():
        if (warns := column in warned[:_MOST_SPELT_OUT]) or rows.few_are_left:
            fix = sentences(fix, table.ignoring(column))
            cause = f"Column {rows.name(column)} was not used, but could {could}"
            rows.notes.append(Caution(cause, fix, offered, graded(False, warns)))
    if rest := warned[_MOST_SPELT_OUT:]:
        rows.warn(f"Other unused columns could matter too: {names_listed([table.names[i] for i in rest])}")
    check_counts(rows)


def _merged(doubts: list[Doubt]) -> Doubt:
    """The strongest doubts about a column, and after their choices those of the others."""
    most = max(doubt.evidence for doubt in doubts)
    best = [doubt for doubt in doubts if doubt.evidence == most]
    choices = [choice.dearer((most - doubt.evidence) / 2) for doubt in doubts for choice in doubt.choices]
    fix = sentences(*(doubt.fix for doubt in best))
    return Doubt(", or ".join(doubt.could for doubt in best), most, choices, fix)


def _doubts(rows: Rows, column: int) -> list[Doubt]:
    """Each role that the column could have. If its name suggests one, those that are merely possible give way."""
    whole, name = rows.table.whole, rows.table.names[column]
    known = names.may_be_weight(name) or names.may_count_units(name) or names.may_be_status(name)
    if not whole.kinds(column) and not rows.is_described(column) and any(map(is_fault, whole.glimpse(column))):
        evidence = graded(known or names.has(name, f"{names.LIMIT} ENTRY START DEDUCTIBLE"))
        fix = "Open the file in a spreadsheet program, mend it and save it"
        return [Doubt("matter, and holds only errors or formulas with no saved result", evidence, fix=fix)]
    if not whole.kinds(column) or patterns.describes_another(whole, column, rows.main):
        return []
    if names.has(name, "QUANTITY") and (not whole.is_numeric(column) or names.has(name, "CODE")):
        mixed = len(set(map(folded, rows.table.distinct(column))) - {""}) > 1
        fix = f"To fit each, give {whole.flag('by', column)}, or choose one with --where"
        return [Doubt("show that the values are of different things", Evidence.WEAK, fix=fix)] if mixed else []
    judges = [as_status, as_values]
    if whole.is_numeric(column) and (names.counts_units(name) or not patterns.numbers_the_rows(whole, column)):
        judges += [as_limit, as_limit_of_non_detects, as_start, as_end, as_weight, as_count]
    doubts = [doubt for judge in judges if (doubt := judge(rows, column)) and doubt.evidence]
    return [doubt for doubt in doubts if doubt.evidence > Evidence.POSSIBLE or not known] or doubts
