"""What every kind of result shares: curves at chosen ages, as tables."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._arrays import Array, ages_and_times
from .._errors import IdmError, warn
from .._tables import PrevalenceData, StateData
from .curves import Curves, LogitCurves, Quantity
from .estimates import (
    Band,
    Limit,
    log_limit,
    logit_limit,
    non_negative_limit,
    plain_limit,
    share_limit,
)


@dataclass(frozen=True)
class Request:
    """Values that a user asked for: how to compute them, bound them and label them."""

    quantity: Quantity
    limit: Limit
    index: "pd.Index[Any]"
    columns: tuple[str, ...] = ("estimate", "lower", "upper")

    def table(self, band: Band) -> pd.DataFrame:
        """The band as a table; with several data sets, a block of rows for each."""
        values = np.column_stack([part.ravel() for part in band][-len(self.columns) :])
        return pd.DataFrame(values, self.index, pd.Index(self.columns))


@dataclass(frozen=True)
class Requests:
    """Turns users' arguments into requests about one fitted family of curves."""

    curves: Curves
    theta: Array
    data: PrevalenceData | StateData

    @cached_property
    def uses_time(self) -> bool:
        return self.curves.model(self.theta)._rates.uses_time

    def parameters(self) -> Request:
        basis = self.curves.basis
        names = pd.Index(self.curves.names, name="parameter")
        return Request(lambda theta: theta @ basis.T, plain_limit, names, ("lower", "upper"))

    def incidence(self, age: ArrayLike | None, time: ArrayLike | None) -> Request:
        ages, times, index = self.place(age, time)
        limit: Limit = plain_limit
        if not isinstance(self.curves, LogitCurves):
            self.curves.model(self.theta)._rates.incidence(times, ages)  # refuses by name
            limit = log_limit if self.curves.is_formula else non_negative_limit
        return Request(self.curves.incidence(ages, times), limit, index)

    def prevalence(self, age: ArrayLike | None, time: ArrayLike | None) -> Request:
        ages, times, index = self.place(age, time)
        # A function's prevalence can be 0, where the logit scale would give limits of 0 and 1.
        limit = logit_limit if self.curves.is_formula else share_limit
        return Request(self.curves.prevalence(self.theta, ages, times), limit, index)

    def place(
        self, age: ArrayLike | None, time: ArrayLike | None
    ) -> tuple[Array, Array | None, "pd.Index[Any]"]:
        """Flat ages and times, and an index for them. The defaults come from the data."""
        surveyed = self.data.time
        if age is None:
            age = np.unique(self.data.age)
            if time is None and surveyed is not None and np.ptp(surveyed) and self.uses_time:
                time, age = np.unique([surveyed, self.data.age], axis=1)
        if isinstance(time, float) and 0 < time < 1 and not self.uses_time:
            raise IdmError(
                f"time is {time}, but nothing depends on time. Did you mean level={time}?"
            )
        ages, times = ages_and_times(age, time)
        ages, times = ages.ravel(), None if times is None else times.ravel()
        if not ages.size:
            raise IdmError("age is empty; give at least one age.")
        index: pd.Index[Any] = pd.Index(ages, name="age")
        if times is not None and np.ndim(time):  # type: ignore[arg-type]
            index = pd.MultiIndex.from_arrays([times, ages], names=["time", "age"])
        if times is None and surveyed is not None and np.ptp(surveyed) == 0:
            times = np.full(len(ages), surveyed[0])
        _warn_if_beyond("age", ages, *self.age_range())
        if self.curves.uses_time and times is not None and surveyed is not None:
            _warn_if_beyond("time", times, surveyed.min(), surveyed.max())
        return ages, times, index

    def age_range(self) -> tuple[float, float]:
        """The ages about which the data say something."""
        half = 0 if self.data.width is None else self.data.width / 2
        low, high = (self.data.age - half).min(), (self.data.age + half).max()
        return (low if isinstance(self.curves, LogitCurves) else self.curves.start.age), high


def _warn_if_beyond(name: str, values: Array, low: float, high: float) -> None:
    if (beyond := (values < low - 1e-9) | (values > high + 1e-9)).any():
        warn(
            f"The {name} {values[beyond][0]:g} lies outside the range that the data cover, "
            f"{low:g} to {high:g}. The curve there is an extrapolation of the model's shape."
        )
