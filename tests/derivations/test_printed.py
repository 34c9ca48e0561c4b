"""A slip in a printed equation fails its proof, and one in a premise the proofs that use it.

Each sign, rate, digit, limit and fraction is falsified in turn.
"""

import re
from contextlib import suppress

import pytest

from idmbook import IdmError, symbolic
from idmbook.symbolic._printed import equations
from tools import chain, outline, statuses
from tools.edition import ROOT

BOOK = outline.load(ROOT)
DECLARED, CELLS = statuses.collect(BOOK), statuses.checks(BOOK)
RESULTS = [label for label, entry in DECLARED.items() if entry.status in statuses.RESULTS]
# No numbers are tried in an integral to infinity, or under a root of something negative.
WITHOUT_EXAMPLE = ["eq-model-shortcut", "eq-projections-ratio"]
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
    r"(?<![A-Za-z])(=|\\approx)(?#or a term too many)": r"\1 1 +",
}


def falsified(latex):
    for pattern, slip in SLIPS.items():
        for found in re.finditer(pattern, latex):
            yield latex[: found.start()] + found.expand(slip) + latex[found.end() :]


def refusal(attempt, *arguments):
    try:
        attempt(*arguments)
    except IdmError as error:
        return str(error)
    return None


@pytest.mark.parametrize("label", RESULTS)
def test_no_falsified_equation_passes(label, monkeypatch):
    prove, calls = symbolic.prove, []
    monkeypatch.setattr(symbolic, "prove", lambda *call: calls.append(call) or prove(*call))
    chain.verdict_of(CELLS[label])
    ((latex, meanings),) = calls
    assert latex == BOOK.equations[label].latex
    refusals = {wrong: refusal(prove, wrong, meanings) for wrong in falsified(latex)}
    assert [wrong for wrong, why in refusals.items() if why is None] == []
    # A slip within a name leaves the equation unreadable. Any other gets a counterexample.
    reasons = [why for why in refusals.values() if why.startswith("Not proved")]
    assert any("the left side is" in why or "differ by" in why for why in reasons)
    if label not in WITHOUT_EXAMPLE:
        assert [why for why in reasons if re.search("seconds|No counter", why)] == []


@pytest.mark.parametrize("label", RESULTS)
def test_a_proof_fails_with_each_of_its_premises(label, monkeypatch):
    """Not every slip need matter: a proof may use only a part, or a case in which it cancels."""

    def fails_with(premise, wrong):
        with monkeypatch.context() as patch:
            patch.setitem(equations()[premise.label], "latex", wrong)
            # A step of sympy's that breaks down is a failure too, but not the one that is wanted.
            with suppress(ValueError, NotImplementedError, KeyError, TypeError):
                return (refusal(chain.verdict_of, CELLS[label]) or "").startswith("Not proved")
        return False

    premises = chain.verdict_of(CELLS[label]).premises
    assert premises or DECLARED[label].status != "proved"
    for premise in premises:
        slips = [*falsified(premise)][::-1]
        assert any(fails_with(premise, wrong) for wrong in slips), premise.label
