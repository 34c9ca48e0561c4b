"""Telling the rows of data from headings, totals and footnotes."""

import math
import re
from itertools import pairwise, takewhile
from typing import Any

import numpy as np
import pandas as pd

from .._errors import IdmError
from .ages import looks_like_date, parse_ages, unit_in
from .cells import each, fold, listing, parse_number, parse_status, quoted, text
from .names import TOTAL, Vocabulary, sex_of
from .table import Table, blank


def below_header(
    names: list[str],
    cells: pd.DataFrame,
    above: list[list[Any]],
    vocabulary: Vocabulary,
    separator: str | None,
) -> Table:
    cells = cells.set_axis(range(len(names)), axis=1)
    rows = np.arange(len(cells)) + len(above) + 2
    title = " ".join(text(cell) for row in above for cell in row)
    table = Table(names, cells, rows, vocabulary, separator=separator, title=title)
    _stack(table, above[-1] if above else [])
    return table


def _stack(table: Table, headings: list[Any]) -> None:
    """Put tables that stand side by side under headings, often the sexes, below each other."""
    names = table.names
    repeated = next((n for n in names if names.count(n) > 1 and table.vocabulary.roles(n)), None)
    starts = [column for column, name in enumerate(names) if name == repeated]
    spans = list(pairwise([*starts, len(names)]))
    labels = [" ".join(map(text, headings[a:b])).strip() for a, b in spans]
    if not starts or not all(labels) or len(set(labels)) < len(labels):
        return
    common = [n for n in names[slice(*spans[0])] if n and all(n in names[a:b] for a, b in spans)]
    table.names = names[: starts[0]] + common
    blocks = []
    for label, span in zip(labels, spans, strict=True):
        columns = [*range(starts[0]), *(names.index(name, *span) for name in common)]
        block = table.cells[columns].set_axis(range(len(columns)), axis=1)
        block = block[~blank(block)].copy()
        block[len(columns)] = sex_of(label) if sex_of(label) != fold(label) else label
        blocks.append(block)
    stacked = pd.concat(blocks).sort_index(kind="stable")
    table.names.append("sex" if "female" in map(sex_of, labels) else "group")
    table.cells, table.row_labels = stacked.reset_index(drop=True), table.row_labels[stacked.index]
    table.separator = "," if table.separator == "," else None


def with_ages(table: Table, layout: tuple[str, ...]) -> Table:
    """The rows of data with their ages parsed, without blank rows, totals and footnotes."""
    found = table.layouts(("age",), ("age_start", "age_end")) or table.layouts(("age_start",))
    if len(found) != 1:
        problem = "Ages are given in two ways." if found else "No column of ages was found."
        raise IdmError(f'{problem} {table.column_list()} Choose with columns={{"age": NAME}}.')
    table.layout = layout
    table.assign(*found[0], *layout, "time")
    if "age_start" in table.columns:
        table.columns["age"] = table.columns["age_start"]
    table = table.take(~blank(table.cells))
    labels = table.cells[table.columns["age"]]
    table.age_unit = _age_unit(table, text(labels.iloc[0]) if len(labels) else "")
    if "age_end" in table.columns:
        ends = each(table.cells[table.columns["age_end"]], _upper_end, object)
        labels = pd.Series(each(labels, text, object) + ends, dtype=object)
    table.values["age"] = parse_ages(labels, table.age_unit)
    table = _without_margins(table)
    if table.cells.empty:
        raise IdmError("The table has no rows of data below its header.")
    no_age = np.isnan(table.values["age"][:, 0])
    dates = each(table.cells.loc[no_age, table.columns["age"]], looks_like_date, bool)
    table.take(no_age).refuse(
        dates,
        "the age is {age}: a spreadsheet seems to have turned age groups into dates. Enter "
        'them again as text, such as "1 to 4".',
    )
    if table.separator and not table.names[-1]:
        last = len(table.names) - 1
        ragged = ~blank(table.cells[[last]])
        if table.separator == " ":
            ragged |= blank(table.cells[[last - 1]])
        table.refuse(
            ragged,
            "the cells do not line up with the header. Give every column a name, and quote "
            "numbers and labels that contain the separator.",
        )
    return table


def _age_unit(table: Table, first_cell: str) -> str:
    """The unit named in the column's heading, in a row of units below it, or in the title."""
    in_title = re.findall(r"\bage\W+(?:in )?\w+", fold(table.title))
    for heading in (table.name("age"), re.sub(r".*\d.*", "", first_cell), *in_title):
        if re.search("year|jahr", fold(heading)):
            break
        if (unit := unit_in(heading)) != "years":
            table.notes.append(f"Ages were read as {unit} and turned into years.")
            return unit
    return "years"


def _without_margins(table: Table) -> Table:
    no_age = np.isnan(table.values["age"][:, 0])
    age_cells = table.cells[table.columns["age"]]
    totals = np.zeros_like(no_age)
    unlabelled = no_age.copy()
    unlabelled[no_age] = blank(age_cells[no_age].to_frame())
    for column in table.cells:
        rows = no_age if column == age_cells.name else unlabelled
        totals[rows] |= each(table.cells[column][rows], is_total, bool)

    def numbers(row: int) -> list[bool]:
        cells = (table.cells.iat[row, table.columns[role]] for role in table.layout)
        return [not math.isnan(parse_status(c)) or not math.isnan(parse_number(c)) for c in cells]

    def is_text(row: int) -> bool:
        return bool(totals[row] or (no_age[row] and not all(numbers(row))))

    units = list(takewhile(is_text, range(len(no_age))))
    footnotes = list(takewhile(is_text, reversed(range(len(units), len(no_age)))))
    doubtful = [row for row in units + footnotes[::-1] if row in units[:5] or any(numbers(row))]
    for rows, reason in (
        (np.flatnonzero(totals), "a total"),
        (np.array([row for row in doubtful if not totals[row]]), "text around the table"),
    ):
        if len(rows):
            shown = [f"{table.place(row)} ({_content(table, row)})" for row in rows[:3]]
            table.notes.append(f"Left out as {reason}: {listing(shown, total=len(rows))}.")
    totals[units + footnotes] = True
    return table.take(~totals)


def _content(table: Table, row: int) -> str:
    return quoted(" | ".join(filter(None, map(text, table.cells.iloc[row]))))


def is_total(cell: Any) -> bool:
    return bool(TOTAL.fullmatch(fold(cell).rstrip(":")))


def _upper_end(cell: Any) -> str:
    return "+" if fold(cell) in ("", "+", "inf", "na") else f"-{text(cell)}"
