"""Columns of numbers and times, in the convention that the whole column follows."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from .._arrays import Array, Mask
from .._errors import IdmError
from .cells import each, parse_number, parse_time
from .table import Table


def read_numbers(
    table: Table,
    roles: Iterable[str],
    decimal: str | None,
    plausible: Callable[[Array], Any],
    suffix: str = "",
) -> None:
    """Parse columns, with the decimal mark that their cells, or else `plausible`, allow."""
    if decimal not in (None, ".", ","):
        raise IdmError(f'decimal= is {decimal!r}; it must be "." or ",".')
    roles = list(roles)
    columns = [table.cells[table.columns[role]] for role in roles]
    point, comma = (
        np.array([each(c, partial(parse_number, decimal=mark, suffix=suffix)) for c in columns])
        for mark in ".,"
    )

    def example(cells: Mask) -> str:
        column, row = np.argwhere(cells)[0]
        return f"{table.cell(roles[column], row)} in {table.place(row)}"

    only_point, only_comma = (
        np.isnan(comma) > np.isnan(point),
        np.isnan(point) > np.isnan(comma),
    )
    differ = np.abs(point - comma) > 0
    if decimal:
        use_comma = decimal == ","
    elif only_point.any() and only_comma.any():
        raise IdmError(
            f"The numbers {example(only_point)} and {example(only_comma)} use different "
            "decimal marks. Write them in one way."
        )
    elif only_point.any() or only_comma.any() or table.separator == "," or not differ.any():
        use_comma = bool(only_comma.any())
    elif (use_comma := bool(plausible(comma))) == bool(plausible(point)):
        raise IdmError(
            f"The mark in {example(differ)} could be a decimal mark or separate thousands. "
            'Say which mark is decimal, with decimal="." or decimal=",".'
        )
    table.values.update(zip(roles, comma if use_comma else point, strict=True))


def read_times(table: Table) -> None:
    if "time" in table.columns:
        times = table.values["time"] = each(table.cells[table.columns["time"]], parse_time)
        grouped = not ((times < 1.8) | (times > 2.2) | (times == 2).all()).any()  # 2,009
        table.refuse(
            (times > 3000) | (grouped & (times > 0)),
            "the time {time} is no year. Write it as 2009, 2009.5 or 2009-07-02.",
        )
