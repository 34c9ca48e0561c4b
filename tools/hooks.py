"""The build's own steps, before and after a plain `quarto render` or `quarto preview`."""

import os
import sys
from pathlib import Path

# Quarto runs this file as a script, which leaves the project's folder off the path.
sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from tools import build, edition, notebooks, outline, results, slides, statuses, website
from tools.source import BuildError

IS_WHOLE = bool(os.environ.get("QUARTO_PROJECT_RENDER_ALL"))


def before(book: outline.Book) -> None:
    edition.write_fonts(book.root / "_extensions/idmbook/fonts")
    if IS_WHOLE:
        statuses.require(book, book.pages)
        results.refresh(book, book.pages)
    else:
        # Quarto runs a single page itself.
        results.discard_stale(book)


def after(book: outline.Book) -> None:
    site = Path(os.environ["QUARTO_PROJECT_OUTPUT_DIR"]).resolve()
    written = {Path(name).suffix for name in os.environ["QUARTO_PROJECT_OUTPUT_FILES"].splitlines()}
    names = website.numbers(book.root)
    website.finish(book, site, names, IS_WHOLE)
    if IS_WHOLE and ".html" in written:
        notebooks.write(book, book.pages, site, names)
        if (book.root / slides.SOURCE).exists():
            slides.write(book, site)
        if ".pdf" in written and site == book.root / "_render":
            build.publish(book, site, book.root / "_book")


if __name__ == "__main__":
    try:
        {"before": before, "after": after}[sys.argv[1]](outline.load(Path.cwd().resolve()))
    except BuildError as error:
        sys.exit(str(error))
