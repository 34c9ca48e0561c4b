"""Many people with their own ages and dates, whose prevalence comes from a lattice."""

import pickle

import numpy as np
import pandas as pd
import pytest

import idmbook as idm

RANDOM = np.random.default_rng(1)
AGE, TIME = RANDOM.uniform(20, 80, 3000), RANDOM.uniform(2000, 2015, 3000)


def assert_exact(p, age, time, formula, truth, n=1, **options):
    """Fitted to expected counts from a closed form, only an inexact solver can miss the truth."""
    survey = pd.DataFrame({"age": age, "time": time, "n": n, "cases": n * p})
    result = idm.fit_incidence(survey, formula, start_age=20, **options)
    assert result.converged
    assert np.abs((result.params - truth) / result.se).max() < 0.01
    assert (n * (result.fitted["fitted"].values - p) ** 2 / (p + 1e-12)).sum() < 1e-4
    return result


def with_trend(age, time):
    level = np.exp(-7 + 0.02 * (time - age - 2010))
    return -np.expm1(-level * (np.exp(0.06 * age) - np.exp(0.06 * 20)) / 0.06)


@pytest.mark.parametrize("n", [1, 10_000])
@pytest.mark.parametrize(
    ("age", "time"),
    [
        (AGE, TIME),
        (np.round(AGE), TIME),
        (AGE, 2000 + 5 * (TIME // 5 % 3)),
        (AGE, TIME // 5 * 5 + TIME % 0.5),
    ],
    ids=["exact", "whole ages", "three dates", "short field work"],
)
def test_a_trend(age, time, n):
    assert_exact(with_trend(age, time), age, time, "age + I(time - 2010)", [-7, 0.04, 0.02], n)


def test_a_step_in_time_that_no_polynomial_follows():
    age, time = AGE[:600], TIME[:600]
    recent = np.clip(time - 2003.3, 0, age - 20)
    p = -np.expm1(-0.01 * (age - 20 + 2 * recent))
    assert_exact(p, age, time, "I(1.0 * (time > 2003.3))", np.log([0.01, 3]))


def test_an_incidence_that_outruns_the_first_lattice():
    age = 20 + (AGE - 20) / 4
    assert_exact(-np.expm1(-0.8 * (age - 20)), age, 2010.0, "1", np.log(0.8), 100)


@pytest.mark.parametrize("age", [AGE, np.round(AGE)], ids=["exact", "whole"])
def test_an_excess_that_steps_with_duration(age):
    first, later = np.minimum(age - 20, 2.3), np.maximum(age - 22.3, 0)
    early, late = 0.01 - 0.2, 0.01 - 0.03
    odds = np.expm1(early * first) / early + np.exp(early * first) * np.expm1(late * later) / late
    mortality = idm.Mortality(
        excess=lambda time, age, duration: np.where(duration < 2.3, 0.2, 0.03)
    )
    assert_exact(odds / (100 + odds), age, 2010.0, "1", np.log(0.01), mortality=mortality)


def test_a_table_of_rates_need_not_reach_beyond_the_cohorts():
    birth = 1950 + (TIME - 2000) / 3
    time, age = birth + 20 + (AGE - 20) / 2, 20 + (AGE - 20) / 2
    table = idm.RateTable([10, 90], np.full((2, 2), 0.01), time=[1970, 2010])
    p = 0.01 * (age - 20) / (1 + 0.01 * (age - 20))
    assert_exact(p, age, time, "1", np.log(0.01), mortality=idm.Mortality(excess=table))


def test_such_a_fit_can_be_passed_on_and_resampled():
    truth = [-7, 0.04, 0.02]
    result = assert_exact(with_trend(AGE, TIME), AGE, TIME, "age + I(time - 2010)", truth, 10)
    replicates = pickle.loads(pickle.dumps(result)).bootstrap(60, rng=1)
    wald = result.incidence(50, 2007).values
    assert replicates.failed == 0
    assert replicates.incidence(50, 2007).values == pytest.approx(wald, rel=0.05)
    assert result.incidence(50, 2007, method="profile").values == pytest.approx(wald, rel=0.02)
