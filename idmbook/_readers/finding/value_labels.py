"""Codes in Stata, SAS and SPSS: whether the number counts or its label, and which are missing."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..age_labels import is_age
from ..cells import each, fold, parse_number, parse_status, parse_time, quoted, text
from ..names import YEARS
from .pages import Search

_AGES = {"age", "age_start", "age_end"}
_NO_QUANTITIES = {"status", "sex", "cluster", "design_stratum"}
_NO_ANSWER = re.compile(
    r"missing|refus|unknown|know\b|declin|suppress|withheld|invalid|skip|unsure|inapplicable"
    r"|no (answer|data|response|result)|\b(n/?a|niu|dk)\b|keine angabe|unbekannt|not (in|appl|asce"
    r"|asked|answ|avail|stated|reported|tested|examined|done|measured|recorded|collected|sure)"
)
_CODE_FOR_NO_ANSWER = re.compile(r"-.*|9+[5-9]|77+|88+")
_NEGATION = re.compile(
    r"\b(no|not|non\w*|never|without|absent|healthy|controls?|free|normal|un(infected|affected)"
    r"|kein\w*|nicht|nein)\b|negativ"
)


@dataclass(frozen=True)
class Variable:
    """A column, with what the file says of its codes."""

    name: str
    roles: list[str]
    cells: "pd.Series[Any]"
    labels: Mapping[Any, str]
    missing: list[Any]  # the codes that are declared so

    def decoded(self, search: Search) -> "tuple[pd.Series[Any], dict[str, str]]":
        """The cells, and the cell that each code or label stands for."""
        written: dict[Any, Any] = _distinct(self.labels)
        marks_strata = fold(self.name) in map(fold, search.options.by)
        if "status" in self.roles and search.options.codes is None:
            written |= self._as_status(search)
        elif self.roles and not _NO_QUANTITIES & set(self.roles) and not marks_strata:
            written |= self._as_quantities(search)
        written |= self._as_missing(written, search)
        names = [*_distinct(self.labels).items(), *((code, code) for code in written)]
        cell_of = {fold(name): text(written[code]) for code, name in names if text(written[code])}
        cells = each(self.cells, lambda code: written.get(code, code), object)
        return pd.Series(cells, dtype=object).infer_objects(), cell_of

    @property
    def _valid_labels(self) -> dict[Any, str]:
        return {code: own for code, own in self.labels.items() if code not in self.missing}

    def _as_missing(self, written: Mapping[Any, Any], search: Search) -> dict[Any, Any]:
        """A declared code counts only if the user names it. A status keeps it for the message."""
        if "status" in self.roles:
            if search.options.codes is not None:
                return {}
            return {own: f"{text(written.get(own, own))} (missing)" for own in self.missing}
        conditions = search.options.conditions.items()
        wanted = {fold(v) for k, own in conditions if fold(k) == fold(self.name) for v in _all(own)}
        unnamed = (c for c in self.missing if not wanted & {fold(c), fold(written.get(c, c))})
        return dict.fromkeys(unnamed, math.nan)

    def _as_status(self, search: Search) -> dict[Any, Any]:
        """0 and 1 keep their usual meaning if the labels bear it out, as "No diabetes" does."""
        labels = {
            c: own for c, own in self._valid_labels.items() if not _NO_ANSWER.search(fold(own))
        }
        if not labels or set(labels) != {0, 1} & set(self._valid_labels):
            return {}
        if all(parse_status(own) in (0, 1) for own in labels.values()):
            return {}
        if any(_denies(own) != (code == 0) for code, own in labels.items()):
            return {}
        case = quoted(labels.get(1, 1))
        search.record.remark(f"In {quoted(self.name)}, {case} was read as a case.")
        return {code: code for code in labels}

    def _as_quantities(self, search: Search) -> dict[Any, Any]:
        """The labels that only comment on a number give way to it."""
        held = set(self.cells.dropna().unique())
        is_partly_labelled = bool(held - set(self.labels) - set(self.missing))
        found: dict[Any, Any] = {}
        for code, label in self._valid_labels.items():
            if code not in held or isinstance(code, str) or self._reads(label):
                continue
            # A label may begin with its code, as in "97 Refused" and "1. 18-24".
            rest = re.sub(rf"^0*{re.escape(text(code))}(?![.,]?\d)[\s.:=)-]*", "", label).strip(
                "()"
            )
            if self._reads(rest):
                found[code] = rest
            elif "time" in self.roles:
                found[code] = code if YEARS.fullmatch(text(code)) else label
            elif _NO_ANSWER.search(fold(label)):
                continue
            elif _mentions(rest if _CODE_FOR_NO_ANSWER.fullmatch(text(code)) else label, code):
                found[code] = code
            elif is_partly_labelled and not _CODE_FOR_NO_ANSWER.fullmatch(text(code)):
                found[code] = code
                search.record.remark(
                    f"In {quoted(self.name)}, {quoted(label)} was read as its code, {text(code)}. "
                    "If it stands for something else, remove those rows.",
                    warn=code != 0,  # "Newborn" and "None" are what they say.
                )
        return found

    def _reads(self, label: str) -> bool:
        if _AGES & set(self.roles):
            return is_age(label)
        return not math.isnan(parse_time(label) if "time" in self.roles else parse_number(label))


def _denies(label: str) -> bool:
    return parse_status(label) == 0 or bool(_NEGATION.search(fold(label)))


def _mentions(label: str, code: float) -> bool:
    return code in map(float, re.findall(r"\d+(?:\.\d+)?", label))


def _all(wanted: Any) -> Iterable[Any]:
    return wanted if pd.api.types.is_list_like(wanted) else [wanted]


def _distinct(labels: Mapping[Any, str]) -> dict[Any, str]:
    """Codes that share a label stay apart."""
    uses = Counter(map(fold, labels.values()))
    return {c: own if uses[fold(own)] == 1 else f"{own} ({text(c)})" for c, own in labels.items()}
