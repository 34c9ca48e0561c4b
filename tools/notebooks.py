"""A worksheet for each chapter: its text and code, and its exercises without their solutions."""

import json
import shutil
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from textwrap import wrap
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

import nbformat

from idmbook import IdmError
from idmbook.book._self_check import key_for
from tools import edition, quarto, results
from tools.equation import written_out
from tools.outline import Book, Page
from tools.source import BuildError
from tools.trimming import trimmed

_NOTE = """\
A worksheet from the book *{title}*, version {version}, which also has the solutions. It needs
Jupyter, which `pip install notebook` installs and `jupyter notebook` starts, and the package
`idmbook`, which is on the book's page of downloads and in its zip of worksheets. Put the package's
file in the folder of this notebook, run this once in a new cell, and restart the kernel:

```
%pip install "./{wheel}[notebooks]"
```

Then run the cells in order.
Numbers in the text are those of the book, and stay as they are when you change the code.
`prove` shows how it read a formula that holds. Change a sign, and it says what is wrong."""
_METADATA = {
    "kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"},
    "language_info": {"name": "python"},
}


def write(book: Book, pages: Sequence[Page], site: Path, names: dict[str, str]) -> None:
    """Write the worksheets beside their pages, with the wheel, and all of them as one zip."""
    print("Writing the worksheets", flush=True)
    edition.write_wheel(site)
    pages = [page for page in pages if page.has_notebook]
    with ThreadPoolExecutor(results.AT_ONCE) as pool:
        worksheets = list(pool.map(lambda page: _worksheet(book, page, names), pages))
    with ZipFile(site / "worksheets.zip", "w", ZIP_DEFLATED) as archive:
        archive.write(site / edition.WHEEL, f"worksheets/{edition.WHEEL}")
        for page, worksheet in zip(pages, worksheets, strict=True):
            path = site / f"{page.name}.ipynb"
            nbformat.write(worksheet, path)
            archive.write(path, f"worksheets/{page.number:0>2}-{path.name}")
            if not (path.parent / edition.WHEEL).exists():
                shutil.copy(site / edition.WHEEL, path.parent)


def _worksheet(book: Book, page: Page, names: dict[str, str]) -> Any:
    options = [
        "--wrap=none",
        f"--resource-path={Path(page.source).parent}",
        f"--bibliography={book.root / book.config['bibliography']}",
        f"--csl={edition.EXTENSION / 'author-date.csl'}",
        f"--lua-filter={edition.EXTENSION / 'worksheet.lua'}",
        f"--metadata=chapter-number:{page.number}",
    ]
    # The numbers of the labels travel in a last block, which the filter takes off.
    text = f"{results.markdown(book, page)}\n\n```\n{json.dumps(names)}\n```"
    notebook = nbformat.reads(quarto.convert(page.source, book.root, text, "ipynb", *options), 4)
    facts = {
        k: x.metadata.pop("book") for k, x in enumerate(notebook.cells) if "book" in x.metadata
    }
    codes = trimmed(
        {k: (notebook.cells[k].source, x["role"]) for k, x in facts.items() if "asks" not in x}
    )
    cells: list[Any] = []
    exercise = ""
    for position, cell in enumerate(notebook.cells):
        exercise = cell.metadata.pop("exercise", exercise)
        if "asks" in facts.get(position, {}):
            cells.append(nbformat.v4.new_code_cell(_self_check(page, exercise, facts[position])))
            continue
        if position in codes:
            cell.source = written_out(codes[position], book)
        if cell.source.strip():
            cells.append(cell)
    title, _, opening = cells[0].source.partition("\n")
    note = _NOTE.format(
        title=book.config["book"]["title"], version=edition.VERSION, wheel=edition.WHEEL
    )
    cells[0].source = f"{title}\n\n{note}\n{opening}"
    return nbformat.v4.new_notebook(cells=cells, metadata=_METADATA)


def _self_check(page: Page, exercise: str, facts: dict[str, str]) -> str:
    """A hidden cell of the solution has the right answer as its value."""
    try:
        key = key_for(facts["output"], exercise, *map(float, filter(None, [facts.get("within")])))
    except IdmError as error:
        raise BuildError(f"{page.source}: {error}") from None
    request = wrap(f"Self-check. Set answer to {facts['asks'].rstrip('.')}.", 76)
    lines = ["from idmbook.book import self_check\n", *(f"# {line}" for line in request)]
    return "\n".join([*lines, "answer = ...", f'self_check(answer, "{key}")'])
