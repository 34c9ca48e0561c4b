"""Signs that a column does not hold what its name suggests."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._arrays import Array
from .._errors import IdmError
from .ages import Kind
from .cells import each, fold, parse_number, quoted, text
from .names import AGE_GROUP, ANY_COUNT, IDENTIFIER, STRATUM, WEIGHT, key
from .table import Table

_OTHER_MEASURES = ("incidence", "deaths", "dalys", "ylds", "ylls", "remission")
_METRIC_UNITS = {"rate": "per_100000", "percent": "proportion"}


def check_roles(table: Table, strata: list[int]) -> None:
    """Refuse or note the roles that were guessed and that the table makes doubtful."""
    layout, (age, _, kind) = table.layout, table.values["age"].T
    if "estimate" in layout and table.guessed("n") and ANY_COUNT.fullmatch(key(table.name("n"))):
        raise IdmError(
            f"The column {quoted(table.name('n'))} could count the people or the cases. Say which, "
            'with columns={"n": NAME} or columns={"cases": NAME}.'
        )
    if layout == ("status",) and table.guessed("status") and not (table.values["status"] > 1).any():
        _check_persons(table, strata)
    if layout == ("n", "cases") and table.guessed("n"):
        rest = table.values["n"] - table.values["cases"]
        for column in table.candidates("non_cases"):
            if (np.abs(_readings(table.cells[column]) - rest) > 0.5).all(axis=0).any():
                table.notes.append(
                    f"{quoted(table.name('n'))} was used as n, but it is not the sum of the cases "
                    f"and {table.quote_names([column])}. If it includes the dead or unclear "
                    'results, give columns={"non_cases": NAME}; columns={"n": NAME} confirms it.'
                )
    grouped = "age_start" not in table.columns and AGE_GROUP.fullmatch(key(table.name("age")))
    if grouped and table.guessed("age") and (kind == Kind.SINGLE).all() and not (age % 1).any():
        table.notes.append(
            f"The numbers in {quoted(table.name('age'))} were read as single ages; "
            'columns={"age": NAME} confirms that. If they begin groups, give '
            'columns={"age_start": NAME}. If they are codes, write the groups out.'
        )


def _check_persons(table: Table, strata: list[int]) -> None:
    """Groups with at most one case each look like persons. Two signs of groups are too many."""
    strata = strata + table.unused(STRATUM)
    harmless = strata + table.unused(IDENTIFIER) + table.unused(WEIGHT)
    sizes = [
        column
        for column in table.unused()
        if column not in harmless and (_readings(table.cells[column].head(100)) > 1).any()
    ]
    keys = [table.columns[role] for role in ("age", "time", "status") if role in table.columns]
    exact_ages = (np.modf(2 * table.values["age"][:, 0])[0] > 0).any()
    one_row_each = not exact_ages and not table.cells.duplicated(keys + strata).any()
    first = text(table.cells.iat[0, table.columns["status"]])
    named_as_count = "cases" in table.vocabulary.roles(table.name("status")) and first.isdigit()
    # Among so many ones, counts would be expected to include ten twos (Poisson's law).
    only_flags = np.nansum(table.values["status"]) ** 2 / (2 * len(table.cells)) > 10
    if bool(sizes) + one_row_each + (named_as_count and not only_flags) > 1:
        raise IdmError(
            f"The column {quoted(table.name('status'))} could be each person's status, or the rows "
            f"could be groups. {table.column_list()} For persons give "
            'columns={"status": NAME}. For groups, name their size with columns={"n": NAME}, or '
            'those without the disease with columns={"non_cases": NAME}.'
        )


def _readings(cells: "pd.Series[Any]") -> Array:
    """The numbers in a column, by either decimal mark."""
    point, comma = (each(cells, partial(parse_number, decimal=mark)) for mark in ".,")
    return np.array([np.where(np.isnan(point), comma, point), np.fmax(point, comma)])


def check_measure(table: Table, unit: str | None) -> None:
    """The Global Burden of Disease results tool puts every measure and metric in one column."""
    if "estimate" not in table.layout:
        return
    for column in table.unused("(measure|metric)(name)?"):
        for label in table.cells[column].unique():
            said = f"The column {table.quote_names([column])} says {quoted(label)}"
            if fold(label).startswith((*_OTHER_MEASURES, "number")):
                raise IdmError(
                    f"{said}, which is not the share of people with the disease. Select the "
                    'measure "Prevalence" and the metric "Rate" with where=.'
                )
            if _is_gbd(table) and (usual := _METRIC_UNITS.get(fold(label), unit)) != unit:
                table.notes.append(f'{said}, which in GBD files means unit="{usual}".')
    if _is_gbd(table) and len(pd.unique(table.values.get("time", np.empty(0)))) > 1:
        table.notes.append(
            "GBD estimates are smoothed over the years, but a fit counts each year as a new "
            "survey, so its intervals will be far too narrow. Select one year with where=."
        )


def _is_gbd(table: Table) -> bool:
    return key(table.name("estimate")) == "val" and "lower" in table.layout
