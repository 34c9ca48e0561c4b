"""Fits with mortality that depends on the time since onset."""

import pickle

import numpy as np
import pandas as pd
import pytest

import idmbook as idm

AGES = np.arange(17.5, 50, 5)
SURVEY = idm.PrevalenceData(AGES, 2000, [91, 275, 422, 520, 464, 398, 242], width=5)
ONSET = idm.Gompertz(-5, 0.03)


def weibull(time, age, duration):
    return 2.3 / 12 * (duration / 12) ** 1.3


HIV = idm.Mortality(excess=weibull)


def fit(data, formula="age", mortality=HIV, **options):
    return idm.fit_incidence(data, formula, mortality=mortality, start_age=15, **options)


def expected(incidence, mortality, age=AGES, time=None, n=1e4):
    p = idm.IllnessDeath(incidence, mortality).prevalence(age, time, start_age=15)
    return idm.PrevalenceData(age, n, n * p, time=time)


def test_against_an_independent_quadrature_of_keidings_formula():
    """Its standard errors are from the expected information, and ours from the observed."""
    result = fit(SURVEY, "age + I(age**2)")
    band = result.incidence([20, 30, 40])
    assert 1000 * band["estimate"].values == pytest.approx([23.8003, 28.3190, 13.2095], abs=1e-4)
    errors = np.log(band["upper"] / band["estimate"]) / 1.959964
    assert errors.values == pytest.approx([0.03465, 0.03532, 0.06057], rel=0.006)
    assert result.deviance == pytest.approx(3.5608, abs=1e-4)
    ages = [15, 15.1, 33, 50]
    forward = result.model.prevalence(ages)
    assert result.prevalence(ages)["estimate"].values == pytest.approx(forward, abs=1e-7)
    assert result.prevalence(15)["upper"].item() == 0


@pytest.mark.parametrize("formula", ["age + I(age**2)", "s(age)", "bs(age, df=4)"])
@pytest.mark.filterwarnings("ignore:The data say almost nothing")
def test_a_duration_without_effect_gives_the_ordinary_fit(formula):
    idle = idm.Mortality(
        healthy=0.01, ratio=lambda time, age, duration: 5 + age / 10 + 0 * duration
    )
    plain = idm.Mortality(healthy=0.01, ratio=lambda age: 5 + age / 10)
    first, second = (fit(SURVEY, formula, own, average=True) for own in (idle, plain))
    pd.testing.assert_frame_equal(first.incidence(), second.incidence(), rtol=2e-4)


@pytest.mark.parametrize(
    "excess",
    [
        lambda t, a, d: 20 * np.exp(-d / 0.05) + 0.01,
        lambda t, a, d: 0.2 / np.sqrt(d),
        lambda t, a, d: np.where(d < 1, 0.5, 0.02),
        lambda t, a, d: 50 + 0 * d,
        lambda t, a, d: np.where(abs(d - 7.2) < 0.15, 3, 1e-4 * a),
        np.vectorize(lambda t, a, d: 0.3 if d < 2 else 0.05),
    ],
    ids=["steep", "infinite", "step", "fast", "late peak", "vectorised"],
)
def test_awkward_hazards_give_back_the_truth(excess):
    mortality = idm.Mortality(excess=excess)
    result = fit(expected(ONSET, mortality), mortality=mortality)
    assert result.params.values == pytest.approx([-5, 0.03], rel=1e-5)


def test_calendar_time_and_strata():
    def treated(time, age, duration):
        return weibull(time, age, duration) * np.where(time < 2004, 1, 0.3)

    by_sex = {"F": idm.Mortality(excess=treated), "M": HIV}
    age, time = np.tile(AGES, 2), np.repeat([2003.0, 2008.0], len(AGES))
    rows = pd.concat(
        expected(
            lambda t, a, k=k: k * ONSET(a) * np.exp(-0.02 * (t - 2000)), by_sex[sex], age, time
        )
        .to_frame()
        .assign(sex=sex)
        for sex, k in [("F", 1), ("M", 0.5)]
    )
    result = fit(rows, "age + I(time - 2000) + sex", by_sex)
    assert result.params.values == pytest.approx([-5, 0.03, -0.02, np.log(0.5)], rel=1e-4)
    with pytest.raises(idm.IdmError, match="depends on calendar time"):
        fit(SURVEY, mortality=by_sex["F"])


@pytest.mark.parametrize(
    ("function", "truth"),
    [
        (idm.Hinge, {"onset": 21.3, "slope": 0.002}),
        (lambda age, rate, power: rate * (age - 15) ** power, {"rate": 0.01, "power": 0.5}),
        (lambda age, level, end: level * np.where(age < end, 1, 0.3), {"level": 0.03, "end": 29}),
    ],
)
@pytest.mark.filterwarnings("ignore:The likelihood is far from quadratic")
def test_users_functions(function, truth):
    rate = function(**truth) if function is idm.Hinge else lambda age: function(age, **truth)
    start = {name: 1.1 * value for name, value in truth.items()}
    result = fit(expected(rate, HIV), function, start=start)
    assert result.params.to_dict() == pytest.approx(truth, rel=1e-3)


def test_an_imperfect_test_and_a_survey_of_exact_ages():
    random = np.random.default_rng(1)
    age = random.uniform(16, 50, 1500)
    knots = np.linspace(15, 50, 71)
    p = np.interp(age, knots, idm.IllnessDeath(ONSET, HIV).prevalence(knots, start_age=15))
    people = pd.DataFrame(
        {"age": age, "status": random.binomial(1, 0.02 + 0.93 * p), "w": 1 + age % 2}
    )
    data = idm.read_prevalence(people, columns={"weight": "w"})
    result = fit(data, sensitivity=0.95, specificity=0.98)
    _, lower, upper = result.incidence(30).iloc[0]
    assert lower < ONSET(30) < upper < 1.6 * lower
    some = result.fitted.iloc[::100]
    forward = 0.02 + 0.93 * result.model.prevalence(some["age"])
    assert some["fitted"].values == pytest.approx(forward, abs=1e-7)


def test_all_intervals_agree_and_the_fit_can_be_shown_and_passed_on():
    result = pickle.loads(pickle.dumps(fit(SURVEY, "age + I(age**2)")))
    wald = result.incidence(30).values
    assert result.incidence(30, method="profile").values == pytest.approx(wald, rel=0.005)
    assert result.bootstrap(400, rng=1).incidence(30).values == pytest.approx(wald, rel=0.02)
    derived = result.estimate(lambda model: model.prevalence(30), scale="logit")
    assert derived.values == pytest.approx(result.prevalence(30).values[0], rel=1e-4)
    assert len(result.plot().axes) == 3 and "mortality is exactly as given" in result.assumptions[0]


def test_simulated_lives_are_covered():
    def incidence(age):
        return np.where(age < 15, 0, ONSET(age))

    lives = idm.IllnessDeath(
        incidence, idm.Mortality(healthy=0.005, diseased=lambda t, a, d: 0.005 + weibull(t, a, d))
    )
    surveys, births = 200, np.repeat(-AGES, 90)
    people = idm.simulate(lives, np.tile(births, surveys), rng=1, end_time=0).histories
    people = people.assign(survey=people["person"] // len(births))[people["death"].isna()]
    # Equal numbers of the living are examined in every survey.
    examined = people.groupby(["survey", "birth"]).head(30).groupby(["survey", "birth"])["onset"]
    assert (examined.size() == 30).all()
    cases = examined.count().unstack().to_numpy()[:, ::-1]
    bands = fit(expected(ONSET, HIV, n=30)).refit(cases).incidence(30)
    assert 0.91 < ((bands["lower"] < ONSET(30)) & (ONSET(30) < bands["upper"])).mean() < 0.99
    total = idm.PrevalenceData(AGES, 30 * surveys, cases.sum(axis=0))
    assert fit(total).incidence(30)["estimate"].item() == pytest.approx(ONSET(30), rel=0.04)


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda: fit(SURVEY, remission=0.1), "irreversible"),
        (lambda: fit(SURVEY, start_prevalence=0.01), "how long those cases have been ill"),
        (lambda: idm.fit_prevalence(SURVEY, mortality=HIV), "Use fit_incidence"),
        (lambda: fit(SURVEY, lambda i: idm.IllnessDeath(i, HIV), None, start={"i": 0.1}), "known"),
        (lambda: fit(SURVEY, "s(age)").excess(30), "no one value"),
        (
            lambda: idm.fit_joint(SURVEY, deaths=idm.EventData(AGES, 5, 1000), excess=weibull),
            "Deaths by age",
        ),
    ],
)
def test_what_keidings_formula_cannot_do_is_refused(call, reason):
    with pytest.raises(idm.IdmError, match=reason):
        call()


@pytest.mark.parametrize(("force", "excess"), [(0.5, 0.8), (0.5, 0.45), (2, 3), (1e-6, 0.1)])
@pytest.mark.filterwarnings("ignore:With this mortality, the disease alone kills")
def test_a_high_or_tiny_force_of_infection(force, excess):
    """Hardly anybody escapes the first three, yet deaths keep the prevalence well below 1."""
    ages = np.arange(2.5, 85, 5)
    odds = force * np.expm1((force - excess) * ages) / (force - excess)
    n = 1000 / min(force, 1)
    survey = idm.PrevalenceData(ages, n, n * odds / (1 + odds))
    result = idm.fit_incidence(
        survey, "1", mortality=idm.Mortality(excess=lambda time, age, d: excess + 0 * d)
    )
    plain = idm.fit_incidence(survey, "1", mortality=idm.Mortality(excess=excess))
    assert result.converged
    assert result.incidence(40)["estimate"].item() == pytest.approx(force, rel=1e-5)
    assert result.se.values == pytest.approx(plain.se.values, rel=1e-3)
    assert result.prevalence(ages)["estimate"].values == pytest.approx(odds / (1 + odds), rel=1e-5)
