"""Remission from a formula. The truth comes from scipy's solver, and not from the package's."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import idmbook as idm

AGES = np.arange(22.5, 85, 5)
ASKED = [42.5, 62.5, 82.5]
INCIDENCE = idm.Gompertz(-8, 0.05)
EXAMINED, YEARS = 5000, 20_000


def solved(remission, incidence=INCIDENCE, excess=0.02):
    def slope(age, p):
        rate = remission(age) if callable(remission) else remission
        return (1 - p) * (incidence(age) - p * excess) - rate * p

    return solve_ivp(slope, (20, 85), [0], "LSODA", AGES, rtol=1e-11, atol=1e-14).y[0]


def sources(p, incidence=INCIDENCE, random=None, with_deaths=False):
    """Without `random`, the expected counts themselves."""
    cases = random.binomial(EXAMINED, p) if random else EXAMINED * p
    count = random.poisson if random else np.asarray
    return {
        "prevalence": idm.PrevalenceData(AGES, EXAMINED, cases),
        "new_cases": idm.EventData(AGES, count(YEARS * incidence(AGES)), YEARS),
        "deaths": idm.EventData(AGES, count(YEARS * p * 0.02), YEARS) if with_deaths else None,
    }


def fit(given, **options):
    return idm.fit_joint(**given, **{"excess": 0.02, "remission": "1", "start_age": 20} | options)


LEAVING = solved(0.025)


@pytest.mark.parametrize("formula", ["1", "age", "s(age)"])
@pytest.mark.parametrize("excess", [0.02, "1", "s(age)"])
def test_cases_who_leave_the_register(formula, excess):
    result = fit(sources(LEAVING, with_deaths=excess != 0.02), remission=formula, excess=excess)
    assert not result.warnings
    assert result.remission(ASKED)["estimate"].values == pytest.approx(0.025, rel=1e-4)
    entries = 1000 * result.incidence(ASKED)["estimate"].values
    assert entries == pytest.approx([2.809, 7.635, 20.754], abs=1e-3)
    prevalence = result.prevalence(ASKED)["estimate"].values
    assert prevalence == pytest.approx([0.025733, 0.075805, 0.194823], abs=1e-6)


@pytest.mark.parametrize(
    ("incidence", "remission"),
    [(INCIDENCE, idm.Gompertz(-1, -0.03)), (idm.Gompertz(0, -0.01), idm.Gompertz(2.5, 0))],
)
def test_a_remission_that_is_fast_or_changes_with_age(incidence, remission):
    given = sources(solved(remission, incidence, 0), incidence)
    result = fit(given, excess=0, incidence="age", remission="age")
    truth = [incidence.intercept, incidence.slope, remission.intercept, remission.slope]
    assert np.abs((result.params - truth) / result.se).max() < 0.01


@pytest.mark.filterwarnings("ignore:Lack of fit")
@pytest.mark.parametrize("excess", [0.02, "1"])
def test_the_intervals_cover(excess):
    random, covered = np.random.default_rng(1), []
    for _ in range(150):
        given = sources(LEAVING, random=random, with_deaths=excess == "1")
        band = fit(given, incidence="age", excess=excess).remission(60).iloc[0]
        covered.append(band["lower"] < 0.025 < band["upper"])
    assert 0.91 < np.mean(covered) < 0.99


def test_profile_and_bootstrap_agree_with_wald():
    result = fit(sources(LEAVING), incidence="age")
    wald = result.remission(60).values
    assert result.remission(60, method="profile").values == pytest.approx(wald, rel=0.04)
    assert result.bootstrap(300, rng=1).remission(60).values == pytest.approx(wald, rel=0.08)


def test_the_summary_and_the_plot_show_it():
    result = fit(sources(LEAVING))
    assert "remission is estimated" in result.assumptions[0]
    assert "remission would be lower by 30" in result.assumptions[1]
    assert any("Remission" in axes.get_ylabel() for axes in result.plot().axes)


def by_sex(**given):
    return {name: {sex: own[name] for sex, own in given.items()} for name in given["F"]}


def frames(**given):
    return {
        name: pd.concat([t.to_frame().assign(sex=sex) for sex, t in own.items() if t is not None])
        for name, own in by_sex(**given).items()
    }


def test_strata_have_their_own():
    given = frames(F=sources(LEAVING, with_deaths=True), M=sources(solved(0.05), with_deaths=True))
    result = fit(given, remission="sex", excess="sex")
    assert result.remission(60)["estimate"].values == pytest.approx([0.025, 0.05], rel=1e-4)


def test_a_stratum_without_deaths_cannot_have_both_exits_to_itself():
    given = frames(F=sources(LEAVING, with_deaths=True), M=sources(solved(0.05)))
    assert not fit(given, remission="sex", excess="1").warnings
    with pytest.warns(idm.IdmWarning) as caught:
        fit(given, remission="sex", excess="sex")
    assert any(
        "sex M cannot tell excess mortality from remission" in str(w.message) for w in caught
    )


def test_ages_without_deaths_are_named():
    given = sources(LEAVING, with_deaths=True)
    given["deaths"] = given["deaths"].to_frame().query("age < 50")
    with pytest.warns(idm.IdmWarning, match="No deaths are given at ages from 62.5 to 82.5"):
        fit(given, excess="1")


@pytest.mark.parametrize("formula", ["1", "s(age)"])
@pytest.mark.parametrize("seed", [2, 3, 4])
def test_where_nobody_recovers_the_fit_says_so(formula, seed):
    with pytest.warns(idm.IdmWarning) as caught:
        fit(sources(solved(0), random=np.random.default_rng(seed)), remission=formula)
    assert any("cannot tell remission from zero" in str(w.message) for w in caught)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"new_cases": None}, "Without new cases"),
        ({"new_cases": None, "deaths": idm.EventData(AGES, 20, YEARS)}, "Without new cases"),
        ({"excess": "s(age)"}, "cannot tell remission from excess mortality"),
        ({"excess": lambda time, age, duration: 0.01 * duration}, "combined with remission"),
        ({"remission": "0.025"}, "without quotation marks"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(idm.IdmError, match=message):
        fit({}, **sources(LEAVING) | changes)


@pytest.mark.parametrize("text", ["1", "0.02", "s(age)"])
def test_other_routes_point_to_fit_joint(text):
    for route in idm.fit_incidence, idm.fit_prevalence:
        with pytest.raises(idm.IdmError, match="fit_joint"):
            route(idm.datasets.coal_miners(), "age", remission=text)
    with pytest.raises(idm.IdmError, match="fit_joint"):
        idm.IllnessDeath(0.01, remission=text)


def test_a_function_says_whether_it_estimates_seroreversion():
    ages = np.arange(2.5, 60, 5)
    survey = idm.PrevalenceData(ages, 1000, 1000 * 0.05 / 0.08 * -np.expm1(-0.08 * ages))
    free = idm.fit_incidence(
        survey,
        lambda force, back: idm.IllnessDeath(force, remission=back),
        start={"force": 0.1, "back": 0.01},
    )
    assert "remission is estimated" in free.assumptions[0]
    assert free.remission(30)["estimate"].item() == pytest.approx(0.03, rel=1e-4)
    fixed = idm.fit_incidence(
        survey, lambda force: idm.IllnessDeath(force, remission=0.03), start={"force": 0.1}
    )
    assert "remission is as given" in fixed.assumptions[0]
    with pytest.raises(idm.IdmError, match="takes remission as known"):
        fixed.remission(30)
