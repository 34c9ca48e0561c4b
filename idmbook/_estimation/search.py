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
_HALVINGS = 4
_RIVAL_DISTANCE = 16
# An optimum this little lower in log-likelihood belongs in a 95% confidence region.
_RIVAL_MARGIN = 1.92


def find_optimum(
    curves: Curves, objective: Objective, start: Array, others: Array
) -> tuple[Curves, Local, Status, Array | None]:
    """The optimum for one data set, and the theta of a rival that fits about as well, if any.

    The `others` starts are tried on failure and, as it may have several optima, for a function.
    """
    local, status = _best(*_descend(curves, objective, start[None], _PRECISE))
    starts, rival = None, None
    if not curves.is_formula or status in (Status.STALLED, Status.UNIDENTIFIED):
        starts = others
    elif isinstance(curves, RateCurves) and len(start) > 3:
        # A flexible curve can explain one prevalence by early or by late onsets.
        starts = local.theta + np.random.default_rng(0).normal(0, 0.5, (8, len(start)))
    if starts is not None:
        ends, statuses = _descend(curves, objective, starts[: sets_at_once(local)], 1e-4, 60)
        proper = np.append(status, statuses) == Status.CONVERGED
        candidates = np.concatenate([local.theta, ends.theta])[proper]
        values = np.concatenate([local.value, ends.value])[proper]
        scouted, _ = _best(ends, statuses)
        if scouted.value[0] < local.value[0] - 1e-3:
            local, status = _best(*_descend(curves, objective, scouted.theta, _PRECISE))
        gap = candidates - local.theta
        far = np.einsum("bk,kl,bl->b", gap, local.information[0], gap) > _RIVAL_DISTANCE
        if (close := far & (values < local.value[0] + _RIVAL_MARGIN)).any():
            rival = candidates[close][values[close].argmin()]
    if np.isinf(local.value[0]):
        raise IdmError(
            "No starting point was found at which the data are possible: the model gives "
            "probability 0 to something that was observed, or the mortality needs more cases "
            "than it allows. Check the mortality and start_age=, or give a better start=."
        )
    if isinstance(curves, RateCurves):
        return *_on_verified_grid(curves, objective, start, local, status), rival
    return curves, local, status, rival


def _descend(
    curves: Curves, objective: Objective, starts: Array, tolerance: float, iterations: int = 400
) -> tuple[Local, Indices]:
    copies = objective[np.zeros(len(starts), dtype=np.intp)]
    return _minimise(curves, copies, starts, tolerance, iterations)


def _minimise(
    curves: Curves, objective: Objective, starts: Array, tolerance: float, iterations: int
) -> tuple[Local, Indices]:
    """Minimise, allowing for an optimum at which a change point lies on an observed age.

    The objective has a corner there, so its gradient is not zero and the search stalls beside it.
    """
    predict, scale = curves.probabilities, curves.scale
    local, status = minimise(predict, objective, starts, scale, tolerance, iterations)
    if not curves.change_points:
        return local, status
    ages = np.unique(curves.points.age)
    for k in curves.change_points:

        def pinned(theta: Array, k: int = k) -> Array:
            theta = theta.copy()
            theta[:, k] = ages[np.searchsorted((ages[1:] + ages[:-1]) / 2, theta[:, k])]
            return theta

        beside = np.abs(pinned(local.theta) - local.theta)[:, k] < 0.01
        if not len(stuck := np.flatnonzero((status == Status.STALLED) & beside)):
            continue
        subset, theta = objective[stuck], local.theta[stuck]
        rest, _ = minimise(
            lambda x: predict(pinned(x)), subset, theta, scale, tolerance, iterations
        )
        theta, steps = pinned(rest.theta), difference_steps(theta, rest.information, subset, scale)
        corner = linearise(predict, subset, theta, steps)
        other_side = linearise(predict, subset, theta, -steps)
        settled = (solve(rest.information, rest.score) * rest.score).sum(axis=1) < 1e-3
        proper = np.flatnonzero(settled & (corner.score[:, k] < 0) & (other_side.score[:, k] > 0))
        local.put(stuck[proper], corner.take(proper))
        status[stuck[proper]] = Status.CONVERGED
    return local, status


def _best(ends: Local, statuses: Indices) -> tuple[Local, Status]:
    """Among equally good ends, prefer a proper optimum, and then the earliest start."""
    rank = np.where(ends.value <= ends.value.min() + 1e-3, statuses > 0, 2).argmin()
    return ends.take(np.array([rank])), Status(statuses[rank])


def _on_verified_grid(
    curves: RateCurves, objective: Objective, start: Array, local: Local, status: Status
) -> tuple[RateCurves, Local, Status]:
    """Refine the grid and search again, until a much finer grid confirms the optimum."""
    for _ in range(8):
        theta = local.theta
        steps = difference_steps(theta, local.information, objective, curves.scale)
        try:
            reference = curves.reference(theta[0])
        except IdmError:  # the search has run to rates that cannot be integrated
            break
        exact = linearise(reference.probabilities, objective, theta, steps)
        if _same_optimum(local, exact, objective, status):
            return curves, local, status
        for curves in (*curves.refinements(theta[0]), reference):  # noqa: B020
            trial = linearise(curves.probabilities, objective, theta, steps)
            if _same_optimum(trial, exact, objective, status):
                break
        # An optimum that was an artefact of the grid is a poor start, so keep the first too.
        is_artefact = not exact.value[0] < local.value[0] + 1
        starts = np.vstack([theta, start]) if is_artefact or status else theta
        local, status = _best(*_descend(curves, objective, starts, _PRECISE))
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
    curves: Curves, objective: Objective, start: Array, halvings: int = _HALVINGS
) -> tuple[Local, Indices]:
    """The optima for many data sets, from one start near them all or from a start for each."""
    local, status = _minimise(curves, objective, start, _REPLICATE, 150)
    if isinstance(curves, RateCurves):
        finer = curves.halved()
        exact = finer.probabilities(local.theta)
        coarse = ~_agree(local.probabilities, exact, objective, _REPLICATE)
        resume = np.where(status[:, None] == Status.CONVERGED, local.theta, start)
        status[coarse & (status == Status.CONVERGED)] = Status.STALLED
        # A kink that moves between the nodes can mimic any failure, so give those a second try.
        failed = (
            (status != Status.CONVERGED) & (not curves.is_formula) & (halvings >= _HALVINGS - 1)
        )
        again = np.flatnonzero(
            (failed | (coarse & (status == Status.STALLED))) & np.isfinite(local.value)
        )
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
    """Starts from 1/20 to 20 times the user's and, for a start that saturates, far smaller."""
    spread = np.linspace(0.3, 3, 48)[:, None]
    # A fixed design, so that a fit never depends on chance.
    offset = spread * np.random.default_rng(0).uniform(-1, 1, (len(spread), len(start)))
    near = np.where(start == 0, offset * np.exp(-3 * spread[::-1]), start * np.exp(offset))
    return np.vstack([near, start / 10.0 ** np.arange(2, 7)[:, None]])


def sets_at_once(optimum: Local) -> int:
    """How many data sets to fit in step: enough to keep numpy busy, in bounded memory."""
    return int(np.clip(1e6 // optimum.jacobian[0].size, 1, 2000))
