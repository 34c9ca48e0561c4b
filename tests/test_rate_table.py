import inspect
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import idmbook as idm

AGES = np.arange(22.5, 80, 5)


def gompertz(time, age):
    return np.exp(-10 + 0.09 * age - 0.02 * (time - 2000))


def test_gompertz_at_exact_ages_is_exact_in_any_shape():
    times = np.array([1950.0, 2000, 2020])
    table = idm.RateTable(AGES, gompertz(times[:, None], AGES), time=times)
    time, age = np.linspace(1950, 2020, 4)[:, None, None], np.linspace(23, 77, 12).reshape(3, 4)
    np.testing.assert_allclose(table(time, age), gompertz(time, age), rtol=1e-12)
    assert list(inspect.signature(pickle.loads(pickle.dumps(table))).parameters) == ["time", "age"]


def test_zero_rates():
    table = idm.RateTable([1, 2, 3, 4], [0, 0, 0.2, 0])
    np.testing.assert_allclose(table([1, 1.5, 2.5, 3, 3.5, 4]), [0, 0, 0.1, 0.2, 0.1, 0])


@settings(derandomize=True, deadline=None, max_examples=100, database=None)
@given(st.lists(st.tuples(st.integers(1, 20), st.integers(0, 999)), min_size=1, max_size=6))
def test_groups_keep_their_means_and_stay_between_their_neighbours(groups):
    width, rate = np.array(groups, dtype=float).T
    start = np.cumsum(width) - width
    table = idm.RateTable(start + width / 2, rate, width=width, extend="nearest")
    values = table(start + width * (np.arange(100)[:, None] + 0.5) / 100)
    np.testing.assert_allclose(values.mean(axis=0), rate, atol=1e-9)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(rate, 1, "edge"), 3)
    assert ((around.min(axis=1) <= values) & (values <= around.max(axis=1))).all()
    assert table([0, 500]).tolist() == [rate[0], rate[-1]]


def test_a_falling_ratio_does_not_turn_protective():
    table = idm.RateTable([30, 50, 70], [5, 3, 1.2], width=20)
    assert table([20, 75, 80]).tolist() == [5, 1.2, 1.2]


def test_the_plug_in_route_sees_no_steps_at_the_edges_of_groups():
    ages = [39.99, 40, 40.01, 49.99, 50, 52.5]
    table = idm.RateTable(AGES, gompertz(2000, AGES), width=5)
    first, second = (
        idm.fit_prevalence(
            idm.datasets.coal_miners(), "age + I(age**2)", mortality=idm.Mortality(excess=rate)
        ).incidence(ages)["estimate"]
        for rate in (table, lambda age: gompertz(2000, age))
    )
    np.testing.assert_allclose(first, second, rtol=1e-3)


def test_beyond_the_table():
    def table(extend):
        return idm.RateTable(AGES, gompertz(2000, AGES), width=5, extend=extend)

    with pytest.raises(idm.IdmError, match="age 81, but its table covers 20 to 80"):
        table(None)([50, 81])
    with pytest.raises(idm.IdmError, match="time 1999"):
        idm.RateTable([1, 2], [[1, 1], [1, 1]], time=[2000, 2001])(1999, 1)
    np.testing.assert_allclose(table("nearest")([0, 99]), gompertz(2000, AGES[[0, -1]]))
    np.testing.assert_allclose(table("trend")([0, 99]), gompertz(2000, np.array([0, 99])))


def test_a_table_gives_the_same_prevalence_as_its_function():
    times = np.arange(1940.0, 2021, 10)
    table = idm.RateTable(AGES, gompertz(times[:, None], AGES), time=times)
    first, second = (
        idm.IllnessDeath(0.01, idm.Mortality(general=rate, ratio=3)).prevalence(
            [40, 75], time=2010, start_age=25
        )
        for rate in (table, gompertz)
    )
    np.testing.assert_allclose(first, second, atol=1e-8)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"age": [2, 1]}, "increasing"),
        ({"rate": [0.1]}, "shape"),
        ({"rate": [0.1, -0.1]}, "negative"),
        ({"rate": [0.1, np.inf]}, "finite"),
        ({"time": [2000, 2001]}, "shape"),
        ({"width": 0.5}, "begin where the one before it ends"),
        ({"age": [1, 5], "width": 4}, "before birth"),
        ({"extend": True}, "nearest"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(idm.IdmError, match=message):
        idm.RateTable(**{"age": [1, 2], "rate": [0.1, 0.2]} | arguments)
