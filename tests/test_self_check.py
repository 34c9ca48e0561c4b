import numpy as np
import pandas as pd
import pytest
import sympy as sp
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import idmbook as idm
from idmbook.book import self_check
from idmbook.book._self_check import key_for


@pytest.fixture
def verdict(capsys):
    def verdict(answer, key):
        self_check(answer, key)
        return capsys.readouterr().out

    return verdict


@settings(derandomize=True, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    power=st.floats(-12, 9),
    sign=st.sampled_from([-1, 1]),
    within=st.sampled_from([0.001, 0.01, 0.2, 0.5]),
    share=st.floats(-0.999, 0.999),
)
def test_a_key_accepts_what_is_near_or_rounded_and_little_else(verdict, power, sign, within, share):
    right = sign * 10**power
    key = key_for(right, "exr-x", within)
    digits = 2 if within >= 0.01 else 4
    for near in [right * (1 + share * within), float(f"{right:.{digits}g}")]:
        assert verdict(near, key).startswith("Correct")
    for far in [right * (1.1 + 1.1 * within), right * (0.9 - 1.1 * within), -right, 0]:
        assert verdict(far, key).startswith("Not yet")


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (1.04, "Correct"),
        (1.0, "Correct"),
        (pd.Series([1.045]), "Correct"),
        (sp.Rational(209, 200), "Correct"),
        (1.02, "Not yet. See the hint."),
        (1.1, "Not yet. See the hint."),
        (2, "two significant digits"),
        (0.001045, "unit"),
        (104.5, "unit"),
        (..., "Not answered"),
        ([1.045, 2], "single"),
        ("many", "single"),
        (None, "single"),
        (np.inf, "single"),
    ],
)
def test_verdicts(verdict, answer, words):
    assert words in verdict(answer, key_for(1.045, "exr-x"))


def test_a_fine_tolerance_is_not_widened_for_a_round_answer(verdict):
    key = key_for(364.73, "exr-x", 0.001)
    assert "four significant digits" in verdict(360, key)
    assert verdict(364.7, key).startswith("Correct")


def test_equal_answers_have_different_keys():
    digests = {key_for(3, label).split(":")[-1] for label in ["exr-a", "exr-b"]}
    assert len(digests) == 2


@pytest.mark.parametrize(("answer", "within"), [(0, 0.1), (np.nan, 0.1), ([1, 2], 0.1), (1, 1.0)])
def test_an_answer_that_cannot_be_checked_is_refused(answer, within):
    with pytest.raises(idm.IdmError, match="exr-x"):
        key_for(answer, "exr-x", within)
