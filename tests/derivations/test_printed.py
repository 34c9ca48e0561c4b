"""A slip in a printed equation stops the build.

Each sign, rate, digit, limit and fraction of an equation is falsified in turn. CI tries the
equations of two chapters; set ALL_EQUATIONS=1 to try those of every chapter in _quarto.yml.
"""

import os
import re
import warnings

import matplotlib.pyplot as plt
import pytest

from idmbook import IdmError, symbolic
from tools import outline, statuses
from tools.edition import ROOT

SAMPLE = ["chapters/prevalence-equation.qmd", "chapters/paradoxical-design.qmd"]
SLIPS = {
    r"\+": "-",
    r"-": "+",
    r"m_0": "m_1",
    r"m_1": "m_0",
    r"(?<![_\d{.])1(?![\d.])": "2",
    r"(?<![_\d{.])2(?![\d.])": "3",
    r"(?<=\\int_)(0|y|x|\{a_0\})": "1",
    r"\\frac(\{[^{}]*\})(\{[^{}]*\})": r"\\frac\2\1",
    r"(?<![A-Za-z])(=|\\approx)": r"\1 2\\,",
}


def falsified(latex):
    for pattern, slip in SLIPS.items():
        for found in re.finditer(pattern, latex):
            yield latex[: found.start()] + found.expand(slip) + latex[found.end() :]


def checked_pages():
    book = outline.load(ROOT)
    checks = statuses.checks(book).values()
    for page in book.pages:
        cells = page.cells
        proofs = [k for k, cell in enumerate(cells) if cell in checks]
        if proofs and (os.environ.get("ALL_EQUATIONS") or page.source in SAMPLE):
            yield pytest.param(cells[: proofs[-1] + 1], id=page.name)


@pytest.mark.parametrize("cells", list(checked_pages()))
def test_no_falsified_equation_passes(cells, monkeypatch):
    prove, passed, refused = symbolic.prove, [], {}

    def prove_with_slips(latex, meanings):
        prove(latex, meanings)
        refused[latex] = []
        for wrong in falsified(latex):
            try:
                prove(wrong, meanings)
                passed.append(wrong)
            except IdmError as error:
                refused[latex].append(str(error))

    monkeypatch.chdir(ROOT)
    monkeypatch.setattr(symbolic, "prove", prove_with_slips)
    monkeypatch.setattr(plt, "show", plt.close)
    names = {}
    with warnings.catch_warnings(action="ignore"):
        for cell in cells:
            exec(cell.code, names)
    assert refused
    assert passed == []
    # An unreadable equation stops the build too, but each must also fail as mathematics.
    assert [latex for latex, why in refused.items() if "Not proved" not in "".join(why)] == []
    print(f"{len(refused)} equations, {sum(map(len, refused.values()))} slips refused")
