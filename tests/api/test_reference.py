"""The docstrings of the public names, of which the API reference is made."""

import doctest
import inspect
import re
from enum import Enum

import numpy as np
import pytest

import contourtools as ct


def list_members(public):
    """Return the public methods and properties of a class."""
    if not inspect.isclass(public) or issubclass(public, Enum):
        return []
    members = [getattr(public, name, None) for name in vars(public) if not name.startswith("_")]
    return [member for member in members if inspect.isroutine(member) or isinstance(member, property)]


def split_sections(documented):
    """Return the sections of a docstring, by title. The text before the first has the empty title."""
    parts = ["", *re.split(r"(?m)^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(documented) or "")]
    return dict(zip(parts[::2], parts[1::2], strict=True))


@pytest.mark.parametrize("name", ct.__all__)
def test_a_docstring_has_each_parameter_and_an_example(name):
    public = getattr(ct, name)
    sections = split_sections(public)
    assert sections[""]
    assert all(member.__doc__ for member in list_members(public))
    if inspect.isclass(public) and issubclass(public, Exception | Enum):
        return
    terms = re.findall(r"(?m)^(\S.*?) : ", sections.get("Parameters") or sections["Attributes"])
    assert {word.strip("*") for term in terms for word in term.split(", ")} == set(inspect.signature(public).parameters)
    assert ">>>" in sections["Examples"]
    if not inspect.isclass(public) and inspect.signature(public).return_annotation not in (None, "None"):
        assert sections["Returns"]


@pytest.mark.parametrize("name", ct.__all__)
def test_the_examples_give_what_they_show(name, tmp_path, monkeypatch, samples):
    (tmp_path / "sample_data").symlink_to(samples)
    monkeypatch.chdir(tmp_path)
    public = getattr(ct, name)
    text = "\n\n".join(inspect.getdoc(documented) or "" for documented in [public, *list_members(public)])
    examples = doctest.DocTestParser().get_doctest(text, {"ct": ct, "np": np}, name, None, None)
    assert doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(examples).failed == 0
