"""What headings and labels say of the values, where the reading says otherwise."""

import re

import numpy as np
import pandas as pd

from ..._errors import IdmError
from ..cells import fold, option, quoted, unit_size
from ..names import THOUSANDS, key
from ..record import Record
from .role_table import RoleTable

_OTHER_MEASURES = {"prevalence", "incidence", "deaths", "dalys", "ylds", "ylls", "remission"}
_EVENTS = re.compile(
    r"\b(number of )?(deaths?|died|mortality|inciden(ce|t)|new(ly)? (cases|diagnos\w+|infections)"
    r"|(hospital )?admissions|hospitali[sz]ations|dalys?|yl[dl]s?|sterbefälle|todesfälle|gestorbene"
    r"|neuerkrankungen|inzidenz|décès|defunciones)( rates?| cases)?\b"
)
_OF_STATES = re.compile(
    r"pr[eéä]valen|cumulative|living with|\bever\b|excluding|survey|study|cohort"
)
_SAYS_WHAT = (
    r"(measure|metric|indi[ck]at\w+|outcome|variable|statistic|series|(data|event)?type)(name)?"
)
_SUBJECT_WORDS = 8
_FIRST_ROWS = 1000
_PER = re.compile(r"per(10{2,5})(?!\d)")


def _check_scale(table: RoleTable, record: Record) -> None:
    """A heading may state another scale than the one that was used."""
    names, unit = [table.name(role) for role in table.layout], table.options.unit
    thousands = THOUSANDS.search(fold(" ".join([table.title, *names])))
    if thousands and {"n", "cases", "exposure"} & {*table.layout}:
        record.warn(
            f"A heading says {quoted(thousands[0])}, but the counts were read as they stand. "
            "Multiply them out in the file."
        )
    if unit and (stated := _PER.search(key(names[0]))) and unit_size(unit) != int(stated[1]):
        record.warn(f'{quoted(names[0])} was read with unit="{unit}"; check that.')


def check_events(table: RoleTable, record: Record) -> None:
    """Deaths and new cases are laid out just as prevalence is, so only words tell them apart."""
    if "status" in table.layout:
        return
    # A title names its subject first; later it may cite anything.
    subject = " ".join(table.title.split()[:_SUBJECT_WORDS])
    said = [("The sheet's name", record.reading.sheet)]
    said += [] if _OF_STATES.search(fold(table.title)) else [("The title", subject)]
    for column in table.unused():
        labels = table.cells[column].head(_FIRST_ROWS).unique()
        if not table.is_called(column, _SAYS_WHAT):
            labels = [own for own in labels if len(labels) == 1 and _EVENTS.fullmatch(fold(own))]
        said += [(f"The column {table.quote([column])}", own) for own in labels]
    for place, words in said:
        plain = fold(words).replace("_", " ")
        if _EVENTS.search(plain) and not _OF_STATES.search(plain):
            record.warn(
                f"{place} says {quoted(words)}, but the table was read as prevalence: the people "
                "who have the disease at one time. If it counts deaths or new cases, select the "
                "prevalence instead; such events belong in Python's EventData, for fit_joint."
            )
            return


def check_measure(table: RoleTable, wanted: str, record: Record) -> None:
    """The Global Burden of Disease results tool puts every measure and metric in one column."""
    _check_scale(table, record)
    role, unit = table.layout[0], table.options.unit
    if role not in ("estimate", "rate", "probability"):
        return
    is_gbd, is_rate = key(table.name(role)) == "val", wanted == "Deaths"
    wrong = _OTHER_MEASURES - {fold(wanted), "remission" * is_rate} | {"number"}
    for column in table.unused("(measure|metric)(name)?"):
        name = table.names[column]
        for label in table.cells[column].unique():
            said = f"The column {quoted(name)} says {quoted(label)}"
            word = re.split(r"\W", fold(label))[0]
            right = "Rate" if word in ("number", "percent") else wanted
            advice = f"Select {option('where', **{name: right})}"
            advice += ', with unit="per_100000".' if is_gbd else "."
            if word in wrong or (word == "percent" and is_gbd and is_rate):
                meant = "a death rate" if is_rate else "the share of people with the disease"
                raise IdmError(f"{said}, which is not {meant}. {advice}")
            if is_gbd and word == "percent":
                record.warn(
                    f"{said}, which in GBD files is a share of the cases of all causes, not of the "
                    f"population, and overstates prevalence. {advice}"
                )
            if is_gbd and word == "rate" and unit != "per_100000":
                record.warn(f'{said}, which in GBD files means unit="per_100000".')
    times = table.values.get("time", np.empty(0))
    if is_gbd and "lower" in table.layout and len(pd.unique(times)) > 1:
        record.warn(
            "GBD estimates are smoothed over the years, but a fit counts each year as a new "
            "survey, so its intervals will be far too narrow. Select one year with where=."
        )
