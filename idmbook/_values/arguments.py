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
        if isinstance(each, bool | np.bool_) and name not in _COUNTS:
            raise IdmError(f"{name} is {each}, but it is no switch; give its value.")
        if isinstance(each, str) and name in _NEVER_TEXT:
            raise IdmError(f"{name} is the text {each!r}; give a number, without quotes.")


def _require_aligned(given: Mapping[str, Any]) -> None:
    """Rows are paired by their places, which is wrong if the same labels come in another order."""
    orders = {name: x.index for name, x in given.items() if isinstance(x, pd.Series)}
    if orders and "age" not in orders and np.ndim(given.get("age", 0)) == 1:
        orders = {"age": pd.Index(np.asarray(given["age"])), **orders}
    for (first, labels), (second, others) in combinations(orders.items(), 2):
        is_same_set = len(labels) == len(others) and labels.isin(others).all()
        if is_same_set and others.isin(labels).all() and not labels.equals(others):
            raise IdmError(
                f"{first} and {second} have the same labels in different orders, so their rows "
                "would be paired wrongly. Sort them alike; or, to pair them as they stand, give "
                "them with .to_numpy()."
            )
