"""Stored results go when anything that they rest on changes, and only then."""

import pytest

from tools import outline, results

PAGES = {
    "first": "# First\n\n$$x = 1$$ {#eq-one}\n\n{{< include _part.qmd >}}\n\n```{python}\n1\n```\n",
    "second": '# Second\n\n```{python}\nlatex_of("eq-one")\n```\n',
    "extra": "# Extra\n\n```{python}\nfrom tools import outline\n```\n",
}
CHANGES = [
    ("README.md", "a", "b", "extra first second"),
    ("idmbook/rates.py", "a", "b", ""),
    ("data/table.csv", "a", "b", ""),
    ("chapters/beside.csv", "a", "b", ""),
    ("_quarto.yml", "book:", "fig-width: 3\nbook:", ""),
    ("_quarto.yml", "book:", "toc-depth: 3\nbook:", "first second"),
    ("chapters/equations.yml", "a", "b", "first second"),
    ("chapters/_part.qmd", "a", "b", "second"),
    ("chapters/first.qmd", "First", "Former", "second"),
    ("chapters/first.qmd", "x = 1", "x = 2", ""),
    ("chapters/second.qmd", "Second", "Latter", "first"),
]


@pytest.mark.parametrize(("name", "old", "new", "kept"), CHANGES)
def test_what_a_change_discards(project, name, old, new, kept):
    for page, text in PAGES.items():
        (project / f"chapters/{page}.qmd").write_text(text)
    for path in (project / name, project / "chapters/_part.qmd"):
        if not path.exists():
            path.parent.mkdir(exist_ok=True)
            path.write_text("a")
    results.discard_stale(outline.load(project))
    for page in PAGES:
        (project / f"_freeze/chapters/{page}/result").mkdir(parents=True)
    (project / name).write_text((project / name).read_text().replace(old, new))
    results.discard_stale(outline.load(project))
    assert sorted(path.parent.name for path in project.glob("_freeze/*/*/result")) == kept.split()
