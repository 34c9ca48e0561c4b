"""What every public function checks first: that each argument means what its name says.

Python would take "False" for true, True for 1, and two Series in different orders for aligned.
"""

import inspect
import re
from collections.abc import Callable, Mapping
from functools import wraps
from itertools import combinations
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from .._errors import IdmError

Function = TypeVar("Function", bound=Callable[..., Any])

_NUMERIC = re.compile(r"\b(float|int|complex|ArrayLike)\b")
# Here True may stand for 1: each row may be one person.
_COUNTS = {"n", "cases", "events", "healthy", "diseased", "dead", "counts", "visits"}
# Here text is no number even if it spells one.
_NEVER_TEXT = {"level", "interval_level"}
# Series in these are looked up by their labels, and do not stand for rows.
_BY_NAME = {"params", "mean", "start", "where", "columns", "codes", "merge_strata"}


def checked(function: Function) -> Function:
    """Its annotations say which arguments are switches, and which are numbers."""
    parameters = inspect.signature(function).parameters
    names = list(parameters)
    switches = {name for name, x in parameters.items() if x.annotation in (bool, bool | None)}
    numbers = {name for name, x in parameters.items() if _NUMERIC.search(str(x.annotation))}

    @wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        given = dict(zip(names, arguments, strict=False)) | options
        for name, value in given.items():
            if name in switches:
                _require_switch(name, value)
            elif name in numbers and name not in _BY_NAME:
                _require_no_switch(name, value)
        _require_aligned({name: x for name, x in given.items() if name not in _BY_NAME})
        return function(*arguments, **options)

    return cast(Function, call)


def _require_switch(name: str, value: object) -> None:
    if value is not None and not (
        isinstance(value, int | np.integer | np.bool_) and value in (0, 1)
    ):
        raise IdmError(f"{name} is {value!r:.60}; it must be True or False, without quotes.")


def _require_no_switch(name: str, value: object) -> None:
    for each in value.values() if isinstance(value, Mapping) else [value]:
        first = each[0] if isinstance(each, list | tuple) and each else each
        is_switch = isinstance(first, bool) or getattr(getattr(first, "dtype", 0), "kind", 0) == "b"
        if is_switch and name not in _COUNTS:
            raise IdmError(f"{name} is {first!s:.60}, but it is no switch; give its value.")
        if isinstance(each, str) and name in _NEVER_TEXT:
            raise IdmError(f"{name} is the text {each!r}; give a number, without quotes.")


def _require_aligned(given: Mapping[str, Any]) -> None:
    """Rows are paired by their places, which is wrong if the same labels come in another order."""
    orders = {name: x.index for name, x in given.items() if isinstance(x, pd.Series)}
    pairs = list(combinations(orders.items(), 2))
    # Labels of the user's own may also be the ages or times themselves.
    labelled = {f"the labels of {name}": x for name, x in orders.items()}
    if isinstance(table := given.get("rate"), pd.DataFrame):
        labelled |= {"the rows of rate": table.index, "the columns of rate": table.columns}
        ages = set(np.ravel(given.get("age", 0)))
        if {*table.index} == ages != {*table.columns} and not _is_numbering(table.index):
            raise IdmError("rate has a row for each age, but needs one for each time; add .T.")
    for scale in ("age", "time"):
        if np.ndim(given.get(scale, 0)) == 1 and scale not in orders:
            values = scale, pd.Index(np.asarray(given[scale]))
            own = (x for x in labelled.items() if values[1].isin(x[1]).all())
            pairs += [(values, each) for each in own if not _is_numbering(each[1])]
    for (first, labels), (second, others) in pairs:
        if len(labels) == len(others) and _disagree(labels, others):
            raise IdmError(
                f"{first} and {second} have the same labels in different orders, so their rows "
                "would be paired wrongly. Sort them alike; or, to pair them as they stand, give "
                "them with .to_numpy()."
            )


def _disagree(labels: "pd.Index[Any]", others: "pd.Index[Any]") -> bool:
    is_shared = labels.isin(others)
    # Rows that were numbered afresh share some labels with any selection, by chance.
    if (_is_numbering(labels) or _is_numbering(others)) and not is_shared.all():
        return False
    return bool((is_shared & (labels.to_numpy() != others.to_numpy())).any())


def _is_numbering(labels: "pd.Index[Any]") -> bool:
    return labels.equals(pd.RangeIndex(len(labels)))
