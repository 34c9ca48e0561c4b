"""Run the benchmarks. Exits with 1 if an answer disagrees or a required ratio is missed."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import timeit
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from scipy.special import logit

import idmbook as idm

from . import workloads
from .build import BASELINE, ROOT, extract

# disbayes needs a compiler, so it is not run here. One of its fits takes about this long.
_SMOOTHS_IN_A_DISBAYES_FIT = 10
_MOST_MEGABYTES = 1000


def seconds(work: Callable[[], object], repeats: int) -> float:
    return median(timeit.repeat(work, number=1, repeat=repeats))


def megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def has_r(package: str) -> bool:
    check = ["Rscript", "-e", f"library({package})"]
    return (
        bool(shutil.which("Rscript")) and not subprocess.run(check, capture_output=True).returncode
    )


def run_r(script: str, *arguments: str) -> list[list[float]]:
    """The numbers that a baseline prints, line by line."""
    path = Path(__file__).parent / "baselines" / script
    lines = subprocess.check_output(["Rscript", path, *arguments], text=True).splitlines()
    return [[float(word) for word in line.split()] for line in lines]


def report(work: str, rounds: list[tuple[float, float]], required: float) -> bool:
    """Rounds alternate between the two sides, since a machine's speed drifts."""
    ratios = [baseline / ours for ours, baseline in rounds]
    ours, baseline = np.median(rounds, axis=0)
    met = median(ratios) >= required
    print(
        f"{work}: {ours:.2g} s against {baseline:.3g} s, {median(ratios):,.2f} times as fast "
        f"(rounds {min(ratios):,.1f} to {max(ratios):,.1f}; {'needs' if met else 'MISSES'} "
        f"{required:.3g})"
    )
    return met


def replicates_round() -> tuple[float, float]:
    *estimates, (each,) = run_r("three_state_rk4.R")
    for method, estimate in zip(("ls", "ml"), estimates, strict=True):
        # The baseline's one-year Runge-Kutta step limits the agreement.
        fit = workloads.three_state_fit(method)
        assert_allclose((fit.params - np.divide(estimate, [1, 1e4, 1])) / fit.se, 0, atol=0.05)
    assert workloads.replicates(1000) == 0
    return seconds(partial(workloads.replicates, 1000), 3), 1000 * each


def miners_round() -> tuple[float, float]:
    estimate, (baseline,) = run_r("miners_optim.R")
    assert_allclose(workloads.miners().params, estimate, rtol=1e-5)
    return seconds(workloads.miners, 15), baseline


def plug_in_round() -> tuple[float, float]:
    assert_allclose(workloads.plug_in().params, workloads.glm(), rtol=1e-5)
    return seconds(workloads.plug_in, 15), seconds(workloads.glm, 15)


def duration_round() -> tuple[float, float]:
    assert workloads.hiv(True).converged
    return seconds(partial(workloads.hiv, True), 9), seconds(partial(workloads.hiv, False), 9)


def command_round() -> tuple[float, float]:
    miners = Path(__file__).parents[1] / "data" / "coal_miners.csv"
    ours, baseline = (
        partial(subprocess.run, [sys.executable, *words], check=True, capture_output=True)
        for words in (
            ["-m", "idmbook", "fit", str(miners), "--start-age", "20"],
            ["-c", "import pandas, scipy.special"],
        )
    )
    return seconds(ours, 3), seconds(baseline, 3)


def mgcv_round(folder: str) -> list[tuple[float, float]]:
    """The smooth, the surface, and the joint fit beside ten of mgcv's smooths."""
    baselines = run_r("smooths_mgcv.R", folder)
    pairs = []
    for work, (baseline, *numbers) in zip(
        (workloads.smooth, workloads.surface), baselines, strict=True
    ):
        log_odds, errors = np.reshape(numbers, (2, -1))
        ours = logit(work().prevalence([40, 60, 80], 2009.5)["estimate"])
        assert_allclose((ours - log_odds) / errors, 0, atol=1)
        pairs.append((seconds(work, 9), baseline))
    joint = partial(idm.fit_joint, **workloads.three_sources())
    assert joint().converged
    return [*pairs, (seconds(joint, 9), _SMOOTHS_IN_A_DISBAYES_FIT * baselines[0][0])]


def compare_with_mgcv(folder: str) -> bool:
    if not has_r("mgcv"):
        print("Smooths and the joint fit: skipped, as the baseline needs R with its package mgcv.")
        return True
    workloads.WOMEN.to_frame().to_csv(Path(folder, "women.csv"))
    workloads.MEN.to_frame().to_csv(Path(folder, "men.csv"))
    smooth, surface, joint = map(list, zip(*(mgcv_round(folder) for _ in range(5)), strict=True))
    met = [
        report("time + s(age) on the German women", smooth, 3),
        report(f"te(age, time) on {len(workloads.MEN)} rows", surface, 0),
        report("Three sources of 100 ages", joint, 2),
    ]
    return all(met)


def compare() -> bool:
    met = []
    for work, one_round, rounds, required, needs in [
        ("1,000 replicates by LS and ML", replicates_round, 3, 200, "deSolve"),
        ("Coal miners with intervals", miners_round, 9, 3.5, "stats"),
        ("Diabetes plug-in with its band", plug_in_round, 9, 1, None),
        ("Survival by duration, beside a constant excess", duration_round, 5, 1 / 5, None),
        ("idmbook fit, beside importing pandas and scipy.special", command_round, 5, 0.4, None),
    ]:
        if needs and not has_r(needs):
            print(f"{work}: skipped, as the baseline needs R with its package {needs}.")
        else:
            met.append(report(work, [one_round() for _ in range(rounds)], required))
    print(f"Keiding's three curves at 101 ages: {seconds(workloads.keiding_curves, 5):.2g} s")
    return all(met)


def fit_persons(work: str, package: Path) -> Any:
    """In a process of its own, and with one thread, whose CPU time other work hardly changes."""
    settings = os.environ | {"PYTHONPATH": str(package), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, str(ROOT / "benchmarks" / "persons.py"), work]
    return json.loads(subprocess.check_output(command, env=settings))


def compare_persons(folder: str) -> bool:
    earlier, met = Path(folder, BASELINE), []
    try:
        extract(BASELINE, earlier)
    except (OSError, subprocess.CalledProcessError):
        print("Surveys of persons: skipped, as the baseline needs the git history.")
        return True
    for work in "exact_dates", "duration_steps":
        ours, baseline = fit_persons(work, ROOT), fit_persons(work, earlier)
        shift = np.abs(np.subtract(ours["params"], baseline["params"]) / baseline["se"]).max()
        assert shift < 0.01
        assert_allclose(ours["se"], baseline["se"], rtol=0.01)
        met.append(report(f"20,000 persons, {work}", [(ours["seconds"], baseline["seconds"])], 10))
        met.append(ours["megabytes"] < _MOST_MEGABYTES)
        print(
            f"  {ours['megabytes']:,.0f} MB against {baseline['megabytes']:,.0f} MB "
            f"({'within' if met[-1] else 'EXCEEDS'} {_MOST_MEGABYTES:,}); the estimates differ by "
            f"{shift:.0e} standard errors"
        )
    return all(met)


def person_file(folder: str, rows: int) -> Path:
    random, path = np.random.default_rng(1), Path(folder) / f"{rows}.csv"
    age = random.uniform(20, 80, rows).round(1)
    pd.DataFrame({"age": age, "status": 1 * (random.random(rows) < age / 200)}).to_csv(
        path, index=False
    )
    return path


def scale(folder: str) -> None:
    jobs: dict[str, tuple[int, Callable[[int], Callable[[], object]]]] = {
        "replicates": (1000, lambda size: partial(workloads.replicates, size)),
        "rows fitted": (1000, lambda size: partial(workloads.miners, workloads.many_rows(size))),
        "areas of 100 ages": (
            34,
            lambda size: partial(idm.fit_incidence, workloads.areas(size), "s(age) + re(area)"),
        ),
        "rows read": (
            100_000,
            lambda size: partial(idm.read_prevalence, person_file(folder, size)),
        ),
        "lives simulated": (30_000, lambda size: partial(workloads.simulation, size)),
    }
    for name, (size, prepare) in jobs.items():
        small, large = prepare(size), prepare(10 * size)
        time, memory = seconds(small, 3), megabytes(small)
        print(
            f"{size:,} {name}: {time:.2g} s and {memory:.1f} MB; ten times as many take "
            f"{seconds(large, 1) / time:.1f} times the time and {megabytes(large) / memory:.1f} "
            "times the memory"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", idm.IdmWarning)
    all_met = compare()
    with tempfile.TemporaryDirectory() as scratch:
        all_met &= compare_with_mgcv(scratch)
        all_met &= compare_persons(scratch)
        scale(scratch)
    sys.exit(0 if all_met else 1)
