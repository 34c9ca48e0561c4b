"""Signs that a table of prevalence does not hold what its names suggest."""

import re
from itertools import product

import numpy as np

from ..._errors import IdmError
from ..._values.arrays import Array
from ..age_labels import AgeForm
from ..cells import fold, listing, quoted, text, unit_size
from ..names import AGE_GROUP, ANY_COUNT, SEX_WORD
from ..record import Record
from ..roles.numbers import either_mark, last_digit
from ..roles.role_table import RoleTable

_LEVEL = re.compile(r"(?<![\d.])(80|90|95|99)(?![\d.])")
_EXAMINED = re.compile(r"(?!.*(pos|neg|pct|percent)).*(?<!not)(?<!un)(tested|examined|screened).*")
_SHARE = re.compile(r"%|^(?!.*(case|num|count)).*(pct|per.?cent|prozent|prevalence|(\b|_)rate)")
_UNKNOWN_AGE = 99  # a common code
_HEAP_NEIGHBOURS = 10  # The oldest age is compared with so many before it.
_SMALLEST_HEAP = 20
_MANY_DECADES = 5
_WIDEST = 4.5  # A 95% interval is about four standard errors wide, if n is the sample's size.


def check_roles(table: RoleTable, record: Record) -> None:
    """Refuse or note the roles that were guessed and that the table makes doubtful."""
    layout, level = table.layout, table.options.interval_level
    if "estimate" in layout and table.guessed("n"):
        name, column = table.name("n"), table.columns["n"]
        as_in_papers = table.guessed("estimate") and (name, table.name("estimate")) == ("n", "%")
        # Under different headings, "Persons" may be both a number of cases and a percentage.
        is_twin = table.names[column] == table.names[table.columns["estimate"]]
        if as_in_papers or is_twin or table.is_called(column, ANY_COUNT):
            raise IdmError(
                f"The column {quoted(name)} could count the people or the cases. Say which, with "
                f"{table.naming(cases=column)} or {table.naming(n=column)}."
            )
    stated = "lower" in layout and _LEVEL.search(table.names[table.columns["lower"]])
    if stated and int(stated[0]) != round(100 * level):
        record.warn(
            f"The limits were read at the level {level:g}, but one is called "
            f"{quoted(table.name('lower'))}. Give interval_level=0.{stated[0]}."
        )
    if layout == ("estimate", "n") and "lower" not in table.vocabulary.given:
        _check_unused_limits(table, record)
        _check_unused_margins(table, record)
    if layout == ("n", "cases") and table.guessed("n"):
        _check_denominator(table, record)
    _check_single_ages(table, record)


def _check_single_ages(table: RoleTable, record: Record) -> None:
    """Whole numbers may begin age groups, or be their codes."""
    ages, column = np.unique(table["age"][table.has_age]), table.columns["age"]
    single = (table["age_form"][table.has_age] == AgeForm.SINGLE).all() and not (ages % 1).any()
    if not single or "age_start" in table.columns:
        return
    grouped = table.is_called(column, AGE_GROUP) or table.candidates("age_end")
    if grouped and table.guessed("age"):
        record.warn(
            f"The numbers in {quoted(table.name('age'))} were read as single ages; "
            'columns={"age": NAME} confirms that. If they begin groups, give '
            'columns={"age_start": NAME}. If they are codes, write the groups out.'
        )
        return
    # Naming a column that would have been found anyway can only be meant as a confirmation.
    is_named = "age" in (table.options.columns or {}) and table.vocabulary.fit(
        "age", table.names[column]
    )
    is_settled = is_named or table.options.completed_years is not None or table.called("width")
    if (
        _like_starts(ages)
        and not is_settled
        and not table.is_called(column, ".*(mid|mean|exact).*")
    ):
        record.warn(
            f"The ages {listing([f'{age:g}' for age in ages], 4)} were read as exact. If they "
            f"begin groups, everybody is too young: give {table.naming(age_start=column)} "
            "instead. completed_years=False confirms that they are exact."
        )


def _like_starts(ages: Array) -> bool:
    """Groups begin at round ages. Their middles are 22, 27, ... or 25, 35, ..., and never 0."""
    steps = np.diff(ages)
    if len(ages) < 3 or np.median(steps) < 2:
        return False
    if ages[0] == 0 and np.ptp(steps) == 0:
        return True
    # The first groups are often irregular, as in 0, 1, 5 or 18, 25.
    if (ages[1:][ages[1:] > 5] % 5).any() or ages[-1] < 10:
        return False
    if np.ptp(steps) or steps[0] == 5:
        return bool(steps.min() <= 5 or ages[0] % 5 or len(ages) >= _MANY_DECADES)
    # A few decades, such as 30, 40, 50, are as often the middles of 25-34, 35-44, 45-54.
    return bool(ages[0] % 10 == 0 and len(ages) >= _MANY_DECADES)


def check_cases(table: RoleTable, n: Array, record: Record) -> None:
    """Counts are whole, unless they are weighted; and then so is n."""
    cases, column = table["cases"], table.columns["cases"]
    table.refuse(
        cases > n,
        "there are {cases} cases among {n} people. Cases cannot exceed n; are the columns "
        "swapped, or is decimal= needed?",
    )
    # Shares are small or rounded, unlike the products of a share and n.
    like_shares = cases.max() <= 100 or last_digit(cases).min() >= 0.1
    fractional = (cases % 1 > 0).any() and not (n % 1 > 0).any() and like_shares
    named_so = _SHARE.search(fold(table.names[column])) and "(" not in table.cell("cases", 0)
    if "n" in table.layout and (fractional or (named_so and cases.max() <= 100)):
        message = (
            f"{quoted(table.name('cases'))} looks like percentages or rates, not numbers of cases. "
            f"If so, give {table.naming(estimate=column)} instead, with their unit=."
        )
        if named_so and table.guessed("cases"):
            raise IdmError(f"{message} If not, give {table.naming(cases=column)}.")
        record.warn(message)


def _check_denominator(table: RoleTable, record: Record) -> None:
    """A total may include people who were not examined, or whose result is unclear."""
    n, cases = table["n"], table["cases"]
    others = [("non_cases", column, n - cases) for column in table.candidates("non_cases")]
    for role, column, implied in others + [("n", column, n) for column in table.unused(_EXAMINED)]:
        written = either_mark(table.cells[column])
        # 1.234 may be a thousand times as much.
        differs = (np.abs(written - implied) > 0.5) & (np.abs(1000 * written - implied) > 0.5)
        if differs.any() and (role != "n" or (written >= cases).all()):
            record.warn(
                f"{quoted(table.name('n'))} was used as n, but {table.quote([column])} "
                "implies another. If it includes the dead, the untested or unclear results, give "
                f'{table.naming(**{role: column})}; columns={{"n": NAME}} confirms it.'
            )


def _check_unused_limits(table: RoleTable, record: Record) -> None:
    """Two columns that hug the estimate from both sides are its interval, whatever their names."""
    estimate, errors = table["estimate"], _standard_errors(table)
    free = [c for c in table.at_hand if c not in table.columns.values()]
    columns = [c for c in free if not SEX_WORD.search(table.names[c])]
    numbers = {column: either_mark(table.cells[column]) for column in columns}
    lowers = [column for column, own in numbers.items() if not (own > estimate)[estimate > 0].any()]
    uppers = [column for column, own in numbers.items() if not (own < estimate).any()]
    for lower, upper in product(lowers, uppers):
        below, above = estimate - numbers[lower], numbers[upper] - estimate
        rows = np.isfinite(below + above) & (estimate > 0)
        below, above = below[rows], above[rows]
        balanced = (below < 2 * above) & (above < 4 * below)
        if rows.sum() < 3 or balanced.mean() < 0.75:
            continue
        if (below + above).sum() > _WIDEST * np.nansum(errors[rows]):
            record.warn(
                f"The columns {table.quote([lower, upper])} look like confidence limits, but "
                f"the precision was taken from {quoted(table.name('n'))}. Use them with "
                f'{table.naming(lower=lower, upper=upper)}; columns={{"lower": None}} confirms n.'
            )
            return


def _check_unused_margins(table: RoleTable, record: Record) -> None:
    """An interval may also be written as ±0.7, or under "margin of error"."""
    for column in (c for c in table.at_hand if c not in table.columns.values()):
        cells = table.cells[column].map(text).astype(object)
        numbers = cells.str.replace(r"^\(?(±|\+/?-)|[%)]+$", "", regex=True)
        if (
            table.is_called(column, r"moe\d*|.*marginoferror.*")
            or cells.str.contains("±|\\+/-").any()
        ):
            margins = either_mark(numbers)
            if 2 * np.nansum(margins) > _WIDEST * np.nansum(_standard_errors(table)[margins > 0]):
                record.warn(
                    f"The margins of error in {table.quote([column])} are wider than "
                    f"{quoted(table.name('n'))} implies, from which the precision was taken. To "
                    'use them, add columns for the lower and upper limits; columns={"lower": None} '
                    "confirms n."
                )


def _standard_errors(table: RoleTable) -> Array:
    estimate, size = table["estimate"], unit_size(str(table.options.unit))
    return np.asarray(np.sqrt((estimate * (size - estimate)).clip(0) / table["n"].clip(1)))


def check_heap(table: RoleTable, n: Array, record: Record) -> None:
    """Surveys often record everybody above some age as being of that age."""
    low, high = table["low"], table["high"]
    oldest = low == low.max()
    if "estimate" in table.layout or table["age_form"].max() != AgeForm.SINGLE:
        return
    ages, group = np.unique(np.floor(low[~oldest]), return_inverse=True)
    before = np.bincount(group, n[~oldest])[-_HEAP_NEIGHBOURS:]
    if (high - low).max() > 1 or len(before) < _HEAP_NEIGHBOURS // 2:
        return
    gap, people = low.max() - ages[-1], n[oldest].sum()
    is_code = low.max() == _UNKNOWN_AGE and gap > _HEAP_NEIGHBOURS // 2 and people > 2
    if is_code or (gap <= 1 and people > max(2 * before.max(), _SMALLEST_HEAP)):
        end = high[~oldest].max()
        end = end if end.is_integer() else low.max() - 0.001
        meaning = "unknown" if is_code else f"{low.max():g} and over"
        record.warn(
            f"The oldest age, {low.max():g}, has {people:,.0f} people, far more than the years "
            f'just before it. If it means "{meaning}", leave it out '
            f"with age_range=({np.floor(low.min()):g}, {end:g})."
        )
