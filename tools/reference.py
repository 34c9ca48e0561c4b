"""The package reference as Markdown, from numpy-style docstrings and the command line's help."""

import inspect
import os
import re
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, cached_property
from importlib import import_module
from types import ModuleType
from typing import Any

from tools import outline
from tools.edition import ROOT

_WIDTH = 79
# How a docstring names one of the book's equations or chapters.
LABEL = re.compile(r"(?<![\w-])(?:eq|sec)-[a-z]+(?:-[a-z]+)*")


def by_task(module: ModuleType, prefix: str, tasks: Mapping[str, str]) -> str:
    """A section for each task, with a table of its names and then their entries.

    `tasks` gives the names of each, between spaces. Names that it lacks go under "Other names".
    """
    public = dict(_public(module))
    groups = {task: names.split() for task, names in tasks.items()}
    listed = [name for names in groups.values() for name in names]
    if wrong := {name for name in listed if name not in public or listed.count(name) > 1}:
        raise ValueError(f"Not public, or listed twice: {', '.join(sorted(wrong))}")
    if others := [name for name in public if name not in listed]:
        groups["Other names"] = others
    blocks = []
    for task, names in groups.items():
        rows = [f"| [`{x}`](#{_anchor(module, x)}) | {_summary(public[x])} |" for x in names]
        table = "\n".join(["| Name | Purpose |", f"|:{'-' * 30}|:{'-' * 60}|", *rows])
        blocks += [f"## {task}", table, entries(module, prefix, names)]
    return "\n\n".join(blocks)


def entries(module: ModuleType, prefix: str, names: Sequence[str] = ()) -> str:
    """A section for each class and function, or each of `names`, called as `prefix.name`."""
    public, blocks = dict(_public(module)), []
    for name in names or public:
        member = public[name]
        blocks.append(f"### `{name}` {{#{_anchor(module, name)} .unnumbered}}")
        blocks += [_signature(f"{prefix}.{name}", member), *_docstring(member)]
        for method_name, method in _methods(member):
            blocks.append(f"#### `{name}.{method_name}` {{.unnumbered}}")
            blocks += [_signature(method_name, method), *_docstring(method)]
    return "\n\n".join([*blocks, ""])


def briefly(module: ModuleType) -> str:
    """The module's own docstring, then a sentence on each function."""
    items = [
        f"[`{name}({', '.join(_parameters(member))})`]{{#{_anchor(module, name)}}}\n"
        f":   {_summary(member)}"
        for name, member in _public(module)
    ]
    return "\n\n".join([*_docstring(module), *items, ""])


@cache
def anchors() -> dict[str, str]:
    """The anchor of each entry, by the names under which the text and its code know it."""
    modules = [import_module(f"idmbook{part}") for part in [".book", ".symbolic", ".datasets", ""]]
    found = {name: _anchor(module, name) for module in modules for name, _ in _public(module)}
    return found | {f"datasets.{name}": found[name] for name, _ in _public(modules[2])}


def command_line(command: str) -> str:
    """What `idmbook COMMAND --help` prints, without colours or frames."""
    text = subprocess.check_output(
        [sys.executable, "-c", "from idmbook._cli import main; main()", command, "--help"],
        env=os.environ | {"TYPER_USE_RICH": "0", "COLUMNS": str(_WIDTH), "PYTHONUTF8": "1"},
        encoding="utf-8",
    )
    return f"```\n{text}```\n"


def _public(module: ModuleType) -> Iterator[tuple[str, Any]]:
    for name in sorted(module.__all__, key=str.lower):
        member = getattr(module, name)
        # sympy's undetermined functions are classes too, but belong to no module.
        is_ours = (getattr(member, "__module__", None) or "").startswith(module.__name__)
        if is_ours and callable(member):
            yield name, member


def _methods(owner: Any) -> Iterator[tuple[str, Any]]:
    package = owner.__module__.partition(".")[0]
    bases = [base for base in getattr(owner, "__mro__", []) if base.__module__.startswith(package)]
    for name in dict.fromkeys(name for base in bases for name in vars(base)):
        member = inspect.getattr_static(owner, name)
        if name.startswith("_"):
            continue
        if isinstance(member, property | cached_property):
            yield name, member
        elif inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
            yield name, getattr(owner, name)


def _anchor(module: ModuleType, name: str) -> str:
    return f"api-{module.__name__}-{name}".replace(".", "-")


def _parameters(member: Any) -> list[str]:
    signature = inspect.signature(member)
    bare = [
        each.replace(annotation=each.empty)
        for name, each in signature.parameters.items()
        if name != "self" and not name.startswith("_")
    ]
    text = str(inspect.Signature(bare))[1:-1]
    return re.split(r", (?=[*/]|[A-Za-z_]\w*(?:=|,|$))", text)


def _signature(name: str, member: Any) -> str:
    if not callable(member) or (inspect.isclass(member) and not _is_built_by_users(member)):
        return ""
    parameters = _parameters(member)
    lines = [f"{name}({', '.join(parameters)})"]
    if len(lines[0]) > _WIDTH:
        lines = [f"{name}(", "   "]
        for parameter in parameters:
            if len(lines[-1]) + len(parameter) + 2 > _WIDTH:
                lines.append("   ")
            lines[-1] += f" {parameter},"
        lines.append(")")
    return "\n".join(["```python", *lines, "```"])


def _is_built_by_users(owner: type) -> bool:
    """Results are only ever returned, and their examples never call the class."""
    return f"{owner.__name__}(" in (owner.__doc__ or "")


def _documentation(member: Any) -> str:
    if text := inspect.getdoc(member):
        return text
    raise ValueError(f"{getattr(member, 'fget', member)} is public, but has no docstring")


def _summary(member: Any) -> str:
    return " ".join(_prose(_documentation(member).partition("\n\n")[0]).split())


def _docstring(member: Any) -> Iterator[str]:
    introduction, *sections = re.split(r"(?m)^(\w[\w ]*)\n-{3,}\n", _documentation(member))
    yield from _paragraphs(introduction)
    equations = [label for label in LABEL.findall(introduction) if label.startswith("eq-")]
    if chapters := dict.fromkeys(f"@{_chapter_of()[label]}" for label in equations):
        yield f"*Derived in* {' and '.join(chapters)}."
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title != "Examples":
            yield f"*{title}*"
        if title != "Examples" and re.match(r".*\n {4}", body):
            for term, meaning in re.findall(r"(?m)^(\S.*)\n?((?: +.*\n?|\n)*)", body):
                yield f"`{term}`\n:   {' '.join(_prose(meaning).split())}"
        else:
            yield from _paragraphs(body)


@cache
def _chapter_of() -> dict[str, str]:
    """For each equation, the label of its chapter."""
    equations = outline.load(ROOT).equations.items()
    return {name: re.findall(r"#([\w-]+)", each.page.attributes)[0] for name, each in equations}


def _paragraphs(text: str) -> Iterator[str]:
    for paragraph in text.strip("\n").split("\n\n"):
        is_code = paragraph.startswith((">>>", "    "))
        yield f"```python\n{paragraph}\n```" if is_code else _prose(paragraph)


def _prose(text: str) -> str:
    """Keep `code`, and stop the rest from being read as emphasis, maths, quotes or citations."""
    parts = re.split(r"(`+[^`]+`+)", text)
    parts[::2] = [re.sub(r"""[\\*_$@<>{}\[\]|^~'"]|-(?=-)""", r"\\\g<0>", p) for p in parts[::2]]
    return LABEL.sub(r"@\g<0>", re.sub(r"(?<=\w)\\'", "'", "".join(parts)))
