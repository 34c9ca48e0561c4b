"""The pages that gather the book's equations: all with their proofs, and the key results."""

import ast
import re
from collections.abc import Iterator
from itertools import groupby

from tools import chain, statuses
from tools.edition import ROOT
from tools.outline import Book, Page
from tools.reference import LABEL
from tools.source import Cell


def listing(book: Book, public: list[str], uses: dict[str, list[str]] | None = None) -> str:
    """A section for each chapter. `public` has the package's names, and `uses` the premises."""
    uses = uses or chain.record(book)
    declared, checked = statuses.collect(book), statuses.checks(book)
    functions, equations, blocks = _functions(public), book.equations, []
    for page in book.pages:
        names = [name for name in declared if equations[name].page is page]
        blocks += [f"## {page.title} {{.unnumbered}}"] if names else []
        for name in names:
            anchor = name.replace("eq-", "proof-", 1)
            proof = _folded_proof(page, anchor)
            entry, code = declared[name], functions.get(name)
            facts = " ".join(_facts(name, entry, uses[name], name in checked, bool(proof), code))
            formula = f"$$\n{equations[name].latex.rstrip(',.')}\n$$"
            opening = f"::: {{#{anchor} .equation-entry status={entry.status}}}"
            blocks += [opening, facts, formula, proof, ":::"]
    return "\n\n".join(blocks)


def key_results(book: Book) -> str:
    """The chapters' key boxes again, each with a reference in place of its equation's label."""
    blocks = []
    for page in book.pages:
        for is_key, box in groupby(page.pieces, lambda piece: ".key-box" in "".join(piece.divs)):
            if is_key:
                title, *rest = box
                before, label, after = re.split(
                    r" *\{#(eq-[\w-]+)\}", "\n".join(x.text for x in rest)
                )
                blocks.append(f"{title.divs[-1]}\n{title.text} (@{label})\n{before}{after}\n:::")
    return "\n\n".join(blocks)


def _facts(
    name: str,
    entry: statuses.Declaration,
    uses: list[str],
    is_checked: bool,
    is_folded: bool,
    code: str | None,
) -> Iterator[str]:
    yield f"**[-@{name}] {entry.title}.**"
    premises = ", from " * bool(uses) + ", ".join(f"[-@{each}]" for each in uses)
    yield f"*{entry.status.capitalize()}*{premises}{', ' * bool(entry.scope)}{entry.scope}."
    if entry.status in statuses.RESULTS and not is_folded:
        yield f"The steps are in the text at @{name}."
    elif is_checked and not is_folded:
        yield "Compared with the chapter's code."
    for lead, fact in [("Computed by", code), ("Numbers:", entry.numbers), ("In", entry.source)]:
        if fact:
            yield f"{lead} {fact}."
    yield f'[Label: `{name}`.]{{.content-visible when-format="html"}}'


def _folded_proof(page: Page, anchor: str) -> str:
    """The words and code of a box, without its fences and title."""
    pieces = page.within(f"{{#{anchor} ")[1:]
    return "\n".join(f"```python\n{x.code}\n```" if isinstance(x, Cell) else x.text for x in pieces)


def _functions(public: list[str]) -> dict[str, str]:
    """For each label, the public names whose docstrings have it, or else the private ones."""
    exported: dict[str, list[str]] = {}
    private: dict[str, list[str]] = {}
    for path in sorted((ROOT / "idmbook").rglob("*.py")):
        for name, docstring in _docstrings(ast.parse(path.read_text(encoding="utf-8")), ""):
            for label in dict.fromkeys(LABEL.findall(docstring)):
                if name.partition(".")[0] in public and "._" not in name:
                    exported.setdefault(label, []).append(f"`{name}`")
                else:
                    place = f"`{path.parent.name}/{path.name}`"
                    private.setdefault(label, []).append(f"`{name}` in {place}" if name else place)
    return {label: ", ".join(names) for label, names in (private | exported).items()}


def _docstrings(
    node: ast.Module | ast.ClassDef | ast.FunctionDef, name: str
) -> Iterator[tuple[str, str]]:
    yield name, ast.get_docstring(node) or ""
    for child in node.body:
        if isinstance(child, ast.ClassDef | ast.FunctionDef):
            yield from _docstrings(child, f"{name}.{child.name}".lstrip("."))
