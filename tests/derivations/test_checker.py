"""The checker accepts identities, and nothing else."""

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from idmbook import IdmError
from idmbook.symbolic import a, check, delta, i, m0, t, tau, y


def integral(integrand, variable=tau, lower=0, upper=a):
    return sp.Integral(integrand, (variable, lower, upper))


TRUE = {
    "algebra": (1 / (1 + sp.exp(-a)), sp.exp(a) / (1 + sp.exp(a))),
    "linearity": (integral(t * i(tau) + m0(tau)), t * integral(i(tau)) + integral(m0(tau))),
    "additivity": (integral(i(tau), upper=y) + integral(i(tau), lower=y), integral(i(tau))),
    "orientation": (integral(i(tau), lower=a, upper=0), -integral(i(tau))),
    "empty interval": (integral(i(tau), lower=a), 0),
    "a derivative": (integral(i(tau).diff(tau), lower=y), i(a) - i(y)),
    "constant": (integral(t, lower=y), t * (a - y)),
    "renaming": (
        integral(y * integral(i(tau), upper=y), y),
        integral(tau * integral(i(y), y, upper=tau), tau),
    ),
    "double integral": (
        sp.Integral(i(tau) * m0(y), (tau, 0, t), (y, 0, a)),
        integral(i(tau), upper=t) * integral(m0(tau)),
    ),
    "matrix": (sp.Matrix([(a + 1) ** 2, 0]), sp.Matrix([a**2 + 2 * a + 1, 0])),
}
FALSE = {
    "tiny difference": (a, a + sp.Rational(1, 10**40)),
    "true only for positive numbers": (sp.sqrt(t**2), t),
    "undefined": (sp.nan, sp.nan),
    "infinite": (sp.oo, sp.oo),
    "other limit": (integral(i(tau)), integral(i(tau), upper=t)),
    "other lower limit": (integral(i(tau), lower=1), integral(i(tau))),
    "product": (integral(i(tau) * m0(tau)), integral(i(tau)) * integral(m0(tau))),
    "variable taken for a constant": (integral(tau * i(tau)), tau * integral(i(tau))),
    "free variable taken for the bound one": (integral(i(y, tau)), integral(i(y, y), y)),
    "inner and outer variable swapped": (
        integral(y * integral(i(y, tau), upper=y), y),
        integral(y * integral(i(tau, y), upper=y), y),
    ),
    "inner limit": (
        integral(i(y) * integral(m0(tau), upper=y), y),
        integral(i(y) * integral(m0(tau)), y),
    ),
    "two divergent parts": (
        integral((sp.exp(tau) - 1) / tau),
        integral(sp.exp(tau) / tau) - integral(1 / tau),
    ),
    "pending derivative": (sp.Derivative(integral(i(tau)), a), 0),
    "period for cohort": (integral(i(t - a + tau, tau)), integral(i(t, tau))),
    "one entry of a matrix": (sp.Matrix([a, a]), sp.Matrix([a, t])),
}


@pytest.mark.parametrize("name", TRUE)
def test_identities_are_proved(name):
    derived, claimed = TRUE[name]
    assert check(derived, claimed) is claimed


@pytest.mark.parametrize("name", FALSE)
def test_falsehoods_are_refused(name):
    with pytest.raises(IdmError, match="Not proved"):
        check(*FALSE[name])


def test_the_refusal_shows_the_difference():
    with pytest.raises(IdmError, match=r"differ by m_0\(a\)"):
        check(i(a) + m0(a), i(a))


def test_indefinite_integrals_are_refused():
    with pytest.raises(IdmError, match="indefinite"):
        check(sp.Integral(i(a), a), 0)


def test_an_improper_integral_is_not_split_into_divergent_terms():
    tail = 1 - 1 / (1 + sp.exp(-y))
    for expr in [sp.exp(-integral(tail, y, upper=sp.oo)), integral(tail, y, -sp.oo, 0)]:
        with pytest.raises(IdmError, match=r"may diverge.*doit"):
            check(expr, 0)


def test_improper_integrals_keep_their_safe_rules():
    def whole(integrand, variable=tau):
        return integral(integrand, variable, upper=sp.oo)

    for derived, claimed in [
        (whole(2 * sp.exp(-tau)), 2 * whole(sp.exp(-y), y)),
        (whole(i(tau) + m0(tau)), whole(i(tau)) + whole(m0(tau))),
    ]:
        assert check(derived, claimed) is claimed


@st.composite
def nested_integrals(draw):
    """Few enough shapes that a random pair is often equal, with names that shadow each other."""
    outer, inner = (draw(st.sampled_from([tau, y, delta])) for _ in range(2))
    inside = i(draw(st.sampled_from([inner, outer])), inner)
    upper = draw(st.sampled_from([a, outer]))
    return integral(m0(outer) * integral(inside, inner, upper=upper), outer)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(nested_integrals(), nested_integrals())
def test_the_verdict_agrees_with_exact_integration(left, right):
    def value(expr):
        concrete = expr.replace(i, lambda u, v: u**2 + 3 * v).replace(m0, lambda u: 1 + u)
        return sp.expand(concrete.doit())

    if value(left) == value(right):
        assert check(left, right) is right
    else:
        with pytest.raises(IdmError, match="Not proved"):
            check(left, right)
