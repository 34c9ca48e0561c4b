"""The incidence route: the parameters describe rates, and the forward model gives the shares."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from ..._errors import IdmError
from ..._forward.cohorts import accurate_grid, solve_cohorts
from ..._forward.grid import FINE_WIDTH, Grid, Start
from ..._forward.quadrature import BLOCK, GAUSS
from ..._forward.rate_set import RateSet
from ..._values.arrays import Array, Place, blockwise, thinned
from ..observations.stratum import Stratum
from .curves import Curves, OfTheta
from .durations import Survival, panel_ends
from .lattice import Lattice
from .size import require_memory

# The search starts on a coarse grid; its result is then checked on a fine one.
COARSE_WIDTH = 10.0
_COARSE_TOLERANCE = 1e-4
# Rates that add up to more than this over a life are in the wrong unit, and would need panels
# without end. A disease that kills within a week, or heals within a day, still passes.
_MOST_CUMULATIVE = {"excess mortality": 5_000, "remission": 50_000}
_SAMPLE = 64
_COLUMNS_IN_A_SOLVE = 10
_MOST_NODES_AT_ONCE = 2_500_000  # some 20 MB an array


class Layout(NamedTuple):
    """Where, and on which coarse grid, the prevalence equation is solved for a stratum."""

    lattice: Lattice
    grid: Grid
    survival: Survival | None

    @classmethod
    def of(cls, rates: RateSet, stratum: Stratum, start: Start, halvings: int = 0) -> "Layout":
        lattice = Lattice.of(stratum.age, stratum.time if rates.uses_time else None, halvings)
        if lattice.weights is not None:
            # Its cohorts may set out before those of the data, and before a table of rates begins.
            with suppress(IdmError):
                return cls._on(lattice, rates, start)
        return cls._on(Lattice(stratum.age, stratum.time), rates, start)

    @classmethod
    def _on(cls, lattice: Lattice, rates: RateSet, start: Start) -> "Layout":
        where = lattice.age, lattice.time, start
        grid = _first_grid(rates, *where, COARSE_WIDTH)
        _refuse_absurd(for_grids(rates), grid)
        grid = grid.resolved(for_grids(rates), _COARSE_TOLERANCE)
        survival = Survival.of(rates, *where) if rates.mortality._uses_duration else None
        return cls(lattice, grid, survival)


def _first_grid(rates: RateSet, age: Array, time: Array | None, start: Start, width: float) -> Grid:
    if rates.mortality._uses_duration:
        ends = panel_ends(age)
        age, time = ends, None if time is None else time + (ends - age)
    return Grid.build(for_grids(rates), age, time, start, width)


def for_grids(rates: RateSet) -> RateSet:
    """The rates that the grid must resolve. A `Survival` takes care of durations."""
    return rates.without_mortality() if rates.mortality._uses_duration else rates


def _refuse_absurd(rates: RateSet, grid: Grid) -> None:
    middle = (grid.lower + grid.upper)[None, :, None] / 2
    where = grid.times(middle), middle
    excess = np.abs(rates.mortality._at(*where).slope)
    outflows = {"excess mortality": excess, "remission": rates.remission(*where)}
    for name, outflow in outflows.items():
        rate = np.broadcast_to(outflow, middle.shape).ravel()
        cumulative = np.bincount(grid.cohort, rate * (grid.upper - grid.lower))
        if cumulative.max(initial=0) > _MOST_CUMULATIVE[name]:
            raise IdmError(
                f"The {name} reaches {rate.max():,.0f} per person-year at age "
                f"{middle.flat[rate.argmax()]:.3g}, which no population has. Rates must be per "
                "person-year, not per 1,000 or 100,000, and not numbers of events."
            )


@dataclass(frozen=True, kw_only=True)
class SolvedCurves(Curves):
    """Curves for which the prevalence equation is solved from a start."""

    start: Start = field()
    lattice: Lattice
    grid: Grid  # to the lattice's nodes
    survival: Survival | None  # of the cases, if mortality depends on their duration
    states: bool = False  # whether the shares are of all who started, the dead included
    takes_batches: bool = True  # whether `model` accepts parameters shaped (1, 1, set)

    advice = (
        "Try a more flexible shape; if prevalence levels off or falls, allow for differential "
        "mortality or remission"
    )
    has_grid = True

    def rates(self, theta: Array) -> RateSet:
        return self.model(theta)._rates

    def shares(self, theta: Array, family: int = 1) -> Array:
        at_nodes = self._solve(theta, self.grid, self.states, family if self.takes_batches else 1)
        return self.lattice.at_points(at_nodes)

    def rate(self, name: str, age: Array, time: Array | None) -> OfTheta:
        ages, times = age[None, :, None], None if time is None else time[None, :, None]

        def work(rates: RateSet) -> Array:
            return rates[name](times, ages, strict=False)

        return lambda theta: self._for_each(theta, work, (1, len(age)), BLOCK // len(age))[..., 0]

    def prevalence(self, near: Array, age: Array, time: Array | None) -> OfTheta:
        rates, there = self.rates(near), self
        if self.survival is None:
            grid = accurate_grid(rates, age, time, self.start, states=False)
        else:
            grid = _first_grid(rates, age, time, self.start, FINE_WIDTH).resolved(for_grids(rates))
            survival = Survival.of(rates, age, time, self.start)
            there, grid = (
                replace(self, survival=survival),
                survival.accurate_grid(for_grids(rates), grid),
            )
        return lambda theta: there._solve(theta, grid, False)[..., 1]

    def _solve(self, theta: Array, grid: Grid, states: bool, family: int = 1) -> Array:
        shape = 3 if states else 2, len(grid.asked_panel)
        nodes = max(len(grid), 1) * len(GAUSS.nodes)
        if (
            not self.stratum.known._rates.mortality._needs_newton
            or family * nodes > _MOST_NODES_AT_ONCE
        ):
            family = 1  # nothing to share, or too much to hold
        # Most of a family's work is on one member, so several families fit into the cache.
        families_at_once = max(int(BLOCK / (nodes * np.sqrt(family))), 1)
        if family == 1:  # a wide design matrix takes longer to read than a few sets to solve
            shared = min(len(self.columns) // _COLUMNS_IN_A_SOLVE, _MOST_NODES_AT_ONCE // nodes)
            families_at_once = max(families_at_once, shared)

        def work(rates: RateSet) -> Array:
            if self.survival is None:
                return solve_cohorts(rates, grid, states=states, family=family)
            return self.survival.shares(for_grids(rates), grid)

        return self._for_each(theta, work, shape, family * families_at_once)

    def _for_each(
        self, theta: Array, work: Callable[[RateSet], Array], shape: tuple[int, ...], at_once: int
    ) -> Array:
        """`work` gives `shape` and a last axis of sets; the result has the axes reversed."""

        def together(block: Array) -> Array:
            batch = np.ascontiguousarray(block.T)[:, None, None]
            values, full = work(self.rates(batch)), (*shape, len(block))
            return (values if values.shape == full else np.broadcast_to(values, full)).T

        def alone(block: Array) -> Array:
            try:
                return np.broadcast_to(work(self.rates(block[0])), (*shape, 1)).T
            except (ValueError, ArithmeticError):  # the search has left the possible parameters
                return np.full((1, *shape[::-1]), np.nan)

        with np.errstate(all="ignore"):
            if self.takes_batches:
                return blockwise(together, at_once, theta)
            return blockwise(alone, 1, theta)

    def refuse_impossible(self, name: str, theta: Array, age: Array, time: Array | None) -> None:
        if name == "remission" and not self.estimates_remission:
            raise IdmError(
                "This fit takes remission as known. fit_joint estimates it from a formula, as in "
                'remission="1".'
            )
        rate = self.rates(theta)[name]
        if "duration" in rate.scales:
            raise IdmError(f"The {rate.name} depends on duration, and has no one value at an age.")
        rate(time, age)

    def assumptions(self) -> Iterator[str]:
        yield f"prevalence is {self.start.prevalence:g} at age {self.start.age:g}"
        if self.is_history:
            yield "incidence is the same at all ages, and changes only with calendar time"
        elif self.trend != "none":
            yield "the trend also held before the first survey"

    def sample_of_places(self) -> Place:
        middle = (self.grid.lower + self.grid.upper)[:, None] / 2
        time = self.grid.times(middle)
        return thinned(middle.ravel(), None if time is None else time.ravel(), _SAMPLE)

    @property
    def panels(self) -> int:
        return len(self.grid)

    @property
    def is_interpolated(self) -> bool:
        return self.lattice.halvings is not None

    def on_finer_lattice(self, theta: Array) -> Self:
        if self.lattice.halvings is None:
            return self
        layout = Layout.of(self.rates(theta), self.stratum, self.start, self.lattice.halvings + 1)
        require_memory(len(self.columns) * len(layout.grid) * len(GAUSS.nodes))
        return replace(self, **layout._asdict()).resolved(theta[None])

    def halved(self) -> Self:
        return replace(self, grid=self.grid.halved())

    def resolved(self, thetas: Array) -> Self:
        grid = self.grid
        for theta in thetas:
            with suppress(ValueError, ArithmeticError):  # an impossible theta needs no grid
                grid = grid.resolved(for_grids(self.rates(theta)))
        return replace(self, grid=grid)

    def reference(self, theta: Array) -> Self:
        rates, grid = for_grids(self.rates(theta)), self.grid.halved(FINE_WIDTH)
        _refuse_absurd(rates, grid)
        return replace(self, grid=grid.resolved(rates))
