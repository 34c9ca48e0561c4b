"""Habits of published tables: each is read rightly, or the reader says what is in doubt."""

import io
import struct
import zipfile

import numpy as np
import pandas as pd
import pytest

import idmbook as idm
from idmbook import read_mortality, read_prevalence

BESIDE = """,Number,,Per cent,,,
Age group,Males,{n},Males,,Persons,{name}
40-49,21000,39000,3.0,[2.0-4.0],2.7,[2.0-3.4]
50-59,48000,88000,8.0,[6.2-9.8],7.2,[6.0-8.4]
60-69,70000,129000,14.0,[11.6-16.4],12.5,[10.9-14.1]
"""


def counts(**columns):
    return pd.DataFrame({"age": "30-39", "n": 1000, "cases": 10, **columns})


@pytest.mark.parametrize(("n", "name"), [("Persons", ""), ("Total", "Range"), ("Total", "95% CI")])
def test_an_interval_beside_its_estimate_is_compared(advised, n, name):
    content = BESIDE.format(n=n, name=name)
    data = advised(read_prevalence, content, "precision", columns={"estimate": 6}, unit="percent")
    assert data.n == pytest.approx([2060, 1780, 1640], rel=0.05)


@pytest.mark.parametrize(
    ("name", "cells"),
    [("", ['"(2.0,3.4)"', '"(6.0,8.4)"']), ("", ["±0.7", "±1.2"]), ("MOE", [0.7, 1.2])],
)
def test_other_ways_to_write_an_interval(file, name, cells):
    content = "age,n,prevalence,{}\n41,{},2.7,{}\n52,{},7.2,{}\n"
    read_prevalence(file(content.format(name, 2000, cells[0], 1800, cells[1])), unit="percent")
    with pytest.raises((idm.IdmError, idm.IdmWarning), match="precision"):
        read_prevalence(
            file(content.format(name, 39000, cells[0], 88000, cells[1])), unit="percent"
        )


def test_starts_of_groups_beside_blocks(advised):
    content = "Age,Men,,Women,\n,n,cases,n,cases\n5,90,1,80,2\n10,90,1,80,2\n15,90,1,80,2\n"
    data = advised(read_prevalence, content, "begin groups", where={"sex": "female"}, open_width=5)
    assert (data.age.tolist(), data.n[0]) == ([7.5, 12.5, 17.5], 80)


@pytest.mark.parametrize("year", ["2020*", "2020 (provisional)"])
def test_a_heading_with_a_remark_keeps_its_year(file, year):
    table = file(f"age,2018,2019,{year}\n60,.01,.01,.02\n61,.01,.01,.02\n")
    assert read_mortality(table, columns={"rate": "value"})(2020.5, 60.5) == pytest.approx(0.02)


def test_limits_without_names_are_noticed(advised):
    content = (
        "age,n,prevalence,,\n41,39000,2.7,2.0,3.4\n52,88000,7.2,6.0,8.4\n63,99000,12.5,10.9,14.1\n"
    )
    data = advised(read_prevalence, content.replace(",,\n", ",,,x\n"), "limits", unit="percent")
    assert data.n == pytest.approx([2060, 1780, 1640], rel=0.05)


@pytest.mark.parametrize(
    "ages",
    [
        [5, 10, 15],
        [0, 1, 5, 10, 15],
        [18, 25, 35, 45],
        [0, 10, 20],
        [20, 30, 40, 50, 60],
        [0, 2, 4],
    ],
)
def test_ages_that_begin_groups(advised, ages):
    data = advised(read_prevalence, counts(age=ages), "begin groups", then="open group")
    assert data.age[:-1] == pytest.approx((np.array(ages[:-1]) + ages[1:]) / 2)
    assert read_prevalence(counts(age=ages), completed_years=False).age.tolist() == ages


@pytest.mark.parametrize("ages", [[22, 27, 32, 37], [25, 35, 45, 55, 65], [0, 1, 2, 3, 4, 5]])
def test_middles_and_single_years_are_quiet(ages):
    assert read_prevalence(counts(age=ages)).age.tolist() == ages


@pytest.mark.parametrize(
    ("title", "name", "label", "is_told"),
    [
        ("", "Indicator", "Deaths", True),
        ("", "measure_name", "Incidence", True),
        ("", "What", "New cases", True),
        ("Table 2. Deaths from diabetes, by age\n", "Area", "North", True),
        ("", "Indicator", "Prevalence", False),
        ("", "Source", "Cancer Incidence in Five Continents", False),
        ("Incidence and prevalence of diabetes\n", "Area", "North", False),
    ],
)
def test_events_are_not_prevalence(file, recwarn, title, name, label, is_told):
    read_prevalence(file(f"{title}{name},age,cases,n\n{label},25-34,3,90\n{label},35-44,5,90\n"))
    assert ["read as prevalence" in str(own.message) for own in recwarn] == [True] * is_told


@pytest.mark.parametrize("separator", ",;\t| ")
@pytest.mark.parametrize(
    "marks", [{10: '"', 150: '"'}, {10: '"', 11: '"'}, {10: '"maybe', 390: 'tall"'}]
)
def test_stray_quotes_swallow_no_rows(file, separator, marks):
    rows = [f"{20 + k % 60},{k % 2},{marks.get(k, 'seen')}\n" for k in range(400)]
    with pytest.raises(idm.IdmError, match=r"row 12, a quote mark"):
        read_prevalence(file("".join(["age,status,note\n", *rows]).replace(",", separator)))


def test_ditto_marks_side_by_side_shift_no_cells(file):
    with pytest.raises(idm.IdmError, match=r"row 3, a quote mark"):
        read_prevalence(file('age,a,b,n,cases,c\n31,x,y,90,9,1\n42,",",80,8,1\n'))


def test_quoted_prose_may_span_lines(file):
    content = 'age,note,n,cases\n31,"seen, twice,\nthen, 2 pills, daily",90,9\n42,",",80,8\n'
    assert read_prevalence(file(content)).n.tolist() == [90, 80]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("31,1.4,1.40,1.42\n42,3.8,3.76,3.78\n", "too rounded"),
        ("31,1.4,1.3,1.5\n42,3.8,3.7,3.9\n", "too rounded"),
        ("31,1.4,1.1,1.8\n42,4.0,3.1,3.6\n", "miss their estimate"),
    ],
)
def test_limits_that_cannot_give_a_size(file, rows, words):
    with pytest.warns(idm.IdmWarning, match=words):
        read_prevalence(file("age,estimate,lower,upper\n" + rows), unit="percent")


@pytest.mark.parametrize(
    ("written", "times"),
    [
        (["1996/98", "1998/00", "1999/01", "2005/07"], [1997, 1999, 2000, 2006]),
        (["2001/03", "2002/04", "2003/05"], [2002, 2003, 2004]),
        (["2009 - 11", "2017 - 19", "2020 to 22"], [2010, 2018, 2021]),
        (["2009-10", "2009-11", "2010-01"], [2009.788, 2009.873, 2010.040]),
        (["2019*", "2020 (provisional)", "2021p", "2022 [note 3]"], [2019, 2020, 2021, 2022]),
    ],
)
def test_periods_and_years_with_remarks(written, times):
    assert read_prevalence(counts(year=written)).time == pytest.approx(times, abs=1e-3)


@pytest.mark.parametrize("written", [["2009-11", "2010-12"], ["2020 (May)"], ["2020 (Q1)"]])
def test_a_time_in_doubt_is_refused(written):
    with pytest.raises(idm.IdmError):
        read_prevalence(counts(year=written))


def test_a_year_with_a_remark_is_selected_and_spans_its_year(file):
    table = file("year,age,mx\n2019,60,.01\n2019,61,.01\n2020 (p),60,.02\n2020 (p),61,.02\n")
    assert read_mortality(table, year=2020)(60.5) == pytest.approx(0.02)
    assert read_mortality(table)(2020.5, 60.5) == pytest.approx(0.02)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (",,mx\nMen,60,.8\n,61,.9\nWomen,60,.005\n,61,.005\n", {"columns": {"sex": 1}}),
        (",,mx\nMen,60,.8\n,61,.9\nWomen,60,.005\n,61,.005\n", {}),
        ("mx,age,sex\n,years,\n.8,60,Men\n.9,61,\n.005,60,Women\n.005,61,\n", {}),
        ("mx,age,sex\n.8,60,Men\n.9,61,\n.0050000001,60,Women\n.005,61,\n", {}),
        ("age,sex,mx\n60,Men,.8\n,Women,.005\n61,Men,.9\n,Women,.005\n", {}),
        (
            "year,sex,age,mx\n2018,M,60,.8\n,,61,.8\n,F,60,.7\n,,61,.7\n"
            "2019,M,60,.8\n,,61,.8\n,F,60,.005\n,,61,.005\nSource: made up\n",
            {"year": 2019},
        ),
    ],
)
def test_a_label_written_once_holds_for_its_block(file, content, options):
    assert read_mortality(file(content), sex="female", **options)(61.5) == pytest.approx(0.005)


def test_a_block_without_its_label_is_not_given_another(file):
    content = "area,age,n,cases\nA,31,9,1\n,42,9,1\n,31,9,2\n,42,9,2\nC,31,9,3\n,42,9,3\n"
    with pytest.raises(idm.IdmError, match="merged cells"):
        read_prevalence(file(content), by="area", pool=True)


@pytest.mark.parametrize("labels", [("2021", "2020"), ("North", "South")])
@pytest.mark.parametrize("drop_missing", [False, True])
def test_labels_nested_among_the_ages(file, labels, drop_missing):
    rows = [f"{age} years,\n{labels[0]},.01\n{labels[1]},.02\n" for age in (60, 61, 62)]
    with pytest.raises(idm.IdmError, match=r"nested.*pd\.DataFrame"):
        read_mortality(file("".join(["age,mx\n", *rows])), drop_missing=drop_missing)


def test_a_workbook_whose_zip_has_timestamps(file):
    plain, stamped = io.BytesIO(), io.BytesIO()
    counts(age=[31, 42]).to_excel(plain, index=False)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(stamped, "w") as target:
        for member in source.infolist():
            content = source.read(member)
            member.extra = struct.pack("<2sHB3I", b"UT", 13, 2, *[1_600_000_000] * 3)
            target.writestr(member, content)
    assert read_prevalence(file(stamped.getvalue())).age.tolist() == [31, 42]
