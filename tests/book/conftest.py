"""The built book. Set BUILT_BOOK to a folder to test that build instead of making a new one."""

import os
import shutil
from dataclasses import dataclass
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread

import pytest
from playwright.sync_api import sync_playwright

from tools import outline
from tools.build import build
from tools.edition import ROOT


@dataclass(frozen=True)
class Built:
    book: outline.Book
    folder: Path

    def url(self, name):
        return (self.folder / f"{name}.html").as_uri()


def built_afresh(root, tmp_path_factory):
    built = Built(outline.load(root), tmp_path_factory.mktemp("book"))
    build(built.book, built.folder)
    return built


@pytest.fixture(scope="session")
def real(needs_quarto, tmp_path_factory):
    if folder := os.environ.get("BUILT_BOOK"):
        return Built(outline.load(ROOT), Path(folder).resolve())
    return built_afresh(ROOT, tmp_path_factory)


@pytest.fixture(scope="session")
def trial(needs_quarto, tmp_path_factory):
    root = shutil.copytree(Path(__file__).parent / "trial", tmp_path_factory.mktemp("a") / "trial")
    return built_afresh(root, tmp_path_factory)


@pytest.fixture(scope="session", params=["trial", "real"])
def built(request):
    """The real book, and the trial book with its deliberately awkward contents."""
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="module")
def served(real):
    """The address of the real book on a server like that of `make serve`."""
    handler = partial(SimpleHTTPRequestHandler, directory=real.folder)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture(scope="module")
def browser(leave_out):
    names = [os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    path = next(filter(None, map(shutil.which, names)), None)
    if not path:
        leave_out("The tests in a browser were left out.\nInstall chromium, or set CHROMIUM.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)
