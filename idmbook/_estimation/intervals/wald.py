"""Standard errors and Wald limits for any function of theta."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from ..._values.arrays import Array, Indices
from ..predictors.curves import OfTheta, ScaleName
from .covariance import delta_method, restricted


class Band(NamedTuple):
    estimate: Array
    lower: Array
    upper: Array


@dataclass(frozen=True)
class Scale:
    """A transformation under which limits are symmetric, and the range that they must keep to."""

    forward: Callable[[Array], Array] = np.asarray
    backward: Callable[[Array], Array] = np.asarray
    slope: Callable[[Array], Array] = np.ones_like
    low: float = -np.inf
    high: float = np.inf

    def band(self, estimate: Array, margin: Array) -> Band:
        with np.errstate(all="ignore"):
            centre, half = self.forward(estimate), margin * self.slope(estimate)
            limits = self.backward(np.array([centre - half, centre + half]))
        lower, upper = np.where(margin == 0, estimate, np.clip(limits, self.low, self.high))
        return Band(estimate, lower, upper)


SCALES: dict[ScaleName, Scale] = {
    "plain": Scale(),
    "non-negative": Scale(low=0),
    "share": Scale(low=0, high=1),
    "log": Scale(np.log, np.exp, np.reciprocal, low=0),
    "logit": Scale(logit, expit, lambda p: 1 / (p * (1 - p)), low=0, high=1),
}


@dataclass(frozen=True)
class Quantity:
    """Values that depend on some entries of theta."""

    columns: Indices
    of_columns: OfTheta
    scale_name: ScaleName = "plain"

    def __call__(self, theta: Array) -> Array:
        return self.of_columns(theta[:, self.columns])

    @property
    def scale(self) -> Scale:
        return SCALES[self.scale_name]

    def standard_error(self, theta: Array, axes: Array) -> Array:
        own_axes = restricted(axes, self.columns)[1]
        changes = delta_method(self.of_columns, theta[:, self.columns], own_axes)
        with np.errstate(over="ignore"):  # an error without bound is an answer
            return np.asarray(np.linalg.norm(changes, axis=1))
