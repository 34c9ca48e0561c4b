"""Reading a life table, or any other table of rates by age."""

from collections.abc import Mapping
from typing import Any

from .._errors import warn
from .._values.arguments import checked
from .._values.rate_table import RateTable
from .finding import PathOrFrame, find_table
from .names import MORTALITY
from .options import Options
from .rates import columns, comparison, doubts, life_table
from .record import Record
from .roles import ages, headings, indicators, numbers, rows


@checked
def read_mortality(
    source: PathOrFrame,
    *,
    sheet: str | None = None,
    year: float | str | None = None,
    sex: str | None = None,
    where: Mapping[str, Any] | None = None,
    columns: Mapping[str, str | int | None] | None = None,
    unit: str | None = None,
    exact_ages: bool | None = None,
    extend: str | None = None,
    drop_missing: bool = False,
    header_row: int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> RateTable:
    """Read a life table as a rate for `Mortality`; tables of remission or ratios read alike.

    The table holds a `rate` (mx), a `probability` of dying within each age interval (qx),
    `survivors` (lx), `deaths` and `exposure`, or the chance of `survival` through each interval
    (px). If it holds several, they are compared. The result's `reading` says what was done. It is
    shown at work in sec-own, and sec-files is its manual.

    Parameters
    ----------
    source
        A path or a DataFrame, as for `read_prevalence`.
    sheet, year, sex, where
        The part to use. Without `year`, a table of several years gives a function of
        (time, age), in which the year 2009 runs from 2009.0 to 2010.0.
    columns
        The name or number of the column for any role, as in `{"survivors": "diseased"}`. The other
        roles are `years_lived` (Lx), `age`, `age_start`, `age_end`, `time` and `sex`.
    unit
        "percent", "per_1000", "per_10000" or "per_100000", for rates or probabilities so scaled.
    exact_ages
        Whether each rate holds at exactly its age. By default whole ages begin intervals that run
        to the next age, as in a life table, and fractional ages are exact.
    extend
        How to go beyond the table, as for `RateTable`; by default that is refused.
    drop_missing
        Leave out ages without a rate, with a warning; within the table they are interpolated.
    header_row, decimal, encoding
        The row of names, the decimal mark and the text encoding, where the file leaves a doubt.

    Examples
    --------
    >>> life_table = pd.DataFrame({"age": [60, 61, 62], "qx": [0.010, 0.011, 0.012]})
    >>> print(idm.read_mortality(life_table)(60.5).round(5))
    0.01005
    """
    given = {name: value for name, value in locals().items() if name != "source"}
    table, notes = read_life_table(source, Options(**given))
    for note in notes:
        warn(note)
    return table


def read_life_table(source: PathOrFrame, options: Options) -> tuple[RateTable, list[str]]:
    """The rates, and the warnings that go with them."""
    record = Record()
    table = ages.with_ages(find_table(source, MORTALITY, options, record), record)
    table = indicators.spread(columns.select_part(table, record), [], record)
    ways = columns.ways_to_read(table, record)
    table = rows.without_margins(ways[0], record)
    # A single period holds at all times, however it is written.
    if "time" in table.columns and table.cells_of("time").nunique(dropna=False) > 1:
        table = numbers.with_times(table, record)
    table = rows.complete(table, [own for own in ("age", "time") if own in table.values], record)
    headings.check_measure(table, "Deaths", record)
    chosen = comparison.settle([table.laid_out(way.layout, **way.sources) for way in ways], record)
    comparison.check_unit(chosen, record)
    if len(ways) == 1:
        doubts.check_steps(chosen, record)
    chosen = life_table.with_open_group(life_table.without_gaps(chosen, record), record)
    doubts.check_rates(chosen, record)
    chosen = life_table.at_ages_reached(chosen, record)
    times, rates = life_table.mid_years(chosen)
    result = RateTable(
        (chosen.low + chosen.high) / 2,
        rates,
        width=chosen.high - chosen.low,
        time=times,
        extend=options.extend,
        reading=chosen.table.described(record.reading, chosen.unit),
    )
    return result, record.warnings
