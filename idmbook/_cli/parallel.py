"""Running the strata's fits: one by one, on several cores, or on a Dask cluster."""

import sys
from collections.abc import Iterable, Iterator
from concurrent.futures import BrokenExecutor

from .._errors import IdmError
from .cluster import on_cluster
from .outcomes import Outcome, Task


def run_all(tasks: list[Task], jobs: int, scheduler: str | None) -> list[Outcome]:
    """joblib and tqdm are slow to import, so a plain run does without them."""
    results: Iterable[Outcome] = (task() for task in tasks)
    if scheduler:
        results = on_cluster(tasks, scheduler)
    elif jobs != 1:
        results = _on_cores(tasks, jobs)
    if len(tasks) > 1 and sys.stderr and sys.stderr.isatty():
        from tqdm import tqdm

        results = tqdm(results, "Strata", len(tasks), leave=False)
    return list(results)


def _on_cores(tasks: list[Task], jobs: int) -> Iterator[Outcome]:
    import joblib

    parallel = joblib.Parallel(n_jobs=jobs, return_as="generator")
    try:
        yield from parallel(joblib.delayed(task)() for task in tasks)
    except BrokenExecutor:
        raise IdmError(
            "A process ended during its fit, perhaps for want of memory. Give fewer --jobs."
        ) from None
