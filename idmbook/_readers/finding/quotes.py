"""Quote marks that were not meant as such, like ditto marks, and that would swallow cells."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

from ..._errors import IdmError

_NUMBER = re.compile(r'"?[<>]?\d[\d.,+–-]*"?')


def may_have_stray_quotes(lines: Iterable[str], separator: str) -> bool:
    """A quick look, since many programs quote every label."""
    pair = f'{separator}"{separator}"'
    return any(line.count('"') % 2 or pair in separator + line for line in lines)


def refuse_stray_quotes(lines: Iterable[str], separator: str, first_row: int) -> None:
    """A cell may span lines or hold the separator, but not so as to hide rows or cells."""
    taken: list[str] = []  # the lines of the current row

    def noting() -> Iterator[str]:
        for line in lines:
            taken.append(line)
            yield line

    def refuse(row: int) -> None:
        raise IdmError(
            f'In row {row}, a quote mark (") opens a cell that swallows the cells after it, up to '
            "the next such mark. Replace ditto marks by what they stand for, and delete any other "
            "quote mark that is not closed within its cell."
        )

    row, widest = first_row, 0
    with suppress(csv.Error):  # a cell of enormous length
        for cells in csv.reader(noting(), delimiter=separator, skipinitialspace=True):
            if len(taken) > 1 and _are_rows(taken, separator):
                refuse(row)
            # Two ditto marks side by side read as one cell that holds the separator.
            if separator in cells and (len(cells) < widest or separator == "\t"):
                refuse(row)
            row, widest = row + 1, max(widest, len(cells))
            taken.clear()
    if len(taken) > 1 and _are_rows(taken, separator):
        refuse(row)


def _are_rows(lines: list[str], separator: str) -> bool:
    """Whether later lines have numbers where the first has, as rows do and prose does not."""
    first, *later = (line.split(separator) for line in lines)
    places = [k for k, cell in enumerate(first) if _NUMBER.fullmatch(cell.strip())]
    alike = [
        cells
        for cells in later
        if len(cells) > 1 and any(_NUMBER.fullmatch(cells[k].strip()) for k in places if cells[k:])
    ]
    return len(alike) > 2 or any(len(cells) == len(first) for cells in alike)
