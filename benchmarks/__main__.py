"""Run the benchmarks. Exits with 1 if an answer disagrees or a required ratio is missed."""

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

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import idmbook as idm

from . import workloads


def seconds(work: Callable[[], object], repeats: int) -> float:
    return median(timeit.repeat(work, number=1, repeat=repeats))


def megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def run_r(script: str, *packages: str) -> list[list[float]] | None:
    """The numbers that a baseline prints, line by line; None where it cannot run."""
    check = ["Rscript", "-e", "; ".join(["0", *(f"library({name})" for name in packages)])]
    if not shutil.which("Rscript") or subprocess.run(check, capture_output=True).returncode:
        print(f"Skipped {script}: it needs {' and '.join(['R', *packages])}.")
        return None
    path = Path(__file__).parent / "baselines" / script
    lines = subprocess.check_output(["Rscript", path], text=True).splitlines()
    return [[float(word) for word in line.split()] for line in lines]


def report(work: str, ours: float, baseline: float, required: float) -> bool:
    ratio = baseline / ours
    print(
        f"{work}: {ours:.3g} s against {baseline:.3g} s, {ratio:,.1f} times as fast "
        f"({'required' if ratio >= required else 'MISSED'}: {required:.3g})"
    )
    return ratio >= required


def compare() -> bool:
    met = []
    assert workloads.replicates(1000) == 0
    if printed := run_r("three_state_rk4.R", "deSolve"):
        for method, estimate in zip(("ls", "ml"), printed, strict=False):
            # The baseline's one-year Runge-Kutta step limits the agreement.
            assert_allclose(workloads.three_state_fit(method).params * [1, 1e4, 1], estimate, 5e-3)
        ours = seconds(partial(workloads.replicates, 1000), 7)
        met.append(report("1,000 replicates by LS and ML", ours, 1000 * printed[2][0], 200))
    if printed := run_r("miners_optim.R"):
        assert_allclose(workloads.miners().params, printed[0], rtol=1e-5)
        met.append(report("Coal miners", seconds(workloads.miners, 51), printed[1][0], 3))
    assert_allclose(workloads.plug_in().params, workloads.glm(), rtol=1e-5)
    ours, theirs = seconds(workloads.plug_in, 51), seconds(workloads.glm, 51)
    met.append(report("Diabetes plug-in with its band", ours, theirs, 1 / 1.5))
    print(f"Keiding's three curves at 101 ages: {seconds(workloads.keiding_curves, 5):.2g} s")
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
        "rows read": (
            100_000,
            lambda size: partial(idm.read_prevalence, person_file(folder, size)),
        ),
        "lives simulated": (300_000, lambda size: partial(workloads.simulation, size)),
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
    warnings.filterwarnings("ignore", "Lack of fit", idm.IdmWarning)
    all_met = compare()
    with tempfile.TemporaryDirectory() as scratch:
        scale(scratch)
    sys.exit(0 if all_met else 1)
