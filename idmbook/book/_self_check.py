"""Compare a student's number with a key that does not show the right one.

Numbers are sorted into narrow bins on a logarithmic scale, and a key holds the hash of the right
bin. That keeps the answer out of sight, though not from a student who searches all the bins.
"""

import math
from hashlib import sha256

import numpy as np

from .._errors import IdmError

_USUAL_TOLERANCE = 0.01
# With this many bins, the tolerance is kept to within a twentieth of itself.
_BINS_PER_TOLERANCE = 20
# Rates are given per person-year or per 1,000, and shares as fractions or percentages.
_OTHER_UNITS = (100, 1 / 100, 1000, 1 / 1000)


def self_check(answer: object, key: str) -> None:
    """Say whether `answer` is that of the book's solution; a notebook supplies the `key`."""
    if answer is ...:
        print("Not answered yet: put your result in place of the three dots.")
    elif (number := _one_number(answer)) is None:
        print("The answer should be a single finite number.")
    elif _fits(number, key):
        print("Correct: that agrees with the book's solution.")
    elif any(_fits(factor * number, key) for factor in _OTHER_UNITS):
        print("Not yet. The digits are right, so look at the unit.")
    elif number == float(f"{number:.{_digits(key)[0] - 1}g}"):
        print(f"Not yet. Give at least {_digits(key)[1]} significant digits, and see the hint.")
    else:
        print("Not yet. See the hint.")


def key_for(answer: object, label: str, within: float = _USUAL_TOLERANCE) -> str:
    """The key that accepts numbers whose relative distance from `answer` is at most `within`."""
    if not (number := _one_number(answer)):
        raise IdmError(f"The answer to {label} must be one number other than zero, not {answer!r}.")
    if not 0 < within < 1:
        raise IdmError(f"The tolerance of {label} must be between 0 and 1, not {within}.")
    return _key(label, within, number > 0, _bin(abs(number), within))


def _digits(key: str) -> tuple[int, str]:
    """How many digits an answer needs."""
    return (2, "two") if float(key.split(":")[1]) >= _USUAL_TOLERANCE else (4, "four")


def _one_number(answer: object) -> float | None:
    try:
        number = float(np.asarray(answer, dtype=float).item())
    except (TypeError, ValueError):
        return None
    return number if math.isfinite(number) else None


def _fits(number: float, key: str) -> bool:
    if number == 0 or math.isinf(number):
        return False
    label, tolerance, _ = key.split(":")
    size, within = abs(number), float(tolerance)
    lowest, highest = size / (1 + within), size / (1 - within)
    if within >= _USUAL_TOLERANCE and math.isclose(size, float(f"{size:.2g}")):
        # A number with two digits stands for all that round to it, unless more are asked for.
        half_digit = 0.05 * 10 ** math.floor(math.log10(size))
        lowest, highest = min(lowest, size - half_digit), max(highest, size + half_digit)
    bins = range(_bin(lowest, within), _bin(highest, within) + 1)
    return any(_key(label, within, number > 0, each) == key for each in bins)


def _bin(size: float, within: float) -> int:
    return math.floor(_BINS_PER_TOLERANCE * math.log(size) / within)


def _key(label: str, within: float, is_positive: bool, position: int) -> str:
    digest = sha256(f"{label} {is_positive} {position}".encode()).hexdigest()
    return f"{label}:{within}:{digest[:12]}"
