"""When the sources can tell remission from the other rates.

Prevalence shows one net flow, and so determines one rate (eq-pde-remission). Every other rate that
is estimated needs events that measure it. No events measure remission, so that is the one.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..._errors import IdmError
from ..observations.labels import as_number, listed
from ..observations.stratum import Stratum
from .coverage import peopled_ages
from .curves import at_ages
from .formula import ParsedFormula, parse
from .term import TIME_SCALES

_CARRIED = 10  # years of age beyond a table of events at which it still measures its rate
_SHAPES_ALONE = "The rates there follow from the formulas' shapes alone."


def parse_remission(text: str) -> ParsedFormula:
    if text.strip() != "1" and not np.isnan(as_number(text)):
        raise IdmError(
            f"remission is the text {text!r}. Give a known rate as a number, without quotation "
            'marks, or estimate a constant one with the formula "1".'
        )
    return parse(text)


def require_sources(has_new_cases: bool, has_deaths: bool, estimates_excess: bool) -> None:
    if not has_new_cases:
        raise IdmError(
            "Without new cases the data cannot identify both incidence and remission: more onsets "
            "and more recoveries give the same prevalence and the same deaths. Give new_cases=, "
            "or a known remission= as a number or a function of age."
        )
    if estimates_excess and not has_deaths:
        raise IdmError(
            "Prevalence and new cases show how many cases leave, but cannot tell remission from "
            "excess mortality. Give deaths=, or a known excess= (0 if the disease does not kill)."
        )


def about_gaps(formulas: Mapping[str, ParsedFormula], strata: Sequence[Stratum]) -> Iterator[str]:
    """Where one of two kinds of events is missing. The reach says where prevalence is alone."""
    sources = [source for stratum in strata for source in stratum.sources]
    if "remission" not in formulas or len({source.name for source in sources}) < 3:
        return
    surveyed = np.concatenate([stratum.table.age[stratum.table.cases > 0] for stratum in strata])
    for rate, name in {s.measures: s.name for s in sources if s.measures in formulas}.items():
        counted = np.concatenate(
            [peopled_ages(each.table) for each in sources if each.name == name]
        )
        for is_beyond in surveyed < counted.min() - _CARRIED, surveyed > counted.max() + _CARRIED:
            if is_beyond.any():
                yield (
                    f"No {name} are given {at_ages(surveyed[is_beyond])}, so the data cannot tell "
                    f"remission from {_in_words(rate)} there. {_SHAPES_ALONE}"
                )
    yield from _about_strata(formulas, strata)


def _about_strata(
    formulas: Mapping[str, ParsedFormula], strata: Sequence[Stratum]
) -> Iterator[str]:
    """A label may have only one rate to itself that none of its events measures."""
    variables = {rate: formula.estimated_variables for rate, formula in formulas.items()}
    for column in sorted(frozenset.union(*variables.values()) - TIME_SCALES):
        unmeasured = {
            stratum.labels[column]: [rate for rate in variables if column in variables[rate]]
            for stratum in strata
        }
        for stratum in strata:
            measured, label = (
                {source.measures for source in stratum.sources},
                stratum.labels[column],
            )
            unmeasured[label] = [rate for rate in unmeasured[label] if rate not in measured]
        for rates in dict.fromkeys(tuple(rates) for rates in unmeasured.values() if len(rates) > 1):
            labels = listed(label for label, own in unmeasured.items() if tuple(own) == rates)
            yield (
                f"The events given for {column} {labels} cannot tell "
                f"{' from '.join(map(_in_words, rates))}. {_SHAPES_ALONE}"
            )


def _in_words(rate: str | None) -> str:
    return "excess mortality" if rate == "excess" else str(rate)
