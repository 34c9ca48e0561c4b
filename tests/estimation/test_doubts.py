"""Analyses that would mislead are told so, and correct ones are left in peace."""

import dataclasses
import io
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import idmbook as idm
from idmbook._estimation.solving import progress

ADULTS = np.arange(22.5, 80, 5)
GOMPERTZ = idm.IllnessDeath(idm.Gompertz(-7.8, 0.06))
DESIGN = {"weight": "weight", "cluster": "place", "design_stratum": "region"}


def messages(analysis, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        analysis(*arguments, **options)
    return " ".join(str(each.message) for each in caught)


def sample(random, p, n=1000, ages=ADULTS, **columns):
    return pd.DataFrame({"age": ages, "n": n, "cases": random.binomial(n, p), **columns})


def yearly(random, rise=0.0, years=(2000, 2004), n=2000):
    p = GOMPERTZ.prevalence(ADULTS)
    odds = [p / (1 - p) * np.exp(rise * (year - 2000)) for year in years]
    return pd.concat(
        sample(random, o / (1 + o), n, time=y) for o, y in zip(odds, years, strict=True)
    )


def persons(random, rise=0.0):
    place = np.repeat(np.arange(40), 100)
    people = pd.DataFrame({"age": random.integers(30, 80, len(place)) + 0.5, "place": place})
    people = people.assign(region=place // 4, time=2000 + 10 * (place % 2), weight=1 + place % 3)
    log_odds = -5 + 0.05 * people["age"] + rise * (people["time"] - 2005)
    status = random.binomial(1, expit(log_odds + random.normal(0, 0.2, 40)[place]))
    return people.assign(status=status, sex=random.choice(["F", "M"], len(place)))


def read(people, **options):
    return idm.read_prevalence(people, columns=DESIGN, pool=True, **options)


def areas(random):
    rates = 0.004 * np.exp(random.normal(0, 0.2, 8))
    return pd.concat(
        sample(random, -np.expm1(-r * ADULTS), 200, area=f"a{k}") for k, r in enumerate(rates)
    )


def onset_at(age, random):
    return sample(random, GOMPERTZ.prevalence(ADULTS, start_age=age))


CORRECT = {
    "line": lambda r: idm.fit_incidence(onset_at(20, r), start_age=20).incidence(),
    "smooth": lambda r: idm.fit_incidence(onset_at(0, r), "s(age)").incidence(),
    "plug-in": lambda r: idm.fit_prevalence(onset_at(0, r), "s(age)").incidence(),
    "steady years": lambda r: idm.fit_incidence(yearly(r)).incidence(),
    "trend": lambda r: idm.fit_prevalence(yearly(r, 0.04), "time + s(age)").incidence(50, 2002),
    "quasi": lambda r: idm.fit_prevalence(yearly(r, 0.04), "time + s(age)", overdispersion=True),
    "areas": lambda r: idm.fit_incidence(areas(r), "re(area)").incidence(),
    "steady survey": lambda r: idm.fit_prevalence(read(persons(r), by="sex"), "age + sex"),
    "survey": lambda r: idm.fit_prevalence(read(persons(r, 0.05)), "time + s(age)"),
}


def test_at_most_one_correct_analysis_in_twenty_gets_a_warning():
    random = np.random.default_rng(1)
    told = {
        name: np.mean([bool(messages(analysis, random)) for _ in range(40)])
        for name, analysis in CORRECT.items()
    }
    assert np.mean(list(told.values())) <= 0.05, told
    assert max(told.values()) <= 0.125, told


def test_a_plug_in_spline_is_doubted_just_after_the_onset():
    random = np.random.default_rng(2)
    found = [messages(idm.fit_prevalence, onset_at(20, random), "s(age)") for _ in range(40)]
    assert np.mean(["Use fit_incidence" in text for text in found]) >= 0.85
    p = GOMPERTZ.prevalence(ADULTS, start_age=20)
    assert not messages(idm.fit_prevalence, sample(random, p), "s(age) + log(age - 20)")


@pytest.mark.parametrize("route", [idm.fit_incidence, idm.fit_prevalence])
def test_years_without_a_trend_are_doubted_under_any_sampling(route):
    random = np.random.default_rng(3)
    assert "rises with calendar time" in messages(route, read(persons(random, 0.06)), "s(age)")
    falling = yearly(random, -0.1)
    assert "falls with calendar time" in messages(route, falling, "s(age)", overdispersion=True)


def test_overdispersion_does_not_hide_a_pattern():
    danes = idm.datasets.danish_diabetes().query("year in (2005, 2009) and 30 < age < 90")

    def found(data, formula):
        return messages(idm.fit_prevalence, data, formula, overdispersion=True)

    assert "differs between ages" in found(danes, "sex * time + s(age, k=12, by=sex)")
    assert "pattern" not in found(danes, "sex + te(age, time, k=(12, 2), by=sex)")
    assert "neighbouring ages are alike" in found(idm.datasets.diabetes_women(), "time + age")


@pytest.mark.parametrize("term", ["re(round)", "round", "C(round)"])
def test_a_column_that_follows_time_is_doubted_whatever_its_name(term):
    rows = yearly(np.random.default_rng(4), 0.05)
    rows["round"] = rows["time"].map({2000: "first", 2004: "second"})
    assert "its own calendar time" in messages(idm.fit_prevalence, rows, f"s(age) + {term}")


def test_without_times_the_labels_show_a_calendar():
    rows = yearly(np.random.default_rng(4), 0.05)
    rows = rows.assign(cycle=rows["time"].map("{0}-{0}".format), code=rows.pop("time"))
    for column, term in [("cycle", "cycle"), ("code", "re(code)")]:
        data = rows[["age", "n", "cases", column]]
        assert "seems to hold calendar time" in messages(
            idm.fit_prevalence, data, f"s(age) + {term}"
        )
        assert not messages(idm.fit_prevalence, data, f"s(age) + C({column})")


def test_a_column_of_dates_is_not_taken_for_strata():
    rows = yearly(np.random.default_rng(4))
    rows["seen"] = pd.to_datetime(rows.pop("time").astype(str))
    with pytest.raises(idm.IdmError, match="seen seems to hold calendar time"):
        idm.fit_prevalence(rows, "age + seen")


def test_a_name_that_suggests_time_is_cleared_by_the_values():
    random = np.random.default_rng(5)
    rows = pd.concat(yearly(random).assign(period=period) for period in (0, 1))
    assert not messages(idm.fit_prevalence, rows, "time + s(age) + period")


def test_estimates_with_errors_state_that_these_are_taken_as_independent():
    p = GOMPERTZ.prevalence(ADULTS)
    table = pd.DataFrame({"age": ADULTS, "estimate": p, "se": np.sqrt(p * (1 - p) / 500)})
    fit = idm.fit_incidence(idm.read_prevalence(table, unit="proportion"))
    assert "if ages share clusters" in fit.assumptions[0]


@pytest.fixture
def education():
    order = ["low", "mid", "high"]
    edu = pd.Categorical(np.repeat(order, len(ADULTS)), order, ordered=True)
    rows = pd.DataFrame({"age": np.tile(ADULTS, 3), "n": 1000, "edu": edu})
    hazard = 0.003 * rows["age"] * np.repeat([1, 0.5**0.5, 0.5], len(ADULTS))
    return rows.assign(cases=-1000 * np.expm1(-hazard))


def test_what_depends_on_an_order_follows_the_categorical(education):
    trend = idm.fit_incidence(education, "C(edu, contr.poly)").params
    assert trend.iloc[1:].tolist() == pytest.approx([np.log(0.5) / np.sqrt(2), 0], abs=1e-5)
    steps = idm.fit_incidence(education, "I(edu > 'low') + I(edu > 'mid')").params
    assert steps.iloc[1:].tolist() == pytest.approx([np.log(0.5) / 2] * 2, abs=1e-5)
    assert list(idm.fit_incidence(education, "edu").params.index[1:]) == [
        "edu[T.low]",
        "edu[T.mid]",
    ]


def test_an_order_that_is_not_known_is_doubted(education):
    text = education.astype({"edu": str})
    assert "alphabet: high, low, mid" in messages(idm.fit_incidence, text, "C(edu, contr.poly)")
    given = idm.fit_incidence(text, "C(edu, contr.poly, levels=['low', 'mid', 'high'])")
    numbered = text.replace({"low": "8", "mid": "10", "high": "13"})
    assert idm.fit_incidence(numbered, "C(edu, contr.poly)").params.values == pytest.approx(
        given.params.values, abs=1e-6
    )


@pytest.mark.parametrize(
    ("formula", "advice"),
    [
        ("age + edu + .", "Name the columns"),
        ("edu + offset(0.1)", r"offset\(0.1 \+ 0 \* age\)"),
        ("edu + ti(age)", r"te\(age, time\)"),
        ("s(age, time)", r"te\(age, time\)"),
        ('age + s(edu, bs="re")', r"re\(edu\)"),
        ("age + (1 | edu)", r"re\(edu\)"),
        ("age + (age | edu)", r"by=edu"),
        ("age + factor(edu)", r"C\(edu\)"),
        ("cases ~ age", "right-hand side"),
        ("edu + s(age) + s(age, by=edu)", "write it alone"),
    ],
)
def test_formulas_from_r_are_told_our_spelling(education, formula, advice):
    with pytest.raises(idm.IdmError, match=advice):
        idm.fit_incidence(education, formula)


def test_the_data_of_strata_can_be_dated(education):
    fit = idm.fit_incidence(education, "edu")
    dated = idm.fit_incidence(dataclasses.replace(fit.data, time=2010), "edu + offset(0 * time)")
    assert dated.params.values == pytest.approx(fit.params.values)
    assert dated.data.to_frame().drop(columns="time").equals(fit.data.to_frame())


def test_new_cases_at_very_many_exact_ages():
    p = idm.IllnessDeath(0.01, idm.Mortality(excess=0.03)).prevalence(ADULTS)
    onsets = idm.EventData(np.linspace(20, 80, 20_001), 0.05, 5)
    survey = idm.PrevalenceData(ADULTS, 1000, 1000 * p)
    fit = idm.fit_joint(survey, new_cases=onsets, incidence="1", excess="1")
    assert np.exp(fit.params.values) == pytest.approx([0.01, 0.03], rel=1e-4)


@pytest.mark.parametrize(
    "formula",
    ["re(area)", "area", "bs(age, df=100000)", "poly(age, 5000)", "s(age, k=2000)", "C(area):age"],
)
def test_a_model_beyond_the_limit_is_refused(formula):
    rows = pd.DataFrame({"area": np.repeat(np.arange(1200), 2), "n": 100, "cases": 10})
    rows = rows.assign(
        age=np.tile([30, 60], 1200) + rows["area"] // 2 / 1e3, area=rows["area"].map("a{}".format)
    )
    with pytest.raises(idm.IdmError, match="the limit is 1,000"):
        idm.fit_incidence(rows if "area" in formula else rows.drop(columns="area"), formula)


def test_a_model_too_large_for_memory_is_refused():
    random = np.random.default_rng(6)
    data = idm.PrevalenceData(
        random.uniform(20, 80, 40_000), 1, 0.1, time=random.uniform(0, 9, 40_000)
    )
    with pytest.raises(idm.IdmError, match="group the ages and times"):
        idm.fit_incidence(data, "te(age, time, k=30)")


@pytest.mark.parametrize(("is_terminal", "delay", "shows"), [(1, 0, 1), (0, 0, 0), (1, 1e6, 0)])
def test_a_long_fit_shows_its_progress(miners, monkeypatch, is_terminal, delay, shows):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(progress, "_SECONDS_BEFORE_PROGRESS", delay)
    idm.fit_incidence(miners, start_age=20)
    assert ("Fitting" in screen.getvalue()) == shows


def test_the_bootstrap_of_a_smooth_that_came_out_straight_leaves_room_for_bends():
    data = idm.PrevalenceData(ADULTS, 100, 100 * GOMPERTZ.prevalence(ADULTS, start_age=20))
    fit = idm.fit_incidence(data, "s(age)", start_age=20)
    wald, bootstrap = (
        np.log(band["upper"] / band["lower"])
        for band in (fit.incidence(), fit.bootstrap(400, rng=1).incidence())
    )
    assert fit.edf < 2.05
    assert (bootstrap / wald).between(0.85, 1.4).all()
