import numpy as np
import pandas as pd
import pytest

import idmbook as idm


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (([30, 40], [100, 10], [4, 100]), "Row 2 .*100 cases among 10"),
        (([30, 40], [100, 10], [4, np.nan]), "cases is nan in entry 2"),
        (([30, 40], [100, 10], [-4, 1]), "Row 1 .*cases is -4"),
        (([30, 40], [100, 10, 5], [4, 1]), "n has shape"),
        (([], [], []), "no rows"),
    ],
)
def test_bad_counts_are_refused(columns, message):
    with pytest.raises(idm.IdmError, match=message):
        idm.PrevalenceData(*columns)


def test_tables_are_copies_and_cannot_be_changed():
    cases = np.array([1.0, 2.0])
    data = idm.PrevalenceData([30, 40], 10, cases)
    cases[0] = 9
    assert data.cases[0] == 1
    with pytest.raises(ValueError, match="read-only"):
        data.cases[0] = 9


def test_a_frame_with_strata_or_years_is_not_pooled_silently():
    frame = pd.DataFrame({"age": [30, 40] * 2, "n": 100, "cases": 5, "sex": list("FFMM")})
    with pytest.raises(idm.IdmError, match="sex may mark strata"):
        idm.fit_incidence(frame)
    with pytest.raises(idm.IdmError, match="Year would be ignored"):
        idm.fit_incidence(frame[:2].assign(Year=[2000, 2010]))


def test_the_three_state_tables_agree_with_each_other():
    visits = idm.datasets.three_state_visits()
    assert visits["visits"] @ visits["subjects"] == idm.datasets.three_state_study().n.sum() == 3251
