"""Age labels, and the intervals that a column of them stands for."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from enum import IntEnum
from typing import Any

import numpy as np

from .._arrays import Array
from .._errors import IdmError
from .cells import text

OLDEST = 130


class Kind(IntEnum):
    SINGLE = 0  # 20
    THROUGH = 1  # 20-24 or 20-25: the neighbours tell whether the last year is included
    BELOW = 2  # 20 to under 25, [20,25)
    RIGHT_CLOSED = 3  # (20,25]
    FROM = 4  # 60+
    OVER = 5  # >60, which may mean 60+ or 61+


_NOT_AN_AGE = (math.nan, math.nan, math.nan)
_LOW, _HIGH = (rf"(?P<{name}>\d+(?:[.,]\d+)?)" for name in ("low", "high"))
_TO = "(?:-+|_|to|bis|t|a|à|~)"
_UNDER = "(?:<|under|unter|below|lessthan|youngerthan|_?lt)"
_BRACKET = r"(?:(?P<low>\d+(?:\.\d+)?)|-inf|-0\.\d+)[,;-](?:(?P<high>\d+(?:\.\d+)?)|\+?inf)"
# Patterns for a label without spaces and without words such as "years".
_FORMS = [
    (Kind.SINGLE, _LOW),
    (Kind.THROUGH, rf"{_LOW}{_TO}{_HIGH}"),
    (Kind.THROUGH, rf"\[{_BRACKET}\]"),
    (Kind.THROUGH, rf"(?:<=|≤|upto|bis|_?le){_HIGH}"),
    (Kind.THROUGH, rf"{_HIGH}(?:and|or|&)(?:under|younger|less|below)"),
    (Kind.BELOW, rf"(?:{_LOW}{_TO}?|bis)?{_UNDER}{_HIGH}"),
    (Kind.BELOW, rf"\[{_BRACKET}[)\[]"),
    (Kind.RIGHT_CLOSED, rf"[(\]]{_BRACKET}\]"),
    (Kind.FROM, rf"{_LOW}(?:\+|-|-inf|_?plus|(?:and|or|&|und|oder)(?:over|older|above|more|up"
                r"|mehr|älter))"),
    (Kind.FROM, rf"(?:>=|≥|ab|_?ge){_LOW}"),
    (Kind.OVER, rf"(?:>|over|above|über|olderthan){_LOW}"),
]  # fmt: skip
_PATTERNS = [(kind, re.compile(form)) for kind, form in _FORMS]
_FILLER = re.compile(r"^age[ds]?[_:]?|^y|^from|^von|years?(old|ofage)?|yrs?|y$|jahren?|años|ans$")
_SHORT_UNITS = {"month": 12, "week": 365.25 / 7, "day": 365.25}
_DATE = re.compile(
    r"\d+[-./]\d+[-./]\d+.*|\d+/\d+|[2-5]\d{4}|(\d+[-./ ]*)?(jan|feb|m[aä]r|mrz|apr|ma[iy]|ju[nl]"
    r"|aug|sep|o[ck]t|nov|de[cz])[a-z]*([-./ ]*\d+)?"
)


def parse_age(cell: Any) -> tuple[float, float, float]:
    """The bounds in a label, infinite where it is open, and its Kind; NaN if it is no age."""
    with suppress(TypeError, ValueError):  # Exact ages may be a million distinct numbers.
        if 0 <= (age := float(cell)) <= OLDEST and "_" not in str(cell):
            return age, age, Kind.SINGLE
    label = text(cell).lower()
    if re.search(r"\d \d", label):
        return _NOT_AN_AGE
    label = _FILLER.sub("", re.sub("[‐-―−]", "-", label).replace(" ", "").rstrip("*†"))
    unit = re.search("(month|week|day)s?$", label)
    for kind, pattern in _PATTERNS:
        if match := pattern.fullmatch(label[: unit.start()] if unit else label):
            found = {k: float(v.replace(",", ".")) for k, v in match.groupdict().items() if v}
            low = found.get("low", -math.inf)
            high = low if kind == Kind.SINGLE else found.get("high", math.inf)
            if unit:
                if kind == Kind.THROUGH:
                    high, kind = high + 1, Kind.BELOW
                low, high = low / _SHORT_UNITS[unit[1]], high / _SHORT_UNITS[unit[1]]
            empty = low == high and kind not in (Kind.SINGLE, Kind.THROUGH)
            if found and low <= min(high, OLDEST) and not empty and not OLDEST < high < math.inf:
                return low, high, kind
    return _NOT_AN_AGE


def looks_like_date(cell: Any) -> bool:
    return bool(_DATE.fullmatch(text(cell).lower()))


def intervals(
    parsed: Array,
    describe: Callable[[int], str],
    notes: list[str],
    *,
    starts: bool = False,
    completed_years: bool | None = None,
    youngest_age: float | None = None,
    open_width: float | None = None,
) -> tuple[Array, Array]:
    """The interval [low, high) of each parsed label; high equals low for an exact age.

    With `starts`, a single age begins a group that runs to the next age.
    """
    low, high, kind = parsed.T.copy()
    single = kind == Kind.SINGLE
    fractional = single & (np.modf(low)[0] != 0)
    if completed_years and fractional.any():
        place = describe(int(fractional.argmax()))
        raise IdmError(f"The age {place} is no whole number; leave out completed_years=True.")
    lows = np.unique(low[np.isfinite(low)])
    among_groups = not single.all() and not fractional.any()
    steps = np.diff(np.unique(low[single]))
    if among_groups and not starts and steps.size > 1 and np.median(steps) > 1:
        notes.append("Each single age was read as the start of a group that runs to the next age.")
        starts = True
    if starts:
        high[single] = np.append(lows, np.inf)[np.searchsorted(lows, low[single]) + 1]
    elif completed_years or among_groups:
        high[single] += 1

    right_closed = kind == Kind.RIGHT_CLOSED
    if right_closed.any() and completed_years:
        high[right_closed | (kind == Kind.THROUGH)] += 1
        low[right_closed] = np.floor(low[right_closed]) + 1
    else:
        _include_last_year(low, high, kind)
    if right_closed.any() and completed_years is None:
        notes.append(
            f"Groups such as {describe(int(right_closed.argmax()))} were read as exact ages. If "
            "whole years were grouped, each lies one year later: give completed_years=True."
        )
    low[(kind == Kind.OVER) & np.isin(low + 1, high) & ~np.isin(low, high)] += 1

    closed = np.flatnonzero(np.isfinite(low) & np.isfinite(high))
    widths = (high - low)[closed]
    for end in np.unique(high[np.isinf(low)]):
        rows = np.isinf(low) & (high == end)
        place = describe(int(rows.argmax()))
        low[rows] = youngest_age or 0
        if end <= (youngest_age or 0):
            raise IdmError(f"The open group {place} must end after youngest_age=.")
        if youngest_age is None and closed.size and end > widths[low[closed].argmin()]:
            notes.append(f"The open group {place} was begun at birth; youngest_age= changes that.")
    for start in np.unique(low[np.isinf(high)]):
        rows = np.isinf(high) & (low == start)
        place, before = describe(int(rows.argmax())), low[closed] < start
        previous = widths[before][low[closed][before].argmax()] if before.any() else 0
        if not (open_width or previous):
            raise IdmError(f"The open group {place} needs a width in years; give open_width=.")
        high[rows] = start + (open_width or previous)
        if not open_width:
            notes.append(
                f"The open group {place} was given the previous group's width, {previous:g} "
                "years; open_width= sets it."
            )
    return low, high


def _include_last_year(low: Array, high: Array, kind: Array) -> None:
    """20-24 ends at 25 if 25-29 follows, and so does 20-25 if 25-30 follows."""
    through = (kind == Kind.THROUGH) & (np.modf(high)[0] == 0)
    lows = low[kind != Kind.OVER]
    meets, leaves_gap = np.isin(high, lows) & (low < high), np.isin(high + 1, lows)
    shared, completed = through & meets & ~leaves_gap, through & leaves_gap & ~meets
    explicit = np.isin(kind, [Kind.BELOW, Kind.RIGHT_CLOSED]) & np.isfinite(low) & (high > 2)
    # A group with no neighbour, such as the last, follows the majority.
    # Where no group has one, round widths such as 20-25 and 40-45 tell.
    votes = completed.sum() - shared.sum() - explicit.sum()
    usually_completed = votes > 0 if votes else ((high - low.clip(0))[through] % 5).any()
    high[through & (completed | (low == high) | (~shared & usually_completed))] += 1
    almost = (kind == Kind.THROUGH) & (np.modf(high)[0] > 0.89)  # 20-24.9
    high[almost] = np.ceil(high[almost])
