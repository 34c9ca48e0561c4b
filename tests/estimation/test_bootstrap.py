import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import idmbook as idm


def test_the_same_seed_gives_the_same_replicates_in_silence(miners_fit, capsys):
    first, same, other = (miners_fit.bootstrap(50, rng=seed).params for seed in (1, 1, 2))
    assert first.equals(same)
    assert not first.equals(other)
    assert capsys.readouterr().err == ""
    miners_fit.bootstrap(50, progress=True)
    assert "50/50" in capsys.readouterr().err


@pytest.mark.parametrize("route", [idm.fit_incidence, idm.fit_prevalence])
def test_large_samples_agree_with_wald(miners, route):
    fit = route(miners, "age", overdispersion=True)
    boot = fit.bootstrap(4000, rng=1)
    assert_allclose(boot.params.std(), fit.se, rtol=0.05)
    for method in ("percentile", "bca"):
        assert_allclose(
            boot.incidence(50, level=0.8, method=method), fit.incidence(50, level=0.8), 0.01
        )


def test_bca_is_close_to_the_exact_mid_p_interval():
    fit = idm.fit_incidence(idm.PrevalenceData([10], 10_000, 20), "1")
    boot = fit.bootstrap(40_000, rng=1)
    exact = stats.beta.ppf([0.025, 0.975], 20.5, 9980.5) * 10_000
    bca, percentile = (
        boot.prevalence(10, method=m).loc[10][1:] * 10_000 for m in ("bca", "percentile")
    )
    assert_allclose(bca, exact, atol=0.75)
    assert np.abs(percentile - exact).max() > 0.9


def test_visits_match_a_microsimulation_and_keep_the_dependence(three_state_fit):
    fit, everyone = three_state_fit, np.ones((300, 11), dtype=bool)
    lives = idm.simulate(fit.model, np.zeros(300 * 400), rng=1, max_age=100).histories
    dead = lives["death"].to_numpy().reshape(400, 300, 1) <= fit.data.age
    ill = ~dead & (lives["onset"].to_numpy().reshape(400, 300, 1) <= fit.data.age)
    counts = np.stack([~dead & ~ill, ill, dead], axis=-1).sum(axis=1)
    spread = fit.bootstrap(2000, rng=2, visits=everyone).params.std()
    assert_allclose(spread, fit.refit(counts).params.std(), rtol=0.12)
    assert spread["slope"] > 1.1 * fit.bootstrap(2000, rng=2).params["slope"].std()


@pytest.mark.parametrize("route", [idm.fit_incidence, idm.fit_prevalence])
def test_visits_in_a_prevalence_panel(route):
    # Seeing the same people three times within days is worth one visit, not three.
    data = idm.PrevalenceData([50, 50.01, 50.02], 400, 100)
    fit = route(data, "1")
    boot = fit.bootstrap(2000, rng=1, visits=np.ones((400, 3)))
    assert_allclose(boot.params.std(), np.sqrt(3) * fit.se, rtol=0.06)


@pytest.mark.parametrize("level", [0.5, 0.99])
def test_failures_are_counted_and_reported(level):
    fit = idm.fit_incidence(idm.PrevalenceData([30, 40, 50, 60], 10, [0, 1, 0, 2]), start_age=20)
    with pytest.warns(idm.IdmWarning, match="of 400 bootstrap replicates failed"):
        boot = fit.bootstrap(400, rng=1)
    assert boot.failed == boot.params["age"].isna().sum() > 40
    with pytest.warns(idm.IdmWarning, match=f"{boot.failed} of 400"):
        assert np.isfinite(boot.conf_int(level)).all(axis=None)


def test_limits_beyond_the_replicates_warn(miners_fit):
    with pytest.warns(idm.IdmWarning, match="too few"):
        miners_fit.bootstrap(50, rng=1).conf_int(0.999)


def test_memory_does_not_grow_with_the_replicates(miners_fit):
    def peak(replicates):
        tracemalloc.start()
        miners_fit.bootstrap(replicates, rng=1)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(20_000) < 1.3 * peak(4000)


def test_what_visits_cannot_do_is_refused(miners, three_state_fit):
    visits = idm.draw_visits(600, 11, 0.5, rng=1)
    with pytest.raises(idm.IdmError, match="independent samples"):
        three_state_fit.bootstrap(50, rng=1, visits=visits).conf_int(method="bca")
    with pytest.raises(idm.IdmError, match="each of the 11 ages"):
        three_state_fit.bootstrap(50, visits=visits.T)
    with pytest.warns(idm.IdmWarning, match="another size"):
        three_state_fit.bootstrap(50, rng=1, visits=np.vstack([visits, visits]))
    fit = idm.fit_incidence(miners, start_age=20, mortality=idm.Mortality(excess=0.01))
    with pytest.raises(idm.IdmError, match="fit_states"):
        fit.bootstrap(50, visits=np.ones((2000, 9)))
