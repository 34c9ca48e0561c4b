"""The illness-death model."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from .._errors import IdmError, warn
from .._values.arguments import checked
from .._values.arrays import Array, ages_and_times, finite, number
from .._values.mortality import Mortality, as_mortality
from .._values.rates import Rate, RateLike
from .grid import Start
from .keiding import Keiding
from .lifetime import Lifetime
from .rate_set import RateSet
from .shares import shares


class Origin(Protocol):
    """What a fitted model remembers of its fit."""

    @property
    def start(self) -> Start | None: ...

    def doubts(self, curve: str, age: Array, time: Array | None) -> Iterator[str]:
        """Reasons not to believe the "prevalence" or the "incidence" at these places."""


@dataclass(frozen=True)
class IllnessDeath:
    """The rates between the states healthy, diseased and dead, and what follows from them.

    A rate is per person-year: a number, or a vectorised function of (age) or of (time, age). See
    sec-model.

    By default cohorts start healthy at birth. A fit's model starts where the fit did, and warns
    when it is followed beyond the ages and times that the fit's data support.

    Parameters
    ----------
    incidence
        The rate at which the healthy fall ill.
    mortality
        A `Mortality`. None means that the disease does not change mortality.
    remission
        The rate at which the diseased recover.

    Examples
    --------
    >>> model = idm.IllnessDeath(0.01, idm.Mortality(excess=0.01))
    >>> model.prevalence([25, 100]).round(6)
    array([0.2, 0.5])
    """

    incidence: RateLike
    mortality: Mortality | None = None
    remission: RateLike = 0
    _origin: Origin | None = field(default=None, kw_only=True, repr=False, compare=False)
    _rates: RateSet = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if isinstance(self.remission, str):
            raise IdmError(
                f"remission is the text {self.remission!r}. A known rate is a number or a function "
                "of age. Only fit_joint estimates remission, from prevalence, new_cases= and one "
                'formula for all strata, as in remission="1".'
            )
        rates = RateSet(
            Rate("incidence", self.incidence),
            Rate("remission", self.remission),
            as_mortality(self.mortality),
        )
        if rates.mortality._uses_duration and not rates.remission.is_zero:
            raise IdmError(
                "Mortality that depends on duration cannot be combined with remission: Keiding's "
                "formula holds for irreversible diseases. Leave out one of the two."
            )
        object.__setattr__(self, "_rates", rates)

    @checked
    def prevalence(
        self,
        age: ArrayLike,
        time: ArrayLike | None = None,
        *,
        start_age: float | None = None,
        start_prevalence: RateLike | None = None,
        start_time: float | None = None,
    ) -> Array:
        """The share of the living who have the disease, solved along each birth cohort.

        The absolute error is below 1e-8 for smooth rates, and 1e-7 where they bend or jump. A peak
        in a rate that lasts less than six weeks can be missed. It solves eq-pde-remission or, if
        mortality depends on duration, eq-keiding. Special cases are eq-closed and
        eq-closed-differential.

        Parameters
        ----------
        age, time
            Ages and calendar times, which broadcast against each other. Time is needed if a
            rate depends on it.
        start_age, start_prevalence
            Every cohort has this prevalence at this age.
        start_time
            For a projection: the time at which the prevalence is known at all ages.
            `start_prevalence` may then be a function of age.

        Examples
        --------
        >>> model = idm.IllnessDeath(lambda time, age: 0.01 * (time > 2000))
        >>> model.prevalence(60, time=[2000, 2010]).round(4)
        array([0.    , 0.0952])
        """
        start = self._start(start_age, start_prevalence, start_time)
        return self._shares(age, time, start, False)[1]  # type: ignore[no-any-return]

    @checked
    def state_probabilities(
        self,
        age: ArrayLike,
        time: ArrayLike | None = None,
        *,
        start_age: float | None = None,
        start_prevalence: float | None = None,
    ) -> Array:
        """The chances that someone alive at `start_age` is healthy, diseased or dead at `age`.

        The three are on the last axis. The arguments are those of `prevalence`. See
        eq-states-system.

        Examples
        --------
        >>> model = idm.IllnessDeath(0.01, idm.Mortality(healthy=0.01, ratio=2))
        >>> model.state_probabilities([0, 50]).round(3)
        array([[1.   , 0.   , 0.   ],
               [0.368, 0.184, 0.448]])
        """
        self._rates.require_mortality_level()
        start = self._start(start_age, start_prevalence)
        return np.moveaxis(self._shares(age, time, start, True), 0, -1)

    @checked
    def lifetime_risk(
        self,
        *,
        start_age: float | None = None,
        end_age: float,
        time: float | None = None,
        population_prevalence: float | None = None,
    ) -> float:
        """The chance of falling ill by `end_age`, and before death, if healthy at `start_age`.

        It is ∫ i(a) exp(-∫ (i + m0)) da, and counts first onsets only. See eq-projections-risk.

        Parameters
        ----------
        time
            If a rate depends on calendar time: the cohort that has `start_age` at this time is
            followed, under the rates of the years that it lives through.
        population_prevalence
            Matters only if mortality is given as `general`, which mixes the healthy and the
            diseased: the prevalence at `start_age` in the population that it describes. By default
            that population starts as the people asked about do.

        Examples
        --------
        >>> model = idm.IllnessDeath(0.01, idm.Mortality(healthy=0.03, ratio=2))
        >>> round(model.lifetime_risk(start_age=30, end_age=90), 4)
        0.2273
        """
        # Like a prevalence, a risk depends on little but the integral of incidence.
        start = self._start(start_age, 0)
        return self._lifetime("prevalence", start, end_age, time, population_prevalence).risk()

    @checked
    def years_lived(
        self,
        *,
        start_age: float | None = None,
        end_age: float,
        start_prevalence: float | None = None,
        time: float | None = None,
        population_prevalence: float | None = None,
    ) -> Array:
        """The expected years healthy and diseased until `end_age`, of someone alive at `start_age`.

        Their sum is the life expectancy up to `end_age`. `start_prevalence` is the chance of being
        ill at the start, so the sum with 0 less that with 1 is the years lost to the disease. The
        other arguments are those of `lifetime_risk`. See sec-projections.

        Examples
        --------
        >>> model = idm.IllnessDeath(0.01, idm.Mortality(healthy=0.03, ratio=2))
        >>> model.years_lived(start_age=30, end_age=90).round(2)
        array([22.73,  3.26])
        """
        share = None if start_prevalence is None else number("start_prevalence", start_prevalence)
        start = self._start(start_age, share)
        return self._lifetime("incidence", start, end_age, time, population_prevalence).years()

    @checked
    def duration_density(
        self,
        duration: ArrayLike,
        *,
        age: float,
        time: float | None = None,
        start_age: float | None = None,
    ) -> Array:
        """The density of the time since onset among the living cases of one age (eq-keiding-total).

        Examples
        --------
        >>> model = idm.IllnessDeath(0.01, idm.Mortality(excess=0.01))
        >>> model.duration_density([10, 30, 60], age=50).round(4)
        array([0.02, 0.02, 0.  ])
        """
        durations = finite("duration", duration)
        times = None if time is None else np.array([number("time", time)])
        ages, start = np.array([number("age", age)]), self._start(start_age, None)
        for message in self._rates.doubts(times):
            warn(message)
        line = Keiding(self._rates, ages, times, start)
        self._check_reach("incidence", start, ages, times)
        return line.duration_density(durations.ravel()).reshape(durations.shape)

    def _shares(self, age: ArrayLike, time: ArrayLike | None, start: Start, states: bool) -> Array:
        ages, times = ages_and_times(age, time)
        for message in (*self._rates.doubts(times), *self._rates.about_units(times, ages)):
            warn(message)
        result = shares(self._rates, ages, times, start, states=states)
        self._check_reach(
            "prevalence", start, ages.ravel(), None if times is None else times.ravel()
        )
        return result

    @property
    def _own_start(self) -> Start:
        return (self._origin and self._origin.start) or Start()

    def _start(
        self, age: float | None, prevalence: RateLike | None, time: float | None = None
    ) -> Start:
        """The model's own start fills in what is left out. At any other age all are healthy."""
        own = self._own_start
        age = own.age if age is None else number("start_age", age)
        if prevalence is None:
            prevalence = own.prevalence if age == own.age else 0
        return Start(age, prevalence, time)

    def _lifetime(
        self, curve: str, start: Start, end_age: float, time: float | None, population: float | None
    ) -> Lifetime:
        if population is None and start.age == self._own_start.age and self._own_start.prevalence:
            population = number("start_prevalence", self._own_start.prevalence)
        life = Lifetime.of(self._rates, start, end_age, time, population)
        end = np.array([life.end_age])
        self._check_reach(curve, start, end, None if life.birth is None else life.birth + end)
        return life

    def _check_reach(self, curve: str, start: Start, age: Array, time: Array | None) -> None:
        """For the cohorts that end at these places: the data must vouch for both ends of each."""
        if self._origin is None or not age.size:
            return
        # From the fit's own start, an observed prevalence vouches for the whole way.
        own = self._origin.start
        if curve != "prevalence" or own is None or (start.age, start.time) != (own.age, None):
            birth = None if time is None else time - age
            first = np.broadcast_to(start.of_cohorts(birth)[0], age.shape)
            age = np.append(first, age)
            time = None if birth is None else np.tile(birth, 2) + age
        for message in self._origin.doubts(curve, age, time):
            warn(message)
