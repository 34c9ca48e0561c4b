"""What the build makes of the trial book."""

import re
from html import unescape

import nbformat
import pptx
import pypdfium2
import pytest

from tools import edition


def plain(text):
    return " ".join(text.split())


@pytest.fixture(scope="module")
def folder(trial):
    return trial.folder


@pytest.fixture(scope="module")
def texts(folder):
    pages = (path.read_text(encoding="utf-8") for path in folder.rglob("*.html"))
    html = " ".join(re.search(r"(?s)<main .*</main>", page)[0] for page in pages)
    pages = pypdfium2.PdfDocument(folder / "trial.pdf")
    cells = [cell for path in folder.rglob("*.ipynb") for cell in nbformat.read(path, 4).cells]
    return {
        "html": plain(unescape(re.sub("<[^>]+>", "", html))),
        "pdf": plain(" ".join(page.get_textpage().get_text_range() for page in pages)),
        "notebook": plain(" ".join(cell.source for cell in cells).replace("**", "")),
    }


@pytest.mark.parametrize(
    ("text", "formats"),
    [
        ("The rate is 12.5 per 1,000", "html pdf notebook"),
        ("*a* [b] stays text", "html pdf"),
        ("π, γ, ∞, −1, ≤, ∂ and Voß", "html pdf notebook"),
        ("1.2 Results", "html pdf notebook"),
        ("(1.2)", "html pdf"),
        (r"\tag{1.2}", "notebook"),
        ("(A.1)", "html pdf"),
        ("Figure 1.1. Prevalence", "html pdf notebook"),
        ("Table 1.1. A long table.", "html pdf notebook"),
        ("Table 2.1. Some words.", "html pdf notebook"),
        ("Exercise 1.1. Doubling (computing, easy)", "pdf notebook"),
        ("Exercise 1.1 Doubling (computing, easy)", "html"),
        ("Figure 1.1 and Table 1.1 follow from Equation 1.1.", "html pdf notebook"),
        ("By Equation 1.2, Exercise 1.1 is easy (Writer, preprint B).", "html pdf notebook"),
        ("Start with Chapter 1, then read Section 2.2 and Appendix A.", "html pdf"),
        ("So say Voß et al. (2025)", "html pdf notebook"),
        ("(Writer, preprint A; Writer, preprint B)", "html pdf notebook"),
        ("Writer, D. (preprint B). The late draft.", "html pdf"),
        ("Known through a later paper", "html pdf"),
        ("Mind the gap", "html pdf notebook"),
        ("Multiply by two.", "html pdf"),
        ("doubled = 2 * rate", "html pdf"),
        ("folded_ages", "html notebook"),
        ("unechoed", "notebook"),
        ("hidden = 7", "notebook"),
        ("assert rate", ""),
        ("assert folded", "html"),
        ("for_the_prose", ""),
        ("afterthought", "html"),
        ("They are exponential.", "html pdf notebook"),
        ("Set answer to the new rate, per 1,000.", "notebook"),
        (f"Version {edition.VERSION}, under the MIT licence. Cite as", "html"),
        # Plain Quarto.
        ("3 With front matter", "html pdf notebook"),
        ("In the second tab.", "html pdf notebook"),
        ("Figure 3.1. A static picture.", "html pdf notebook"),
        ("never_run", "html pdf notebook"),
        ("ZeroDivisionError", "html pdf"),
        ("A lemma by Pythagoras.", "html pdf notebook"),
        ("See Theorem 3.1, Note 3.1 and Figure 3.2 (b).", "html notebook"),
        ("See Theorem 3.1, Note 3.1 and Figure 3.2b.", "pdf"),
        ("A footnote.", "html pdf notebook"),
        ("In the margin.", "html pdf notebook"),
        ("Titled by attribute", "html pdf notebook"),
        ("The book is A Trial Book.", "html pdf"),
        ("4321", "html pdf notebook"),
        ("Table 3.1. In a solution.", "html pdf"),
        ("Table 3.2. After the solution.", "html pdf notebook"),
        ("Compare Table 3.1 with Table 3.2.", "html pdf notebook"),
        ("This part has two chapters.", "html pdf"),
        ("A digression (may be skipped)", "html pdf notebook"),
        ("This page is never printed.", "html"),
        ("The details are in Appendix B.", "html"),
        ("The details are in Appendix B of the web edition.", "pdf"),
        ("rate: doubled", ""),
        ("silenced", ""),
        ("Included text.", "html pdf notebook"),
        ("Only on screen.", "html"),
        ("# Not a heading, and @not-a-citation", "html pdf notebook"),
        ("7 IdmWarning: a doubtful result Mind the gap", "html"),
        ("7 OUT IdmWarning: a doubtful result Mind the gap", "pdf"),
    ],
)
def test_text_appears_in_just_these_formats(texts, text, formats):
    assert [name for name, whole in texts.items() if text in whole] == formats.split()


def test_a_long_table_keeps_its_last_row(texts):
    # On a page that holds only a narrow table, pdfium reads the digits as separate lines.
    assert "69 0.9857" in texts["html"] and "690.9857" in texts["pdf"].replace(" ", "")


def test_references_and_citations_link_across_pages(folder):
    html = (folder / "chapters/second.html").read_text(encoding="utf-8")
    assert 'href="first.html#eq-first-counts"' in html
    assert 'href="references.html#ref-late"' in html


def test_alt_text_is_kept(folder):
    html = (folder / "chapters/first.html").read_text(encoding="utf-8")
    assert 'alt="A &quot;rising&quot; curve."' in html


def test_no_source_is_left_in_the_folder(folder):
    assert not {".qmd", ".typ", ".lua", ".py"} & {path.suffix for path in folder.rglob("*")}


def test_each_family_of_fonts_travels_with_its_licence(folder):
    names = {path.name for path in (folder / "tools/assets/fonts").iterdir()}
    assert {"LICENSE_FiraSans", "LICENSE_FiraMath", "LICENSE_DEJAVU"} <= names


def test_the_index_gives_the_page_of_an_entry(folder):
    pages = pypdfium2.PdfDocument(folder / "trial.pdf")
    *texts, index = (plain(page.get_textpage().get_text_range()) for page in pages)
    (number,) = (k for k, text in enumerate(texts, 1) if "It holds at all ages" in text)
    assert index.startswith(f"Index rate doubled, {number} ")


def test_the_slides_hold_the_books_figure_notes_and_maths(folder):
    _, curve, columns = pptx.Presentation(folder / "lecture.pptx").slides
    assert curve.shapes.title.text == "The curve"
    assert curve.notes_slide.notes_text_frame.text == "Ask for a guess first."
    (picture,) = (shape for shape in curve.shapes if hasattr(shape, "image"))
    assert picture.image.blob == (folder / "figures/fig-first-curve.png").read_bytes()
    assert 'descr="A rising curve.' in picture.element.xml
    assert "oMath" in columns.element.xml


def test_a_formula_has_a_picture_for_other_programs_than_powerpoint(folder):
    *_, columns = pptx.Presentation(folder / "lecture.pptx").slides
    (picture,) = columns.element.findall(".//{*}Fallback//{*}blip")
    assert columns.part.related_part(picture.rEmbed).content_type == "image/png"


def test_the_slides_are_also_a_pdf_without_the_notes(folder):
    pages = pypdfium2.PdfDocument(folder / "lecture.pdf")
    title, curve, columns = (plain(page.get_textpage().get_text_range()) for page in pages)
    assert title.startswith("A trial lecture") and "The odds are" in columns
    assert "The curve" in curve and "guess" not in curve


def test_solutions_stand_at_the_back_of_the_pdf_linked_both_ways(folder):
    document = pypdfium2.PdfDocument(folder / "trial.pdf")
    texts = [page.get_textpage().get_text_range() for page in document]
    asked, solved = (
        next(k for k, text in enumerate(texts) if words in text)
        for words in ["Double the rate.", "Multiply by two."]
    )
    assert texts[solved].startswith("Solutions") and texts[solved + 1].startswith("Index")
    for start, end, words in [(asked, solved, "Solution on"), (solved, asked, "from")]:
        found = document[start].get_textpage().search(f"{words} page {end + 1}")
        left, bottom, right, top = found.textpage.get_charbox(found.get_next()[0])
        middle = (left + right) / 2, (bottom + top) / 2
        link = pypdfium2.raw.FPDFLink_GetLinkAtPoint(document[start], *middle)
        target = pypdfium2.raw.FPDFLink_GetDest(document, link)
        assert pypdfium2.raw.FPDFDest_GetDestPageIndex(document, target) == end


def test_a_heading_that_a_cell_writes_is_in_the_pages_contents(folder):
    html = (folder / "chapters/extra.html").read_text(encoding="utf-8")
    assert "Written by a cell" in re.search(r'(?s)<nav id="TOC".*?</nav>', html)[0]
