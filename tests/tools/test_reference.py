import ast
import re
from types import ModuleType

import pytest

import idmbook as idm
from tools import outline, reference
from tools.edition import ROOT

SOURCE = '''
__all__ = ["Model", "LIMIT"]
LIMIT = 3

class Model:
    """Costs $5 * n, says @someone of "age"; see `a*b`.

    Parameters
    ----------
    rate, level
        Per person-year,
        as a number.

    Examples
    --------
    >>> Model(1).twice
    2
    """

    def __init__(self, rate: float, *, level: tuple = (1, 2)): ...

    @property
    def twice(self):
        """Double the rate."""

    def _private(self): ...
'''


def module_of(source):
    module = ModuleType("sample")
    exec(source, vars(module))
    return module


def test_an_entry():
    text = reference.entries(module_of(SOURCE), "s")
    assert "s.Model(rate, *, level=(1, 2))" in text
    assert r"Costs \$5 \* n, says \@someone of \"age\"; see `a*b`." in text
    assert "`rate, level`\n:   Per person-year, as a number." in text
    assert "```python\n>>> Model(1).twice\n2\n```" in text
    assert "`Model.twice`" in text and "Double the rate." in text
    assert "_private" not in text


def test_a_public_method_needs_a_docstring():
    with pytest.raises(ValueError, match="undocumented"):
        reference.entries(module_of(SOURCE.replace("_private", "undocumented")), "s")


def test_every_public_name_has_an_entry():
    text = reference.entries(idm, "idm")
    assert [name for name in idm.__all__ if f"### `{name}`" not in text] == ["datasets"]


def test_names_stand_under_their_task_and_none_is_lost():
    text = reference.by_task(idm, "idm", {"Fitting": "fit_prevalence fit_incidence"})
    fitting, others = text.split("## Other names")
    assert re.findall(r"(?m)^### `(\w+)`", fitting) == ["fit_prevalence", "fit_incidence"]
    assert "### `simulate`" in others
    with pytest.raises(ValueError, match="fit_nothing"):
        reference.by_task(idm, "idm", {"Fitting": "fit_nothing"})


def test_the_book_gives_every_public_name_a_task():
    source = (ROOT / "chapters/package.qmd").read_text(encoding="utf-8")
    tasks = ast.literal_eval(re.search(r"(?s)tasks = (\{.*?\})", source)[1])
    assert "Other names" not in reference.by_task(idm, "idm", tasks)


def test_the_command_line_help_is_plain_text():
    text = reference.command_line("fit")
    assert "Usage: idmbook fit" in text and "--start-age" in text
    assert "\x1b" not in text and "│" not in text


def test_every_label_that_the_package_names_exists():
    pieces = (piece for page in outline.load(ROOT).pages for piece in page.pieces)
    labels = {label for piece in pieces for label in re.findall(r"\{#([\w-]+)", piece.text)}
    named = {
        (path.name, label)
        for path in (ROOT / "idmbook").rglob("*.py")
        for label in reference.LABEL.findall(path.read_text(encoding="utf-8"))
    }
    assert ("cohorts.py", "eq-odds") in named
    assert [pair for pair in named if pair[1] not in labels] == []


def test_every_function_and_class_leads_to_a_chapter():
    entries = reference.entries(idm, "idm").split("\n### ")
    unlinked = [entry.split("`")[1] for entry in entries if "@sec-" not in entry.split("####")[0]]
    assert unlinked == ["IdmError", "IdmWarning"]
    assert "*Derived in* @sec-paradox." in reference.entries(idm, "idm", ["paradoxical_incidence"])
