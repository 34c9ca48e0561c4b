"""Read a .qmd file into lines and cells that remember where they were written."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import Any

import yaml

_INCLUDE = re.compile(r"""\s*\{\{< include ["']?(.+?)["']? >\}\}\s*""")
_FENCE = re.compile(r"\s*(`{3,}|~{3,})([^`]*)")


class BuildError(Exception):
    """A fault in the book. The message starts with its file."""


@dataclass(frozen=True)
class Piece:
    """A line of prose, or a block of code. `divs` has the opening lines of the divs around it."""

    where: str
    text: str
    divs: tuple[str, ...]
    is_code: bool = False


@dataclass(frozen=True)
class Cell(Piece):
    """Code that is run."""

    @property
    def code(self) -> str:
        return re.sub(r"\A(#\|.*\n?)*", "", self.text)

    @property
    def options(self) -> dict[str, Any]:
        try:
            return dict(yaml.safe_load("\n".join(re.findall(r"(?m)^#\| ?(.*)", self.text))) or {})
        except (yaml.YAMLError, ValueError) as error:
            raise BuildError(f"{self.where}: the cell's options are not valid\n{error}") from None

    @property
    def is_printed(self) -> bool:
        """Whether the PDF shows the code."""
        options = {"include": True, "echo": True, "code-fold": False} | self.options
        return options["include"] and options["echo"] and options["code-fold"] is not True


def read(root: Path, name: str, folder: Path | None = None) -> Iterator[Piece]:
    """The contents of a page. As in Quarto, includes are relative to the outermost file."""
    folder, divs = folder or Path(name).parent, tuple[str, ...]()
    if not (root / name).is_file():
        raise BuildError(f"{name}: there is no such file")
    lines = enumerate((root / name).read_text(encoding="utf-8").splitlines(), 1)
    for number, line in lines:
        where = f"{name}:{number}"
        if fence := _FENCE.fullmatch(line):
            code = "\n".join(_until(fence[1], (text for _, text in lines)))
            kind = Cell if fence[2].startswith("{python") else Piece
            yield kind(where, code, divs, is_code=True)
        elif include := _INCLUDE.fullmatch(line):
            included = include[1][1:] if include[1][0] == "/" else (folder / include[1]).as_posix()
            yield from read(root, included, folder)
        elif line.startswith(":::"):
            divs = (*divs, line) if line.strip(": ") else divs[:-1]
        else:
            yield Piece(where, line, divs)


def _until(fence: str, lines: Iterator[str]) -> Iterator[str]:
    return takewhile(lambda line: not re.fullmatch(rf"\s*{fence}+\s*", line), lines)
