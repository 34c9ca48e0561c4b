"""Finding and installing Quarto, with shell scripts in place of the programs."""

import os
import subprocess
import sys

import pytest

from tools import quarto
from tools.source import BuildError

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the stand-ins are shell scripts")

# This one's Quarto works only with the variable that its environment sets.
CONDA = f"""
/bin/mkdir -p "$4/bin" "$4/etc/conda/activate.d"
echo 'export READY={quarto.VERSION}' > "$4/etc/conda/activate.d/quarto.sh"
printf '#!/bin/sh\\necho $READY' > "$4/bin/quarto"; /bin/chmod +x "$4/bin/quarto"
"""


@pytest.fixture
def program(tmp_path, monkeypatch):
    """Put a program on an otherwise empty PATH. The stand-in for pip fails."""

    def program(name, script):
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
        return str(tmp_path / name)

    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(sys, "executable", program("python", "exit 1"))
    monkeypatch.setattr(quarto.sysconfig, "get_path", lambda _: os.devnull)
    monkeypatch.setattr(quarto, "_HOME", tmp_path / "a b/quarto")
    monkeypatch.setattr(quarto, "_LAUNCHER", tmp_path / "a b/bin/quarto")
    return program


def test_a_suitable_quarto_on_the_path_is_taken(program):
    assert program("quarto", "echo 1.9.99") == quarto.find.__wrapped__()


@pytest.mark.parametrize("script", ["echo 1.7.31", "echo 1.9.2", 'echo 1.9.38; [ "$1" != typst ]'])
def test_another_is_installed_if_that_one_is_old_or_broken(program, script):
    program("quarto", script)
    program("conda", CONDA)
    command = quarto.find.__wrapped__()
    assert "a b" in command
    assert subprocess.check_output([command], text=True).strip() == quarto.VERSION


def test_without_any_the_message_says_how_to_get_it(program):
    program("mamba", "echo 'no route to the channel' >&2; exit 1")
    with pytest.raises(BuildError, match=r"(?s)quarto\.org.*micromamba.*no route to the channel"):
        quarto.find.__wrapped__()
