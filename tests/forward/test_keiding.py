import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad, simpson

import idmbook as idm

REFERENCE = [
    [0.0166732195, 0.1321691858, 0.1865222203, 0.1331455660],
    [0.0143660127, 0.1156058521, 0.1663370677, 0.1217590416],
    [0.0123759256, 0.1009499921, 0.1481124950, 0.1110030256],
]


def test_reference_table(keiding_example):
    p = keiding_example.prevalence([40, 60, 80, 100], time=[[0], [50], [100]])
    assert_allclose(p, REFERENCE, atol=1e-9, rtol=0)


def test_reference_peaks(keiding_example):
    ages = np.arange(78.5, 80.2, 0.01)
    p = keiding_example.prevalence(ages, time=[[0], [50], [100]])
    assert_allclose(ages[p.argmax(axis=1)], [79.00, 79.36, 79.73], atol=0.011)


def test_an_idle_duration_gives_the_differential_equation():
    m0, ages = idm.Gompertz(-10, 0.1), [10, 33.3, 60, 95]

    def model(ratio):
        rate = lambda time, age: np.maximum(age - 31.7, 0) / 2000 * 0.99**time  # noqa: E731
        return idm.IllnessDeath(rate, idm.Mortality(healthy=m0, ratio=ratio))

    idle, plain = model(lambda time, age, duration: 2), model(2)
    for method in ("prevalence", "state_probabilities"):
        got, expected = (getattr(m, method)(ages, 50, start_age=10) for m in (idle, plain))
        assert_allclose(got, expected, atol=1e-8)


@pytest.mark.parametrize(
    ("excess", "cumulative"),
    [
        (lambda t, a, d: np.where(d < 0.7, 1.0, 0.05), lambda d: 0.05 * d + 0.95 * min(d, 0.7)),
        (lambda t, a, d: 0.3 * (d > 1) * (d < 2), lambda d: 0.3 * np.clip(d - 1, 0, 1)),
        (lambda t, a, d: 1.0 * (d > 5.3) * (d < 5.5), lambda d: np.clip(d - 5.3, 0, 0.2)),
        (lambda t, a, d: 0.2 / np.sqrt(d), lambda d: 0.4 * np.sqrt(d)),
    ],
)
def test_mortality_that_changes_abruptly_with_duration(excess, cumulative):
    def odds_density(d):
        return 0.01 * np.exp(0.01 * d - cumulative(d))

    odds = quad(odds_density, 0, 50, points=[0.7, 1, 2, 5.3, 5.5], epsabs=1e-12)[0]
    model = idm.IllnessDeath(0.01, idm.Mortality(excess=excess))
    assert abs(model.prevalence([50, 60, 70], 0)[0] - odds / (1 + odds)) < 1e-7
    assert_allclose(
        model.duration_density([3, 51], age=50, time=0), [odds_density(3) / odds, 0], rtol=1e-6
    )


def test_the_duration_density_integrates_to_one(keiding_example):
    durations = np.linspace(0, 40, 401)
    density = keiding_example.duration_density(durations, age=70, time=100)
    assert simpson(density, x=durations) == pytest.approx(1, abs=1e-6)


def test_what_keiding_does_not_cover_is_refused(keiding_example):
    with pytest.raises(idm.IdmError, match="remission"):
        idm.IllnessDeath(0.01, keiding_example.mortality, remission=0.1)
    with pytest.raises(idm.IdmError, match="start_prevalence must be 0"):
        keiding_example.prevalence(60, 100, start_age=50, start_prevalence=0.1)
    with pytest.raises(idm.IdmError, match="no cases"):
        keiding_example.duration_density(1, age=20, time=100)
    with pytest.raises(idm.IdmError, match="fixes m1 - m0"):
        idm.IllnessDeath(0.01, idm.Mortality(general=0.1, ratio=2)).duration_density(1, age=50)


def test_a_short_outbreak_is_seen():
    def outbreak(time, age):
        return 0.001 + 0.5 * (time > 1957.3) * (time < 1957.55)

    model, ages = idm.IllnessDeath(outbreak, idm.Mortality(excess=lambda t, a, d: 0)), np.r_[45:50]
    assert_allclose(model.prevalence(ages, 2000), -np.expm1(-0.001 * ages - 0.125), atol=1e-7)
