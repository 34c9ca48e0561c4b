"""Check the pages that Quarto has written, and add what needs to know the whole book."""

import json
import re
import shutil
from html import escape
from pathlib import Path
from typing import Any

from tools import edition, marks, prover
from tools.outline import Book, Page
from tools.reference import anchors
from tools.source import BuildError

_KINDS = {"eq": "Equation", "fig": "Figure", "tbl": "Table", "exr": "Exercise", "sec": "Section"}
_KINDS |= {"thm": "Theorem", "def": "Definition", "exm": "Example", "lst": "Listing", "nte": "Note"}
_NOTEBOOK = """<div class="notebook-link">
<a href="{}.ipynb" download>Download this chapter as a notebook</a></div>"""
_BROKEN = re.compile(r'quarto-unresolved-ref">\??([^<]*)|biblioref"><strong>([^<]*)\?<')
_SECTION_LINK = re.compile(
    r'(<a href="[./]*([^"#]*?)(?:\.html)?#?([\w-]*)" class="quarto-xref">)<span>.*?</a>'
)
# Links and headings are matched too, so that the code within them is left alone.
_CODE = re.compile(
    r'(?s)<a .*?</a>|<span id="api-.*?</span>|<(h\d|summary)\b.*?</\1>'
    r"|<code>(?:idm\.)?([\w.]+)(?:\([^<]*\))?</code>"
)
_CALL = re.compile(
    r"\bidm\.((?:datasets\.)?\w+)|(?<![\w.])(prove|premise|check|along|solve_along)(?=\()"
)


def numbers(project: Path) -> dict[str, str]:
    """The name of each label, such as "Figure 2.1", from the index of Quarto's last run."""
    names: dict[str, str] = {}
    for path in (path for path in (project / ".quarto/xref").glob("*") if path.name != "INDEX"):
        index = json.loads(path.read_text(encoding="utf-8"))
        is_appendix = bool(index.get("options", {}).get("chapters-alpha"))
        # A part of a figure has a parent, and is named after it.
        for entry in sorted(index["entries"], key=lambda entry: "parent" in entry):
            label, order, parent = entry["key"], entry["order"], entry.get("parent")
            if parent:
                names[label] = f"{names[parent]} ({_letter(order['number']).lower()})"
            else:
                names[label] = _name(label.partition("-")[0], order, is_appendix)
    return names


def _name(prefix: str, order: dict[str, Any], is_appendix: bool) -> str:
    chapter, *sections = order["section"]
    steps = sections if prefix == "sec" else [order["number"]]
    whole = "Appendix" if is_appendix else "Chapter"
    number = filter(None, [_letter(chapter) if is_appendix else chapter, *steps])
    kind = _KINDS.get(prefix, prefix) if any(steps) else whole
    return f"{kind}\u00a0{'.'.join(map(str, number))}"


def _letter(number: int) -> str:
    return chr(ord("A") + number - 1)


def finish(book: Book, site: Path, names: dict[str, str], is_whole: bool) -> None:
    """In a preview, which is not whole, a reference to another page may be unknown."""
    edition.write_fonts(site / "tools/assets/fonts")
    shutil.copy(edition.EXTENSION / "cover.svg", site / "tools/assets")
    _add_spellings(site / "search.json")
    can_prove = prover.write(book, site)
    for page in book.pages:
        path = site / f"{page.name}.html"
        if not path.exists() or 'class="imprint"' in (html := path.read_text(encoding="utf-8")):
            continue
        if is_whole and (broken := _BROKEN.search(html)):
            label = f"@{broken[1] or broken[2]}"
            where = next((x.where for x in page.pieces if label in x.text), page.source)
            raise BuildError(f"{where}: unknown reference {label}")
        head, opening, rest = html.partition("<main ")
        text, closing, foot = rest.partition("</main>")
        head, text = _with_head(page, head, text), _with_furniture(page, text)
        text = marks.added(book, page, text)
        if can_prove and prover.is_wanted(page):
            script = f"{'../' * page.name.count('/')}{prover.FOLDER}/proofs.js"
            head = head.replace("</head>", f'<script defer src="{script}"></script></head>')
        if not page.number:
            text = _SECTION_LINK.sub(lambda link: _numbered(book, names, link), text)
        path.write_text(
            head + opening + _linked(book, page, text) + closing + foot, encoding="utf-8"
        )


def _add_spellings(index: Path) -> None:
    """Quarto's search does not know that Voss is Voß."""
    if index.exists():
        text = re.sub(
            r"([A-Z][a-z]+)ß\b(?! \(\1ss)", r"\1ß (\1ss)", index.read_text(encoding="utf-8")
        )
        index.write_text(text, encoding="utf-8")


def _with_head(page: Page, head: str, text: str) -> str:
    # For any output in HTML Quarto loads libraries from other hosts, which only scripts can need.
    if "<script" not in text:
        head = re.sub(
            r"""<script (src="https://cdn|[^>]*>define\('jquery').*?</script>""", "", head
        )
    # From disk, a link to the folder would show its files.
    head = re.sub(r'href="(\.\.?/)"', r'href="\1index.html"', head)
    icon = f'<link rel="icon" href="{"../" * page.name.count("/")}tools/assets/cover.svg">'
    return head.replace("</head>", f"{icon}</head>")


def _with_furniture(page: Page, text: str) -> str:
    text = re.sub(
        r"(<figcaption[^>]*>\s*)(\w+&nbsp;[\w.]+):", r'\1<span class="name">\2.</span>', text
    )
    text = re.sub(
        r'(<h1 class="title">(?:<span [^>]*>)?)Appendix (\w) ',
        r'\1<span class="chapter-number">\2</span> ',
        text,
    )
    # Quarto drops the anchor of a title that has no label.
    anchor = re.sub(r"[^\w.-]+", "-", page.title.lower())
    if "#" not in page.attributes and f'id="{anchor}"' not in text:
        text = text.replace('<h1 class="title">', f'<h1 class="title" id="{anchor}">', 1)
    if page.has_notebook:
        text = text.replace("</header>", "</header>" + _NOTEBOOK.format(Path(page.name).name), 1)
    return f'{text}<p class="imprint">{escape(edition.IMPRINT)}</p>'


def _numbered(book: Book, names: dict[str, str], link: re.Match[str]) -> str:
    """On a page without a number, Quarto writes a chapter's title in place of "Chapter 6"."""
    titles = (page.attributes for page in book.pages if Path(page.name).name == Path(link[2]).name)
    label = link[3] or "".join(re.findall(r"#([\w-]+)", "".join(titles)))
    return (
        f"{link[1]}{names[label]}</a>" if label.startswith("sec-") and label in names else link[0]
    )


def _linked(book: Book, page: Page, text: str) -> str:
    """Link the package's names, in the prose and in Python code, to their entries."""
    if not any(each.name == "chapters/package" for each in book.pages):
        return text

    def link(name: str | None, words: str) -> str:
        target = f"{'../' * page.name.count('/')}chapters/package.html#{anchors().get(name or '')}"
        return f'<a href="{target}">{words}</a>' if name in anchors() else words

    def in_block(block: re.Match[str]) -> str:
        return _CALL.sub(lambda call: link(call[1] or call[2], call[0]), block[0])

    text = _CODE.sub(lambda code: link(code[2], code[0]), text)
    return re.sub(r'(?s)<code class="sourceCode python">.*?</code>', in_block, text)
