import math
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline

import idmbook as idm


@pytest.mark.parametrize(
    "rate",
    [
        0.02,
        np.float32(0.02),
        lambda age: 0.02,
        lambda t: 0.02 + 0 * t,
        lambda age, level=0.02: level + 0 * age,
        lambda time, age: 0.02 + 0 * time,
        partial(lambda age, level: level, level=0.02),
        np.vectorize(lambda age: max(0.02, -age)),
        CubicSpline([0, 50, 100], [0.02] * 3),
    ],
)
def test_every_way_to_write_a_rate(rate):
    assert_allclose(idm.IllnessDeath(rate).prevalence(50, time=2000), 1 - np.exp(-1), atol=1e-8)


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        (-0.1, "incidence is -0.1"),
        (np.nan, "incidence is nan"),
        ("high", "incidence must be numbers"),
        ([0.1, 0.2], "without ages"),
        (lambda age: 0.3 - age / 100, "incidence is -.* at age 30"),
        (lambda age: np.where(age > 20, np.inf, 0), "incidence is inf at age 20"),
        (lambda age: math.exp(age), "np.exp"),
        (lambda age: np.array([0.1, 0.2]), "one value for each age"),
        (lambda age, time: 0.1, "in this order"),
        (lambda age, duration: 0.1, "in this order"),
        (lambda year: 0.1, "in this order"),
        (lambda time, age: 0.1, "give the time"),
        (lambda time, age, duration: 0.1, "only the mortality of the diseased"),
        (lambda age: 1 / age, "cannot be integrated"),
    ],
)
def test_bad_rates_are_refused_by_name(rate, message):
    with pytest.raises(idm.IdmError, match=message):
        idm.IllnessDeath(rate).prevalence(50)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "not enough"),
        ({"general": 0.1}, "general, which is not enough"),
        ({"healthy": 0.1, "diseased": 0.2, "ratio": 3}, "too much"),
        ({"excess": 0.1, "general": 0.2}, "too much"),
        ({"healthy": -1, "ratio": 2}, "healthy mortality is -1"),
        ({"general": 0.1, "diseased": lambda t, a, d: d}, "duration"),
        ({"ratio": 2, "diseased": lambda t, a, d: d}, "duration"),
    ],
)
def test_bad_mortality_is_refused_by_name(given, message):
    with pytest.raises(idm.IdmError, match=message):
        idm.Mortality(**given)


@pytest.mark.parametrize(
    ("group", "intercept", "slope"),
    [("general", -9.300141, 0.09189776), ("diseased", -6.295098, 0.0529716)],
)
def test_life_tables_give_table_5(group, intercept, slope):
    tables = idm.datasets.coal_miners_life_tables()
    rate = idm.Gompertz.from_life_table(tables["age"], tables[group])
    assert_allclose([rate.intercept, rate.slope], [intercept, slope], rtol=1e-7)


def test_exact_life_table_recovers_a_gompertz_law():
    ages = np.arange(60, 101)
    survivors = np.exp(-np.exp(-10 + 0.1 * ages) / 0.1)
    rate = idm.Gompertz.from_life_table(ages, survivors, exact=True)
    assert_allclose([rate.intercept, rate.slope], [-10, 0.1], rtol=1e-4)


def test_rising_survivors_are_refused():
    with pytest.raises(idm.IdmError, match="90 survivors at age 30 to 95"):
        idm.Gompertz.from_life_table([20, 30, 40], [100, 90, 95])


def test_vectorize_does_not_round_a_rate_that_begins_at_zero():
    model = idm.IllnessDeath(np.vectorize(lambda age: 0 if age < 30 else 0.01))
    assert_allclose(model.prevalence(60), 1 - np.exp(-0.3))


def test_a_rate_that_changes_its_argument_leaves_the_others_alone():
    def shifting(age):
        age -= 30
        return 0.001 * np.maximum(age, 0)

    mortality = idm.Mortality(excess=idm.Gompertz(-6, 0.05))
    found, exact = (idm.IllnessDeath(i, mortality) for i in (shifting, idm.Hinge(30, 0.001)))
    assert_allclose(found.prevalence(80), exact.prevalence(80))
