"""Brinks's proof of Keiding's equation, and the estimator of the paradoxical design.

Equation numbers are those of the paper. The rates are undetermined functions throughout.
"""

import numpy as np
import pytest
import sympy as sp

import idmbook as idm
from idmbook.symbolic import (
    S0,
    C,
    S,
    a,
    along,
    change_variable,
    check,
    d,
    delta,
    i,
    m0,
    m1,
    p,
    pull_out,
    solve_along,
    t,
    tau,
    y,
)

LEAVING = i(t, a) + m0(t, a)
NEW_CASES = i(t, a) * S(t, a)
HEALTHY = solve_along(-LEAVING * S(t, a), S(t, a), S0(t))
CASES = solve_along(-m1(t, a, d) * C(t, a, d), C(t, a, d), NEW_CASES)


def with_healthy(expr):
    return pull_out(expr.replace(S, sp.Lambda((t, a), HEALTHY)))


def over_durations(cases):
    return sp.Integral(cases.subs(d, delta), (delta, 0, a))


def no_duration(expr):
    return expr.replace(m1, sp.Lambda((t, a, d), m1(t, a)))


def partials(expr):
    """The derivative along a life line without `along`, as a second opinion."""
    return expr.diff(t) + expr.diff(a) + expr.diff(d)


def cumulative(rate, upper=a):
    return sp.Integral(rate(t - a + tau, tau), (tau, 0, upper))


def staying(age):
    return sp.exp(-cumulative(i, age) - cumulative(m0, age))


TOTAL = with_healthy(over_durations(CASES))
PREVALENCE = sp.factor_terms(TOTAL / (TOTAL + HEALTHY))
BY_ONSET = change_variable(
    over_durations(change_variable(CASES, tau, tau - a + d, tau)), delta, a - y, y
)
ODDS = with_healthy(BY_ONSET) / HEALTHY
EXCESS = m1(t, a) - m0(t, a)

N, INCIDENCE_SO_FAR = sp.Function("N", real=True)(t, a), sp.Symbol("I", real=True)
LOG_HEALTHY = check(
    sp.expand_log(sp.log(HEALTHY), force=True), sp.log(S0(t - a)) - cumulative(i) - cumulative(m0)
)
OBSERVABLE = sp.solve(
    LOG_HEALTHY.subs(cumulative(i), INCIDENCE_SO_FAR) - sp.log((1 - p(t, a)) * N),
    INCIDENCE_SO_FAR,
    simplify=False,
    check=False,
)[0]

either_derivative = pytest.mark.parametrize("derivative", [along, partials])


@either_derivative
def test_the_healthy_solve_their_cauchy_problem(derivative):
    check(derivative(HEALTHY), -LEAVING * HEALTHY)
    check(HEALTHY.subs(a, 0), S0(t))
    check(HEALTHY, S0(t - a) * staying(a))


@either_derivative
def test_the_cases_solve_their_cauchy_problem(derivative):
    check(derivative(CASES), -m1(t, a, d) * CASES)
    check(CASES.subs(d, 0), NEW_CASES)


def test_equation_5_and_proposition_1():
    since_onset = sp.Integral(m1(t - delta + tau, a - delta + tau, tau), (tau, 0, delta))
    story = i(t - delta, a - delta) * staying(a - delta) * sp.exp(-since_onset)
    stories = sp.Integral(story, (delta, 0, a))
    check(TOTAL, S0(t - a) * stories)
    check(PREVALENCE, stories / (staying(a) + stories))


def keiding(duration=tau - y, onset_time=t - a + y, healthy_until=y):
    survives = sp.exp(-sp.Integral(m1(t - a + tau, tau, duration), (tau, y, a)))
    story = staying(healthy_until) * i(onset_time, y) * survives
    return sp.Integral(story, (y, 0, a)) / staying(a)


def test_keidings_equation():
    check(ODDS, keiding())


@pytest.mark.parametrize(
    "slip", [{"duration": tau}, {"duration": a - y}, {"onset_time": t}, {"healthy_until": a}]
)
def test_a_slip_in_keidings_equation_is_rejected(slip):
    with pytest.raises(idm.IdmError, match="Not proved"):
        check(ODDS, keiding(**slip))


def test_the_number_of_newborns_cancels():
    assert TOTAL.has(S0)
    assert not PREVALENCE.has(S0)
    assert not ODDS.has(S0)


@either_derivative
def test_equation_6(derivative):
    pooled = no_duration(BY_ONSET)
    check(derivative(pooled), NEW_CASES - m1(t, a) * pooled)
    check(pooled.subs(a, 0), 0)


def test_equation_6_needs_the_average_mortality_when_duration_matters():
    deaths = sp.Integral(m1(t, a, a - y) * BY_ONSET.function, (y, 0, a))
    check(along(BY_ONSET), NEW_CASES - deaths)
    with pytest.raises(idm.IdmError, match="Not proved"):
        check(along(BY_ONSET), NEW_CASES - m1(t, a, 0) * BY_ONSET)


def test_equation_7():
    share = no_duration(ODDS / (1 + ODDS))
    check(along(share), (1 - share) * (i(t, a) - share * EXCESS))


@either_derivative
def test_keidings_formula_solves_brunet_and_struchiners_equation(derivative):
    odds = no_duration(ODDS)
    check(derivative(odds), i(t, a) - odds * (EXCESS - i(t, a)))
    check(odds.subs(a, 0), 0)


def test_brunet_and_struchiners_equation_leads_to_keidings_formula():
    u = sp.Function("pi", real=True)(t, a)
    check(solve_along(i(t, a) - u * (EXCESS - i(t, a)), u, 0), no_duration(ODDS))


def estimand(incidence):
    """The right side of equation 9, with the counts that the model produces."""
    counted = OBSERVABLE.xreplace({N: HEALTHY / (1 - p(t, a))})
    return sp.expand_log(counted, force=True).replace(i, sp.Lambda((t, a), incidence)).diff(a)


def test_equation_9():
    assert not OBSERVABLE.has(i, m1)
    check(estimand(i(a)), i(a))


def test_equation_9_is_biased_by_a_calendar_trend():
    with pytest.raises(idm.IdmError, match="Not proved"):
        check(estimand(i(t, a)), i(t, a))
    check(estimand(i(t, a)), i(t, a) - cumulative(i).diff(t))
    kappa = sp.Symbol("kappa", real=True)
    trend = sp.Lambda((t, a), i(a) * sp.exp(kappa * t))
    check(estimand(trend(t, a)), trend(t, a) - kappa * cumulative(trend))


def test_two_surveys_need_no_assumption_about_trends():
    check(along(cumulative(i)), i(t, a))


RATES = {
    "i": lambda t, a: np.exp(-7 + 0.04 * a + 0.01 * t),
    "m_0": lambda t, a: np.exp(-10.7 + 0.1 * a) * 0.998**t,
    "m_1": lambda t, a, d: ((0.2 * d - 1) ** 2 + 1) * np.exp(-10 + 0.09 * a) * 0.99**t,
    "S_0": lambda t: 5000 + 20 * t,
}
MODEL = idm.IllnessDeath(RATES["i"], idm.Mortality(healthy=RATES["m_0"], diseased=RATES["m_1"]))
AGES = np.array([30.0, 60, 85])


def numeric(expr, *arguments):
    return np.vectorize(sp.lambdify((t, a, *arguments), expr, [RATES, "scipy"]))


@pytest.mark.parametrize("formula", [PREVALENCE, ODDS / (1 + ODDS)])
def test_the_package_agrees_with_the_formula(formula):
    expected = numeric(formula)(50, AGES)
    np.testing.assert_allclose(MODEL.prevalence(AGES, time=50), expected, rtol=0, atol=1e-8)


def test_the_package_agrees_with_the_counts():
    expected = [numeric(count / S0(t - a))(50, AGES) for count in (HEALTHY, TOTAL)]
    found = MODEL.state_probabilities(AGES, time=50).T[:2]
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-8)


def test_the_package_agrees_with_the_density_of_duration():
    durations = [0, 5, 20, 55]
    expected = numeric(with_healthy(CASES) / TOTAL, d)(50, 60, durations)
    found = MODEL.duration_density(durations, age=60, time=50)
    np.testing.assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.parametrize("age", AGES)
def test_the_package_estimates_the_biased_estimand(age):
    pair = age + np.array([-0.01, 0.01])
    found = idm.paradoxical_incidence(
        pair,
        prevalence=numeric(PREVALENCE)(50, pair),
        population=numeric(HEALTHY + TOTAL)(50, pair),
        births=RATES["S_0"](50 - pair),
        healthy_mortality=RATES["m_0"],
        time=50,
    )
    expected = numeric(i(t, a) - cumulative(i) / 100)(50, age)
    assert found.iloc[0] == pytest.approx(expected, rel=1e-5)
