"""A subgroup of a survey has its own design effect and degrees of freedom."""

import numpy as np
import pandas as pd
import pytest

import idmbook as idm

DESIGN = {"weight": "weight", "cluster": "place", "design_stratum": "region"}
HUMP = idm.IllnessDeath(lambda age: 0.002 + 0.02 * np.exp(-(((age - 50) / 12) ** 2)))


def survey(seed, group, spread=0.0):
    """60 clusters of 150. `spread` is how much the clusters of the group "small" differ."""
    random, place = np.random.default_rng(seed), np.repeat(np.arange(60), 150)
    age, is_small = random.integers(4, 16, len(place)) * 5 + 2.5, group(place)
    factor = np.where(is_small, random.uniform(1 - spread, 1 + spread, 60)[place], 1)
    status = random.binomial(1, factor * HUMP.prevalence(age, start_age=20))
    people = pd.DataFrame({"age": age, "status": status, "place": place, "region": place // 6})
    return people.assign(group=np.where(is_small, "small", "large"), weight=1.0)


def read(people):
    return idm.read_prevalence(people, columns=DESIGN, by="group", pool=True)


def fit(data, formula):
    return idm.fit_incidence(data, formula, start_age=20)


@pytest.mark.parametrize("clusters", [2, 3])
def test_a_subgroup_with_its_own_parameters_has_the_limits_that_it_has_alone(clusters):
    data = read(survey(1, lambda place: place < clusters))
    together = fit(data, "group")
    for group, own in data.items():
        band = together.incidence(50, where={"group": group})
        pd.testing.assert_frame_equal(band, fit(own, "1").incidence(50), rtol=1e-4)


@pytest.mark.parametrize("formula", ["group", "age * group", "age + group"])
def test_a_subgroup_in_one_cluster_is_told_and_harms_no_other(formula):
    data = read(survey(2, lambda place: place < 1))
    with pytest.warns(idm.IdmWarning, match="Too few clusters show the variance of group: small"):
        together = fit(data, formula)
    small, large = (together.incidence(50, where={"group": g}).iloc[0] for g in ("small", "large"))
    assert small["upper"] > 2 * small["lower"] > 0
    alone = fit(data["large"], "age" if "age" in formula else "1").incidence(50).iloc[0]
    assert large.values == pytest.approx(alone.values, rel=0.01)


def test_a_measurement_on_each_cluster_makes_no_subgroups_to_doubt():
    people = survey(3, lambda place: place < 0).assign(group=lambda rows: np.sin(rows["place"]))
    assert not fit(read(people), "age + I(group)").warnings


@pytest.mark.parametrize(
    "formula", ["group + s(age, by=group)", "s(age) + re(group)", "poly(age, 3) + group"]
)
@pytest.mark.filterwarnings("ignore:The random effect")
def test_weights_that_are_constant_within_subgroups_change_nothing(formula):
    people = survey(4, lambda place: place % 2 == 1)
    weighted = people.assign(weight=np.where(people["group"] == "small", 1, 50))
    first, second = (fit(read(rows), formula) for rows in (people, weighted))
    pd.testing.assert_frame_equal(first.incidence(), second.incidence(), rtol=1e-5)
    pd.testing.assert_series_equal(first.fitted["residual"], second.fitted["residual"], atol=1e-4)


def test_subgroups_that_the_formula_pools_keep_their_weights():
    people = survey(5, lambda place: place % 2 == 1)
    people = people.assign(weight=np.where(people["group"] == "small", 1, 50))
    pooled = idm.read_prevalence(people.drop(columns="group"), columns=DESIGN, pool=True)
    by_group = fit(read(people), "s(age)").incidence(where={"group": "small"})
    assert by_group["estimate"].values == pytest.approx(
        fit(pooled, "s(age)").incidence()["estimate"].values, rel=1e-3
    )


def test_clustering_in_one_subgroup_does_not_smooth_the_other():
    data = read(survey(6, lambda place: place % 2 == 1, spread=0.9))
    together = fit(data, "group + s(age, by=group)")
    for group, own in data.items():
        edf = together.smooths.loc[f"s(age):group[{group}]", "edf"]
        assert edf == pytest.approx(fit(own, "s(age)").smooths["edf"].item(), abs=0.35)


def test_identical_clusters_give_no_limits_of_zero_width_in_silence():
    one = survey(7, lambda place: place < 0).query("place == 0")
    people = pd.concat(one.assign(place=place) for place in range(10))
    with pytest.warns(idm.IdmWarning, match="next to no width"):
        fit(read(people), "age")
