"""Run cells and inline expressions in a fresh Jupyter kernel."""

import os
import re
import sys
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from nbformat import v4

from tools.source import INLINE_EXPRESSION, BuildError, Cell, Line

Output = dict[str, Any]
# A cell's outputs, or the values of a line's inline expressions, by position on the page.
Results = dict[int, list[Output]]

_CELL_SECONDS = 900
# Chapters run side by side, and more threads would only fight over the cores.
_ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)
_SETUP = """\
%matplotlib inline
%config InlineBackend.figure_formats = {formats}
%config InlineBackend.print_figure_kwargs = {{"bbox_inches": "tight", "dpi": 200}}

def _inline_result(value):
    if type(value) is not int and not isinstance(value, str):
        raise TypeError(f"an inline result must be a str, not {{type(value).__name__}}")
    display({{"text/plain": str(value)}}, raw=True)
"""


def execute(
    pieces: Sequence[Line | Cell], folder: Path, figure_formats: Sequence[str] = ("svg",)
) -> Results:
    """Run a page from top to bottom, with `folder` as the working directory."""
    steps = [(k, step) for k, piece in enumerate(pieces) for step in _steps(piece)]
    if not steps:
        return {}
    setup = Cell(steps[0][1].where, _SETUP.format(formats=list(figure_formats)), {}, 0)
    cells = [setup, *(step for _, step in steps)]
    notebook = v4.new_notebook(cells=[v4.new_code_cell(cell.code) for cell in cells])
    with TemporaryDirectory() as scratch:
        client = NotebookClient(notebook, _kernel(Path(scratch)), timeout=_CELL_SECONDS)
        environment = os.environ | _ONE_THREAD | {"IPYTHONDIR": scratch}
        with client.setup_kernel(cwd=str(folder), env=environment, cleanup_kc=True):
            for index, cell in enumerate(cells):
                try:
                    client.execute_cell(notebook.cells[index], index)
                except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
                    raise BuildError(_describe(cell, error)) from None
    results: Results = {}
    for (position, _), executed in zip(steps, notebook.cells[1:], strict=True):
        results.setdefault(position, []).extend(_joined(executed.outputs))
    return results


def _steps(piece: Line | Cell) -> list[Cell]:
    if isinstance(piece, Cell):
        return [piece]
    expressions = [] if piece.verbatim else INLINE_EXPRESSION.findall(piece.text)
    return [Cell(piece.where, f"_inline_result(({code}))", {}, 0) for code in expressions]


def _joined(outputs: list[Output]) -> Iterator[Output]:
    """Printed text arrives in pieces. nbclient can join them, but takes ages over a long line."""
    for is_text, group in groupby(outputs, lambda output: "text" in output):
        run = list(group)
        if not is_text:
            yield from run
            continue
        for name in ["stdout", "stderr"]:
            if text := "".join(each["text"] for each in run if each["name"] == name):
                yield {"name": name, "text": text}


def _kernel(scratch: Path) -> AsyncKernelManager:
    # With no folders to search, the kernel is this interpreter, whatever else is installed.
    manager = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    if sys.platform != "win32":
        # Kernels that start together can pick the same free port; socket files cannot collide.
        manager.transport, manager.ip = "ipc", str(scratch / "kernel")
    return manager


def _describe(cell: Cell, error: Exception) -> str:
    details = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    if not isinstance(error, CellExecutionError):
        return f"{cell.where}: {details}"
    where = cell.where
    if cell.code_starts and (line := re.search(r"Cell In\[\d+\], line (\d+)", details)):
        where = f"{where.rpartition(':')[0]}:{cell.code_starts + int(line[1]) - 1}"
    return f"{where}: {error.ename}: {error.evalue}\n{details}"
