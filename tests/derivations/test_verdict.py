"""What `prove` shows, and what `premise` reads."""

import pytest
import sympy as sp

from idmbook import IdmError
from idmbook.symbolic import C, S, a, i, latex_of, m0, m1, p, premise, prove, t

x, u = sp.Symbol("x", positive=True), sp.Symbol("u", real=True)


def test_a_verdict_names_the_equation_and_what_was_read_for_it():
    verdict = prove(latex_of("eq-plug-in"), {r"\partial p": premise("eq-pde", r"\partial p")})
    assert verdict.summary == "Equation 2.11 (`eq-plug-in`) holds, given 2.3 (`eq-pde`)."
    assert r"1-p \ne 0" in verdict.remarks
    assert prove("x = x", {"x": x}).summary == "The formula holds."


def test_an_edited_equation_loses_its_number():
    edited = latex_of("eq-model-prevalence").partition(",")[0]
    assert prove(edited, {"p": C(a) / (S(a) + C(a))}).summary == "The formula holds."


def test_products_and_operands_are_written_out():
    read = prove(r"\ln x\,u = u \ln x^1", {"x": x, "u": u}).read
    assert "".join(read.split()) == r"\ln\left(x\right)\cdotu=u\cdot\ln\left(x^{1}\right)"


@pytest.mark.parametrize(
    ("latex", "meanings", "condition"),
    [
        (r"\frac{u}{u} = 1", {"u": u}, r"u \ne 0"),
        (r"\frac{|x|}{x} = 1", {"x": x}, r"x \gt 0"),
        (r"e^{\ln u} = u", {"u": u}, r"u \gt 0"),
        ("r^2 = u", {"r": sp.sqrt(u)}, r"u \ge 0"),
        (r"u\,s = 1", {"s": 1 / u}, r"u \ne 0"),
        (r"\lim_{s \to 0} \frac{s}{s + u} = 0", {"u": u}, r"$u \ne 0"),
        (r"\sum_{j=1}^x 1 = x", {"x": x}, r"x \in \mathbb{Z}"),
        (r"\int_0^\infty 2\,i(s)\,ds = 2 \int_0^\infty i(s)\,ds", {"i": i(a)}, "converge"),
        ("u + u = 2u", {"u": u}, "No side conditions"),
    ],
)
def test_a_side_condition_is_stated(latex, meanings, condition):
    assert condition in prove(latex, meanings).remarks


def test_a_name_cannot_bring_markup_into_a_notebook():
    name = r"\text{<img src=x> `a`}"
    shown = prove(f"{name} = 1", {name: 1})._repr_markdown_()
    assert "img src" in shown
    assert "<img" not in shown and "`" not in shown


def test_a_premise_is_read_with_the_meanings_given():
    steady = premise("eq-pde", r"\partial p", p(a), {"i": x, "m_0": u, "m_1": u})
    assert steady == x * (1 - p(a))
    general = premise("eq-general", "m")
    assert general == (1 - p(t, a)) * m0(t, a) + p(t, a) * m1(t, a)
    assert [each.number for each in prove("1 = 1", {}).premises] == ["2.2", "2.3"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (("eq-nowhere", "p"), "no equation eq-nowhere"),
        (("eq-pde", "i"), "2.3 does not say what i is"),
        (("eq-odds", r"\partial \pi"), "give a meaning"),
        (("eq-miners-gompertz", "i(a)"), "give its meaning"),
    ],
)
def test_a_premise_that_is_not_there_is_refused(call, message):
    with pytest.raises(IdmError, match=message):
        premise(*call)
