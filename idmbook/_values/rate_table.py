"""A rate that is given as a table."""

import html
import inspect
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._errors import IdmError
from .arguments import checked
from .arrays import Array, Indices, finite, set_fields
from .known_rate import KnownRate
from .reading import Reading

_TREND_YEARS = 10
_TREND_END = 150.0
_TOLERANCE = 1e-9
SLACK = 0.01  # Years by which adjoining age groups may miss each other through rounding.


@dataclass(frozen=True, eq=False, repr=False, init=False)
class RateTable(KnownRate):
    """A rate, or a ratio of rates, from a table by age and optionally time (sec-own).

    Call it with (age), or with (time, age) if it has times. It never leaves the range of the
    table's values, unless `extend` is "trend".

    Each age group keeps its mean rate, so a life table gives back its survivors. Within a group
    the rate is a straight line that leans towards its neighbours; it is level in the first and
    the last group, and at a peak or a trough. Between times it is linear. Rates at exact ages
    are interpolated linearly in the logarithm, which is exact for Gompertz mortality; next to a
    zero, linearly in the rate.

    Parameters
    ----------
    age
        Increasing ages at which the rates hold; for age groups, their midpoints.
    rate
        Per person-year: one for each age, or with `time` a row of them for each time.
    width
        Width of each age group; the groups must adjoin. Leave it out for exact ages.
    time
        Increasing calendar times. The table reaches half a year beyond the first and the last.
    extend
        None refuses ages and times beyond the table. "nearest" holds the nearest value in it.
        "trend" continues the log-linear trend of the outer ten years of age, and holds the
        nearest time.
    reading
        Set by `read_mortality`: how the file was understood. Otherwise None.

    Attributes
    ----------
    age_knots, time_knots
        Where the rate bends or jumps.

    Examples
    --------
    >>> rate = idm.RateTable(age=[60, 70], rate=[0.01, 0.04])
    >>> rate([60, 65, 70])
    array([0.01, 0.02, 0.04])
    >>> ratio = idm.RateTable(age=[30, 50, 70], rate=[4, 3, 2], width=20)
    >>> ratio([20, 45, 50, 55, 80])
    array([4.  , 3.25, 3.  , 2.75, 2.  ])
    """

    age_knots: Array
    time_knots: Array
    extend: str | None
    reading: Reading | None
    _ages: Array
    _rates: Array  # by time and age
    _tilts: Array | None  # the rise from the middle of each group to its end; None for exact ages
    _trends: Array  # by time, the slopes of the log rate below and above the table

    @checked
    def __init__(
        self,
        age: ArrayLike,
        rate: ArrayLike,
        *,
        width: ArrayLike = 0,
        time: ArrayLike | None = None,
        extend: str | None = None,
        reading: Reading | None = None,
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
        rates, grouped = np.atleast_2d(rates), widths.any()
        knots = _edges(ages, widths) if grouped else ages
        names = ("age",) if time is None else ("time", "age")
        signature = inspect.Signature(
            [inspect.Parameter(name, inspect.Parameter.POSITIONAL_ONLY) for name in names]
        )
        set_fields(
            self,
            age_knots=knots,
            time_knots=times,
            extend=extend,
            reading=reading,
            _ages=ages,
            _rates=rates,
            _tilts=_tilts(knots, rates) if grouped else None,
            _trends=np.array([_trends(ages, row) for row in rates if extend == "trend"]),
            _scales=names,
            __signature__=signature,
        )

    def __call__(self, *time_and_age: ArrayLike) -> Array:
        if len(time_and_age) != 1 + bool(self.time_knots.size):
            raise IdmError(f"Call this table with {inspect.signature(self)}.".replace(", /", ""))
        age = finite("age", time_and_age[-1])
        place = self._locate("age", age, self.age_knots, 0)
        if not self.time_knots.size:
            return self._in_row(0, age, *place)
        *rows, share = self._locate("time", finite("time", time_and_age[0]), self.time_knots, 0.5)
        early, late = (self._in_row(row, age, *place) for row in rows)
        if self._tilts is None:
            return _between(early, late, share)
        return early + share * (late - early)

    def _in_row(
        self, row: int | Indices, age: Array, left: Indices, right: Indices, share: Array
    ) -> Array:
        """The rate at one of the table's times."""
        if self._tilts is None:
            rate = _between(self._rates[row, left], self._rates[row, right], share)
        else:
            rate = self._rates[row, left] + self._tilts[row, left] * (2 * share - 1)
        if self.extend == "trend":
            below = (age < self.age_knots[0]) * (age - self._ages[0])
            above = (age > self.age_knots[-1]) * (np.minimum(age, _TREND_END) - self._ages[-1])
            rate = rate * np.exp(self._trends[row, 0] * below + self._trends[row, 1] * above)
        return rate

    def _locate(
        self, name: str, points: Array, knots: Array, margin: float
    ) -> tuple[Indices, Indices, Array]:
        """The knots on either side of each point, and its share of the way between them."""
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
        right = np.minimum(position.astype(np.intp) + 1, len(knots) - 1)
        left = np.maximum(right - 1, 0)
        return left, right, position - left

    def __repr__(self) -> str:
        spans = [
            f"{name} {knots[0]:g} to {knots[-1]:g}"
            for name, knots in (("ages", self.age_knots), ("times", self.time_knots))
            if knots.size
        ]
        return f"RateTable({', '.join(spans)}, extend={self.extend!r})"

    def __str__(self) -> str:
        # The repr stays one line, since it is part of that of a Mortality or a model.
        return repr(self) + (f"\n{self.reading!r}" if self.reading else "")

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"


def _increasing(name: str, values: ArrayLike) -> Array:
    array = finite(name, values)
    if array.ndim != 1 or not array.size or (np.diff(array) <= 0).any():
        raise IdmError(f"{name} must be a list of increasing numbers, not {values!r:.60}.")
    return array


def _between(left: Array, right: Array, share: Array) -> Array:
    positive = (left > 0) & (right > 0)
    growth = np.where(positive, right, 1) / np.where(positive, left, 1)
    return np.where(positive, left * growth**share, left + share * (right - left))[()]


def _edges(midpoints: Array, widths: Array) -> Array:
    low, high = midpoints - widths / 2, midpoints + widths / 2
    wrong = (np.abs(low - np.append(max(low[0], 0), high[:-1])) > SLACK) | (low == high)
    if wrong.any():
        raise IdmError(
            f"The age group from {low[wrong][0]:g} to {high[wrong][0]:g} must have a width and "
            "begin where the one before it ends, not before birth. Give the midpoints as age."
        )
    return finite("age", np.append(low, high[-1]).clip(0))


def _tilts(edges: Array, rates: Array) -> Array:
    """Half of each group's rise, by van Leer's slope: the harmonic mean of those on its sides."""
    steps = np.diff(rates)
    slopes = steps / np.diff((edges[:-1] + edges[1:]) / 2)
    before, after = slopes[:, :-1], slopes[:, 1:]
    product = np.maximum(before * after, 0)
    tilts = np.diff(edges)[1:-1] * product / np.where(product > 0, before + after, 1)
    # A wide group between narrow ones could otherwise pass their rates.
    most = np.minimum(np.abs(steps[:, :-1]), np.abs(steps[:, 1:]))
    return np.pad(tilts.clip(-most, most), ((0, 0), (1, 1)))[:, : rates.shape[1]]


def _trends(ages: Array, rates: Array) -> list[float]:
    """The slope of the log rate over the first and the last ten years, or two rates."""
    slopes = []
    for distance in (ages - ages[0], ages[-1] - ages):
        used = (distance <= max(*np.sort(distance)[:2], _TREND_YEARS)) & (rates > 0)
        slopes.append(np.polyfit(ages[used], np.log(rates[used]), 1)[0] if used.sum() > 1 else 0)
    return slopes
