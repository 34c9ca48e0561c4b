"""The package's figures. Only this module imports matplotlib, and only when asked."""

import warnings
from typing import TYPE_CHECKING

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure, SubFigure

from ._errors import IdmWarning

if TYPE_CHECKING:
    from ._estimation.fit import Fit

_MOST_TIMES = 4
_POOLED_GROUPS = 25


def plot_fit(
    fit: "Fit", title: str | None, level: float, figure: Figure | SubFigure | None
) -> Figure | SubFigure:
    if figure is None:
        figure = plt.figure(figsize=(8, 3), layout="constrained")
    prevalence, incidence, residuals = figure.subplots(1, 3, sharex=True)
    rows = fit.fitted
    low, high = fit._requests.age_range()
    # Off the very ends, where a Weibull rate is infinite and a table of rates may stop.
    ages = np.linspace(low, high, 201)[1::2]
    surveyed = rows.get("time", pd.Series(0.0, rows.index)).to_numpy()
    shares = np.linspace(0, 1, _MOST_TIMES if fit._requests.uses_time else 1)
    times = np.unique(np.quantile(surveyed, shares, method="nearest"))
    nearest, highest = np.abs(surveyed[:, None] - times).argmin(axis=1), 0.0
    for k, time in enumerate(times):
        colour, at = f"C{k}", time if fit._requests.uses_time else None
        with warnings.catch_warnings():  # the fit has given them
            warnings.simplefilter("ignore", IdmWarning)
            share, rate = (
                100 * fit.prevalence(ages, at, level),
                1000 * fit.incidence(ages, at, level),
            )
        for axes, curve in ((prevalence, share), (incidence, rate)):
            axes.plot(ages, curve["estimate"], color=colour, label=f"{time:g}")
            axes.fill_between(ages, curve["lower"], curve["upper"], color=colour, alpha=0.2, lw=0)
        highest = np.fmax(highest, rate["upper"][rate["upper"] < 5 * rate["estimate"]].max())
        group = _pooled_if_sparse(rows[nearest == k])
        prevalence.plot(group["age"], 100 * group["observed"], "o", color=colour, markersize=3)
        residuals.plot(group["age"], group["residual"], "o", color=colour, markersize=3)
    if 0 < 3 * highest < incidence.get_ylim()[1]:  # a band that explodes would hide the curve
        incidence.set_ylim(-0.1 * highest, 3 * highest)
    if len(times) > 1:
        prevalence.legend(title="Time")
    residuals.axhspan(-2, 2, color="0.93", zorder=0)
    for axes in (incidence, residuals):
        axes.axhline(0, color="0.6", linewidth=0.8, zorder=1)
    prevalence.set(xlabel="Age (years)", ylabel="Prevalence (%)")
    incidence.set(xlabel="Age (years)", ylabel="Incidence per 1,000\nperson-years")
    residuals.set(xlabel="Age (years)", ylabel="Pearson residual")
    incidence.set_title(f"{100 * level:g}% band" if fit.converged else "No proper maximum", size=9)
    if title is not None:
        figure.suptitle(str(title), parse_math=False, usetex=False)
    return figure


def _pooled_if_sparse(rows: pd.DataFrame) -> pd.DataFrame:
    """Single people show only as dots at 0 and 100%, so many small rows are pooled by age."""
    if "n" not in rows or len(rows) <= 2 * _POOLED_GROUPS or rows["n"].median() > 3:
        return rows
    n, p = rows["n"], rows["fitted"]
    parts = {"n": n, "age": n * rows["age"], "cases": rows["cases"], "mean": n * p}
    group = (rows["age"].rank(method="min") - 1) * _POOLED_GROUPS // len(rows)
    sums = pd.DataFrame(parts).assign(variance=n * p * (1 - p)).groupby(group).sum()
    residual = (sums["cases"] - sums["mean"]) / np.sqrt(sums["variance"])
    return sums.assign(
        age=sums["age"] / sums["n"], observed=sums["cases"] / sums["n"], residual=residual
    )


def plot_lexis(lives: pd.DataFrame) -> Figure:
    figure, axes = plt.subplots(layout="constrained")
    last = lives["death"].fillna(lives["end"])
    spells = {
        "healthy": (0 * last, last, {"color": "C0", "linewidth": 0.7}),
        "diseased": (
            lives["onset"],
            lives["recovery"].fillna(last),
            {"color": "C1", "linewidth": 2},
        ),
    }
    for label, (begin, end, style) in spells.items():
        ages = np.array([begin, end])
        axes.plot(lives["birth"].to_numpy() + ages, ages, **style)[0].set_label(label)  # type: ignore[arg-type]
    axes.plot(lives["birth"] + lives["death"], lives["death"], "kx", markersize=4, label="death")
    axes.set(xlabel="Calendar time (years)", ylabel="Age (years)", aspect="equal", ylim=(0, None))
    axes.legend(loc="upper left")
    return figure
