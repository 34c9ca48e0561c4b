"""Sliders that redraw a prevalence curve. Every curve is computed when the book is built."""

import inspect
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from html import escape
from itertools import product
from pathlib import Path
from string import Template

import numpy as np
from numpy.typing import NDArray

_TEMPLATE = Path(__file__).parent / "explorer.html"
AGES = np.arange(0.0, 91.0, 2.0)


@dataclass(frozen=True)
class Slider:
    argument: str
    label: str
    values: Sequence[float]


def widget(prevalence: Callable[..., NDArray[np.float64]], sliders: Sequence[Slider]) -> str:
    """A raw HTML block for `prevalence(ages, **settings)`. The sliders start at its defaults."""
    names = [slider.argument for slider in sliders]
    curves = [
        np.round(prevalence(AGES, **dict(zip(names, values, strict=True))), 4).tolist()
        for values in product(*(slider.values for slider in sliders))
    ]
    parameters = inspect.signature(prevalence).parameters
    controls = [_control(slider, parameters[slider.argument].default) for slider in sliders]
    data = {"ages": AGES.tolist(), "values": [list(s.values) for s in sliders], "curves": curves}
    html = Template(_TEMPLATE.read_text(encoding="utf-8")).safe_substitute(
        controls="\n".join(controls), data=json.dumps(data, separators=(",", ":"))
    )
    return f"```{{=html}}\n{html}```"


def _control(slider: Slider, start: float) -> str:
    return (
        f"<label><span>{escape(slider.label)}: <b></b></span>"
        f'<input type="range" name="{slider.argument}" min="0" max="{len(slider.values) - 1}" '
        f'value="{slider.values.index(start)}" autocomplete="off"></label>'
    )
