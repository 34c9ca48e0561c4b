"""Fisher scoring with Levenberg-Marquardt damping, for many problems in step."""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Indices
from .objective import Objective, total

Predictor = Callable[[Array], Array]


class Status(IntEnum):
    CONVERGED = 0
    STALLED = 1
    UNBOUNDED = 2
    UNIDENTIFIED = 3


class Local(NamedTuple):
    """The objective's quadratic model around each theta."""

    theta: Array
    value: Array  # infinite where theta is impossible
    score: Array
    information: Array
    probabilities: Array
    jacobian: Array  # (theta, parameter, cell)

    def take(self, chosen: Indices) -> "Local":
        return Local(*(part[chosen] for part in self))

    def put(self, chosen: Indices, other: "Local") -> None:
        for mine, theirs in zip(self, other, strict=True):
            mine[chosen] = theirs


def differentiate(predict: Predictor, theta: Array, step: Array) -> tuple[Array, Array]:
    """Values and forward differences, from one call."""
    count, size = theta.shape
    shifted = theta[:, None] + np.eye(size + 1, size, -1) * step[:, None]
    values = predict(shifted.reshape(-1, size))
    flat = values.reshape(count, size + 1, -1)
    slopes = (flat[:, 1:] - flat[:, :1]) / ((theta + step) - theta)[..., None]
    return flat[:, 0].reshape(count, *values.shape[1:]), slopes


def linearise(predict: Predictor, objective: Objective, theta: Array, step: Array) -> Local:
    """The quadratic models; a single theta serves all the data sets."""
    with np.errstate(all="ignore"):
        p, jacobian = differentiate(predict, theta, step)
        if len(theta) < len(objective):
            theta, p, jacobian = (np.repeat(x, len(objective), 0) for x in (theta, p, jacobian))
        value, weights, pull = objective.evaluate(p)
        score = np.einsum("bkc,bc->bk", jacobian, pull.reshape(len(p), -1))
        information = (jacobian * weights.reshape(len(p), 1, -1)) @ jacobian.swapaxes(1, 2)
        impossible = ~np.isfinite(value + total(information) + score.sum(axis=1))
    value[impossible], score[impossible], information[impossible] = np.inf, 0, 0
    return Local(theta.copy(), value, score, information, p.copy(), jacobian)


def normalised(information: Array) -> tuple[Array, Array]:
    """The information with a unit diagonal, and the scale that was taken out."""
    size = np.sqrt(np.einsum("bkk->bk", information))
    size = np.where(size > 1e-150, size, 1)
    return information / size[:, None] / size[..., None], size


def solve(information: Array, vector: Array, damping: Array | float = 0.0) -> Array:
    unit, size = normalised(information)
    np.einsum("bkk->bk", unit)[...] += np.reshape(damping + 1e-13, (-1, 1))
    return np.asarray(np.linalg.solve(unit, (vector / size)[..., None])[..., 0] / size)


def difference_steps(theta: Array, information: Array, objective: Objective, scale: Array) -> Array:
    """Steps that change the probabilities by about one part in 10**7, whatever the units."""
    events = 1 + total(objective.counts * (objective.n - objective.counts) / (objective.n + 1))
    natural = np.sqrt(events[:, None] / np.maximum(np.einsum("bkk->bk", information), 1e-200))
    size = np.maximum(np.abs(theta), scale)
    return np.asarray(1e-7 * np.clip(natural, 1e-5 * np.abs(theta), 1e3 * size))


def minimise(
    predict: Predictor,
    objective: Objective,
    start: Array,
    scale: Array,
    tolerance: float,
    iterations: int = 400,
) -> tuple[Local, Indices]:
    """Minimise for each data set, and say of each result whether it is a proper minimum.

    A run ends when the squared distance to the quadratic model's minimum, in standard errors, is
    below `tolerance`, or when no step helps. Its status is then judged from where it ended.
    """
    best = linearise(predict, objective, start, 1e-7 * np.maximum(np.abs(start), scale))
    active = np.flatnonzero(np.isfinite(best.value))
    damping = np.zeros(len(objective))
    for iteration in range(iterations):
        score, information = best.score[active], best.information[active]
        step = solve(information, score)
        distance = np.einsum("bk,bk->b", step, score)
        # The first differences were taken before the parameters' scales were known.
        if iteration and (done := distance < max(tolerance, 1e-9)).any():
            running_off = _is_running_off(best, active[done], step[done])
            done[done] = distance[done] < np.where(running_off, 1e-9, tolerance)
            active, score, information = active[~done], score[~done], information[~done]
            step, distance = step[~done], distance[~done]
        if not len(active):
            break
        if (damped := damping[active] > 0).any():
            step[damped] = solve(information[damped], score[damped], damping[active][damped])
        theta, value, subset = best.theta[active], best.value[active], objective[active]
        steps = difference_steps(theta, information, subset, scale)
        trial = linearise(predict, subset, theta + step, steps)
        promised = np.einsum(
            "bk,bk->b", step, score - np.einsum("bkl,bl->bk", information, step) / 2
        )
        gained = value - trial.value
        better = np.flatnonzero(gained >= 0)
        best.put(active[better], trial if len(better) == len(active) else trial.take(better))
        old = damping[active]
        raised = np.where(old > 0, 8 * old, 1e-3)
        lowered = np.where(old > 1e-12, old / 8, 0)
        kept = np.where(gained > 0.6 * promised, lowered, old)
        damping[active] = np.where(gained < 0.25 * promised, raised, kept)
        lost_in_rounding = (gained <= 0) & (distance < 1e-9 * (1 + value))
        active = active[~lost_in_rounding & (damping[active] < 1e7)]
    return best, _status(best)


def _is_running_off(local: Local, chosen: Indices, step: Array) -> Array:
    """Whether the next step would still change some probability by a large factor.

    Near a finite optimum the step is tiny. On the way to infinity the gain is tiny too, but each
    step still divides some probability by e. So does a tiny step of an onset that lies just below
    an observed age, which is why the parameters must move as well.
    """
    change = np.einsum("bk,bkc->bc", step, local.jacobian[chosen])
    p = local.probabilities[chosen].reshape(change.shape)
    moves = (np.abs(step) > 1e-4 * np.abs(local.theta[chosen])).any(axis=1)
    return np.asarray(moves & (np.abs(change) > 0.1 * p + 1e-280).any(axis=1))


def _status(local: Local) -> Indices:
    step = solve(local.information, local.score)
    near = np.einsum("bk,bk->b", step, local.score) < 1e-3 + 1e-10 * local.value
    flat = np.linalg.eigvalsh(normalised(local.information)[0])[:, 0] < 1e-11
    running_off = _is_running_off(local, np.arange(len(step)), step)
    return np.select(
        [np.isinf(local.value), near & running_off, flat, near],
        [Status.STALLED, Status.UNBOUNDED, Status.UNIDENTIFIED, Status.CONVERGED],
        Status.STALLED,
    )
