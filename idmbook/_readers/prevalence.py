"""Reading prevalence data, one stratum at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, overload

import numpy as np

from .._errors import IdmError, warn
from .._values.arguments import checked
from .._values.arrays import finite, number
from .._values.survey import SurveyDesign
from .._values.tables import PrevalenceData
from .age_labels import OLDEST
from .cells import each, fold, text
from .counts import design, doubts, layouts, persons, pooling
from .finding import PathOrFrame, find_table
from .names import PREVALENCE
from .options import Options
from .record import Record
from .roles import ages, headings, indicators, numbers, rows
from .roles.role_table import RoleTable


@dataclass(frozen=True)
class Subgroup:
    """The data of one stratum, or the reason why there are none, so that it fails alone."""

    labels: dict[str, str]
    data: PrevalenceData | None
    warnings: list[str]
    error: str | None = None


def read_subgroups(source: PathOrFrame, options: Options) -> tuple[list[Subgroup], list[str]]:
    """The data of each stratum, and the warnings that concern the whole file."""
    _check(options)
    record = Record()
    table = ages.with_ages(find_table(source, PREVALENCE, options, record), record)
    table, survey = design.with_design(table)
    table = rows.select(table, options.conditions, record)
    by = [table.column(name) for name in options.by]
    table = indicators.spread(indicators.without_flags(table), by, record)
    possible = layouts.possible(table)
    table = rows.without_margins(table.laid_out(possible[0]), record)
    for column in by:
        table = rows.labelled(table, column, record)
    table = numbers.with_times(layouts.with_values(table, possible, record), record)
    doubts.check_roles(table, record)
    persons.check_design(table, by, record)
    folded = [each(table.cells[column], fold, object) for column in by]
    groups = table.cells.groupby(folded).indices.values() if by else [np.arange(len(table.cells))]
    subgroups = []
    for group in sorted(map(np.asarray, groups), key=np.min):
        written = [text(table.cells[column].iat[group[0]]) for column in by]
        labels = dict(zip(options.by, written, strict=True))
        own = Record(replace(record.reading, stratum=labels))
        try:
            subgroups.append(Subgroup(labels, _data(table.take(group), survey, own), own.warnings))
        except IdmError as error:
            subgroups.append(Subgroup(labels, None, [], str(error)))
    return subgroups, record.warnings


def _check(options: Options) -> None:
    number("interval_level=", options.interval_level, 0.01, 0.9999)
    for name, low in (("youngest_age", 0), ("open_width", 0.01)):
        if getattr(options, name) is not None:
            number(f"{name}=", getattr(options, name), low, OLDEST)
    if options.age_range is not None and finite("age_range=", options.age_range).shape != (2,):
        raise IdmError(f"age_range= is {options.age_range!r}; give the lowest and highest age.")


def _data(table: RoleTable, survey: SurveyDesign | None, record: Record) -> PrevalenceData:
    """One stratum's rows as counts."""
    headings.check_measure(table, "Prevalence", record)
    headings.check_events(table, record)
    table = ages.within_range(rows.complete(table, ["age"], record), record)
    table = layouts.without_gaps(table, record)
    n, cases = layouts.counts(table, record)
    doubts.check_heap(table, n, record)
    persons.check_repeats(table, record)
    if "weight" in table.columns:
        n = design.scaled_weights(table, record)
        cases = cases * n
    first, place = pooling.pooled_rows(table, n, cases, record)
    low, high = table["low"][first], table["high"][first]
    return PrevalenceData(
        (low + high) / 2,
        *(np.bincount(place, count) for count in (n, cases)),
        time=table["time"][first] if "time" in table.columns else None,
        width=high - low if (high > low).any() else None,
        reading=table.described(record.reading, table.options.unit),
        survey=survey and design.with_persons(survey, table, place),
    )


def stratum_name(labels: Mapping[str, str]) -> str:
    return ", ".join(f"{column}: {label}" for column, label in labels.items())


@overload
def read_prevalence(source: PathOrFrame, *, by: None = None, **options: Any) -> PrevalenceData: ...
@overload
def read_prevalence(
    source: PathOrFrame, *, by: str | Sequence[str], **options: Any
) -> dict[Any, PrevalenceData]: ...
@checked  # type: ignore[misc]
def read_prevalence(
    source: PathOrFrame,
    *,
    columns: Mapping[str, str | int | None] | None = None,
    where: Mapping[str, Any] | None = None,
    by: str | Sequence[str] | None = None,
    pool: bool = False,
    codes: Mapping[str, Any] | None = None,
    merge_strata: Mapping[Any, Any] | None = None,
    unit: str | None = None,
    interval_level: float = 0.95,
    age_range: tuple[float, float] | None = None,
    completed_years: bool | None = None,
    youngest_age: float | None = None,
    open_width: float | None = None,
    drop_missing: bool = False,
    sheet: str | None = None,
    header_row: int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> PrevalenceData | dict[Any, PrevalenceData]:
    """Read prevalence by age from a file or a DataFrame.

    The table holds counts (`cases`, with `n` or `non_cases`), one row for each person (`status`),
    or an `estimate` with `n`, with `lower` and `upper`, with `se` or with `cases`. Ages are in
    `age`, or in `age_start` and `age_end`; `time` is optional. The usual names for these roles are
    recognised. Where a table can be read in several ways, they are compared. The result's `reading`
    says what was done, and is shown with it. Estimates with limits become counts by
    eq-own-effective. It is shown at work in sec-own, and sec-files is its manual.

    Parameters
    ----------
    source
        A DataFrame, or the path of a text, a workbook, or a Stata, SAS, SPSS or Parquet file, of
        at most 500 MB and 5 million rows.
    columns
        The name of the column for any role, as in `{"cases": "wheeze"}`, or its number counted
        from 1. None switches a role off. The persons of a complex survey may also have a
        `weight`, a `cluster` and a `design_stratum`, which are never guessed.
    where
        The value, or list of values, that rows must have in each of these columns.
    by
        A column, or a list of columns, that marks strata.
    pool
        Add up rows that share an age and a time.
    codes
        What a status means, as in `{"case": 1, "non_case": [2, 3]}`. Any other code is missing.
    merge_strata
        Design strata to be joined to others, as in `{"3": "2"}`, because they have one cluster.
    unit
        Of estimates: "proportion", "percent", "per_1000", "per_10000" or "per_100000".
    interval_level
        The confidence level of `lower` and `upper`.
    age_range
        Keep the rows that lie wholly between these two ages.
    completed_years
        Read the age 40 as the year from 40 to 41, evaluated at 40.5, instead of as given.
    youngest_age
        Where an open first group such as "<25" begins; by default at birth.
    open_width
        The width in years of an open last group such as "60+"; by default the previous group's.
    drop_missing
        Leave out rows with missing or unreadable cells, with a warning, instead of refusing.
    sheet, header_row, decimal, encoding
        The sheet's name, the row of names (counted from 1, or 0 for none), the decimal mark and
        the text encoding, where the file leaves a doubt.

    Returns
    -------
    PrevalenceData
        Sorted by time and age. With `by`, a dict from each stratum's label, as text, to its data;
        the key is a tuple if `by` is a list.

    Examples
    --------
    >>> survey = pd.DataFrame({"Age": ["20-29", "30-39"], "Total": [80, 50], "Positive": [4, 10]})
    >>> idm.read_prevalence(survey).to_frame()
       age   n  cases  width
    0   25  80      4     10
    1   35  50     10     10
    """
    given = {name: value for name, value in locals().items() if name != "source"}
    names = list(by) if isinstance(by, list | tuple) else [] if by is None else [str(by)]
    strata, notes = read_subgroups(source, replace(Options(**given), by=names))
    results: dict[Any, PrevalenceData] = {}
    for stratum in strata:
        prefix = f"[{stratum_name(stratum.labels)}] " if names else ""
        if stratum.data is None:
            raise IdmError(f"{prefix}{stratum.error}")
        labels = tuple(stratum.labels[name] for name in names)
        results[labels[0] if isinstance(by, str) else labels] = stratum.data
        notes += [prefix + note for note in stratum.warnings]
    for note in notes:
        warn(note)
    return results[()] if by is None else results
