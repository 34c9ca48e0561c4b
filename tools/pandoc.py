"""Convert one page with pandoc and the book's filters."""

import json
import os
import subprocess
from dataclasses import asdict
from importlib.metadata import distribution
from pathlib import Path
from tempfile import TemporaryDirectory

from tools.outline import Book, Page
from tools.source import BuildError, Line

ASSETS = Path(__file__).parent / "assets"
MATHS_FONT = Path(str(distribution("ziamath").locate_file("ziamath/fonts/STIXTwoMath-Regular.ttf")))
# The wheel's own copy, since the filters are written for its version.
_PANDOC = str(distribution("pypandoc_binary").locate_file("pypandoc/files/pandoc"))


def convert(book: Book, page: Page, lines: list[Line], to: str, *options: str) -> str:
    """The page as html, typst or ipynb. Each has a filter of that name, after the common ones."""
    context = {
        "page": page.name,
        "number": page.number,
        "pages": [each.name for each in book.pages],
        "references": next((each.name for each in book.pages if each.lists_references), ""),
        "labels": {name: asdict(label) for name, label in book.labels.items()},
        "preview": book.is_preview,
        "lines": [[line.where, line.text] for line in lines],
    }
    command = [
        _PANDOC,
        "--from=markdown",
        f"--to={to}",
        "--wrap=none",
        "--default-image-extension=svg",
        f"--bibliography={book.root / book.config['bibliography']}",
        f"--csl={ASSETS / 'author-date.csl'}",
        "--metadata=lang:en-GB",
        *(f"--lua-filter={ASSETS / name}.lua" for name in ["cells", "check", "crossref", to]),
        *options,
    ]
    with TemporaryDirectory() as scratch:
        context_file = Path(scratch) / "context.json"
        context_file.write_text(json.dumps(context), encoding="utf-8")
        run = subprocess.run(
            command,
            input="\n".join(line.text for line in lines) + "\n",
            env=os.environ | {"BOOK_CONTEXT": str(context_file), "LUA_PATH": f"{ASSETS}/?.lua"},
            capture_output=True,
            encoding="utf-8",
            check=False,
        )
    if run.returncode or run.stderr:
        message = run.stderr.strip()
        raise BuildError(f"{page.source}: {message}" if message.startswith("[") else message)
    return run.stdout
