"""People and cases from each layout: counts, persons, or estimates with their precision."""

import numpy as np
from scipy.special import logit, ndtri

from .._arrays import Array
from .._errors import IdmError
from .cells import UNITS, each, parse_status, quoted, unit_size
from .table import Table
from .values import read_numbers

_COUNTS = [("n", "cases"), ("cases", "non_cases")]
_PRECISIONS = [("estimate", "n"), ("estimate", "lower", "upper"), ("estimate", "se")]


def choose_layout(table: Table) -> tuple[str, ...]:
    """The roles of the columns that hold the prevalence. Counts come before estimates."""
    found = table.layouts(
        *_COUNTS, ("status", "n"), *_PRECISIONS, ("estimate", "cases"), ("status",)
    )
    if not found:
        raise IdmError(
            "The table needs n and cases; or cases and non_cases; or a status for each person; or "
            f"an estimate with n, with lower and upper, or with se. {table.column_list()} Name the "
            'columns by these roles, as in columns={"cases": NAME}.'
        )
    estimates = [roles for roles in found if roles in _PRECISIONS]
    if found[0] in estimates and len(estimates) > 1:
        columns = [column for roles in estimates for column in table.candidates(roles[1])]
        raise IdmError(
            f"The precision of the estimates could come from {table.quote_names(columns)}. Choose, "
            f'as in columns={{"{estimates[-1][1]}": NAME}}; n alone ignores the design of a survey.'
        )
    return found[0]


def read_values(table: Table, unit: str | None, mark: str | None) -> None:
    layout = table.layout
    if "estimate" in layout:
        if unit is None:
            raise IdmError(
                f"The column {quoted(table.name('estimate'))} holds estimates. "
                f"Say what they are with unit=, one of {', '.join(UNITS)}."
            )
        size, suffix = unit_size(unit), "%" if unit == "percent" else ""
        read_numbers(
            table,
            layout,
            mark,
            lambda v: not (v[0] > size).any() and not ("n" in layout and (v[1] % 1 > 0).any()),
            suffix,
        )
        if unit == "percent" and not (table.values["estimate"] > 1).any():
            table.notes.append(
                "No estimate exceeds 1 per cent. Cells that a spreadsheet formats as percentages, "
                'and the GBD metric "Percent", hold proportions: give unit="proportion" for those.'
            )
    elif unit is not None:
        raise IdmError(
            f"The table was read by its {' and '.join(layout)}, which take no unit=. "
            'To use estimates, name their column with columns={"estimate": NAME}.'
        )
    elif "status" in layout:
        table.values["status"] = each(table.cells[table.columns["status"]], parse_status)
        if "n" in layout:
            read_numbers(table, ["n"], mark, lambda v: not (v % 1 > 0).any())
            name = quoted(table.name("n"))
            table.notes.append(f"Each row was counted as {name} people of the same status.")
    else:
        read_numbers(table, layout, mark, lambda v: "n" not in layout or not (v[1] > v[0]).any())


def counts(table: Table, unit: str | None, level: float) -> tuple[Array, Array]:
    layout, values = table.layout, table.values
    if "status" in layout:
        table.refuse(
            ~np.isin(values["status"], [0, 1]),
            "the status is {status}; it must be 1 for a case and 0 otherwise. If the rows are "
            'groups, name their columns as in columns={{"cases": NAME}}, with n or non_cases.',
        )
    # A normal-theory interval may well reach below zero.
    table.refuse_negative(role for role in layout if role != "lower")
    n = values.get("n", np.ones(len(table.cells)))
    if "status" in layout:
        return n, n * values["status"]
    if "non_cases" in layout:
        return values["cases"] + values["non_cases"], values["cases"]
    if "estimate" not in layout:
        table.refuse(
            values["cases"] > n,
            "there are {cases} cases among {n} people. Cases cannot exceed n; are the columns "
            "swapped, or is decimal= needed?",
        )
        return n, values["cases"]

    size = unit_size(str(unit))
    p = values["estimate"] / size
    table.refuse(p > 1, "the estimate {estimate} is more than everybody; check unit= and where=.")
    if "cases" in layout:
        table.refuse(
            p * values["cases"] == 0,
            "the estimate {estimate} with {cases} cases implies no sample size. Add a column n.",
        )
        n = values["cases"] / p
    elif "se" in layout:
        table.refuse(
            values["se"] * p * (1 - p) == 0,
            "the estimate {estimate} with standard error {se} implies no sample size. "
            "Use n or an interval, or leave the row out.",
        )
        n = p * (1 - p) / (values["se"] / size) ** 2
    elif "lower" in layout:
        lower, upper = values["lower"] / size, values["upper"] / size
        table.refuse(
            (lower > p) | (p > upper), "the estimate {estimate} is not between {lower} and {upper}."
        )
        n = _effective_n(p, lower, upper, ndtri((1 + level) / 2))
        table.refuse(
            ~np.isfinite(n),
            "the interval from {lower} to {upper} implies no sample size. Give more digits, or "
            "leave the row out, for example with age_range=.",
        )
    return n, n * p


def _effective_n(p: Array, lower: Array, upper: Array, z: float) -> Array:
    """The size of the simple random sample that would give an interval as wide."""
    with np.errstate(divide="ignore", invalid="ignore"):
        from_logits = (2 * z / (logit(upper) - logit(lower))) ** 2 / (p * (1 - p))
        # A limit at 0 or 1 has no logit; Wilson's interval is solved for n at the other limit.
        limit = np.where(lower > 0, lower, upper)
        from_wilson = z**2 * np.maximum(limit * (1 - limit), 0) / (limit - p) ** 2
    n: Array = np.where((lower > 0) & (upper < 1), from_logits, from_wilson)
    return n
