"""On a web page, lead from each equation to its proof, and from a label in code to its equation."""

import re

from tools import statuses
from tools.outline import Book, Page

APPENDIX = "chapters/equations"
_NUMBER = re.compile(r'(?s)(<span id="(eq-[\w-]+)">.*?)(<span class="number">.*?</span>)')
_BLOCK = re.compile(r'(?s)<pre class="sourceCode python.*?</pre>')
_LABEL = re.compile(r'(<span class="st">(?:"|&quot;)|<code>)(eq-[\w-]+)(?="|&quot;|</code>)')


def added(book: Book, page: Page, text: str) -> str:
    """A book without the appendix of proofs has no marks."""
    if not any(each.name == APPENDIX for each in book.pages):
        return text
    declared, up = statuses.collect(book, [page]), "../" * page.name.count("/")

    def marked(found: re.Match[str]) -> str:
        status, anchor = declared[found[2]].status, found[2].replace("eq-", "proof-", 1)
        entry = f"{up}{APPENDIX}.html#{anchor}"
        links = f'<a href="{entry}" title="Its entry in the appendix">{status}</a>'
        if status in statuses.RESULTS:
            links = f'<a href="#{anchor}" title="Its proof">{status}</a>'
            links += f' <a href="{entry}" title="Its entry in the appendix">entry</a>'
        return f'{found[1]}<span class="tag">{found[3]}<span class="status">{links}</span></span>'

    def linked(found: re.Match[str]) -> str:
        if not (equation := book.equations.get(found[2])):
            return found[0]
        folder = "" if equation.page is page else f"{up}{equation.page.name}.html"
        # In a block the number is drawn by the style sheet, so that it is not copied with the code.
        number = f' data-number="{equation.number}"' * (found[1] != "<code>")
        return f'{found[1]}<a href="{folder}#{found[2]}" class="quarto-xref"{number}>{found[2]}</a>'

    return _LABEL.sub(linked, _NUMBER.sub(marked, _anchored(book, page, text)))


def _anchored(book: Book, page: Page, text: str) -> str:
    """A proof in a box has an anchor already. One in the text gets the same."""

    def anchored(block: re.Match[str]) -> str:
        code = re.sub("<[^>]*>", "", block[0]).replace("&quot;", '"')
        labels = (x for x in statuses.PROOF.findall(code) if book.equations[x].page is page)
        anchors = (f'id="{label.replace("eq-", "proof-", 1)}"' for label in labels)
        return "".join(f"<span {x}></span>" for x in anchors if x not in text) + block[0]

    return _BLOCK.sub(anchored, text)
