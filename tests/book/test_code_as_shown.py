"""What a reader copies from a web page runs, with the wheel and nothing of the checkout."""

import html
import json
import os
import re
import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from zipfile import ZipFile

import pytest

from tools import outline, statuses
from tools.edition import ROOT, WHEEL
from tools.results import AT_ONCE

PAGES = outline.load(ROOT).pages
CHAPTERS = [page.name for page in PAGES if page.has_notebook]
# Without `site`, Python does not follow the file that leads it to the checkout.
RUN = """
import importlib.util, json, sys
wheel, libraries, blocks, is_shared = json.load(sys.stdin)
sys.path[:0] = [wheel, *libraries]
assert not importlib.util.find_spec("tools")
names = {"__name__": "__main__"}
for number, block in enumerate(blocks, 1):
    exec(compile(block, f"block {number}: {block[:60]!r}", "exec"), names if is_shared else {})
"""


def shown_code(real, name):
    text = (real.folder / f"{name}.html").read_text(encoding="utf-8")
    blocks = re.findall(r'(?s)<code class="sourceCode python">(.*?)</code>', text)
    return [html.unescape(re.sub("<[^>]*>", "", block)) for block in blocks]


@pytest.fixture(scope="module")
def run(real, tmp_path_factory):
    wheel = tmp_path_factory.mktemp("wheel")
    ZipFile(real.folder / WHEEL).extractall(wheel)
    libraries = [sysconfig.get_path(kind) for kind in ("purelib", "platlib")]

    def run(blocks, is_shared, folder):
        return subprocess.run(
            [sys.executable, "-I", "-S", "-c", RUN],
            input=json.dumps([str(wheel), libraries, blocks, is_shared]),
            cwd=folder,
            env=os.environ | {"MPLBACKEND": "agg", "OPENBLAS_NUM_THREADS": "1"},
            capture_output=True,
            text=True,
        )

    return run


@pytest.fixture(scope="module")
def runs(real, run, tmp_path_factory):
    with ThreadPoolExecutor(AT_ONCE) as pool:
        return {
            name: pool.submit(run, shown_code(real, name), True, tmp_path_factory.mktemp("reader"))
            for name in CHAPTERS
        }


@pytest.mark.parametrize("name", CHAPTERS)
def test_a_chapters_code_runs_in_order(real, runs, name):
    assert len(shown_code(real, name)) > 3
    done = runs[name].result()
    assert done.returncode == 0, done.stderr[-1500:]


def test_each_proof_runs_by_itself(real, run, tmp_path):
    blocks = [block for page in PAGES for block in shown_code(real, page.name)]
    proofs = {x for x in blocks if re.search(r"(?m)^prove\((?!formula)", x)}
    assert proofs >= {x.code for page in PAGES for x in page.cells if statuses.is_proof(x)}
    done = run(sorted(proofs), False, tmp_path)
    assert done.returncode == 0, done.stderr[-1500:]
