"""Reading the options' text, and restating Python's messages in the command line's terms."""

import math
import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Array, one_of
from .._errors import IdmError
from .._mortality import Mortality
from .._rate_table import RateTable
from .._readers import read_mortality
from .._readers.cells import fold
from .._readers.names import MORTALITY

MORTALITY_KINDS = ("healthy", "diseased", "general", "ratio", "excess", "cause_specific")
_FILE_OPTIONS = ("sheet", "year", "sex", "unit", "extend", "exact_ages", "decimal", "encoding")
_FLAGS = (
    "start_age|start_prevalence|average|overdispersion|remission|where|by|pool|unit|level|time"
    "|interval_level|age_range|completed_years|youngest_age|open_width|drop_missing|sheet|decimal"
    "|encoding"
)
_COLUMN = r'columns=\{"(\w+)": (?:(NAME)|None)\}'
_MOST_POINTS = 10_000


def flag(name: str) -> str:
    return "--" + ("mortality-" if name in MORTALITY_KINDS else "") + name.replace("_", "-")


def with_flags(message: str) -> str:
    """A message of the package, with flags in place of Python's arguments."""
    message = re.sub(r'\bextend="(\w+)"', r"FILE,extend=\1", message)
    message = re.sub(r"(?<![\w,])mortality=(None)?", "the --mortality-... options", message)
    message = re.sub(rf'\b({_FLAGS})="(\w+)"', r"\1=\2", message)
    message = re.sub(
        rf"(?<![\w,-])({_FLAGS}|{'|'.join(MORTALITY_KINDS)})=(True|(?=([\w\"])?))",
        lambda match: flag(match[1]) + (" " if match[3] else ""),
        message,
    )
    return re.sub(_COLUMN, r"--column \1=\2", message).replace("columns=", "--column")


def pairs(name: str, items: list[str] | None) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for item in items or []:
        key, equals, value = item.partition("=")
        if not equals:
            raise IdmError(f"{name} is {item!r}; it needs an equals sign, as --help shows.")
        found.setdefault(key.strip(), []).append(value.strip())
    return found


def points(name: str, written: str | None) -> Array | None:
    """The numbers of 30,45,60 or of first:last:step."""
    if written is None:
        return None
    try:
        numbers = np.array(re.split(":" if ":" in written else ",", written), dtype=float)
        if ":" in written:
            first, last, step = map(float, numbers)
            count = math.floor((last - first) / step + 1e-9) + 1
            numbers = first + step * np.arange(min(count, _MOST_POINTS + 1))
        if 0 < len(numbers) <= _MOST_POINTS and np.isfinite(numbers).all():
            return numbers.round(10)
    except (ValueError, ArithmeticError):
        pass
    raise IdmError(
        f"{name} is {written!r}; write 30,45,60 or first:last:step, up to {_MOST_POINTS:,} values."
    )


def split_rate(written: str) -> list[str]:
    """A file's path, followed by its key=value options."""
    return re.split(r",(?=[^,=/\\]+=)", written)


class Rates:
    """Numbers and files as rates. A file that several strata share is read once."""

    def __init__(self) -> None:
        self._read = cache(_read_table)

    def get(self, name: str, written: str, stratum: Mapping[str, str]) -> float | RateTable:
        try:
            return float(written)
        except ValueError:
            path, *options = split_rate(written)
        if not Path(path).expanduser().exists():
            raise IdmError(f"{flag(name)} is {path!r}, which is neither a number nor a file.")
        labels = {fold(f"{{{column}}}"): label for column, label in stratum.items()}
        parts = (option.split("=", 1) for option in options)
        filled = tuple((key.strip(), labels.get(fold(value), value)) for key, value in parts)
        try:
            return self._read(path, filled)
        except IdmError as error:
            raise IdmError(f"{flag(name)} {path}: {as_file_options(str(error))}") from None


def mortality_of(rates: dict[str, Any]) -> Mortality | None:
    try:
        return Mortality(**rates) if rates else None
    except IdmError as error:
        kinds = rf"\b({'|'.join(MORTALITY_KINDS)})\b(?! mortality|=)"
        message = re.sub(rf"(?:the mortality )?{kinds}", lambda kind: flag(kind[1]), str(error))
        raise IdmError(message) from None


def as_file_options(message: str) -> str:
    """A message of `read_mortality`, with its arguments as they follow a file's name."""
    message = re.sub(_COLUMN, r"FILE,\1=\2", message)
    message = re.sub(r"\bwhere=", "FILE,COLUMN=VALUE", message)
    return re.sub(rf'(?<![\w,])({"|".join(_FILE_OPTIONS)})=(?:"([^"]*)")?', r"FILE,\1=\2", message)


def _read_table(path: str, options: tuple[tuple[str, str], ...]) -> RateTable:
    given = dict(options)
    arguments: dict[str, Any] = {key: given.pop(key) for key in _FILE_OPTIONS if key in given}
    if (exact := arguments.get("exact_ages")) is not None:
        arguments["exact_ages"] = one_of("exact_ages=", fold(exact), "true", "false") == "true"
    columns = {key: given.pop(key) or None for key in MORTALITY if key in given}
    return read_mortality(path, columns=columns, where=given, **arguments)
