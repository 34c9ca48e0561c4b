"""What every predictor gives: parameters, and for each stratum the curves that they describe.

A theta is a vector of parameters. Everything here takes many at once, one a row.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, Self

import numpy as np

from ..._errors import IdmError
from ..._forward.grid import Start
from ..._forward.model import IllnessDeath
from ..._values.arrays import Array, Indices, Place, joined, thinned
from ..observations.points import Points
from ..observations.stratum import Stratum
from .formula import ParsedFormula
from .linear import LinearPredictor, block_diagonal
from .term import TIME_SCALES, Term

# From thetas to one row of values each.
OfTheta = Callable[[Array], Array]
# From thetas to p, and to the incidence that p implies if the disease does not kill.
NetIncidence = Callable[[Array], tuple[Array, Array]]
# The scale on which an estimate is closest to normal, or the range to which it is confined.
ScaleName = Literal["plain", "log", "logit", "non-negative", "share"]
# How the fitted curves depend on calendar time.
Trend = Literal["none", "assumed", "estimated"]

_SAMPLE = 32  # places at which users' functions are watched


@dataclass(frozen=True)
class StartingValues:
    """Where to search, a theta in each row."""

    first: Array  # the search begins at the best of these
    on_failure: Array  # tried if that search ends badly
    always: Array  # tried in any case, where there may be several optima
    around: Array  # likewise, as steps away from the first optimum

    @classmethod
    def at(cls, first: Array, **others: Array) -> Self:
        none = np.empty((0, first.shape[-1]))
        return cls(
            np.atleast_2d(first), **dict.fromkeys(("on_failure", "always", "around"), none) | others
        )


@dataclass(frozen=True, kw_only=True)
class Parameters:
    names: tuple[str, ...]
    basis: Array  # the user's parameters are basis @ theta
    scale: Array  # the typical size of each entry of theta
    label: str
    starts: StartingValues
    penalties: Array  # (block, entry): a block's penalty is the sum of these times theta squared
    smooths: tuple[tuple[Term, Indices], ...] = ()  # with their entries of theta
    doubts: tuple[str, ...] = ()  # about what the formula means
    change_points: tuple[int, ...] = ()  # the parameters that are ages at which a rate changes

    def __len__(self) -> int:
        return len(self.names)

    @property
    def is_penalised(self) -> bool:
        return len(self.penalties) > 0


def formula_parameters(
    linears: Mapping[str, LinearPredictor], starts: StartingValues
) -> Parameters:
    """The parameters of one or more formulas, given by what each describes."""
    names: list[str] = []
    smooths, labels = [], []
    for described, linear in linears.items():
        prefix = f"{described.removeprefix('log ')}: " if len(linears) > 1 else ""
        for smooth, entries in linear.smooths:
            smooths.append((replace(smooth, label=prefix + smooth.label), len(names) + entries))
        names += [prefix + name for name in linear.names]
        labels.append(f"{described} ~ {linear.designs[0].formula.text}")
    return Parameters(
        names=tuple(names),
        basis=block_diagonal([linear.basis for linear in linears.values()]),
        scale=np.ones(len(names)),
        label=", ".join(labels),
        starts=starts,
        penalties=block_diagonal([linear.penalties for linear in linears.values()]),
        smooths=tuple(smooths),
        doubts=tuple(doubt for linear in linears.values() for doubt in linear.doubts),
    )


@dataclass(frozen=True, kw_only=True)
class Curves(ABC):
    """One stratum's disease as a function of those entries of theta that concern it.

    A new kind of curve gives the five abstract methods. The others have defaults that suit a curve
    in closed form.
    """

    columns: Indices  # the entries of theta
    stratum: Stratum
    # For each rate that is fitted, the variables in which the parameters change it.
    variables: Mapping[str, frozenset[str]]
    has_assumed_trend: bool  # one that no parameter changes
    start: Start | None = None  # if the prevalence is solved from one
    estimates_remission: bool = False

    # What the formula describes, in words.
    subject = "incidence"
    # What to try when the curves miss the data.
    advice = "Try a more flexible shape"
    # Whether the shares come from quadrature, whose grid must be checked.
    has_grid = False
    # Whether a parameter may move a kink of a rate between the grid's nodes.
    may_move_kinks = False
    # Whether a user's function makes the model, so that any of its rates may change later.
    is_users_function = False

    @property
    def trend(self) -> Trend:
        if any("time" in variables for variables in self.variables.values()):
            return "estimated"
        return "assumed" if self.has_assumed_trend else "none"

    @property
    def formulas(self) -> Sequence[ParsedFormula]:
        """Those that describe it, if any do."""
        return ()

    @property
    def is_history(self) -> bool:
        """Whether incidence is estimated by calendar time, for all ages alike."""
        return self.start is not None and self.variables["incidence"] & TIME_SCALES == {"time"}

    @property
    def can_miss_an_onset(self) -> bool:
        """Whether a spline must follow the log odds, which fall without bound towards an onset."""
        return False

    @abstractmethod
    def model(self, theta: Array) -> IllnessDeath:
        """The rates for a single theta."""

    @abstractmethod
    def shares(self, theta: Array, family: int = 1) -> Array:
        """The shares of the states at the points, as (set, point, state).

        If the thetas come in runs of `family` that barely differ, some work can be shared.
        """

    @abstractmethod
    def rate(self, name: str, age: Array, time: Array | None) -> OfTheta:
        """The incidence, or another rate that is fitted."""

    @abstractmethod
    def prevalence(self, near: Array, age: Array, time: Array | None) -> OfTheta:
        """Accurate for the thetas around `near`."""

    @abstractmethod
    def scale_of(self, name: str) -> ScaleName:
        """The scale for Wald limits of the prevalence or of a rate."""

    def net_incidence(self, age: Array, time: Array | None) -> NetIncidence:
        """What the rise of prevalence says of incidence, before mortality is allowed for."""
        raise IdmError("excess_mortality needs a fit from fit_prevalence.")

    def predict(self, theta: Array, family: int = 1) -> Array:
        """What each of the stratum's sources would see, as (set, cell)."""
        shares, cells, first = self.shares(theta, family), [], 0
        for source in self.stratum.sources:
            own, first = shares[:, first : first + len(source.points)], first + len(source.points)
            predicted = source.predict(own, partial(self._rate_at, source.points, theta))
            cells.append(predicted.reshape(len(theta), -1))
        return joined(cells)

    def _rate_at(self, points: Points, theta: Array, name: str) -> Array:
        return self.rate(name, points.age, points.time)(theta)

    def refuse_impossible(self, name: str, theta: Array, age: Array, time: Array | None) -> None:
        """Refuse by name a rate that has no proper value at these ages."""
        return None

    def doubts(self, theta: Array, age: Array, time: Array | None) -> Iterator[str]:
        """Reasons to doubt the curves at the ages and times of the data."""
        return iter(())

    def assumptions(self) -> Iterator[str]:
        """What the curves take for granted beside the rates, as clauses."""
        return iter(())

    def sample_of_places(self) -> Place:
        """A few of the ages and times at which the rates matter."""
        return thinned(self.stratum.age, self.stratum.time, _SAMPLE)

    def fingerprint(self, theta: Array) -> Array:
        """Values of the user's functions, by which to see later whether these have changed."""
        age, time = self.sample_of_places()
        values = [np.empty(0)]
        for rate in self.model(theta)._rates:
            if rate.is_users_function or (self.is_users_function and rate.scales):
                values.append(rate.pointwise(time, age, (age - age.min()) / 2).ravel())
        return np.concatenate(values)

    @property
    def panels(self) -> int:
        """The size of the grid."""
        return 0

    @property
    def is_interpolated(self) -> bool:
        """Whether the shares at the points come from a lattice, which must be checked."""
        return False

    def on_finer_lattice(self, theta: Array) -> Self:
        """The same curves from nodes half as far apart, on a grid that suits this theta."""
        return self

    def halved(self) -> Self:
        """The same curves on a grid with twice the panels."""
        return self

    def resolved(self, thetas: Array) -> Self:
        """The same curves on a grid that is fine wherever one of these thetas bends a rate."""
        return self

    def reference(self, theta: Array) -> Self:
        """The same curves on a grid that is finer everywhere, and fine enough for this theta."""
        return self


Predictor = tuple[Parameters, Sequence[Curves]]


def at_ages(ages: Array) -> str:
    low, high = ages.min(), ages.max()
    return f"at age {low:g}" if low == high else f"at ages from {low:g} to {high:g}"
