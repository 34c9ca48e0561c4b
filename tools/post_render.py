"""After a plain `quarto render`, add the maths font and the chapters' notebooks."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

# Quarto runs this file as a script, which leaves the project's folder off the path.
sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from tools import outline, website
from tools.execute import execute
from tools.notebooks import write_notebook
from tools.source import BuildError


def main() -> None:
    book = outline.load(Path.cwd())
    output = Path(os.environ["QUARTO_PROJECT_OUTPUT_DIR"])
    website.write_font(output)

    def add_notebook(page: outline.Page) -> None:
        # The text of a notebook holds inline results, so the chapter has to run once more.
        # A preview, which renders a page at every change, does not wait for that.
        is_due = os.environ.get("QUARTO_PROJECT_RENDER_ALL") and page.has_notebook
        if is_due and (output / f"{page.name}.html").exists():
            write_notebook(book, page, execute(page.pieces, book.root), output)

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(add_notebook, book.pages))


if __name__ == "__main__":
    try:
        main()
    except BuildError as error:
        sys.exit(str(error))
