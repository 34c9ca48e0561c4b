"""Drawing a fit's subplots. matplotlib is slow to load, so this is imported only when asked."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from ..._errors import warn

# A band that explodes would hide the curve. The axis then ends at a multiple of the highest
# upper limit that is still tame: at most a few times its estimate, and the highest lower limit.
_TAME, _HEADROOM = 5, 3
_IN_A_ROW = 3
_MOST_COLOURED = 7  # more traces are drawn thinly in one colour, without bands


class Trace(NamedTuple):
    """What is drawn in one colour."""

    label: str
    curve: pd.DataFrame | None  # estimate, lower, upper and in_reach by age
    dots: "pd.Series[float] | None"  # by age


class Subplot(NamedTuple):
    label: str
    traces: Sequence[Trace]
    note: str = ""
    is_by_year: bool = False  # and not by age


def plot_subplots(
    subplots: Sequence[Subplot], legend: str, title: str | None, figure: Figure | SubFigure | None
) -> Figure | SubFigure:
    """Subplots by age, side by side; the last holds residuals."""
    columns = len(subplots) if len(subplots) <= _IN_A_ROW else -(-len(subplots) // 2)
    rows = -(-len(subplots) // columns)
    if figure is None:
        figure = plt.figure(figsize=(8, 3 if rows == 1 else 5.2), layout="constrained")
    all_axes: list[Axes] = []
    for k, subplot in enumerate(subplots):
        shared = all_axes[0] if all_axes and not subplot.is_by_year else None
        all_axes.append(figure.add_subplot(rows, columns, k + 1, sharex=shared))
        _plot_subplot(all_axes[-1], subplot)
    labels = [trace.label for trace in subplots[0].traces]
    if 1 < len(labels) <= _MOST_COLOURED:
        curves = [line for line in all_axes[0].lines if line.get_linestyle() == "-"]
        key = all_axes[0].legend(curves, labels, title=legend, fontsize="small")
        for text in (key.get_title(), *key.get_texts()):
            text.set(parse_math=False, usetex=False)
        _warn_of_missing_signs(legend + "".join(labels))
    elif len(subplots[-1].traces) > len(labels):
        sources = [trace.label for trace in subplots[-1].traces]
        # Above the subplot, since residuals leave no empty corner.
        place: dict[str, Any] = {
            "loc": "lower center",
            "bbox_to_anchor": (0.5, 1),
            "ncols": len(sources),
        }
        all_axes[-1].legend(
            sources, fontsize="x-small", columnspacing=0.5, handletextpad=0, **place
        )
    all_axes[-1].axhspan(-2, 2, color="0.93", zorder=0)
    for axes in all_axes[1:]:
        axes.axhline(0, color="0.6", linewidth=0.8, zorder=1)
    if title is not None:
        figure.suptitle(str(title), parse_math=False, usetex=False)
        _warn_of_missing_signs(str(title))
    return figure


def _warn_of_missing_signs(text: str) -> None:
    families = mpl.rcParams["font.family"]
    paths = [
        font_manager.findfont(font_manager.FontProperties(family=[family])) for family in families
    ]
    known = {code for path in paths for code in font_manager.get_font(path).get_charmap()}
    if missing := dict.fromkeys(c for c in text if ord(c) not in known and not c.isspace()):
        warn(
            f"The plot's font has no {''.join(missing)}, so boxes stand in their place. Name a "
            "font that has them as font.family in matplotlib's settings, or use other labels."
        )


def _plot_subplot(axes: Axes, subplot: Subplot) -> None:
    highest, is_few = 0.0, len(subplot.traces) <= _MOST_COLOURED
    for k, (_, curve, dots) in enumerate(subplot.traces):
        colour = f"C{k}" if is_few else "C0"
        if curve is not None:
            estimate, lower, upper = (curve[name] for name in ("estimate", "lower", "upper"))
            line: dict[str, Any] = {"color": colour, "linewidth": 1.5 if is_few else 0.5}
            axes.plot(curve.index, estimate.where(curve["in_reach"]), **line)
            if not curve["in_reach"].all():
                axes.plot(curve.index, estimate, linestyle=":", **line)
            if is_few:
                band: dict[str, Any] = {"where": curve["in_reach"], "alpha": 0.2, "lw": 0}
                axes.fill_between(curve.index, lower, upper, color=colour, **band)
            believed = curve["in_reach"] | (not curve["in_reach"].any())
            tame = upper[believed & (upper < _TAME * estimate)].max()
            highest = np.fmax(highest, min(tame, max(_TAME * lower.max(), estimate.median())))
        if dots is not None:
            axes.plot(dots.index, dots, "o", color=colour, markersize=3 if is_few else 1)
            highest = np.fmax(highest, dots.max() if curve is not None else 0)
    if 0 < _HEADROOM * highest < axes.get_ylim()[1]:
        axes.set_ylim(-0.1 * highest, _HEADROOM * highest)
    axes.set(xlabel="Year" if subplot.is_by_year else "Age (years)", ylabel=subplot.label)
    is_dotted = any(line.get_linestyle() == ":" for line in axes.lines)
    notes = [subplot.note, "dotted: the formula alone" * is_dotted]
    axes.set_title("\n".join(filter(None, notes)), size=9)
