"""What a fit minimises. Counts and probabilities are laid out as (data set, row, state)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import gammaln, xlogy

from .._arrays import Array, Indices, Mask
from .._tables import PrevalenceData, StateData


def counts_of(data: PrevalenceData | StateData) -> Array:
    if isinstance(data, StateData):
        return np.column_stack([data.healthy, data.diseased, data.dead])
    return np.column_stack([data.n - data.cases, data.cases])


def total(values: Array) -> Array:
    """The sum over rows and states."""
    return np.asarray(np.einsum("...rs->...", values))


def log_likelihood(counts: Array, probabilities: Array) -> Array:
    """The multinomial log-likelihood with its constant; the binomial one for two states."""
    constant = gammaln(counts.sum(axis=-1) + 1).sum() - gammaln(counts + 1).sum()
    return np.asarray(constant + total(xlogy(counts, probabilities)))


def half_deviance(counts: Array, expected: Array) -> Array:
    """Each cell's share of half the deviance, in a form that stays exact for huge counts."""
    excess = counts - expected
    with np.errstate(all="ignore"):
        log_ratio = np.log1p(np.maximum(excess / expected, -1 + 1e-16))
        return np.where(counts > 0, counts * log_ratio, 0) - excess


@dataclass(frozen=True)
class Objective:
    """Half the deviance ("ml") or a sum of squared errors in the shares ("ls").

    Either has the gradient -J'W(observed - p) and the expected Hessian J'WJ, so one optimiser
    serves both. The sum of squares is scaled to resemble a deviance, so one tolerance does too.
    """

    method: str
    counts: Array
    n: Array

    @classmethod
    def of(cls, method: str, counts: Array) -> Self:
        return cls(
            method, counts, np.broadcast_to(counts.sum(-1, keepdims=True), counts.shape).copy()
        )

    def __getitem__(self, chosen: Indices | Mask | slice) -> Self:
        return type(self)(self.method, self.counts[chosen], self.n[chosen])

    def __len__(self) -> int:
        return len(self.counts)

    def weights(self, p: Array) -> Array:
        if self.method == "ls":
            return np.asarray(4 * total(self.n)[:, None, None] / self.n[0].size * (self.n > 0))
        return self.n / np.where(p > 1e-280, p, np.inf)

    def evaluate(self, p: Array) -> tuple[Array, Array, Array]:
        """The value, the weights W, and the weighted errors W(observed - p)."""
        weights = self.weights(p)
        error = self.counts / np.maximum(self.n, 1e-300) - p
        pull = weights * error
        cells = pull * error / 2 if self.method == "ls" else half_deviance(self.counts, self.n * p)
        return total(cells), weights, pull
