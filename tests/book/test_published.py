"""The published values, and the appendix that passes verdicts on them."""

import re

import pytest

import idmbook as idm
from tools.edition import ROOT
from tools.source import Cell, read

PUBLISHED = idm.datasets.published()
UNIT = 10.0 ** -PUBLISHED.printed.str.partition(".")[2].str.len()


@pytest.fixture(scope="module")
def verdict():
    """The rule, from the cell in which the appendix shows it."""
    cells = [piece for piece in read(ROOT, "chapters/published.qmd") if isinstance(piece, Cell)]
    names = {}
    exec(next(cell.code for cell in cells if cell.code.startswith("def verdict")), names)
    return names["verdict"]


@pytest.mark.parametrize(
    ("printed", "recomputed", "allowance", "expected"),
    [
        ("0.11", 0.1149, 0, "agrees"),
        ("0.110", 0.1149, 0, "differs"),
        ("-7.02", -7.024, 0, "agrees"),
        ("-7.02", 7.02, 0, "differs"),
        ("0.052", 0.05297, 0, "last digit"),
        ("300", 301, 0, "differs"),
        ("33.8", 33.4, 0.4, "within tolerance"),
        ("33.8", 33.3, 0.4, "differs"),
        ("33.8", float("nan"), 0.4, "differs"),
    ],
)
def test_the_rule(verdict, printed, recomputed, allowance, expected):
    assert verdict(printed, recomputed, allowance) == expected


def test_each_value_has_its_own_key_and_a_known_source():
    works = re.findall(r"@\w+\{(.+),", (ROOT / "references.bib").read_text(encoding="utf-8"))
    assert PUBLISHED.index.is_unique
    assert set(PUBLISHED.source) <= set(works)


@pytest.mark.parametrize(
    "key", PUBLISHED.index[PUBLISHED.index.str.endswith((".preprint", ".text"))]
)
def test_a_value_printed_twice_was_copied_alike(key):
    pair = [key, key.rpartition(".")[0]]
    assert abs(PUBLISHED.value[pair[0]] - PUBLISHED.value[pair[1]]) <= 1.001 * UNIT[pair].max()


@pytest.mark.parametrize("key", PUBLISHED.index[PUBLISHED.index.str.match(r"table[46].*lower")])
def test_each_wald_interval_is_centred_on_its_estimate(key):
    keys = [key, key.replace("lower", "upper"), key.replace(".lower", "")]
    lower, upper, estimate = PUBLISHED.value[keys]
    assert abs((lower + upper) / 2 - estimate) <= UNIT[keys].max()
