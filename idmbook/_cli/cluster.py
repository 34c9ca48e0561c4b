"""Running fits on a Dask cluster, and saying so when it fails."""

import importlib
import logging
import pickle
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, suppress
from importlib.metadata import version
from typing import Any

from .._errors import IdmError
from .outcomes import Outcome, Task, one_line

_PATIENCE = 10  # seconds, for a scheduler to answer or a worker to appear
_CHECK_EVERY = 1  # second
_OR_HERE = "or fit here, without --scheduler."


def on_cluster(tasks: list[Task], address: str) -> Iterator[Outcome]:
    try:
        dask = importlib.import_module("distributed")
    except ImportError:
        raise IdmError("--scheduler needs Dask: pip install distributed") from None
    with ExitStack() as stack:
        # Dask would log a traceback for each failure that is told here in one line.
        stack.callback(logging.disable, logging.root.manager.disable)
        logging.disable()
        try:
            client = dask.Client(address, timeout=_PATIENCE, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise IdmError(
                f"Cannot reach the Dask scheduler {address} ({one_line(error)}). Give the address "
                f"that `dask scheduler` prints, {_OR_HERE}"
            ) from None
        stack.callback(_close, client)
        try:
            run = _remote_runner(version("idmbook"))
            futures = client.map(run, list(map(pickle.dumps, tasks)), pure=False)
            for future in futures:
                yield pickle.loads(_result(future, client, address))
        except ImportError as error:
            raise IdmError(
                f"A Dask worker cannot run the fit ({one_line(error)}). Install idmbook "
                f"{version('idmbook')} on every worker and start it again, {_OR_HERE}"
            ) from None
        except dask.KilledWorker:
            raise IdmError(
                "The Dask workers ended while they fitted a stratum. Start them with a higher "
                f"--memory-limit, {_OR_HERE}"
            ) from None
        except Exception as error:
            if client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise
            raise IdmError(
                f"The Dask scheduler {address} was lost during the run. Start it again, {_OR_HERE}"
            ) from None


def _remote_runner(wanted: str) -> Callable[[bytes], bytes]:
    """A local function travels as code, and its task as bytes. So the scheduler needs no idmbook,
    and a worker without it reports an ordinary error."""

    def fit_stratum(task: bytes) -> bytes:
        if (found := version("idmbook")) != wanted:
            raise ImportError(f"it has idmbook {found}")
        return pickle.dumps(pickle.loads(task)())

    return fit_stratum


def _result(future: Any, client: Any, address: str) -> bytes:
    """Dask itself would wait for a worker for ever."""
    last_seen = time.monotonic()
    while True:
        with suppress(TimeoutError):
            return bytes(future.result(timeout=_CHECK_EVERY))
        if client.nthreads(callback_timeout=3 * _PATIENCE):  # A busy scheduler is slow to answer.
            last_seen = time.monotonic()
        elif time.monotonic() - last_seen > _PATIENCE:
            raise IdmError(
                f"The Dask scheduler {address} has no worker. Start one with "
                f"`dask worker {address} --nthreads 1`, {_OR_HERE}"
            )


def _close(client: Any) -> None:
    with suppress(OSError, CancelledError):  # The results, or the first failure, matter more.
        client.close(timeout=_CHECK_EVERY)
