"""Answers only where the data give them. Any warning that a test does not expect is an error."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest

import idmbook as idm
from idmbook._cli import main

AGES = np.arange(32.5, 85, 5)
TRENDING = idm.IllnessDeath(lambda time, age: np.exp(-8 + 0.05 * age - 0.03 * abs(time - 2000)))
MORTALITY = idm.Mortality(healthy=idm.Gompertz(-10, 0.09), ratio=2)


def surveys(*dates, truth=TRENDING, n=5000):
    age, time = np.tile(AGES, len(dates)), np.repeat(dates, len(AGES))
    return idm.PrevalenceData(age, n, n * truth.prevalence(age, time, start_age=30), time=time)


def told(match):
    return pytest.warns(idm.IdmWarning, match=match)


def from_30(data, formula, **options):
    return idm.fit_incidence(data, formula, start_age=30, **options)


@pytest.fixture(scope="module")
def two():
    return from_30(surveys(2000, 2010), "time + s(age)")


@pytest.mark.parametrize("route", [from_30, idm.fit_prevalence])
@pytest.mark.parametrize("formula", ["time + s(age)", "te(age, time)"])
@pytest.mark.filterwarnings("ignore:Prevalence rises at age")
def test_two_surveys_give_incidence_midway_alone(route, formula):
    fit = route(surveys(2000, 2010), formula)
    middle = fit.incidence(65, [2004, 2005, 2006])["estimate"]
    assert middle[2005, 65] == pytest.approx(TRENDING.incidence(2005, 65), rel=0.06)
    fit.prevalence()
    with told("times 2000 and 2010 lie outside .* from 2004 to 2006.* time=2005"):
        assert len(fit.incidence()) == 2 * len(AGES)
    with told("time 2011 lies outside .* prevalence"):
        fit.prevalence(65, 2011)
    assert "from 2004 to 2006" in " ".join(fit.summary().split())


def test_every_kind_of_answer_consults_the_reach(two):
    def analysis(excess):
        return from_30(two.data, "time + s(age)", mortality=idm.Mortality(excess=excess))

    other = from_30(surveys(2000, 2010, n=4000), "time + s(age)")
    plug_in = idm.fit_prevalence(two.data, "time + poly(age, 2) + log(age - 30)")
    bootstrap, refits = two.bootstrap(50, rng=1), two.refit([two.data.cases])
    for answer in (
        lambda time: bootstrap.incidence(65, time),
        lambda time: refits.incidence(65, time),
        lambda time: idm.incidence_ratio(two, other, 65, time),
        lambda time: idm.excess_mortality(plug_in, 0.02, 65, time),
        lambda time: idm.propagate(analysis, {"excess": 0.001}, [[1e-8]], 65, time),
        lambda time: two.estimate(lambda model: model.incidence(time, 65)),
        lambda time: bootstrap.estimate(lambda model: model.incidence(time, 65)),
        lambda time: pickle.loads(pickle.dumps(two)).incidence(65, time),
    ):
        answer(2005)
        with told("time 2010 lies outside"):
            answer(2010)


def test_more_surveys_reach_from_the_first_middle_to_the_last():
    fit = from_30(surveys(2000, 2006, 2010, 2020), "s(time) + s(age)")
    fit.incidence(65, [2002, 2016])
    with told("times 2001 and 2017 lie outside .* from 2002 to 2016"):
        fit.incidence(65, [2001, 2010, 2017])


def test_the_dates_of_one_fieldwork_are_one_survey():
    fit = from_30(surveys(2000.1, 2000.5, 2000.9, 2010.1, 2010.9), "time + s(age)")
    with told("from 2004.5 to 2006.5"):
        fit.incidence(65, 2001)


def test_each_stratum_has_its_own_dates():
    frames = {"F": surveys(2000, 2005, 2010, 2015), "M": surveys(2000, 2005)}
    rows = pd.concat(data.to_frame().assign(sex=sex) for sex, data in frames.items())
    fit = from_30(rows, "sex + s(time, k=4) + s(age)")
    fit.incidence_ratio({"sex": "M"}, {"sex": "F"}, 65, 2002.5)
    with told(r"\[sex: M\] The time 2010 lies outside"):
        fit.incidence(65, 2010)
    with told("time 2010 lies outside"):
        fit.incidence_ratio({"sex": "M"}, {"sex": "F"}, 65, 2010)


def test_new_cases_extend_the_reach_to_where_they_lie():
    onsets = idm.EventData(AGES, 1e4 * TRENDING.incidence(2010, AGES), 1e4, time=2010)
    formulas = {"incidence": "te(age, time, k=(5, 2))", "excess": None}
    fit = idm.fit_joint(surveys(2000, 2010, n=500), new_cases=onsets, start_age=30, **formulas)
    fit.incidence(65, [2005, 2010])
    with told("from 2004 to 2006 and .* from 2009.5 to 2010.5"):
        fit.incidence(65, 2000)


def test_a_history_reaches_through_the_lives_of_the_cohorts():
    truth = idm.IllnessDeath(lambda time, age: 0.01 * np.exp(-0.02 * (time - 2000)))
    fit = from_30(surveys(2010, truth=truth), "time")
    assert fit.incidence(40, 1970)["estimate"].item() == pytest.approx(0.01 * np.exp(0.6), 1e-4)
    with told("time 1950 lies outside .* from 1955 to 2010"):
        fit.incidence(40, 1950)


def expected(truth, dates_and_ages):
    rows = pd.concat(pd.DataFrame({"time": time, "age": ages}) for time, ages in dates_and_ages)
    return rows.assign(n=5000, cases=5000 * truth.prevalence(rows["age"], rows["time"]))


@pytest.mark.parametrize("formula", ["time", "s(time)"])
def test_adults_tell_no_history_of_the_years_since_their_birth(formula):
    truth = idm.IllnessDeath(lambda time, age: 0.01 * np.exp(-0.02 * (time - 2000)))
    adults = np.arange(40.5, 70)
    once = idm.fit_incidence(expected(truth, [(2012, adults)]), formula)
    once.incidence(45, [1943, 1971])
    with told("time 2005 lies outside .* from 1942 to 1971.5"):
        once.incidence(45, 2005)
    twice = idm.fit_incidence(expected(truth, [(2010, adults), (2014, adults)]), formula)
    twice.incidence(45, [1941, 1973, 2012])
    with told("times 2010 and 2014 lie outside .* to 1973.5 and .* from 2011 to 2013"):
        twice.incidence(45, [2010, 2014])


def test_a_survey_counts_only_at_the_ages_that_it_covered():
    truth = idm.IllnessDeath(lambda time, age: np.exp(-8 + 0.05 * age + 0.02 * (time - 2010)))
    rows = expected(truth, [(2000, AGES[:3]), (2010, AGES), (2014, AGES)])
    fit = idm.fit_incidence(rows, "age + time")
    fit.incidence([40, 40, 65], [2005, 2012, 2012])
    with told("time 2005 lies outside"):
        fit.incidence(65, 2005)
    apart = idm.fit_incidence(expected(truth, [(2010, AGES[:3]), (2014, AGES[-3:])]), "age + time")
    with told("incidence nowhere"):
        apart.incidence(40, 2012)


def test_a_wide_gap_in_the_ages_is_out_of_reach():
    ages = np.r_[1:26:2, 70:81:2]
    data = idm.PrevalenceData(ages, 2000, 2000 * idm.IllnessDeath(0.01).prevalence(ages))
    fit = idm.fit_incidence(data, "age")
    fit.incidence()
    with told("age 36 lies outside .* at ages 0 to 25 and at ages 70 to 81"):
        fit.incidence(36)


def test_a_year_is_not_made_a_label_by_habit():
    rows = surveys(2000, 2010, truth=idm.IllnessDeath(0.01)).to_frame()
    with told("year seems to hold calendar time.* rename it"):
        from_30(rows.rename(columns={"time": "year"}), "C(year)")
    from_30(rows.rename(columns={"time": "clinic"}), "C(clinic)")


def test_a_trend_that_a_function_assumes_is_not_one_that_it_estimates():
    def assumed(time, age, level, slope):
        return level * np.exp(slope * age - 0.03 * abs(time - 2000))

    def estimated(time, age, level, slope, trend):
        return level * np.exp(slope * age + trend * (time - 2000))

    start = {"level": 3e-4, "slope": 0.05}
    from_30(surveys(2010), assumed, start=start).incidence()
    fit = from_30(surveys(2000, 2010, n=500), estimated, start={**start, "trend": 0})
    with told("from 2004 to 2006"):
        fit.incidence()


@pytest.fixture(scope="module")
def the_old():
    ages, truth = np.arange(52.5, 85, 5), idm.IllnessDeath(0.005, MORTALITY)
    data = idm.PrevalenceData(ages, 5000, 5000 * truth.prevalence(ages), width=5)
    return idm.fit_incidence(data, "age", mortality=MORTALITY)


def test_below_the_youngest_age_there_is_one_integral(the_old):
    the_old.incidence([50, 85])
    the_old.estimate(lambda model: [model.prevalence(60), model.lifetime_risk(end_age=85)])
    the_old.model.years_lived(start_age=50, end_age=85)
    for answer in (
        lambda: the_old.incidence(25),
        lambda: the_old.prevalence(25),
        lambda: the_old.estimate(lambda model: model.incidence(25)),
        lambda: the_old.estimate(lambda model: model.lifetime_risk(end_age=25)),
        lambda: the_old.model.lifetime_risk(start_age=25, end_age=60),
        lambda: the_old.model.years_lived(end_age=85),
    ):
        with told("lies outside .* at ages 50 to 85"):
            answer()


def test_a_plot_dots_what_the_formula_alone_gives(the_old, two):
    solid, dotted = the_old.plot().axes[1].lines[:2]
    ages, values = solid.get_data()
    assert ages[np.isfinite(values)].min() > 50 and dotted.get_linestyle() == ":"
    assert np.isfinite(dotted.get_ydata()).all()
    prevalence, incidence, _ = two.plot().axes
    assert [text.get_text() for text in prevalence.get_legend().texts] == ["2000", "2005", "2010"]
    solids = [line for line in incidence.lines[:-1] if line.get_linestyle() == "-"]
    assert [np.isfinite(line.get_ydata()).any() for line in solids] == [False, True, False]


def test_the_model_starts_where_the_fit_did():
    ages, truth = np.arange(62.5, 90, 5), idm.IllnessDeath(idm.Gompertz(-7, 0.04), MORTALITY)
    start = {"start_age": 60, "start_prevalence": 0.2}
    data = idm.PrevalenceData(ages, 2000, 2000 * truth.prevalence(ages, **start))
    fit = idm.fit_incidence(data, "age", mortality=MORTALITY, **start)
    model = fit.model
    for ours, right in [
        (model.prevalence(70), truth.prevalence(70, **start)),
        (model.prevalence(70, start_age=60), truth.prevalence(70, **start)),
        (model.prevalence(70, start_age=65), truth.prevalence(70, start_age=65)),
        (model.prevalence(70, start_prevalence=0), truth.prevalence(70, start_age=60)),
        (model.state_probabilities(70), truth.state_probabilities(70, **start)),
        (model.years_lived(end_age=85), truth.years_lived(end_age=85, **start)),
        (model.lifetime_risk(end_age=85), truth.lifetime_risk(start_age=60, end_age=85)),
        (dataclasses.replace(model, remission=0).prevalence(70), truth.prevalence(70, **start)),
        (fit.estimate(lambda model: model.prevalence(70)), fit.prevalence(70).iloc[0]),
    ]:
        assert np.asarray(ours) == pytest.approx(np.asarray(right), rel=2e-3)
    with told("age 40 lies outside"):
        model.lifetime_risk(start_age=40, end_age=85)
    with told("age 0 lies outside"):
        idm.simulate(model, np.zeros(10), rng=1, max_age=85)


def test_a_function_may_read_the_parameters_of_a_fitted_rate(three_state_fit):
    onset = three_state_fit.estimate(lambda model: model.incidence.onset)
    assert onset["estimate"] == pytest.approx(three_state_fit.params["onset"])


def test_an_area_without_events_is_named_also_as_a_random_effect():
    p = idm.IllnessDeath(0.01, idm.Mortality(excess=0.03)).prevalence(AGES, start_age=30)
    rows = pd.DataFrame({"age": AGES, "n": 500, "cases": 500 * p, "events": 300 * p})
    rows = pd.concat(rows.assign(area=area, exposure=1e4) for area in "ABC")
    deaths = rows.query("area != 'C'").drop(columns=["n", "cases"])
    formulas = {"incidence": "re(area)", "excess": "re(area)", "start_age": 30}
    with told("Only prevalence is given for area C"), told("re.area. has shrunk to nothing"):
        fit = idm.fit_joint(rows[["area", "age", "n", "cases"]], deaths=deaths, **formulas)
    fit.excess(60, where={"area": "A"})
    with told(r"\[area: C\] .* incidence nowhere"):
        fit.incidence(60)


def test_the_command_keeps_its_rows_and_says_where_to_ask(two, tmp_path, capsys):
    two.data.to_frame().round().assign(age=two.data.age).to_csv(tmp_path / "two.csv", index=False)
    command = ["fit", str(tmp_path / "two.csv"), "--formula", "time + s(age)", "--start-age", "30"]
    for options, rows, warnings in [([], 2 * len(AGES), 1), (["--time", "2005"], len(AGES), 0)]:
        with pytest.raises(SystemExit):
            main([*command, "--format", "csv", *options])
        out, err = capsys.readouterr()
        assert out.startswith("time,age,estimate,lower,upper\n") and out.count("\n") == rows + 1
        assert err.count("as at --time 2005") == err.count("Warning") == warnings


STEADY = idm.IllnessDeath(lambda time, age: np.exp(-8 + 0.05 * age + 0.01 * (time - 2000)))


def labelled(**dates):
    frames = (surveys(*each, truth=STEADY).to_frame().assign(g=g) for g, each in dates.items())
    return pd.concat(frames, ignore_index=True)


@pytest.mark.parametrize(
    "formula", ["g * (age + time)", "g + age + g:time", "g + age + s(time, k=3, by=g)"]
)
@pytest.mark.parametrize(("often", "once"), ["ab", "ba"])
@pytest.mark.filterwarnings("ignore:The data say almost nothing", "ignore:A second optimum")
def test_a_stratum_seen_once_has_no_trend_of_its_own(formula, often, once):
    rows = labelled(**{often: [2000, 2005, 2010], once: [2010]})
    fit = from_30(rows, formula.replace("age", "log(age)") if "*" in formula else formula)
    fit.incidence(60, 2005, where={"g": often})
    with told("time 2005 lies outside .* nowhere.* Only one survey"):
        fit.incidence(60, 2005, where={"g": once})


def test_a_stratum_seen_once_shares_a_common_trend():
    fit = from_30(labelled(a=[2000, 2005, 2010], b=[2010]), "g + age + time")
    assert fit.incidence(60, 2005)["estimate"].tolist() == pytest.approx([np.exp(-4.95)] * 2, 1e-3)


def test_strata_seen_at_different_dates_show_no_trend_if_each_has_its_level():
    with told("one cross-section in each stratum"):
        from_30(labelled(a=[2000], b=[2010]), "g + log(age) + time")


@pytest.mark.parametrize("length", [1.05, 2, 4])
def test_long_field_work_is_one_survey(length):
    spell = np.linspace(0, length, 9)
    fit = from_30(surveys(*(2000 + spell), *(2010 + spell), truth=STEADY), "age + time")
    fit.incidence(60, 2005 + length / 2)
    with told("lies outside .* no value at any date"):
        fit.incidence(60, 2010 + length / 2)


@pytest.mark.parametrize("dates", [np.arange(2000, 2011), np.arange(2000, 2010, 0.25)])
def test_a_register_shows_its_trend(dates):
    from_30(surveys(*dates, truth=STEADY), "age + time").incidence(60, [2002, 2005, 2008])


@pytest.mark.parametrize(
    "dates", [2016 + np.arange(4) * 365 / 365.25, [2016.2, 2016.3, 2017.2, 2017.3]]
)
def test_yearly_surveys_are_not_one(dates):
    from_30(surveys(*dates, truth=STEADY, n=1e5), "age + time").incidence(60, 2016.75)


def test_surveys_with_no_age_in_common_show_no_trend():
    rows = expected(STEADY, [(2010, AGES[5:]), (2015, AGES[:5])])
    with told("incidence nowhere"):
        idm.fit_incidence(rows, "age + time").incidence(55, 2012.5)


def test_counted_events_reach_neither_to_a_stray_nor_across_a_long_gap():
    def counted(*years):
        rows = pd.concat(pd.DataFrame({"age": AGES, "time": x, "exposure": 1e4}) for x in years)
        rows = pd.concat([rows, pd.DataFrame({"age": [60], "time": 2025, "exposure": 1})])
        return rows.assign(events=rows.exposure * STEADY.incidence(rows.time, rows.age))

    options = {"incidence": "age + time", "excess": None, "start_age": 30}
    fit = idm.fit_joint(surveys(1980, 2010, truth=STEADY), new_cases=counted(1980, 2010), **options)
    fit.incidence(60, [1980, 2010])
    for time in (1995, 2020):
        with told(f"time {time} lies outside"):
            fit.incidence(60, time)


def with_strays(data, age, time, n):
    share = STEADY.prevalence(age, time, start_age=30)
    strays = pd.DataFrame({"age": age, "time": time, "n": n, "cases": n * share})
    return pd.concat([data.to_frame(), strays])


@pytest.mark.parametrize("n", [1, 50, 150])
def test_a_handful_of_people_make_no_second_survey(n):
    rows = with_strays(surveys(2015, truth=STEADY), [60, 70], 2018, n)
    with told("one cross-section"):
        from_30(rows, "log(age) + time")


def test_a_handful_neither_join_two_surveys_nor_extend_their_ages():
    rows = with_strays(surveys(2014, 2015, truth=STEADY), [60, 95], [2014.5, 2015], 2)
    fit = from_30(rows, "age + time")
    fit.incidence(60, 2014.5)
    with told("age 92 lies outside"):
        fit.incidence(92, 2014.5)


def test_a_long_gap_between_surveys_is_outside():
    fit = from_30(surveys(1975, 1980, 2010, 2015, truth=STEADY), "age + time")
    fit.incidence(60, [1977.5, 2012.5])
    for answer in (fit.incidence, fit.prevalence):
        with told("time 1995 lies outside"):
            answer(60, 1995)
    with told("nowhere.* over 15 years apart"):
        from_30(surveys(1980, 2010, truth=STEADY), "age + time").incidence(60, 1995)


def test_the_midpoints_of_unequal_groups_leave_no_gap():
    ages = np.array([1.5, 2.5, 3.5, 4.5, 7.5, 12.5, 17.5, 30, 50, 70])
    fit = idm.fit_incidence(idm.PrevalenceData(ages, 5000, -5000 * np.expm1(-0.03 * ages)))
    assert fit.incidence([40, 60])["estimate"].tolist() == pytest.approx([0.03, 0.03], 1e-4)


def test_the_summary_says_what_the_value_midway_supposes(two):
    summary = " ".join(two.summary().split())
    assert "nearly in a straight line" in summary and "determine" not in summary
