"""What one cohort can expect between two ages: its risk of falling ill, and its years of life."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._errors import IdmError, warn
from .._values.arrays import Array, Indices, number
from .._values.known_rate import ComputedRate
from .._values.mortality import Mortality
from .._values.rates import Rate, RateLike
from .grid import Start
from .quadrature import integrate
from .rate_set import RateSet
from .shares import shares

# The states' probabilities keep a step where a rate had a peak, so wide panels miss nothing.
_PANEL_WIDTH = 10.0
_TOLERANCE = 1e-7  # years; the probabilities themselves are not much more accurate
# A population without cases is doubted if so many years of its incidence would have left cases
# that account for this share of all deaths.
_YEARS_BEFORE = 10
_NOTABLE_SHARE = 0.05


@dataclass(frozen=True)
class Lifetime:
    """The rates along one cohort's life line, from a start to an end."""

    rates: RateSet
    start: Start
    end_age: float
    birth: float | None
    population: Start  # of the people whom general mortality describes

    @classmethod
    def of(
        cls,
        rates: RateSet,
        start: Start,
        end_age: float,
        time: float | None,
        population_prevalence: float | None,
    ) -> Self:
        rates.require_mortality_level()
        birth = None if time is None else number("time", time) - start.age
        life = cls(rates, start, number("end_age", end_age, low=start.age), birth, start)
        ages = np.linspace(start.age, number("end_age", end_age), 3)
        times = life._time(ages)
        for message in (*rates.doubts(times), *rates.about_units(times, ages)):
            warn(message)
        if population_prevalence is not None:
            share = number("population_prevalence", population_prevalence, low=0, high=1)
            return replace(life, population=Start(start.age, share))
        if rates.mortality.general is not None:
            life._doubt_the_population()
        return life

    def risk(self) -> float:
        """If the diseased neither died nor recovered, they would be all who ever fell ill.

        See eq-projections-risk.
        """
        healthy = self.rates.mortality.healthy
        if healthy is None:
            healthy = self._as_rate(self._healthy_mortality)
        immortal = Mortality(healthy=healthy, diseased=0)
        rates = replace(self.rates, remission=Rate("remission", 0), mortality=immortal)
        return float(self._states(rates, np.array(self.end_age))[1])

    def years(self) -> Array:
        """The integrals over age of the chances to be healthy and to be diseased."""
        rates = self.rates
        if rates.mortality.general is not None and self.population != self.start:
            healthy, diseased = map(
                self._as_rate, (self._healthy_mortality, self._diseased_mortality)
            )
            rates = replace(rates, mortality=Mortality(healthy=healthy, diseased=diseased))

        def chance(state: Indices, age: Array) -> Array:
            healthy, diseased, _ = self._states(rates, age)
            return np.asarray(np.where(state == 0, healthy, diseased))

        birth = None if self.birth is None else np.array([self.birth])
        knots = np.concatenate([rates.knots_on_lines(birth, 1)[0], *rates.onsets])
        lower, upper = np.full(2, self.start.age), np.full(2, self.end_age)
        return integrate(chance, lower, upper, _PANEL_WIDTH, np.tile(knots, (2, 1)), _TOLERANCE)

    def _time(self, age: Array) -> Array | None:
        return None if self.birth is None else self.birth + age

    def _states(self, rates: RateSet, age: Array) -> Array:
        return shares(rates, age, self._time(age), self.start, states=True)

    def _prevalence(self, age: Array) -> Array:
        return np.asarray(
            shares(self.rates, age, self._time(age), self.population, states=False)[1]
        )

    def _healthy_mortality(self, age: Array) -> Array:
        """m0 = m - p (m1 - m0), if the given rates do not fix it without the prevalence."""
        known = self.rates.mortality._at(self._time(age), age)
        if known.healthy is not None:
            return np.asarray(known.healthy)
        return known.given["general"] - known.term(self._prevalence(age))

    def _diseased_mortality(self, age: Array) -> Array:
        known = self.rates.mortality._at(self._time(age), age)
        if "diseased" in known.given:
            return known.given["diseased"]
        if "ratio" in known.given:
            return known.given["ratio"] * self._healthy_mortality(age)
        p = self._prevalence(age)
        return np.asarray(known.healthy + known.term(p) / p)

    def _as_rate(self, along_the_line: Callable[[Array], Array]) -> RateLike:
        """A function of age that tells the solvers where it bends."""
        birth = None if self.birth is None else np.array([self.birth])
        knots = {"age": self.rates.knots_on_lines(birth, 1)[0], "time": np.empty(0)}
        return ComputedRate(
            "mortality", False, lambda age, _: along_the_line(age), knots.__getitem__
        )

    def _doubt_the_population(self) -> None:
        """General mortality would be taken for that of the healthy alone, or of the diseased."""
        advice = (
            f"Give the population's prevalence at age {self.start.age:g} as "
            "population_prevalence=, or the mortality of the healthy in place of the general one."
        )
        if self.start.prevalence == 1:
            raise IdmError(
                "General mortality does not say how fast the diseased die, unless it is known how "
                f"many they are. {advice}"
            )
        if self.start.prevalence != 0 or self.start.age == 0:
            return
        age = np.array([self.start.age])
        at_start = self.rates.at(self._time(age), age, strict=True)
        likely = -np.expm1(-at_start.incidence * min(_YEARS_BEFORE, self.start.age))
        known = at_start.mortality
        overlooked = np.abs(known.term(likely) - known.term(0 * likely))
        if (overlooked > _NOTABLE_SHARE * known.given["general"]).any():
            warn(
                f"The general mortality at age {self.start.age:g} is taken for that of the "
                f"healthy, though the incidence suggests that it includes many cases. {advice}"
            )
