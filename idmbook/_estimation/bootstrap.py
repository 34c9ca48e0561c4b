"""The parametric bootstrap, for every kind of fit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri
from tqdm import tqdm

from .._arrays import Array, Indices, Seed, generator, one_of, whole_number
from .._errors import IdmError, warn
from .curves import Quantity
from .estimates import Estimates, delta_method, normal_quantile
from .objective import Objective
from .optimiser import Status
from .resampling import independent_samples, repeated_visits
from .result import Request, Requests
from .search import find_optima, sets_at_once

_FAILURES = {
    Status.UNBOUNDED: "no finite maximum",
    Status.UNIDENTIFIED: "parameters not identified",
    Status.STALLED: "no convergence",
}


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """The replicates that `Fit.bootstrap` returns, and intervals from them.

    The interval `method` is "percentile" or "bca" (bias-corrected and accelerated). BCa needs
    independent samples, refitted by the fit's own method.

    Examples
    --------
    >>> fit = idm.fit_incidence(idm.datasets.coal_miners(), "age", start_age=20)
    >>> fit.bootstrap(1000, rng=1).conf_int().round(2).loc["age"].to_dict()
    {'lower': 0.07, 'upper': 0.08}
    """

    _estimates: Estimates
    _requests: Requests
    _theta: Array
    _status: Indices
    _allows_bca: bool

    @property
    def params(self) -> pd.DataFrame:
        """The estimates, a row for each replicate; NaN where it failed."""
        request = self._requests.parameters()
        values = np.where(self._status[:, None] > 0, np.nan, request.quantity(self._theta))
        return pd.DataFrame(values, columns=request.index).rename_axis("replicate")

    @property
    def failed(self) -> int:
        """The number of replicates without a proper optimum."""
        return int((self._status > 0).sum())

    def conf_int(self, level: float = 0.95, *, method: str = "percentile") -> pd.DataFrame:
        """The lower and upper limit of each parameter."""
        return self._table(self._requests.parameters(), level, method)

    def incidence(
        self,
        age: ArrayLike | None = None,
        time: ArrayLike | None = None,
        level: float = 0.95,
        *,
        method: str = "percentile",
    ) -> pd.DataFrame:
        """The fit's incidence with pointwise bootstrap limits."""
        return self._table(self._requests.incidence(age, time), level, method)

    def prevalence(
        self,
        age: ArrayLike | None = None,
        time: ArrayLike | None = None,
        level: float = 0.95,
        *,
        method: str = "percentile",
    ) -> pd.DataFrame:
        """The fit's prevalence with pointwise bootstrap limits."""
        return self._table(self._requests.prevalence(age, time), level, method)

    def _failure_note(self) -> str:
        causes = [(int((self._status == status).sum()), text) for status, text in _FAILURES.items()]
        listed = ", ".join(f"{count} with {text}" for count, text in causes if count)
        return (
            f"{self.failed} of {len(self._status)} bootstrap replicates failed ({listed}). The "
            "intervals rest on the others; as failures tend to be the extreme data sets, the "
            "intervals may be too narrow."
        )

    def _table(self, request: Request, level: float, method: str) -> pd.DataFrame:
        z = normal_quantile(level) * np.array([[-1.0], [1.0]])
        one_of("method", method, "percentile", "bca")
        if self.failed == len(self._status):
            raise IdmError("Every bootstrap replicate failed, so there is no interval.")
        if self.failed:
            warn(self._failure_note())
        estimate = request.quantity(self._estimates.local.theta)[0]
        values = request.quantity(self._theta[self._status == Status.CONVERGED])
        if method == "bca":
            z = self._corrected(z, request.quantity, estimate, values)
        tails = np.broadcast_to(ndtr(z), (2, len(estimate)))
        if not np.minimum(tails, 1 - tails).min() * (len(values) + 1) > 0.999:
            warn(
                f"{len(values)} replicates are too few for these limits at level {level}: they lie "
                "beyond the most extreme replicate. Use more replicates."
            )
        limits = [np.quantile(*pair) for pair in zip(values.T, tails.T, strict=True)]
        lower, upper = np.transpose(limits)
        return request.table((estimate, lower, upper))

    def _corrected(self, z: Array, quantity: Quantity, estimate: Array, values: Array) -> Array:
        if not self._allows_bca:
            raise IdmError(
                "BCa intervals need independent samples, refitted by the fit's own method. "
                'With visits= or another method=, use method="percentile".'
            )
        # Counts are discrete, so some replicates repeat the estimate; they count half.
        tied = np.abs(values - estimate) <= 1e-3 * values.std(axis=0)
        below = np.where(tied, 0.5, values < estimate).mean(axis=0)
        bias = ndtri(np.clip(below, 0.5 / len(values), 1 - 0.5 / len(values)))
        # The acceleration is a sixth of the skewness of the estimate's linear approximation.
        estimates = self._estimates
        moves, expected = (part[0] for part in estimates.influence())
        changes = delta_method(quantity, estimates.local.theta, estimates.axes)[0]
        influence = moves.T @ np.linalg.solve(estimates.axes[0], changes)
        variance = np.maximum(expected @ influence**2, 1e-200)
        skewness = expected @ influence**3 / variance**1.5 * np.sqrt(estimates.inflation[0])
        return np.asarray(bias + (bias + z) / np.maximum(1 - skewness / 6 * (bias + z), 1e-9))

    def _report(self) -> tuple[str, pd.DataFrame]:
        quantiles = self.params.quantile([0.5, 0.025, 0.975]).T.rename_axis(None)
        title = f"{len(self._status):,} bootstrap replicates, of which {self.failed:,} failed"
        return title, quantiles.set_axis(["median", "2.5%", "97.5%"], axis=1)

    def __repr__(self) -> str:
        return "{}\n{}".format(*self._report())

    def _repr_html_(self) -> str:
        title, table = self._report()
        return f"<p><b>{title}</b></p>{table.to_html()}"


def run_bootstrap(
    estimates: Estimates,
    requests: Requests,
    replicates: int,
    rng: Seed,
    visits: ArrayLike | None,
    method: str | None,
    progress: bool | None,
) -> Bootstrap:
    count, random = whole_number("replicates", replicates, low=2), generator(rng)
    own_method = estimates.objective.method
    method = own_method if method is None else one_of("method", method, "ml", "ls")
    if not estimates.converged[0]:
        raise IdmError("This fit has no proper optimum to simulate from; see its warnings.")
    if visits is None:
        draw = independent_samples(estimates)
    else:
        draw = repeated_visits(estimates, requests.data, visits)
    theta, status = np.empty((count, len(requests.theta))), np.empty(count, dtype=np.intp)
    size, hidden = sets_at_once(estimates.local), None if progress is None else not progress
    with tqdm(total=count, unit="replicate", delay=0 if progress else 2, disable=hidden) as bar:
        for first in range(0, count, size):
            objective = Objective.of(method, draw(min(size, count - first), random))
            block = slice(first, first + size)
            local, status[block] = find_optima(estimates.curves, objective, estimates.local.theta)
            theta[block] = local.theta
            bar.update(len(objective))
    result = Bootstrap(estimates, requests, theta, status, visits is None and method == own_method)
    if result.failed:
        warn(result._failure_note())
    return result
