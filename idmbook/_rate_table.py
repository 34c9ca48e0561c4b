"""A rate that is given as a table."""

import inspect
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Array, Indices, finite
from ._errors import IdmError

_TREND_YEARS = 10
_TREND_END = 150.0
_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False, repr=False, init=False)
class RateTable:
    """A rate, or a ratio of rates, interpolated in a table by age and optionally time.

    Call it with (age), or with (time, age) if it has times. Interpolation is linear in the
    logarithm, which is exact for Gompertz mortality; next to a zero it is linear in the rate.

    Parameters
    ----------
    age
        Increasing ages at which the rates hold; for age groups, their midpoints.
    rate
        Per person-year: one for each age, or with `time` a row of them for each time.
    width
        Width of each age group. The table reaches to the outer edges of its groups.
    time
        Increasing calendar times. The table reaches half a year beyond the first and the last.
    extend
        None refuses ages and times beyond the table. "nearest" holds the rate at the edge.
        "trend" continues the log-linear trend of the outer ten years of age, and holds the
        nearest time.

    Attributes
    ----------
    age_knots, time_knots
        Where the rate bends.

    Examples
    --------
    >>> rate = idm.RateTable(age=[60, 70], rate=[0.01, 0.04])
    >>> rate([60, 65, 70])
    array([0.01, 0.02, 0.04])
    """

    age_knots: Array
    time_knots: Array
    extend: str | None
    _rates: Array

    def __init__(
        self,
        age: ArrayLike,
        rate: ArrayLike,
        *,
        width: ArrayLike = 0,
        time: ArrayLike | None = None,
        extend: str | None = None,
    ) -> None:
        if extend not in (None, "nearest", "trend"):
            raise IdmError(f'extend= is {extend!r}; it must be "nearest" or "trend".')
        ages, rates, widths = _increasing("age", age), finite("rate", rate), finite("width", width)
        times = finite("time", []) if time is None else _increasing("time", time)
        shape = ages.shape if time is None else (len(times), len(ages))
        if rates.shape != shape or widths.shape not in ((), ages.shape):
            raise IdmError(
                f"rate has shape {rates.shape} and width {widths.shape}; these ages and times need "
                f"rates of shape {shape}, and one width or one for each age."
            )
        for name, values in (("age", ages), ("rate", rates), ("width", widths)):
            if (values < 0).any():
                raise IdmError(f"{name} is {values.min():g}; it cannot be negative.")
        rates, half = np.atleast_2d(rates), np.broadcast_to(widths, ages.shape) / 2
        edges = max(ages[0] - half[0], 0), ages[-1] + half[-1]
        trend = extend == "trend"
        ages, rates = _widen(ages, rates, (0, _TREND_END) if trend else edges, trend)
        ages.flags.writeable = False
        names = ["age"] if time is None else ["time", "age"]
        # The solver tells rate(age) from rate(time, age) by the signature.
        signature = inspect.Signature(
            [inspect.Parameter(name, inspect.Parameter.POSITIONAL_ONLY) for name in names]
        )
        vars(self).update(
            age_knots=ages, time_knots=times, extend=extend, _rates=rates, __signature__=signature
        )

    def __call__(self, *time_and_age: ArrayLike) -> Array:
        if len(time_and_age) != 1 + bool(self.time_knots.size):
            raise IdmError(f"Call this table with {inspect.signature(self)}.".replace(", /", ""))
        left, right, share = self._locate("age", time_and_age[-1], self.age_knots, 0)
        if not self.time_knots.size:
            return _between(self._rates[0, left], self._rates[0, right], share)
        *rows, time_share = self._locate("time", time_and_age[0], self.time_knots, 0.5)
        early, late = (_between(self._rates[t, left], self._rates[t, right], share) for t in rows)
        return _between(early, late, time_share)

    def _locate(
        self, name: str, values: ArrayLike, knots: Array, margin: float
    ) -> tuple[Indices, Indices, Array]:
        """The knots on either side of each value, and its share of the way between them."""
        points = finite(name, values)
        first, last = knots[0] - margin, knots[-1] + margin
        if self.extend is None and points.size:
            for point in (points.min(), points.max()):
                if not first - _TOLERANCE <= point <= last + _TOLERANCE:
                    raise IdmError(
                        f"A rate is needed at {name} {point:.6g}, but its table covers {first:g} "
                        f"to {last:g}. Give a longer table, narrow the analysis, or read the table "
                        'with extend="nearest" or extend="trend".'
                    )
        position = np.interp(points, knots, np.arange(len(knots)))
        left = position.astype(np.intp)
        return left, np.minimum(left + 1, len(knots) - 1), position - left

    def __repr__(self) -> str:
        spans = [
            f"{name} {knots[0]:g} to {knots[-1]:g}"
            for name, knots in (("ages", self.age_knots), ("times", self.time_knots))
            if knots.size
        ]
        return f"RateTable({', '.join(spans)}, extend={self.extend!r})"


def _increasing(name: str, values: ArrayLike) -> Array:
    array = finite(name, values)
    if array.ndim != 1 or not array.size or (np.diff(array) <= 0).any():
        raise IdmError(f"{name} must be a list of increasing numbers, not {values!r:.60}.")
    return array


def _between(left: Array, right: Array, share: Array) -> Array:
    positive = (left > 0) & (right > 0)
    growth = np.where(positive, right, 1) / np.where(positive, left, 1)
    return np.where(positive, left * growth**share, left + share * (right - left))[()]


def _widen(
    ages: Array, rates: Array, ends: tuple[float, float], trend: bool
) -> tuple[Array, Array]:
    """Add a knot at each end, on the line through the two outer rates or the outer years."""
    knots, columns = [ages], [rates]
    for side, end in zip((0, -1), ends, strict=True):
        if ages[0] <= end <= ages[-1] or (side and end < ages[0]):
            continue
        distance = np.abs(ages - ages[side])
        near = distance <= max(np.sort(distance)[:2][-1], _TREND_YEARS * trend)
        slopes = [
            np.polyfit(ages[used], np.log(row[used]), 1)[0] if used.sum() > 1 else 0
            for row in rates
            for used in [near & (row > 0)]
        ]
        place = len(knots) if side else 0
        knots.insert(place, np.array([end]))
        columns.insert(
            place, (rates[:, side] * np.exp(np.multiply(slopes, end - ages[side])))[:, None]
        )
    return np.concatenate(knots), np.hstack(columns)
