"""Find or install Quarto, and run it on a copy of the book's sources."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import yaml

from tools import edition
from tools.edition import ROOT
from tools.source import BuildError

# tools/results.py relies on how this series stores results, so no other series will do.
VERSION = "1.9.38"
_HOME, _LAUNCHER = ROOT / ".venv/quarto", ROOT / ".venv/bin/quarto"
# conda-forge's Quarto needs its environment's variables, one of which has a wrong path.
_SCRIPT = """#!/bin/sh
export CONDA_PREFIX={}
for script in "$CONDA_PREFIX"/etc/conda/activate.d/*.sh; do . "$script"; done
export QUARTO_DENO_DOM="$DENO_DOM_PLUGIN"
exec "$CONDA_PREFIX/bin/quarto" "$@"
"""
_MISSING = f"""The book needs Quarto {VERSION} or a later 1.9, and none could be found or installed.
Install it from https://quarto.org and put it on the PATH, or install micromamba, mamba or conda,
with which the build fetches it. Then run `make book` again."""
_NOT_SOURCES = [".*", "__pycache__", "_book", "_build", "_render", "_freeze", "*_files", "venv"]
_NOT_SOURCES += ["site_libs", "*.quarto_ipynb*"]


@cache
def find() -> str:
    """The command of a suitable Quarto, which is installed if there is none."""
    if found := _suitable():
        return found
    refusals = []
    for source, command in _installers():
        print(f"Installing Quarto {VERSION} from {source}", flush=True)
        done = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace")
        if source == "conda-forge" and not done.returncode:
            _LAUNCHER.parent.mkdir(exist_ok=True)
            _LAUNCHER.write_text(_SCRIPT.format(shlex.quote(str(_HOME))), encoding="utf-8")
            _LAUNCHER.chmod(0o755)
        if found := _suitable():
            return found
        refusals += [f"From {source}: {line}" for line in done.stderr.strip().splitlines()[-1:]]
    raise BuildError("\n".join([_MISSING, *refusals]))


def _suitable() -> str | None:
    series, _, patch = VERSION.rpartition(".")
    # Quarto tells its own scripts where it is.
    folders = [
        os.environ.get("QUARTO_BIN_PATH"),
        None,
        _LAUNCHER.parent,
        sysconfig.get_path("scripts"),
    ]
    for command in filter(None, (shutil.which("quarto", path=folder) for folder in folders)):
        with suppress(OSError, ValueError, subprocess.CalledProcessError):
            version = subprocess.check_output(
                [command, "--version"], text=True, stderr=subprocess.STDOUT
            )
            if int(version.removeprefix(f"{series}.")) >= int(patch):
                # A Quarto that lacks its variables still knows its version.
                subprocess.run([command, "typst", "--version"], capture_output=True, check=True)
                return command
    return None


def _installers() -> Iterator[tuple[str, list[str]]]:
    conda = next(filter(None, map(shutil.which, ["micromamba", "mamba", "conda"])), None)
    if conda and os.name == "posix":
        create = [conda, "create", "--yes", "--prefix", str(_HOME), f"quarto={VERSION}"]
        yield "conda-forge", [*create, "--override-channels", "--channel", "conda-forge"]
    # Only into a virtual environment, never among the machine's own packages.
    if sys.prefix != sys.base_prefix:
        yield "PyPI", [sys.executable, "-m", "pip", "install", f"quarto-cli=={VERSION}"]


@contextmanager
def copy_of(root: Path, config: dict[str, Any]) -> Iterator[Path]:
    """The sources under another configuration. Two runs of Quarto cannot share a folder."""
    with TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        copy = Path(scratch).resolve() / "book"
        shutil.copytree(
            root, copy, ignore=shutil.ignore_patterns(*_NOT_SOURCES), ignore_dangling_symlinks=True
        )
        shutil.copytree(edition.EXTENSION, copy / "_extensions/idmbook", dirs_exist_ok=True)
        for name in ["_environment", "CITATION.cff"]:
            if not (copy / name).exists():
                shutil.copy(ROOT / name, copy)
        edition.write_fonts(copy / "_extensions/idmbook/fonts")
        (copy / "_quarto.yml").write_text(yaml.safe_dump(config, sort_keys=False), encoding="utf-8")
        yield copy


def render(
    folder: Path, options: list[str], report: Callable[[str], None], **variables: str
) -> tuple[bool, str]:
    """Whether `quarto render` succeeded, and what it said. Each line is also given to `report`."""
    # Quarto's variables for a script that it runs would mislead the Quarto that the script starts.
    variables |= {
        k: v for k, v in os.environ.items() if not k.startswith(("QUARTO_PROJECT_", *variables))
    }
    variables |= {"QUARTO_PYTHON": sys.executable, "NO_COLOR": "1"}
    lines = []
    with subprocess.Popen(
        [find(), "render", *options],
        cwd=folder,
        env=variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
    ) as process:
        for line in process.stdout or []:
            lines.append(re.sub(r"\x1b\[[\d;]*m", "", line).replace(f"{folder}{os.sep}", ""))
            report(lines[-1])
    return not process.returncode, "".join(lines)


def convert(where: str, folder: Path, text: str, suffix: str, *options: str) -> bytes:
    """What Quarto's pandoc makes of some Markdown. Quarto's pipes lose text, so it gets files."""
    with TemporaryDirectory() as scratch:
        source, result = Path(scratch) / "page.md", Path(scratch) / f"page.{suffix}"
        source.write_text(text, encoding="utf-8")
        tool(where, folder, "pandoc", str(source), f"--output={result}", "-Mlang=en-GB", *options)
        return result.read_bytes()


def tool(where: str, folder: Path, name: str, *options: str) -> None:
    """Run Quarto's pandoc or typst. A warning counts as a fault."""
    done = subprocess.run(
        [*_program(name), *options], cwd=folder, capture_output=True, encoding="utf-8"
    )
    if done.returncode or done.stderr:
        raise BuildError(f"{where}: {done.stderr.strip()}")


@cache
def _program(name: str) -> list[str]:
    """conda keeps it beside Quarto, and calling it there takes half the time."""
    folder = Path(subprocess.check_output([find(), "--paths"], text=True).splitlines()[0])
    found = shutil.which(name, path=folder) if (folder.parent / "conda-meta").is_dir() else None
    return [found] if found else [find(), name]
