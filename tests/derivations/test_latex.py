"""Printed formulas are read as a mathematician reads them, or refused."""

import pytest
import sympy as sp

from idmbook import IdmError
from idmbook.symbolic import a, d, i, m0, p, prove, t, tau, y

x, u, v = sp.symbols("x c_0 c_1", real=True)
MEANINGS = {
    "z": i(t, a) + m0(t, a) + p(a) + x,
    "G(a)": sp.Integral(tau * a, (tau, 0, a)),
    "k": range(2),
    "c_k": [u, v],
}
READINGS = {
    r"1 - x - a": 1 - x - a,
    r"-x^2 a": -(x**2) * a,
    r"x^23": 3 * x**2,
    r"e^{-0.1a}": sp.exp(-a / 10),
    r"p\,(1 - p)": p(a) * (1 - p(a)),
    r"p(1 - y)": p(1 - y),
    r"(1 - x)(1 + x)": (1 - x) * (1 + x),
    r"x\,(1 - x)/a + 1": x * (1 - x) / a + 1,
    r"\ln x\,a": sp.log(x) * a,
    r"$\log x + \log_2 a$": sp.log(x) + sp.log(a, 2),
    r"(i + m_{0})(t - a, 0)": i(t - a, 0) + m0(t - a, 0),
    r"(i + m_0)(a, t)": i(a, t) + m0(a, t),
    r"\partial i": i(t, a).diff(t) + i(t, a).diff(a),
    r"\partial_a i\,x": x * i(t, a).diff(a),
    r"p'(a)": p(a).diff(a),
    r"\frac{d}{dx} x^2": 2 * x,
    r"\int_0^d d\,i(t, y)\,dy + 1": sp.Integral(d * i(t, y), (y, 0, d)) + 1,
    r"\int_0^x p": sp.Integral(p(y), (y, 0, x)),
    r"G(\tau)": sp.Integral(y * tau, (y, 0, tau)),
    r"\sum_k c_k^2 + 1": u**2 + v**2 + 1,
    r"\underbrace{x + 1}_{\text{a sum}}\;a": (x + 1) * a,
    r"\begin{aligned} &x \\ &\quad \times \Bigl(a + 1\Bigr). \end{aligned}": x * (a + 1),
    r"\begin{pmatrix} 1 & x \end{pmatrix} \begin{pmatrix} a \\ 2 \end{pmatrix}": a + 2 * x,
}


@pytest.mark.parametrize("latex", READINGS)
def test_a_formula_is_read(latex):
    assert prove(f"q = {latex}", MEANINGS | {"q": READINGS[latex]})
    with pytest.raises(IdmError, match="Not proved"):
        prove(f"q = {latex}", MEANINGS | {"q": 2 * READINGS[latex]})


REFUSALS = {
    "w = 1": "Cannot read on from 'w = 1'",
    "x = 1/2a": "ambiguous",
    r"x \pm 1 = x": "Cannot read on",
    "x = (1": "ends too soon",
    "x = x^": "ends too soon",
    "": "ends too soon",
    r"\sum_j x = x": "give j a range",
    "G(a, a) = 1": "takes 1 arguments",
    "x_5 = x": "Cannot read on",
    "x": "is no equation",
    "x = \frac{x}{1}": 'write r"..."',
    r"x = \begin{pmatrix} x \\ x \end{pmatrix}": "one shape",
}


@pytest.mark.parametrize("latex", REFUSALS)
def test_what_is_unknown_or_ambiguous_is_refused(latex):
    with pytest.raises(IdmError, match=REFUSALS[latex]):
        prove(latex, MEANINGS)


@pytest.mark.parametrize("latex", ["x = x = a", r"x = x, \qquad a = x", r"x = x \approx a"])
def test_every_equals_sign_is_checked(latex):
    with pytest.raises(IdmError, match=r"(?s)Not proved.*equals sign 2 of x = x"):
        prove(latex, MEANINGS)


def test_a_wrong_sign_is_refused_with_the_difference():
    with pytest.raises(IdmError, match=r"Left minus right is 2\*m_0\."):
        prove("z = i - m_0", {"z": i(t, a) + m0(t, a)})


def test_a_wrong_integral_is_refused_with_an_example():
    survival = {"S": sp.exp(-sp.Integral(i(tau), (tau, 0, a)))}
    prove(r"S = e^{-\int_0^a i}", survival)
    with pytest.raises(IdmError, match=r"left side is 0\.78.* right 1\.27.*\nat a = 1/2"):
        prove(r"S = e^{\int_0^a i}", survival)


def test_agreement_in_numbers_is_no_proof():
    with pytest.raises(IdmError, match="Not proved"):
        prove("x = x + 10^{-30}", MEANINGS)


def test_two_symbols_of_one_name_are_refused():
    with pytest.raises(IdmError, match="Two different symbols are called a"):
        prove("x = x", {"x": sp.Symbol("a")})


def test_matrices_are_compared_entry_by_entry():
    column = {"b": sp.Matrix([(x + 1) ** 2, 1])}
    prove(r"b = \begin{pmatrix} x^2 + 2x + 1 \\ 1 \end{pmatrix}", column)
    with pytest.raises(IdmError, match="Not proved"):
        prove(r"b = \begin{pmatrix} x^2 + 2x + 1 \\ x \end{pmatrix}", column)
