"""What a single cell says: a label, a number, a time or a yes or no."""

import calendar
import datetime
import json
import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._values.arrays import one_of

_SPACE = re.compile(r"(?:\x1b\[[\d;]*m|[\s\x00-\x1f\x7f-\x9f\u200b\ufeff])+")
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:\d*(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?"
        rf"|[1-9]\d{{0,2}}(?P<gap>[{other} '’])(?:\d{{3}}(?P=gap))*\d{{3}}(?:[{mark}]\d+)?)"
    )
    for mark, other in (".,", ",.")
}
_PLAIN_NUMBER = re.compile(r"[0-9]{1,15}(\.([0-9]{4,}|[0-9]{1,2}))?")
# Full-width characters, and the minus sign.
PLAIN_MARKS = {code + 0xFEE0: code for code in range(33, 127)} | {ord("−"): ord("-")}
_STATUS = {
    **dict.fromkeys(["true", "t", "yes", "y", "ja", "pos", "positive", "diseased", "case"], 1.0),
    **dict.fromkeys(["false", "f", "no", "n", "nein", "neg", "negative", "healthy"], 0.0),
}
FOOTNOTE_MARK = re.compile(r"(?<=\S)( ?([*†‡⁰¹²³⁴-⁹⁽⁾]+|\[(note )?\w\w?\]|\([1-9a-e]\))| \d\))+$")
# A remark on a year, as in "2020 (provisional)" or "2020p", but no part of it, as in "2020 (May)".
_PART_OF_YEAR = (
    r"\b(jan|feb|m[aä]r|apr|ma[iy]|ju[nl]|aug|sep|o[ck]t|nov|de[cz])(\b|uar|ch|z|il|[eiy]\b|ust|t\b"
    r"|tem|ober|ember)|spring|summer|autumn|fall|winter|half|quarter"
)
_REMARK = re.compile(
    rf"(?<=\d) ?([(\[](?!.*({_PART_OF_YEAR}))[^\d()\[\]]+[)\]]|[pre]|(prov|prel|revis|estim)\D*)$",
    re.IGNORECASE,
)
_SINGLE_PRECISION = ("float32", "Float32", "float[pyarrow]")
_LONGEST_SPAN = 30  # years, across the turn of a century
SPAN = "span"  # as an order of times: 2009-11 is three years, and not a month
_DATES = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y")
UNITS = {"proportion": 1, "percent": 100, "per_1000": 1e3, "per_10000": 1e4, "per_100000": 1e5}


def text(cell: Any) -> str:
    """The cell as one line of plain text; empty if it holds nothing."""
    if not isinstance(cell, str):
        if pd.isna(cell) is True:
            return ""
        cell = f"{cell:.15g}" if isinstance(cell, float) else str(cell)
    if cell.isascii() and cell.replace(".", "").isalnum():  # A shortcut for most cells.
        return str(cell)
    # NFKC would turn the footnote mark of "16¹" into a digit.
    return _SPACE.sub(" ", unicodedata.normalize("NFC", cell)).strip()


def fold(cell: Any) -> str:
    """A label in the form in which two spellings of it compare equal."""
    return re.sub(r"\.0*$", "", unicodedata.normalize("NFKC", text(cell)).casefold())


def parse_number(cell: Any, decimal: str = ".", suffix: str = "") -> float:
    """The finite number in a cell, given the decimal mark; otherwise NaN."""
    value = math.nan
    if isinstance(cell, str):
        if _PLAIN_NUMBER.fullmatch(cell):  # A shortcut for a million weights.
            return float(cell) if decimal == "." or "." not in cell else math.nan
        written = text(cell).removesuffix(suffix).rstrip().translate(PLAIN_MARKS)
        if match := _NUMBER[decimal].fullmatch(written):
            with suppress(ValueError):
                value = float(written.replace(match["gap"] or " ", "").replace(",", "."))
    elif isinstance(cell, Real | Decimal):
        value = float(cell)
    return value if math.isfinite(value) else math.nan


def without_remark(cell: Any) -> str:
    """A time without its footnote mark, or a word such as "provisional"."""
    return _REMARK.sub("", FOOTNOTE_MARK.sub("", text(cell)))


def parse_time(cell: Any, order: str = "") -> float:
    """A year as given, the mean of a span of years, or a date as a decimal year.

    04/03/2019 and 2009-11 are read only in a given `order`, such as "%d %m %Y", "%Y %m" or `SPAN`.
    """
    written = without_remark(cell)
    if re.fullmatch(r"-?\d{1,7}(?:[.,]\d+)?", written):
        return float(written.replace(",", "."))
    if span := re.fullmatch(r"(\d{4})( ?(?:[-–—/]|to) ?)(\d\d|\d{4})", written):
        start, end = int(span[1]), int(span[3])
        could_be_month = span[2] in ("-", "/") and 1 <= end <= 12
        if order == "%Y %m":
            return parse_time(f"{start}-{end}-15") if could_be_month else math.nan
        years = end - start if len(span[3]) == 4 else (end - start) % 100
        is_span = end > start % 100 or 0 < years <= _LONGEST_SPAN
        is_sure = not could_be_month or years == 1 or order == SPAN
        return start + years / 2 if is_span and is_sure else math.nan
    date = re.sub(r"[ T]\d\d?:\d\d.*|(?<=\d)(st|nd|rd|th)\b", "", written)
    date = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1 \2 \3", date)
    date = re.sub(r"^(?=[^\W\d]+\W*\d{4}$)", "15 ", date)  # A month stands for its middle.
    date = " ".join(re.findall(r"\d+|[^\W\d]+", date))
    for form in (*_DATES, order) if date else ():
        with suppress(ValueError):
            day = datetime.datetime.strptime(date, form).timetuple()
            return day.tm_year + (day.tm_yday - 0.5) / (365 + calendar.isleap(day.tm_year))
    return math.nan


def parse_status(cell: Any) -> float:
    """1 for a yes, 0 for a no, and any other number as it stands."""
    word = re.sub(r"^\d\W+(?=[a-z])", "", fold(cell))  # A label may repeat its code: "2. No".
    return _STATUS.get(word, parse_number(text(cell).replace(",", ".")))


def unit_size(unit: str) -> float:
    return UNITS[one_of("unit=", unit, *UNITS)]


def each(cells: "pd.Series[Any]", parse: Callable[[Any], Any], dtype: type = float) -> NDArray[Any]:
    """Parse a column. Each distinct cell is parsed once, since person rows repeat few values."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    values = distinct.tolist()
    if str(getattr(cells.dtype, "categories", cells).dtype) in _SINGLE_PRECISION:
        values = [from_single(own) if isinstance(own, Real) else own for own in values]
    return np.array([parse(cell) for cell in values], dtype=dtype)[codes]


def from_single(value: Any) -> float:
    """The number that was meant by one in single precision: 0.1, not 0.10000000149."""
    return float(value if float(value).is_integer() else str(np.float32(value)))


def listing(items: Sequence[Any], most: int = 12, total: int | None = None) -> str:
    """The first few items, for a message."""
    rest = (len(items) if total is None else total) - min(len(items), most)
    return ", ".join(str(item) for item in items[:most]) + (f" and {rest} more" if rest else "")


def option(name: str, /, **entries: Any) -> str:
    """An argument as the user can paste it, such as columns={"n": "Total"}."""
    written = {
        k: "None" if v is None else json.dumps(v, ensure_ascii=False) for k, v in entries.items()
    }
    return name + "={" + ", ".join(f'"{k}": {v}' for k, v in written.items()) + "}"


def quoted(cell: Any) -> str:
    written = text(cell)
    return f'"{written}"' if len(written) <= 60 else f'"{written[:57]}..."'
