"""Every numbered equation has a status, and the build holds the page to it."""

import json

import pypdfium2
import pytest

import idmbook
from idmbook.symbolic._printed import equations
from tools import chain, outline, proofs, statuses
from tools.build import main
from tools.edition import ROOT
from tools.source import BuildError

SQUARE = "$$\ny = (a + 1)^2.\n$$ {#eq-square}\n"
DECLARED = "eq-square: {title: A square, status: identity, source: '@dated'}"
PROOF = """\
from idmbook.symbolic import a, latex_of, prove
prove(latex_of("eq-square"), {"y": a**2 + 2 * a + 1})"""
LISTING = "from pathlib import Path\nfrom tools import outline, proofs\n"
LISTING += "print(proofs.listing(outline.load(Path.cwd()), []))"


def cell(code, option="echo: true"):
    return f"\n```{{python}}\n#| {option}\n{code}\n```\n"


def box(content):
    opening = '::: {#proof-square .callout-note .proof-box collapse="true"}'
    return f"\n{opening}\n## Check of @eq-square\nMultiply out.\n{content}:::\n"


def write(project, text, declared):
    (project / "chapters/first.qmd").write_text(f"# First\n\n{text}")
    (project / statuses.DECLARATIONS).write_text(declared)


def test_a_folded_proof_reaches_the_web_the_pdf_and_the_worksheet(needs_quarto, project):
    write(project, SQUARE + box(cell(PROOF)), DECLARED)
    (project / "chapters/extra.qmd").write_text("# Equations\n" + cell(LISTING, "output: asis"))
    main(["--project", str(project)])
    book = project / "_book"
    appendix = (book / "chapters/extra.html").read_text(encoding="utf-8")
    assert "1.1</span></a> A square.</strong> <em>Identity</em>" in appendix
    assert "Multiply out." in (book / "chapters/first.html").read_text(encoding="utf-8")

    (path,) = book.glob("*.pdf")
    pages = [page.get_textpage().get_text_range() for page in pypdfium2.PdfDocument(path)]
    (number,) = (k for k, text in enumerate(pages, 1) if "Multiply out." in text)
    assert "A square" in pages[number - 1]
    assert f"Check of Equation 1.1 on page {number}" in " ".join("".join(pages).split())

    cells = json.loads((book / "chapters/first.ipynb").read_text(encoding="utf-8"))["cells"]
    (code,) = ("".join(each["source"]) for each in cells if each["cell_type"] == "code")
    exec(code, {})
    with pytest.raises(idmbook.IdmError, match=r"Left minus right is 4\*a"):
        exec(code.replace("(a + 1)^2", "(a - 1)^2"), {})


PROVED = SQUARE + cell(PROOF)
FAULTS = {
    "no status": (PROVED, "", r"first.qmd:\d+: eq-square needs a valid entry"),
    "unknown status": (PROVED, DECLARED.replace("identity", "obvious"), "choose from proved"),
    "unknown field": (PROVED, DECLARED.replace("source", "origin"), "origin"),
    "typed premises": (PROVED, DECLARED.replace("}", ", uses: [eq-square]}"), "uses"),
    "no equation": (cell(PROOF), DECLARED, "there is no equation eq-square"),
    "twice": (SQUARE + PROVED, DECLARED, r"eq-square is also at chapters/first.qmd:\d+"),
    "no proof": (SQUARE, DECLARED, "in a visible cell"),
    "hidden": (SQUARE + cell(PROOF, "include: false"), DECLARED, "in a visible cell"),
    "folded": (SQUARE + cell(PROOF, "code-fold: true"), DECLARED, "in a visible cell"),
    "never run": (PROVED.replace("\nprove(", "\nif 0: prove("), DECLARED, "in a visible cell"),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_is_found_before_anything_runs(project, name):
    text, declared, message = FAULTS[name]
    write(project, text, declared)
    book = outline.load(project)
    with pytest.raises(BuildError, match=message):
        statuses.require(book, book.pages)


CUBE = "$$\nz = (a + 1)^3.\n$$ {#eq-cube}\n"
FROM = """\
from idmbook.symbolic import a, latex_of, premise, prove
prove(latex_of("eq-{}"), {{"{}": premise("eq-{}", "{}") {} (a + 1)}})"""
CHAIN = PROVED + CUBE + cell(FROM.format("cube", "z", "square", "y", "*"))
CIRCLE = CHAIN.replace(PROOF, FROM.format("square", "y", "cube", "z", "/"))


@pytest.fixture
def recorded(project, monkeypatch):
    def recorded(text, square, cube):
        entries = {"eq-square": square, "eq-cube": cube}
        write(project, text, json.dumps({k: {"title": k, "status": x} for k, x in entries.items()}))
        monkeypatch.chdir(project)
        equations.cache_clear()
        return chain.record(outline.load(project))

    yield recorded
    equations.cache_clear()


def test_the_record_has_what_a_proof_read(recorded):
    assert recorded(CHAIN, "assumption", "proved") == {"eq-square": [], "eq-cube": ["eq-square"]}


@pytest.mark.parametrize(
    ("text", "square", "cube", "message"),
    [
        (CHAIN, "proved", "argued", "eq-square is not proved"),
        (CHAIN, "lemma", "proved", "eq-cube is not proved"),
        (CHAIN, "argued", "proved", "eq-cube rests on what is only argued"),
        (CHAIN, "quoted", "lemma", "eq-cube rests on what is only quoted"),
        (CIRCLE, "proved", "proved", "in a circle"),
        (CHAIN.replace("import a, ", "import "), "definition", "proved", "alone"),
    ],
)
def test_the_record_must_bear_a_status_out(recorded, text, square, cube, message):
    with pytest.raises(BuildError, match=message):
        recorded(text, square, cube)


def test_a_false_equation_stops_even_a_preview(needs_quarto, project):
    write(project, SQUARE.replace("+", "-") + cell(PROOF), DECLARED)
    with pytest.raises(SystemExit, match=r"(?s)^chapters/first.qmd:10: .*Not proved"):
        main(["--project", str(project), "--only", "chapters/first.qmd"])


def test_the_appendix_lists_every_equation_with_the_function_that_computes_it():
    book = outline.load(ROOT)
    entries = proofs.listing(book, idmbook.__all__).split("**[-@")[1:]
    by_label = {entry.partition("]")[0]: entry for entry in entries}
    assert [*by_label] == [*book.equations]
    assert "Computed by `paradoxical_incidence`." in by_label["eq-paradox"]
    assert "Computed by" not in by_label["eq-differential-held"]
