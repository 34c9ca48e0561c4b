"""Making sure that an optimum owes nothing to the grid and the lattice on which it was found."""

from dataclasses import replace

import numpy as np

from ..._errors import IdmError
from ..._values.arrays import Array, Mask
from ..observations.loss import Deviance
from .objective import Local
from .problem import Problem
from .restarts import PRECISE, best_of
from .scoring import Status, dot, scoring_step
from .smoothness import smoothed
from .solution import Solution, descend

_GRID_ERROR = 1e-8  # in squared standard errors
# Likewise. It is 0.003 standard errors; a lattice gains less from each halving than a grid.
_LATTICE_ERROR = 1e-5
_REFINEMENTS = 8
# A failed search that needs this many times the panels has sent a rate towards infinity.
_RUNAWAY = 100
_QUADRATURE_NOISE = 1e-10  # in a share
# The noise of differenced slopes grows with the residuals, by this share of the objective.
_NOISE_OF_MISFIT = 0.01


def agree(p: Array, exact: Array, loss: Deviance, tolerance: float) -> Mask:
    """Whether the integration error is negligible beside the sampling error."""
    error = np.maximum(np.abs(p - exact) - _QUADRATURE_NOISE, 0)
    squares = loss.n * error**2 / np.maximum(exact, _QUADRATURE_NOISE)
    return np.asarray(squares.sum(axis=1) < tolerance)


def verified(found: Solution, first: Array) -> Solution:
    """Refine the lattice and search again, until one twice as fine confirms the optimum."""
    found = _on_verified_grid(found, first)
    while any(curves.is_interpolated for curves in found.problem.curves):
        try:
            refined = _on_finer_lattice(found, first)
        except IdmError:
            if found.converged[0]:  # the model is too large, as the message says
                raise
            return _stalled(found)
        if refined is None:
            break
        found = _on_verified_grid(refined, first)
    return found


def _on_finer_lattice(found: Solution, first: Array) -> Solution | None:
    """The optimum there; None if it is the same."""
    theta = found.local.theta
    finer = found.problem.on_finer_lattice(theta[0])
    exact = found.objective.on(finer).linearise(theta, found.local.steps)
    if _same_optimum(found.local, exact, found, _LATTICE_ERROR):
        return None
    return smoothed(_searched_again(found, finer, exact, first), PRECISE)


def _on_verified_grid(found: Solution, first: Array) -> Solution:
    """Refine the grid and search again, until a much finer grid confirms the optimum."""
    for _ in range(_REFINEMENTS):
        try:
            refined = _refined(found, first)
        except IdmError:  # the search has run to rates that cannot be integrated
            break
        if refined is None:
            return found
        found = refined
    return _stalled(found)


def _stalled(found: Solution) -> Solution:
    return replace(found, status=np.maximum(found.status, Status.STALLED))


def _refined(found: Solution, first: Array) -> Solution | None:
    """The optimum on the cheapest grid that does as well as the reference; None if its own does."""
    objective, theta, steps = found.objective, found.local.theta, found.local.steps
    reference = found.problem.regridded(lambda curves: curves.reference(theta[0, curves.columns]))
    if not found.converged[0] and _panels(reference) > _RUNAWAY * _panels(found.problem):
        return None
    exact = objective.on(reference).linearise(theta, steps)
    if _same_optimum(found.local, exact, found):
        return None
    resolved = found.problem.regridded(lambda curves: curves.resolved(theta[:, curves.columns]))
    for problem in (resolved, resolved.halved()):
        if _same_optimum(objective.on(problem).linearise(theta, steps), exact, found):
            break
    else:
        problem = reference
    return _searched_again(found, problem, exact, first)


def _panels(problem: Problem) -> int:
    return sum(curves.panels for curves in problem.curves)


def _searched_again(found: Solution, problem: Problem, exact: Local, first: Array) -> Solution:
    # An optimum that was an artefact of the grid is a poor start, so keep the first too.
    is_sound = found.converged[0] and exact.value[0] < found.local.value[0] + 1
    starts = found.local.theta if is_sound else np.vstack([found.local.theta, first])
    return best_of(descend(found.objective.on(problem), starts, PRECISE))


def _same_optimum(
    local: Local, exact: Local, found: Solution, tolerance: float = _GRID_ERROR
) -> bool:
    """Whether a grid gives the exact predictions and, for a proper optimum, its place.

    Where a parameter moves a kink, the predictions can be right while their slopes are not.
    """
    gap = local.score - exact.score
    shift = dot(gap, scoring_step(exact.information, gap))[0]
    in_place = shift < tolerance + _GRID_ERROR * _NOISE_OF_MISFIT * exact.value[0]
    has_no_place = found.status[0] in (Status.UNBOUNDED, Status.UNIDENTIFIED)
    same = agree(local.predictions, exact.predictions, found.objective.loss, tolerance)[0]
    return bool(same and (in_place or has_no_place))
