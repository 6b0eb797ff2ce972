"""The examples in the manual and the docstrings run as shown."""

import doctest
import importlib
from pathlib import Path

import pytest


@pytest.mark.parametrize("page", ["python.md", "guides/matrix-free.md"])
def test_the_manual(page: str) -> None:
    manual = Path(__file__).parents[2] / "docs" / page
    results = doctest.testfile(str(manual), module_relative=False, encoding="utf-8")
    assert results.attempted > 0 == results.failed


@pytest.mark.parametrize("name", ["", "._cg", "._drop_ins", "._factor", "._minimize", "._solver"])
def test_the_docstrings(name: str) -> None:
    results = doctest.testmod(importlib.import_module(f"spgrad{name}"))
    assert results.attempted > 0 == results.failed
