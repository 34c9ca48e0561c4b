"""No false statement is accepted, no true one is called false, and two readings are refused."""

import pydoc

import pytest
import sympy as sp

import idmbook.symbolic
from idmbook import IdmError
from idmbook.symbolic import S, _patience, a, i, m0, m1, p, prove, t, tau, y

x, z, w = sp.symbols("x z w", positive=True)
u, k = sp.symbols("u k", real=True)
n = sp.Symbol("n", positive=True, integer=True)
f = sp.Function("f", real=True)
LETTERS = {"x": x, "z": z, "w": w, "u": u, "k": k, "n": n}
DECAY = {"S": sp.exp(-a)}
CURVE = {"f(a)": f(a), "x": x}
SURFACE = {"F": t**2 * a**3}
SLOPE = {r"\partial p": (1 - p(t, a)) * (i(t, a) - p(t, a) * (m1(t, a) - m0(t, a)))}
RISK = {"P": 1 - sp.exp(-sp.Integral(i(tau), (tau, 0, a)))}
ENTRIES = {"k": range(1, 4), "c_k": [x, z, w], "V_{kk}": sp.Matrix(3, 3, range(9))}
HELD = {"P": 1 - sp.exp(-a * i(a))}


def cases(*groups):
    return [
        pytest.param(latex.strip(), meanings, id=latex.strip()[:60])
        for meanings, lines in groups
        for latex in lines.strip().splitlines()
    ]


TRUE = cases(
    (
        DECAY,
        r"""
        \frac{dS}{da} = -S
        \dfrac{\mathrm{d}S}{\mathrm{d}a} = -\mathrm{e}^{-a}
        \frac{{\rm d}S}{{\rm d}a} = -S
        \frac{\mathrm d S}{\mathrm d a} = -S
        \frac{\text{d}S(a)}{\text{d}a} = -S(a)
        \frac{d^2S}{da^2} = S
        \frac{d^{2}}{da^{2}} S = S
        \frac{d \ln S}{da} = -1
        \frac{d(S^2)}{da} = -2S^2
        \frac{d}{da}\left[a S\right] = (1 - a) S
        dS/da = -S
        \partial S/\partial a = -S
        S' = -S, \quad S'' = S
        S^{\prime}(a) + S(a) = 0
        S'(0) = -1
        S(0) = 1
        S(-1) = e
        \frac{dS}{da}(0) = -1
        S\left(2\right) = e^{-2}
        S(a)^2 = S^2(a)
        \lim_{a \to \infty} S = 0
        \lim\limits_{a\rightarrow+\infty} S(a) = 0
        \int_0^\infty S\,da = 1
        \int^\infty_0 S(s)\,\mathrm{d}s = 1
        \int_0^a S(a')\,da' = 1 - S
        S > 0
        """,
    ),
    (
        SURFACE,
        r"""
        \frac{\partial F}{\partial t} = 2 t a^3
        \frac{\partial^2 F}{\partial t \, \partial a} = 6 t a^2
        \partial_{ta} F = 6 t a^2
        \partial_a^2 F = 6 t^2 a
        (\partial_t + \partial_a) F = \partial F
        \left(\frac{\partial}{\partial t} + \frac{\partial}{\partial a}\right) F = \partial F
        F(2, 1) = 4
        (\partial_a F)(t, 1) = 3t^2
        """,
    ),
    (
        CURVE,
        r"""
        \lim_{h \to 0} \frac{f(a + h) - f(a)}{h} = f'(a)
        \int_0^a f'(s)\,ds = f(a) - f(0)
        \frac{d}{da} \int_0^a f(s)\,ds = f(a)
        \frac{d}{da} f(2a) = 2 f'(2a)
        (f^2)' = 2 f f'
        (f^2)'(0) = 2 f(0) f'(0)
        \lim_{\Delta t \downarrow 0} \frac{f(a + \Delta t) - f(a)}{\Delta t} = f'
        \sum_{j=1}^x 2 f(j) = 2 \sum_{l=1}^x f(l)
        \int_0^x f(s)^2\,ds \ge 0
        """,
    ),
    (
        SLOPE,
        r"""
        \partial p^2 = 2\,p\,\partial p
        \partial(1 - p) = -\partial p
        \partial p = (1-p)(i-p(m_1-m_0))
        \partial p = \left[1 - p\right]\Big\{i - p\,(m_{1} - m_{0})\Big\}
        \frac{\partial p}{\partial t} + \frac{\partial p}{\partial a} = (1-p)(i-p(m_1-m_0))
        -\partial \ln(1 - p) = i - p \cdot (m_1 - m_0)
        """,
    ),
    (
        RISK,
        r"""
        P = 1 - \exp\left\{-\int\limits_0^a i(s)\,ds\right\}
        P = 1 - e^{-\int_{0}^{a}{i(\xi)}\,\mathrm{d}\xi}
        P = 1 - \exp[-\int_0^a i(u) du]
        P = 1 - \exp(\int_a^0 i(t)\,dt)
        P = 1 - \exp(-\int_0^a i(a)\,da)
        \frac{P'}{1 - P} = i
        """,
    ),
    (
        LETTERS,
        r"""
        \sqrt[3]{x^3} = x
        \sqrt[3]{-8} = -2
        \sqrt x \sqrt z = \sqrt{xz}
        x^\frac12 = \sqrt{x}
        \frac12 x = 0.5x = .5 x
        \sqrt{u^2} = |u| = \lvert -u \rvert = \left| u \right|
        |u|\,|k| = |u k|
        \sum_{j=1}^{3} x^j = x + x^2 + x^3
        \sum_{j=1}^n j = \frac{n(n+1)}{2}
        \sum_{j=0}^\infty \frac{x^j}{j!} = e^x
        \sum_{j=1}^{3} \sum_{l=1}^{j} l = 10
        \prod_{j=1}^4 j = 4!
        \int_0^\infty e^{-x s}\,ds = \frac1x
        \int_{-\infty}^{+\infty} e^{-s^2}\,ds = \sqrt\pi
        \int_0^a e^{k s}\,ds = \frac{e^{k a} - 1}{k}
        \int_1^x \frac{ds}{s} = \ln x
        \int_0^1 \int_0^s r\,dr\,ds = \frac16
        \int_0^{10000} e^{-s}\,ds = 1 - e^{-10000}
        \int_0^1 \frac{1}{\sqrt{s}}\,ds = 2
        \lim_{s \to 0} \frac{\sin s}{s} = 1
        \lim_{s \to 0^+} \frac{|s|}{s} = 1
        \lim_{n \to \infty} \left(1 + \frac{x}{n}\right)^n = e^x
        \sin^2 x + \cos^2 x = 1
        \log_{10} 1000 = 3
        \ln(xz) = \ln x + \ln z
        \ln x^2 = 2 \ln x
        1{,}000\,x = 10^3 x = 1\,000 x
        0.1x + 0.2x = 0.3x
        1.5 \times 10^{-3} = 0.0015
        (x + 10^{10})^2 - 10^{20} - 2 \cdot 10^{10} x = x^2
        x^{z^w} = e^{z^w \ln x}
        w - {x + z} = w - x + z
        \mathrm{x} = x
        \mathit{x}\,{z} = z \times x
        \binom{n}{1} = n
        e^x \geq 1
        0 < \frac{x}{x + z} < 1
        u^2 + k^2 \ge 2 u k
        1 - e^{-x} > 0
        x \neq -z
        \begin{align*} x + x &= 2x \\ z - z &= 0 \end{align*}
        \begin{aligned} (x + 1)^2 &= x^2 + 2x \\ &\quad + 1 \\ &= (1 + x)^2. \end{aligned}
        \begin{equation} \boxed{x = x} \label{eq:one} \end{equation}
        \[ \displaystyle x = \frac{x^2}{x} \tag{1} \]
        $$x - -z = x + z$$
        """,
    ),
    (ENTRIES, r"\sum_{k=1}^2 c_k = x + z" "\n" r"\sum_k V_{kk} = 12"),
    ({"g(x, z)": x * z**2}, r"\frac{\partial g}{\partial x}(1, 2) = 4"),
    ({"q": x / (1 + x)}, "q(1 + x) = x"),
    ({"q": 0.2 * x, "v": 1 / 3}, "0.3x = 0.1x + q \n 3v = 1"),
    ({r"\mathbf{x}": z, "x": x, "z": z}, r"\mathbf x = z"),
    ({"q": x**18}, "q = " + "(x)(" * 17 + "x" + ")" * 17),
    (
        {key: sp.Integral(sp.expint(1, v), (v, 1, a)) for key, v in [("F", y), ("G", tau)]},
        "F = G",
    ),
)
FALSE = cases(
    (
        DECAY,
        r"""
        \frac{dS}{da} = \frac{S}{a}
        \frac{d^2S}{da^2} = \frac{S}{a^2}
        \frac{d^2S}{da^2} = -S
        dS/da = S/a
        \frac{\mathrm{d}S}{\mathrm{d}a} = S
        S(0) = 0
        S(2) = 2S
        S (2) = 2S
        S\left(0\right) = 0
        S'(0) = 0
        S^2(0) = 0
        \lim_{a \to \infty} S = 1
        \int_0^1 S\,da = S
        S < 0
        """,
    ),
    (SURFACE, r"\frac{\partial F}{\partial t} = \frac{F}{t}"),
    (SLOPE, r"\partial p^2 = (\partial p)^2"),
    (
        LETTERS,
        r"""
        \sqrt[3]{x} = \sqrt{3} x
        w - {x + z} = w - x - z
        x + 1\,000\,z = x
        {x + z}^2 = (x + z)^2
        \frac123 = \frac{1}{23}
        \sqrt{u^2} = u
        |u + k| = |u| + |k|
        \sum_{j=1}^{3} x = x
        \sum_{j=1}^n j = \frac{n(n-1)}{2}
        -x^2 = (-x)^2
        e^u \geq 1
        x > z
        u^2 > u
        x^{100} = 2 x^{100}
        \int_0^1 s\,ds = 1
        """,
    ),
)
UNPROVED = cases(
    (
        LETTERS,
        r"""
        x = x + 10^{-30}
        x < x
        u^2 > 0
        u \ne k
        \ln u^2 = 2 \ln u
        \frac{1}{1/0} = 0
        \frac{x - x}{x - x} = 1
        \frac{(x + 1)^2 - x^2 - 2x - 1}{(x + 1)^2 - x^2 - 2x - 1} = 1
        \sqrt{-1}\,\sqrt{-1} = -1
        \ln(-x) = \ln(-x)
        \infty - \infty = 0
        0 \cdot \infty = 0
        \int_{-1}^1 \frac{ds}{s^2} = -2
        \int_{-1}^1 \frac{ds}{s} = 0
        \int_{-x}^x \frac{ds}{s^2} = -\frac{2}{x}
        \int_{-u}^u \frac{ds}{s^2} = -\frac{2}{u}
        \int_0^{2x} \frac{ds}{(s - x)^2} = -\frac{2}{x}
        \int_0^\infty s\,ds - \int_0^\infty s\,ds = 0
        \int_0^1 \frac{e^s - 1}{s}\,ds = \int_0^1 \frac{e^s}{s}\,ds - \int_0^1 \frac{ds}{s}
        \int_0^\infty e^{-k s}\,ds = \frac1k
        \int_0^\infty \cos s\,ds = 0
        \sum_{j=0}^\infty x^j = \frac{1}{1 - x}
        \sum_{j=0}^\infty (-1)^j = \frac12
        \sum_{j=0}^\infty 2^j = -1
        \lim_{s \to 0} \frac{|s|}{s} = 1
        \lim_{s \to 0} \frac{1}{s} = \infty
        \lim_{s \to \infty} e^{-k s} = 0
        \lim_{s \to \infty} \sin s = 0
        \lim_{s \to 0^-} s \ln s = 0
        \int_0^1 s^{-x}\,ds = \frac{1}{1 - x}
        \int_0^1 \frac{ds}{(s - x)^2} = \frac{1}{x\,(x - 1)}
        \int_0^\infty \frac{ds}{(s + u)^2} = \frac1u
        \int_0^{4\pi} |\sin s|\,ds = 4
        \int_{-1}^1 e^{\ln s}\,ds = 0
        \sum_{j=0}^n \frac{1}{(j - 1)\,j} = -1 - \frac1n
        \sum_{j=0}^\infty x^j - \sum_{j=0}^\infty x^j = 0
        \frac{1}{\tan(\pi/2)} = 0
        \log_0 x = 0
        \infty^0 = 1
        \operatorname{logit}(2) = \operatorname{logit}(2)
        """,
    ),
    (CURVE, r"\lim_{a \to \infty} f(a) = 0" "\n" r"\lim_{h \to 0} \frac{|h|}{h} f(a + h) = f(a)"),
    (DECAY, r"\lim_{h \to 0} \frac{S(a)}{h} = 0"),
    (CURVE, r"\lim_{s \to 0} \int_0^\infty s\,f(r)\,e^{-sr}\,dr = 0"),
    (CURVE, r"\int_0^1 \frac{f(s)^2}{s}\,ds < \infty"),
    ({"q": sp.Piecewise((1, a > 100), (0, True))}, r"\lim_{a \to 100^+} q = 0"),
    (ENTRIES, r"\sum_{k=1}^2 c_k = z + w" "\n" r"\sum_k V_{kk} = 3"),
)
AMBIGUOUS = cases(
    (DECAY | {"y": y}, "S(a + y) = S(a) + S(y) \n S(2a) = 2 a S"),
    (HELD, r"P = 1 - \exp(-\int_0^a i\,d\tau)"),
    (SURFACE, r"\partial F\,a = \partial(F\,a)"),
    (CURVE, "f^{(2)} = f^2 \n f^{-1}(a) = 1/f \n df = f'\\,da"),
    (CURVE, r"\frac{d \ln f}{d \ln a} = \frac{\ln f}{\ln a}"),
    (DECAY, r"\frac{d}{da} S(0) = 0"),
    (DECAY, r"S\,(0) = 1"),
    (DECAY, r"\frac{\delta S}{\delta a} = \frac{S}{a}"),
    (SURFACE, r"\partial_a F(t, 1) = 0"),
    (SURFACE, r"\int_0^a \partial F(t - a + s, s)\,ds = 0"),
    (
        LETTERS,
        r"""
        \ln 2x = x \ln 2
        \sin x z = z \sin x
        2\frac{1}{2} = 1
        2\tfrac12 = 1
        1/2x = \frac{x}{2}
        x/z/w = \frac{x}{z w}
        2 3 = 6
        x^12 = x^{12}
        e^-x = 1/e^x
        1e-3 = 0.001
        3 \cdot 2\frac12 = 3
        2x = x + x \qquad (2)
        0 = x - \\ - x
        \lim_{x \to \infty} 1 - e^{-x} = 1
        \prod_{j=1}^3 j \cdot x = 6x
        \int_0^1 s\,ds^2 = \frac14
        x(z) = x z
        \sin^{-1} x = \frac{1}{\sin x}
        \ln(x)^2 = 2 \ln x
        |x|z|w| = x z w
        5% = 5
        """,
    ),
)


@pytest.mark.parametrize(("latex", "meanings"), TRUE)
def test_a_true_statement_is_proved(latex, meanings):
    assert "holds" in repr(prove(latex, meanings))


@pytest.mark.parametrize(("latex", "meanings"), FALSE)
def test_a_false_statement_gets_a_counterexample(latex, meanings):
    with pytest.raises(IdmError, match="Not proved: the left side is"):
        prove(latex, meanings)


@pytest.mark.parametrize(("latex", "meanings"), UNPROVED)
def test_what_fails_somewhere_or_has_no_value_is_not_proved(latex, meanings):
    with pytest.raises(IdmError, match="Not proved"):
        prove(latex, meanings)


@pytest.mark.parametrize(("latex", "meanings"), AMBIGUOUS)
def test_two_readings_are_refused_and_not_called_false(latex, meanings):
    with pytest.raises(IdmError, match="ambiguous: write") as refusal:
        prove(latex, meanings)
    assert "left side is" not in str(refusal.value)


BEYOND = cases(
    ({"S'": -i(a) * S(a)}, r"\int_0^a i(s)\,S(s)\,ds = S(0) - S(a)"),
    (
        LETTERS,
        r"""
        \int_0^{4\pi} |\sin s|\,ds = 8
        \int_0^{10} \max(0, 1 - 10\,|s - 3.3|)\,ds = 0.1
        \int_0^1 (10^{12} + s)\,ds - 10^{12} = \frac12
        \ln(1 + x) < x
        """,
    ),
)


@pytest.mark.parametrize(("latex", "meanings"), BEYOND)
def test_a_true_statement_that_may_be_too_hard_is_not_called_false(latex, meanings):
    try:
        outcome = repr(prove(latex, meanings))
    except IdmError as error:
        outcome = str(error)
    assert "left side is" not in outcome


UNREADABLE = {
    "q = " + "(" * 200 + "x" + ")" * 200: "nested over 40",
    "q = " + "{" * 200 + "x" + "}" * 200: "nested over 40",
    "q = " + r"\ln" * 200 + " x": "nested over 40",
    "q = " + "x + " * 2000 + "x": "over 4000 characters",
    "q = 9^{9^{9^9}}": "too large",
    "q = ((x + 1)^{900})^{900}": "too large",
    r"q = \exp(10^{10} \ln 3)": "too large",
    "q = 99999999!": "too large",
    r"q = \sum_{j=1}^{99} \sum_{l=1}^{99} \sum_{m=1}^{99} j": "too many terms",
    r"q = \begin{pmatrix} 1 & 2 \\ 3 \end{pmatrix}": "differ in length",
    r"q = 1 + \begin{pmatrix} 1 & 2 \end{pmatrix}": "Cannot work with",
    r"\int x\,dx = q": "both its limits",
    r"\left.x\right|_{a=0} = x": "write as in S'",
    r"x + \dots + x = q": "Write the terms out",
    "q' = 0": "Give it as a function",
    r"\frac{dq}{da} = 0": "give it as a function",
}


@pytest.mark.parametrize("latex", UNREADABLE, ids=lambda latex: latex[:40])
def test_what_is_too_large_or_makes_no_sense_is_refused(latex):
    with pytest.raises(IdmError, match=UNREADABLE[latex]):
        prove(latex, {"q": sp.Symbol("q"), "x": x})


def test_an_approximation_is_not_called_false():
    with pytest.raises(IdmError, match="may be a good approximation"):
        prove(r"\pi \approx 3.14", {})


def test_work_without_end_is_given_up(monkeypatch):
    monkeypatch.setattr(_patience, "SECONDS", 0.3)
    with pytest.raises(IdmError, match=r"within 0\.3 seconds, though it may be true"):
        prove("(x + z + w + u + k)^{90} (x + 1) = (x + z + w + u + k)^{90} x + "
              "(x + z + w + u + k)^{89} (x + z + w + u) + (x + z + w + u + k)^{89} k "
              r"+ \sin^2 x + \cos^2 x - 1", LETTERS)  # fmt: skip


def test_two_spellings_of_one_name_cannot_have_two_meanings():
    with pytest.raises(IdmError, match="spellings of one name"):
        prove("q_1 = x", {"q_1": z, "q_{1}": x})


def test_the_module_has_its_help():
    assert "solve_along" in pydoc.render_doc(idmbook.symbolic)
