"""Build the book with Quarto: the web edition and the PDF, with the worksheets and the slides."""

import argparse
import re
import shutil
import sys
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from tools import notebooks, outline, quarto, results, slides, statuses, website
from tools.edition import ROOT
from tools.outline import Book, Page
from tools.source import BuildError

_PROGRESS = re.compile(r"\s*\[ *\d+/\d+\] (.+)")
_XREF = ".quarto/xref"


def build(book: Book, output: Path, only: Collection[str] = ()) -> None:
    """Write the book to `output`, which is left as it was if the build fails.

    These are the steps of a plain `quarto render`, but the two formats are set side by side.
    """
    if unknown := set(only) - {slides.SOURCE} - {page.source for page in book.pages}:
        raise BuildError(f"_quarto.yml: does not list {', '.join(sorted(unknown))}")
    quarto.find()
    book = replace(book, config=outline.load(ROOT).config | book.config)
    has_slides = (book.root / slides.SOURCE).exists() and (not only or slides.SOURCE in only)
    pages = [page for page in book.pages if not only or page.source in only]
    statuses.require(book, pages)
    drawn = [page for page in book.pages if has_slides and page in slides.figures(book).values()]
    results.refresh(book, pages + [page for page in drawn if page not in pages])
    config = book.config | {"project": {"type": "book", "output-dir": "_render"}}
    with (
        quarto.copy_of(book.root, config) as web,
        quarto.copy_of(book.root, config) as paper,
        ThreadPoolExecutor(1) as pool,
    ):
        site, printed = web / "_render", paper / "_render"
        _leave_out(book, pages, paper)
        pdf = pool.submit(_render, book, paper, "typst", [], bool(only))
        # The PDF is done first, which leaves a core for the slides.
        lecture = pool.submit(slides.write, book, printed) if has_slides else pdf
        warnings = ""
        if only and (book.root / _XREF).exists():
            shutil.copytree(book.root / _XREF, web / _XREF)
        for files in [[page.source] for page in pages] if only else [[]]:
            warnings = _render(book, web, "html", files, bool(only))
        names = website.numbers(web)
        website.finish(book, site, names, is_whole=not only)
        if warnings := warnings or pdf.result():
            raise BuildError(warnings)
        notebooks.write(book, pages, site, names)
        lecture.result()
        shutil.copytree(printed, site, ignore=shutil.ignore_patterns("*_files"), dirs_exist_ok=True)
        if not only:
            # Previews take the numbers of the other pages from here.
            shutil.rmtree(book.root / _XREF, ignore_errors=True)
            shutil.copytree(web / _XREF, book.root / _XREF)
        publish(book, site, output)
    first = f"{pages[0].name}.html" if pages else "lecture.pdf"
    print(f"Wrote {output / first} and {output / book.pdf_name}")


def publish(book: Book, site: Path, output: Path) -> None:
    # Only the book's own folder is emptied: another may hold someone's files.
    if output.resolve() == book.root / "_book" and output.exists():
        shutil.rmtree(output)
    shutil.copytree(site, output, dirs_exist_ok=True)


def _leave_out(book: Book, pages: list[Page], copy: Path) -> None:
    """In a preview's PDF the other pages are unseen titles, which keep the numbers right."""
    for page in (page for page in book.pages if page not in pages):
        title = f"# {page.title} {{{page.attributes.strip('{}')} .web-only}}\n"
        (copy / page.source).write_text(title, encoding="utf-8")


def _render(book: Book, copy: Path, to: str, files: list[str], is_preview: bool) -> str:
    """Quarto's warnings, each with the page that it was working on."""
    if (book.root / "_freeze").exists():
        shutil.copytree(book.root / "_freeze", copy / "_freeze", dirs_exist_ok=True)
    where, warnings = "".join(files) or book.pdf_name, []

    def report(line: str) -> None:
        nonlocal where
        if (step := _PROGRESS.match(line)) and to == "html":
            where = step[1]
            print(f"HTML {line.strip()}", flush=True)
        elif re.match(r"\[?WARN|warning", line):
            warnings.append(f"{where}: {line}")

    print(f"Setting the {'PDF' if to == 'typst' else 'web pages'}", flush=True)
    is_done, log = quarto.render(copy, [*files, "--to", to, "--use-freezer"], report)
    if not is_done:
        raise BuildError(
            f"{where}: Quarto failed.\n{log[max(0, log.lower().find('error')) :].strip()}"
        )
    return "" if is_preview else "".join(warnings).strip()


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.build", description=__doc__)
    parser.add_argument(
        "--only",
        nargs="+",
        action="extend",
        default=[],
        metavar="FILE.qmd",
        help="preview these pages or slides; unknown references show as ?label",
    )
    parser.add_argument(
        "--output", type=Path, help="where to write (default: _book, or _build for a preview)"
    )
    parser.add_argument("--no-quarto", action="store_true", help="has no effect")
    parser.add_argument("--project", type=Path, default=ROOT, help="the folder of _quarto.yml")
    arguments = parser.parse_args(argv)
    if arguments.no_quarto:
        print("--no-quarto has no effect: Quarto builds the book, and is installed if need be.")
    root = arguments.project.resolve()
    only = [Path(name).as_posix() for name in arguments.only]
    try:
        build(outline.load(root), arguments.output or root / ("_build" if only else "_book"), only)
    except BuildError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
