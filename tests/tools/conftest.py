import shutil

import pytest

from tools.edition import ROOT

CONFIG = """\
book:
  title: Small
  output-file: small
  chapters: [index.qmd, chapters/first.qmd, chapters/second.qmd]
  appendices: [chapters/extra.qmd]
"""


@pytest.fixture
def project(tmp_path):
    """A small book, whose pages hold only their titles."""
    root = tmp_path / "project"
    (root / "chapters").mkdir(parents=True)
    (root / "_quarto.yml").write_text(CONFIG)
    (root / "references.bib").write_text("@book{dated, title={A Work}, author={Writer}, year=2000}")
    (root / "index.qmd").write_text("# Preface {.unnumbered}\n\n::: {#refs}\n:::\n")
    for name in ["first", "second", "extra"]:
        (root / f"chapters/{name}.qmd").write_text(f"# {name.title()} {{#sec-{name}}}\n")
    shutil.copytree(ROOT / "tools", root / "tools")
    shutil.copy(ROOT / "CITATION.cff", root)
    return root
