"""What a user's function depends on.

The number and order of its arguments decide. Their names only check that decision: a name that
plainly means something else is refused, and one that may do so is a reason for doubt.
"""

import inspect
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._errors import IdmError

_SCALES = {1: ("age",), 2: ("time", "age"), 3: ("time", "age", "duration")}
_LETTERS = {"a": "age", "t": "time", "d": "duration"}
# The first of these words that occurs in a name gives its meaning: age_years is an age.
_PLAIN_WORDS = {
    **dict.fromkeys(("age", "ages", "old"), "age"),
    **dict.fromkeys(("duration", "durations", "dur"), "duration"),
    **dict.fromkeys(("ill", "sick", "illness", "diseased", "diagnosed"), "duration"),
    "calendar": "time",
    "cohort": "birth",
}
_SINCE = {"birth": "age"} | dict.fromkeys(
    ("onset", "diagnosis", "dx", "infection", "illness", "disease", "seroconversion"), "duration"
)
# In the name of a lone argument these say that it is not the age, unless the name also has age.
_NOT_AGE = {"since", "date", "birth", "born", "yob", "followup", "prevalence", "sex", "bmi", "dose"}
_NOT_AGE |= {"survey", "study", "period", "disease", "diabetes", "yr", "sojourn"}
_OTHER_UNITS = {"month", "months", "day", "days", "week", "weeks"}
# Alone these mean time, but within a name they need not, as in time_since_birth.
_TIME_WORDS = ("time", "year", "years", "period")
_WORDS_LIKE_TIME = (*_TIME_WORDS, "t", "times", "date", "yr", "birth", "born")

USAGE = (
    "A rate takes (age), (time, age) or (time, age, duration), in this order and without defaults."
)


class Signature(NamedTuple):
    scales: tuple[str, ...]
    doubt: str | None = None
    # A lone argument that is taken for age, though its name does not say so.
    unclear: str | None = None


def meaning(argument: str) -> str | None:
    """The time scale that a name plainly stands for."""
    if argument.lower() in _TIME_WORDS:
        return "time"
    words = _words(argument)
    if "since" in words and "age" not in words:
        return next((scale for word, scale in _SINCE.items() if word in words), None)
    plain = (scale for word, scale in _PLAIN_WORDS.items() if word in words)
    return next(plain, _LETTERS.get(argument.lower()))


def may_mean_time(argument: str) -> bool:
    return any(word in _WORDS_LIKE_TIME for word in _words(argument))


def may_mean_calendar_time(column: str, holds_years: bool) -> bool:
    """Whether a column is likely the time of a survey. A year of birth is not."""
    words = set(_words(column))
    if words & {"birth", "born", "cohort"}:
        return False
    return holds_years or meaning(column) == "time" or bool(words & {"wave", "date"})


def _words(argument: str) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+", argument)]


def read_signature(name: str, function: Callable[..., Any]) -> Signature:
    if isinstance(function, np.vectorize):
        function = function.pyfunc
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return Signature(("age",))
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    required = [p.name for p in positional if p.default is p.empty]
    optional = [p.name for p in positional[len(required) :]]
    written = f"{name} is a function of ({', '.join(required + optional)})"
    meant = [meaning(argument) for argument in required]
    if required == ["t"]:
        meant = [None]  # in a single cohort, t is a common name for age
    scales = _SCALES.get(len(required))
    if (
        scales is None
        or any(own not in (None, scale) for own, scale in zip(meant, scales, strict=True))
        or "age" in optional
        or (len(required) == 1 and _is_not_age(name, required[0]))
    ):
        raise IdmError(f"{written}. {USAGE}")
    doubts = [
        f"{argument} is given the {scale}"
        for argument, own, scale in zip(required, meant, scales, strict=True)
        if len(required) > 1 and own is None and _contradicts(argument, scale)
    ] + [
        f"{argument} keeps its default everywhere (if that is meant, write *, before it)"
        for argument in optional
        if _is_unused_scale(argument, scales, meant)
    ]
    doubt = f"{written}, and {doubts[0]}. {USAGE}" if doubts else None
    return Signature(scales, doubt, required[0] if meant == [None] else None)


def _is_not_age(rate: str, argument: str) -> bool:
    """Only for the incidence is the age at onset the present age."""
    words = set(_words(argument))
    if meaning(argument) is None:
        return bool(words & (_NOT_AGE | _OTHER_UNITS))
    return bool(
        words & _OTHER_UNITS or (rate != "incidence" and words & (_SINCE.keys() - {"birth"}))
    )


def _contradicts(argument: str, scale: str) -> bool:
    """Whether a name hints at another scale than the one that its position gives it."""
    words = _words(argument)
    if scale == "time":
        return "birth" in words or "born" in words
    return may_mean_time(argument) and "since" not in words and scale == "age"


def _is_unused_scale(argument: str, scales: tuple[str, ...], meant: list[str | None]) -> bool:
    """Whether an argument with a default looks like a time scale that the function is not given.

    Names such as onset_age, and mostly a and d, are those of constants.
    """
    own = argument.lower()
    if own in (*_TIME_WORDS, "t", "calendar_year", "calendar_time"):
        return "time" not in scales
    if own == "a":
        return "age" not in meant
    return own == "duration" or (own == "d" and len(scales) == 2)
