import csv
import importlib
import inspect
import io
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import warnings
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import joblib
import numpy as np
import pandas as pd
import pytest

import idmbook as idm
from idmbook._cli import main
from idmbook._readers.options import OF_MORTALITY, OF_PREVALENCE, Options
from idmbook.book import quietly

INPUTS = Path(__file__).parent / "readers" / "inputs"
CLEAN = INPUTS / "clean.csv"
MINERS = [-7.823372, 0.0755806]


@pytest.fixture
def fit(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def fit(file, options="--start-age 20", *more):
        with pytest.raises(SystemExit) as stop:
            main(["fit", str(file), "--format", "json", *options.split(), *more])
        out, err = capsys.readouterr()
        parsed = json.loads(out, parse_constant=pytest.fail) if out.startswith("{") else None
        return SimpleNamespace(status=stop.value.code, out=out, err=err, json=parsed)

    return fit


@pytest.fixture
def read(capsys):
    def read(file, options=""):
        with pytest.raises(SystemExit) as stop:
            main(["read", str(INPUTS / file), *shlex.split(options)])
        out, err = capsys.readouterr()
        parsed = json.loads(out, parse_constant=pytest.fail) if out.startswith("{") else None
        return SimpleNamespace(status=stop.value.code, out=out, err=err, json=parsed)

    return read


def params(result):
    return list(result["params"].values())


def strata_file(labels, broken=()):
    frame = pd.read_csv(CLEAN)
    parts = [frame.assign(sex=label) for label in labels]
    parts += [frame.assign(sex=label, cases=cases) for label, cases in broken]
    pd.concat(parts).to_csv("strata.csv", index=False)
    return "strata.csv"


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("clean.csv", None),
        ("german_excel.csv", None),
        ("shuffled_with_empty_group.csv", None),
        ("shared_bounds.tsv", None),
        ("open_last_group.csv", "--open-width"),
        ("huge_counts.csv", "Lack of fit"),
        ("fractional_counts.csv", None),
    ],
)
def test_the_miners_in_every_disguise(fit, name, warning):
    result = fit(INPUTS / name)
    assert result.status == 0
    np.testing.assert_allclose(params(result.json), MINERS, rtol=1e-6)
    assert result.json["df_resid"] == 7
    assert np.isfinite(result.json["loglik"])
    assert result.json["incidence"][0].keys() == {"age", "estimate", "lower", "upper"}
    if warning:
        assert warning in " ".join(result.json["warnings"])
        assert warning in result.err
    else:
        assert result.json["warnings"] == []


def test_huge_counts_narrow_the_intervals(fit):
    usual, huge = (fit(file).json["se"]["age"] for file in (CLEAN, INPUTS / "huge_counts.csv"))
    assert usual / huge == pytest.approx(1e5**0.5, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("no_cases.csv", "--start-age 20", ["case"]),
        ("cases_at_start_age.csv", "--start-age 20", ["--start-age", "--start-prevalence"]),
        ("cases_exceed_n.csv", "--start-age 20", ["row 3", '"100"', '"10"']),
        ("age_turned_into_date.csv", "", ["spreadsheet", "dates"]),
        ("absent.csv", "", ["absent.csv"]),
        ("sparse.csv", "--formula bs(age,df=6)", ["parameters"]),
        ("clean.csv", "--formula age+height", ["height"]),
        ("clean.csv", "--level 95", ["--level"]),
        ("clean.csv", "--ages 20:60:0", ["--ages"]),
        ("clean.csv", "--where sex", ["--where"]),
        ("clean.csv", "--column people=n", ["--column", "roles"]),
        ("clean.csv", "--unit percent", ["--unit", "--column estimate=NAME"]),
        ("clean.csv", "--mortality-ratio 2", ["given --mortality-ratio", "--mortality-general"]),
        ("clean.csv", "--formula=", ["--formula is empty"]),
        ("clean.csv", "--remission fast", ["--remission", "neither"]),
        ("clean.csv", "--route prevalence --start-age 20", ["--start-age"]),
        ("clean.csv", "--plot fit.bmp", ["--plot"]),
        ("clean.csv", "--plot nowhere/fit.png", ["folder"]),
    ],
)
def test_bad_input_gets_one_message_and_leaves_the_output(fit, name, options, words):
    Path("old.json").write_text("old")
    result = fit(INPUTS / name, options, "--output", "old.json")
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert all(word in result.err for word in words), result.err
    assert Path("old.json").read_text() == "old"


@pytest.mark.parametrize("name", ["one_case.csv", "separated.csv"])
def test_no_finite_maximum_gives_no_interval(fit, name):
    result = fit(INPUTS / name)
    assert "finite maximum" in result.err
    assert all(row["lower"] is None for row in result.json["incidence"])


def test_falling_prevalence(fit):
    result = fit(INPUTS / "falling.csv")
    assert "mortality" in result.err and "remission" in result.err
    result = fit(INPUTS / "falling.csv", "--route prevalence --formula age+I(age**2)")
    assert result.json["incidence"][-1]["estimate"] < 0
    assert "negative" in result.err


@pytest.mark.parametrize("level", [0.5, 0.95])
def test_failed_refits_of_sparse_data_are_counted(level):
    fit = idm.fit_incidence(idm.read_prevalence(INPUTS / "sparse.csv"), "age", start_age=20)
    with pytest.warns(idm.IdmWarning, match=r"\d+ of .*200"):
        fit.bootstrap(200, rng=1).conf_int(level)


def test_options_reach_the_fit(fit):
    ages = np.arange(0, 60)
    pd.DataFrame({"age": ages, "mx": np.exp(-9 + 0.09 * (ages + 0.5))}).to_csv("life.csv")
    options = (
        "--start-age 18 --start-prevalence 0.001 --remission 0.01 --average --overdispersion "
        "--level 0.8 --ages 30:50:10 --mortality-ratio 2 --mortality-general life.csv"
    )
    assert "FILE,extend=trend" in fit(CLEAN, options).err
    expected = idm.fit_incidence(
        idm.datasets.coal_miners(),
        "age",
        mortality=idm.Mortality(general=idm.Gompertz(-9, 0.09), ratio=2),
        remission=0.01,
        start_age=18,
        start_prevalence=0.001,
        average=True,
        overdispersion=True,
    ).incidence([30, 40, 50], level=0.8)
    result = pd.DataFrame(fit(CLEAN, options + ",extend=trend").json["incidence"])
    np.testing.assert_allclose(result.set_index("age"), expected, rtol=1e-4)


def test_calendar_time(fit):
    idm.datasets.diabetes_women().to_frame().drop(columns="width").to_csv("women.csv")
    result = fit("women.csv", "--route prevalence --formula time+age --time 2009.5 --ages 40,50")
    assert [(r["time"], r["age"]) for r in result.json["incidence"]] == [(2009.5, 40), (2009.5, 50)]


def test_a_curve_is_repeated_only_if_it_depends_on_time(fit):
    idm.datasets.diabetes_women().to_frame().drop(columns="width").to_csv("women.csv")
    Path("life.csv").write_text("year,age,mx\n1900,0-109,0.04\n2020,0-109,0.02\n")
    for options, times in [
        ("", [None]),
        ("--formula time+age", [2009, 2010]),
        ("--mortality-excess life.csv", [2009, 2010]),
    ]:
        rows = fit("women.csv", f"--route prevalence --ages 40 {options}").json["incidence"]
        assert [row.get("time") for row in rows] == times


def test_advice_is_given_in_flags(fit):
    Path("a.csv").write_text("age,n,prevalence\n30,900,0.1\n40,900,0.2\n")
    assert "--unit proportion for" in fit("a.csv", "--unit percent").err
    Path("a.csv").write_text("age,years,n,cases\n30,500,90,1\n40,600,90,2\n")
    assert "off with --column time=." in fit("a.csv").err
    assert fit("a.csv", "--column time=").status == 0


def test_a_survey_without_times_takes_its_time_from_the_option(fit):
    Path("life.csv").write_text("year,age,mx\n1900,0-99,0.02\n2000,0-99,0.02\n")
    options = "--start-age 20 --time 1970 --mortality-excess"
    dated, constant = (params(fit(CLEAN, options, rate).json) for rate in ("life.csv", "0.02"))
    assert dated == pytest.approx(constant)


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_a_failing_stratum_does_not_lose_the_others(fit, jobs):
    file = strata_file(["F", "M"], [("unread", "*"), ("unfitted", 0)])
    result = fit(file, "--start-age 20 --by sex --jobs", jobs)
    assert result.status == 1
    assert ["error" in stratum for stratum in result.json["strata"]] == [False, False, True, True]
    np.testing.assert_allclose(params(result.json["strata"][1]), MINERS, rtol=1e-6)
    assert "[sex: unread]" in result.err and "[sex: unfitted]" in result.err


def test_threads_keep_each_warning_with_its_stratum(fit):
    file = strata_file(list("abcdef"), [(label, 100) for label in "uvwxyz"])
    alone = fit(file, "--start-age 20 --by sex")
    with joblib.parallel_config(backend="threading"):
        assert fit(file, "--start-age 20 --by sex --jobs 4").json == alone.json
    assert [bool(s["warnings"]) for s in alone.json["strata"]] == [False] * 6 + [True] * 6


def test_a_process_that_dies_is_told(fit, monkeypatch):
    monkeypatch.setattr("idmbook._cli.fitting.partial", dying_fits)
    result = fit(strata_file("ab"), "--by sex --jobs 2")
    assert (result.status, result.err.count("\n")) == (2, 1) and "fewer --jobs" in result.err


def dying_fits(function, *arguments):
    return partial(os._exit, 1) if function.__name__ == "_fit" else partial(function, *arguments)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize(
    ("words", "redirection", "lines"),
    [
        (["fit", CLEAN], ">/dev/full", 1),
        (["read", CLEAN], ">&-", 1),
        (["--help"], ">/dev/full", 1),
        (["read", "absent.csv"], "2>/dev/full", 0),
    ],
)
def test_a_stream_that_cannot_be_written(words, redirection, lines):
    command = shlex.join([sys.executable, "-m", "idmbook", *map(str, words)])
    run = subprocess.run(f"{command} {redirection}", shell=True, capture_output=True, text=True)
    assert (run.returncode, run.stderr.count("\n")) == (2, lines), run.stderr


@pytest.mark.parametrize("step", ["read_subgroups", "fit_incidence", "write"])
@pytest.mark.parametrize("error", [MemoryError(), KeyError("a\nb")])
def test_any_failure_is_one_line(fit, monkeypatch, step, error):
    monkeypatch.setattr(f"idmbook._cli.fitting.{step}", Mock(side_effect=error))
    result = fit(CLEAN)
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)


@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize("step", ["read_subgroups", "fit_incidence"])
def test_a_librarys_warning_is_shown(fit, monkeypatch, step):
    module = importlib.import_module("idmbook._cli.fitting")
    original = getattr(module, step)

    def doubting(*arguments, **options):
        warnings.warn("a doubt", RuntimeWarning, stacklevel=1)
        warnings.warn("an old name", DeprecationWarning, stacklevel=1)
        return original(*arguments, **options)

    monkeypatch.setattr(module, step, doubting)
    result = fit(CLEAN)
    assert (result.status, result.err) == (0, "Warning: RuntimeWarning from a library: a doubt\n")
    assert result.json["warnings"] == ["RuntimeWarning from a library: a doubt"]


def test_read_gives_the_message_for_the_kind_that_the_columns_suggest(fit, read, tmp_path):
    file = tmp_path / "a.csv"
    file.write_text(",Men,,Women,\nAge,Examined,Ill,Examined,Ill\n30-39,900,14,1000,10\n")
    assert read(file).err == fit(file).err != ""
    file.write_text("age,sex,qx\n30,m,0.1\n30,f,0.1\n")
    assert read(file).err == 'Error: Choose one of "m", "f" with --sex.\n'
    file.write_text("age,sex,value\n30,m,0.1\n30,f,0.1\n")
    assert re.search("As prevalence: .*\nAs mortality: ", read(file).err)


@pytest.mark.parametrize("name", ["lower", "upper", "estimate"])
@pytest.mark.parametrize("use", ["--by ", "--formula age+"])
def test_a_stratum_may_be_called_like_a_result(fit, name, use):
    frame = pd.read_csv(strata_file(["yes", "no"]))
    frame.rename(columns={"sex": name}).to_csv("named.csv", index=False)
    result = fit("named.csv", f"--start-age 20 --ages 40 {use}{name} --format csv")
    table = pd.read_csv(io.StringIO(result.out))
    assert table[f"stratum {name}"].tolist() == ["yes", "no"]
    assert table["estimate"].tolist() == pytest.approx([np.exp(MINERS @ np.r_[1, 40])] * 2, 1e-4)
    assert (table["lower"] < table["estimate"]).all() and (table["estimate"] < table["upper"]).all()


def test_each_stratum_gets_its_own_life_table(fit):
    Path("life.csv").write_text("age,sex,mx\n0-99,female,0.01\n0-99,male,0.03\n")
    file, options = strata_file(["F", "M"]), "--start-age 20 --by sex --mortality-excess"
    strata = fit(file, options, "life.csv,sex={sex}").json["strata"]
    for stratum, excess in zip(strata, ["0.01", "0.03"], strict=True):
        assert params(stratum) == pytest.approx(
            params(fit(file, options, excess).json["strata"][0])
        )
    Path("other.csv").write_text("age,gender,mx\n0-99,F,0.01\n0-99,M,0.03\n")
    others = fit(file, options, "other.csv,gender={sex}").json["strata"]
    assert list(map(params, others)) == list(map(params, strata))
    assert others[1]["rate_readings"]["mortality_excess"]["selected"] == {"gender": "M"}
    assert "FILE,sex=" in fit(file, options, "life.csv").err


def test_labels_stay_text(fit):
    labels = ["=1+1", "@x;=2", r"$\oops$ <b>", "-1"]
    result = fit(strata_file(labels), "--start-age 20 --by sex --ages 40 --format csv --plot a.svg")
    written = [row["sex"] for row in csv.DictReader(io.StringIO(result.out))]
    assert written == ["'=1+1", "'@x;'=2", labels[2], "-1"]
    assert r"$\oops$ &lt;b&gt;" in Path("a.svg").read_text()


def test_table_and_files(fit):
    result = fit(CLEAN, "--start-age 20 --ages 40 --format table --plot fit.png")
    assert f"{1000 * np.exp(MINERS[0] + 40 * MINERS[1]):.4g}" in result.out
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG")
    Path("data.csv").write_bytes(CLEAN.read_bytes())
    assert fit("data.csv", "--output ./data.csv").status == 2
    assert Path("data.csv").read_bytes() == CLEAN.read_bytes()


def test_a_full_disk_leaves_both_old_files(fit, monkeypatch):
    def write_bytes(path, content):
        if path.suffix == ".png":
            raise OSError(28, "No space left on device")
        path.write_text("new")

    for name in ("fit.json", "fit.png"):
        Path(name).write_text("old")
    monkeypatch.setattr(Path, "write_bytes", write_bytes)
    assert fit(CLEAN, "--start-age 20 --output fit.json --plot fit.png").status == 2
    assert [path.read_text() for path in Path().iterdir()] == ["old", "old"]


def test_a_fit_says_how_its_files_were_read(fit):
    options = f"--start-age 30 --average --mortality-excess {INPUTS / 'rate_beside_deaths.csv'}"
    result = fit(INPUTS / "survey.csv", options).json
    assert result["reading"]["columns"] == {"age": "age", "n": "n", "cases": "cases"}
    assert result["rate_readings"]["mortality_excess"]["columns"]["deaths"] == "Deaths"
    table = fit(INPUTS / "survey.csv", options + " --format table").out
    assert "survey.csv, header in row 1" in table and 'exposure = "Population"' in table


def test_read_shows_either_kind_of_table(read):
    survey = read("shifted_headings.csv", "--by sex")
    assert (survey.status, survey.err) == (0, "")
    assert "== sex: female ==" in survey.out and 'n = "Examined"' in survey.out
    rows = list(
        csv.DictReader(io.StringIO(read("shifted_headings.csv", "--by sex --format csv").out))
    )
    assert sum(float(row["cases"]) for row in rows if row["sex"] == "female") == 275
    life = read("commutation_columns.csv", "--format json").json
    assert life["reading"]["columns"]["probability"] == "q(x)"
    assert life["table"][0] == {"age": 0.5, "width": 1, "rate": pytest.approx(4.7e-5, rel=1e-4)}
    by_flags = read("years_over_sexes.csv", "--sex female --year 2019")
    assert by_flags.out == read("years_over_sexes.csv,sex=female,year=2019").out != ""
    assert read("years_over_sexes.csv", "--sex female --by year").status == 2


@pytest.mark.parametrize(
    ("name", "options", "advice", "column", "total"),
    [
        ("unused_weights.csv", "", r"give (--column \S+)\. ", "cases", 0.0826 * 320),
        ("top_coded_age.csv", "", r"with (--age-range .*)\.", "n", 10_000),
        ("error_row.xlsx", "", r"with (--\S+)\.", "cases", 11),
        ("shifted_headings.csv", "", r"as in (--where \S+),", "cases", 550),
        ("weighted_beside_counts.csv", "", r"with (--column.*?);", "prevalence", 0.665),
        ("population_as_n.csv", "--unit percent", r"with (--column \S+)", "prevalence", 0.495),
        ("ratio_beside_qx.csv", "", r"; (--column \S+)", "rate", 0.0469),
    ],
)
def test_advice_can_be_pasted(read, name, options, advice, column, total):
    flags = re.search(advice, read(name, options).err)[1].replace(" and ", " ")
    rows = read(name, f"{options} {flags} --format json").json["table"]
    assert sum(row[column] for row in rows) == pytest.approx(total, rel=1e-3)


def test_advice_quotes_names_for_the_shell(read, tmp_path):
    file = tmp_path / "a.csv"
    file.write_text("age,Who is it,n,cases\n30,it's $5; by=x,9,1\n30,other,9,2\n")
    flags = re.search("as in (.*), or separate", read(file).err)[1]
    assert read(file, f"{flags} --format json").json["table"][0]["cases"] == 1


def test_codes_as_flags(read):
    assert "--codes case=CODE --codes non_case=CODE." in read("status_codes.csv").err
    rows = read("status_codes.csv", "--codes case=1 --codes non_case=2 --format json").json["table"]
    assert sum(row["cases"] for row in rows) == 16


def test_a_list_of_labels_becomes_repeated_flags(read, tmp_path):
    file = tmp_path / "a.csv"
    file.write_text("age,n,cases\n30+,300,45\n30 to 34,100,5\n35 to 39,200,40\n")
    flags = re.search(r"with (--where.*)\.", read(file).err)[1]
    assert [row["cases"] for row in read(file, f"{flags} --format json").json["table"]] == [5, 40]


def test_advice_is_restated_once(read, tmp_path):
    file = tmp_path / "a.csv"
    file.write_text("age,years,n,cases\n30,500,90,1\n40,600,90,2\n")
    assert "off with --column time=." in read(file).err


def test_a_design_and_columns_by_number(read):
    options = "--column weight=4 --column cluster=psu --column design_stratum=1 --merge-strata 3=2"
    result = read("clustered_survey.csv", options + " --header-row 1 --format json").json
    assert (result["reading"]["columns"]["weight"], result["warnings"]) == ("weight", [])


@pytest.mark.skipif(not shutil.which("Rscript") or os.name != "posix", reason="needs R and a shell")
def test_the_appendix_example_for_r(tmp_path):
    root = Path(__file__).parents[1]
    appendix = (root / "chapters" / "files.qmd").read_text(encoding="utf-8")
    script, command = tmp_path / "example.R", tmp_path / "idmbook"
    script.write_text(re.search(r"```r\n(.*?)```", appendix, re.S)[1] + "cat(incidence$estimate)")
    command.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m idmbook "$@"\n')
    command.chmod(0o755)
    path = f"{tmp_path}{os.pathsep}{os.environ['PATH']}"
    printed = subprocess.check_output(
        ["Rscript", script], cwd=root, env=os.environ | {"PATH": path}
    )
    data = idm.PrevalenceData([35, 45, 55, 65], 1000, [10, 35, 80, 150], width=10)
    expected = idm.fit_incidence(data, "log(age)", start_age=30, average=True).incidence([40, 60])
    np.testing.assert_allclose(list(map(float, printed.split())), expected["estimate"], rtol=1e-5)


def test_strata_in_one_fit_with_their_own_life_tables(fit):
    frame = pd.read_csv(CLEAN)
    parts = [frame.assign(sex="female"), frame.assign(sex="male", cases=frame["cases"] + 20)]
    pd.concat([part.assign(area=area) for part in parts for area in ("=a", "b")]).to_csv(
        "both.csv", index=False
    )
    life = pd.DataFrame({"age": np.arange(90), "mx female": 0.01, "mx male": 0.03})
    life.to_csv("life.csv", index=False)
    options = "--start-age 20 --mortality-ratio 2 --mortality-general life.csv,sex={sex} --ages 50"
    result = fit("both.csv", f"{options} --formula s(age)+sex+re(area)").json
    mortality = {
        sex: idm.Mortality(general=m, ratio=2) for sex, m in {"female": 0.01, "male": 0.03}.items()
    }
    tables = idm.read_prevalence("both.csv", by=["area", "sex"])
    with quietly():
        expected = idm.fit_incidence(
            tables, "s(age)+sex+re(area)", mortality=mortality, start_age=20
        )
    found = pd.DataFrame(result["incidence"]).set_index(["area", "sex", "age"])
    pd.testing.assert_frame_equal(found, expected.incidence(50), rtol=1e-4)
    assert result["edf"] == pytest.approx(expected.edf, abs=1e-3)
    assert len(result["rate_readings"]) == 2
    assert "nothing changes with calendar time" in result["assumptions"][0]
    table = fit("both.csv", f"{options} --formula age+area --by sex --format csv").out
    assert table.startswith("sex,area,age,estimate,lower,upper\nfemale,'=a,50.0,")


def test_an_imperfect_test_and_a_design(fit):
    options = "--start-age 20 --sensitivity 0.9 --specificity 0.999"
    expected = idm.fit_incidence(
        idm.read_prevalence(CLEAN), start_age=20, sensitivity=0.9, specificity=0.999
    )
    assert params(fit(CLEAN, options).json) == pytest.approx(expected.params.tolist())
    design = "--column weight=weight --column cluster=psu --column design_stratum=stratum"
    result = fit(INPUTS / "clustered_survey.csv", f"--route prevalence {design}").json
    assert list(result["se"].values()) == pytest.approx([0.356867, 0.00654441], rel=1e-4)
    assert result["loglik"] is result["deviance"] is result["aic"] is None


def test_the_released_flags_keys_and_columns_remain(fit, capsys):
    flags = """formula route start-age start-prevalence average overdispersion mortality-healthy
        mortality-diseased mortality-general mortality-ratio mortality-excess remission column where
        mortality-cause-specific by pool unit interval-level age-range completed-years youngest-age
        no-completed-years open-width drop-missing sheet decimal encoding ages time level format
        output plot jobs scheduler"""
    assert set(flags.split()) <= set(re.findall(r"--([\w-]+)", fit(CLEAN, "--help").out))
    keys = "params se conf_int level loglik deviance aic bic df_resid converged incidence warnings"
    result = fit(CLEAN).json
    assert set(keys.split()) <= set(result)
    assert isinstance(result["df_resid"], int)
    by_sex = fit(strata_file(["f", "m"]), "--by sex").json
    assert {"stratum", *keys.split()} <= set(by_sex["strata"][0])
    assert fit(CLEAN, "--format csv").out.startswith("age,estimate,lower,upper\n")


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "idmbook", "fit", "--help"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "Python code" in " ".join(run.stdout.split())
    assert "typer" in run.stderr and "numpy" not in run.stderr


@pytest.mark.parametrize(
    ("command", "needless"),
    [("read", ["idmbook._estimation", "scipy", "charset_normalizer"]), ("fit", ["sympy"])],
)
def test_a_run_imports_only_what_it_needs(command, needless):
    words = [sys.executable, "-X", "importtime", "-m", "idmbook", command, CLEAN]
    run = subprocess.run(words, capture_output=True, text=True, check=True)
    loaded = set(re.findall(r"\| +(\S+)$", run.stderr, re.MULTILINE))
    needless = [*needless, "joblib", "tqdm", "python_calamine", "matplotlib"]
    assert "pandas" in loaded and not [name for name in loaded if name.startswith(tuple(needless))]


@pytest.mark.parametrize(
    ("read", "names"),
    [(idm.read_prevalence, OF_PREVALENCE), (idm.read_mortality, OF_MORTALITY)],
)
def test_the_readers_signatures_follow_the_declared_options(read, names):
    _, *arguments = inspect.signature(read).parameters.values()
    declared = {name: getattr(Options(by=None), name) for name in names}
    assert {own.name: own.default for own in arguments} == declared


def test_a_formula_cannot_take_the_years_for_strata(fit):
    frame = pd.read_csv(CLEAN)
    pd.concat([frame.assign(year=2000), frame.assign(year=2010)]).to_csv("two.csv", index=False)
    result = fit("two.csv", "--route prevalence --formula age+year")
    assert result.status == 2
    assert "Write time" in result.err
    assert fit("two.csv", "--route prevalence --formula age+time").status == 0


def test_an_assumed_trend_asks_for_the_time_of_the_survey(fit):
    options = "--start-age 20 --formula age+offset(0.02*time)"
    assert "--time" in fit(CLEAN, options).err
    assert fit(CLEAN, options, "--time", "2010").status == 0
