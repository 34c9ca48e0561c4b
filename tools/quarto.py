"""Render with Quarto.

Left to itself Quarto runs every chapter once for each format, one after another. `make book`
therefore hands it pages that have already been run.
"""

import re
import shutil
import subprocess
from pathlib import Path

import yaml

from tools.outline import Book, Page
from tools.pandoc import ASSETS
from tools.source import BuildError, Line


def find() -> str | None:
    return shutil.which("quarto")


def has_tex() -> bool:
    """Whether there is a TeX on the PATH, or one from `quarto install tinytex`."""
    homes = [".TinyTeX", "Library/TinyTeX", "AppData/Roaming/TinyTeX"]
    return bool(shutil.which("lualatex")) or any((Path.home() / each).is_dir() for each in homes)


def write_page(page: Page, lines: list[Line], folder: Path) -> None:
    (folder / page.source).write_text("".join(f"{line.text}\n" for line in lines), encoding="utf-8")


def render(command: str, book: Book, folder: Path) -> Path:
    """Render the pages that have been written to `folder`, and say where the result is."""
    config = {key: value for key, value in book.config.items() if key != "jupyter"}
    config["project"] = {"type": "book", "output-dir": "_book"}
    (folder / "_quarto.yml").write_text(yaml.safe_dump(config, sort_keys=False), encoding="utf-8")
    shutil.copy(book.root / config["bibliography"], folder / config["bibliography"])
    shutil.copytree(ASSETS, folder / "tools/assets", dirs_exist_ok=True)

    def succeeds(*options: str) -> bool:
        return not subprocess.run([command, "render", *options], cwd=folder, check=False).returncode

    if has_tex():
        if succeeds():
            return _with_all_references(folder / "_book")
        # Most often the TeX installation lacks a package, which need not cost the reader the book.
        print("Quarto failed. Trying its HTML alone; the PDF will be set with typst.", flush=True)
    if not succeeds("--to", "html"):
        raise BuildError("Quarto failed. To build without it: python -m tools.build --no-quarto")
    return _with_all_references(folder / "_book")


def _with_all_references(site: Path) -> Path:
    """Quarto only warns of a reference that it cannot resolve."""
    for page in sorted(site.rglob("*.html")):
        if lost := re.search(r'quarto-unresolved-ref">([^<]*)', page.read_text(encoding="utf-8")):
            source = page.relative_to(site).with_suffix(".qmd").as_posix()
            raise BuildError(f"{source}: Quarto could not resolve the reference {lost[1]}")
    return site
