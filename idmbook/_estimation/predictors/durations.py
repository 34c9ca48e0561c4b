"""Keiding's formula in a likelihood, for mortality that depends on the duration of the disease.

Let F(y) be the share of a cohort that would have fallen ill by age y if nobody died, and K(y) the
chance that a case with onset at y outlives its excess mortality until age a. Then Keiding's
equation (eq-infections-odds) says that the healthy are to the diseased as 1 - F(a) is to the
integral of K dF. The ordinary solver gives F for any parameters. K has none, so it is found once,
and the integral becomes a matrix.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial import chebyshev
from scipy.sparse import csr_array

from ..._errors import IdmError
from ..._forward.cohorts import solve_cohorts
from ..._forward.grid import FINE_WIDTH, Grid, Start
from ..._forward.keiding import excess_since, require_durations
from ..._forward.quadrature import PROBE, Panels, integral_and_error, probe_points, subdivide
from ..._forward.rate_set import RateSet
from ..._values.arrays import Array, Indices, Mask

_WIDTH = 10.0  # years, of the first pieces of K; being an integral, it has no narrow peaks
_TOLERANCE = 1e-7  # years
# Within a panel, F is the polynomial through these points, of which two are the panel's ends.
_POINTS = chebyshev.chebpts2(7)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, len(_POINTS) - 1))
_TO_SLOPES = chebyshev.chebder(_TO_SERIES)
_STEPS = len(_POINTS) - 1
_MOST_CUTS = 200  # with more ages than this, panels end at whole years and not at each age
_ACCURATE, _HALVINGS = 1e-8, 6
_AGES_AT_ONCE, _REMEMBERED = 500, 2
# Under this tolerance, only a jump or a kink of the excess leaves panels this narrow, in years.
_JUMP_TOLERANCE, _NARROW = 1e-13, 1e-3
_MOST_STEPS = 200  # more are the noise of a function, and not its shape
# The solver's share of the healthy stops falling at 1e-150. Below this it is not to be trusted,
# which matters unless the cases outnumber the healthy beyond all rounding.
_FEWEST_HEALTHY, _ALL_ILL = 1e-149, 1e16


@dataclass(frozen=True)
class Survival:
    """K for each asked age, with -log K as polynomials on pieces of the duration a - y."""

    age: Array
    pieces: Panels  # in order; their parent is the asked age
    series: Array  # (Chebyshev coefficient, piece)
    _known: dict[int, "_Sums"] = field(default_factory=dict)  # by the id of a grid, which it keeps

    @classmethod
    def of(cls, rates: RateSet, age: Array, time: Array | None, start: Start) -> Self:
        require_durations(rates, start.prevalence != 0)
        longest = np.maximum(age - start.age, 0)
        oldest = age.argmax()
        steps = _steps(rates, age[oldest], None if time is None else time[oldest], longest[oldest])
        edges = np.union1d(np.arange(0, longest[oldest] + _WIDTH, _WIDTH), steps)
        asked, edge = np.nonzero(edges[:-1] < longest[:, None])
        first = Panels(asked, edges[edge], np.minimum(edges[edge + 1], longest[asked]))
        found: list[Array] = [np.empty((len(PROBE.nodes), 0))]

        def judge(pieces: Panels) -> tuple[Array, Array]:
            """Where in `found` each piece's values are kept, and its error."""
            duration = PROBE.points(pieces.lower, pieces.upper)
            line = np.tile(first.parent[pieces.parent], len(duration))
            birth = None if time is None else (time - age)[line]
            onset = age[line] - duration.ravel()
            excess = excess_since(rates, birth, onset, duration.ravel(), _TOLERANCE, steps)
            before = sum(block.shape[1] for block in found)
            found.append(excess.reshape(duration.shape))
            # K itself must be smooth to be integrated, and its logarithm for a tiny K to be right.
            width, forms = pieces.upper - pieces.lower, (np.exp(-found[-1]), found[-1])
            error = np.maximum(*(integral_and_error(form, width)[1] for form in forms))
            return before + np.arange(len(error), dtype=float), error

        pieces, position = subdivide(judge, first.lower, first.upper, _TOLERANCE)
        line = first.parent[pieces.parent]
        order = np.lexsort((pieces.lower, line))
        series = PROBE.to_series @ np.hstack(found)[:, position[order].astype(np.intp)]
        return cls(age, Panels(line[order], pieces.lower[order], pieces.upper[order]), series)

    def shares(self, rates: RateSet, grid: Grid) -> Array:
        """As `solve_cohorts` gives them, from the rates without their mortality."""
        sums = self._known.get(id(grid))
        if sums is None or sums.grid is not grid:
            for old in list(self._known)[:-_REMEMBERED]:
                del self._known[old]
            sums = self._known[id(grid)] = self._sums(grid)
        never_ill, ever_ill = solve_cohorts(rates, sums.at_points, states=False)
        first = np.arange(len(ever_ill)) // len(_POINTS) * len(_POINTS)
        # The rise of F since the panel began, in a form that keeps its digits at F near 0 and 1.
        onsets = ever_ill * never_ill[first] - ever_ill[first] * never_ill
        healthy = np.maximum(sums.at_ages @ never_ill, 0)
        healthy[sums.at_start] = 1
        cases = np.maximum(sums.cases @ onsets, 0)
        healthy[(healthy < _FEWEST_HEALTHY) & (cases < _ALL_ILL * healthy)] = np.nan
        return np.asarray(np.array([healthy, cases]) / (healthy + cases))

    def accurate_grid(self, rates: RateSet, grid: Grid) -> Grid:
        """The grid, halved until that no longer changes the shares."""
        for _ in range(_HALVINGS):
            finer = grid.halved()
            if (np.abs(self.shares(rates, grid) - self.shares(rates, finer)) < _ACCURATE).all():
                break
            grid = finer
        return grid

    def _sums(self, grid: Grid) -> "_Sums":
        steps = grid.lower[:, None] + np.outer(grid.upper - grid.lower, (_POINTS + 1) / 2)
        parent = np.repeat(np.arange(len(grid)), _STEPS)
        at_points = grid.cut(Panels(parent, steps[:, :-1].ravel(), steps[:, 1:].ravel()))
        # A panel's first point is the end of the step before, or the cohort's start.
        asked = _STEPS * np.arange(len(grid))[:, None] + np.arange(-1, _STEPS)
        asked[grid.is_first, 0] = -1
        cohort = grid.cohort.repeat(len(_POINTS))
        at_points = replace(at_points, asked_cohort=cohort, asked_panel=asked.ravel())
        cases = csr_array((len(self.age), asked.size))
        for first in range(0, len(self.age), _AGES_AT_ONCE):
            cases += self._integrals(
                grid, np.arange(first, min(first + _AGES_AT_ONCE, len(self.age)))
            )
        line = np.unique(self.pieces.parent)  # at the start itself there is nothing to sum
        panel = _panel_at(grid, line, self.age[line])
        values = chebyshev.chebvander(_within(grid, panel, self.age[line]), _STEPS) @ _TO_SERIES
        at_ages = _matrix(grid, line, panel, values, len(self.age))
        return _Sums(grid, at_points, ~np.isin(np.arange(len(self.age)), line), at_ages, cases)

    def _integrals(self, grid: Grid, lines: Indices) -> csr_array:
        """Over stretches on which both K and F are polynomials."""
        own = slice(*self.pieces.parent.searchsorted([lines[0], lines[-1] + 1]))
        line, lower, upper = self.pieces.parent[own], self.pieces.lower[own], self.pieces.upper[own]
        # The panels that each piece overlaps, from that of its oldest onset to that of its latest.
        oldest, latest = (_panel_at(grid, line, self.age[line] - end) for end in (upper, lower))
        counts = latest - oldest + 1
        piece = np.repeat(np.arange(len(line)), counts)
        panel = np.arange(len(piece)) + (latest + 1 - np.cumsum(counts))[piece]
        line, lower, upper, age = line[piece], lower[piece], upper[piece], self.age[line[piece]]
        low, high = (np.clip(age - end[panel], lower, upper) for end in (grid.upper, grid.lower))
        duration = PROBE.points(low, high)
        place = 2 * (duration - lower) / (upper - lower) - 1
        survival = np.exp(-chebyshev.chebval(place, self.series[:, own][:, piece], tensor=False))
        slopes = chebyshev.chebvander(_within(grid, panel, age - duration), _STEPS - 1) @ _TO_SLOPES
        scale = 2 * (high - low) / (grid.upper - grid.lower)[panel]
        values = np.einsum("n,np,npk->pk", PROBE.weights, survival * scale, slopes)
        return _matrix(grid, line, panel, values, len(self.age))


class _Sums(NamedTuple):
    """Matrices from values at the points of a grid's panels to values at the asked ages."""

    grid: Grid
    at_points: Grid
    at_start: Mask  # the asked ages that lie in no panel
    at_ages: csr_array  # interpolates
    cases: csr_array  # from F to the integral of K dF


def _steps(rates: RateSet, age: float, time: float | None, longest: float) -> Array:
    """The durations at which the excess jumps or bends, at one age and time.

    They are mostly the same for all cases, so finding them once saves nearly all the work. Any
    that are missed here are still found for each case.
    """

    def judge(panels: Panels) -> tuple[Array, Array]:
        duration = probe_points(panels.lower, panels.upper)
        times = None if time is None else np.full_like(duration, time)
        excess = rates.mortality._at(times, np.full_like(duration, age), duration).slope
        return integral_and_error(excess + 0 * duration, panels.upper - panels.lower)

    # A jump between two panels would go unseen, so these end at no round duration.
    edges = np.append(np.arange(0, longest, FINE_WIDTH / np.sqrt(2)), longest)
    try:
        panels = subdivide(judge, edges[:-1], edges[1:], _JUMP_TOLERANCE)[0]
    except IdmError:  # too rough for so fine a search
        return np.empty(0)
    order = panels.lower.argsort()
    lower, width = panels.lower[order], (panels.upper - panels.lower)[order]
    # Panels narrow towards a jump from both sides, so the narrowest of each run marks it.
    runs = np.split(np.arange(len(width)), np.flatnonzero(np.diff(width < _NARROW)) + 1)
    narrowest = [run[width[run].argmin()] for run in runs if (width[run] < _NARROW).any()]
    steps = lower[narrowest][lower[narrowest] > _NARROW]
    return steps if len(steps) <= _MOST_STEPS else np.empty(0)


def panel_ends(age: Array) -> Array:
    """Where the panels for these ages end. Each costs as much as six, so there must be few."""
    return age if len(np.unique(age)) <= _MOST_CUTS else np.minimum(np.ceil(age), age.max())


def _panel_at(grid: Grid, line: Indices, age: Array) -> Indices:
    """The panel that holds each age, on the life line of an asked one."""
    # Complex numbers sort by real part, then by imaginary part: by cohort, then by age.
    panel = np.searchsorted(grid.cohort + 1j * grid.upper, grid.asked_cohort[line] + 1j * age)
    return np.minimum(panel, grid.asked_panel[line])


def _within(grid: Grid, panel: Indices, age: Array) -> Array:
    """From -1 at a panel's lower end to 1 at its upper one."""
    return 2 * (age - grid.lower[panel]) / (grid.upper - grid.lower)[panel] - 1


def _matrix(grid: Grid, line: Indices, panel: Indices, values: Array, lines: int) -> csr_array:
    """The values belong to a panel's points."""
    column = len(_POINTS) * panel[:, None] + np.arange(len(_POINTS))
    places = line.repeat(len(_POINTS)), column.ravel()
    return csr_array((values.ravel(), places), (lines, len(_POINTS) * len(grid)))
