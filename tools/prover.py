"""Put Python for the browser beside the web pages, so that a reader can run the proofs there."""

import json
import shutil
import subprocess
import tarfile
from base64 import b64encode
from functools import cache
from hashlib import sha512
from importlib.metadata import distribution
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZIP_DEFLATED, ZipFile

from tools import statuses
from tools.edition import ROOT
from tools.equation import printed
from tools.outline import Book, Page
from tools.source import BuildError

FOLDER = "tools/assets/prover"
_CACHE = ROOT / ".venv/npm"
# Each package with npm's hash of it, and the files that are served. Temml sets LaTeX as MathML.
_PACKAGES = {
    "pyodide@314.0.8": (
        "74Wq1kXOC+CCEzAfxuRAO701nAcCMLjf8NrwvWpu8S41dVMXwXmLQ05dYB+F4e46AdnGo0oq7YHSVUpHsoarLQ==",
        "pyodide.mjs pyodide.asm.mjs pyodide.asm.wasm pyodide-lock.json python_stdlib.zip",
    ),
    "temml@0.14.0": (
        "tz1LW/5IZpThK8c7ZpdTSH/n56eAj+ThirLieErtKxYC3EKCIiB4sKdRUehAgH+fQmvIKqMfP3gqTLBdLpy9zw==",
        "dist/temml.mjs LICENSE",
    ),
}
_LIBRARIES = ["sympy", "mpmath", "lazy_loader"]
_OURS = ["idmbook/__init__.py*", "idmbook/_errors.py", "idmbook/symbolic/*.py"]


def is_wanted(page: Page) -> bool:
    """The appendix of proofs repeats those of the chapters."""
    return any(statuses.is_proof(x) or "proofs.listing" in x.code for x in page.cells)


def write(book: Book, site: Path) -> bool:
    """Whether the proofs can be run."""
    if not any(map(is_wanted, book.pages)) or not _fetched():
        return False
    folder = site / FOLDER
    shutil.copytree(ROOT / "tools/browser", folder, dirs_exist_ok=True)
    for package in _PACKAGES:
        shutil.copytree(_CACHE / package, folder / package.partition("@")[0], dirs_exist_ok=True)
    shutil.copy(_libraries(), folder / "libraries.zip")
    with ZipFile(folder / "idmbook.zip", "w", ZIP_DEFLATED) as archive:
        for path in (path for pattern in _OURS for path in ROOT.glob(pattern)):
            archive.write(path, path.relative_to(ROOT))
    (folder / "equations.json").write_text(json.dumps(printed(book.root)), encoding="utf-8")
    return True


@cache
def _fetched() -> bool:
    npm = shutil.which("npm")
    for package in (each for each in _PACKAGES if not (_CACHE / each).exists()):
        if reason := _fetch(npm, package) if npm else "npm is missing":
            print(f"The web pages get no buttons to run the proofs: {reason}.", flush=True)
            return False
    return True


def _fetch(npm: str, package: str) -> str:
    """Why the package could not be had, or nothing. `npm pack` runs none of its scripts."""
    print(f"Fetching {package} with npm", flush=True)
    digest, names = _PACKAGES[package]
    _CACHE.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=_CACHE) as scratch:
        done = subprocess.run([npm, "pack", package], cwd=scratch, capture_output=True)
        if done.returncode:
            return f"`npm pack {package}` failed"
        (path,), unpacked = Path(scratch).glob("*.tgz"), Path(scratch) / "unpacked"
        if b64encode(sha512(path.read_bytes()).digest()).decode() != digest:
            raise BuildError(f"tools/prover.py: npm's {package} is not the one that is pinned")
        unpacked.mkdir()
        with tarfile.open(path) as archive:
            for name in names.split():
                if content := archive.extractfile(f"package/{name}"):
                    (unpacked / Path(name).name).write_bytes(content.read())
        unpacked.rename(_CACHE / package)
    return ""


def _libraries() -> Path:
    """The libraries that are installed here, with their licences and without their tests."""
    installed = [distribution(name) for name in _LIBRARIES]
    path = _CACHE / f"libraries-{'-'.join(each.version for each in installed)}.zip"
    if not path.exists():
        with ZipFile(unfinished := path.with_suffix(".part"), "w", ZIP_DEFLATED) as archive:
            for file in (file for each in installed for file in each.files or []):
                is_needed = file.suffix == ".py" and not {"tests", "benchmarks", ".."} & {
                    *file.parts
                }
                if is_needed or "LICENSE" in file.name:
                    archive.write(file.locate(), str(file))
        unfinished.rename(path)
    return path
