"""Reasons to doubt a fit, each as a sentence that says what to do."""

from collections.abc import Iterator, Sequence
from itertools import chain, islice

import numpy as np

from ..._values.arrays import Array, evenly, thinned
from ..intervals.covariance import around
from ..intervals.uncertainty import Uncertainty
from ..intervals.wald import Band, Quantity
from ..observations.labels import merged, name_of
from ..observations.people import among_living
from ..observations.units import about_units
from ..predictors.curves import Curves, at_ages
from ..predictors.log_odds import negative_incidence
from ..predictors.reach import Reach
from ..solving.scoring import Status, normalised
from ..solving.solution import Solution
from .misfit import about_the_fit, smooth_terms
from .missing_terms import about_missing_terms
from .questions import Question

_ROWS_EXAMINED = 1000
_NO_REMISSION = 1e-5  # per person-year; a failed search that ends below this was heading for zero
_INVOLVED = 1e-3  # the least weight of a parameter in the flattest direction that gets it named
# An upper limit is wild at this many times its estimate, unless it is still small beside the
# highest rate that the data vouch for.
_WILD, _BESIDE_THE_HIGHEST = 30, 10
_VANISHED = 0.05  # effective parameters
_RATE_NAMES = {"incidence": "incidence", "excess": "the excess mortality", "remission": "remission"}


def diagnose(
    uncertainty: Uncertainty, reaches: Sequence[Reach], rival: Array | None
) -> Iterator[str]:
    solution = uncertainty.solution
    parameters, converged = solution.problem.parameters, solution.converged[0]
    yield from _about_the_optimum(uncertainty)
    if rival is not None and converged:
        values = zip(parameters.names, parameters.basis @ rival, strict=True)
        yield (
            "A second optimum fits about as well, and the intervals take no account of it: "
            f"{', '.join(f'{name} = {value:.3g}' for name, value in values)}. The data cannot "
            "choose between the two; fix a parameter from outside knowledge, or simplify the model."
        )
    if converged:
        missing = list(about_missing_terms(uncertainty))
        yield from about_the_fit(solution, bool(missing))
        yield from missing
        yield from solution.problem.sampling.doubts(solution)
        yield from _about_vanished_effects(solution)
    problem = solution.problem
    yield from about_units(problem.strata, problem.curves[0].trend != "none")
    by_stratum = [
        list(_about_a_stratum(curves, reach, solution.local.predictions[0, cells], uncertainty))
        for (curves, cells), reach in zip(problem.curves_and_cells, reaches, strict=True)
    ]
    yield from merged(by_stratum, [name_of(stratum.labels) for stratum in problem.strata])


def _about_a_stratum(
    curves: Curves, reach: Reach, p: Array, uncertainty: Uncertainty
) -> Iterator[str]:
    solution, table = uncertainty.solution, curves.stratum.table
    theta = solution.local.theta[0, curves.columns]
    rates = curves.model(theta)._rates
    yield from rates.doubts(table.time)
    shares = p[: curves.stratum.sources[0].counts.size].reshape(len(table), -1)
    prevalence = curves.stratum.sources[0].corrected(among_living(shares))
    implausible = chain(
        rates.mortality._implausible(table.time, table.age),
        rates.mortality._too_deadly(table.time, table.age, prevalence),
    )
    yield from islice(implausible, 1)
    if not rates.mortality._knows_excess:
        yield from rates.mortality._contradictions(table.time, table.age, prevalence)
    if solution.converged[0]:
        places = [
            thinned(s.table.age, s.table.time, _ROWS_EXAMINED) for s in curves.stratum.sources
        ]
        ages, times = zip(*places, strict=True)
        age, time = np.concatenate(ages), None if table.time is None else np.concatenate(times)
        for name in curves.variables:
            yield from _about_wild_ages(name, curves, reach, age, time, uncertainty)
        yield from curves.doubts(theta, age, time)
    if "remission" in curves.variables:
        yield from _about_no_remission(curves, uncertainty)
    for source in curves.stratum.sources:
        yield from source.doubts()


def _about_vanished_effects(solution: Solution) -> Iterator[str]:
    if not solution.problem.parameters.smooths:
        return
    for label, term in smooth_terms(solution).dropna().iterrows():
        if term["edf"] < _VANISHED:
            yield (
                f"The random effect {label} has shrunk to nothing, so all its strata get one "
                "value. The data cannot rule out some spread, and the limits for a single stratum "
                "may be too narrow. Report the common value, or give each its own with C()."
            )


def _about_no_remission(curves: Curves, uncertainty: Uncertainty) -> Iterator[str]:
    """A logarithm has no value for "nobody recovers", and its limits always exclude that."""
    solution, table = uncertainty.solution, curves.stratum.table
    rows = np.flatnonzero(table.cases)
    if not len(rows):
        return
    rows, theta = rows[evenly(len(rows), _ROWS_EXAMINED)], solution.local.theta
    rate = curves.rate(
        "remission", table.age[rows], None if table.time is None else table.time[rows]
    )
    if solution.converged[0]:
        # Whether limits for the cases' mean rate, on its own scale, would include zero.
        shares = table.cases[rows, None] / table.cases[rows].sum()
        mean = Quantity(curves.columns, lambda thetas: rate(thetas) @ shares)
        error = mean.standard_error(theta, uncertainty.axes_at_chosen_weights)
        may_be_zero = not (mean(theta) > uncertainty.quantile(0.95) * error).all()
    else:
        may_be_zero = bool(np.median(rate(theta[:, curves.columns])) < _NO_REMISSION)
    if may_be_zero:
        yield (
            "The data cannot tell remission from zero, which a formula for its logarithm never "
            "reaches, so a lower limit above zero is no evidence that anybody recovers. Compare "
            "the fit with remission=0, or give remission a simpler formula. If you expected more, "
            "the excess mortality may be too high, or prevalence may be rising with calendar time."
        )


def _about_the_optimum(uncertainty: Uncertainty) -> Iterator[str]:
    solution = uncertainty.solution
    status, parameters = solution.status[0], solution.problem.parameters
    consequence = "The estimates are where the search ended, and have no intervals."
    if status == Status.UNBOUNDED:
        yield (
            "The likelihood has no finite maximum: it keeps rising as some fitted probabilities "
            "go to 0 or 1, as happens when a range of ages has no cases or only cases. "
            f"{consequence} Use fewer parameters, or leave those ages out."
        )
    elif status == Status.UNIDENTIFIED:
        flattest = np.linalg.eigh(normalised(solution.local.information)[0][0])[1][:, 0]
        weight = np.abs(flattest) @ (parameters.basis != 0).T
        names = [name for name, w in zip(parameters.names, weight, strict=True) if w > _INVOLVED]
        yield (
            f"The data do not identify {', '.join(names)}: other values fit equally well, or there "
            f"is no finite maximum, or a function's start= is far off. {consequence} "
            "Fix or remove a parameter. The place of a jump cannot be searched for: fit a formula "
            'such as f"I(time > {year})" for each year in a loop, and compare the deviances.'
        )
    elif status == Status.STALLED:
        yield (
            "The fit did not converge: no step improved it, yet its gradient is not zero. There "
            "may be no finite maximum, or the best fit may lie at an edge, where a rate or the "
            f"prevalence would turn negative, or on a jump. {consequence} Try a simpler or "
            "smoother model, another start=, or the logarithm of a parameter that must be positive."
        )
    elif uncertainty.is_rough[0]:
        yield (
            "The likelihood is far from quadratic at its maximum, which may lie on a kink or near "
            "an edge. The Wald intervals use the expected information and are only a rough guide; "
            "prefer profile or bootstrap intervals."
        )


def _about_wild_ages(
    name: str,
    curves: Curves,
    reach: Reach,
    age: Array,
    time: Array | None,
    uncertainty: Uncertainty,
) -> Iterator[str]:
    """A flexible rate can go anywhere at ages at which few people are exposed to it."""
    if curves.scale_of(name) != "log" or len(curves.columns) <= 2:
        return
    if curves.is_history and curves.start and time is not None:
        time = time - (age - curves.start.age)  # back to when each cohort started
    quantity = Quantity(curves.columns, curves.rate(name, age, time), "log")
    # Room for further bends makes most bands of a smooth wide at the ends, so it is left out.
    theta, axes = uncertainty.solution.local.theta, uncertainty.axes_at_chosen_weights
    margin = uncertainty.quantile(0.95) * quantity.standard_error(theta, axes)
    estimate, lower, upper = (part[0] for part in quantity.scale.band(quantity(theta), margin))
    tame = np.fmax(_WILD * estimate, _BESIDE_THE_HIGHEST * lower.max())
    # Beyond the ages that it covers, the reach has the word.
    if (
        wild := (upper >= tame) & reach.holds(name, age, time if curves.is_history else None)
    ).any():
        place = at_ages(age[wild])
        if curves.is_history and time is not None:
            place = at_ages(time[wild]).replace("age", "time")
        yield (
            f"The data say almost nothing about {_RATE_NAMES[name]} {place}: the "
            f"upper limit is more than {_WILD} times the estimate. Do not report it there, or "
            "use fewer parameters."
        )


def about_a_band(
    question: Question, band: Band, method: str, uncertainty: Uncertainty
) -> Iterator[str]:
    lost = (np.isfinite(band.estimate) & np.isnan(band.lower + band.upper)).sum()
    # A profile and a fit without an optimum or a dispersion say so themselves.
    if (
        lost
        and method == "wald"
        and np.isfinite(uncertainty.axes.sum() + uncertainty.quantile(0.95))
    ):
        yield (
            f"{lost} of {band.estimate.size} values have no limits: they lie at the edge of "
            "what is possible, or cannot be computed at parameters near the estimate."
        )
    if question.curve is None:
        return
    ages = question.index.get_level_values("age").to_numpy()
    if question.curve == "incidence":
        yield from negative_incidence(ages, band.estimate[0])
    # The delta method sees no uncertainty where a curve lies flat on zero.
    flat = band.upper[0] == 0
    if not flat.any():
        return
    shifts = 2 * np.concatenate([uncertainty.axes, -uncertainty.axes], axis=1)
    nearby = around(question, uncertainty.solution.local.theta, shifts)[0]
    if (doubtful := flat & (nearby > 0).any(axis=0)).any():
        age = ages[doubtful].max()
        yield (
            f"At age {age:g} the fitted curve is exactly 0, but not at plausible parameters "
            "nearby, so its band is too narrow. Use the bootstrap."
        )
