"""Build the book with Quarto: the web edition and the PDF, with the worksheets and the slides."""

import argparse
import re
import shutil
import sys
from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path

from tools import notebooks, outline, quarto, results, slides, statuses, website
from tools.edition import ROOT
from tools.outline import Book, Page
from tools.source import BuildError

_PROGRESS = re.compile(r"\s*\[ *\d+/\d+\] (.+)")
_XREF = ".quarto/xref"
_HEAD_START = 0.4
_WAIT = """
import os, sys, time
deadline = time.time() + 3600
while os.path.exists(sys.argv[1]) and time.time() < deadline:
    time.sleep(0.1)
"""
_WAIT_FILTER = """function Pandoc()
  local python, script, hold, failure, last = [[{}]], [[{}]], [[{}]], [[{}]], [[{}]]
  local page = pandoc.path.make_relative(quarto.doc.input_file, quarto.project.directory)
  if page == pandoc.path.normalize(last) then pandoc.pipe(python, {{ "-c", script, hold }}, "") end
  if io.open(failure) then error("A page failed to run.") end
end"""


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
    drawn = list(slides.figures(book).values()) if has_slides else []
    config = book.config | {"project": {"type": "book", "output-dir": "_render"}}
    # The web pages take twice as long as the PDF, so the first ones are set while others still run.
    early = [] if only else pages[: int(_HEAD_START * len(pages)) + 1]
    waiting = [*config["filters"], {"at": "post-render", "path": "wait.lua"}]
    with (
        quarto.copy_of(book.root, config | {"filters": waiting} if early else config) as web,
        quarto.copy_of(book.root, config) as paper,
        ThreadPoolExecutor(2) as pool,
    ):
        site, lecture, jobs = web / "_render", paper.with_name("lecture"), []

        def start_early() -> None:
            results.share(book, early, web)
            jobs.append(pool.submit(_render, book, web, "html", []))

        with _held_after(early[-1], web) if early else nullcontext():
            needed = list(dict.fromkeys(pages + drawn))
            results.refresh(book, needed, early, start_early if early else lambda: None)
            results.share(book, pages[len(early) :], web)
        results.share(book, pages, paper)
        _leave_out(book, pages, paper)
        jobs.append(pool.submit(_render, book, paper, "typst", []))
        slides_written = pool.submit(slides.write, book, lecture) if has_slides else None
        if only and (book.root / _XREF).exists():
            shutil.copytree(book.root / _XREF, web / _XREF)
        for page in pages if only else []:
            _render(book, web, "html", [page.source])
        warnings = jobs[0].result()
        names = website.numbers(web)
        website.finish(book, site, names, is_whole=not only)
        if (warnings := warnings or jobs[-1].result()) and not only:
            raise BuildError(warnings)
        notebooks.write(book, pages, site, names)
        shutil.copy(paper / "_render" / book.pdf_name, site)
        if slides_written:
            slides_written.result()
            shutil.copytree(lecture, site, dirs_exist_ok=True)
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


@contextmanager
def _held_after(page: Page, copy: Path) -> Iterator[None]:
    """Within this block Quarto waits after setting `page`. If the block fails, Quarto stops."""
    hold, failure = copy / "hold", copy / "failure"
    hold.touch()
    command = [sys.executable, _WAIT, str(hold), str(failure), page.source]
    (copy / "wait.lua").write_text(_WAIT_FILTER.format(*command), encoding="utf-8")
    try:
        yield
    except BaseException:
        failure.touch()
        raise
    finally:
        hold.unlink()


def _leave_out(book: Book, pages: list[Page], copy: Path) -> None:
    """In a preview's PDF the other pages are unseen titles, which keep the numbers right."""
    for page in (page for page in book.pages if page not in pages):
        title = f"# {page.title} {{{page.attributes.strip('{}')} .web-only}}\n"
        (copy / page.source).write_text(title, encoding="utf-8")


def _render(book: Book, copy: Path, to: str, files: list[str]) -> str:
    """Quarto's warnings, each with the page that it was working on."""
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
    return "".join(warnings).strip()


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
