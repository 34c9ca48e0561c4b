"""Build the book: `python -m tools.build`."""

import argparse
import shutil
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

from tools import outline, pdf, site
from tools.execute import execute
from tools.notebooks import write_notebook
from tools.outline import Book, Page
from tools.source import BuildError
from tools.weave import weave

ROOT = Path(__file__).parent.parent


def build(book: Book, output: Path) -> None:
    """Write the HTML, the PDF and the notebooks to `output`."""
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)

        def build_page(page: Page) -> str:
            started = time.perf_counter()
            try:
                results = execute(page.pieces, book.root)
                lines = weave(page, results, folder)
                (folder / page.name).parent.mkdir(parents=True, exist_ok=True)
                site.write_page(book, page, lines, folder)
                pdf.write_page(book, page, lines, folder)
                if page.has_notebook:
                    write_notebook(book, page, results, folder)
            except BuildError as error:
                return str(error)
            print(f"{time.perf_counter() - started:6.1f} s  {page.source}", flush=True)
            return ""

        with ThreadPoolExecutor(2) as pool:
            faults = list(pool.map(build_page, reversed(book.pages)))
        if any(faults):
            raise BuildError("\n".join(filter(None, reversed(faults))))
        site.write_assets(book, folder)
        (folder / book.pdf_name).write_bytes(pdf.compile_pages(book, folder))
        shutil.copytree(folder, output, ignore=shutil.ignore_patterns("*.typ"), dirs_exist_ok=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.build", description="Build the book.")
    parser.add_argument("--only", nargs="+", action="extend", default=[], metavar="FILE.qmd")
    parser.add_argument("--output", type=Path, default=ROOT / "_book")
    parser.add_argument("--project", type=Path, default=ROOT)
    arguments = parser.parse_args()
    try:
        book = outline.load(arguments.project.resolve(), arguments.only)
        build(book, arguments.output)
    except BuildError as error:
        sys.exit(str(error))
    print(
        f"Wrote {arguments.output / book.pages[0].name}.html and {arguments.output / book.pdf_name}"
    )


if __name__ == "__main__":
    main()
