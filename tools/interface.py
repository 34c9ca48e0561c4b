"""Fail if a program written against a released commit would no longer run."""

import importlib
import json
import multiprocessing
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, cast

import griffe
from typer.main import get_command
from typer.testing import CliRunner

ROOT = Path(__file__).parent.parent
RELEASES = ("6e1f519", "0c6c24c", "fa00e3a")
# Their constructors take private arguments: only the package makes them.
_RESULTS = ("Fit", "Bootstrap", "Refits", "Population")
_DANES = "danish_diabetes.csv --column cases=diseased_years --column non_cases=healthy_years"
_DEATHS = "danish_diabetes.csv,year=2007,sex=F,deaths=healthy_deaths,exposure=healthy_years"
# A model's start is 0 by default, as ever, unless a fit has given the model another.
_SAME_DEFAULTS = r"IllnessDeath\..*start_(age|prevalence).* 0 -> None"
# Between them, these give every kind of key and column that the command writes.
_RUNS = (
    "fit coal_miners.csv --start-age 20",
    f"fit coal_miners.csv --start-age 20 --mortality-ratio 2 --mortality-general {_DEATHS}",
    "fit diabetes_women.csv --route prevalence --formula time+s(age)",
    f"fit {_DANES} --where year=2007 --by sex --route prevalence",
    f"fit {_DANES} --formula sex+time+age --route prevalence",
    "read diabetes_women.csv",
    f"read {_DANES} --by sex",
    f"read {_DEATHS}",
)


def python_breaks(old_folder: Path, new_folder: Path) -> list[str]:
    old, new = (
        cast(griffe.Module, griffe.load("idmbook", search_paths=[folder], try_relative_path=False))
        for folder in (old_folder, new_folder)
    )
    for package in (old, new):
        # The names are exported lazily from a stub, which griffe does not take for an export.
        for name, member in package.members.items():
            member.public = not name.startswith("_") and name != "lazy_loader"
        for name in _RESULTS:
            if name in package.members:
                package[name].final_target.members.pop("__init__", None)
    # A constant or a field may be written differently and yet be the same to its users.
    harmless = griffe.BreakageKind.ATTRIBUTE_CHANGED_VALUE
    found = griffe.find_breaking_changes(old, new)
    lines = [breakage.explain() for breakage in found if breakage.kind is not harmless]
    return [line for line in lines if not re.search(_SAME_DEFAULTS, line)]


def command_interface(folder: Path) -> set[str]:
    """The flags, JSON keys and CSV columns of the command in this folder, found by running it."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh_python:
        return fresh_python.submit(_command_interface, folder).result()


def _command_interface(folder: Path) -> set[str]:
    sys.path.insert(0, str(folder))
    app, found = importlib.import_module("idmbook._cli").app, set()

    def invoke(*words: str) -> Any:
        return CliRunner().invoke(app, words)

    for name, command in cast(Any, get_command(app)).commands.items():
        for option in command.params:
            values = 0 if getattr(option, "is_flag", False) else option.nargs
            for flag in option.opts + option.secondary_opts:
                found.add(f"{name} {flag} with {values} values" + ", repeatable" * option.multiple)
        for flag, choices in re.findall(r"(--\S+) <(\S+)>", invoke(name, "--help").stdout):
            found |= {f"{name} {flag} {choice}" for choice in choices.split("|")}
    for run in _RUNS:
        words = [str(ROOT / "data" / word) if ".csv" in word else word for word in run.split()]
        as_json, as_csv = (invoke(*words, "--format", form) for form in ("json", "csv"))
        if as_json.exit_code < 2 and as_json.stdout:  # an early release lacks some commands
            found |= {f"{run}: the key {key}" for key in _keys(json.loads(as_json.stdout))}
            columns = as_csv.stdout.partition("\n")[0].split(",")
            found |= {f"{run}: {name} as column {k}" for k, name in enumerate(columns, 1)}
    return found


def _keys(value: Any, path: str = "") -> Iterator[str]:
    if isinstance(value, list):
        for item in value:
            yield from _keys(item, f"{path}[]")
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from _keys(item, f"{path}.{key}")


def unpack(release: str, folder: Path) -> Path:
    archive = folder / f"{release}.tar"
    subprocess.run(["git", "archive", "-o", archive, release, "idmbook"], cwd=ROOT, check=True)
    shutil.unpack_archive(archive, folder / release)
    return folder / release


def breaks(new: Path) -> list[str]:
    found, offered = [], command_interface(new)
    with tempfile.TemporaryDirectory() as scratch:
        for release in RELEASES:
            old = unpack(release, Path(scratch))
            lost = [f"{entry} is lost" for entry in sorted(command_interface(old) - offered)]
            found += [f"Against {release}: {line}" for line in python_breaks(old, new) + lost]
    return found


if __name__ == "__main__":
    found = breaks(ROOT)
    print("\n".join(found) or f"The interface of {', '.join(RELEASES)} is kept.")
    sys.exit(bool(found))
