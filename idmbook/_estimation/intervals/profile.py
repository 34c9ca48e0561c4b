"""Profile-likelihood limits for any function of the parameters.

A limit is the value at which the best fit that has this value is worse than the optimum by z² in
deviance. To find such a fit, the quantity is tied to a target by one more quadratic penalty. The
tie gives a little, but wherever the fit comes to rest is a point of the profile.
"""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from ..._values.arrays import Array, Indices, Mask
from ..solving.objective import Local, diagonal
from ..solving.problem import differentiate
from ..solving.restarts import steps_around
from ..solving.solution import Solution, descend
from .wald import Quantity

# How far the tie gives, as a share of the target's distance. A profile that bends back on itself
# needs a tighter one, so each further attempt has the next.
_SLACKS = (0.1, 0.1, 0.03, 0.03, 0.01, 0.01)
_FOUND = 5e-4  # the tolerance in z
_TIED_FIT, _ITERATIONS = 1e-7, 100
_TRIAL, _TRIAL_ITERATIONS = 1e-4, 40
_BETTER = 0.005  # in half the deviance: the gain by which another start refutes a limit
_TARGETS = 40  # tried in one search
_GROWTH, _FARTHEST = 3, 1e3  # of the target's distance: in one step, and in all
_NARROW = 1e-4  # the relative width at which a bracket, or the way to a bound, is used up
_MOST_DIRECTIONS = 6
_GRID_ERROR, _HALVINGS = 0.002, 3


@dataclass(frozen=True)
class _Tie:
    """Half the squared gap between a height and its target, times a stiffness.

    The height is one of the quantity's values, on its scale, measured outwards from its estimate.
    """

    quantity: Quantity
    which: Indices
    sign: Array
    origin: Array
    target: Array
    stiffness: Array

    def __getitem__(self, chosen: Indices | Mask) -> Self:
        arrays = (getattr(self, field.name)[chosen] for field in fields(self)[1:])
        return type(self)(self.quantity, *arrays)

    def _on_scale(self, own_theta: Array) -> Array:
        return self.quantity.scale.forward(self.quantity.of_columns(own_theta))

    def height(self, theta: Array) -> Array:
        values = self._on_scale(theta[:, self.quantity.columns])
        return np.asarray(self.sign * (values[np.arange(len(theta)), self.which] - self.origin))

    def value_at(self, height: Array) -> Array:
        return self.quantity.scale.backward(self.origin + self.sign * height)

    def added_to(self, local: Local) -> Local:
        own, each = self.quantity.columns, np.arange(len(local.theta))
        values, slopes = differentiate(self._on_scale, local.theta[:, own], local.steps[:, own])
        gap = self.origin + self.sign * self.target - values[each, self.which]
        slope = slopes[each, :, self.which]
        stiff_slope = self.stiffness[:, None] * slope
        local.value[:] += self.stiffness * gap**2 / 2
        local.score[:, own] += stiff_slope * gap[:, None]
        local.information[:, own[:, None], own] += stiff_slope[..., None] * slope[:, None]
        return local


@dataclass(frozen=True)
class _Limits:
    """Limits to be found, each with its own copy of an optimum."""

    optimum: Solution
    tie: _Tie
    z: Array
    inflation: Array
    steps: Array  # from the optimum to further starts: (limit, start, entry of theta)

    def __getitem__(self, chosen: Indices) -> Self:
        rest = (x[chosen] for x in (self.z, self.inflation, self.steps))
        return type(self)(self.optimum.take(chosen), self.tie[chosen], *rest)

    def tied_fit(self, start: Array, target: Array, slack: float, is_trial: bool) -> Local:
        # Beyond the Wald limit the tie keeps its stiffness, so that a farther target pulls harder.
        distance = np.where(self.tie.target > 0, np.minimum(target, self.tie.target), target)
        tie = replace(self.tie, target=target, stiffness=self.inflation / (slack * distance) ** 2)
        effort = (_TRIAL, _TRIAL_ITERATIONS) if is_trial else (_TIED_FIT, _ITERATIONS)
        return descend(self.optimum.objective.plus(tie), start, *effort).local

    def z_of(self, predictions: Array) -> Array:
        """The root of the rise in deviance; infinite for impossible predictions."""
        loss = self.optimum.objective.loss
        rise = loss.value(predictions) - loss.value(self.optimum.local.predictions)
        z: Array = np.sqrt(2 * np.maximum(rise, 0) / self.inflation)
        return np.where(np.isnan(z), np.inf, z)


def profile_limits(solution: Solution, axes: Array, quantity: Quantity, z: Array) -> Array:
    """Laid out as (side, data set, value); NaN where there is none, or none could be verified."""
    theta, scale = solution.local.theta, quantity.scale
    estimate = quantity(theta)
    limits = np.array([estimate, estimate])
    with np.errstate(all="ignore"):
        origin = scale.forward(estimate)
        margin = z[:, None] * quantity.standard_error(theta, axes) * scale.slope(estimate)
        steps = _steps_to_starts(solution, axes, z)
        wanted = np.argwhere(np.isfinite([origin, origin]))
        for first in range(0, len(wanted), solution.sets_at_once):
            side, dataset, which = wanted[first : first + solution.sets_at_once].T
            sign, target = 2.0 * side - 1, margin[dataset, which]
            tie = _Tie(quantity, which, sign, origin[dataset, which], target, 0 * target)
            rest = (x[dataset] for x in (z, solution.inflation, steps))
            limits[side, dataset, which] = _on_fine_grid(
                _Limits(solution.take(dataset), tie, *rest)
            )
    return limits


def _steps_to_starts(solution: Solution, axes: Array, z: Array) -> Array:
    """To twice the parameters' Wald limits, and wherever the predictor suspects other optima."""
    covariance = axes.swapaxes(1, 2) @ axes
    to_limits = z[:, None, None] * covariance / np.sqrt(diagonal(covariance))[..., None]
    # Any parameter of a user's function may lead off a plateau; a formula has none.
    is_function = len(solution.problem.parameters.starts.always) > 0
    far = 2 * to_limits[:, -(_MOST_DIRECTIONS if is_function else 1) :]
    steps = [far, -far, steps_around(solution)]
    starts = solution.problem.parameters.starts
    if len(starts.around):  # an optimum that is itself wild is a poor guide to tame curves
        steps.append(starts.first - solution.local.theta[:, None])
    return np.concatenate(steps, axis=1)


def _on_fine_grid(limits: _Limits, halvings: int = 0) -> Array:
    """The grid was verified at the optimum, and the curve at a limit may need a finer one."""
    found, theta = _verified(limits)
    objective = limits.optimum.objective
    if not objective.problem.has_grid:
        return found
    finer = objective.problem.on_finer_lattice(limits.optimum.local.theta[0]).halved()
    gap = limits.z_of(finer.predict(theta)) - limits.z_of(objective.problem.predict(theta))
    again = np.flatnonzero((np.abs(gap) > _GRID_ERROR) & np.isfinite(found))
    found[again] = np.nan
    if len(again) and halvings < _HALVINGS:
        refined = replace(limits, optimum=replace(limits.optimum, objective=objective.on(finer)))
        found[again] = _on_fine_grid(refined[again], halvings + 1)
    return found


def _verified(limits: _Limits) -> tuple[Array, Array]:
    """The limits and their thetas. A limit stands once no other start fits better at it."""
    theta, target = limits.optimum.local.theta.copy(), limits.tie.target.copy()
    target *= 1 + (_SLACKS[0] * limits.z) ** 2  # what the tie gives if the profile is a parabola
    found = np.full(len(target), np.nan)
    # Where the quantity lies flat, as a hinge does before its onset, only other starts can move it.
    flat = np.flatnonzero(~(target > 0))
    if len(flat):
        heights = [
            limits.tie[flat].height(theta[flat] + s) for s in limits.steps[flat].swapaxes(0, 1)
        ]
        target[flat] = np.nan_to_num(heights).max(axis=0) / 2
        found[flat] = limits.tie[flat].value_at(0 * target[flat])
    pending = np.flatnonzero(target > 0)
    if len(movable := np.intersect1d(flat, pending)):
        theta[movable] = _best_restart(
            limits[movable], theta[movable], target[movable], _SLACKS[0]
        )[0]
    for slack in _SLACKS:
        if not len(pending):
            break
        search = _search(limits[pending], theta[pending], target[pending], slack)
        found[pending], theta[pending], target[pending], is_final = search
        pending = pending[~is_final]
        if len(pending):
            theta[pending], refuted = _best_restart(
                limits[pending], theta[pending], target[pending], slack
            )
            pending = pending[refuted | np.isnan(found[pending])]
    found[pending] = np.nan
    return found, theta


def _best_restart(limits: _Limits, theta: Array, target: Array, slack: float) -> tuple[Array, Mask]:
    """The best tied fit from many starts, and whether it beats the one from theta."""
    others = limits.optimum.local.theta[:, None] + limits.steps
    starts = np.concatenate([theta[:, None], others], axis=1)
    owner = np.repeat(np.arange(len(theta)), starts.shape[1])
    ends, values = starts.reshape(len(owner), -1).copy(), np.empty(len(owner))
    for first in range(0, len(owner), limits.optimum.sets_at_once):
        block = slice(first, first + limits.optimum.sets_at_once)
        local = limits[owner[block]].tied_fit(ends[block], target[owner[block]], slack, True)
        ends[block], values[block] = local.theta, local.value
    by_start = values.reshape(len(theta), -1)
    refuted = by_start.min(axis=1) < by_start[:, 0] - _BETTER * limits.inflation
    best = ends.reshape(starts.shape)[np.arange(len(theta)), by_start.argmin(axis=1)]
    return np.where(refuted[:, None], best, theta), refuted


def _search(
    limits: _Limits, theta: Array, target: Array, slack: float
) -> tuple[Array, Array, Array, Mask]:
    """Move the target by secants until the tied fit has the wanted z.

    Gives the limits, their thetas and targets, and which are final: at a bound, or nowhere.
    """
    count, scale = len(target), limits.tie.quantity.scale
    found, is_final = np.full(count, np.nan), np.zeros(count, dtype=bool)
    inside, outside = np.zeros(count), np.full(count, np.inf)
    last_target, last_z = np.zeros(count), np.zeros(count)
    first_target, active = target.copy(), np.arange(count)
    estimate = limits.tie.value_at(np.zeros(count))
    bound = np.where(limits.tie.sign > 0, scale.high, scale.low)
    for _ in range(_TARGETS):
        own, k = limits[active], active
        local = own.tied_fit(theta[k], target[k], slack, False)
        z, height = own.z_of(local.predictions), own.tie.height(local.theta)
        is_inside = z < own.z
        inside[k[is_inside]], outside[k[~is_inside]] = target[k[is_inside]], target[k[~is_inside]]
        is_near = z < 2 * own.z
        theta[k[is_near]] = local.theta[is_near]

        hit = np.abs(z - own.z) < _FOUND
        found[k[hit]] = own.tie.value_at(height * own.z / z)[hit]
        left = np.abs(own.tie.value_at(height) - bound[k])
        at_bound = is_inside & ~hit & (left < _NARROW * np.abs(estimate[k] - bound[k]))
        found[k[at_bound]] = bound[k[at_bound]]
        lies_flat = ~(own.tie.target > 0) & (
            (height == 0) | (outside[k] < _NARROW * first_target[k])
        )
        found[k[lies_flat]] = estimate[k[lies_flat]]
        is_final[k] = at_bound | lies_flat | (inside[k] > _FARTHEST * first_target[k])
        jumps = outside[k] - inside[k] < _NARROW * inside[k]

        secant = target[k] + (own.z - z) * (target[k] - last_target[k]) / (z - last_z[k])
        last_target[k], last_z[k] = target[k], z
        upper = np.minimum(outside[k], _GROWTH * target[k])
        fallback = np.where(np.isinf(outside[k]), upper, (inside[k] + upper) / 2)
        following = np.where((inside[k] < secant) & (secant < upper), secant, fallback)
        goes_on = ~(hit | is_final[k] | jumps)
        active = k[goes_on]
        target[active] = following[goes_on]
        if not len(active):
            break
    return found, theta, target, is_final
