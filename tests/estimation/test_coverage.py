"""Intervals keep their promise in simulated surveys whose truth comes from another solver."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import expit
from scipy.stats import qmc

import idmbook as idm

SURVEYS = 2000
AGES = np.arange(22.5, 65, 5)
ASKED = np.array([30.0, 45.0, 60.0])
GENERAL = idm.Gompertz(-9.3, 0.092)
DISEASED = idm.Gompertz(-6.295, 0.053)
INCIDENCE = idm.Gompertz(-8, 0.083)
RATIO = 2.5


def solved(slope):
    return solve_ivp(slope, (20, 65), [0], t_eval=AGES, rtol=1e-10, atol=1e-13).y[0]


def surveys(analysis, age, chance, n, time=None):
    ideal = idm.PrevalenceData(age, n, n * chance, time=time)
    return analysis(ideal).refit(np.random.default_rng(1).binomial(n, chance, (SURVEYS, len(age))))


def coverage(band, truth):
    """A missing limit counts as a miss."""
    lower, upper = (band[side].to_numpy().reshape(-1, len(truth)) for side in ("lower", "upper"))
    return ((lower <= truth) & (truth <= upper)).mean(axis=0)


def nominal(level):
    return pytest.approx(level, abs=3 * np.sqrt(level * (1 - level) / SURVEYS))


def due_to_disease(age, p):
    return GENERAL(age) * p * (RATIO - 1) / (1 + p * (RATIO - 1))


# For each kind of mortality: what the analysis is told, and the prevalence equation.
SCENARIOS = {
    "non-differential": (None, lambda a, p: (1 - p) * INCIDENCE(a)),
    "general and diseased": (
        idm.Mortality(general=GENERAL, diseased=DISEASED),
        lambda a, p: (1 - p) * INCIDENCE(a) - p * (DISEASED(a) - GENERAL(a)),
    ),
    "general and ratio": (
        idm.Mortality(general=GENERAL, ratio=RATIO),
        lambda a, p: (1 - p) * (INCIDENCE(a) - due_to_disease(a, p)),
    ),
}


def incidence_route(mortality, slope):
    def analysis(data):
        return idm.fit_incidence(data, "age", mortality=mortality, start_age=20)

    return surveys(analysis, AGES, solved(slope), 20_000)


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_incidence_route_covers(scenario):
    fits = incidence_route(*SCENARIOS[scenario])
    truth = INCIDENCE(ASKED)
    assert coverage(fits.incidence(ASKED), truth) == nominal(0.95)
    assert coverage(fits.incidence(ASKED, level=0.8), truth) == nominal(0.8)
    assert coverage(fits.incidence(60, method="profile"), truth[-1:]) == nominal(0.95)
    assert coverage(fits.conf_int(), [INCIDENCE.intercept, INCIDENCE.slope]) == nominal(0.95)


def test_the_plug_in_route_covers():
    def prevalence(time, age):
        return expit(-9 + 0.04 * time + 0.2 * age - 0.001 * age**2)

    def analysis(data):
        mortality = SCENARIOS["general and ratio"][0]
        return idm.fit_prevalence(data, "time + age + I(age**2)", mortality=mortality)

    p, h = prevalence(0.5, ASKED), 1e-4
    change = (prevalence(0.5 + h, ASKED + h) - prevalence(0.5 - h, ASKED - h)) / (2 * h)
    truth = change / (1 - p) + due_to_disease(ASKED, p)
    age, time = np.tile(AGES, 2), np.repeat([0, 1], len(AGES))
    fits = surveys(analysis, age, prevalence(time, age), 20_000, time)
    assert coverage(fits.incidence(ASKED, 0.5), truth) == nominal(0.95)
    assert coverage(fits.incidence(60, 0.5, method="profile"), truth[-1:]) == nominal(0.95)


def test_ignoring_mortality_loses_the_coverage():
    fits = incidence_route(None, SCENARIOS["general and diseased"][1])
    assert coverage(fits.incidence(60), INCIDENCE(ASKED[-1:])) < 0.01


def test_the_propagated_band_agrees_with_monte_carlo():
    miners = idm.datasets.coal_miners()
    mean = {"level": -4.5, "slope": 0.05}
    cov = np.outer([0.15, 0.01], [0.15, 0.01]) * [[1, 0.6], [0.6, 1]]

    def analysis(level, slope):
        mortality = idm.Mortality(excess=idm.Gompertz(level - 45 * slope, slope))
        return idm.fit_incidence(miners, "age", mortality=mortality, start_age=20)

    rng = np.random.default_rng(1)
    inputs = qmc.MultivariateNormalQMC(list(mean.values()), cov, seed=rng).random(64)
    gamma = np.vstack([analysis(*row).bootstrap(100, rng=rng).params for row in inputs])
    log_rates = gamma[:, :1] + gamma[:, 1:] * ASKED

    def log_error(band):
        return np.log(band["upper"] / band["lower"]).to_numpy() / (2 * 1.96)

    band = idm.propagate(analysis, mean, cov, ASKED)
    assert log_error(band) == pytest.approx(log_rates.std(axis=0), rel=0.06)
    limits = np.exp(np.quantile(log_rates, [0.025, 0.975], axis=0).T)
    assert band[["lower", "upper"]].to_numpy() == pytest.approx(limits, rel=0.03)
    # The comparison has teeth only if mortality adds much to the sampling error.
    assert log_error(band)[-1] > 1.3 * log_error(analysis(**mean).incidence(ASKED))[-1]
