"""The README's examples run, and its numbers are those that the package computes."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import idmbook as idm

ROOT = Path(__file__).parent.parent
README = (ROOT / "README.md").read_text(encoding="utf-8")


def test_the_python_example(capsys):
    exec(re.search(r"```python\n(.*?)```", README, re.DOTALL)[1], {})
    assert "0.0373" in capsys.readouterr().out
    assert len(plt.gcf().axes) == 3
    plt.close("all")


def test_the_shell_example():
    arguments = shlex.split(re.search(r"`idmbook (fit .*?)`", README)[1])
    program = [sys.executable, "-c", "from idmbook._cli import main; main()"]
    assert "-7.823" in subprocess.check_output(program + arguments, cwd=ROOT, text=True)


def test_the_findings(miners):
    life = idm.datasets.coal_miners_life_tables()
    rates = {k: idm.Gompertz.from_life_table(life["age"], life[k]) for k in ("general", "diseased")}
    fit = idm.fit_incidence(miners, mortality=idm.Mortality(**rates), start_age=20)
    assert "we get {:.3f} and {:.4f}".format(*fit.params).replace("-", "−") in README
    with pytest.warns(idm.IdmWarning):
        fit = idm.fit_prevalence(idm.datasets.diabetes_women(), "time + age + I(age**2)")
    assert f"deviance {fit.deviance:.0f} on {fit.df_resid}" in README
