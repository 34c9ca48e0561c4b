"""Keiding's integral, for mortality that depends on the duration of the disease."""

import numpy as np

from .._errors import IdmError
from .._values.arrays import Array, Indices, evenly
from .grid import FINE_WIDTH, Grid, Start
from .quadrature import GAUSS, apply, integrate
from .rate_set import RateSet

_TOLERANCE = 1e-9
_TRIAL_CASES = 200
_WIDE_PANEL = 20.0
_NO_STEPS = np.empty(0)


def require_durations(rates: RateSet, starts_with_cases: bool) -> None:
    if not rates.remission.is_zero or not rates.mortality._knows_excess:
        raise IdmError(
            "Durations can be followed only without remission, and with mortality that fixes "
            "m1 - m0: two of healthy, diseased and ratio, or excess alone."
        )
    if starts_with_cases:
        raise IdmError(
            "start_prevalence must be 0 when duration matters, because it does not say how "
            "long those cases have been ill. Start at an age before the first onset."
        )


def excess_since(
    rates: RateSet,
    birth: Array | None,
    onset: Array,
    duration: Array,
    tolerance: float,
    steps: Array = _NO_STEPS,
) -> Array:
    """The excess mortality that each case has lived through since its onset.

    `steps` are durations at which it is known to jump, which saves searching for them.
    """

    def integrals(cases: Indices, width: float) -> Array:
        born = None if birth is None else birth[cases]

        def excess(case: Indices, since: Array) -> Array:
            age = onset[cases][case] + since
            time = None if born is None else born[case] + age
            return np.asarray(rates.mortality._at(time, age, since).slope)

        knots = rates.knots_on_lines(born, len(cases)) - onset[cases, None]
        knots = np.hstack([knots, np.tile(steps, (len(cases), 1))])
        return integrate(excess, np.zeros(len(cases)), duration[cases], width, knots, tolerance)

    width = FINE_WIDTH
    if len(onset) > 4 * _TRIAL_CASES and duration.max() > FINE_WIDTH:
        # Wide panels are much faster, and are used if a trial shows that they miss nothing.
        some = evenly(len(onset), _TRIAL_CASES)
        wide, fine = integrals(some, _WIDE_PANEL), integrals(some, FINE_WIDTH)
        if np.allclose(wide, fine, rtol=10 * tolerance, atol=10 * tolerance):
            width = _WIDE_PANEL
    return integrals(np.arange(len(onset)), width)


class Keiding:
    """The prevalence odds as an integral over the age at onset y:

    odds(a) = ∫ i(y) exp(∫ from y to a of i - (m1 - m0)) dy, along the life line that ends at a.
    This is eq-keiding, from Keiding (1991).
    """

    def __init__(self, rates: RateSet, age: Array, time: Array | None, start: Start) -> None:
        grid = Grid.build(rates, age, time, start, FINE_WIDTH)
        require_durations(rates, bool(grid.start_prevalence.any()))
        self._rates, self._age = rates, age
        self._grid = grid = grid.resolved(rates.without_mortality())
        # Its differences within a cohort are integrals of incidence.
        self._cumulative = np.cumsum(self._incidence_to_end(np.arange(len(grid)), grid.lower))
        self._first_panel = np.searchsorted(grid.cohort, grid.asked_cohort)

    def _birth(self, cohort: Indices) -> Array | None:
        return None if self._grid.birth is None else self._grid.birth[cohort]

    def _incidence(self, panel: Indices, age: Array) -> Array:
        birth = self._birth(self._grid.cohort[panel])
        values = self._rates.incidence(None if birth is None else birth + age, age)
        return np.broadcast_to(values, age.shape)

    def _incidence_to_end(self, panel: Indices, age: Array) -> Array:
        end = self._grid.upper[panel]
        return apply(GAUSS.weights, self._incidence(panel, GAUSS.points(age, end))) * (end - age)

    def _odds_by_onset(self, line: Indices, panel: Indices, onset: Array) -> Array:
        density = self._incidence(panel, onset).copy()
        some = density > 0
        line, panel = (np.broadcast_to(index, onset.shape)[some] for index in (line, panel))
        later_panels = self._cumulative[self._grid.asked_panel[line]] - self._cumulative[panel]
        exponent = self._incidence_to_end(panel, onset[some]) + later_panels
        birth, duration = self._birth(self._grid.asked_cohort[line]), self._age[line] - onset[some]
        exponent -= excess_since(self._rates, birth, onset[some], duration, _TOLERANCE)
        if (exponent > 700).any():
            raise IdmError("The prevalence odds overflow; check that rates are per person-year.")
        density[some] *= np.exp(exponent)
        return density

    def odds(self) -> Array:
        grid = self._grid
        count = np.where(grid.asked_panel < 0, 0, grid.asked_panel - self._first_panel + 1)
        line = np.repeat(np.arange(len(count)), count)
        panel = np.arange(len(line)) + (grid.asked_panel + 1 - np.cumsum(count))[line]
        parts = integrate(
            lambda k, onset: self._odds_by_onset(line[k], panel[k], onset),
            grid.lower[panel],
            grid.upper[panel],
            FINE_WIDTH,
            tolerance=_TOLERANCE,
        )
        return np.bincount(line, parts, len(count)).astype(float)

    def duration_density(self, duration: Array) -> Array:
        """The density of duration among the cases at the end of the first, and only, line."""
        odds = self.odds()[0]
        if odds == 0:
            raise IdmError(f"There are no cases at age {self._age[0]:g}, and so no durations.")
        onset = self._age[0] - duration
        possible = (duration >= 0) & (onset > self._grid.lower[0])
        panel = np.searchsorted(self._grid.upper, onset[possible])
        density = np.zeros_like(duration)
        density[possible] = self._odds_by_onset(0 * panel, panel, onset[possible]) / odds
        return density
