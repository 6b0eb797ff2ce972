"""The examples in the manual and the docstrings run as shown."""

import doctest
import importlib
from pathlib import Path

import pytest


def test_the_manual() -> None:
    manual = Path(__file__).parents[2] / "docs" / "python.md"
    results = doctest.testfile(str(manual), module_relative=False, encoding="utf-8")
    assert results.attempted > 0 == results.failed


@pytest.mark.parametrize("name", ["spgrad", "spgrad._cg", "spgrad._minimize", "spgrad._solver"])
def test_the_docstrings(name: str) -> None:
    results = doctest.testmod(importlib.import_module(name))
    assert results.attempted > 0 == results.failed
