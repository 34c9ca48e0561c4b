import re

import numpy as np
import pypdfium2
import pytest
from matplotlib.ft2font import FT2Font

from tools import results, statuses

POINTS_PER_MM = 72 / 25.4


@pytest.fixture
def pages(built):
    document = pypdfium2.PdfDocument(built.folder / built.book.pdf_name)
    yield list(document)
    document.close()


def text_of(page):
    return page.get_textpage().get_text_range().strip()


def parts(built):
    return [page for page in built.book.pages if page.name.startswith("chapters/part")]


def test_title_page_and_contents(built, pages):
    assert built.book.config["book"]["title"] in " ".join(text_of(pages[0]).split())
    assert re.search(
        r"Version [\d.]+, printed on \d+ \w+ \d{4}.\s+.* MIT licence", text_of(pages[1])
    )
    assert text_of(pages[2]).startswith("Contents")
    contents = " ".join(" ".join(map(text_of, pages[2:4])).replace("\u2060", "").split())
    # The PDF has an index of its own.
    for page in (page for page in built.book.pages if page.title != "Index"):
        entry = re.escape(page.title.replace("'", "’")) + r" \d+" * (page not in parts(built))
        assert bool(re.search(entry, contents)) != (".web-only" in page.attributes), page.name


def test_pages_are_numbered(built, pages):
    unnumbered = [k for k, page in enumerate(pages, 1) if not text_of(page).endswith(str(k))]
    assert len(unnumbered) == 2 + len(parts(built))


def test_nothing_is_printed_in_the_margins(pages):
    # The text block is 28 mm from the sides; punctuation may hang a little beyond it.
    side, edge = int(26 * POINTS_PER_MM), int(12 * POINTS_PER_MM)
    for number, page in enumerate(pages, 1):
        if not text_of(page).endswith(str(number)):
            continue  # The cover and the parts' openings are coloured to the edge.
        ink = page.render(grayscale=True).to_numpy() < 250
        margins = [ink[:, :side], ink[:, -side:], ink[:edge], ink[-edge:]]
        assert not any(map(np.any, margins)), f"page {number}"


def test_no_markup_is_printed(pages):
    for number, page in enumerate(pages, 1):
        assert not re.search(r"\?@|:::|\{python\}", text_of(page)), f"page {number}"


@pytest.fixture(scope="module")
def printed(real):
    """The text of each page of the real book."""
    return list(map(text_of, pypdfium2.PdfDocument(real.folder / real.book.pdf_name)))


def test_the_book_has_at_most_260_pages(printed):
    assert len(printed) <= 260


def test_no_page_is_nearly_empty(real):
    """If this fails, give that chapter's title the class .tight, or take it away."""
    for number, page in enumerate(pypdfium2.PdfDocument(real.folder / real.book.pdf_name), 1):
        # Between the running head and the page's number.
        ink = (page.render(grayscale=True).to_numpy() < 250)[70:770].any(axis=1)
        assert np.flatnonzero(ink)[-1] > 0.2 * len(ink), f"page {number}: {text_of(page)[:40]}"


def test_the_books_fonts_have_every_character(real):
    fonts = (real.folder / "tools/assets/fonts").glob("*.?tf")
    known = {chr(code) for path in fonts for code in FT2Font(str(path)).get_charmap()}
    pages = (page for page in real.book.pages if ".web-only" not in page.attributes)
    assert set("".join(results.markdown(real.book, page) for page in pages)) - known <= {"\n"}


def test_the_key_results_stand_together_on_the_last_page(real, printed):
    boxes = (
        re.findall(r"\.key-box.*\n## (.*)", (real.book.root / page.source).read_text("utf-8"))
        for page in real.book.pages
    )
    titles = [title.replace("'", "’") for found in boxes for title in found]
    # The preface and the teaching plans say that there are six.
    assert len(titles) == 6
    assert printed[-1].startswith("The results to remember")
    assert [title for title in titles if f"{title} (Equation" not in printed[-1]] == []


def test_the_proof_of_every_result_is_printed(real, printed):
    text = "".join("".join(printed).split())
    declared = statuses.collect(real.book)
    results = [name for name, entry in declared.items() if entry.status in statuses.RESULTS]
    assert results
    assert [name for name in results if f'prove(latex_of("{name}")' not in text] == []
