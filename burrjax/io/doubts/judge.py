"""From the doubts about every unused column to one error, or to warnings."""

from burrjax.io import names
from burrjax.io.cells import is_fault
from burrjax.io.choices import ignoring
from burrjax.io.dates import holds_dates
from burrjax.io.doubts.counts import as_count, as_weight, check_counts
from burrjax.io.doubts.orders import as_end, as_limit, as_start
from burrjax.io.doubts.rivals import as_dates, as_quantities, as_values
from burrjax.io.doubts.rows import Doubt, Rows, strong_if
from burrjax.io.doubts.statuses import as_status
from burrjax.io.errors import Caution, Evidence, Unsure
from burrjax.io.flags import flag_for
from burrjax.io.patterns import describes_another, numbers_the_rows
from burrjax.io.text import names_listed, quoted

_FEWEST_ROWS = 3  # two rows fit nearly any pattern, and are too few to fit a law
_MOST_SPELT_OUT = 4  # columns; a longer message would not be read


def judge_unused(rows: Rows, notes: list[str]) -> None:
    table, label = rows.table, rows.table.names
    found = {column: doubts for column in rows.unused if (doubts := _doubts(rows, column))}
    evidence = {column: max(doubt.evidence for doubt in doubts) for column, doubts in found.items()}

    def cause(column: int) -> str:
        return "could " + ", or ".join(each.could for each in found[column] if each.evidence == evidence[column])

    def fixes(column: int) -> list[str]:
        return [doubt.fix for doubt in found[column] if doubt.fix and doubt.evidence == evidence[column]]

    # The choices with less evidence come later.
    choices = {
        column: [
            choice._replace(cost=choice.cost + (evidence[column] - doubt.evidence) / 2)
            for doubt in doubts
            for choice in doubt.choices
        ]
        for column, doubts in found.items()
    }
    stopping = [column for column in found if evidence[column] == Evidence.STRONG]
    if stopping and len(rows.values) >= _FEWEST_ROWS:
        first, *others = stopping[:_MOST_SPELT_OUT]
        causes = [f"it is not used, but {cause(first)}", *(f"{quoted(label[i])} {cause(i)}" for i in others)]
        fix = [fix for column in (first, *others) for fix in fixes(column)]
        fix.append(f"To leave {'them' if others else 'it'} out, give {flag_for(table, 'ignore', *stopping)}")
        earlier = [choice for note in notes if isinstance(note, Caution) for choice in note.choices]
        offered = [*earlier, *choices[first], ignoring(table, first)]
        raise Unsure("; and ".join(causes), offered, ". ".join(dict.fromkeys(fix)), column=label[first])
    voiced = [column for column in found if evidence[column] >= Evidence.WEAK]
    for column in found:
        text = f"Column {quoted(label[column])} was not used, but {cause(column)}"
        fix = [*fixes(column), f"To leave it out, give {flag_for(table, 'ignore', column)}"]
        if column in voiced[:_MOST_SPELT_OUT]:
            notes.append(Caution(text, ". ".join(fix), choices[column]))
        elif rows.few_are_left:
            notes.append(Caution(text, choices=choices[column], evidence=Evidence.POSSIBLE))
    if rest := voiced[_MOST_SPELT_OUT:]:
        notes.append(Caution(f"Other unused columns could matter too: {names_listed([label[i] for i in rest])}"))
    check_counts(rows, notes)


def _doubts(rows: Rows, column: int) -> list[Doubt]:
    whole, name = rows.table.whole, rows.table.names[column]
    if not whole.kinds(column):
        return _unreadable(rows, column)
    if describes_another(whole, column, rows.main):
        return []
    if holds_dates(whole, column):
        judges = [as_status, as_dates, *([as_start] if rows.options.start is not None else [])]
    elif not whole.is_numeric(column) or (names.has(name, "QUANTITY") and names.has(name, "CODE")):
        judges = [as_status, as_values, as_quantities]
    elif numbers_the_rows(whole, column) and not names.counts_units(name):
        judges = [as_values]
    else:
        judges = [as_status, as_limit, as_start, as_end, as_weight, as_count, as_values]
    doubts = [doubt for judge in judges if (doubt := judge(rows, column)) and doubt.evidence]
    known = names.may_be_weight(name) or names.may_count_units(name) or names.may_be_status(name)
    return [doubt for doubt in doubts if doubt.evidence > Evidence.POSSIBLE or not known] or doubts


def _unreadable(rows: Rows, column: int) -> list[Doubt]:
    """A column of nothing but errors or uncalculated formulas can only be judged by its name."""
    name = rows.table.names[column]
    if rows.is_described(column) or not any(map(is_fault, rows.table.glimpse(column))):
        return []
    bounding = names.has(name, f"{names.LIMIT} ENTRY START DEDUCTIBLE")
    evidence = strong_if(bounding or names.may_be_status(name) or names.may_count_units(name))
    fix = "Open the file in a spreadsheet program, mend it and save it"
    return [Doubt("matter, and holds only errors or formulas with no saved result", evidence, fix=fix)]
