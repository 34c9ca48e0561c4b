"""Strata in one fit, against statsmodels and against separate fits."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import idmbook as idm
from idmbook.book import quietly

AGES = np.arange(25.0, 80, 5)
MORTALITY = {"F": idm.Mortality(excess=0.01), "M": idm.Mortality(general=0.02, ratio=3)}


def sexes(mortality=None, seed=1):
    """In no order, as a user's rows may be."""
    random, frames = np.random.default_rng(seed), []
    for sex, rate in {"F": idm.Gompertz(-7.5, 0.05), "M": idm.Gompertz(-7, 0.05)}.items():
        p = idm.IllnessDeath(rate, (mortality or {}).get(sex)).prevalence(AGES)
        cases = random.binomial(500, p)
        frames.append(pd.DataFrame({"sex": sex, "age": AGES, "n": 500, "cases": cases}))
    return pd.concat(frames).sample(frac=1, random_state=1).reset_index(drop=True)


def areas(count, spread, n, seed=1):
    random = np.random.default_rng(seed)
    effects = random.normal(0, spread, count)
    frame = pd.DataFrame({"area": np.repeat(np.arange(count), len(AGES)), "n": n})
    frame["age"] = np.tile(AGES, count)
    frame["cases"] = random.binomial(n, -np.expm1(-0.004 * np.exp(effects[frame.area]) * frame.age))
    return frame, effects


def glm(formula, frame, link=None, **options):
    family = sm.families.Binomial(link)
    data = frame.assign(others=frame.n - frame.cases)
    return smf.glm(f"cases + others ~ {formula}", data, family=family, **options).fit(
        method="newton"
    )


@pytest.mark.parametrize("formula", ["age + sex", "age * sex", "0 + sex + sex:age"])
def test_the_plug_in_route_is_a_logistic_regression(formula):
    frame = sexes()
    fit, oracle = idm.fit_prevalence(frame, formula), glm(formula, frame)
    assert_allclose(fit.params, oracle.params[fit.params.index], rtol=1e-5)
    assert_allclose(fit.se, oracle.bse[fit.params.index], rtol=1e-4)
    assert (fit.deviance, fit.df_resid) == pytest.approx((oracle.deviance, oracle.df_resid))
    assert_allclose(fit.fitted["fitted"], oracle.fittedvalues, rtol=1e-6)
    assert fit.fitted["sex"].equals(frame["sex"])


@pytest.mark.filterwarnings("ignore:Lack of fit")
def test_the_rate_ratio_is_that_of_a_complementary_log_log_regression():
    frame = sexes()
    oracle = glm("np.log(age) + sex", frame, sm.families.links.CLogLog())
    fit = idm.fit_incidence(frame, "log(age) + sex")
    expected = np.exp([oracle.params["sex[T.M]"], *oracle.conf_int().loc["sex[T.M]"]])
    ratio = fit.incidence_ratio({"sex": "M"}, {"sex": "F"}, [40, 70])
    assert_allclose(ratio, [expected] * 2, rtol=1e-4)
    profile = fit.incidence_ratio({"sex": "M"}, {"sex": "F"}, 40, method="profile")
    assert_allclose(
        np.log(profile).iloc[0, 1:], fit.conf_int(method="profile").loc["sex[T.M]"], 1e-3
    )


@pytest.mark.parametrize("route", [idm.fit_incidence, idm.fit_prevalence])
@pytest.mark.parametrize(
    ("together", "apart"), [("age * sex", "age"), ("sex + s(age, by=sex)", "s(age)")]
)
def test_strata_that_share_nothing_equal_separate_fits(route, together, apart):
    frame = sexes(MORTALITY)
    fit = route(frame, together, mortality=MORTALITY)
    for sex, own in frame.groupby("sex"):
        alone = route(own, apart, mortality=MORTALITY[sex]).incidence([40, 70])
        assert_allclose(fit.incidence([40, 70], where={"sex": sex}), alone, rtol=5e-3)
        assert_allclose(fit.incidence([40, 70]).loc[sex], alone, rtol=5e-3)
        assert fit.models[sex].mortality is MORTALITY[sex]


def test_tables_that_were_read_by_stratum_fit_like_the_frame():
    frame = sexes().assign(region=lambda rows: np.where(rows.sex == "F", 1, 2))
    expected = idm.fit_incidence(frame, "age + sex", mortality=MORTALITY)
    for by in ("sex", ["region", "sex"]):
        tables = idm.read_prevalence(
            frame.drop(columns=["region"] * (by == "sex")), by=by, completed_years=False
        )
        fit = idm.fit_incidence(tables, "age + sex", mortality=MORTALITY)
        assert_allclose(fit.params, expected.params, rtol=1e-6)
    again = idm.fit_incidence(expected.data, "age + sex", mortality=MORTALITY)
    assert_allclose(pickle.loads(pickle.dumps(again)).params, expected.params)


def test_refits_and_tests_keep_to_the_rows_as_given():
    first, second = (idm.fit_incidence(sexes(seed=seed), "age + sex") for seed in (1, 2))
    assert_allclose(first.refit([sexes(seed=2).cases]).params.loc[0], second.params, rtol=1e-3)
    with pytest.warns(idm.IdmWarning, match="Lack of fit"):
        pooled = idm.fit_incidence(sexes().drop(columns="sex"), "age")
    test = idm.likelihood_ratio_test(pooled, first)
    assert test["statistic"] == pytest.approx(pooled.deviance - first.deviance)
    assert_allclose(first.bootstrap(500, rng=1).params.std(), first.se, rtol=0.12)


def test_areas_are_drawn_together_as_by_mgcv():
    # gam(cbind(cases, n - cases) ~ offset(log(age)) + s(area, bs = "re"), binomial("cloglog"),
    #     frame, method = "REML")
    frame, effects = areas(20, 0.2, 20)
    fit = idm.fit_incidence(frame, "re(area)")
    assert (fit.edf, fit.smooths.loc["re(area)", "sd"]) == pytest.approx((9.386, 0.1404), rel=0.02)
    rates = np.log(fit.incidence(50)["estimate"].to_numpy() / 0.004)
    apart = np.log(idm.fit_incidence(frame, "C(area)").incidence(50)["estimate"].to_numpy() / 0.004)
    assert np.mean((rates - effects) ** 2) < 0.8 * np.mean((apart - effects) ** 2)


def test_an_area_without_a_case_borrows_from_the_others():
    frame = areas(8, 0.2, 20)[0]
    small = pd.DataFrame({"area": 99, "age": [40, 50], "n": [2, 0], "cases": 0})
    fit = idm.fit_incidence(pd.concat([frame, small]), "re(area)")
    band = fit.incidence(40, where={"area": "99"}).iloc[0]
    assert 0.001 < band["lower"] < 0.004 < band["upper"] < 0.01
    assert len(fit.data) == len(frame) + 1


def test_labels_stay_text_in_the_plot_and_the_page():
    frame = sexes().replace({"sex": {"F": r"_$\oops$", "M": "<b>男"}})
    fit = idm.fit_incidence(frame, "age + sex")
    with pytest.warns(idm.IdmWarning, match="font has no 男"):
        figure = fit.plot()
    shown = {text.get_text() for text in figure.axes[0].get_legend().get_texts()}
    assert shown == set(frame.sex)
    assert "<b>男" not in fit._repr_html_()
    plt.close(figure)


def test_codes_that_would_be_fitted_as_a_line_are_pointed_out():
    with pytest.warns(idm.IdmWarning, match=r"write C\(area\)"):
        idm.fit_incidence(areas(4, 0, 50)[0], "area")


def test_numbers_that_were_read_as_labels_can_be_calculated_with():
    frame = areas(4, 0.1, 200)[0].rename(columns={"area": "dose"})
    tables = idm.read_prevalence(frame, by="dose", completed_years=False)
    formula = "I(dose) + offset(0.1 * (dose == 2))"
    with quietly():
        from_text, from_numbers = (idm.fit_incidence(data, formula) for data in (tables, frame))
    assert_allclose(from_text.params, from_numbers.params)
    assert len(from_text.incidence(50, where={"dose": [1, "2"]}).loc["2"]) == 1


def test_a_ratio_has_a_row_for_each_label_left_open():
    frame = pd.concat([sexes(seed=seed).assign(area=area) for seed, area in enumerate("abc")])
    fit = idm.fit_incidence(frame, "age + sex + re(area)")
    ratios = fit.incidence_ratio({"sex": "M"}, {"sex": "F"}, 50)
    assert sorted(ratios.index) == [("a", 50), ("b", 50), ("c", 50)]
    assert_allclose(np.log(ratios[["lower", "upper"]]), [fit.conf_int().loc["sex[T.M]"]] * 3)


def test_yes_or_no_labels_choose_their_mortality():
    frame = sexes(MORTALITY)
    by_flag = {False: MORTALITY["F"], True: MORTALITY["M"]}
    flagged = frame.assign(sex=frame.sex == "M")
    expected = idm.fit_incidence(frame, "age + sex", mortality=MORTALITY).params
    assert_allclose(idm.fit_incidence(flagged, "age + sex", mortality=by_flag).params, expected)


@pytest.mark.filterwarnings("ignore:Lack of fit")
def test_a_column_that_splits_the_ages_is_doubted():
    frame = sexes().query("sex == 'F'").assign(old=lambda rows: rows.age > 50)
    with pytest.warns(idm.IdmWarning, match="separate ranges of age"):
        idm.fit_prevalence(frame, "log(age) + old")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: idm.fit_incidence(f, "age"), "sex may mark strata"),
        (lambda f: idm.fit_incidence(f[:0], "age + sex"), "no rows"),
        (lambda f: idm.fit_incidence(f, "s(age, by=sex)"), "Add sex as a term"),
        (lambda f: idm.fit_prevalence(f.assign(year=f.sex == "M"), "age + year"), "Call it time"),
        (lambda f: idm.fit_prevalence(f.assign(y=2000 + (f.sex == "M")), "I(y - 2000)"), "it time"),
        (lambda f: idm.fit_prevalence(f.assign(a2=f.age**2), "sex + age + a2"), "for each age"),
        (lambda f: idm.fit_incidence(f, "age + gender"), "gender is not among.*only sex"),
        (lambda f: idm.fit_incidence(f, "sex", mortality={"F": None}), "labels F.*sex has"),
        (lambda f: idm.fit_incidence(f.assign(sex=f.sex.where(f.index != 2)), "sex"), "Row 3"),
        (lambda f: idm.fit_incidence(f, "s(age) * sex"), "by=sex"),
        (lambda f: idm.fit_incidence(f.assign(k=f.sex), "age + sex + k"), "cannot identify"),
        (lambda f: idm.fit_incidence(f, "age + sex").model, "models"),
        (lambda f: idm.fit_incidence(f, "age + sex").incidence(where={"sex": "X"}), "there are"),
        (lambda f: idm.fit_incidence(f, "age + sex").incidence(where={"Sex": "F"}), "marked by"),
        (
            lambda f: idm.fit_incidence(
                idm.read_prevalence(f, by="sex", completed_years=False), "area"
            ),
            "only sex",
        ),
    ],
)
def test_mistakes_with_strata_are_named(call, message):
    with pytest.raises(idm.IdmError, match=message):
        call(sexes())
