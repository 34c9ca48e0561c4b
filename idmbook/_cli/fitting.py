"""The command that fits: from the options to one outcome for each stratum."""

import re
import threading
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from .._errors import IdmError
from .._estimation import fit_incidence, fit_prevalence, parse_formula
from .._readers.cells import fold
from .._readers.mortality import read_mortality
from .._readers.options import Options
from .._readers.prevalence import Subgroup, read_subgroups
from .._values.arrays import number
from .._values.mortality import Mortality
from .._values.rate_table import RateTable
from .._values.reading import Reading
from .advice import MORTALITY_KINDS, PASSED_ON, START, as_file_options, flag, with_flags
from .arguments import file_arguments, given, path_and_options, points
from .curves import incidence_rows
from .outcomes import Outcome, Task, carry_out, recording
from .parallel import run_all
from .report import check_destinations, labelled, write

Inputs = dict[str, Any]  # a stratum's data, mortality and remission
ReadTable = Callable[[str, tuple[tuple[str, str], ...]], RateTable]

# Dask's workers run threads, but Python catches warnings for a whole process.
_ONE_FIT_AT_A_TIME = threading.Lock()


def run(options: SimpleNamespace) -> int:
    return carry_out(partial(_fit_all, options), partial(write, options))


def _check(options: SimpleNamespace) -> None:
    if not 0 < number("--level", options.level) < 1:
        raise IdmError(f"--level is {options.level:g}; it must lie between 0 and 1, as 0.95 does.")
    if not options.formula.strip():
        raise IdmError("--formula is empty; give one such as age, or 1 for a constant.")
    if options.jobs == 0:
        raise IdmError("--jobs is 0; give 1 or more, or -1 for every core.")
    if options.route == "prevalence" and any(getattr(options, own) is not None for own in START):
        raise IdmError("--route prevalence needs no --start-age or --start-prevalence; omit them.")
    options.ages, options.time = points("--ages", options.ages), points("--time", options.time)
    kinds = {kind: getattr(options, f"mortality_{kind}") for kind in MORTALITY_KINDS}
    options.rates = {kind: rate for kind, rate in kinds.items() if rate is not None}
    options.rates["remission"] = options.remission
    rates = [path_and_options(rate)[0] for rate in options.rates.values()]
    check_destinations(options, [options.file, *rates])


def _fit_all(options: SimpleNamespace, notes: list[str]) -> list[Outcome]:
    """The columns of --by mark separate fits, and those in the formula the strata of each."""
    _check(options)
    reading = given(options.reading)
    together = parse_formula(options.formula).strata
    apart = [name for name in reading.get("by", []) if name not in together]
    reading["by"] = apart + together
    subgroups, general = read_subgroups(options.file, Options(**reading))
    notes += map(with_flags, general)
    _refuse_scales_as_strata(subgroups, together)
    fits: dict[tuple[str, ...], list[Subgroup]] = {}
    for subgroup in subgroups:
        fits.setdefault(tuple(subgroup.labels[name] for name in apart), []).append(subgroup)
    # A file that several strata share is read once.
    read_table = cache(lambda path, written: read_mortality(path, **file_arguments(written)))
    tasks: list[Task] = []
    for labels, members in fits.items():
        outcome, inputs = Outcome(dict(zip(apart, labels, strict=True))), {}
        with recording(outcome, as_file_options):
            for own in members:
                inputs[tuple(own.labels.values())] = _inputs(own, read_table, outcome, options)
        tasks.append(partial(_fit, outcome, inputs, together, options))
    return run_all(tasks, options.jobs, options.scheduler)


def _refuse_scales_as_strata(subgroups: list[Subgroup], names: list[str]) -> None:
    for reading in [own.data.reading for own in subgroups if own.data and own.data.reading][:1]:
        for role in ("age", "time"):
            for name in (own for own in names if fold(own) == fold(reading.columns.get(role))):
                raise IdmError(
                    f"In --formula, {name} would mark strata. Write {role} for that column."
                )


def _inputs(
    subgroup: Subgroup, read_table: ReadTable, outcome: Outcome, options: SimpleNamespace
) -> Inputs:
    """One stratum's data, mortality and remission. The outcome learns how they were read."""
    within = {name: own for name, own in subgroup.labels.items() if name not in outcome.stratum}
    data, prefix = subgroup.data, Outcome(within).prefix
    if data is None:
        raise IdmError(f"{prefix}{subgroup.error}")
    needs_time = "time" in parse_formula(options.formula).variables
    if data.time is None and (needs_time or options.time is not None):
        if options.time is None or len(options.time) > 1:
            raise IdmError("The file has no times, so --time takes one: the survey's.")
        data = replace(data, time=options.time[0])
    outcome.warnings += [prefix + with_flags(note) for note in subgroup.warnings]
    if outcome.reading is None and data.reading:  # all strata of a file are read alike
        outcome.reading = replace(data.reading, stratum=outcome.stratum)
    rates = {}
    for kind, written in options.rates.items():
        rates[kind], reading = _rate(kind, written, subgroup.labels, read_table)
        name = kind if kind == "remission" else f"mortality_{kind}"
        first = reading and outcome.rate_readings.setdefault(name, reading)
        if reading and reading != first and reading not in outcome.rate_readings.values():
            outcome.rate_readings[f"{name} {prefix.strip()}"] = reading
    remission = rates.pop("remission")
    return {"data": data, "mortality": _mortality(rates), "remission": remission}


def _rate(
    kind: str, written: str, labels: dict[str, str], read_table: ReadTable
) -> tuple[float | RateTable, Reading | None]:
    """A number, or a file in whose options {COLUMN} stands for the stratum's label."""
    try:
        return float(written), None
    except ValueError:
        path, *options = path_and_options(written)
    if not Path(path).expanduser().exists():
        raise IdmError(f"{flag(kind)} is {path!r}, which is neither a number nor a file.")
    marks = {fold(f"{{{column}}}"): label for column, label in labels.items()}
    pairs = (option.split("=", 1) for option in options)
    try:
        table = read_table(path, tuple((key, marks.get(fold(own), own)) for key, own in pairs))
    except IdmError as error:
        raise IdmError(f"{flag(kind)} {path}: {as_file_options(str(error))}") from None
    return table, table.reading


def _mortality(rates: dict[str, Any]) -> Mortality | None:
    try:
        return Mortality(**rates) if rates else None
    except IdmError as error:
        kinds = rf"\b({'|'.join(MORTALITY_KINDS)})\b(?! mortality|=)"
        message = re.sub(rf"(?:the mortality )?{kinds}", lambda kind: flag(kind[1]), str(error))
        raise IdmError(message) from None


def _fit(
    outcome: Outcome,
    inputs: dict[tuple[str, ...], Inputs],
    together: list[str],
    options: SimpleNamespace,
) -> Outcome:
    if outcome.error:
        return outcome
    first = next(iter(inputs.values()))
    arguments = {name: getattr(options, name) for name in ("formula", *PASSED_ON)} | first
    if together:
        arguments |= {name: {key: own[name] for key, own in inputs.items()} for name in first}
    with _ONE_FIT_AT_A_TIME, recording(outcome):
        if options.route == "prevalence":
            fit = fit_prevalence(**arguments)
        else:
            arguments |= {name: getattr(options, name) or 0 for name in START}
            fit = fit_incidence(**arguments)
        rows = []
        for key, own in inputs.items():
            where = dict(zip(together, key[len(outcome.stratum) :], strict=True))
            rows += [labelled(where, row) for row in incidence_rows(fit, own, where, options)]
        outcome.fit, outcome.rows = fit, rows
    return outcome
