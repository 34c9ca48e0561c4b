"""The build with the real Quarto: what it runs, what stops it, and what it leaves."""

import os
import shutil
import subprocess
import sys

import pypdfium2
import pytest
import yaml

from tools.build import main
from tools.edition import EXTENSION, ROOT

pytestmark = pytest.mark.usefixtures("needs_quarto")

COUNTED = """
```{python}
with open("runs.log", "a") as log:
    log.write("x")
level = open("data/level.txt").read()
```

The level is `{python} level`.
"""
SLOW = """
```{python}
import time
with open("slow.log", "a") as log:
    log.write("x")
time.sleep(15 if len(open("slow.log").read()) == 1 else 0)
```
"""


def append(path, text):
    path.write_text(path.read_text() + text)


def printed(path):
    pages = pypdfium2.PdfDocument(path)
    return " ".join(" ".join(page.get_textpage().get_text_range() for page in pages).split())


def shows(book, words):
    files = [book / "chapters/first.html", book / "chapters/first.ipynb"]
    return all(words in x for x in [printed(book / "small.pdf"), *(y.read_text() for y in files)])


@pytest.fixture
def counted(project):
    (project / "data").mkdir()
    (project / "data/level.txt").write_text("low")
    append(project / "chapters/first.qmd", COUNTED)
    # The first pages are set while this one still runs, and Quarto must wait for it.
    append(project / "chapters/second.qmd", SLOW)
    return project


def test_a_page_runs_once_for_all_formats_and_again_only_after_a_change(counted, capsys):
    (counted / "_book").mkdir()
    (counted / "_book/old.pdf").touch()
    for level, runs in [("low", "x"), ("low", "x"), ("high", "xx")]:
        (counted / "data/level.txt").write_text(level)
        main(["--project", str(counted), "--no-quarto"])
        assert (counted / "runs.log").read_text() == (counted / "slow.log").read_text() == runs
        assert shows(counted / "_book", f"The level is {level}.")
    assert not (counted / "_book/old.pdf").exists()
    assert "--no-quarto has no effect" in capsys.readouterr().out


def test_a_plain_quarto_render_does_the_same(counted, needs_quarto):
    config = yaml.safe_load((ROOT / "_quarto.yml").read_text())
    config |= yaml.safe_load((counted / "_quarto.yml").read_text())
    (counted / "_quarto.yml").write_text(yaml.safe_dump(config, sort_keys=False))
    shutil.copytree(EXTENSION, counted / "_extensions/idmbook")
    for name in ["pyproject.toml", "README.md", "LICENSE", "_environment"]:
        shutil.copy(ROOT / name, counted)
    plot = "import matplotlib.pyplot as plt\nplt.plot([0, 1])\nplt.show()"
    append(counted / "chapters/first.qmd", f"\n```{{python}}\n{plot}\n```\n")
    variables = os.environ | {"QUARTO_PYTHON": sys.executable}
    done = subprocess.run(
        [needs_quarto, "render"], cwd=counted, env=variables, capture_output=True, text=True
    )
    assert done.returncode == 0 and "warn" not in done.stderr.lower(), done.stderr
    assert (counted / "runs.log").read_text() == "x"
    assert shows(counted / "_book", "The level is low.")
    assert len(list(counted.glob("_book/chapters/first_files/figure-html/*.svg"))) == 1


def test_a_preview_keeps_its_number_and_forgives_the_other_pages(project, tmp_path):
    append(project / "chapters/first.qmd", "\n```{python}\n1 / 0\n```\n")
    append(project / "chapters/second.qmd", "\n## Part\n\nSee @eq-unwritten.\n")
    main(["--project", str(project), "--only", "chapters/second.qmd", "--output", str(tmp_path)])
    html = (tmp_path / "chapters/second.html").read_text(encoding="utf-8")
    assert "?eq-unwritten" in html and 'data-number="2.1"' in html
    assert "2.1 Part See ?@eq-unwritten" in printed(tmp_path / "small.pdf")
    assert (project / "index.qmd").exists() and not (tmp_path / "chapters/first.html").exists()


def test_a_preview_of_the_slides_alone(project):
    (project / "slides").mkdir()
    (project / "slides/lecture.qmd").write_text(
        '---\ntitle: "A"\nsubtitle: "B"\n---\n\n## One\n\nText.'
    )
    main(["--project", str(project), "--only", "slides/lecture.qmd"])
    assert "One Text." in printed(project / "_build/lecture.pdf")
    assert (project / "_build/lecture.pptx").exists()


def test_pages_use_the_package_beside_them_and_name_its_fault(project):
    (project / "idmbook").mkdir()
    (project / "idmbook/__init__.py").write_text("raise ValueError('half written')")
    append(project / "chapters/first.qmd", "\n```{python}\nimport idmbook\n```\n")
    with pytest.raises(SystemExit, match=r"(?s)^chapters/first.qmd:4: .*ValueError: half written"):
        main(["--project", str(project)])


# The text starts on line 3 of its page.
FAULTS = {
    "assert": (
        "```{python}\n#| include: false\nx = 1\nassert x > 2, 'too low'\n```",
        ":6: .*too low",
    ),
    "inline result": ("`{python} missing`\n\n```{python}\n1\n```", ": .*NameError"),
    "reference": ("One\nsee @fig-nowhere.", ":4: unknown reference @fig-nowhere"),
    "citation": ("As in @dated and\n[@nobody].", ":4: unknown reference @nobody"),
    "link": ("[here](missing.qmd)", ": .*missing.qmd"),
    "maths": ("$\\nonsense{x}$", ": .*nonsense"),
}


@pytest.mark.parametrize(("text", "message"), FAULTS.values(), ids=FAULTS)
def test_a_fault_is_named_and_leaves_the_last_book(project, text, message):
    (project / "_book").mkdir()
    (project / "_book/index.html").write_text("good")
    append(project / "chapters/extra.qmd", f"\n{text}\n")
    with pytest.raises(SystemExit, match=f"(?s)^chapters/extra.qmd{message}"):
        main(["--project", str(project)])
    assert [path.read_text() for path in (project / "_book").iterdir()] == ["good"]


def test_a_formula_that_is_too_wide_for_the_pdf_is_named(project):
    append(project / "chapters/extra.qmd", "\n## Sums\n\n$$" + " + ".join(["x^2"] * 60) + "$$\n")
    with pytest.raises(SystemExit, match=r"formula is too wide.*Sums"):
        main(["--project", str(project), "--only", "chapters/extra.qmd"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("![](../_book/figures/fig-nowhere.png)", ":8: the book has no figure"),
        ("See @sec-first.", ":8: slides cannot"),
        ("Another line.\n\n" * 12, ": .*too full.*Crowded"),
    ],
    ids=["figure", "reference", "overflow"],
)
def test_a_fault_in_the_slides(project, text, message):
    (project / "slides").mkdir()
    header = '---\ntitle: "A"\nsubtitle: "B"\n---\n\n'
    (project / "slides/lecture.qmd").write_text(f"{header}## Crowded\n\n{text}")
    with pytest.raises(SystemExit, match=f"(?s)^slides/lecture.qmd{message}"):
        main(["--project", str(project), "--only", "slides/lecture.qmd"])
