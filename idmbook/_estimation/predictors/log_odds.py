"""The plug-in route: a formula for the log odds of prevalence, from which incidence follows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.special import expit, logit

from ..._errors import IdmError
from ..._forward.model import IllnessDeath
from ..._values.arrays import Array
from ..._values.known_rate import ComputedRate
from ..observations.stratum import Stratum
from .curves import (
    Curves,
    NetIncidence,
    OfTheta,
    Predictor,
    ScaleName,
    StartingValues,
    at_ages,
    formula_parameters,
)
from .design_matrix import DesignMatrix
from .formula import ParsedFormula
from .linear import LinearPredictor, Rough

_HALF_STEP = 1 / 1024  # years; a power of two, so that adding it to a year is exact
# A second difference over that step, in terms of size 1, that only a jump can give.
_JUMP = 0.01
_LARGEST_EXPONENT = 700
_SIGNS = np.array([-1.0, 1.0])  # of the log odds, for the healthy and the diseased


@dataclass(frozen=True, kw_only=True)
class LogOddsCurves(Curves):
    design: DesignMatrix

    subject = "the prevalence odds"

    @cached_property
    def _at_points(self) -> tuple[Array, Array]:
        return self.design(self.stratum.age, self.stratum.time)

    @property
    def formulas(self) -> Sequence[ParsedFormula]:
        return [self.design.formula]

    @property
    def can_miss_an_onset(self) -> bool:
        text = self.design.formula.text
        has_spline = len(self.design.knots("age")) > 0 or "bs(age" in text or "cr(age" in text
        return has_spline and "log(age" not in text

    def shares(self, theta: Array, family: int = 1) -> Array:
        matrix, offset = self._at_points
        log_odds = theta @ matrix.T + offset
        return np.asarray(expit(log_odds[..., None] * _SIGNS))

    def prevalence(self, near: Array, age: Array, time: Array | None) -> OfTheta:
        matrix, offset = self.design(age, time)
        return lambda theta: expit(theta @ matrix.T + offset)

    def net_incidence(self, age: Array, time: Array | None) -> NetIncidence:
        """With logit p = f: p, and p (∂f/∂t + ∂f/∂a) + r p / (1 - p) (eq-plug-in-logit)."""
        along = np.array([[-_HALF_STEP], [0], [_HALF_STEP]])
        matrix, offset = self.design(age + along, None if time is None else time + along)
        # The offset is one more term, with the coefficient 1.
        before, here, after = np.split(np.column_stack([matrix, offset]), 3)
        if (jumps := np.abs(before - 2 * here + after).max(axis=1) > _JUMP).any():
            raise IdmError(
                f'The formula "{self.design.formula.text}" jumps at age {age[jumps][0]:g}, so '
                "prevalence has no slope there. The plug-in route needs a smooth formula."
            )
        slope = (after - before) / (2 * _HALF_STEP)
        remission = self.stratum.known._rates.remission(time, age)

        def at(theta: Array) -> tuple[Array, Array]:
            coefficients = np.column_stack([theta, np.ones(len(theta))])
            log_odds = coefficients @ here.T
            p, odds = expit(log_odds), np.exp(np.minimum(log_odds, _LARGEST_EXPONENT))
            return p, p * (coefficients @ slope.T) + remission * odds

        return at

    def rate(self, name: str, age: Array, time: Array | None) -> OfTheta:
        if name != "incidence":
            raise IdmError(
                "This fit estimates incidence alone; see excess_mortality and fit_joint."
            )
        net, mortality = (
            self.net_incidence(age, time),
            self.stratum.known._rates.mortality._at(time, age),
        )

        def plug_in(theta: Array) -> Array:
            p, incidence = net(theta)
            return incidence + mortality.term(p)

        return plug_in

    def _plug_in(self, theta: Array, age: Array, time: Array | None) -> Array:
        plug_in = self.rate("incidence", age.ravel(), None if time is None else time.ravel())
        return plug_in(theta[None]).reshape(age.shape)

    def model(self, theta: Array) -> IllnessDeath:
        label = f"fitted incidence: logit prevalence ~ {self.design.formula.text}"
        uses_time = self.design.uses_time or self.stratum.known._rates.uses_time
        incidence = ComputedRate(label, uses_time, partial(self._plug_in, theta), self.design.knots)
        return replace(self.stratum.known, incidence=incidence)

    def scale_of(self, name: str) -> ScaleName:
        return "logit" if name == "prevalence" else "plain"

    def doubts(self, theta: Array, age: Array, time: Array | None) -> Iterator[str]:
        return negative_incidence(age, self._plug_in(theta, age, time))


def negative_incidence(age: Array, incidence: Array) -> Iterator[str]:
    if (negative := incidence < 0).any():
        yield (
            f"The plug-in incidence is negative {at_ages(age[negative])}: prevalence falls faster "
            "there than the assumptions allow. The values are shown as they are. Allow for "
            "differential mortality, remission or a time trend, or change the formula."
        )


def log_odds_predictor(formula: ParsedFormula, strata: Sequence[Stratum]) -> Predictor:
    """The search starts at a weighted regression through the observed log odds."""
    if any(stratum.uses_duration for stratum in strata):
        raise IdmError(
            "The plug-in route needs mortality that does not depend on duration, since a curve of "
            "prevalence does not say how long the cases have been ill. Use fit_incidence."
        )
    ages = np.concatenate([stratum.table.age for stratum in strata])
    linear = LinearPredictor.of(formula, strata, (ages.min(), ages.max()), False)
    linear = linear.rescaled([(stratum.table.age, stratum.table.time) for stratum in strata])
    curves, roughs = [], []
    for design, stratum in zip(linear.designs, strata, strict=True):
        own = LogOddsCurves(
            design=design,
            columns=design.columns,
            variables={"incidence": formula.estimated_variables},
            has_assumed_trend="time" in formula.variables,
            stratum=stratum,
        )
        curves.append(own)
        table = stratum.table
        p = (stratum.true_cases + 0.5) / (table.n + 1)  # half a person each way keeps it finite
        roughs.append(Rough(table.age, table.time, logit(p), table.n * p * (1 - p)))
    zero = np.zeros((1, len(linear.names)))
    starts = StartingValues.at(linear.ridge_regression(roughs), on_failure=zero)
    return formula_parameters({"logit prevalence": linear}, starts), curves
