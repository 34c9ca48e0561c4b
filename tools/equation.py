"""The LaTeX on the page is an equation's one source. The package and its wheel get it from here."""

import re
from pathlib import Path

from tools import outline
from tools.source import BuildError

_CHECKOUT = Path(__file__).resolve().parent.parent


def printed(root: Path | None = None) -> dict[str, dict[str, str]]:
    """The number and the LaTeX of each equation. A chapter runs in the folder of its own book."""
    root = root or (Path() if Path("_quarto.yml").exists() else _CHECKOUT)
    equations = outline.load(root).equations
    return {label: {"number": x.number, "latex": x.latex} for label, x in equations.items()}


def latex_of(label: str, root: Path = Path()) -> str:
    """The LaTeX of one equation, in any book."""
    if label not in (equations := printed(root)):
        raise BuildError(f"There is no equation {label}.")
    return equations[label]["latex"]


def written_out(code: str, book: outline.Book) -> str:
    """Code with the LaTeX in place of each `latex_of`, for the reader of a worksheet to change."""
    return re.sub(
        r'latex_of\("(.+?)"\)', lambda x: f'r"""\n{book.equations[x[1]].latex}\n"""', code
    )
