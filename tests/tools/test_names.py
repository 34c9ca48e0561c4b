"""The code that the PDF prints may use only names that it defines, or that the text explains."""

import ast
import builtins
import re

import pytest

from tools import outline
from tools.edition import ROOT
from tools.source import Cell
from tools.trimming import reads, sets

# A name is explained where the prose has it as code, alone or with its arguments.
EXPLAINED = re.compile(r"`(\w+)(?:\([^`]*\))?`")


def unknown_names(book, page):
    """The explanation must come before the use, on the page or in the preface."""
    explained = set(EXPLAINED.findall((book.root / "index.qmd").read_text(encoding="utf-8")))
    # Proofs and solutions are printed at the back, so they see the text's names, but not it theirs.
    in_text, at_back = set(dir(builtins)), set(dir(builtins))
    for piece in page.pieces:
        if not isinstance(piece, Cell):
            explained |= set(EXPLAINED.findall(re.sub(r"`\{python\}.*?`", "", piece.text)))
            continue
        is_moved = re.search(r"\.(proof|solution)-box", "".join(piece.divs))
        for statement in ast.parse(piece.code).body:
            new, known = sets(statement), at_back if is_moved else in_text
            # A loop or a function may read what it sets itself.
            own = new if "body" in vars(statement) else set()
            if piece.is_printed:
                yield from ((piece.where, x) for x in reads(statement) - known - explained - own)
            at_back = at_back | new if piece.is_printed else at_back - new
            in_text = in_text | new if piece.is_printed and not is_moved else in_text - new


def test_the_book_shows_or_explains_every_name():
    book = outline.load(ROOT)
    assert [fault for page in book.pages for fault in unknown_names(book, page)] == []


def cell(code, option="echo: true"):
    return f"```{{python}}\n#| {option}\n{code}\n```\n"


def solution(content):
    return f"::: {{.callout-tip .solution-box}}\n{content}:::\n"


FOLDED, SHOWN, USE = cell("x = 1", "code-fold: true"), cell("x = 1"), cell("print(x)")
SOUND = {
    "defined": SHOWN + USE,
    "explained": FOLDED + "The level `x` is one.\n" + USE,
    "used out of sight": FOLDED + cell("print(x)", "echo: false"),
    "used at the back": SHOWN + solution(USE),
    "from solution to solution": solution(SHOWN) + solution(USE),
    "a loop's own": cell("for x in 'ab':\n    print(x)"),
    "a function's own": cell("def f(y):\n    x = y\n    x += 1"),
    "an error": cell("try:\n    pass\nexcept OSError as x:\n    print(x)"),
}
FAULTY = {
    "folded": FOLDED + USE,
    "hidden": cell("x = 1", "include: false") + USE,
    "changed out of sight": SHOWN + FOLDED + USE,
    "explained too late": FOLDED + USE + "The level `x` is one.\n",
    "only in an inline result": FOLDED + "It is `{python} x`.\n" + USE,
    "inside a function": FOLDED + cell("def f():\n    return x"),
    "defined at the back": solution(SHOWN) + USE,
}


def unknown(project, text):
    (project / "chapters/first.qmd").write_text(f"# First\n{text}")
    book = outline.load(project)
    (first,) = (page for page in book.pages if page.name == "chapters/first")
    return [name for _, name in unknown_names(book, first)]


@pytest.mark.parametrize("name", SOUND)
def test_a_known_name_passes(project, name):
    assert unknown(project, SOUND[name]) == []


@pytest.mark.parametrize("name", FAULTY)
def test_an_unknown_name_is_found(project, name):
    assert unknown(project, FAULTY[name]) == ["x"]
