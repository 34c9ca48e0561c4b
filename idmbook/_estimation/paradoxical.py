"""Incidence from one cross-section and the mortality of the healthy."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._errors import IdmError, warn
from .._forward.grid import FINE_WIDTH
from .._forward.quadrature import integrate
from .._values.arguments import checked
from .._values.arrays import Array, Indices, finite, number
from .._values.rates import Rate, RateLike


@checked
def paradoxical_incidence(
    age: ArrayLike,
    *,
    prevalence: ArrayLike,
    population: ArrayLike,
    births: ArrayLike,
    healthy_mortality: RateLike,
    time: float | None = None,
) -> "pd.Series[float]":
    """Incidence without any knowledge of the mortality of the diseased (eq-paradox).

    The cumulative rate of the cohort aged a is log(births) - log((1 - p) N) - M0, where M0 is
    the mortality of the healthy integrated along that cohort. Its difference between neighbouring
    ages estimates the mean incidence between them. This needs an irreversible disease, no
    migration, and an incidence that does not change with calendar time. The derivative is
    taken as in eq-paradox-difference.

    Parameters
    ----------
    age
        The cohorts' ages at the cross-section, rising.
    prevalence, population, births
        For each cohort: the prevalence p, the number alive N, and the number that were born.
    healthy_mortality
        The rate m0: a number, a function or a `RateTable`.
    time
        The calendar time of the cross-section, if m0 depends on time.

    Returns
    -------
    pandas.Series
        Incidence per person-year, indexed by the midpoints between the ages.

    Examples
    --------
    >>> idm.paradoxical_incidence(
    ...     [40, 50], prevalence=[0.1, 0.2], population=[670, 600], births=1000,
    ...     healthy_mortality=0.01,
    ... ).round(4).to_dict()
    {45.0: 0.0128}
    """
    ages = finite("age", age)
    if ages.ndim != 1 or len(ages) < 2 or (np.diff(ages) <= 0).any() or ages[0] < 0:
        raise IdmError("age must list two or more ages from 0 up, in rising order.")
    p = _column("prevalence", prevalence, ages, 1.0)
    born = _column("births", births, ages, np.inf)
    alive = _column("population", population, ages, born * (1 + 1e-9))
    mortality = Rate("healthy_mortality", healthy_mortality)
    birth = None if time is None else number("time", time) - ages
    for message in mortality.doubts(None if birth is None else birth + ages):
        warn(message)

    def along_cohort(cohort: Indices, at_age: Array) -> Array:
        return mortality(None if birth is None else birth[cohort] + at_age, at_age)

    knots = mortality.knots_on_lines(birth, len(ages))
    healthy = (1 - p) * alive
    if (healthy == 0).any():
        warn(f"Nobody is healthy at age {ages[healthy == 0][0]:g}, so the estimates there are NaN.")
    cumulative = np.log(born / np.where(healthy > 0, healthy, np.nan))
    cumulative -= integrate(along_cohort, 0 * ages, ages, FINE_WIDTH, knots)
    midpoints = pd.Index((ages[1:] + ages[:-1]) / 2, name="age")
    estimate = pd.Series(np.diff(cumulative) / np.diff(ages), midpoints, name="incidence")
    if negative := int((estimate < -1e-7).sum()):
        warn(
            f"{negative} of {len(estimate)} incidence estimates are negative. The cause may be "
            "chance, which wider age steps reduce, or migration, a time trend or a wrong m0."
        )
    return estimate


def _column(name: str, values: ArrayLike, ages: Array, most: Array | float) -> Array:
    column = finite(name, values)
    if column.shape not in ((), ages.shape):
        raise IdmError(f"{name} has {column.size} values for {len(ages)} ages.")
    column, limit = (np.broadcast_to(x, ages.shape) for x in (column, most))
    if (wrong := (column < 0) | (column > limit)).any():
        k = wrong.argmax()
        raise IdmError(
            f"{name} is {column[k]:g} at age {ages[k]:g}; it must lie between 0 and {limit[k]:g}. "
            "Prevalence is a proportion, and a cohort cannot outnumber its births."
        )
    return column
