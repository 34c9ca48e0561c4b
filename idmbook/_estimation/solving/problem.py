"""A predictor joined to observations: from theta to a prediction for every cell of the data."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from ..._errors import IdmError
from ..._values.arrays import Array, joined, slices
from ..observations.loss import LOSSES, Deviance
from ..observations.sampling import Sampling
from ..observations.source import Source
from ..observations.stratum import Stratum
from ..predictors.curves import Curves, OfTheta, Parameters
from .progress import count_a_step

_CELLS_AT_ONCE = 50_000


def differentiate(function: OfTheta, theta: Array, step: Array) -> tuple[Array, Array]:
    """Values (set, value) and forward differences (set, parameter, value), from one call."""
    sets, size = theta.shape
    shifted = theta[:, None] + np.eye(size + 1, size, -1) * step[:, None]
    values = function(shifted.reshape(-1, size)).reshape(sets, size + 1, -1)
    rounded_step = (theta + step) - theta
    slopes = values[:, 1:] - values[:, :1]
    slopes /= rounded_step[..., None]
    return values[:, 0].copy(), slopes


@dataclass(frozen=True)
class Problem:
    """The cells are in order of stratum, source, row and state.

    A stratum depends on few entries of theta, so only those are differenced. A Jacobian is laid
    out as (set, slot, cell), where slot k of a cell is the k-th of its stratum's entries.
    """

    parameters: Parameters
    curves: tuple[Curves, ...]  # by stratum
    sampling: Sampling

    @cached_property
    def strata(self) -> list[Stratum]:
        return [curves.stratum for curves in self.curves]

    @cached_property
    def sources(self) -> list[Source]:
        return [source for stratum in self.strata for source in stratum.sources]

    @cached_property
    def curves_and_cells(self) -> list[tuple[Curves, slice]]:
        lengths = [sum(source.counts.size for source in own.sources) for own in self.strata]
        return list(zip(self.curves, slices(lengths), strict=True))

    @property
    def has_grid(self) -> bool:
        return self.curves[0].has_grid

    def require_likelihood(self, purpose: str) -> None:
        """Refuse what judges ratios of likelihoods by the chi-squared law, if it does not hold."""
        self.sampling.require_likelihood(purpose)
        if self.parameters.is_penalised:
            raise IdmError(
                f"{purpose} rests on the chi-squared law of an unpenalised likelihood, which fails "
                "for s(), te() and re(). Use the Wald limits, which allow for the smoothing. To "
                "see whether a term matters, compare the curves with and without it."
            )

    def by_source(self, values: Array) -> Iterator[tuple[Source, Array]]:
        """Values whose last axis is the cells, cut into each source's (..., row, state)."""
        own_cells = slices([source.counts.size for source in self.sources])
        for source, cells in zip(self.sources, own_cells, strict=True):
            yield source, values[..., cells].reshape(*values.shape[:-1], *source.counts.shape)

    def loss(self, counts: Sequence[Array] | None = None, method: str | None = None) -> Deviance:
        """For the data, or for other counts of each source as (data set, row, state)."""
        counts = counts or [source.counts[None] for source in self.sources]
        sizes = [source.sizes(own) for source, own in zip(self.sources, counts, strict=True)]
        flat_counts = joined([own.reshape(len(own), -1) for own in counts])
        flat_sizes = joined([own.reshape(len(own), -1) for own in sizes])
        return LOSSES[method or self.sampling.method](flat_counts, flat_sizes)

    def predict(self, theta: Array) -> Array:
        return joined([curves.predict(theta[:, curves.columns]) for curves in self.curves])

    def log_likelihood(self, predictions: Array) -> Array:
        return np.asarray(sum(s.log_likelihood(p) for s, p in self.by_source(predictions)))

    def differentiate(self, theta: Array, step: Array) -> tuple[Array, Array]:
        """The predictions and their Jacobian."""
        slots = max(len(curves.columns) for curves in self.curves)
        values, slopes = [], []
        for curves in self.curves:
            count_a_step()
            own = curves.columns
            predict = partial(curves.predict, family=len(own) + 1)
            value, slope = differentiate(predict, theta[:, own], step[:, own])
            if len(own) < slots:
                slope = np.pad(slope, ((0, 0), (0, slots - len(own)), (0, 0)))
            values.append(value)
            slopes.append(slope)
        return joined(values), joined(slopes)

    def score_and_information(
        self, jacobian: Array, weights: Array, residuals: Array
    ) -> tuple[Array, Array]:
        """J'r and J'WJ, summed over the strata, for the weighted residuals r = W (observed - p)."""
        sets, size = len(jacobian), len(self.parameters)
        score, information = np.zeros((sets, size)), np.zeros((sets, size, size))
        for curves, cells in self.curves_and_cells:
            own = curves.columns
            slopes = jacobian[:, : len(own), cells]
            score[:, own] += np.einsum("bkc,bc->bk", slopes, residuals[:, cells])
            for first in range(0, slopes.shape[-1], _CELLS_AT_ONCE):
                block = slopes[..., first : first + _CELLS_AT_ONCE]
                weighted = block * weights[:, None, cells][..., first : first + _CELLS_AT_ONCE]
                information[:, own[:, None], own] += weighted @ block.swapaxes(1, 2)
        return score, information

    def change(self, jacobian: Array, step: Array) -> Array:
        """How much a small step in theta changes each prediction."""
        changes = []
        for curves, cells in self.curves_and_cells:
            own = curves.columns
            changes.append(np.einsum("bk,bkc->bc", step[:, own], jacobian[:, : len(own), cells]))
        return joined(changes)

    def in_full(self, jacobian: Array) -> Array:
        """The Jacobian as (set, parameter, cell)."""
        full = np.zeros((len(jacobian), len(self.parameters), jacobian.shape[-1]))
        for curves, cells in self.curves_and_cells:
            own = curves.columns
            full[:, own, cells] = jacobian[:, : len(own), cells]
        return full

    def regridded(self, change: Callable[[Curves], Curves]) -> Self:
        return replace(self, curves=tuple(map(change, self.curves)))

    def on_finer_lattice(self, theta: Array) -> Self:
        return self.regridded(lambda curves: curves.on_finer_lattice(theta[curves.columns]))

    def halved(self) -> Self:
        return self.regridded(lambda curves: curves.halved())
