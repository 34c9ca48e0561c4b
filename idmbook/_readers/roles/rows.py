"""Which rows are data: those asked for, without totals, notes and gaps."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import IdmError
from ..._values.arrays import Mask
from ..age_labels import looks_like_date
from ..cells import (
    each,
    fold,
    listing,
    option,
    parse_number,
    parse_status,
    quoted,
    text,
    without_remark,
)
from ..names import NOT_STATED, is_label, is_total, sex_of
from ..record import Record
from .numbers import either_mark
from .role_table import RoleTable

_FIRST_ROWS = 1000  # These spare a look at the whole of most columns.
_FEW = 0.01  # So small a share of unknown ages changes no result.


def select(table: RoleTable, where: Mapping[str, Any], record: Record) -> RoleTable:
    """The rows with these labels. A subtotal is one of them only if it is asked for by name."""
    named = [column for name in where for column in table.find(name)]
    subtotals = np.zeros(len(table.cells), dtype=bool)
    for column in table.unused():
        if column not in named and _marks_subtotals(table.cells[column][table.has_age]):
            subtotals |= table.has_age & ~table.blank(column)
    table = (Record() if where else record).leave_out(table, subtotals, "as a subtotal")
    unlabelled = []
    for name, value in where.items():
        cells = table.cells[column := table.column(name)]
        wanted = table.as_labels(column, value)
        labels = each(cells, fold, object)
        present = set(pd.unique(labels))
        chosen = [_spelling(label, present) for label in wanted]
        if None in chosen:
            held = listing([quoted(own) for own in cells.unique() if text(own)])
            raise IdmError(
                f"No row has {quoted(wanted[chosen.index(None)])} in the column "
                f"{quoted(name)}, which holds {held}."
            )
        # A column that only marks the totals is blank on purpose.
        if "" in present - set(chosen) and not all(map(is_total, chosen)):
            unlabelled.append(column)
            chosen.append("")
        table = table.take(pd.Series(labels).isin(chosen).to_numpy())
        record.note(selected={**record.reading.selected, name: ", ".join(wanted)})
    for column in unlabelled:  # A row of data without a label might be one of those wanted.
        table = labelled(table.take(table.has_age | ~table.blank(column)), column, record)
    return table


def _marks_subtotals(cells: "pd.Series[Any]") -> bool:
    """Whether a column is blank but for the word "total"."""
    if cells.head(_FIRST_ROWS).nunique() > 2 or cells.nunique(dropna=False) != 2:
        return False
    return [is_total(cell) for cell in cells.unique() if text(cell)] == [True]


def _spelling(label: Any, present: set[str]) -> str | None:
    """The table's form of a label: the same, the same sex, or a code with its explanation."""
    if fold(label) in present:
        return fold(label)
    # Beside H for hombres, M means mujeres.
    same_sex = [own for own in present if sex_of(own) == sex_of(label) and "h" not in present]
    found = same_sex or [own for own in present if own.startswith(f"{fold(label)} - ")]
    found = found or [own for own in present if without_remark(own) == fold(label)]
    return found[0] if len(found) == 1 else None


def labelled(table: RoleTable, column: int, record: Record) -> RoleTable:
    """The rows, each of which must have a label in this column."""
    gaps = np.where(table.blank(column), np.nan, 0)
    labels = replace(table, columns={"label": column}, values={"label": gaps})
    complete(labels, ["label"], record, "Fill in labels that merged cells left empty")
    return table.take(gaps == 0)


def complete(
    table: RoleTable, roles: Iterable[str], record: Record, advice: str = "Correct them"
) -> RoleTable:
    """The rows that have all these values."""
    rows, cells = table.missing(roles)
    if rows.all() or (rows.any() and not table.options.drop_missing):
        offer = "" if rows.all() else ", or leave such rows out with drop_missing=True"
        raise IdmError(f"Cells are missing or unreadable: {cells}. {advice}{offer}.")
    return record.leave_out(table, rows, "for missing or unreadable cells", warn=True, shown=cells)


def repeat_message(table: RoleTable, keys: pd.DataFrame) -> str:
    """Name the first row that repeats the keys of another, and say how to choose between them."""
    second = int(keys.duplicated().argmax())
    first = int((keys == keys.iloc[second]).all(axis=1).argmax())
    problem = f"The age {table.age_label(second)} repeats that of {table.place(first)}."
    own = {c: [text(table.cells[c].iat[row]) for row in (first, second)] for c in table.unused()}
    # Labels are words, or numbers that recur. Words and few values make the likeliest.
    ranks = {
        column: (a[:1].isdigit(), table.cells[column].nunique())
        for column, (a, b) in own.items()
        if fold(a) != fold(b)
    }
    marker = min(ranks, key=ranks.__getitem__, default=None)
    if marker is None or ranks[marker] > (True, len(table.cells) / 2):
        return f"{problem} Remove the repeat, or select one part of the table with where="
    example = option("where", **{table.names[marker]: own[marker][0]})
    return f"{problem} {table.quote([marker])} seems to mark strata. Select one, as in {example}"


def without_margins(table: RoleTable, record: Record) -> RoleTable:
    """The rows of data, without totals, units, footnotes and ages that are not stated."""
    table = record.leave_out(table, _totals(table), "as a total")
    _refuse_nesting(table)
    unstated = ~table.has_age
    labels = table.cells_of("age")[unstated]
    unstated[unstated] = each(labels, lambda cell: bool(NOT_STATED.fullmatch(fold(cell))), bool)
    if unstated.any():
        counts = [either_mark(table.cells_of(role)) for role in table.layout]
        many = any(np.nansum(own[unstated]) > _FEW * np.nansum(own) for own in counts)
        many |= "status" in table.layout and unstated.mean() > _FEW
        table = record.leave_out(table, unstated, "because the age is not stated", warn=many)
    no_age = ~table.has_age

    def numbers(row: int) -> list[bool]:
        cells = (table.cells_of(role).iat[row] for role in table.layout)
        return [not math.isnan(parse_status(c)) or not math.isnan(parse_number(c)) for c in cells]

    def is_text(row: int) -> bool:
        return bool(no_age[row] and not all(numbers(row)))

    units = list(takewhile(is_text, range(len(no_age))))
    around = units + list(takewhile(is_text, reversed(range(len(units), len(no_age)))))
    title = " ".join([table.title, *map(text, table.cells.iloc[units].to_numpy().flat)])
    doubtful = [row for row in around if any(numbers(row))]
    rows = table.cells.index
    for chosen, warn in ((doubtful, True), (around, False)):
        text_rows = table.cells.index.isin(rows[chosen])
        table = record.leave_out(table, text_rows, "as text around the table", warn=warn)
    if table.cells.empty:
        raise IdmError("The table has no rows of data below its header.")
    unreadable = table.take(~table.has_age)
    unreadable.refuse(
        each(unreadable.cells_of("age"), looks_like_date, bool),
        "the age is {age}: a spreadsheet seems to have turned age groups into dates. Enter "
        'them again as text, such as "1 to 4".',
    )
    return replace(table, title=title)


def _refuse_nesting(table: RoleTable) -> None:
    """The ages may only head rows for each year, sex or region, which stand in the same column."""
    others = table.take(~table.has_age)
    labels = others.cells_of("age")[~others.blank(*table.sources.values())].map(text)
    repeated = [own for own in labels[labels.duplicated()].unique() if own]
    if not repeated or not table.has_age.any():
        return
    if (
        any(map(is_label, repeated))
        or table.take(table.has_age).blank(*table.sources.values()).all()
    ):
        raise IdmError(
            f"Labels such as {quoted(repeated[0])} are nested among the ages, in "
            f"{quoted(table.name('age'))}; each needs a column of its own. "
            + table.vocabulary.last_resort
        )


def _totals(table: RoleTable) -> Mask:
    """The rows whose age cell says "total"; where that is empty, any other cell may."""
    totals = ~table.has_age
    rows = table.take(totals)
    found, unlabelled = each(rows.cells_of("age"), is_total, bool), rows.blank(rows.columns["age"])
    for _, cells in rows.cells.items() if unlabelled.any() else []:
        found |= unlabelled & each(cells, is_total, bool)
    totals[totals] = found
    return totals
