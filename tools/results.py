"""Have Quarto run the pages whose stored results are out of date, several at once.

Left to itself, Quarto runs one page after another, once for each format, and again only when the
page's own file has changed. It knows nothing of the package and the data.
"""

import json
import os
import re
import shutil
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from hashlib import sha256
from importlib.metadata import requires, version
from pathlib import Path

from tools import kernels, quarto
from tools.edition import ROOT
from tools.outline import Book, Page
from tools.source import BuildError
from tools.statuses import DECLARATIONS

# A page needs a few hundred megabytes, and with more at once the slowest alone sets the time.
AT_ONCE = min(os.cpu_count() or 1, 4)
# Started last, the chapter of simulations would run on long after all the others.
_SLOWEST = "chapters/trusting-intervals"
_SHARED = ["idmbook/**/*.py", "data/**/*", "chapters/**/*", "_environment", "CITATION.cff"]
_NOT_READ = re.compile(r"\.(qmd|html|pyc|quarto_ipynb.*)$|_files/|equations\.yml")
# Only the results are wanted from this run, so the pages need not be read back.
_NO_TEXT = "function Pandoc(doc) return pandoc.Pandoc({}, doc.meta) end"


def markdown(book: Book, page: Page) -> str:
    """The page with its results, as Quarto has stored it."""
    if not page.cells:
        return (book.root / page.source).read_text(encoding="utf-8")
    return str(json.loads(_stored(book, page).read_text(encoding="utf-8"))["result"]["markdown"])


def discard_stale(book: Book) -> None:
    files = (root / x for root in {ROOT, book.root} for x in _shared_files(root))
    needed = (x for x in requires("idmbook") or [] if "extra" not in x or "notebooks'" in x)
    versions = [version(re.split(r"[^\w-]", each)[0]) for each in needed]
    shared = _digest([quarto.VERSION, *versions, repr(_options(book)), *_contents(files)])
    for page in book.pages:
        stamp = book.root / f"_freeze/{page.name}.inputs"
        inputs = _digest([shared, *_inputs(book, page)])
        if not stamp.exists() or stamp.read_text() != inputs:
            shutil.rmtree(stamp.with_suffix(""), ignore_errors=True)
            stamp.parent.mkdir(parents=True, exist_ok=True)
            stamp.write_text(inputs)


def refresh(
    book: Book,
    pages: Sequence[Page],
    first: Sequence[Page] = (),
    meanwhile: Callable[[], object] = lambda: None,
) -> None:
    """Store the results of `pages`. Call `meanwhile` as soon as those of `first` are stored."""
    discard_stale(book)
    missing = [page for page in pages if page.cells and not _stored(book, page).exists()]
    missing.sort(key=lambda page: (page.name != _SLOWEST, page not in first, -len(page.cells)))
    runs: dict[Page, Future[None]] = {}
    with ExitStack() as stack:
        forked = kernels.forked(book.root, ROOT / "_environment")
        variables = stack.enter_context(forked) if missing else {}
        pool = ThreadPoolExecutor(AT_ONCE)
        stack.callback(pool.shutdown, cancel_futures=True)
        # Quarto is slow to start, so pages go in batches, which shrink to keep every core busy.
        while missing:
            size = 1 if missing[0].name == _SLOWEST else 1 + len(missing) // (2 * AT_ONCE)
            batch, missing = missing[:size], missing[size:]
            runs |= dict.fromkeys(batch, pool.submit(_run, book, batch, variables))
        for page in (page for page in first if page in runs):
            runs[page].result()
        meanwhile()
        for run in runs.values():
            run.result()
    # What was stored for the web serves the PDF too.
    for page in (page for page in pages if page.cells):
        stored = json.loads(_stored(book, page).read_text(encoding="utf-8"))
        # Quarto deletes the PDF's supporting files, which are the web's figures as well.
        stored["result"]["supporting"] = []
        _stored(book, page).with_stem("typ").write_text(json.dumps(stored), encoding="utf-8")


def share(book: Book, pages: Sequence[Page], copy: Path) -> None:
    """Give a copy of the sources the stored results of these pages."""
    for folder in (f"_freeze/{page.name}" for page in pages if page.cells):
        shutil.copytree(book.root / folder, copy / folder, dirs_exist_ok=True)


def _stored(book: Book, page: Page) -> Path:
    return book.root / "_freeze" / page.name / "execute-results/html.json"


def _shared_files(root: Path) -> list[str]:
    paths = (path for pattern in _SHARED for path in root.glob(pattern) if path.is_file())
    names = (path.relative_to(root).as_posix() for path in paths)
    return [name for name in names if not _NOT_READ.search(name)]


def _digest(parts: Iterable[str]) -> str:
    return sha256("\0".join(parts).encode()).hexdigest()


def _contents(paths: Iterable[Path]) -> list[str]:
    return sorted(path.name + sha256(path.read_bytes()).hexdigest() for path in paths)


def _inputs(book: Book, page: Page) -> list[str]:
    """The page, the equations that it reads, and the scripts that it calls."""
    code = "\n".join(cell.code for cell in page.cells)
    labels = set(re.findall(r"eq-[\w-]+", code)) & book.equations.keys()
    found = [*_contents([book.root / page.source]), repr(page.pieces)]
    found += [book.equations[x].number + book.equations[x].latex for x in sorted(labels)]
    scripts = re.findall(r"(?m)^from tools\.(\w+)", code)
    found += _contents(path for name in scripts for path in ROOT.glob(f"tools/{name}.*"))
    # A page that is made from the others depends on them all.
    if re.search(r"(?m)^(from tools import|import tools)", code):
        found += [repr(book.pages), repr(book.config), *_contents(ROOT.glob("tools/*.py"))]
        found += _contents(book.root.glob(DECLARATIONS))
    return found


def _options(book: Book) -> dict[str, object]:
    """The book's options that bear on how code is run."""
    wanted = ("execute", "jupyter", "keep-hidden", "fig-")
    return {key: value for key, value in book.config.items() if key.startswith(wanted)}


def _run(book: Book, pages: list[Page], variables: dict[str, str]) -> None:
    config = _options(book) | {
        "project": {"render": [page.source for page in pages]},
        # With a title of its own, the project leaves each page's heading in place, as a book does.
        "title": "Results",
        "filters": [{"at": "pre-ast", "path": "no-text.lua"}],
        "format": {"html": {"minimal": True}},
    }

    def report(line: str) -> None:
        for page in pages:
            if line.startswith(f"Executing '{Path(page.name).name}.quarto_ipynb"):
                print(f"Running {page.source}", flush=True)

    with quarto.copy_of(book.root, config) as copy:
        (copy / "no-text.lua").write_text(_NO_TEXT, encoding="utf-8")
        options = ["--to", "html", "--execute-dir", str(book.root)]
        is_done, log = quarto.render(copy, options, report, **variables)
        if (copy / "_freeze").exists():
            shutil.copytree(
                copy / "_freeze",
                book.root / "_freeze",
                dirs_exist_ok=True,
                ignore=shutil.ignore_patterns("site_libs"),
            )
    if not is_done:
        failed = next((page for page in pages if not _stored(book, page).exists()), pages[-1])
        raise BuildError(_describe(failed, log))


def _describe(page: Page, log: str) -> str:
    """The file and line of a failure, and what Quarto said after the last cell that ran."""
    said = re.split(r"(?m)^(?: +Cell \d+/\d+.*?\.{3,}(?:Done)?|Executing .*)", log)[-1]
    said = said.partition("WARN: Error encountered")[0].strip()
    where = page.source
    for cell in page.cells:
        if f"-\n{cell.code}\n-" in said and (line := re.search(r"In\[\d+\], line (\d+)", said)):
            name, _, start = cell.where.rpartition(":")
            options = cell.text.removesuffix(cell.code).count("\n")
            where = f"{name}:{int(start) + options + int(line[1])}"
    return f"{where}: this page failed to run.\n{said}"
