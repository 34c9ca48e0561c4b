"""The code that the PDF prints may use only names that it defines, or that the text explains."""

import ast
import builtins
import re

from tools.exercises import boxes
from tools.outline import Book, Page
from tools.source import INLINE_EXPRESSION, BuildError, Line
from tools.trimming import reads, sets

# A name is explained where the prose has it as code, alone or with its arguments.
_EXPLAINED = re.compile(r"`(\w+)(?:\([^`]*\))?`")


def require(book: Book, page: Page) -> None:
    """The explanation must come before the use, on the page or in the preface."""
    explained = set(_EXPLAINED.findall((book.root / "index.qmd").read_text(encoding="utf-8")))
    moved = {k for box in boxes(page, ".proof-box") + boxes(page, ".solution-box") for k in box}
    # Proofs and solutions are printed at the back, so they see the text's names, but not it theirs.
    in_text, at_back, faults = set(dir(builtins)), set(dir(builtins)), []
    for position, piece in enumerate(page.pieces):
        if isinstance(piece, Line):
            explained |= set(_EXPLAINED.findall(INLINE_EXPRESSION.sub("", piece.text)))
            continue
        for statement in ast.parse(piece.code).body:
            new, known = sets(statement), at_back if position in moved else in_text
            # A loop or a function may read what it sets itself.
            unknown = (
                reads(statement) - known - explained - (new if "body" in vars(statement) else set())
            )
            if piece.is_printed and unknown:
                faults.append(f"{piece.where}: the PDF never shows what {min(unknown)} is")
            at_back = at_back | new if piece.is_printed else at_back - new
            in_text = in_text | new if piece.is_printed and position not in moved else in_text - new
    if faults:
        raise BuildError("\n".join([*faults, "Print its definition, or explain it in the text."]))
