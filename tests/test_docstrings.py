"""The examples of the package reference run as written."""

import doctest
import importlib
import pkgutil

import numpy as np
import pandas as pd
import pytest

import idmbook as idm

MODULES = [module.name for module in pkgutil.walk_packages(idm.__path__, "idmbook.")]
EXAMPLES = [
    example
    for name in MODULES
    for example in doctest.DocTestFinder().find(
        importlib.import_module(name), extraglobs={"idm": idm, "np": np, "pd": pd}
    )
    if example.examples
]


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_example(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    assert runner.run(example).failed == 0


@pytest.mark.parametrize("name", idm.__all__)
def test_every_public_name_is_documented(name):
    assert getattr(idm, name).__doc__
