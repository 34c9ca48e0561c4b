"""The result of every fitting route."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._errors import IdmError, warn
from ..._forward.model import IllnessDeath
from ..._values.arguments import checked
from ..._values.arrays import Array, Seed, finite
from ..._values.tables import PrevalenceData, StateData
from ..observations.labels import Labels, key_of
from ..observations.loss import half_deviance
from .answers import Answers
from .assumptions import assumptions
from .bootstrap import Bootstrap, run_bootstrap
from .diagnostics import about_a_band
from .misfit import by_source, fitted_rows, smooth_terms
from .picture import draw
from .questions import Question
from .refits import Refits, run_refits
from .summary import Summary, summarise

if TYPE_CHECKING:
    from matplotlib.figure import Figure, SubFigure


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Answers):
    """A fitted model, as the fitting functions return it.

    With strata, `where` chooses among them, as in `where={"sex": "F"}`; without it a table has rows
    for all. For a complex survey the measures that rest on a likelihood are NaN. A fit can be
    pickled to pass it between processes, but not to keep it: another version may not read it. A
    first one is made and read in sec-miners.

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

    @property
    def converged(self) -> bool:
        """Whether a proper optimum was found and verified. If not, all intervals are NaN."""
        return bool(self._state.solution.converged[0])

    @property
    def model(self) -> IllnessDeath:
        """The illness-death model with the fitted rates.

        Unless they are given another start, its methods start where the fit did. They warn if
        they go beyond the ages and times that the data support. Its attribute `incidence` is
        the bare function, which does not: ask `Fit.incidence` for values.
        """
        if len(self._state.problem.curves) > 1:
            raise IdmError(
                "This fit has a model for each stratum; take one from its dict `models`."
            )
        return self._state.model(0)

    @property
    def models(self) -> dict[Any, IllnessDeath]:
        """The model of each stratum, by its label or its tuple of labels."""
        strata = enumerate(self._state.problem.strata)
        return {key_of(stratum.labels): self._state.model(k) for k, stratum in strata}

    @property
    def params(self) -> "pd.Series[float]":
        """The estimates, on the scale of the formula or function."""
        question = self._state.parameters()
        return pd.Series(question(self._state.theta[None])[0], question.index, name="estimate")

    @property
    def cov(self) -> pd.DataFrame:
        """Their covariance: the inverse observed information.

        With smooth terms it is the inverse of information plus penalty, widened for the choice of
        smoothness. For least squares and complex surveys it is a sandwich.
        """
        question = self._state.parameters()
        axes = question(self._state.uncertainty.axes[0])
        return pd.DataFrame(axes.T @ axes, question.index, question.index)

    @property
    def se(self) -> "pd.Series[float]":
        """Their standard errors."""
        return pd.Series(np.sqrt(np.diag(self.cov)), self.params.index, name="se")

    def _if_independent(self, measure: Array) -> float:
        return float(measure[0]) if self._state.problem.sampling.is_independent else np.nan

    @property
    def loglik(self) -> float:
        """The log-likelihood, with its binomial, multinomial or Poisson constant.

        See eq-likelihood.
        """
        solution = self._state.solution
        return self._if_independent(solution.problem.log_likelihood(solution.local.predictions))

    @property
    def deviance(self) -> float:
        """Twice the log-likelihood's distance from that of a perfect fit."""
        cells = half_deviance(
            self._state.solution.objective.loss.counts, self._state.solution.expected
        )
        return self._if_independent(2 * cells.sum(axis=1))

    @property
    def edf(self) -> float:
        """The effective number of parameters; without smooth terms, simply their number."""
        return float(self._state.solution.edf[0])

    @property
    def df_resid(self) -> float:
        """The counts that were free to vary, less `edf`. One that is fitted as 0 is not free."""
        df = float(self._state.solution.df_resid[0])
        return int(df) if df.is_integer() else df

    @property
    def dispersion(self) -> float:
        """Pearson's chi-squared over `df_resid`; near 1 if the model and its variance are right.

        See eq-choosing-dispersion.
        """
        return self._if_independent(self._state.solution.dispersion)

    @property
    def aic(self) -> float:
        """Akaike's criterion, 2 edf - 2 loglik (eq-choosing-criteria)."""
        return 2 * self.edf - 2 * self.loglik

    @property
    def bic(self) -> float:
        """Schwarz's criterion, edf log N - 2 loglik, where N counts people and not rows.

        See eq-choosing-criteria.
        """
        size = sum(source.observations for source in self._state.problem.sources)
        return self.edf * float(np.log(size)) - 2 * self.loglik

    @property
    def smooths(self) -> pd.DataFrame:
        """For each s(), te() and re(): its edf, the most it could have, and for re() the spread.

        The spread, sd, is the estimated standard deviation of the areas' effects.
        """
        return smooth_terms(self._state.solution)

    @property
    def fitted(self) -> pd.DataFrame:
        """Each row's observed and fitted value, and its Pearson residual.

        The value is the share of the living who test positive, or for events their rate. For a
        complex survey the residuals are only a guide, scaled by their stratum's design effect.
        """
        return fitted_rows(self._state.solution)

    @property
    def sources(self) -> pd.DataFrame:
        """The fit to each source of data: its rows, deviance and residual degrees of freedom."""
        self._state.problem.sampling.require_independence("A deviance")
        return by_source(self._state.solution)

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What the estimates take for granted, in plain words, and what a time trend would do."""
        return assumptions(self._state)

    @checked
    def excess(
        self,
        age: ArrayLike | None = None,
        time: ArrayLike | None = None,
        level: float = 0.95,
        *,
        method: str = "wald",
        where: Labels | None = None,
    ) -> pd.DataFrame:
        """The excess mortality m1 - m0 that `fit_joint` estimated, as `incidence`."""
        return self._table(self._state.curve("excess", age, time, where), level, method)

    @checked
    def remission(
        self,
        age: ArrayLike | None = None,
        time: ArrayLike | None = None,
        level: float = 0.95,
        *,
        method: str = "wald",
        where: Labels | None = None,
    ) -> pd.DataFrame:
        """The remission that `fit_joint` or a function estimated, as `incidence` (sec-sources)."""
        return self._table(self._state.curve("remission", age, time, where), level, method)

    @checked
    def incidence_ratio(
        self,
        exposed: Labels,
        reference: Labels,
        age: ArrayLike,
        time: ArrayLike | None = None,
        level: float = 0.95,
        *,
        method: str = "wald",
    ) -> pd.DataFrame:
        """The ratio of two strata's incidence, with limits that allow for what they share.

        Where other columns mark strata too, there are rows for each of their labels. See
        sec-projections.

        Examples
        --------
        >>> frame = pd.DataFrame({"sex": [*"FFMM"], "age": [30, 50] * 2, "cases": [30, 49, 58, 95]})
        >>> fit = idm.fit_incidence(frame.assign(n=1000), "sex")
        >>> fit.incidence_ratio({"sex": "M"}, {"sex": "F"}, 40).round(1).to_dict("records")
        [{'estimate': 2.0, 'lower': 1.5, 'upper': 2.6}]
        """
        return self._table(self._state.ratio(exposed, reference, age, time), level, method)

    @checked
    def estimate(
        self,
        function: Callable[[IllnessDeath], ArrayLike],
        level: float = 0.95,
        *,
        scale: str = "plain",
        method: str = "wald",
        where: Labels | None = None,
    ) -> Any:
        """Anything that can be computed from the model, with limits.

        The result is a Series of estimate, lower and upper, or a table of them if `function` gives
        several numbers or there are several strata. Wald limits are symmetric on the `scale`
        "plain", "log" (for what must be positive) or "logit" (for a risk). The function is called
        twice for each parameter. Its error comes from eq-delta.

        Examples
        --------
        >>> fit = idm.fit_incidence(idm.datasets.coal_miners(), "age", start_age=20)
        >>> fit.estimate(lambda model: model.prevalence(60, start_age=40)).round(3).to_dict()
        {'estimate': 0.319, 'lower': 0.301, 'upper': 0.338}
        """
        question = self._state.estimate(function, scale, where)
        return question.answer(self._table(question, level, method))

    def _table(self, question: Question, level: float, method: str) -> pd.DataFrame:
        band = question.band(self._state.uncertainty, level, method)
        for message in about_a_band(question, band, method, self._state.uncertainty):
            if message not in self.warnings:
                warn(message)
        return question.table(band)

    @checked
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
        problem = self._state.problem
        problem.sampling.require_independence("The likelihood")
        self._state.require_unchanged()
        names, basis = problem.parameters.names, problem.parameters.basis
        given: Any = params
        if isinstance(given, Mapping | pd.Series | pd.DataFrame):
            if set(given.keys()) != set(names):
                raise IdmError(f"params must have the names {', '.join(names)}.")
            given = np.transpose([given[name] for name in names])
        values = finite("params", given)
        if values.ndim not in (1, 2) or values.shape[-1] != len(names):
            raise IdmError(f"params needs one value for each of {', '.join(names)}.")
        theta: Array = np.linalg.solve(basis, np.atleast_2d(values).T).T.astype(float)
        result = problem.log_likelihood(problem.predict(theta))
        result[np.isnan(result)] = -np.inf
        return result if values.ndim == 2 else float(result[0])

    @checked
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

        Smoothness is chosen anew in each replicate. The replicates allow for its bias and, like
        the Wald limits, for bends that the data cannot rule out.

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
        return run_bootstrap(self._state, replicates, rng, visits, method, progress)

    @checked
    def refit(self, counts: ArrayLike) -> Refits:
        """Fit the same model to many other data sets at once, as a simulation study does.

        `counts` has a row of cases for each data set, among the same `data.n` at the same ages.
        For three states its shape is (data set, age, state).
        """
        return run_refits(self._state, counts)

    def _summary(self, level: float = 0.95) -> Summary:
        table = pd.concat([self.params, self.se, self.conf_int(level)], axis=1)
        measures = [
            f"Log-likelihood {self.loglik:.3f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}",
            f"Deviance {self.deviance:.2f} on {round(self.df_resid, 1):,} degrees of freedom",
        ]
        return summarise(self._state, table, level, measures, self.assumptions)

    def _text(self, level: float = 0.95) -> str:
        return self._summary(level).text()

    def summary(self) -> str:
        """The estimates, the measures of fit, the assumptions and the warnings, as text."""
        return self._summary().text(self.warnings)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return self._summary().html(self.warnings)

    @checked
    def plot(
        self,
        title: str | None = None,
        *,
        level: float = 0.95,
        figure: "Figure | SubFigure | None" = None,
        where: Labels | None = None,
    ) -> "Figure | SubFigure":
        """Draw the data with the fitted prevalence, the incidence with its band, and residuals.

        Where the data do not support a curve, it is dotted and has no band.
        """
        return draw(self._state, title, level, figure, where)
