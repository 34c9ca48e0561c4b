"""The papers' models, shared by the tests."""

import os

import matplotlib as mpl
import numpy as np
import pytest
from hypothesis import settings

import idmbook as idm

mpl.use("agg")
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


LEFT_OUT = []


@pytest.fixture(scope="session")
def leave_out():
    """Skip for want of a program, and say so at the end. CI leaves nothing out."""

    def leave_out(reason):
        if os.environ.get("CI"):
            pytest.fail(reason)
        LEFT_OUT.append(reason)
        pytest.skip(reason.partition("\n")[0])

    return leave_out


@pytest.fixture(scope="session")
def needs_quarto(leave_out):
    from tools import quarto, source

    try:
        return quarto.find()
    except source.BuildError as error:
        leave_out(f"The tests of the build and of the built book were left out.\n{error}")


def pytest_terminal_summary(terminalreporter):
    for reason in dict.fromkeys(LEFT_OUT):
        terminalreporter.write_sep("=", "left out", yellow=True)
        terminalreporter.write_line(reason)


@pytest.fixture(scope="session")
def miners():
    return idm.datasets.coal_miners()


@pytest.fixture(scope="session")
def miners_fit(miners):
    return idm.fit_incidence(miners, "age", start_age=20)


@pytest.fixture(scope="session")
def german_mortality():
    return idm.Mortality(
        general=idm.Gompertz(-11.35, 0.1061),
        ratio=lambda age: np.maximum(6.5 * (2 / 6.5) ** ((age - 20) / 50), 1),
    )


@pytest.fixture(scope="session")
def keiding_example():
    def healthy(time, age):
        return np.exp(-10.7 + 0.1 * age) * (1 - 0.002) ** time

    return idm.IllnessDeath(
        lambda time, age: np.maximum(age - 30, 0) / 3000 * (1 - 0.003) ** time,
        idm.Mortality(
            healthy=healthy, diseased=lambda t, a, d: ((0.2 * d - 1) ** 2 + 1) * healthy(t, a)
        ),
    )


@pytest.fixture(scope="session")
def three_state_model():
    def diabetes(onset, slope, ratio):
        mortality = idm.Mortality(healthy=idm.Gompertz(-10.7, 0.1), ratio=ratio)
        return idm.IllnessDeath(idm.Hinge(onset, slope), mortality)

    return diabetes


@pytest.fixture(scope="session")
def three_state_fit(three_state_model):
    start = {"onset": 30, "slope": 5e-4, "ratio": 2}
    return idm.fit_states(idm.datasets.three_state_study(), three_state_model, start=start)
