import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import idmbook as idm

IMMORTAL = idm.Mortality(healthy=0, diseased=0)


def assert_binomial(count, n, p):
    z = (count - n * p) / np.sqrt(n * p * (1 - p))
    assert 0.001 < stats.chi2.sf(np.sum(z**2), np.size(z)) < 0.999


@pytest.mark.parametrize(
    ("rate", "inverse"),
    [
        (idm.Gompertz(-5, 0.1), lambda e: 10 * np.log1p(0.1 * e * np.exp(5))),
        (lambda age: np.maximum(age - 31.7, 0) / 100, lambda e: 31.7 + np.sqrt(200 * e)),
        (lambda time, age: 1.0 * (time > 2012.3), lambda e: 12.3 + e),
        (lambda age: 0.5 / np.sqrt(age), lambda e: e**2),
    ],
)
def test_onsets_invert_the_cumulative_hazard_exactly(rate, inverse):
    lives = idm.simulate(idm.IllnessDeath(rate, IMMORTAL), np.full(300, 2000), rng=5).histories
    draws = np.random.default_rng(5).standard_exponential(300)
    assert_allclose(lives["onset"], inverse(draws), atol=1e-5)


def test_cross_section_agrees_with_keiding(keiding_example):
    population = idm.simulate(keiding_example, np.repeat(np.arange(10, 60, 2), 2000), rng=1)
    census = population.cross_section(100)
    assert (census[["healthy", "diseased", "dead"]].sum(axis=1) == 2000).all()
    assert_binomial(census["cases"], census["n"], keiding_example.prevalence(census["age"], 100))
    dead = keiding_example.state_probabilities(census["age"], 100)[:, 2]
    assert_binomial(census["dead"], 2000, dead)


def test_remission_gives_repeated_illnesses():
    model = idm.IllnessDeath(0.1, idm.Mortality(diseased=0.06, ratio=3), remission=0.3)
    population, ages = idm.simulate(model, np.zeros(10_000), rng=2, max_age=60), [5, 20, 40, 60]
    assert population.histories["person"].value_counts().max() > 3
    diseased = population.state_counts(ages).diseased
    assert_binomial(diseased, 10_000, model.state_probabilities(ages)[:, 1])


def test_a_seed_fixes_the_lives(keiding_example):
    first, same, other = (
        idm.simulate(keiding_example, np.arange(50), rng=seed).histories for seed in (1, 1, 2)
    )
    assert first.equals(same)
    assert not first.equals(other)


def test_visits_select_who_is_counted(three_state_model):
    visits = idm.draw_visits(2000, 3, 0.25, rng=1)
    population = idm.simulate(three_state_model(30, 5e-4, 2), np.zeros(2000), rng=1)
    assert_allclose(population.state_counts([0, 50, 90], visits=visits).n, visits.sum(axis=0))
    assert visits.mean() == pytest.approx(0.25, abs=0.02)


def test_nobody_is_counted_beyond_their_follow_up():
    population = idm.simulate(idm.IllnessDeath(0.01, IMMORTAL), [1950, 1990], end_time=2000, rng=1)
    assert population.cross_section(1980)["births"].sum() == 1
    with pytest.raises(idm.IdmError, match="still alive"):
        population.cross_section(2001)


@pytest.mark.parametrize("mortality", [None, idm.Mortality(general=0.01, ratio=2)])
def test_people_need_their_own_mortality(mortality):
    with pytest.raises(idm.IdmError, match="own mortality"):
        idm.simulate(idm.IllnessDeath(0.01, mortality), [0])


def test_a_short_outbreak_is_seen_in_a_large_population():
    model = idm.IllnessDeath(lambda time, age: 0.5 * (time > 1957) * (time < 1957.25), IMMORTAL)
    census = idm.simulate(model, np.full(7000, 1940.3), rng=1, max_age=30).cross_section(1960)
    assert_binomial(census["cases"], 7000, -np.expm1(-0.125))
