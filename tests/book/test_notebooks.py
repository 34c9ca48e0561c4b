import re
from concurrent.futures import ThreadPoolExecutor
from itertools import chain, groupby, pairwise
from zipfile import ZipFile

import nbformat
import pytest
from nbclient import NotebookClient

from tools.results import AT_ONCE
from tools.trimming import trimmed

QUARTO_SYNTAX = re.compile(
    r"^:::|\{python\}|\{\{<|\{[#.][a-z]|@(eq|fig|tbl|sec|exr)-|\[-?@|^#\||\{=html\}", re.MULTILINE
)


def notebooks(built):
    names = [page.name for page in built.book.pages if page.has_notebook]
    assert names
    return {name: nbformat.read(built.folder / f"{name}.ipynb", 4) for name in names}


def test_each_chapter_links_to_a_valid_notebook(built):
    for name, notebook in notebooks(built).items():
        nbformat.validate(notebook)
        html = (built.folder / f"{name}.html").read_text(encoding="utf-8")
        assert f'href="{name.rpartition("/")[2]}.ipynb"' in html


def test_notebooks_have_no_quarto_syntax_and_no_solutions(built):
    for name, notebook in notebooks(built).items():
        for cell in notebook.cells:
            pattern = QUARTO_SYNTAX if cell.cell_type == "markdown" else r"(?m)^#\|"
            assert not re.search(pattern, cell.source), name
            assert "**Solution**" not in cell.source, name


def test_notebooks_hold_nothing_that_only_the_book_needs(built):
    for page in filter(lambda page: page.has_notebook, built.book.pages):
        cells = nbformat.read(built.folder / f"{page.name}.ipynb", 4).cells
        code = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
        assert not re.search(r"(?m)^ *assert |(from|import) tools\b|latex_of\(", code), page.name
        assert not re.search(r"(?m)^ *(from|import) .*[. ]_", code), page.name
        text = " ".join(" ".join(cell.source for cell in cells).split())
        for cell in page.cells:
            assert " ".join(cell.options.get("fig-alt", "no alt text").split()) not in text


def test_the_first_cell_says_how_to_install_the_wheel_beside_it(built):
    for name, notebook in notebooks(built).items():
        path = re.search(r'%pip install "(.+)\[notebooks\]"', notebook.cells[0].source)[1]
        assert path.startswith("./idmbook")
        wheel = ZipFile((built.folder / name).parent / path)
        assert "idmbook/symbolic/_proving.py" in wheel.namelist()


def test_the_zip_has_every_worksheet_and_the_wheel_in_one_folder(built):
    archive = ZipFile(built.folder / "worksheets.zip")
    files = [*built.folder.glob("*.whl"), *built.folder.rglob("*.ipynb")]
    assert {x.rpartition("/")[0] for x in archive.namelist()} == {"worksheets"}
    assert set(map(archive.read, archive.namelist())) == {path.read_bytes() for path in files}


def test_each_exercise_has_its_own_cell_and_a_place_to_answer(built):
    for name, notebook in notebooks(built).items():
        sources = [cell.source for cell in notebook.cells]
        starts = [k for k, source in enumerate(sources) if re.match(r"\*\*Exercise\s\d", source)]
        assert len(starts) == (built.book.root / f"{name}.qmd").read_text("utf-8").count("{#exr-")
        for start, end in pairwise([*starts, None]):
            assert sources[start:end].count("*Your answer:*") == 1, sources[start]
            if "(computing" in sources[start]:
                assert "<summary>Hint</summary>" in sources[start], sources[start]
                assert "# Your code" in sources[start:end], sources[start]
                assert any("self_check(" in each for each in sources[start:end]), sources[start]


def worked_through(page, notebook):
    """A notebook's code, then the book's solutions with three tries at each self-check."""
    codes = [cell.source for cell in notebook.cells if cell.cell_type == "code"]
    steps = [(code, None) for code in codes]
    checks = (code for code in codes if "self_check(" in code)
    for is_solution, pieces in groupby(page.pieces, lambda x: ".solution-box" in "".join(x.divs)):
        cells = [piece for piece in pieces if is_solution and piece in page.cells]
        may_simulate = any("within" in cell.options for cell in cells)
        if may_simulate:
            steps.append(("import numpy; rng = numpy.random.default_rng(7)", None))
        for cell in cells:
            code = trimmed({0: (cell.code, "shown")})[0]
            if "asks" in cell.options:
                check = next(checks)
                steps += [(check.replace("= ...", f"= {k} * {code}"), k == 1) for k in [1, 3, -1]]
            else:
                reseeded = re.sub(r"(rng=|default_rng\()\d+", r"\g<0>7", code)
                steps.append((reseeded if may_simulate else code, None))
    return steps


@pytest.fixture(scope="module")
def runs(built, tmp_path_factory):
    """Every cell with its outputs. Jupyter runs each notebook once, outside the checkout."""
    folder, by_name = tmp_path_factory.mktemp("course"), notebooks(built)

    def run(page):
        steps = worked_through(page, by_name[page.name])
        cells = [nbformat.v4.new_code_cell(code, metadata={"right": x}) for code, x in steps]
        # The build has drawn the figures already.
        setup = nbformat.v4.new_code_cell("%config InlineBackend.figure_formats = []")
        notebook = nbformat.v4.new_notebook(cells=[setup, *cells])
        return NotebookClient(notebook, resources={"metadata": {"path": folder}}).execute().cells

    pages = [page for page in built.book.pages if page.has_notebook]
    with pytest.MonkeyPatch.context() as patch, ThreadPoolExecutor(AT_ONCE) as pool:
        patch.setenv("OPENBLAS_NUM_THREADS", "1")
        return list(chain.from_iterable(pool.map(run, pages)))


def test_self_checks_pass_the_solution_with_another_seed_and_fail_wrong_answers(built, runs):
    tries = [cell for cell in runs if cell.metadata.get("right") is not None]
    cells = (cell for page in built.book.pages for cell in page.cells)
    assert len(tries) == 3 * sum("asks" in cell.options for cell in cells) > 0
    for cell in tries:
        expected = "Correct" if cell.metadata.right else "Not yet"
        assert "".join(each.text for each in cell.outputs).startswith(expected), cell.source


def test_a_worksheet_shows_no_value_that_the_book_does_not(built):
    for page in filter(lambda page: page.has_notebook, built.book.pages):
        lines = {line for cell in page.cells for line in cell.code.split("\n")}
        for cell in nbformat.read(built.folder / f"{page.name}.ipynb", 4).cells:
            if "jupyter" in cell.metadata and "prove(" not in cell.source:
                assert cell.source.split("\n")[-1] in lines, page.name
