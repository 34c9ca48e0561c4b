import re
from concurrent.futures import ThreadPoolExecutor

import nbformat

from tools.execute import execute
from tools.source import Cell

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
            assert not re.search(r"(from|import) tools\b", cell.source), name


def test_notebooks_run_from_top_to_bottom_outside_the_checkout(built, tmp_path):
    def run(item):
        name, notebook = item
        cells = [
            Cell(f"{name}.ipynb, cell {number}", cell.source, {}, 0)
            for number, cell in enumerate(notebook.cells, 1)
            if cell.cell_type == "code"
        ]
        return len(execute(cells, tmp_path, ["png"]))

    with ThreadPoolExecutor(2) as pool:
        assert sum(pool.map(run, reversed(notebooks(built).items()))) > 0
