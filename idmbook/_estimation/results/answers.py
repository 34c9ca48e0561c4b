"""The tables that a fit and its refits both give."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import pandas as pd
from numpy.typing import ArrayLike

from ..._values.arguments import checked
from ..observations.labels import Labels
from .questions import Question
from .state import FittedState


@dataclass(frozen=True, eq=False, repr=False)
class Answers(ABC):
    _state: FittedState

    @abstractmethod
    def _table(self, question: Question, level: float, method: str) -> pd.DataFrame:
        """The estimates, and their lower and upper limits."""

    @checked
    def conf_int(self, level: float = 0.95, *, method: str = "wald") -> pd.DataFrame:
        """The lower and upper limit of each parameter, by the "wald" or "profile" method."""
        if method == "profile":
            self._state.require_unchanged()
        return self._table(self._state.parameters(limits_only=True), level, method)

    @checked
    def incidence(
        self,
        age: ArrayLike | None = None,
        time: ArrayLike | None = None,
        level: float = 0.95,
        *,
        method: str = "wald",
        where: Labels | None = None,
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
        return self._table(self._state.curve("incidence", age, time, where), level, method)

    @checked
    def prevalence(
        self,
        age: ArrayLike | None = None,
        time: ArrayLike | None = None,
        level: float = 0.95,
        *,
        method: str = "wald",
        where: Labels | None = None,
    ) -> pd.DataFrame:
        """The fitted prevalence, as `incidence`; a formula's Wald limits are on the logit scale."""
        return self._table(self._state.curve("prevalence", age, time, where), level, method)
