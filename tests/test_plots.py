import io
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import idmbook as idm


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_the_plot_shows_the_data_the_incidence_and_the_residuals(miners, miners_fit):
    prevalence, incidence, residuals = miners_fit.plot().axes
    assert_allclose(prevalence.lines[1].get_ydata(), 100 * miners.prevalence)
    ages, rates = incidence.lines[0].get_data()
    assert_allclose(rates, 1000 * np.exp(-7.823372 + 0.0755806 * ages), rtol=1e-5)
    assert_allclose(residuals.lines[0].get_ydata(), miners_fit.fitted["residual"])


def test_users_text_stays_text(miners, three_state_fit):
    figure = three_state_fit.plot(r"costs $5 \oops $10")
    figure.savefig(io.BytesIO())
    assert figure.get_suptitle() == r"costs $5 \oops $10"
    page = idm.fit_incidence(miners, "age + I(age<40)", start_age=20)._repr_html_()
    assert "age<40" not in page
    assert "age&lt;40" in page


def test_lexis_lines_rise_one_year_a_year(keiding_example):
    axes = idm.simulate(keiding_example, np.arange(200) / 4, rng=1).lexis(10).axes[0]
    times, ages = np.array([line.get_data() for line in axes.lines[:10]]).swapaxes(0, 1)
    assert_allclose(np.diff(times), np.diff(ages))
    assert times[:, 0].max() == 49.75


def test_fitting_loads_neither_matplotlib_nor_sympy():
    code = (
        "import sys, idmbook as idm; idm.fit_incidence(idm.datasets.coal_miners(), start_age=20);"
        "print([name for name in ('matplotlib', 'sympy') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_single_people_are_pooled_in_the_plot():
    random = np.random.default_rng(1)
    ages = random.uniform(20, 80, 2500)
    fit = idm.fit_incidence(idm.PrevalenceData(ages, 1, random.random(2500) < 1 - 0.99**ages), "1")
    x, shown = fit.plot().axes[0].lines[1].get_data()
    assert_allclose(shown, 100 * (1 - 0.99**x), atol=15)
