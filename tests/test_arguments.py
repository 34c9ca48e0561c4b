"""Every argument of the public interface means what its name says, or is refused."""

import inspect
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import idmbook as idm

AGES = np.arange(22.5, 80, 5)
ROUTES = [idm.fit_incidence, idm.fit_prevalence]


def public():
    for name in idm.__all__:
        member = getattr(idm, name)
        if inspect.isfunction(member):
            yield name, member
        elif inspect.isclass(member) and not issubclass(member, Exception):
            for key, method in inspect.getmembers(member, inspect.isroutine):
                is_ours = (getattr(method, "__module__", None) or "").startswith("idmbook")
                # Results are made by the package, and rates check their own parameters.
                is_table = key == "__init__" and name.endswith(("Data", "Table"))
                if is_ours and (is_table or not key.startswith("_")):
                    yield f"{name}.{key}", method


def parameters(wanted):
    return [
        pytest.param(function, name, id=f"{label}-{name}")
        for label, function in public()
        for name, each in inspect.signature(function).parameters.items()
        if wanted(name, each)
    ]


def is_switch(_, parameter):
    return isinstance(parameter.default, bool) or str(parameter.annotation) == "bool | None"


def is_number(name, parameter):
    is_numeric = any(x in str(parameter.annotation) for x in ("float", "int", "Array", "complex"))
    counts_or_labels = (
        "n cases events healthy diseased dead counts visits params mean start columns"
    )
    return is_numeric and name not in counts_or_labels.split() and not is_switch(name, parameter)


# The arguments are checked before anything else, so the others need not be given.
@pytest.mark.parametrize(("function", "name"), parameters(is_switch))
@pytest.mark.parametrize("value", ["False", "no", 2, 0.5, [False]], ids=repr)
def test_a_switch_is_true_or_false(function, name, value):
    with pytest.raises(idm.IdmError, match=f"^{name} is .* must be True or False"):
        function(**{name: value})


@pytest.mark.parametrize(("function", "name"), parameters(is_number))
def test_a_number_is_no_switch(function, name):
    with pytest.raises(idm.IdmError, match=f"^{name} is True, but it is no switch"):
        function(**{name: True})


@pytest.mark.parametrize(("function", "name"), parameters(lambda name, _: name.endswith("level")))
def test_a_level_is_no_text(function, name):
    with pytest.raises(idm.IdmError, match=f"^{name} is the text"):
        function(**{name: "0.9"})


@pytest.mark.parametrize("value", [True, "1", np.array(True), np.array("1")])
def test_a_rate_is_neither_a_switch_nor_text(value, miners):
    for attempt in (
        lambda: idm.IllnessDeath(value),
        lambda: idm.IllnessDeath(0.01, remission=value),
        lambda: idm.Mortality(excess=value),
        lambda: idm.Mortality(general=0.01, ratio=value),
        *(lambda route=route: route(miners, remission=value) for route in ROUTES),
    ):
        with pytest.raises(idm.IdmError):
            attempt()


def test_what_plainly_means_a_number_or_a_switch_is_taken(miners, miners_fit):
    rows = idm.PrevalenceData([f"{x}" for x in miners.age], miners.n, map_decimal(miners.cases))
    fit = idm.fit_incidence(rows, start_age=np.int8(20), average=np.False_, overdispersion=0)
    assert fit.params.tolist() == pytest.approx(miners_fit.params.tolist())
    assert idm.PrevalenceData([30, 40], 1, [True, False]).cases.tolist() == [1, 0]


def map_decimal(values):
    return [Decimal(int(x)) for x in values]


DATES = pd.Series(pd.to_datetime(["2000-01-01", "2010-01-01"]))
NO_NUMBERS = {
    "a date": DATES,
    "a date with a zone": DATES.dt.tz_localize("UTC"),
    "a span": DATES - DATES[0],
    "a period": DATES.dt.to_period("Y"),
    "a label": ["30_39", "40_49"],
    "bytes": [b"30", b"40"],
    "a masked value": np.ma.masked_equal([30, 99], 99),
    "a missing value": pd.array([30, None], dtype="Int64"),
}


@pytest.mark.parametrize("kind", NO_NUMBERS)
def test_what_only_converts_to_a_number_is_refused(kind, miners_fit):
    values = NO_NUMBERS[kind]
    for attempt in (
        lambda: idm.PrevalenceData([30, 40], 100, [5, 9], time=values),
        lambda: idm.EventData(values, [5, 9], 100),
        lambda: idm.RateTable([30, 40], values),
        lambda: idm.IllnessDeath(0.01).prevalence(values),
        lambda: miners_fit.incidence(values),
    ):
        with pytest.raises(idm.IdmError, match=r"must be|is masked"):
            attempt()


def test_a_rate_that_is_masked_has_no_value():
    model = idm.IllnessDeath(lambda age: np.ma.masked_where(age > 40, 0.01 + 0 * age))
    with pytest.raises(idm.IdmError, match="incidence is nan"):
        model.prevalence(60)


def test_series_in_different_orders_are_not_paired_by_place(miners):
    frame = miners.to_frame()
    for attempt in (
        lambda: idm.PrevalenceData(frame.age, frame.n.sort_values(), frame.cases),
        lambda: idm.EventData(frame.age, frame.cases, exposure=frame.n[::-1]),
        lambda: idm.RateTable(miners.age, frame.set_index("age").cases[::-1] / 1e4),
        lambda: idm.IllnessDeath(0.01).prevalence(frame.age, 2000 + frame.age[::-1]),
        lambda: idm.RateTable([40, 60], pd.DataFrame(0.1, [1, 2], [60, 40]), time=[1, 2]),
        lambda: idm.PrevalenceData([30, 40], pd.Series(9, [30, 40]), pd.Series(5, [40, 50])),
    ):
        with pytest.raises(idm.IdmError, match="same labels in different orders"):
            attempt()
    assert idm.PrevalenceData([1, 0], pd.Series([9, 8]), pd.Series([5, 4])).n.tolist() == [9, 8]
    older = frame[2:]
    assert (
        idm.PrevalenceData(older.age, older.n.reset_index(drop=True), older.cases).n[0]
        == older.n[2]
    )


@pytest.mark.parametrize(
    "name",
    ["years_since_diagnosis", "time_since_onset", "years_ill", "birth_year", "survey_year", "date",
     "days", "years_since_2000", "followup", "prevalence", "age_at_onset", "age_months"],
)  # fmt: skip
def test_a_lone_argument_that_says_otherwise_is_not_given_the_age(name):
    with pytest.raises(idm.IdmError, match=rf"function of \({name}\)"):
        idm.Mortality(excess=eval(f"lambda {name}: 0.002 * {name}"))


@pytest.mark.parametrize("name", ["x", "a", "t", "age_years", "years_since_birth", "years_old"])
def test_a_lone_argument_that_may_be_the_age_is_given_it(name):
    model = idm.IllnessDeath(eval(f"lambda {name}: 0.001 * {name}"))
    assert model.prevalence(20) == pytest.approx(-np.expm1(-0.2))


def test_a_frame_of_rates_is_taken_by_its_labels_or_refused():
    rates = pd.DataFrame([[0.01, 0.02], [0.03, 0.04]], [2000, 2010], [40, 60])
    assert idm.RateTable(rates.columns, rates, time=rates.index)(2010, 40) == pytest.approx(0.03)
    with pytest.raises(idm.IdmError, match="needs one for each time"):
        idm.RateTable(rates.columns, rates.T, time=rates.index)


def dated(times):
    truth = idm.IllnessDeath(0.01).prevalence(AGES)
    frames = (pd.DataFrame({"age": AGES, "time": x, "n": 1e5, "cases": 1e5 * truth}) for x in times)
    return pd.concat(frames)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(
    ("times", "unit"),
    [([1, 2, 3, 4], "waves"), ([0, 1, 2], "waves"), ([0, 6, 12], "months"),
     ([7, 8, 9], "waves"), ([1, 3, 5], "waves"),
     ([0, 365], "coded dates"), ([200901, 200907], "coded dates")],
)  # fmt: skip
def test_times_that_may_not_be_years_are_doubted(route, times, unit):
    with pytest.warns(idm.IdmWarning) as said:
        route(dated(times), "log(age) + time")
    assert any(f"{unit}. They are taken for years" in str(each.message) for each in said)


@pytest.mark.parametrize("times", [[2009, 2010], [0, 1], [0, 5, 10], [-4, 0, 4], [2004, 2016]])
def test_years_from_any_origin_are_not(times):
    assert idm.fit_incidence(dated(times), "age + time").warnings == ()


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(
    "given",
    [{"excess": 20}, {"excess": 2}, {"healthy": 0.01, "diseased": 30}],
)
def test_a_mortality_per_thousand_is_doubted(route, given, miners):
    with pytest.warns(idm.IdmWarning) as said:
        route(miners, "age", mortality=idm.Mortality(**given))
    assert any("not per 1,000" in str(each.message) for each in said)


def test_ages_in_months_are_doubted():
    months = np.arange(6, 200, 12)
    with pytest.warns(idm.IdmWarning, match="Ages must be in years"):
        idm.fit_incidence(idm.PrevalenceData(months, 500, -500 * np.expm1(-0.01 * months)))


@pytest.mark.parametrize("route", ROUTES)
def test_a_label_that_levels_leave_out_is_refused(route):
    rows = pd.concat(dated([2010]).assign(g=g) for g in "abc")
    with pytest.raises(idm.IdmError, match="leave out 'c'"):
        route(rows, "age + C(g, levels=['a', 'b'])")


def test_the_forward_model_doubts_units_too():
    per_thousand = idm.IllnessDeath(0.01, idm.Mortality(healthy=12, ratio=2))
    for attempt, message in [
        (lambda: per_thousand.lifetime_risk(end_age=80), "not per 1,000"),
        (lambda: per_thousand.prevalence([40, 60]), "not per 1,000"),
        (lambda: idm.simulate(per_thousand, [0.0], rng=1), "not per 1,000"),
        (lambda: idm.IllnessDeath(0.01).prevalence(2010, 60), "come before the time"),
    ]:
        with pytest.warns(idm.IdmWarning, match=message):
            attempt()
