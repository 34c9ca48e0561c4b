"""What all routes share: from a predictor to a checked fit."""

import numpy as np

from .._errors import IdmError, warn
from .intervals.uncertainty import Uncertainty
from .observations.grouping import StratifiedData
from .observations.sampling import Sampling
from .predictors.curves import Predictor
from .predictors.reach import find_reach
from .results.diagnostics import diagnose
from .results.fit import Fit
from .results.state import FittedState
from .solving.optima import find_optimum
from .solving.problem import Problem
from .solving.progress import showing_progress


def fit(predictor: Predictor, sampling: Sampling) -> Fit:
    parameters, curves = predictor
    problem = Problem(parameters, tuple(curves), sampling)
    _require_counts(problem)
    reaches, doubts = find_reach(curves)
    with showing_progress():
        solution, rival = find_optimum(problem)
        state = FittedState.of(Uncertainty(solution), reaches)
        messages = (
            *diagnose(state.uncertainty, reaches, rival),
            *dict.fromkeys(parameters.doubts),
            *doubts,
        )
    for message in messages:
        warn(message)
    strata = problem.strata
    data = StratifiedData.of(strata) if strata[0].labels else strata[0].table
    return Fit(state, data, messages)


def _require_counts(problem: Problem) -> None:
    free = sum(source.informative_counts(problem.curves[0].start) for source in problem.sources)
    if not free:
        raise IdmError("All rows lie at the start age, so they say nothing about incidence.")
    names = np.array(problem.parameters.names)[~problem.parameters.penalties.any(axis=0)]
    dispersion = problem.sampling.estimates_dispersion
    if len(names) + dispersion > free:
        raise IdmError(
            f"The data hold {free} informative counts, which cannot identify {len(names)} "
            f"parameters ({', '.join(names)}){' and a dispersion' * dispersion}. "
            "Use a model with fewer."
        )
