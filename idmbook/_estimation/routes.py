"""The routes from counts to incidence. Each joins a predictor to observations, and fits."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from .._errors import IdmError
from .._forward.grid import Start
from .._forward.model import IllnessDeath
from .._values.arguments import checked
from .._values.arrays import number, one_of
from .._values.events import EventData
from .._values.mortality import Mortality
from .._values.rates import RateLike
from .._values.tables import PrevalenceData, StateData, as_state_data
from .fitting import fit
from .observations.events import Deaths, NewCases
from .observations.gathering import gather, require_cases, sampling_of
from .observations.grouping import examined
from .observations.people import States
from .observations.points import Points
from .observations.sampling import LeastSquares, Sampling
from .observations.stratum import Stratum
from .predictors.formula import parse
from .predictors.functions import function_predictor
from .predictors.log_odds import log_odds_predictor
from .predictors.log_rates import log_rate_predictor
from .predictors.remission import parse_remission, require_sources
from .results.fit import Fit

T = TypeVar("T")
ByStratum: TypeAlias = T | Mapping[Any, T]


@checked
def fit_incidence(
    data: ByStratum[PrevalenceData | pd.DataFrame],
    formula: str | Callable[..., Any] = "age",
    *,
    mortality: ByStratum[Mortality | None] = None,
    remission: ByStratum[RateLike] = 0,
    start_age: float = 0,
    start_prevalence: float = 0,
    start: Mapping[str, float] | None = None,
    average: bool = False,
    overdispersion: bool = False,
    sensitivity: ByStratum[RateLike] = 1,
    specificity: ByStratum[RateLike] = 1,
) -> Fit:
    """Model incidence, solve the prevalence equation, and maximise the binomial likelihood.

    See eq-likelihood.

    Parameters
    ----------
    data
        The counts, or a DataFrame with the columns age, n, cases and perhaps time and width.
        For strata: a DataFrame with further columns, or what `read_prevalence` returns with `by`.
    formula
        A formula for log incidence in age, time and the columns of strata. "1" is a constant
        rate, "age" Gompertz's, "log(age)" Weibull's, "bs(age, df=5)" a spline. With "s(age)",
        "s(time)" and "te(age, time)" the data choose how much the curve bends; k=15 inside allows
        more bends, and by=sex a curve for each sex. "re(area)" draws areas towards each other, and
        "offset(0.03 * time)" is a term that is not estimated. On one survey, a formula in time
        without age is a history over the years through which the cohorts lived. Formulas are run as
        Python code, so never build one from text that you do not trust. Or a function (age,
        **parameters) or (time, age, **parameters) that gives the incidence itself. Or a function of
        the parameters alone that gives a rate, as `Hinge` does, or a whole `IllnessDeath`.
    mortality, remission
        What is known of the other rates. None means non-differential mortality. With strata
        either may be a dict by label, as in {"F": women, "M": men}. If mortality depends on the
        duration of the disease, eq-keiding gives the prevalence; there can then be no remission,
        and no cases at the start.
    start_age, start_prevalence
        Every cohort has this prevalence at this age.
    start
        For a function, a first guess for each parameter by name. Others around it are tried too.
    average
        Average the prevalence evenly over each age group, in place of taking its midpoint.
    overdispersion
        Quasi-binomial intervals: multiply variances by Pearson's dispersion, if it exceeds 1.
        Limits then come from Student's t on the residual degrees of freedom.
    sensitivity, specificity
        The chances that the diseased test positive and the healthy negative: numbers, functions
        of age, or dicts by label. The results are about true prevalence and incidence.

    Examples
    --------
    >>> fit = idm.fit_incidence(idm.datasets.coal_miners(), "age", start_age=20)
    >>> fit.conf_int().round(4).loc["age"].to_dict()
    {'lower': 0.07, 'upper': 0.0811}
    """
    origin = Start(start_age, number("start_prevalence", start_prevalence))
    formulas = [parse(formula)] if isinstance(formula, str) else []
    if formulas and start is not None:
        raise IdmError("A formula needs no start=. Did you mean start_age=?")
    strata = gather(
        data,
        formulas[0].strata if formulas else [],
        origin,
        mortality=mortality,
        remission=remission,
        sensitivity=sensitivity,
        specificity=specificity,
        average=average,
        is_penalised=any(parsed.smooths for parsed in formulas),
    )
    sampling = sampling_of(strata, overdispersion)
    if not isinstance(formula, str):
        return fit(function_predictor(formula, start, strata, origin, states=False), sampling)
    return fit(log_rate_predictor({"incidence": formulas[0]}, strata, origin), sampling)


@checked
def fit_prevalence(
    data: ByStratum[PrevalenceData | pd.DataFrame],
    formula: str = "age",
    *,
    mortality: ByStratum[Mortality | None] = None,
    remission: ByStratum[RateLike] = 0,
    average: bool = False,
    overdispersion: bool = False,
    sensitivity: ByStratum[RateLike] = 1,
    specificity: ByStratum[RateLike] = 1,
) -> Fit:
    """Model prevalence by logistic regression, and plug it into the prevalence equation.

    With logit p = f, incidence is p (∂f/∂t + ∂f/∂a) + p (m1 - m0) + r p / (1 - p). It needs no
    start age, but it can come out negative. A formula without time assumes a steady state. See
    eq-plug-in, eq-plug-in-logit and eq-diabetes-incidence.

    Parameters
    ----------
    formula
        A smooth formula for f in age and time, such as "time + s(age)". Its terms and the other
        arguments are those of `fit_incidence`, but a trend or an offset here concerns the log odds
        of prevalence: "s(age) + offset(0.03 * time)" assumes that they rise by 3% a year.

    Examples
    --------
    >>> fit = idm.fit_prevalence(idm.datasets.coal_miners(), "age + I(age**2)")
    >>> (1000 * fit.incidence([30, 50])["estimate"]).round(1).tolist()
    [3.1, 19.0]
    """
    parsed = parse(formula)
    strata = gather(
        data,
        parsed.strata,
        None,
        mortality=mortality,
        remission=remission,
        sensitivity=sensitivity,
        specificity=specificity,
        average=average,
        is_penalised=bool(parsed.smooths),
    )
    sampling = sampling_of(strata, overdispersion)
    return fit(log_odds_predictor(parsed, strata), sampling)


@checked
def fit_joint(
    prevalence: ByStratum[PrevalenceData | pd.DataFrame],
    *,
    new_cases: ByStratum[EventData | pd.DataFrame] | None = None,
    deaths: ByStratum[EventData | pd.DataFrame] | None = None,
    incidence: str = "s(age)",
    excess: str | ByStratum[RateLike] | None = "s(age)",
    remission: str | ByStratum[RateLike] = 0,
    start_age: float = 0,
    start_prevalence: float = 0,
    average: bool = False,
    overdispersion: bool = False,
    sensitivity: ByStratum[RateLike] = 1,
    specificity: ByStratum[RateLike] = 1,
) -> Fit:
    """Estimate incidence together with excess mortality or remission, from several sources.

    Prevalence and either kind of event identify both rates; with both kinds the fit also tests
    whether the sources agree. Event counts are Poisson, and the sources are independent. See
    eq-sources-likelihood.

    Parameters
    ----------
    prevalence
        As the data of `fit_incidence`, whose other arguments mean the same here.
    new_cases
        Onsets, with the person-years of the healthy as exposure. An `EventData`, or a DataFrame
        with the columns age, events and exposure; with strata, split as the prevalence is.
    deaths
        Deaths from the disease, with the person-years of everybody as exposure. They must be all
        the deaths that the disease adds, p (m1 - m0), which death certificates often understate.
    incidence, excess
        Formulas for the logarithms of incidence and of m1 - m0. The excess may be a known rate.
        The fit does not know the level of mortality. For a lifetime risk, build an `IllnessDeath`
        from its model's incidence and excess, and the mortality of the healthy.
    remission
        A known rate, or a formula for its logarithm: "1" estimates a constant, and is not a rate
        of 1. That needs `new_cases`, and a known `excess` or `deaths`. The estimate takes in every
        way of leaving the cases alive, and any calendar trend that the formulas lack. New cases
        must then include those who fall ill again. See eq-pde-remission.

    Examples
    --------
    >>> truth = idm.IllnessDeath(0.01, idm.Mortality(excess=0.03))
    >>> ages = np.arange(10, 90, 10)
    >>> survey = idm.PrevalenceData(ages, 1000, 1000 * truth.prevalence(ages))
    >>> fit = idm.fit_joint(survey, new_cases=idm.EventData(ages, 50, 5000), excess="1")
    >>> fit.excess(50).round(3).to_dict("records")
    [{'estimate': 0.03, 'lower': 0.025, 'upper': 0.036}]

    If the excess is known to be 0.01, the other cases who leave must have recovered:

    >>> counted = idm.EventData(ages, 50, 5000)
    >>> fit = idm.fit_joint(survey, new_cases=counted, excess=0.01, remission="1")
    >>> fit.remission(50).round(3).to_dict("records")
    [{'estimate': 0.015, 'lower': 0.012, 'upper': 0.02}]
    """
    origin = Start(start_age, number("start_prevalence", start_prevalence))
    formulas = {"incidence": parse(incidence)}
    mortality: ByStratum[Mortality | None] = None
    if isinstance(remission, str):
        require_sources(new_cases is not None, deaths is not None, isinstance(excess, str))
    if isinstance(excess, Mapping):
        mortality = {label: Mortality(excess=rate) for label, rate in excess.items()}
    elif not isinstance(excess, str):
        if deaths is not None and excess in (0, None):
            raise IdmError(f"With excess={excess} nobody dies of the disease; drop it or deaths=.")
        mortality = None if excess is None else Mortality(excess=excess)
    elif new_cases is None and deaths is None:
        raise IdmError(
            "Prevalence alone cannot identify both incidence and excess mortality: more onsets and "
            "more deaths give the same curve. Give new_cases= or deaths=, or a known excess=."
        )
    else:
        formulas["excess"] = parse(excess)
    if isinstance(remission, str):
        formulas["remission"], remission = parse_remission(remission), 0
    strata = gather(
        prevalence,
        sorted({name for formula in formulas.values() for name in formula.strata}),
        origin,
        mortality=mortality,
        remission=remission,
        sensitivity=sensitivity,
        specificity=specificity,
        average=average,
        is_penalised=any(formula.smooths for formula in formulas.values()),
        further={NewCases: new_cases, Deaths: deaths},
    )
    if deaths is not None and any(own.uses_duration for own in strata):
        raise IdmError("Deaths by age cannot be fitted with an excess that depends on duration.")
    sampling = sampling_of(strata, overdispersion)
    return fit(log_rate_predictor(formulas, strata, origin), sampling)


@checked
def fit_states(
    data: StateData | pd.DataFrame,
    model: Callable[..., IllnessDeath],
    *,
    start: Mapping[str, float],
    method: str = "ml",
    start_age: float = 0,
    start_prevalence: float = 0,
) -> Fit:
    """Fit any parametric illness-death model to counts of the healthy, diseased and dead.

    The covariance and the log-likelihood treat the rows as independent samples. If the same people
    are seen repeatedly, take intervals from `Fit.bootstrap` with `visits`. The two methods are
    eq-states-likelihood and eq-states-squares.

    Parameters
    ----------
    data
        The counts, or a DataFrame with the columns age, healthy, diseased and dead.
    model
        A function from named parameters to an `IllnessDeath`. Written with numpy's functions, it
        is evaluated for many parameter sets in one call, which makes the bootstrap fast.
    start
        A first guess for each parameter by name. Others around it are tried too.
    method
        "ml" maximises the multinomial likelihood; "ls" minimises squared errors in the shares.
    start_age, start_prevalence
        At this age everyone is alive, and this share is diseased.

    Examples
    --------
    >>> def diabetes(onset, slope, ratio):
    ...     mortality = idm.Mortality(healthy=idm.Gompertz(-10.7, 0.1), ratio=ratio)
    ...     return idm.IllnessDeath(idm.Hinge(onset, slope), mortality)
    >>> start = {"onset": 30, "slope": 5e-4, "ratio": 2}
    >>> fit = idm.fit_states(idm.datasets.three_state_study(), diabetes, start=start)
    >>> fit.params.round(4).to_dict()
    {'onset': 33.1861, 'slope': 0.0006, 'ratio': 2.1871}
    """
    table, method = as_state_data(data), one_of("method", method, "ml", "ls")
    origin = Start(start_age, number("start_prevalence", start_prevalence))
    require_cases([table.diseased])
    (cohort,) = examined([Stratum({}, table, np.arange(len(table)))])
    cohort = replace(cohort, sources=(States(cohort.table, Points(cohort.table.age, None)),))
    sampling = LeastSquares() if method == "ls" else Sampling()
    return fit(function_predictor(model, start, [cohort], origin, states=True), sampling)
