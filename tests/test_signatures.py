"""A user's function gets the time scales that it means, or there is a message."""

import numpy as np
import pytest

import idmbook as idm


def trend(year):
    return np.interp(year, [1960, 2020], [0.002, 0.02])


def prevalence(incidence, diseased=0.02):
    model = idm.IllnessDeath(incidence, idm.Mortality(healthy=0.01, diseased=diseased))
    return model.prevalence(60, time=2020)


@pytest.mark.parametrize(
    "rate",
    [
        lambda calendar_year: trend(calendar_year),
        lambda calendarTime: trend(calendarTime),
        lambda age_years, calendar_year: trend(calendar_year),
        lambda years_old, x: trend(x),
        lambda birth_cohort, age: trend(birth_cohort + age),
        lambda disease_duration: 0.01,
        lambda survey_year: trend(survey_year),
    ],
)
def test_names_that_plainly_mean_another_scale_are_refused(rate):
    with pytest.raises(idm.IdmError, match="in this order"):
        prevalence(rate)


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        ([lambda t: trend(t)], "given the age and not the calendar time"),
        ([lambda t: 0.01 * 1.02 ** (t - 2000)], "given the age"),
        ([lambda jahr: trend(jahr)], "given the age"),
        ([lambda age, time=2020: trend(time)], "time keeps its default"),
        ([lambda t, a=0: trend(t)], "a keeps its default"),
        ([lambda birth_year, age: trend(birth_year + age)], "birth_year is given the time"),
        ([lambda x, survey_year: trend(survey_year)], "survey_year is given the age"),
        ([0.01, lambda time, age, duration=0: 0.02 + duration], "duration keeps its default"),
    ],
)
def test_names_that_may_mean_another_scale_are_doubted(rates, message):
    with pytest.warns(idm.IdmWarning) as caught:
        prevalence(*rates)
    assert any(message in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    "rate",
    [
        lambda t: np.exp(-7 + 0.05 * t),
        lambda x: np.exp(-7 + 0.05 * x),
        lambda age_years: np.exp(-7 + 0.05 * age_years),
        lambda age, a=-7, d=0.05, onset_age=0: np.exp(a + d * age),
        lambda age, *, year=2020: np.exp(-7 + 0.05 * age),
        lambda calendar_year, time_since_birth: np.exp(-7 + 0.05 * time_since_birth),
    ],
)
def test_ordinary_functions_of_age_stay_quiet(rate):
    assert prevalence(rate) == pytest.approx(prevalence(idm.Gompertz(-7, 0.05)))


def test_a_fit_keeps_the_doubt(miners):
    with pytest.warns(idm.IdmWarning):
        fit = idm.fit_incidence(miners, start_age=20, remission=lambda age, year=1960: 0.001)
    assert "year keeps its default" in fit.summary().replace("\n", " ")


@pytest.mark.parametrize("slope", [0, 0.07])
def test_a_function_of_all_ages_at_once_is_refused(miners, slope):
    def centred(age, b0, b1):
        return np.exp(b0 + b1 * (age - age.mean()))

    with pytest.raises(idm.IdmError, match="all ages at once"):
        idm.fit_incidence(miners, centred, start={"b0": -5, "b1": slope}, start_age=20)
    mortality = idm.Mortality(excess=lambda age: 0.02 * age / age.max())
    with pytest.raises(idm.IdmError, match="all ages at once"):
        idm.fit_prevalence(miners, "poly(age, 2)", mortality=mortality)


@pytest.mark.parametrize("route", [idm.fit_incidence, idm.fit_prevalence])
def test_a_function_that_changes_after_the_fit_is_noticed(miners, route):
    level = 0.01
    shared = route(miners, "poly(age, 2)", mortality=idm.Mortality(excess=lambda age: level))
    own = route(miners, "poly(age, 2)", mortality=idm.Mortality(excess=lambda age, k=level: k))
    before, boot = shared.incidence(50), shared.bootstrap(50, rng=1)
    level = 0.02
    assert own.incidence(50).equals(before)
    for call in (
        lambda: shared.incidence(50),
        lambda: shared.model,
        lambda: shared.bootstrap(50),
        lambda: shared.conf_int(method="profile"),
        lambda: shared.log_likelihood(shared.params),
        lambda: boot.prevalence(50),
    ):
        with pytest.raises(idm.IdmError, match="has changed since"):
            call()
