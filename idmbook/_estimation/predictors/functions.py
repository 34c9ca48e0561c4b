"""A user's function of named parameters as a predictor."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import IdmError
from ..._forward.grid import Grid, Start
from ..._forward.model import IllnessDeath
from ..._forward.rate_set import RateSet
from ..._values.arrays import Array, number
from ..._values.rates import is_batch
from ..._values.signatures import meaning
from ..observations.stratum import NOTHING_KNOWN, Stratum
from .curves import Parameters, Predictor, ScaleName, StartingValues
from .lattice import Lattice
from .solved import COARSE_WIDTH, Layout, SolvedCurves, for_grids

_SCATTERED_STARTS = 48
_NEAREST, _WIDEST = 0.3, 3.0  # logarithms of the factors by which they differ from the user's
_ROUNDING = 1e-9
_SMALL_STARTS = 10.0 ** -np.arange(2, 7)  # for a start so large that everybody is ill


@dataclass(frozen=True, kw_only=True)
class FunctionCurves(SolvedCurves):
    make: Callable[..., Any]  # from the parameters to a rate or a whole model
    names: tuple[str, ...]
    change_points: tuple[int, ...] = ()

    may_move_kinks = True
    is_users_function = True

    def model(self, theta: Array) -> IllnessDeath:
        values = [value if is_batch(value) else float(value) for value in theta]
        made = self.make(**dict(zip(self.names, values, strict=True)))
        if isinstance(made, IllnessDeath):
            if self.stratum.known != NOTHING_KNOWN:
                raise IdmError("The function gives a whole model; drop mortality= and remission=.")
            return made
        if self.states:
            raise IdmError("The function must take its parameters alone and give an IllnessDeath.")
        return replace(self.stratum.known, incidence=made)

    def rates(self, theta: Array) -> RateSet:
        rates, cuts = self.model(theta)._rates, tuple(theta[k] for k in self.change_points)
        return replace(rates, cuts=cuts) if cuts else rates

    def scale_of(self, name: str) -> ScaleName:
        # A function's curves can be 0, where a log or logit scale would give useless limits.
        return "share" if name == "prevalence" else "non-negative"


def function_predictor(
    function: Callable[..., Any],
    start_values: Mapping[str, float] | None,
    strata: Sequence[Stratum],
    start: Start,
    *,
    states: bool,
) -> Predictor:
    """The function gives a whole model, or a rate, or takes ages too and gives a rate's values."""
    if not callable(function):
        raise IdmError(f"The model is {function!r:.60}; it must be a function of its parameters.")
    given = dict(start_values) if isinstance(start_values, Mapping | pd.Series) else {}
    if not given:
        raise IdmError('A function needs a start for each parameter, as in start={"slope": 0.01}.')
    names = tuple(given)
    first = np.array([number(f"start of {name}", value) for name, value in given.items()])
    if len(strata) > 1:
        raise IdmError("Strata in one fit need a formula; with a function, fit each stratum apart.")
    age, time = strata[0].age, strata[0].time
    scale = np.where(first == 0, 1, np.abs(first))
    curves = FunctionCurves(
        make=partial(_with_parameters, function) if _takes_ages(function, names) else function,
        names=names,
        columns=np.arange(len(names)),
        variables={},
        has_assumed_trend=False,
        start=start,
        states=states,
        takes_batches=False,
        # These three stand in until the function has shown its rates.
        survival=None,
        lattice=Lattice(age, time),
        grid=Grid.build(NOTHING_KNOWN._rates, age, time, start, COARSE_WIDTH),
        stratum=strata[0],
    )
    rates = curves.rates(first)
    if rates.mortality._uses_duration and not strata[0].uses_duration:
        raise IdmError(
            "Mortality that depends on duration must be known, and not part of a fitted model. "
            "Give it to fit_incidence as mortality=, with a function for the incidence alone."
        )
    if states:
        rates.require_mortality_level()
    change_points = tuple(k for k in range(len(names)) if _is_change_point(curves, first, scale, k))
    curves = replace(curves, change_points=change_points)
    curves = replace(curves, **Layout.of(curves.rates(first), strata[0], start)._asdict())
    variables = {"incidence": _estimated_scales(curves, first, scale)}
    curves = replace(curves, variables=variables, has_assumed_trend=rates.incidence.uses_time)
    curves = replace(curves, estimates_remission=_changes_remission(curves, first, scale))
    parameters = Parameters(
        names=names,
        basis=np.eye(len(names)),
        scale=scale,
        label=f"{getattr(function, '__name__', 'model').strip('<>')}({', '.join(names)})",
        starts=StartingValues.at(first, always=_scattered(first)),
        penalties=np.empty((0, len(names))),
        change_points=change_points,
    )
    return parameters, [_batched_if_safe(curves, first, scale)]


def _with_parameters(function: Callable[..., Any], /, **values: Any) -> Callable[..., Any]:
    if isinstance(function, np.vectorize):
        return np.vectorize(partial(function.pyfunc, **values))
    return partial(function, **values)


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
    is_time_and_age = len(free) == 2 and meaning(free[0]) == "time"
    if free != required[: len(free)] or (len(free) > 1 and not is_time_and_age):
        raise IdmError(
            f"start has no value for {free[-1]}. The function takes (age) or (time, age) first, "
            "if at all, and then the parameters that start names."
        )
    return bool(free)


def _scattered(first: Array) -> Array:
    """Starts from 1/20 to 20 times the user's, and some that are far smaller."""
    spread = np.linspace(_NEAREST, _WIDEST, _SCATTERED_STARTS)[:, None]
    # A fixed design, so that a fit never depends on chance.
    offset = spread * np.random.default_rng(0).uniform(-1, 1, (len(spread), len(first)))
    # A start of 0 tells nothing of a parameter's size, so those range over four powers of ten.
    around_zero = offset * np.exp(-_WIDEST * spread[::-1])
    near = np.where(first == 0, around_zero, first * np.exp(offset))
    return np.vstack([near, np.outer(_SMALL_STARTS, first)])


def _is_change_point(curves: FunctionCurves, first: Array, scale: Array, k: int) -> bool:
    """Whether a rate bends or jumps at the age that parameter k gives.

    Panels are then cut there for each theta. On a fixed grid the likelihood would be a staircase.
    """
    low, high = curves.start.age, curves.stratum.age.max()
    percent = (high - low) / 100
    # Equal starts for the rates on the two sides would hide a jump, so nudge each differently.
    theta = first + scale * np.linspace(0.01, 0.05, len(first))
    # Odd numbers keep the age off whole years and off the middle of the stretch below.
    odd_shift, before, after = 1e-3, 0.411 * percent, 0.3 * percent
    theta[k] = np.clip(first[k], low + percent, high - percent) + odd_shift
    # A short stretch of the oldest cohort's line needs no further cut if it is cut at that age.
    end = theta[k : k + 1] + after
    age, time = curves.stratum.age, curves.stratum.time
    time = None if time is None else time[age.argmax()] - high + end
    try:
        rates = for_grids(curves.rates(theta))
        stretch = Grid.build(rates, end, time, Start(theta[k] - before), high)
        with_cut = replace(rates, cuts=(theta[k],))
        return len(stretch.resolved(with_cut)) == len(stretch) < len(stretch.resolved(rates))
    except (ValueError, ArithmeticError):  # as an age, the parameter makes no sense
        return False


def _estimated_scales(curves: FunctionCurves, first: Array, scale: Array) -> frozenset[str]:
    """The time scales along which the parameters change the shape of incidence, not its level."""
    age, time = curves.sample_of_places()
    if time is None or not curves.rates(first).incidence.uses_time:
        return frozenset({"age"})
    nudged = first + scale * np.linspace(0.01, 0.05, len(first))
    ages, times = np.meshgrid(age, time)
    with np.errstate(all="ignore"):
        before, after = (
            curves.rates(x).incidence(times, ages, strict=False) for x in (first, nudged)
        )
        change = np.broadcast_to(np.log(after / before), ages.shape)
    steps = {"time": np.diff(change, axis=0), "age": np.diff(change, axis=1)}
    # Where incidence is 0 with and without the nudge, the step is NaN and shows nothing.
    return frozenset(name for name, step in steps.items() if (np.abs(step) > _ROUNDING).any())


def _changes_remission(curves: FunctionCurves, first: Array, scale: Array) -> bool:
    """Whether some parameter does. A whole model may also have a fixed remission, or none."""
    nudges = np.diag(0.01 * scale)
    trials = np.vstack([first, first + nudges, first - nudges])
    remission = curves.rate("remission", *curves.sample_of_places())(trials)
    # An impossible trial gives NaN, and shows nothing.
    return bool((np.abs(remission - remission[0]) > 0).any())


def _batched_if_safe(curves: FunctionCurves, first: Array, scale: Array) -> FunctionCurves:
    """Evaluate many parameter sets in one call, if the user's function gives the same that way."""
    # Seven sets, a number that no other axis is likely to have, each a little different.
    nudges = 1e-3 * np.sin(np.outer(range(7), range(1, len(first) + 1)))
    trials, batched = first + scale * nudges, replace(curves, takes_batches=True)
    try:
        together = batched.shares(trials)
    except Exception:  # whatever a function written for single numbers does with arrays
        return curves
    same = np.allclose(together, curves.shares(trials), rtol=1e-9, atol=1e-13, equal_nan=True)
    return batched if same else curves
