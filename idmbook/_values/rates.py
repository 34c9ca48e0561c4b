"""Rates: numbers or functions of age, calendar time and duration."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._errors import IdmError
from .arguments import checked
from .arrays import Array, finite, number, set_fields
from .known_rate import KnownRate
from .signatures import USAGE, Signature, may_mean_time, read_signature

RateLike = float | Callable[..., Any]

# A function that solves equations of its own may answer a little differently for a single age.
_SAME_VALUE = 1e-5
_LIFE = np.arange(0.5, 110, 5)
_LARGEST_PLAUSIBLE = 100
_CONSTANT = Signature(())


def is_batch(value: object) -> bool:
    """Whether a value holds one number for each of many parameter sets.

    The solvers lay out ages as (node, panel, 1), so a parameter of shape (1, 1, set) spreads
    any formula over all sets. No user's table of rates has this shape.
    """
    return isinstance(value, np.ndarray) and value.ndim == 3 and value.shape[:2] == (1, 1)


class _NoTime:
    """Stands in for a calendar time that was not given, and objects to any use."""

    def _refuse(self, *_: Any, **__: Any) -> Any:
        raise IdmError(
            "The mortality of the diseased depends on calendar time, so give the time with time=, "
            "or as a column of the data."
        )

    __array__ = __float__ = __bool__ = __neg__ = __abs__ = __pow__ = __rpow__ = _refuse
    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = _refuse
    __eq__ = __lt__ = __le__ = __gt__ = __ge__ = _refuse


class Rate:
    """A user's rate under its name, called in one way whatever it depends on."""

    def __init__(self, name: str, source: Any, *, allow_duration: bool = False) -> None:
        self.name = name
        if isinstance(source, np.vectorize):
            # Left alone, it rounds every value to an integer if the first one is the integer 0.
            source = np.vectorize(source.pyfunc, otypes=[float])
        self.source = source
        self.is_users_function = callable(source) and not isinstance(source, KnownRate)
        self._signature = _CONSTANT
        self.onsets: tuple[Any, ...] = ()
        if self.is_users_function:
            self._signature = read_signature(name, source)
        elif callable(source):
            self._signature, self.onsets = Signature(source._scales), source._onsets
        self.scales = self._signature.scales
        self._is_known_pointwise = not self.is_users_function
        if "duration" in self.scales and not allow_duration:
            raise IdmError(
                f"{name} takes three arguments, but only the mortality of the diseased can depend "
                "on duration. Write it as a function of (age) or of (time, age)."
            )
        source = source.item() if isinstance(source, np.ndarray) and not source.ndim else source
        if isinstance(source, str):
            raise IdmError(f"{name} must be numbers or a function, not the text {source!r:.60}.")
        if not callable(source) and not is_batch(source):
            if np.ndim(source):
                raise IdmError(
                    f"{name} is an array of rates without ages. Give a function of age, or "
                    "attach the ages with RateTable."
                )
            self.source = number(name, source, low=0)

    @property
    def is_zero(self) -> bool:
        return isinstance(self.source, float) and self.source == 0

    @property
    def uses_time(self) -> bool:
        return "time" in self.scales

    @cached_property
    def _undated(self) -> "Rate":
        """A function of duration must take a time first, though it may have no use for one."""
        undated, function = copy.copy(self), getattr(self.source, "pyfunc", self.source)
        undated.scales, undated.source = ("age", "duration"), partial(function, _NoTime())
        if function is not self.source:
            undated.source = np.vectorize(undated.source, otypes=[float])
        return undated

    def knots(self, scale: str) -> Array:
        """The fixed ages or times at which the rate says that it jumps or bends."""
        knots = getattr(self.source, f"{scale}_knots", None)
        return np.empty(0) if knots is None else np.asarray(knots, dtype=float).ravel()

    def knots_on_lines(self, birth: Array | None, lines: int) -> Array:
        """The ages at which each life line meets a knot in age or time, a row for each line."""
        in_age = np.tile(self.knots("age"), (lines, 1))
        return in_age if birth is None else np.hstack([in_age, self.knots("time") - birth[:, None]])

    def __call__(
        self, time: Array | None, age: Array, duration: Array | None = None, *, strict: bool = True
    ) -> Array:
        """The rate's values. Impossible ones are refused or, while a fit searches, become NaN."""
        if time is None and self.scales == ("time", "age", "duration"):
            return self._undated(None, age, duration, strict=strict)
        given = {"time": time, "age": age, "duration": duration}
        if not self.scales and isinstance(self.source, float):  # checked when it was given
            return np.asarray(self.source)
        if strict:
            values = self.pointwise(time, age, duration)
        else:
            values = self._evaluate([given[scale] for scale in self.scales])
        if values.size == 0 or (values.min() >= 0 and (not strict or values.max() < np.inf)):
            return values
        valid = (values >= 0) & (values < np.inf)
        if not strict:
            return np.where(valid, values, np.nan)
        valid, values, *where = np.broadcast_arrays(
            valid, values, *(np.asarray(given[scale]) for scale in self.scales)
        )
        first = valid.argmin()
        place = ", ".join(
            f"{s} {x.flat[first]:.4g}" for s, x in zip(self.scales, where, strict=True)
        )
        raise IdmError(
            f"{self.name} is {values.flat[first]:.4g} at {place or 'every age'}; "
            "it must be finite and not negative."
        )

    def pointwise(self, time: Array | None, age: Array, duration: Array | None = None) -> Array:
        """The values, if the rate at one point does not depend on the other points asked for."""
        if time is None and self.scales == ("time", "age", "duration"):
            return self._undated.pointwise(None, age, duration)
        given: dict[str, Any] = {"time": time, "age": age, "duration": duration}
        arguments = [given[scale] for scale in self.scales]
        values = self._evaluate(arguments)
        if not arguments or arguments[-1].size < 2 or self._is_known_pointwise:
            return values
        together, *points = np.broadcast_arrays(values, *arguments)
        extremes = {int(together.argmax()), int(together.argmin())}
        for k in extremes:
            try:
                alone = self._evaluate([np.full((1,) * x.ndim, x.flat[k]) for x in points]).item()
            except (ValueError, IndexError):
                continue  # it cannot take a single point, so it cannot be compared with one
            if not np.isclose(alone, together.flat[k], _SAME_VALUE, 1e-12, equal_nan=True):
                raise IdmError(
                    f"{self.name} depends on all ages at once, as age.mean() or age.max() does: "
                    f"at one age it is {together.flat[k]:.4g} among others and {alone:.4g} alone. "
                    "Put a number in place of such a term."
                )
        self._is_known_pointwise = len(extremes) > 1  # level values may not show it yet
        return values

    def doubts(self, time: Array | None) -> Iterator[str]:
        """Signs that the function means other time scales than it is given, at these times."""
        if self._signature.doubt:
            yield self._signature.doubt
        argument = self._signature.unclear
        if argument is None or time is None or not time.size:
            return
        try:
            by_age, by_time = self._evaluate([_LIFE]), self._evaluate([time.ravel()[:1]])
        except Exception:  # a table of ages, for one, has no value in a calendar year
            return
        differs = not np.isclose(by_time, by_age, atol=0).any()
        is_plausible = ((by_time > 0) & (by_time < _LARGEST_PLAUSIBLE)).all()
        if differs and is_plausible and (may_mean_time(argument) or not np.ptp(by_age)):
            yield (
                f"{self.name} is a function of ({argument}), which is given the age and not the "
                f"calendar time. If age is meant, call it age. {USAGE}"
            )

    def _evaluate(self, arguments: list[Any]) -> Array:
        if not self.scales:
            return np.asarray(self.source, dtype=float)
        if arguments[0] is None:
            raise IdmError(f"{self.name} depends on calendar time, so give the time with time=.")
        try:
            with np.errstate(all="ignore"):
                # Copies, since a function may well begin with `age -= 30`.
                returned = self.source(*(x.copy() for x in arguments))
                if isinstance(returned, np.ma.MaskedArray):
                    returned = np.ma.filled(returned.astype(float), np.nan)
                values = np.asarray(returned, dtype=float)
        except IdmError:
            raise
        except (TypeError, ValueError) as error:
            raise IdmError(
                f"{self.name} failed when called with arrays of {' and '.join(self.scales)} "
                f"({error}). Use np.exp, np.maximum and np.where in place of math.exp, max and "
                "if, or give np.vectorize(function, otypes=[float])."
            ) from error
        if values.shape == arguments[-1].shape:
            return values
        shape = np.broadcast_shapes(*(argument.shape for argument in arguments))
        fits = values.ndim == len(shape) and all(
            got in (1, wanted) or (axis == 2 and wanted == 1)
            for axis, (got, wanted) in enumerate(zip(values.shape, shape, strict=True))
        )
        if values.ndim and not fits:
            raise IdmError(
                f"{self.name} returned shape {values.shape} for ages of shape {shape}; "
                "it must return one value for each age."
            )
        return values


def _check_parameters(rate: object, **given: Any) -> None:
    set_fields(rate, **{name: number(name, x) for name, x in given.items() if not is_batch(x)})


@dataclass(frozen=True)
class Hinge(KnownRate):
    """A rate that is zero until the age `onset` and then rises in a straight line.

    The rate is ``slope * max(0, age - onset)``. The solvers know where it bends, which makes fits
    faster than with the same rate written as a plain function. See eq-states-model.

    Examples
    --------
    >>> idm.Hinge(onset=30, slope=0.001)([20, 50])
    array([0.  , 0.02])
    """

    onset: float
    slope: float

    def __post_init__(self) -> None:
        _check_parameters(self, onset=self.onset, slope=self.slope)

    @property
    def _onsets(self) -> tuple[Any, ...]:
        return (self.onset,)

    def __call__(self, age: ArrayLike) -> Any:
        return self.slope * np.maximum(np.subtract(age, self.onset), 0.0)


@dataclass(frozen=True)
class Gompertz(KnownRate):
    """A rate that grows exponentially with age, ``exp(intercept + slope * age)``.

    See eq-miners-gompertz.

    Examples
    --------
    >>> idm.Gompertz(intercept=-10, slope=0.1)([50, 100]).round(4)
    array([0.0067, 1.    ])
    """

    intercept: float
    slope: float

    def __post_init__(self) -> None:
        _check_parameters(self, intercept=self.intercept, slope=self.slope)

    def __call__(self, age: ArrayLike) -> Any:
        return np.exp(self.intercept + np.multiply(self.slope, age))

    @classmethod
    @checked
    def from_life_table(cls, age: ArrayLike, survivors: ArrayLike, *, exact: bool = False) -> Self:
        """Fit the rate to the survivors of a life table, as Voß et al. (2025) do.

        Each interval's survival is turned into a one-year probability of dying, q, and log q is
        regressed on the interval's midpoint. See eq-differential-risk.

        Parameters
        ----------
        age
            The exact ages, rising, at which the survivors are counted.
        survivors
            The number, or the share, still alive at each age.
        exact
            Regress the rate -log(1 - q) in place of q. The two differ by about q / 2 in relative
            terms, which matters at high ages.

        Examples
        --------
        >>> rate = idm.Gompertz.from_life_table([60, 70, 80], [1000, 850, 560], exact=True)
        >>> rate([65, 75]).round(4)
        array([0.0163, 0.0417])
        """
        ages, alive = finite("age", age), finite("survivors", survivors)
        if ages.ndim != 1 or ages.shape != alive.shape or len(ages) < 3:
            raise IdmError("A life table needs three or more ages, and the survivors at each.")
        wrong = (np.diff(ages) <= 0) | (np.diff(alive) >= 0) | (alive[1:] <= 0)
        if wrong.any():
            k = wrong.argmax()
            raise IdmError(
                f"The life table goes from {alive[k]:g} survivors at age {ages[k]:g} to "
                f"{alive[k + 1]:g} at age {ages[k + 1]:g}. Ages must rise, and survivors must "
                "fall but stay above zero; merge or drop the intervals in which they do not."
            )
        rate = -np.diff(np.log(alive)) / np.diff(ages)
        midpoints = (ages[1:] + ages[:-1]) / 2
        slope, intercept = np.polyfit(midpoints, np.log(rate if exact else -np.expm1(-rate)), 1)
        return cls(intercept, slope)
