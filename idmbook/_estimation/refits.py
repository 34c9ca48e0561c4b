"""One model fitted to many data sets, for simulation studies."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._arrays import Mask, finite
from .._errors import IdmError, warn
from .estimates import Estimates
from .objective import Objective
from .result import Request, Requests
from .search import find_optima, sets_at_once


@dataclass(frozen=True, eq=False, repr=False)
class Refits:
    """What `Fit.refit` returns. Its tables are those of `Fit`, with an outer index "dataset".

    A data set without a proper optimum keeps its rows, filled with NaN.

    Examples
    --------
    >>> miners = idm.datasets.coal_miners()
    >>> fit = idm.fit_incidence(miners, "age", start_age=20)
    >>> cases = np.random.default_rng(1).binomial(miners.n.astype(int), miners.prevalence, (50, 9))
    >>> fit.refit(cases).incidence([40, 60]).shape
    (100, 3)
    """

    _blocks: tuple[Estimates, ...]
    _requests: Requests

    @property
    def converged(self) -> Mask:
        """Whether each data set has a proper optimum."""
        return np.concatenate([block.converged for block in self._blocks])

    @property
    def params(self) -> pd.DataFrame:
        """The estimates, a row for each data set."""
        request = self._requests.parameters()
        values = np.concatenate([request.quantity(block.local.theta) for block in self._blocks])
        values[~self.converged] = np.nan
        return pd.DataFrame(values, columns=request.index).rename_axis("dataset")

    def conf_int(self, level: float = 0.95, *, method: str = "wald") -> pd.DataFrame:
        """Each data set's limits for each parameter."""
        return self._table(self._requests.parameters(), level, method)

    def incidence(
        self,
        age: ArrayLike | None = None,
        time: ArrayLike | None = None,
        level: float = 0.95,
        *,
        method: str = "wald",
    ) -> pd.DataFrame:
        """Each data set's incidence with its limits."""
        return self._table(self._requests.incidence(age, time), level, method)

    def prevalence(
        self,
        age: ArrayLike | None = None,
        time: ArrayLike | None = None,
        level: float = 0.95,
        *,
        method: str = "wald",
    ) -> pd.DataFrame:
        """Each data set's fitted prevalence with its limits."""
        return self._table(self._requests.prevalence(age, time), level, method)

    def _table(self, request: Request, level: float, method: str) -> pd.DataFrame:
        bands = [
            block.band(request.quantity, request.limit, level, method) for block in self._blocks
        ]
        estimate, lower, upper = np.concatenate(bands, axis=1)
        estimate[~self.converged] = np.nan
        datasets = pd.DataFrame({"dataset": np.arange(len(estimate))})
        index = pd.MultiIndex.from_frame(datasets.merge(request.index.to_frame(False), how="cross"))
        return replace(request, index=index).table((estimate, lower, upper))

    def __repr__(self) -> str:
        return f"Refits of {len(self.converged):,} data sets, {(~self.converged).sum():,} failed"


def run_refits(estimates: Estimates, requests: Requests, counts: ArrayLike) -> Refits:
    original, given = estimates.objective.counts[0], finite("counts", counts)
    shape = original.shape[:1] if original.shape[1] == 2 else original.shape
    if given.shape[1:] != shape or not len(given):
        raise IdmError(f"counts has shape {given.shape}; each data set needs the shape {shape}.")
    if original.shape[1] == 2:
        given = np.stack([requests.data.n - given, given], axis=-1)
    if (given < 0).any():
        dataset, row, _ = np.argwhere(given < 0)[0]
        raise IdmError(
            f"In data set {dataset} the count at age {requests.data.age[row]:g} is negative or "
            "exceeds the number examined."
        )
    blocks, size = [], sets_at_once(estimates.local)
    for first in range(0, len(given), size):
        objective = Objective.of(estimates.objective.method, given[first : first + size])
        local, status = find_optima(estimates.curves, objective, estimates.local.theta)
        blocks.append(replace(estimates, objective=objective, local=local, status=status))
    refits = Refits(tuple(blocks), requests)
    if failed := (~refits.converged).sum():
        warn(f"{failed} of {len(given)} data sets have no proper optimum; their rows are NaN.")
    return refits
