"""What the plot of a fit shows."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..._values.arrays import Array
from ..intervals.wald import Quantity
from ..observations.labels import Labels, as_text
from ..observations.source import EXCESS, INCIDENCE, PREVALENCE, REMISSION, Shown, Source
from ..predictors.curves import Curves
from ..predictors.reach import Reach
from .misfit import fitted_tables
from .questions import curve_of
from .state import FittedState

if TYPE_CHECKING:
    from matplotlib.figure import Figure, SubFigure

_MOST_TIMES = 4
_AGES = 100
# Rows with a median of at most this many people are pooled into this many groups.
_FEW_PEOPLE, _POOLED_GROUPS = 3, 25
_RATES = {shown.name: shown for shown in (INCIDENCE, EXCESS, REMISSION)}


def draw(
    state: FittedState,
    title: str | None,
    level: float,
    figure: "Figure | SubFigure | None",
    where: Labels | None,
) -> "Figure | SubFigure":
    from .subplots import Subplot, Trace, plot_subplots

    chosen, tables = state.strata(where), fitted_tables(state.solution)
    by_stratum = [[next(tables) for _ in stratum.sources] for stratum in state.problem.strata]
    traces: dict[Shown, list[Trace]] = {shown: [] for shown in (PREVALENCE, *_RATES.values())}
    residual_traces = []
    for k in chosen:
        stratum, rates = state.problem.strata[k], state.problem.curves[k].variables
        pairs = zip(stratum.sources, by_stratum[k], strict=True)
        rows = {source.shows: _shown(source, own) for source, own in pairs}
        # Off the very ends, where a Weibull rate is infinite and a table of rates may stop.
        ages = np.linspace(*_age_range(state.problem.curves[k]), 2 * _AGES + 1)[1::2]
        most = _MOST_TIMES // len(chosen) if state.uses_time(k) else 0
        times = _times(rows[PREVALENCE], most, state.reaches[k])
        for position, time in enumerate(times):
            words = [*map(as_text, stratum.labels.values()), *[f"{time:g}"] * (len(times) > 1)]
            label, at = ", ".join(words), time if state.uses_time(k) else None
            dots = {shown: _nearest(own, times, position) for shown, own in rows.items()}
            for shown in dict.fromkeys([*rows, *(_RATES[name] for name in rates)]):
                curve = _curve(state, k, shown, ages, at, level)
                seen = shown.unit * dots[shown]["shown"] if shown in dots else None
                traces.setdefault(shown, []).append(Trace(label, curve, seen))
            residuals = {source.name: dots[source.shows]["residual"] for source in stratum.sources}
            if len(chosen) * len(times) > 1:  # the colours are taken, so the sources share them
                residuals = {label: pd.concat(residuals.values())}
            residual_traces += [Trace(name, None, own) for name, own in residuals.items()]
    note = f"{100 * level:g}% band" if state.solution.converged[0] else "No proper maximum"
    by_year = state.problem.curves[0].is_history
    subplots = [
        Subplot(shown.label, own, *((note, by_year) if shown is INCIDENCE else ()))
        for shown, own in traces.items()
        if own
    ]
    subplots.append(Subplot("Pearson residual", residual_traces))
    legend = ", ".join(state.problem.strata[0].labels) or "Time"
    return plot_subplots(subplots, legend, title, figure)


def _age_range(curves: Curves) -> tuple[float, float]:
    edges = [] if curves.start is None else [curves.start.age]
    for source in curves.stratum.sources:
        half = 0 if source.table.width is None else source.table.width / 2
        edges += [(source.table.age - half).min(), (source.table.age + half).max()]
    return edges[0] if curves.start else min(edges), max(edges)


def _curve(
    state: FittedState, k: int, shown: Shown, age: Array, time: float | None, level: float
) -> pd.DataFrame:
    """The estimate and its limits by age, and whether it lies within the reach."""
    times = None if time is None else np.full(len(age), time)
    is_by_year = shown is INCIDENCE and state.problem.curves[k].is_history
    if is_by_year and times is not None:  # along the life of the oldest cohort
        times = times + age - age.max()
    band = state.uncertainty.band(_quantity(shown, *state.curves_of(k), age, times), level)
    curve = pd.DataFrame(
        shown.unit * np.vstack(band).T, times if is_by_year else age, pd.Index(band._fields)
    )
    # A history is the same at all ages, so only its years can be out of reach.
    asked = np.full_like(age, age.min()) if is_by_year else age
    return curve.assign(in_reach=state.reaches[k].holds(shown.name, asked, times))


def _quantity(
    shown: Shown, curves: Curves, theta: Array, age: Array, time: Array | None
) -> Quantity:
    if (formula := shown.formula) is None:
        return curve_of(shown.name, curves, theta, age, time)
    prevalence = curves.prevalence(theta, age, time)

    def values(thetas: Array) -> Array:
        return formula(prevalence(thetas), lambda name: curves.rate(name, age, time)(thetas))

    return Quantity(curves.columns, values, "log")


def _shown(source: Source, rows: pd.DataFrame) -> pd.DataFrame:
    """The rows, with observed values that can be compared with the true curve."""
    return rows.assign(shown=source.corrected(rows["observed"].to_numpy()))


def _times(rows: pd.DataFrame, most: int, reach: Reach) -> Array:
    """Some of the times of the surveys or the middle one, and one within the reach of incidence."""
    if "time" not in rows:
        return np.zeros(1)
    shares = np.linspace(0, 1, most) if most > 1 else [0.5]
    times = np.unique(np.quantile(rows["time"], shares, method="nearest"))
    ages = np.full(len(times), rows["age"].median())
    if reach.midway is None or reach.holds("incidence", ages, times).any():
        return times
    return np.union1d(times, reach.midway) if most > 1 else np.array([reach.midway])


def _nearest(rows: pd.DataFrame, times: Array, position: int) -> pd.DataFrame:
    """The rows that lie closer to this time than to the others, by age."""
    if "time" in rows:
        rows = rows[np.abs(rows[["time"]].to_numpy() - times).argmin(axis=1) == position]
    return _pooled_if_sparse(rows).set_index("age")


def _pooled_if_sparse(rows: pd.DataFrame) -> pd.DataFrame:
    """Single people show only as dots at 0 and 100%, so many small rows are pooled by age."""
    if "n" not in rows or len(rows) <= 2 * _POOLED_GROUPS or rows["n"].median() > _FEW_PEOPLE:
        return rows
    variance = rows["fitted"] * (1 - rows["fitted"])
    error = rows["residual"] * np.sqrt(variance / rows["n"])
    per_person = rows[["age", "shown"]].assign(n=1, error=error, variance=variance)
    group = (rows["age"].rank(method="min") - 1) * _POOLED_GROUPS // len(rows)
    sums = per_person.mul(rows["n"], axis=0).groupby(group).sum()
    means = sums[["age", "shown"]].div(sums["n"], axis=0)
    return means.assign(residual=sums["error"] / np.sqrt(sums["variance"]))
