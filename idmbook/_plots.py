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
    times = np.unique(np.quantile(surveyed, np.linspace(0, 1, _MOST_TIMES), method="nearest"))
    nearest = np.abs(surveyed[:, None] - times).argmin(axis=1)
    for k, time in enumerate(times):
        colour, at, group = f"C{k}", time if "time" in rows else None, rows[nearest == k]
        with warnings.catch_warnings():  # the fit has given them
            warnings.simplefilter("ignore", IdmWarning)
            curves = 100 * fit.prevalence(ages, at, level), 1000 * fit.incidence(ages, at, level)
        for axes, curve in zip((prevalence, incidence), curves, strict=True):
            axes.plot(ages, curve["estimate"], color=colour, label=f"{time:g}")
            axes.fill_between(ages, curve["lower"], curve["upper"], color=colour, alpha=0.2, lw=0)
        prevalence.plot(group["age"], 100 * group["observed"], "o", color=colour, markersize=3)
        residuals.plot(group["age"], group["residual"], "o", color=colour, markersize=3)
    if len(times) > 1:
        prevalence.legend(title="Time")
    residuals.axhspan(-2, 2, color="0.93", zorder=0)
    for axes in (incidence, residuals):
        axes.axhline(0, color="0.6", linewidth=0.8, zorder=1)
    prevalence.set(xlabel="Age (years)", ylabel="Prevalence (%)")
    incidence.set(xlabel="Age (years)", ylabel="Incidence per 1,000 person-years")
    residuals.set(xlabel="Age (years)", ylabel="Pearson residual")
    incidence.set_title(f"{100 * level:g}% band" if fit.converged else "No proper maximum", size=9)
    if title is not None:
        figure.suptitle(str(title), parse_math=False, usetex=False)
    return figure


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
