"""The web edition's index, from the marks in the chapters."""

import re
from collections import Counter
from itertools import groupby

from tools.outline import Book


def listing(book: Book) -> str:
    """Each entry with links to its sections. One such as "bias: Neyman's" stands under its head."""
    entries: dict[tuple[str, ...], dict[str, str]] = {}
    for page in book.pages:
        section, marks = 0, Counter[str]()
        for line in (piece for piece in page.pieces if not piece.is_code):
            section += not line.divs and bool(re.match(r"## (?!.*\.unnumbered)", line.text))
            for entry in re.findall(r'\{index="(.+?)"\}', line.text):
                # editions.lua gives each mark this anchor.
                slug = re.sub("[^a-z0-9]+", "-", entry.lower()).strip("-")
                marks[slug] += 1
                place = f"{page.number}.{section}".removesuffix(".0") if page.number else page.title
                path = tuple(entry.split(": ", 1))
                entries.setdefault(path[:1], {})
                target = f"/{page.source}#index-{slug}-{marks[slug]}"
                entries.setdefault(path, {}).setdefault(place, f"[{place}]({target})")
    blocks = []
    order = sorted(entries, key=lambda path: [words.lower() for words in path])
    for initial, paths in groupby(order, lambda path: path[0][0].upper()):
        items = (
            f"{'  ' * (len(x) - 1)}- {', '.join([x[-1], *entries[x].values()])}" for x in paths
        )
        blocks += [f"## {initial} {{.unnumbered}}", "::: {.subjects}", "\n".join(items), ":::"]
    return "\n\n".join(blocks)
