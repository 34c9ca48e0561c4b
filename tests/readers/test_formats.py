"""The files of statistics programs, and archives, give the table that was written."""

import bz2
import datetime
import gzip
import zipfile

import pandas as pd
import pyreadstat
import pytest

import idmbook as idm
from idmbook import read_prevalence

TABLE = pd.DataFrame({"age": [30, 40, 50, 60], "n": 1000, "cases": [0, 35, 80, 150]})
PERSONS = pd.DataFrame({"age": [30, 40, 50] * 20, "status": [1, 2, 3, 2] * 15})
WRITERS = {
    "xpt 5": lambda frame, path: pyreadstat.write_xport(frame, path, file_format_version=5),
    "xpt 8": lambda frame, path: pyreadstat.write_xport(frame, path, file_format_version=8),
    "dta": pyreadstat.write_dta,
    "sav": pyreadstat.write_sav,
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table"


def assert_is_the_table(data):
    pd.testing.assert_frame_equal(data.to_frame()[list(TABLE)], TABLE)


@pytest.mark.parametrize("program", WRITERS)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_rows_labels_and_dates_survive(path, program, pack):
    written = TABLE.assign(region="Zürich", date=datetime.date(2009, 7, 2))
    WRITERS[program](written, path)
    path.write_bytes(pack(path.read_bytes()))
    data = read_prevalence(path, by="region")["Zürich"]
    assert_is_the_table(data)
    assert data.time == pytest.approx([2009.5] * 4)


def test_a_transport_file_keeps_a_last_row_that_looks_like_padding(path):
    WRITERS["xpt 5"](TABLE.assign(note=["revised.", "", "", ""]), path)
    assert_is_the_table(read_prevalence(path))
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.raises(idm.IdmError, match="cut short"):
        read_prevalence(path)


def test_an_older_file_in_a_legacy_encoding(path):
    WRITERS["xpt 5"](TABLE.assign(region="K?ln"), path)
    path.write_bytes(path.read_bytes().replace(b"K?ln", "Köln".encode("latin-1")))
    assert list(read_prevalence(path, by="region")) == ["Köln"]
    moscow = TABLE.assign(region="Москва".encode("cp1251").decode("latin-1"))
    moscow.to_stata(path, write_index=False, version=114)
    assert list(read_prevalence(path, by="region", encoding="cp1251")) == ["Москва"]


@pytest.mark.parametrize(
    ("form", "start", "middle"),
    [
        ("ty", 2009, 2009),
        ("th", 2009.5, 2009.75),
        ("tq", 2009.5, 2009.625),
        ("tm", 2009.5, 2009.5417),
    ],
)
def test_statas_periods(path, form, start, middle):
    dated = TABLE.assign(year=pd.Timestamp("2009-07-01"))
    dated.to_stata(path, write_index=False, convert_dates={"year": form})
    assert read_prevalence(path, where={"year": start}).time == pytest.approx(
        [middle] * 4, abs=1e-4
    )


def test_a_date_in_a_format_of_the_users_own(path):
    dated = TABLE.assign(date=datetime.date(2009, 7, 2))
    pyreadstat.write_dta(dated, path, variable_format={"date": "%tdDD_Mon_CCYY"})
    assert read_prevalence(path).time == pytest.approx([2009.5] * 4)


@pytest.mark.parametrize("write", [pyreadstat.write_dta, pyreadstat.write_sav])
@pytest.mark.parametrize(
    "labels", [{1: "1. Yes", 2: "2. No", 3: "3. Unsure"}, {3: "Unsure"}, {1: "other", 3: "other"}]
)
def test_codes_are_known_beside_their_labels(path, write, labels):
    write(PERSONS, path, variable_value_labels={"status": labels})
    data = read_prevalence(path, codes={"case": 1, "non_case": [2, 3]})
    assert (data.n.sum(), data.cases.sum()) == (60, 15)


def test_rows_are_selected_by_code_or_by_label(path):
    both = pd.concat([TABLE.assign(sex=1), TABLE.assign(sex=2, cases=7)])
    pyreadstat.write_dta(both, path, variable_value_labels={"sex": {1: "Male", 2: "Female"}})
    assert list(read_prevalence(path, by="sex")) == ["Male", "Female"]
    for sex in (1, "1", "male"):
        assert_is_the_table(read_prevalence(path, where={"sex": sex}))


def test_parquet_keeps_its_index(path):
    TABLE.assign(year=2009).set_index("year").to_parquet(path)
    data = read_prevalence(path)
    assert_is_the_table(data)
    assert data.time.tolist() == [2009] * 4


def test_bzip2_at_any_level(file):
    assert_is_the_table(read_prevalence(file(bz2.compress(TABLE.to_csv().encode(), 6))))


def test_an_archive_gives_its_one_table_or_names_its_members(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("study/counts.csv", TABLE.to_csv(index=False))
        for name in ("__MACOSX/study/._counts.csv", "README.txt", "a.R", "counts_MetaData.csv"):
            archive.writestr(name, "no table")
    assert_is_the_table(read_prevalence(path))
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("study/more.csv", "age,n,cases")
    with pytest.raises(idm.IdmError, match=r'"study/counts.csv".*"study/more.csv". Unpack it'):
        read_prevalence(path)


def test_an_endless_line_is_refused(file):
    with pytest.raises(idm.IdmError, match="characters in one line"):
        read_prevalence(file(b"1," * 1_500_000))
