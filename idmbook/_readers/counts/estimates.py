"""Estimates: where their precision comes from, and whether they agree with the counts."""

from contextlib import suppress

import numpy as np

from ..._errors import IdmError
from ..._values.arrays import Array
from ..cells import UNITS, quoted, unit_size
from ..names import PRECISIONS, Layout
from ..record import Record
from ..roles.numbers import either_mark, last_digit, majority, rounding, with_numbers
from ..roles.role_table import RoleTable
from .effective import effective_counts

# Sample sizes within this factor agree. The usual intervals for one sample differ by less.
_SAME_SIZE = 1.25
_SAME_QUANTITY = 3  # Estimates further than this factor from cases / n are of something else.


def with_estimates(table: RoleTable, layouts: list[Layout], record: Record) -> RoleTable:
    """The table with its estimates, and with the source of precision that most agree with."""
    if (unit := table.options.unit) is None:
        raise IdmError(
            f"The column {quoted(table.name('estimate'))} holds estimates. "
            f"Say what they are with unit=, one of {', '.join(UNITS)}."
        )
    layouts = [own for own in layouts if own in PRECISIONS] or [table.layout]
    readings = {own: _parsed(table, own, unit) for own in layouts}
    sizes = {own: effective_counts(readings[own], unit_size(unit))[0] for own in layouts}
    sources = {own: readings[own].columns[own[1]] for own in layouts}
    agreed = majority(layouts, lambda a, b: _same_size(sizes[a], sizes[b]))
    if not agreed:
        typical = " and ".join(f"{_typical(n):,.0f}" for n in sizes.values())
        choices = " or ".join(table.naming(**{own[1]: sources[own]}) for own in layouts[::-1])
        raise IdmError(
            f"The precision of the estimates could come from {table.quote(sources.values())}, but "
            f"they imply samples of about {typical}. Choose with {choices}; n alone ignores the "
            "design of a survey."
        )
    record.remark("Estimates were turned into effective counts.")
    for other in (own for own in layouts if own != agreed[0]):
        record.remark(
            f"The precision is that of {table.quote([sources[agreed[0]]])}; "
            f"{table.quote([sources[other]])} {'agrees' if other in agreed else 'disagrees'}.",
            warn=other not in agreed,
        )
    table = readings[agreed[0]]
    if unit == "percent" and not (table["estimate"] > 1).any():
        record.warn(
            "No estimate exceeds 1 per cent. Cells that a spreadsheet formats as percentages "
            'hold proportions: give unit="proportion" for those.'
        )
    return table


def _parsed(table: RoleTable, layout: Layout, unit: str) -> RoleTable:
    def plausible(values: Array) -> bool:
        whole = "n" not in layout or not (values[1] % 1 > 0).any()
        return whole and not (values[0] > unit_size(unit)).any()

    table = with_numbers(table.laid_out(layout), layout, plausible, unit)
    # Programs print no interval around 0 or 100%. Such a row is not missing; it only lacks its n.
    estimate = table["estimate"]
    edge = np.isin(estimate, [0, unit_size(unit)])
    for role in {"lower", "upper", "se"} & set(layout):
        no_width = 0 if role == "se" else estimate
        filled = np.where(edge & np.isnan(table[role]), no_width, table[role])
        table = table.with_values(**{role: filled})
    return table


def counts_of_estimates(table: RoleTable, record: Record) -> tuple[Array, Array]:
    estimate, size = table["estimate"], unit_size(str(table.options.unit))
    table.refuse(estimate > size, "the estimate {estimate} is more than everybody; check unit=.")
    if "lower" in table.layout:
        # One estimate may have fewer digits than the others, and than its limits.
        slack = np.maximum(rounding(estimate), last_digit(estimate) / 2) * (1 + 1e-9)
        lower, upper = table["lower"], table["upper"]
        table.refuse(
            (lower > estimate + slack) | (estimate - slack > upper) | (lower > upper),
            "the estimate {estimate} is not between {lower} and {upper}. Correct it, or name "
            'the limits, as in columns={{"lower": NAME, "upper": NAME}}.',
        )
        _check_digits(table, record)
    n, p = effective_counts(table, size)
    if "n" not in table.layout:
        n = _with_unimplied_sizes(table, n, record)
    cases, people = table.candidates("cases"), table.candidates("n")
    if cases and people:
        counted, examined = (either_mark(table.cells[own[0]]) for own in (cases, people))
        factor = _typical(p * examined, counted)
        # 1.234 may be a thousand times as much.
        if abs(np.log(factor)) > np.log(_SAME_QUANTITY) and not (examined % 1 > 0).any():
            record.warn(
                f"The estimates are {factor:.2g} times what {table.quote(cases[:1])} gives. Check "
                'unit=; columns={"cases": None} confirms it.'
            )
    return n, n * p


def _check_digits(table: RoleTable, record: Record) -> None:
    """The sample's size follows from an interval's width, which rounding may have made."""
    estimate, lower, upper = table["estimate"], table["lower"], table["upper"]
    error = rounding(np.concatenate([lower, upper])).reshape(2, -1).sum(axis=0)
    wide = upper > lower
    # Then the width may be off by half, and the size by a factor of four.
    coarse = wide & (upper - lower <= 2 * error * (1 + 1e-6))
    # 4.0 has lost its zero, but was hardly rounded from 3.6.
    second_digit = 10 ** (np.floor(np.log10(estimate.clip(1e-300))) - 1)
    slack = np.maximum(rounding(estimate), second_digit / 2) + error / 2
    misses = np.maximum(lower - estimate, estimate - upper) > slack
    for rows, problem in (
        (misses & (estimate > 0), "miss their estimate, which was moved to the nearer one"),
        (coarse & (coarse.sum() > wide.sum() / 2), "are too rounded to tell the sample's size"),
    ):
        if rows.any():
            row = int(rows.argmax())
            record.warn(
                f"Limits such as {table.cell('lower', row)} to {table.cell('upper', row)} "
                f"({table.place(row)}) {problem}. Enter the numbers with more digits, or give the "
                'sizes with columns={"n": NAME}.'
            )


def _with_unimplied_sizes(table: RoleTable, n: Array, record: Record) -> Array:
    """An interval of no width implies no n, but a column that follows the other rows' n does."""
    known = np.isfinite(n) & (n > 0)
    for column in table.unused() if known.any() and not known.all() else []:
        stated = either_mark(table.cells[column])
        ratios = n[known] / stated[known].clip(1e-9)
        matches = ((ratios > 1 / _SAME_SIZE) & (ratios < _SAME_SIZE)).all()
        if (stated > 0).all() and (matches or table.vocabulary.fit("n", table.names[column])):
            record.remark(
                f"Rows without an interval got their size from {table.quote([column])}, times "
                f"{_typical(ratios):.2g} as in the other rows.",
                warn=not matches,
            )
            return np.where(known, n, stated * _typical(ratios))
    precision = " to ".join(f"{{{role}}}" for role in table.layout[1:])
    table.refuse(
        ~known,
        f"the estimate {{estimate}} with {table.layout[1]} {precision} implies no sample size, "
        "and leaving such rows out would bias prevalence. Enter its limits with enough digits, or "
        'give the sizes with columns={{"n": NAME}}.',
    )
    return n


def compare_with_estimates(table: RoleTable, n: Array, record: Record) -> None:
    """Raw counts often stand beside weighted estimates, and only these are representative."""
    plain = table.with_given({**table.vocabulary.given, "n": None})
    if not (table["cases"] > 0).any() or not plain.candidates("estimate"):
        return
    precise = [own for own in PRECISIONS[1:] if all(map(plain.candidates, own))]
    with suppress(IdmError), np.errstate(divide="ignore", invalid="ignore"):
        other = _parsed(plain, precise[0] if precise else ("estimate",), "percent")
        _compare(other, n, table["cases"] / n, record)


def _compare(table: RoleTable, n: Array, p: Array, record: Record) -> None:
    estimate = table["estimate"]
    factor = _typical(estimate, p)
    unit = min(UNITS, key=lambda name: abs(np.log(factor / UNITS[name])))
    size, name = UNITS[unit], quoted(table.name("estimate"))
    if not abs(np.log(factor / size)) < np.log(_SAME_QUANTITY):
        return
    # The counts may have been rounded too.
    gap = np.abs(estimate / size - p) - rounding(estimate) / size - 0.5 / n
    roles = {role: table.columns[role] for role in table.layout[:2]}
    if (gap > 0.01 * p).any():
        row = int(np.nanargmax(gap))
        problem = (
            f"The counts and the estimates in {name} disagree: {table.place(row)} has "
            f"{size * p[row]:.3g} by its counts, and {table.cell('estimate', row)}."
        )
    elif len(roles) > 1 and not _same_size(n, effective_counts(table, size)[0]):
        problem = f"The counts and the estimates in {name} disagree in their precision."
    else:
        record.remark(f"The counts agree with {name}.")
        return
    record.remark(
        f"{problem} The counts were used. If the estimates are weighted, use them with "
        f'{table.naming(**roles)} and unit="{unit}"; columns={{"estimate": None}} confirms '
        "the counts.",
        warn=True,
    )


def _typical(above: Array, below: Array | float = 1) -> float:
    """The median of the ratios that are positive and finite."""
    with np.errstate(divide="ignore", invalid="ignore"):
        values = above / below
    usable = values[np.isfinite(values) & (values > 0)]
    return float(np.median(usable)) if usable.size else np.nan


def _same_size(first: Array, second: Array) -> bool:
    return 1 / _SAME_SIZE < _typical(first, second) < _SAME_SIZE
