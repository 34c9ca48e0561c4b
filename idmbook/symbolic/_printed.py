"""The numbered equations of the book, as they are printed."""

import json
from functools import cache
from importlib import import_module
from pathlib import Path

from idmbook._errors import IdmError

# Written into the wheel when that is built.
STORED = Path(__file__).with_name("equations.json")


class Printed(str):
    """LaTeX that remembers which equation it is. Whatever is made from it is plain text."""

    label = number = ""

    def place(self) -> int:
        return [*equations()].index(self.label)


def latex_of(label: str) -> Printed:
    r"""The LaTeX of one of the book's numbered equations, by its label.

    Examples
    --------
    >>> from idmbook.symbolic import latex_of
    >>> print(latex_of("eq-odds"))
    \partial \pi = i - \pi\,(m_1 - m_0 - i).
    """
    if label not in equations():
        raise IdmError(f"The book has no equation {label}; its appendix of proofs has the labels.")
    printed = Printed(equations()[label]["latex"])
    printed.label, printed.number = label, equations()[label]["number"]
    return printed


@cache
def equations() -> dict[str, dict[str, str]]:
    """The number and the LaTeX of each label."""
    if STORED.exists():
        return dict(json.loads(STORED.read_text(encoding="utf-8")))
    # In a checkout, the chapters themselves are read, so that no copy can be out of date.
    return dict(import_module("tools.equation").printed())
