"""Exact life histories: each waiting time inverts a cumulative hazard."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from numpy.polynomial.chebyshev import chebval
from numpy.typing import ArrayLike

from .._errors import IdmError, warn
from .._values.arguments import checked
from .._values.arrays import Array, Indices, Seed, finite, generator, number
from .grid import FINE_WIDTH, Start
from .model import IllnessDeath
from .population import Population
from .quadrature import PROBE, integral_and_error, probe_points
from .rate_set import RateSet

_PEOPLE_AT_ONCE = 5_000
_TRIAL_PEOPLE = 2_000
_WIDE_PANEL = 5.0
_TOLERANCE = 1e-8  # on a panel's cumulative hazard


@checked
def simulate(
    model: IllnessDeath,
    births: ArrayLike,
    *,
    rng: Seed = None,
    max_age: float = 120,
    end_time: float | None = None,
) -> Population:
    """Simulate one life for each birth time, without time steps.

    Everyone is born healthy. The time to the next event is where the cumulative hazard of leaving
    the present state reaches an exponential random number. A peak in a rate that lasts less than
    six weeks can be missed. The inversion is eq-simulation-inversion, as in Bender, Augustin and
    Blettner (2005).

    Parameters
    ----------
    model
        Its mortality must be given as two of healthy, diseased and ratio.
    births
        The calendar time of each person's birth.
    rng
        A seed or a numpy Generator.
    max_age, end_time
        Follow-up ends at this age, or at this calendar time if that comes first.

    Examples
    --------
    >>> model = idm.IllnessDeath(0.02, idm.Mortality(healthy=0.01, ratio=2))
    >>> population = idm.simulate(model, np.zeros(1000), rng=1)
    >>> list(population.histories)
    ['person', 'birth', 'onset', 'recovery', 'death']
    """
    if not isinstance(model, IllnessDeath):
        raise IdmError(f"model is {model!r:.60}; it must be an IllnessDeath.")
    rates = model._rates
    if not (rates.mortality._knows_level and rates.mortality._knows_excess):
        raise IdmError(
            "Simulated people need their own mortality. Give Mortality two of healthy, diseased "
            "and ratio; for nobody to die, Mortality(healthy=0, diseased=0)."
        )
    birth = finite("births", births)
    if birth.ndim != 1 or not birth.size:
        raise IdmError("births must list one birth time a person, such as np.zeros(1000).")
    end = np.full(len(birth), number("max_age", max_age, low=0))
    if end_time is not None:
        end = np.minimum(end, number("end_time", end_time, low=birth.max()) - birth)
    for message in (*rates.doubts(birth + end), *rates.about_units(birth + end / 2, end / 2)):
        warn(message)
    model._check_reach("incidence", Start(), end, birth + end)  # lives begin at birth
    return _lives(rates, birth, end, generator(rng), _panel_width(rates, birth, end))


def _panel_width(rates: RateSet, birth: Array, end: Array) -> float:
    """Wide panels, which are faster, if a trial shows that they miss nothing in the rates."""
    if len(birth) <= 3 * _TRIAL_PEOPLE:
        return FINE_WIDTH
    some = np.argsort(birth)[np.linspace(0, len(birth) - 1, _TRIAL_PEOPLE).astype(np.intp)]
    wide, fine = (
        _lives(rates, birth[some], end[some], np.random.default_rng(0), width).histories
        for width in (_WIDE_PANEL, FINE_WIDTH)
    )
    same = len(wide) == len(fine) and np.allclose(wide, fine, rtol=0, atol=1e-4, equal_nan=True)
    return _WIDE_PANEL if same else FINE_WIDTH


def _lives(
    rates: RateSet, birth: Array, end: Array, random: np.random.Generator, width: float
) -> Population:
    spell = partial(_spell, rates, random, width)
    episodes, death = [], np.full(len(birth), np.nan)
    for first in range(0, len(birth), _PEOPLE_AT_ONCE):
        person = np.arange(first, min(first + _PEOPLE_AT_ONCE, len(birth)))
        age = np.zeros(len(person))
        while len(person):
            onset, death[person] = spell(False, birth[person], age, end[person])
            person, onset = person[~np.isnan(onset)], onset[~np.isnan(onset)]
            age, death[person] = spell(True, birth[person], onset, end[person])
            episodes.append((person, onset, age))
            person, age = person[~np.isnan(age)], age[~np.isnan(age)]
    columns = zip(("person", "onset", "recovery"), zip(*episodes, strict=True), strict=True)
    illnesses = pd.DataFrame({name: np.concatenate(parts) for name, parts in columns})
    return Population(birth, death, end, illnesses)


def _spell(
    rates: RateSet,
    random: np.random.Generator,
    width: float,
    ill: bool,
    birth: Array,
    entry: Array,
    end: Array,
) -> tuple[Array, Array]:
    """The ages at which people in one state change to the other, and at which they die in it."""

    def hazards(who: Indices, elapsed: Array) -> tuple[Array, Array]:
        age = entry[who] + elapsed
        time = birth[who] + age
        if ill:
            mortality = rates.mortality._at(time, age, elapsed)
            return rates.remission(time, age), mortality.healthy + mortality.slope
        given = rates.mortality._rates.get("healthy")
        dying = given(time, age) if given else rates.mortality._at(time, age).healthy
        return rates.incidence(time, age), dying

    regular = np.arange(0, end.max(initial=0), width)
    age_knots = np.unique(np.concatenate([regular, rates.knots("age"), *rates.onsets, [np.inf]]))
    time_knots = np.union1d(rates.knots("time"), [np.inf])

    def next_knot(who: Indices, elapsed: Array) -> Array:
        age = entry[who] + elapsed + 1e-9
        in_age = age_knots[np.searchsorted(age_knots, age)]
        in_time = time_knots[np.searchsorted(time_knots, birth[who] + age)] - birth[who]
        return np.asarray(np.minimum(in_age, in_time) - entry[who])

    wait = _invert(
        lambda who, elapsed: np.add(*hazards(who, elapsed)),
        random.standard_exponential(len(entry)),
        end - entry,
        next_knot,
    )
    leaves = np.flatnonzero(~np.isnan(wait))
    changing, dying = hazards(leaves, wait[leaves])
    dies = np.zeros(len(entry), dtype=bool)
    dies[leaves] = random.random(len(leaves)) * (changing + dying) > changing
    return np.where(dies, np.nan, entry + wait), np.where(dies, entry + wait, np.nan)


def _invert(
    hazard: Callable[[Indices, Array], Array],
    target: Array,
    limit: Array,
    next_knot: Callable[[Indices, Array], Array],
) -> Array:
    """When each person's cumulative hazard reaches the target; NaN if not before the limit."""
    reached, step = np.zeros(len(target)), np.full(len(target), _WIDE_PANEL)
    last_panel = np.full((len(PROBE.nodes), len(target)), np.nan)
    target, who = target.copy(), np.flatnonzero(limit > 0)
    while len(who):
        lower = reached[who]
        upper = np.minimum(np.minimum(lower + step[who], next_knot(who, lower)), limit[who])
        points = probe_points(lower, upper)
        values = np.broadcast_to(hazard(who, points), points.shape)
        integral, error = integral_and_error(values, upper - lower)
        smooth = error < _TOLERANCE
        if (stuck := ~smooth & (upper - lower < 1e-14 * upper + 1e-290)).any():
            raise IdmError(f"A rate cannot be integrated {lower[stuck][0]:.6g} years into a state.")
        arrived = smooth & (integral >= target[who])
        passed = smooth & ~arrived
        last_panel[:, who[arrived]] = values[:, arrived]
        step[who] = np.where(passed, 2 * step[who], (upper - lower) / np.where(arrived, 1, 4))
        reached[who[passed]] = upper[passed]
        target[who[passed]] -= integral[passed]
        who = who[~arrived & (reached[who] < limit[who])]
    # Within the last panel the cumulative hazard is a polynomial, which bisection inverts.
    series = PROBE.to_antiderivative @ last_panel * step
    position = np.zeros(len(target))
    for halving in range(1, 36):
        position += np.where(chebval(position, series, tensor=False) < target, 1, -1) / 2**halving
    return np.where(np.isnan(last_panel[0]), np.nan, reached + step * (position + 1) / 2)
