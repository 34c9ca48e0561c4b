import re
from pathlib import Path

import pytest

from tools import outline, results, statuses
from tools.edition import ROOT


@pytest.fixture(scope="module")
def chapters():
    """The source of each numbered chapter."""
    return {
        page.source: (ROOT / page.source).read_text(encoding="utf-8")
        for page in outline.load(ROOT).pages
        if page.has_notebook
    }


def test_released_addresses_and_anchors_remain(real):
    for line in (Path(__file__).parent / "released.txt").read_text(encoding="utf-8").splitlines():
        name, *anchors = line.split()
        assert (real.folder / name).is_file()
        if anchors:
            html = (real.folder / name).read_text(encoding="utf-8")
            assert [each for each in anchors if f' id="{each}"' not in html] == [], name


def test_the_appendix_numbers_the_equations_as_quarto_does(real):
    for label, equation in real.book.equations.items():
        html = (real.folder / f"{equation.page.name}.html").read_text(encoding="utf-8")
        shown = re.search(rf'(?s)id="{label}".*?class="number">\((.*?)\)', html)[1]
        assert shown == equation.number


def test_every_figure_has_a_caption_and_a_description():
    for cell in (cell for page in outline.load(ROOT).pages for cell in page.cells):
        if "plt.show()" in cell.code and cell.options.get("include", True):
            assert cell.options.get("fig-cap") and cell.options.get("fig-alt"), cell.where


def test_no_inline_result_is_an_unformatted_number(real):
    for page in real.book.pages:
        prose = re.sub(r"(?ms)^ *```.*?^ *```|^\|.*?$", "", results.markdown(real.book, page))
        assert not re.search(r"\d\.\d{10}|np\.\w+\(\d|np\.str_", re.sub("`.*?`", "", prose)), (
            page.name
        )


def test_every_source_file_is_in_the_book():
    listed = {page.source for page in outline.load(ROOT).pages}
    assert {f"chapters/{path.name}" for path in ROOT.glob("chapters/[!_]*.qmd")} <= listed


def test_there_are_enough_exercises(chapters):
    counts = {source: text.count("{#exr-") for source, text in chapters.items()}
    assert [source for source, count in counts.items() if count < 3] == []
    assert sum(counts.values()) >= 50


def test_every_exercise_has_a_kind_a_grade_and_unless_a_project_a_collapsed_solution(chapters):
    for text in chapters.values():
        for exercise in text.split("{#exr-")[1:]:
            label, title = exercise.split("\n")[:2]
            kinds = "pencil|sympy|computing|interpretation|project"
            assert re.fullmatch(rf"## .+ \(({kinds}).*, (easy|medium|hard)\)", title), label
            solutions = exercise.count('.solution-box collapse="true"')
            assert solutions == (0 if "(project" in title else 1), label


def test_no_page_shows_a_path_of_the_machine(built):
    for path in [*built.folder.rglob("*.html"), *built.folder.rglob("*.ipynb")]:
        text = path.read_text(encoding="utf-8")
        leak = re.search(rf"{re.escape(str(ROOT))}/|site-packages|ipykernel_\d", text)
        assert not leak, path.name


def test_every_table_has_a_caption(real):
    for page in real.book.pages:
        html = (real.folder / f"{page.name}.html").read_text(encoding="utf-8")
        captions = len(re.findall(r"<figure[^>]*quarto-float-tbl", html))
        assert page.name == "chapters/package" or html.count("<table") == captions, page.name


def test_the_first_two_parts_give_further_reading(chapters):
    for source, text in list(chapters.items())[:10]:
        assert re.search(r"## Further reading\n\n[^#]*@[a-z]", text), source


def test_a_box_is_called_a_proof_only_if_its_equation_is_proved(chapters):
    declared = statuses.collect(outline.load(ROOT))
    boxes = re.findall(r"\{#proof-(\S+) .*\n(.*)", "\n".join(chapters.values()))
    assert boxes
    for name, title in boxes:
        word = "Proof" if declared[f"eq-{name}"].status in ("proved", "lemma") else "Check"
        assert title == f"## {word} of @eq-{name}"
