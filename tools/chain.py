"""What each equation rests on, recorded while its proof runs."""

import ast
from graphlib import CycleError, TopologicalSorter

from idmbook.symbolic._proving import read_premises
from idmbook.symbolic._verdict import Verdict
from tools import statuses
from tools.outline import Book
from tools.source import BuildError, Cell

_STARTS = {"assumption", "definition"}
_UNPROVED = {"argued", "quoted"}


def verdict_of(cell: Cell) -> Verdict:
    """Run a proof by itself, as a reader would who copied it."""
    *steps, last = ast.parse(cell.code).body
    names: dict[str, object] = {}
    read_premises.clear()
    exec(compile(ast.Module(steps, []), cell.where, "exec"), names)
    verdict = eval(ast.unparse(last), names) if isinstance(last, ast.Expr) else None
    if not isinstance(verdict, Verdict):
        raise BuildError(f"{cell.where}: a proof must end with its call of prove")
    return verdict


def record(book: Book) -> dict[str, list[str]]:
    """The premises of each equation. Its status must be one that they bear out."""
    declared, cells = statuses.collect(book), statuses.checks(book)
    uses: dict[str, list[str]] = {label: [] for label in declared}
    for label in (label for label in declared if declared[label].status in statuses.RESULTS):
        try:
            uses[label] = [each.label for each in verdict_of(cells[label]).premises]
        except NameError as error:
            raise BuildError(
                f"{cells[label].where}: a proof must stand alone, but {error}"
            ) from None
    try:
        order = list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        raise BuildError(f"These proofs go in a circle: {', '.join(error.args[1])}") from None
    beneath: dict[str, set[str]] = {}
    for label in order:
        beneath[label] = {
            x for used in uses[label] for x in {declared[used].status, *beneath[used]}
        }
        if fault := _fault(declared[label].status, beneath[label]):
            raise BuildError(f"{book.equations[label].where}: {label} {fault}")
    return uses


def _fault(status: str, beneath: set[str]) -> str:
    """`beneath` has the statuses of all that the equation leads back to."""
    if status != "argued" and beneath & _UNPROVED:
        return f"rests on what is only {min(beneath & _UNPROVED)}, and so is at most argued"
    if status == "proved" and not beneath & _STARTS:
        return "is not proved: it reads no premise that leads to an assumption or a definition"
    return ""
