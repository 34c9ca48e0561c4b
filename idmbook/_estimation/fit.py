"""The result of every fitting route."""

import html
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._arrays import Array, Seed, finite
from .._errors import IdmError, warn
from .._forward.model import IllnessDeath
from .._tables import PrevalenceData, StateData
from .bootstrap import Bootstrap, run_bootstrap
from .diagnostics import binomial_errors, negative_incidence
from .estimates import Estimates, around
from .objective import half_deviance, log_likelihood
from .refits import Refits, run_refits
from .result import Request, Requests

if TYPE_CHECKING:
    from matplotlib.figure import Figure, SubFigure


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted model, as `fit_incidence`, `fit_prevalence` and `fit_states` return it.

    Attributes
    ----------
    data
        The rows that were fitted; rows in which nobody was examined are left out.
    warnings
        The reasons to doubt the fit, which were also raised as `IdmWarning`.

    Examples
    --------
    >>> fit = idm.fit_incidence(idm.datasets.coal_miners(), "age", start_age=20)
    >>> fit.params.round(4).to_dict()
    {'Intercept': -7.8234, 'age': 0.0756}
    """

    data: PrevalenceData | StateData
    warnings: tuple[str, ...]
    _estimates: Estimates

    @cached_property
    def _requests(self) -> Requests:
        return Requests(self._estimates.curves, self._estimates.local.theta[0], self.data)

    @property
    def converged(self) -> bool:
        """Whether a proper optimum was found and verified. If not, all intervals are NaN."""
        return bool(self._estimates.converged[0])

    @property
    def model(self) -> IllnessDeath:
        """The illness-death model with the fitted rates."""
        return self._estimates.curves.model(self._requests.theta)

    @property
    def params(self) -> "pd.Series[float]":
        """The estimates, on the scale of the formula or function."""
        request = self._requests.parameters()
        return pd.Series(request.quantity(self._requests.theta), request.index, name="estimate")

    @property
    def cov(self) -> pd.DataFrame:
        """Their covariance: the inverse observed information, or for least squares a sandwich."""
        request = self._requests.parameters()
        axes = request.quantity(self._estimates.axes[0])
        return pd.DataFrame(axes.T @ axes, request.index, request.index)

    @property
    def se(self) -> "pd.Series[float]":
        """Their standard errors."""
        return pd.Series(np.sqrt(np.diag(self.cov)), self.params.index, name="se")

    @property
    def _counts_and_chances(self) -> tuple[Array, Array]:
        return self._estimates.objective.counts[0], self._estimates.local.probabilities[0]

    @property
    def loglik(self) -> float:
        """The log-likelihood, with its binomial or multinomial constant."""
        return float(log_likelihood(*self._counts_and_chances))

    @property
    def deviance(self) -> float:
        """Twice the log-likelihood's distance from that of a perfect fit."""
        counts, p = self._counts_and_chances
        return float(2 * half_deviance(counts, self.data.n[:, None] * p).sum())

    @property
    def df_resid(self) -> int:
        """The residual degrees of freedom: free counts less parameters."""
        return self._estimates.df_resid

    @property
    def dispersion(self) -> float:
        """Pearson's chi-squared over `df_resid`; near 1 if the model and its variance are right."""
        return float(self._estimates.dispersion[0])

    @property
    def aic(self) -> float:
        """Akaike's criterion, 2 k - 2 loglik."""
        return -2 * self.loglik + 2 * len(self._requests.theta)

    @property
    def bic(self) -> float:
        """Schwarz's criterion, k log N - 2 loglik, where N counts people and not rows."""
        return -2 * self.loglik + len(self._requests.theta) * float(np.log(self.data.n.sum()))

    @property
    def fitted(self) -> pd.DataFrame:
        """Each row's observed and fitted prevalence among the living, and its Pearson residual."""
        counts, p = self._counts_and_chances
        error, variance = binomial_errors(counts, p)
        with np.errstate(all="ignore"):
            return self.data.to_frame().assign(
                observed=counts[:, 1] / counts[:, :2].sum(axis=1),
                fitted=p[:, 1] / p[:, :2].sum(axis=1),
                residual=np.where(error[0] == 0, 0, error[0] / np.sqrt(variance[0])),
            )

    def conf_int(self, level: float = 0.95, *, method: str = "wald") -> pd.DataFrame:
        """The lower and upper limit of each parameter, by the "wald" or "profile" method."""
        request = self._requests.parameters()
        band = self._estimates.band(request.quantity, request.limit, level, method)
        return request.table(band)

    def incidence(
        self,
        age: ArrayLike | None = None,
        time: ArrayLike | None = None,
        level: float = 0.95,
        *,
        method: str = "wald",
    ) -> pd.DataFrame:
        """Incidence per person-year with pointwise limits: estimate, lower and upper by age.

        The default ages are those of the data. "wald" is the delta method: on the log scale for
        a formula of log incidence, and otherwise on the scale of the rate. "profile" inverts the
        likelihood ratio test.

        Examples
        --------
        >>> fit = idm.fit_incidence(idm.datasets.coal_miners(), "age", start_age=20)
        >>> (1000 * fit.incidence(60)).round(1).to_dict("records")
        [{'estimate': 37.3, 'lower': 33.5, 'upper': 41.5}]
        """
        table = self._curve(self._requests.incidence(age, time), level, method)
        ages = table.index.get_level_values("age").to_numpy()
        for message in negative_incidence(ages, table.to_numpy()[:, 0]):
            if message not in self.warnings:
                warn(message)
        return table

    def prevalence(
        self,
        age: ArrayLike | None = None,
        time: ArrayLike | None = None,
        level: float = 0.95,
        *,
        method: str = "wald",
    ) -> pd.DataFrame:
        """The fitted prevalence, as `incidence`; a formula's Wald limits are on the logit scale."""
        return self._curve(self._requests.prevalence(age, time), level, method)

    def _curve(self, request: Request, level: float, method: str) -> pd.DataFrame:
        estimates = self._estimates
        band = estimates.band(request.quantity, request.limit, level, method)
        if (flat := band[2][0] == 0).any():
            shifts = 2 * np.concatenate([estimates.axes, -estimates.axes], axis=1)
            flat &= (around(request.quantity, estimates.local.theta, shifts)[0] > 0).any(axis=0)
            if flat.any():
                age = request.index.get_level_values("age")[flat].max()
                warn(
                    f"At age {age:g} the fitted curve is exactly 0, but not at plausible "
                    "parameters nearby, so its band is too narrow. Use the bootstrap."
                )
        return request.table(band)

    def log_likelihood(self, params: ArrayLike | Mapping[str, float]) -> Any:
        """The log-likelihood at other parameters; minus infinity where they are impossible.

        `params` holds one value for each parameter, by name or in the order of `Fit.params`. A
        matrix with such a set in each row gives an array, which suits a vectorised sampler. The
        integration grid is the one verified at the estimate.

        Examples
        --------
        >>> fit = idm.fit_incidence(idm.datasets.coal_miners(), "age", start_age=20)
        >>> round(fit.log_likelihood([-8.0, 0.08]), 2)
        -38.0
        """
        curves = self._estimates.curves
        given: Any = params
        labels = given.keys() if isinstance(given, Mapping | pd.Series | pd.DataFrame) else None
        if labels is not None:
            if set(labels) != set(curves.names):
                raise IdmError(f"params must have the names {', '.join(curves.names)}.")
            given = np.transpose([given[name] for name in curves.names])
        values = finite("params", given)
        if values.ndim not in (1, 2) or values.shape[-1] != len(curves.names):
            raise IdmError(f"params needs one value for each of {', '.join(curves.names)}.")
        theta = np.asarray(np.linalg.solve(curves.basis, np.atleast_2d(values).T).T, dtype=float)
        result = log_likelihood(self._counts_and_chances[0], curves.probabilities(theta))
        result[np.isnan(result)] = -np.inf
        return result if values.ndim == 2 else float(result[0])

    def bootstrap(
        self,
        replicates: int = 1000,
        *,
        rng: Seed = None,
        visits: ArrayLike | None = None,
        method: str | None = None,
        progress: bool | None = None,
    ) -> Bootstrap:
        """Simulate data from the fitted model and fit each set again.

        Parameters
        ----------
        replicates, rng
            The number of simulated data sets, and a seed or numpy Generator.
        visits
            For one cohort seen repeatedly: who is seen when, with a row for each subject and a
            column for each row of `data`. Individuals are then simulated and this schedule is
            repeated. Without it, the rows are independent samples.
        method
            Refit by "ml" or "ls". The default is the fit's own method.
        progress
            Whether a long run shows a progress bar. By default it does in a terminal.
        """
        return run_bootstrap(
            self._estimates, self._requests, replicates, rng, visits, method, progress
        )

    def refit(self, counts: ArrayLike) -> Refits:
        """Fit the same model to many other data sets at once, as a simulation study does.

        `counts` has a row of cases for each data set, among the same `data.n` at the same ages.
        For three states its shape is (data set, age, state).
        """
        return run_refits(self._estimates, self._requests, counts)

    def _report(self, level: float = 0.95) -> tuple[str, pd.DataFrame, list[str]]:
        method = {"ml": "maximum likelihood", "ls": "least squares"}
        title = f"{self._estimates.curves.label}, by {method[self._estimates.objective.method]}"
        table = pd.concat([self.params, self.se, self.conf_int(level)], axis=1).rename_axis(None)
        # Each row gets the decimals that its standard error deserves.
        size = table["se"].fillna(table["estimate"].abs() / 100).clip(1e-12, 100)
        decimals = 3 - np.floor(np.log10(size)).astype(int)
        table = table.apply(
            lambda column: [f"{x:.{d}f}" for x, d in zip(column, decimals, strict=True)]
        )
        notes = [
            f"{100 * level:g}% Wald intervals; "
            f"{self.data.n.sum():,.0f} observations in {len(self.data)} rows",
            f"Log-likelihood {self.loglik:.3f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}",
            f"Deviance {self.deviance:.2f} on {self.df_resid} degrees of freedom",
        ]
        if self._estimates.overdispersion:
            notes.append(
                f"Quasi-binomial: variances are multiplied by {self._estimates.inflation[0]:.2f}"
            )
        return title, table, notes

    def _text(self, level: float = 0.95) -> str:
        title, table, notes = self._report(level)
        return "\n".join([title, table.to_string(col_space=11), *notes])

    def summary(self) -> str:
        """The estimates, the measures of fit and the warnings, as text."""
        doubts = [textwrap.fill(f"Warning: {message}", 79) for message in self.warnings]
        return "\n".join([self._text(), *doubts])

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        title, table, notes = self._report()
        below = "<br>".join(map(html.escape, notes + [f"Warning: {w}" for w in self.warnings]))
        return f"<p><b>{html.escape(title)}</b></p>{table.to_html()}<p>{below}</p>"

    def plot(
        self,
        title: str | None = None,
        *,
        level: float = 0.95,
        figure: "Figure | SubFigure | None" = None,
    ) -> "Figure | SubFigure":
        """Draw the data with the fitted prevalence, the incidence with its band, and residuals."""
        from .._plots import plot_fit

        return plot_fit(self, title, level, figure)
