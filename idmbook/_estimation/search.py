"""Finding optima, and making sure that they owe nothing to the integration grid."""

import numpy as np

from .._arrays import Array, Indices, Mask
from .._errors import IdmError
from .curves import Curves, RateCurves
from .objective import Objective, total
from .optimiser import Local, Status, difference_steps, linearise, minimise, solve

# Squared distances in standard errors. A replicate needs fewer digits than the estimate itself.
_PRECISE = 1e-12
_REPLICATE = 1e-5
_GRID_ERROR = 1e-8


def find_optimum(
    curves: Curves, objective: Objective, start: Array, others: Array
) -> tuple[Curves, Local, Status]:
    """The optimum for one data set.

    The `others` starts are tried on failure and, as it may have several optima, for a function.
    """

    def best_of(starts: Array, tolerance: float, iterations: int = 400) -> tuple[Local, Status]:
        copies = objective[np.zeros(len(starts), dtype=np.intp)]
        local, status = minimise(
            curves.probabilities, copies, starts, curves.scale, tolerance, iterations
        )
        # Among equally good ends, prefer a proper optimum, and then the earliest start.
        rank = np.where(local.value <= local.value.min() + 1e-3, status > 0, 2).argmin()
        return local.take(np.array([rank])), Status(status[rank])

    first = start[None]
    local, status = best_of(first, _PRECISE)
    is_function = isinstance(curves, RateCurves) and not curves.is_log_linear
    if is_function or status in (Status.STALLED, Status.UNIDENTIFIED):
        scouted, _ = best_of(others, 1e-4, iterations=60)
        if scouted.value[0] < local.value[0] - 1e-3:
            local, status = best_of(scouted.theta, _PRECISE)
    if np.isinf(local.value[0]):
        raise IdmError(
            "No starting point was found at which the data are possible: the model gives "
            "probability 0 to something that was observed, or the mortality needs more cases "
            "than it allows. Check the mortality and start_age=, or give a better start=."
        )
    if not isinstance(curves, RateCurves):
        return curves, local, status
    for _ in range(8):
        theta = local.theta
        steps = difference_steps(theta, local.information, objective, curves.scale)
        try:
            reference = curves.reference(theta[0])
        except IdmError:  # the search has run to rates that cannot be integrated
            return curves, local, max(status, Status.STALLED)
        exact = linearise(reference.probabilities, objective, theta, steps)
        if _same_optimum(local, exact, objective, status):
            return curves, local, status
        for curves in (*curves.refinements(theta[0]), reference):  # noqa: B020
            trial = linearise(curves.probabilities, objective, theta, steps)
            if _same_optimum(trial, exact, objective, status):
                break
        local, status = best_of(np.concatenate([theta, first]), _PRECISE)
    return curves, local, max(status, Status.STALLED)


def _same_optimum(local: Local, exact: Local, objective: Objective, status: Status) -> bool:
    """Whether a grid gives the exact probabilities and, for a proper optimum, its place.

    Where a parameter moves a kink, the probabilities can be right while their slopes are not.
    """
    gap = local.score - exact.score
    shift = (gap * solve(exact.information, gap)).sum()
    in_place = shift < _GRID_ERROR * (1 + 0.01 * exact.value[0])
    agree = _agree(local.probabilities, exact.probabilities, objective, _GRID_ERROR)[0]
    return bool(agree and (in_place or status in (Status.UNBOUNDED, Status.UNIDENTIFIED)))


def find_optima(
    curves: Curves, objective: Objective, start: Array, halvings: int = 4
) -> tuple[Local, Indices]:
    """The optima for many data sets, from one start near them all or from a start for each."""
    local, status = minimise(curves.probabilities, objective, start, curves.scale, _REPLICATE, 150)
    if isinstance(curves, RateCurves):
        finer = curves.halved()
        exact = finer.probabilities(local.theta)
        coarse = ~_agree(local.probabilities, exact, objective, _REPLICATE)
        resume = np.where(status[:, None] == Status.CONVERGED, local.theta, start)
        status[coarse & (status == Status.CONVERGED)] = Status.STALLED
        # A kink that moves between the nodes can mimic any kind of failure.
        suspect = status == Status.STALLED if curves.is_log_linear else status != Status.CONVERGED
        again = np.flatnonzero(suspect & np.isfinite(local.value))
        if halvings and len(again):
            refined, status[again] = find_optima(
                finer, objective[again], resume[again], halvings - 1
            )
            local.put(again, refined)
    return local, status


def _agree(p: Array, exact: Array, objective: Objective, tolerance: float) -> Mask:
    """Whether the integration error is negligible beside the sampling error."""
    error = np.maximum(np.abs(p - exact) - 1e-10, 0)
    return total(objective.n * error**2 / np.maximum(exact, 1e-10)) < tolerance


def scattered(start: Array) -> Array:
    """Starts around the user's, ever further away: each parameter from 1/20 to 20 times it."""
    spread = np.linspace(0.3, 3, 48)[:, None]
    # A fixed design, so that a fit never depends on chance.
    offset = spread * np.random.default_rng(0).uniform(-1, 1, (len(spread), len(start)))
    return np.where(start == 0, offset * np.exp(-3 * spread[::-1]), start * np.exp(offset))


def sets_at_once(optimum: Local) -> int:
    """How many data sets to fit in step: enough to keep numpy busy, in bounded memory."""
    return int(np.clip(1e6 // optimum.jacobian[0].size, 1, 2000))
