"""Families of incidence and prevalence curves, indexed by a parameter vector theta.

Everything here takes many thetas at once, one a row.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from .._arrays import Array, blockwise
from .._errors import IdmError
from .._forward.cohorts import accurate_grid, solve
from .._forward.grid import FINE_WIDTH, Grid, Start
from .._forward.model import IllnessDeath
from .._forward.quadrature import BLOCK, GAUSS
from .._forward.rate_set import RateSet
from .._tables import PrevalenceData, StateData
from .formula import Design

# From thetas to one row of values each.
Quantity = Callable[[Array], Array]


class FittedRate:
    """A fitted incidence as a rate. One that does not depend on time ignores a time given."""

    def __init__(self, family: str, uses_time: bool, at: Callable[..., Array]) -> None:
        self._family, self._at = family, at
        self._scales = ("time", "age") if uses_time else ("age",)

    def __call__(self, *where: ArrayLike) -> Array:
        if not len(self._scales) <= len(where) <= 2:
            raise IdmError(f"This fitted incidence is a function of ({', '.join(self._scales)}).")
        *time, age = np.broadcast_arrays(*(np.asarray(x, dtype=float) for x in where))
        return self._at(age, time[0] if time else None)

    def __repr__(self) -> str:
        return f"<fitted incidence: {self._family}>"


class Points(NamedTuple):
    """Where the rows of a table are evaluated: at one age each, or at several to be averaged."""

    age: Array
    time: Array | None
    weights: Array

    @classmethod
    def of(cls, data: PrevalenceData | StateData, average: bool = False) -> "Points":
        if not average or data.width is None:
            return cls(data.age, data.time, np.ones(1))
        ages = GAUSS.points(data.age - data.width / 2, data.age + data.width / 2).T.ravel()
        times = None if data.time is None else np.repeat(data.time, len(GAUSS.nodes))
        return cls(ages, times, GAUSS.weights)

    def by_row(self, shares: Array) -> Array:
        """From (theta, point, state) to (theta, row, state)."""
        if len(self.weights) == 1:
            return shares
        return self.weights @ shares.reshape(len(shares), -1, len(self.weights), shares.shape[-1])


@dataclass(frozen=True, kw_only=True)
class Family:
    names: tuple[str, ...]
    basis: Array  # the user's parameters are basis @ theta
    scale: Array  # the typical size of each entry of theta
    label: str
    uses_time: bool  # whether the part that is fitted does
    is_formula: bool
    points: Points
    change_points: tuple[int, ...] = ()  # the parameters that are ages at which a rate changes


@dataclass(frozen=True, kw_only=True)
class RateCurves(Family):
    """The parameters describe rates, and the forward model gives the probabilities."""

    model: Callable[[Array], IllnessDeath]
    takes_batches: bool  # whether `model` accepts parameters shaped (1, 1, set)
    start: Start
    states: bool
    grid: Grid

    def rates(self, theta: Array) -> RateSet:
        rates, cuts = self.model(theta)._rates, tuple(theta[k] for k in self.change_points)
        return replace(rates, cuts=cuts) if cuts else rates

    def _evaluate(
        self, theta: Array, work: Callable[[RateSet], Array], shape: tuple[int, ...], size: int
    ) -> Array:
        """`work` for each theta; it gives `shape` and a last axis of sets, from `size` nodes."""

        def together(block: Array) -> Array:
            result = work(self.rates(np.ascontiguousarray(block.T)[:, None, None]))
            return np.broadcast_to(result, (*shape, len(block))).T

        def alone(block: Array) -> Array:
            try:
                return np.broadcast_to(work(self.rates(block[0])), (*shape, 1)).T
            except (ValueError, ArithmeticError):  # the search has left the possible parameters
                return np.full((1, *shape[::-1]), np.nan)

        with np.errstate(all="ignore"):
            if self.takes_batches:
                return blockwise(together, BLOCK / max(size, 1), theta)
            return blockwise(alone, 1, theta)

    def _shares(self, theta: Array, grid: Grid, states: bool) -> Array:
        shape = 3 if states else 2, len(grid.asked_panel)
        nodes = len(grid) * len(GAUSS.nodes)
        return self._evaluate(theta, lambda rates: solve(rates, grid, states=states), shape, nodes)

    def probabilities(self, theta: Array) -> Array:
        return self.points.by_row(self._shares(theta, self.grid, self.states))

    def incidence(self, age: Array, time: Array | None) -> Quantity:
        ages, times = age[None, :, None], None if time is None else time[None, :, None]

        def work(rates: RateSet) -> Array:
            return rates.incidence(times, ages, strict=False)

        return lambda theta: self._evaluate(theta, work, (1, len(age)), len(age))[..., 0]

    def prevalence(self, near: Array, age: Array, time: Array | None) -> Quantity:
        grid = accurate_grid(self.rates(near), age, time, self.start, states=False)
        return lambda theta: self._shares(theta, grid, False)[..., 1]

    def halved(self) -> Self:
        return replace(self, grid=self.grid.halved())

    def reference(self, theta: Array) -> Self:
        """The same family on a grid that is finer everywhere, and fine enough for this theta."""
        return replace(self, grid=self.grid.halved(FINE_WIDTH).resolved(self.rates(theta)))

    def refinements(self, theta: Array) -> tuple[Self, Self]:
        """Cheaper grids that may do as well as the reference."""
        resolved = self.resolved(theta[None])
        return resolved, resolved.halved()

    def resolved(self, thetas: Array) -> Self:
        """The same family on a grid that is fine wherever one of these thetas bends a rate."""
        grid = self.grid
        for theta in thetas:
            with suppress(ValueError, ArithmeticError):  # an impossible theta needs no grid
                grid = grid.resolved(self.rates(theta))
        return replace(self, grid=grid)


@dataclass(frozen=True, kw_only=True)
class LogitCurves(Family):
    """The parameters describe the logit of prevalence, and the prevalence equation incidence."""

    design: Design
    known: IllnessDeath  # holds the mortality and the remission

    @cached_property
    def _terms(self) -> Array:
        return self.design(self.points.age, self.points.time) @ self.basis

    def probabilities(self, theta: Array) -> Array:
        logit = theta @ self._terms.T
        return self.points.by_row(expit(np.stack([-logit, logit], axis=-1)))

    def prevalence(self, near: Array, age: Array, time: Array | None) -> Quantity:
        terms = self.design(age, time) @ self.basis
        return lambda theta: expit(theta @ terms.T)

    def net_incidence(
        self, age: Array, time: Array | None
    ) -> Callable[[Array], tuple[Array, Array]]:
        """Prevalence, and the incidence that would produce it under non-differential mortality."""
        shift = np.array([[0.0], [-1.0], [1.0]]) / 1024
        here, before, after = self.design(age + shift, None if time is None else time + shift)
        jumps = np.abs((before - 2 * here + after) @ self.basis).max(axis=1) > 0.01
        if jumps.any():
            raise IdmError(
                f'The formula "{self.design.formula}" jumps at age {age[jumps][0]:g}, so '
                "prevalence has no slope there. The plug-in route needs a smooth formula."
            )
        terms, change = here @ self.basis, (after - before) * 512 @ self.basis
        remission = self.known._rates.remission(time, age)

        def at(theta: Array) -> tuple[Array, Array]:
            logit = theta @ terms.T
            p = expit(logit)
            return p, p * (theta @ change.T) + remission * np.exp(np.minimum(logit, 700))

        return at

    def incidence(self, age: Array, time: Array | None) -> Quantity:
        net, mortality = self.net_incidence(age, time), self.known._rates.mortality._at(time, age)

        def plug_in(theta: Array) -> Array:
            p, incidence = net(theta)
            return incidence + mortality.term(p)

        return plug_in

    def _plug_in(self, theta: Array, age: Array, time: Array | None) -> Array:
        plug_in = self.incidence(age.ravel(), None if time is None else time.ravel())
        return plug_in(theta[None]).reshape(age.shape)

    def model(self, theta: Array) -> IllnessDeath:
        at = partial(self._plug_in, theta)
        uses_time = self.uses_time or self.known._rates.uses_time
        return replace(self.known, incidence=FittedRate(self.label, uses_time, at))


Curves = RateCurves | LogitCurves
