"""Validated tables of counts."""

from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._errors import IdmError, warn
from .arguments import checked
from .arrays import Array, Mask, finite, set_fields
from .reading import Reading
from .survey import SurveyDesign

_LOST_DESIGN = "from a complex survey"


@dataclass(frozen=True, eq=False, repr=False, init=False)
class _Table:
    age: Array
    # The column out of which a row's counts are; where it is 0, the row says nothing.
    _SIZE: ClassVar[str] = "n"

    def _store(self, **columns: ArrayLike | None) -> None:
        rows = np.size(np.asarray(columns["age"]))
        if rows == 0:
            raise IdmError("The table has no rows.")
        for name, values in columns.items():
            column = None if values is None else finite(name, values)
            if column is not None:
                if column.shape not in ((), (rows,)):
                    raise IdmError(
                        f"{name} has shape {column.shape} but there are {rows} ages; "
                        "give one value for each age, or one for all."
                    )
                column = np.broadcast_to(column, rows)
            object.__setattr__(self, name, column)
        for name in columns:
            if name != "time" and (column := getattr(self, name)) is not None:
                self._refuse(column < 0, f"{name} is {{:.10g}}; it cannot be negative.", column)
        if (width := getattr(self, "width", None)) is not None:
            self._refuse(
                width > 2 * self.age + 1e-9,
                "a group {:g} years wide would begin before birth; age must be its midpoint.",
                width,
            )

    def _refuse(self, wrong: Mask, message: str, *columns: Array) -> None:
        if wrong.any():
            row = int(wrong.argmax())
            details = message.format(*(column[row] for column in columns))
            raise IdmError(f"Row {row + 1} (age {self.age[row]:g}): {details}")

    @classmethod
    def _column_names(cls) -> list[str]:
        return [own.name for own in fields(cls) if own.name not in ("reading", "survey", "_strata")]

    @classmethod
    def _coerce(cls, data: Any, required: tuple[str, ...], advice: str) -> Self:
        if isinstance(data, cls):
            return data
        if not isinstance(data, pd.DataFrame) or not set(required) <= set(data.columns):
            raise IdmError(
                f"data must be a {cls.__name__}, or a DataFrame with the columns "
                f"{', '.join(required)}. {advice}"
            )
        known = [name for name in cls._column_names() if name in data]
        others = [str(name) for name in data if name not in known]
        if others and data.duplicated([name for name in ("age", "time") if name in known]).any():
            raise IdmError(
                f"Several rows share an age, and the columns {', '.join(others)} may mark strata. "
                "Select one stratum, or drop those columns to analyse the rows together."
            )
        if "time" not in known and (
            dated := [name for name in others if name.lower() in ("time", "year")]
        ):
            raise IdmError(f"The column {dated[0]} would be ignored; drop it. {advice}")
        return cls(**{name: data[name] for name in known})

    def to_frame(self) -> pd.DataFrame:
        """The table as a new DataFrame."""
        columns = {}
        for name in self._column_names():
            if (column := getattr(self, name)) is not None:
                is_whole = ((column % 1 == 0) & (column < 2**53)).all()
                columns[name] = column.astype(np.int64) if is_whole else column
        return pd.DataFrame(columns)

    def __len__(self) -> int:
        return len(self.age)

    def __repr__(self) -> str:
        return f"{type(self).__name__}\n{self.to_frame()!r}"

    def _repr_html_(self) -> str:
        return self.to_frame().to_html(max_rows=40, index=False)


@dataclass(frozen=True, eq=False, repr=False, init=False)
class PrevalenceData(_Table):
    """Cases among the people examined, by age and optionally calendar time (sec-own).

    Parameters
    ----------
    age
        The age in years at which each row is evaluated; for an age group, its midpoint.
    n, cases
        People examined, and those with the disease. Effective counts may be fractional.
    time
        Calendar time of each row, or one time for all.
    width
        Width of each age group in years. Leave it out for exact ages.
    reading, survey
        Set by `read_prevalence`: how the file was understood, and the weights, clusters and strata
        of a complex survey. Otherwise None.

    Examples
    --------
    >>> data = idm.PrevalenceData(age=[25, 35], n=[200, 100], cases=[10, 20], width=10)
    >>> data.prevalence
    array([0.05, 0.2 ])
    """

    n: Array
    cases: Array
    time: Array | None = field(default=None)
    width: Array | None = field(default=None)
    reading: Reading | None = field(default=None)
    survey: SurveyDesign | None = field(default=None)

    @checked
    def __init__(
        self,
        age: ArrayLike,
        n: ArrayLike,
        cases: ArrayLike,
        *,
        time: ArrayLike | None = None,
        width: ArrayLike | None = None,
        reading: Reading | None = None,
        survey: SurveyDesign | None = None,
    ) -> None:
        self._store(age=age, n=n, cases=cases, time=time, width=width)
        set_fields(self, reading=reading, survey=survey)
        if survey is not None and survey.row.max() + 1 != len(self):
            raise IdmError(
                "The survey's persons belong to other rows. Select a subgroup while reading, with "
                "where=, by= or age_range=, which keep the design."
            )
        self._refuse(
            self.cases > self.n,
            "{:.10g} cases among {:.10g} people. Cases cannot exceed n; are the columns swapped?",
            self.cases,
            self.n,
        )

    @property
    def prevalence(self) -> Array:
        """The observed share of cases in each row; NaN where nobody was examined."""
        return self.cases / np.where(self.n > 0, self.n, np.nan)

    def to_frame(self) -> pd.DataFrame:
        """The table as a new DataFrame, which has no room for a survey's design."""
        frame = super().to_frame()
        if self.survey is not None:
            frame.attrs[_LOST_DESIGN] = True
        return frame

    def __repr__(self) -> str:
        return super().__repr__() + (f"\n{self.reading!r}" if self.reading else "")

    def _repr_html_(self) -> str:
        return super()._repr_html_() + (self.reading._repr_html_() if self.reading else "")


@dataclass(frozen=True, eq=False, repr=False, init=False)
class StateData(_Table):
    """Counts of the healthy, the diseased and the dead of one cohort, by age (sec-states).

    Examples
    --------
    >>> data = idm.StateData(age=[50, 70], healthy=[90, 55], diseased=[6, 20], dead=[4, 25])
    >>> data.n
    array([100., 100.])
    """

    healthy: Array
    diseased: Array
    dead: Array
    # One cohort at exact ages, so that code for both kinds of table need not ask which it has.
    time: ClassVar[None] = None
    width: ClassVar[None] = None
    reading: ClassVar[None] = None
    survey: ClassVar[None] = None

    @checked
    def __init__(
        self, age: ArrayLike, healthy: ArrayLike, diseased: ArrayLike, dead: ArrayLike
    ) -> None:
        self._store(age=age, healthy=healthy, diseased=diseased, dead=dead)

    @property
    def n(self) -> Array:
        """The number of people whose state is known at each age."""
        return self.healthy + self.diseased + self.dead


def as_prevalence_data(data: PrevalenceData | pd.DataFrame) -> PrevalenceData:
    if isinstance(data, pd.DataFrame) and data.attrs.get(_LOST_DESIGN):
        warn(
            "This DataFrame holds a survey's weighted counts without its design, so the intervals "
            "are those of a simple sample, and too narrow. Fit what read_prevalence returns; "
            "dataclasses.replace(data, time=2010) dates it and keeps the design."
        )
    advice = "read_prevalence reads files, age groups, years and other column names."
    return PrevalenceData._coerce(data, ("age", "n", "cases"), advice)


def as_state_data(data: StateData | pd.DataFrame) -> StateData:
    advice = "The counts follow one cohort, so age is the only time scale."
    return StateData._coerce(data, ("age", "healthy", "diseased", "dead"), advice)
