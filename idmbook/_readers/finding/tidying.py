"""Undoing what was done for the eye: gaps, footnotes, sections, stubs, intervals in a cell."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import IdmError
from ..._values.arrays import Array, Mask
from ..age_labels import is_age
from ..cells import each, fold, parse_number, text
from ..names import STRATUM, is_label, is_sex, is_total, kind_of_label, sex_of
from ..record import Record
from ..table import Table

_INTERVAL_NAME = re.compile(r"(?<![a-z])([ck]i|ui|confidence)(?![a-z])")
_NUMBER = r"(-?\d+(?:[.,]\d+)?) ?%?"
_INTERVAL = (
    rf"^(?:{_NUMBER} ?(?=[(\[]))?[(\[]?{_NUMBER} ?(?:[-–;]|to|, |,(?=\d+\.)) ?{_NUMBER}[)\]]?$"
)
_FOOTNOTE = re.compile(r"\d\d?[.)]?\t.*[^\W\d]{4}")
_MOST_FOOTNOTES = 200
_FIRST_ROWS = 100  # These show what a column holds.
_NEIGHBOURS = 3  # So near are an interval to its estimate, and the rows' labels to the ages.
_MOST_SECTION_ROWS = 100_000  # Longer tables are not laid out by hand.


def tidied(table: Table, record: Record) -> Table:
    empty = table.blank(*table.at_hand)
    if empty.all():
        raise IdmError("The table has no rows of data below its header.")
    filled = np.flatnonzero(~empty)
    within = slice(filled[0], filled[-1] + 1)
    # In a workbook, errors may read as empty cells.
    table = record.leave_out(table.take(np.r_[within]), empty[within], "as empty")
    return _with_limits(_filled_down(_with_sections(table), record), record)


def without_footnotes(table: Table, record: Record) -> Table:
    """Below the data, 1, 2, 3 may number sentences, and are then no ages."""
    notes, apart = np.zeros(len(table.cells), dtype=bool), False
    for row in reversed(range(len(notes))[-_MOST_FOOTNOTES:]):
        cells = [cell for cell in map(text, table.cells.iloc[row]) if cell]
        notes[row] = len(cells) == 2 and bool(_FOOTNOTE.match("\t".join(cells)))
        if len(cells) > 1 and not notes[row]:
            break
        # Footnotes begin at 1, or below an empty row or a heading.
        apart = not notes[row] or cells[0].rstrip(".)") == "1"
    # Persons whose status is written in words would repeat it.
    if not apart or notes[0] or table.cells[notes].iloc[:, 1:].duplicated().any():
        return table
    return record.leave_out(table, notes, "as a footnote")


def _with_sections(table: Table) -> Table:
    """Rows that hold only a year or a sex, as a column that labels the rows below them."""
    found = table.candidates("age") or table.candidates("age_start")
    if not found or len(table.cells) > _MOST_SECTION_ROWS:
        return table
    ages, made = table.cells[found[0]], table.called("year|sex|group")
    starts = table.blank(*(c for c in table.at_hand if c not in (found[0], *made)))
    starts[starts] = each(ages[starts], lambda cell: is_label(text(cell)), bool)
    labels = ages[starts].map(text)
    kinds = set(map(kind_of_label, labels))
    if len(kinds) != 1 or labels.nunique() < 2 or any(map(is_age, ages.iloc[: starts.argmax()])):
        return table
    cells = table.cells.join(labels.reindex(ages.index).ffill().rename(len(table.names)))
    return replace(table, names=[*table.names, *kinds], cells=cells).take(~starts)


def _filled_down(table: Table, record: Record) -> Table:
    """Labels of rows that are written only in the first row of their block."""
    found = table.candidates("age") or table.candidates("age_start")
    if not found or len(table.cells) > _MOST_SECTION_ROWS:
        return table
    age, table = found[0], _with_sex_named(table)
    stubs = [c for c in table.at_hand if age - _NEIGHBOURS <= c <= age or _labels_rows(table, c)]
    written = {column: ~table.blank(column) for column in stubs}
    if all(own.all() or not own.any() for own in written.values()):
        return table
    stubs.sort(key=lambda column: -written[column].sum())  # The inner labels come first.
    is_data = each(table.cells[age], lambda cell: is_age(cell) or is_total(cell), bool)
    rows = written[stubs[0]] & (is_data | ~written[age])
    for place, column in enumerate(stubs[1:], start=1):
        if _heads_blocks(written[column][rows], table.cells.loc[rows, stubs[:place]]):
            cells = table.cells.copy()
            cells[column] = cells[column].where(written[column]).ffill().where(rows, cells[column])
            table = replace(table, cells=cells)
            record.remark(f"Each label in {table.quote([column])} was given to the rows below it.")
    return table


def _labels_rows(table: Table, column: int) -> bool:
    return table.is_called(column, STRATUM) or table.vocabulary.fit("time", table.names[column]) > 0


def _heads_blocks(starts: Mask, others: pd.DataFrame) -> bool:
    """Whether every label begins the inner labels anew, so that no blank can be a lost label."""
    if starts.sum() < 2 or starts.all() or not starts[0]:
        return False
    labels, block = others.astype(object).map(fold), starts.cumsum()
    varies, restarts = (labels.groupby(block).nunique() > 1).all(), labels[starts].nunique() == 1
    inner = labels.loc[:, varies & restarts]
    return not inner.empty and not inner.assign(block=block).duplicated().any()


def _with_sex_named(table: Table) -> Table:
    nameless = [c for c in table.at_hand if not table.names[c] and _are_sexes(table.cells[c])]
    if len(nameless) != 1 or table.called("sex|gender"):
        return table
    return replace(table, names=["sex" if c in nameless else n for c, n in enumerate(table.names)])


def _are_sexes(cells: "pd.Series[Any]") -> bool:
    """Both sexes, and at most one other cell, such as a footnote."""
    labels = [sex_of(own) for own in cells.unique()[:_FIRST_ROWS] if text(own)]
    return {"female", "male"} <= set(labels) and sum(map(is_sex, labels)) >= len(labels) - 1


def _limits_in(table: Table, column: int) -> pd.DataFrame:
    parts = table.cells[column].map(text).astype(object).str.extract(_INTERVAL)
    return parts.set_axis(["estimate", "lower", "upper"], axis=1).dropna(axis=1, how="all")


def _columns_of_intervals(table: Table) -> list[int]:
    """Those that are called so; or else the nearest that encloses the estimates, by any name."""
    found = [c for c in table.called() if _INTERVAL_NAME.search(fold(table.names[c]))]
    if len(found) == 1:
        return found
    try:
        (estimates,) = table.candidates("estimate")
    except ValueError:  # They are not found, or not yet.
        return []
    if any(table.vocabulary.fit("lower", name) for name in table.names):
        return []

    def numbers(cells: "pd.Series[Any]") -> Array:
        return each(cells, lambda cell: parse_number(text(cell).replace(",", "."), suffix="%"))

    first = table.take(np.arange(len(table.cells))[:_FIRST_ROWS])
    values = numbers(first.cells[estimates])
    for column in [c for c in table.at_hand if c > estimates][:_NEIGHBOURS]:
        if "lower" in (parts := _limits_in(first, column)) and "estimate" not in parts:
            within = (numbers(parts["lower"]) <= values) & (values <= numbers(parts["upper"]))
            if "age" not in table.vocabulary.roles(table.names[column], column):
                return [column] if within.sum() > np.isfinite(values).sum() / 2 else []
    return []


def _with_limits(table: Table, record: Record) -> Table:
    """Cells such as "1.1-3.3" or "1.9 (1.1-3.3)", as a column for each number."""
    lower = table.vocabulary.named.get("lower")
    found = [] if lower is not None and table.find(lower) else _columns_of_intervals(table)
    if not found or (parts := _limits_in(table, found[0])).empty:
        return table
    numbers = range(len(table.names), len(table.names) + parts.shape[1])
    cells = table.cells.join(parts.astype(object).set_axis(numbers, axis=1))
    given = dict(table.vocabulary.given)
    if "estimate" in parts and fold(given.get("estimate")) == fold(table.names[found[0]]):
        given["estimate"] = "estimate"
    record.remark(f"The limits were taken from {table.quote(found)}.")
    return replace(table, names=[*table.names, *parts.columns], cells=cells).with_given(given)
