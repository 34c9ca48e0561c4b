"""The book's pages and equations, for what must be known before Quarto runs."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from pathlib import Path
from string import ascii_uppercase
from typing import Any

import yaml

from tools.source import BuildError, Cell, Piece, read

_TITLE = re.compile(r"""(?:# |title: )["']?(.*?)["']?\s*(\{.*\})?["']?\s*""")


@dataclass(frozen=True, eq=False)
class Page:
    source: str
    title: str
    attributes: str
    number: str
    pieces: tuple[Piece, ...]

    @property
    def name(self) -> str:
        return self.source.rpartition(".")[0]

    @property
    def cells(self) -> list[Cell]:
        return [piece for piece in self.pieces if isinstance(piece, Cell)]

    @property
    def has_notebook(self) -> bool:
        return self.number.isdigit() and self.source.endswith(".qmd")

    def within(self, mark: str) -> list[Piece]:
        """The contents of the divs that have `mark` in their opening line."""
        return [piece for piece in self.pieces if any(mark in div for div in piece.divs)]


@dataclass(frozen=True)
class Equation:
    number: str
    page: Page
    where: str
    latex: str


@dataclass(frozen=True)
class Book:
    root: Path
    config: dict[str, Any]
    pages: tuple[Page, ...]

    @property
    def pdf_name(self) -> str:
        return f"{self.config['book']['output-file']}.pdf"

    @cached_property
    def equations(self) -> dict[str, Equation]:
        found: dict[str, Equation] = {}
        for page in self.pages:
            numbers, text = count(1), ""
            for piece in (piece for piece in page.pieces if not piece.is_code):
                for end in re.finditer(r"\$\$ *\{#(eq-[\w-]+)", piece.text):
                    if (label := end[1]) in found:
                        raise BuildError(f"{piece.where}: {label} is also at {found[label].where}")
                    number = f"{page.number}.{next(numbers)}".lstrip(".")
                    latex = (text + piece.text[: end.start()]).rpartition("$$")[2].strip()
                    found[label] = Equation(number, page, piece.where, latex)
                text += f"{piece.text}\n"
        return found


def load(root: Path) -> Book:
    config = yaml.safe_load((root / "_quarto.yml").read_text(encoding="utf-8"))
    chapters = _pages(root, config["book"]["chapters"], map(str, count(1)))
    appendices = _pages(root, config["book"].get("appendices", []), iter(ascii_uppercase))
    return Book(root, config, (*chapters, *appendices))


def _pages(root: Path, entries: list[Any], numbers: Iterator[str]) -> Iterator[Page]:
    for entry in entries:
        entry = entry if isinstance(entry, dict) else {"file": entry}
        source = entry.get("part") or entry.get("file") or entry.get("href") or ""
        # A part may have only a title.
        if source.endswith((".qmd", ".md", ".ipynb")):
            pieces = tuple(read(root, source))
            titles = (_TITLE.fullmatch(piece.text) for piece in pieces if not piece.is_code)
            title, attributes = next((x.groups("") for x in titles if x), ("", ""))
            is_numbered = not ("part" in entry or re.search(r"\.unnumbered|[{ ]-[ }]", attributes))
            yield Page(source, title, attributes, next(numbers) if is_numbered else "", pieces)
        yield from _pages(root, entry.get("chapters", []), numbers)
