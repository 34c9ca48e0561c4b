"""Other people's files, which are kept outside the project, and their published fits."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import idmbook as idm
from idmbook._cli import main

OUTSIDE = Path(__file__).parents[2] / "shared" / "outside"
HMD = OUTSIDE / "hmd_spain_Mx_1x1.txt"
ONS = OUTSIDE / "ons_nationallifetables3yruk.xlsx"

pytestmark = [
    pytest.mark.skipif(not OUTSIDE.is_dir(), reason="the folder of public data files is absent"),
    # Simple models rarely fit real data.
    pytest.mark.filterwarnings("ignore:Lack of fit:idmbook.IdmWarning"),
]


def test_hepatitis_a_in_bulgaria_as_published_by_serosv():
    data = idm.read_prevalence(OUTSIDE / "serosv_hav_bg_1964.csv")
    fit = idm.fit_incidence(data, "1")
    assert np.exp(fit.params.iloc[0]) == pytest.approx(0.0505004, abs=2e-7)
    assert (fit.deviance, fit.aic) == pytest.approx((97.275, 219.19), abs=5e-3)
    fit = idm.fit_incidence(
        data, lambda age, b1, b2: b1 + 2 * b2 * age, start={"b1": 0.05, "b2": 1e-4}
    )
    np.testing.assert_allclose(fit.params, [0.0442616, 0.00018888], rtol=2e-4)


def test_rubella_in_the_uk_by_farringtons_model():
    def farrington(age, alpha, beta, gamma):
        return (alpha * age - gamma) * np.exp(-beta * age) + gamma

    data = idm.read_prevalence(OUTSIDE / "serosv_rubella_uk_1986_1987.csv")
    fit = idm.fit_incidence(data, farrington, start={"alpha": 0.07, "beta": 0.1, "gamma": 0.03})
    np.testing.assert_allclose(fit.params, [0.070302, 0.202097, 0.036482], atol=2e-6)
    # serosv's published values stop just short of that optimum.
    np.testing.assert_allclose(fit.params, [0.070349, 0.202440, 0.036656], rtol=5e-3)


def test_chagas_against_a_complementary_log_log_regression():
    file = OUTSIDE / "serofoi_chagas2012.csv"
    raw = pd.read_csv(file)
    oracle = sm.GLM(
        np.c_[raw.n_seropositive, raw.n_sample - raw.n_seropositive],
        np.ones(len(raw)),
        sm.families.Binomial(sm.families.links.CLogLog()),
        offset=np.log((raw.age_min + raw.age_max + 1) / 2),
    ).fit()
    fit = idm.fit_incidence(idm.read_prevalence(file), "1")
    np.testing.assert_allclose(fit.params, oracle.params, rtol=1e-6)


def test_danish_diabetes_falls_with_age_only_with_differential_mortality():
    columns = {"age": "A", "n": "N", "cases": "X"}
    strata = idm.read_prevalence(
        OUTSIDE / "epi_pr.csv", columns=columns, by="sex", completed_years=True
    )
    men = strata["M"]
    assert men.prevalence[[76, 99]] == pytest.approx([0.194, 0.039], abs=5e-4)
    # British mortality stands in for Danish.
    general = idm.read_mortality(ONS, sheet="2009-2011", sex="male")
    plain, differential = (
        idm.fit_incidence(men, "bs(age, df=5)", mortality=mortality)
        for mortality in (None, idm.Mortality(general=general, ratio=1.7))
    )
    assert differential.converged
    assert differential.deviance < plain.deviance
    assert differential.prevalence([76.5, 99.5])["estimate"].diff().iloc[1] < -0.05


def test_heart_disease_in_england_with_cause_specific_mortality():
    file = OUTSIDE / "disbayes_ihdengland.csv"
    strata = idm.read_prevalence(
        file, by=["gender", "area"], completed_years=True, age_range=(30, 80)
    )
    assert len(strata) == 34
    deaths = idm.read_mortality(
        file,
        sex="Male",
        where={"area": "Bristol"},
        columns={"deaths": "mort_num", "exposure": "mort_denom"},
    )
    plain, fatal = (
        idm.fit_incidence(strata["Male", "Bristol"], "age + I(age**2)", mortality=mortality)
        for mortality in (None, idm.Mortality(cause_specific=deaths))
    )
    assert fatal.converged
    # Those who died of the disease must be replaced by new cases: i (1 - p) rises by that rate.
    gain = fatal.incidence(65.5)["estimate"] - plain.incidence(65.5)["estimate"]
    assert gain.item() == pytest.approx(deaths(65.5), rel=0.5)


def test_every_english_stratum_on_the_command_line(capsys):
    options = "--by gender --by area --completed-years --age-range 30 80 --format json"
    with pytest.raises(SystemExit, match="0"):
        main(["fit", str(OUTSIDE / "disbayes_ihdengland.csv"), *options.split()])
    strata = json.loads(capsys.readouterr().out)["strata"]
    assert [stratum["converged"] for stratum in strata] == [True] * 34


def test_anxiety_in_germany_needs_remission():
    file = OUTSIDE / "gbd2019_anxiety_germany.csv"
    where = {"sex_name": "Female", "metric_name": "Rate", "year": 2019}
    options = {"where": where | {"measure_name": "Prevalence"}, "unit": "per_100000"}
    data = idm.read_prevalence(file, **options)
    rows = pd.read_csv(file).query(" and ".join(f"{k} == {v!r}" for k, v in where.items()))
    published = rows.query("measure_name == 'Incidence'").set_index("age_name")["val"] / 1e5
    assert data.age[[0, 1, -1]].tolist() == [3, 7.5, 92.5]
    fit = idm.fit_incidence(data, "bs(log(age), df=5)", remission=0.1, start_age=1)
    adults = np.arange(25, 60, 5)
    estimate = fit.incidence(adults + 2.5, time=2019)["estimate"]
    ratio = estimate / published[[f"{age} to {age + 4}" for age in adults]].to_numpy()
    assert ratio.between(0.5, 2).all()


@pytest.mark.parametrize("sex", ["male", "female"])
def test_the_ons_columns_agree_with_each_other(sex):
    ages = np.arange(1.5, 90)
    rates = [
        idm.read_mortality(ONS, sheet="2018-2020", sex=sex, columns=columns)(ages)
        for columns in (None, {"probability": "qx"}, {"survivors": "lx"})
    ]
    assert rates[0][0] == {"male": 0.000229, "female": 0.000214}[sex]
    np.testing.assert_allclose(rates[1:], [rates[0]] * 2, rtol=0.02)


def test_spanish_mortality_by_year_and_along_cohorts():
    assert idm.read_mortality(HMD, sex="male", year=2018)(110.5) == pytest.approx(1.153745)
    men = idm.read_mortality(HMD, sex="male", year=2018)
    infants = idm.IllnessDeath(0, idm.Mortality(healthy=men, ratio=1)).state_probabilities([1])
    assert infants[0, 2] == pytest.approx(0.00275, abs=5e-6)
    general = idm.read_mortality(HMD, sex="female")
    assert general.age_knots[-1] == 109
    assert general(1908.5, 1.5) == pytest.approx(0.082745)
    # With Spanish in place of German mortality, the diabetes data still give a similar curve.
    fit = idm.fit_prevalence(
        idm.datasets.diabetes_women(),
        "time + age + I(age**2)",
        mortality=idm.Mortality(general=general, ratio=2),
    )
    assert fit.incidence(62.5, time=2009.5)["estimate"].item() == pytest.approx(0.01458, rel=0.1)
    model = idm.IllnessDeath(0.005, idm.Mortality(general=general, ratio=2))
    assert 0 < model.prevalence(80, time=2010) < 1 - np.exp(-0.005 * 80)


def test_the_social_security_administration():
    table = idm.read_mortality(OUTSIDE / "ssa_life_tables_women.csv", year=2017, sex="female")
    np.testing.assert_allclose(table([40.5, 60.5, 80.5]), [0.001430, 0.006910, 0.043713], atol=5e-7)


def test_cdc_wonder():
    where = {"ICD Sub-Chapter": "Diabetes mellitus"}
    with pytest.warns(idm.IdmWarning, match="open group") as notes:
        table = idm.read_mortality(OUTSIDE / "cdc_wonder_causes.txt", where=where)
    assert (len(notes), table(70)) == (1, pytest.approx(0.000836, abs=5e-7))


@pytest.mark.parametrize("where", [None, {"Indicator": "nMx"}])
@pytest.mark.parametrize(("year", "rate"), [(2019, 0.031303), (2015, 0.029654)])
def test_the_world_health_organization(where, year, rate):
    with pytest.warns(idm.IdmWarning, match="open group"):
        table = idm.read_mortality(OUTSIDE / "who_life_tables.csv", sex="F", year=year, where=where)
    assert table(62.5) == pytest.approx(rate, abs=5e-7)


@pytest.mark.parametrize(("sex", "probability"), [("men", 0.008061), ("women", 0.004062)])
def test_statistik_austria(sex, probability):
    table = idm.read_mortality(OUTSIDE / "statistik_austria_life_tables.ods", year=2024, sex=sex)
    assert -np.expm1(-table(60.5)) == pytest.approx(probability, abs=5e-7)


def test_austrian_years_across():
    table = idm.read_mortality(
        OUTSIDE / "austria_qx_by_year.csv", year=1947, columns={"probability": "value"}
    )
    assert table.age_knots[-1] == 96
    assert -np.expm1(-table(0.5)) == pytest.approx(0.069991)


def test_the_robert_koch_institutes_weighted_estimates():
    def read(**options):
        where = {"Variable": "KHdiabB12", "Gender": "Frauen", "Bildungsgruppe": "Gesamt"}
        return idm.read_prevalence(OUTSIDE / "rki_geda.csv", where=where, open_width=10, **options)

    with pytest.warns(idm.IdmWarning, match='disagree.*"lower": "LowerCL"'):
        raw = read(columns={"n": "Freq_ges", "cases": "Frequency"})
    assert (raw.cases[1], raw.n[1]) == (40, 1891)
    with pytest.raises(idm.IdmError, match='"lower": "LowerCL"'):
        read(unit="percent")
    assert read(unit="percent", columns={"lower": "LowerCL"}).prevalence[1] == pytest.approx(
        0.03249
    )


def test_the_gbd_metric_percent_is_no_prevalence():
    where = {"measure_name": "Prevalence", "metric_name": "Percent", "sex_id": 2, "year": 2019}
    with pytest.warns(idm.IdmWarning, match='all causes.*"metric_name": "Rate"'):
        idm.read_prevalence(OUTSIDE / "gbd2019_anxiety_germany.csv", where=where, unit="proportion")


def test_chagas_transmission_fell_and_its_twin_in_age_is_the_mirror():
    survey = idm.read_prevalence(OUTSIDE / "serofoi_chagas2012.csv")
    history, by_age = (idm.fit_incidence(survey, f"s({scale})") for scale in ("time", "age"))
    with pytest.warns(idm.IdmWarning, match="1934.5 lies outside .* from 1939"):
        history.incidence(5, 1934.5)
    rates = history.incidence(5, [1980, 2000])
    assert rates["lower"].iloc[0] > rates["upper"].iloc[1]
    np.testing.assert_allclose(rates, by_age.incidence([32, 12]), rtol=2e-3)
