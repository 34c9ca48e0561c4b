"""Dates in Stata, SAS and SPSS: plain numbers, whose meaning only their display format tells.

pyreadstat converts few of the formats, and gives up on a whole file for one impossible date.
"""

import datetime
import math
import re
from functools import partial
from typing import Any

import pandas as pd

from ..cells import each, text

_DAY = 86_400  # seconds
_SAS_ORIGIN, _SPSS_ORIGIN = datetime.datetime(1960, 1, 1), datetime.datetime(1582, 10, 14)
# The formats of dates, with the seconds in one unit.
_SAS: dict[str, float] = {
    r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|([EB]|IS)8601(D[TNZX]|LX)"
    r"|NLDATM\w*|EURDFDT": 1,
    r"DATE|DAY|DOWNAME|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|JUL(IAN|DAY)|MON(NAME|TH|YY)"
    r"|QTRR?|YEAR|YYMON|(WEEK|WORD)DAT[EX]|WEEK(DAY|[UVW])|([EB]|IS)8601DA|NLDATE\w*"
    r"|EURDF\w+": _DAY,
}
_DATES: dict[str, dict[str, float]] = {
    "xport": _SAS,
    "sas7bdat": _SAS,
    "sav": {r"[AEJS]?DATE|DATETIME|YMDHMS|MOYR|QYR|WKYR": 1},
    "dta": {r"%t?d.*": _DAY, r"%t[cC](.*[Yy].*)?": 0.001},
}
_CLOCK = re.compile(r"[DM]?TIME(AMPM)?|TOD|HHMM|HOUR|MMSS|([EB]|IS)8601T[MZ]|%t[cC].*")
# The formats that show only a period, by the number of such periods in a year.
_SHOWN_PERIODS = {1: "(DT)?YEAR", 4: r"(DT)?YYQ\w*|QYR", 12: r"(DT)?MONYY|YYMON|(MMYY|YYMM).?|MOYR"}
_STATA_PERIODS = {"h": 2, "q": 4, "m": 12, "w": 52}  # These are counted from 1960.


def as_times(
    numbers: "pd.Series[Any]", program: str, form: str
) -> "tuple[pd.Series[Any], dict[str, str]] | None":
    """A column's dates or the middles of its periods, and for `where=` the middle of each start.

    None if the format is not one of time.
    """
    if numbers.dtype.kind == "O":
        numbers = pd.to_numeric(numbers, errors="coerce")
    name = form.replace("%-", "%") if program == "dta" else form.upper().rstrip("0123456789.")
    if period := re.match("%t?([hqmw])", name):
        in_year = _STATA_PERIODS[period[1]]
        return _middles(1960 + numbers / in_year, in_year)
    unit = next((own for forms, own in _DATES[program].items() if re.fullmatch(forms, name)), None)
    if unit is None:
        # A time of day must not pass for a year.
        return (numbers.map("{:g} on a clock".format), {}) if _CLOCK.fullmatch(name) else None
    origin = _SPSS_ORIGIN if program == "sav" else _SAS_ORIGIN
    dates = pd.Series(each(numbers * float(unit), partial(_date, origin), object), dtype=object)
    for in_year, forms in _SHOWN_PERIODS.items():
        if re.fullmatch(forms, name):
            starts = pd.Series(each(dates, partial(_start, in_year)))
            # The format may also hide real days, which are then kept.
            if starts.count() == dates.count():
                return _middles(starts, in_year)
    return dates, {}


def _date(origin: datetime.datetime, seconds: float) -> datetime.date | None:
    try:
        moment = origin + datetime.timedelta(seconds=seconds)
    except (OverflowError, ValueError, TypeError):
        return None
    return moment if moment.time() != datetime.time() else moment.date()


def _start(in_year: int, date: Any) -> float:
    """The first day of a period as a year with a fraction; NaN for any other day."""
    if pd.isna(date) or date.day != 1 or (date.month - 1) % (12 // in_year):
        return math.nan
    return float(date.year + (date.month - 1) / 12)


def _middles(starts: "pd.Series[Any]", in_year: int) -> "tuple[pd.Series[Any], dict[str, str]]":
    half = 0.5 / in_year
    return starts + half, {text(own): text(own + half) for own in starts.dropna().unique()}
