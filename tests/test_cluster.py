"""--scheduler, against a real Dask scheduler and workers on the loopback interface."""

import json
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[1]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
WITHOUT_IDMBOOK = "import sys; sys.modules['idmbook'] = None"
ANOTHER_VERSION = """
import importlib.metadata as metadata
installed = metadata.version
def version(name): return "0.0.1" if name == "idmbook" else installed(name)
metadata.version = version
"""
# The worker notes each fit that it begins, and then does `instead` or the fit.
WATCHED = """
import idmbook._cli.fitting as fitting, time
fit = fitting.fit_incidence
def watched(**arguments):
    with open({begun!r}, "a") as file: file.write("x")
    return {instead} or fit(**arguments)
fitting.fit_incidence = watched
"""


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes, self.begun = folder, [], folder / "begun"
        frame = pd.read_csv(ROOT / "tests" / "readers" / "inputs" / "clean.csv")
        parts = [frame.assign(area="a"), frame.assign(area="b", cases=100)]
        pd.concat([*parts, frame.assign(area="c", cases=0)]).to_csv(folder / "areas.csv")

    def start(self, *words, **streams):
        process = subprocess.Popen([sys.executable, *map(str, words)], cwd=ROOT, **streams)
        self.processes.append(process)
        return process

    def dask(self, program, setup, *flags):
        code = f"{setup}\nfrom distributed.cli.dask_{program} import main; main()"
        return self.start("-c", code, *LOOPBACK, *flags)

    def start_scheduler(self):
        file = self.folder / "scheduler.json"
        flags = ["--port", 0, "--scheduler-file", file]
        self.scheduler = self.dask("scheduler", WITHOUT_IDMBOOK, *flags)
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def worker(self, setup=None, instead=None):
        setup = setup or WATCHED.format(begun=str(self.begun), instead=instead)
        flags = ["--nthreads", 1, "--no-nanny", "--local-directory", self.folder]
        name = self.folder / f"worker{len(self.processes)}"
        ready = f"from pathlib import Path\ndef dask_setup(_): Path({str(name)!r}).touch()"
        process = self.dask("worker", setup, self.address, *flags, "--preload", ready)
        wait_for(name.exists)
        return process

    def fit(self, here=False):
        flags = ["--by", "area", "--start-age", "20", "--formula", "s(age,k=5)", "--format", "json"]
        flags += [] if here else ["--scheduler", self.address]
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return self.start("-m", "idmbook", "fit", self.folder / "areas.csv", *flags, **streams)


@pytest.fixture
def cluster(tmp_path):
    cluster = Cluster(tmp_path)
    try:
        cluster.start_scheduler()
        yield cluster
    finally:
        for process in cluster.processes:
            process.kill()
            process.wait()


def assert_fails(run, words):
    out, err = run.communicate(timeout=90)
    assert (run.returncode, out, err.count("\n")) == (2, "", 1), err
    assert words in err


def test_one_worker_of_one_thread_does_every_fit(cluster):
    cluster.worker()
    run = cluster.fit()
    assert run.communicate(timeout=90) == cluster.fit(here=True).communicate(timeout=90)
    assert run.returncode == 1  # The area without cases fails alone.
    assert cluster.begun.read_text() == "xxx"


@pytest.mark.parametrize("setup", [WITHOUT_IDMBOOK, ANOTHER_VERSION], ids=["none", "another"])
def test_a_worker_without_this_idmbook(cluster, setup):
    cluster.worker(setup)
    assert_fails(cluster.fit(), "Install idmbook")


def test_the_last_worker_ends(cluster):
    worker, run = cluster.worker(instead="time.sleep(100)"), cluster.fit()
    wait_for(cluster.begun.exists)
    worker.kill()
    assert_fails(run, f"`dask worker {cluster.address} --nthreads 1`")


@pytest.mark.parametrize("end", ["kill", "terminate"])
def test_the_scheduler_ends(cluster, end):
    cluster.worker(instead="time.sleep(100)")
    run = cluster.fit()
    wait_for(cluster.begun.exists)
    getattr(cluster.scheduler, end)()
    assert_fails(run, "was lost")


def test_no_scheduler_answers(cluster):
    cluster.scheduler.kill()
    assert_fails(cluster.fit(), "Cannot reach")
