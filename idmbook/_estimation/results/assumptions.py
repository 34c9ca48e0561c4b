"""What a fit takes for granted, in plain words."""

from collections.abc import Iterator

import numpy as np

from ..._errors import IdmError
from ..._forward.model import IllnessDeath
from ..._values.mortality import NON_DIFFERENTIAL
from ..observations.labels import name_of
from ..predictors.curves import Curves
from .questions import curve_of
from .state import FittedState

# A yearly rise in the odds of the disease, as many chronic diseases have shown.
_RISE = 0.03
_SHARES_OF_THE_AGES = (0.4, 0.8)
_TRENDS = {
    "none": "nothing changes with calendar time",
    "assumed": "the trend in {} is exactly as given",
    "estimated": "the trend in {} has the form that the model gives it",
}


def assumptions(state: FittedState) -> tuple[str, ...]:
    curves, sampling = state.problem.curves[0], state.problem.sampling
    # The dead are counted in one cohort only, which cannot tell calendar time from age.
    is_cohort = curves.stratum.sources[0].follows_a_cohort
    clauses = [
        *(["everybody belongs to one birth cohort"] if is_cohort else _trend(state)),
        *_about_rates(state),
        *curves.assumptions(),
        "nobody is lost to follow-up" if is_cohort else "migration does not change prevalence",
        *(clause for source in state.problem.sources for clause in source.assumptions()),
        sampling.assumption,
    ]
    lines = [f"Assumed: {'; '.join(dict.fromkeys(clauses))}."]
    if curves.trend == "none" and state.solution.converged[0] and not is_cohort:
        lines += _if_rising(state)
    return tuple(lines)


def _trend(state: FittedState) -> Iterator[str]:
    curves = state.problem.curves[0]
    if curves.trend == "none" and state.uses_time(0):
        yield f"there is no calendar trend in {curves.subject}"
    elif not curves.is_history:  # which states its own
        yield _TRENDS[curves.trend].format(curves.subject)
    if any(reach.midway is not None for reach in state.reaches):
        yield (
            "incidence changes nearly in a straight line along each life line between two "
            "surveys, which give only its mean"
        )


def _about_rates(state: FittedState) -> Iterator[str]:
    for curves in state.problem.curves:
        yield from _clauses(curves, curves.model(state.theta[curves.columns]))


def _clauses(curves: Curves, model: IllnessDeath) -> Iterator[str]:
    rates = model._rates
    if rates.mortality is NON_DIFFERENTIAL:
        yield "the disease does not change mortality"
    elif model.mortality is curves.stratum.known.mortality:
        yield "mortality is exactly as given"
    else:
        yield "mortality has the form that the model gives it"
    if curves.estimates_remission:
        yield "remission is estimated, and has the form that the model gives it"
    else:
        yield "nobody recovers" if rates.remission.is_zero else "remission is as given"


def _if_rising(state: FittedState) -> Iterator[str]:
    """A steady state misses p times the yearly change in logit p, and nothing else.

    See eq-people-missed.
    """
    curves = state.problem.curves[0]
    if curves.stratum.uses_duration:
        return  # a trend would also change the cases' durations
    opening = f"If the prevalence odds were rising by {_RISE:.0%} a year"
    measured = {source.measures: source.name for source in curves.stratum.sources[1:]}
    if "remission" in curves.variables:
        yield (
            f"{opening}, remission would be lower by {1000 * np.log1p(_RISE):.0f} per 1,000 "
            "person-years times the share who are healthy."
        )
        return
    if "incidence" in measured:
        yield (
            f"{opening}, the excess mortality that prevalence and {measured['incidence']} imply "
            f"would be lower by {1000 * np.log1p(_RISE):.0f} per 1,000 person-years at every age."
        )
        return
    if None in measured:  # a source that answers for no rate in particular
        return
    table = curves.stratum.table
    ages = np.unique(np.quantile(table.age, _SHARES_OF_THE_AGES, method="nearest"))
    times = None if table.time is None else np.full(len(ages), np.median(table.time))
    try:
        state.model(0)
        p, steady = (
            curve_of(name, curves, state.theta[curves.columns], ages, times)(state.theta[None])[0]
            for name in ("prevalence", "incidence")
        )
    except IdmError:  # the curves have no value there; asking for them says why
        return
    rising = steady + np.log1p(_RISE) * p
    figures = [
        f"{_per_thousand(higher)} instead of {_per_thousand(found)} at age {age:.4g}"
        for age, found, higher in zip(ages, steady, rising, strict=True)
    ]
    where = f" ({name_of(curves.stratum.labels)})" if curves.stratum.labels else ""
    yield f"{opening}, incidence per 1,000 person-years{where} would be {', and '.join(figures)}."


def _per_thousand(rate: float) -> str:
    return np.format_float_positional(1000 * rate, 3, fractional=False, trim="-")
