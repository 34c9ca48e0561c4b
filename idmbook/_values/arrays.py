"""Turning arguments into numbers, with errors that name the argument."""

import re
from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import IdmError

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Place = tuple[Array, Array | None]  # ages and times
Seed = int | np.random.Generator | None

# Stands in for zero in a divisor; a count divided by it is still finite.
TINY = 1e-280
_NUMERAL = re.compile(r"\s*[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf)\s*", re.IGNORECASE)


def finite(name: str, values: Any) -> Array:
    """A read-only copy of the values, which must all be finite numbers."""
    if np.ma.is_masked(values):
        entry = np.ma.getmaskarray(values).argmax() + 1
        raise IdmError(f"{name} is masked in entry {entry}; leave that row out, or fill it in.")
    try:
        given = np.asarray(values)
        if given.dtype.kind not in "biuf" and not all(map(_is_number, given.flat)):
            raise TypeError("numpy would convert it in silence")
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        shown = " ".join(repr(values).split())
        advice = " Give times as years, such as 2009.5." * ("time" in name)
        raise IdmError(f"{name} must be numbers, not {shown:.60}.{advice}") from None
    bad = np.flatnonzero(~np.isfinite(array))
    if bad.size:
        place = f" in entry {bad[0] + 1}" if array.ndim else ""
        raise IdmError(f"{name} is {array.flat[bad[0]]}{place}; it must be a finite number.")
    array.flags.writeable = False
    return array


def _is_number(value: object) -> bool:
    """Text counts if it is a plain numeral. Python would read "30_39" as 3039."""
    if isinstance(value, str):
        return bool(_NUMERAL.fullmatch(value))
    is_other = isinstance(
        value, complex | np.complexfloating | np.datetime64 | np.timedelta64 | bytes
    )
    return not is_other and (value is None or hasattr(value, "__float__"))


def number(name: str, value: Any, low: float = -np.inf, high: float = np.inf) -> float:
    """One finite number within bounds."""
    if isinstance(value, bool | np.bool_):
        raise IdmError(f"{name} is {value}, but it is no switch; give its value.")
    if isinstance(value, float | int) and low <= value <= high and abs(value) < np.inf:
        return float(value)
    array = finite(name, value)
    if array.ndim:
        raise IdmError(f"{name} must be a single number, not {array.size} of them.")
    if not low <= array <= high:
        bounds = f"at least {low:g}" if high == np.inf else f"between {low:g} and {high:g}"
        raise IdmError(f"{name} is {float(array):g}; it must be {bounds}.")
    return float(array)


def whole_number(name: str, value: Any, low: int = 1) -> int:
    """One whole number, at least `low`."""
    result = number(name, value, low)
    if not result.is_integer():
        raise IdmError(f"{name} is {result:g}; it must be a whole number.")
    return int(result)


def ages_and_times(age: Any, time: Any) -> tuple[Array, Array | None]:
    """Ages and calendar times in one shape; the times stay None if none were given."""
    ages = finite("age", age)
    if (ages < 0).any():
        raise IdmError(f"age is {ages.min():g}; ages cannot be negative.")
    if time is None:
        return ages, None
    times = finite("time", time)
    try:
        ages, times = np.broadcast_arrays(ages, times)
    except ValueError:
        raise IdmError(
            f"age has shape {ages.shape} and time has shape {times.shape}; "
            "give one time, or one time for each age."
        ) from None
    return ages, times


def generator(rng: Seed) -> np.random.Generator:
    """The random generator for a seed."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise IdmError(
            f"rng is {rng!r}; give a whole number from 0 up, or a numpy Generator."
        ) from None


def blockwise(function: Callable[..., Array], size: float, *arrays: NDArray[Any]) -> Array:
    """Apply a function to a few rows at a time, which bounds the memory that it needs."""
    step = max(1, int(size))
    if len(arrays[0]) <= step:
        return function(*arrays)
    starts = range(0, len(arrays[0]), step)
    return np.concatenate([function(*(a[k : k + step] for a in arrays)) for k in starts])


def slices(lengths: Sequence[int]) -> list[slice]:
    """Where pieces of these lengths lie when they are put end to end."""
    return [slice(*ends) for ends in pairwise(accumulate(lengths, initial=0))]


def joined(pieces: list[Array]) -> Array:
    """End to end on the last axis, and without a copy if there is one piece."""
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=-1)


def set_fields(frozen: object, **values: Any) -> None:
    """Fill a frozen dataclass while it is being made."""
    for name, value in values.items():
        object.__setattr__(frozen, name, value)


def one_of(name: str, value: str, *choices: str) -> str:
    if value not in choices:
        raise IdmError(f"{name} is {value!r}; it must be {' or '.join(map(repr, choices))}.")
    return value


def evenly(length: int, most: int) -> Indices:
    """At most this many positions, spread from the first to the last."""
    if length <= most:
        return np.arange(length)
    return np.linspace(0, length - 1, most).round().astype(np.intp)


def thinned(age: Array, time: Array | None, most: int) -> Place:
    """At most this many of the points, from the youngest to the oldest."""
    chosen = np.argsort(age, kind="stable")[evenly(len(age), most)]
    return age[chosen], None if time is None else time[chosen]
