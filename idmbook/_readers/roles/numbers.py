"""Columns of numbers and times, in the convention that the whole column follows."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ..._errors import IdmError
from ..._values.arrays import Array, Mask, one_of
from ..cells import SPAN, each, fold, listing, parse_number, parse_time, quoted, text
from ..record import Record
from .role_table import RoleTable

T = TypeVar("T")
_MOST_DECIMALS = 12


def with_numbers(
    table: RoleTable,
    roles: Iterable[str],
    plausible: Callable[[Array], Any],
    unit: str | None = None,
) -> RoleTable:
    """Parse columns, with the decimal mark that their cells, or else `plausible`, allow."""
    roles, suffix = list(roles), "%" if unit == "percent" else ""
    columns = [_cells(table, role) for role in roles]
    point, comma = (
        np.array([each(c, partial(parse_number, decimal=mark, suffix=suffix)) for c in columns])
        for mark in ".,"
    )

    def example(cells: Mask) -> str:
        column, row = np.argwhere(cells)[0]
        return f"{table.cell(roles[column], row)} in {table.place(row)}"

    only_point, only_comma = np.isnan(comma) > np.isnan(point), np.isnan(point) > np.isnan(comma)
    differ = np.abs(point - comma) > 0
    if decimal := table.options.decimal:
        use_comma = one_of("decimal=", decimal, ".", ",") == ","
    elif only_point.any() and only_comma.any():
        raise IdmError(
            f"The numbers {example(only_point)} and {example(only_comma)} use different "
            "decimal marks. Write them in one way."
        )
    elif only_point.any() or only_comma.any() or table.separator == "," or not differ.any():
        use_comma = bool(only_comma.any())
    elif bool(plausible(comma)) != bool(plausible(point)):
        use_comma = bool(plausible(comma))
    elif len(marks := _marks_elsewhere(table)) == 1:
        use_comma = marks == {","}
    else:
        raise IdmError(
            f"The mark in {example(differ)} could be a decimal mark or separate thousands. "
            'Say which mark is decimal, "." or ",", with decimal=.'
        )
    return table.with_values(**dict(zip(roles, comma if use_comma else point, strict=True)))


def _marks_elsewhere(table: RoleTable) -> set[str]:
    """A file has one decimal mark, which shows in any column of numbers that only it can read."""
    marks = set()
    for _, cells in table.cells.items():
        read = {own: np.isfinite(each(cells, partial(parse_number, decimal=own))) for own in ".,"}
        marks |= {own for own, other in (".,", ",.") if (read[own] > read[other]).mean() > 1 / 2}
    return marks


def _cells(table: RoleTable, role: str) -> "pd.Series[Any]":
    """A column's cells; under a heading such as "Cases (%)", without the share in brackets."""
    cells = table.cells_of(role)
    if role not in ("cases", "non_cases") or "%" not in table.name(role):
        return cells
    return cells.map(lambda cell: re.sub(r" ?\([\d.,]+ ?%?\)$", "", text(cell)))


def either_mark(cells: "pd.Series[Any]") -> Array:
    """The numbers in a column that has no role, by the decimal mark that reads more of them."""
    point = each(cells, parse_number)
    if not np.isnan(point).any():
        return point
    comma = each(cells, partial(parse_number, decimal=","))
    return comma if np.isnan(comma).sum() < np.isnan(point).sum() else point


def last_digit(values: Array) -> Array:
    """The place value of each number's last digit, and at most 1."""
    places = 10.0 ** -np.arange(_MOST_DECIMALS)[:, None]
    rounded = np.array([values.round(decimals) for decimals in range(_MOST_DECIMALS)])
    exact = np.isclose(values, rounded, rtol=1e-12, atol=0)
    return np.asarray(np.where(exact, places, places[-1]).max(axis=0))


def rounding(values: Array) -> Array:
    """How far rounding may have moved each number, judging by the digits of its whole column."""
    size = np.abs(np.nan_to_num(values))
    magnitude = 10 ** np.floor(np.log10(np.where(size > 0, size, 1)))
    # A column has either so many decimals, or so many significant digits and at least three.
    by_digits = np.where(size > 0, last_digit(size / magnitude).min(initial=0.01) * magnitude, 0)
    return np.asarray(np.maximum(last_digit(size).min(initial=1), by_digits) / 2)


def _in_one_order(table: RoleTable) -> Array:
    """One cell such as 25/03/2019, 2019-03 or 1998/00 shows how the others are meant."""
    cells = table.cells_of("time")
    plain = each(cells, parse_time)
    if not np.isnan(plain).any():
        return plain
    spans = each(cells, partial(parse_time, order=SPAN))
    starts = each(cells, lambda cell: parse_time(text(cell)[:4]))
    if len(np.unique(spans)) > 2 and np.ptp(spans - starts) == 0:
        return spans  # 2001/03, 2002/04 and 2003/05 are hardly months.
    for orders, doubt in (
        (("%d %m %Y", "%m %d %Y"), "could begin with the day or the month. Write it as 2009-07-02"),
        ((SPAN, "%Y %m"), "could be a month or some years. Write it as Nov 2009 or as 2009-2011"),
    ):
        readings = [each(cells, partial(parse_time, order=own)) for own in orders]
        times, other = sorted(readings, key=lambda own: np.isnan(own).sum())
        if np.isnan(times).sum() < np.isnan(plain).sum():
            is_open = (np.isnan(other) <= np.isnan(times)).all()
            table.refuse((np.abs(times - other) > 0) & is_open, f"the date {{time}} {doubt}.")
            return times
    return plain


def with_times(table: RoleTable, record: Record) -> RoleTable:
    if "time" not in table.columns:
        return table
    times = _in_one_order(table)
    no_year, distinct = (times < 1700) | (times > 2200), pd.unique(times[np.isfinite(times)])
    # Simulations count time from 0. But a time for every row is rather a length of follow-up.
    own_scale = fold(table.name("time")) == "time" and len(distinct) <= len(times) / 2 + 1
    if table.guessed("time") and not own_scale:
        table.refuse(
            no_year,
            "the time {time} is no year. Write it as 2009 or 2009-07-02, confirm it with "
            'columns={{"time": NAME}}, or switch the column off with columns={{"time": None}}.',
        )
    thousands = not ((times < 1.8) | (times > 2.2) | (times == 2).all()).any()  # 2,009
    table.refuse(
        (times > 3000) | (thousands & (times > 0)) | np.isnan(times).all(),
        "the time {time} is no year. Write it as 2009, 2009.5 or 2009-07-02.",
    )
    in_years = table.is_called(table.columns["time"], "time|.*years?")
    if no_year.any() and len(distinct) > 1 and not in_years:
        record.warn(
            f"The values {listing([f'{own:g}' for own in distinct], 3)} in "
            f"{quoted(table.name('time'))} were taken as years. If they number the waves of a "
            "survey, replace them by the waves' years."
        )
    return table.with_values(time=times)


def majority(readings: Sequence[T], agree: Callable[[T, T], bool]) -> list[T]:
    """The first reading with which most agree, and those that do; empty if there is none."""
    for reading in readings:
        others = [other for other in readings if other is not reading and agree(reading, other)]
        if 2 * (1 + len(others)) > len(readings):
            return [reading, *others]
    return []
