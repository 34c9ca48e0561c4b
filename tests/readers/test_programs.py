"""The missing codes, labels, dates and encodings of Stata, SAS and SPSS."""

import datetime

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from pyreadstat import write_dta, write_sav, write_xport

import idmbook as idm
from idmbook import read_prevalence

COUNTS = pd.DataFrame({"age": [30, 40, 50, 60], "n": 1000, "cases": [10, 35, 80, 150]})
PERSONS = pd.DataFrame({"age": [0, 41, 85] * 20, "status": [1, 0, 0, 0] * 15})
DAY = 86_400
SPSS_1960 = (datetime.date(1960, 1, 1) - datetime.date(1582, 10, 14)).days * DAY
JULY_1, JULY_2 = 18_079, 18_080  # of 2009, in days since 1960
with_labels = pytest.mark.parametrize("write", [write_dta, write_sav])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table"


def totals(data):
    return data.n.sum(), data.cases.sum()


@pytest.mark.parametrize(
    ("write", "code", "declared", "names"),
    [
        (write_sav, 8, {"missing_ranges": {"status": [8]}}, [8, "8"]),
        (write_sav, 8, {"missing_ranges": {"status": [{"lo": 7, "hi": 9}]}}, [8]),
        (write_dta, "a", {"missing_user_values": {"status": ["a"]}}, [".a"]),
    ],
)
def test_a_missing_code_counts_if_the_user_names_it(path, write, code, declared, names):
    labels = {"status": {1: "Yes", 2: "No", code: "Screened out"}}
    write(
        PERSONS.assign(status=[1, 2, 2, code] * 15), path, variable_value_labels=labels, **declared
    )
    for name in [*names, "Screened out"]:
        assert totals(read_prevalence(path, codes={"case": 1, "non_case": [2, name]})) == (60, 15)
    with pytest.warns(idm.IdmWarning, match='15 rows with "Screened out"'):
        assert totals(read_prevalence(path, codes={"case": 1, "non_case": 2})) == (45, 15)
    with pytest.raises(idm.IdmError, match=r"Screened out \(missing\).*codes="):
        read_prevalence(path)


def test_a_missing_code_is_no_value_and_no_label(path):
    frame = PERSONS.assign(age=[30, 41, 99] * 20, area=[1, 9] * 30)
    write_sav(frame, path, missing_ranges={"age": [99]})
    with pytest.warns(idm.IdmWarning, match="missing"):
        assert read_prevalence(path, drop_missing=True).age.tolist() == [30, 41]
    write_sav(frame, path, missing_ranges={"area": [9]})
    assert totals(read_prevalence(path, where={"area": [1, 9]})) == (60, 15)
    with pytest.raises(idm.IdmError, match="missing"):
        read_prevalence(path, by="area")


@with_labels
@pytest.mark.parametrize(
    "labels",
    [
        {"age": {85: "85 (85+ in 1980)", 999: "Missing"}},
        {"age": {0: "Newborn", 85: "Top-coded at 85"}},
        {"status": {0: "No diabetes", 1: "Diabetes", 9: "Not asked"}},
        {"status": {0: "No", 1: "Yes, diagnosed"}},
        {"status": {1: "Asthma"}},
        {"year": {2019: "Wave 3"}},
    ],
)
def test_a_label_that_comments_on_a_number(path, write, labels):
    write(PERSONS.assign(year=2019), path, variable_value_labels=labels)
    data = read_prevalence(path)
    assert (totals(data), data.age.tolist(), data.time[0]) == ((60, 15), [0, 41, 85], 2019)


@with_labels
@pytest.mark.parametrize(
    "labels",
    [
        {"age": {85: "85 Refused"}},
        {"age": {0: "child", 41: "adult", 85: "old"}},
        {"status": {0: "Diabetes", 1: "No diabetes"}},
        {"status": {0: "Diabetic", 1: "Well"}},
        {"status": {0: "Not asked", 1: "Diabetes", 2: "No diabetes"}},
    ],
)
def test_a_label_that_gives_a_number_another_meaning(path, write, labels):
    write(PERSONS, path, variable_value_labels=labels)
    with pytest.raises(idm.IdmError):
        read_prevalence(path)


def test_an_unclear_label_is_told_and_a_clear_one_is_read(path):
    write_sav(PERSONS, path, variable_value_labels={"age": {85: "Other"}})
    with pytest.warns(idm.IdmWarning, match='"Other" was read as its code, 85'):
        read_prevalence(path)
    labels = {"age": {1: "1 20-29", 2: "2 30-39", 3: "3 40-49"}, "status": {0: "Yes", 1: "No"}}
    write_sav(PERSONS.assign(age=[1, 2, 3] * 20), path, variable_value_labels=labels)
    data = read_prevalence(path)
    assert (data.age.tolist(), totals(data)) == ([25, 35, 45], (60, 45))


@pytest.mark.parametrize(
    ("write", "form", "number", "time"),
    [
        (write_xport, "MONYY7.", JULY_2, 2009.5),
        (write_xport, "MONYY7.", JULY_1, 2009.5417),
        (write_xport, "YYQ6.", JULY_1, 2009.625),
        (write_xport, "YEAR4.", JULY_1 - 181, 2009.5),
        (write_xport, "E8601DA10.", JULY_2, 2009.5),
        (write_xport, "DTDATE9.", JULY_2 * DAY, 2009.5),
        (write_xport, "DATETIME22.3", JULY_2 * DAY + 5, 2009.5),
        (write_sav, "MOYR8", SPSS_1960 + JULY_1 * DAY, 2009.5417),
        (write_sav, "QYR8", SPSS_1960 + JULY_1 * DAY, 2009.625),
        (write_sav, "EDATE10", SPSS_1960 + JULY_2 * DAY, 2009.5),
        (write_dta, "%tmMon_CCYY", 49 * 12 + 6, 2009.5417),
        (write_dta, "%-tqCCYY!qq", 49 * 4 + 2, 2009.625),
        (write_dta, "%tcDDmonCCYY_HH:MM", JULY_2 * DAY * 1000, 2009.5),
    ],
)
def test_dates_and_the_middles_of_periods(path, write, form, number, time):
    frame = COUNTS.assign(date=float(number), entered=[1e18, np.nan, -1e18, 0])
    write(frame, path, variable_format={"date": form, "entered": form})
    assert read_prevalence(path).time == pytest.approx([time] * 4, abs=1e-4)


@pytest.mark.parametrize(("write", "form"), [(write_xport, "TIME8."), (write_dta, "%tcHH:MM")])
def test_a_time_of_day_is_no_year(path, write, form):
    write(COUNTS.assign(time=2009.0), path, variable_format={"time": form})
    with pytest.raises(idm.IdmError, match="no year"):
        read_prevalence(path)


@pytest.mark.parametrize("write", [write_dta, write_sav, write_xport])
@pytest.mark.parametrize(
    ("encoding", "word"), [("euc-kr", "서울"), ("shift_jis", "東京"), ("mac_roman", "Köln")]
)
def test_any_encoding_that_python_knows(path, write, encoding, word):
    raw = word.encode(encoding)
    write(COUNTS.assign(region="?" * len(raw)), path)
    path.write_bytes(path.read_bytes().replace(b"?" * len(raw), raw))
    assert list(read_prevalence(path, by="region", encoding=encoding)) == [word]


def test_the_dash_of_windows(path):
    write_xport(COUNTS.assign(age=["30~39", "40~49", "50~59", "60~69"]), path)
    path.write_bytes(path.read_bytes().replace(b"0~", "0–".encode("cp1252")))
    assert read_prevalence(path).age.tolist() == [35, 45, 55, 65]


def test_single_precision_keeps_its_digits(path):
    frame = pd.concat([COUNTS.assign(dose=0.1), COUNTS.assign(dose=0.3, cases=1)])
    frame = frame.astype({"dose": "float32"})
    frame.to_stata(path, write_index=False)
    assert pyreadstat.read_dta(path)[1].readstat_variable_types["dose"] == "float"
    for source in (path, frame, *(frame.astype({"dose": own}) for own in ("Float32", "category"))):
        assert totals(read_prevalence(source, where={"dose": 0.1})) == (4000, 275)
        assert list(read_prevalence(source, by="dose")) == ["0.1", "0.3"]
