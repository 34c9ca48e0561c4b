"""The lecture's slides, as a PDF and for PowerPoint, with figures that the build has drawn."""

import re
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from tools import edition, powerpoint, quarto
from tools.outline import Book, Page
from tools.source import BuildError

SOURCE = "slides/lecture.qmd"
# Quarto finds the figures at this path once the book is built.
_FIGURE = re.compile(r"\]\(\.\./_book/figures/([\w-]+)\.png\)")
_ALT_TEXT = re.compile(r'\)\{fig-alt=("[^"]*")\}')
_PICTURE = '#page(width: auto, height: auto, margin: 0pt, fill: none, image("{}.svg"))\n'
_BARE_COVER = '#import "slides.typ": deck\n#deck([], [])[]'


def figures(book: Book) -> dict[str, Page]:
    """The labels of the slides' figures, each with its page."""
    pages = {cell.options.get("label"): page for page in book.pages for cell in page.cells}
    found = {}
    for number, line in enumerate((book.root / SOURCE).read_text(encoding="utf-8").split("\n"), 1):
        if re.search(r"`\{python\}|(?<!\w)@(fig|tbl|eq|sec|exr)-", line):
            raise BuildError(f"{SOURCE}:{number}: slides cannot run code or refer to a label")
        for label in _FIGURE.findall(line):
            if not label.startswith("fig-") or label not in pages:
                raise BuildError(f"{SOURCE}:{number}: the book has no figure {label}")
            found[label] = pages[label]
    return found


def write(book: Book, folder: Path) -> None:
    print("Writing the slides", flush=True)
    source, shown = (book.root / SOURCE).read_text(encoding="utf-8"), figures(book)
    # Pandoc takes a picture's description from its title.
    source = _ALT_TEXT.sub(r" \1)", _FIGURE.sub(r"](figures/\1.png)", source))
    (folder / "figures").mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory() as scratch:
        work = Path(shutil.copytree(edition.EXTENSION, Path(scratch) / "slides"))
        edition.write_fonts(work / "fonts")
        for label, page in shown.items():
            drawings = (book.root / "_freeze" / page.name).glob(f"figure-html/{label}-output-*.svg")
            shutil.copy(min(drawings), work / f"{label}.svg")
        # Not every program that opens slides can show SVG.
        *pictures, ground = _set(work, "".join(map(_PICTURE.format, shown)) + _BARE_COVER, "png")
        for label, picture in zip(shown, pictures, strict=True):
            (folder / f"figures/{label}.png").write_bytes(picture)
        slides = quarto.convert(SOURCE, work, source, "typ", "--lua-filter=slides.lua").decode()
        (folder / "lecture.pdf").write_bytes(_set(work, slides, "pdf")[0])
        (folder / "lecture.pptx").write_bytes(quarto.convert(SOURCE, folder, source, "pptx"))
        powerpoint.restyle(folder / "lecture.pptx", ground, _set(work, slides, "png"))


def _set(work: Path, text: str, kind: str) -> list[bytes]:
    """What typst makes of `text`: one PDF, or a picture of each page, sharp on any projector."""
    (work / "main.typ").write_text(text, encoding="utf-8")
    with TemporaryDirectory() as pages:
        output = Path(pages) / ("{0p}.png" if kind == "png" else "all.pdf")
        options = ["--font-path=fonts", "--ignore-system-fonts", "--ppi=300"]
        quarto.tool(SOURCE, work, "typst", "compile", *options, "main.typ", str(output))
        return [path.read_bytes() for path in sorted(Path(pages).iterdir())]
