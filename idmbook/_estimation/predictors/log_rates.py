"""Formulas for the logarithms of incidence, excess mortality and remission, as a predictor."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._forward.grid import Start
from ..._forward.model import IllnessDeath
from ..._forward.quadrature import GAUSS
from ..._values.arrays import Array, Place, evenly
from ..._values.known_rate import ComputedRate
from ..._values.mortality import Mortality
from ..observations.stratum import Stratum
from .curves import Predictor, ScaleName, StartingValues, formula_parameters
from .design_matrix import DesignMatrix
from .formula import ParsedFormula
from .linear import LinearPredictor, Rough
from .remission import about_gaps
from .size import require_memory
from .solved import Layout, SolvedCurves

# Constant rates from a quarter to 256 times the crude one, for a search that fails.
_LADDER = np.log(2) * np.arange(-2, 9)
# A start leaves alone what the rows determine twenty times worse than their level.
_LEAST_SHARE = 1 / 20**2
# Incidence mostly rises with age, so a row's cases arose on average this far back in its years.
_LAG = 0.4
_ROWS_FOR_A_START = 5000
_USUAL_EXCESS = 0.02  # per person-year; only a start
_REMISSIONS = (0.01, 0.1, 1.0, 10.0)  # likewise, from chronic diseases to colds
# From this many parameters on, one prevalence can be explained by early or by late onsets.
_FLEXIBLE = 4
_SPREADS = np.tile([2.0, 4.0, 6.0], 8)  # of further starts, in units of log incidence


def _exp_of(design: DesignMatrix, coefficients: Array, age: Array, time: Array | None) -> Array:
    matrix, offset = design.on_users_scale(age, time)
    rate: Array = matrix @ coefficients
    rate += offset[:, None]
    np.exp(rate, out=rate)
    return rate.reshape(age.shape if rate.shape[1] == 1 else (*age.shape[:2], -1))


def _model(designs: Mapping[str, DesignMatrix], known: IllnessDeath, theta: Array) -> IllnessDeath:
    """The entries of theta are those of the designs, one design after the other."""
    rates, theta = {}, theta.reshape(len(theta), -1)
    for name, design in designs.items():
        own, theta = theta[: len(design.columns)], theta[len(design.columns) :]
        at = partial(_exp_of, design, design.basis @ own)
        label = f"fitted {name}: exp({design.formula.text})"
        rates[name] = ComputedRate(label, design.uses_time, at, design.knots)
    return _with_fitted(known, rates)


def _with_fitted(known: IllnessDeath, rates: Mapping[str, ComputedRate]) -> IllnessDeath:
    mortality = Mortality(excess=rates["excess"]) if "excess" in rates else known.mortality
    return IllnessDeath(rates["incidence"], mortality, rates.get("remission", known.remission))


@dataclass(frozen=True, kw_only=True)
class LogRateCurves(SolvedCurves):
    designs: Mapping[str, DesignMatrix]  # by the name of the rate

    @property
    def formulas(self) -> Sequence[ParsedFormula]:
        return [design.formula for design in self.designs.values()]

    def model(self, theta: Array) -> IllnessDeath:
        return _model(self.designs, self.stratum.known, theta)

    def scale_of(self, name: str) -> ScaleName:
        return "logit" if name == "prevalence" else "log"


def log_rate_predictor(
    formulas: Mapping[str, ParsedFormula], strata: Sequence[Stratum], start: Start
) -> Predictor:
    ages = start.age, max(stratum.age.max() for stratum in strata)
    linears = {name: LinearPredictor.of(f, strata, ages, True) for name, f in formulas.items()}
    layouts, places = [], []
    for k, stratum in enumerate(strata):
        placeholders = {name: _placeholder(linear.designs[k]) for name, linear in linears.items()}
        layouts.append(Layout.of(_with_fitted(stratum.known, placeholders)._rates, stratum, start))
        grid = layouts[-1].grid
        nodes = GAUSS.points(grid.lower[:, None], grid.upper[:, None])
        places.append((nodes, grid.times(nodes)))
    for linear in linears.values():
        pairs = zip(linear.designs, places, strict=True)
        require_memory(sum(len(design.columns) * nodes.size for design, (nodes, _) in pairs))
    linears = {name: linear.rescaled(places) for name, linear in linears.items()}
    curves = []
    for k, stratum in enumerate(strata):
        designs = {name: linear.designs[k] for name, linear in linears.items()}
        columns, first = [], 0
        for linear in linears.values():
            columns.append(first + linear.designs[k].columns)
            first += len(linear.names)
        own = LogRateCurves(
            designs=designs,
            columns=np.concatenate(columns),
            variables={name: formula.estimated_variables for name, formula in formulas.items()},
            has_assumed_trend=any("time" in formula.variables for formula in formulas.values()),
            estimates_remission="remission" in formulas,
            start=start,
            stratum=stratum,
            **layouts[k]._asdict(),
        )
        curves.append(own)
    by_label = {f"log {name}": linear for name, linear in linears.items()}
    parameters = formula_parameters(by_label, _starts(linears, strata, places, start))
    return replace(parameters, doubts=(*parameters.doubts, *about_gaps(formulas, strata))), curves


def _placeholder(design: DesignMatrix) -> ComputedRate:
    """A rate of zero that has the design's knots and time scales, from which to build a grid."""
    return ComputedRate("", design.uses_time, lambda age, time: np.zeros_like(age), design.knots)


def _starts(
    linears: Mapping[str, LinearPredictor],
    strata: Sequence[Stratum],
    places: Sequence[Place],
    start: Start,
) -> StartingValues:
    """The other fitted rates start as constants, and a fitted remission at several levels."""
    incidence, firsts, ladders = linears["incidence"], [], []
    for remission in _REMISSIONS if "remission" in linears else (0.0,):
        levels = {"excess": _USUAL_EXCESS, "remission": remission}
        others = [_constant(linears[k], places, np.log([levels[k]])) for k in list(linears)[1:]]
        first, ladder = (
            np.hstack([thetas, *(other.repeat(len(thetas), 0) for other in others)])
            for thetas in _crude_incidences(incidence, strata, places, start, remission)
        )
        firsts.append(first)
        ladders.append(ladder)
    first = np.vstack(firsts)
    ladder = np.vstack([ladders[0], *firsts[1:]])
    # A penalty rules out the wild curves among which further optima lie.
    is_penalised = any(linear.smooths for linear in linears.values())
    most_in_a_stratum = max(len(design.columns) for design in incidence.designs)
    if is_penalised or most_in_a_stratum < _FLEXIBLE:
        return StartingValues.at(first, on_failure=ladder)
    # A fixed design, so that a fit never depends on chance.
    around = _SPREADS[:, None] * np.random.default_rng(0).normal(
        size=(len(_SPREADS), first.shape[1])
    )
    return StartingValues.at(first, on_failure=ladder, around=around)


def _crude_incidences(
    incidence: LinearPredictor,
    strata: Sequence[Stratum],
    places: Sequence[Place],
    start: Start,
    guessed_remission: float,
) -> tuple[Array, Array]:
    """A constant and a regression of the rows' crude rates; and a ladder of other constants."""
    roughs, cases, at_risk = [], 0.0, 0.0
    for stratum, (nodes, times) in zip(strata, places, strict=True):
        table, years = stratum.table, stratum.table.age - start.age
        remission = guessed_remission + stratum.known._rates.remission(times, nodes).mean()
        # The years in which a row's cases arose: all since the start, or few if they soon recover.
        exposure = years / (1 + remission * years)
        own_at_risk = (table.n - stratum.true_cases / 2) * exposure
        used = np.flatnonzero(own_at_risk > 0)
        used = used[evenly(len(used), _ROWS_FOR_A_START)]
        lag, count = _LAG * exposure[used], stratum.true_cases[used] + 0.5
        time = None if table.time is None else table.time[used] - lag
        roughs.append(Rough(table.age[used] - lag, time, np.log(count / own_at_risk[used]), count))
        cases, at_risk = cases + stratum.true_cases.sum(), at_risk + own_at_risk.sum()
    constants = _constant(incidence, places, np.log(cases / at_risk) + np.append(0, _LADDER))
    level, ladder = constants[0], constants[1:]
    return np.array([level, incidence.regression(roughs, level, _LEAST_SHARE)]), ladder


def _constant(linear: LinearPredictor, places: Sequence[Place], levels: Array) -> Array:
    """For each level, the theta whose predictor comes closest to it everywhere."""
    zero = np.zeros(len(linear.names))
    at_zero, at_one = (
        linear.regression([Rough(*place, value, np.ones(1)) for place in places], zero, 0)
        for value in (np.zeros(1), np.ones(1))
    )
    return at_zero + np.outer(levels, at_one - at_zero)
