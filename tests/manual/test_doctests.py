"""Runs every docstring's examples.

`pytest --doctest-modules src` would import the source tree, which holds no compiled core after
a plain `pip install`. Walking the imported package works for every kind of install.
"""

import doctest
import importlib
import pkgutil

import pytest

import sinter_peel


def docstrings_with_examples():
    submodules = pkgutil.walk_packages(sinter_peel.__path__, "sinter_peel.")
    for name in ["sinter_peel", *(module.name for module in submodules)]:
        for docstring in doctest.DocTestFinder().find(importlib.import_module(name)):
            if docstring.examples:
                yield pytest.param(docstring, id=docstring.name)


@pytest.mark.parametrize("docstring", list(docstrings_with_examples()))
def test_docstring_examples(docstring, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(docstring).failed == 0
