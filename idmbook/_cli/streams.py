"""Writing to standard output and standard error, either of which may be full or closed."""

import os
import sys
from contextlib import suppress
from typing import TextIO

from .._errors import IdmError


def show(report: str) -> None:
    try:
        _write(sys.stdout, report)
    except OSError as error:
        raise IdmError(
            f"Cannot write to standard output: {error.strerror or error}. Send it elsewhere."
        ) from None


def tell(message: str) -> None:
    with suppress(OSError):  # The exit status must still be the right one.
        _write(sys.stderr, f"{message}\n")


def _write(stream: TextIO | None, content: str) -> None:
    if stream is None:
        raise OSError("it is closed")
    encoding = stream.encoding or "utf-8"
    try:
        stream.write(content.encode(encoding, "backslashreplace").decode(encoding))
        stream.flush()
    except OSError:
        discard(stream)
        raise


def discard(stream: TextIO) -> None:
    """Python would try the unwritten rest again as it ends, and fail with a status of its own."""
    with suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
