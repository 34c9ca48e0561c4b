"""Time the book's build beside that of an earlier commit, which had a renderer of its own."""

import io
import subprocess
import sys
import tarfile
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parent.parent
BASELINE = "fa00e3a"
EDITED = "chapters/coal-miners.qmd"
_ROUNDS = 3
_SLOWEST_ALLOWED = 2


def extract(commit: str, folder: Path) -> None:
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")


def installed(commit: str, folder: Path) -> Path:
    """A copy of a commit, with an environment of its own."""
    extract(commit, folder)
    subprocess.run(["make", ".venv/book.installed"], cwd=folder, capture_output=True, check=True)
    return folder


def timed(folder: Path, *options: str) -> tuple[float, int]:
    """The seconds that a build takes, and the number of pages that it runs."""
    started = time.perf_counter()
    command = [str(folder / ".venv/bin/python"), "-m", "tools.build", *options]
    said = subprocess.check_output(command, cwd=folder, text=True)
    return time.perf_counter() - started, said.count("Running ")


def main() -> None:
    with TemporaryDirectory() as scratch:
        old, new = (installed(commit, Path(scratch) / commit) for commit in [BASELINE, "HEAD"])
        # This installs Quarto, which is not part of the comparison.
        timed(new, "--only", "chapters/part-model.qmd")
        ratios = []
        for _ in range(_ROUNDS):
            subprocess.run(["make", "clean"], cwd=new, capture_output=True, check=True)
            (before, _), (now, pages) = timed(old, "--no-quarto"), timed(new)
            ratios.append(now / before)
            print(f"Cold: {now:.0f} s, {pages} pages run; {before:.0f} s at {BASELINE}", flush=True)
        print("Nothing changed: {:.0f} s, {} pages run".format(*timed(new)))
        with (new / EDITED).open("a", encoding="utf-8") as chapter:
            chapter.write("\nOne more sentence.\n")
        print("Preview of an edit: {:.0f} s, {} pages run".format(*timed(new, "--only", EDITED)))
    print(f"A cold build takes {median(ratios):.2f} times as long; {_SLOWEST_ALLOWED} is allowed.")
    sys.exit(median(ratios) > _SLOWEST_ALLOWED)


if __name__ == "__main__":
    main()
