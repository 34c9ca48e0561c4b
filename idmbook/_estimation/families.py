"""From what a user writes, a formula or a function, to a family of curves and a start."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logit

from .._arrays import Array, number
from .._errors import IdmError
from .._forward.grid import Grid, Start
from .._forward.model import IllnessDeath
from .._forward.quadrature import GAUSS
from .._forward.rate_set import RateSet
from .._rates import is_batch
from .._tables import PrevalenceData
from .curves import FittedRate, LogitCurves, Points, RateCurves
from .formula import Design
from .objective import counts_of, log_likelihood

# The search starts on a coarse grid; its result is then checked on a fine one.
_COARSE_WIDTH = 10.0
_COARSE_TOLERANCE = 1e-4


def refuse_duration(rates: RateSet) -> None:
    if rates.mortality._uses_duration:
        raise IdmError(
            "Fitting needs mortality that does not depend on duration. If it does, "
            "paradoxical_incidence needs only the mortality of the healthy."
        )


def _coarse_grid(rates: RateSet, points: Points, start: Start) -> Grid:
    grid = Grid.build(rates, points.age, points.time, start, _COARSE_WIDTH)
    return grid.resolved(rates, _COARSE_TOLERANCE)


# Models are partial applications of the next three functions, as closures could not be pickled.
def _log_linear_rate(design: Design, coefficients: Array, age: Array, time: Array | None) -> Array:
    rate: Array = np.exp(design(age, time).reshape(-1, len(coefficients)) @ coefficients)
    return rate.reshape(age.shape if rate.shape[1] == 1 else (*age.shape[:2], -1))


def _log_linear_model(
    design: Design, basis: Array, known: IllnessDeath, theta: Array
) -> IllnessDeath:
    rate = partial(_log_linear_rate, design, basis @ theta.reshape(len(basis), -1))
    return replace(known, incidence=FittedRate(f"exp({design.formula})", design.uses_time, rate))


def _function_model(
    make: Callable[..., Any], names: tuple[str, ...], known: IllnessDeath | None, theta: Array
) -> IllnessDeath:
    made = make(**{k: v if is_batch(v) else float(v) for k, v in zip(names, theta, strict=True)})
    if isinstance(made, IllnessDeath):
        if known not in (None, IllnessDeath(0)):
            raise IdmError("The function gives a whole model; drop mortality= and remission=.")
        return made
    if known is None:
        raise IdmError("The function must take its parameters alone and give an IllnessDeath.")
    return replace(known, incidence=made)


def _with_parameters(function: Callable[..., Any], /, **values: Any) -> Callable[..., Any]:
    if isinstance(function, np.vectorize):
        return np.vectorize(partial(function.pyfunc, **values))
    return partial(function, **values)


def log_linear_family(
    design: Design, data: PrevalenceData, points: Points, known: IllnessDeath, start: Start
) -> tuple[RateCurves, Array, Array]:
    """The family, a start that suits the data, and constant rates to fall back on."""
    placeholder = replace(known, incidence=(lambda time, age: 0.0) if design.uses_time else 0)
    grid = _coarse_grid(placeholder._rates, points, start)
    nodes = GAUSS.points(grid.lower[:, None], grid.upper[:, None])
    terms = design(nodes, grid.times(nodes)).reshape(-1, len(design.names))
    basis = design.whitening(terms)
    curves = RateCurves(
        names=design.names,
        basis=basis,
        scale=np.ones(len(basis)),
        label=f"log incidence ~ {design.formula}",
        uses_time=design.uses_time,
        is_formula=True,
        points=points,
        model=partial(_log_linear_model, design, basis, known),
        takes_batches=True,
        start=start,
        states=False,
        grid=grid,
    )
    remission = known._rates.remission(grid.times(nodes), nodes).mean()
    constant = (terms @ basis).mean(axis=0)
    return curves, *_crude_starts(curves, design, data, remission, constant)


def _crude_starts(
    curves: RateCurves, design: Design, data: PrevalenceData, remission: float, constant: Array
) -> tuple[Array, Array]:
    """A start, and a ladder of constant rates; `constant` is the theta of log incidence 1."""
    years, basis = data.age - curves.start.age, curves.basis
    # The years in which a row's cases arose: all since the start, or few if they soon recover.
    exposure = years / (1 + remission * years)
    at_risk = (data.n - data.cases / 2) * exposure
    level = np.log(data.cases.sum() / at_risk.sum())
    ladder = (level + np.log(2) * np.arange(-2, 9)[:, None]) * constant
    # A regression of the rows' crude rates, each placed late in its years, is usually closer.
    used = at_risk > 0
    lag, weight = exposure[used] / 2.5, np.sqrt(data.cases[used] + 0.5)
    late = (
        design(data.age[used] - lag, None if data.time is None else data.time[used] - lag) @ basis
    )
    rest = np.log(weight**2 / at_risk[used]) - late @ ladder[2]
    guess = ladder[2] + np.linalg.lstsq(late * weight[:, None], rest * weight, rcond=0.05)[0]
    both = np.array([ladder[2], guess])
    likelihood = np.nan_to_num(
        log_likelihood(counts_of(data), curves.probabilities(both)), nan=-np.inf
    )
    return both[likelihood.argmax()], ladder


def logit_family(
    design: Design, data: PrevalenceData, points: Points, known: IllnessDeath
) -> tuple[LogitCurves, Array]:
    """The family, and the theta of a weighted regression through the observed logits."""
    terms = design(data.age, data.time)
    basis = design.whitening(terms)
    curves = LogitCurves(
        names=design.names,
        basis=basis,
        scale=np.ones(len(basis)),
        label=f"logit prevalence ~ {design.formula}",
        uses_time=design.uses_time,
        is_formula=True,
        points=points,
        design=design,
        known=known,
    )
    p = (data.cases + 0.5) / (data.n + 1)
    weight = np.sqrt(data.n * p * (1 - p))
    return curves, np.linalg.lstsq(terms @ basis * weight[:, None], logit(p) * weight)[0]


def function_family(
    function: Callable[..., Any],
    start_values: Mapping[str, float] | None,
    points: Points,
    known: IllnessDeath | None,
    start: Start,
    *,
    states: bool,
) -> tuple[RateCurves, Array]:
    """The family for a function of named parameters, and the user's start.

    The function gives a whole model, or a rate, or takes ages too and gives a rate's values. A
    rate is the incidence of the `known` model.
    """
    if not callable(function):
        raise IdmError(f"The model is {function!r:.60}; it must be a function of its parameters.")
    given = dict(start_values) if isinstance(start_values, Mapping | pd.Series) else {}
    if not given:
        raise IdmError('A function needs a start for each parameter, as in start={"slope": 0.01}.')
    names, first = tuple(given), np.array([number(f"start of {k}", v) for k, v in given.items()])
    make = partial(_with_parameters, function) if _takes_ages(function, names) else function
    model = partial(_function_model, make, names, known)
    rates = model(first)._rates
    refuse_duration(rates)
    if states:
        rates.require_mortality_level()
    curves = RateCurves(
        names=names,
        basis=np.eye(len(names)),
        scale=np.where(first == 0, 1, np.abs(first)),
        label=f"{getattr(function, '__name__', 'model').strip('<>')}({', '.join(names)})",
        uses_time="time" in rates.incidence.scales,
        is_formula=False,
        points=points,
        model=model,
        takes_batches=False,
        start=start,
        states=states,
        grid=Grid.build(rates, points.age, points.time, start, _COARSE_WIDTH),
    )
    points_found = tuple(k for k in range(len(names)) if _is_change_point(curves, first, k))
    curves = replace(curves, change_points=points_found)
    curves = replace(curves, grid=_coarse_grid(curves.rates(first), points, start))
    return _batched_if_safe(curves, first), first


def _is_change_point(curves: RateCurves, first: Array, k: int) -> bool:
    """Whether a rate bends or jumps at the age that parameter k gives.

    Panels are then cut there for each theta. On a fixed grid the likelihood would be a staircase.
    """
    ages = curves.points.age
    low, high = curves.start.age, ages.max()
    theta = first + curves.scale * np.linspace(0.01, 0.05, len(first))  # equal starts hide a jump
    theta[k] = np.clip(first[k], low + 0.01 * (high - low), high - 0.01 * (high - low)) + 1e-3
    # A short stretch of the oldest cohort's line, with that age well inside.
    reach, oldest = 0.003 * (high - low), ages.argmax()
    end = theta[k : k + 1] + reach
    time = None if curves.points.time is None else curves.points.time[oldest] - high + end
    try:
        rates = curves.model(theta)._rates
        stretch = Grid.build(rates, end, time, Start(theta[k] - 1.37 * reach), high)
        with_cut = replace(rates, cuts=(theta[k],))
        return len(stretch.resolved(with_cut)) == len(stretch) < len(stretch.resolved(rates))
    except (ValueError, ArithmeticError):  # as an age, the parameter makes no sense
        return False


def _takes_ages(function: Callable[..., Any], names: tuple[str, ...]) -> bool:
    """Whether the function needs arguments beside its parameters; these must be age and time."""
    signature = inspect.signature(getattr(function, "pyfunc", function))
    try:
        signature.bind_partial(**dict.fromkeys(names))
    except TypeError as error:
        raise IdmError(f"start does not match the function's parameters: {error}.") from None
    required = [
        p.name
        for p in signature.parameters.values()
        if p.default is p.empty and p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
    ]
    free = [name for name in required if name not in names]
    is_time_and_age = len(free) == 2 and free[0].lower() in ("time", "t", "year", "period")
    if free != required[: len(free)] or (len(free) > 1 and not is_time_and_age):
        raise IdmError(
            f"start has no value for {free[-1]}. The function takes (age) or (time, age) first, "
            "if at all, and then the parameters that start names."
        )
    return bool(free)


def _batched_if_safe(curves: RateCurves, first: Array) -> RateCurves:
    """Evaluate many parameter sets in one call, if the user's function gives the same that way."""
    trials = first + curves.scale * 1e-3 * np.sin(np.outer(range(7), range(1, len(first) + 1)))
    batched = replace(curves, takes_batches=True)
    try:
        together = batched.probabilities(trials)
    except Exception:  # whatever a function written for single numbers does with arrays
        return curves
    same = np.allclose(
        together, curves.probabilities(trials), rtol=1e-9, atol=1e-13, equal_nan=True
    )
    return batched if same else curves
