"""Mortality information in all its forms, and the one term that prevalence needs from it."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from .._errors import IdmError
from .arrays import Array
from .rates import Rate, RateLike

# Between these ages, even famines stay below this many deaths per person-year.
_INFANCY, _OLD_AGE, _HIGHEST_HUMAN_RATE = 1, 80, 1
# Per person-year: an excess that kills within months, and deaths that few epidemics have caused.
_ACUTE, _EPIDEMIC = 1.5, 0.05
_PAIRED = {"healthy", "diseased", "general", "ratio"}
_WITH_DURATION = ({"healthy", "diseased"}, {"healthy", "ratio"}, {"excess"})


@dataclass(frozen=True, kw_only=True, repr=False)
class Mortality:
    """What is known about mortality: any two of the first four rates, or one of the last two.

    Each is a number, or a vectorised function of (age) or of (time, age). Beside `healthy`,
    `diseased` or `ratio` may also be a function of (time, age, duration), and so may `excess`. The
    forms are those of eq-pde, eq-pde-diseased and eq-pde-ratio.

    Parameters
    ----------
    healthy
        Deaths per person-year among people without the disease, m0.
    diseased
        Deaths per person-year among people with the disease, m1.
    general
        Deaths per person-year in the whole population, m = (1 - p) m0 + p m1.
    ratio
        The mortality rate ratio, R = m1 / m0.
    excess
        The difference m1 - m0.
    cause_specific
        Deaths due to the disease per person-year of the whole population, p (m1 - m0).

    Examples
    --------
    >>> idm.Mortality(general=idm.Gompertz(-11, 0.1), ratio=2)
    Mortality(general=Gompertz(intercept=-11.0, slope=0.1), ratio=2.0)
    """

    healthy: RateLike | None = None
    diseased: RateLike | None = None
    general: RateLike | None = None
    ratio: RateLike | None = None
    excess: RateLike | None = None
    cause_specific: RateLike | None = None
    _rates: dict[str, Rate] = field(init=False, compare=False)

    def __post_init__(self) -> None:
        given = {f.name: getattr(self, f.name) for f in fields(self) if f.init}
        given = {name: rate for name, rate in given.items() if rate is not None}
        needed = 2 if set(given) <= _PAIRED else 1
        if len(given) != needed:
            fault = (
                "is not enough" if len(given) < needed else "is too much and may contradict itself"
            )
            raise IdmError(
                f"Mortality was given {', '.join(given) or 'nothing'}, which {fault}. Give two of "
                "healthy, diseased, general and ratio; or excess alone; or cause_specific alone."
            )
        rates = {
            name: Rate(
                f"{name} mortality" if name != "ratio" else "the mortality ratio",
                rate,
                allow_duration=name in ("diseased", "ratio", "excess"),
            )
            for name, rate in given.items()
        }
        object.__setattr__(self, "_rates", rates)
        if self._uses_duration and set(given) not in _WITH_DURATION:
            raise IdmError(
                f"Mortality that depends on duration cannot be given as {' and '.join(given)}, "
                "which leaves the mortality of the healthy unknown. Give healthy with diseased or "
                "ratio, or excess alone."
            )

    def __repr__(self) -> str:
        given = ", ".join(f"{name}={rate.source!r}" for name, rate in self._rates.items())
        return f"Mortality({given})"

    @property
    def _uses_duration(self) -> bool:
        return any("duration" in rate.scales for rate in self._rates.values())

    @property
    def _knows_excess(self) -> bool:
        """Whether m1 - m0 is known without knowing the prevalence."""
        return self.general is None and self.cause_specific is None

    @property
    def _needs_newton(self) -> bool:
        """Whether the prevalence equation is linear neither in p nor in the odds."""
        return self._rates.keys() == {"general", "ratio"}

    @property
    def _knows_level(self) -> bool:
        """Whether the rates say how many die, and not only how the two groups differ."""
        return set(self._rates) <= _PAIRED

    def _at(
        self, time: Array | None, age: Array, duration: Array | None = None, *, strict: bool = True
    ) -> "MortalityValues":
        given = {
            name: rate(time, age, duration, strict=strict) for name, rate in self._rates.items()
        }
        if strict and given.keys() == {"diseased", "ratio"} and (given["ratio"] == 0).any():
            raise IdmError("The mortality ratio is 0, so diseased says nothing about the healthy.")
        return MortalityValues(given)

    def _implausible(
        self, time: Array | None, age: Array, most: float = _HIGHEST_HUMAN_RATE
    ) -> Iterator[str]:
        """Where a whole population would die faster than any human one does."""
        for name in sorted(self._rates.keys() & {"healthy", "general"}):
            rate = np.broadcast_to(self._rates[name](time, age, strict=False), age.shape)
            wrong = (rate > most) & (age > _INFANCY) & (age < _OLD_AGE)
            if wrong.any():
                yield (
                    f"The {name} mortality is {rate[wrong][0]:.3g} at age {age[wrong][0]:.3g}, "
                    "which no human population has. Rates are per person-year, not per 1,000."
                )

    def _too_deadly(self, time: Array | None, age: Array, p: Array) -> Iterator[str]:
        """Where the disease alone would kill a population faster than any dies."""
        deaths = np.broadcast_to(self._at(time, age, 0 * age + 1, strict=False).term(p), age.shape)
        is_absurd = (deaths > _HIGHEST_HUMAN_RATE) | (deaths > np.maximum(_ACUTE * p, _EPIDEMIC))
        if (wrong := is_absurd & (age > _INFANCY) & (age < _OLD_AGE)).any():
            yield (
                f"With this mortality, the disease alone kills {deaths[wrong][0]:.3g} per "
                f"person-year of the whole population at age {age[wrong][0]:.3g}, which no human "
                "population bears. Rates are per person-year, not per 1,000 or in per cent."
            )

    def _contradictions(self, time: Array | None, age: Array, p: Array) -> Iterator[str]:
        """Where the given rates and the prevalence leave one group a negative mortality."""
        if self.general is None or self.ratio is not None:
            return
        given = self._at(time, age, strict=False).given
        if self.healthy is None:
            others, group = p * given["diseased"], "healthy"
        else:
            others, group = (1 - p) * given["healthy"], "diseased"
        wrong = others > given["general"] * (1 + 1e-6)
        if wrong.any():
            yield (
                f"At age {age[wrong].min():.4g} the prevalence and the two mortality rates imply "
                f"a negative mortality of the {group}: the others alone account for more deaths "
                "than the general mortality allows. Check that the rates describe this population."
            )


NON_DIFFERENTIAL = Mortality(excess=0)


def as_mortality(mortality: object) -> Mortality:
    if mortality is None:
        return NON_DIFFERENTIAL
    if not isinstance(mortality, Mortality):
        raise IdmError(
            f"mortality is {mortality!r:.60}. Say which rates you know, as in "
            "Mortality(general=..., ratio=...), or give None for non-differential mortality."
        )
    return mortality


class MortalityValues:
    """Mortality at some ages. Every form gives p (m1 - m0) = (base + slope p) / (1 + bend p)."""

    def __init__(self, given: dict[str, Array]) -> None:
        self.given = given
        self.base: Any = 0.0
        self.slope: Any = 0.0
        self.bend: Any = 0.0
        self.healthy: Any = given.get("healthy")
        match given:
            case {"excess": excess}:
                self.slope = excess
            case {"healthy": healthy, "diseased": diseased}:
                self.slope = diseased - healthy
            case {"healthy": healthy, "ratio": ratio}:
                self.slope = healthy * (ratio - 1)
            case {"diseased": diseased, "ratio": ratio}:
                self.healthy = diseased / ratio
                self.slope = diseased - self.healthy
            case {"general": general, "ratio": ratio}:
                self.slope, self.bend = general * (ratio - 1), ratio - 1
            case {"general": general, "diseased": diseased}:
                self.slope, self.bend = diseased - general, -1.0
            case {"general": general, "healthy": healthy}:
                self.base = general - healthy
            case {"cause_specific": cause_specific}:
                self.base = cause_specific
        # Whether (1 - p) p (m1 - m0) is a straight line in p.
        self.is_linear = "ratio" not in given and given.keys() & {"general", "cause_specific"}

    def term(self, p: Array) -> Array:
        """p (m1 - m0), the part of general mortality that is due to the disease."""
        return np.asarray((self.base + self.slope * p) / (1 + self.bend * p))

    def tangent(self, p: Array) -> tuple[Array, Array]:
        """The tangent at p to (1 - p) p (m1 - m0), as its heights at prevalence 0 and 1."""
        term = self.term(p)
        gradient = (1 - p) * (self.slope - self.bend * term) / (1 + self.bend * p) - term
        at_zero = (1 - p) * term - p * gradient
        return at_zero, at_zero + gradient

    def general(self, p: Array) -> Array:
        """The mortality of everybody, m0 + p (m1 - m0) (eq-general)."""
        return self.given["general"] if "general" in self.given else self.healthy + self.term(p)
