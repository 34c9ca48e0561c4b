"""What the book claims for each numbered equation, and whether the page bears the claim out."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import yaml

from tools.outline import Book, Page
from tools.source import BuildError, Cell

DECLARATIONS = "chapters/equations.yml"
RESULTS = ("proved", "lemma", "argued", "identity")
STATUSES = (*RESULTS, "definition", "assumption", "quoted")
# Only a cell's outermost statements count, since they are sure to run.
PROOF = re.compile(r'(?m)^prove\(\s*latex_of\("(.+?)"\)')


@dataclass(frozen=True)
class Declaration:
    """An entry of the declarations. CONTRIBUTING.md says what its fields mean."""

    title: str
    status: str
    scope: str = ""
    numbers: str = ""
    source: str = ""
    main: bool = False


def checks(book: Book) -> dict[str, Cell]:
    """For each equation that is read back, the cell that does so."""
    cells = [cell for page in book.pages for cell in page.cells]
    # A later chapter may prove an equation again, but the first proof is the one that counts.
    return {label: cell for cell in cells[::-1] for label in PROOF.findall(cell.code)}


def collect(book: Book, pages: Sequence[Page] | None = None) -> dict[str, Declaration]:
    """The declarations in the order of the book. Each result needs a proof that is printed."""
    entries = yaml.safe_load((book.root / DECLARATIONS).read_text(encoding="utf-8")) or {}
    equations = book.equations
    labels = list(equations)
    if strays := entries.keys() - labels:
        raise BuildError(f"{DECLARATIONS}: there is no equation {min(strays)}")
    found, cells = {}, checks(book)
    for name in (name for name in labels if pages is None or equations[name].page in pages):
        where = f"{equations[name].where}: {name}"
        try:
            found[name] = entry = Declaration(**entries.get(name, {}))
        except TypeError as error:
            raise BuildError(f"{where} needs a valid entry in {DECLARATIONS}: {error}") from None
        if entry.status not in STATUSES:
            raise BuildError(f"{where} is {entry.status}; choose from {', '.join(STATUSES)}")
        if entry.status in RESULTS and not (name in cells and cells[name].is_printed):
            raise BuildError(f'{where} needs prove(latex_of("{name}"), ...) in a visible cell')
    return found


def is_proof(cell: Cell) -> bool:
    """Whether a reader sees the cell, and it proves a formula, with a number or without."""
    return cell.is_printed and bool(re.search(r"(?m)^prove\(", cell.code))


def require(book: Book, pages: Sequence[Page]) -> None:
    """Fail before any chapter runs. A book without the declarations needs no statuses."""
    if (book.root / DECLARATIONS).is_file():
        collect(book, pages)
