import inspect
import pickle

import numpy as np
import pytest

import idmbook as idm

AGES = np.arange(22.5, 80, 5)


def gompertz(time, age):
    return np.exp(-10 + 0.09 * age - 0.02 * (time - 2000))


def test_gompertz_is_exact_to_the_edges_in_any_shape():
    times = np.array([1950.0, 2000, 2020])
    table = idm.RateTable(AGES, gompertz(times[:, None], AGES), width=5, time=times)
    time, age = np.linspace(1950, 2020, 4)[:, None, None], np.linspace(20, 80, 12).reshape(3, 4)
    np.testing.assert_allclose(table(time, age), gompertz(time, age), rtol=1e-12)
    assert list(inspect.signature(pickle.loads(pickle.dumps(table))).parameters) == ["time", "age"]


def test_zero_rates():
    table = idm.RateTable([1, 2, 3, 4], [0, 0, 0.2, 0], width=1)
    np.testing.assert_allclose(table([0.5, 1.5, 2.5, 3, 3.5, 4.5]), [0, 0, 0.1, 0.2, 0.1, 0])


def test_beyond_the_table():
    def table(extend):
        return idm.RateTable(AGES, gompertz(2000, AGES), width=5, extend=extend)

    with pytest.raises(idm.IdmError, match="age 81, but its table covers 20 to 80"):
        table(None)([50, 81])
    with pytest.raises(idm.IdmError, match="time 1999"):
        idm.RateTable([1, 2], [[1, 1], [1, 1]], time=[2000, 2001])(1999, 1)
    np.testing.assert_allclose(table("nearest")([0, 99]), gompertz(2000, np.array([20, 80])))
    np.testing.assert_allclose(table("trend")([0, 99]), gompertz(2000, np.array([0, 99])))


def test_a_table_gives_the_same_prevalence_as_its_function():
    times = np.arange(1940.0, 2021, 10)
    table = idm.RateTable(AGES, gompertz(times[:, None], AGES), width=5, time=times)
    first, second = (
        idm.IllnessDeath(0.01, idm.Mortality(general=rate, ratio=3)).prevalence(
            [40, 80], time=2010, start_age=20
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
        ({"extend": True}, "nearest"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(idm.IdmError, match=message):
        idm.RateTable(**{"age": [1, 2], "rate": [0.1, 0.2]} | arguments)
