"""What every kind of data must say about itself. Counts are laid out as (row, state)."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import pandas as pd

from ..._errors import IdmError
from ..._forward.grid import Start
from ..._forward.model import IllnessDeath
from ..._values.arrays import Array
from .points import Points
from .visits import Sampler

# From the name of a rate to its values, laid out as (set, point).
RateAt = Callable[[str], Array]


class Shown(NamedTuple):
    """A curve by age, and how it is drawn."""

    name: str
    label: str
    unit: float  # the factor by which its values are multiplied
    # From the prevalence and the rates to a positive curve; None for those that every fit has.
    formula: Callable[[Array, RateAt], Array] | None = None


PREVALENCE = Shown("prevalence", "Prevalence (%)", 100)
INCIDENCE = Shown("incidence", "Incidence per 1,000\nperson-years", 1000)
EXCESS = Shown("excess", "Excess mortality per\n1,000 person-years", 1000)
REMISSION = Shown("remission", "Remission per 1,000\nperson-years", 1000)

# Years; from this width on, a midpoint stands badly for its age group.
_WIDE_GROUP = 10


@dataclass(frozen=True)
class Source(ABC):
    """One table of counts, and how it would arise from a disease.

    `People` and `Events` give most of the methods, for multinomial and for Poisson counts.
    """

    table: Any  # has the columns age, time and width
    points: Points

    name: ClassVar[str]  # for messages
    # The curve beside which its observed values belong in a plot.
    shows: ClassVar[Shown]
    # The rate that it determines where the prevalence is known, if it is one in particular.
    measures: ClassVar[str | None] = None
    # Whether the counts of a row add up to a total that was fixed in advance.
    has_fixed_totals: ClassVar[bool]
    follows_a_cohort: ClassVar[bool] = False

    @staticmethod
    @abstractmethod
    def as_table(data: Any) -> Any:
        """One stratum's validated table, from what a user gave."""

    @property
    @abstractmethod
    def counts(self) -> Array:
        """What was seen."""

    @property
    @abstractmethod
    def observations(self) -> float:
        """The size of the sample, for BIC."""

    @abstractmethod
    def sizes(self, counts: Array) -> Array:
        """For each cell of these counts, the n that turns a prediction into an expected count."""

    @abstractmethod
    def predict(self, shares: Array, rates: RateAt) -> Array:
        """From the shares of the states (set, point, state) to p as (set, row, state)."""

    @abstractmethod
    def log_likelihood(self, p: Array) -> Array:
        """With its constant, for each set of predictions."""

    @abstractmethod
    def errors(self, p: Array) -> tuple[Array, Array]:
        """Observed minus expected, and its variance, in independent parts: (part, row)."""

    @abstractmethod
    def fitted(self, p: Array) -> pd.DataFrame:
        """The table with the columns observed, fitted and residual."""

    @abstractmethod
    def sampler(self, p: Array, inflation: float) -> Sampler:
        """Independent counts, with `inflation` times the usual variance."""

    @abstractmethod
    def informative_counts(self, start: Start | None) -> int:
        """How many counts can inform a fit. Rows that contradict the start are refused."""

    def corrected(self, observed: Array) -> Array:
        """The rows' observed values without the errors of measurement that are known."""
        return observed

    def followed(self, p: Array, model: IllnessDeath, visits: Any) -> Sampler:
        """Counts from one cohort whose members are seen repeatedly."""
        raise IdmError(f"visits= cannot describe {self.name}.")

    def other_counts(self, given: Array) -> Array:
        """A user's counts for `Fit.refit`, as (data set, row, state)."""
        raise IdmError(f"refit cannot replace {self.name}.")

    def doubts(self) -> Iterator[str]:
        """Reasons to doubt a fit that lie in this kind of data."""
        width = self.table.width
        if width is not None and not self.points.is_average and width.max() >= _WIDE_GROUP:
            yield (
                f"Age groups up to {width.max():g} years wide are evaluated at their midpoints, "
                "which is biased where prevalence is curved. Average over each with average=True."
            )

    def assumptions(self) -> Iterator[str]:
        """What this kind of data takes for granted, as clauses."""
        return iter(())
