"""The replicates of a bootstrap, and intervals from them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr

from ..._errors import IdmError, warn
from ..._forward.model import IllnessDeath
from ..._values.arguments import checked
from ..._values.arrays import Array, Indices, Seed, generator, one_of, whole_number
from ..intervals.bootstrap import bias_corrected, replicate
from ..intervals.wald import Band
from ..observations.labels import Labels
from ..solving.scoring import Status
from .questions import Question
from .state import FittedState

# A limit needs one replicate beyond it, give or take rounding.
_ONE_REPLICATE = 0.999
_FAILURES = {
    Status.UNBOUNDED: "no finite maximum",
    Status.UNIDENTIFIED: "parameters not identified",
    Status.STALLED: "no convergence",
}


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """The replicates that `Fit.bootstrap` returns, and intervals from them.

    The interval `method` is "percentile" or "bca" (bias-corrected and accelerated). BCa needs
    independent samples, refitted by the fit's own method, and a formula without smooth terms. How
    well they cover is measured in sec-trust.

    Examples
    --------
    >>> fit = idm.fit_incidence(idm.datasets.coal_miners(), "age", start_age=20)
    >>> fit.bootstrap(1000, rng=1).conf_int().round(2).loc["age"].to_dict()
    {'lower': 0.07, 'upper': 0.08}
    """

    _state: FittedState
    _theta: Array
    _status: Indices
    _allows_bca: bool

    @property
    def params(self) -> pd.DataFrame:
        """The estimates, a row for each replicate; NaN where it failed."""
        question = self._state.parameters()
        values = np.where(self._status[:, None] > 0, np.nan, question(self._theta))
        return pd.DataFrame(values, columns=question.index).rename_axis("replicate")

    @property
    def failed(self) -> int:
        """The number of replicates without a proper optimum."""
        return int((self._status > 0).sum())

    @checked
    def conf_int(self, level: float = 0.95, *, method: str = "percentile") -> pd.DataFrame:
        """The lower and upper limit of each parameter."""
        return self._table(self._state.parameters(limits_only=True), level, method)

    @checked
    def incidence(
        self,
        age: ArrayLike | None = None,
        time: ArrayLike | None = None,
        level: float = 0.95,
        *,
        method: str = "percentile",
        where: Labels | None = None,
    ) -> pd.DataFrame:
        """The fit's incidence with pointwise bootstrap limits."""
        return self._table(self._state.curve("incidence", age, time, where), level, method)

    @checked
    def prevalence(
        self,
        age: ArrayLike | None = None,
        time: ArrayLike | None = None,
        level: float = 0.95,
        *,
        method: str = "percentile",
        where: Labels | None = None,
    ) -> pd.DataFrame:
        """The fit's prevalence with pointwise bootstrap limits."""
        return self._table(self._state.curve("prevalence", age, time, where), level, method)

    @checked
    def excess(
        self,
        age: ArrayLike | None = None,
        time: ArrayLike | None = None,
        level: float = 0.95,
        *,
        method: str = "percentile",
        where: Labels | None = None,
    ) -> pd.DataFrame:
        """The fit's excess mortality with pointwise bootstrap limits."""
        return self._table(self._state.curve("excess", age, time, where), level, method)

    @checked
    def remission(
        self,
        age: ArrayLike | None = None,
        time: ArrayLike | None = None,
        level: float = 0.95,
        *,
        method: str = "percentile",
        where: Labels | None = None,
    ) -> pd.DataFrame:
        """The fit's remission with pointwise bootstrap limits."""
        return self._table(self._state.curve("remission", age, time, where), level, method)

    @checked
    def estimate(
        self,
        function: Callable[[IllnessDeath], ArrayLike],
        level: float = 0.95,
        *,
        method: str = "percentile",
        where: Labels | None = None,
    ) -> Any:
        """As `Fit.estimate`, with limits from the function's value in each replicate."""
        question = self._state.estimate(function, "plain", where)
        return question.answer(self._table(question, level, method))

    def _failure_note(self) -> str:
        causes = [(int((self._status == status).sum()), text) for status, text in _FAILURES.items()]
        listed = ", ".join(f"{count} with {text}" for count, text in causes if count)
        return (
            f"{self.failed} of {len(self._status)} bootstrap replicates failed ({listed}). The "
            "intervals rest on the others; as failures tend to be the extreme data sets, the "
            "intervals may be too narrow."
        )

    def _table(self, question: Question, level: float, method: str) -> pd.DataFrame:
        z = self._state.uncertainty.quantile(level) * np.array([[-1.0], [1.0]])
        if one_of("method", method, "percentile", "bca") == "bca" and not self._allows_bca:
            raise IdmError(
                "BCa intervals need independent samples, refitted by the fit's own method and "
                "without a penalty. With visits=, another method=, s(), te() or re(), use "
                'method="percentile".'
            )
        if self.failed == len(self._status):
            raise IdmError("Every bootstrap replicate failed, so there is no interval.")
        if self.failed:
            warn(self._failure_note())
        estimate = question(self._state.theta[None])[0]
        thetas = self._theta[self._status == Status.CONVERGED]
        by_stratum = [(quantity, quantity(thetas)) for quantity in question.quantities]
        values = np.hstack([own for _, own in by_stratum])
        if method == "bca":
            z = np.hstack(
                [bias_corrected(z, self._state.uncertainty, *pair) for pair in by_stratum]
            )
        tails = np.broadcast_to(ndtr(z), (2, len(estimate)))
        if not np.minimum(tails, 1 - tails).min() * (len(values) + 1) > _ONE_REPLICATE:
            warn(
                f"{len(values)} replicates are too few for these limits at level {level}: they lie "
                "beyond the most extreme replicate. Use more replicates."
            )
        limits = [np.quantile(*pair) for pair in zip(values.T, tails.T, strict=True)]
        return question.table(Band(estimate, *np.transpose(limits)))

    def _report(self) -> tuple[str, pd.DataFrame]:
        quantiles = self.params.quantile([0.5, 0.025, 0.975]).T.rename_axis(None)
        smooths = self._state.problem.parameters.smooths
        quantiles = quantiles.drop(quantiles.index[[k for _, entries in smooths for k in entries]])
        title = f"{len(self._status):,} bootstrap replicates, of which {self.failed:,} failed"
        return title, quantiles.set_axis(["median", "2.5%", "97.5%"], axis=1)

    def __repr__(self) -> str:
        return "{}\n{}".format(*self._report())

    def _repr_html_(self) -> str:
        title, table = self._report()
        return f"<p><b>{title}</b></p>{table.to_html()}"


def run_bootstrap(
    state: FittedState,
    replicates: int,
    rng: Seed,
    visits: ArrayLike | None,
    method: str | None,
    progress: bool | None,
) -> Bootstrap:
    count, random = whole_number("replicates", replicates, low=2), generator(rng)
    solution = state.solution
    solution.problem.sampling.require_independence("The parametric bootstrap")
    state.require_unchanged()
    own_method = solution.problem.sampling.method
    method = own_method if method is None else one_of("method", method, "ml", "ls")
    if not solution.converged[0]:
        raise IdmError("This fit has no proper optimum to simulate from; see its warnings.")
    sources = list(solution.problem.by_source(solution.local.predictions[0]))
    if visits is None:
        samplers = [source.sampler(p, solution.inflation[0]) for source, p in sources]
    elif not solution.problem.sampling.has_known_variance:
        raise IdmError("visits= cannot be combined with overdispersion=True.")
    elif len(sources) > 1:
        raise IdmError("visits= follows one cohort, and cannot describe strata or several sources.")
    else:
        (curves,) = solution.problem.curves
        samplers = [source.followed(p, curves.model(state.theta), visits) for source, p in sources]
    theta, status = replicate(solution, samplers, method, count, random, progress)
    is_plain = visits is None and method == own_method
    allows_bca = is_plain and not solution.problem.parameters.is_penalised
    result = Bootstrap(state, theta, status, allows_bca)
    if result.failed:
        warn(result._failure_note())
    return result
