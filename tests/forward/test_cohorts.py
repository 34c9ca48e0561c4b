import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import idmbook as idm

AGES = np.array([0, 0.3, 10, 33.3, 60, 100])
RATES = st.floats(0, 0.5)


def incidence(time, age):
    return np.exp(-7 + 0.05 * age + 0.01 * (time - 2000))


def healthy(time, age):
    return np.exp(-10 + 0.09 * age - 0.01 * (time - 2000))


def diseased(time, age):
    return healthy(time, age) * (4 - age / 50)


def balance_equations(remission, birth):
    """S and C of one cohort from a general-purpose solver."""

    def change(age, y):
        i, m0, m1 = (rate(birth + age, age) for rate in (incidence, healthy, diseased))
        return [-(i + m0) * y[0] + remission * y[1], i * y[0] - (m1 + remission) * y[1]]

    options = {"method": "LSODA", "rtol": 1e-12, "atol": 1e-15, "dense_output": True}
    return solve_ivp(change, (0, 100), [1, 0], **options).sol


@pytest.mark.parametrize("remission", [0, 0.1, 26])
@pytest.mark.parametrize(
    "form",
    [
        "healthy diseased",
        "healthy ratio",
        "diseased ratio",
        "general healthy",
        "general diseased",
        "general ratio",
        "excess",
        "cause_specific",
    ],
)
def test_every_form_of_the_same_mortality_solves_the_balance_equations(form, remission):
    truth = balance_equations(remission, birth=1950)

    def attributable(time, age):
        s, c = truth(age.ravel()).reshape(2, *age.shape)
        return np.maximum(c / (s + c), 0) * (diseased(time, age) - healthy(time, age))

    rates = {
        "healthy": healthy,
        "diseased": diseased,
        "ratio": lambda age: 4 - age / 50,
        "general": lambda time, age: healthy(time, age) + attributable(time, age),
        "excess": lambda time, age: diseased(time, age) - healthy(time, age),
        "cause_specific": attributable,
    }
    mortality = idm.Mortality(**{name: rates[name] for name in form.split()})
    model, (s, c) = idm.IllnessDeath(incidence, mortality, remission), truth(AGES)
    assert_allclose(model.prevalence(AGES, 1950 + AGES), c / (s + c), atol=1e-8, rtol=0)
    if " " in form:
        states = model.state_probabilities(AGES, 1950 + AGES)
        assert_allclose(states.T, [s, c, 1 - s - c], atol=1e-8, rtol=0)


def test_a_cross_section_follows_each_cohort():
    model = idm.IllnessDeath(incidence, idm.Mortality(healthy=healthy, diseased=diseased), 0.05)
    times = np.array([[2000], [2020]])
    s, c = np.array([[balance_equations(0.05, t - a)(a) for a in AGES] for t in (2000, 2020)]).T
    assert_allclose(model.prevalence(AGES, times), (c / (s + c)).T, atol=1e-8, rtol=0)


@given(RATES, RATES, RATES, st.sampled_from([0, 0.2, 26]), st.floats(0, 1), st.floats(0, 40))
def test_constant_rates_match_the_matrix_exponential(i, m0, m1, r, p0, span):
    generator = np.array([[-i - m0, i, m0], [r, -r - m1, m1], [0, 0, 0]])
    exact = np.array([1 - p0, p0, 0]) @ expm(generator * span)
    model = idm.IllnessDeath(i, idm.Mortality(healthy=m0, diseased=m1), r)
    start = {"start_age": 20, "start_prevalence": p0}
    assert_allclose(model.state_probabilities(20 + span, **start), exact, atol=1e-8)
    assert_allclose(model.prevalence(20 + span, **start), exact[1] / exact[:2].sum(), atol=1e-8)


@pytest.mark.parametrize("rate", [0.01, 10])
def test_incidence_equal_to_excess_mortality(rate):
    p = idm.IllnessDeath(rate, idm.Mortality(excess=rate)).prevalence(AGES)
    assert_allclose(p, rate * AGES / (1 + rate * AGES), atol=1e-8, rtol=0)


@pytest.mark.parametrize("remission", [0, 1e-9])
@pytest.mark.parametrize("shape", [0.1, 0.5, 0.9, 1.5])
def test_weibull_rates_infinite_at_birth(shape, remission):
    model = idm.IllnessDeath(lambda age: 0.1 * shape * age ** (shape - 1), remission=remission)
    ages = AGES[:3]
    assert_allclose(model.prevalence(ages), -np.expm1(-0.1 * ages**shape), atol=1e-8, rtol=0)


@given(st.integers(1, 59), st.sampled_from([-0.01, -1e-4, 1e-3, 0.01]) | st.floats(0, 1))
def test_kinks_and_jumps_anywhere_even_beside_a_panel_edge(year, offset):
    onset = year + offset
    kink = idm.IllnessDeath(lambda age: np.maximum(age - onset, 0) / 500).prevalence(60)
    assert abs(kink + np.expm1(-((60 - onset) ** 2) / 1000)) < 1e-7
    jump = idm.IllnessDeath(lambda age: 0.05 * (age > onset)).prevalence(60)
    assert abs(jump + np.expm1(-0.05 * (60 - onset))) < 1e-7


def test_a_short_epidemic_reaches_every_cohort_alive_then():
    model = idm.IllnessDeath(lambda time, age: 2.0 * (np.abs(time - 1957.3) < 0.1))
    ages = np.linspace(30, 80, 37)
    assert_allclose(model.prevalence(ages, 2000), (ages > 42.8) * -np.expm1(-0.4), atol=1e-7)


def test_projection_from_an_age_profile():
    ages = np.array([20, 25, 40, 70.1])
    start = {"start_age": 20, "start_time": 2010.1, "start_prevalence": lambda age: age / 200}
    model, first_age = idm.IllnessDeath(0.01), np.maximum(ages - 20, 20)
    exact = 1 - (1 - first_age / 200) * np.exp(-0.01 * (ages - first_age))
    assert_allclose(model.prevalence(ages, 2030.1, **start), exact, atol=1e-10)
    assert_allclose(model.prevalence(ages, 2010.1, **start), ages / 200, atol=1e-10)


def test_reference_state_probabilities(three_state_model):
    states = three_state_model(30, 1 / 2000, np.exp(0.7)).state_probabilities(70)
    assert_allclose(states, [0.5236091, 0.2191286, 0.2572622], atol=1e-7)


def test_shapes_and_order_are_kept():
    model = idm.IllnessDeath(0.01)
    ages = np.array([[60, 0], [60, 10]])
    assert_allclose(model.prevalence(ages), -np.expm1(-0.01 * ages))
    assert model.prevalence([]).shape == (0,)


def test_contradictions_between_rates_and_prevalence():
    with pytest.raises(idm.IdmError, match="contradict"):
        idm.IllnessDeath(0.001, idm.Mortality(cause_specific=0.002)).prevalence(50)
    with pytest.warns(idm.IdmWarning, match="negative mortality of the healthy"):
        idm.IllnessDeath(0.05, idm.Mortality(general=0.01, diseased=0.1)).prevalence(50)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: model.prevalence(10, start_age=20), "before the start age"),
        (lambda model: model.prevalence(-1), "negative"),
        (lambda model: model.prevalence(10, start_prevalence=5), "start_prevalence is 5"),
        (lambda model: model.prevalence([1, 2], [1, 2, 3]), "one time for each age"),
        (lambda model: model.prevalence(10, 2000, start_time=2010), "before the start time"),
        (lambda model: model.state_probabilities(10), "level of mortality"),
    ],
)
def test_bad_questions_are_refused(call, message):
    with pytest.raises(idm.IdmError, match=message):
        call(idm.IllnessDeath(0.01))
