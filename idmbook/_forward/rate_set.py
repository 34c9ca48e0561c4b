"""The rates of one model, as the solvers see them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._errors import IdmError
from .._values.arrays import Array
from .._values.mortality import NON_DIFFERENTIAL, Mortality, MortalityValues
from .._values.rates import Rate


class RateValues(NamedTuple):
    incidence: Array
    remission: Array
    mortality: MortalityValues

    def every(self, step: int) -> "RateValues":
        """The values of every `step`-th parameter set."""

        def thinned(values: Array) -> Array:
            return np.ascontiguousarray(values[..., ::step]) if values.ndim else values

        given = {name: thinned(values) for name, values in self.mortality.given.items()}
        return RateValues(thinned(self.incidence), thinned(self.remission), MortalityValues(given))


# Wider than for a fit, since a model may be a thought experiment.
_MIDDLE_AGE, _BEYOND_ANY_LIFE, _BEYOND_ANY_MORTALITY = 50, 200, 3


@dataclass(frozen=True)
class RateSet:
    incidence: Rate
    remission: Rate
    mortality: Mortality
    cuts: tuple[Array, ...] = ()  # further ages at which a rate is known to bend or jump

    def __iter__(self) -> Iterator[Rate]:
        return iter((self.incidence, self.remission, *self.mortality._rates.values()))

    def __getitem__(self, name: str) -> Rate:
        rates = {"incidence": self.incidence, "remission": self.remission, **self.mortality._rates}
        if name not in rates:
            raise IdmError(
                f"This model has no {name} mortality of its own; fit_joint estimates it."
            )
        return rates[name]

    @property
    def uses_time(self) -> bool:
        return any(rate.uses_time for rate in self)

    @property
    def onsets(self) -> list[Array]:
        """The ages at which a rate bends. Unlike knots, they may differ between parameter sets."""
        return [np.ravel(age) for rate in self for age in rate.onsets] + [*map(np.ravel, self.cuts)]

    def doubts(self, time: Array | None) -> Iterator[str]:
        for rate in self:
            yield from rate.doubts(time)

    def about_units(self, time: Array | None, age: Array) -> Iterator[str]:
        """Signs that these ages, or the rates at them, are not measured in years."""
        if not age.size:
            return
        oldest = age.argmax()
        if age.flat[oldest] > _BEYOND_ANY_LIFE:
            yield f"An age is {age.flat[oldest]:g}. Ages are in years, and come before the time."
        middle = np.abs(age - _MIDDLE_AGE).argmin()
        there = None if time is None else time.flat[[middle]]
        yield from self.mortality._implausible(there, age.flat[[middle]], _BEYOND_ANY_MORTALITY)

    def knots(self, scale: str) -> Array:
        return np.concatenate([rate.knots(scale) for rate in self])

    def knots_on_lines(self, birth: Array | None, lines: int) -> Array:
        return np.hstack([rate.knots_on_lines(birth, lines) for rate in self])

    def require_mortality_level(self) -> None:
        if not self.mortality._knows_level:
            raise IdmError(
                "Counting the dead needs the level of mortality, not only a difference. "
                "Give Mortality two of healthy, diseased, general and ratio."
            )

    def without_mortality(self) -> "RateSet":
        return replace(self, mortality=NON_DIFFERENTIAL)

    def at(self, time: Array | None, age: Array, *, strict: bool) -> RateValues:
        return RateValues(
            self.incidence(time, age, strict=strict),
            self.remission(time, age, strict=strict),
            self.mortality._at(time, age, strict=strict),
        )
