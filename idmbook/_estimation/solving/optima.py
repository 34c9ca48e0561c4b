"""The whole search: thorough for the data, and quick for many data sets like them."""

from dataclasses import replace

import numpy as np

from ..._errors import IdmError
from ..._values.arrays import Array
from .grid_check import agree, verified
from .objective import Objective
from .problem import Problem
from .restarts import PRECISE, restarted, restarted_each
from .scoring import NEAR, Status
from .smoothness import smoothed
from .solution import Solution, descend

# A replicate needs fewer digits than the estimate itself.
_REPLICATE, _REPLICATE_ITERATIONS = 1e-5, 150
_PATIENCE, _STIFFENING = 20, 1e7  # steps, and the factor on the first weights after them
_HALVINGS = 4
# A kink that moves between the nodes can mimic any failure, so failures get this many finer grids.
_SECOND_TRIES = 2


def find_optimum(problem: Problem) -> tuple[Solution, Array | None]:
    """The optimum for the data, and the theta of a rival that fits about as well, if any."""
    objective = Objective.of(problem, problem.loss())
    first = _best_start(objective)
    found, rival = restarted(_first_search(objective, first))
    if np.isinf(found.local.value[0]):
        raise IdmError(
            "No starting point was found at which the data are possible: the model gives "
            "probability 0 to something that was observed, or the mortality needs more cases "
            "than it allows. Check the mortality and start_age=, or give a better start=."
        )
    found = smoothed(found, PRECISE)
    return verified(found, first) if problem.has_grid else found, rival


def _first_search(objective: Objective, first: Array) -> Solution:
    """A spline in time that is carried back through whole lives can lose the search in wild curves.

    It then starts again from nearly straight ones, which the choice of smoothness lets bend.
    """
    if not objective.problem.parameters.is_penalised:
        return descend(objective, first, PRECISE)
    found = descend(objective, first, NEAR, _PATIENCE)
    if found.converged[0]:
        return found
    stiff = replace(objective.penalty, weights=_STIFFENING * objective.penalty.weights)
    return descend(replace(objective, penalty=stiff), first, NEAR)


def _tolerance(problem: Problem, final: float) -> float:
    """Under a penalty's first weights, an optimum is only a start for choosing better ones."""
    return NEAR if problem.parameters.is_penalised else final


def _best_start(objective: Objective) -> Array:
    candidates = objective.problem.parameters.starts.first
    if len(candidates) == 1:
        return candidates
    values = objective.loss.value(objective.problem.predict(candidates))
    return candidates[[int(np.nan_to_num(values, nan=np.inf).argmin())]]


def find_optima(
    objective: Objective,
    start: Array,
    *,
    thorough: bool = False,
    halvings: int = 0,
    resume: Array | None = None,
) -> Solution:
    """The optima for many data sets, from one start near them all or else where each resumes."""
    begin = start if resume is None else resume
    found = descend(
        objective, begin, _tolerance(objective.problem, _REPLICATE), _REPLICATE_ITERATIONS
    )
    if thorough:
        found = restarted_each(found, _REPLICATE)
    found = smoothed(found, _REPLICATE)
    if not objective.problem.has_grid:
        return found
    local, converged = found.local, found.converged
    finer = objective.problem.on_finer_lattice(start[0]).halved()
    too_coarse = ~agree(local.predictions, finer.predict(local.theta), objective.loss, _REPLICATE)
    found.status[too_coarse & converged] = Status.STALLED
    doubtful = too_coarse & (found.status == Status.STALLED)
    if finer.curves[0].may_move_kinks and halvings < _SECOND_TRIES:
        doubtful |= ~converged
    again = np.flatnonzero(doubtful & np.isfinite(local.value))
    if len(again) and halvings < _HALVINGS:
        resume = np.where(converged[:, None], local.theta, begin)
        subset = found.objective[again].on(finer)
        found.put(again, find_optima(subset, start, halvings=halvings + 1, resume=resume[again]))
    return found
