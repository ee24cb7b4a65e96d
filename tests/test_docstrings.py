"""The docstrings: their examples run, and the public ones describe every parameter."""

import doctest
import inspect
import re
from importlib import import_module

import pytest

import levycarma
from levycarma.pipeline.fingerprint import PACKAGE

WITH_EXAMPLES = [
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
    for path in sorted(PACKAGE.rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_run(module):
    result = doctest.testmod(import_module(module))
    assert result.attempted and not result.failed


@pytest.mark.parametrize("name", levycarma.__all__)
def test_a_list_of_parameters_matches_the_signature(name):
    thing = getattr(levycarma, name)
    methods = [one for key, one in inspect.getmembers(thing, inspect.isfunction) if not key.startswith("_")]
    for one in [thing, *methods]:
        if listed := re.search(r"^Parameters\n-+\n(.*?)(\n\n|\Z)", inspect.getdoc(one) or "", re.DOTALL | re.MULTILINE):
            heads = [line.partition(" : ")[0] for line in listed[1].splitlines() if not line.startswith(" ")]
            assert set(re.findall(r"\w+", " ".join(heads))) == set(inspect.signature(one).parameters) - {"self"}, one
        else:
            assert one is not thing or inspect.isclass(thing), f"{name} does not list its parameters"
