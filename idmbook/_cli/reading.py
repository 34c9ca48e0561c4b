"""The command that shows how a file is understood, without fitting."""

from dataclasses import asdict
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import IdmError
from .._readers.finding import find_table
from .._readers.mortality import read_life_table
from .._readers.names import MORTALITY, PREVALENCE, VALUE, Vocabulary
from .._readers.options import Options
from .._readers.prevalence import read_subgroups
from .._readers.record import Record
from .._readers.table import OtherKindOfTable
from .._values.rate_table import RateTable
from .advice import ONLY_MORTALITY, ONLY_PREVALENCE, with_flags
from .arguments import file_arguments, given, path_and_options
from .outcomes import Outcome, carry_out
from .report import as_csv, as_json, as_screen, restated
from .streams import show

_MOST_ROWS = 130  # A life table by single years is shown whole.
_with_flags = partial(with_flags, of_life_table=True)


def run(options: SimpleNamespace) -> int:
    return carry_out(partial(_read, options), partial(_write, options.format), _with_flags)


def _read(options: SimpleNamespace, notes: list[str]) -> list[Outcome]:
    """As the kind of table that the options imply, or else as the first kind that fits."""
    path, *after = [options.file] if Path(options.file).exists() else path_and_options(options.file)
    flags = given(options.reading)
    roles = set(flags.get("columns", []))
    signs = {
        "mortality": [name for name in ONLY_MORTALITY if name in flags]
        + [*roles & {*MORTALITY.all_roles} - {*PREVALENCE.all_roles}, *after],
        "prevalence": [name for name in ONLY_PREVALENCE if name in flags]
        + [*roles & {*PREVALENCE.all_roles} - {*MORTALITY.all_roles}],
    }
    kinds = {kind for kind, own in signs.items() if own or kind == options.kind}
    if len(kinds) == 2:
        raise IdmError(
            f"The options mix those for mortality ({', '.join(signs['mortality']) or '--kind'}) "
            f"and for prevalence ({', '.join(signs['prevalence']) or '--kind'}). Give one kind; "
            "--where selects rows of either."
        )
    if "mortality" in kinds:
        return _mortality(path, after, flags)
    try:
        return _prevalence(path, flags, notes)
    except OtherKindOfTable as first:
        if kinds:
            raise
        try:
            return _mortality(path, after, flags)
        except IdmError as second:
            is_survey = _has_own_column(path, flags, PREVALENCE, MORTALITY)
            is_life_table = _has_own_column(path, flags, MORTALITY, PREVALENCE)
            if is_survey != is_life_table or str(first) == str(second):
                raise (first if is_survey else second) from None
            raise IdmError(f"As prevalence: {first}\nAs mortality: {second}") from None


def _has_own_column(path: str, flags: dict[str, Any], kind: Vocabulary, other: Vocabulary) -> bool:
    """Whether a column's name belongs to this kind of table, and not to the other."""
    try:
        table = find_table(path, kind, Options(**flags), Record())
    except IdmError:
        return False
    names = [table.names[c] for c in table.called() if not table.is_called(c, VALUE)]
    roles = {role for layout in kind.layouts for role in layout}
    return any(roles & {*kind.roles(name)} and not other.roles(name) for name in names)


def _prevalence(path: str, arguments: dict[str, Any], notes: list[str]) -> list[Outcome]:
    subgroups, general = read_subgroups(path, Options(**arguments))
    notes += map(with_flags, general)
    return [
        Outcome(own.labels, error=with_flags(str(own.error)))
        if own.data is None
        else Outcome(
            own.labels,
            rows=own.data.to_frame().assign(prevalence=own.data.prevalence).to_dict("records"),
            warnings=list(map(with_flags, own.warnings)),
            reading=own.data.reading,
        )
        for own in subgroups
    ]


def _mortality(path: str, after: list[str], flags: dict[str, Any]) -> list[Outcome]:
    written = file_arguments(option.split("=", 1) for option in after)
    both = {name: written[name] | flags.get(name, {}) for name in ("columns", "where")}
    table, notes = read_life_table(path, Options(**written | flags | both))
    notes = list(map(_with_flags, notes))
    return [Outcome({}, rows=_rates(table), warnings=notes, reading=table.reading)]


def _rates(table: RateTable) -> list[dict[Any, Any]]:
    """The rate in the middle of each age group, at each of the table's times."""
    ages, times = table._ages, table.time_knots
    frame = pd.DataFrame({"age": np.tile(ages, len(times) or 1)})
    if len(table.age_knots) > len(ages):
        frame["width"] = np.tile(np.diff(table.age_knots), len(times) or 1)
    if times.size:
        frame.insert(0, "time", np.repeat(times, len(ages)))
    return frame.assign(rate=table._rates.ravel()).to_dict("records")


def _write(form: str, outcomes: list[Outcome], notes: list[str]) -> None:
    for outcome in outcomes:
        outcome.reading = outcome.reading and restated(outcome.reading, _with_flags)

    def content(outcome: Outcome) -> dict[str, Any]:
        return {"reading": outcome.reading and asdict(outcome.reading), "table": outcome.rows}

    def paragraphs(outcome: Outcome) -> list[str]:
        rows = pd.DataFrame(outcome.rows).to_string(
            index=False, float_format="{:.6g}".format, max_rows=_MOST_ROWS, min_rows=20
        )
        return [repr(outcome.reading), rows]

    if form == "table":
        show(as_screen(outcomes, paragraphs, "Not read"))
    else:
        show(as_csv(outcomes) if form == "csv" else as_json(outcomes, content, notes))
