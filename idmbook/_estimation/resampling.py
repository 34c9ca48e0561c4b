"""Counts simulated from a fitted model, laid out as (replicate, row, state)."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, Indices, blockwise
from .._errors import IdmError, warn
from .._forward.model import IllnessDeath
from .._forward.population import as_visits
from .._tables import PrevalenceData, StateData
from .estimates import Estimates

Sampler = Callable[[int, np.random.Generator], Array]


def independent_samples(estimates: Estimates) -> Sampler:
    """A fresh sample for each row. Overdispersion makes the samples smaller, and so noisier."""
    n, p = estimates.objective.n[0, :, 0], estimates.local.probabilities[0]
    drawn = np.maximum(np.round(n / estimates.inflation[0]), 1).astype(np.int64)
    p = p / p.sum(axis=1, keepdims=True)
    return lambda count, random: (
        random.multinomial(drawn, p, (count, len(n))) * (n / drawn)[:, None]
    )


def repeated_visits(
    estimates: Estimates, data: PrevalenceData | StateData, visits: ArrayLike
) -> Sampler:
    """One cohort whose members move between the states, each seen on their own schedule."""
    schedule = as_visits(visits, data.age)
    if abs(schedule.sum() / data.n.sum() - 1) > 0.2:
        warn(
            f"The schedule has {schedule.sum():,} visits but the data have {data.n.sum():,.0f} "
            "observations, so the intervals describe a study of another size."
        )
    if estimates.overdispersion or len(estimates.curves.points.weights) > 1:
        raise IdmError("visits= cannot be combined with overdispersion=True or average=True.")
    order = np.argsort(data.age, kind="stable")
    p = estimates.local.probabilities[0]
    model = estimates.curves.model(estimates.local.theta[0])
    # For each visit: from healthy and from diseased, the chances of being healthy and alive.
    chances = np.cumsum([[p[order[0], :2]] * 2, *_transitions(model, data, order)], axis=-1)
    if isinstance(data, PrevalenceData):
        chances[..., 1] = 1
    thresholds = chances.astype(np.float32)

    def follow(replicates: Array, random: np.random.Generator) -> Array:
        healthy = np.ones((len(schedule), len(replicates)), dtype=bool)
        diseased = ~healthy
        counts = np.empty((len(replicates), len(order), 3))
        for row, (if_healthy, if_diseased) in zip(order, thresholds, strict=True):
            luck = random.random(healthy.shape, dtype=np.float32)
            healthy, alive = (
                healthy & (luck < if_healthy[k]) | diseased & (luck < if_diseased[k])
                for k in (0, 1)
            )
            diseased = alive & ~healthy
            seen = schedule[:, row]
            for state, members in enumerate((healthy, diseased)):
                counts[:, row, state] = members[seen].sum(axis=0, dtype=np.int32)
        counts[..., 2] = schedule.sum(axis=0) - counts[..., 0] - counts[..., 1]
        return counts[..., : p.shape[1]]

    return lambda count, random: blockwise(
        lambda block: follow(block, random), 1e5 / len(schedule), np.empty(count)
    )


def _transitions(model: IllnessDeath, data: PrevalenceData | StateData, order: Indices) -> Array:
    """From one visit to the next: (interval, state before, state after) among the two living."""
    mortality, time = model._rates.mortality, data.time
    if isinstance(data, PrevalenceData) and model.mortality is not None:
        raise IdmError(
            "With differential mortality, who is left to be seen again depends on the disease, so "
            "visits= needs the counts of the dead as well. Use fit_states."
        )
    if not mortality._knows_excess:
        raise IdmError("visits= simulates individuals: give two of healthy, diseased and ratio.")
    if time is not None and np.ptp(time - data.age) > 1e-6:
        raise IdmError("visits= follows one birth cohort, but time - age differs between the rows.")

    def after(begin: int, end: int, diseased: int) -> Array:
        where = data.age[end], None if time is None else time[end]
        start = {"start_age": data.age[begin], "start_prevalence": diseased}
        if isinstance(data, StateData):
            return model.state_probabilities(*where, **start)[:2]
        p = model.prevalence(*where, **start)
        return np.array([1 - p, p])

    return np.array([[after(*rows, 0), after(*rows, 1)] for rows in pairwise(order)])
